"""From what the user gives to named, regular data sets."""

import numbers
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import on_calendar
from pvdecomp._utils.validation import check_count
from pvdecomp.exceptions import DataWarning
from pvdecomp.lags import as_frame, select_columns


def cut_periods(
    data: Any, periods: Any, target: str, past: list[str], future: list[str]
) -> dict[str, pd.DataFrame]:
    """Return each period's columns on a regular grid, from its first target to its last."""
    found = {}
    for name, whole in data.items() if isinstance(data, Mapping) else [("", data)]:
        frame = as_frame(np.asarray(whole) if isinstance(whole, Sequence) else whole, target)
        frame = select_columns(frame, target, past, future)
        timed = isinstance(frame.index, pd.DatetimeIndex)
        frame = on_calendar(frame) if timed else frame.reset_index(drop=True)
        for part, rows in _cut(frame, periods).items():
            label = f"{name} {part}".strip() or "all"
            found[label] = _trim(rows, target, label)
    if not found:
        raise ValueError("There is no data set to compare on. Give a frame, or a dict of them.")
    gaps = {name: int(frame.isna().to_numpy().sum()) for name, frame in found.items()}
    if any(gaps.values()):
        counts = ", ".join(f"{count:,} in {name!r}" for name, count in gaps.items() if count)
        warnings.warn(
            f"Missing values ({counts}) are carried forward as inputs. They are neither learnt "
            "nor scored. If they are unlogged nights, fill them with 0 first, as clean does.",
            DataWarning,
            stacklevel=3,
        )
    return found


def _cut(frame: pd.DataFrame, periods: Any) -> dict[Any, pd.DataFrame]:
    if periods is None:
        return {"": frame}
    if isinstance(periods, numbers.Integral):
        check_count(periods, "periods")
        stretches = np.array_split(np.arange(len(frame)), int(periods))
        return {k + 1: frame.iloc[rows] for k, rows in enumerate(stretches)}
    if not isinstance(periods, Mapping):
        periods = {f"{_ends(one)[0]} to {_ends(one)[1]}": one for one in periods}
    return {name: frame.loc[slice(*_ends(one))] for name, one in periods.items()}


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
