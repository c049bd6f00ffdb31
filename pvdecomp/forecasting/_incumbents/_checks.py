"""Findings on incumbents: their gaps and failures, and signs of a wrong unit or clock."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_time
from pvdecomp._utils.numbers import percent
from pvdecomp._utils.validation import quote
from pvdecomp.findings import Finding
from pvdecomp.plant import DAYLIGHT, DAYS_TO_LEARN, Incumbents, Pairs, Training, delay_steps
from pvdecomp.weather import check_foresight

from ._trust import TrustedIncumbents

_OPTIONS = ("incumbents",)
# Days before a forecast on which an incumbent's unit and clock are checked.
_CHECKED_DAYS = 21
# No vendor's usual day is off by this factor. Energy for each half hour is off by 2.
_WRONG_SCALE = 1.6
# Minutes by which an incumbent's usual day may lag or lead. A wrong label or zone gives 30 or more.
_MOST_MINUTES_OFF = 20
# Standard errors by which that lag must differ from 0, since clouds move a single day by hours.
_SURE_STANDARD_ERRORS = 3


def check_forecast(incumbents: TrustedIncumbents, pairs: Pairs) -> Iterator[Finding]:
    """Yield findings on the incumbents that some forecasts do without, or that seem misread."""
    history = incumbents.history
    last_origin = pairs.origins.max()
    pairs = pairs.take(np.flatnonzero(pairs.clear_sky > DAYLIGHT))
    is_missing = np.isnan(incumbents.given(pairs.origins, pairs.targets))
    is_impossible = np.isnan(incumbents.possible(pairs.origins, pairs.targets)) & ~is_missing
    is_set_aside = incumbents.is_set_aside[pairs.origins] & ~is_missing
    causes = [
        (is_impossible, "is 0 in broad daylight, or far above the plant's peak"),
        (is_set_aside, "has lately been far worse than a simple rule"),
    ]
    for k, name in enumerate(incumbents.names):
        if is_missing[:, k].any():
            yield _report_gap(incumbents, name, pairs.take(np.flatnonzero(is_missing[:, k])))
        for marks, cause in causes:
            if marks[:, k].any():
                message = f"The incumbent {quote([name])} {cause}."
                action = "The forecast does without it there. Check its unit, times and source."
                yield Finding("bad_incumbent", message, action, options=_OPTIONS)
    first_row = max(last_origin - history.plant.steps(24 * _CHECKED_DAYS), 0)
    yield from _check_unit_and_clock(incumbents, slice(first_row, last_origin + 1))


def check_training(
    given: Incumbents, incumbents: TrustedIncumbents, training: Training
) -> list[Finding]:
    """Return findings on incumbents that cannot be learnt, or that seem misread or measured."""
    history, days = incumbents.history, training.pairs.days
    least_days = min(DAYS_TO_LEARN, len(np.unique(days)))
    findings = []
    for name, values in zip(incumbents.names, incumbents.at(training.pairs).T, strict=True):
        n_days = len(np.unique(days[~np.isnan(values)]))
        if n_days < least_days:
            message = f"The incumbent {quote([name])} has usable values on {n_days} day(s)."
            action = "Its worth is learnt as they come. Give its past, and check its times."
            findings.append(Finding("incumbent_gap", message, action, options=_OPTIONS))
    findings += _check_unit_and_clock(incumbents, slice(None))

    dated = [name for name, runs in given.in_weather.items() if runs.index.nlevels == 2]
    newest = pd.DataFrame(incumbents.newest, history.times, incumbents.names)
    undated = newest.drop(columns=dated).dropna(axis=1, how="all")
    power = pd.Series(history.outcome, history.times)
    return findings + check_foresight(undated, power, training.leads[-1] * history.plant.step)


def _report_gap(incumbents: TrustedIncumbents, name: str, missing: Pairs) -> Finding:
    """Return the finding on an incumbent that lacks some pairs, with the cause if it came late."""
    history, known = incumbents.history, incumbents.known.forecasts[name]
    message = f"The incumbent {quote([name])} lacks values in daylight."
    action = "The forecast does without it there."
    row = len(missing) // 2
    origin = history.times[missing.origins[row]] + delay_steps(history.label) * history.plant.step
    issued = None if known is None else known.late_run(origin, history.times[missing.targets[row]])
    if issued is None:
        return Finding("incumbent_gap", message, action, options=_OPTIONS)
    message += " They are issued after the origin."
    action += f" One run came at {describe_time(issued)}, so forecast later."
    return Finding("incumbent_gap", message, action, options=("issue_time",))


def _check_unit_and_clock(incumbents: TrustedIncumbents, rows: slice) -> Iterator[Finding]:
    """Yield findings on incumbents whose usual day has another energy or noon than the plant's.

    Such an error harms the forecast, and makes the incumbent look worse than it is in the scores.
    """
    history = incumbents.history
    minutes = np.arange(len(history))[rows] * (history.plant.step / pd.Timedelta("1min"))
    for name, values in zip(incumbents.names, incumbents.newest[rows].T, strict=True):
        power = pd.DataFrame({"plant": history.outcome[rows], "incumbent": values})
        power = power.where(power.notna().all(axis=1))
        energy = power.groupby(history.days[rows]).sum()
        noon = power.mul(minutes, axis=0).groupby(history.days[rows]).sum() / energy
        is_lit = (energy > 0).all(axis=1)
        if is_lit.sum() < DAYS_TO_LEARN:
            continue
        scale = (energy["incumbent"] / energy["plant"])[is_lit].median()
        if not 1 / _WRONG_SCALE < scale < _WRONG_SCALE:
            side = "much" if scale > 1 else "little"
            message = f"The incumbent {quote([name])} usually has far too {side} energy."
            action = f"It has {percent(scale)} of the plant's. Give mean power, or state its unit."
            yield Finding("bad_incumbent", message, action, options=_OPTIONS)
        lags = (noon["incumbent"] - noon["plant"])[is_lit]
        lag = lags.median()
        if abs(lag) > max(_MOST_MINUTES_OFF, _SURE_STANDARD_ERRORS * lags.sem()):
            side = "late" if lag > 0 else "early"
            message = f"The incumbent {quote([name])} is usually {side}."
            action = (
                f"Its days are {abs(lag):.0f} minutes off. State its zone and label in the header "
                "of its times, as in 'period_end (UTC)'."
            )
            yield Finding("bad_incumbent", message, action, options=_OPTIONS)
