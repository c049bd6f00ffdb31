"""From the arguments of ``compare`` to its cases."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache as remember
from itertools import product
from typing import Any

import numpy as np

from pvdecomp._utils.files import FilePath
from pvdecomp._utils.journal import Journal
from pvdecomp._utils.typing import Estimator
from pvdecomp._utils.validation import as_names, check_choice, check_count, check_number

from .. import _variants
from ._case import Case
from ._comparison import Comparison
from ._design import DIRECT, Design
from ._entries import check_published, make_entries, name_regressors, usual_lags
from ._periods import cut_periods
from ._protocols import PROTOCOLS
from ._setup import Setup
from ._work import Label, collect, run_cases


def compare(
    models: Mapping[str, Estimator] | Sequence[Estimator] | Estimator,
    frame: Any,
    target: str = "power",
    *,
    leads: int | Sequence[int] = 1,
    protocols: str | Sequence[str] = "causal",
    n_seeds: int = 1,
    periods: Any = None,
    folds: int = 1,
    strategy: str | Mapping[str, str] | None = None,
    confidence_levels: float | Sequence[float] | None = None,
    ablations: bool | str | Sequence[str] = False,
    lags: int | None = None,
    window: int = 96,
    past: Sequence[str] | None = None,
    future: Sequence[str] | None = None,
    past_lags: int = 1,
    test_size: float = 0.2,
    minimum: float | None = None,
    cache: FilePath | None = None,
    resume: bool = True,
    n_jobs: int | None = None,
    progress: bool = False,
    random_state: int = 0,
) -> Comparison:
    """Fit regressors on the start of a series, forecast the rest, and compare them fairly.

    All models learn from the same rows of ``make_supervised``'s table. Each gets the history that
    it asks for, and the result says how much that was. Persistence is always included.

    Parameters
    ----------
    models : dict of regressors
        By name. A list is named by its classes. They are cloned.
    frame : DataFrame, Series, array or dict of them
        The series. Without a DatetimeIndex, each row is one step. A dict names several plants.
    target : str, default="power"
        The column to forecast. It names a Series.
    leads : int or list of int, default=1
        Steps ahead.
    protocols : {"causal", "published"} or list of them, default="causal"
        ``"causal"`` decomposes the window up to each origin. ``"published"`` decomposes training
        and test together, as most papers do. It **looks ahead**, and raises a
        ``LookAheadWarning``.
    n_seeds : int, default=1
        Runs of each model, with the seeds from ``random_state`` up. Several replace every
        ``random_state`` in a model; a single one only fills in those that are ``None``.
    periods : int, list or dict, optional
        Cut each plant into this many equal stretches, or into (first, last) pairs of times or
        row numbers, both included. Each is split and scored on its own.
    folds : int, default=1
        Cut each test into this many stretches. Each is forecast by a fit on all rows before it.
    strategy : {"direct", "multi_output", "recursive"} or dict of them by model, optional
        How a model reaches several leads: with a fit for each, with one fit that has an output for
        each, or with one fit for the next step, which is fed its own forecasts. By default
        ``ARIMARegressor``, ``MultiOutputRegressor`` and ``RegressorChain`` have several outputs,
        and all others are direct.
    confidence_levels : float or list of floats, optional
        Score these intervals, and the CRPS, of each model that has
        ``predict_interval(X, confidence_level)``, or ``predict_interval(X, alpha)``. By default
        only pvdecomp's own interval regressors are scored, at 0.9.
    ablations : bool or list of {"decomposition", "window", "search"}, default=False
        Add each model without decomposition on the same lags, without it on the whole window,
        and without its search. ``True`` adds all that apply.
    lags : int, optional
        Past values of the target in each row, and the most that a learner gets of a component. By
        default 4, or the largest ``n_lags`` or ``keep_lags`` in any model; and more for a model
        that asks for more, as a network's ``window`` does. With 0, only other columns are inputs.
    window : int, default=96
        Values that the causal protocol decomposes.
    past, future : list of str, optional
        Columns known up to the origin, and in advance for the target time.
    past_lags : int, default=1
        Values of each ``past`` column in each row.
    test_size : float or int, default=0.2
        The share, or the number of measured rows, at the end of each period that is forecast.
    minimum : float, optional
        Raise forecasts to at least this, in the target's unit: 0 for power.
    cache : path, optional
        A folder for finished fits and candidates, from which a second run resumes, and says so.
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
    named, protocols = name_regressors(models), list(dict.fromkeys(as_names(protocols)))
    leads = list(dict.fromkeys(np.atleast_1d(leads).tolist()))
    for protocol in protocols or [""]:
        check_choice(protocol, "protocols", PROTOCOLS)
    for lead in leads or [0]:
        check_count(lead, "leads")
    counts = {"n_seeds": n_seeds, "window": window, "past_lags": past_lags, "folds": folds}
    for name, count in counts.items():
        check_count(count, name)
    check_count(lags, "lags", 0, optional=True)
    check_count(random_state, "random_state", 0)
    most = None if isinstance(test_size, numbers.Integral) else 0.9
    check_number(test_size, "test_size", 0, most, above=True)

    shared_lags = usual_lags(named) if lags is None else lags
    design = Design(
        target=target,
        lags=shared_lags,
        window=max(window, shared_lags),
        past=tuple(as_names(past)),
        future=tuple(as_names(future)),
        past_lags=past_lags,
        test_size=test_size,
        folds=folds,
        minimum=minimum,
    )
    entries = make_entries(
        named,
        design,
        lags_given=lags is not None,
        strategy=strategy,
        levels=confidence_levels,
        ablations=ablations,
    )
    if "published" in protocols:
        check_published(entries)
    stretches = cut_periods(frame, periods, target, as_names(past), as_names(future))

    @remember
    def case(name: str, published: bool, leads: Any, seed: int, period: str, fold: int) -> Case:
        model, own = entries[name]
        own, data = replace(own, leads=leads, fold=fold), stretches[period].frame
        own.training_positions(data)  # too few rows should show before any fit
        return Case(
            _variants.reseeded(model, seed, override=n_seeds > 1), data, own, published, seed
        )

    cases, seeds = {}, range(random_state, random_state + n_seeds)
    for label in map(
        Label._make, product(protocols, leads, entries, seeds, stretches, range(1, folds + 1))
    ):
        model, own = entries[label.model]
        # For a model that does not decompose the protocols agree, and one fit serves both.
        published = label.protocol == "published" and _variants.decomposes(model)
        together = (label.lead,) if own.strategy == DIRECT else tuple(sorted(leads))
        cases[label] = case(label.model, published, together, label.seed, label.period, label.fold)
    results = run_cases(cases, Journal(cache), resume, n_jobs, progress)
    setup = Setup.of(stretches, dict.fromkeys(protocols, design), entries)
    return collect(cases, results, entries, setup)
