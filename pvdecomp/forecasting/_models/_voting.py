"""A plant's own learners, which start from the pre-trained forecast and earn their share."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.ensemble import VotingRegressor
from sklearn.utils.validation import check_is_fitted

from pvdecomp._utils.tables import count_days
from pvdecomp._utils.typing import Estimator, Floats, Table, Target
from pvdecomp._utils.validation import check_number
from pvdecomp.plant import PretrainedRegressor

# The leads, in hours, that have a share of their own. Those between them are interpolated.
_LEAD_HOURS = np.array([0.25, 2, 16])
# Days of training after which the vote's share at each of those leads is a half, until held-out
# days say otherwise. Chosen by trial.
_HALF_SHARE_DAYS = np.array([50, 50, 50])
# The same with a weather forecast, which the pre-trained model cannot use.
_HALF_SHARE_DAYS_WITH_WEATHER = np.array([50, 15, 2])
# Days of training after which the held-out days count as much as that rule. Chosen by trial.
_HALF_EVIDENCE_DAYS = 60
# Factor on the odds of the vote's share. The held-out vote has learnt from half the days or less,
# so the full one is better.
_FULL_DATA_ODDS = 2.5


class PretrainedVotingRegressor(VotingRegressor):
    """A blend of the pre-trained forecast with the mean, or vote, of a plant's own learners.

    It is a regressor for :class:`SolarFeatures`' table.

    The learners get :class:`PretrainedRegressor`'s forecast in place of the column
    ``damped_persistence``, so they need only correct it, and the difference of the two as
    ``pretrained_change``. Their vote then counts by a share, and the pre-trained forecast by the
    rest.

    Parameters
    ----------
    estimators, weights, n_jobs, verbose
        As for scikit-learn's ``VotingRegressor``.
    share : float, optional
        The vote's share. By default it grows with the days in X's index, and
        :class:`PVForecaster` revises it on held-out days, with :meth:`earn_shares`.

    Attributes
    ----------
    pretrained_ : PretrainedRegressor
    shares_ : ndarray of shape (3,)
        The vote's share at 15 minutes, 2 hours and 16 hours ahead.

    Examples
    --------
    >>> from pvdecomp import SolarFeatures, SolarRidge, load_example
    >>> frame = load_example()[:2000]
    >>> X, y, weights = SolarFeatures(4).fit(frame).training_set(frame)
    >>> model = PretrainedVotingRegressor([("ridge", SolarRidge())])
    >>> model.fit(X, y, sample_weight=weights).shares_.round(1).tolist()
    [0.3, 0.3, 0.3]
    """

    def __init__(
        self,
        estimators: list[tuple[str, Estimator]],
        *,
        weights: ArrayLike | None = None,
        share: float | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.share = share
        super().__init__(estimators, weights=weights, n_jobs=n_jobs, verbose=verbose)

    def fit(self, X: Table, y: Target, **params: Any) -> Self:
        """Fit ``estimators`` to the clear-sky index, passing on ``params`` such as the weights."""
        check_number(self.share or 0, "share", 0, 1)
        self.pretrained_ = PretrainedRegressor().fit(X)
        super().fit(_start_from(X, self.pretrained_.predict(X)), y, **params)
        n_days = count_days(X)
        if n_days and self.share is None:
            has_weather = any(str(name).startswith("forecast_") for name in X)
            half_days = _HALF_SHARE_DAYS_WITH_WEATHER if has_weather else _HALF_SHARE_DAYS
            self.shares_ = n_days / (n_days + half_days)
        else:
            self.shares_ = np.full(len(_LEAD_HOURS), 0.5 if self.share is None else self.share)
        return self

    def earn_shares(self, X: Table, y: Target, vote: Floats, sample_weight: Floats) -> Self:
        """Move ``shares_`` towards the best blend of a held-out vote and the pre-trained model.

        ``vote`` is the learners' forecast of ``y``, from a fit without the days of each row of X.
        """
        pretrained = self.pretrained_.predict(X)
        change = vote - pretrained
        weights = _lead_weights(X) * sample_weight[:, None] ** 2
        covariances = change * (np.asarray(y) - pretrained) @ weights
        variances = change * change @ weights
        best = np.divide(covariances, variances, out=self.shares_.copy(), where=variances > 0)
        best = best.clip(0, 1)
        best = _FULL_DATA_ODDS * best / (1 + (_FULL_DATA_ODDS - 1) * best)
        n_days = count_days(X)
        trust = n_days / (n_days + _HALF_EVIDENCE_DAYS) if self.share is None else 0.0
        self.shares_ = self.shares_ + trust * (best - self.shares_)
        return self

    def predict(self, X: Table, *, vote: Floats | None = None) -> Floats:
        """Forecast the index, with shape (n_samples,). A ``vote`` stands in for the learners'."""
        check_is_fitted(self)
        pretrained = self.pretrained_.predict(X)
        if vote is None:
            vote = super().predict(_start_from(X, pretrained))
        return pretrained + _lead_weights(X) @ self.shares_ * (vote - pretrained)

    def transform(self, X: Table) -> Floats:
        """Return each learner's forecast, with shape (n_samples, n_learners)."""
        check_is_fitted(self)
        return super().transform(_start_from(X, self.pretrained_.predict(X)))


def find_pretrained(estimator: Estimator) -> PretrainedRegressor | None:
    """Return the pre-trained model that a fitted regressor is or holds, or else ``None``."""
    model = getattr(estimator, "pretrained_", estimator)
    return model if isinstance(model, PretrainedRegressor) else None


def _start_from(X: Table, forecast: Floats) -> Table:
    """Return the table with a forecast in place of damped persistence, and their difference."""
    damped = X["damped_persistence"]
    forecast = forecast.astype(damped.dtype)
    return X.assign(damped_persistence=forecast, pretrained_change=forecast - damped.to_numpy())


def _lead_weights(X: Table) -> Floats:
    """Return each row's weights for interpolating between the three leads: shape (n_rows, 3)."""
    log_hours = np.log(X["hours_ahead"].to_numpy(float))
    basis = np.eye(len(_LEAD_HOURS))
    return np.column_stack([np.interp(log_hours, np.log(_LEAD_HOURS), unit) for unit in basis])
