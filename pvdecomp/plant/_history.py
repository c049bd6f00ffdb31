"""A stretch of a plant's data as arrays, cleaned and with its clear-sky curve.

Every value here depends only on data up to its own time, and not on where the stretch ends. That is
what makes a forecast causal, and a live one equal to the same forecast in a backtest. Data from
over ``MEMORY_DAYS`` before has no effect either, except that an outage or a limit which has lasted
so long dates from, and has the level of, its first sign in the stretch.
"""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import make_grid
from pvdecomp._utils.series import earlier_days, last_true, trailing_max, trailing_sum
from pvdecomp._utils.typing import Booleans, Floats, Integers, Table
from pvdecomp.data._faults import find_stuck_and_limited, find_twilight_spikes
from pvdecomp.solar import MOST_INDEX, _sun
from pvdecomp.solar._clear_sky import SMOOTHING, EarlierDays
from pvdecomp.weather import KnownWeather

from . import _disturbances
from ._judging import Judged
from ._levels import DAYLIGHT, DIM, FASTEST_CLIMB, USUAL_INDEX
from ._plant import STALE_DAYLIGHT_HOURS, STALE_HOURS, Plant

# Days from which the clear sky is taken: enough for a clear one, and few for the sun's path.
CLEAR_SKY_DAYS = 21
# Days that the rules for spikes and outages look back.
_FAULT_RULE_DAYS = 14
# Days that cover the table's longest mean, of three days, and the shifts of the sun's path.
_MEAN_DAYS = 5
# Days before an origin that its inputs depend on. Each of the three builds on the one before.
MEMORY_DAYS = _FAULT_RULE_DAYS + CLEAR_SKY_DAYS + _MEAN_DAYS

# Hours that the smoothing and the rule for spikes look past a time of day, on earlier days.
_PADDING_HOURS = 1
# Share of the seasonal clear sky that a plant at its limit is taken to have: the sky is bright.
_INDEX_AT_A_LIMIT = 0.9
# Of the days for the clear sky, the plant must have run on so many. Fewer may all have been dull.
_FEWEST_RUNNING_DAYS = 4
# Share of the peak. Without any reading under a brighter clear sky, the logger was not asleep.
_LOGGER_AWAKE = 0.15
# Days of lead, over the seasonal share, in which the recent days' curve fades to 1/e.
_FADE_DAYS = 2
# Sun's height, which is 2 degrees. Refraction and the sky give light from so far below the horizon.
_TWILIGHT_DEPTH = 0.03
# Sun's height, which is 3 degrees. Above it there is daylight, whatever the recent days gave.
_SURE_DAYLIGHT_HEIGHT = 0.05
# Share of the peak. It is above 0, since a clear sky of 0 means night.
_LEAST_CLEAR_SKY = 0.001
# Days whose highest reading raises the ceiling of a forecast, so that a week's best counts.
_HIGHEST_DAYS = 7


class History:
    """A plant's cleaned power, its clear sky and its weather, as arrays on a regular grid.

    Power is in units of the plant's peak. Arrays have shape (n_times,) unless they say otherwise.
    Origins and targets are positions in them, and leads are in steps.

    Parameters
    ----------
    frame : DataFrame
        On a regular grid: ``power`` in its own unit, then the measured weather columns.
    excluded : ndarray of bool
        The times that the user has excluded.
    forecasts : KnownWeather
        The weather forecasts on that grid.
    plant : Plant
        The measurement of the plant by which the power is judged.
    respond : bool
        Whether outages, limits and spikes at twilight are kept out of ``power``.
    padded : bool, default=True
        The clear sky and the rule for spikes look at earlier days up to an hour past each time of
        day, so they are computed on a grid that is padded by an empty hour. Without that, the last
        hour's values depend on where the grid ends.
    label : str, optional
        Where the times stand in their intervals.
    judged : Judged, optional
        How the user's limit and availability bear on the readings.

    Attributes
    ----------
    times : DatetimeIndex
        The grid. ``nanoseconds`` has the same times since 1970.
    raw : ndarray
        The readings as they were given, divided by any stated availability.
    marked : ndarray
        Whether the user has excluded a reading, or one of their orders has held it.
    measured : ndarray
        The readings, with NaN for the faulty and the marked ones, and 0 for the negative ones.
    power : ndarray
        What the weather allowed. It is estimated at a stated limit. With ``respond``, it is also
        estimated at an inferred one, and NaN in an outage.
    outcome : ndarray
        The power where it was measured and no order capped it, so that a model may learn it.
    faults : dict of ndarray
        Marks for the readings that are ``"negative"``, ``"impossibly high"`` and ``"stuck"``.
    limits : Limits
        The limits on power that the readings show.
    down, down_since : ndarray
        Whether the plant is known to be in an outage, and if so its first position.
    weather : dict of ndarray
        The measured weather columns, in their own units.
    sun : ndarray of shape (3, n_times)
        The unit vector to the sun: east, north and up.
    seasonal : ndarray
        Clear-sky power by the sun's direction alone.
    smoothing_steps : int
        The steps either way over which the clear sky is smoothed.
    last_reading_before : Timestamp or None
        The time of the newest reading before the grid.
    renewal_position : int
        The position at which the plant was measured anew, or 0 if it was not.
    """

    def __init__(
        self,
        frame: Table,
        excluded: Booleans,
        forecasts: KnownWeather,
        plant: Plant,
        respond: bool,
        *,
        padded: bool = True,
        label: str | None = None,
        judged: Judged | None = None,
    ) -> None:
        self.plant = plant
        self.forecasts = forecasts
        self.label = label
        self.judged = judged or Judged.as_free(frame["power"])
        self.marked = excluded | self.judged.is_held
        self.respond = respond
        self.last_reading_before: pd.Timestamp | None = None
        self.renewal_position = 0

        self.times = frame.index
        self.nanoseconds = frame.index.as_unit("ns").asi8
        self._n_padding = plant.steps(_PADDING_HOURS) if padded else 0
        self.smoothing_steps = plant.steps(SMOOTHING / pd.Timedelta(hours=1))
        self.sun = plant.sun(self.times)
        self.seasonal = plant.seasonal.at(self.sun)
        self.weather = {name: frame[name].to_numpy() for name in frame.columns[1:]}
        self.raw = self.judged.power.to_numpy() / plant.peak
        # What the user has explained is no fault, no outage and no inferred limit.
        self.unmarked = np.where(self.marked, np.nan, self.raw)

        stuck, held = find_stuck_and_limited(self.unmarked, plant.step, peak=1.0)
        spikes = self._find_spikes(stuck)
        readings = np.where(spikes, np.nan, np.maximum(self.unmarked, 0))
        self.limits = _disturbances.find_limits(readings, self.seasonal, plant)
        # A reading at a limit is true, but of use only to a forecast that responds to limits.
        stuck = stuck & ~self.limits.binding if respond else stuck | held
        self.faults = {"negative": self.raw < 0, "impossibly high": spikes, "stuck": stuck}
        self.measured = np.where(stuck, np.nan, readings)
        self.down, self.down_since = _disturbances.find_outages(self.measured, self.seasonal, plant)

        # A plant that reaches a limit has at least that much light. Only one at rest tells nothing.
        is_at_limit = self.judged.is_held & ~excluded & (self.raw > DAYLIGHT)
        is_at_limit |= self.limits.binding & respond
        without_limit = np.maximum(self.raw, _INDEX_AT_A_LIMIT * self.seasonal)
        self.power = np.where(is_at_limit, without_limit, self.measured)
        self.outcome = np.where(is_at_limit | self.judged.may_be_held, np.nan, self.measured)
        if respond:
            self.power[self.down] = self.outcome[self.down] = np.nan

    def __len__(self) -> int:
        return len(self.times)

    def _pad(self, values: Floats) -> Floats:
        """Return a series of the grid, followed by NaN for each step of the padding."""
        return np.append(values, np.full(self._n_padding, np.nan))

    def _find_spikes(self, stuck: Booleans) -> Booleans:
        """Mark the readings that are too high for the plant or, with ``respond``, for twilight."""
        spikes = self.unmarked > self.plant.impossible * self.plant.headroom**2
        if self.respond:
            possible = self._pad(np.where(spikes, np.nan, self.unmarked))
            at_twilight = find_twilight_spikes(possible, self.plant.step, peak=1.0)[: len(self)]
            spikes |= at_twilight & ~stuck
        return spikes

    @cached_property
    def days(self) -> Integers:
        """Each time's day number since 1970, with days cut at the plant's own midnight."""
        return self.plant.days(self.times)

    @cached_property
    def from_noon(self) -> Floats:
        """Each time's distance from the plant's noon, in days from -0.5 to 0.5."""
        return _sun.from_noon(self.times, self.plant.noon)

    @cached_property
    def sun_height(self) -> Floats | None:
        """The sine of the sun's elevation at each time, or None without the plant's coordinates."""
        if self.plant.latitude is None or self.plant.longitude is None:
            return None
        return _sun.sun_height(self.times, self.plant.latitude, self.plant.longitude)

    @cached_property
    def earlier(self) -> EarlierDays:
        """The look-up of a series at the same point between sunrise and sunset on earlier days."""
        plant = self.plant
        times = make_grid(self.times[0], len(self) + self._n_padding, plant.step)
        return EarlierDays(times, plant.step, CLEAR_SKY_DAYS, plant.seasons_latitude, plant.noon)

    @cached_property
    def _padded_earlier_power(self) -> Floats:
        """``earlier_power``, with further rows for the padding."""
        return self.earlier.values(self._pad(self.power))

    @property
    def earlier_power(self) -> Floats:
        """The power at the same point of each earlier day: shape (n_times, CLEAR_SKY_DAYS)."""
        return self._padded_earlier_power[: len(self)]

    @cached_property
    def clear_sky(self) -> Floats:
        """Clear-sky power from the three weeks before, or from training after a long outage."""
        plant = self.plant
        curve = self.earlier.curve(self._padded_earlier_power)[: len(self)]
        usual = plant.usual_day[_sun.day_slots(self.times, len(plant.usual_day))]
        if plant.seasonal_share:  # the season may have turned since training
            usual = np.where(self.seasonal > DIM, self.seasonal, np.minimum(usual, self.seasonal))
            unseen = np.isnan(self.earlier_power).all(axis=1) & (self.seasonal > _LOGGER_AWAKE)
            curve = np.where(unseen, usual, curve)
        ran_that_day = trailing_sum(self.power > DAYLIGHT, plant.steps(24)) > plant.steps(1)
        n_running_days = np.nansum(self.days_before(ran_that_day, CLEAR_SKY_DAYS), axis=1)
        curve = np.where(n_running_days < _FEWEST_RUNNING_DAYS, np.maximum(curve, usual), curve)
        # Three weeks have few clear days, so the curve is rough, and the seasonal one steadies it.
        return np.where(curve > 0, curve + plant.seasonal_share * (self.seasonal - curve), 0.0)

    def days_before(self, values: Floats | Booleans, n_days: int) -> Floats:
        """Return the values at the same clock time on earlier days: shape (n_times, n_days)."""
        return earlier_days(np.asarray(values, dtype=float), self.plant.steps_per_day, n_days)

    def index(self, values: Floats, curve: Floats, steps: int = 1) -> Floats:
        """Return the clear-sky index of a series against its clear-sky ``curve``, at each time.

        The index is the ratio of their sums over the last ``steps``: from 0 to 2, and NaN in the
        dark or without a value.
        """
        curve_sum = trailing_sum(np.where(np.isnan(values), 0.0, curve), steps)
        ratio = trailing_sum(values, steps) / np.where(curve_sum > DIM, curve_sum, np.nan)
        return np.clip(ratio, 0, MOST_INDEX)

    @cached_property
    def recent_index(self) -> Floats:
        """The newest clear-sky index there is: of this step, hour or day, or else the usual one."""
        newest = np.full(len(self), USUAL_INDEX)
        for steps in (self.plant.steps(24), self.plant.steps(1), 1):
            index = self.index(self.power, self.clear_sky, steps)
            newest = np.where(np.isnan(index), newest, index)
        return newest

    def curve_positions(self, origins: Integers, leads: Integers) -> Integers:
        """Return the positions at which the targets' clear sky is known at their origins.

        A curve's value draws on the day before it. So a target's own position serves up to a day
        ahead, and beyond that the same time of day, whole days earlier.
        """
        steps_per_day = self.plant.steps_per_day
        days_back = (leads + self.smoothing_steps) // math.floor(steps_per_day)
        return np.maximum(origins + leads - np.ceil(days_back * steps_per_day).astype(int), 0)

    def clear_sky_at(self, origins: Integers, leads: Integers) -> Floats:
        """Return the targets' clear-sky power as known at the origins. It is exactly 0 at night.

        Over days of lead, the recent days' curve gives way to the seasonal one.
        """
        targets = origins + leads
        positions = self.curve_positions(origins, leads)
        recent = self.clear_sky[positions]
        seasonal = self.seasonal[targets]
        seasonal = np.where((recent > 0) | (seasonal > DIM), seasonal, 0)
        days_back = (targets - positions) / self.plant.steps_per_day
        weight = np.exp(-days_back * self.plant.seasonal_share / _FADE_DAYS)
        clear_sky = np.where(weight < 1, weight * recent + (1 - weight) * seasonal, recent)

        faint = clear_sky < self.plant.night_level
        if self.sun_height is None:
            return np.where(faint, 0.0, clear_sky)
        height = self.sun_height[targets]
        # A time may start or end its interval, so the sun must be down for a whole step.
        sun_is_down = height < -(_TWILIGHT_DEPTH + FASTEST_CLIMB * self.plant.step_hours)
        night = sun_is_down | (faint & (height < _SURE_DAYLIGHT_HEIGHT))
        return np.where(night, 0, np.maximum(clear_sky, _LEAST_CLEAR_SKY))

    def power_ceiling(self, origins: Integers) -> Floats:
        """Return the most power that a forecast from each origin may give, in units of the peak.

        That is the highest reading of the training or of the last week, times the headroom.
        """
        odd_steps = self.plant.steps(24 * _HIGHEST_DAYS) | 1
        recent = trailing_max(self.measured, odd_steps)
        return np.maximum(recent[origins], self.plant.highest) * self.plant.headroom

    @cached_property
    def grown(self) -> Booleans:
        """Whether the plant has lately given far more than it ever did in training."""
        return _disturbances.find_growth(self.measured, self.plant)

    @cached_property
    def stale(self) -> Booleans:
        """Whether over an hour of daylight, or two days, have passed since the newest reading."""
        return self._is_old(last_true(~np.isnan(self.raw)))

    @cached_property
    def blind(self) -> Booleans:
        """Whether as long has passed since the newest reading that is not marked."""
        return self._is_old(last_true(~np.isnan(self.unmarked)))

    @cached_property
    def unseen_hours(self) -> Floats:
        """The hours of daylight that have passed since that reading."""
        return self._daylight_since(last_true(~np.isnan(self.unmarked))) * self.plant.step_hours

    def _is_old(self, newest: Integers) -> Booleans:
        """Tell for each time whether the reading at its position in ``newest`` is old."""
        is_old = self._daylight_since(newest) > self.plant.steps(STALE_DAYLIGHT_HOURS)
        return is_old | (np.arange(len(self)) - newest > self.plant.steps(STALE_HOURS))

    def _daylight_since(self, newest: Integers) -> Integers:
        """Count for each time the steps of daylight since its position in ``newest``."""
        daylight_so_far: Integers = np.cumsum(self.seasonal > DAYLIGHT)
        return daylight_so_far - daylight_so_far[np.maximum(newest, 0)]

    @cached_property
    def disturbed(self) -> Booleans:
        """Whether each reading is excluded, or lies in an outage or at a limit from its very start.

        This uses later readings, so it only chooses what to learn from in training, and to score.
        """
        disturbed = self.marked | self.judged.may_be_held | self.down | self.limits.binding
        causes = ((self.down, self.down_since), (self.limits.binding, self.limits.since))
        for active, since in causes:
            just_noticed = active & ~np.r_[False, active[:-1]]
            for position in np.flatnonzero(just_noticed):
                if not disturbed[since[position]]:
                    disturbed[since[position] : position] = True
        return disturbed
