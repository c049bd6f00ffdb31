"""Findings about a forecast's weather: what is missing, late, or comes at the wrong hours."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_time
from pvdecomp._utils.series import last_true, trailing_sum
from pvdecomp._utils.typing import Integers
from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import CannotForecast
from pvdecomp.findings import Finding
from pvdecomp.reading import says
from pvdecomp.weather import check_phase, runs_arrive_late

from ._history import History
from ._labels import delay_steps
from ._levels import NIGHT_HEIGHT
from ._pairs import Pairs
from ._plant import WeatherColumn
from ._plant_checks import RESPOND_IS_OFF

# Hours by which irradiance may be out of step with power, as that of an array facing east is.
CLOCK_TOLERANCE_HOURS = 1.5
# Days after which a column that looks like irradiance surely is. In fewer, rain may look so too.
_DAYS_TO_KNOW_A_COLUMN = 28
# Gaps that a finding lists by their times, so that it stays readable.
_MOST_LISTED_GAPS = 3
# Share of the peak. A sensor may sleep at night, but not while the plant gives this much.
_AWAKE = 0.05
# Hours. A sensor has stopped if it has missed more than so many of the watched ones.
_STOPPED_HOURS = 2
# Hours up to the origin that are watched for that, so that one stray reading does not hide it.
_WATCHED_HOURS = 3
# Share of the column's peak. More irradiance than this at night is no rounding.
_NIGHT_LIGHT = 0.03
# Percent of the late runs that the suggested issue time waits for. The rest may be outliers.
_AWAITED_RUNS_PERCENT = 90


class WeatherGaps:
    """A collector of the daylight targets for which the weather forecast lacks a value."""

    def __init__(self) -> None:
        self._times: set[pd.Timestamp] = set()
        # The names of the columns with gaps. Dictionaries keep their order, unlike sets.
        self._vital_names: dict[str, None] = {}
        self._minor_names: dict[str, None] = {}
        self._has_any_value = False
        self._error: CannotForecast | None = None

    def add(self, pairs: Pairs) -> None:
        """Note the weather's gaps at the targets of some pairs, which follow those added before."""
        history = pairs.history
        self._step = history.plant.step
        self._respond = history.respond
        daylight = pairs.clear_sky > 0
        # Values at night prove nothing: they may still belong to the run for the day before.
        decisive = daylight if daylight.any() else slice(None)
        for column in history.plant.forecast_columns:
            gaps = np.isnan(history.forecasts.at(column.name, pairs.origins, pairs.targets))
            targets = pairs.targets[gaps & daylight]
            if column.matters:
                self._has_any_value |= not gaps[decisive].all()
            if len(targets) and column.matters:
                self._vital_names[column.name] = None
                self._times.update(history.times[np.unique(targets)])
            elif len(targets) and column.fills:
                self._minor_names[column.name] = None
        if history.plant.vital_weather and not self._has_any_value:
            self._error = _no_weather_error(pairs, several=self._error is not None)

    @property
    def error(self) -> CannotForecast | None:
        """The error for a needed weather forecast that had no value at any target, or ``None``."""
        return None if self._has_any_value else self._error

    def findings(self) -> Iterator[Finding]:
        """Yield one finding for all gaps."""
        if self._times:
            times = pd.DatetimeIndex(sorted(self._times))
            spans = _describe_spans(times, self._step)
            message = f"The weather forecast lacks {quote(self._vital_names)} from {spans}."
            action = RESPOND_IS_OFF
            if self._respond:
                action = "The forecast does without it there, with wider intervals."
            yield Finding("weather_gap", message, action, times[0], times[-1], ("weather",))
        elif self._minor_names:
            names = quote(self._minor_names)
            message = f"The weather forecast lacks {names}, which matters little."
            yield Finding("minor_weather", message, "Usual values stand in.", warns=False)


def _no_weather_error(pairs: Pairs, several: bool) -> CannotForecast:
    """Return the error for pairs without any weather forecast. With ``several``, more had none."""
    history = pairs.history
    last_targets = pairs.targets[pairs.origins == pairs.origins.max()]
    first, last = history.times[last_targets[[0, -1]]]
    names = quote(history.plant.vital_weather)
    message = f"The weather forecast {names} has no daylight values from {first} to {last}."
    return history.forecasts.no_forecast_error(
        message,
        history.times,
        pairs.origins + delay_steps(history.label),
        pairs.targets,
        several=several,
    )


def _describe_spans(times: pd.DatetimeIndex, step: pd.Timedelta) -> str:
    """Return a text such as "A to B, C to D" for the unbroken spans of some sorted times."""
    breaks = np.flatnonzero(times[1:] - times[:-1] > step)
    starts = times[np.r_[0, breaks + 1]][:_MOST_LISTED_GAPS]
    ends = times[np.r_[breaks, -1]][:_MOST_LISTED_GAPS]
    spans = [
        f"{describe_time(start)} to {describe_time(end)}"
        for start, end in zip(starts, ends, strict=True)
    ]
    n_unlisted = len(breaks) + 1 - len(spans)
    if n_unlisted:
        spans.append(f"and {n_unlisted} more times")
    return ", ".join(spans)


def check_inputs(pairs: Pairs) -> Iterator[Finding]:
    """Yield findings on measured columns that have stopped, and on light forecast for the night."""
    if not pairs.history.respond:
        return
    origins = np.unique(pairs.origins)
    for column in pairs.history.plant.weather:
        if not column.known_ahead:
            yield from _check_sensor(pairs.history, origins, column.name)
        elif column.follows_sun:
            yield from _check_night_light(pairs, column)


def _check_sensor(history: History, origins: Integers, name: str) -> Iterator[Finding]:
    """Yield a finding if a measured weather column has been empty for hours at some origin."""
    steps = history.plant.steps
    missing = np.isnan(history.weather[name])
    n_missed = trailing_sum(missing & (history.raw > _AWAKE), steps(_WATCHED_HOURS))
    affected = origins[missing[origins] & (n_missed[origins] > steps(_STOPPED_HOURS))]
    if len(affected):
        last_reading = max(last_true(~missing)[affected[0]], 0)
        since, until = history.times[[last_reading, affected[-1]]]
        message = f"The measured {name!r} is missing after {describe_time(since)}."
        yield Finding("missing_input", message, "The forecast does without it.", since, until)


def _check_night_light(pairs: Pairs, column: WeatherColumn) -> list[Finding]:
    """Check the clock of forecast irradiance that is bright at night after the last origin."""
    history = pairs.history
    origin = pairs.origins.max()
    ahead = np.arange(origin, pairs.targets.max() + 1)
    light = history.forecasts.at(column.name, np.full(len(ahead), origin), ahead)
    # Morning clouds also move one day's light, but never into the night.
    if not (light[history.sun[2, ahead] < NIGHT_HEIGHT] > _NIGHT_LIGHT * column.scale).any():
        return []
    last_day = origin - np.arange(history.plant.steps(24))
    daylight = history.times[last_day[history.sun[2, last_day] > 0]]
    values = pd.Series(light, history.times[ahead], name=column.name)
    return check_clock(values, daylight, CLOCK_TOLERANCE_HOURS, n_days=0)


def check_clock(
    values: pd.Series, daylight: pd.DatetimeIndex, tolerance_hours: float, n_days: int
) -> list[Finding]:
    """Raise if a column of irradiance is out of step with the times of the plant's ``daylight``.

    A column that only looks like irradiance, on a few ``n_days``, gives a finding instead.
    """
    try:
        check_phase(values, daylight, tolerance_hours)
    except CannotForecast as error:
        if says("irradiance", str(values.name)) or n_days >= _DAYS_TO_KNOW_A_COLUMN:
            raise
        message = f"By its daily course, {values.name!r} may be irradiance. {error}"
        return [Finding("clock", message, "It is used as it is.", options=error.options)]
    return []


def check_issue_times(daily: Pairs) -> Iterator[Finding]:
    """Raise if most daily forecasts are issued before the weather run that covers their day.

    If most only miss a newer run by a step or less, yield a finding that suggests a later time.
    """
    step = daily.history.plant.step
    n_forecasts = 0
    uncovered = []
    near_misses = []
    for origin, late_run, lacks_weather in _late_runs(daily):
        n_forecasts += 1
        if late_run is not None and lacks_weather:
            uncovered.append((late_run - origin, origin, late_run))
        if late_run is not None and late_run - origin <= step:
            near_misses.append((origin, late_run))
    if len(uncovered) > n_forecasts / 2:
        _, origin, run = sorted(uncovered)[len(uncovered) * _AWAITED_RUNS_PERCENT // 100]
        raise runs_arrive_late(origin, run, step)
    if len(near_misses) > n_forecasts / 2:
        origin, run = near_misses[-1]
        message = (
            f"Most runs just miss the forecast, as that of {run} does {describe_time(origin)}."
        )
        action = f"Older runs are used. An issue time of {origin + step:%H:%M} would get the new."
        yield Finding("late_weather", message, action, options=("issue_time",), warns=False)


def _late_runs(daily: Pairs) -> Iterator[tuple[pd.Timestamp, pd.Timestamp | None, bool]]:
    """Yield each origin after the first weather run, with two facts about its middle target.

    Those are the issue time of the first run for it that came too late, if any, and whether it
    lacks a weather forecast.
    """
    times = daily.history.times
    forecasts = daily.history.forecasts
    if not forecasts.runs.size:
        return
    first_issue_ns = forecasts.runs[0, 0]
    for position in np.unique(daily.origins):
        origin = times[position] + delay_steps(daily.history.label) * daily.history.plant.step
        if origin.value > first_issue_ns:
            rows = np.flatnonzero(daily.origins == position)
            middle = daily.take(rows[[len(rows) // 2]])
            late_run = forecasts.late_run(origin, times[middle.targets[0]])
            yield origin, late_run, bool(middle.lacks_weather[0])
