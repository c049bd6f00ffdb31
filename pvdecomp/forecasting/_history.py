"""A stretch of a plant's data as arrays, cleaned and with its clear-sky curve.

Every value here depends only on data up to its own time, from a bounded number of days. That is
what makes a forecast causal, and a live one equal to the same forecast in a backtest.
"""

import math
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import ndimage

from pvdecomp._utils.typing import Booleans, Floats, Integers
from pvdecomp.data._faults import find_stuck
from pvdecomp.solar import sun_height
from pvdecomp.solar._sun import day_fraction, day_shape, day_slots
from pvdecomp.solar._trailing import DAY, earlier_days, row_quantile, trailing_sum

from ._plant import Plant

CLEAR_SKY_DAYS = 21
# The days before an origin that its inputs depend on: the curve's own, then means over three.
MEMORY_DAYS = CLEAR_SKY_DAYS + 5
# Up to this share of the peak, a clear-sky index is mostly noise.
DIM = 0.02
USUAL_INDEX = 0.8


class History:
    """Power, in units of the plant's peak, and weather on a regular grid.

    A forecast is asked for as positions of ``origins`` with a lead, in steps, for each.
    """

    def __init__(self, frame: pd.DataFrame, plant: Plant) -> None:
        self.plant, self.times = plant, frame.index
        self.nanoseconds = frame.index.as_unit("ns").asi8
        self.reach = plant.steps(0.25)  # of the smoothing across the time of day

        raw = frame["power"].to_numpy() / plant.peak
        stuck = find_stuck(raw, plant.step, 1.0)
        self.faults = {
            "negative": raw < 0,
            "impossibly high": raw > plant.impossible,
            "stuck": stuck,
        }
        self.power = np.where(stuck | (raw > plant.impossible), np.nan, np.maximum(raw, 0))
        self.weather = {column.name: frame[column.name].to_numpy() for column in plant.weather}
        self.sun = None
        if plant.latitude is not None and plant.longitude is not None:
            self.sun = sun_height(self.times, plant.latitude, plant.longitude)

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def days(self) -> Integers:
        """Each time's day number, with days cut at the plant's own midnight."""
        return (self.nanoseconds - round((self.plant.noon - 0.5) * DAY.value)) // DAY.value

    @cached_property
    def from_noon(self) -> Floats:
        """Each time's distance from the plant's noon, in days from -0.5 to 0.5."""
        return (day_fraction(self.times) - self.plant.noon + 0.5) % 1 - 0.5

    @cached_property
    def clear_sky(self) -> Floats:
        """Clear-sky power from the days before, or the usual day after a long outage."""
        plant, curve = self.plant, self.clear_curve(self.earlier_power)
        running = trailing_sum(self.power > 0.1, plant.steps(24)) > plant.steps(1)
        days_run = np.nansum(self.days_before(running, CLEAR_SKY_DAYS), axis=1)
        slots = day_slots(self.times, len(plant.usual_day))
        return np.where(days_run < 4, np.maximum(curve, plant.usual_day[slots]), curve)

    def clear_curve(self, earlier: Floats) -> Floats:
        """Return a high quantile of the ``like_moments`` on the days before, smoothed."""
        return self.smooth(row_quantile(earlier, 0.9))

    @cached_property
    def earlier_power(self) -> Floats:
        """The power's ``like_moments``."""
        return self.like_moments(self.power)

    def like_moments(self, values: Floats) -> Floats:
        """Return the values at the same share of the daylight on each of the days before.

        Sunrise moves by half an hour in three weeks, so the same clock time would not compare.
        """
        whole, part = self._like_positions
        padded = np.r_[values, np.nan]  # where positions before the start point
        early, late = padded[whole], padded[whole + 1]
        between = early + part * (late - early)
        between = np.where(np.isnan(between), np.where(part < 0.5, early, late), between)
        # Interpolation must not carry light into a time of day that has always been dark.
        same_time = self.days_before(values, CLEAR_SKY_DAYS)
        return np.where(~(same_time > 0) & ~((early > 0) & (late > 0)), same_time, between)

    @cached_property
    def _like_positions(self) -> tuple[Integers, Floats]:
        per_day, back = self.plant.steps_per_day, np.arange(1, CLEAR_SKY_DAYS + 1)
        days = np.arange(self.days[0] - CLEAR_SKY_DAYS, self.days[-1] + 1)
        half, late = day_shape(days * DAY.value, self.plant.seasons_latitude)
        today = (self.days - days[0])[:, None]
        share = np.clip((self.from_noon[:, None] - late[today]) / half[today], -1, 1)
        shift = late[today - back] - late[today] + share * (half[today - back] - half[today])
        # A curve never draws on less than a day ago, so that it is known a day ahead.
        steps = np.minimum((shift - back) * per_day, -math.floor(per_day) - 1e-9)
        whole = np.floor(steps).astype(np.int32) + np.arange(len(self), dtype=np.int32)[:, None]
        return np.where(whole < 0, -1, whole), np.where(whole < 0, 0.0, steps % 1)

    def days_before(self, values: Floats | Booleans, n_days: int) -> Floats:
        """Return the values at the same time on earlier days: shape (n_times, n_days)."""
        return earlier_days(np.asarray(values, dtype=float), self.plant.steps_per_day, n_days)

    def smooth(self, curve: Floats) -> Floats:
        """Smooth, over a quarter of an hour each way, a curve that is known a day ahead."""
        curve = np.maximum(np.nan_to_num(curve), 0)
        if self.plant.step > pd.Timedelta("20min"):
            return curve
        weights = np.bartlett(2 * self.reach + 3)[1:-1]
        return np.where(curve > 0, ndimage.convolve1d(curve, weights / weights.sum()), 0.0)

    def index(self, values: Floats, curve: Floats, steps: int = 1) -> Floats:
        """Return the values over their curve through the last ``steps``, or NaN in the dark."""
        lit = trailing_sum(np.where(np.isnan(values), 0.0, curve), steps)
        return np.clip(trailing_sum(values, steps) / np.where(lit > DIM, lit, np.nan), 0, 2)

    @cached_property
    def recent_index(self) -> Floats:
        """The newest clear-sky index there is: of this step, hour or day, or else the usual one."""
        found = np.full(len(self), USUAL_INDEX)
        for steps in (self.plant.steps(24), self.plant.steps(1), 1):
            index = self.index(self.power, self.clear_sky, steps)
            found = np.where(np.isnan(index), found, index)
        return found

    def curve_positions(self, origins: Integers, leads: Integers) -> Integers:
        """Return where to read curves for the targets: whole days earlier if those are too far.

        A curve's value draws on the day before it, which a lead of over a day has not yet seen.
        """
        per_day = self.plant.steps_per_day
        days_back = (leads + self.reach) // math.floor(per_day)
        return np.maximum(origins + leads - np.ceil(days_back * per_day).astype(int), 0)

    def clear_sky_at(self, origins: Integers, leads: Integers) -> Floats:
        """Return the targets' clear-sky power as known at the origins. It is exactly 0 at night."""
        clear_sky = self.clear_sky[self.curve_positions(origins, leads)]
        night = clear_sky < self.plant.night_level
        if self.sun is not None:
            # A stamp may end or start its interval, and the sun climbs 0.26 in an hour at most.
            twilight = 0.03 + 0.26 * self.plant.step_ns / 3.6e12
            height = self.sun[origins + leads]
            return np.where(
                (height < -twilight) | (night & (height < 0.05)), 0, np.maximum(clear_sky, 0.001)
            )
        return np.where(night, 0.0, clear_sky)

    def highest_known(self, origins: Integers) -> Floats:
        """Return the most that the plant gave in training, or in the week up to each origin."""
        size = self.plant.steps(7 * 24) | 1
        recent = ndimage.maximum_filter1d(np.nan_to_num(self.power), size, origin=size // 2)
        return np.maximum(recent[origins], self.plant.highest)
