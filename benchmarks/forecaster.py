"""The default forecaster beside an engineer's LightGBM script, within the day and day-ahead.

Each is fitted on the first 75 % of a plant and never refitted. RMSE is in % of the plant's peak.
"""

import warnings

import numpy as np
import pandas as pd
import peer
from common import (
    SITES,
    load_site,
    make_parser,
    scored_power,
    settings,
    show,
    steps_per_day,
    timed,
)
from sklearn.ensemble import HistGradientBoostingRegressor

from pvdecomp import DataWarning, PhysicalForecaster, PVForecaster, metrics

DAY_AHEAD = ("dangjin", "pvod01", "pvod02", "pvod07")


class Task:
    """Up to 4 hours from every 7th origin, or 16 to 40 hours from 4 hours before each noon."""

    def __init__(self, name, frame, day_ahead):
        self.frame, self.cut, hour = frame, len(frame) * 3 // 4, steps_per_day(frame) // 24
        self.leads = np.arange(16 * hour, 40 * hour) if day_ahead else np.arange(4 * hour) + 1
        origins = np.arange(self.cut - 1, len(frame) - self.leads[-1])
        if day_ahead:
            noon = frame["power"].groupby(np.arange(len(frame)) % (24 * hour)).mean().argmax()
            origins = origins[(origins + 4 * hour) % (24 * hour) == noon]
        elif hour > 1:
            origins = origins[::7]
        self.origins = origins[frame["power"].notna().to_numpy()[origins]]
        self.actual = scored_power(frame)[self.origins[:, None] + self.leads]
        self.horizon = {"horizon": len(self.leads), "gap": int(self.leads[0]) - 1}
        self.options = settings(name, frame) | self.horizon

    def fit(self, **options):
        return PVForecaster(**self.options | options).fit(self.frame.iloc[: self.cut])

    def predict(self, model):
        table = model.predict(self.frame, self.frame.index[self.origins])
        return {name: table[name].to_numpy().reshape(self.actual.shape) for name in table}

    def error(self, forecast, lead=slice(None)):
        error = metrics.rmse(self.actual[:, lead].ravel(), forecast[:, lead].ravel())
        return 100 * error / self.frame["power"].quantile(0.999)

    def coverage(self, table, level, lead=slice(None)):
        ends = (table[f"{end}_{level}"][:, lead].ravel() for end in ("lower", "upper"))
        return 100 * metrics.picp(self.actual[:, lead].ravel(), *ends)


def score(name, frame, day_ahead):
    task = Task(name, frame, day_ahead)
    model = task.fit()
    ours, theirs = task.predict(model), peer.forecast(frame, task.cut, task.origins, task.leads)
    trees = {"estimator": HistGradientBoostingRegressor(), "inputs": "solar"}
    row = {"ours": task.error(ours["forecast"]), "peer": task.error(theirs)}
    row["ours / peer"] = row["ours"] / row["peer"]
    for label, options in {"undecomposed": {"decompose": False}, "histogram trees": trees}.items():
        other = task.predict(task.fit(confidence_levels=None, **options))
        row[f"{label} / peer"] = task.error(other["forecast"]) / row["peer"]
    row |= {f"cover {level}": task.coverage(ours, level) for level in (80, 90, 95)}
    if day_ahead:
        return row | energy_coverage(task, model) | physical(name, task, row["ours"])
    row["first lead / peer"] = task.error(ours["forecast"], 0) / task.error(theirs, 0)
    return row | {"90 first": task.coverage(ours, 90, 0), "90 last": task.coverage(ours, 90, -1)}


def energy_coverage(task, model):
    """Cover each forecast's total. Its daylight lies within one date."""
    frame, targets = task.frame, task.origins[:, None] + task.leads
    table = model.predict_energy(frame, frame.index[task.origins])
    totals = table.drop(columns="day").groupby("origin").sum()
    energy = frame["power"].to_numpy()[targets].sum(axis=1) * 24 / steps_per_day(frame)
    return {"energy 90": 100 * metrics.picp(energy, totals["lower_90"], totals["upper_90"])}


def physical(name, task, fitted_error):
    """PVOD's arrays face south at about 33 degrees. No power is seen but the training peak."""
    if not name.startswith("pvod"):
        return {}
    frame = task.frame
    names = {"nwp_globalirrad": "ghi", "nwp_temperature": "temp_air", "nwp_windspeed": "wind_speed"}
    peak = frame["power"].iloc[: task.cut].quantile(0.999)
    model = PhysicalForecaster(**task.horizon, capacity=peak, tilt=33, azimuth=180, **SITES[name])
    weather = frame[list(names)].rename(columns=names)
    table = model.predict(weather=weather, origins=frame.index[task.origins])
    forecast = table["forecast"].to_numpy().reshape(task.actual.shape)
    return {"physical / ours": task.error(forecast) / fitted_error}


def speed(name, frame):
    """Fit nearly all of the plant, then forecast live with three weeks of misses to replay."""
    model, cut = PVForecaster(**settings(name, frame)), len(frame) - 22 * 96
    model.fit(frame.iloc[:2000])  # imports and compiles
    fit = timed(model.fit, frame.iloc[:cut], repeats=3)
    theirs = timed(peer.forecast, frame, cut, np.array([cut]), np.arange(1, 17), repeats=3)
    live = timed(model.predict, frame, frame["power"].iloc[-192:-96].idxmax(), repeats=9)
    return {"fit s": fit, "fit / peer": fit / theirs, "live ms": 1e3 * live}


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument("--only", choices=["intraday", "day-ahead", "speed"])
    arguments = parser.parse_args()
    if not arguments.folder:
        parser.error("this benchmark needs the folder of plant files")
    warnings.simplefilter("ignore", DataWarning)
    frames = {name: load_site(arguments.folder, name) for name in SITES}
    for title, names in {"intraday": SITES, "day-ahead": DAY_AHEAD}.items():
        if arguments.only in (None, title):
            rows = {name: score(name, frames[name], title == "day-ahead") for name in names}
            print(title)
            show(rows | {"mean": pd.DataFrame(rows).mean(axis=1).to_dict()})
    if arguments.only in (None, "speed"):
        show({name: speed(name, frames[name]) for name in ("pvod07", "xinjiang")})
