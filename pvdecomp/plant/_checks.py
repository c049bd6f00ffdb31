"""Findings about a plant and its inputs, from what was known at each origin."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_duration, describe_time
from pvdecomp._utils.series import DAY, last_true, runs_of
from pvdecomp._utils.typing import Booleans, Integers
from pvdecomp.exceptions import CannotForecast
from pvdecomp.findings import Finding
from pvdecomp.solar import from_noon, middle_of

from ._disturbances import find_shrinkage
from ._history import History
from ._pairs import Pairs
from ._plant import Plant
from ._weather import UNCHANGED, WeatherGaps, check_inputs

_FIT_AGAIN = "If the plant has changed, fit again on the days since."
_RECENT_DAYS = 7
_FAULTS = {"impossibly high": "spike", "stuck": "stuck"}
_ONCE = ("old_model", "young", "not_adapted", "missing_input", "capacity", "night_power")


class ForecastChecks:
    """Gathers what bears on any forecast of one call, whose pairs may come week by week."""

    def __init__(self, trained: Plant) -> None:
        self._trained, self._is_first = trained, True
        self._found: dict[Any, Finding] = {}
        self._faults: dict[str, set[pd.Timestamp]] = defaultdict(set)
        self._weather = WeatherGaps()

    def add(self, pairs: Pairs, more: Iterable[Finding] = ()) -> None:
        """Check some pairs. Raise if the data cannot be this plant's."""
        history, origins = pairs.history, np.unique(pairs.origins)
        if self._is_first:  # a later change of size is a finding, and stops no earlier forecast
            _check_unit(history, origins[0], self._trained)
        self._is_first = False
        self._weather.add(pairs)
        found = [
            *_missing_readings(pairs),
            *check_inputs(pairs),
            *_age(history, origins, self._trained),
        ]
        found += check_plant(history, np.isin(np.arange(len(history)), origins))
        self.note([*more, *found])
        start = origins[0] - history.plant.steps(24 * _RECENT_DAYS)
        self.note(_night_power(history, slice(max(start, 0), origins[-1] + 1)))
        for name, marks in history.faults.items():
            self._faults[name].update(
                history.times[start:][marks[start:]] if name in _FAULTS else ()
            )

    def note(self, findings: Iterable[Finding]) -> None:
        """Keep findings. A later one on the same thing takes its place, unless it is milder."""
        for one in findings:
            key = one.kind if one.kind in _ONCE else (one.kind, one.since or one)
            if one.warns >= self._found.get(key, one).warns:
                self._found[key] = one

    def findings(self) -> list[Finding]:
        """Return all that was found. Raise if there was no weather forecast at all."""
        faults = _faulty_readings({name: sorted(times) for name, times in self._faults.items()})
        return [*self._weather.findings(), *self._found.values(), *faults]


def check_plant(history: History, wanted: Booleans) -> list[Finding]:
    """Return each outage, limit and change of size that holds at some ``wanted`` time."""
    times, plant, found = history.times, history.plant, []

    def add(kind: str, marks: Booleans, starts: Integers | None, message: str, action: str) -> None:
        for first, last in runs_of(marks):
            if len(inside := np.flatnonzero(wanted[first : last + 1])):
                last = first + inside[-1]
                since = times[first if starts is None else starts[first]]
                level = f"{history.limits.level[last] * plant.peak:.4g} {plant.unit}".strip()
                # A limit returns to its level, but one unbroken stand may be the meter's.
                stands = kind == "limit" and not np.ptp(
                    history.raw[history.limits.since[last] : last + 1]
                )
                cause = "as by curtailment" + ", or the meter is stuck" * stands
                text = message.format(since=describe_time(since), level=level, cause=cause)
                done = action if history.respond or kind == "scale" else UNCHANGED
                found.append(Finding(kind, text, done, since, times[last]))

    add(
        "outage",
        history.down,
        history.down_since,
        "The plant has given no power in daylight since {since}: an outage, or snow.",
        "The forecast is 0 for as long again, and recovers with the first reading above 0.",
    )
    add(
        "limit",
        ~np.isnan(history.limits.level),
        history.limits.since,
        "Power has been held at a limit of {level} since {since}, {cause}.",
        "The forecast follows the limit until a reading exceeds it.",
    )
    add(
        "scale",
        history.grown,
        None,
        "Since {since}, power has been far above all that the model was fitted on.",
        f"The forecast scales up with the newest readings. {_FIT_AGAIN}",
    )
    add(
        "scale",
        find_shrinkage(history.power, history.seasonal, plant) & np.isnan(history.limits.level),
        np.maximum(np.arange(len(times)) - plant.steps(72), 0),
        "Since {since}, days that look clear have given under two thirds of the usual power.",
        f"The forecast follows only slowly. Look for a failed inverter or for snow. {_FIT_AGAIN}",
    )
    return found


def check_training(history: History) -> list[Finding]:
    """Return what was kept out of the training, in one finding for each kind."""
    causes = {
        "outage": (history.down, "in outages or under snow"),
        "limit": (history.limits.binding, "held at a limit"),
        "marked": (history.marked, "marked to be excluded"),
    }
    found = _faulty_readings({name: history.times[history.faults[name]] for name in _FAULTS})
    found += [*_youth(history.plant), *_night_power(history, slice(None))]
    for kind, (marks, cause) in causes.items():
        if len(rows := np.flatnonzero(marks & (history.seasonal > 0.1))) and history.respond:
            since, until = history.times[rows[[0, -1]]]
            duration = describe_duration(len(rows) * history.plant.step)
            message = (
                f"The history has {duration} of daylight {cause}, first at {describe_time(since)}."
            )
            action = "They are not learnt as weather."
            found.append(Finding(kind, message, action, since, until, warns=False))
    return found


def _night_power(history: History, rows: slice) -> list[Finding]:
    """Report power that comes night after night, and so is not the modules' alone."""
    power, plant = np.nan_to_num(history.raw), history.plant
    if history.height is not None:
        dark = (history.height < -0.1 - 0.26 * plant.step_ns / 3.6e12) & (power > 0.03)
    else:  # such power moves the plant's noon, but not the middle of its bright hours
        bright = history.times[rows][power[rows] > 0.6 * np.quantile(power[rows], 0.99)]
        hours = 24 * np.abs(from_noon(history.times, middle_of(bright)))
        dark = (hours >= 8.5) & (power > np.interp(hours, [8.5, 10], [0.12, 0.05]))
    times, days = history.times[rows][dark[rows]], history.days[rows]
    nights = np.bincount(np.unique(days[dark[rows]], return_inverse=True)[1]) >= plant.steps(1)
    if nights.sum() < max(3, 0.25 * len(np.unique(days[power[rows] > 0.05]))):
        return []
    message = (
        f"There is power in {nights.sum()} nights from {describe_time(times[0])} on, as when a "
        "battery or a generator shares the meter."
    )
    kept = "taken for the sun's, and forecast" if history.height is None else "not forecast"
    action = f"It is {kept}. Give the column with the modules' own power."
    return [Finding("night_power", message, action, times[0], times[-1], ("power",))]


def _faulty_readings(faults: Mapping[str, Any]) -> list[Finding]:
    """Report the times of the readings that are ignored."""
    found = []
    for name, kind in _FAULTS.items():
        if len(times := faults.get(name, ())):
            first = describe_time(times[0])
            message = f"Power has {len(times)} {name} reading(s), first at {first}."
            found.append(Finding(kind, message, "They are ignored.", times[0], times[-1]))
    return found


def stale_reading(
    newest: pd.Timestamp, present: pd.Timestamp, evidence: str, action: str
) -> Finding:
    """Report that the newest reading is old."""
    age = describe_duration(present - newest)
    message = f"The newest reading, of {describe_time(newest)}, is {age} old {evidence}."
    return Finding("stale", message, action, newest, present, ("now",))


def _missing_readings(pairs: Pairs) -> Iterator[Finding]:
    history, origins = pairs.history, np.unique(pairs.origins)
    newest, steps = last_true(~np.isnan(history.raw)), history.plant.steps
    for last in np.unique(newest[origins[history.stale[origins]]]):
        present = history.times[origins[newest[origins] == last][-1]]
        action = "The forecast rests on the days before, with wider intervals."
        if last >= 0:
            yield stale_reading(
                history.times[last], present, f"at {describe_time(present)}", action
            )
        else:
            message = f"There is no reading in the weeks before {describe_time(present)}."
            yield Finding(
                "stale", message, "The forecast rests on the training data.", None, present
            )
    # A long gap that has ended still leaves the clear sky of the recent days unknown.
    after = (
        np.flatnonzero(
            ~np.isnan(history.raw[1:]) & (np.arange(len(history) - 1) - newest[:-1] > steps(72))
        )
        + 1
    )
    for first in after:
        if ((origins >= first) & (origins < first + steps(72))).any():
            since = (
                history.times[newest[first - 1]] if newest[first - 1] >= 0 else history.last_before
            )
            if since is not None:
                span = f"from {describe_time(since)} to {describe_time(history.times[first])}"
                action = "The forecast leans on the training data until a few days have passed."
                yield Finding(
                    "gap", f"The readings have a gap {span}.", action, since, history.times[first]
                )


def _youth(plant: Plant) -> list[Finding]:
    if not plant.is_new:
        return []
    message = f"The plant has production on only {plant.n_days} days."
    unused = ", without the weather" * bool(plant.weather)
    action = f"The forecast rests on what other plants have taught{unused}, with wide intervals."
    return [Finding("young", message, action)]


def _age(history: History, origins: Integers, trained: Plant) -> Iterator[Finding]:
    """Report a new plant, and a model older than its training period was long, or than a year."""
    plant, now = history.plant, history.times[origins[-1]]
    yield from _youth(plant)
    age = pd.Timedelta(now.value - plant.end_ns)
    if age > np.clip(pd.Timedelta(plant.end_ns - plant.start_ns), 90 * DAY, 366 * DAY):
        end: Any = now - age
        message = f"The model's training data ends at {describe_time(end)}, {age.days} days before."
        if plant is not trained:  # measured anew, so its errors tell whether it has aged
            action = "It has adapted to the last weeks, but would gain from a new fit."
            yield Finding("old_model", message, action, end, now, warns=age > 366 * DAY)
        else:
            yield Finding("old_model", message, "It is used all the same. Fit it again.", end, now)


def _check_unit(history: History, first_origin: int, trained: Plant) -> None:
    """Refuse power that is of another size altogether than in training."""
    known = slice(first_origin + 1)
    too_high = np.sum(history.faults["impossibly high"][known] & (history.raw[known] > 1))
    if too_high > max(np.sum(history.measured[known] > 0), 20):
        raise CannotForecast(
            f"Power is far above the training data's, whose peak was {trained.peak:.4g}. "
            "Give it in the same unit (W, kW or MW), or fit again."
        )
