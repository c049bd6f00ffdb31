"""A forecast from the weather and a description of the plant, for one that has no history."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from pvdecomp._utils.clock import describe_time, infer_step, make_grid
from pvdecomp._utils.typing import Floats, Tags
from pvdecomp._utils.validation import check_number, quote
from pvdecomp._utils.zones import as_times, issue_positions, parse_zone
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding, warn_of
from pvdecomp.plant import Horizon
from pvdecomp.solar import sun_height
from pvdecomp.weather import KnownWeather, check_phase, prepare_weather

from ._responses import given_limit
from ._uncertainty._energy import sum_by_day

_LIGHT = ("ghi", "poa_global", "cloud_cover")
_EFFICIENCY = 0.96  # of the inverter at its rated power
_USUAL = {"temp_air": 20.0, "wind_speed": 1.0}


class PhysicalForecaster(BaseEstimator):
    """Forecast power from a weather forecast and the array's orientation, with pvlib and no fit.

    Irradiance is split by Erbs's model if need be, and turned on to the array by Hay and Davies's.
    Faiman's cell temperature and PVWatts then give power. It knows nothing of shade, snow or its
    own errors, so it gives no intervals: with some days of history, use :class:`PVForecaster`.

    Parameters
    ----------
    horizon, gap, issue_time, timezone
        As for :class:`PVForecaster`. The horizon is ``"tomorrow"`` by default.
    capacity : float
        The most that the plant gives, in the unit that the forecast is to have.
    tilt : float, optional
        Degrees from horizontal. By default the latitude, up to 35.
    azimuth : float, optional
        Degrees clockwise from north. By default the array faces the equator.
    latitude, longitude : float
        Degrees north and east.
    dc_ac_ratio : float, default=1
        The modules' rated power over ``capacity``.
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
        tilt: float | None = None,
        azimuth: float | None = None,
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
    ) -> pd.DataFrame:
        """Forecast from ``origins``, from ``now``, or from each ``issue_time`` in the weather.

        The weather needs ``ghi`` or ``poa_global`` in W/m², or at least ``cloud_cover``. ``dni``,
        ``dhi``, ``temp_air`` and ``wind_speed`` help. A frame only sets the step and the zone.

        Returns
        -------
        DataFrame of shape (n_origins * n_leads, 4)
            ``origin``, ``time``, ``lead`` and the ``forecast`` in the capacity's unit.
        """
        weather, step, zone = self._inputs(frame, weather)
        horizon, stamps = (
            Horizon.of(self.horizon, self.gap, step),
            weather.index.get_level_values(-1),
        )
        times = self._origins(frame, origins, now, stamps, step, horizon)
        grid = make_grid(times.min(), (times.max() - times.min()) // step + horizon.last + 2, step)
        if (positions := grid.get_indexer(times)).min() < 0:
            raise ValueError(f"The origins must be whole steps of {step} apart.")
        known_until = grid.as_unit("ns").asi8.copy()
        if now is not None:
            known_until[0] = as_times(now, zone, "now")[0].value
        forecasts = KnownWeather.of(grid, {}, weather, horizon.last, known_until)
        starts, leads, _ = horizon.pairs(grid, positions, zone)
        targets = grid[starts + leads]
        inputs = pd.DataFrame(
            {name: forecasts.at(name, starts, starts + leads) for name in weather}
        )

        power, findings = self._power(targets, inputs)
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
        energy = sum_by_day(table, (table["time"][0] - table["origin"][0]) / table["lead"][0], None)
        energy.attrs = table.attrs
        return energy

    def _inputs(self, frame: Any, weather: Any) -> tuple[pd.DataFrame, pd.Timedelta, Any]:
        """Return the weather under pvlib's names, the step and the zone."""
        if lacking := [
            name for name in ("capacity", "latitude", "longitude") if getattr(self, name) is None
        ]:
            raise DataError(
                f"A physical forecast needs the plant's {quote(lacking)}.",
                options=" ".join(lacking),
            )
        for name, low, high in (
            ("latitude", -90, 90),
            ("longitude", -180, 360),
            ("losses", 0, 1),
            ("tilt", 0, 90),
            ("azimuth", 0, 360),
        ):
            check_number(getattr(self, name) or 0, name, low, high)
        for name in ("capacity", "dc_ac_ratio"):
            check_number(getattr(self, name), name, above=True)
        if weather is None:
            raise DataError(
                "A physical forecast needs a weather forecast. Give weather.", options="weather"
            )
        own = weather.index.get_level_values(-1) if frame is None else frame.index
        zone = getattr(own, "tz", None) if self.timezone is None else parse_zone(self.timezone)
        weather = prepare_weather(weather, zone, units={})
        if not (set(_LIGHT) & set(weather) or {"dhi", "bhi"} <= set(weather)):
            message = (
                f"The weather has none of {quote(_LIGHT)}, but {quote(weather)}. Rename a column."
            )
            raise DataError(message, options="weather")
        step = infer_step(own.unique()) if self.step is None else pd.Timedelta(self.step)
        return weather.filter([*_LIGHT, "dni", "dhi", "bhi", *_USUAL]), step, zone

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
            return moment - (moment - moment.normalize()) % step
        if frame is not None and "power" in frame and frame["power"].notna().any():
            return as_times(frame["power"].last_valid_index(), stamps.tz, "frame")
        if self.issue_time is None:
            raise DataError(
                "Say when the forecast is issued: give origins, now or issue_time.", options="now"
            )
        grid = pd.date_range(stamps.min().normalize(), stamps.max(), freq=step)
        issues = issue_positions(grid, self.issue_time, None)
        return grid[issues[: max(1, len(issues) - (horizon.day or 0))]]

    def _power(
        self, times: pd.DatetimeIndex, weather: pd.DataFrame
    ) -> tuple[Floats, list[Finding]]:
        from pvlib import inverter, irradiance, location, pvsystem, temperature

        site, (codes, distinct) = (
            location.Location(self.latitude, self.longitude),
            times.factorize(),
        )
        distinct = distinct if distinct.tz else distinct.tz_localize("UTC")
        sun = site.get_solarposition(distinct).iloc[codes].reset_index(drop=True)
        zenith, up, day = (
            sun["apparent_zenith"],
            sun["apparent_elevation"] > 0,
            times.day_of_year.to_numpy(),
        )
        clear = site.get_clearsky(distinct, "haurwitz")["ghi"].to_numpy()[codes]
        ghi, findings = self._global_light(times, weather, clear)
        diffuse = pd.Series(irradiance.erbs(ghi, zenith, day)["dhi"], ghi.index)
        dhi = weather.get("dhi", diffuse).fillna(diffuse).clip(0, ghi)
        dni = weather.get("dni", pd.Series(np.nan, ghi.index))
        dni = dni.fillna(((ghi - dhi) / np.cos(np.radians(zenith.clip(upper=85)))).clip(upper=1100))
        latitude = self.latitude or 0.0
        tilt = min(abs(latitude), 35) if self.tilt is None else self.tilt
        azimuth = 180 * (latitude >= 0) if self.azimuth is None else self.azimuth
        above_air = irradiance.get_extra_radiation(day)
        plane = irradiance.get_total_irradiance(
            tilt, azimuth, zenith, sun["azimuth"], dni, ghi, dhi, above_air, model="haydavies"
        )["poa_global"]
        plane = weather.get("poa_global", plane).fillna(plane).where(up, 0.0).clip(lower=0)
        air, wind = (
            weather.get(name, pd.Series(usual, ghi.index)).fillna(usual)
            for name, usual in _USUAL.items()
        )
        direct = pvsystem.pvwatts_dc(
            plane, temperature.faiman(plane, air, wind), self.dc_ac_ratio, -0.0037
        )
        alternating = inverter.pvwatts((1 - self.losses) * direct.to_numpy(), 1 / _EFFICIENCY)
        return self.capacity * alternating.clip(0, 1), findings

    def _global_light(
        self, times: pd.DatetimeIndex, weather: pd.DataFrame, clear: Floats
    ) -> tuple[pd.Series, list[Finding]]:
        """Return horizontal irradiance, from whatever the weather has."""
        given = weather.reindex(columns=[*_LIGHT, "dhi", "bhi"])
        ghi, cover = given["ghi"].fillna(given["dhi"] + given["bhi"]), given["cloud_cover"]
        once = ~times.duplicated()
        series = pd.Series(
            ghi.fillna(given["poa_global"]).to_numpy()[once], times[once], name="ghi"
        )
        if len(series) > 1:
            day = pd.date_range(times.min(), periods=144, freq="10min")
            lit = sun_height(day, self.latitude or 0, self.longitude or 0) > 0
            check_phase(series.sort_index(), day[lit & ~lit.all()], 1.5)
        # Cover comes in per cent, tenths or shares. Kasten and Czeplak's law takes the last.
        share = cover / (100 if cover.max() > 10 else 10 if cover.max() > 1 else 1)
        ghi = ghi.fillna(clear * (1 - 0.75 * share**3.4))
        lacking = (ghi.isna() & given["poa_global"].isna()).to_numpy() & (clear > 0)
        findings = []
        if lacking.any():
            since, until = times[lacking].min(), times[lacking].max()
            span = f"from {describe_time(since)} to {describe_time(until)}"
            message = f"The weather forecast has no irradiance {span}."
            if lacking.sum() == (clear > 0).sum():
                raise DataError(f"{message} Give a current one.", options="weather")
            findings.append(
                Finding(
                    "weather_gap",
                    message,
                    "Two thirds of a clear sky are assumed there.",
                    since,
                    until,
                )
            )
        return ghi.fillna(pd.Series(2 / 3 * clear)).clip(lower=0), findings

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        return tags
