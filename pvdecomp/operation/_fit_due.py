"""When a new fit is due: the model has aged, its forecasts have drifted, or history has grown."""

from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.series import DAY
from pvdecomp._utils.zones import local_dates
from pvdecomp.evaluation import BacktestResult
from pvdecomp.findings import Finding
from pvdecomp.forecasting import REPLAY_DAYS, describe_drift
from pvdecomp.plant import DAYS_TO_LEARN

# The fewest new days that are worth a fit: the shortest history on which one has been measured.
_FEWEST_NEW_DAYS = 14
# The new days that are worth a fit however long the history was: every season has then come again.
_MOST_NEW_DAYS = 366
# The quantile of power that stands for the plant's peak, so that a spike does not.
_PEAK_QUANTILE = 0.99
# Share of that peak above which the plant is producing, as when a fit counts its days.
_LEAST_PRODUCTION = 0.02
# The kinds of a forecast's findings that a new fit mends.
_SIGNS_OF_AGE = ("old_model", "scale")


def why_change_over(power: pd.Series, n_days_with_runs: int) -> str:
    """Return why a fitted model should replace the physical one, or "" if it is too early."""
    n_days = min(local_dates(_times_of_production(power)).nunique(), n_days_with_runs)
    if n_days < _FEWEST_NEW_DAYS:
        return ""
    return f"there are {n_days} days of power and weather, so change over from the physical model"


def why_fit_again(
    result: BacktestResult, power: pd.Series, model: dict[str, Any], findings: list[Finding]
) -> str:
    """Return why a fitted model needs a new fit, as the end of a sentence, or "" if it does not.

    Parameters
    ----------
    result : BacktestResult
        The record's scores, with the forecasts as issued as its first model.
    power : Series
        The plant's readings.
    model : dict
        The record's description of the newest forecast's model. One without ``trained_to`` is
        not known to be fitted, and gives "".
    findings : list of Finding
        What the checks found for the newest forecast.
    """
    if "trained_to" not in model:
        return ""
    for finding in findings:
        if finding.warns and finding.kind in _SIGNS_OF_AGE:
            return finding.message[0].lower() + finding.message[1:-1]
    trained_to_ns = model["trained_to"] * 10**9
    drift = _find_drift(result, trained_to_ns)
    if drift:
        return f"in the last three weeks, forecasts {drift}"
    producing = _times_of_production(power)
    n_new = local_dates(producing[producing.as_unit("ns").asi8 > trained_to_ns]).nunique()
    n_trained = model["trained_days"]
    can_learn_own_model = n_trained < DAYS_TO_LEARN <= n_trained + n_new
    has_doubled = n_new >= np.clip(n_trained, _FEWEST_NEW_DAYS, _MOST_NEW_DAYS)
    if can_learn_own_model or has_doubled:
        return f"the model has learnt from {n_trained} days, and there are {n_new} more by now"
    return ""


def _times_of_production(power: pd.Series) -> pd.DatetimeIndex:
    """Return the times at which the plant gave more than a trickle of power."""
    return power.index[power > _LEAST_PRODUCTION * power.quantile(_PEAK_QUANTILE)]


def _find_drift(result: BacktestResult, trained_to_ns: int) -> str:
    """Describe a bias of the last weeks' forecasts or their loss to a reference, or return "".

    Only forecasts from after the fit count, for times of normal operation.
    """
    scored = result.scored
    scored = scored[~scored["model"].isin(result.incumbents)]
    is_recent = scored["time"] > scored["time"].max() - REPLAY_DAYS * DAY
    is_after_fit = pd.DatetimeIndex(scored["origin"]).as_unit("ns").asi8 >= trained_to_ns
    scored = scored[is_recent & is_after_fit & (scored["operation"] == "normal")]
    if scored.empty:
        return ""
    scored = scored.assign(square=(scored["forecast"] - scored["actual"]) ** 2)
    keys = [scored["model"].astype(str).to_numpy(), result.dates(scored)]
    daily = scored.groupby(keys)[["forecast", "actual", "square"]].sum()
    as_issued = result.forecasts["model"].iloc[0]
    forecast, actual, squares = daily.loc[as_issued].to_numpy().T
    # Infinite errors stand for the best reference where the history is too short for any.
    reference_squares = daily["square"].unstack(0).drop(columns=as_issued).assign(none=np.inf)
    best = reference_squares.sum().idxmin()
    return describe_drift(forecast, actual, squares, reference_squares[best].to_numpy(), best)
