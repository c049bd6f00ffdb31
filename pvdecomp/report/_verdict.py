"""A backtest in plain words."""

import pandas as pd

from pvdecomp._utils.clock import describe_step
from pvdecomp.evaluation import BacktestResult
from pvdecomp.metrics._comparison import EFFECT_OF_A_SEED


def verdict(result: BacktestResult) -> list[str]:
    """Say how the backtest's first model did, the most important sentence first.

    Parameters
    ----------
    result : BacktestResult
        From ``backtest``.

    Returns
    -------
    list of str

    Examples
    --------
    >>> from pvdecomp import Persistence, backtest, load_example
    >>> verdict(backtest(Persistence(8, confidence_levels=None), load_example()))[0]
    'The forecast is no better than a simple rule: ...'
    """
    scores, forecasts = result.scores(), result.forecasts
    name, own = scores.index[0], scores.iloc[0]
    ahead = forecasts["time"] - forecasts["origin"]
    leads = dict.fromkeys(describe_step(lead) for lead in (ahead.min(), ahead.max()))
    sentences = [
        f"In daylight, {' to '.join(leads)} ahead, its typical error (RMSE) is "
        f"{percent(own['nrmse'])} of capacity, or {amount(own['rmse'], result.unit)}."
    ]
    if result.references:
        best = scores.loc[result.references, "rmse"].idxmin()
        gain = 1 - own["rmse"] / scores.loc[best, "rmse"] if scores.loc[best, "rmse"] else 0.0
        judgement = "beats the simple rules" if gain > 0.005 else "is no better than a simple rule"
        sentences.insert(
            0,
            f"The forecast {judgement}: its error is {percent(abs(gain))} "
            f"{'below' if gain > 0 else 'above'} that of the best one, {best}.",
        )
    if name in (coverage := result.coverage()).index:
        held = coverage.loc[name, "coverage"]
        level = min(held.index, key=lambda level: abs(level - 0.9))
        miss = held[level] - level
        remark = (
            "close to its promise"
            if abs(miss) <= 0.03
            else "too often"
            if miss > 0
            else "too seldom"
        )
        sentences.append(
            f"The {100 * level:g} % interval held the measured power {percent(held[level])} of the "
            f"time, which is {remark}."
        )
    if name in result.twins:
        sentences.append(_on_decomposition(result.decomposition().loc[name]))
    return sentences


def _on_decomposition(row: pd.Series) -> str:
    verb = "lowered" if row["gain"] > 0 else "raised"
    change = f"Decomposition {verb} the error by {percent(abs(row['gain']))}"
    if not row["pvalue"] < 0.05:
        return f"{change}, which is within chance (p = {row['pvalue']:.2g})."
    if abs(row["gain"]) < EFFECT_OF_A_SEED:
        return f"{change}, which is no more than another random seed can do."
    return f"{change}, which is more than chance (p = {row['pvalue']:.2g})."


def percent(share: float) -> str:
    """Write a share for people."""
    return "–" if pd.isna(share) else f"{100 * share:.1f} %"


def amount(value: float, unit: str = "") -> str:
    """Write power for people, to about three figures and without an exponent."""
    if pd.isna(value):
        return "–"
    decimals = next((k for k in range(9) if abs(value) >= 10 ** (2 - k)), 0)
    return f"{value:,.{decimals}f} {unit}".strip()
