"""Scoring a fleet's total, also at times when some of its plants were not measured."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pvdecomp._utils.numbers import percent
from pvdecomp._utils.typing import Floats
from pvdecomp.findings import Finding
from pvdecomp.plant import NO_ORDERS

from ._fleet_result import OWN_MODEL
from ._references import REFERENCES
from ._result import BacktestResult, is_scored
from ._scorer import Site, find_outcomes, score_forecasts

_FORECAST_KEYS = ["origin", "time", "lead"]
# Share of the capacity that must be measured for a time of the total to be scored. The measured
# plants' sum is then scaled up by at most a ninth.
_LEAST_MEASURED_CAPACITY = 0.9
# Share of the test's daylight below which a finding says that the total's score covers little.
_LEAST_SCORED_DAYLIGHT = 0.9
# By how much a share may fall short of 1 through rounding alone.
_ROUNDING = 1e-9


def score_total(
    model_name: str,
    total: pd.DataFrame,
    plants: list[BacktestResult],
    unscored: list[pd.DataFrame],
    power: pd.DataFrame,
    site: Site,
) -> tuple[BacktestResult | None, list[Finding]]:
    """Score the forecasts of a fleet's total, beside the sums of the rivals that every plant has.

    Parameters
    ----------
    model_name : str
        The fleet's name in the results.
    total : DataFrame
        From ``predict_total``.
    plants : list of BacktestResult
        The results of the plants that have a score.
    unscored : list of DataFrame
        The fleet's forecasts of each other plant.
    power : DataFrame of shape (n_times, n_plants)
        The readings, whose sum tells the daylight and the weather type.
    site : Site
        The total's latitude, unit and zone. Its capacity is the sum of the plants'.

    Returns
    -------
    result : BacktestResult or None
        ``None`` if too few plants were ever measured at once.
    findings : list of Finding
        What says so, or that the score rests on a part of the times or of the plants.
    """
    labels = total[_FORECAST_KEYS]
    keys = pd.MultiIndex.from_frame(labels)
    measured_power = np.zeros(len(keys))
    measured_capacity = np.zeros(len(keys))
    capacity = np.zeros(len(keys))
    is_marked = np.zeros(len(keys), bool)
    for plant in plants:
        rows = _rows_of_model(plant, model_name)
        actual = rows["actual"].reindex(keys)
        is_marked |= (rows["operation"].reindex(keys) == "marked").to_numpy()
        measured_power += actual.fillna(0.0).to_numpy()
        measured_capacity += actual.notna().to_numpy() * plant.capacity
        capacity += keys.isin(rows.index) * plant.capacity
    for forecasts in unscored:  # their highest forecast stands for their capacity
        is_in_total = keys.isin(pd.MultiIndex.from_frame(forecasts[_FORECAST_KEYS]))
        capacity += is_in_total * forecasts["forecast"].max()
    measured_share = measured_capacity / np.where(capacity > 0, capacity, np.nan)

    # The plants in the total may differ between origins, so each forecast has its own outcome.
    site = replace(site, orders=NO_ORDERS)  # those are one plant's
    summed = power.sum(axis=1, min_count=1).to_frame("power")
    outcomes = find_outcomes(summed, site, first_origin=None).reindex(total["time"]).set_axis(keys)
    outcomes.loc[is_marked, "operation"] = "marked"
    is_enough = measured_share >= _LEAST_MEASURED_CAPACITY
    outcomes["actual"] = measured_power / np.where(is_enough, measured_share, np.nan)
    if not is_scored(outcomes).any():
        message = "The total has no score: too few of the plants were ever measured at once."
        return None, [Finding("not_scored", message)]

    tables = {model_name: total}
    if not unscored:
        for name, sums in _sum_rivals(plants, keys).items():
            tables[name] = labels.assign(forecast=sums)
    result = score_forecasts(tables, outcomes, replace(site, capacity=float(capacity.max())))
    return replace(result, capacity_source="sum"), _check_completeness(outcomes, measured_share)


def _rows_of_model(plant: BacktestResult, model: str) -> pd.DataFrame:
    """Return one model's forecasts and outcomes for a plant, indexed by origin, time and lead."""
    return plant.forecasts[plant.forecasts["model"] == model].set_index(_FORECAST_KEYS)


def _sum_rivals(plants: list[BacktestResult], keys: pd.MultiIndex) -> dict[str, Floats]:
    """Return the sum of the plants' forecasts at the keys, for each rival that every plant has."""
    sums: dict[str, Floats] = {}
    for name in (OWN_MODEL, *REFERENCES):
        if all((plant.forecasts["model"] == name).any() for plant in plants):
            sums[name] = np.zeros(len(keys))
            for plant in plants:
                forecasts = _rows_of_model(plant, name)["forecast"].reindex(keys)
                sums[name] += forecasts.fillna(0.0).to_numpy()
    return sums


def _check_completeness(outcomes: pd.DataFrame, measured_share: Floats) -> list[Finding]:
    """Report daylight at which the total has no score, and scored times that lack a plant.

    ``measured_share`` is the share of the capacity that was measured, for each of the outcomes.
    """
    findings = []
    scored = is_scored(outcomes).to_numpy()
    scored_share = scored.sum() / outcomes["daylight"].sum()
    if scored_share < _LEAST_SCORED_DAYLIGHT:
        message = f"The total is scored on only {percent(scored_share)} of the test's daylight."
        action = "At the other times, over a tenth of the capacity was not measured."
        findings.append(Finding("not_scored", message, action))
    partial = np.mean(measured_share[scored] < 1 - _ROUNDING)
    if partial > 0:
        message = f"At {100 * partial:.2g} % of the total's scored times, a plant was not measured."
        action = "The others' sum was scaled up to the whole capacity, by at most a ninth."
        findings.append(Finding("partial_total", message, action, warns=False))
    return findings
