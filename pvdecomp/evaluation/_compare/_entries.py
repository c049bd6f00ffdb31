"""The models of a comparison, each with the history, strategy and intervals that it gets."""

import numbers
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from sklearn.multioutput import MultiOutputRegressor, RegressorChain

from pvdecomp._utils.nesting import parts, rewrite
from pvdecomp._utils.typing import Estimator
from pvdecomp._utils.validation import as_names, check_choice, interval_levels, quote
from pvdecomp.exceptions import LookAheadWarning
from pvdecomp.intervals import AdaptiveIntervalRegressor, IntervalRegressor
from pvdecomp.learners import WindowRegressor

from .. import _variants
from ._design import DIRECT, MULTI_OUTPUT, RECURSIVE, STRATEGIES, Design
from ._intervals import interval_part
from ._scores import PERSISTENCE

ABLATIONS = ("decomposition", "window", "search")
_USUAL_LAGS, _USUAL_LEVELS = 4, (0.9,)
_IN_COMPARE = 4  # the stack level of its caller


class Entry(NamedTuple):
    """A model, and the settings of its fits."""

    model: Estimator
    design: Design

    @property
    def history(self) -> int:
        """The values of the target that a causal forecast can draw on."""
        model, design = self
        lags = int(min(design.lags, _variants.lags_let_through(model, design.target)))
        return max(lags, design.window * _variants.reads_components(model))


def name_regressors(models: Any) -> dict[str, Estimator]:
    """Return the models by name, or say which one cannot be compared."""
    models = _variants.name_models(models)
    if not models or PERSISTENCE in models:
        raise ValueError(f"Give at least one model, and name none {PERSISTENCE!r}: it is added.")
    for name, model in models.items():
        # Some methods of a meta-estimator appear only after its fit.
        methods = [hasattr(type(model), method) for method in ("fit", "predict", "get_params")]
        if not all(methods) or hasattr(model, "horizon"):
            raise TypeError(
                f"{name!r} is no scikit-learn regressor: {model!r}. Forecasters go to backtest."
            )
    return {str(name): model for name, model in models.items()}


def usual_lags(models: dict[str, Estimator]) -> int:
    """Return what every model gets by default: as many lags as any hybrid gives its learners."""
    return max(_USUAL_LAGS, *map(_variants.lags_passed_on, models.values()))


def make_entries(
    models: dict[str, Estimator],
    design: Design,
    *,
    lags_given: bool,
    strategy: Any,
    levels: Any,
    ablations: Any,
) -> dict[str, Entry]:
    """Give each model what it asks for, and add its ablations."""
    given = {}
    for name, own in _strategies(models, strategy).items():
        lags = _lags(name, models[name], design, lags_given)
        given[name] = Entry(models[name], replace(design, lags=lags, strategy=own))
    entries = _with_ablations(given, ablations)
    for name, entry in entries.items():
        entries[name] = _for_recursion(name, entry)
    longest = max(design.window, design.past_lags, *(one.design.lags for one in entries.values()))
    own_levels = _levels(entries, levels)
    return {
        name: Entry(model, replace(own, longest=longest, levels=own_levels.get(name, ())))
        for name, (model, own) in entries.items()
    }


def check_published(entries: dict[str, Entry]) -> None:
    """Say what the published protocol does, and where it cannot do what a paper does."""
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
    hybrids = {name: one for name, one in entries.items() if _variants.decomposes(one.model)}
    if blind := [
        name for name, one in hybrids.items() if not _variants.reads_components(one.model)
    ]:
        target = entries[blind[0]].design.target
        warnings.warn(
            f"Without history, no learner of {quote(blind)} sees its component's lags, through "
            "which papers look ahead. So the protocols will hardly differ, which does not make "
            f"look-ahead harmless. Give the ensemble history={target!r}.",
            stacklevel=3,
        )


def _strategies(models: dict[str, Estimator], strategy: Any) -> dict[str, str]:
    given = strategy if isinstance(strategy, Mapping) else dict.fromkeys(models, strategy)
    for name in given:
        check_choice(str(name), "A key of strategy", models)
    chosen = {str(name): one for name, one in given.items() if one is not None}
    for one in chosen.values():
        check_choice(one, "strategy", STRATEGIES)

    def by_nature(model: Estimator) -> str:
        made_for_it = any(
            isinstance(one, MultiOutputRegressor | RegressorChain) for one in parts(model)
        )
        return MULTI_OUTPUT if made_for_it or isinstance(model, WindowRegressor) else DIRECT

    return {name: chosen.get(name) or by_nature(model) for name, model in models.items()}


def _lags(name: str, model: Estimator, design: Design, given: bool) -> int:
    asked = _variants.lags_asked_for(model, design.target)
    if given and asked > design.lags > 0:
        message = (
            f"{name!r} asks for {asked} steps of history, but lags={design.lags} gives it fewer."
        )
        warnings.warn(f"{message} Leave lags out for a fair comparison.", stacklevel=_IN_COMPARE)
    if asked > (passed := _variants.lags_let_through(model, design.target)):
        message = f"A learner in {name!r} asks for {asked} steps, but is passed only {passed}."
        warnings.warn(f"{message} Give the hybrid n_lags={asked}.", stacklevel=_IN_COMPARE)
    return design.lags if given else max(design.lags, asked)


def _with_ablations(given: dict[str, Entry], ablations: Any) -> dict[str, Entry]:
    switched = isinstance(ablations, numbers.Integral)
    chosen = list(ABLATIONS) * ablations if switched else as_names(ablations)
    for one in chosen:
        check_choice(one, "ablations", ABLATIONS)
    entries = {}
    for name, (model, design) in given.items():
        entries[name], plain = given[name], f"{name} without decomposition"
        if "decomposition" in chosen and _variants.decomposes(model):
            entries[plain] = Entry(_variants.without_decomposition(model), design)
        if "window" in chosen and _variants.decomposes(model):
            long = _variants.without_decomposition(model, whole_window=True)
            whole = replace(design, lags=max(design.lags, design.window))
            entries[f"{plain}, whole window"] = Entry(long, whole)
        if "search" in chosen and _variants.searches(model):
            entries[f"{name} without search"] = Entry(_variants.without_search(model), design)
    return entries | given


def _for_recursion(name: str, entry: Entry) -> Entry:
    """Put the window into the table, where forecasts can join it, and keep it from the learners."""
    model, design = entry
    series = _variants.decomposed_series(model) if design.strategy == RECURSIVE else []
    others = [one for one in series if one in design.past]
    if others and design.past_lags < design.window:
        message = (
            f"Under recursion, {name!r} decomposes only {design.past_lags} values of "
            f"{quote(others)}. For the direct strategy's, give past_lags={design.window}."
        )
        warnings.warn(message, stacklevel=_IN_COMPARE)
    if len(others) == len(series):
        return entry

    def hide(part: Estimator) -> Estimator:
        shows_all = getattr(part, "keep_lags", 0) is None
        return part.set_params(keep_lags=design.lags) if shows_all else part

    hidden, lags = rewrite(model, hide), max(design.lags, design.window)
    if design.lags < lags <= _variants.lags_let_through(hidden, design.target):
        message = (
            f"Under recursion, the learners beside the hybrid in {name!r} get its whole window of "
            f"{lags} values, where the direct strategy gives them {design.lags}."
        )
        warnings.warn(f"{message} To compare the two, give lags={lags}.", stacklevel=_IN_COMPARE)
    return Entry(hidden, replace(design, lags=lags))


def _levels(entries: dict[str, Entry], given: Any) -> dict[str, tuple[float, ...]]:
    """Return the levels of each model that has intervals."""
    found = {name: interval_part(one.model) for name, one in entries.items()}
    if given is None:
        ours = IntervalRegressor | AdaptiveIntervalRegressor
        levels: tuple[float, ...] = _USUAL_LEVELS
        able = [name for name in found if isinstance(found[name], ours)]
    else:
        levels = tuple(interval_levels(given).tolist())
        able = [name for name in found if found[name] is not None and levels]
        if levels and not able:
            message = "No model has predict_interval, so confidence_levels scores nothing."
            warnings.warn(f"{message} Wrap one in IntervalRegressor.", stacklevel=_IN_COMPARE)
    if recursive := [name for name in able if entries[name].design.strategy == RECURSIVE]:
        message = f"The intervals of {quote(recursive)} hold for one step only, and are not scored."
        warnings.warn(f"{message} Use strategy='direct'.", stacklevel=_IN_COMPARE)
    return {name: levels for name in able if name not in recursive}
