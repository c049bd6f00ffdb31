"""Stepwise targets: the window that ends at each target, pieced together from the training rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from pvdecomp._utils.sliding import Line, find_line
from pvdecomp._utils.typing import Floats, Integers

_LONGEST_UNNAMED_LEAD = 600
_ROWS_TO_MATCH = 300


class TargetWindows:
    """For each output, the series in its unit and the position in it of each row's target."""

    def __init__(self, series: list[Floats], ends: list[Integers], length: int) -> None:
        self.series, self.ends, self.length = series, ends, length

    def of(self, output: int) -> Floats:
        """Return an output's windows, newest first: shape (n_rows, length).

        A gap takes the value before it. That only moves shares between the components: the newest
        value is the measured target, and they still sum to it.
        """
        filled = pd.Series(self.series[output]).ffill().bfill().to_numpy()
        return sliding_window_view(filled, self.length)[self.ends[output] - self.length + 1, ::-1]


def find_target_windows(
    windows: Floats, y: Floats, labels: Any, leads: Sequence[int | None]
) -> TargetWindows | None:
    """Lay the rows along one series, or return ``None`` if their places in it cannot be told.

    Parameters
    ----------
    windows : ndarray of shape (n_rows, length)
        Each row's lags, newest first, with the rows in time order.
    y : ndarray of shape (n_rows, n_outputs)
        The targets, which may be missing, and in another unit than the lags.
    labels : Index or None
        The rows' times or numbers.
    leads : list
        Each output's lead, where its name says that it is the lags' own variable.
    """
    length = windows.shape[1]
    if isinstance(labels, pd.MultiIndex) and list(labels.names) == ["origin", "time"]:
        return _by_origin_and_time(windows, y, labels)
    reach = max(lead or min(len(y), _LONGEST_UNNAMED_LEAD) for lead in leads)
    distances, sliding = _distances(windows, labels, apart=length + reach)
    positions = length + np.r_[0, distances.cumsum()]
    series = _lay_out(windows, positions, reach)
    matches = [
        _match(series, positions, column, [lead] if lead else range(1, reach + 1))
        for column, lead in zip(y.T, leads, strict=True)
    ]
    if not (sliding or all(matches)):
        if list(leads) != list(range(1, len(leads) + 1)):
            return None
        # The rows do not overlap, but each holds all that lies between its lags and its targets.
        positions = length + np.arange(len(y)) * (length + reach)
        series = _lay_out(windows, positions, reach)
        matches = [(lead, Line()) for lead in range(1, len(leads) + 1)]

    for column, match in zip(y.T, matches, strict=True):
        if match and match[1] == Line():
            _write(series, positions + match[0], column)
    own_series, ends = [], []
    for column, match in zip(y.T, matches, strict=True):
        # A target that is no rescaled lag, such as a logarithm, forms its windows alone.
        lead, line = match or (0, Line(np.nan))
        ends.append(positions + lead)
        own_series.append(series if line == Line() else _write(line(series), ends[-1], column))
    return TargetWindows(own_series, ends, length)


def _by_origin_and_time(windows: Floats, y: Floats, labels: pd.MultiIndex) -> TargetWindows:
    """Do the same for a table with a row for each origin and lead, whose index has both times."""
    origins, targets = (labels.get_level_values(k).as_unit("ns").asi8 for k in (0, 1))
    step, length = np.gcd.reduce(np.r_[origins, targets] - origins.min()), windows.shape[1]
    origins, targets = (length + (times - origins.min()) // step for times in (origins, targets))
    series = _lay_out(windows, origins, int(targets.max() - origins.max()))
    return TargetWindows(
        [_write(series.copy(), targets, one) for one in y.T], [targets] * y.shape[1], length
    )


def _distances(windows: Floats, labels: Any, apart: int) -> tuple[Integers, bool]:
    """Return the steps from each row to the next, and whether the lags confirm them."""
    timed = isinstance(labels, pd.DatetimeIndex)
    ticks = np.ones(len(windows) - 1, dtype=int)
    if timed or (labels is not None and labels.dtype.kind in "iu"):
        elapsed = np.diff(labels.asi8 if timed else labels.to_numpy(dtype=np.int64))
        if len(elapsed) and (elapsed > 0).all():
            ticks = elapsed // np.gcd.reduce(elapsed)
    nearest = np.flatnonzero(ticks == ticks.min(initial=apart))
    before, after = windows[nearest], windows[nearest + 1]
    sample = slice(None, None, len(nearest) // _ROWS_TO_MATCH + 1)
    # Rows may have been thinned out, so that neighbours are several lags apart.
    shifts = range(1, windows.shape[1])
    shift = next((k for k in shifts if find_line(before[sample, 0], after[sample, k])), None)
    if shift is None:
        return np.minimum(ticks, apart), False
    distances = np.minimum(ticks * shift // ticks[nearest[0]], apart)
    if not timed:  # row numbers say nothing of the rows that were left out
        for old, new in zip(before.T, after.T[shift:], strict=False):
            if line := find_line(old[sample], new[sample]):
                distances[nearest[line.misses(old, new)]] = apart
    return distances, True


def _lay_out(windows: Floats, positions: Integers, reach: int) -> Floats:
    series = np.full(positions.max() + reach + 1, np.nan)
    for lag in reversed(range(windows.shape[1])):
        _write(series, positions - lag, windows[:, lag])
    return series


def _write(series: Floats, positions: Integers, values: Floats) -> Floats:
    known = ~np.isnan(values)
    series[positions[known]] = values[known]
    return series


def _match(
    series: Floats, positions: Integers, target: Floats, leads: Sequence[int]
) -> tuple[int, Line] | None:
    """Return the lead at which the series is the target, and the change of unit between them."""
    rows = np.unique(target, return_index=True)[1]
    rows = rows[:: len(rows) // _ROWS_TO_MATCH + 1]
    for lead in leads:
        if line := find_line(series[positions[rows] + lead], target[rows]):
            return lead, line
    return None
