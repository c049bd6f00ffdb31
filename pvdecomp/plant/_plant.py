"""What is learnt about a plant and its weather columns before any model is fitted."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import infer_step
from pvdecomp._utils.series import DAY, robust_peak
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.data import _faults
from pvdecomp.exceptions import CannotForecast
from pvdecomp.reading import says
from pvdecomp.solar import _sun
from pvdecomp.solar._seasonal import SeasonalCurve
from pvdecomp.weather import COVER_UNITS

from . import _measuring
from ._levels import DAYLIGHT

# Days of production. Fewer hold too few kinds of weather for a model of the plant's own.
DAYS_TO_LEARN = 7
# Hours of daylight without a reading. A running logger writes at least hourly.
STALE_DAYLIGHT_HOURS = 1
# Hours without a reading. After two days it is old even in the polar night.
STALE_HOURS = 48
# The seasonal curve's highest weight in the clear sky. The rest follows shade and dirt.
_MOST_SEASONAL_SHARE = 0.6
# Days of production for that weight. It takes months to see how the sun's path bears on a plant.
_DAYS_FOR_SEASONS = 150
# Share of the peak. A day that stays under it is an outage, and would pull the curve down.
_RUNNING = 0.01
# A weather column's mean and spread ignore what lies beyond these quantiles, such as error codes.
_USUAL_QUANTILES = (0.01, 0.99)
# Times full cover, by which a column may exceed it: 9 oktas stand for fog.
_COVER_MARGIN = 1.15

# Irradiance is told from other weather by its course over the day.
# Seasonal clear sky, as a share of the peak, under which the light should be off.
_NIGHT_CLEAR_SKY = 0.05
# Seasonal clear sky under which it should be faint, for a logger that sleeps at night.
_DAWN_CLEAR_SKY = 0.15
# Share of the highest clear sky from which the light should be bright.
_MIDDAY_SHARE = 0.5
# Share of the column's peak by which a sensor may be off in the dark, either way.
_SENSOR_OFFSET = 0.05
# Share of the column's peak that its usual value at night or dawn stays under.
_MOST_DIM_LIGHT = 0.1
# Midday is at least this many times as bright as that. Temperature has no such contrast.
_LEAST_CONTRAST = 4
# Share of the column's peak that even an overcast midday exceeds.
_OVERCAST_LIGHT = 0.01
# Share of the days on which there must be such light. Rain and clouds stay away on more.
_LIT_DAYS_SHARE = 0.8
# The quantile of the night's values that must be dark, so that a few spikes do not count.
_DARK_QUANTILE = 0.98


@dataclass
class WeatherColumn:
    """The kind of one weather column, and the numbers that bring its values to about unit size.

    Model files store these attributes by name.

    Attributes
    ----------
    name : str
        The column's name in the frame or the weather.
    known_ahead : bool
        True for a forecast, and False for a measurement.
    follows_sun : bool
        Whether the column is like irradiance, and so has a clear-sky curve of its own.
    mean, scale : float
        In the column's unit. The scale is the peak of irradiance, or else the standard deviation.
    seasonal : SeasonalCurve or None
        The clear-sky curve of forecast irradiance, in units of ``scale``.
    separate : bool
        Whether the column came as ``weather=``. A column of that name in the frame is then a
        measurement, and must not stand in for the forecast.
    matters : bool
        Whether a weather forecast that lacks this column counts as having a gap.
    fills : bool
        Whether the mean stands in for a missing value, since training had hardly any gap.
    """

    name: str
    known_ahead: bool
    follows_sun: bool
    mean: float = 0.0
    scale: float = 1.0
    seasonal: SeasonalCurve | None = None
    separate: bool = False
    matters: bool = True
    fills: bool = False

    @property
    def full_cover(self) -> int | None:
        """The value of an overcast sky in a cloud cover's unit, or ``None`` if nothing tells."""
        if not self.mean > 0:
            return None
        # Values from 0 up with this mean and spread must reach so high (Bhatia and Davis).
        reach = self.mean + self.scale**2 / self.mean
        return min((full for full in COVER_UNITS if reach <= _COVER_MARGIN * full), default=None)


@dataclass
class Plant:
    """A plant's step, size, noon and clear-sky curves, as measured from its power.

    Model files store these attributes by name, so they are plain numbers and arrays.

    Attributes
    ----------
    step_ns : int
        The time between rows, in nanoseconds.
    has_zone : bool
        Whether the training times had a time zone.
    start_ns, end_ns : int
        The first and the last reading that it was first measured from, which are usually those of
        a model's training. They are in nanoseconds since 1970.
    peak : float
        The highest usual power, in power's unit. All other power here is in units of it.
    highest : float
        The highest reading that was no spike.
    impossible : float
        The power above which a reading is a spike.
    night_level : float
        The power that a clear sky must exceed to count as daylight.
    noon : float
        The middle of the producing hours, as a fraction of the day.
    usual_day : ndarray of shape (steps_per_day,)
        Clear-sky power through the day, for when the recent days tell nothing.
    seasonal : SeasonalCurve
        Clear-sky power by the sun's direction.
    seasonal_share : float
        The weight of that curve in the clear sky. The rest goes to the curve of the recent days.
    latitude, longitude : float or None
        As the user gave them, in degrees north and east.
    seasons_latitude : float
        The given latitude, or else an estimate from the lengths of the days.
    weather : list of WeatherColumn
        The measured and forecast columns that the model uses.
    capacity : float or None
        The given capacity, in power's unit, unless the plant has often exceeded it.
    unit : str
        Power's unit, if the file stated it.
    n_days : int
        The number of days with production.
    headroom : float
        The factor, from 1 up, by which power may well exceed ``highest``.
    doubts_limits : bool
        Whether the upper quantiles allow for an inferred limit being wrong.
    reading : dict
        The name of the file's power column, and the options with which the file was read.
    """

    step_ns: int
    has_zone: bool
    start_ns: int
    end_ns: int
    peak: float
    highest: float
    impossible: float
    night_level: float
    noon: float
    usual_day: Floats
    seasonal: SeasonalCurve
    seasonal_share: float
    latitude: float | None
    longitude: float | None
    seasons_latitude: float
    weather: list[WeatherColumn] = field(default_factory=list)
    capacity: float | None = None
    unit: str = ""
    n_days: int = DAYS_TO_LEARN
    headroom: float = 1.0
    doubts_limits: bool = True
    reading: dict[str, Any] = field(default_factory=dict)

    @property
    def step(self) -> pd.Timedelta:
        """The time between rows."""
        return pd.Timedelta(self.step_ns, "ns")

    @property
    def step_hours(self) -> float:
        """The time between rows, in hours."""
        return 24 * self.step_ns / DAY.value

    @property
    def steps_per_day(self) -> float:
        """The number of rows in a day, which need not be whole."""
        return DAY.value / self.step_ns

    @property
    def is_new(self) -> bool:
        """Whether the plant has too few days of production to learn a model of its own from."""
        return self.n_days < DAYS_TO_LEARN

    @property
    def forecast_columns(self) -> list[WeatherColumn]:
        """The weather columns that are forecasts, and not measurements."""
        return [column for column in self.weather if column.known_ahead]

    @property
    def vital_weather(self) -> list[str]:
        """The names of the weather forecast's columns whose absence counts as a gap."""
        return [column.name for column in self.forecast_columns if column.matters]

    def require_days_to_learn(self) -> None:
        """Raise ``CannotForecast`` if the plant has too few days for a model of its own."""
        if self.is_new:
            raise CannotForecast(
                f"The history has production on {self.n_days} days, and the minimum is "
                f"{DAYS_TO_LEARN} days to learn from it. Give more, or use PVForecaster's default "
                "model, and leave pretrained on."
            )

    def steps(self, hours: float) -> int:
        """Return the whole number of steps, at least 1, that is nearest to a duration in hours."""
        return max(1, round(hours / 24 * self.steps_per_day))

    def days(self, times: pd.DatetimeIndex) -> Integers:
        """Return each time's day number since 1970, with days cut at the plant's own midnight."""
        return _sun.day_numbers(times, self.noon)

    def midnights(self, days: Any) -> Any:
        """Return the plant's midnight at the start of each day number, in ns since 1970."""
        return days * DAY.value + round((self.noon - 0.5) * DAY.value)

    def sun(self, times: pd.DatetimeIndex) -> Floats:
        """Return the unit vector to the sun (east, north, up), with shape (3, n_times).

        The direction goes by the plant's own noon, so it needs no coordinates.
        """
        return _sun.sun_direction(times, self.seasons_latitude, self.noon)

    def stale_from(self, newest: pd.Timestamp) -> pd.Timestamp:
        """Return the time from which a reading taken at ``newest`` counts as old.

        That is after an hour of daylight, or after two days at most.
        """
        times = pd.date_range(newest, periods=self.steps(STALE_HOURS) + 2, freq=self.step)[1:]
        daylight_steps = np.cumsum(self.seasonal.at(self.sun(times)) > DAYLIGHT)
        position = daylight_steps.searchsorted(self.steps(STALE_DAYLIGHT_HOURS), "right")
        return times[min(position, len(times) - 1)]

    @classmethod
    def measure(
        cls,
        power: pd.Series,
        capacity: float | None,
        latitude: float | None,
        longitude: float | None,
        sun_path: tuple[float, float] | None = None,
    ) -> Self:
        """Return the plant that some days of regular power show, without weather columns.

        ``sun_path`` is its ``noon`` and ``seasons_latitude``, if those are known already.
        """
        step = infer_step(power.index)
        _measuring.check_step(step)
        n_days = _measuring.count_production_days(power)
        power = _measuring.without_twilight_spikes(power, step)
        peak = robust_peak(power.to_numpy())
        if not peak:
            raise CannotForecast(
                "The history has no production but for single spikes. Check the power's column."
            )
        impossible = float(_faults.highest_possible(peak, capacity))
        cleaned = power.where(power <= impossible).clip(lower=0) / peak

        if sun_path is not None:
            noon, seasons_latitude = sun_path
        else:
            noon = _sun.find_noon(cleaned)
            seasons_latitude = (
                _sun.estimate_latitude(cleaned) if latitude is None else float(latitude)
            )
        sun = _sun.sun_direction(cleaned.index, seasons_latitude, noon)
        daily_highest = cleaned.groupby(_sun.day_numbers(cleaned.index, noon)).transform("max")
        running = daily_highest > _RUNNING
        days_running = running.sum() * step / DAY
        return cls(
            step_ns=step.value,
            has_zone=power.index.tz is not None,
            start_ns=cleaned.first_valid_index().value,
            end_ns=cleaned.last_valid_index().value,
            peak=peak,
            highest=float(cleaned.max()),
            impossible=impossible / peak,
            night_level=_measuring.estimate_night_level(cleaned, noon),
            noon=noon,
            usual_day=_measuring.estimate_usual_day(cleaned, step, noon),
            seasonal=SeasonalCurve.fit(sun, cleaned.where(running).to_numpy()),
            seasonal_share=_MOST_SEASONAL_SHARE * min(1.0, days_running / _DAYS_FOR_SEASONS),
            latitude=None if latitude is None else float(latitude),
            longitude=None if longitude is None else float(longitude),
            seasons_latitude=seasons_latitude,
            capacity=capacity,
            n_days=n_days,
            headroom=_measuring.estimate_headroom(n_days, sun[2, running.to_numpy()].max()),
        )

    def measure_column(self, values: pd.Series, column: WeatherColumn) -> WeatherColumn:
        """Return a copy of a weather column with the mean, scale and curve of these values."""
        low, high = values.quantile(list(_USUAL_QUANTILES))
        usual = values.clip(low, high)
        scale = float(robust_peak(values.to_numpy()) if column.follows_sun else usual.std())
        if not scale > 0:
            scale = 1.0
        seasonal = None
        if column.follows_sun and column.known_ahead:
            seasonal = SeasonalCurve.fit(self.sun(values.index), values.to_numpy() / scale)
        return replace(column, mean=float(usual.mean()), scale=scale, seasonal=seasonal)

    def follows_sun(self, values: pd.Series) -> bool:
        """Tell whether a weather column is like irradiance: dark at night, and bright by day."""
        if values.isna().all():
            raise CannotForecast(
                f"Column {values.name!r} has no value in the training data. Leave it out."
            )
        peak = robust_peak(values.to_numpy())
        clear_sky = self.seasonal.at(self.sun(values.index))
        night = values[clear_sky < _NIGHT_CLEAR_SKY].abs()
        midday = values[clear_sky > _MIDDAY_SHARE * clear_sky.max()]
        dim = night.median() if night.count() else values[clear_sky < _DAWN_CLEAR_SKY].abs().min()
        has_daily_course = (
            values.quantile(_USUAL_QUANTILES[0]) > -_SENSOR_OFFSET * peak
            and dim < _MOST_DIM_LIGHT * peak
            and midday.median() > _LEAST_CONTRAST * dim
        )
        if not has_daily_course:
            return False
        if says("irradiance", str(values.name)):
            return True
        # Clouds and rain are mostly absent too, and over some days may keep to the daytime.
        # But they are not there every day, and come at night as well.
        lit_days = midday.groupby(self.days(midday.index)).max().dropna() > _OVERCAST_LIGHT * peak
        lit_at_night = values[clear_sky == 0].abs().quantile(_DARK_QUANTILE) > _SENSOR_OFFSET * peak
        return bool(lit_days.mean() > _LIT_DAYS_SHARE and not lit_at_night)
