"""Where a table's rows lie in their series.

Names give the window and the leads, and the index gives each row's place. Values only confirm
that. They are left to ``_utils/guessing.py`` where these say nothing, or the unit has changed.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ._utils.clock import calendar_grid
from ._utils.guessing import Line, guess_distances, guess_lead, guess_unit, holds_lags, slides
from ._utils.typing import Floats, Integers, Table, WindowOrder
from ._utils.validation import quote
from .exceptions import DataWarning
from .lags import bare_lags, lag_name, lag_positions

KEEP_NAMES = (
    "Build X with make_supervised, and keep its column names through earlier steps with "
    "set_output(transform='pandas'). Or give window_order: the window's columns, newest first, or "
    "for a row that is one bare window, 'newest_first' or 'oldest_first'."
)
_LOST = (
    "compare cannot tell which times a decomposer's rows belong to. Let the steps before it keep "
    "X's index and lag columns, as set_output(transform='pandas') does."
)
_ORDERS = ("newest_first", "oldest_first")
_LONGEST_UNNAMED_LEAD = 600


@dataclass
class Placement:
    """A series in a table's unit, each row's position in it, and whether either was guessed."""

    series: Floats
    positions: Integers
    guessed: bool = False
    index: pd.Index | None = None  # of the series, if it is known beyond the table

    @classmethod
    def within(cls, series: pd.Series, labels: Any, values: Floats) -> Self:
        """Place rows that hold these values in a known series."""
        if (found := cls.matching(series, labels, values, 0)) is None:
            raise ValueError(_LOST)
        return found

    @classmethod
    def matching(cls, series: pd.Series, labels: Any, values: Floats, lead: int) -> Self | None:
        """Place the values ``lead`` steps on from the rows, if they are the series' in any unit."""
        found = cls(series.to_numpy(), np.empty(0, int), index=series.index).of(labels, lead)
        if np.array_equal(raw := found.series[found.positions], values):
            return found
        if (convert := guess_unit(raw, values)) is None:
            return None
        return replace(found, series=convert(found.series), guessed=True)

    def of(self, labels: Any, lead: int = 0) -> Self:
        """Place other rows in the same known series."""
        if labels is None or self.index is None or (at := self.index.get_indexer(labels)).min() < 0:
            raise ValueError(_LOST)
        return replace(self, positions=at + lead)

    def windows(self, length: int) -> Floats:
        """Return the values up to each row's position, newest first: shape (n_rows, length).

        A gap takes the value before it. For a target that only moves shares between the
        components: the newest value is measured, and they still sum to it.
        """
        filled = np.pad(pd.Series(self.series).ffill().bfill(), (length - 1, 0), "edge")
        return sliding_window_view(filled, length)[self.positions, ::-1]


def place_targets(
    windows: Floats, y: Floats, labels: Any, leads: Sequence[int | None]
) -> list[Placement] | None:
    """Piece the series together from the rows, and place each output in it, if that can be done.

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
    apart, choices = length + reach, _ticks(labels)

    def lay_out(distances: Integers) -> tuple[Floats, Integers]:
        positions = length + np.r_[0, np.minimum(distances, apart).cumsum()]
        return _lay_out(windows, positions, reach), positions

    overlapping = stated = True
    for ticks in (one for one in choices if one.min() < length):
        series, positions = lay_out(ticks)
        if all(_agree(series[positions - lag], one) for lag, one in enumerate(windows.T)):
            break
    else:
        choices = choices or [np.ones(len(y) - 1, int)]
        found = guess_distances(windows, choices, apart, isinstance(labels, pd.DatetimeIndex))
        stated, overlapping = False, found is not None
        series, positions = lay_out(choices[0] if found is None else found)

    def match(column: Floats, lead: int | None) -> tuple[int, Line] | None:
        nonlocal stated
        if lead and _agree(series[positions + lead], column):
            return lead, Line()
        stated = False
        return guess_lead(series, positions, column, [lead] if lead else range(1, reach + 1))

    matches = list(map(match, y.T, leads))
    if not (overlapping or all(matches)):
        if list(leads) != list(range(1, len(leads) + 1)):
            return None
        # The rows do not overlap, but each holds all that lies between its lags and its targets.
        series, positions = lay_out(np.full(len(y) - 1, apart))
        matches = [(lead, Line()) for lead in range(1, len(leads) + 1)]

    for column, one in zip(y.T, matches, strict=True):
        if one and one[1] == Line():
            _write(series, positions + one[0], column)
    placed = []
    for column, one in zip(y.T, matches, strict=True):
        # A target that is no rescaled lag, such as a logarithm, forms its windows alone.
        lead, line = one or (0, Line(np.nan))
        own = series if line == Line() else _write(line(series), positions + lead, column)
        placed.append(Placement(own, positions + lead, not stated))
    return placed


def find_leads(windows: Floats, y: Floats, labels: Any) -> list[int | None]:
    """Return the lead at which each nameless output continues the windows, where that shows."""
    placed = place_targets(windows, y, labels, [None] * y.shape[1]) if len(y) > 2 else None
    leads = [int(one.positions[0]) - windows.shape[1] for one in placed or ()]
    return [lead or None for lead in leads] or [None] * y.shape[1]


def window_positions(X: Table, columns: Any, series: str, window_order: WindowOrder) -> list[int]:
    """Return where a series' window is, newest first. Without lag names, that is the whole row."""
    if not isinstance(series, str):
        raise ValueError(
            f"One variable's lags are the target's past, so name one, not {series!r}. To decompose "
            "several, put WindowDecomposer(series=[...]) first in a Pipeline."
        )
    names = [] if columns is None else list(columns)
    if listed := _listed_columns(window_order, names, X.shape[1]):
        return listed
    positions = lag_positions(names)
    # Such lags name no variable, so nothing else may answer to the name, nor deny their order.
    if (bare := bare_lags(names)) and series not in {*names, *positions}:
        window = list(bare.values())
        order = _ORDERS[window[0] > window[-1]]
        if window_order in (None, order) and (series == "power" or not positions):
            if max(bare) - min(bare) >= len(bare) or min(bare) > 1:
                message = f"The lags {quote(bare)} have gaps, but are decomposed as one window."
                warnings.warn(f"{message} Use every lag from 1 up.", DataWarning, stacklevel=4)
            return window
    if not positions and (window_order is not None or series not in names):
        return _bare_window(np.asarray(X, dtype=float), window_order)
    if series not in positions:
        raise ValueError(
            f"X has no column {lag_name(series, 0)!r}; it has lags of "
            f"{quote(positions) or 'nothing'}. Build X with make_supervised, and name one of those."
        )
    return positions[series]


def unnamed_sequence(X: Floats, columns: Any, window_order: WindowOrder) -> list[int] | None:
    """Do the same for a network, for which any table will do. ``None``: read it as it is.

    Only a table that visibly holds lags, and does not say which they are, raises a warning.
    """
    names = [] if columns is None else list(columns)
    if (listed := _listed_columns(window_order, names, X.shape[1])) or lag_positions(names):
        return listed
    if window_order is None and (bare := bare_lags(names)):
        return list(bare.values())
    if window_order is None and not holds_lags(X):
        return None
    return _bare_window(X, window_order, refuses_more=False)


def _listed_columns(window_order: WindowOrder, names: list[Any], width: int) -> list[int] | None:
    """Check ``window_order``, and return the positions of the columns that it lists, if any."""
    if window_order is None or (isinstance(window_order, str) and window_order in _ORDERS):
        return None
    known = {name: k for k, name in enumerate(names)} | {k: k for k in range(width)}
    listed = list(window_order) if np.ndim(window_order) == 1 else []
    if not listed or len({known[one] for one in listed if one in known}) < len(listed):
        raise ValueError(
            f"window_order must be {quote(_ORDERS)}, or list different columns of X by name or by "
            f"position from 0 to {width - 1}, newest first; got {window_order!r}."
        )
    return [known[one] for one in listed]


def _bare_window(table: Floats, window_order: WindowOrder, refuses_more: bool = True) -> list[int]:
    """Return the columns, newest first, of a table whose every row should be one window.

    One that visibly holds more is refused, or only warned of if the order was stated or
    ``refuses_more`` is off.
    """
    columns = list(range(table.shape[1]))
    if len(columns) == 1:
        return columns
    rightwards, leftwards = slides(table)
    doubt = ""
    if (rightwards.any() or leftwards.any()) and not (rightwards.all() or leftwards.all()):
        doubt = "X has no lag names, and only some of its columns are a window of one series, so "
        if window_order is None and refuses_more:
            raise ValueError(f"{doubt}the others would be read as its past. {KEEP_NAMES}")
        doubt += "the others are read as its past."
    elif window_order is None:
        window_order = _ORDERS[bool(leftwards.all() and not rightwards.all())]
        doubt = "No column is named as a lag, so each whole row is taken as a window, "
        doubt += f"{window_order.replace('_', ' ')}."
    if doubt:
        warnings.warn(f"{doubt} {KEEP_NAMES}", DataWarning, stacklevel=4)
    return columns[::-1] if window_order == "oldest_first" else columns


def _by_origin_and_time(windows: Floats, y: Floats, labels: pd.MultiIndex) -> list[Placement]:
    """Place the targets of a table with a row for each origin and lead, and both in its index."""
    origins, targets = (labels.get_level_values(k).as_unit("ns").asi8 for k in (0, 1))
    step, length = np.gcd.reduce(np.r_[origins, targets] - origins.min()), windows.shape[1]
    origins, targets = (length + (times - origins.min()) // step for times in (origins, targets))
    series = _lay_out(windows, origins, int(targets.max() - origins.max()))
    return [Placement(_write(series.copy(), targets, one), targets) for one in y.T]


def _ticks(labels: Any) -> list[Integers]:
    """Return the distances between rows by the index: as elapsed, and by its calendar, if any."""
    timed = isinstance(labels, pd.DatetimeIndex)
    if not timed and (labels is None or labels.dtype.kind not in "iu"):
        return []
    elapsed = np.diff(labels.asi8 if timed else labels.to_numpy(dtype=np.int64))
    if not (len(elapsed) and (elapsed > 0).all()):
        return []
    grid = calendar_grid(labels) if timed else None
    by_calendar = [] if grid is None else [np.diff(grid.get_indexer(labels))]
    return [elapsed // np.gcd.reduce(elapsed), *by_calendar]


def _agree(placed: Floats, given: Floats) -> bool:
    """Tell whether some values are in both, and those are equal in single precision."""
    known = ~np.isnan(placed + given)
    return bool(known.any()) and np.allclose(placed[known], given[known], rtol=1e-6, atol=0)


def _lay_out(windows: Floats, positions: Integers, reach: int) -> Floats:
    series = np.full(positions.max() + reach + 1, np.nan)
    for lag in reversed(range(windows.shape[1])):
        _write(series, positions - lag, windows[:, lag])
    return series


def _write(series: Floats, positions: Integers, values: Floats) -> Floats:
    known = ~np.isnan(values)
    series[positions[known]] = values[known]
    return series
