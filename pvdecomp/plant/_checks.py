"""The checks before a forecast, from what was known at each origin."""

from collections.abc import Hashable, Iterable, Iterator

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_duration, describe_time
from pvdecomp._utils.series import DAY, last_true
from pvdecomp._utils.typing import Integers
from pvdecomp.exceptions import CannotForecast
from pvdecomp.findings import Finding

from ._history import History
from ._odd_weather import OddWeather
from ._order_checks import check_label
from ._pairs import Pairs
from ._plant import Plant
from ._plant_checks import FAULT_KINDS, check_nights, check_plant, check_youth, report_faults
from ._weather_checks import WeatherGaps, check_inputs

# Days before the first origin whose faults are reported. Older ones hardly bear on a forecast.
_RECENT_DAYS = 7
# The kinds of finding that describe a state, so that one call reports each only once.
_STATE_KINDS = (
    "old_model",
    "young",
    "not_adapted",
    "missing_input",
    "capacity",
    "night_power",
    "coordinates",
)
# Days without a reading that make a gap, and for which it is reported afterwards. So long a gap
# leaves the clear sky of the recent days unknown, even once it has ended.
_GAP_DAYS = 3
# However short the training was, a model is not old within one season.
_LEAST_OLD_AGE = 90 * DAY
# However long the training was, a model is old after a year.
_MOST_OLD_AGE = 366 * DAY
# Readings. Up to so many impossible ones may be spikes, and not another unit.
_MOST_SPIKES = 20


class ForecastChecks:
    """A collector of the findings for all forecasts of one call, whose pairs come week by week.

    ``trained`` is the plant as it was measured in training.
    """

    def __init__(self, trained: Plant) -> None:
        self._trained = trained
        self._has_checked_unit = False
        self._findings: dict[Hashable, Finding] = {}
        self._fault_times: dict[str, set[pd.Timestamp]] = {name: set() for name in FAULT_KINDS}
        self._weather_gaps = WeatherGaps()
        self._odd_weather = OddWeather(trained)

    def add(self, pairs: Pairs, more: Iterable[Finding] = ()) -> None:
        """Check the plant and its inputs at the pairs' origins, and keep ``more`` findings too.

        Raise ``CannotForecast`` if the power or the weather cannot be this plant's.
        """
        history = pairs.history
        origins = np.unique(pairs.origins)
        # A later change of size is a finding, and stops no earlier forecast.
        if not self._has_checked_unit:
            _check_unit(history, origins[0], self._trained)
            self._has_checked_unit = True
        self._weather_gaps.add(pairs)
        self._odd_weather.add(pairs)
        self.note(more)
        self.note(_check_stale(history, origins))
        self.note(_check_ended_gaps(history, origins))
        self.note(check_inputs(pairs))
        self.note(check_label(history))
        self.note(check_youth(history.plant))
        self.note(_check_model_age(history, origins[-1], self._trained))
        self.note(check_plant(history, np.isin(np.arange(len(history)), origins)))
        start = max(origins[0] - history.plant.steps(24 * _RECENT_DAYS), 0)
        self.note(check_nights(history, slice(start, origins[-1] + 1)))
        for name, times in self._fault_times.items():
            times.update(history.times[start:][history.faults[name][start:]])

    def note(self, findings: Iterable[Finding]) -> None:
        """Keep some findings. Each replaces an earlier one on its subject, unless it is milder."""
        for finding in findings:
            subject: Hashable = (finding.kind, finding.since or finding)
            if finding.kind in _STATE_KINDS:
                subject = finding.kind
            earlier = self._findings.get(subject)
            if earlier is None or finding.warns or not earlier.warns:
                self._findings[subject] = finding

    @property
    def weather_error(self) -> CannotForecast | None:
        """The error for a needed weather forecast that had no value at any target, or ``None``."""
        return self._weather_gaps.error

    def findings(self) -> list[Finding]:
        """Return all findings so far."""
        faults = report_faults({name: sorted(times) for name, times in self._fault_times.items()})
        weather = [*self._weather_gaps.findings(), *self._odd_weather.findings()]
        return [*weather, *self._findings.values(), *faults]


def stale_reading(
    newest: pd.Timestamp, present: pd.Timestamp, evidence: str, action: str
) -> Finding:
    """Return the finding that the newest reading, taken at ``newest``, is old at ``present``.

    ``evidence`` says how the present is known, such as "by the clock".
    """
    age = describe_duration(present - newest)
    message = f"The newest reading, of {describe_time(newest)}, is {age} old {evidence}."
    return Finding("stale", message, action, newest, present, ("now",))


def _check_stale(history: History, origins: Integers) -> Iterator[Finding]:
    """Yield a finding for each reading that is old, and still the newest, at some origin."""
    newest_at_origins = last_true(~np.isnan(history.raw))[origins]
    for newest in np.unique(newest_at_origins[history.stale[origins]]):
        present = history.times[origins[newest_at_origins == newest][-1]]
        if newest >= 0:
            action = "The forecast rests on the days before, with wider intervals."
            evidence = f"at {describe_time(present)}"
            yield stale_reading(history.times[newest], present, evidence, action)
        else:
            message = f"There is no reading in the weeks before {describe_time(present)}."
            action = "The forecast rests on the training data."
            yield Finding("stale", message, action, None, present)


def _check_ended_gaps(history: History, origins: Integers) -> Iterator[Finding]:
    """Yield a finding for each gap of days in the readings that ended shortly before an origin."""
    gap_steps = history.plant.steps(24 * _GAP_DAYS)
    has_reading = ~np.isnan(history.raw)
    newest = last_true(has_reading)
    steps_without = np.arange(len(history)) - newest
    for end in np.flatnonzero(has_reading[1:] & (steps_without[:-1] > gap_steps)) + 1:
        start = newest[end - 1]
        since = history.times[start] if start >= 0 else history.last_reading_before
        if since is not None and ((origins >= end) & (origins < end + gap_steps)).any():
            until = history.times[end]
            message = (
                f"The readings have a gap from {describe_time(since)} to {describe_time(until)}."
            )
            action = "The forecast leans on the training data until a few days have passed."
            yield Finding("gap", message, action, since, until)


def _check_model_age(history: History, origin: int, trained: Plant) -> Iterator[Finding]:
    """Yield a finding if the model is older at an origin than its training period was long.

    That period counts as at least 90 days, and at most a year.
    """
    plant = history.plant
    now = history.times[origin]
    age = pd.Timedelta(now.value - plant.end_ns)
    training_period = pd.Timedelta(plant.end_ns - plant.start_ns)
    if age <= min(max(training_period, _LEAST_OLD_AGE), _MOST_OLD_AGE):
        return
    end = now - age
    message = f"The model's training data ends at {describe_time(end)}, {age.days} days before."
    if plant is trained:
        yield Finding("old_model", message, "It is used all the same. Fit it again.", end, now)
    else:  # the plant was measured anew, so the model's errors tell whether it has aged
        action = "It has adapted to the last weeks, but would gain from a new fit."
        yield Finding("old_model", message, action, end, now, warns=age > _MOST_OLD_AGE)


def _check_unit(history: History, origin: int, trained: Plant) -> None:
    """Raise if most production up to an origin is impossibly high, as in W after a fit in kW."""
    known = slice(origin + 1)
    n_too_high = np.sum(history.faults["impossibly high"][known] & (history.raw[known] > 1))
    n_possible = np.sum(history.measured[known] > 0)
    if n_too_high > max(n_possible, _MOST_SPIKES):
        raise CannotForecast(
            f"Power is far above the training data's, whose peak was {trained.peak:.4g}. "
            "Give it in the same unit (W, kW or MW), or fit again."
        )
