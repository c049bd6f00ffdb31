"""The body of forecast: it finds the present, the model and the weather, and keeps the record."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from pvdecomp._utils.numbers import power_unit
from pvdecomp._utils.zones import as_times
from pvdecomp.exceptions import DataError, LateRunError
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.forecasting import forecast_views
from pvdecomp.operation import NO_RUN_COVERS, ForecastRecord, choose_runs, deliver
from pvdecomp.weather import prepare_weather

from ._jobs import CurrentWeather, Freshness, Inputs, Job, Outcome
from ._options import OPEN_METEO
from ._planning import check_recordable
from ._terminal import describe_error
from ._weather import is_current
from ._work import fit_until

# A forecast that is recorded more than this after its issue time counts as a replay of the past.
_REPLAY_DELAY = pd.Timedelta(hours=1)


@dataclass(frozen=True, kw_only=True)
class ForecastRequest:
    """The flags of ``forecast`` that hold for every job."""

    origin: str | None  # a time, "now", or None for the newest reading
    clock: pd.Timestamp | None  # the present, unless the forecast does not depend on it
    views: tuple[str, ...]  # for forecast_views
    energy_manager: str | None = None
    interval: str | None = None  # of the schedule, or of the energy manager's values

    def present(self, zone: Any) -> pd.Timestamp:
        """Return the clock's time in a zone, or for ``None`` this computer's without a zone."""
        assert self.clock is not None
        return self.clock.tz_convert(zone) if zone else self.clock.tz_localize(None)


def run_forecast(job: Job, request: ForecastRequest) -> Outcome:
    """Forecast with a job's saved or physical model, or else with one fitted up to the origin."""
    record = None if job.record is None else ForecastRecord(job.record)
    if record is not None:
        record.settings()  # a foreign file is refused before any work
    with gathered() as findings:
        inputs = job.read_for_forecast()
        inputs.cost(job.tariff)  # a tariff that does not suit the plant is refused before a fit
        now = _choose_now(inputs, request)
        if record is not None:  # only the file tells the origin's zone, or the newest reading
            check_recordable(now, request.present("UTC"))
        with inputs.workers():
            if inputs.forecaster is None:
                # A number holds only from the origin on, so the fit must not take it for the past.
                past_orders = [stated for stated in job.orders if stated.is_dated]
                fit_until(inputs, now - inputs.delay, past_orders)
            current = inputs.current_weather(now, request.clock)
            try:
                outcome, weather = _forecast(job, request, inputs, current, now)
            except LateRunError as error:
                if request.origin is not None:
                    raise
                now = error.issued
                if record is not None:
                    check_recordable(now, request.present("UTC"))
                note = f"The weather came after the newest reading, so the forecast is as of {now}."
                warn_of([Finding("late_weather", note, warns=False)])
                later = replace(request, origin=str(now))
                outcome, weather = _forecast(job, later, inputs, current, now)
        warn_of(inputs.remarks(outcome.table))
    warn_of(findings)

    if record is not None:
        outcome.table.attrs["findings"] = list(dict.fromkeys(findings))
        issued = _issue_time(job, request, outcome.table, weather, now)
        declared = outcome.schedule if outcome.total is None else outcome.total_schedule
        record.add(
            outcome.table,
            inputs.forecaster,
            inputs.frame,
            total=outcome.total,
            schedule=None if job.tariff is None else declared,
            weather=inputs.with_incumbents(weather, now) if job.records_weather else None,
            now=issued,
            unit=job.reading.unit,
            replayed=request.present(now.tz) - issued > _REPLAY_DELAY,
        )
    if job.output is not None:
        _plot(*inputs.curves_to_plot(outcome), job.output)
    if request.origin is None:
        outcome.freshness = _freshness(inputs)
    if outcome.schedule is not None:  # it has the forecast too, and takes its place in the output
        outcome.table, outcome.total = outcome.schedule, outcome.total_schedule
        if outcome.total is not None and job.tariff is not None:  # only the total is declared
            outcome.table = outcome.table.drop(columns="schedule")
    return outcome


def _choose_now(inputs: Inputs, request: ForecastRequest) -> pd.Timestamp:
    """Return the time up to which data is known: ``--origin``, or the newest reading's end."""
    if request.origin is None:
        newest = inputs.newest_reading()
        if newest is None:
            raise DataError("The file has no power to forecast from.", options="now")
        end = newest + inputs.delay
        is_running = request.clock is not None and newest <= request.present(newest.tz) < end
        return newest if is_running else end
    zone = inputs.timezone
    if request.origin != "now":
        return as_times(request.origin, zone, "origin")[0]
    if zone is None:
        message = (
            "The data's times have no zone, so the present is taken from this computer's clock."
        )
        action = "If that is not the plant's, give the timezone."
        warn_of([Finding("clock", message, action, options=("timezone",))])
    return request.present(zone)


def _forecast(
    job: Job, request: ForecastRequest, inputs: Inputs, current: CurrentWeather, now: pd.Timestamp
) -> tuple[Outcome, Any]:
    """Return the forecast as of ``now``, and the weather to record with it.

    With a record, its runs join the current weather, and stand in where that has failed.
    """
    if job.record is None or not job.records_weather:
        return _predict(job, request, inputs, current.weather, now), current.weather
    # A run that came after the newest reading moves the origin, also if it is a recorded one.
    choice = choose_runs(
        ForecastRecord(job.record),
        inputs.forecaster,
        current.weather,
        now=now,
        allow_later=request.origin is None,
    )
    failure = current.failure
    if failure is not None and not choice.is_needed:
        raise failure
    cause = {} if failure is None else {"cause": describe_error(failure)}
    try:
        outcome = _predict(job, request, inputs, choice.weather, now)
        warn_of(choice.check(outcome.table, issued=request.present(now.tz), **cause))
    except DataError as error:
        if failure is None or "weather" not in error.options:
            raise
        failure.add_note(NO_RUN_COVERS)
        raise failure from None
    return outcome, choice.weather if current.weather is None else current.weather


def _predict(
    job: Job, request: ForecastRequest, inputs: Inputs, weather: Any, now: pd.Timestamp
) -> Outcome:
    """Compute one forecast from this weather, and return the views that are asked for."""
    keywords: dict[str, Any] = {
        "weather": inputs.with_incumbents(weather, now),
        "horizon": job.modelling.parsed_horizon,
        **inputs.order_keywords(job.orders),
    }
    if request.origin is None:  # the newest reading is on the grid
        keywords["origins"] = now
    else:  # --origin may lie between two steps
        keywords["now"] = now
    if request.energy_manager is None:
        keywords |= {"cost": inputs.cost(job.tariff), "interval": request.interval}
        views = forecast_views(inputs.forecaster, inputs.frame, request.views, **keywords)
        outcome = Outcome(**views)
    else:
        outcome = _for_energy_manager(request, inputs, keywords)
    for energy in (outcome.energy, outcome.total_energy):
        if energy is not None:
            energy["unit"] = f"{power_unit(inputs.unit)}h" if inputs.unit else ""
    return outcome


def _for_energy_manager(
    request: ForecastRequest, inputs: Inputs, keywords: dict[str, Any]
) -> Outcome:
    """Return an energy manager's document, with the forecast behind it and its energy by day."""
    assert request.energy_manager is not None
    delivery = deliver(
        request.energy_manager,
        inputs.forecaster,
        inputs.frame,
        keywords,
        unit=inputs.unit,
        label=None,  # the frame has it
        interval=request.interval,
        with_energy=True,
    )
    return Outcome(delivery.table, energy=delivery.energy, document=delivery.content)


def _issue_time(
    job: Job, request: ForecastRequest, forecast: pd.DataFrame, weather: Any, now: pd.Timestamp
) -> pd.Timestamp:
    """Return the issue time to record: the present, or ``now`` if the command replays the past."""
    present = request.present(now.tz)
    if job.reading.weather == OPEN_METEO:
        return present if is_current(now, present) else now
    if request.origin not in (None, "now"):
        return now
    end = forecast["time"].max()
    weather = prepare_weather(weather, now.tz) if job.records_weather else None
    if weather is not None:
        end = max(end, weather.index.get_level_values(-1).max())
    return present if present < end else now


def _plot(forecast: pd.DataFrame, measured: pd.DataFrame | None, path: Path) -> None:
    """Save a picture of a forecast, beside the measured power if there is any."""
    from pvdecomp.report import ForecastDisplay

    if measured is None:
        ForecastDisplay(forecast).save(path)
    else:
        ForecastDisplay.around(forecast, measured).save(path)


def _freshness(inputs: Inputs) -> Freshness | None:
    """Return the newest reading's time and when it becomes stale, if the model minds its age."""
    newest = inputs.newest_reading()
    if newest is None or (stale_from := inputs.stale_from(newest)) is None:
        return None
    return Freshness(newest.isoformat(), stale_from.isoformat())
