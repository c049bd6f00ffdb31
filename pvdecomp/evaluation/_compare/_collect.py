"""From the results of a comparison's cases to its tables of forecasts and hyperparameters."""

import warnings
from collections import defaultdict
from typing import Any

import pandas as pd

from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import DataWarning, LookAheadWarning
from pvdecomp.findings import Finding, warn_of
from pvdecomp.forecasting import PhysicalForecaster

from ._case import Case, CaseResult
from ._comparison import Comparison, Convergence, FittedModels, RunKey
from ._design import fill_forward
from ._entries import Entry
from ._forecasters import ForecasterCase
from ._measured_future import MeasuredColumn
from ._scores import PERSISTENCE, RUN_KEYS, flat_plants, interval_level_names
from ._setup import Setup
from ._work import Label

# A larger share of the test below ``minimum`` would show in a coverage given in whole percent.
_MAX_SHARE_BELOW_MINIMUM = 0.01


def collect_results(
    cases: dict[Label, Case],
    results: dict[Label, CaseResult],
    setup: Setup,
    measured_future: list[MeasuredColumn],
    scoring: dict[str, Any],
) -> Comparison:
    """Return the ``Comparison`` of the cases' results, with persistence's forecasts added.

    ``scoring`` has its attributes that say how it is scored.
    """
    _warn_of_findings(results, setup)
    leaking_models = _warn_of_leaks(cases, results)
    tables = {}
    parameters = []
    convergence = {}
    models = FittedModels()
    seconds: dict[RunKey, float] = defaultdict(float)
    for label, case in cases.items():
        result = results[label]
        run_key = label.model, label.protocol, label.lead, label.seed, label.period
        run_columns: dict[str, Any] = dict(zip(RUN_KEYS, run_key, strict=True))
        plant = setup.periods[label.period].plant
        run_columns["looks_ahead"] = (
            case.published
            or label.model in leaking_models
            or any(column.reaches(plant, case.design) for column in measured_future)
        )

        persistence = _persistence_columns(case, label, plant)
        tables[label._replace(model=PERSISTENCE)] = pd.DataFrame(
            run_columns | {"model": PERSISTENCE, "looks_ahead": False} | persistence
        )
        history = _history(case, label.lead)
        model_columns = result["leads"][case.design.leads.index(label.lead)]
        tables[label] = pd.DataFrame(
            run_columns | persistence | model_columns | {"history": history}
        )

        seconds[run_key] += result["seconds"]
        if "model" in result:
            models[run_key] = result["model"]
        searches = result["searches"]
        fold = {"fold": label.fold} if case.design.folds > 1 else {}
        for component, search in enumerate(searches, start=1):
            if search["best"]:
                parameters.append(run_columns | fold | {"component": component} | search["best"])
        if any(search["scores"] for search in searches):
            convergence[run_key] = [
                Convergence(search["scores"], search["name"], part=search["part"])
                for search in searches
            ]
    forecasts = pd.concat(tables.values(), ignore_index=True)
    comparison = Comparison(
        forecasts,
        pd.DataFrame(parameters),
        convergence,
        dict(seconds),
        setup,
        models=models,
        **scoring,
    )
    _warn_of_misleading_targets(comparison, next(iter(cases.values())).design.minimum)
    return comparison


def find_unread_columns(results: dict[Label, CaseResult]) -> dict[str, list[str]]:
    """Return the ``past`` and ``future`` columns that each model ignores, and warn of them."""
    unread = {label.model: result["unread_columns"] for label, result in results.items()}
    unread = {name: columns for name, columns in unread.items() if columns}
    for name, columns in unread.items():
        warnings.warn(
            f"{name!r} continues the target's own past, and does not read {quote(columns)}. Of "
            "such models only Chronos-2 reads other columns: those in past, with past_lags as "
            "long as its window.",
            stacklevel=3,
        )
    return unread


def _history(case: Case, lead: int) -> int:
    """Return the most values of the target that a case's forecasts could draw on."""
    if isinstance(case.model, PhysicalForecaster):
        return 0
    if isinstance(case, ForecasterCase):  # it is given all rows up to each origin
        return int(case.design.test_positions(case.frame)[-1]) - lead + 1
    return len(case.frame) if case.published else Entry(case.model, case.design).history


def _warn_of_findings(results: dict[Label, CaseResult], setup: Setup) -> None:
    """Warn once of what the forecasters noticed in each plant's data."""
    has_several_plants = len({period.plant for period in setup.periods.values()}) > 1
    findings = []
    for label, result in results.items():
        plant = setup.periods[label.period].plant if has_several_plants else None
        findings += [Finding.from_dict(parts).about(plant) for parts in result["findings"]]
    warn_of(findings, stacklevel=4, past=True)


def _persistence_columns(case: Case, label: Label, plant: str) -> dict[str, Any]:
    """Return the times, the measurements and persistence's forecasts of a label's test rows."""
    series = case.frame[case.design.target]
    targets = case.design.test_positions(case.frame)
    origins = targets - label.lead
    return {
        "origin": series.index[origins],
        "time": series.index[targets],
        "actual": series.to_numpy()[targets],
        "forecast": case.design.raise_to_minimum(fill_forward(series).to_numpy()[origins]),
        "plant": plant,
        "fold": label.fold,
        "history": 1,
    }


def _warn_of_leaks(cases: dict[Label, Case], results: dict[Label, CaseResult]) -> set[str]:
    """Warn of the models that look ahead even outside the published protocol, and return them."""
    leaking_models = dict.fromkeys(
        label.model
        for label, case in cases.items()
        if results[label]["looks_ahead"] and not case.published
    )
    if leaking_models:
        warnings.warn(
            f"The forecasts of {quote(leaking_models)} change with later rows, so they look ahead "
            "under any protocol. Smooth only backwards, and use a decomposer through "
            "WindowDecomposer.",
            LookAheadWarning,
            stacklevel=4,
        )
    return set(leaking_models)


def _warn_of_misleading_targets(comparison: Comparison, minimum: float | None) -> None:
    """Warn of a test that never changes, and of measurements that no interval can reach."""
    reference = comparison.reference
    forecasts = comparison.measured if comparison.daylight else comparison.forecasts
    if flat := flat_plants(forecasts, reference):
        cause = "never changes" if reference == PERSISTENCE else f"is met exactly by {reference!r}"
        message = f"The test of {quote(flat)} {cause}, so no model has a skill there."
        warnings.warn(f"{message} Any other series decide the order.", DataWarning, stacklevel=4)
    if minimum is None or not interval_level_names(forecasts):
        return
    share = (forecasts["actual"].dropna() < minimum).mean()
    if share > _MAX_SHARE_BELOW_MINIMUM:
        message = (
            f"{share:.0%} of the test lies below minimum={minimum:g}, where no interval reaches."
        )
        warnings.warn(f"{message} Clip the data too, as clean does.", DataWarning, stacklevel=4)
