"""What ``--weather`` stands for: measurements to join on, a file of forecasts, or a service."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import pandas as pd

from pvdecomp._utils.clock import describe_time, infer_step
from pvdecomp._utils.validation import quote
from pvdecomp._utils.zones import DAYS
from pvdecomp.data._join_weather import with_weather_options
from pvdecomp.exceptions import DataError, PlantFileError, WeatherServiceError
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.operation import ForecastRecord
from pvdecomp.plant import Horizon
from pvdecomp.weather import (
    DEFAULT_WEATHER_MODEL,
    IRRADIANCES,
    OPEN_METEO_CREDIT,
    fetch_weather,
    read_weather,
    standard_name,
)
from pvdecomp.weather._open_meteo import ARCHIVE_START

from ._forecasters import MOST_COLUMNS_NAMED
from ._options import OPEN_METEO, Modelling, Reading, Role, parse_conditions

_DAY = pd.Timedelta(days=1)
# The service's step. Measurements may also be this much newer than the newest power.
_HOUR = pd.Timedelta(hours=1)
# Irradiance up to this, in W/m², is a sensor's offset at night, and no daylight.
_NIGHT_IRRADIANCE = 5


def read_forecasts(reading: Reading) -> pd.DataFrame:
    """Read the weather file as forecasts: by time, or by issue time and time."""
    try:
        return read_weather(
            Path(reading.weather or ""),
            time=reading.weather_time,
            issued=reading.weather_issued,
            delay=reading.weather_delay,
            label=reading.weather_label,
            step=reading.weather_step,
            where=parse_conditions(reading.weather_where),
            timezone=reading.weather_timezone or reading.timezone,
            missing=reading.missing or (),
            dayfirst=reading.dayfirst,
            decimal=reading.decimal,
        )
    except PlantFileError as error:
        raise with_weather_options(error) from None


def read_if_forecast(
    frame: pd.DataFrame, reading: Reading, modelling: Modelling, has_record: bool
) -> pd.DataFrame | None:
    """Return the weather file's forecasts, or ``None`` if its columns belong in the plant's frame.

    It holds forecasts if a flag, an incumbent or a column of issue times says so. Otherwise that is
    assumed, with a note if it reaches past the frame's newest power, or with a warning if the
    horizon is a day.
    """
    if reading.weather_is == Role.measured or modelling.power_only:
        return None
    with gathered() as notes:
        weather = read_forecasts(reading)
    assumptions = []
    has_incumbent = bool(set(reading.incumbent or ()) & set(weather))
    if reading.weather_is != Role.forecast and weather.index.nlevels == 1 and not has_incumbent:
        named = {*(modelling.past or ()), *(modelling.future or ())}
        if has_record:  # a record keeps runs, so there only measured columns are joined on
            named -= set(modelling.future or ())
        if named - set(frame):  # the flags name the weather file's columns
            return None
        if ahead := _columns_beyond_power(weather, frame):
            weather = weather[ahead]
            reason = "it reaches past the newest power"
        elif modelling.horizon in DAYS:
            reason = "the horizon is a day"
        else:
            return None
        columns = quote(weather, MOST_COLUMNS_NAMED)
        message = f"Took the weather's {columns} as a forecast, since {reason}."
        action = "If its past was measured, errors will look too small: give --weather-is measured."
        # Values beyond the newest power show a forecast, and so does the user's word for it.
        is_shown = bool(ahead or set(modelling.future or ()) - set(frame))
        assumptions.append(Finding("trusted_input", message, action, warns=not is_shown))
    warn_of(Finding(note.kind, f"Weather: {note}", warns=note.warns) for note in notes)
    warn_of(assumptions)
    return weather


def _columns_beyond_power(weather: pd.DataFrame, frame: pd.DataFrame) -> list[str]:
    """Return the weather's columns that go on for over an hour after the frame's newest power."""
    newest = frame["power"].last_valid_index()
    if (weather.index.tz is None) != (newest.tz is None):
        newest = newest.tz_localize(None) if newest.tz else newest.tz_localize(weather.index.tz)
    later = weather[weather.index > newest + _HOUR]
    # An export of measurements often ends with the day, some hours after a daylight-only logger.
    irradiances = [name for name in IRRADIANCES if name in later]
    if irradiances and not (later[irradiances] > _NIGHT_IRRADIANCE).any(axis=None):
        return []
    return [name for name in later if later[name].notna().any()]


def select_forecasts(
    weather: pd.DataFrame | None, frame: pd.DataFrame, modelling: Modelling, incumbents: list[str]
) -> pd.DataFrame | None:
    """Return the weather's columns that ``--future`` names, or all if it names none of them.

    A name may be the file's own, or pvlib's for the same quantity. Incumbents are kept too.
    """
    wanted = [name for name in modelling.future or () if name not in frame]
    if weather is None or not wanted:
        return weather
    columns = {name: name if name in weather else standard_name(name) for name in wanted}
    if unknown := [name for name in wanted if columns[name] not in weather]:
        message = f"No column is named {quote(unknown)}. The weather has {quote(weather, 60)}."
        raise DataError(message, options="future")
    kept = [*columns.values(), *(name for name in incumbents if name in weather)]
    return weather[list(dict.fromkeys(kept))]


def past_weather(
    forecaster: Any,
    frame: pd.DataFrame,
    from_file: pd.DataFrame | None,
    reading: Reading,
    record: ForecastRecord | None,
    end: pd.Timestamp,
) -> pd.DataFrame | None:
    """Return the weather forecasts up to ``end`` that one plant's model learns from, if any.

    They are the record's runs and, before those, the forecasts of the file or of the service.
    """
    runs = None if record is None else record.weather(now=end)
    first_reading = frame["power"].first_valid_index() or frame.index[0]
    recorded_from = end if runs is None else runs.index[0][0]
    weather = from_file
    if reading.weather == OPEN_METEO and (runs is None or recorded_from - first_reading > _DAY):
        try:
            service = Service.for_site(
                forecaster.latitude, forecaster.longitude, forecaster, reading, frame
            )
            weather = service.archive(frame.index[0], recorded_from)
        except (WeatherServiceError, DataError) as error:
            if runs is None:
                raise
            action = f"Only the record's runs are used, from {describe_time(recorded_from)} on."
            warn_of([Finding("weather_gap", str(error), action, options=("weather",))])
    if record is None:
        return weather
    if runs is None:
        message = f"{record.path} has no weather runs up to {describe_time(end)}."
        is_unused = weather is None and not reading.incumbent
        warn_of([Finding("record", message, warns=is_unused, options=("record",))])
        return weather
    n_runs = len(runs.index.unique("issued"))
    message = f"The record has {n_runs:,} weather runs from {describe_time(recorded_from)} on."
    warn_of([Finding("record", message, warns=False)])
    return runs if weather is None else record.weather(weather, now=end)


def with_models_to_learn(reading: Reading, recorded: dict[str, Any]) -> Reading:
    """Return the flags with the weather models of a new fit, if it asks the service.

    A record's runs are learnt too, so its models go on, even if it left the choice to the service.
    """
    if reading.weather != OPEN_METEO:
        return reading
    if not recorded:
        return replace(reading, weather_model=reading.weather_model or [DEFAULT_WEATHER_MODEL])
    of_runs = recorded.get("options", {}).get("weather_model")
    if reading.weather_model and reading.weather_model != of_runs:
        message = f"The record's runs are from {_describe_models(of_runs)}."
        action = "The model learns from them all the same. For one source, start another record."
        warn_of([Finding("weather_model", message, action, options=("weather_model",))])
    return replace(reading, weather_model=reading.weather_model or of_runs)


def with_learnt_models(reading: Reading, options: dict[str, Any]) -> Reading:
    """Return the flags with the weather models in a saved model's options, and refuse others."""
    learnt = options.get("weather_model")
    named = {name for text in reading.weather_model or () for name in text.split(",")}
    if named and named != {name for text in learnt or () for name in text.split(",")}:
        raise DataError(
            f"The model has learnt from {_describe_models(learnt)}, and forecasts from the same. "
            "For other weather models, fit again.",
            options="weather_model",
        )
    return replace(reading, weather_model=learnt)


def check_service_is_asked(reading: Reading) -> list[Finding]:
    """Return a finding if weather models are named, and the weather is a file's."""
    if not reading.weather_model or reading.weather == OPEN_METEO:
        return []
    message = f"Weather models are those of --weather {OPEN_METEO}."
    return [Finding("unused_option", message, "That has no effect.", options=("weather_model",))]


def _describe_models(models: list[str] | None) -> str:
    """Name some weather models, or the lack of any."""
    return quote(models) if models else "the service's own choice of weather model"


def is_current(origin: pd.Timestamp, clock: pd.Timestamp) -> bool:
    """Tell whether an origin is under a day old, and so gets the service's current forecast."""
    return bool(clock.value - origin.value < _DAY.value)


@dataclass
class Service:
    """Requests to Open-Meteo for one place, in degrees, with ``fetch_weather``'s ``options``."""

    latitude: float
    longitude: float
    options: dict[str, Any]

    @classmethod
    def for_site(
        cls,
        latitude: float | None,
        longitude: float | None,
        forecaster: Any,
        reading: Reading,
        frame: pd.DataFrame | None,
    ) -> Self:
        """Return the service for a place, with the horizon and issue time of any forecaster.

        The ``frame``, a plant's or a fleet's, gives the step. A note credits the source.
        """
        if latitude is None or longitude is None:
            raise DataError(
                "The weather service needs the plant's coordinates.", options="latitude longitude"
            )
        if frame is not None and frame.index.tz is None and forecaster.timezone is None:
            raise DataError(
                "The service's times are in UTC, so the plant's need a zone.", options="timezone"
            )
        horizon = forecaster.horizon
        if horizon not in DAYS:
            step = _HOUR if frame is None else infer_step(frame.index)
            horizon = Horizon.of(horizon, forecaster.gap, step).last * step
        warn_of([Finding("credit", OPEN_METEO_CREDIT, warns=False)])
        options = {
            "horizon": horizon,
            "issue_time": forecaster.issue_time,
            "base_url": reading.weather_url,
            "model": reading.weather_model,
        }
        return cls(latitude, longitude, options)

    def archive(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
        """Fetch the past forecasts for a period, as known early enough for the horizon."""
        if end.value < ARCHIVE_START.value:
            raise DataError(
                f"The service's archive starts in {ARCHIVE_START.year}, after the plant's data "
                "ends. Give a file of past forecasts.",
                options="weather",
            )
        first = ARCHIVE_START if start.value < ARCHIVE_START.value else start
        return fetch_weather(self.latitude, self.longitude, first, end, **self.options)

    def as_of(self, origin: pd.Timestamp, clock: pd.Timestamp | None) -> pd.DataFrame:
        """Fetch the current forecast or, for an origin long before the ``clock``, that of then."""
        assert clock is not None
        if is_current(origin, clock):
            return fetch_weather(self.latitude, self.longitude, **self.options)
        horizon = self.options["horizon"]
        reach = 2 * _DAY if horizon in DAYS else horizon  # tomorrow ends within two days
        return self.archive(origin, origin + reach + _DAY)
