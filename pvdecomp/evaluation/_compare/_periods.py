"""From what the user gives to named, regular data sets."""

import numbers
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import on_calendar
from pvdecomp._utils.validation import check_count
from pvdecomp.exceptions import DataWarning
from pvdecomp.lags import as_frame, select_columns


class Period(NamedTuple):
    """A stretch of a plant's columns on a regular grid, from its first target to its last."""

    plant: str
    frame: pd.DataFrame
    whole: pd.Series  # the plant's target, in and out of this stretch
    unit: str


def cut_periods(
    data: Any, periods: Any, target: str, past: list[str], future: list[str]
) -> dict[str, Period]:
    """Return all plants' periods by name."""
    found = {}
    for name, whole in data.items() if isinstance(data, Mapping) else [("", data)]:
        frame = as_frame(np.asarray(whole) if isinstance(whole, Sequence) else whole, target)
        frame = select_columns(frame, target, past, future)
        timed = isinstance(frame.index, pd.DatetimeIndex)
        given = frame.index.sort_values() if timed else pd.RangeIndex(len(frame))
        frame = on_calendar(frame) if timed else frame.set_axis(given)
        unit = getattr(whole, "attrs", {}).get("unit", "") if target == "power" else ""
        for part, rows in _cut(frame, periods, given).items():
            label = f"{name} {part}".strip() or "all"
            found[label] = Period(
                str(name) or "all", _trim(rows, target, label), frame[target], unit
            )
    if not found:
        raise ValueError("There is no data set to compare on. Give a frame, or a dict of them.")
    gaps = {name: int(one.frame.isna().to_numpy().sum()) for name, one in found.items()}
    if any(gaps.values()):
        counts = ", ".join(f"{count:,} in {name!r}" for name, count in gaps.items() if count)
        warnings.warn(
            f"Missing values ({counts}) are carried forward as inputs. They are neither learnt "
            "nor scored. If they are unlogged nights, fill them with 0 first, as clean does.",
            DataWarning,
            stacklevel=3,
        )
    return found


def _cut(frame: pd.DataFrame, periods: Any, given: pd.Index) -> dict[Any, pd.DataFrame]:
    """Row numbers count the ``given`` rows, of which the frame may have more."""
    if periods is None:
        return {"": frame}
    if isinstance(periods, numbers.Integral):
        check_count(periods, "periods")
        stretches = np.array_split(np.arange(len(frame)), int(periods))
        return {k + 1: frame.iloc[rows] for k, rows in enumerate(stretches)}
    if not isinstance(periods, Mapping):
        periods = {f"{_ends(one)[0]} to {_ends(one)[1]}": one for one in periods}

    def take(first: Any, last: Any) -> pd.DataFrame:
        if isinstance(first, numbers.Integral):
            if not len(later := given[int(first) :]):
                return frame.iloc[:0]
            first = later[0]
        if isinstance(last, numbers.Integral):
            last = given[np.clip(int(last), -len(given), len(given) - 1)]
        return frame.loc[first:last]

    return {name: take(*_ends(one)) for name, one in periods.items()}


def _ends(period: Any) -> tuple[Any, Any]:
    if isinstance(period, slice):
        return period.start, period.stop
    if isinstance(period, str):
        return period, period
    if not isinstance(period, tuple | list) or len(period) != 2:
        raise TypeError(f"A period is a (first, last) pair or a month like '2024-06': {period!r}.")
    return period[0], period[1]


def _trim(frame: pd.DataFrame, target: str, name: str) -> pd.DataFrame:
    measured = np.flatnonzero(frame[target].notna())
    if not len(measured):
        raise ValueError(f"The period {name!r} has no value of {target!r}. Check its dates.")
    return frame.iloc[measured[0] : measured[-1] + 1]
