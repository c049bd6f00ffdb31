"""Other people's forecasts of a plant's power, each as it was known at an origin."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp._utils.validation import quote
from pvdecomp._utils.zones import as_times
from pvdecomp.exceptions import DataError
from pvdecomp.weather import KnownWeather, join_weather, prepare_weather, split_weather

from ._frames import in_zone
from ._labels import LABELS, delay_steps


@dataclass
class KnownIncumbents:
    """The incumbents on a grid, by name. One that was not given is ``None``."""

    forecasts: dict[str, KnownWeather | None]

    def at(self, origins: Integers, targets: Integers) -> Floats:
        """Return the targets' values as known at their origins: shape (n_pairs, n_incumbents)."""
        columns = [
            np.full(len(origins), np.nan) if known is None else known.at(name, origins, targets)
            for name, known in self.forecasts.items()
        ]
        return np.column_stack(columns)


@dataclass
class Incumbents:
    """The incumbents as the user gave them: columns of the frame, or of the weather.

    Attributes
    ----------
    names : list of str
        All that the forecaster names, whether they were given or not.
    in_frame : DataFrame
        Those that are columns of the plant's frame.
    in_weather : dict of DataFrame
        The others, by time or by issue time and time. They outrank the frame's.
    other_weather : DataFrame or None
        What is left of the weather.
    """

    names: list[str]
    in_frame: pd.DataFrame
    in_weather: dict[str, pd.DataFrame]
    other_weather: Any

    @classmethod
    def among(cls, names: Sequence[str], frame: Any, weather: Any, timezone: str | None) -> Self:
        """Take the named incumbents out of the arguments of ``fit`` or ``predict``."""
        frame = in_zone(frame, timezone)
        in_weather, other_weather = split_weather(weather, names)
        in_frame = frame[[name for name in names if name in frame and name not in in_weather]]
        for table in (in_frame, *in_weather.values()):
            if len(texts := table.columns.difference(table.select_dtypes("number").columns)):
                message = f"The incumbent {quote(texts)} must hold numbers, in power's unit."
                raise DataError(message, options="incumbents")
        return cls(list(names), in_frame, in_weather, other_weather)

    @property
    def absent(self) -> list[str]:
        """The names that are columns of neither the frame nor the weather."""
        return [name for name in self.names if name not in (*self.in_frame, *self.in_weather)]

    def as_weather(self, zone: Any) -> pd.DataFrame | None:
        """Return the weather with all the incumbents among its columns, with times in a zone."""
        in_frame = self.in_frame if zone else self.in_frame.tz_localize(None)
        tables = [in_frame.dropna(how="all"), *self.in_weather.values()]
        return join_weather([self.other_weather, *(one for one in tables if not one.empty)], zone)

    def on_grid(
        self, times: pd.DatetimeIndex, last_lead: int, label: str | None, now: Any = None
    ) -> KnownIncumbents:
        """Return the incumbents at regular times, each row with the runs issued until it was known.

        The last such row up to ``now`` also knows the runs that came since.
        """
        step = times[1] - times[0]
        until_ns = times.as_unit("ns").asi8 + delay_steps(label) * step.value
        if now is not None:
            now_ns = as_times(now, times.tz, "now")[0].value
            until_ns[until_ns.searchsorted(now_ns, "right") - 1] = now_ns
        in_frame = self.in_frame if times.tz else self.in_frame.tz_localize(None)
        in_frame = in_frame[(in_frame.index >= times[0]) & (in_frame.index <= times[-1])]
        forecasts: dict[str, KnownWeather | None] = dict.fromkeys(self.names)
        for name, column in in_frame.reindex(times).items():
            values = {name: column.to_numpy(dtype=float, na_value=np.nan)}
            forecasts[name] = KnownWeather.of(times, values, None, last_lead, until_ns)
        for name, table in self.in_weather.items():
            runs = prepare_weather(table, times.tz) if len(table) else None
            if runs is not None:
                matching = times + _offset_to_match(runs, times, label)
                forecasts[name] = KnownWeather.of(matching, {}, runs, last_lead, until_ns)
        return KnownIncumbents(forecasts)

    def beside(
        self, forecast: pd.DataFrame, step: pd.Timedelta, label: str | None, now: Any = None
    ) -> pd.DataFrame:
        """Return a column for each incumbent, with a row for each of a table from ``predict``."""
        newest_rows = pd.DatetimeIndex(forecast["origin"]) - delay_steps(label) * step
        times = pd.date_range(newest_rows.min(), forecast["time"].max() + step, freq=step)
        origins, targets = times.get_indexer(newest_rows), times.get_indexer(forecast["time"])
        known = self.on_grid(times, int((targets - origins).max()), label, now)
        return pd.DataFrame(known.at(origins, targets), forecast.index, self.names)


def _offset_to_match(
    runs: pd.DataFrame, times: pd.DatetimeIndex, label: str | None
) -> pd.Timedelta:
    """Return what is added to the plant's times to read an incumbent that came as weather.

    One with the plant's own times is read row by row. Any other has its values at the middles of
    their intervals, as all weather does.
    """
    step = times[1] - times[0]
    own_ns = np.unique(runs.index.get_level_values("time").as_unit("ns").asi8)
    is_on_grid = not ((own_ns - times[0].value) % step.value).any()
    has_same_step = len(own_ns) < 2 or np.diff(own_ns).min() == step.value
    if is_on_grid and has_same_step:
        return pd.Timedelta(0)
    return (0.5 - LABELS[label or "instant"]) * step
