"""Scoring a fleet's recorded forecasts: each plant's, and the total's."""

from dataclasses import replace
from typing import Any

import pandas as pd

from pvdecomp._utils.clock import infer_step, on_grid
from pvdecomp._utils.series import DAY
from pvdecomp.evaluation import (
    BacktestResult,
    FleetBacktestResult,
    daily_yield,
    score_total,
)
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.forecasting import check_power, orders_by_plant
from pvdecomp.plant import NO_ORDERS, with_label

from ._aligning import align_to_readings
from ._counting import Counted, count_forecasts
from ._entries import fleet_label
from ._fit_due import why_fit_again
from ._scoring import (
    AS_ISSUED,
    Recorded,
    Terms,
    make_site,
    past_findings,
    score_plant,
    with_costs,
    with_notes,
)


def score_fleet(recorded: Recorded, given: Any, terms: Terms) -> FleetBacktestResult:
    """Score a fleet's record against its power, which has a column for each plant."""
    model = recorded.model
    unit = getattr(given, "attrs", {}).get("unit", "")
    with gathered() as findings:
        power = on_grid(check_power(given, model["timezone"]))
        orders = orders_by_plant(terms.limit, terms.availability, power.columns.tolist())
    label = fleet_label(given, {}) or model.get("label")
    power.attrs = {}
    counted = count_forecasts(
        recorded.steps, model["timezone"], terms.deadline, power.last_valid_index()
    )

    columns = {str(column): column for column in power.columns.tolist()}
    results: dict[Any, BacktestResult] = {}
    unscored = []
    plants = counted.among(recorded.plants, recorded.plants["time"])
    for name, issued in plants.groupby("plant", sort=False):
        column = columns.get(name, name)
        frame = power.reindex(columns=[column]).set_axis(["power"], axis=1)
        frame.attrs = {"unit": unit}
        own_model = model | model["sites"].get(name, {})
        own_orders = orders.get(column, NO_ORDERS).since(power.index[0] - DAY)
        site = make_site(own_model, with_label(frame, label), own_orders)
        try:
            if name not in columns:
                raise DataError("The plant has forecasts, but no column of readings.")
            result, notes = score_plant(issued, frame, site, own_model)
        except DataError as error:
            findings.append(Finding("not_scored", str(error), plant=column))
            unscored.append(align_to_readings(issued, power.index, site.unit, label)[0])
            continue
        findings += [note.about(column) for note in notes]
        earlier = past_findings(recorded.findings, name, power.index.tz)
        results[column] = replace(result, findings=[one.about(column) for one in notes + earlier])
    if not results:
        reason = next(finding for finding in findings if finding.kind == "not_scored")
        raise DataError(f"No plant of the record could be scored. {reason}")

    unscored = [table for table in unscored if len(table)]
    total, notes = _score_total(recorded, counted, power, results, unscored, unit, label, terms)
    warn_of([*notes, *findings], stacklevel=3)
    findings += [finding for result in results.values() for finding in result.findings]
    yields = {
        name: daily_yield(power[name][result.forecasts["origin"].min() :], result.capacity)
        for name, result in results.items()
    }
    return FleetBacktestResult(results, total, list(dict.fromkeys(notes + findings)), yields)


def _score_total(
    recorded: Recorded,
    counted: Counted,
    power: pd.DataFrame,
    results: dict[Any, BacktestResult],
    unscored: list[pd.DataFrame],
    unit: str,
    label: str | None,
    terms: Terms,
) -> tuple[BacktestResult | None, list[Finding]]:
    """Return the total's result, if enough of the plants were measured, and the notes on it."""
    summed = power.sum(axis=1, min_count=1).to_frame("power")
    summed.attrs = {"unit": unit}
    site = make_site(recorded.model, with_label(summed, label), NO_ORDERS)
    issued = counted.among(recorded.steps, recorded.steps["time"])
    table, notes = align_to_readings(issued, power.index, site.unit, label)
    total, on_total = score_total(AS_ISSUED, table, list(results.values()), unscored, power, site)
    settlement, on_interval = terms.settlement(recorded, infer_step(power.index), label)
    notes = [*counted.findings, *notes, *on_total, *on_interval]
    if total is None:
        return None, notes
    # On its first days a plant has no references, so their sum is none for the total.
    days_alone = sorted({day for result in results.values() for day in result.days_alone})
    forecasts = total.forecasts
    is_partial = (forecasts["model"] != AS_ISSUED) & total.dates(forecasts).isin(days_alone)
    total = replace(total, forecasts=forecasts[~is_partial], days_alone=days_alone, recorded=True)
    total, on_costs = with_costs(total, recorded, counted, power.index, settlement)
    fit_due = why_fit_again(total, summed["power"], recorded.model, [])
    total = with_notes(total, counted, fit_due, [*notes, *on_costs])
    return total, total.findings
