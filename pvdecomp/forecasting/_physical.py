"""A forecast from the weather and a description of the plant, for one that has no history."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from pvdecomp._utils.clock import infer_step, make_grid, step_of
from pvdecomp._utils.typing import Floats, Tags
from pvdecomp._utils.validation import check_number, quote
from pvdecomp._utils.zones import as_times, day_start, issue_positions, parse_zone
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding
from pvdecomp.plant import (
    LABELS,
    Horizon,
    Order,
    Orders,
    as_issued,
    check_local_days,
    delay_steps,
    label_of,
)
from pvdecomp.solar import check_coordinates, sun_height
from pvdecomp.weather import KnownWeather, prepare_weather

from ._arrays import USUAL_AIR, Arrays
from ._engine import Tables
from ._irradiance import LIGHT_COLUMNS, NoLightError, global_irradiance
from ._physical_checks import check_against_readings
from ._request import Request
from ._schedule import Cost, ScheduleOptions, Steps, tabulate_schedule
from ._tables import sum_by_day
from ._views import NO_OPTIONS, ViewOptions, ViewsMixin

# The inverter's efficiency at its rated power, as PVWatts assumes.
_INVERTER_EFFICIENCY = 0.96
# Ratios of the readings' peak to the capacity that only another unit explains.
_MAX_PEAK_RATIO = 2
_MIN_PEAK_RATIO = 1 / 200


class PhysicalForecaster(ViewsMixin, BaseEstimator):
    """Forecast power from a weather forecast and the arrays' orientation, with pvlib and no fit.

    Irradiance is split by Erbs's model if need be, and turned on to the array by Hay and Davies's.
    Faiman's cell temperature and PVWatts then give power. It knows nothing of shade, snow or its
    own errors, so it gives no intervals: with some days of history, use :class:`PVForecaster`.

    Parameters
    ----------
    horizon, gap, issue_time, timezone
        As for :class:`PVForecaster`. The horizon is ``"tomorrow"`` by default.
    capacity : float
        The most that the plant's inverter gives, in the unit that the forecast is to have.
    tilt : float or list of float, optional
        Degrees from horizontal, of all arrays or of each. By default the latitude, up to 35.
    azimuth : float or list of float, optional
        Degrees clockwise from north, so ``[90, 270]`` is one array to the east and one to the
        west. By default there is one, which faces the equator.
    shares : list of float, optional
        Each array's size against the others, such as its number of modules. By default equal.
    latitude, longitude : float
        Degrees north and east.
    dc_ac_ratio : float, default=1
        All modules' rated power over ``capacity``.
    losses : float, default=0.14
        The share lost to dirt, wiring, mismatch and age, as PVWatts assumes.
    step : str or Timedelta, optional
        Of the forecast. By default the frame's, if one is given, and else the weather's.

    Examples
    --------
    >>> times = pd.date_range("2024-06-01", periods=72, freq="h", tz="UTC")
    >>> weather = pd.DataFrame({"cloud_cover": 0.0}, times)
    >>> roof = PhysicalForecaster(capacity=10, tilt=30, latitude=45, longitude=0)
    >>> forecast = roof.predict(weather=weather, origins="2024-06-01 08:00")
    >>> len(forecast), forecast["time"][forecast["forecast"].idxmax()].hour
    (24, 12)
    """

    def __init__(
        self,
        horizon: int | str | pd.Timedelta = "tomorrow",
        *,
        capacity: float | None = None,
        tilt: float | Sequence[float] | None = None,
        azimuth: float | Sequence[float] | None = None,
        shares: Sequence[float] | None = None,
        latitude: float | None = None,
        longitude: float | None = None,
        timezone: str | None = None,
        gap: int = 0,
        issue_time: str | None = None,
        dc_ac_ratio: float = 1.0,
        losses: float = 0.14,
        step: str | pd.Timedelta | None = None,
    ) -> None:
        self.horizon = horizon
        self.capacity = capacity
        self.tilt = tilt
        self.azimuth = azimuth
        self.shares = shares
        self.latitude = latitude
        self.longitude = longitude
        self.timezone = timezone
        self.gap = gap
        self.issue_time = issue_time
        self.dc_ac_ratio = dc_ac_ratio
        self.losses = losses
        self.step = step

    def fit(
        self,
        frame: Any = None,
        y: None = None,
        *,
        weather: pd.DataFrame = None,
        limit: Order = None,
        availability: Order = None,
    ) -> Self:
        """Return the forecaster unchanged. It learns nothing, but can stand in for a fitted one."""
        Orders.of(limit, availability)
        return self

    def predict(
        self,
        frame: pd.DataFrame = None,
        origins: Any = None,
        *,
        weather: pd.DataFrame = None,
        now: Any = None,
        limit: Order = None,
        availability: Order = None,
        horizon: int | str | pd.Timedelta | None = None,
    ) -> pd.DataFrame:
        """Forecast from ``origins``, from ``now``, or from each ``issue_time`` in the weather.

        The weather needs ``ghi`` or ``poa_global`` in W/m², or at least ``cloud_cover``. ``dni``,
        ``dhi``, ``temp_air`` and ``wind_speed`` help. A frame only sets the step, the zone and
        the label. ``horizon`` replaces the model's own. The orders are as for ``PVForecaster``.

        Returns
        -------
        DataFrame of shape (n_origins * n_leads, 4)
            ``origin``, ``time``, ``lead`` and the ``forecast`` in the capacity's unit.
        """
        request = Request(origins, weather, now, limit, horizon, availability)
        return self._view("table", frame, request)

    def predict_energy(
        self, frame: pd.DataFrame = None, origins: Any = None, **options: Any
    ) -> pd.DataFrame:
        """Return the ``energy`` of each origin and local ``day``, and the ``hours`` it covers."""
        return _as_energy(self.predict(frame, origins, **options))

    def predict_schedule(
        self,
        frame: pd.DataFrame = None,
        origins: Any = None,
        *,
        cost: Cost | None = None,
        interval: str | pd.Timedelta | None = None,
        weather: pd.DataFrame = None,
        now: Any = None,
        limit: Order = None,
        availability: Order = None,
        horizon: int | str | pd.Timedelta | None = None,
    ) -> pd.DataFrame:
        """Return the forecast by interval, as ``PVForecaster`` does. A ``cost`` is refused."""
        request = Request(origins, weather, now, limit, horizon, availability)
        return self._view("schedule", frame, request, ViewOptions.for_schedule(cost, interval))

    def _tables(
        self, frame: Any, request: Request, views: Sequence[str], options: ViewOptions = NO_OPTIONS
    ) -> Tables:
        """Forecast once, and return the named views with the findings."""
        if "schedule" in views and options.schedule.cost is not None:
            raise DataError(
                "A schedule for a cost needs quantiles, and the physical model has none. Leave the "
                "cost out, or fit a PVForecaster.",
                options="cost",
            )
        free, findings = self._forecast(frame, request)
        step, label = step_of(free), label_of(frame)
        steps = Steps(step, label, None, self.sun_height, request.orders)
        free = as_issued(free, label, step)
        times = pd.DatetimeIndex(free["time"])
        power = steps.orders.apply(free["forecast"].to_numpy(), times, step, label)
        tables = {"table": free.assign(forecast=power)}
        if "energy" in views:
            tables["energy"] = _as_energy(tables["table"])
        if "schedule" in views:
            tables["schedule"] = self._schedule(free, steps, options.schedule)
        return Tables({view: tables[view] for view in views}, findings)

    def sun_height(self, times: pd.DatetimeIndex) -> Floats:
        """Return the sine of the sun's elevation at the plant, with shape (n_times,)."""
        return sun_height(times, *self._place)

    def _schedule(self, free: pd.DataFrame, steps: Steps, options: ScheduleOptions) -> pd.DataFrame:
        """Return the table of ``predict_schedule``, from a forecast without the orders."""
        by_origin = free.set_axis((free["lead"].diff() != 1).cumsum())
        power, highest = free[["forecast"]].to_numpy().T, np.full(len(free), self.capacity)
        intervals, (means,) = steps.to_intervals(by_origin, power, highest, options.interval)
        no_levels, no_quantiles = np.empty(0), np.empty((len(means), 0))
        table = tabulate_schedule(intervals, means, no_quantiles, means, options, no_levels)
        return table.reset_index(drop=True)

    def _forecast(self, frame: Any, request: Request) -> tuple[pd.DataFrame, list[Finding]]:
        """Return the power without the orders, and the findings on the plant and its weather."""
        arrays = self._check_plant()
        orders, label = request.orders, label_of(frame)
        delay = delay_steps(label)
        weather, step, zone = self._check_weather(frame, request.weather, len(arrays.shares))
        wanted = self.horizon if request.horizon is None else request.horizon
        horizon = Horizon.of(wanted, self.gap, step)
        origins = self._origins(frame, request, weather.index.get_level_values(-1), step, horizon)
        origins -= delay * step  # so that it forecasts the same rows as a model of the readings
        n_steps = (origins.max() - origins.min()) // step + horizon.last + 2
        grid = make_grid(origins.min(), n_steps, step)
        positions = grid.get_indexer(origins)
        if positions.min() < 0:
            raise ValueError(f"The origins must be whole steps of {step} apart.")
        known_until = grid.as_unit("ns").asi8 + delay * step.value
        if request.now is not None:
            known_until[0] = as_times(request.now, zone, "now")[0].value
        # A labelled time stands for its interval, whose mean is nearest to the power in its middle.
        middles = grid + (0.5 - LABELS[label or "instant"]) * step
        known = KnownWeather.of(middles, {}, weather, horizon.last, known_until)
        starts, leads, _ = horizon.pairs(grid, positions, zone, delay)
        if not len(starts):
            raise ValueError(f"No step of the day is left after {origins[0]}. Ask for 'tomorrow'.")
        targets = starts + leads
        at_targets = pd.DataFrame({name: known.at(name, starts, targets) for name in weather})
        at_targets.attrs = weather.attrs

        try:
            power, findings = self._ac_power(middles[targets], at_targets, arrays)
        except NoLightError as error:
            raise known.no_forecast_error(str(error), grid, starts + delay, targets) from None
        if frame is not None and "power" in frame:
            readings = frame["power"].set_axis(as_times(frame.index, zone, "frame"))
            is_free = ~orders.dated.are_in_force(readings.index, step, label)
            readings = readings[is_free & (readings.index <= origins.max())]
            findings += self._check_capacity(readings)
            findings += check_against_readings(readings, weather, self._place, horizon.last * step)
        if horizon.day is not None:
            findings += check_local_days(frame, grid, self.sun_height(grid), self.timezone)
        table = pd.DataFrame({"origin": grid[starts], "time": grid[targets], "lead": leads})
        return table.assign(forecast=power), findings

    @property
    def _place(self) -> tuple[float, float]:
        """The latitude and the longitude in degrees, once they have been checked."""
        assert self.latitude is not None and self.longitude is not None
        return self.latitude, self.longitude

    def _check_plant(self) -> Arrays:
        """Check the settings that describe the plant, and return its arrays."""
        needed = ("capacity", "latitude", "longitude")
        if missing := [name for name in needed if getattr(self, name) is None]:
            raise DataError(
                f"A physical forecast needs the plant's {quote(missing)}.",
                options=" ".join(missing),
            )
        check_coordinates(*self._place)
        check_number(self.losses, "losses", 0, 1)
        arrays = Arrays.of(self.tilt, self.azimuth, self.shares, self._place[0])
        check_number(self.capacity, "capacity", above=True)
        check_number(self.dc_ac_ratio, "dc_ac_ratio", above=True)
        return arrays

    def _check_weather(
        self, frame: Any, weather: Any, n_arrays: int
    ) -> tuple[pd.DataFrame, pd.Timedelta, Any]:
        """Return the usable weather under pvlib's names, and the forecast's step and time zone."""
        if weather is None:
            raise DataError(
                "A physical forecast needs a weather forecast. Give weather.", options="weather"
            )
        times = weather.index.get_level_values(-1) if frame is None else frame.index
        zone = getattr(times, "tz", None) if self.timezone is None else parse_zone(self.timezone)
        weather = prepare_weather(weather, zone, units={})
        # Irradiance on one plane cannot serve several.
        usable = [name for name in LIGHT_COLUMNS if name != "poa_global" or n_arrays == 1]
        if not (set(usable) & set(weather) or {"dhi", "bhi"} <= set(weather)):
            message = (
                f"The weather has none of {quote(usable)}, but {quote(weather)}. Rename a column."
            )
            raise DataError(message, options="weather")
        step = infer_step(times.unique()) if self.step is None else pd.Timedelta(self.step)
        return weather.filter([*usable, "dni", "dhi", "bhi", *USUAL_AIR]), step, zone

    def _origins(
        self,
        frame: Any,
        request: Request,
        weather_times: pd.DatetimeIndex,
        step: pd.Timedelta,
        horizon: Horizon,
    ) -> pd.DatetimeIndex:
        """Return the origins: as requested, or the newest reading, or each day's issue time."""
        zone = weather_times.tz
        if request.origins is not None:
            return as_times(request.origins, zone, "origins")
        if request.now is not None:
            now = as_times(request.now, zone, "now")
            on_grid = (
                day_start(now[0]) if frame is None else as_times(frame.index[0], zone, "frame")
            )
            return now - (now - on_grid) % step
        if frame is not None and "power" in frame and frame["power"].notna().any():
            newest = as_times(frame["power"].last_valid_index(), zone, "frame")
            return newest + delay_steps(label_of(frame)) * step
        if self.issue_time is None:
            raise DataError(
                "Say when the forecast is issued: give origins, now or issue_time.", options="now"
            )
        grid = pd.date_range(day_start(weather_times.min()), weather_times.max(), freq=step)
        issues = issue_positions(grid, self.issue_time, None)
        return grid[issues[: max(1, len(issues) - (horizon.day or 0))]]

    def _check_capacity(self, power: pd.Series) -> list[Finding]:
        """Return a finding if the readings seem to be in another unit than the capacity."""
        peak = power[power > 0].quantile(0.99)
        ratio = peak / self.capacity
        has_a_day = len(power) > 1 and power.index[-1] - power.index[0] >= pd.Timedelta(days=1)
        if not (ratio > _MAX_PEAK_RATIO or (has_a_day and ratio < _MIN_PEAK_RATIO)):
            return []
        message = f"The power reaches {peak:.4g}, and the capacity is {self.capacity:g}."
        action = "Give the capacity in the power's unit."
        return [Finding("capacity", message, action, options=("capacity",))]

    def _ac_power(
        self, times: pd.DatetimeIndex, weather: pd.DataFrame, arrays: Arrays
    ) -> tuple[Floats, list[Finding]]:
        """Return the inverter's power at each time, in the capacity's unit, and the findings."""
        from pvlib import inverter, location

        site = location.Location(*self._place)
        codes, distinct = times.factorize()
        distinct = distinct if distinct.tz else distinct.tz_localize("UTC")
        sun = site.get_solarposition(distinct).iloc[codes].reset_index(drop=True)
        clear_sky = site.get_clearsky(distinct, "haurwitz")["ghi"].to_numpy()[codes]
        ghi, findings = global_irradiance(times, weather, clear_sky, self._place)
        dc_power = arrays.dc_power(weather, ghi, sun, times.day_of_year.to_numpy())
        dc_power *= self.dc_ac_ratio * (1 - self.losses)
        ac_power = inverter.pvwatts(dc_power, 1 / _INVERTER_EFFICIENCY)
        return self.capacity * ac_power.clip(0, 1), [*arrays.check(), *findings]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        return tags


def _as_energy(table: pd.DataFrame) -> pd.DataFrame:
    """Sum a physical forecast into the energy of each origin and local day, keeping its attrs."""
    energy = sum_by_day(table, step_of(table), None).reset_index(drop=True)
    energy.attrs = table.attrs
    return energy
