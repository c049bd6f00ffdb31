"""Guessing from a table's values what its names and its index do not say: the last resort."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .typing import Booleans, Floats, Integers

_FEWEST_POINTS, _MOST_ROWS, _ROWS_TO_MATCH = 6, 2000, 300


class Line(NamedTuple):
    """A change of unit, such as a scaler makes."""

    slope: float = 1.0
    intercept: float = 0.0

    def __call__(self, values: Floats) -> Floats:
        """Return the values in the new unit."""
        return self.slope * values + self.intercept

    def misses(self, old: Floats, new: Floats) -> Booleans:
        """Mark the pairs that are off the line by more than single precision's rounding."""
        return np.abs(self(old) - new) > 1e-5 * (np.fmax.reduce(new) - np.fmin.reduce(new))


def _find_line(old: Floats, new: Floats) -> Line | None:
    """Return the line that most pairs lie on, or ``None``. Missing values are left out."""
    known = ~np.isnan(old + new)
    # Each value counts once, since the zeros of the night lie on any line through the origin.
    old, first = np.unique(old[known], return_index=True)
    new, half = new[known][first], len(old) // 2
    if len(old) < _FEWEST_POINTS:
        return None
    if np.count_nonzero(old == new) > 0.6 * len(old):
        return Line()
    slope = _middle((new[-half:] - new[:half]) / (old[-half:] - old[:half]))
    line = Line(slope, _middle(new - slope * old))
    return line if slope and np.count_nonzero(line.misses(old, new)) < 0.4 * len(old) else None


def _middle(values: Floats) -> float:
    """Return a median. For wide tables, ``np.median``'s fixed cost would add up."""
    return float(np.sort(values)[len(values) // 2])


def slides(table: Floats) -> tuple[Booleans, Booleans]:
    """Tell, for each pair of neighbouring columns, if values pass right or left from row to row."""
    before, after = table[:-1][-_MOST_ROWS:].T, table[1:][-_MOST_ROWS:].T

    def passes(source: Floats, destination: Floats) -> Booleans:
        lines = map(_find_line, source, destination)
        return np.array([line is not None for line in lines], dtype=bool)

    return passes(before[:-1], after[1:]), passes(before[1:], after[:-1])


def holds_lags(table: Floats) -> bool:
    """Tell whether values pass between columns from row to row, even if the rows were thinned."""
    if any(passes.any() for passes in slides(table)):
        return True
    before, after = table[:-1][-_MOST_ROWS:].T, table[1:][-_MOST_ROWS:].T
    return any(_find_line(before[0], later) for later in after[1:]) or any(
        _find_line(earlier, after[0]) for earlier in before[1:]
    )


def guess_distances(
    windows: Floats, choices: list[Integers], apart: int, timed: bool
) -> Integers | None:
    """Return the steps from each row to the next, at most ``apart``, if the windows overlap.

    Each of the ``choices`` has the distances by the index, in a unit that may be several steps.
    """

    def contradictions(distances: Integers) -> int:
        count = 0
        for k in np.unique(distances[distances < windows.shape[1]]):
            rows = np.flatnonzero(distances == k)
            old, new = windows[rows, 0], windows[rows + 1, k]
            if line := _find_line(old, new):
                count += int(line.misses(old, new).sum())
            elif len(np.unique(old)) >= _FEWEST_POINTS:
                count += len(rows)
        return count

    found = [_scale_ticks(windows, ticks, apart, timed) for ticks in choices]
    return min((one for one in found if one is not None), key=contradictions, default=None)


def _scale_ticks(windows: Floats, ticks: Integers, apart: int, timed: bool) -> Integers | None:
    nearest = np.flatnonzero(ticks == ticks.min(initial=apart))
    before, after = windows[nearest], windows[nearest + 1]
    sample = slice(None, None, len(nearest) // _ROWS_TO_MATCH + 1)
    # Rows may have been thinned out, so that neighbours are several lags apart.
    shifts = range(1, windows.shape[1])
    shift = next((k for k in shifts if _find_line(before[sample, 0], after[sample, k])), None)
    if shift is None:
        return None
    distances = np.minimum(ticks * shift // ticks[nearest[0]], apart)
    if not timed:  # row numbers say nothing of the rows that were left out
        for old, new in zip(before.T, after.T[shift:], strict=False):
            if line := _find_line(old[sample], new[sample]):
                distances[nearest[line.misses(old, new)]] = apart
    return distances


def guess_lead(
    series: Floats, positions: Integers, target: Floats, leads: Sequence[int]
) -> tuple[int, Line] | None:
    """Return the lead at which the series is the target, and the change of unit between them."""
    rows = np.unique(target, return_index=True)[1]
    rows = rows[:: len(rows) // _ROWS_TO_MATCH + 1]
    for lead in leads:
        if line := _find_line(series[positions[rows] + lead], target[rows]):
            return lead, line
    return None


def guess_unit(raw: Floats, seen: Floats) -> Any:
    """Return what a scaler, or any monotonic transform, has done to the values."""
    if (line := _find_line(raw, seen)) and not line.misses(raw, seen).any():
        return line
    raw, first = np.unique(raw, return_index=True)
    steps, rounding = np.diff(seen[first]), 1e-6 * np.ptp(seen)
    monotonic = (steps >= -rounding).all() or (steps <= rounding).all()
    return partial(np.interp, xp=raw, fp=seen[first]) if monotonic else None
