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

_HOURS = np.array([0.25, 2, 16])  # the leads that have a share of their own
# Until there is evidence, the share is a half after this many days. A weather forecast, which the
# pre-trained model lacks, brings that forward.
_HALF_SHARE_DAYS, _WITH_WEATHER = np.array([50, 50, 50]), np.array([50, 15, 2])
_HALF_EVIDENCE_DAYS = 60
# A held-out vote has learnt from half the days or less, so the full one's odds are better.
_MORE_DATA = 2.5


class PretrainedVotingRegressor(VotingRegressor):
    """A vote of a plant's own learners on :class:`SolarFeatures`' table, and the pre-trained model.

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
        """Fit the learners to the index. ``params``, such as ``sample_weight``, go to them."""
        check_number(self.share or 0, "share", 0, 1)
        self.pretrained_ = PretrainedRegressor().fit(X)
        super().fit(_start_from(X, self.pretrained_.predict(X)), y, **params)
        n_days, weather = count_days(X), any(str(name).startswith("forecast_") for name in X)
        shares = n_days / (n_days + (_WITH_WEATHER if weather else _HALF_SHARE_DAYS))
        fixed = 0.5 if self.share is None else self.share
        self.shares_ = shares if n_days and self.share is None else np.full(len(_HOURS), fixed)
        return self

    def earn_shares(self, X: Table, y: Target, vote: Floats, sample_weight: Floats) -> Self:
        """Move the shares towards the best ones for a ``vote`` that was made without X's days."""
        start, n_days = self.pretrained_.predict(X), count_days(X)
        weights = _closeness(X) * sample_weight[:, None] ** 2
        gains, sizes = (
            (vote - start) * one @ weights for one in (np.asarray(y) - start, vote - start)
        )
        best = np.divide(gains, sizes, out=self.shares_.copy(), where=sizes > 0)
        best = best.clip(0, 1)
        best = _MORE_DATA * best / (1 + (_MORE_DATA - 1) * best)
        trust = n_days / (n_days + _HALF_EVIDENCE_DAYS) * (self.share is None)
        self.shares_ = self.shares_ + trust * (best - self.shares_)
        return self

    def predict(self, X: Table, *, vote: Floats | None = None) -> Floats:
        """Forecast the index, with shape (n_samples,). A ``vote`` stands in for the learners'."""
        check_is_fitted(self)
        start = self.pretrained_.predict(X)
        vote = super().predict(_start_from(X, start)) if vote is None else vote
        return start + _closeness(X) @ self.shares_ * (vote - start)

    def transform(self, X: Table) -> Floats:
        """Return each learner's forecast, with shape (n_samples, n_learners)."""
        check_is_fitted(self)
        return super().transform(_start_from(X, self.pretrained_.predict(X)))


def _start_from(X: Table, forecast: Floats) -> Table:
    damped = X["damped_persistence"]
    forecast = forecast.astype(damped.dtype)
    return X.assign(damped_persistence=forecast, pretrained_change=forecast - damped.to_numpy())


def _closeness(X: Table) -> Floats:
    """Split each row between the leads that have a share: shape (n_rows, n_leads)."""
    hours = np.log(X["hours_ahead"].to_numpy(float))
    return np.column_stack([np.interp(hours, np.log(_HOURS), one) for one in np.eye(len(_HOURS))])
