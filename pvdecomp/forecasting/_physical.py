"""A forecast from the weather and a description of the plant, for one that has no history."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from pvdecomp._utils.clock import describe_time, infer_step, make_grid, step_of
from pvdecomp._utils.typing import Floats, Tags
from pvdecomp._utils.validation import check_number, quote
from pvdecomp._utils.zones import as_times, issue_positions, parse_zone
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding, warn_of
from pvdecomp.plant import Horizon, check_local_days
from pvdecomp.solar import sun_height
from pvdecomp.weather import KnownWeather, check_phase, prepare_weather

from ._arrays import USUAL_AIR, Arrays
from ._responses import given_limit
from ._uncertainty._energy import sum_by_day

_LIGHT = ("ghi", "poa_global", "cloud_cover")
_EFFICIENCY = 0.96  # of the inverter at its rated power
_COVER_UNITS = {100: "per cent", 10: "tenths", 8: "oktas", 1: "shares of 1"}


class _NoLightError(Exception):
    """The weather says nothing of any daylight target."""


class PhysicalForecaster(BaseEstimator):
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

    def fit(self, frame: Any = None, y: None = None, *, weather: pd.DataFrame = None) -> Self:
        """Do nothing, so that this can stand where a fitted forecaster does."""
        return self

    def predict(
        self,
        frame: pd.DataFrame = None,
        origins: Any = None,
        *,
        weather: pd.DataFrame = None,
        now: Any = None,
        limit: float | pd.Series | None = None,
        horizon: int | str | pd.Timedelta | None = None,
    ) -> pd.DataFrame:
        """Forecast from ``origins``, from ``now``, or from each ``issue_time`` in the weather.

        The weather needs ``ghi`` or ``poa_global`` in W/m², or at least ``cloud_cover``. ``dni``,
        ``dhi``, ``temp_air`` and ``wind_speed`` help. A frame only sets the step and the zone.
        ``horizon`` replaces the model's own.

        Returns
        -------
        DataFrame of shape (n_origins * n_leads, 4)
            ``origin``, ``time``, ``lead`` and the ``forecast`` in the capacity's unit.
        """
        weather, step, zone, arrays = self._inputs(frame, weather)
        reach = Horizon.of(self.horizon if horizon is None else horizon, self.gap, step)
        times = self._origins(frame, origins, now, weather.index.get_level_values(-1), step, reach)
        grid = make_grid(times.min(), (times.max() - times.min()) // step + reach.last + 2, step)
        if (positions := grid.get_indexer(times)).min() < 0:
            raise ValueError(f"The origins must be whole steps of {step} apart.")
        known_until = grid.as_unit("ns").asi8.copy()
        if now is not None:
            known_until[0] = as_times(now, zone, "now")[0].value
        forecasts = KnownWeather.of(grid, {}, weather, reach.last, known_until)
        starts, leads, _ = reach.pairs(grid, positions, zone)
        if not len(starts):
            raise ValueError(f"No step of the day is left after {times[0]}. Ask for 'tomorrow'.")
        targets = grid[starts + leads]
        inputs = pd.DataFrame(
            {name: forecasts.at(name, starts, starts + leads) for name in weather}
        )
        inputs.attrs = weather.attrs

        try:
            power, findings = self._power(targets, inputs, arrays)
        except _NoLightError as error:
            raise forecasts.why_nothing(str(error), grid, starts, starts + leads) from None
        if frame is not None and "power" in frame:
            readings = frame["power"][as_times(frame.index, zone, "frame") <= times.max()]
            findings += self._check_capacity(readings)
        if reach.day is not None:
            findings += check_local_days(frame, grid, self._sun_height(grid), self.timezone)
        table = pd.DataFrame({"origin": grid[starts], "time": targets, "lead": leads})
        table["forecast"] = np.fmin(power, given_limit(limit, targets))
        table.attrs["findings"] = findings
        warn_of(findings)
        return table

    def predict_energy(
        self, frame: pd.DataFrame = None, origins: Any = None, **options: Any
    ) -> pd.DataFrame:
        """Return the ``energy`` of each origin and local ``day``, and the ``hours`` it covers."""
        table = self.predict(frame, origins, **options)
        energy = sum_by_day(table, step_of(table), None)
        energy.attrs = table.attrs
        return energy

    def _inputs(self, frame: Any, weather: Any) -> tuple[pd.DataFrame, pd.Timedelta, Any, Arrays]:
        """Return the weather under pvlib's names, the step, the zone and the arrays."""
        if lacking := [
            name for name in ("capacity", "latitude", "longitude") if getattr(self, name) is None
        ]:
            raise DataError(
                f"A physical forecast needs the plant's {quote(lacking)}.",
                options=" ".join(lacking),
            )
        for name, low, high in (("latitude", -90, 90), ("longitude", -180, 360), ("losses", 0, 1)):
            check_number(getattr(self, name) or 0, name, low, high)
        arrays = Arrays.of(self.tilt, self.azimuth, self.shares, self.latitude or 0.0)
        for name in ("capacity", "dc_ac_ratio"):
            check_number(getattr(self, name), name, above=True)
        if weather is None:
            raise DataError(
                "A physical forecast needs a weather forecast. Give weather.", options="weather"
            )
        own = weather.index.get_level_values(-1) if frame is None else frame.index
        zone = getattr(own, "tz", None) if self.timezone is None else parse_zone(self.timezone)
        weather = prepare_weather(weather, zone, units={})
        # Irradiance on one plane cannot serve several.
        usable = [name for name in _LIGHT if name != "poa_global" or len(arrays.shares) == 1]
        if not (set(usable) & set(weather) or {"dhi", "bhi"} <= set(weather)):
            message = (
                f"The weather has none of {quote(usable)}, but {quote(weather)}. Rename a column."
            )
            raise DataError(message, options="weather")
        step = infer_step(own.unique()) if self.step is None else pd.Timedelta(self.step)
        return weather.filter([*usable, "dni", "dhi", "bhi", *USUAL_AIR]), step, zone, arrays

    def _origins(
        self,
        frame: Any,
        origins: Any,
        now: Any,
        stamps: pd.DatetimeIndex,
        step: pd.Timedelta,
        horizon: Horizon,
    ) -> pd.DatetimeIndex:
        if origins is not None:
            return as_times(origins, stamps.tz, "origins")
        if now is not None:
            moment = as_times(now, stamps.tz, "now")
            anchor = (
                moment.normalize() if frame is None else as_times(frame.index[0], stamps.tz, "")
            )
            return moment - (moment - anchor) % step
        if frame is not None and "power" in frame and frame["power"].notna().any():
            return as_times(frame["power"].last_valid_index(), stamps.tz, "frame")
        if self.issue_time is None:
            raise DataError(
                "Say when the forecast is issued: give origins, now or issue_time.", options="now"
            )
        grid = pd.date_range(stamps.min().normalize(), stamps.max(), freq=step)
        issues = issue_positions(grid, self.issue_time, None)
        return grid[issues[: max(1, len(issues) - (horizon.day or 0))]]

    def _check_capacity(self, power: pd.Series) -> list[Finding]:
        """Notice readings that are in another unit than the capacity."""
        peak, capacity = power[power > 0].quantile(0.99), self.capacity or 0
        has_a_day = len(power) > 1 and power.index[-1] - power.index[0] >= pd.Timedelta(days=1)
        if not (peak > 2 * capacity or (has_a_day and peak < capacity / 200)):
            return []
        message = f"The power reaches {peak:.4g}, and the capacity is {self.capacity:g}."
        action = "Give the capacity in the power's unit."
        return [Finding("capacity", message, action, options=("capacity",))]

    def _sun_height(self, times: pd.DatetimeIndex) -> Floats:
        return sun_height(times, self.latitude or 0, self.longitude or 0)

    def _power(
        self, times: pd.DatetimeIndex, weather: pd.DataFrame, arrays: Arrays
    ) -> tuple[Floats, list[Finding]]:
        from pvlib import inverter, location

        site = location.Location(self.latitude, self.longitude)
        codes, distinct = times.factorize()
        distinct = distinct if distinct.tz else distinct.tz_localize("UTC")
        sun = site.get_solarposition(distinct).iloc[codes].reset_index(drop=True)
        clear = site.get_clearsky(distinct, "haurwitz")["ghi"].to_numpy()[codes]
        ghi, findings = self._global_light(times, weather, clear)
        direct = arrays.direct_current(weather, ghi, sun, times.day_of_year.to_numpy())
        direct *= self.dc_ac_ratio * (1 - self.losses)
        alternating = inverter.pvwatts(direct, 1 / _EFFICIENCY)
        return self.capacity * alternating.clip(0, 1), [*arrays.check(), *findings]

    def _global_light(
        self, times: pd.DatetimeIndex, weather: pd.DataFrame, clear: Floats
    ) -> tuple[pd.Series, list[Finding]]:
        """Return horizontal irradiance, from whatever the weather has."""
        given = weather.reindex(columns=[*_LIGHT, "dhi", "bhi"])
        ghi, cover = given["ghi"].fillna(given["dhi"] + given["bhi"]), given["cloud_cover"]
        light, once = ghi.fillna(given["poa_global"]), ~times.duplicated()
        if once.sum() > 1:
            day = pd.date_range(times.min(), periods=144, freq="10min")
            lit, series = self._sun_height(day) > 0, pd.Series(light.to_numpy(), times, name="ghi")
            check_phase(series[once].sort_index(), day[lit & ~lit.all()], 1.5)
        findings = list(_check_units(light, weather, clear))
        # Kasten and Czeplak's law.
        share = (cover / weather.attrs.get("overcast", [100])[0]).clip(0, 1)
        ghi = ghi.fillna(clear * (1 - 0.75 * share**3.4))
        lacking = (ghi.isna() & given["poa_global"].isna()).to_numpy() & (clear > 0)
        if lacking.any():
            since, until = times[lacking].min(), times[lacking].max()
            span = f"from {describe_time(since)} to {describe_time(until)}"
            message = f"The weather forecast has no irradiance {span}."
            if lacking.sum() == (clear > 0).sum():
                raise _NoLightError(message)
            action = "Two thirds of a clear sky are assumed there."
            findings.append(Finding("weather_gap", message, action, since, until))
        return ghi.fillna(pd.Series(2 / 3 * clear)).clip(lower=0), findings

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        return tags


def _check_units(light: pd.Series, weather: pd.DataFrame, clear: Floats) -> Iterator[Finding]:
    """Refuse irradiance that cannot be in W/m², and report cloud cover whose unit was guessed."""
    most, brightest = light.max(), clear[light.notna()].max(initial=0)
    if most > 2500 or (0 < most < max(1.5, 0.006 * brightest) and brightest > 100):
        raise DataError(
            f"The weather's irradiance reaches {most:.3g}, which cannot be W/m². Put its unit into "
            "the column's name, as in 'ghi (kW/m2)' or 'ghi (J/m2)'.",
            options="weather",
        )
    if "temp_air" in weather and (hottest := weather["temp_air"].max()) > 55:
        message = f"The air temperature reaches {hottest:.3g}, and is taken to be in °C."
        yield Finding("guessed_unit", message, "Say its unit in its name, as in 'temp_air (°F)'.")
    overcast, is_sure = weather.attrs.get("overcast", (100, True))
    if not is_sure and "cloud_cover" in weather and (light.isna() & (clear > 0)).any():
        message = f"The cloud cover states no unit, and is taken to be in {_COVER_UNITS[overcast]}."
        action = "Say which in its name: 'cloud_cover (%)', '(0-1)', '(tenths)' or '(oktas)'."
        yield Finding("guessed_unit", message, action)
