"""Whole jobs against an earlier commit, which git exports beside the working tree.

The two take turns, and each one's fastest turn counts, since a shared machine only adds time.
Each has run once before, so its bytecode and its kernel are compiled. It needs Linux or macOS.
"""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import load_plant, make_parser, show

ROOT = Path(__file__).resolve().parents[1]
PARTS = ("windows", "plant", "fleet", "decade")
ONE_THREAD = {"OMP_NUM_THREADS": "1"}
NARROW = ONE_THREAD | {"NUMBA_CPU_NAME": "generic"}  # 16-byte vectors, with no fused multiply-add
WINDOWS = """
import sys, time, pandas as pd
from pvdecomp import ICEEMDAN, WindowDecomposer, make_supervised
from pvdecomp.decomposition import clear_cache
X = make_supervised(pd.read_csv("plant.csv", index_col=0, parse_dates=True), lags=192)[0]
settings = dict(one.split("=") for one in sys.argv[1:])
transformer, seconds = WindowDecomposer(ICEEMDAN(6, random_state=0, **settings)), []
for _ in range(5):
    clear_cache()
    start = time.perf_counter()
    transformer.fit_transform(X[:: len(X) // 256][:256])
    seconds.append((time.perf_counter() - start) / 256)
print(min(seconds))
"""
READING = """
import timeit, warnings
from pvdecomp import read_plant
warnings.simplefilter("ignore")
print(min(timeit.repeat(lambda: read_plant("plant.csv"), number=1, repeat=15)))
"""


def export(commit, folder):
    """Return folders with the package as it was, and as it is."""
    before, now = folder / "before", folder / "now"
    before.mkdir()
    archive = subprocess.check_output(["git", "archive", commit, "pvdecomp"], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=before, check=True)
    shutil.copytree(ROOT / "pvdecomp", now / "pvdecomp", ignore=shutil.ignore_patterns("__py*__"))
    compileall.compile_dir(folder, quiet=1)
    return before, now


def run(folder, arguments, environment=None):
    """Run Python on a folder's package. Return its output, its seconds and its peak GB."""
    environment, start = os.environ | (environment or {}), time.perf_counter()
    with tempfile.TemporaryFile() as output:
        command = [sys.executable, *arguments]
        process = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=output, stderr=output
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        output.seek(0)
        text = output.read().decode()
    if status:
        raise SystemExit(text)
    return text, seconds, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def windows(folder, environment, *settings):
    return float(run(folder, ["-c", WINDOWS, *settings], environment)[0].split()[-1])


def reading(folder):
    return float(run(folder, ["-c", READING], ONE_THREAD)[0].split()[-1])


def command(folder, line):
    """Return a command's seconds and its peak GB."""
    return run(folder, ["-m", "pvdecomp", *line.split()])[1:]


def take_turns(n_turns, earlier, **ours):
    """Compare jobs with the earlier one. Each returns its seconds, and perhaps its peak GB."""
    jobs = [earlier, *ours.values()]
    turns = [[np.atleast_1d(job()) for job in jobs] for _ in range(n_turns + 1)]
    before, *now = np.min(turns[1:], axis=0)
    rows = {}
    for name, best in zip(ours, now, strict=True):
        row = {"before, s": before[0], "now, s": best[0], "times faster": before[0] / best[0]}
        rows[name] = row | ({"before, GB": before[1], "now, GB": best[1]} if len(best) > 1 else {})
    return rows


def time_windows(before, now, n_turns):
    rows = {}
    for name, flags in {"windows": ONE_THREAD, "windows, narrow vectors": NARROW}.items():
        jobs = {
            f"{name}, {dtype}": partial(windows, now, flags, f"dtype={dtype}")
            for dtype in ("float64", "float32")
        }
        rows |= take_turns(n_turns, partial(windows, before, flags), **jobs)
    return rows


def time_command(before, now, n_turns, name, line):
    job = {name: partial(command, now, line)}
    return take_turns(n_turns, partial(command, before, line), **job)


def time_plant(before, now, n_turns):
    rows = take_turns(n_turns, partial(reading, before), read=partial(reading, now))
    rows |= time_command(before, now, n_turns, "fit", "fit plant.csv -o plant.pvd")
    forecast = "forecast plant.csv --model plant.pvd"
    return rows | time_command(before, now, n_turns, "forecast", forecast)


def time_fleet(before, now, n_turns, folder):
    """Fit 53 homes on a year, and time the forecast of one morning, three months later."""
    homes = pd.read_parquet(Path(folder) / "ausgrid.parquet")["2011-07":"2012-10-15 11:00"]
    for place in (before, now):
        homes[:"2012-06"].to_csv(place / "year.csv")
        homes.to_csv(place / "homes.csv")
        command(place, "fit year.csv --fleet -o homes.pvd")
    line = "forecast homes.csv --fleet --model homes.pvd --total total.csv --energy energy.csv"
    return time_command(before, now, n_turns, "forecast --fleet", line)


def ten_years(frame, folder):
    """Repeat the plant at one minute, with a little noise so that no reading looks stuck."""
    minutes = frame.resample("1min").interpolate(limit=15).fillna(0.0)
    values = np.resize(minutes[: len(minutes) // 1440 * 1440], (3650 * 1440, frame.shape[1]))
    values *= np.random.default_rng(0).normal(1, 0.02, values.shape)
    times = pd.date_range(frame.index[0], periods=len(values), freq="1min", name="time")
    pd.DataFrame(values.round(3), times, frame.columns).to_csv(folder / "decade.csv")
    _, seconds, peak = run(folder, ["-m", "pvdecomp", "forecast", "decade.csv"])
    show({"forecast, ten years at 1 minute": {"rows": len(values), "s": seconds, "GB": peak}})


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument("--commit", default="7c7ba15")
    parser.add_argument("--turns", type=int, default=4)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    options = parser.parse_args()
    if options.only == ["fleet"] and not options.folder:
        parser.error("Name the folder that holds ausgrid.parquet.")
    plant = load_plant(options.folder)
    plant = plant.set_axis(plant.index.tz_localize(None)).filter(regex="^(?!nwp)")
    with tempfile.TemporaryDirectory() as temporary:
        before, now = export(options.commit, Path(temporary))
        for place in (before, now):
            plant.to_csv(place / "plant.csv")
        if "windows" in options.only:
            show(time_windows(before, now, options.turns))
        if "plant" in options.only:
            show(time_plant(before, now, options.turns))
        if "fleet" in options.only and options.folder:
            show(time_fleet(before, now, options.turns, options.folder))
        if "decade" in options.only:
            ten_years(plant, now)
