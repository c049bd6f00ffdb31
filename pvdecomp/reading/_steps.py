"""The step that a table's times keep, the times that stray from it, and changing it."""

from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import infer_step
from pvdecomp._utils.typing import Floats
from pvdecomp.exceptions import PlantFileError

from ._sheet import Notes
from ._words import says

_USUAL_STEPS = pd.to_timedelta([1, 2, 5, 10, 15, 30, 60, 120, 180, 300, 360, 600, 900], "s").append(
    pd.to_timedelta([20, 30, 60, 120, 180, 360, 1440], "min")
)
_FAR = np.timedelta64(366, "D")
# A clock that has been reset is put right within about this time.
_BRIEF = np.timedelta64(7, "D")


def without_strays(index: pd.DatetimeIndex, notes: Notes) -> np.ndarray:
    """Mark all rows but those that lie over a year from the rest, as after a clock's reset.

    They are few, or cover only some days.
    """
    times = index.tz_localize(None).to_numpy()
    ordered = times if index.is_monotonic_increasing else np.sort(times, kind="stable")
    groups = np.split(ordered, np.flatnonzero(np.diff(ordered) > _FAR) + 1)
    few, small = max(3, len(times) // 100), max(map(len, groups)) // 3
    strays = [
        group
        for group in groups
        if len(group) <= small and (len(group) <= few or group[-1] - group[0] <= _BRIEF)
    ]
    if not strays:
        return np.ones(len(times), dtype=bool)
    stray = np.isin(times, np.concatenate(strays))
    note = (
        f"Left out {stray.sum():,} rows dated over a year from the rest, such as {index[stray][0]}."
    )
    notes.add(note, loss=True, kind="left_out")
    return ~stray


def find_step(times: pd.DatetimeIndex) -> pd.Timedelta:
    """Return the logging step. If the times jitter, it is the nearest usual one."""
    if len(times) < 2:
        raise PlantFileError("There are fewer than two different times. Export a longer period.")
    step, distances = infer_step(times), times[1:] - times[:-1]
    if step in _USUAL_STEPS or (distances == step).mean() > 0.8:
        return step
    nearest = _USUAL_STEPS[np.abs(np.log(_USUAL_STEPS / distances.median())).argmin()]
    return nearest if abs(nearest / distances.median() - 1) < 0.15 else step


def drifts(times: pd.DatetimeIndex, step: pd.Timedelta) -> bool:
    """Tell a logger that keeps its step, but not to the clock, from one that logs at any time."""
    steps = (times[1:] - times[:-1]) / step
    return step in _USUAL_STEPS and bool(
        np.mean(np.abs(steps - 1) <= 0.2) >= 0.6 and np.mean(np.abs(steps - 1.5) < 0.01) < 0.1
    )


def has_mean(name: object) -> bool:
    """Tell whether a column's values may be averaged, unlike directions and codes."""
    return not says("direction", str(name)) and not says("code", str(name))


def average(frame: pd.DataFrame, groups: Any) -> pd.DataFrame:
    """Return each group's mean or, of a column that has none, its last value."""
    grouped = frame.groupby(groups)
    means = grouped.mean()
    for name in (name for name in frame if not has_mean(name)):
        means[name] = grouped[name].last()
    return means


def interpolate(name: object, new: Any, old: Any, values: Floats) -> Floats:
    """Do as ``np.interp``, but turn a direction the short way round, and keep a code whole."""
    if says("direction", str(name)):
        known, values = ~np.isnan(values), values.copy()
        values[known] = np.unwrap(values[known], period=360)
        return np.interp(new, old, values) % 360
    if says("code", str(name)):
        return values[np.rint(np.interp(new, old, np.arange(len(old)))).astype(int)]
    return np.interp(new, old, values)
