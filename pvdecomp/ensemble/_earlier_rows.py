"""Rebuilding, from one row's own lags, the rows of the origins before it.

``power_lag0`` of three steps ago is this row's ``power_lag3``, and ``ghi_lead1`` of then is its
``ghi_lag2``. So a model's past forecasts can be made again without any other row.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from pvdecomp._utils.clock import calendar_grid
from pvdecomp._utils.tables import time_order
from pvdecomp._utils.typing import Booleans, Floats, Integers
from pvdecomp.lags import lag_name, lag_of, lead_name, lead_of, variable_of

# The time from one lag to the next: elapsed, a calendar's frequency such as "MS", or unknown.
Step = pd.Timedelta | str | None
# Two copies of a value may differ by this share, since one may have been in single precision.
_ROUNDING = 1e-5


def column_before(column: str, steps: int) -> str | None:
    """Name the column that holds what ``column`` held some steps ago. Only lags and leads can."""
    lag, lead = lag_of(column), lead_of(column)
    if lag is not None:
        return lag_name(variable_of(column), lag + steps)
    if lead is None:
        return None
    variable = variable_of(column)
    return lead_name(variable, lead - steps) if lead > steps else lag_name(variable, steps - lead)


def earlier_rows(
    X: pd.DataFrame, columns: list[str], shifts: Sequence[int], step: Step
) -> tuple[pd.DataFrame, dict[int, Integers]]:
    """Return the ``columns`` as they were at each origin, and each of the rising shifts before it.

    The first result has those rows, labelled by their origins. The second says, for 0 and each
    shift, which of them belongs to each row of X. Neighbours share the rows that they agree on,
    so that a model forecasts each only once.
    """
    order = time_order(X, numbered=True)
    X = X.iloc[order]
    newer = X[columns].astype(float)
    pieces, n_rows = [newer], len(X)
    positions = {0: np.arange(len(X))}
    for newer_shift, shift in zip([0, *shifts], shifts, strict=False):
        values = X[[column_before(column, shift) for column in columns]].to_numpy(dtype=float)
        rows = pd.DataFrame(values, _labels_before(X.index, shift, step), columns)
        distance = shift - newer_shift
        is_new = np.ones(len(X), dtype=bool)
        is_new[distance:] = _rows_differ(rows.iloc[distance:], newer.iloc[:-distance])
        positions[shift] = np.roll(positions[newer_shift], distance)
        positions[shift][is_new] = n_rows + np.arange(is_new.sum())
        pieces.append(rows[is_new])
        newer, n_rows = rows, n_rows + is_new.sum()
    rank = np.argsort(order)
    return pd.concat(pieces), {shift: found[rank] for shift, found in positions.items()}


def _rows_differ(first: pd.DataFrame, second: pd.DataFrame) -> Booleans:
    """Mark the positions at which two tables have another label or any other value."""
    left, right = first.to_numpy(), second.to_numpy()
    equal = (left == right) | (np.isnan(left) & np.isnan(right))
    return ~equal.all(axis=1) | (first.index != second.index)


def _labels_before(labels: pd.Index, steps: int, step: Step) -> pd.Index:
    """Return the times or row numbers some steps earlier. Other labels stay as they are."""
    if labels.dtype.kind == "i":
        return labels - steps
    if step is None or not isinstance(labels, pd.DatetimeIndex):
        return labels
    if isinstance(step, pd.Timedelta):
        return labels - steps * step
    local = labels.tz_localize(None) - steps * to_offset(step)
    return local.tz_localize(labels.tz, ambiguous=True, nonexistent="shift_forward")


def find_step(labels: pd.Index, origins: Integers) -> Step:
    """Return the time from one lag to the next, given the rows' sorted times and positions."""
    if not isinstance(labels, pd.DatetimeIndex):
        return None
    distances = np.diff(origins)
    grid = calendar_grid(labels) if distances.min() == 1 else None
    if grid is None:
        nearest = distances == distances.min()
        return (labels[1:] - labels[:-1])[nearest].median() / distances.min()
    frequency = pd.DatetimeIndex(grid.tz_localize(None), freq="infer").freqstr
    if frequency is None:
        raise ValueError(
            "The rows' times follow a calendar that cannot be counted backwards. Number the rows "
            "with reset_index(drop=True) before make_supervised."
        )
    return frequency


def revised_columns(X: pd.DataFrame, columns: list[str], origins: Integers) -> list[str]:
    """Return those ``columns`` whose values have changed when later rows hold them as older lags.

    X is in time order, and ``origins`` has its rows' positions in their series.
    """
    distances = np.diff(origins)
    nearest = np.flatnonzero(distances == distances.min())
    revised = []
    for column in columns:
        if (older := column_before(column, distances.min())) in X:
            then = X[column].to_numpy(dtype=float)[nearest]
            if not mostly_equal(then, X[older].to_numpy(dtype=float)[nearest + 1]):
                revised.append(column)
    return revised


def mostly_equal(first: Floats, second: Floats) -> bool:
    """Tell whether two series agree, but for a few values that a cleaning may have changed."""
    known = ~np.isnan(first + second)
    # Each value counts once, since the zeros of the night agree in any unit.
    values, rows = np.unique(first[known], return_index=True)
    n_equal = np.isclose(values, second[known][rows], rtol=_ROUNDING, atol=0).sum()
    return bool(2 * n_equal >= len(values))
