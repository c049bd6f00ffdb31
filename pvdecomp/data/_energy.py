"""Energy, for each interval or from a counter, turned into power."""

import pandas as pd

from pvdecomp._utils.series import count_moves
from pvdecomp.reading import Column, Notes, OpenQuestion, Remedy, says

from ._columns import holds_energy, unit_of
from ._counters import MAX_COUNTER_FALL_SHARE, counter_increments, moves_like_counter

_HOUR = pd.Timedelta(hours=1)
# Readings that span this long include an evening, in which anything but a counter falls.
_NEARLY_A_DAY = pd.Timedelta(hours=20)
# Energy for each interval falls every afternoon, so over this share of its changes are falls.
_MIN_ENERGY_FALL_SHARE = 0.15
# Readings in no more hours of the day than this may all be from midday, or be daily sums.
_FEW_HOURS = 12
# A pause between uneven readings is longer than this many steps of the grid ...
_PAUSE_STEPS = 2
# ... and than this many of the logger's own median intervals.
_PAUSE_INTERVALS = 4


def infer_quantity(values: pd.Series, column: Column, notes: Notes) -> str:
    """Return what a column holds: ``"power"``, ``"energy"`` for each interval, or a ``"counter"``.

    The header decides between power and energy, and the rises and falls of the values the rest.
    """
    readings = values.dropna()
    if holds_energy(column):
        return _energy_or_counter(readings, column)
    if not (moves_like_counter(readings) and _spans_a_day(readings)):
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
    return not readings.empty and readings.index[-1] - readings.index[0] >= _NEARLY_A_DAY


def _energy_or_counter(readings: pd.Series, column: Column) -> str:
    """Return ``"counter"`` if energy readings fall only when reset, or ``"energy"`` if often.

    A case between the two raises an error that asks for ``quantity``.
    """
    n_rises, n_falls, n_resets = count_moves(readings)
    n_changes = n_rises + n_falls + n_resets
    never_low = readings.min() > 0.5 * readings.max()
    if n_falls > _MIN_ENERGY_FALL_SHARE * n_changes:
        # What stays high around the clock is a counter that runs backward.
        return "counter" if never_low and readings.index.hour.nunique() > _FEW_HOURS else "energy"
    # A morning's energy per interval only rises too, so a short file needs more evidence.
    if n_falls <= MAX_COUNTER_FALL_SHARE * n_changes and (
        _spans_a_day(readings) or never_low or says("counter", column.header)
    ):
        return "counter"
    raise OpenQuestion(
        f"{column.name!r} may be energy for each interval or a running counter.",
        remedies=[Remedy("quantity", ["energy", "counter"], "Give quantity as {}.")],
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
    """Return the energy of each interval: the values themselves, or a counter's increments."""
    if quantity == "energy":
        notes.add("Turned energy for each interval into power.", kind="energy")
        return values

    notes.add(
        "Turned a counter into power: its gain since the reading before, per hour.", kind="counter"
    )
    return counter_increments(values, notes)
