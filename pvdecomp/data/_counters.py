"""Energy counters: their increments, without those that a glitch has made."""

import numpy as np
import pandas as pd

from pvdecomp._utils.series import count_moves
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
    readings = counter.reset_index(drop=True)
    increments = readings.diff()
    intervals = pd.Series(counter.index.asi8).diff()
    n_intervals = (intervals / intervals.median()).clip(lower=1)  # over 1 after a pause
    rates = increments / n_intervals
    large = _large_increment(readings, rates)

    fell = increments < 0
    stood_still = increments.shift() == 0
    ratio = np.where(stood_still, _CATCH_UP_RATIO, _JUMP_RATIO)
    resolution = increments[increments > 0].min()
    jumped = rates > ratio * large + resolution
    # One wrong reading makes a fall, and beside it a rise that is at least as large.
    for side in (-1, 1):
        jumped |= fell.shift(side, fill_value=False) & (increments >= -increments.shift(side))
    fell_back = fell & (readings / n_intervals > _JUMP_RATIO * large)
    is_glitch = jumped | fell_back
    is_reset = fell & ~fell_back

    if is_reset.any():
        notes.add(
            f"The counter is reset {is_reset.sum():,} times; power across a reset is unknown."
        )
    if is_glitch.any():
        first = is_glitch.idxmax()
        notes.add(
            f"The counter jumps or falls back {is_glitch.sum():,} time(s), first at "
            f"{counter.index[first]} from {readings[first - 1]:.10g} to {readings[first]:.10g}. "
            "The power there is left out.",
            loss=True,
            kind="left_out",
        )
    is_unknown = fell | jumped | _is_frozen(increments, jumped, large)
    reset_at_night = fell & (readings == 0) & (increments.shift().fillna(0) == 0)
    return increments.mask(is_unknown).mask(reset_at_night, 0.0).set_axis(counter.index)


def _large_increment(readings: pd.Series, increments: pd.Series) -> float:
    """Return about the most that the plant adds in one interval, or NaN if too little is known."""
    moves = increments[increments != 0]
    is_beside_fall = (moves.shift() < 0) | (moves.shift(-1) < 0)
    sound = increments.where((moves > 0) & ~is_beside_fall).where(readings.shift() != 0)
    if sound.count() < MIN_COUNTER_RISES:
        return np.nan
    lasting = sound.rolling(_LASTING_READINGS).min().max()
    return float(np.fmax(sound.quantile(_LARGE_INCREMENT_QUANTILE, "lower"), lasting))


def _is_frozen(increments: pd.Series, jumped: pd.Series, large: float) -> pd.Series:
    """Mark each standstill whose closing jump shows that the plant went on producing."""
    moves = increments[increments != 0]
    # If the standstill began with a fall, that much of the jump is only the way back.
    produced = moves + moves.shift().clip(upper=0)
    catches_up = jumped[moves.index] & (produced > large)
    return catches_up.reindex(increments.index, method="bfill", fill_value=False)
