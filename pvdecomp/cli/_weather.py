"""What ``--weather`` stands for: measurements to join on, a file of forecasts, or a service."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from pvdecomp._utils.clock import describe_time, infer_step
from pvdecomp._utils.validation import quote
from pvdecomp._utils.zones import DAYS
from pvdecomp.data._join_weather import for_weather
from pvdecomp.exceptions import DataError, PlantFileError, WeatherServiceError
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.operation import ForecastRecord
from pvdecomp.plant import Horizon
from pvdecomp.weather import (
    IRRADIANCES,
    OPEN_METEO_CREDIT,
    fetch_weather,
    read_weather,
    standard_name,
)
from pvdecomp.weather._open_meteo import ARCHIVE_START

from ._options import OPEN_METEO, Modelling, Reading, as_pairs


def read_forecasts(reading: Reading) -> pd.DataFrame:
    """Read the weather file as forecasts."""
    own = ("time", "issued", "delay", "label", "step")
    options: dict[str, Any] = {name: getattr(reading, f"weather_{name}") for name in own}
    options |= {
        "timezone": reading.weather_timezone or reading.timezone,
        "missing": reading.missing or (),
    }
    options |= {"dayfirst": reading.dayfirst, "decimal": reading.decimal}
    try:
        return read_weather(
            Path(reading.weather or ""), where=as_pairs(reading.weather_where), **options
        )
    except PlantFileError as error:
        raise for_weather(error) from None


def forecast_file(
    frame: pd.DataFrame, reading: Reading, modelling: Modelling, recorded: bool
) -> pd.DataFrame | None:
    """Return the file's forecasts, or ``None`` if its columns are to be joined on."""
    if reading.weather_is == "measured" or modelling.power_only:
        return None
    with gathered() as notes:
        weather = read_forecasts(reading)
    stated = reading.weather_is == "forecast" or weather.index.nlevels == 2
    named = {*(modelling.past or ()), *(modelling.future or ())}
    # A record keeps runs, so there only measured columns are joined on.
    if not stated and not named - set(modelling.future or () if recorded else ()) <= set(frame):
        return None  # the flags name the file's columns
    ahead = _reaching_beyond(weather, frame) if not stated else list(weather)
    if not ahead and modelling.horizon not in DAYS:
        return None
    warn_of(Finding(note.kind, f"Weather: {note}", warns=note.warns) for note in notes)
    if not stated:
        why = "it reaches past the newest power" if ahead else "the horizon is a day"
        message = f"Took the weather's {quote(ahead or weather, 30)} as a forecast, since {why}."
        action = "If its past was measured, errors will look too small: give --weather-is measured."
        warn_of([Finding("trusted_input", message, action, warns=False)])
    return weather[ahead] if ahead else weather


def choose_forecasts(weather: Any, frame: pd.DataFrame, modelling: Modelling) -> Any:
    """Keep the columns that ``--future`` names, as the file does or as pvlib, if it names any."""
    wanted = [name for name in modelling.future or () if name not in frame]
    if weather is None or not wanted:
        return weather
    found = {name: name if name in weather else standard_name(name) for name in wanted}
    if unknown := [name for name in wanted if found[name] not in weather]:
        message = f"No column is named {quote(unknown)}. The weather has {quote(weather, 60)}."
        raise DataError(message, options="future")
    return weather[list(dict.fromkeys(found.values()))]


def archive_for(
    forecaster: Any,
    frame: pd.DataFrame,
    weather: Any,
    reading: Reading,
    record: ForecastRecord | None,
    end: pd.Timestamp,
) -> Any:
    """Return the weather to learn from: a record's runs, and before those a file or the service."""
    runs = None if record is None else record.weather(now=end)
    start = frame["power"].first_valid_index() or frame.index[0]
    until = end if runs is None else runs.index[0][0]
    if reading.weather == OPEN_METEO and (runs is None or until - start > pd.Timedelta(days=1)):
        try:
            weather = Service.of(forecaster, reading, frame).archive(frame.index[0], until)
        except (WeatherServiceError, DataError) as error:
            if runs is None:
                raise
            action = f"Only the record's runs are used, from {describe_time(until)} on."
            warn_of([Finding("weather_gap", str(error), action, options=("weather",))])
    if record is None:
        return weather
    if runs is None:
        message = f"{record.path} has no weather runs up to {describe_time(end)}."
        warn_of([Finding("record", message, warns=weather is None, options=("record",))])
        return weather
    n_runs = len(runs.index.unique("issued"))
    message = f"The record has {n_runs:,} weather runs from {describe_time(until)} on."
    warn_of([Finding("record", message, warns=False)])
    return runs if weather is None else record.weather(weather, now=end)


def _reaching_beyond(weather: pd.DataFrame, frame: pd.DataFrame) -> list[str]:
    """Return the columns that go on for hours after the newest power."""
    newest = frame["power"].last_valid_index()
    if (weather.index.tz is None) != (newest.tz is None):
        newest = newest.tz_localize(None) if newest.tz else newest.tz_localize(weather.index.tz)
    # An export of measurements often ends with the day, some hours after a daylight-only logger.
    later = weather[weather.index > newest + pd.Timedelta(hours=1)]
    lit = [name for name in IRRADIANCES if name in later]
    if lit and not (later[lit] > 5).any(axis=None):
        return []
    return [name for name in later if later[name].notna().any()]


@dataclass
class Service:
    """Open-Meteo, for one plant and horizon."""

    latitude: float
    longitude: float
    options: dict[str, Any]

    @classmethod
    def of(cls, model: Any, reading: Reading, frame: pd.DataFrame | None) -> "Service":
        """Take the place and the horizon from a forecaster."""
        if model.latitude is None or model.longitude is None:
            raise DataError(
                "The weather service needs the plant's coordinates.", options="latitude longitude"
            )
        if frame is not None and frame.index.tz is None and model.timezone is None:
            raise DataError(
                "The service's times are in UTC, so the plant's need a zone.", options="timezone"
            )
        horizon, step = (
            model.horizon,
            pd.Timedelta(hours=1) if frame is None else infer_step(frame.index),
        )
        if horizon not in DAYS:
            horizon = Horizon.of(horizon, model.gap, step).last * step
        warn_of([Finding("credit", OPEN_METEO_CREDIT, warns=False)])
        options = {
            "horizon": horizon,
            "issue_time": model.issue_time,
            "base_url": reading.weather_url,
        }
        return cls(model.latitude, model.longitude, options)

    def archive(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
        """Fetch what was forecast for a period, early enough for the horizon."""
        if end.value < ARCHIVE_START.value:
            raise DataError(
                f"The service's archive starts in {ARCHIVE_START.year}, after the plant's data "
                "ends. Give a file of past forecasts.",
                options="weather",
            )
        first = ARCHIVE_START if start.value < ARCHIVE_START.value else start
        return fetch_weather(self.latitude, self.longitude, first, end, **self.options)

    @staticmethod
    def is_current(origin: pd.Timestamp, clock: pd.Timestamp) -> bool:
        """Tell whether an origin gets the current forecast."""
        return bool(clock.value - origin.value < pd.Timedelta(days=1).value)

    def at(self, origin: pd.Timestamp, clock: pd.Timestamp) -> pd.DataFrame:
        """Fetch the current forecast or, for an origin in the past, what was known then."""
        if self.is_current(origin, clock):
            return fetch_weather(self.latitude, self.longitude, **self.options)
        horizon = self.options["horizon"]
        return self.archive(
            origin,
            origin + pd.Timedelta(days=1) + (pd.Timedelta(days=2) if horizon in DAYS else horizon),
        )
