"""Scoring the forecasts that were really issued, beside the reference forecasts."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_time, infer_step, on_grid
from pvdecomp._utils.numbers import watts_in
from pvdecomp._utils.series import DAY
from pvdecomp._utils.validation import as_names
from pvdecomp._utils.zones import local_dates, parse_zone
from pvdecomp.evaluation import (
    REFERENCES,
    BacktestResult,
    Site,
    find_outcomes,
    is_scored,
    plant_days,
    score_forecasts,
)
from pvdecomp.exceptions import CannotForecast, DataError
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.lags import select_columns
from pvdecomp.plant import Orders, delay_steps, known_by, label_of, with_label

from ._aligning import PHYSICAL_KIND, align_to_readings
from ._fit_due import why_change_over, why_fit_again

# The name of the recorded forecasts among a result's models.
_AS_ISSUED = "as issued"
# The kinds of the recorded findings that a result repeats, since they explain a past day's error.
_PAST_FINDINGS = ("outage", "limit", "scale", "stale", "gap", "weather_gap", "old_weather")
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


def score_issued(
    issued: pd.DataFrame,
    frame: pd.DataFrame,
    orders: Orders,
    model: dict[str, Any],
    newest_findings: list[Finding],
    n_days_with_runs: int,
) -> BacktestResult:
    """Score a record's forecasts beside the references, and say whether a new fit is due.

    Parameters
    ----------
    issued : DataFrame
        From ``ForecastRecord.forecasts``, with each forecast's ``label`` and ``has_orders``.
    frame, orders
        The plant's readings, and the orders under which they were made.
    model, newest_findings
        The record's description of the newest forecast's model, and that forecast's findings.
    n_days_with_runs : int
        On how many days the record has a weather run.
    """
    select_columns(frame, "power", [], [])
    site = _make_site(model, frame, orders)
    past_findings = [
        _in_zone(finding, frame.index.tz)
        for finding in _of_this_plant(issued.attrs["findings"])
        if finding.kind in _PAST_FINDINGS
    ]
    frame = on_grid(frame[["power", *as_names(site.exclude)]])
    frame.attrs = {}
    issued.attrs = {}  # pandas would copy the findings at every step

    issued, replay_notes = _leave_out_replays(issued, site.timezone)
    forecasts, late_notes = align_to_readings(issued, frame.index, site.unit, site.label)
    if forecasts.empty:
        raise _nothing_measured(issued, frame["power"])
    can_fit = _FINEST_STEP <= infer_step(frame.index) <= _COARSEST_STEP
    first_origin = forecasts["origin"].min() if can_fit else None
    outcomes = find_outcomes(frame, site, first_origin, may_be_new=True)
    joined = forecasts.join(outcomes, on="time")
    scored_times = joined["time"][is_scored(joined)]
    if scored_times.empty:
        raise _nothing_measured(issued, frame["power"])
    _check_unit(joined)

    references = _forecast_references(forecasts, frame, site, model) if can_fit else {}
    references, days_alone = _on_complete_days(references, forecasts, scored_times, site.timezone)
    result = score_forecasts(
        {_AS_ISSUED: forecasts, **references}, outcomes, site, recorded=True, days_alone=days_alone
    )

    if model["kind"] == PHYSICAL_KIND:
        fit_due = why_change_over(frame["power"], n_days_with_runs)
    else:
        fit_due = why_fit_again(result, frame["power"], model, _of_this_plant(newest_findings))
    notes = [*replay_notes, *late_notes, *_note_missing_references(result, can_fit)]
    notes += _note_missing_statements(issued, site, model)
    if fit_due:
        notes.append(Finding("fit_due", f"A new fit is due: {fit_due}."))
    warn_of(notes, stacklevel=3)
    return replace(result, fit_due=fit_due, findings=[*notes, *past_findings])


def _make_site(model: dict[str, Any], frame: pd.DataFrame, orders: Orders) -> Site:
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
    issued: pd.DataFrame, site: Site, model: dict[str, Any]
) -> Iterator[Finding]:
    """Yield a finding on each thing that the forecasts were told, and the scoring is not."""
    if not site.orders and issued["has_orders"].any():
        message = "Some forecasts were given a limit or an availability, and the scoring is not."
        action = "The simple rules then look too bad. Give the same orders."
        yield Finding("order", message, action, options=("limit", "availability"))
    if model.get("exclude") and site.exclude is None:
        message = f"The model excludes what {model['exclude']!r} marks, and that column is absent."
        yield Finding("marked", message, "Those times count as normal.", options=("exclude",))


def _of_this_plant(findings: list[Finding]) -> list[Finding]:
    """Return the findings without a ``plant``. Rows of a fleet's table carry all its plants'."""
    return [finding for finding in findings if finding.plant is None]


def _in_zone(finding: Finding, zone: Any) -> Finding:
    """Return the finding with its times in the zone, if they have one."""
    parts = dict(vars(finding))
    for name in ("since", "until"):
        if parts[name] is not None and parts[name].tz:
            parts[name] = parts[name].tz_convert(zone)
    return Finding(**parts)


def _leave_out_replays(
    issued: pd.DataFrame, timezone: str | None
) -> tuple[pd.DataFrame, list[Finding]]:
    """Return the recorded forecasts that count, and findings on the replays among all.

    Left out are replays of days with a real forecast, and forecasts of a model's training period.
    """
    days = local_dates(pd.DatetimeIndex(issued["issued"]), parse_zone(timezone))
    is_replay = issued["replayed"]
    is_in_training = issued["origin"] < issued["trained_to"]
    if len(issued) and is_in_training.all():
        raise DataError(
            "Every forecast was replayed by a model that had been trained on its times. Record "
            "later ones, or use backtest."
        )
    is_displaced = is_replay & days.isin(days[~is_replay]) & ~is_in_training
    counts = ~is_in_training & ~is_displaced
    findings = []
    for rows, message, warns in (
        (
            is_in_training,
            "Left out {} forecast(s) by a model that was trained on their times.",
            True,
        ),
        (is_displaced, "Left out {} replay(s) of days with a real forecast.", False),
        (is_replay & counts, "{} forecast(s) were replayed afterwards.", False),
    ):
        if rows.any():
            n_forecasts = issued["number"][rows].nunique()
            findings.append(Finding("replayed", message.format(n_forecasts), warns=warns))
    return issued[counts], findings


def _nothing_measured(issued: pd.DataFrame, power: pd.Series) -> DataError:
    """Return the error for recorded forecasts of which no daylight target has a reading."""
    if issued.empty:
        return DataError("No forecast was issued since then.", options="since")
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
    elif not result.references:
        message = "The simple rules need more days of power."
    elif result.days_alone:
        message = (
            f"The simple rules had too little history for {len(result.days_alone)} day(s), which "
            "are scored only day by day."
        )
    else:
        return []
    return [Finding("left_out", message, warns=False)]
