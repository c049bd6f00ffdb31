"""The ablations: a model without each kind of part that can be removed."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from sklearn.dummy import DummyRegressor
from sklearn.feature_selection import SelectorMixin
from sklearn.linear_model import Ridge
from sklearn.pipeline import Pipeline

from pvdecomp._utils.nesting import parts
from pvdecomp._utils.typing import Estimator
from pvdecomp.decomposition import (
    CEEMDAN,
    ICEEMDAN,
    VMD,
    EntropyRegrouper,
    ExtendedDecomposer,
    Regrouper,
    SecondaryDecomposer,
    TunedDecomposer,
    WindowDecomposer,
)
from pvdecomp.ensemble import (
    ClusteredRegressor,
    DecomposeEnsembleRegressor,
    ErrorCorrectionRegressor,
    ResidualRegressor,
)
from pvdecomp.forecasting import PVForecaster
from pvdecomp.learners import BPRegressor

from ._learners import Choices, every_way, keep_one_learner, reassign_learners
from ._parts import decomposes, decomposing_parts
from ._removing import remove_parts
from ._searches import is_search

_REGROUPERS = (Regrouper, EntropyRegrouper)


class CannotAblate(ValueError):
    """A model has a part of some kind, but its other settings make no sense without that part."""


class Ablation(NamedTuple):
    """How an ablation's name ends, whether it applies to a model, and how it is made from one."""

    suffix: str
    applies: Callable[[Estimator], bool]
    make: Callable[[Estimator, Choices], Estimator]


def ablate(model: Estimator, kind: str) -> dict[str, Estimator]:
    """Return clones of the model without one kind of part, by the ending of their names.

    There is none if it has no such part. Where one of an ensemble's learners has to take over from
    others, each distinct learner gets a clone: the first may be the weakest.
    """
    suffix, applies, make = ABLATIONS[kind]
    if not applies(model):
        return {}
    return {
        f"{suffix} ({', '.join(learners)})" if learners else suffix: ablated
        for learners, ablated in every_way(partial(make, model))
    }


def without_decomposition(model: Estimator) -> Estimator:
    """Return a clone in which every decomposer is "passthrough", with each first learner."""
    return _without_decomposition(model, Choices())


def _without_decomposition(
    model: Estimator, choices: Choices, *, whole_window: bool = False
) -> Estimator:
    """Return a clone whose learners get the same few lags as before, or the ``whole_window``.

    A corrector's window is that of its errors.
    """
    unchanged: list[Estimator] = []

    def replace(part: Estimator) -> Estimator:
        """Turn one estimator's decomposition off."""
        if any(part is other for other in unchanged):
            return part
        if isinstance(part, ErrorCorrectionRegressor):
            unchanged.extend(
                parts([half for half in (part.model, part.corrector) if not decomposes(half)])
            )
        elif _is_default_hybrid(part):
            part.set_params(decompose=False)
        elif isinstance(part, DecomposeEnsembleRegressor | WindowDecomposer):
            _pass_through(part, choices)
            if whole_window:
                part.set_params(keep_lags=None)
        elif whole_window and type(getattr(part, "window", None)) is int:  # a network's sequence
            part.set_params(window=None)
        return part

    return remove_parts(model, replace)


def _without_second_decomposition(model: Estimator, choices: Choices) -> Estimator:
    """Return a clone in which no decomposer, and no learner, splits a component again."""
    nested: list[Estimator] = []

    def replace(part: Estimator) -> Estimator:
        """Return a secondary decomposer's first one, and turn a nested decomposition off."""
        if any(part is other for other in nested):
            _pass_through(part, choices)
        elif isinstance(part, DecomposeEnsembleRegressor):
            reassign_learners(part, SecondaryDecomposer, choices)
            nested.extend(_decomposing_learners(part))
        elif isinstance(part, Regrouper) and _has(SecondaryDecomposer, part):
            raise CannotAblate("its Regrouper's groups count the second decomposition's components")
        return (part.first or CEEMDAN()) if isinstance(part, SecondaryDecomposer) else part

    return remove_parts(model, replace)


def _without_regrouping(model: Estimator, choices: Choices) -> Estimator:
    """Return a clone in which components are not merged into bands."""

    def replace(part: Estimator) -> Estimator:
        """Return a regrouper's decomposer."""
        if isinstance(part, DecomposeEnsembleRegressor):
            reassign_learners(part, _REGROUPERS, choices)
        splits_bands = isinstance(part, SecondaryDecomposer) and _has(_REGROUPERS, part.first)
        if splits_bands and list(part.components) != [0]:  # the fastest is the fastest either way
            raise CannotAblate("its SecondaryDecomposer's components count the bands")
        return (part.decomposer or ICEEMDAN()) if isinstance(part, _REGROUPERS) else part

    return remove_parts(model, replace)


def _untuned(part: Estimator) -> Estimator:
    """Return the decomposer that a part would tune, or else the part."""
    return part.decomposer if isinstance(part, TunedDecomposer) else part


def _unextended(part: Estimator) -> Estimator:
    """Return the decomposer for which a part would continue the signal, or else the part."""
    return (part.decomposer or VMD()) if isinstance(part, ExtendedDecomposer) else part


def _unselected(part: Estimator) -> Estimator:
    """Return "passthrough" for a step that selects columns, or else the part."""
    if isinstance(part, Pipeline):
        steps = [
            (name, "passthrough" if isinstance(step, SelectorMixin) else step)
            for name, step in part.steps[:-1]
        ]
        return part.set_params(steps=[*steps, part.steps[-1]])
    if not isinstance(part, SelectorMixin):
        return part
    # Recursive elimination is a regressor too, unless it is a step before one.
    return part.estimator if hasattr(part, "predict") else "passthrough"


def _unclustered(part: Estimator) -> Estimator:
    """Return the learner that a part would fit to each cluster, or else the part."""
    if not isinstance(part, ClusteredRegressor):
        return part
    return Ridge() if part.estimator is None else part.estimator


def _uncorrected(part: Estimator) -> Estimator:
    """Return the model that a part would correct, or else the part."""
    if isinstance(part, ErrorCorrectionRegressor):
        return part.model
    if not isinstance(part, ResidualRegressor):
        return part
    if not isinstance(part.baseline, str):
        return part.baseline
    # The baseline is a column of X, which only this class can forecast with.
    is_done = part.share == 0 and isinstance(part.estimator, DummyRegressor)
    return part if is_done else ResidualRegressor(part.baseline, DummyRegressor(), share=0)


def _unsearched(part: Estimator) -> Estimator:
    """Return a search's estimator, a network without its optimiser, or else the part."""
    if _searches_weights(part):
        return part.set_params(optimizer=None)
    return part.estimator if is_search(part) else part


def _pass_through(part: Estimator, choices: Choices) -> None:
    """Turn a decomposing part's decomposition off, in place."""
    part.set_params(decomposer="passthrough")
    if isinstance(part, DecomposeEnsembleRegressor):
        keep_one_learner(part, choices)


def _has(classes: Any, model: Estimator) -> bool:
    """Tell whether any part of the model is of these classes."""
    return any(isinstance(part, classes) for part in parts(model))


def _is_default_hybrid(part: Estimator) -> bool:
    """Tell whether an estimator is the default forecaster, with its decomposition on."""
    return isinstance(part, PVForecaster) and part.estimator is None and bool(part.decompose)


def _decomposing_learners(part: Estimator) -> list[Estimator]:
    """Return the decomposing parts in the learners of an ensemble that itself decomposes."""
    if not isinstance(part, DecomposeEnsembleRegressor) or part.decomposer == "passthrough":
        return []
    return decomposing_parts([part.estimator, part.rest])


def _decomposes_twice(model: Estimator) -> bool:
    """Tell whether a decomposer or a learner in the model splits a component again."""
    is_nested = any(decomposes(_decomposing_learners(part)) for part in parts(model))
    return is_nested or _has(SecondaryDecomposer, model)


def _has_search(model: Estimator) -> bool:
    """Tell whether any part of the model searches for hyperparameters or a network's weights."""
    return any(is_search(part) or _searches_weights(part) for part in parts(model))


def _searches_weights(part: Estimator) -> bool:
    """Tell whether an estimator is a ``BPRegressor`` whose weights an optimiser searches for."""
    return isinstance(part, BPRegressor) and part.optimizer is not None


def _replacing(replace: Callable[[Estimator], Any]) -> Callable[[Estimator, Choices], Estimator]:
    """Return the maker of an ablation that replaces parts, and has no learners to choose among."""
    return lambda model, _: remove_parts(model, replace)


ABLATIONS = {
    "decomposition": Ablation(
        "without decomposition",
        lambda model: decomposes(model) or _is_default_hybrid(model),
        _without_decomposition,
    ),
    "window": Ablation(
        "without decomposition, whole window",
        decomposes,
        partial(_without_decomposition, whole_window=True),
    ),
    "second_decomposition": Ablation(
        "without second decomposition", _decomposes_twice, _without_second_decomposition
    ),
    "regrouping": Ablation("without regrouping", partial(_has, _REGROUPERS), _without_regrouping),
    "tuning": Ablation(
        "without decomposer tuning", partial(_has, TunedDecomposer), _replacing(_untuned)
    ),
    "extension": Ablation(
        "without extension", partial(_has, ExtendedDecomposer), _replacing(_unextended)
    ),
    "selection": Ablation(
        "without selection", partial(_has, SelectorMixin), _replacing(_unselected)
    ),
    "clustering": Ablation(
        "without clustering", partial(_has, ClusteredRegressor), _replacing(_unclustered)
    ),
    "correction": Ablation(
        "without correction",
        partial(_has, ResidualRegressor | ErrorCorrectionRegressor),
        _replacing(_uncorrected),
    ),
    "search": Ablation("without search", _has_search, _replacing(_unsearched)),
}
