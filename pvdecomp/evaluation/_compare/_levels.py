"""Whose intervals a comparison scores, and at which confidence levels."""

import warnings
from collections.abc import Mapping, Sequence

from pvdecomp._utils.typing import Estimator
from pvdecomp._utils.validation import interval_levels, quote
from pvdecomp.forecasting import BaseForecaster
from pvdecomp.intervals import AdaptiveIntervalRegressor, IntervalRegressor

from .._variants import correction_settings
from ._design import RECURSIVE, Design
from ._forecasters import has_default, is_forecaster
from ._intervals import interval_part

Levels = tuple[float, ...]
# The confidence level that pvdecomp's interval regressors themselves have by default.
_DEFAULT_LEVELS = (0.9,)
# From a function that make_entries calls, the stack level of the user's call of compare.
_USER_STACK_LEVEL = 4


def levels_to_score(
    entries: Mapping[str, tuple[Estimator, Design]],
    confidence_levels: float | Sequence[float] | None,
) -> dict[str, Levels]:
    """Return each model's levels, which may be none, and warn of intervals that go unscored."""
    asked = None if confidence_levels is None else _as_levels(confidence_levels)
    levels = {name: _levels_of(model, asked) for name, (model, _) in entries.items()}
    recursive = [name for name in levels if levels[name] and entries[name][1].strategy == RECURSIVE]
    corrected = [
        name
        for name, (model, _) in entries.items()
        if not levels[name] and _hides_intervals(model, asked)
    ]
    if corrected:
        warnings.warn(
            f"The intervals inside {quote(corrected)} are those of the uncorrected forecast, and "
            "are not scored. Put IntervalRegressor around the ErrorCorrectionRegressor.",
            stacklevel=_USER_STACK_LEVEL,
        )
    elif asked and not any(levels.values()):
        warnings.warn(
            "No model has predict_interval, so confidence_levels scores nothing. "
            "Wrap one in IntervalRegressor.",
            stacklevel=_USER_STACK_LEVEL,
        )
    if recursive:
        warnings.warn(
            f"The intervals of {quote(recursive)} hold for one step only, and are not scored. "
            "Use strategy='direct'.",
            stacklevel=_USER_STACK_LEVEL,
        )
    return levels | dict.fromkeys(recursive, ())


def _levels_of(model: Estimator, asked: Levels | None) -> Levels:
    """Return one model's levels: those that ``compare`` was asked for, or else its default ones."""
    if isinstance(model, BaseForecaster):
        stated = _as_levels(model.confidence_levels)
        has_intervals = bool(stated)
        default = _DEFAULT_LEVELS if has_default(model, "confidence_levels") else stated
    else:
        part = interval_part(model)
        has_intervals = part is not None
        is_ours = isinstance(part, IntervalRegressor | AdaptiveIntervalRegressor)
        default = _DEFAULT_LEVELS if is_ours else ()
    if not has_intervals:
        return ()
    return default if asked is None else asked


def _hides_intervals(model: Estimator, asked: Levels | None) -> bool:
    """Tell whether a correction is around a regressor whose intervals would be scored alone."""
    corrected = correction_settings(model, "model")
    return any(_levels_of(inner, asked) for inner in corrected if not is_forecaster(inner))


def _as_levels(confidence_levels: float | Sequence[float] | None) -> Levels:
    """Return one level, several or none as a tuple."""
    return tuple(interval_levels(confidence_levels).tolist())
