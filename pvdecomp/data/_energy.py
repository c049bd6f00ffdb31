"""Energy, for each interval or from a counter, turned into power."""

import numpy as np
import pandas as pd

from pvdecomp._utils.series import count_moves
from pvdecomp.exceptions import PlantFileError
from pvdecomp.reading import Column, Notes, says

from ._columns import MAX_COUNTER_FALL_SHARE, MIN_COUNTER_RISES, holds_energy, unit_of

_HOUR = pd.Timedelta(hours=1)
# Readings that span this long include an evening, in which anything but a counter falls.
_NEARLY_A_DAY = pd.Timedelta(hours=20)
# A counter rises this many times for each reset. Coarse power may drop to 0 nearly as often.
_MIN_RISES_PER_RESET = 3
# Energy for each interval falls every afternoon, so over this share of its changes are falls.
_MIN_ENERGY_FALL_SHARE = 0.15
# A pause between uneven readings is longer than this many steps of the grid ...
_PAUSE_STEPS = 2
# ... and than this many of the logger's own median intervals.
_PAUSE_INTERVALS = 4
# A counter's large increments are measured by this quantile, which a few jumps cannot move.
_LARGE_INCREMENT_QUANTILE = 0.9
# An increment of over this many times a large one is too much to be production.
_JUMP_RATIO = 10


def infer_quantity(values: pd.Series, column: Column, notes: Notes) -> str:
    """Return what a column holds: ``"power"``, ``"energy"`` for each interval, or a ``"counter"``.

    The header decides between power and energy, and the rises and falls of the values the rest.
    """
    readings = values.dropna()
    if holds_energy(column):
        return _energy_or_counter(readings, column)
    n_rises, n_falls, n_resets = count_moves(readings)
    # Power comes down every evening, step by step.
    moves_like_counter = (
        n_rises >= max(MIN_COUNTER_RISES, _MIN_RISES_PER_RESET * n_resets)
        and n_falls <= MAX_COUNTER_FALL_SHARE * n_rises
        and _spans_a_day(readings)
    )
    if not moves_like_counter:
        return "power"
    if unit_of(column) or says("power", column.name):
        message = (
            f"{column.name!r} never falls, as a counter, but is read as power, as its name says."
        )
        notes.add(f"{message} If it is a counter, give quantity.", loss=True, options="quantity")
        return "power"
    return "counter"


def _spans_a_day(readings: pd.Series) -> bool:
    """Return whether the first and the last reading are nearly a day apart, or more."""
    return readings.index[-1] - readings.index[0] >= _NEARLY_A_DAY


def _energy_or_counter(readings: pd.Series, column: Column) -> str:
    """Return ``"counter"`` if energy readings fall only when reset, or ``"energy"`` if often.

    A case between the two raises a ``PlantFileError`` that asks for ``quantity``.
    """
    n_rises, n_falls, n_resets = count_moves(readings)
    n_changes = n_rises + n_falls + n_resets
    if n_falls > _MIN_ENERGY_FALL_SHARE * n_changes:
        return "energy"
    # A morning's energy per interval only rises too, so a short file needs more evidence.
    never_low = readings.min() > 0.5 * readings.max()
    if n_falls <= MAX_COUNTER_FALL_SHARE * n_changes and (
        _spans_a_day(readings) or never_low or says("counter", column.header)
    ):
        return "counter"
    raise PlantFileError(
        f"{column.name!r} may be energy for each interval or a running counter. "
        "Give quantity as 'energy' or 'counter'.",
        options="quantity",
    )


def energy_to_power(
    values: pd.Series, quantity: str, step: pd.Timedelta, notes: Notes
) -> pd.Series:
    """Return the mean power over each step of regular energy or counter readings: kW for kWh."""
    return _interval_energy(values, quantity, notes) / (step / _HOUR)


def energy_between_readings(
    values: pd.Series, quantity: str, step: pd.Timedelta, notes: Notes
) -> pd.DataFrame:
    """Return the ``energy`` and the ``hours`` since the previous reading, for uneven readings.

    Both are missing after a pause. The ratio of their sums over a step is that step's power, from
    readings up to its end. Interpolating the counter at the step's end would look ahead.
    """
    readings = values.dropna()
    hours = readings.index.to_series().diff() / _HOUR
    energy = _interval_energy(readings, quantity, notes)
    pause_hours = max(_PAUSE_STEPS * step / _HOUR, _PAUSE_INTERVALS * hours.median())
    # After a pause, nobody knows when the energy was made.
    is_known = energy.notna() & ((hours <= pause_hours) | (energy == 0))
    return pd.DataFrame({"energy": energy, "hours": hours}).where(is_known)


def _interval_energy(values: pd.Series, quantity: str, notes: Notes) -> pd.Series:
    """Return the energy of each interval: the values themselves, or a counter's increments.

    An increment across a reset or a dropout is missing, except for a reset to 0 at night.
    """
    if quantity == "energy":
        notes.add("Turned energy for each interval into power.")
        return values

    notes.add(
        "Turned a counter into power: its gain since the reading before, per hour.", kind="counter"
    )
    increments = values.diff()
    fell = increments < 0
    # A counter that drops out and comes back makes a jump, which is no production.
    sound_increments = increments[(increments > 0) & ~fell.shift(fill_value=False)]
    large_increment = sound_increments.quantile(_LARGE_INCREMENT_QUANTILE)
    had_dropped_out = values.shift() < 0.5 * values.cummax().shift()
    jumped = had_dropped_out & (increments > _JUMP_RATIO * large_increment)
    if fell.any() or jumped.any():
        notes.add(f"The counter is reset {fell.sum():,} times; power across a reset is unknown.")
    reset_at_night = fell & (values == 0) & (increments.shift().fillna(0) == 0)
    return increments.mask(fell | jumped, np.nan).mask(reset_at_night, 0.0)
