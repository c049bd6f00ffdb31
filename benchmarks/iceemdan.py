"""ICEEMDAN's speed by settings, threads and length, and what the quick settings change.

Each time is of 9 components of real power, with an empty cache. The two sides of a ratio take
turns call by call, so that both meet the same load on the machine. It needs Linux or macOS.
"""

import json
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from common import SITES, load_plant, load_site, make_parser, show, steps_per_day, stretch
from release import export
from scipy.stats import gmean, wilcoxon
from sklearn.linear_model import Ridge

from pvdecomp import CEEMDAN, ICEEMDAN, DecomposeEnsembleRegressor, compare

MONTH, YEAR = 2976, 35040
QUICK, TEN = {"tolerance": 0.05, "antithetic": True}, {"n_siftings": 10}
VARIANTS = {
    "tolerance=0.05": {"tolerance": 0.05},
    "antithetic=True": {"antithetic": True},
    "both": QUICK,
    "another seed": {"random_state": 1},
}
WORKER = """
import json, resource, sys, time, numpy as np
from pvdecomp import ICEEMDAN
from pvdecomp.decomposition import clear_cache
power = np.load("../power.npy")
for line in sys.stdin:
    n, settings = json.loads(line)
    signal = np.resize(power, n)
    clear_cache()
    start = time.perf_counter()
    ICEEMDAN(9, random_state=0, **settings).decompose(signal)
    seconds = time.perf_counter() - start
    print(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, flush=True)
"""


@contextmanager
def worker(folder):
    """Yield a function that times one call of a folder's package, and gives the peak GB so far."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", WORKER], cwd=folder, **pipes) as process:

        def call(n, settings):
            print(json.dumps([n, settings]), file=process.stdin, flush=True)
            seconds, peak = map(float, process.stdout.readline().split())
            return seconds, peak / (1e9 if sys.platform == "darwin" else 1e6)

        call(MONTH, {})  # compiles
        yield call


def ratio(first, second, n_turns):
    """Within a turn, the shorter signal is repeated until both sides have done as many samples."""
    longest = max(first[1], second[1])
    turns = [
        np.mean([call(n, settings) for _ in range(longest // n)], axis=0)
        for _ in range(n_turns)
        for call, n, settings in (first, second)
    ]
    seconds, peaks = np.transpose(turns)
    one, other = seconds[::2], seconds[1::2]
    return {
        "first, s": np.median(one),
        "second, s": np.median(other),
        "median ratio": np.median(one / other),
        "ratio of the fastest": one.min() / other.min(),
        "peak GB": peaks.max(),
    }


def speed(before, now):
    pairs = {
        "earlier default / quick": ((before, MONTH, {}), (now, MONTH, QUICK)),
        "default, earlier / now": ((before, MONTH, {}), (now, MONTH, {})),
        "10 siftings, earlier / now": ((before, MONTH, TEN), (now, MONTH, TEN)),
        "10 siftings, one thread / two": ((now, MONTH, TEN), (now, MONTH, TEN | {"n_jobs": 2})),
        "quick, one thread / two": ((now, MONTH, QUICK), (now, MONTH, QUICK | {"n_jobs": 2})),
        "default, float64 / float32": ((now, MONTH, {}), (now, MONTH, {"dtype": "float32"})),
    }
    show({name: ratio(*pair, 25) for name, pair in pairs.items()})


def lengths(before, now):
    pairs = {
        "a year, 10 siftings, earlier / now": ((before, YEAR, TEN), (now, YEAR, TEN)),
        "a year, 10 siftings, one thread / two": (
            (now, YEAR, TEN),
            (now, YEAR, TEN | {"n_jobs": 2}),
        ),
        "10 siftings, ten years / one": ((now, 10 * YEAR, TEN), (now, YEAR, TEN)),
        "quick, ten years / one": ((now, 10 * YEAR, QUICK), (now, YEAR, QUICK)),
    }
    show({name: ratio(*pair, 5) for name, pair in pairs.items()})


def components(frames):
    """Show how far each variant moves the components, in % of the peak, over a month of each."""
    changes = {}
    for name, frame in frames.items():
        power = stretch(frame["power"], MONTH // steps_per_day(frame), 0.5).to_numpy()
        default = ICEEMDAN(9, random_state=0).decompose(power)
        for variant, settings in VARIANTS.items():
            other = ICEEMDAN(9, random_state=0).set_params(**settings).decompose(power)
            change = 100 * np.abs(other - default) / power.max()
            changes[variant, name] = {"rms": np.sqrt(np.mean(change**2)), "largest": change.max()}
    print(pd.DataFrame(changes).T.groupby(level=0).agg(["median", "max"]).round(2), "\n")


def errors(frames):
    """Show the causal ensemble's RMSE with each variant, over that with the default."""
    models = {
        f"{kind.__name__}, {variant}": DecomposeEnsembleRegressor(
            Ridge(), kind(6, random_state=0).set_params(**settings), history="power"
        )
        for kind in (ICEEMDAN, CEEMDAN)
        for variant, settings in ({"default": {}} | VARIANTS).items()
    }
    found = []
    for frame in frames.values():
        power = stretch(frame["power"], MONTH // 2 // steps_per_day(frame), 0.5)
        table = compare(models, power / power.max(), leads=(1, 4), window=96, minimum=0).table
        found.append(table.groupby("model")["rmse"].agg(gmean))
    rmse, rows = pd.DataFrame(found), {}
    for name in (name for name in models if not name.endswith("default")):
        ratios = rmse[name] / rmse[name.split(",")[0] + ", default"]
        spread = {"mean": gmean(ratios), "best": ratios.min(), "worst": ratios.max()}
        rows[name] = spread | {"p": wilcoxon(np.log(ratios)).pvalue}
    show(rows)


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument("--commit", default="30b8cf6", help="the earlier side")
    parser.add_argument("--only", choices=["speed", "lengths", "effects"])
    options = parser.parse_args()
    timings = [job for job in (speed, lengths) if options.only in (None, job.__name__)]
    with tempfile.TemporaryDirectory() as temporary:
        np.save(Path(temporary) / "power.npy", load_plant(options.folder)["power"].dropna())
        if timings:
            folders = export(options.commit, Path(temporary))
            with worker(folders[0]) as before, worker(folders[1]) as now:
                for job in timings:
                    job(before, now)
    if options.only in (None, "effects"):
        names = SITES if options.folder else ["example"]
        plants = {name: load_site(options.folder, name) for name in names}
        components(plants)
        errors(plants)
