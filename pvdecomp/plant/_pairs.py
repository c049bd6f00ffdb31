"""Forecasts to make or to learn from: an origin and a lead for each, and their table."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Booleans, Floats, Integers

from ._history import DIM, History

SKY, NEWEST, RECENT, FORECAST = "clear_sky", "newest_readings", "recent_days", "weather_forecast"
NEIGHBOURS = "neighbours"  # in a fleet
# Errors grow quickly with the lead, and have about their full size after this many hours.
_FULL_ERROR_HOURS = 2

Reader = Callable[["Pairs"], Floats | Integers]


@dataclass
class Column:
    """How to read a column, what ``explain`` credits it to, and its value without that source."""

    source: str
    read: Reader
    blank: float | None = np.nan  # None: it always has one


@dataclass
class Pairs:
    """Positions of origins in a history, a lead for each, and the last lead of its forecast."""

    history: History
    columns: Callable[[], dict[str, Column]]  # works them out once, when a table is first needed
    origins: Integers
    leads: Integers
    last_leads: Integers

    def __len__(self) -> int:
        return len(self.origins)

    @property
    def sources(self) -> dict[str, str]:
        """Each column's source."""
        return {name: column.source for name, column in self.columns().items()}

    @cached_property
    def targets(self) -> Integers:
        """The targets' positions."""
        return self.origins + self.leads

    @cached_property
    def last_targets(self) -> Integers:
        """The last position that each forecast reaches."""
        return np.minimum(self.origins + self.last_leads, len(self.history) - 1)

    @cached_property
    def curve_positions(self) -> Integers:
        """Where to read the recent days' curves."""
        return self.history.curve_positions(self.origins, self.leads)

    @cached_property
    def clear_sky(self) -> Floats:
        """The targets' clear-sky power, which is 0 at night."""
        return self.history.clear_sky_at(self.origins, self.leads)

    @cached_property
    def divisor(self) -> Floats:
        """Power divided by this is the index that models learn."""
        return np.maximum(self.clear_sky, DIM)

    @property
    def hours_ahead(self) -> Floats:
        """The leads in hours."""
        return self.leads * 24 / self.history.plant.steps_per_day

    @property
    def lead_factor(self) -> Floats:
        """The usual size of an error at each lead, as a share of that at long leads."""
        return np.minimum(self.hours_ahead / _FULL_ERROR_HOURS, 1) ** 0.4

    @property
    def actual(self) -> Floats:
        """The power at the targets, missing where a limit hides what the weather allowed."""
        history = self.history
        hidden = history.limits.binding[self.targets] & history.respond
        return np.where(hidden, np.nan, history.power[self.targets])

    @property
    def days(self) -> Integers:
        """The targets' day numbers."""
        return self.history.days[self.targets]

    @property
    def lacks_weather(self) -> Booleans:
        """Whether a column of the weather forecast that matters is missing at the target."""
        forecasts, lacking = self.history.forecasts, np.zeros(len(self), dtype=bool)
        for name in self.history.plant.vital_weather:
            lacking |= np.isnan(forecasts.at(name, self.origins, self.targets))
        return lacking

    @property
    def lacks_readings(self) -> Booleans:
        """Whether the newest reading at the origin is old."""
        return self.history.stale[self.origins]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each pair, indexed by origin and target time."""
        columns, times = self.columns(), self.history.times
        values = np.empty((len(columns), len(self)), np.float32)
        for row, column in zip(values, columns.values(), strict=True):
            row[:] = column.read(self)
        codes, names = [self.origins, self.targets], ["origin", "time"]
        index = pd.MultiIndex([times, times], codes, names=names, verify_integrity=False)
        return pd.DataFrame(values.T, index, list(columns), copy=False)

    def as_index(self, power: Floats | Integers) -> Floats:
        """Divide by the targets' clear sky."""
        return np.clip(power / self.divisor, -3, 3)

    def at(self, origins: Integers, leads: Integers, last_leads: Integers | int) -> "Pairs":
        """Return other pairs in the same history."""
        last_leads = np.broadcast_to(last_leads, len(leads))
        return Pairs(self.history, self.columns, origins, leads, last_leads)

    def take(self, rows: Integers | slice) -> "Pairs":
        """Return some of the pairs."""
        taken = self.at(self.origins[rows], self.leads[rows], self.last_leads[rows])
        if "table" in vars(self):
            vars(taken)["table"] = self.table.iloc[rows]
        return taken

    def learnable(self) -> "Pairs":
        """Return the pairs whose target is in daylight and was measured."""
        return self.take(np.flatnonzero((self.clear_sky > 0) & ~np.isnan(self.actual)))
