"""What a model is made of, and the same model with other seeds or without some part."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from pvdecomp._utils.fitting import check_learner
from pvdecomp._utils.nesting import parts, rewrite
from pvdecomp._utils.typing import Estimator
from pvdecomp._utils.validation import as_names
from pvdecomp.decomposition._protocol import DecomposingEstimator
from pvdecomp.lags import lag_of, variable_of
from pvdecomp.learners import BPRegressor

_LAG_COUNTS = ("window", "n_lags", "keep_lags")
_SPACES = ("param_distributions", "param_grid", "search_spaces")


def name_models(models: Any) -> dict[str, Estimator]:
    """Return a dictionary as it is, and name one model or a list by their classes."""
    check_learner(list(models.values()) if isinstance(models, Mapping) else models)
    if isinstance(models, Mapping):
        return dict(models)
    listed = list(models) if isinstance(models, Sequence) else [models]
    kinds = [type(model).__name__ for model in listed]
    return {
        kind if kinds.count(kind) == 1 else f"{kind} {kinds[: k + 1].count(kind)}": listed[k]
        for k, kind in enumerate(kinds)
    }


def decomposing_parts(model: Estimator) -> list[Estimator]:
    """Return each ``WindowDecomposer`` and ensemble in the model."""
    return [part for part in parts(model) if isinstance(part, DecomposingEstimator)]


def _splitting_parts(model: Estimator) -> list[Estimator]:
    return [part for part in decomposing_parts(model) if part.decomposer != "passthrough"]


def decomposes(model: Estimator) -> bool:
    """Tell whether any of those splits the series."""
    return bool(_splitting_parts(model))


def with_protocol(model: Estimator, protocol: Any) -> Estimator:
    """Return a clone in which all of those follow the protocol."""
    for part in decomposing_parts(model := clone(model)):
        part.set_params(protocol=protocol)
    return model


def searches(model: Estimator) -> bool:
    """Tell whether any part is a search."""
    return any(_space_name(part) or _searches_weights(part) for part in parts(model))


def first_decomposer(model: Estimator) -> Estimator:
    """Return a clone of what splits the series in a model that ``decomposes``."""
    return clone(_splitting_parts(model)[0].chosen_decomposer(), safe=False)


def reads_components(model: Estimator) -> bool:
    """Tell whether components are among the model's inputs, and not only its targets."""
    return bool(decomposed_series(model))


def lags_passed_on(model: Estimator) -> int:
    """Return the most values of a series that the model's decomposers are set to pass on."""
    return max((max(one.n_lags, one.keep_lags or 0) for one in decomposing_parts(model)), default=0)


def splits_training(model: Estimator) -> bool:
    """Tell whether an ensemble in the model decomposes all of its training targets together."""
    ensembles = [one for one in _splitting_parts(model) if hasattr(one, "targets")]
    return any(one.history is None or one.targets == "whole" for one in ensembles)


def decomposed_series(model: Estimator) -> list[str]:
    """Return the variables whose components are among the model's inputs."""
    return [name for one in _splitting_parts(model) for name in _series_of(one)]


def _series_of(part: Estimator) -> list[str]:
    return as_names(getattr(part, "history", getattr(part, "series", None)))


def lags_let_through(model: Estimator, variable: str) -> float:
    """Return the most of a variable's lags that reach any learner, which may be infinity."""
    if isinstance(model, DecomposingEstimator):
        limits = model.keep_lags is not None and variable in _series_of(model)
        return max(model.n_lags, model.keep_lags or 0) if limits else np.inf
    if isinstance(model, Pipeline):
        return min(lags_let_through(step, variable) for _, step in model.steps)
    if not hasattr(model, "get_params") or "_lags" in str(getattr(model, _space_name(model), "")):
        return np.inf
    inside = [one for one in parts(model) if one is not model and hasattr(one, "predict")]
    nested = {id(part) for one in inside for part in parts(one) if part is not one}
    own = [lags_let_through(one, variable) for one in inside if id(one) not in nested]
    return max(own, default=np.inf)


def lags_asked_for(model: Estimator, variable: str) -> int:
    """Return how many of a variable's lags the model names, in its settings or in a search's."""
    found = [0]
    for part in parts(model):
        if hasattr(part, "decompose") or getattr(part, "history", True) is None:
            continue  # a decomposer's window lies within its signal
        settings = [(name, [one]) for name, one in part.get_params(deep=False).items()]
        spaces = getattr(part, _space_name(part), [])
        for space in [spaces] if isinstance(spaces, Mapping) else spaces:
            own = {key: one for key, one in space.items() if "decomposer" not in key.split("__")}
            settings += [(key.rpartition("__")[2], _options(one)) for key, one in own.items()]
        for name, options in settings:
            for value in options:
                if name in _LAG_COUNTS and isinstance(value, numbers.Integral):
                    found.append(int(value))
                elif name == "order" and isinstance(value, tuple | list):  # of an ARIMA
                    found.append(sum(value))
                found += [lag + 1 for lag in _named_lags(value, variable)]
    return max(found)


def _options(choices: Any) -> Any:
    """Return a search's values for one parameter, or its distribution's highest."""
    if not hasattr(choices, "ppf"):
        return choices if np.iterable(choices) else []
    top = choices.support()[1]
    return [int(top if np.isfinite(top) else choices.ppf(0.999))]


def _named_lags(value: Any, variable: str) -> list[int]:
    if isinstance(value, list | tuple):
        return [lag for one in value for lag in _named_lags(one, variable)]
    named = isinstance(value, str) and variable_of(value) == variable
    return [lag] if named and (lag := lag_of(value)) is not None else []


def reseeded(model: Estimator, seed: int, *, override: bool) -> Estimator:
    """Return a clone with this seed in each part that has none, or with ``override`` in all."""

    def change(part: Estimator) -> Estimator:
        own = part.get_params(deep=False).get("random_state", part)
        if isinstance(part, DecomposingEstimator) and override and part.decomposer is None:
            part.set_params(decomposer__random_state=seed)
        wanted = own is None or (override and own is not part)
        return part.set_params(random_state=seed) if wanted else part

    return rewrite(model, change)


def without_decomposition(model: Estimator, *, whole_window: bool = False) -> Estimator:
    """Return the model on the same lags or, for ``whole_window``, on all that it is given."""

    def change(part: Estimator) -> Estimator:
        if isinstance(part, DecomposingEstimator):
            part.set_params(
                decomposer="passthrough", **({"keep_lags": None} if whole_window else {})
            )
            if hasattr(part, "rest"):
                _keep_first_learner(part)
        elif whole_window and type(getattr(part, "window", None)) is int:  # a network's sequence
            part.set_params(window=None)
        return _narrow_search(part) if _space_name(part) else part

    return rewrite(model, change)


def _keep_first_learner(ensemble: Estimator) -> None:
    """Remove the others. It keeps its place, so that a search still finds its parameters."""
    listed = ensemble.estimator
    if not isinstance(listed, list | tuple):
        ensemble.set_params(rest=ensemble.rest if isinstance(listed, str) else None)
    elif kept := [k for k, one in enumerate(listed) if not isinstance(one, str)]:
        ensemble.set_params(estimator=listed[: kept[0] + 1], rest=None)


def without_search(model: Estimator) -> Estimator:
    """Return the model with each search replaced by the estimator that it starts from."""

    def change(part: Estimator) -> Estimator:
        if _searches_weights(part):
            return part.set_params(optimizer=None)
        return part.estimator if _space_name(part) else part

    return rewrite(model, change)


def _narrow_search(search: Estimator) -> Estimator:
    """Stop tuning what is gone. A search with nothing left gives way to its estimator."""
    name, present = _space_name(search), search.estimator.get_params()
    space = getattr(search, name)
    branches = [
        {
            key: options
            for key, options in branch.items()
            if key in present and "decomposer" not in key.split("__")
        }
        for branch in ([space] if isinstance(space, Mapping) else space)
    ]
    branches = [branch for branch in branches if branch]
    if not branches:
        return search.estimator
    return search.set_params(**{name: branches[0] if len(branches) == 1 else branches})


def _space_name(part: Estimator) -> str:
    return next(
        (name for name in _SPACES if hasattr(part, name) and hasattr(part, "estimator")), ""
    )


def _searches_weights(part: Estimator) -> bool:
    return isinstance(part, BPRegressor) and part.optimizer is not None
