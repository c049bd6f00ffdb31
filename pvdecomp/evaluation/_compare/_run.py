"""From the arguments of ``compare`` to its cases."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from pvdecomp._utils.files import FilePath
from pvdecomp._utils.journal import Journal
from pvdecomp._utils.memory import check_memory
from pvdecomp._utils.typing import Estimator
from pvdecomp._utils.validation import as_names, check_choice, check_count, check_number

from .. import _variants
from ._case import Case
from ._collect import collect_results, find_unread_columns
from ._comparison import Comparison
from ._design import DIRECT, Design
from ._entries import Entry, check_models, check_published, default_lags, make_entries
from ._equal_models import find_equal_models
from ._forecasters import ForecasterCase, check_forecaster, is_forecaster
from ._measured_future import find_measured_future
from ._periods import Period, cut_periods
from ._protocols import PROTOCOLS
from ._scores import PERSISTENCE
from ._scoring import check_scoring
from ._setup import Setup
from ._work import Label, run_cases

# The largest test_size as a share, which leaves a tenth of the rows to train on.
_MAX_TEST_SHARE = 0.9

# A fit's copy of the model, its design and its result take more than this, as Python objects.
_LEAST_BYTES_PER_FIT = 1000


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
    trusted: Sequence[str] | None = None,
    past_lags: int = 1,
    test_size: float = 0.2,
    minimum: float | None = None,
    daylight: bool = False,
    reference: str = PERSISTENCE,
    metrics: Sequence[str] | None = None,
    capacity: float | Mapping[str, float] | None = None,
    mape_threshold: float | Mapping[str, float] | None = None,
    return_models: bool = False,
    cache: FilePath | None = None,
    resume: bool = True,
    n_jobs: int | None = None,
    progress: bool = False,
    random_state: int = 0,
) -> Comparison:
    """Fit models on the start of a series, forecast the rest, and compare them fairly.

    All regressors learn from the same rows of ``make_supervised``'s table. Each gets the history
    that it asks for, and the result says how much that was. A forecaster gets the readings
    themselves. All are scored on the same origins and targets, and persistence is always included.

    Parameters
    ----------
    models : dict of regressors or forecasters
        By name. A list is named by its classes. They are cloned. A forecaster, such as
        ``PVForecaster`` or ``SmartPersistence``, takes its horizon from ``leads``, and ``past``
        and ``future`` from here unless it names its own. It is causal under both protocols.
        The readings that its ``exclude`` marks count as missing for every model.
    frame : DataFrame, Series, array or dict of them
        The series. Without a DatetimeIndex, each row is one step. A dict names several plants.
    target : str, default="power"
        The column to forecast. It names a Series.
    leads : int or list of int, default=1
        Steps after the newest known row.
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
        How a regressor reaches several leads: with a fit for each, with one that has an output for
        each, or with one fit for the next step, which is fed its own forecasts. By default
        ``ARIMARegressor``, ``ZeroShotRegressor``, ``MultiOutputRegressor`` and ``RegressorChain``
        have several outputs, and all others are direct.
    confidence_levels : float or list of floats, optional
        Score these intervals, and the CRPS, of each model that has
        ``predict_interval(X, confidence_level)``, or ``predict_interval(X, alpha)``, and of each
        forecaster with intervals. By default only pvdecomp's own are scored, at 0.9, or at the
        levels that a forecaster states.
    ablations : bool or list of str, default=False
        Add each model without a part: ``"decomposition"`` on the same lags, the same on the whole
        ``"window"``, ``"second_decomposition"``, ``"regrouping"``, a decomposer's ``"tuning"`` or
        ``"extension"``, ``"selection"``, ``"clustering"``, ``"correction"`` or ``"search"``.
        ``True`` adds all that apply. An ensemble of several learners gets one without
        decomposition for each. Equal models share one row.
    lags : int, optional
        Past values of the target in each row, and the most that a learner gets of a component. By
        default 4, or the largest ``n_lags`` or ``keep_lags`` in any model; and more for a model
        that asks for more, as a network's ``window`` does. With 0, only other columns are inputs.
    window : int, default=96
        Values that the causal protocol decomposes.
    past, future : list of str, optional
        Columns known up to the origin, and in advance for the target time. A ``future`` column
        that follows the target as only a measurement does raises a ``LookAheadWarning``, and
        marks the models that get it.
    trusted : list of str, optional
        ``future`` columns that are spared that check, such as a schedule that the target follows.
        The result's notes name them.
    past_lags : int, default=1
        Values of each ``past`` column in each row.
    test_size : float or int, default=0.2
        The share, or the number of measured rows, at the end of each period that is forecast.
    minimum : float, optional
        Raise forecasts to at least this, in the target's unit: 0 for power.
    daylight : bool, default=False
        Score only the targets in daylight, as ``solar.is_daylight`` tells it. The models still
        learn from all rows. Without it, the tables of a solar series say that they count the night.
    reference : str, default="persistence"
        The name of the model that skill is against. The summary's p-values are against the best.
    metrics : list of str, default=("rmse", "mae", "r2", "skill")
        The scores that the tables show. Others are ``"bias"``, ``"mape"`` and, relative to
        ``capacity``, ``"nrmse"``, ``"nmae"``, ``"accuracy"`` and ``"qualification_rate"``. Models
        are always ordered and tested by RMSE.
    capacity : float or dict of them by plant, optional
        For the scores, in the target's unit. By default the one that a single plant's forecasters
        state, or else the highest regular reading. One that is far from the readings is refused.
    mape_threshold : float or dict of them by plant, optional
        MAPE covers the targets above this, in their unit. By default 10 % of the test's largest
        that is no spike. With 0, only zeros are left out.
    return_models : bool, default=False
        Keep the last fold's fitted models, as the result's ``models``. A cache cannot hold those,
        so they are fitted anew. A hybrid takes its windows from the compared series, so it serves
        no other data and cannot be saved.
    cache : path, optional
        A folder for finished fits and candidates, from which a second run resumes, and says so.
        A change of data, settings or installed versions starts anew. A class that is not
        pvdecomp's or a known library's, such as scikit-learn's, must itself state a
        ``cache_version``, to be changed whenever its code or anything that it reads changes. A
        model with any other class, or a function of your own, is fitted anew, and the run says why.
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
        Every forecast of the test, with methods that score, order and test the models.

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
    named_models = check_models(models)
    protocols = list(dict.fromkeys(as_names(protocols)))
    leads = list(dict.fromkeys(np.atleast_1d(leads).tolist()))
    for protocol in protocols or [""]:  # an empty list is refused too
        check_choice(protocol, "protocols", PROTOCOLS)
    for lead in leads or [0]:
        check_count(lead, "leads")
    for name, flag in {"daylight": daylight, "return_models": return_models}.items():
        if flag not in (True, False):
            raise TypeError(f"{name} must be True or False, not {flag!r}.")
    check_count(n_seeds, "n_seeds")
    check_count(window, "window")
    check_count(past_lags, "past_lags")
    check_count(folds, "folds")
    check_count(lags, "lags", 0, optional=True)
    check_count(random_state, "random_state", 0)
    max_test_size = None if isinstance(test_size, numbers.Integral) else _MAX_TEST_SHARE
    check_number(test_size, "test_size", 0, max_test_size, above=True)

    shared_lags = default_lags(named_models) if lags is None else lags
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
        leads=tuple(leads),
    )
    entries, ablated_from = make_entries(
        named_models,
        design,
        lags_given=lags is not None,
        strategy=strategy,
        levels=confidence_levels,
        ablations=ablations,
    )
    if "published" in protocols:
        check_published(entries)
    designs = [design, *(entry.design for entry in entries.values())]
    all_past = [name for own in designs for name in own.past]
    all_future = [name for own in designs for name in own.future]
    for name in as_names(trusted):
        if name not in all_future:
            raise ValueError(f"trusted names {name!r}, which is no future column. Leave it out.")
    forecasters = filter(is_forecaster, named_models.values())
    excluding = [
        name for model in forecasters for name in as_names(getattr(model, "exclude", None))
    ]
    excluding = list(dict.fromkeys(excluding))
    named_periods = cut_periods(frame, periods, target, all_past, all_future, excluding)

    for period in named_periods.values():
        design.test_positions(period.frame)  # it refuses more folds than test rows
    for name, model in named_models.items():
        if is_forecaster(model):
            check_forecaster(name, model, entries[name].design, named_periods)
    scoring = check_scoring(
        entries,
        named_periods,
        design,
        daylight=daylight,
        reference=reference,
        metrics=metrics,
        capacity=capacity,
        mape_threshold=mape_threshold,
    )
    n_fits = len(entries) * len(named_periods) * folds
    check_memory(n_seeds, "n_seeds", _LEAST_BYTES_PER_FIT * n_fits)
    seeds = range(random_state, random_state + n_seeds)
    cases = _make_cases(entries, named_periods, protocols, leads, seeds, folds)
    doubted = [name for name in dict.fromkeys(all_future) if name not in as_names(trusted)]
    measured = find_measured_future(named_periods, design, doubted)
    results = run_cases(
        cases,
        Journal(cache),
        resume=resume,
        return_models=return_models,
        n_jobs=n_jobs,
        progress=progress,
    )

    equal_models = find_equal_models(results, entries, ablated_from)
    entries = {name: entry for name, entry in entries.items() if name not in equal_models}
    cases = {label: case for label, case in cases.items() if label.model in entries}
    scoring["reference"] = equal_models.get(scoring["reference"], scoring["reference"])
    setup = Setup.of(named_periods, dict.fromkeys(protocols, design), entries)
    setup.equal_models = equal_models
    setup.measured_future = list(dict.fromkeys(column.name for column in measured))
    setup.trusted = list(dict.fromkeys(as_names(trusted)))
    setup.excluding = excluding
    setup.unread_columns = find_unread_columns({label: results[label] for label in cases})
    return collect_results(cases, results, setup, measured, scoring)


def _make_cases(
    entries: dict[str, Entry],
    periods: dict[str, Period],
    protocols: Sequence[str],
    leads: Sequence[int],
    seeds: range,
    n_folds: int,
) -> dict[Label, Case]:
    """Return the case to fit for each protocol, lead, model, seed, period and fold.

    Labels that one fit serves, such as the leads of a model with several outputs, share one case.
    """
    cases = {}
    case_by_fit: dict[tuple[Any, ...], Case] = {}
    folds = range(1, n_folds + 1)
    # For a model that does not decompose the data the protocols agree, and one fit serves both.
    follows_protocol = {
        name: not is_forecaster(entry.model) and _variants.decomposes(entry.first_stage)
        for name, entry in entries.items()
    }
    for label in map(Label._make, product(protocols, leads, entries, seeds, periods, folds)):
        model, design = entries[label.model]
        published = label.protocol == "published" and follows_protocol[label.model]
        leads_of_fit = (label.lead,) if design.strategy == DIRECT else tuple(sorted(leads))
        fit = label.model, published, leads_of_fit, label.seed, label.period, label.fold
        if fit not in case_by_fit:
            design = replace(design, leads=leads_of_fit, fold=label.fold)
            seeded = _variants.reseeded(model, label.seed, override=len(seeds) > 1)
            case_by_fit[fit] = _make_case(
                seeded, periods[label.period], design, published, label.seed
            )
        cases[label] = case_by_fit[fit]
    return cases


def _make_case(
    model: Estimator, period: Period, design: Design, published: bool, seed: int
) -> Case:
    """Return one fit of a model, whose frame has only the columns that this model may read."""
    frame = period.frame[list(dict.fromkeys([design.target, *design.past, *design.future]))]
    if is_forecaster(model):
        return ForecasterCase(model, frame, design, published, seed, period.attrs)
    design.training_positions(frame)  # too few rows should show before any fit
    return Case(model, frame, design, published, seed)
