"""Several series in one table, one below the other, and the column that tells them apart."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from pvdecomp._utils.random import scattered
from pvdecomp._utils.series import DAY

from ._parts import part_named
from ._sheet import Column
from ._words import says, watt_unit

# So many rows show whether a column holds readings or names.
_SAMPLE_ROWS = 5000
# The hour of the day explains over this share of the variance of solar power, and none of a name's.
_MIN_DAILY_SHARE = 0.15
# Rows keep a step if over this share of them do.
_MIN_REGULAR_SHARE = 0.7
_MINUTE_US = 60e6


def find_series(columns: list[Column], times: pd.DatetimeIndex) -> tuple[str, Any] | None:
    """Return the column that tells several stacked series apart, and each row's label in it."""
    distances, best = np.diff(np.sort(times.as_unit("us").asi8, kind="stable")), None
    repeats = np.sum(distances == 0)
    # On one regular grid, a column such as "source" only says where each reading came from. But
    # rows that are seconds apart may be those of loggers that are asked in turn.
    usual = np.median(distances) if len(times) > 2 else 0
    is_regular = usual >= _MINUTE_US and np.mean(distances == usual) > _MIN_REGULAR_SHARE
    if repeats < 0.02 * len(times) and (is_regular or len(times) < 3):
        return None
    are_aligned = repeats >= 0.2 * len(times)
    most_rows_at_a_time = times.value_counts().iloc[0]
    for column in sorted(columns, key=lambda column: not says("series", column.name)):
        if column.named_by_user or part_named(column.name):
            continue
        named = names_series(column, times) or (not are_aligned and _takes_turns(column, times))
        if not named and (not are_aligned or column.unit or watt_unit(column.name)):
            continue
        codes, texts = distinct(column)
        is_filled = np.array(list(map(bool, texts)))
        # A measurement may tell repeated rows apart by chance, but has too many values.
        most = len(times) if named else 1.5 * most_rows_at_a_time
        if not 1 < is_filled.sum() <= min(len(times) // 2, most):
            continue
        rows = pd.DataFrame({"label": codes, "time": times})[is_filled[codes]]
        spans = rows.groupby("label")["time"].agg(["min", "max", "size"]).sort_values("min")
        spans = spans[spans["size"] > 1]
        overlapping = (spans["min"].iloc[1:].array < spans["max"].cummax().iloc[:-1].array).any()
        left = rows.duplicated().sum()
        separates = left <= 0.05 * repeats if are_aligned else not left
        if (
            overlapping
            and (separates or (named and left < repeats))
            and (best is None or separates)
        ):
            best = column.name, np.array(texts, dtype=object)[codes]
            if separates:
                break
    return best


def find_unaligned(columns: list[Column], times: pd.DatetimeIndex) -> str | None:
    """Return the column that names series which ``find_series`` misses, as few times recur in them.

    They take turns, or have one row each. Sites, unlike meters, may also follow each other.
    """
    for column in columns:
        if not names_series(column, times):
            if _takes_turns(column, times):
                return column.name
            continue
        codes, labels = distinct(column)
        alternates = 2 * np.count_nonzero(np.diff(codes[times.argsort(kind="stable")])) > len(codes)
        recur = 1 < sum(map(bool, labels)) < len(codes) / 10
        if recur and (alternates or says("site", column.name)):
            return column.name
        if alternates and times.nunique() < len(labels) / 10:
            return column.name
    return None


def find_listed(
    columns: list[Column], times: pd.DatetimeIndex, names: Collection[str]
) -> str | None:
    """Return the column whose cells have most of these plants' names, if any has one."""
    counts = {}
    for column in sorted(columns, key=lambda column: not says("series", column.name)):
        # A remark may mention a plant, and a single plant's status may be numbered like one.
        is_filled = column.cells.null_count < len(times) / 2
        is_text = _as_numbers(column.cells[:_SAMPLE_ROWS]).hasnans
        may_be_names = says("series", column.name) or times.has_duplicates or is_text
        if is_filled and may_be_names and not _holds_readings(column, times):
            counts[column.name] = sum(label in names for label in distinct(column)[1])
    return max(counts, key=counts.__getitem__) if any(counts.values()) else None


def names_series(column: Column, times: pd.DatetimeIndex) -> bool:
    """Tell a column of names, as "Site" is, from one of readings, as "North Site" is."""
    return says("series", column.name) and not _holds_readings(column, times)


def _takes_turns(column: Column, times: pd.DatetimeIndex) -> bool:
    """Return whether a column's values alternate, and each comes back at one step within a day."""
    if column.named_by_user or part_named(column.name):
        return False
    rows = times.argsort(kind="stable")[:_SAMPLE_ROWS]
    codes = column.cells.take(rows).dictionary_encode("encode").indices.to_numpy()
    if 2 * np.count_nonzero(np.diff(codes)) <= len(codes) or codes.max() >= len(codes) / 10:
        return False
    distances = pd.Series(times[rows]).groupby(codes).diff()
    step = distances.median()
    return bool(step < DAY and ((distances - step).abs() < step / 5).mean() > _MIN_REGULAR_SHARE)


def _holds_readings(column: Column, times: pd.DatetimeIndex) -> bool:
    """Return whether a column has a unit, fractions, or numbers that follow the time of day."""
    if column.named_by_user or watt_unit(f"{column.name} [{column.unit}]"):
        return True
    n_rows = len(times)
    rows = np.arange(n_rows) if n_rows <= _SAMPLE_ROWS else scattered(_SAMPLE_ROWS, n_rows)
    numbers = _as_numbers(column.cells.take(rows)).dropna()
    if numbers.empty:
        return False
    ranks = numbers.rank()  # which a code for a missing value cannot dominate
    hourly_means = ranks.groupby(times.hour[rows[numbers.index]]).transform("mean")
    return bool((numbers % 1 > 0).any() or hourly_means.var() > _MIN_DAILY_SHARE * ranks.var())


def _as_numbers(cells: Any) -> pd.Series:
    """Return the filled cells as numbers, or NaN, by their positions."""
    texts = pd.Series(cells.cast(pa.string()).to_pylist(), dtype=object).dropna()
    return pd.to_numeric(texts.map(lambda text: text.replace(",", ".")), errors="coerce")


def distinct(column: Column) -> tuple[Any, list[str]]:
    """Return each row's code, and the different texts."""
    texts = compute.utf8_trim_whitespace(column.cells.cast(pa.string())).fill_null("")
    encoded = texts.dictionary_encode()
    labels = encoded.dictionary.to_pylist()
    if pa.types.is_floating(column.cells.type):  # Arrow writes a serial number with an exponent
        labels = [f"{float(label):.0f}" if "e+" in label else label for label in labels]
    return encoded.indices.to_numpy(), labels
