"""Scoring the forecasts that were really issued, beside the reference forecasts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_time, infer_step, on_grid
from pvdecomp._utils.numbers import watts_in
from pvdecomp._utils.series import DAY
from pvdecomp._utils.validation import as_names
from pvdecomp.evaluation import (
    REFERENCES,
    BacktestResult,
    Settlement,
    Site,
    find_outcomes,
    is_scored,
    plan_settlement,
    plant_days,
    score_forecasts,
)
from pvdecomp.exceptions import CannotForecast, DataError
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.forecasting import ScheduleOptions
from pvdecomp.lags import select_columns
from pvdecomp.plant import Orders, delay_steps, known_by, label_of, with_label

from ._aligning import PHYSICAL_KIND, align_schedules, align_to_readings
from ._counting import Counted, count_forecasts
from ._entries import INCUMBENT_PREFIX
from ._fit_due import why_change_over, why_fit_again

# The name of the recorded forecasts among a result's models.
AS_ISSUED = "as issued"
# The kinds of the recorded findings that a result repeats, since they explain a past day's error.
_PAST_FINDINGS = (
    *("outage", "limit", "scale", "stale", "gap", "behind"),
    *("weather_gap", "old_weather", "incumbent_gap", "bad_incumbent"),
)
# Days of history up to which the references are fitted daily, and from then at each doubling.
_DAYS_OF_DAILY_FITS = 4
# The finest and the coarsest step that a fit takes. The physical model's record may have any.
_FINEST_STEP = pd.Timedelta(minutes=1)
_COARSEST_STEP = pd.Timedelta(hours=1)

# Share of the highest power that a forecast's period must reach, for its peak to show the unit.
_LEAST_PEAK_TO_COMPARE = 0.3
# Powers of ten between two peaks from which their units differ. W and kW are 3 apart.
_DECADES_BETWEEN_UNITS = 2.5
# Share of the forecasts that may be so far off, as around an outage, before the unit is blamed.
_MOST_FORECASTS_OFF = 0.05


@dataclass(frozen=True)
class Recorded:
    """What a record holds, for the forecasts that are to be scored.

    Attributes
    ----------
    steps : DataFrame
        The plant's forecasts or a fleet's totals, with each one's ``label`` and ``has_orders``.
    plants : DataFrame
        The same for a fleet's plants, with a column ``plant``.
    schedules : DataFrame
        From ``ForecastRecord.schedules``.
    findings : list of Finding
        Those of all the forecasts.
    model, newest_findings
        The description of the newest forecast's model, and that forecast's findings.
    n_days_with_runs : int
        On how many days the record has a weather run.
    """

    steps: pd.DataFrame
    plants: pd.DataFrame
    schedules: pd.DataFrame
    findings: list[Finding]
    model: dict[str, Any]
    newest_findings: list[Finding]
    n_days_with_runs: int


@dataclass(frozen=True)
class Terms:
    """The arguments of ``ForecastRecord.score`` that say how to score."""

    limit: Any
    availability: Any
    deadline: str | None
    tariff: ScheduleOptions

    def settlement(
        self, recorded: Recorded, step: pd.Timedelta, label: str | None
    ) -> tuple[Settlement | None, list[Finding]]:
        """Return how the cost is settled: by default in the schedules' intervals, or on steps."""
        cost, interval = self.tariff.cost, self.tariff.interval
        if cost is not None and interval is None and len(recorded.schedules):
            usual = (recorded.schedules["end"] - recorded.schedules["start"]).mode()[0]
            interval = None if usual == step else usual
        return plan_settlement(cost, interval, step, label)


def score_issued(recorded: Recorded, frame: pd.DataFrame, terms: Terms) -> BacktestResult:
    """Score one plant's record beside the references, and say whether a new fit is due."""
    model = recorded.model
    select_columns(frame, "power", [], [])
    orders = Orders.of(terms.limit, terms.availability).since(frame.index.min() - DAY)
    site = make_site(model, frame, orders)
    frame = on_grid(frame[["power", *as_names(site.exclude)]])
    last_reading = frame["power"].last_valid_index() or frame.index[0]
    counted = count_forecasts(recorded.steps, site.timezone, terms.deadline, last_reading)
    issued = counted.among(recorded.steps, recorded.steps["time"])
    result, notes = score_plant(issued, frame, site, model)
    settlement, on_interval = terms.settlement(recorded, infer_step(frame.index), site.label)
    result, on_costs = with_costs(result, recorded, counted, frame.index, settlement)

    if model["kind"] == PHYSICAL_KIND:
        fit_due = why_change_over(frame["power"], recorded.n_days_with_runs)
    else:
        # Rows of a fleet's table carry the findings of all its plants.
        newest = [finding for finding in recorded.newest_findings if finding.plant is None]
        fit_due = why_fit_again(result, frame["power"], model, newest)
    notes = [*counted.findings, *notes, *on_interval, *on_costs]
    result = with_notes(result, counted, fit_due, notes)
    warn_of(result.findings, stacklevel=3)
    earlier = past_findings(recorded.findings, None, frame.index.tz)
    return replace(result, findings=[*result.findings, *earlier])


def score_plant(
    issued: pd.DataFrame, frame: pd.DataFrame, site: Site, model: dict[str, Any]
) -> tuple[BacktestResult, list[Finding]]:
    """Score one plant's forecasts against its regular readings, and return the notes on that."""
    frame = frame.copy(deep=False)
    frame.attrs = {}  # pandas would copy them at every step
    forecasts, notes = align_to_readings(issued, frame.index, site.unit, site.label)
    if forecasts.empty:
        raise _nothing_measured(issued, frame["power"])
    columns = [name for name in forecasts if name.startswith(INCUMBENT_PREFIX)]
    incumbents = forecasts[columns].rename(columns=lambda name: name.removeprefix(INCUMBENT_PREFIX))
    forecasts = forecasts.drop(columns=columns)
    step = infer_step(frame.index)
    can_fit = _FINEST_STEP <= step <= _COARSEST_STEP
    first_origin = forecasts["origin"].min() if can_fit else None
    outcomes = find_outcomes(frame, site, first_origin, may_be_new=True)
    joined = forecasts.join(outcomes, on="time")
    scored_times = joined["time"][is_scored(joined)]
    if scored_times.empty:
        raise _nothing_measured(issued, frame["power"])
    _check_unit(joined)

    references = _forecast_references(forecasts, frame, site, model) if can_fit else {}
    references, days_alone = _on_complete_days(references, forecasts, scored_times, site.timezone)
    # The first days count only one by one, so an incumbent needs a value on a later one.
    is_alone = plant_days(joined["time"], scored_times, site.timezone).isin(days_alone)
    incumbents = incumbents.loc[:, incumbents[is_scored(joined) & ~is_alone].count() > 0]
    tables = {AS_ISSUED: forecasts, **references}
    result = score_forecasts(
        tables, outcomes, site, incumbents, recorded=True, days_alone=days_alone
    )
    notes += _note_missing_references(result, can_fit)
    return result, [*notes, *_note_missing_statements(issued, site, model, step)]


def with_costs(
    result: BacktestResult,
    recorded: Recorded,
    counted: Counted,
    times: pd.DatetimeIndex,
    settlement: Settlement | None,
) -> tuple[BacktestResult, list[Finding]]:
    """Return the result with a settlement and the schedules that count, and notes on those."""
    if settlement is None:
        return result, []
    schedules = recorded.schedules
    middles = schedules["start"] + (schedules["end"] - schedules["start"]) / 2
    schedule = align_schedules(counted.among(schedules, middles), times, result.unit)
    origins = result.forecasts["origin"].drop_duplicates()
    n_without = (~origins.isin(schedule["origin"])).sum()
    notes = []
    if n_without:
        message = f"{n_without} of the {len(origins)} forecasts were recorded without a schedule."
        action = "Only their plain values have a cost. Give the cost when forecasting too."
        notes.append(Finding("no_schedule", message, action, options=("cost",)))
    has_any = n_without < len(origins)
    return replace(result, settlement=settlement, schedule=schedule if has_any else None), notes


def with_notes(
    result: BacktestResult, counted: Counted, fit_due: str, notes: list[Finding]
) -> BacktestResult:
    """Return the result with its missed days, why a new fit is due, and the notes as findings."""
    due = [Finding("fit_due", f"A new fit is due: {fit_due}.")] if fit_due else []
    return replace(result, fit_due=fit_due, missed_days=counted.missed_days, findings=notes + due)


def make_site(model: dict[str, Any], frame: pd.DataFrame, orders: Orders) -> Site:
    """Return the recorded model's site, with its capacity in the readings' unit."""
    readings_unit, capacity = frame.attrs.get("unit", ""), model["capacity"]
    if capacity and readings_unit and model["unit"]:
        capacity *= watts_in(model["unit"]) / watts_in(readings_unit)
    return Site(
        capacity=capacity,
        latitude=model["latitude"],
        timezone=model["timezone"],
        unit=readings_unit or model["unit"],
        adapt=True,  # a record may start on the plant's first day
        exclude=model["exclude"] if model.get("exclude") in frame else None,
        orders=orders,
        label=label_of(frame) or model.get("label"),
    )


def _note_missing_statements(
    issued: pd.DataFrame, site: Site, model: dict[str, Any], step: pd.Timedelta
) -> Iterator[Finding]:
    """Yield a finding on each thing that only the forecasts were told, or only the scoring."""
    untold = pd.DatetimeIndex(issued["time"][~issued["has_orders"]])
    if len(untold) and site.orders.are_in_force(untold, step, site.label).any():
        message = "Some forecasts were not given the orders that held at their times."
        action = "The references and incumbents get them with hindsight, and so look too good."
        yield Finding("order", message, action, options=("limit", "availability"))
    if not site.orders and issued["has_orders"].any():
        message = "Some forecasts were given a limit or an availability, and the scoring is not."
        action = "The simple rules then look too bad. Give the same orders."
        yield Finding("order", message, action, options=("limit", "availability"))
    if model.get("exclude") and site.exclude is None:
        message = f"The model excludes what {model['exclude']!r} marks, and that column is absent."
        yield Finding("marked", message, "Those times count as normal.", options=("exclude",))


def past_findings(findings: list[Finding], plant: str | None, zone: Any) -> list[Finding]:
    """Return the recorded findings on past errors: of a fleet's plant, or of the only one."""
    return [
        _in_zone(finding, zone)
        for finding in findings
        if finding.kind in _PAST_FINDINGS
        and (finding.plant is None if plant is None else str(finding.plant) == plant)
    ]


def _in_zone(finding: Finding, zone: Any) -> Finding:
    """Return the finding with its times in the zone, if they have one."""
    parts = dict(vars(finding))
    for name in ("since", "until"):
        if parts[name] is not None and parts[name].tz:
            parts[name] = parts[name].tz_convert(zone)
    return Finding(**parts)


def _nothing_measured(issued: pd.DataFrame, power: pd.Series) -> DataError:
    """Return the error for recorded forecasts of which no daylight target has a reading."""
    first = describe_time(issued["time"].min())
    last = describe_time(issued["time"].max())
    measured = "never"
    if power.count():
        measured = " to ".join(map(describe_time, power.dropna().index[[0, -1]]))
    return DataError(
        f"The forecasts are for {first} to {last}, and the power, measured {measured}, has no "
        "daylight in that time. Score when the file has caught up."
    )


def _check_unit(forecasts: pd.DataFrame) -> None:
    """Refuse a table whose ``forecast`` must be in another unit than its ``actual`` power."""
    peaks = forecasts.dropna(subset="actual").groupby("origin")[["forecast", "actual"]].max()
    is_bright = peaks["actual"] > _LEAST_PEAK_TO_COMPARE * peaks["actual"].max()
    peaks = peaks[is_bright & (peaks["forecast"] > 0)]
    decades = np.abs(np.log10(peaks["forecast"] / peaks["actual"]))
    origins_off = peaks.index[decades > _DECADES_BETWEEN_UNITS]
    if len(origins_off) > _MOST_FORECASTS_OFF * len(peaks):
        raise DataError(
            f"The forecasts from {describe_time(origins_off[0])} to "
            f"{describe_time(origins_off[-1])} differ from the power as W do from kW, and one of "
            "the two states no unit or a wrong one. Give the file's unit, or score since a later "
            "time.",
            options="unit since",
        )


def _forecast_references(
    forecasts: pd.DataFrame, frame: pd.DataFrame, site: Site, model: dict[str, Any]
) -> dict[str, pd.DataFrame]:
    """Return each reference's forecasts for the origins and times of the recorded ``forecasts``.

    Origins with too short a history for any of the references are left out of all.
    """
    step, frame = infer_step(frame.index), with_label(frame, site.label)
    settings = {name: model[name] for name in ("latitude", "longitude", "timezone")}
    settings |= {
        "exclude": site.exclude,
        "adapt": True,
        "confidence_levels": None,
        "random_state": 0,
    }
    parts: dict[str, list[pd.DataFrame]] = {}
    for origins in _split_by_fit(forecasts["origin"], frame["power"].first_valid_index()):
        wanted = forecasts.loc[forecasts["origin"].isin(origins), ["origin", "time"]]
        horizon = int((wanted["time"] - wanted["origin"]).max() // step) + delay_steps(site.label)
        history = known_by(origins[0], frame)
        tables = {}
        try:
            with gathered():  # a reference's findings say nothing about the recorded forecasts
                for name, reference in REFERENCES.items():
                    fitted = reference(horizon, **settings).fit(history, **site.orders.keywords)
                    tables[name] = fitted.predict(frame, origins, **site.orders.keywords)
        except CannotForecast:
            continue
        for name, table in tables.items():
            table.attrs = {}
            parts.setdefault(name, []).append(table.merge(wanted))
    return {name: pd.concat(tables) for name, tables in parts.items()}


def _split_by_fit(origins: pd.Series, first_reading: pd.Timestamp) -> list[pd.DatetimeIndex]:
    """Return the distinct origins after the first reading, as one index for each reference fit.

    There is a fit on each of the first days, and then one whenever the history has doubled.
    """
    times = pd.DatetimeIndex(origins.unique()).sort_values()
    times = times[times > first_reading]
    days = ((times - first_reading) // DAY).to_numpy()
    last_doubling = 2 ** np.log2(np.maximum(days, 1)).astype(int)
    fit_days = np.where(days < _DAYS_OF_DAILY_FITS, days, last_doubling)
    return [times[fit_days == day] for day in np.unique(fit_days)]


def _on_complete_days(
    references: dict[str, pd.DataFrame],
    forecasts: pd.DataFrame,
    scored_times: pd.Series,
    timezone: str | None,
) -> tuple[dict[str, pd.DataFrame], list[pd.Timestamp]]:
    """Cut the references' tables to the days on which they match every recorded forecast.

    Return those tables, and the other days. If no scored time lies on a complete day, there is
    nothing to compare, and both are empty.
    """

    def days_of(times: pd.Series) -> pd.DatetimeIndex:
        """Return the plant's local day for each time."""
        return plant_days(times, scored_times, timezone)

    tables = [forecasts, *references.values()]
    counts = pd.DataFrame([days_of(table["time"]).value_counts() for table in tables]).fillna(0)
    incomplete = counts.columns[counts.min() < counts.max()].sort_values()
    if days_of(scored_times).isin(incomplete).all():
        return {}, []
    complete = {
        name: table[~days_of(table["time"]).isin(incomplete)] for name, table in references.items()
    }
    return complete, list(incomplete)


def _note_missing_references(result: BacktestResult, can_fit: bool) -> list[Finding]:
    """Return a note if the references lack some or all of a record's days, with the cause.

    ``can_fit`` says whether the readings have a step at which the references can be fitted.
    """
    if not can_fit:
        message = "The simple rules need readings at a step from 1 minute to 1 hour."
    elif not result.simple_rules:
        message = "The simple rules need more days of power."
    elif result.days_alone:
        message = (
            f"The simple rules had too little history for {len(result.days_alone)} day(s), which "
            "are scored only day by day."
        )
    else:
        return []
    return [Finding("left_out", message, warns=False)]
