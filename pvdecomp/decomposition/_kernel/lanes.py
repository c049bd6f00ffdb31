"""Sifting many rows side by side: when one is finished, the next takes its lane.

A row's result depends on nothing but that row, to the last bit, unless it is taken in pieces.
Those are cut to suit all lanes, so its rounding then depends on the rows that it is given with.
"""

from typing import Any

import numpy as np

from pvdecomp._utils.compiler import REGISTER_BYTES, Workspace, entry_point, inner
from pvdecomp._utils.typing import Booleans, Floats, Integers

from . import StoppingRule
from .lane_sifting import sift_once
from .lane_splines import MIRRORED, Slots
from .layout import staggered_length
from .rule import crosses_zero_between_extrema, is_negligible

# Lanes cost the same for every sample, and the other kernel less where extrema are far apart. By
# the number of lanes, this is the mean distance between extrema up to which lanes are faster.
_WIDEST_SPACING = {4: 24, 8: 64, 16: 64}
_LONGEST_IN_FLOAT32 = 4096  # rounding error grows along a signal
_FREE = -1
_COPIED_AT_ONCE = 256
_PLANES = 6  # arrays of a vector a sample: the signals, their result, and four of the slots


def count_lanes(dtype: Any) -> int:
    """Return how many signals this processor sifts at once."""
    return REGISTER_BYTES // np.dtype(dtype).itemsize


def lane_dtype(n_trials: int, n_samples: int, dtype: Any) -> Any:
    """Return the precision in which lanes pay for one signal's trials, or ``None`` if none does."""
    for choice in (np.dtype(dtype), np.dtype(np.float64)):
        n_lanes = count_lanes(choice)
        busy = n_lanes in _WIDEST_SPACING and n_trials >= 2 * n_lanes
        if busy and (choice == np.float64 or n_samples <= _LONGEST_IN_FLOAT32):
            return choice
    return None


def allocate_lanes(n: int, dtype: Any, workspace: Workspace) -> tuple[Floats, Floats, Slots]:
    """Return room for signals of ``n`` samples in lanes, for their result, and for their slots."""
    shape = _PLANES, staggered_length(n, REGISTER_BYTES, _PLANES), count_lanes(dtype)
    # In this order, each plane is farthest from those that are computed from it, row by row.
    signals, times, values, result, gains, offsets = workspace.take("lanes", shape, dtype)[:, :n]
    of_sample = workspace.take("places", (n,), np.int64)
    return signals, result, Slots(times, values, gains, offsets, of_sample)


def sift_in_lanes(
    rows: Floats,
    rule: StoppingRule,
    dtype: Any,
    siftings: Integers,
    finished: Booleans,
    workspace: Workspace,
) -> None:
    """Sift rows in place as far as lanes can. Count each one's siftings, and mark the finished."""
    n, n_lanes = rows.shape[1], count_lanes(dtype)
    fewest = max(MIRRORED, n // _WIDEST_SPACING[n_lanes])
    scratch = allocate_lanes(n, dtype, workspace)
    held, made = np.full((2, n_lanes), _FREE)  # each lane's row, and its siftings so far
    _sift_in_lanes(rows, rule, fewest, siftings, finished, held, made, *scratch)


@entry_point
def _sift_in_lanes(
    rows: Floats,
    rule: StoppingRule,
    fewest_extrema: int,
    siftings: Integers,
    finished: Booleans,
    held: Integers,
    made: Integers,
    signals: Floats,
    result: Floats,
    slots: Slots,
) -> None:
    n_rows, n = rows.shape
    following = 0
    while True:
        busy = entering = done = 0
        for lane in range(len(held)):
            while held[lane] == _FREE and following < n_rows:
                values = rows[following]
                if _count_turns(values) >= fewest_extrema and not is_negligible(values):
                    held[lane], made[lane] = following, 0
                    entering |= 1 << lane
                following += 1
            busy |= (held[lane] != _FREE) << lane
        if not busy:
            return
        _transpose(rows, held, entering, signals, True)

        unfit, passed, in_place = sift_once(signals, result, slots, rule, busy)
        before, signals = signals, signals if in_place else result
        result = result if in_place else before
        for lane in range(len(held)):
            row = held[lane]
            if row == _FREE:
                continue
            leaves, passes = (unfit >> lane) & 1 == 1, (passed >> lane) & 1 == 1
            # In place, a lane that leaves has lost its last state, and goes on from an older one.
            if not in_place and (leaves or (passes and rule.rilling)):
                mode, siftings[row] = rows[row], made[lane]
                _transpose(rows, held, 1 << lane, before, False)
                if not leaves and crosses_zero_between_extrema(mode, n, _count_turns(mode)):
                    leaves = finished[row] = True
            made[lane] += 1
            if not leaves and (made[lane] == rule.limit or (passes and not rule.rilling)):
                siftings[row], finished[row] = made[lane], True
                done |= 1 << lane
            if leaves:
                held[lane] = _FREE
        _transpose(rows, held, done, signals, False)
        for lane in range(len(held)):
            held[lane] = _FREE if (done >> lane) & 1 else held[lane]


@inner
def _transpose(rows: Floats, held: Integers, chosen: int, signals: Floats, inward: bool) -> None:
    """Copy the chosen lanes from or to their rows, a stretch at a time to pass memory only once."""
    for start in range(0, len(signals) if chosen else 0, _COPIED_AT_ONCE):
        stretch = signals[start : start + _COPIED_AT_ONCE]
        for lane in range(len(held)):
            if (chosen >> lane) & 1:
                row, column = rows[held[lane]][start:], stretch[:, lane]
                for i in range(len(column) if inward else 0):
                    column[i] = row[i]
                for i in range(0 if inward else len(column)):
                    row[i] = column[i]


@inner
def _count_turns(signal: Floats) -> int:
    count = 0
    middle, after = signal[1:], signal[2:]  # plain indices let the compiler use vectors
    for i in range(len(after)):
        count += (middle[i] > signal[i]) != (after[i] > middle[i])
    return count
