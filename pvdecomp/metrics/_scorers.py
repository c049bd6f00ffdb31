"""The scores as scikit-learn scorers, for which greater is better."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline

from pvdecomp._utils.nesting import parts
from pvdecomp._utils.typing import Estimator, Floats, Table, Target
from pvdecomp._utils.validation import check_choice
from pvdecomp.lags import lag_name

from . import _interval, _point

_GAINS = (_point.r2, _point.accuracy, _point.qualification_rate, _point.skill, _interval.picp)
_LOSSES = (
    *(_point.rmse, _point.mae, _point.bias, _point.mape, _point.nrmse, _point.nmae),
    *(_interval.pinaw, _interval.interval_score, _interval.pinball_loss),
)
_METRICS: dict[str, Any] = {metric.__name__: metric for metric in (*_GAINS, *_LOSSES)}
SCORER_NAMES = tuple(_METRICS)


def get_scorer(name: str, **options: Any) -> Callable[[Estimator, Table, Target], float]:
    """Return a metric as a scorer for ``scoring=``. Losses are negated, and so is ``|bias|``.

    Parameters
    ----------
    name : str
        One of ``SCORER_NAMES``.
    **options
        The metric's own, such as ``capacity``. The interval metrics take ``confidence_level``
        (default 0.9) and call ``predict_interval``. ``pinball_loss`` calls ``predict_quantiles``
        if there is one. Both are found inside Pipelines, searches and target transforms.
        ``skill`` takes the column of X that is the ``reference`` (by default
        persistence, ``"power_lag0"``).

    Returns
    -------
    callable
        Takes a fitted estimator, X and y.

    Examples
    --------
    >>> from sklearn.dummy import DummyRegressor
    >>> model = DummyRegressor().fit([[0]], [3])
    >>> get_scorer("nrmse", capacity=10)(model, [[0], [0]], [1, float("nan")])
    -0.2
    """
    check_choice(name, "name", SCORER_NAMES)
    return Scorer(name, options)


@dataclass
class Scorer:
    """A metric's name and options. It is a class so that a model file can hold it."""

    name: str
    options: dict[str, Any]

    def __call__(self, estimator: Estimator, X: Table, y: Target) -> float:
        """Score the estimator's forecasts."""
        return _score(estimator, X, y, name=self.name, **self.options)


def _score(estimator: Estimator, X: Table, y: Target, *, name: str, **options: Any) -> float:
    if name in ("picp", "pinaw", "interval_score"):
        level = options.pop("confidence_level", 0.9)
        ends = _ask(estimator, "predict_interval", X, level)[..., 0]
        arguments = [ends[..., 0], ends[..., 1], *([level] if name == "interval_score" else [])]
    elif name == "pinball_loss" and any(
        hasattr(one, "predict_quantiles") for one in parts(estimator)
    ):
        arguments = [_ask(estimator, "predict_quantiles", X, options["quantile"])[..., 0]]
    else:
        arguments = [estimator.predict(X)]
    if name == "skill":
        reference = np.asarray(X[options.pop("reference", lag_name("power", 0))])
        arguments.append(np.broadcast_to(reference, np.shape(y)[::-1]).T)
    value = _METRICS[name](y, *arguments, **options)
    return value if _METRICS[name] in _GAINS else -abs(value)


def _ask(estimator: Estimator, method: str, X: Table, level: float) -> Floats:
    """Return intervals or quantiles, also through the wrappers that do not pass the method on."""
    if hasattr(estimator, method):
        if method == "predict_interval":
            return estimator.predict_interval(X, confidence_level=level)[1]
        return estimator.predict_quantiles(X, level)
    if hasattr(estimator, "best_estimator_"):
        return _ask(estimator.best_estimator_, method, X, level)
    if isinstance(estimator, Pipeline):
        X = estimator[:-1].transform(X) if len(estimator) > 1 else X
        return _ask(estimator[-1], method, X, level)
    if isinstance(estimator, TransformedTargetRegressor):  # a rising transform keeps quantiles
        found, undo = _ask(estimator.regressor_, method, X, level), estimator.transformer_
        ends = found.reshape(len(found), undo.n_features_in_, -1).transpose(2, 0, 1)
        return np.stack([undo.inverse_transform(end) for end in ends], axis=-1).reshape(found.shape)
    raise TypeError(
        f"{type(estimator).__name__} has no {method}. Put the IntervalRegressor outermost."
    )
