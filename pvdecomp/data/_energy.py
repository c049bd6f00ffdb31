"""Energy, for each interval or from a counter, turned into power."""

import numpy as np
import pandas as pd

from pvdecomp._utils.series import count_moves
from pvdecomp.exceptions import PlantFileError
from pvdecomp.reading import Column, Notes, says

from ._columns import holds_energy, unit_of

_HOUR = pd.Timedelta(hours=1)


def tell_quantity(values: pd.Series, column: Column, notes: Notes) -> str:
    """Return ``"power"``, ``"energy"`` or ``"counter"``, by the header and how the values move."""
    if holds_energy(column):
        return _tell_energy_kind(values, column)
    readings = values.dropna()
    n_rises, n_falls, n_resets = count_moves(readings)
    # Power comes down every evening, step by step.
    if n_rises < max(5, 3 * n_resets) or n_falls > 0.03 * n_rises or not _spans_a_day(readings):
        return "power"
    if unit_of(column) or says("power", column.name):
        message = (
            f"{column.name!r} never falls, as a counter, but is read as power, as its name says."
        )
        notes.add(f"{message} If it is a counter, give quantity.", loss=True, options="quantity")
        return "power"
    return "counter"


def _spans_a_day(readings: pd.Series) -> bool:
    return readings.index[-1] - readings.index[0] >= 20 * _HOUR


def _tell_energy_kind(values: pd.Series, column: Column) -> str:
    """Return ``"counter"`` if the values fall only when reset, or ``"energy"`` if they often do."""
    readings = values.dropna()
    moves = count_moves(readings)
    if moves[1] > 0.15 * sum(moves):
        return "energy"
    # A morning's energy per interval only rises too, so a short file needs the header's word.
    never_low = readings.min() > 0.5 * readings.max()
    if moves[1] <= 0.03 * sum(moves) and (
        _spans_a_day(readings) or never_low or says("counter", column.header)
    ):
        return "counter"
    raise PlantFileError(
        f"{column.name!r} may be energy for each interval or a running counter. "
        "Give quantity as 'energy' or 'counter'.",
        options="quantity",
    )


def to_power(values: pd.Series, quantity: str, step: pd.Timedelta, notes: Notes) -> pd.Series:
    """Return the mean power over each step, in the energy's unit per hour."""
    return _gains(values, quantity, notes) / (step / _HOUR)


def uneven_gains(
    values: pd.Series, quantity: str, step: pd.Timedelta, notes: Notes
) -> pd.DataFrame:
    """Return the energy up to each reading and the hours that it took, where both are known.

    Their sums over a step give its power from readings up to its end. Interpolating the counter
    at the step's end would look ahead.
    """
    readings = values.dropna()
    hours = readings.index.to_series().diff() / _HOUR
    gains = _gains(readings, quantity, notes)
    # After a pause, nobody knows when the energy was made.
    known = gains.notna() & ((hours <= max(2 * step / _HOUR, 4 * hours.median())) | (gains == 0))
    return pd.DataFrame({"energy": gains, "hours": hours}).where(known)


def _gains(values: pd.Series, quantity: str, notes: Notes) -> pd.Series:
    if quantity == "energy":
        notes.add("Turned energy for each interval into power.")
        return values

    notes.add(
        "Turned a counter into power: its gain since the reading before, per hour.", kind="counter"
    )
    gain = values.diff()
    fell = gain < 0
    # A counter that drops out and comes back makes a jump, which is no production.
    typical = gain[(gain > 0) & ~fell.shift(fill_value=False)].quantile(0.9)
    jumped = (gain > 10 * typical) & (values.shift() < 0.5 * values.cummax().shift())
    if fell.any() or jumped.any():
        notes.add(f"The counter is reset {fell.sum():,} times; power across a reset is unknown.")
    daily_reset = fell & (values == 0) & (gain.shift().fillna(0) == 0)
    return gain.mask(fell | jumped, np.nan).mask(daily_reset, 0.0)
