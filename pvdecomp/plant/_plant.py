"""What is learnt about a plant and its weather columns before any model is fitted."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_step, infer_step
from pvdecomp._utils.series import DAY, robust_peak
from pvdecomp._utils.typing import Floats
from pvdecomp.data import _faults
from pvdecomp.exceptions import DataError
from pvdecomp.solar import _sun
from pvdecomp.solar._seasonal import SeasonalCurve

MIN_DAYS = 7
# It takes months to see how the sun's path bears on a plant.
_MOST_SEASONAL, _DAYS_FOR_SEASONS = 0.6, 150


@dataclass
class WeatherColumn:
    """One weather column, and how to bring it to about unit size."""

    name: str
    known_ahead: bool
    follows_sun: bool  # like irradiance: it has a clear-sky curve of its own
    mean: float
    scale: float
    seasonal: SeasonalCurve | None = None  # of a forecast that follows the sun
    separate: bool = False  # it came as weather=, so the frame's column of that name is no forecast


@dataclass
class Plant:
    """Plain numbers and arrays only, since this goes into model files."""

    step_ns: int
    has_zone: bool
    start_ns: int  # the first and the last training time
    end_ns: int
    peak: float  # the unit of all power inside the forecaster
    highest: float
    impossible: float
    night_level: float  # what a clear sky must exceed to count as daylight
    noon: float  # as a fraction of the day
    usual_day: Floats  # clear-sky power through the day, for when recent days tell nothing
    seasonal: SeasonalCurve
    seasonal_share: float  # how far the clear sky leans on it
    latitude: float | None
    longitude: float | None
    seasons_latitude: float  # the given latitude, or else an estimate from the days' lengths
    weather: list[WeatherColumn] = field(default_factory=list)
    capacity: float | None = None  # the given one, unless the plant has often exceeded it
    unit: str = ""

    @property
    def step(self) -> pd.Timedelta:
        """The time between rows."""
        return pd.Timedelta(self.step_ns, "ns")

    @property
    def steps_per_day(self) -> float:
        """Rows in a day, which need not be whole."""
        return DAY.value / self.step_ns

    def steps(self, hours: float) -> int:
        """Return the nearest number of steps, at least 1."""
        return max(1, round(hours / 24 * self.steps_per_day))

    def sun(self, times: pd.DatetimeIndex) -> Floats:
        """Return the sun's direction, by the plant's own noon, which needs no coordinates."""
        return _sun.sun_direction(times, self.seasons_latitude, self.noon)

    def stale_from(self, newest: pd.Timestamp) -> pd.Timestamp:
        """Return when a running logger would have written again: after an hour of daylight."""
        times = pd.date_range(newest, periods=self.steps(48) + 2, freq=self.step)[1:]
        lit = np.cumsum(self.seasonal.at(self.sun(times)) > 0.1)
        return times[min(lit.searchsorted(self.steps(1), "right"), len(times) - 1)]

    @classmethod
    def measure(
        cls,
        power: pd.Series,
        capacity: float | None,
        latitude: float | None,
        longitude: float | None,
    ) -> Self:
        """Check regular training power, and measure it."""
        step, peak = infer_step(power.index), robust_peak(power.to_numpy())
        _check_history(power, step, peak)
        power = _without_twilight_spikes(power, step)
        peak = robust_peak(power.to_numpy())
        if latitude is not None and longitude is not None:
            _sun.check_timezone(power, latitude, longitude)
        impossible = float(_faults.highest_possible(peak, capacity))
        sound = power.where(power <= impossible).clip(lower=0) / peak
        noon = _sun.find_noon(sound)
        seasons = _sun.estimate_latitude(sound) if latitude is None else float(latitude)
        # Days without power would pull the curve down, and a long outage below any quantile.
        ran = sound.groupby(_sun.day_numbers(sound.index, noon)).transform("max") > 0.01
        sun = _sun.sun_direction(sound.index, seasons, noon)
        return cls(
            step_ns=step.value,
            has_zone=power.index.tz is not None,
            start_ns=sound.first_valid_index().value,
            end_ns=sound.last_valid_index().value,
            peak=peak,
            highest=float(sound.max()),
            impossible=impossible / peak,
            night_level=_night_level(sound, noon),
            noon=noon,
            usual_day=_usual_day(sound, step, noon),
            seasonal=SeasonalCurve.fit(sun, sound.where(ran).to_numpy()),
            seasonal_share=_MOST_SEASONAL * min(1.0, ran.sum() * step / DAY / _DAYS_FOR_SEASONS),
            latitude=None if latitude is None else float(latitude),
            longitude=None if longitude is None else float(longitude),
            seasons_latitude=seasons,
            capacity=capacity,
        )

    def describe(
        self, values: pd.Series, known_ahead: bool, separate: bool = False
    ) -> WeatherColumn:
        """Measure a weather column on the training grid."""
        if values.isna().all():
            raise ValueError(
                f"Column {values.name!r} has no value in the training data. Leave it out."
            )
        top, (low, high) = robust_peak(values.to_numpy()), values.quantile([0.01, 0.99])
        sun = self.sun(values.index)
        curve = self.seasonal.at(sun)
        dim, bright = (
            values[curve < 0.05].abs().median(),
            values[curve > 0.5 * curve.max()].median(),
        )
        # A logger that sleeps at night shows no dark values, and the first light must do.
        dim = values[curve < 0.15].abs().min() if np.isnan(dim) else dim
        follows_sun = bool(low > -0.05 * top and dim < 0.1 * top and bright > 4 * dim)
        scale = float(top if follows_sun else values.clip(low, high).std())
        scale, mean = scale if scale > 0 else 1.0, float(values.clip(low, high).mean())
        seasonal = None
        if follows_sun and known_ahead:
            seasonal = SeasonalCurve.fit(sun, values.to_numpy() / scale)
        return WeatherColumn(values.name, known_ahead, follows_sun, mean, scale, seasonal, separate)


def _check_history(power: pd.Series, step: pd.Timedelta, peak: float) -> None:
    if step > pd.Timedelta(hours=1):
        raise DataError(
            f"A step of {describe_step(step)} is too coarse for a short-term forecast. "
            "Export the data at 1 hour or finer."
        )
    if step < pd.Timedelta(minutes=1):
        raise DataError(
            f"A step of {describe_step(step)} is too fine. Average to 1 minute or more.",
            options="step",
        )
    producing = power.index[(power > 0.02 * peak).to_numpy()]
    n_days = len(np.unique(_sun.day_numbers(producing, _sun.find_noon(power))))
    if n_days < MIN_DAYS:
        raise DataError(
            f"The history has production on {n_days} day(s), and the minimum is {MIN_DAYS} days. "
            "Give at least that; two weeks or more are better. PhysicalForecaster needs none."
        )


def _without_twilight_spikes(power: pd.Series, step: pd.Timedelta) -> pd.Series:
    """Blank what is far too high for its time of day, so that it sets neither peak nor limit."""
    n_slots = math.floor(DAY / step)
    slots = _sun.day_slots(power.index, n_slots)
    smooth = pd.Series(_faults.without_spikes(power.to_numpy(), step))
    best = smooth.groupby(slots).quantile(0.97).reindex(range(n_slots)).fillna(0.0).to_numpy()
    return power.mask(power > 0.1 * best.max() + 2 * best[slots])


def _night_level(power: pd.Series, noon: float) -> float:
    """Return a level just above what the meter shows around midnight, from 0.1 % to 3 %."""
    noise = power[np.abs(_sun.from_noon(power.index, noon)) > 10.5 / 24].quantile(0.98)
    return float(np.clip(np.nan_to_num(1.3 * noise), 0.001, 0.03))


def _usual_day(power: pd.Series, step: pd.Timedelta, noon: float) -> Floats:
    """Return a high quantile, at each time of day, of the last 30 days on which the plant ran."""
    n_slots, days = math.floor(DAY / step), _sun.day_numbers(power.index, noon)
    recent = power[np.isin(days, np.unique(days[(power > 0.1).to_numpy()])[-30:])]
    slots = _sun.day_slots(recent.index, n_slots)
    return recent.groupby(slots).quantile(0.8).reindex(range(n_slots)).fillna(0.0).to_numpy()
