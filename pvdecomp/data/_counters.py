"""Energy counters: their increments, without those that a glitch has made."""

from functools import reduce

import numpy as np
import pandas as pd

from pvdecomp._utils.series import DAY, count_moves, delay
from pvdecomp._utils.typing import Floats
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
# So is this many times after a standstill, when a frozen counter catches up, or before a gap.
_CATCH_UP_RATIO = 1.5
# Above this share of the best hour's mean, or of a large increment, it is broad daylight.
_BRIGHT_SHARE = 0.3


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
    readings = counter.dropna().astype(float)
    if len(readings) < 2:
        return counter * np.nan
    gains = readings.diff()
    step = counter.index.diff().median() or pd.Timedelta("1s")
    n_steps = (readings.index.to_series().diff() / step).clip(lower=1)
    large = _large_increment(readings.to_numpy(), (gains / n_steps).to_numpy())

    jumped = _find_jumps(gains, n_steps, large)
    is_stuck = _find_false_standstills(readings, jumped, large, DAY / step)
    fell = gains < 0
    leads_to_glitch = (jumped | is_stuck).shift(-1, fill_value=False)
    is_reset = fell & ~leads_to_glitch & (readings / n_steps <= _JUMP_RATIO * np.nan_to_num(large))
    if is_reset.any():
        notes.add(
            f"The counter is reset {is_reset.sum():,} times; power across a reset is unknown."
        )
    glitches = np.flatnonzero(jumped | (fell & ~is_reset))
    if len(glitches):
        before, after = readings.iloc[glitches[0] - 1 : glitches[0] + 1]
        notes.add(
            f"The counter jumps or falls back {len(glitches):,} time(s), first at "
            f"{readings.index[glitches[0]]} from {before:.10g} to {after:.10g}. "
            "The power there is left out.",
            loss=True,
            kind="left_out",
        )
    is_night_reset = is_reset & (readings == 0) & (gains.shift().fillna(0) == 0)
    increments = counter.diff()
    is_known = counter.notna().to_numpy()
    sound = gains.mask(fell | jumped | is_stuck).mask(is_night_reset, 0.0)
    increments[is_known] = np.where(increments[is_known].isna(), np.nan, sound)
    return increments


def rows_per_update(power: pd.Series) -> int:
    """Return over how many rows a counter's power comes at once, as when it is logged too often."""
    rows = np.flatnonzero(power.dropna() > 0)
    rises = power[power > 0]
    # A coarse counter also pauses, but then rises by its least amount.
    if len(rows) < MIN_COUNTER_RISES or rises.median() < _JUMP_RATIO * rises.min():
        return 1
    return int(np.median(np.diff(rows)))


def _find_jumps(gains: pd.Series, n_steps: pd.Series, large: float) -> pd.Series:
    """Mark the gains that are too large for production, or only make up for a wrong reading."""
    is_doubtful = (gains.shift() == 0) | (n_steps.shift(-1) >= 2)
    resolution = gains[gains > 0].min()
    limit = np.where(is_doubtful, _CATCH_UP_RATIO, _JUMP_RATIO) * large + resolution
    # A wrong reading makes a fall, and beside it a rise that is at least as large.
    falls = -gains.where((gains < 0) & (n_steps < 2))
    is_beside_fall = (gains >= falls.shift()) | (gains >= falls.shift(-1))
    # If the fall interrupts production, the rise may come after a standstill.
    standstill_of_row = (gains != 0).to_numpy().cumsum()
    interruptions = falls.where(gains.shift() > 0).groupby(standstill_of_row).ffill()
    return (gains / n_steps > limit) | is_beside_fall | (gains >= interruptions.shift())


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


def _find_false_standstills(
    readings: pd.Series, jumped: pd.Series, large: float, steps_per_day: float
) -> pd.Series:
    """Mark the rows at which a counter is frozen, or shows 0, while the plant goes on producing."""
    gains = readings.diff()
    sound_gains = gains.mask(jumped | (gains < 0) | (readings == 0))
    hourly_means = sound_gains.groupby(readings.index.hour).transform("mean")
    is_bright = hourly_means > _BRIGHT_SHARE * hourly_means.max()
    # The next arrays have a value for each standstill, which starts with a move.
    is_start = (gains != 0).to_numpy()
    standstill_of_row = is_start.cumsum() - 1
    fall = -gains[is_start].clip(upper=0)
    closing_jump = gains.where(jumped, 0)[is_start].shift(-1)
    is_zero_by_day = (readings[is_start] == 0) & (np.bincount(standstill_of_row, is_bright) > 0)
    # A daily counter is also 0 on a day without production, but is reset at night and from less.
    is_no_reset = (fall > steps_per_day * large) | (gains.shift()[is_start] > _BRIGHT_SHARE * large)
    catches_up = closing_jump - fall > large  # after a fall, that much is only the way back
    is_false = catches_up | (is_zero_by_day & (is_no_reset | (closing_jump > 0)))
    return (gains == 0) & is_false.to_numpy()[standstill_of_row]
