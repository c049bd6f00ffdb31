"""The reader's processor time: on clean files, on a tenfold fleet, and on input past its limits."""

import argparse
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from common import processor, show

from pvdecomp import PlantFileError, read_fleet, read_plant


def processor_seconds(function, path, repeats):
    """Return the least processor time of several calls, which other programs hardly change."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        function(path)
        seconds.append(time.process_time() - start)
    return min(seconds)


def with_pandas(path):
    return pd.read_csv(path, index_col=0, parse_dates=True)


def clean_files(folder, _):
    """read_plant against pandas.read_csv with date parsing, on files of 350,000 rows."""
    path = folder / "plant.csv"
    for n_columns, zone in ((1, None), (10, None), (1, "UTC")):
        times = pd.date_range("2015-01-01", periods=350_000, freq="15min", tz=zone, name="time")
        values = np.random.default_rng(0).uniform(0, 900, (len(times), n_columns)).round(3)
        pd.DataFrame(values, times).add_prefix("x").rename(columns={"x0": "power"}).to_csv(path)
        ours, theirs = (
            processor_seconds(read_plant, path, 15),
            processor_seconds(with_pandas, path, 3),
        )
        label = f"{n_columns} columns" + (", with offsets" if zone else "")
        yield label, {"ours, s": ours, "pandas, s": theirs, "ratio": ours / theirs}


def tenfold_fleet(folder, data):
    """read_fleet on the 53 homes, and on ten copies that are each a day later than the last."""
    homes = pd.read_parquet(Path(data) / "ausgrid.parquet").astype(float).round(3)
    copies = [homes.shift(48 * k).add_suffix(f"_{k}") for k in range(10)]
    seconds = {}
    for fleet in (homes, pd.concat(copies, axis=1)):
        paths = {"wide": folder / "wide.parquet", "long": folder / "long.parquet"}
        paths["files"] = folder / f"{fleet.shape[1]} files"
        fleet.to_parquet(paths["wide"])
        # Three years of 530 homes are past the limit on rows.
        year = fleet[-17_520:].rename_axis(index="time", columns="site")
        year.stack().rename("power").reset_index().to_parquet(paths["long"])
        paths["files"].mkdir()
        for name, power in fleet.items():
            power.to_frame("power").to_parquet(paths["files"] / f"{name}.parquet")
        for layout, path in paths.items():
            seconds.setdefault(layout, []).append(processor_seconds(read_fleet, path, 2))
    for layout, (small, large) in seconds.items():
        yield layout, {"53 plants, s": small, "530 plants, s": large, "ratio": large / small}


def write_too_large(folder):
    """Yield inputs that are past a limit, each with a label and the options of read_fleet."""
    times = pd.date_range("2024-06-01", periods=288, freq="5min", name="time")
    day = pd.Series(np.sin(np.arange(288) * np.pi / 288) ** 8, times, name="power").round(3)
    path = folder / "fleet.csv"

    names = [f"home {k}" for k in range(1_000_000)]
    pd.DataFrame({"site": names, "power": 1.5}, times[np.arange(len(names)) % 24]).to_csv(path)
    yield "a million names", path, {}
    yield "a million names, with plant", path, {"plant": "site"}

    pd.DataFrame(np.ones((24, 10_001)), times[:24]).add_prefix("home ").to_csv(path)
    yield "10,001 columns", path, {}

    days = {f"home {k}": day.shift(freq=f"{k}D") for k in range(1000)}
    pd.concat(days, names=["site"]).to_csv(path)
    yield "1,000 plants, a day each in turn", path, {}

    times = pd.date_range("2024", periods=105_120, freq="5min", name="time")
    with path.open("w") as file:
        file.write(",".join(["time", *names[:1000]]) + "\n")
        file.writelines(f"{time}{',1.25' * 1000}\n" for time in times)
    yield "1,000 columns of 105,120 steps", path, {}

    for label, n_files, n_rows in (
        ("1,000 files of 105,120 steps", 1000, None),
        ("10,001 files", 10_001, 9),
    ):
        (files := folder / str(n_files)).mkdir()
        pd.Series(np.resize(day, len(times)), times, name="power")[:n_rows].to_csv(files / "0.csv")
        for k in range(1, n_files):
            (files / f"{k}.csv").hardlink_to(files / "0.csv")
        yield label, files, {}


def measure_refusal(path, options):
    start = time.process_time()
    try:
        read_fleet(path, **options)
    except PlantFileError as error:
        assert "limit" in str(error), error
        # Unlike ru_maxrss, this leaves out the process that started this one.
        peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
        return {"s": time.process_time() - start, "peak MB": int(peak) / 1000}
    raise SystemExit(f"{path} was not refused.")


def refusals(folder, _):
    """Measure the time and memory up to a refusal, each in a new process. Linux only."""
    for label, path, options in write_too_large(folder):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            yield label, pool.submit(measure_refusal, path, options).result()


if __name__ == "__main__":
    tasks = {"clean": clean_files, "fleet": tenfold_fleet, "limits": refusals}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", nargs="?", choices=tasks, default="clean")
    parser.add_argument("folder", nargs="?", help="the folder with ausgrid.parquet, for fleet")
    arguments = parser.parse_args()
    if arguments.task == "fleet" and not arguments.folder:
        parser.error("fleet needs the folder with ausgrid.parquet")
    warnings.simplefilter("ignore")
    print(processor())
    with tempfile.TemporaryDirectory() as scratch:
        show(dict(tasks[arguments.task](Path(scratch), arguments.folder)))
