"""Recognising a window that slides along a series, in a table without column names."""

import warnings
from typing import NamedTuple

import numpy as np

from pvdecomp.exceptions import DataWarning

from .typing import Booleans, Floats
from .validation import check_choice

WINDOW_ORDERS = ("newest_first", "oldest_first")
KEEP_NAMES = (
    "Build X with make_supervised, and keep its column names through earlier steps with "
    "set_output(transform='pandas'). If each row is one bare window, say so with "
    "window_order='newest_first' or 'oldest_first'."
)
_FEWEST_POINTS, _MOST_ROWS = 6, 2000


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


def find_line(old: Floats, new: Floats) -> Line | None:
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
        lines = map(find_line, source, destination)
        return np.array([line is not None for line in lines], dtype=bool)

    return passes(before[:-1], after[1:]), passes(before[1:], after[:-1])


def bare_window(table: Floats, window_order: str | None) -> list[int]:
    """Return the columns, newest first, of a table whose every row should be one window.

    Without a stated order this warns, and it refuses a table that visibly holds more than that.
    """
    columns = list(range(table.shape[1]))
    if window_order is None and len(columns) > 1:
        rightwards, leftwards = slides(table)
        if (rightwards.any() or leftwards.any()) and not (rightwards.all() or leftwards.all()):
            raise ValueError(
                "X has no lag names, and only some of its columns are a window of one series, so "
                f"the others would be read as its past. {KEEP_NAMES}"
            )
        window_order = WINDOW_ORDERS[bool(leftwards.all() and not rightwards.all())]
        warnings.warn(
            "No column is named as a lag, so each whole row is taken as a window, "
            f"{window_order.replace('_', ' ')}. {KEEP_NAMES}",
            DataWarning,
            stacklevel=4,
        )
    check_window_order(window_order)
    return columns[::-1] if window_order == "oldest_first" else columns


def check_window_order(window_order: str | None) -> None:
    """Require one of the two orders, or ``None``."""
    if window_order is not None:
        check_choice(window_order, "window_order", WINDOW_ORDERS)
