"""Energy counters: their increments, without those that a glitch has made."""

from functools import reduce

import numpy as np
import pandas as pd

from pvdecomp._utils.series import count_moves, delay, last_true
from pvdecomp._utils.typing import Booleans, Floats
from pvdecomp.reading import Notes

# A counter rises at least about this many times. Fewer rises in a row may be chance.
MIN_COUNTER_RISES = 5
# Apart from resets, a counter's falls are at most this share of its rises: a few faulty readings.
MAX_COUNTER_FALL_SHARE = 0.03
# A counter rises this many times for each reset. Coarse power may drop to 0 nearly as often.
_MIN_RISES_PER_RESET = 3
# A large increment is at least this quantile of all, which a few jumps cannot move ...
_LARGE_INCREMENT_QUANTILE = 0.9
# ... and at least the highest that lasts this many readings, as on a dark month's one clear day.
_LASTING_READINGS = 3
# A few increments may be those of dawn, when one can be this many times the one before.
_DAWN_GROWTH = 100
# An increment of over this many times a large one is too much to be production.
_JUMP_RATIO = 3
# So is this many times after a standstill, when a frozen counter catches up.
_CATCH_UP_RATIO = 1.5


def moves_like_counter(readings: pd.Series) -> bool:
    """Return whether readings without NaN keep rising, where power comes down every evening."""
    n_rises, n_falls, n_resets = count_moves(readings)
    return (
        n_rises >= max(MIN_COUNTER_RISES, _MIN_RISES_PER_RESET * n_resets)
        and n_falls <= MAX_COUNTER_FALL_SHARE * n_rises
    )


def counter_increments(counter: pd.Series, notes: Notes) -> pd.Series:
    """Return a counter's gain since the reading before. Its times must be sorted.

    The gain is missing across a glitch, with a warning, and across a reset, unless that is to 0
    at night.
    """
    if counter.empty:
        return counter
    readings = counter.to_numpy(dtype=float)
    increments = readings - delay(readings, 1)
    n_intervals = _count_intervals(counter.index)
    rates = increments / n_intervals
    large = _large_increment(readings, rates)

    before, after = delay(increments, 1), np.append(increments[1:], np.nan)
    ratio = np.where(before == 0, _CATCH_UP_RATIO, _JUMP_RATIO)
    resolution = increments[increments > 0].min(initial=np.inf)
    jumped = rates > ratio * large + resolution
    # One wrong reading makes a fall, and beside it a rise that is at least as large.
    for neighbour in (before, after):
        jumped |= (neighbour < 0) & (increments >= -neighbour)
    fell = increments < 0
    fell_back = fell & (readings / n_intervals > _JUMP_RATIO * large)
    is_glitch = jumped | fell_back
    is_reset = fell & ~fell_back

    if is_reset.any():
        notes.add(
            f"The counter is reset {is_reset.sum():,} times; power across a reset is unknown."
        )
    if is_glitch.any():
        first = is_glitch.argmax()
        notes.add(
            f"The counter jumps or falls back {is_glitch.sum():,} time(s), first at "
            f"{counter.index[first]} from {readings[first - 1]:.10g} to {readings[first]:.10g}. "
            "The power there is left out.",
            loss=True,
            kind="left_out",
        )
    increments[fell | jumped | _is_frozen(increments, jumped, large)] = np.nan
    increments[fell & (readings == 0) & (np.nan_to_num(before) == 0)] = 0.0
    return pd.Series(increments, counter.index, name=counter.name)


def _count_intervals(times: pd.DatetimeIndex) -> Floats | float:
    """Return the usual intervals from the time before to each time: 1, or more after a pause."""
    if times.freq is not None:
        return 1.0
    intervals = np.diff(times.asi8, prepend=times.asi8[0])
    return np.maximum(intervals / max(np.median(intervals), 1), 1)


def _large_increment(readings: Floats, increments: Floats) -> float:
    """Return about the most that the plant adds in one interval, or NaN if too little is known."""
    rows = np.flatnonzero(increments != 0)
    moves = increments[rows]
    is_beside_fall = (delay(moves, 1) < 0) | np.append(moves[1:] < 0, False)
    rows = rows[(moves > 0) & ~is_beside_fall & (readings[rows - 1] != 0)]
    if len(rows) < MIN_COUNTER_RISES:
        rises = np.sort(moves[moves > 0])
        return _DAWN_GROWTH * rises[-2] if len(rises) > 1 else np.nan
    sound = np.zeros(len(increments))
    sound[rows] = increments[rows]
    lasting = reduce(np.minimum, (np.roll(sound, k) for k in range(_LASTING_READINGS))).max()
    return float(max(np.quantile(sound[rows], _LARGE_INCREMENT_QUANTILE, method="lower"), lasting))


def _is_frozen(increments: Floats, jumped: Booleans, large: float) -> Booleans:
    """Mark each standstill whose closing jump shows that the plant went on producing."""
    is_frozen = np.zeros(len(increments), dtype=bool)
    if not jumped.any():
        return is_frozen
    last_move = last_true(increments != 0)
    for end in np.flatnonzero(jumped):
        start = last_move[end - 1]
        # If the standstill began with a fall, that much of the jump is only the way back.
        is_frozen[start + 1 : end] = increments[end] + np.minimum(increments[start], 0) > large
    return is_frozen
