"""Planning the cases of a comparison, running them, and collecting their results."""

import numbers
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.parallel import Parallel

from pvdecomp._utils.files import FilePath
from pvdecomp._utils.identity import UNREADABLE, fingerprint
from pvdecomp._utils.journal import Journal
from pvdecomp._utils.nesting import parts
from pvdecomp._utils.parallel import tasks
from pvdecomp._utils.progress import progress_bar
from pvdecomp._utils.typing import Estimator
from pvdecomp._utils.validation import as_names, check_choice, check_count, check_number, quote
from pvdecomp.exceptions import LookAheadWarning

from .. import _variants
from ._case import Case, Design, filled
from ._comparison import KEYS, PERSISTENCE, Comparison
from ._periods import cut_periods
from ._protocols import PROTOCOLS

ABLATIONS = ("decomposition", "window", "search")
_USUAL_LAGS = 4
Label = tuple[str, str, int, int, str]  # the values of KEYS


def compare(
    models: Mapping[str, Estimator] | Sequence[Estimator] | Estimator,
    frame: Any,
    target: str = "power",
    *,
    leads: int | Sequence[int] = 1,
    protocols: str | Sequence[str] = "causal",
    n_seeds: int = 1,
    periods: Any = None,
    ablations: bool | str | Sequence[str] = False,
    lags: int | None = None,
    window: int = 96,
    past: Sequence[str] | None = None,
    future: Sequence[str] | None = None,
    test_size: float = 0.2,
    minimum: float | None = None,
    cache: FilePath | None = None,
    resume: bool = True,
    n_jobs: int | None = None,
    progress: bool = False,
    random_state: int = 0,
) -> Comparison:
    """Fit regressors on the start of a series, forecast the rest, and compare them fairly.

    All models get the same table from ``make_supervised``: the same rows, and the same ``lags``.
    Only a ``WindowDecomposer`` or ``DecomposeEnsembleRegressor``, wherever it sits in a model,
    sees more of the series, and the protocol says how much. Persistence is always included.

    Parameters
    ----------
    models : dict of regressors
        By name. A list is named by its classes. They are cloned.
    frame : DataFrame, Series, array or dict of them
        The series. Without a DatetimeIndex, each row is one step. A dict names several data sets.
    target : str, default="power"
        The column to forecast. It names a Series.
    leads : int or list of int, default=1
        Steps ahead. A model is fitted for each.
    protocols : {"causal", "published"} or list of them, default="causal"
        ``"causal"`` decomposes the window up to each origin. ``"published"`` decomposes training
        and test together, as most papers do. It **looks ahead**, and raises a
        ``LookAheadWarning``.
    n_seeds : int, default=1
        Runs of each model, with the seeds from ``random_state`` up. Several replace every
        ``random_state`` in a model; a single one only fills in those that are ``None``.
    periods : int, list or dict, optional
        Cut each data set into this many equal stretches, or into (first, last) pairs of times or
        row numbers. Each is split and scored on its own.
    ablations : bool or list of {"decomposition", "window", "search"}, default=False
        Add each model without decomposition on the same lags, without it on the whole window,
        and without its search. ``True`` adds all that apply.
    lags : int, optional
        Past values of the target in each row, and the most that a learner gets of a component. By
        default 4, or the largest ``n_lags`` or ``keep_lags`` in any model. With 0, only other
        columns are inputs.
    window : int, default=96
        Values that the causal protocol decomposes.
    past, future : list of str, optional
        Columns known up to the origin, and in advance for the target time.
    test_size : float, default=0.2
        The share at the end of each period that is forecast.
    minimum : float, optional
        Raise forecasts to at least this, in the target's unit: 0 for power.
    cache : path, optional
        A folder for finished fits, from which a second run resumes, saying so on standard error.
        A change of data, settings or code, a model's own included, starts anew. A change in a
        file that a model reads for itself may go unnoticed.
    resume : bool, default=True
        With ``False``, the cache is written but not read.
    n_jobs : int, optional
        Fits at once, through joblib. The result does not depend on it.
    progress : bool, default=False
        Show a progress bar.
    random_state : int, default=0
        The first seed.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from pvdecomp import EMD, DecomposeEnsembleRegressor, load_example
    >>> hybrid = DecomposeEnsembleRegressor(Ridge(), EMD(4), history="power")
    >>> result = compare({"EMD-Ridge": hybrid}, load_example()[:1500], ablations=True)
    >>> result.table["model"].tolist()
    ['persistence', 'EMD-Ridge', 'EMD-Ridge without decomposition',
     'EMD-Ridge without decomposition, whole window']
    """
    named, protocols = _name(models), list(dict.fromkeys(as_names(protocols)))
    leads = list(dict.fromkeys(np.atleast_1d(leads).tolist()))
    for protocol in protocols or [""]:
        check_choice(protocol, "protocols", PROTOCOLS)
    for lead in leads or [0]:
        check_count(lead, "leads")
    check_count(n_seeds, "n_seeds")
    check_count(window, "window")
    check_count(lags, "lags", 0, optional=True)
    check_count(random_state, "random_state", 0)
    check_number(test_size, "test_size", 0, 0.9, above=True)
    if "published" in protocols:
        _check_reach(named)
        message = "The published protocol decomposes the test data too, so it looks ahead."
        warnings.warn(message, LookAheadWarning, stacklevel=2)

    past, future = as_names(past), as_names(future)
    frames = cut_periods(frame, periods, target, past, future)
    if lags is None:
        lags = max(_USUAL_LAGS, *map(_variants.lags_wanted, named.values()))
    design = Design(target, 1, lags, max(window, lags), tuple(past), tuple(future), test_size)
    entries = _with_ablations(named, ablations, design)
    seeds = range(random_state, random_state + n_seeds)
    cases: dict[Label, Case] = {}
    for protocol, lead, name, seed, period in product(protocols, leads, entries, seeds, frames):
        model, own = entries[name]
        # For a model that does not decompose the protocols agree, and one fit serves both.
        published = protocol == "published" and _variants.decomposes(model)
        seeded = _variants.reseeded(model, seed, override=n_seeds > 1)
        case = Case(seeded, frames[period], replace(own, lead=lead), published, seed)
        cases[name, protocol, lead, seed, period] = case
    results = _run(cases, Journal(cache), resume, n_jobs, progress)
    return _collect(cases, results, minimum)


def _name(models: Any) -> dict[str, Estimator]:
    models = _variants.name_models(models)
    if not models or PERSISTENCE in models:
        raise ValueError(f"Give at least one model, and name none {PERSISTENCE!r}: it is added.")
    for name, model in models.items():
        regressor = all(hasattr(model, method) for method in ("fit", "predict", "get_params"))
        if not regressor or isinstance(model, type) or hasattr(model, "horizon"):
            raise TypeError(
                f"{name!r} is no scikit-learn regressor: {model!r}. Forecasters go to backtest."
            )
    return {str(name): model for name, model in models.items()}


def _check_reach(models: dict[str, Estimator]) -> None:
    for name, model in models.items():
        has_decomposer = any(hasattr(part, "decompose") for part in parts(model))
        if has_decomposer and not _variants.decomposing_parts(model):
            raise ValueError(
                f"The published protocol cannot reach the decomposer in {name!r}. Use it through "
                "WindowDecomposer or DecomposeEnsembleRegressor."
            )


def _with_ablations(
    models: dict[str, Estimator], ablations: Any, design: Design
) -> dict[str, tuple[Estimator, Design]]:
    chosen = (
        list(ABLATIONS) * ablations
        if isinstance(ablations, numbers.Integral)
        else as_names(ablations)
    )
    for one in chosen:
        check_choice(one, "ablations", ABLATIONS)
    entries = {}
    for name, model in models.items():
        entries[name], plain = (model, design), f"{name} without decomposition"
        if "decomposition" in chosen and _variants.decomposes(model):
            entries[plain] = _variants.without_decomposition(model), design
        if "window" in chosen and _variants.decomposes(model):
            long = _variants.without_decomposition(model, whole_window=True)
            entries[f"{plain}, whole window"] = long, replace(design, lags=design.window)
        if "search" in chosen and _variants.searches(model):
            entries[f"{name} without search"] = _variants.without_search(model), design
    return entries | {name: (model, design) for name, model in models.items()}


def _run(
    cases: dict[Label, Case], journal: Journal, resume: bool, n_jobs: int | None, progress: bool
) -> dict[Label, dict[str, Any]]:
    keys = {label: fingerprint(case) for label, case in cases.items()}
    labels = {key: label for label, key in keys.items()}
    results = {key: found for key in labels if resume and (found := journal.get(key))}
    if results:
        print(
            f"Reusing {len(results)} of {len(labels)} fits from {journal.folder}. To fit them "
            "again, pass resume=False or --no-resume.",
            file=sys.stderr,
        )
    unreadable = {label[0] for label, key in keys.items() if key.startswith(UNREADABLE)}
    if unreadable and journal.folder:
        reason = "it may depend on a file, or on something else that cannot be compared"
        print(f"No run of {quote(sorted(unreadable))} can be reused: {reason}.", file=sys.stderr)
    # The last models are mostly the slowest, and should not be left for one worker at the end.
    waiting = [key for key in reversed(labels) if key not in results]
    runs = Parallel(n_jobs, batch_size=1, return_as="generator_unordered")(
        tasks(_work, [(key, labels[key], cases[labels[key]]) for key in waiting])
    )
    with progress_bar("Fitting models", len(waiting), progress and bool(waiting)) as advance:
        for key, result in runs:
            journal.put(key, result)
            results[key] = result
            advance(1)
    return {label: results[key] for label, key in keys.items()}


def _work(key: str, label: Label, case: Case) -> tuple[str, dict[str, Any]]:
    try:
        return key, case.run()
    except Exception as error:
        error.add_note(f"compare was running {dict(zip(KEYS, label, strict=True))}.")
        raise


def _collect(
    cases: dict[Label, Case], results: dict[Label, dict[str, Any]], minimum: float | None
) -> Comparison:
    tables, parameters, leaking = {}, [], {}
    for label, case in cases.items():
        design, result = case.design, results[label]
        series, test = case.frame[design.target], design.test_positions(case.frame)
        common = {
            "origin": series.index[test - design.lead],
            "time": series.index[test],
            "actual": series.to_numpy()[test],
        }
        held = filled(series).to_numpy()[test - design.lead]
        for own, forecast, ahead in (
            ((PERSISTENCE, *label[1:]), held, False),
            (label, result["forecast"], result["looks_ahead"]),
        ):
            about = dict(zip(KEYS, own, strict=True)) | {"looks_ahead": ahead}
            forecast = forecast if minimum is None else np.maximum(forecast, minimum)
            tables[own] = pd.DataFrame(about | common | {"forecast": forecast})
        found = enumerate(result["parameters"], start=1)
        parameters += [about | {"component": k} | best for k, best in found if best]
        if result["looks_ahead"] and not case.published:
            leaking[label[0]] = True
    if leaking:
        warnings.warn(
            f"The forecasts of {quote(leaking)} change with later rows, so they look ahead under "
            "any protocol. Use a decomposer through WindowDecomposer.",
            LookAheadWarning,
            stacklevel=3,
        )
    return Comparison(
        pd.concat(tables.values(), ignore_index=True),
        pd.DataFrame(parameters),
        {label: one["convergence"] for label, one in results.items() if any(one["convergence"])},
        {label: one["seconds"] for label, one in results.items()},
    )
