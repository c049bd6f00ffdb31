"""Findings about the plant itself: outages, limits, a changed size and faulty readings."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_duration, describe_time
from pvdecomp._utils.series import delay, runs_of
from pvdecomp._utils.typing import Booleans, Floats
from pvdecomp.findings import Finding
from pvdecomp.solar import check_place, day_slots, from_noon, mean_time_of_day

from ._disturbances import SHRINKAGE_DAYS, find_shrinkage
from ._history import History
from ._levels import DAYLIGHT, DIM, FASTEST_CLIMB, NIGHT_HEIGHT
from ._plant import Plant
from ._sky import weather_explains_power

RESPOND_IS_OFF = "The forecast does not allow for it, since respond is off."
_FIT_AGAIN = "If the plant has changed, fit again on the days since."
# The kind of finding for each of a history's faults. Negative readings are usual, and have none.
FAULT_KINDS = {"impossibly high": "spike", "stuck": "stuck"}

# Share of the peak. More than this after twilight is no meter's noise.
_NIGHT_POWER = 0.03
# Without coordinates, night starts this many hours from noon. A long summer day may still be
# fading then, so the bound on power falls until the second value.
_NIGHT_HOURS = (8.5, 10)
# Share of the peak that the sun does not give at each of those hours.
_NIGHT_POWER_BY_HOURS = (0.12, 0.05)
# The quantile that stands for the peak of the days in question, so that spikes do not count.
_PEAK_QUANTILE = 0.99
# Share of that peak that only the sun gives, and no battery.
_BRIGHT = 0.6
# Hours in which the light of a low sun changes markedly,
_FADING_HOURS = 2
# to at most this share, even at 78° N.
_FADED = 0.93
# Share of the peak. The sky's light does not fall from this to nothing within an hour.
_ABRUPT = 0.1
# Nights with such power that a finding takes. One or two may be a fault of the logger.
_FEWEST_NIGHTS = 3
# Share of the running days that those nights must be too, since a long history has more faults.
_LEAST_NIGHTS_SHARE = 0.25
# Share of the peak that marks a day as running, being clearly above noise.
_RUNNING = 0.05


def check_plant(history: History, is_origin: Booleans) -> list[Finding]:
    """Return a finding for each outage, limit and change of size that holds at some origin.

    ``is_origin`` has a mark for each time of the history.
    """
    return [
        *_check_outages(history, is_origin),
        *_check_limits(history, is_origin),
        *_check_size(history, is_origin),
    ]


def _episodes(marks: Booleans, is_origin: Booleans) -> Iterator[tuple[int, int]]:
    """Yield the first position and the last origin of each run of marks that holds an origin."""
    for first, last in runs_of(marks):
        inside = np.flatnonzero(is_origin[first : last + 1])
        if len(inside):
            yield first, first + inside[-1]


def _check_outages(history: History, is_origin: Booleans) -> Iterator[Finding]:
    """Yield a finding for each outage that holds at some origin."""
    action = RESPOND_IS_OFF
    if history.respond:
        action = "The forecast is 0 for as long again, and recovers with the first reading above 0."
    for first, last in _episodes(history.down, is_origin):
        since = history.times[history.down_since[first]]
        message = (
            f"The plant has given no power in daylight since {describe_time(since)}: an outage, "
            "or snow."
        )
        yield Finding("outage", message, action, since, history.times[last])


def _check_limits(history: History, is_origin: Booleans) -> Iterator[Finding]:
    """Yield a finding for each inferred limit on power that is in force at some origin."""
    limits = history.limits
    action = RESPOND_IS_OFF
    if history.respond:
        action = "The forecast follows the limit until a reading exceeds it."
    for first, last in _episodes(~np.isnan(limits.level), is_origin):
        since = history.times[limits.since[first]]
        level = f"{limits.level[last] * history.plant.peak:.4g} {history.plant.unit}".strip()
        cause = "as by curtailment"
        # A limit returns to its level, but one unbroken stand may be the meter's.
        if np.ptp(history.raw[limits.since[last] : last + 1]) == 0:
            cause += ", or the meter is stuck"
        message = (
            f"Power has been held at a limit of {level} since {describe_time(since)}, {cause}."
        )
        yield Finding("limit", message, action, since, history.times[last])


def _check_size(history: History, is_origin: Booleans) -> Iterator[Finding]:
    """Yield a finding for each period with an origin in which the plant has grown or shrunk."""
    for first, last in _episodes(history.grown, is_origin):
        since = history.times[first]
        message = (
            f"Since {describe_time(since)}, power has been far above all that the model was "
            "fitted on."
        )
        action = f"The forecast scales up with the newest readings. {_FIT_AGAIN}"
        yield Finding("scale", message, action, since, history.times[last])

    shrunk = find_shrinkage(history.power, history.seasonal, history.plant)
    steps = history.plant.steps(24 * SHRINKAGE_DAYS)
    if shrunk.any():  # over a whole region, a dull day is as smooth as a clear one
        shrunk &= ~weather_explains_power(history, steps)
    for first, last in _episodes(shrunk & np.isnan(history.limits.level), is_origin):
        since = history.times[max(first - steps, 0)]
        message = (
            f"Since {describe_time(since)}, days that look clear have given under two thirds of "
            "the usual power."
        )
        action = "The forecast follows only slowly. Look for a failed inverter or for snow. "
        if not history.plant.weather:
            action += "Over a region it may be dull weather, which a weather column would show. "
        action += _FIT_AGAIN
        yield Finding("scale", message, action, since, history.times[last])


def check_training(history: History) -> list[Finding]:
    """Return the findings about a training history, with one for each kind of time left out."""
    findings = report_faults({name: history.times[history.faults[name]] for name in FAULT_KINDS})
    findings += check_youth(history.plant)
    findings += check_nights(history, slice(None))
    if not history.respond:
        return findings
    causes = {
        "outage": (history.down, "in outages or under snow"),
        "limit": (history.limits.binding, "held at a limit"),
        "marked": (history.marked, "excluded, or held by a stated order"),
    }
    for kind, (marks, cause) in causes.items():
        rows = np.flatnonzero(marks & (history.seasonal > DAYLIGHT))
        if len(rows):
            since, until = history.times[rows[[0, -1]]]
            duration = describe_duration(len(rows) * history.plant.step)
            message = (
                f"The history has {duration} of daylight {cause}, first at {describe_time(since)}."
            )
            action = "They are not learnt as weather."
            findings.append(Finding(kind, message, action, since, until, warns=False))
    return findings


def check_nights(history: History, rows: slice) -> list[Finding]:
    """Return a finding if some rows' nights are not the sun's, by the coordinates or a battery."""
    plant = history.plant
    if plant.latitude is not None and plant.longitude is not None:
        power = pd.Series(np.where(history.marked, np.nan, history.measured), history.times)
        if findings := check_place(power.iloc[rows], 1.0, plant.latitude, plant.longitude):
            return findings
    return _check_night_power(history, rows)


def _check_night_power(history: History, rows: slice) -> list[Finding]:
    """Return a finding if some rows have power night after night, as from a battery."""
    power = np.nan_to_num(history.raw[rows])
    at_night = _find_night_power(history, rows, power)
    days = history.days[rows]
    steps_by_night = np.unique(days[at_night], return_counts=True)[1]
    n_nights = np.sum(steps_by_night >= history.plant.steps(1))
    n_running_days = len(np.unique(days[power > _RUNNING]))
    if n_nights < max(_FEWEST_NIGHTS, _LEAST_NIGHTS_SHARE * n_running_days):
        return []
    times = history.times[rows][at_night]
    message = (
        f"There is power in {n_nights} nights from {describe_time(times[0])} on, as when a "
        "battery or a generator shares the meter."
    )
    treatment = (
        "taken for the sun's, and forecast" if history.sun_height is None else "not forecast"
    )
    action = f"It is {treatment}. Give the column with the modules' own power."
    return [Finding("night_power", message, action, times[0], times[-1], ("power",))]


def _find_night_power(history: History, rows: slice, power: Floats) -> Booleans:
    """Mark which of some rows have power in the dark. ``power`` is theirs, in units of the peak."""
    if history.sun_height is not None:
        # A time may start or end its interval, so the sun must be down for a whole step.
        dark = history.sun_height[rows] < NIGHT_HEIGHT - FASTEST_CLIMB * history.plant.step_hours
        return dark & (power > _NIGHT_POWER)
    # Such power moves the plant's noon, but not the middle of its bright hours.
    times = history.times[rows]
    noon = mean_time_of_day(times[power > _BRIGHT * np.quantile(power, _PEAK_QUANTILE)])
    hours = 24 * np.abs(from_noon(times, noon))
    most_from_sun = np.interp(hours, _NIGHT_HOURS, _NIGHT_POWER_BY_HOURS)
    beyond_sun = (hours >= _NIGHT_HOURS[0]) & (power > most_from_sun)
    if not beyond_sun.any():
        return beyond_sun
    # The sky's light on a wall, or the midnight sun, may be as strong. But it always fades or
    # grows, whereas a battery holds its level or stops at once.
    was_strong = delay(beyond_sun & (power > _ABRUPT), history.plant.steps(1)) == 1
    stops = was_strong & (history.raw[rows] < DIM)
    days = history.days[rows]
    return beyond_sun & (~_is_fading(history, rows) | np.isin(days, days[stops]))


def _is_fading(history: History, rows: slice) -> Booleans:
    """Mark the rows at times of day when the usual power is well below that two hours away."""
    n_slots = len(history.plant.usual_day)
    slots = day_slots(history.times[rows], n_slots)
    power = pd.Series(history.raw[rows])
    usual = power.groupby(slots).mean().reindex(range(n_slots)).fillna(0.0).to_numpy()
    reach = history.plant.steps(_FADING_HOURS)
    nearby = np.maximum(np.roll(usual, reach), np.roll(usual, -reach))
    return (usual < _FADED * nearby)[slots]


def report_faults(times_by_fault: Mapping[str, Sequence[pd.Timestamp]]) -> list[Finding]:
    """Return a finding for the spikes and one for the stuck readings, given their sorted times."""
    findings = []
    for fault, kind in FAULT_KINDS.items():
        times = times_by_fault[fault]
        if len(times):
            first = describe_time(times[0])
            message = f"Power has {len(times)} {fault} reading(s), first at {first}."
            findings.append(Finding(kind, message, "They are ignored.", times[0], times[-1]))
    return findings


def check_youth(plant: Plant) -> list[Finding]:
    """Return a finding if the plant has too few days of production for a model of its own."""
    if not plant.is_new:
        return []
    message = f"The plant has production on only {plant.n_days} days."
    basis = "what other plants have taught"
    if plant.weather:
        basis += ", without the weather"
    return [Finding("young", message, f"The forecast rests on {basis}, with wide intervals.")]
