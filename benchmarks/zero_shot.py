"""Chronos-2 beside the default forecaster, up to 4 hours ahead, on a sample of origins.

The default forecaster is fitted on the first 75 % of a plant, and both forecast the same random
origins in the rest. Chronos-2 gets the newest values of power and of every weather column, and the
weather forecast for the leads. Only targets in daylight are scored. Both run on one thread.

This needs the chronos extra, and downloads the model. A run that was stopped resumes from --cache.
Empty that folder after changing either model.
"""

import io
import time
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from common import (
    SITES,
    load_site,
    make_parser,
    processor,
    scored_power,
    settings,
    show,
    steps_per_day,
)

from pvdecomp import DataWarning, PVForecaster, ZeroShotRegressor
from pvdecomp._utils.files import write_atomically
from pvdecomp.decomposition import clear_cache
from pvdecomp.forecasting import forecast_views
from pvdecomp.lags import lag_name, lead_name

MODEL = "amazon/chronos-2"
HOURS_AHEAD = 4
# The quantiles that Chronos-2 was trained on. The pinball loss takes the evenly spaced ones.
QUANTILES = np.r_[0.01, np.arange(1, 20) / 20, 0.99]
EVEN = slice(1, -1)
MEDIAN, LOWER_90, UPPER_90 = 10, 1, 19
# Origins between two writes to the cache: under a minute of work.
ORIGINS_PER_WRITE = 16
N_RESAMPLES = 2000


class Task:
    """A plant's sample of origins, with the outcomes in daylight."""

    def __init__(self, name, arguments):
        self.name = name
        self.frame = frame = load_site(arguments.folder, name)
        self.cut = len(frame) * 3 // 4
        self.leads = np.arange(HOURS_AHEAD * steps_per_day(frame) // 24) + 1
        self.settings = settings(name, frame)
        self.weather = self.settings["past"] + self.settings["future"]
        power = scored_power(frame)
        origins = np.arange(self.cut - 1, len(frame) - self.leads[-1])
        has_target = np.isfinite(power[origins[:, None] + self.leads]).any(axis=1)
        origins = origins[has_target & frame["power"].notna().to_numpy()[origins]]
        # Chronos-2's time grows with the number of series. For a given time, samples that shrink
        # with its root give the most certain mean. A larger sample starts with the smaller one.
        n_origins = round(arguments.origins / np.sqrt(1 + len(self.weather)))
        self.origins = np.random.default_rng(0).permutation(origins)[:n_origins]
        self.actual = power[self.origins[:, None] + self.leads]
        self.dates = frame.index[self.origins].date

    def table(self, origins, context, weather):
        """Return the rows of make_supervised at some origins. All rows would take gigabytes."""
        columns = {}
        for name in ["power", *weather]:
            values = self.frame[name].to_numpy()
            padded = np.r_[np.full(context, np.nan), values]
            for lag in range(context):
                columns[lag_name(name, lag)] = padded[context + origins - lag]
            if name in self.settings["future"]:
                columns |= {lead_name(name, lead): values[origins + lead] for lead in self.leads}
        power = self.frame["power"].to_numpy()
        targets = {lead_name("power", lead): power[origins + lead] for lead in self.leads}
        return pd.DataFrame(columns), pd.DataFrame(targets)


def processor_seconds(function, *arguments, **keywords):
    """Return a call's result, and the processor time that it took."""
    start = time.process_time()
    result = function(*arguments, **keywords)
    return result, time.process_time() - start


def store(path, arrays):
    content = io.BytesIO()
    np.savez(content, **arrays)
    write_atomically(path, content.getvalue())


@cache
def warm_up(folder):
    """Import and compile, so that the first plant's time does not include that."""
    frame = load_site(folder, "sydney").iloc[:2000]
    PVForecaster(n_jobs=1).fit(frame).predict(frame)


def run_default(task, arguments):
    """Return the default forecaster's forecasts, quantiles and times."""
    path = arguments.cache / f"{task.name}-default-{len(task.origins)}.npz"
    if not path.exists():
        warm_up(arguments.folder)
        frame = task.frame
        model = PVForecaster(len(task.leads), n_jobs=1, **task.settings)
        _, fit_seconds = processor_seconds(model.fit, frame.iloc[: task.cut])
        times = frame.index[task.origins]
        views, seconds = processor_seconds(
            forecast_views, model, frame, ["table", "quantiles"], times, quantiles=QUANTILES
        )
        rows = pd.MultiIndex.from_product([times, task.leads])
        table, quantiles = (views[name].set_index(["origin", "lead"]).loc[rows] for name in views)
        clear_cache()  # in operation, each origin is a call of its own
        _, live_seconds = processor_seconds(model.predict_quantiles, frame, QUANTILES, times[:1])
        result = {
            "forecast": table["forecast"].to_numpy().reshape(task.actual.shape),
            "quantiles": quantiles.filter(regex="^q").to_numpy().reshape(*task.actual.shape, -1),
            "seconds": [fit_seconds, seconds / len(times), live_seconds],
        }
        store(path, result)
    return dict(np.load(path))


@cache
def load_pipeline(dtype):
    import torch
    from chronos import BaseChronosPipeline

    torch.set_num_threads(1)
    pipeline = BaseChronosPipeline.from_pretrained(MODEL, dtype=getattr(torch, dtype))
    pipeline.predict([torch.zeros(16)], prediction_length=1)  # reads the weights from the disk
    return pipeline


def run_chronos(task, weather, arguments):
    """Return Chronos-2's quantiles, raised to 0, and its mean seconds for an origin."""
    context, dtype = arguments.context, arguments.dtype
    path = arguments.cache / f"{task.name}-chronos-{len(weather)}-{context}-{dtype}.npz"
    done = {"quantiles": np.empty((0, len(task.leads), len(QUANTILES))), "seconds": 0.0}
    if path.exists():
        done = dict(np.load(path))
    while len(origins := task.origins[len(done["quantiles"]) :][:ORIGINS_PER_WRITE]):
        model = ZeroShotRegressor(load_pipeline(dtype), context)
        model.fit(*task.table(task.origins, context, weather))  # it reads only the names
        assert model.covariates_ == weather
        X, _ = task.table(origins, context, weather)
        quantiles, seconds = processor_seconds(model.predict_quantiles, X, QUANTILES)
        done["quantiles"] = np.concatenate([done["quantiles"], quantiles])
        done["seconds"] = done["seconds"] + seconds
        store(path, done)
    quantiles = np.maximum(done["quantiles"][: len(task.origins)], 0)
    return quantiles, float(done["seconds"]) / len(done["quantiles"])


def mean_of(quantiles):
    """Return the distribution's mean, which suits the RMSE better than its median does."""
    edges = np.r_[0, (QUANTILES[1:] + QUANTILES[:-1]) / 2, 1]
    return quantiles @ np.diff(edges)


def squared_errors(task, forecast):
    return (task.actual - forecast) ** 2


def pinball_losses(task, quantiles):
    errors = task.actual[..., None] - quantiles[..., EVEN]
    return np.maximum(QUANTILES[EVEN] * errors, (QUANTILES[EVEN] - 1) * errors).mean(axis=-1)


def coverage(task, quantiles):
    inside = (quantiles[..., LOWER_90] <= task.actual) & (task.actual <= quantiles[..., UPPER_90])
    return 100 * inside[np.isfinite(task.actual)].mean()


def resampled_ratio(task, ours, theirs):
    """Return the ratio of two total losses, and then the same for each resample of the days.

    This is Rubin's Bayesian bootstrap. A date has one weight for all its origins and plants, since
    neighbouring plants share their weather.
    """
    weights = np.ones((1 + N_RESAMPLES, len(task.dates)))
    for position, date in enumerate(task.dates):
        weights[1:, position] = np.random.default_rng(date.toordinal()).exponential(1, N_RESAMPLES)
    return (weights @ np.nansum(ours, axis=1)) / (weights @ np.nansum(theirs, axis=1))


def score(task, arguments):
    """Return a plant's row of scores, its row of times, and its resampled ratios by name."""
    ours = run_default(task, arguments)
    theirs, seconds = run_chronos(task, task.weather, arguments)
    power_only, power_only_seconds = run_chronos(task, [], arguments)
    our_errors = squared_errors(task, ours["forecast"])
    our_losses = pinball_losses(task, ours["quantiles"])

    def rmse_ratio(forecast):
        return np.sqrt(resampled_ratio(task, our_errors, squared_errors(task, forecast)))

    def pinball_ratio(quantiles):
        return resampled_ratio(task, our_losses, pinball_losses(task, quantiles))

    ratios = {
        "RMSE": rmse_ratio(mean_of(theirs)),
        "pinball": pinball_ratio(theirs),
        "RMSE, its median": rmse_ratio(theirs[..., MEDIAN]),
        "RMSE, it has power only": rmse_ratio(mean_of(power_only)),
        "pinball, it has power only": pinball_ratio(power_only),
    }
    percent = 100 / task.frame["power"].quantile(0.999)
    scores = {
        "origins": len(task.origins),
        "series": 1 + len(task.weather),
        "our RMSE": percent * np.sqrt(np.nanmean(our_errors)),
        "its RMSE": percent * np.sqrt(np.nanmean(squared_errors(task, mean_of(theirs)))),
        "our pinball": percent * np.nanmean(our_losses),
        "its pinball": percent * np.nanmean(pinball_losses(task, theirs)),
        "our cover 90": coverage(task, ours["quantiles"]),
        "its cover 90": coverage(task, theirs),
    }
    times = dict(zip(["our fit", "our origin", "our origin, alone"], ours["seconds"], strict=True))
    times |= {"its origin": seconds, "its origin, power only": power_only_seconds}
    return scores, times, ratios


def with_mean(rows):
    """Add the mean over the plants to a dictionary of rows, whose cells may be arrays."""
    columns = next(iter(rows.values()))
    means = {key: np.mean([row[key] for row in rows.values()], axis=0) for key in columns}
    return rows | {"mean": means}


def with_interval(ratio):
    low, high = np.quantile(ratio[1:], [0.025, 0.975])
    return f"{ratio[0]:.3f} ({low:.3f} to {high:.3f})"


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument("--origins", type=int, default=128, help="for a plant without weather")
    parser.add_argument("--context", type=int, default=2048, help="the steps that Chronos-2 sees")
    parser.add_argument("--dtype", choices=["bfloat16", "float32"], default="bfloat16")
    parser.add_argument("--plants", nargs="+", choices=SITES, default=list(SITES))
    parser.add_argument("--cache", type=Path, default=Path("build/zero_shot"))
    arguments = parser.parse_args()
    if not arguments.folder:
        parser.error("this benchmark needs the folder of plant files")
    arguments.cache.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", DataWarning)
    scores, times, ratios = {}, {}, {}
    for name in arguments.plants:
        scores[name], times[name], ratios[name] = score(Task(name, arguments), arguments)
    print("Errors in % of the peak, and coverage in %")
    show(with_mean(scores))
    print(f"Processor seconds on {processor()}")
    show(with_mean(times))
    print("Our error / Chronos-2's, with its 95 % interval")
    rows = with_mean(ratios)
    show({name: {key: with_interval(row[key]) for key in row} for name, row in rows.items()})
