"""Meters whose clocks disagree. One that is stamped early shows its neighbours their future.

Clouds also reach one plant before another, so they alone prove nothing. But only a clock moves
both dawn and dusk the same way. Times here are in hours.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from pvdecomp._utils.series import delay, row_mean, row_quantile
from pvdecomp._utils.typing import Floats
from pvdecomp.plant import Plant
from pvdecomp.solar import from_noon, orbit

from ._readings import Readings, under_high_sun

DISTRUST_DAYS = 14  # after a jump
_FIRST_LIGHT = 0.015  # of the peak
_DARK = 0.5  # half a day's light that is shorter by these hours tells nothing
_OF_A_STEP, _LEAST = 0.5, 0.1  # a jump is at least this share of a step; an offset, these hours
# Over these days, dawn and dusk must both have moved by this factor of their noise, if the clouds
# have moved with them, and by the second factor if not.
_PROOFS = ((2, 1.5, 6.0), (5, 0.75, 4.0))
_SAME_CLOUDS = 0.4  # a correlation
_HIGH_SUN, _LEAST_KINK = 0.25, 0.2  # of the peak
_FARTHEST = 3  # a constant error is looked for up to these hours


@dataclass
class Clocks:
    """For each plant, the usual middle and half length of its day, and how much those vary."""

    middles: Floats
    halves: Floats
    noise: Floats

    @classmethod
    def fit(cls, readings: Readings, plants: list[Plant]) -> Self:
        """Measure the training days."""
        middles, halves = _daylight(readings, plants)
        usual = [row_quantile(one.T, 0.5) for one in (middles, halves)]
        # No clock changes a day's length, so this holds even for a meter that keeps jumping.
        changes = np.abs(np.diff(_against_fleet(halves - usual[1]), axis=0))
        return cls(usual[0], usual[1], 1.05 * row_quantile(changes.T, 0.5))

    def jumps(self, readings: Readings, plants: list[Plant], weights: Floats) -> Floats:
        """Return how late each meter proved to be by the end of each day, or 0.

        ``weights`` has a row for each plant, which says how much each other one counts for it.
        """
        middles, halves = _daylight(readings, plants)
        late, longer = middles - self.middles, halves - self.halves
        # A storm at dawn or dusk moves the middle by hours, and may pass some plants by.
        late[longer < row_quantile(longer, 0.8)[:, None] - _DARK] = np.nan
        # If all clocks move together, as for daylight saving, none shows another's future.
        late -= np.clip(0, row_quantile(late, 0.2), row_quantile(late, 0.8))[:, None]
        # Shade or a dark morning moves one end of the day, and so changes its length too.
        both = np.maximum(np.abs(late) - np.abs(_against_fleet(longer)), 0)
        step, suspects = 24 / readings.clock.steps_per_day, []
        for n_days, with_clouds, alone in _PROOFS:
            recent, sizes = (
                pd.DataFrame(one).rolling(n_days, n_days - n_days // 3)
                for one in (np.sign(late) * both, late)
            )
            low, high = recent.quantile(0.25, "lower"), recent.quantile(0.75, "higher")
            proven, sizes = np.abs(np.clip(0, low.to_numpy(), high.to_numpy())), sizes.median()
            suspect = (proven > with_clouds * self.noise) & (sizes.abs() > _OF_A_STEP * step)
            is_plain = proven > np.maximum(alone * self.noise, max(_OF_A_STEP * step, _LEAST))
            suspects += [
                (day, -proven[day, k], n_days, k, sizes[k][day], is_plain[day, k])
                for day, k in np.argwhere(suspect.to_numpy())
            ]
        starts = readings.days.searchsorted(np.arange(len(late) + 1))
        kinks, found = _kinks(readings), np.zeros(late.shape)
        for day, _, n_days, k, size, plain in sorted(suspects):
            # To a witness whose own clock is off, the right one seems to be.
            sound = ~found[max(day - DISTRUST_DAYS, 0) : day + 1].any(axis=0)
            recent = kinks[starts[max(day + 1 - n_days, 0)] : starts[day + 1]]
            shift = _shift(recent[:, k], recent @ (weights[k] * sound), size / step)
            found[day, k] = shift * step or found[day, k] or size * plain
        return found

    def offsets(self, readings: Readings, plants: list[Plant], likeness: Floats) -> Floats:
        """Return how late each meter is all the time, where its clouds and its days both say so."""
        index, step = readings.index(readings.power), 24 / readings.clock.steps_per_day
        changes = np.diff(under_high_sun(index, readings.clear_sky), axis=0)
        noons = self.middles + 24 * np.array([plant.noon for plant in plants])
        reach, found = readings.clock.steps(_FARTHEST), np.zeros(len(plants))
        lags = np.arange(-reach, reach + 1)
        for k in range(len(plants) if len(plants) > 1 else 0):
            near = [other for other in np.argsort(-likeness[k]) if other != k][:5]
            own, theirs = np.nan_to_num([changes[:, k], row_mean(changes[:, near])])
            agreement = np.array([own @ np.roll(theirs, lag) for lag in lags])
            by_clouds = step * lags[agreement.argmax()]
            by_sun = np.median((noons[k] - noons[near] + 12) % 24 - 12)
            is_alike = agreement.max() > 0.15 * np.linalg.norm(own) * np.linalg.norm(theirs)
            if is_alike and abs(by_clouds) > _LEAST and abs(by_sun / by_clouds - 1) < 0.4:
                found[k] = by_clouds
        return found


def _kinks(readings: Readings) -> Floats:
    """Return the second differences of what the clouds take away, under a high sun."""
    lost = np.where(readings.clear_sky > _HIGH_SUN, readings.clear_sky - readings.measured, np.nan)
    return np.nan_to_num(lost - 2 * delay(lost, 1) + delay(lost, 2))


def _shift(own: Floats, theirs: Floats, about: float) -> int:
    """Return the steps, near ``about``, by which the clouds come later than others', or else 0."""
    ends = np.sort([about * 0.6, about * 1.5]).round().astype(int)
    lags = np.unique([0, *range(ends[0], ends[1] + 1)])
    agreement = np.array([own @ np.roll(theirs, lag) for lag in lags])
    is_alike = agreement.max() > _SAME_CLOUDS * np.linalg.norm(own) * np.linalg.norm(theirs)
    has_clouds = min(np.abs(own).max(), np.abs(theirs).max()) > _LEAST_KINK
    return int(lags[agreement.argmax()]) * bool(is_alike and has_clouds)


def _against_fleet(values: Floats) -> Floats:
    return values - row_quantile(values, 0.5)[:, None]


def _daylight(readings: Readings, plants: list[Plant]) -> tuple[Floats, Floats]:
    """Return the middle of each day's production, from the plant's noon, and half its length."""
    times, days, step = readings.times, readings.days, 24 / readings.clock.steps_per_day
    ends = np.full((2, days[-1] + 1, len(plants)), np.nan)
    sun_is_ahead = 24 * orbit(1 + times.as_unit("ns").asi8 / 864e11 % 365.2422)[1]
    for k, plant in enumerate(plants):
        power, level = readings.measured[:, k], max(_FIRST_LIGHT, 2 * plant.night_level)
        hours, lit = 24 * from_noon(times, plant.noon) + sun_is_ahead, np.flatnonzero(power > level)
        lit = lit[(lit > 0) & (lit < len(times) - 1)]
        for end, outward in zip(ends, (-1, 1), strict=True):
            ordered = lit[::-outward]
            dates, first = np.unique(days[ordered], return_index=True)
            rows = ordered[first]
            # A logger may sleep through the night, but a gap by day hides where the day ends.
            asleep = np.isnan(power[rows + outward]) & (power[rows] < 3 * level)
            beyond = np.where(asleep, 0, power[rows + outward])
            known = (beyond <= level) & (days[rows + outward] == dates)
            known &= (power[rows] < level + 0.4 * step + 0.05) & (outward * hours[rows] > 1)
            rows, beyond = rows[known], beyond[known]
            share = (power[rows] - level) / (power[rows] - beyond)
            end[dates[known], k] = hours[rows] + outward * step * share
    return (ends[1] + ends[0]) / 2, (ends[1] - ends[0]) / 2
