"""What is learnt about a plant and its weather columns before any model is fitted."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_step, infer_step
from pvdecomp._utils.series import DAY, robust_peak
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.data import _faults
from pvdecomp.exceptions import CannotForecast, DataError
from pvdecomp.reading import says
from pvdecomp.solar import _sun
from pvdecomp.solar._seasonal import SeasonalCurve

# A pre-trained model forecasts from the first, and a plant's own is learnt from the second.
FEWEST_DAYS, DAYS_TO_LEARN = 2, 7
# It takes months to see how the sun's path bears on a plant.
_MOST_SEASONAL, _DAYS_FOR_SEASONS = 0.6, 150


@dataclass
class WeatherColumn:
    """One weather column, and how to bring it to about unit size."""

    name: str
    known_ahead: bool
    follows_sun: bool  # like irradiance: it has a clear-sky curve of its own
    mean: float = 0.0
    scale: float = 1.0
    seasonal: SeasonalCurve | None = None  # of a forecast that follows the sun
    separate: bool = False  # it came as weather=, so the frame's column of that name is no forecast
    matters: bool = True  # whether a forecast that lacks it has a gap
    fills: bool = False  # it was always there in training, so its mean stands in where it is not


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
    n_days: int = DAYS_TO_LEARN  # with production
    headroom: float = 1.0  # how far above its highest reading the plant may well go
    doubts_limits: bool = True  # whether upper bounds allow for an inferred limit being wrong
    reading: dict[str, Any] = field(default_factory=dict)  # the file's power column and options

    @property
    def step(self) -> pd.Timedelta:
        """The time between rows."""
        return pd.Timedelta(self.step_ns, "ns")

    @property
    def steps_per_day(self) -> float:
        """Rows in a day, which need not be whole."""
        return DAY.value / self.step_ns

    @property
    def is_new(self) -> bool:
        """Whether there are too few days to learn a model of its own from."""
        return self.n_days < DAYS_TO_LEARN

    @property
    def vital_weather(self) -> list[str]:
        """The columns of the weather forecast that matter."""
        return [one.name for one in self.weather if one.known_ahead and one.matters]

    def require_days_to_learn(self) -> None:
        """Refuse a new plant."""
        if self.is_new:
            raise CannotForecast(
                f"The history has production on {self.n_days} days, and the minimum is "
                f"{DAYS_TO_LEARN} days to learn from it. Give more, or use PVForecaster's default "
                "model, and leave pretrained on."
            )

    def steps(self, hours: float) -> int:
        """Return the nearest number of steps, at least 1."""
        return max(1, round(hours / 24 * self.steps_per_day))

    def days(self, times: pd.DatetimeIndex) -> Integers:
        """Return each time's day number, with days cut at the plant's own midnight."""
        return _sun.day_numbers(times, self.noon)

    def midnights(self, days: Any) -> Any:
        """Return the nanosecond at which each of those days starts."""
        return days * DAY.value + round((self.noon - 0.5) * DAY.value)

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
        sky: tuple[float, float] | None = None,
    ) -> Self:
        """Check regular power, and measure it. ``sky`` is a known noon and seasons' latitude."""
        step = infer_step(power.index)
        n_days = _check_history(power, step)
        power = _without_twilight_spikes(power, step)
        peak = robust_peak(power.to_numpy())
        if not peak:
            raise CannotForecast(
                "The history has no production but for single spikes. Check the power's column."
            )
        impossible = float(_faults.highest_possible(peak, capacity))
        sound = power.where(power <= impossible).clip(lower=0) / peak
        noon, seasons = sky or (
            _sun.find_noon(sound),
            _sun.estimate_latitude(sound) if latitude is None else float(latitude),
        )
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
            n_days=n_days,
            headroom=_headroom(n_days, sun[2, ran.to_numpy()].max()),
        )

    def describe(self, values: pd.Series, kind: WeatherColumn) -> WeatherColumn:
        """Measure a weather column of that kind, on the plant's grid."""
        low, high = values.quantile([0.01, 0.99])
        usual = values.clip(low, high)
        scale = float(robust_peak(values.to_numpy()) if kind.follows_sun else usual.std())
        scale, seasonal = scale if scale > 0 else 1.0, None
        if kind.follows_sun and kind.known_ahead:
            seasonal = SeasonalCurve.fit(self.sun(values.index), values.to_numpy() / scale)
        return replace(kind, mean=float(usual.mean()), scale=scale, seasonal=seasonal)

    def follows_sun(self, values: pd.Series) -> bool:
        """Tell whether a weather column is like irradiance: dark at night, and bright by day."""
        if values.isna().all():
            raise CannotForecast(
                f"Column {values.name!r} has no value in the training data. Leave it out."
            )
        top, curve = robust_peak(values.to_numpy()), self.seasonal.at(self.sun(values.index))
        night, day = values[curve < 0.05].abs(), values[curve > 0.5 * curve.max()]
        # A logger that sleeps at night shows no dark values, and the first light must do.
        dim = night.median() if night.count() else values[curve < 0.15].abs().min()
        if not (values.quantile(0.01) > -0.05 * top and dim < 0.1 * top and day.median() > 4 * dim):
            return False
        # Clouds and rain are mostly absent too, and over some days may keep to the daytime.
        # But they are not there every day, and come at night as well.
        lit = day.groupby(_sun.day_numbers(day.index, self.noon)).max().dropna() > 0.01 * top
        dark = not values[curve == 0].abs().quantile(0.98) > 0.05 * top
        return says("irradiance", str(values.name)) or bool(dark and lit.mean() > 0.8)


def _check_history(power: pd.Series, step: pd.Timedelta) -> int:
    """Return the number of days with production."""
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
    producing = power.index[(power > 0.02 * robust_peak(power.to_numpy())).to_numpy()]
    n_days = len(np.unique(_sun.day_numbers(producing, _sun.find_noon(power))))
    if n_days < FEWEST_DAYS:
        raise CannotForecast(
            f"The history has production on {n_days} day(s), and the minimum is {FEWEST_DAYS} "
            "days. PhysicalForecaster needs none."
        )
    return n_days


def _headroom(n_days: int, highest_sun: float) -> float:
    """Allow for days that were all dull, and for a low sun, which gains much in a week."""
    return float((1 + 2 / n_days**1.5) * np.clip(0.45 / max(highest_sun, 0.01), 1, 3) ** 0.5)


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
