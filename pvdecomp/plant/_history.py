"""A stretch of a plant's data as arrays, cleaned and with its clear-sky curve.

Every value here depends only on data up to its own time, from a bounded number of days. That is
what makes a forecast causal, and a live one equal to the same forecast in a backtest.
"""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import make_grid
from pvdecomp._utils.series import earlier_days, last_true, trailing_max, trailing_sum
from pvdecomp._utils.typing import Booleans, Floats, Integers, Table
from pvdecomp.data._faults import find_flat, find_twilight_spikes
from pvdecomp.solar import _sun
from pvdecomp.solar._clear_sky import EarlierDays
from pvdecomp.weather import KnownWeather

from . import _disturbances
from ._plant import Plant

CLEAR_SKY_DAYS = 21
# The days before an origin that its inputs depend on: the fault rules', the curve's, then means.
MEMORY_DAYS = 14 + CLEAR_SKY_DAYS + 5
# Up to this share of the peak, a clear-sky index is mostly noise.
DIM = 0.02
USUAL_INDEX = 0.8
_FADE_DAYS = 2


class History:
    """Power, in units of the plant's peak, and weather on a regular grid.

    A forecast is asked for as positions of ``origins`` with a lead, in steps, for each.

    Attributes
    ----------
    measured : ndarray
        The readings, less the faulty ones.
    power : ndarray
        What the weather allowed. With ``respond``, it is missing in an outage and where the user
        has ``marked`` it, and estimated where a limit binds.
    """

    def __init__(
        self,
        frame: Table,
        marked: Booleans,
        forecasts: KnownWeather,
        plant: Plant,
        respond: bool,
        *,
        padded: bool = True,
    ) -> None:
        self.plant, self.times, self.forecasts, self.marked = plant, frame.index, forecasts, marked
        self.last_before: pd.Timestamp | None = None  # the newest reading before this stretch
        self.renewed = 0  # the position at which the plant was measured anew, if it was
        self.respond, self.nanoseconds = respond, frame.index.as_unit("ns").asi8
        self.weather = {name: frame[name].to_numpy() for name in frame.columns[1:]}
        self.reach = plant.steps(0.25)  # of the smoothing across the time of day
        # The clear sky and the spike rule look at earlier days up to an hour past each time of
        # day. So they are computed on a grid that goes on for an hour, without readings.
        n_times = len(frame)
        n_padded = n_times + (plant.steps(1) if padded else 0)
        self._padded_times = make_grid(self.times[0], n_padded, plant.step)
        self.sun = plant.sun(self.times)
        self.seasonal = plant.seasonal.at(self.sun)

        raw = frame["power"].to_numpy() / plant.peak
        spikes = raw > plant.impossible * plant.headroom**2
        self.raw = raw
        stuck, held = find_flat(raw, plant.step, 1.0)
        if respond:
            possible = self._pad(np.where(spikes, np.nan, raw))
            spikes |= find_twilight_spikes(possible, plant.step, 1.0)[:n_times] & ~stuck
        readings = np.where(spikes, np.nan, np.maximum(raw, 0))
        self.limits = _disturbances.find_limits(readings, self.seasonal, plant)
        stuck = stuck & ~self.limits.binding if respond else stuck | held
        self.faults = {"negative": raw < 0, "impossibly high": spikes, "stuck": stuck}
        self.measured = np.where(stuck, np.nan, readings)
        self.down, self.down_since = _disturbances.find_outages(self.measured, self.seasonal, plant)

        self.power = np.where(marked, np.nan, self.measured)
        if respond:
            likely = np.maximum(self.power, 0.9 * self.seasonal)
            self.power = np.where(
                self.down, np.nan, np.where(self.limits.binding, likely, self.power)
            )

    def __len__(self) -> int:
        return len(self.times)

    def _pad(self, values: Floats) -> Floats:
        """Return a series on the padded grid, with NaN after its end."""
        return np.append(values, np.full(len(self._padded_times) - len(values), np.nan))

    @cached_property
    def days(self) -> Integers:
        """Each time's day number."""
        return self.plant.days(self.times)

    @cached_property
    def from_noon(self) -> Floats:
        """Each time's distance from the plant's noon, in days from -0.5 to 0.5."""
        return _sun.from_noon(self.times, self.plant.noon)

    @cached_property
    def height(self) -> Floats | None:
        """The sine of the sun's elevation, if the plant's coordinates are known."""
        if self.plant.latitude is None or self.plant.longitude is None:
            return None
        return _sun.sun_height(self.times, self.plant.latitude, self.plant.longitude)

    @cached_property
    def earlier(self) -> EarlierDays:
        """Where to find the same share of the daylight on the days before."""
        plant = self.plant
        return EarlierDays(
            self._padded_times, plant.step, CLEAR_SKY_DAYS, plant.seasons_latitude, plant.noon
        )

    @cached_property
    def _padded_earlier_power(self) -> Floats:
        return self.earlier.values(self._pad(self.power))

    @property
    def earlier_power(self) -> Floats:
        """The power there: shape (n_times, n_days)."""
        return self._padded_earlier_power[: len(self)]

    @cached_property
    def clear_sky(self) -> Floats:
        """Clear-sky power from the days before, or from training after a long outage."""
        plant, curve = self.plant, self.earlier.curve(self._padded_earlier_power)[: len(self)]
        running = trailing_sum(self.power > 0.1, plant.steps(24)) > plant.steps(1)
        days_run = np.nansum(self.days_before(running, CLEAR_SKY_DAYS), axis=1)
        usual = plant.usual_day[_sun.day_slots(self.times, len(plant.usual_day))]
        if plant.seasonal_share:  # the season may have turned since training
            usual = np.where(self.seasonal > DIM, self.seasonal, np.minimum(usual, self.seasonal))
            unseen = np.isnan(self.earlier_power).all(axis=1) & (self.seasonal > 0.15)
            curve = np.where(unseen, usual, curve)
        curve = np.where(days_run < 4, np.maximum(curve, usual), curve)
        # Three weeks have few clear days, so the curve is rough, and the seasonal one steadies it.
        return np.where(curve > 0, curve + plant.seasonal_share * (self.seasonal - curve), 0.0)

    def days_before(self, values: Floats | Booleans, n_days: int) -> Floats:
        """Return the values at the same time on earlier days: shape (n_times, n_days)."""
        return earlier_days(np.asarray(values, dtype=float), self.plant.steps_per_day, n_days)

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
        """Return the targets' clear-sky power as known at the origins. It is exactly 0 at night.

        Over days of lead, the recent days' curve gives way to the seasonal one.
        """
        targets, positions = origins + leads, self.curve_positions(origins, leads)
        days_back = (targets - positions) / self.plant.steps_per_day
        recent = np.exp(-days_back * self.plant.seasonal_share / _FADE_DAYS)
        clear_sky = self.clear_sky[positions]
        seasonal = np.where(
            (clear_sky > 0) | (self.seasonal[targets] > DIM), self.seasonal[targets], 0
        )
        clear_sky = np.where(recent < 1, recent * clear_sky + (1 - recent) * seasonal, clear_sky)
        night = clear_sky < self.plant.night_level
        if self.height is not None:
            # A stamp may end or start its interval, and the sun climbs 0.26 in an hour at most.
            twilight = 0.03 + 0.26 * self.plant.step_ns / 3.6e12
            height = self.height[targets]
            return np.where(
                (height < -twilight) | (night & (height < 0.05)), 0, np.maximum(clear_sky, 0.001)
            )
        return np.where(night, 0.0, clear_sky)

    def highest_known(self, origins: Integers) -> Floats:
        """Return the most that the plant gave in training, or in the week up to each origin."""
        recent = trailing_max(self.measured, self.plant.steps(7 * 24) | 1)
        return np.maximum(recent[origins], self.plant.highest) * self.plant.headroom

    @cached_property
    def grown(self) -> Booleans:
        """Whether the plant has lately given far more than it ever did in training."""
        return _disturbances.find_growth(self.measured, self.plant)

    @cached_property
    def stale(self) -> Booleans:
        """Whether over an hour of daylight, or two days, have passed since the newest reading."""
        newest, steps = last_true(~np.isnan(self.raw)), self.plant.steps
        lit = np.cumsum(self.seasonal > 0.1)
        return (lit - lit[np.maximum(newest, 0)] > steps(1)) | (
            np.arange(len(self)) - newest > steps(48)
        )

    @cached_property
    def disturbed(self) -> Booleans:
        """The readings that were not the weather's doing, from the very start of each cause.

        This uses later readings, so it only chooses what to learn from in training, and to score.
        """
        found = self.marked | self.down | self.limits.binding
        for active, since in (
            (self.down, self.down_since),
            (self.limits.binding, self.limits.since),
        ):
            for time in np.flatnonzero(active & ~np.r_[False, active[:-1]]):
                if not found[since[time]]:
                    found[since[time] : time] = True
        return found
