"""Whether compare flags measurements among the future columns, and spares real weather forecasts.

Each plant is compared one step and four hours ahead: on all its data, and on a month and on two
weeks at the start of each quarter of its first year. A plant's measured irradiance is planted as
it is, and its power as a "current" with 2 % of noise.
"""

import re
import warnings
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from common import SITES, load_site, make_parser, steps_per_day
from sklearn.dummy import DummyRegressor

from pvdecomp import compare

PLANTS = (*SITES, "gefcom2", "gefcom3", "elia")
QUARTERS = (0, 91, 182, 273)  # days into the data
KINDS = {
    "forecast": "^nwp_|^incumbent$",
    "current": "^current$",
    "irradiance": "^irradiance$|totalirrad|^Total solar|^总辐射",
    "other light": "(?i)irrad|辐射",
    "other weather": "",
}
NOISE_OF_CURRENT = 0.02


def kind_of(column):
    return next(kind for kind, pattern in KINDS.items() if re.search(pattern, column))


def load(folder, name):
    """Return a plant with all its forecasts and measurements, and the planted current."""
    frame = load_site(folder, name)
    if name == "trondheim":  # its forecasts are in a file of their own
        runs = pd.read_parquet(Path(folder) / "plants" / "trondheim_forecasts.parquet")
        runs = runs.drop(columns="date_calc").groupby("date_forecast").last().astype(float)
        times = runs.index if runs.index.tz else runs.index.tz_localize("UTC")
        frame = frame.join(runs.set_axis(times).add_prefix("nwp_"))
    noise = np.random.default_rng(0).normal(1, NOISE_OF_CURRENT, len(frame))
    return frame.assign(current=1.7 * frame["power"] * noise)


def flagged(frame):
    """Return the columns that compare flags, if all but the power are given as future ones."""
    leads, columns = [1, steps_per_day(frame) // 6], frame.columns.drop("power")
    with warnings.catch_warnings(action="ignore"):
        result = compare(DummyRegressor(), frame, leads=leads, future=columns, window=4)
    return result.setup.measured_future


def stretches(frame):
    """Yield the name of a length, and the rows."""
    yield "all data", frame
    day = steps_per_day(frame)
    for name, days in {"30 days": 30, "14 days": 14}.items():
        for start in QUARTERS:
            yield name, frame.iloc[start * day : (start + days) * day]


if __name__ == "__main__":
    folder = make_parser(__doc__).parse_args().folder
    if folder is None:
        raise SystemExit("This benchmark needs the plants' folder.")
    hits, trials = defaultdict(Counter), defaultdict(Counter)
    for name in PLANTS:
        for length, rows in stretches(load(folder, name)):
            rows = rows.loc[:, (rows.nunique() > 1) | (rows.columns == "power")]
            found = flagged(rows)
            for column in rows.columns.drop("power"):
                for key in ((length, name), (length, "total")):
                    trials[key][kind_of(column)] += 1
                    hits[key][kind_of(column)] += column in found
    cells = {
        key: {kind: f"{hits[key][kind]} of {count}" for kind, count in counts.items()}
        for key, counts in trials.items()
    }
    table = pd.DataFrame.from_dict(cells, orient="index").reindex(columns=list(KINDS)).fillna("")
    print("Columns that were flagged")
    for length, block in table.groupby(level=0, sort=False):
        print(length, block.droplevel(0).loc[[*PLANTS, "total"]].to_string(), "", sep="\n")
