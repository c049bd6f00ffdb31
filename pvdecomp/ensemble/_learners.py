"""What an ensemble has to know about its learners: the columns and the metadata that they take."""

from typing import Any

from sklearn.base import clone
from sklearn.utils.metadata_routing import MetadataRequest, get_routing_for_object

from pvdecomp._utils.nesting import parts
from pvdecomp._utils.typing import Estimator
from pvdecomp.lags import OWN_COMPONENT, lag_name, lag_positions
from pvdecomp.learners import WindowRegressor


def is_dropped(learner: Estimator) -> bool:
    """Tell whether a component is left out of the forecast."""
    if isinstance(learner, str) and learner != "drop":
        raise ValueError(f"A component's learner is a regressor or 'drop', not {learner!r}.")
    return isinstance(learner, str)


def reads_own_component(learner: Estimator) -> bool:
    """Tell whether some part of the learner looks for its component's lags by name."""
    return any(
        getattr(part, "history", None) == OWN_COMPONENT
        or getattr(part, "series", None) == OWN_COMPONENT
        or (isinstance(part, WindowRegressor) and part.series is None)
        for part in parts(learner)
        if isinstance(getattr(part, "history", ""), str)
    )


def check_autoregression(learner: Estimator, history: str | None, variable: str) -> None:
    """Refuse a learner that would continue the whole series where its component is asked for."""
    for part in parts(learner):
        if isinstance(part, WindowRegressor) and part.series in (history or variable, history):
            raise ValueError(
                f"{type(part).__name__} continues the series whose lags it reads, so in an "
                "ensemble it needs its own component's. Give the ensemble "
                f"history={history or variable!r}, and leave the learner's series unset."
            )


def check_learns_errors(learner: Estimator, variable: str) -> None:
    """Refuse a learner that would continue the target's lags where a model's errors are asked for.

    One that names another variable than the target's may be reading errors that the user supplied.
    """
    histories = [getattr(part, "history", None) for part in parts(learner)]
    for part in parts(learner):
        if not isinstance(part, WindowRegressor):
            continue
        continued = histories if part.series in (None, OWN_COMPONENT) else [part.series]
        if all(name in (None, OWN_COMPONENT, variable) for name in continued):
            raise ValueError(
                f"{type(part).__name__} continues the series whose lags it reads. Here it must "
                "forecast the baseline's errors, but X has the target's lags. Use "
                "ErrorCorrectionRegressor(model, corrector), which gives it the errors' lags."
            )


def make_room_for_component(columns: Any) -> list[Any]:
    """Rename the lags that an outer ensemble has handed down, so that ours can take their name."""
    variables, outer = lag_positions(columns), OWN_COMPONENT
    while outer in variables:
        outer = f"outer_{outer}"
    renamed = list(columns)
    for lag, position in enumerate(variables.get(OWN_COMPONENT, [])):
        renamed[position] = lag_name(outer, lag)
    return renamed


def wanting_weights(learner: Estimator) -> Estimator:
    """Let a plain learner that takes weights, and has not said whether it wants them, get them."""
    request = get_routing_for_object(learner)
    unset = (
        isinstance(request, MetadataRequest)
        and request.fit.requests.get("sample_weight", 0) is None
    )
    return clone(learner).set_fit_request(sample_weight=True) if unset else learner
