"""The models of a comparison, each with the history, strategy and intervals that it gets."""

import numbers
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from sklearn.base import clone
from sklearn.multioutput import MultiOutputRegressor, RegressorChain

from pvdecomp._utils.nesting import parts
from pvdecomp._utils.typing import Estimator
from pvdecomp._utils.validation import as_names, check_choice, quote
from pvdecomp.exceptions import LookAheadWarning
from pvdecomp.forecasting import PhysicalForecaster
from pvdecomp.learners import WindowRegressor

from .. import _variants
from ._corrections import check_corrections, stated_lags, with_error_history
from ._design import DIRECT, MULTI_OUTPUT, RECURSIVE, STRATEGIES, Design
from ._forecasters import is_forecaster, with_columns, with_horizon
from ._levels import levels_to_score
from ._scores import PERSISTENCE

# Steps of the target that every model gets: as many as a hybrid by default gives its learners.
_DEFAULT_LAGS = 4
# From a function that make_entries calls, the stack level of the user's call of compare.
_USER_STACK_LEVEL = 4


class Entry(NamedTuple):
    """A model of a comparison, with the settings of its fits."""

    model: Estimator
    design: Design

    @property
    def first_stage(self) -> Estimator:
        """The model's parts that read the data, without those that read its errors."""
        return _variants.without_correctors(self.model)

    @property
    def uncorrected_history(self) -> int:
        """The past values of the target that a causal forecast can draw on before a correction."""
        model, design = self.first_stage, self.design
        passed = _variants.lags_reaching_learners(model, design.target)
        lags = int(min(design.model_lags[design.target], passed))
        return max(lags, design.window) if _variants.reads_components(model) else lags

    @property
    def history(self) -> int:
        """The past values of the target that a causal forecast can draw on, its errors' too."""
        own = self.uncorrected_history
        # The errors of a model that reads none of the target hold one value of it each.
        return own + self.design.error_reach if own else self.design.n_errors


def check_models(models: Any) -> dict[str, Estimator]:
    """Return ``compare``'s models by name. Each is a regressor, or a forecaster of one plant."""
    models = _variants.name_models(models)
    if not models or PERSISTENCE in models:
        raise ValueError(f"Give at least one model, and name none {PERSISTENCE!r}: it is added.")
    for name, model in models.items():
        # Some methods of a meta-estimator appear only after its fit.
        methods = [hasattr(type(model), method) for method in ("fit", "predict", "get_params")]
        if not is_forecaster(model) and (not all(methods) or hasattr(model, "horizon")):
            raise TypeError(
                f"{name!r} is no scikit-learn regressor, and no forecaster of one plant: "
                f"{model!r}. A fleet's forecaster goes to backtest."
            )
    return {str(name): model for name, model in models.items()}


def default_lags(models: dict[str, Estimator]) -> int:
    """Return the lags that every model gets by default: 4, or the most that any hybrid uses."""
    regressors = [model for model in models.values() if not is_forecaster(model)]
    first_stages = map(_variants.without_correctors, regressors)
    return max([_DEFAULT_LAGS, *map(_variants.lags_after_decomposition, first_stages)])


def make_entries(
    models: dict[str, Estimator],
    design: Design,
    *,
    lags_given: bool,
    strategy: str | Mapping[str, str] | None,
    levels: float | Sequence[float] | None,
    ablations: bool | str | Sequence[str],
) -> tuple[dict[str, Entry], dict[str, str]]:
    """Return each model and each ablation by name, and the name of each ablation's model.

    Each has its own lags, strategy and levels. ``design`` has the shared settings, and
    ``lags_given`` says whether the user fixed its lags.
    """
    given = {}
    for name, own_strategy in _strategy_by_model(models, strategy).items():
        model = models[name]
        if is_forecaster(model):
            given[name] = _forecaster_entry(model, design)
        else:
            check_corrections(name, model)
            own = _with_own_lags(name, model, design, lags_given)
            given[name] = Entry(model, replace(own, strategy=own_strategy))

    # An ablation inherits its model's lags and strategy. All that follows depends on its own parts.
    entries, ablated_from = _with_ablations(given, ablations)
    levels_by_model = levels_to_score(entries, levels)
    for name, (model, own) in entries.items():
        own = replace(own, levels=levels_by_model[name])
        if is_forecaster(model):
            entries[name] = Entry(with_horizon(model, own), own)
            continue
        if own.strategy == RECURSIVE:
            model, own = _with_window_as_lags(name, Entry(model, own))
        entries[name] = Entry(*with_error_history(name, model, own))
    return _with_same_training_rows(entries, design), ablated_from


def _with_same_training_rows(entries: dict[str, Entry], design: Design) -> dict[str, Entry]:
    """Return the entries, which all start to learn at the first row that is whole for each."""
    tables = [own.table_lags for model, own in entries.values() if not is_forecaster(model)]
    counts = [count for table in tables for count in table.values()]
    longest = max(design.window, design.past_lags, *counts)
    return {
        name: Entry(model, replace(own, longest=longest)) for name, (model, own) in entries.items()
    }


def check_published(entries: dict[str, Entry]) -> None:
    """Refuse models that the published protocol cannot run, and warn that it looks ahead."""
    forecasters = {name: model for name, (model, _) in entries.items() if is_forecaster(model)}
    regressors = {name: entry for name, entry in entries.items() if name not in forecasters}
    first_stages = {name: entry.first_stage for name, entry in regressors.items()}
    for name, model in first_stages.items():
        has_decomposer = any(hasattr(part, "decompose") for part in parts(model))
        if has_decomposer and not _variants.decomposing_parts(model):
            raise ValueError(
                f"The published protocol cannot reach the decomposer in {name!r}. Use it through "
                "WindowDecomposer or DecomposeEnsembleRegressor."
            )
        if _variants.decomposes(model) and entries[name].design.strategy == RECURSIVE:
            raise ValueError(
                f"The published protocol looks components up in the whole series, so {name!r} "
                "cannot be fed its own forecasts. Use strategy='direct' or 'multi_output'."
            )
    message = "The published protocol decomposes the test data too, so it looks ahead."
    warnings.warn(message, LookAheadWarning, stacklevel=3)
    if hybrids := [name for name, model in forecasters.items() if _variants.decomposes(model)]:
        warnings.warn(
            f"A forecaster is causal under both protocols, so they agree for {quote(hybrids)}. "
            "To run its hybrid as published, give that regressor itself.",
            stacklevel=3,
        )
    of_errors = [
        name
        for name, (model, _) in regressors.items()
        if _variants.decomposes(model) and not _variants.decomposes(first_stages[name])
    ]
    if of_errors:
        warnings.warn(
            f"A corrector is causal under both protocols, so they agree for {quote(of_errors)}: "
            "the test's errors are no series that could be decomposed beforehand.",
            stacklevel=3,
        )
    without_history = [
        name
        for name, model in first_stages.items()
        if _variants.decomposes(model) and not _variants.reads_components(model)
    ]
    if without_history:
        target = entries[without_history[0]].design.target
        warnings.warn(
            f"Without history, no learner of {quote(without_history)} sees its component's lags, "
            "through which papers look ahead. So the protocols will hardly differ, which does not "
            f"make look-ahead harmless. Give the ensemble history={target!r}.",
            stacklevel=3,
        )


def _forecaster_entry(forecaster: Estimator, design: Design) -> Entry:
    """Return a forecaster with one fit for all leads. Its design names the columns it reads."""
    model = with_columns(forecaster, design)
    if isinstance(model, PhysicalForecaster):
        past, future = [], list(design.future)
    else:
        past = as_names(model.past) + as_names(model.exclude)
        future = as_names(model.future) + as_names(getattr(model, "incumbents", None))
    own = replace(design, past=tuple(past), future=tuple(future), strategy=MULTI_OUTPUT)
    return Entry(model, own)


def _strategy_by_model(
    models: dict[str, Estimator], strategy: str | Mapping[str, str] | None
) -> dict[str, str]:
    """Return each model's strategy for several leads: the user's choice, or else its default."""
    given = strategy if isinstance(strategy, Mapping) else dict.fromkeys(models, strategy)
    for name in given:
        check_choice(str(name), "A key of strategy", models)
    chosen = {str(name): choice for name, choice in given.items() if choice is not None}
    for choice in chosen.values():
        check_choice(choice, "strategy", STRATEGIES)
    forecasters = [name for name in chosen if is_forecaster(models[name])]
    if forecasters and (isinstance(strategy, Mapping) or len(forecasters) == len(models)):
        raise ValueError(
            f"strategy is for regressors. Leave it out for {quote(forecasters)}: a forecaster "
            "reaches all leads in its own way."
        )
    return {name: chosen.get(name) or _default_strategy(model) for name, model in models.items()}


def _default_strategy(model: Estimator) -> str:
    """Return "multi_output" for a model that is made for several leads, and else "direct"."""
    has_several_outputs = isinstance(model, WindowRegressor) or any(
        isinstance(part, MultiOutputRegressor | RegressorChain)
        for part in parts(_variants.without_correctors(model))
    )
    return MULTI_OUTPUT if has_several_outputs else DIRECT


def _with_own_lags(name: str, model: Estimator, design: Design, lags_given: bool) -> Design:
    """Return the design with the lags that a model gets, and warn if it asks for more."""
    first_stage = _variants.without_correctors(model)
    asked = _variants.lags_asked_for(first_stage, design.target)
    stated = stated_lags(name, model, design)
    wanted = stated.pop(design.target, max(design.lags, asked))
    lags = min(wanted, design.lags) if lags_given else wanted
    if wanted > lags > 0:
        warnings.warn(
            f"{name!r} asks for {wanted} steps of history, but lags={design.lags} gives it fewer. "
            "Leave lags out for a fair comparison.",
            stacklevel=_USER_STACK_LEVEL,
        )
    elif asked > lags > 0:
        warnings.warn(
            f"The model in {name!r} asks for {asked} steps of history, but gets {lags}. "
            "Raise model_lags.",
            stacklevel=_USER_STACK_LEVEL,
        )
    passed = _variants.lags_reaching_learners(first_stage, design.target)
    if asked > passed:
        warnings.warn(
            f"A learner in {name!r} asks for {asked} steps, but is passed only {passed}. "
            f"Give the hybrid n_lags={asked}.",
            stacklevel=_USER_STACK_LEVEL,
        )
    return replace(design, lags=lags, other_lags=tuple(stated.items()))


def _with_ablations(
    given: dict[str, Entry], ablations: Any
) -> tuple[dict[str, Entry], dict[str, str]]:
    """Return the entries, each followed by its chosen ablations, and each ablation's model."""
    if isinstance(ablations, numbers.Integral):
        chosen = list(_variants.ABLATIONS) if ablations else []
    else:
        chosen = as_names(ablations)
        for kind in chosen:
            check_choice(kind, "ablations", _variants.ABLATIONS)
            if not any(_variants.ABLATIONS[kind].applies(model) for model, _ in given.values()):
                message = f"The ablation {kind!r} applies to no model, so it adds nothing."
                warnings.warn(message, stacklevel=_USER_STACK_LEVEL)
    entries = {}
    ablated_from = {}
    for name, (model, design) in given.items():
        entries[name] = given[name]
        for kind in [kind for kind in _variants.ABLATIONS if kind in chosen]:
            try:
                ablated = _variants.ablate(model, kind)
            except _variants.CannotAblate as error:
                message = f"{name!r} gets no ablation {kind!r}, since {error}."
                warnings.warn(f"{message} Add that model yourself.", stacklevel=_USER_STACK_LEVEL)
                continue
            gets_window = kind == "window" and _variants.decomposes(given[name].first_stage)
            lags = max(design.lags, design.window) if gets_window else design.lags
            for suffix, variant in ablated.items():
                if (full_name := f"{name} {suffix}") not in given:  # the user's own keeps its name
                    entries[full_name] = Entry(variant, replace(design, lags=lags))
                    ablated_from[full_name] = name
    return entries, ablated_from


def _with_window_as_lags(name: str, entry: Entry) -> Entry:
    """Return a recursive entry whose table holds its decomposers' whole window as lags.

    Only there can forecasts join the window. The hybrid's learners still get their few lags.
    """
    model, design = entry
    decomposed = _variants.decomposed_series(entry.first_stage)
    past_series = [series for series in decomposed if series in design.past]
    if past_series and design.past_lags < design.window:
        warnings.warn(
            f"Under recursion, {name!r} decomposes only {design.past_lags} values of "
            f"{quote(past_series)}. For the direct strategy's, give past_lags={design.window}.",
            stacklevel=_USER_STACK_LEVEL,
        )
    if len(past_series) == len(decomposed):  # it does not decompose the target
        return entry

    limited = clone(model)
    for part in _variants.decomposing_parts_outside_correctors(limited):
        if part.keep_lags is None:  # it would pass on the whole window
            part.set_params(keep_lags=design.lags)
    lags = max(design.lags, design.window)
    passed = _variants.lags_reaching_learners(_variants.without_correctors(limited), design.target)
    if design.lags < lags <= passed:
        warnings.warn(
            f"Under recursion, the learners beside the hybrid in {name!r} get its whole window of "
            f"{lags} values, where the direct strategy gives them {design.lags}. "
            f"To compare the two, give lags={lags}.",
            stacklevel=_USER_STACK_LEVEL,
        )
    return Entry(limited, replace(design, lags=lags))
