"""What forecast does for one plant: find the model, the present and the weather, and record it."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from pvdecomp._utils.clock import describe_duration, describe_time
from pvdecomp._utils.numbers import power_unit
from pvdecomp._utils.validation import as_names, quote
from pvdecomp._utils.zones import as_times, parse_zone
from pvdecomp.exceptions import DataError, LateRunError, PlantFileError, WeatherServiceError
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.forecasting import BaseForecaster, PhysicalForecaster
from pvdecomp.operation import ForecastRecord, deliver
from pvdecomp.weather import prepare_weather

from ._jobs import Job, Outcome, fit_until
from ._options import OPEN_METEO
from ._plants import make_physical, read, read_as_before, read_horizon, read_with_weather, recalling
from ._terminal import describe_error
from ._weather import Service, read_forecasts

_WEEKS_TO_ADAPT, _LONGEST_RUN = pd.Timedelta(weeks=12), pd.Timedelta(days=17)
_HOUR, _OLD_RUN = pd.Timedelta(hours=1), pd.Timedelta(hours=26)
_LIGHT = ("ghi", "poa_global", "dhi", "cloud_cover")  # what the physical model prefers


@dataclass
class Order:
    """What is asked for. ``clock`` is the present, if the forecast depends on it."""

    origin: str | None
    limit: Any
    clock: pd.Timestamp | None
    consumer: str | None = None
    interval: str | None = None


@dataclass
class _Inputs:
    forecaster: Any = None
    frame: Any = None
    weather: Any = None
    failure: Exception | None = None  # why there is no weather, if a record may step in


def run_forecast(job: Job, order: Order) -> Outcome:
    """Forecast with a saved model, or with one fitted on the data up to the origin."""
    record = None if job.record is None else ForecastRecord(job.record)
    if record is not None:
        record.settings()  # a foreign file is refused before any work
    with gathered() as findings:
        inputs = _read_inputs(job)
        when = choose_origin(inputs.frame, _zone_of(inputs), order)
        if inputs.forecaster is None:
            archive = job.record if job.reading.weather else None
            inputs.forecaster = fit_until(job, inputs.frame, inputs.weather, when, archive)
        if job.reading.weather == OPEN_METEO:
            _fetch(inputs, job, when, order.clock)
        try:
            outcome = _forecast(job, order, inputs, record, when)
        except LateRunError as error:
            if order.origin is not None:
                raise
            when = error.issued
            note = f"The weather came after the newest reading, so the forecast is as of {when}."
            warn_of([Finding("late_weather", note, warns=False)])
            outcome = _forecast(job, replace(order, origin=str(when)), inputs, record, when)
    warn_of(findings)

    table, frame, forecaster = outcome.table, inputs.frame, inputs.forecaster
    if record is not None:
        table.attrs["findings"] = list(dict.fromkeys(findings))
        issued, unit = _issue_time(job, order, inputs, table, when), job.reading.unit
        replayed = _in_zone(order.clock, when.tz) - issued > _HOUR
        options = {"weather": inputs.weather, "now": issued, "unit": unit, "replayed": replayed}
        record.add(table, forecaster, frame, **options)
    if job.output is not None:
        from pvdecomp.report import ForecastDisplay

        (ForecastDisplay(table) if frame is None else ForecastDisplay.around(table, frame)).save(
            job.output
        )
    if order.origin is None and frame is not None and isinstance(forecaster, BaseForecaster):
        newest = frame["power"].last_valid_index()
        outcome.freshness = newest.isoformat(), forecaster.plant_.stale_from(newest).isoformat()
    return outcome


def _read_inputs(job: Job) -> _Inputs:
    """Read the files in the way that the model has learnt them."""
    reading, stored = job.reading, {}
    if job.modelling.model == "physical":
        frame = None if job.file is None else read(job.file, reading, join=False)
        warn_of([] if frame is None else [one for one in frame.attrs["notes"] if one.warns])
        inputs, apart = _Inputs(make_physical(job.modelling, reading), frame), True
    elif job.saved is not None:
        model = BaseForecaster.load(job.saved)
        named, stored = {*as_names(model.past), *as_names(model.future)}, model.plant_.reading
        apart = not named or any(one.name not in named for one in model.plant_.weather)
        reading = replace(reading, timezone=reading.timezone or model.timezone)
        inputs = _Inputs(model, read_as_before(job.file, reading, stored, join=not apart))
    else:
        return _Inputs(None, *read_with_weather(job.file, reading, job.modelling, bool(job.record)))
    shared = ("weather_", "missing", "dayfirst", "decimal")
    options = {k: one for k, one in stored.get("options", {}).items() if k.startswith(shared)}
    try:
        if apart and reading.weather_file:
            inputs.weather = recalling(reading, options, read_forecasts)
    except (FileNotFoundError, PlantFileError) as error:  # as a failed download leaves it
        if job.record is None:
            raise
        inputs.failure = error
    return inputs


def _fetch(inputs: _Inputs, job: Job, when: pd.Timestamp, clock: Any) -> None:
    if job.saved is not None and inputs.forecaster.latitude is None:
        raise DataError("The service needs coordinates. Fit with --latitude and --longitude.")
    service = Service.of(inputs.forecaster, job.reading, inputs.frame)
    if job.record is not None and job.record.exists():
        service.options["retries"] = 2  # a consumer is waiting, and the record can step in
    try:
        inputs.weather = service.at(when, clock)
    except WeatherServiceError as error:
        if job.record is None:
            raise
        inputs.failure = error


def _zone_of(inputs: _Inputs) -> Any:
    if inputs.frame is not None:
        return inputs.frame.index.tz
    zone = "UTC" if inputs.weather is None else inputs.weather.index.get_level_values(-1).tz
    return parse_zone(inputs.forecaster.timezone) or zone


def choose_origin(frame: Any, zone: Any, order: Order) -> pd.Timestamp:
    """Return the time up to which data is known."""
    if order.origin is None:
        if (newest := frame["power"].last_valid_index()) is None:
            raise DataError("The file has no power to forecast from.", options="now")
        return newest
    if order.origin != "now":
        return as_times(order.origin, zone, "origin")[0]
    if zone is None:
        message = (
            "The data's times have no zone, so the present is taken from this computer's clock."
        )
        action = "If that is not the plant's, give the timezone."
        warn_of([Finding("clock", message, action, options=("timezone",))])
    return _in_zone(order.clock, zone)


def _in_zone(clock: Any, zone: Any) -> pd.Timestamp:
    return clock.tz_convert(zone) if zone else clock.tz_localize(None)


def _forecast(
    job: Job, order: Order, inputs: _Inputs, record: ForecastRecord | None, when: pd.Timestamp
) -> Outcome:
    forecaster, frame, weather = inputs.forecaster, inputs.frame, inputs.weather
    physical = isinstance(forecaster, PhysicalForecaster)
    learnt = [] if physical else [one for one in forecaster.plant_.weather if one.known_ahead]
    needs_weather = physical or any(one.name not in as_names(forecaster.future) for one in learnt)
    if inputs.failure is not None and not needs_weather:
        raise inputs.failure
    if uses_record := record is not None and needs_weather:
        assert record is not None
        since = when - (_LONGEST_RUN if physical else _WEEKS_TO_ADAPT)
        # A run that came after the newest reading moves the origin, also if it is a recorded one.
        until = when + _OLD_RUN if order.origin is None and weather is None else when
        weather = record.weather(weather, now=until, since=since)
    request = {"weather": weather, "limit": order.limit, "horizon": read_horizon(job.modelling)}
    request |= {"origins": when} if order.origin is None else {"now": when}
    content, unit = None, job.reading.unit or ("" if frame is None else frame.attrs["unit"])
    try:
        with gathered() as findings:
            if order.consumer is None:
                table = forecaster.predict(frame, **request)
            else:
                content, table, forecaster, request = deliver(
                    order.consumer, forecaster, frame, request, unit, None, order.interval
                )
    except DataError as error:
        if uses_record and inputs.failure is not None and "weather" in error.options:
            raise _no_run(inputs) from None
        raise
    warn_of(findings)
    if uses_record:
        is_live = _in_zone(order.clock, when.tz) - when < _OLD_RUN
        warn_of(_older_runs(inputs, weather, table, when, is_live))
        inputs.weather = weather if inputs.weather is None else inputs.weather
    with gathered():
        energy = forecaster.predict_energy(frame, **request)
    if not table["forecast"].any() and not any(one.kind == "outage" for one in findings):
        note = "The forecast is 0 throughout, as at night. A longer horizon reaches the day."
        warn_of([Finding("night", note, warns=False)])
    energy = energy.assign(unit=unit and f"{power_unit(unit)}h")
    return Outcome(table, energy=energy, content=content)


def _older_runs(
    inputs: _Inputs, runs: Any, table: pd.DataFrame, when: pd.Timestamp, is_live: bool
) -> list[Finding]:
    """Report it if the daylight's weather comes from the record, or has not changed for a day."""
    times, model = pd.DatetimeIndex(table["time"][table["forecast"] > 0]), inputs.forecaster
    if runs.index.nlevels == 1:  # nothing is recorded yet
        return []
    if isinstance(model, PhysicalForecaster):
        names = [name for name in _LIGHT if name in runs][:1]
    else:
        names = [name for name in model.plant_.vital_weather if name in runs]
    issues = _last_issues(runs[names], times, when)
    given = prepare_weather(inputs.weather, when.tz)
    if given is None:
        if issues.isna().any():
            raise _no_run(inputs)
        cause = "No weather was given." if not inputs.failure else describe_error(inputs.failure)
    elif (_last_issues(given.reindex(columns=names), times, when).isna() & issues.notna()).any():
        cause = f"The weather lacks {quote(names)} for some or all of the horizon."
    elif is_live and given.index.nlevels == 1 and when - issues.min() > _OLD_RUN:
        cause = "The weather has not changed since it was recorded."
    else:
        return []
    oldest = issues.min() if len(issues) else runs.index[-1][0]
    age = describe_duration(when - oldest)
    action = f"The recorded run of {describe_time(oldest)} is used, which is {age} old."
    return [Finding("old_weather", cause, action, table["time"].min(), table["time"].max())]


def _last_issues(runs: pd.DataFrame, times: pd.DatetimeIndex, when: pd.Timestamp) -> pd.Series:
    """Return when the newest run with all these columns was issued, for each time."""
    known = (
        runs.dropna()
        .index.to_frame(index=False)
        .set_axis(["issued", "time"][-runs.index.nlevels :], axis=1)
    )
    known = known.assign(issued=known.get("issued", when))
    spans = known[known["issued"] <= when].groupby("issued")["time"].agg(["min", "max"])
    issues = pd.Series(pd.NaT, times, dtype=times.dtype)
    for issued, start, end in spans.itertuples():
        issues[(times >= start - _HOUR) & (times <= end + _HOUR)] = issued.as_unit(times.unit)
    return issues


def _no_run(inputs: _Inputs) -> Exception:
    error = inputs.failure or DataError("No weather was given.", options="weather")
    error.add_note("No run in the record covers the horizon either.")
    return error


def _issue_time(
    job: Job, order: Order, inputs: _Inputs, table: pd.DataFrame, when: pd.Timestamp
) -> pd.Timestamp:
    """Return the present, unless the command replays the past."""
    clock = _in_zone(order.clock, when.tz)
    if job.reading.weather == OPEN_METEO:
        return clock if Service.is_current(when, clock) else when
    if order.origin not in (None, "now"):
        return when
    end = table["time"].max()
    if (weather := prepare_weather(inputs.weather, when.tz)) is not None:
        end = max(end, weather.index.get_level_values(-1).max())
    return clock if clock < end else when
