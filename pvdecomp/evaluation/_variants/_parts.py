"""What a model is made of, and the same model with other seeds or another protocol.

A *decomposing part* is a ``WindowDecomposer`` or a ``DecomposeEnsembleRegressor``, at any depth.
"""

import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from pvdecomp._utils.fitting import check_learner
from pvdecomp._utils.nesting import parts, rewrite
from pvdecomp._utils.typing import Estimator
from pvdecomp._utils.validation import as_names, quote
from pvdecomp.decomposition._protocol import DecomposingEstimator, OwnLags
from pvdecomp.lags import lag_of, variable_of

from ._corrections import correction_settings
from ._searches import search_branches, searched_values, tunes_decomposer

# The parameters by which an estimator asks for a number of past steps.
_LAG_COUNT_PARAMETERS = ("window", "n_lags", "keep_lags")


def name_models(models: Any) -> dict[str, Estimator]:
    """Return models by name. A dict keeps its keys, and one model or a list is named by class.

    Several models of one class are numbered, as "Ridge 1" and "Ridge 2".
    """
    check_learner(list(models.values()) if isinstance(models, Mapping) else models)
    if isinstance(models, Mapping):
        check_distinct_names(models, "models")
        return dict(models)
    listed = list(models) if isinstance(models, Sequence) else [models]
    return dict(zip(numbered([type(model).__name__ for model in listed]), listed, strict=True))


def numbered(names: Sequence[str]) -> list[str]:
    """Return the names, with a running number after each that occurs more than once."""
    return [
        name if names.count(name) == 1 else f"{name} {names[: position + 1].count(name)}"
        for position, name in enumerate(names)
    ]


def check_distinct_names(names: Iterable[Any], kind: str) -> None:
    """Refuse names that a table would show as the same text, such as 1 and "1"."""
    by_text: dict[str, list[Any]] = {}
    for name in names:
        by_text.setdefault(str(name), []).append(name)
    for text, alike in by_text.items():
        if len(alike) > 1:
            raise ValueError(f"The {kind} {quote(alike)} would all be shown as {text}. Rename one.")


def decomposing_parts(model: Estimator) -> list[Estimator]:
    """Return each ``WindowDecomposer`` and ``DecomposeEnsembleRegressor`` in the model."""
    return [part for part in parts(model) if isinstance(part, DecomposingEstimator)]


def decomposing_parts_outside_correctors(model: Estimator) -> list[Estimator]:
    """Return the decomposing parts that split the data, and not a model's errors."""
    of_errors = decomposing_parts(correction_settings(model, "corrector"))
    return [part for part in decomposing_parts(model) if all(part is not one for one in of_errors)]


def _active_decomposing_parts(model: Estimator) -> list[Estimator]:
    """Return the model's decomposing parts, except those whose decomposer is "passthrough"."""
    return [part for part in decomposing_parts(model) if part.decomposer != "passthrough"]


def decomposes(model: Estimator) -> bool:
    """Tell whether the model splits a series into components, in a window or in an ensemble."""
    return bool(_active_decomposing_parts(model))


def with_protocol(model: Estimator, protocol: OwnLags) -> Estimator:
    """Return a clone of the model in which every decomposing part follows the given protocol.

    Correctors follow none: a model's errors are no series that a protocol could know beforehand.
    """
    model = clone(model)
    for part in decomposing_parts_outside_correctors(model):
        part.set_params(protocol=protocol)
    return model


def first_decomposer(model: Estimator) -> Estimator:
    """Return a clone of the first decomposer, such as an ``EMD``, in a model that has one."""
    return clone(_active_decomposing_parts(model)[0].chosen_decomposer(), safe=False)


def reads_components(model: Estimator) -> bool:
    """Tell whether components are among the model's inputs, and not only its targets."""
    return bool(decomposed_series(model))


def lags_after_decomposition(model: Estimator) -> int:
    """Return the largest ``n_lags`` or ``keep_lags`` of the model's decomposing parts, or 0."""
    counts = [max(part.n_lags, part.keep_lags or 0) for part in decomposing_parts(model)]
    return max(counts, default=0)


def decomposes_training_whole(model: Estimator) -> bool:
    """Tell whether an ensemble in the model decomposes all of its training targets together."""
    ensembles = [part for part in _active_decomposing_parts(model) if hasattr(part, "targets")]
    return any(ensemble.history is None or ensemble.targets == "whole" for ensemble in ensembles)


def decomposed_series(model: Estimator) -> list[str]:
    """Return the names of the variables whose components are among the model's inputs."""
    return [name for part in _active_decomposing_parts(model) for name in _input_series(part)]


def _input_series(part: Estimator) -> list[str]:
    """Return the names of the variables whose lags one decomposing part decomposes."""
    return as_names(getattr(part, "history", getattr(part, "series", None)))


def lags_reaching_learners(model: Estimator, variable: str) -> float:
    """Return the most lags of a variable that reach any learner, or infinity if none are cut."""
    if isinstance(model, DecomposingEstimator):
        cuts_lags = model.keep_lags is not None and variable in _input_series(model)
        return max(model.n_lags, model.keep_lags or 0) if cuts_lags else np.inf
    if isinstance(model, Pipeline):
        return min(lags_reaching_learners(step, variable) for _, step in model.steps)
    if not hasattr(model, "get_params"):
        return np.inf
    if "_lags" in str(search_branches(model)):  # a search tunes how many are passed on
        return np.inf
    regressors = [part for part in parts(model) if part is not model and hasattr(part, "predict")]
    nested = {id(part) for outer in regressors for part in parts(outer) if part is not outer}
    outermost = [regressor for regressor in regressors if id(regressor) not in nested]
    return max((lags_reaching_learners(part, variable) for part in outermost), default=np.inf)


def lags_asked_for(model: Estimator, variable: str) -> int:
    """Return the most lags of a variable that the model's settings, or its searches', ask for.

    It asks by a parameter such as ``window``, by an ARIMA's order, or by naming a lag's column.
    """
    counts = [0]
    for part in parts(model):
        if hasattr(part, "decompose"):  # a decomposer's window lies within its signal
            continue
        if hasattr(part, "history") and part.history is None:  # this ensemble reads no lags
            continue
        for name, value in _possible_settings(part):
            if name in _LAG_COUNT_PARAMETERS and isinstance(value, numbers.Integral):
                counts.append(int(value))
            elif name == "order" and isinstance(value, tuple | list):  # of an ARIMA
                counts.append(sum(value))
            counts += [lag + 1 for lag in _lags_in_column_names(value, variable)]
    return max(counts)


def _possible_settings(part: Estimator) -> Iterator[tuple[str, Any]]:
    """Yield (name, value) for each parameter of an estimator, and for each value that it searches.

    A searched name comes without its path, and a decomposer's is left out.
    """
    yield from part.get_params(deep=False).items()
    for branch in search_branches(part):
        for path, choices in branch.items():
            if not tunes_decomposer(path):
                for value in searched_values(choices):
                    yield path.rpartition("__")[2], value


def _lags_in_column_names(setting: Any, variable: str) -> list[int]:
    """Return the lags of a variable that a setting names as columns: [47] for "power_lag47"."""
    if isinstance(setting, list | tuple):
        return [lag for item in setting for lag in _lags_in_column_names(item, variable)]
    if not isinstance(setting, str) or variable_of(setting) != variable:
        return []
    lag = lag_of(setting)
    return [] if lag is None else [lag]


def reseeded(model: Estimator, seed: int, *, override: bool) -> Estimator:
    """Return a clone with this seed in each part that has none, or with ``override`` in all."""

    def seed_part(part: Estimator) -> Estimator:
        """Set one estimator's ``random_state``, and with ``override`` its default decomposer's."""
        settings = part.get_params(deep=False)
        if isinstance(part, DecomposingEstimator) and override and part.decomposer is None:
            part.set_params(decomposer__random_state=seed)
        if "random_state" in settings and (override or settings["random_state"] is None):
            return part.set_params(random_state=seed)
        return part

    return rewrite(model, seed_part)
