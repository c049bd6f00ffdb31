"""What the benchmarks share: the plants, a stopwatch and a table printer."""

import argparse
import platform
import re
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from llvmlite.binding import get_host_cpu_name

from pvdecomp import load_example
from pvdecomp._utils.clock import infer_step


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


# Tidy tables in the folder's plants/: power, measured weather, and forecasts named nwp_*.
SITES = {
    "golden": {},
    "devon": {"latitude": 50.33, "longitude": -4.03},
    "reunion": {"latitude": -21.33, "longitude": 55.48},
    "sydney": {},
    "trondheim": {"latitude": 63.42, "longitude": 10.4},
    "dangjin": {"latitude": 37.051, "longitude": 126.51},
    "gefcom1": {},
    "pvod01": {"latitude": 38.183, "longitude": 117.457},
    "pvod02": {"latitude": 38.057, "longitude": 114.199},
    "pvod07": {"latitude": 36.644, "longitude": 113.642},
    "xinjiang": {},
    "stategrid5": {},
}


def load_site(folder, name):
    """Return a tidy table on its grid, or the bundled example if there is no folder."""
    path = Path(folder or "") / "plants" / f"{name}.parquet"
    frame = pd.read_parquet(path).astype(float) if folder else load_example()
    frame["power"] = frame["power"].clip(lower=0)
    return frame.asfreq(infer_step(frame.index))


def settings(name, frame):
    """Return a forecaster's arguments for a tidy table: all its weather, and its place."""
    future = [column for column in frame if column.startswith("nwp_")]
    past = [column for column in frame if column not in [*future, "power"]]
    return SITES.get(name, {}) | {"past": past, "future": future, "random_state": 0}


def steps_per_day(frame):
    return pd.Timedelta("1D") // infer_step(frame.index)


def scored_power(frame):
    """Return power in daylight, when the month around shows over 2 % of the peak, or else NaN."""
    power, per_day = frame["power"], steps_per_day(frame)
    month = power.groupby(np.arange(len(power)) % per_day).rolling(31, min_periods=1, center=True)
    usual = month.quantile(0.9).droplevel(0).sort_index()
    return power.where(usual > 0.02 * power.quantile(0.999)).to_numpy()


def stretch(power, days, at):
    """Return the first stretch without a gap or a dead day, after the share ``at`` of a series."""
    per_day = pd.Timedelta("1D") // infer_step(power.index)
    length = days * per_day
    starts = np.arange(0, len(power) - length, per_day)
    for start in np.roll(starts, -int(at * len(starts))):
        part = power.iloc[start : start + length].ffill(limit=per_day // 12)
        if part.notna().all() and part.to_numpy().reshape(days, -1).any(axis=1).all():
            return part
    raise SystemExit(f"No {days} days are complete.")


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


def processor():
    """Name the processor, and its core as the compiler does: a virtual machine may hide that."""
    path = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", path.read_text() if path.exists() else "")
    return f"{model[1] if model else platform.processor()} ({get_host_cpu_name()})"


def show(rows):
    """Print a dictionary of rows."""
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(table.to_string(float_format=lambda v: f"{v:.0f}" if abs(v) > 999 else f"{v:.4g}"), "\n")
