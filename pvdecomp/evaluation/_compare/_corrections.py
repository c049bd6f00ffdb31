"""The further history from which an ``ErrorCorrectionRegressor`` works out its past errors.

The model inside it gets the same columns as its rivals do, so that only the correction differs.
"""

import warnings
from dataclasses import dataclass, fields, replace

import pandas as pd

from pvdecomp._utils.nesting import parts, rewrite
from pvdecomp._utils.typing import Estimator
from pvdecomp.ensemble import ErrorCorrectionRegressor

from .. import _variants
from ._design import Design

# From with_error_history, the stack level of the user's call of compare.
_USER_STACK_LEVEL = 4


@dataclass(frozen=True, kw_only=True)
class CorrectedDesign(Design):
    """A design whose table reaches further back, to the origins of ``n_errors`` past errors."""

    n_errors: int

    def __post_init__(self) -> None:
        wider = self._wider()
        object.__setattr__(self, "longest", max(self.longest, wider.lags, wider.past_lags))

    def supervised_table(
        self, frame: pd.DataFrame
    ) -> tuple[pd.DataFrame, pd.Series | pd.DataFrame]:
        """Return the inputs X, with the older lags of every variable, and the targets y."""
        return self._wider().supervised_table(frame)

    def _wider(self) -> Design:
        reach = max(self.learnt_leads) + self.n_errors - 1
        return replace(
            Design(**{field.name: getattr(self, field.name) for field in fields(Design)}),
            lags=max(self.lags, 1) + reach,
            past=tuple(dict.fromkeys([*self.past, *self.future])),
            past_lags=self.past_lags + reach,
        )


def with_error_history(name: str, model: Estimator, design: Design) -> tuple[Estimator, Design]:
    """Return a corrected model that keeps to the design's lags, and a design that has more.

    Any other model and its design are returned as they are.
    """
    if not any(isinstance(part, ErrorCorrectionRegressor) for part in parts(model)):
        return model, design
    if _has_uncorrected_learner(model):
        warnings.warn(
            f"The past errors in {name!r} need a table with more lags, which its learners outside "
            "the correction get too. So they see more history than their rivals. For a fair "
            "comparison, put the ErrorCorrectionRegressor around the whole model.",
            stacklevel=_USER_STACK_LEVEL,
        )
    lags = dict.fromkeys(design.future, 0) | dict.fromkeys(design.past, design.past_lags)
    lags[design.target] = design.lags

    def limit_lags(part: Estimator) -> Estimator:
        """Keep the further lags from the model that a part corrects."""
        if isinstance(part, ErrorCorrectionRegressor):
            part.set_params(model_lags=lags | dict(part.model_lags or {}))
        return part

    n_errors = _variants.lags_asked_for(rewrite(model, _emptied), design.target)
    return rewrite(model, limit_lags), CorrectedDesign(**vars(design), n_errors=n_errors)


def _emptied(part: Estimator) -> Estimator:
    """Return a correction without its two models, so that it asks only for its errors."""
    is_correction = isinstance(part, ErrorCorrectionRegressor)
    return part.set_params(model=None, corrector=None) if is_correction else part


def _has_uncorrected_learner(model: Estimator) -> bool:
    """Tell whether a learner stands beside a correction, as in a ``VotingRegressor``."""
    return any(
        hasattr(type(part), "predict")
        and not any(isinstance(inner, ErrorCorrectionRegressor) for inner in parts(part))
        for part in parts(rewrite(model, _emptied))
    )


def without_corrections(model: Estimator) -> Estimator:
    """Return a clone in which each ``ErrorCorrectionRegressor`` gives way to its model."""
    return rewrite(
        model, lambda part: part.model if isinstance(part, ErrorCorrectionRegressor) else part
    )
