"""What the benchmarks share: the plants, a stopwatch and a table printer."""

import argparse
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pvdecomp import load_example


@dataclass(frozen=True)
class Plant:
    """A public plant file, at 15 minutes and in MW, with power in its last column."""

    file: str
    capacity: float
    irradiance: str
    latitude: float | None = None
    longitude: float | None = None

    def load(self, folder):
        """Read at most a year, with pandas alone so that every peer can do the same."""
        path = Path(folder) / self.file
        raw = pd.read_csv(path) if path.suffix == ".csv" else pd.read_excel(path, engine="calamine")
        raw = raw.set_index(pd.to_datetime(raw.iloc[:, 0]).rename("time")).iloc[:35040, 1:]
        frame = raw.apply(pd.to_numeric, errors="coerce").replace(-99, np.nan)
        frame.columns = [*frame.columns[:-1], "power"]
        frame["power"] = frame["power"].clip(lower=0)
        frame = frame[~frame.index.duplicated()].sort_index().asfreq("15min")
        return frame if self.longitude is None else frame.tz_localize("UTC")


PLANTS = {
    "pvod00": Plant("pvod/station00.csv", 6.6, "lmd_totalirrad", 38.048, 114.951),
    "pvod01": Plant("pvod/station01.csv", 20, "lmd_totalirrad", 38.183, 117.457),
    "pvod02": Plant("pvod/station02.csv", 17, "lmd_totalirrad", 38.057, 114.199),
    "pvod07": Plant("pvod/station07.csv", 20, "lmd_totalirrad", 36.644, 113.642),
    "xinjiang": Plant("xinjiang2019.xlsx", 50, "总辐射(W/m2)"),
    "stategrid5": Plant("stategrid5.xlsx", 110, "Total solar irradiance (W/m2)"),
}


def make_parser(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", nargs="?", help="the plant files; default: the bundled example")
    return parser


def load_plant(folder, name="pvod07"):
    """Return one plant, or the bundled example if there is no folder."""
    return PLANTS[name].load(folder) if folder else load_example()


def timed(function, *arguments, repeats=1, before=None):
    """Return the median seconds of a call."""
    seconds = []
    for _ in range(repeats):
        if before:
            before()
        start = time.perf_counter()
        function(*arguments)
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds))


def show(rows):
    """Print a dictionary of rows."""
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(table.to_string(float_format=lambda v: f"{v:.0f}" if abs(v) > 999 else f"{v:.4g}"), "\n")
