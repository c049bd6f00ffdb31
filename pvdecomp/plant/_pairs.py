"""Forecasts to make or to learn from: an origin and a lead for each, and their table."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Booleans, Floats, Integers

from ._history import History
from ._levels import DIM

# The sources of the table's columns, by the names under which ``explain`` reports them.
CLEAR_SKY = "clear_sky"
NEWEST_READINGS = "newest_readings"
RECENT_DAYS = "recent_days"
WEATHER_FORECAST = "weather_forecast"
NEIGHBOURS = "neighbours"  # in a fleet
INCUMBENTS = "incumbents"  # which join a forecast after the model

# Hours of lead after which errors have about their full size.
_FULL_ERROR_HOURS = 2
# Until then they grow with this power of the lead: quickly at first, and then slowly.
_ERROR_GROWTH = 0.4
# The largest size of a ratio to the clear sky. More comes only from dividing by a dim one.
MOST_RATIO = 3

# A function that returns one column's value for each of some pairs.
Reader = Callable[["Pairs"], Floats | Integers]


@dataclass
class Column:
    """The definition of one column of the table of features.

    Attributes
    ----------
    source : str
        The kind of data that the column comes from, such as ``NEWEST_READINGS``.
    read : callable
        Returns the column's value for each of some pairs.
    blank : float or None
        The column's value when its source has failed, or None if it has a value even then.
    """

    source: str
    read: Reader
    blank: float | None = np.nan


class BasePairs(ABC):
    """Pairs of an origin and a lead, as a model on their table needs them: without any history.

    They may be one plant's ``Pairs``, or pooled from several plants on one grid of times.
    """

    origins: Integers  # positions on the grid
    leads: Integers  # steps from the origin to the target

    def __len__(self) -> int:
        return len(self.origins)

    @cached_property
    def targets(self) -> Integers:
        """The positions on the grid of the times that are forecast."""
        return self.origins + self.leads

    @cached_property
    def divisor(self) -> Floats:
        """The targets' clear sky, raised to ``DIM``. Power over it is the index to be learnt."""
        return np.maximum(self.clear_sky, DIM)

    @property
    @abstractmethod
    def table(self) -> pd.DataFrame:
        """The table of features: a row for each pair, by origin and target time."""

    @property
    @abstractmethod
    def sources(self) -> dict[str, str]:
        """The kind of data that each column of the table comes from, by the column's name."""

    @property
    @abstractmethod
    def blanks(self) -> dict[str, float | None]:
        """Each column's value when its source has failed, or None if it has a value even then."""

    @property
    @abstractmethod
    def clear_sky(self) -> Floats:
        """The targets' clear-sky power, in units of their plant's peak."""

    @property
    @abstractmethod
    def actual(self) -> Floats:
        """The measured power at the targets, in the same unit."""

    @property
    @abstractmethod
    def days(self) -> Integers:
        """The targets' day numbers since 1970."""

    @property
    @abstractmethod
    def hours_ahead(self) -> Floats:
        """The leads in hours."""

    @abstractmethod
    def take(self, rows: Integers | slice) -> "BasePairs":
        """Return the pairs at some rows."""


@dataclass
class Pairs(BasePairs):
    """Pairs of an origin and a lead in one plant's history. Each is one value to forecast.

    All arrays have shape (n_pairs,), and power is in units of the plant's peak.

    Attributes
    ----------
    history : History
        The plant's data.
    columns : callable
        Returns the definitions of the table's columns by name, which it works out on first use.
    origins : ndarray
        Positions in the history.
    leads : ndarray
        Steps from the origin to the target.
    last_leads : ndarray
        The last lead of the whole forecast that the pair belongs to.
    """

    history: History
    columns: Callable[[], dict[str, Column]]
    origins: Integers
    leads: Integers
    last_leads: Integers

    @property
    def sources(self) -> dict[str, str]:
        """The kind of data that each column of the table comes from, by the column's name."""
        return {name: column.source for name, column in self.columns().items()}

    @property
    def blanks(self) -> dict[str, float | None]:
        """Each column's value when its source has failed, or None if it has a value even then."""
        return {name: column.blank for name, column in self.columns().items()}

    @cached_property
    def last_targets(self) -> Integers:
        """The last position in the history that each pair's whole forecast reaches."""
        return np.minimum(self.origins + self.last_leads, len(self.history) - 1)

    @cached_property
    def curve_positions(self) -> Integers:
        """The targets' positions, moved back by whole days until their clear sky is known."""
        return self.history.curve_positions(self.origins, self.leads)

    @cached_property
    def clear_sky(self) -> Floats:
        """The targets' clear-sky power as known at the origins, which is 0 at night."""
        return self.history.clear_sky_at(self.origins, self.leads)

    @property
    def hours_ahead(self) -> Floats:
        """The leads in hours."""
        return self.leads * 24 / self.history.plant.steps_per_day

    @property
    def lead_factor(self) -> Floats:
        """The usual size of an error at each lead, as a share of its size at long leads."""
        return np.minimum(self.hours_ahead / _FULL_ERROR_HOURS, 1) ** _ERROR_GROWTH

    @property
    def actual(self) -> Floats:
        """The measured power at the targets, or NaN where it does not show the weather's effect."""
        return self.history.outcome[self.targets]

    @property
    def days(self) -> Integers:
        """The targets' day numbers since 1970."""
        return self.history.days[self.targets]

    @property
    def lacks_weather(self) -> Booleans:
        """Whether a vital column of the weather forecast is missing at each target."""
        lacking = np.zeros(len(self), dtype=bool)
        for name in self.history.plant.vital_weather:
            lacking |= np.isnan(self.history.forecasts.at(name, self.origins, self.targets))
        return lacking

    @property
    def lacks_readings(self) -> Booleans:
        """Whether the newest reading that tells of the weather is old at each origin."""
        return self.history.blind[self.origins]

    @cached_property
    def table(self) -> pd.DataFrame:
        """The table of features in float32: a row for each pair, by origin and target time."""
        columns = self.columns()
        values = np.empty((len(columns), len(self)), np.float32)
        for row, column in zip(values, columns.values(), strict=True):
            row[:] = column.read(self)
        index = pd.MultiIndex(
            levels=[self.history.times, self.history.times],
            codes=[self.origins, self.targets],
            names=["origin", "time"],
            verify_integrity=False,
        )
        return pd.DataFrame(values.T, index, list(columns), copy=False)

    def as_index(self, power: Floats | Integers) -> Floats:
        """Return a power for each pair divided by its target's clear sky, from -3 to 3."""
        return np.clip(power / self.divisor, -MOST_RATIO, MOST_RATIO)

    def at(self, origins: Integers, leads: Integers, last_leads: Integers | int) -> "Pairs":
        """Return the pairs of other origins and leads, with this history and these columns."""
        last_leads = np.broadcast_to(last_leads, len(leads))
        return Pairs(self.history, self.columns, origins, leads, last_leads)

    def take(self, rows: Integers | slice) -> "Pairs":
        """Return the pairs at some rows, with their part of the table if that has been made."""
        taken = self.at(self.origins[rows], self.leads[rows], self.last_leads[rows])
        if "table" in vars(self):
            vars(taken)["table"] = self.table.iloc[rows]
        return taken

    def learnable(self) -> "Pairs":
        """Return the pairs whose target is in daylight and was measured."""
        return self.take(np.flatnonzero((self.clear_sky > 0) & ~np.isnan(self.actual)))


def columns_at_origin(source: str, series: dict[str, Floats]) -> dict[str, Column]:
    """Return a column for each named series of a history, with its value at the pair's origin."""

    def reader(values: Floats) -> Reader:
        return lambda pairs: values[pairs.origins]

    return {name: Column(source, reader(values)) for name, values in series.items()}
