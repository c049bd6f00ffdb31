"""What a fitted model's parts tell: their searches' results, and the columns that they ignore."""

from collections.abc import Iterator, Sequence
from typing import Any, TypedDict

import numpy as np
from sklearn.pipeline import Pipeline

from pvdecomp._utils.nesting import parts
from pvdecomp._utils.typing import Estimator
from pvdecomp.ensemble import DecomposeEnsembleRegressor, ErrorCorrectionRegressor
from pvdecomp.lags import component_names
from pvdecomp.learners import WindowRegressor

# Where a fitted meta-estimator keeps the one fitted model that it wraps.
_WRAPPED_MODEL_ATTRIBUTES = ("best_estimator_", "regressor_", "baseline_", "estimator_")


class SearchSummary(TypedDict):
    """A fitted search's best parameters, best score after each evaluation, and score's name.

    ``part`` says what it tuned, such as "imf1" or "corrector", or is "" if that has no name.
    """

    best: dict[str, Any]
    scores: list[float]
    name: str
    part: str


def summarise_searches(model: Estimator) -> list[SearchSummary]:
    """Return what each hyperparameter search inside a fitted model has found, in their order."""
    return [
        _summarise_search(part, " ".join(names))
        for names, part in _fitted_parts(model)
        if hasattr(part, "best_params_") or len(getattr(part, "convergence_", ()))
    ]


def unread_columns(model: Estimator, columns: Sequence[str]) -> list[str]:
    """Return the columns that a fitted model ignores, as one that only continues a window does."""
    innermost = [part for _, part in _fitted_parts(model) if not _children(part)]
    learners = [part for part in innermost if hasattr(part, "predict")]
    if not learners or not all(isinstance(part, WindowRegressor) for part in learners):
        return []
    read = {name for part in learners for name in (part.series, *getattr(part, "covariates_", ()))}
    return [name for name in dict.fromkeys(columns) if name not in read]


def _fitted_parts(
    model: Estimator, names: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], Estimator]]:
    """Yield a fitted model and the fitted ones inside it, each with the names that lead to it."""
    yield names, model
    for name, child in _children(model):
        yield from _fitted_parts(child, (*names, name) if name else names)


def _children(model: Estimator) -> list[tuple[str, Estimator]]:
    """Return the fitted estimators directly inside one, each with its name or ""."""
    if isinstance(model, ErrorCorrectionRegressor):
        children = [("", model.model_), *(("corrector", one) for one in model.correctors_)]
    elif isinstance(model, DecomposeEnsembleRegressor) and model.n_components_ > 1:
        children = list(zip(component_names(model.n_components_), model.estimators_, strict=True))
    else:
        unnamed = [step for _, step in model.steps] if isinstance(model, Pipeline) else []
        unnamed += [getattr(model, name, None) for name in _WRAPPED_MODEL_ATTRIBUTES]
        if isinstance(getattr(model, "estimators_", None), list):
            unnamed += model.estimators_
        children = [("", child) for child in unnamed]
    return [(name, child) for name, child in children if list(parts(child))]


def _summarise_search(search: Estimator, part: str) -> SearchSummary:
    """Return a fitted search's best parameters and its convergence, in types that JSON can hold."""
    best = {}
    for name, value in getattr(search, "best_params_", {}).items():
        plain = value.item() if isinstance(value, np.generic) else value
        best[name] = plain if isinstance(plain, int | float | str) else repr(plain)
    return SearchSummary(
        best=best,
        scores=np.asarray(getattr(search, "convergence_", [])).tolist(),
        name=getattr(search, "convergence_name", "score"),
        part=part,
    )
