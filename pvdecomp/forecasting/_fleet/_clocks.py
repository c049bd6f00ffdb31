"""Meters whose clocks disagree. One that stamps its readings early shows others their future.

Clouds also reach one plant before another, so they alone prove nothing. But only a clock moves
both dawn and dusk the same way. Times here are in hours, and a clock that is ahead has a positive
error. The thresholds were chosen by trial, for few false alarms.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from pvdecomp._utils.series import DAY, delay, row_mean, row_quantile
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.plant import Plant
from pvdecomp.solar import from_noon, orbit

from ._readings import Readings, under_high_sun


class _JumpTest(NamedTuple):
    """The evidence for a jump: dawn and dusk have both moved, by a multiple of their noise."""

    n_days: int
    factor_with_clouds: float  # suffices if the clouds have moved too
    factor_alone: float


class _Suspect(NamedTuple):
    """A plant and a day on which its dawn and dusk had moved. They sort by day and by evidence."""

    day: int
    negative_evidence: float
    n_days: int
    plant: int
    hours: float
    is_proven: bool  # without the clouds


# A large jump is found in two days, and a small one in five.
_TESTS = (_JumpTest(2, 1.5, 6.0), _JumpTest(5, 0.75, 4.0))
# Days for which a meter is not trusted after a jump, since its clear sky is still shifted.
DISTRUST_DAYS = 14
# Share of a step that a jump must exceed. Smaller ones move no reading.
_MIN_JUMP_STEPS = 0.5
# Hours that any error must exceed. Dawn and dusk are not known more exactly.
_MIN_ERROR_HOURS = 0.1
# Hours up to which a constant error is looked for, which covers a wrong zone nearby.
_MAX_OFFSET_HOURS = 3
# Share of the peak at which a day's production starts and ends.
_FIRST_LIGHT = 0.015
# Share of the peak that power can gain in an hour at dawn, and a margin. More is a gap's end.
_DAWN_RISE_PER_HOUR = 0.4
_DAWN_MARGIN = 0.05
# Hours by which half a day's light is shorter than at the other plants on a stormy day.
_STORM_HOURS = 0.5
# Standard deviation for each median absolute difference of two normal values.
_DEVIATION_PER_MEDIAN_CHANGE = 1.05
# Correlation from which two plants share their clouds: in a few days, and over all training.
_MIN_RECENT_CORRELATION = 0.4
_MIN_LONG_CORRELATION = 0.15
# Clear sky, as a share of the peak, from which a cloud's edge stands out.
_HIGH_SUN = 0.25
# Share of the peak that some cloud's edge must reach, or the days were too even to compare.
_MIN_CLOUD_EDGE = 0.2
# Bounds of the clouds' delay, as factors of the delay of dawn and dusk.
_DELAY_RANGE = (0.6, 1.5)
# Relative difference up to which a constant delay of the clouds and of the sun is the same.
_OFFSET_TOLERANCE = 0.4
# The most correlated plants that a constant error is measured against.
_N_COMPARED = 5
_DAYS_PER_YEAR = 365.2422


@dataclass
class Clocks:
    """Each plant's usual dawn and dusk, by which the errors of its meter's clock are found."""

    middles: Floats  # of a day's production, in hours after the plant's noon
    halves: Floats  # half the length of that production, in hours
    noise: Floats  # the standard deviation of that half length beside the other plants'

    @classmethod
    def fit(cls, readings: Readings, plants: list[Plant]) -> Self:
        """Measure each plant's usual times of production on the training days."""
        middles, halves = _production_times(readings, plants)
        usual_halves = row_quantile(halves.T, 0.5)
        # No clock changes a day's length, so this holds even for a meter that keeps jumping.
        changes = np.abs(np.diff(_beside_group(halves - usual_halves), axis=0))
        noise = _DEVIATION_PER_MEDIAN_CHANGE * row_quantile(changes.T, 0.5)
        return cls(row_quantile(middles.T, 0.5), usual_halves, noise)

    def jumps(self, readings: Readings, plants: list[Plant], weights: Floats) -> Floats:
        """Return the hours by which each clock proved to be ahead by the end of each day, or 0.

        ``weights`` has a row for each plant, with the weights of the others that it is checked
        against. The result has shape (n_days, n_plants).
        """
        step_hours = readings.clock.step_hours
        n_days = readings.days[-1] + 1
        day_starts = readings.days.searchsorted(np.arange(n_days + 1))
        edges = _cloud_edges(readings)
        errors = np.zeros((n_days, len(plants)))
        for day, _, span, plant, hours, is_proven in sorted(self._suspects(readings, plants)):
            # To a witness whose own clock is off, the right one seems to be.
            is_sound = ~errors[max(day - DISTRUST_DAYS, 0) : day + 1].any(axis=0)
            recent = edges[day_starts[max(day + 1 - span, 0)] : day_starts[day + 1]]
            theirs = recent @ (weights[plant] * is_sound)
            if steps := _cloud_delay(recent[:, plant], theirs, hours / step_hours):
                errors[day, plant] = steps * step_hours
            elif is_proven and not errors[day, plant]:
                errors[day, plant] = hours
        return errors

    def constant_offsets(self, readings: Readings, plants: list[Plant], likeness: Floats) -> Floats:
        """Return the hours by which each clock is always ahead, or 0.

        A plant's clouds and its noon must both show that delay, against its nearest neighbours.
        """
        offsets = np.zeros(len(plants))
        if len(plants) == 1:
            return offsets
        step_hours = readings.clock.step_hours
        index = under_high_sun(readings.index(readings.power), readings.clear_sky)
        changes = np.diff(index, axis=0)
        noons = self.middles + 24 * np.array([plant.noon for plant in plants])
        reach = readings.clock.steps(_MAX_OFFSET_HOURS)
        lags = np.arange(-reach, reach + 1)
        for k in range(len(plants)):
            near = [other for other in np.argsort(-likeness[k]) if other != k][:_N_COMPARED]
            own, theirs = np.nan_to_num([changes[:, k], row_mean(changes[:, near])])
            by_clouds = step_hours * _best_lag(own, theirs, lags, _MIN_LONG_CORRELATION)
            by_sun = np.median((noons[k] - noons[near] + 12) % 24 - 12)
            is_large = abs(by_clouds) > _MIN_ERROR_HOURS
            if is_large and abs(by_sun / by_clouds - 1) < _OFFSET_TOLERANCE:
                offsets[k] = by_clouds
        return offsets

    def _suspects(self, readings: Readings, plants: list[Plant]) -> list[_Suspect]:
        """Return each plant and day whose dawn and dusk have both moved the same way for days."""
        middles, halves = _production_times(readings, plants)
        later = middles - self.middles
        longer = halves - self.halves
        # A storm at dawn or dusk moves the middle by hours, and may pass some plants by.
        later[longer < row_quantile(longer, 0.8)[:, None] - _STORM_HOURS] = np.nan
        # If all clocks move together, as for daylight saving, none shows another's future.
        later -= np.clip(0, row_quantile(later, 0.2), row_quantile(later, 0.8))[:, None]
        # Shade or a dark morning moves one end of the day, and so changes its length too.
        both_ends = np.sign(later) * np.maximum(np.abs(later) - np.abs(_beside_group(longer)), 0)
        min_jump = _MIN_JUMP_STEPS * readings.clock.step_hours
        suspects = []
        for test in _TESTS:
            window = (test.n_days, test.n_days - test.n_days // 3)  # a third may be unknown
            recent = pd.DataFrame(both_ends).rolling(*window)
            low = recent.quantile(0.25, "lower").to_numpy()
            high = recent.quantile(0.75, "higher").to_numpy()
            evidence = np.abs(np.clip(0, low, high))  # the shift that most of those days exceed
            hours = pd.DataFrame(later).rolling(*window).median().to_numpy()
            is_suspect = evidence > test.factor_with_clouds * self.noise
            is_suspect &= np.abs(hours) > min_jump
            threshold = np.maximum(test.factor_alone * self.noise, max(min_jump, _MIN_ERROR_HOURS))
            is_proven = evidence > threshold
            suspects += [
                _Suspect(day, -evidence[day, k], test.n_days, k, hours[day, k], is_proven[day, k])
                for day, k in np.argwhere(is_suspect)
            ]
        return suspects


def _cloud_edges(readings: Readings) -> Floats:
    """Return the second differences of the power that clouds take away, or 0 under a low sun."""
    lost = np.where(readings.clear_sky > _HIGH_SUN, readings.clear_sky - readings.measured, np.nan)
    return np.nan_to_num(lost - 2 * delay(lost, 1) + delay(lost, 2))


def _cloud_delay(own: Floats, theirs: Floats, expected: float) -> int:
    """Return the steps, near ``expected``, by which a plant's cloud edges follow others', or 0."""
    if min(np.abs(own).max(), np.abs(theirs).max()) <= _MIN_CLOUD_EDGE:
        return 0
    first, last = np.sort(np.multiply(expected, _DELAY_RANGE)).round().astype(int)
    return _best_lag(own, theirs, np.unique([0, *range(first, last + 1)]), _MIN_RECENT_CORRELATION)


def _best_lag(own: Floats, theirs: Floats, lags: Integers, min_correlation: float) -> int:
    """Return the lag at which ``own`` correlates best with ``theirs``, or 0 if that is too weak."""
    products = np.array([own @ np.roll(theirs, lag) for lag in lags])
    is_alike = products.max() > min_correlation * np.linalg.norm(own) * np.linalg.norm(theirs)
    return int(lags[products.argmax()]) if is_alike else 0


def _beside_group(values: Floats) -> Floats:
    """Subtract from each row, which has a value for each plant, its median."""
    return values - row_quantile(values, 0.5)[:, None]


def _production_times(readings: Readings, plants: list[Plant]) -> tuple[Floats, Floats]:
    """Return the middle of each day's production, after the plant's noon, and half its length.

    Both are in hours, with shape (n_days, n_plants), and NaN where a gap hides dawn or dusk.
    """
    times = readings.times
    days = readings.days
    step_hours = readings.clock.step_hours
    day_of_year = 1 + times.as_unit("ns").asi8 / DAY.value % _DAYS_PER_YEAR
    equation_of_time = 24 * orbit(day_of_year)[1]
    dawns, dusks = np.full((2, days[-1] + 1, len(plants)), np.nan)
    for k, plant in enumerate(plants):
        power = readings.measured[:, k]
        level = max(_FIRST_LIGHT, 2 * plant.night_level)
        hours = 24 * from_noon(times, plant.noon) + equation_of_time
        lit = np.flatnonzero(power > level)
        lit = lit[(lit > 0) & (lit < len(times) - 1)]
        for crossings, outward in ((dawns, -1), (dusks, 1)):
            ordered = lit[::-outward]
            lit_days, first = np.unique(days[ordered], return_index=True)
            rows = ordered[first]  # each day's outermost reading above the level
            # A logger may sleep through the night, but a gap by day hides where the day ends.
            is_asleep = np.isnan(power[rows + outward]) & (power[rows] < 3 * level)
            beyond = np.where(is_asleep, 0, power[rows + outward])
            known = (beyond <= level) & (days[rows + outward] == lit_days)
            known &= power[rows] < level + _DAWN_RISE_PER_HOUR * step_hours + _DAWN_MARGIN
            known &= outward * hours[rows] > 1
            rows = rows[known]
            fraction = (power[rows] - level) / (power[rows] - beyond[known])
            crossings[lit_days[known], k] = hours[rows] + outward * step_hours * fraction
    return (dusks + dawns) / 2, (dusks - dawns) / 2
