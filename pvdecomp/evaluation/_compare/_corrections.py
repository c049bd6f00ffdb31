"""What an ``ErrorCorrectionRegressor`` needs of a comparison: more history, for its past errors.

The model inside it gets the same columns as it would alone, so that only the correction differs.
"""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from itertools import product

from pvdecomp._utils.nesting import parts, rewrite
from pvdecomp._utils.typing import Estimator
from pvdecomp._utils.validation import check_choice, check_count
from pvdecomp.ensemble import DecomposeEnsembleRegressor, ErrorCorrectionRegressor

from .._variants import correction_settings, corrections, without_correctors
from ._design import MULTI_OUTPUT, Design

# From a function that make_entries calls, the stack level of the user's call of compare.
_USER_STACK_LEVEL = 4


def check_corrections(name: str, model: Estimator) -> None:
    """Refuse a correction that the table's lags cannot reach, and warn of a learner beside one."""
    for part in parts(model):
        hands_lags_on = isinstance(part, DecomposeEnsembleRegressor | ErrorCorrectionRegressor)
        if hands_lags_on and corrections(part.get_params(deep=False)):
            raise ValueError(
                f"{name!r} has a correction inside its {type(part).__name__}, where compare cannot "
                "give it past errors. Put one ErrorCorrectionRegressor around the whole model. "
                "Its corrector may decompose the errors, with history='error'."
            )
    if corrections(model) and _has_uncorrected_learner(without_correctors(model)):
        warnings.warn(
            f"The past errors in {name!r} need a table with more lags, which its learners outside "
            "the correction get too. So they see more history than their rivals. For a fair "
            "comparison, put the ErrorCorrectionRegressor around the whole model.",
            stacklevel=_USER_STACK_LEVEL,
        )


def stated_lags(name: str, model: Estimator, design: Design) -> dict[str, int]:
    """Return the ``model_lags`` of a model's corrections. Its ablations get these lags too."""
    stated = [lags or {} for lags in correction_settings(model, "model_lags")] or [{}]
    if any(lags != stated[0] for lags in stated):
        raise ValueError(
            f"{name!r} has several values of model_lags, but compare fixes a model's lags before "
            "its fit. Give each value a model of its own."
        )
    if not isinstance(stated[0], Mapping):
        raise TypeError(f"model_lags is a dict like {{'power': 8}}, not {stated[0]!r}.")
    for variable, count in stated[0].items():
        check_choice(variable, f"A key of model_lags in {name!r}", design.model_lags)
        check_count(count, f"model_lags[{variable!r}]", 0)
    return dict(stated[0])


def with_error_history(name: str, model: Estimator, design: Design) -> tuple[Estimator, Design]:
    """Return a corrected model that keeps to the design's lags, and a design whose table has more.

    Any other model and its design are returned as they are.
    """
    counts = correction_settings(model, "n_lags")
    if not counts:
        return model, design
    for count in counts:
        check_count(count, "n_lags")
    design = replace(design, n_errors=int(max(counts)))
    if design.strategy == MULTI_OUTPUT and design.future:
        _require_earlier_leads(name, design)

    def limit_lags(part: Estimator) -> Estimator:
        """Keep the further lags from the model that a part corrects."""
        if isinstance(part, ErrorCorrectionRegressor):
            part.set_params(model_lags=design.model_lags)
        return part

    return rewrite(model, limit_lags), design


def _require_earlier_leads(name: str, design: Design) -> None:
    """Refuse leads whose ``future`` values do not suffice to make the past forecasts again.

    What was lead 4 a step ago is lead 3 now, and the table has only the compared leads.
    """
    for lead, error_lead, lag in product(design.leads, design.leads, range(design.n_errors)):
        lead_now = lead - error_lead - lag
        if lead_now > 0 and lead_now not in design.leads:
            raise ValueError(
                f"With several outputs, the past errors of {name!r} need the future columns at "
                f"lead {lead_now} too. Give it strategy='direct', or compare all leads from 1 to "
                f"{max(design.leads)}."
            )


def _has_uncorrected_learner(model: Estimator) -> bool:
    """Tell whether a learner stands beside a correction, as in a ``VotingRegressor``."""

    def learners(within: object) -> list[Estimator]:
        """Return the regressors that hold no correction."""
        regressors = [part for part in parts(within) if hasattr(type(part), "predict")]
        return [part for part in regressors if not corrections(part)]

    corrected = learners(correction_settings(model, "model"))
    return any(all(part is not other for other in corrected) for part in learners(model))
