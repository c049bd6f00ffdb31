"""The default forecaster beside skforecast with LightGBM, up to 4 hours ahead and day-ahead.

Both are fitted on the first 75 % of a plant. Targets count where irradiance is above 10 W/m².
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import PLANTS, make_parser, show, timed

from pvdecomp import DataWarning, PVForecaster, SmartPersistence, metrics

# Day-ahead is issued at 08:00 Beijing time, for all of the next day.
TASKS = {"15 min to 4 h": {"horizon": 16}, "day-ahead": {"horizon": 96, "gap": 63}}


def settings(plant, frame):
    future = [name for name in frame if name.startswith("nwp_")]
    past = [name for name in frame if name not in [*future, "power"]]
    site = {"capacity": plant.capacity, "latitude": plant.latitude, "longitude": plant.longitude}
    return site | {"past": past, "future": future, "random_state": 0}


def run_peer(python, frame, cut, origins, leads):
    angle = 2 * np.pi * (frame.index.hour + frame.index.minute / 60) / 24
    known = np.column_stack([np.sin(angle), np.cos(angle), frame.filter(like="nwp_")])
    with tempfile.TemporaryDirectory() as folder:
        task, result = Path(folder, "task.npz"), Path(folder, "result.npz")
        np.savez(task, power=frame["power"], known=known, cut=cut, origins=origins, leads=leads)
        script = Path(__file__).with_name("skforecast_peer.py")
        subprocess.run([python, script, task, result], check=True)
        with np.load(result) as found:
            return found["forecasts"].ravel(), float(found["seconds"])


def compare(plant, frame, task, python):
    cut, options = int(0.75 * len(frame)), settings(plant, frame) | task
    leads = np.arange(task["horizon"]) + task.get("gap", 0) + 1
    origins = np.arange(cut - 1, len(frame) - leads[-1])
    origins = (
        origins[frame.index[origins].strftime("%H%M") == "0000"] if leads[0] > 1 else origins[::7]
    )
    origins = origins[frame["power"].notna().to_numpy()[origins]]

    def forecast(model):
        return model.fit(frame.iloc[:cut]).predict(frame, frame.index[origins])

    ours = forecast(PVForecaster(**options))
    outcome = frame.reindex(ours["time"])
    actual = outcome["power"].where(outcome[plant.irradiance] > 10).to_numpy()
    options["confidence_levels"] = None
    forecasts = {
        "ours": ours["forecast"],
        "undecomposed": forecast(PVForecaster(decompose=False, **options))["forecast"],
        "smart persistence": forecast(SmartPersistence(**options))["forecast"],
        "peer": run_peer(python, frame, cut, origins, leads)[0],
    }
    row = {name: 100 * metrics.nrmse(actual, f, plant.capacity) for name, f in forecasts.items()}
    row["ours / peer"] = row["ours"] / row["peer"]
    for lead in (1, 4, 16) if leads[0] == 1 else ():
        at = np.where(ours["lead"] == lead, actual, np.nan)
        row[f"at lead {lead}"] = 1 - metrics.skill(at, forecasts["ours"], forecasts["peer"])
    # One plant's sensor reads 17 W/m² all night, when [0, 0] always holds. That flatters coverage.
    actual = np.where(outcome["power"] > 0, actual, np.nan)
    for level in (80, 90, 95):
        ends = ours[f"lower_{level}"], ours[f"upper_{level}"]
        row[f"cover {level}"] = 100 * metrics.picp(actual, *ends)
    return row


def speed(plant, frame, python):
    """Fit nearly all of the plant, then forecast live with three weeks of misses to replay."""
    model, cut = PVForecaster(**settings(plant, frame)), len(frame) - 22 * 96
    model.fit(frame.iloc[:2000])  # imports and compiles
    fit = timed(model.fit, frame.iloc[:cut], repeats=3)
    origin = frame["power"].iloc[-192:-96].idxmax()
    peers = [run_peer(python, frame, cut, [cut], np.arange(1, 17))[1] for _ in range(3)]
    live = timed(model.predict, frame, origin, repeats=9)
    row = {"fit s": fit, "fit / peer": fit / np.median(peers)}
    return row | {"live ms": 1e3 * live, "live / fit": live / fit}


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument("--peer", default=sys.executable, help="a Python that has skforecast")
    parser.add_argument("--only", choices=["speed", *TASKS])
    arguments = parser.parse_args()
    if not arguments.folder:
        parser.error("this benchmark needs the folder of plant files")
    warnings.simplefilter("ignore", DataWarning)
    frames = {name: plant.load(arguments.folder) for name, plant in PLANTS.items()}
    for title, task in TASKS.items():
        if arguments.only in (None, title):
            names = [name for name in PLANTS if "gap" not in task or PLANTS[name].latitude]
            rows = {n: compare(PLANTS[n], frames[n], task, arguments.peer) for n in names}
            print(f"{title}: RMSE in % of capacity")
            show(rows | {"mean": pd.DataFrame(rows).mean(axis=1).to_dict()})
    if arguments.only in (None, "speed"):
        show({n: speed(PLANTS[n], frames[n], arguments.peer) for n in ("pvod07", "xinjiang")})
