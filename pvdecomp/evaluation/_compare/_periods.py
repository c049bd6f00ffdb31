"""From what the user gives to named, regular data sets."""

import numbers
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import on_calendar
from pvdecomp._utils.validation import check_count, quote
from pvdecomp._utils.zones import as_times
from pvdecomp.exceptions import DataWarning
from pvdecomp.lags import as_frame, select_columns

from .._variants import check_distinct_names


class Period(NamedTuple):
    """A stretch of one plant's data, which is split into training and test on its own.

    Attributes
    ----------
    plant : str
        The plant's name, or "all" if it has none.
    frame : DataFrame
        The stretch's columns on a regular grid, from its first measured target to its last.
    whole : Series
        The plant's target, in and out of this stretch.
    unit : str
        The target's unit, or "" if the data names none.
    attrs : dict
        What the plant's frame states about itself, such as the label of its times.
    """

    plant: str
    frame: pd.DataFrame
    whole: pd.Series
    unit: str
    attrs: dict[str, Any]


def cut_periods(
    data: Any, periods: Any, target: str, past: list[str], future: list[str], excluding: list[str]
) -> dict[str, Period]:
    """Return the periods of all plants by name, from ``compare``'s data and ``periods``.

    ``excluding`` names those of the ``past`` columns that mark readings to be taken as missing.
    """
    plants = data if isinstance(data, Mapping) else {"": data}
    check_distinct_names(plants, "plants")
    named_periods = {}
    for plant, plant_data in plants.items():
        table = np.asarray(plant_data) if isinstance(plant_data, Sequence) else plant_data
        frame = select_columns(as_frame(table, target), target, past, future)
        if isinstance(frame.index, pd.DatetimeIndex):
            given_index = frame.index.sort_values()
            frame = on_calendar(frame)
        else:
            given_index = pd.RangeIndex(len(frame))
            frame = frame.set_axis(given_index)
        is_excluded = _is_marked(frame, excluding) & frame[target].notna()
        if is_excluded.any():
            frame[target] = frame[target].mask(is_excluded)
            whose = f" of {plant!r}" if len(plants) > 1 else ""
            warnings.warn(
                f"A forecaster's exclude marks {is_excluded.sum():,} readings{whose} in "
                f"{quote(excluding)}. So that all models are treated alike, these count as missing "
                "for each: they are neither read, learnt nor scored.",
                DataWarning,
                stacklevel=3,
            )
        attrs = dict(getattr(plant_data, "attrs", {}))
        if target != "power":  # all else that a reader states is about the power
            attrs = {key: value for key, value in attrs.items() if key == "label"}
        for period, rows in _split_plant(frame, periods, given_index).items():
            name = f"{plant} {period}".strip() or "all"
            if name in named_periods:
                raise ValueError(f"Two periods are named {name!r}. Rename one, or its plant.")
            trimmed = _trim_unmeasured_ends(rows, target, name)
            named_periods[name] = Period(
                str(plant) or "all", trimmed, frame[target], attrs.get("unit", ""), attrs
            )
    if not named_periods:
        raise ValueError("There is no data set to compare on. Give a frame, or a dict of them.")
    _warn_of_gaps(named_periods, excluding)
    return named_periods


def _is_marked(frame: pd.DataFrame, columns: list[str]) -> pd.Series:
    """Tell in which rows any of the columns is neither 0 nor missing, as a forecaster does."""
    return (frame[columns].fillna(0) != 0).any(axis=1)


def _warn_of_gaps(periods: dict[str, Period], excluding: list[str]) -> None:
    """Warn of the missing values in the periods, with their number in each."""
    gaps = {}
    for name, period in periods.items():
        rows = period.frame[~_is_marked(period.frame, excluding)]  # those have their own warning
        gaps[name] = int(rows.isna().to_numpy().sum())
    if any(gaps.values()):
        counts = ", ".join(f"{count:,} in {name!r}" for name, count in gaps.items() if count)
        warnings.warn(
            f"Missing values ({counts}) are carried forward as inputs. They are neither learnt "
            "nor scored. If they are unlogged nights, fill them with 0 first, as clean does.",
            DataWarning,
            stacklevel=4,
        )


def _split_plant(
    frame: pd.DataFrame, periods: Any, given_index: pd.Index
) -> dict[Any, pd.DataFrame]:
    """Return one plant's rows in each of the ``periods``, by the period's name or number.

    Row numbers count in ``given_index``, the user's own rows, of which the frame may have more.
    """
    if periods is None:
        return {"": frame}
    if isinstance(periods, numbers.Integral):
        check_count(periods, "periods")
        if int(periods) > len(frame):
            raise ValueError(f"periods={periods} is more than the {len(frame):,} rows. Lower it.")
        stretches = np.array_split(np.arange(len(frame)), int(periods))
        return {number: frame.iloc[rows] for number, rows in enumerate(stretches, start=1)}
    if isinstance(periods, Mapping):
        bounds = {name: _first_and_last(period) for name, period in periods.items()}
    else:
        pairs = map(_first_and_last, periods)
        bounds = {f"{first} to {last}": (first, last) for first, last in pairs}
    return {
        name: _rows_between(frame, first, last, given_index)
        for name, (first, last) in bounds.items()
    }


def _first_and_last(period: Any) -> tuple[Any, Any]:
    """Return the two ends of a period that is given as a pair, a slice or a text like "2024-06"."""
    if isinstance(period, slice):
        return period.start, period.stop
    if isinstance(period, str):
        return period, period
    if not isinstance(period, tuple | list) or len(period) != 2:
        raise TypeError(f"A period is a (first, last) pair or a month like '2024-06': {period!r}.")
    return period[0], period[1]


def _rows_between(
    frame: pd.DataFrame, first: Any, last: Any, given_index: pd.Index
) -> pd.DataFrame:
    """Return the frame's rows from ``first`` to ``last``, both included.

    Each end is a time, a position in ``given_index``, or ``None`` for the frame's own end.
    """
    if isinstance(first, numbers.Integral):
        from_first = given_index[int(first) :]
        if not len(from_first):
            return frame.iloc[:0]
        first = from_first[0]
    if isinstance(last, numbers.Integral):
        last = given_index[np.clip(int(last), -len(given_index), len(given_index) - 1)]
    if days := _whole_days(first, frame.index):
        first = days[0]
    if days := _whole_days(last, frame.index):
        return frame[frame.index < days[1]].loc[first:]
    return frame.loc[first:last]


def _whole_days(label: Any, index: pd.Index) -> list[pd.Timestamp]:
    """Return when a zoned index's date or month starts and when the next does, or else nothing.

    pandas cannot slice by one that starts without a midnight, or with two.
    """
    zone = getattr(index, "tz", None)
    if zone is None or not isinstance(label, str) or not re.fullmatch(r"\d{4}(-\d\d){0,2}", label):
        return []
    period = pd.Period(label)
    return list(as_times([period.start_time, (period + 1).start_time], zone, "periods"))


def _trim_unmeasured_ends(frame: pd.DataFrame, target: str, name: str) -> pd.DataFrame:
    """Return a period's rows from its first measured target to its last. Refuse one without any."""
    measured = np.flatnonzero(frame[target].notna())
    if not len(measured):
        raise ValueError(f"The period {name!r} has no value of {target!r}. Check its dates.")
    return frame.iloc[measured[0] : measured[-1] + 1]
