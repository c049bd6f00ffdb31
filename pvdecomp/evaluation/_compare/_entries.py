"""The models of a comparison, each with the history, strategy and intervals that it gets."""

import numbers
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from sklearn.multioutput import MultiOutputRegressor, RegressorChain

from pvdecomp._utils.nesting import parts, rewrite
from pvdecomp._utils.typing import Estimator
from pvdecomp._utils.validation import as_names, check_choice, interval_levels, quote
from pvdecomp.exceptions import LookAheadWarning
from pvdecomp.forecasting import BaseForecaster, PhysicalForecaster
from pvdecomp.intervals import AdaptiveIntervalRegressor, IntervalRegressor
from pvdecomp.learners import WindowRegressor

from .. import _variants
from ._corrections import with_error_history, without_corrections
from ._design import DIRECT, MULTI_OUTPUT, RECURSIVE, STRATEGIES, Design
from ._forecasters import is_default, is_forecaster, with_columns, with_horizon
from ._intervals import interval_part
from ._scores import PERSISTENCE

# Steps of the target that every model gets: as many as a hybrid by default gives its learners.
_DEFAULT_LAGS = 4
# The confidence level that pvdecomp's interval regressors themselves have by default.
_DEFAULT_LEVELS = (0.9,)
# From a function that make_entries calls, the stack level of the user's call of compare.
_USER_STACK_LEVEL = 4


class Entry(NamedTuple):
    """A model of a comparison, with the settings of its fits."""

    model: Estimator
    design: Design

    @property
    def history(self) -> int:
        """The number of past values of the target that a causal forecast can draw on."""
        model, design = self
        lags = int(min(design.lags, _variants.lags_reaching_learners(model, design.target)))
        return max(lags, design.window) if _variants.reads_components(model) else lags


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
    return max([_DEFAULT_LAGS, *map(_variants.lags_after_decomposition, regressors)])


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
    entries = {}
    for name, model_strategy in _strategy_by_model(models, strategy).items():
        if is_forecaster(models[name]):
            entries[name] = _forecaster_entry(models[name], design)
            continue
        lags = _lags_for_model(name, without_corrections(models[name]), design, lags_given)
        entries[name] = Entry(models[name], replace(design, lags=lags, strategy=model_strategy))
    entries, ablated_from = _with_ablations(entries, ablations)
    for name, entry in entries.items():
        if entry.design.strategy == RECURSIVE:
            entries[name] = _with_window_as_lags(name, entry)
    lags_of_tables = [own.lags for model, own in entries.values() if not is_forecaster(model)]
    longest = max([design.window, design.past_lags, *lags_of_tables])
    levels_by_model = _levels_by_model(entries, levels)
    for name, entry in entries.items():
        completed = replace(entry.design, longest=longest, levels=levels_by_model.get(name, ()))
        if is_forecaster(entry.model):
            entries[name] = Entry(with_horizon(entry.model, completed), completed)
        else:
            entries[name] = Entry(*with_error_history(name, entry.model, completed))
    return entries, ablated_from


def check_published(entries: dict[str, Entry]) -> None:
    """Refuse models that the published protocol cannot run, and warn that it looks ahead."""
    forecasters = {name: model for name, (model, _) in entries.items() if is_forecaster(model)}
    entries = {name: entry for name, entry in entries.items() if name not in forecasters}
    for name, (model, design) in entries.items():
        has_decomposer = any(hasattr(part, "decompose") for part in parts(model))
        if has_decomposer and not _variants.decomposing_parts(model):
            raise ValueError(
                f"The published protocol cannot reach the decomposer in {name!r}. Use it through "
                "WindowDecomposer or DecomposeEnsembleRegressor."
            )
        if _variants.decomposes(model) and design.strategy == RECURSIVE:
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
    without_history = [
        name
        for name, (model, _) in entries.items()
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
        isinstance(part, MultiOutputRegressor | RegressorChain) for part in parts(model)
    )
    return MULTI_OUTPUT if has_several_outputs else DIRECT


def _lags_for_model(name: str, model: Estimator, design: Design, lags_given: bool) -> int:
    """Return the lags of the target in a model's table, and warn if it gets fewer than it asks."""
    asked = _variants.lags_asked_for(model, design.target)
    if lags_given and asked > design.lags > 0:
        warnings.warn(
            f"{name!r} asks for {asked} steps of history, but lags={design.lags} gives it fewer. "
            "Leave lags out for a fair comparison.",
            stacklevel=_USER_STACK_LEVEL,
        )
    passed = _variants.lags_reaching_learners(model, design.target)
    if asked > passed:
        warnings.warn(
            f"A learner in {name!r} asks for {asked} steps, but is passed only {passed}. "
            f"Give the hybrid n_lags={asked}.",
            stacklevel=_USER_STACK_LEVEL,
        )
    return design.lags if lags_given else max(design.lags, asked)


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
            lags = max(design.lags, design.window) if kind == "window" else design.lags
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
    decomposed = _variants.decomposed_series(model)
    past_series = [series for series in decomposed if series in design.past]
    if past_series and design.past_lags < design.window:
        warnings.warn(
            f"Under recursion, {name!r} decomposes only {design.past_lags} values of "
            f"{quote(past_series)}. For the direct strategy's, give past_lags={design.window}.",
            stacklevel=_USER_STACK_LEVEL,
        )
    if len(past_series) == len(decomposed):  # it does not decompose the target
        return entry

    def limit_kept_lags(part: Estimator) -> Estimator:
        """Make a decomposing part that would pass on all lags pass on only the design's."""
        passes_all = hasattr(part, "keep_lags") and part.keep_lags is None
        return part.set_params(keep_lags=design.lags) if passes_all else part

    limited = rewrite(model, limit_kept_lags)
    lags = max(design.lags, design.window)
    passed = _variants.lags_reaching_learners(without_corrections(limited), design.target)
    if design.lags < lags <= passed:
        warnings.warn(
            f"Under recursion, the learners beside the hybrid in {name!r} get its whole window of "
            f"{lags} values, where the direct strategy gives them {design.lags}. "
            f"To compare the two, give lags={lags}.",
            stacklevel=_USER_STACK_LEVEL,
        )
    return Entry(limited, replace(design, lags=lags))


def _levels_by_model(
    entries: dict[str, Entry], confidence_levels: float | Sequence[float] | None
) -> dict[str, tuple[float, ...]]:
    """Return the confidence levels to score, for each model whose intervals can be scored."""
    interval_parts = {name: interval_part(entry.model) for name, entry in entries.items()}
    forecasters = {
        name: model
        for name, (model, _) in entries.items()
        if isinstance(model, BaseForecaster) and len(interval_levels(model.confidence_levels))
    }
    interval_parts |= forecasters
    own_levels = {}
    if confidence_levels is None:
        levels: tuple[float, ...] = _DEFAULT_LEVELS
        scored = [
            name
            for name, part in interval_parts.items()
            if isinstance(part, IntervalRegressor | AdaptiveIntervalRegressor | BaseForecaster)
        ]
        own_levels = {
            name: tuple(interval_levels(model.confidence_levels).tolist())
            for name, model in forecasters.items()
            if not is_default(model, "confidence_levels")
        }
    else:
        levels = tuple(interval_levels(confidence_levels).tolist())
        if not levels:
            return {}
        scored = [name for name, part in interval_parts.items() if part is not None]
        if not scored:
            warnings.warn(
                "No model has predict_interval, so confidence_levels scores nothing. "
                "Wrap one in IntervalRegressor.",
                stacklevel=_USER_STACK_LEVEL,
            )
    recursive = [name for name in scored if entries[name].design.strategy == RECURSIVE]
    if recursive:
        warnings.warn(
            f"The intervals of {quote(recursive)} hold for one step only, and are not scored. "
            "Use strategy='direct'.",
            stacklevel=_USER_STACK_LEVEL,
        )
    return {name: levels for name in scored if name not in recursive} | own_levels
