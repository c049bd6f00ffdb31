"""Findings about a forecast's weather: what is missing, and what comes at the wrong hours."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_time
from pvdecomp._utils.series import last_true, trailing_sum
from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import CannotForecast
from pvdecomp.findings import Finding
from pvdecomp.reading import says
from pvdecomp.weather import check_phase

from ._pairs import Pairs

UNCHANGED = "The forecast does not allow for it, since respond is off."
_DAYS_TO_KNOW_A_COLUMN = 28


class WeatherGaps:
    """Gathers the daylight targets for which the weather forecast lacks a value."""

    def __init__(self) -> None:
        self._times: set[pd.Timestamp] = set()
        self._lacking: dict[str, None] = {}
        self._minor: dict[str, None] = {}
        self._has_any = False
        self._error: CannotForecast | None = None

    def add(self, pairs: Pairs) -> None:
        """Look at some pairs, which are later than those before."""
        history = pairs.history
        plant, lit = history.plant, pairs.clear_sky > 0
        self._plant, self._respond = plant, history.respond
        for column in [one for one in plant.weather if one.known_ahead]:
            gaps = np.isnan(history.forecasts.at(column.name, pairs.origins, pairs.targets))
            if column.matters:  # the night's edge may still belong to the run for the day before
                self._has_any |= not gaps[lit if lit.any() else slice(None)].all()
            if len(targets := pairs.targets[gaps & lit]) and column.matters:
                self._lacking[column.name] = None
                self._times.update(history.times[np.unique(targets)])
            elif len(targets) and column.fills:
                self._minor[column.name] = None
        if plant.vital_weather and not self._has_any:
            first, last = history.times[
                pairs.targets[pairs.origins == pairs.origins.max()][[0, -1]]
            ]
            lack = f"The weather forecast {quote(plant.vital_weather)} has no daylight values"
            self._error = history.forecasts.why_nothing(
                f"{lack} from {first} to {last}.",
                history.times,
                pairs.origins,
                pairs.targets,
                several=self._error is not None,
            )

    def findings(self) -> Iterator[Finding]:
        """Yield one for all gaps. A forecast that has ended is an error."""
        if self._error is not None and not self._has_any:
            raise self._error
        if self._minor and not self._times:
            message = f"The weather forecast lacks {quote(self._minor)}, which matters little."
            yield Finding("minor_weather", message, "Usual values stand in.", warns=False)
        if not self._times:
            return
        times = pd.DatetimeIndex(sorted(self._times))
        breaks = np.flatnonzero(times[1:] - times[:-1] > self._plant.step)
        spans = list(zip(times[np.r_[0, breaks + 1]], times[np.r_[breaks, -1]], strict=True))
        written = ", ".join(" to ".join(map(describe_time, span)) for span in spans[:3])
        more = f", and {len(spans) - 3} more times" if len(spans) > 3 else ""
        message = f"The weather forecast lacks {quote(self._lacking)} from {written}{more}."
        action = "The forecast does without it there, with wider intervals."
        action = action if self._respond else UNCHANGED
        yield Finding("weather_gap", message, action, times[0], times[-1], ("weather",))


def check_inputs(pairs: Pairs) -> Iterator[Finding]:
    """Report a measured column that has stopped, and light that is forecast for the night."""
    history, origins = pairs.history, np.unique(pairs.origins)
    plant = history.plant
    for column in plant.weather if history.respond else ():
        if not column.known_ahead:
            missing = np.isnan(history.weather[column.name])
            lacking = trailing_sum(missing & (history.raw > 0.05), plant.steps(3))
            if len(absent := origins[missing[origins] & (lacking[origins] > plant.steps(2))]):
                since, until = history.times[[max(last_true(~missing)[absent[0]], 0), absent[-1]]]
                message = f"The measured {column.name!r} is missing after {describe_time(since)}."
                action = "The forecast does without it."
                yield Finding("missing_input", message, action, since, until)
        elif column.follows_sun:
            span = np.arange(origins[-1], pairs.targets.max() + 1)
            seen = history.forecasts.at(column.name, np.full(len(span), origins[-1]), span)
            # Morning clouds also move one day's light, but never into the night.
            if (seen[history.sun[2, span] < -0.1] > 0.03 * column.scale).any():
                light = pd.Series(seen, history.times[span], name=column.name)
                day = origins[-1] - np.arange(plant.steps(24))
                yield from check_clock(light, history.times[day[history.sun[2, day] > 0]], 1.5, 0)


def check_clock(
    values: pd.Series, daylight: pd.DatetimeIndex, tolerance: float, n_days: int
) -> list[Finding]:
    """Refuse irradiance at the wrong hours. If it is only guessed to be that, say so instead."""
    try:
        check_phase(values, daylight, tolerance)
    except CannotForecast as error:
        if says("irradiance", str(values.name)) or n_days >= _DAYS_TO_KNOW_A_COLUMN:
            raise
        message = f"By its daily course, {values.name!r} may be irradiance. {error}"
        return [Finding("clock", message, "It is used as it is.", options=error.options)]
    return []
