"""read_plant against pandas.read_csv with date parsing, on clean files of 350,000 rows."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import show, timed

from pvdecomp import read_plant


def with_pandas(path):
    return pd.read_csv(path, index_col=0, parse_dates=True)


if __name__ == "__main__":
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "plant.csv")
        for n_columns, zone in ((1, None), (10, None), (1, "UTC")):
            times = pd.date_range("2015-01-01", periods=350_000, freq="15min", tz=zone, name="time")
            values = np.random.default_rng(0).uniform(0, 900, (len(times), n_columns)).round(3)
            pd.DataFrame(values, times).add_prefix("x").rename(columns={"x0": "power"}).to_csv(path)
            ours, theirs = (timed(read, path, repeats=5) for read in (read_plant, with_pandas))
            label = f"{n_columns} columns" + (", with offsets" if zone else "")
            rows[label] = {"ours, s": ours, "pandas, s": theirs, "ratio": ours / theirs}
    show(rows)
