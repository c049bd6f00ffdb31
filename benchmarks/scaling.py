"""Ten years against one, at 15 minutes. Each run has a process of its own, for its peak memory."""

import multiprocessing
import resource
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from common import load_plant, make_parser, show, timed

from pvdecomp import PVForecaster, backtest, make_supervised
from pvdecomp.decomposition import clear_cache


def repeat(frame, years):
    """Tile the plant's days, with a little noise so that no two years are equal."""
    days = frame.iloc[: len(frame) // 96 * 96].interpolate()
    values = np.resize(days.to_numpy(), (35_040 * years, frame.shape[1]))
    values *= np.random.default_rng(0).uniform(0.98, 1.0, values.shape)
    return pd.DataFrame(
        values, pd.date_range(frame.index[0], periods=len(values), freq="15min"), frame.columns
    )


def measure(job, frame, years):
    warnings.simplefilter("ignore")
    future = [name for name in frame if name.startswith("nwp_")]
    columns = {"past": [name for name in frame if name not in [*future, "power"]], "future": future}
    model = PVForecaster(**columns, random_state=0)
    run, repeats = {
        "make_supervised": (lambda data: make_supervised(data, "power", lags=96, **columns), 9),
        "fit": (model.fit, 1),
        "backtest": (lambda data: backtest(model, data).scores(), 1),
    }[job]
    run(frame.iloc[:2000].interpolate())  # imports and compiles
    seconds = timed(run, repeat(frame, years), repeats=repeats, before=clear_cache)
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    jobs, parser = ["make_supervised", "fit", "backtest"], make_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=jobs, default=jobs)
    arguments = parser.parse_args()
    plant, rows = load_plant(arguments.folder), {}
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        for job in arguments.only:
            (one, _), (ten, memory) = (
                pool.submit(measure, job, plant, n).result() for n in (1, 10)
            )
            rows[job] = {
                "1 year, s": one,
                "10 years, s": ten,
                "ratio": ten / one,
                "peak GB": memory,
            }
    show(rows)
