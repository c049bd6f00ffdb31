"""Energy, for each interval or from a counter, turned into power."""

import numpy as np
import pandas as pd

from pvdecomp.exceptions import PlantFileError

from ._sheet import Column, Notes
from ._words import says


def tell_energy_kind(values: pd.Series, column: Column) -> str:
    """Return ``"counter"`` if the values fall only when reset, or ``"energy"`` if they often do."""
    readings = values.dropna()
    before, change = readings.shift(), readings.diff()
    n_changes = int((change.abs() > 0).sum())
    falls = int(((change < 0) & (readings > 0.2 * before)).sum())
    if falls > 0.15 * n_changes:
        return "energy"
    # A morning's energy per interval only rises too, so a short file needs the header's word.
    long_enough = readings.index[-1] - readings.index[0] >= pd.Timedelta(hours=20)
    never_low = readings.min() > 0.5 * readings.max()
    if falls <= 0.03 * n_changes and (long_enough or never_low or says("counter", column.header)):
        return "counter"
    raise PlantFileError(
        f"{column.name!r} may be energy for each interval or a running counter. "
        "Give quantity as 'energy' or 'counter'."
    )


def to_power(values: pd.Series, quantity: str, step: pd.Timedelta, notes: Notes) -> pd.Series:
    """Return the mean power over each step, in the energy's unit per hour."""
    hours = step / pd.Timedelta(hours=1)
    if quantity == "energy":
        notes.add("Turned energy for each interval into power.")
        return values / hours

    notes.add("Turned a counter into power: its gain since the reading before, per hour.")
    gain = values.diff()
    fell = gain < 0
    # A counter that drops out and comes back makes a jump, which is no production.
    typical = gain[(gain > 0) & ~fell.shift(fill_value=False)].quantile(0.9)
    jumped = (gain > 10 * typical) & (values.shift() < 0.5 * values.cummax().shift())
    if fell.any() or jumped.any():
        notes.add(f"The counter is reset {fell.sum():,} times; power across a reset is unknown.")
    daily_reset = fell & (values == 0) & (gain.shift().fillna(0) == 0)
    return gain.mask(fell | jumped, np.nan).mask(daily_reset, 0.0) / hours
