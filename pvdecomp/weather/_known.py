"""Weather forecasts on a plant's grid, each as it was known at an origin."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_time
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.exceptions import CannotForecast, LateRunError
from pvdecomp.reading import has_mean, interpolate

# A forecast may be interpolated, unlike a measurement, but a longer gap in it stays a gap.
_LONGEST_BRIDGE = pd.Timedelta(hours=3).value
_LONGEST_STEP = pd.Timedelta(hours=6).value
_DAY = pd.Timedelta(days=1).value


@dataclass
class KnownWeather:
    """One stretch of the grid for each run that is the newest at some time, laid end to end.

    Where a run says nothing, its stretch has what earlier runs said. A forecast without issue
    times is a single stretch. The value for ``target`` as known at ``origin`` is at the position
    ``shift[origin] + target``.
    """

    values: dict[str, Floats]
    grid_positions: Integers  # of each value
    shift: Integers
    runs: Integers = field(default_factory=lambda: np.empty((3, 0), int))  # issue, start and end

    @classmethod
    def of(
        cls,
        times: pd.DatetimeIndex,
        fixed: dict[str, Floats],
        weather: pd.DataFrame | None,
        last_lead: int,
        known_until: Integers,
    ) -> "KnownWeather":
        """Combine columns that are on the grid with a checked weather table.

        ``known_until`` is the nanosecond up to which each origin knows runs.
        """
        grid, everywhere = times.as_unit("ns").asi8, np.arange(len(times))
        if weather is None or weather.index.nlevels == 1:
            values = (
                {} if weather is None else dict(zip(weather, _on_grid(weather, grid), strict=True))
            )
            return cls(fixed | values, everywhere, np.zeros(len(times), dtype=int))

        issued = weather.index.get_level_values("issued").as_unit("ns").asi8
        issues, starts = np.unique(issued, return_index=True)
        newest = issues.searchsorted(known_until, "right")  # 0 before the first run
        first_origins = newest.searchsorted(np.arange(len(issues) + 2))
        stamps, table = (
            weather.index.get_level_values("time").as_unit("ns").asi8,
            weather.to_numpy(),
        )
        known = np.full((weather.shape[1], len(grid)), np.nan)
        stretches, positions, shift, length = [], [], np.zeros(len(grid), dtype=int), 0
        for run, rows in enumerate([slice(0), *map(slice, starts, [*starts[1:], None])]):
            first, stop = first_origins[run : run + 2]
            if first == len(grid):
                break
            _overlay(known, grid, stamps[rows], table[rows], weather.columns)
            if stop > first:
                own = everywhere[first : stop + last_lead]
                stretches.append(known[:, own])
                positions.append(own)
                shift[first:stop], length = length - own[0], length + len(own)
        placed = np.concatenate(positions)
        values = dict(zip(weather, np.hstack(stretches), strict=True))
        runs = np.array([issues, stamps[starts], stamps[np.r_[starts[1:], len(stamps)] - 1]])
        return cls({name: one[placed] for name, one in fixed.items()} | values, placed, shift, runs)

    def at(self, name: str, origins: Integers, targets: Integers) -> Floats:
        """Return the forecasts for the targets, as known at their origins."""
        return self.values[name][self.shift[origins] + targets]

    def late_run(self, origin: pd.Timestamp, target: pd.Timestamp) -> pd.Timestamp | None:
        """Return when the first run for a target came, of those within a day after the origin."""
        issues, starts, ends = self.runs
        late = (issues > origin.value) & (issues < min(origin.value + _DAY, target.value))
        found = issues[late & (starts <= target.value) & (target.value <= ends)]
        return origin + pd.Timedelta(int(found[0]) - origin.value) if len(found) else None

    def no_forecast_error(
        self,
        lack: str,
        times: pd.DatetimeIndex,
        origins: Integers,
        targets: Integers,
        several: bool = False,
    ) -> CannotForecast:
        """Return the error for targets without any weather forecast, with its cause and remedy.

        ``lack`` is the message's first sentence. With ``several``, earlier origins had none either.
        """
        origin, own = times[origins.max()], targets[origins == origins.max()]
        issued = self.late_run(origin, times[own[len(own) // 2]])
        if issued is None:
            ended = self.runs.size and self.runs[2].max() < times[own[-1]].value
            newest = origin + pd.Timedelta(int(self.runs[0, -1]) - origin.value) if ended else None
            run = "" if newest is None else f" Its newest run is of {describe_time(newest)}."
            remedy = "Give a current forecast" + (
                ", or an origin just after that run"
                if run
                else ", as weather or as rows with empty power"
            )
            return CannotForecast(
                f"{lack}{run} {remedy}.", options="weather" + " origin" * bool(run)
            )
        if several or len(np.unique(origins)) > 1:
            return runs_arrive_late(origin, issued, times[1] - times[0])
        error = LateRunError(
            f"{lack} The run that has them was issued at {issued}, after the origin, "
            f"{describe_time(origin)}. Give that time or a later one as now.",
            options="now",
        )
        error.issued = issued
        return error


def runs_arrive_late(
    origin: pd.Timestamp, issued: pd.Timestamp, step: pd.Timedelta
) -> CannotForecast:
    """Return the error for daily forecasts that are issued before the weather's runs."""
    in_time = origin - (origin - issued) // step * step
    return CannotForecast(
        f"The weather's runs arrive after the issue time: that of {issued} is too late for the "
        f"forecast of {describe_time(origin)}, which thus has no weather. Give an issue time of "
        f"{in_time:%H:%M} or later.",
        options="issue_time",
    )


def _on_grid(weather: pd.DataFrame, grid: Integers) -> Floats:
    known = np.full((weather.shape[1], len(grid)), np.nan)
    _overlay(known, grid, weather.index.as_unit("ns").asi8, weather.to_numpy(), weather.columns)
    return known


def _overlay(
    known: Floats, grid: Integers, stamps: Integers, table: Floats, names: pd.Index
) -> None:
    """Write a forecast over what is known, wherever it has a value."""
    if not len(stamps):
        return
    span = slice(*grid.searchsorted([stamps[0] - _LONGEST_STEP, stamps[-1] + _LONGEST_STEP]))
    for row, column, name in zip(known[:, span], table.T, names, strict=True):
        given = ~np.isnan(column)
        if len(row) and given.any():
            found = _resample(
                stamps[given], column[given], grid[span], int(grid[1] - grid[0]), name
            )
            row[:] = np.where(np.isnan(found), row, found)


def _resample(stamps: Integers, values: Floats, grid: Integers, step: int, name: str) -> Floats:
    """Interpolate a coarser forecast, or average a finer one around each time."""
    distances = np.diff(stamps)
    own_step = min(int(np.median(distances)), _LONGEST_STEP) if len(distances) else step
    if own_step < step and has_mean(name):
        series = pd.Series(values, pd.to_datetime(stamps))
        values = series.rolling(pd.Timedelta(step), center=True, closed="both").mean().to_numpy()
    after = np.minimum(stamps.searchsorted(grid), len(stamps) - 1)
    before = np.maximum(stamps.searchsorted(grid, "right") - 1, 0)
    inside = (stamps[before] <= grid) & (grid <= stamps[after])
    bridged = inside & (stamps[after] - stamps[before] <= max(own_step, _LONGEST_BRIDGE))
    # A value stands for the whole step around it, also at the ends.
    near = np.minimum(np.abs(stamps[after] - grid), np.abs(grid - stamps[before])) < own_step
    share = (grid - stamps[before]) / np.maximum(stamps[after] - stamps[before], 1)
    share = np.where(bridged, share, share.round().clip(0, 1))
    found = values[before] + share * (values[after] - values[before])
    if not has_mean(name):
        found = interpolate(name, before + share * (after - before), np.arange(len(values)), values)
    return np.where(bridged | near, found, np.nan)
