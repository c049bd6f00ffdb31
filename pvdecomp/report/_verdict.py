"""A backtest in plain words."""

import pandas as pd

from pvdecomp._utils.clock import describe_duration
from pvdecomp._utils.numbers import amount, percent
from pvdecomp.evaluation import SCHEDULE, BacktestResult, FleetBacktestResult
from pvdecomp.metrics import EFFECT_OF_A_SEED

from ._fleet import fleet_verdict

# A difference with a lower p-value is more than chance.
_SIGNIFICANCE = 0.05
# Share of the scored forecasts. An incumbent that covers fewer is said to.
_NEARLY_ALL = 0.995


def verdict(result: BacktestResult | FleetBacktestResult) -> list[str]:
    """Say how the backtest's first model did, the most important sentence first.

    Parameters
    ----------
    result : BacktestResult or FleetBacktestResult
        From ``backtest`` or ``ForecastRecord.score``.

    Returns
    -------
    list of str

    Examples
    --------
    >>> from pvdecomp import Persistence, backtest, load_example
    >>> verdict(backtest(Persistence(8, confidence_levels=None), load_example()))[0]
    'The forecast is no better than a simple rule: ...'
    """
    if isinstance(result, FleetBacktestResult):
        return [*_on_total(result.total), *fleet_verdict(result)]
    scores = result.scores()
    name = scores.index[0]
    sentences = [
        _on_incumbents(result) if result.incumbents else "",
        _on_references(result, scores) if result.simple_rules else "",
        _on_costs(result) if result.settlement else "",
        _on_coverage_of_incumbents(result) if result.incumbents else "",
        _on_fit(result) if result.recorded else "",
        _on_energy(result),
        _on_power(result, scores.iloc[0]),
        _on_disturbances(result),
        _on_coverage(result, name),
        _on_decomposition(result.decomposition().loc[name]) if name in result.twins else "",
    ]
    return [sentence for sentence in sentences if sentence]


def _on_total(total: BacktestResult | None) -> list[str]:
    """Return the sentences on what a fleet's total cost, and for a record on how it did."""
    if total is None:
        return []
    sentences = [_on_costs(total, "The total's")] if total.settlement else []
    if not total.recorded:
        return sentences
    if total.simple_rules:
        sentences.insert(0, _on_references(total, total.scores(), "The total's"))
    return [*sentences, _on_fit(total)]


def _on_incumbents(result: BacktestResult) -> str:
    """Say how the forecast did against the incumbent that is hardest to beat, with the test."""
    table = result.against_incumbents()
    name, row = table.index[0], table.iloc[0]
    rival = str(name) if len(table) == 1 else f"{name}, the best of your {len(table)} forecasts"
    is_ahead = row["gain"] > 0
    if row["pvalue"] < _SIGNIFICANCE:
        judgement = f"{'beats' if is_ahead else 'loses to'} {rival}"
    else:
        judgement = f"is {'ahead of' if is_ahead else 'behind'} {rival}"
        judgement += "" if pd.isna(row["pvalue"]) else ", but by no more than chance could give"
    test = "too few days for a test" if pd.isna(row["pvalue"]) else f"p = {row['pvalue']:.2g}"
    if row["rmse_incumbent"]:
        error = f"its error is {percent(abs(row['gain']))} {'lower' if is_ahead else 'higher'}"
    else:
        error = "that has no error at all, as only a measurement has"
    share = percent(row["covered"])
    where = f", at the {share} of the times that both have" if row["covered"] < _NEARLY_ALL else ""
    return f"The forecast {judgement}: {error}{where} ({test})."


def _on_coverage_of_incumbents(result: BacktestResult) -> str:
    """Say which incumbents lack times, so that their rows in the tables are no fair comparison."""
    covered = result.against_incumbents()["covered"]
    partial = [f"{name} {percent(share)}" for name, share in covered.items() if share < _NEARLY_ALL]
    if not partial:
        return ""
    return (
        f"Your forecasts cover only some of the times: {', '.join(partial)}. In the tables, their "
        "errors and costs are for those times alone, and cannot be compared with the other rows."
    )


def _on_costs(result: BacktestResult, whose: str = "The") -> str:
    """Say what the schedule, the plain forecast and the cheapest reference would have cost."""
    costs = result.costs()
    name = str(result.forecasts["model"].iloc[0])
    if name not in costs.index:
        return "No interval was measured whole, so there are no costs."
    if SCHEDULE not in costs.index:
        return f"{whose} forecast would have {_outlay(costs['cost'][name])}."
    sentence = f"{whose} schedule would have {_outlay(costs['cost'][SCHEDULE])}"
    costs = costs.dropna(subset="saving")
    rivals = {name: "the plain forecast"}
    references = costs.index.intersection(result.incumbents or result.references)
    if len(references):
        cheapest = (costs["saving"] / costs["hours"])[references].idxmin()
        rivals[cheapest] = cheapest
    comparisons = []
    for rival, called in rivals.items():
        saving, hours = costs.loc[rival, ["saving", "hours"]]
        text = f"{amount(abs(saving))} {'better' if saving >= 0 else 'worse'} than {called}"
        if hours < _NEARLY_ALL * costs["hours"][name]:
            text += f" in its {amount(hours)} of the {amount(costs['hours'][name])} hours"
        comparisons.append(text)
    return f"{sentence}, which is {' and '.join(comparisons)}."


def _outlay(cost: float) -> str:
    return f"cost {amount(cost)}" if cost >= 0 else f"earned {amount(-cost)}"


def _on_references(result: BacktestResult, scores: pd.DataFrame, whose: str = "The") -> str:
    best = scores.loc[result.simple_rules, "rmse"].idxmin()
    gain = _gain(scores, best)
    if gain <= 0.005:
        judgement = "is no better than a simple rule"
    elif result.pvalue(scores.index[0], best) < _SIGNIFICANCE:
        judgement = "beats the simple rules"
    else:
        judgement = "is ahead of the simple rules, but by no more than chance could give"
    side = "below" if gain > 0 else "above"
    error = f"its error is {percent(abs(gain))} {side} that of the best one, {best}"
    return f"{whose} forecast {judgement}: {error}."


def _on_fit(result: BacktestResult) -> str:
    return f"A new fit is due: {result.fit_due}." if result.fit_due else "No new fit is due."


def _gain(scores: pd.DataFrame, reference: str) -> float:
    theirs = scores.loc[reference, "rmse"]
    return float(1 - scores["rmse"].iloc[0] / theirs) if theirs else 0.0


def _on_energy(result: BacktestResult) -> str:
    days = result.daily_energy()
    if not len(days) or not days["actual"].sum():
        return ""
    miss, mean = days["error"].abs().mean(), days["actual"].mean()
    unit = result.unit and f"{result.unit}h"
    return (
        f"On an average day it missed the energy by {amount(miss, unit)}, which is "
        f"{percent(miss / mean)} of the {amount(mean, unit)} that such a day gave."
    )


def _on_power(result: BacktestResult, own: pd.Series) -> str:
    ahead = result.forecasts["time"] - result.forecasts["origin"]
    leads = dict.fromkeys(describe_duration(lead) for lead in (ahead.min(), ahead.max()))
    return (
        f"In daylight, {' to '.join(leads)} ahead, its typical error (RMSE) is "
        f"{percent(own['nrmse'])} of capacity, or {amount(own['rmse'], result.unit)}. "
        f"Capacity here is {result.describe_capacity()}."
    )


def _on_disturbances(result: BacktestResult) -> str:
    scored = result.scored
    disturbed = scored["operation"] != "normal"
    if not disturbed.any():
        return ""
    causes = " or ".join(map(str, scored["operation"][disturbed].unique())).replace(
        "marked", "stated order or mark"
    )
    n_days = result.dates(scored[disturbed]).nunique()
    sentence = f"The test has {n_days} day(s) with {'an' if causes[0] == 'o' else 'a'} {causes}."
    if disturbed.all():
        return sentence
    normal = result.scores(normal_only=True)
    sentence += f" Without those times the error is {percent(normal['nrmse'].iloc[0])} of capacity"
    if result.simple_rules:
        gain = _gain(normal, normal.loc[result.simple_rules, "rmse"].idxmin())
        sentence += (
            f", {percent(abs(gain))} {'below' if gain > 0 else 'above'} the best simple rule's"
        )
    return f"{sentence}."


def _on_coverage(result: BacktestResult, name: str) -> str:
    coverage = result.coverage()
    if name not in coverage.index:
        return ""
    held = coverage.loc[name, "coverage"]
    level = min(held.index, key=lambda level: abs(level - 0.9))
    miss = held[level] - level
    remark = (
        "close to its promise" if abs(miss) <= 0.03 else "too often" if miss > 0 else "too seldom"
    )
    return (
        f"The {100 * level:g} % interval held the measured power {percent(held[level])} of the "
        f"time, which is {remark}."
    )


def _on_decomposition(row: pd.Series) -> str:
    if abs(row["gain"]) < 0.0005:
        return "Decomposition changed the error by less than 0.1 %."
    verb = "lowered" if row["gain"] > 0 else "raised"
    change = f"Decomposition {verb} the error by {percent(abs(row['gain']))}"
    if not row["pvalue"] < _SIGNIFICANCE:
        return f"{change}, which is within chance (p = {row['pvalue']:.2g})."
    if abs(row["gain"]) < EFFECT_OF_A_SEED:
        return f"{change}, which is no more than another random seed can do."
    return f"{change}, which is more than chance (p = {row['pvalue']:.2g})."
