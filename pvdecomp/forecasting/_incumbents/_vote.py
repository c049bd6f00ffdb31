"""What a fit learns of the incumbents: their weights, and each forecast's share of the vote."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import nnls

from pvdecomp._utils.typing import Floats
from pvdecomp.findings import Finding
from pvdecomp.plant import DAYS_TO_LEARN, Incumbents, Pairs, SolarFeatures, Training

from .._models._lags import LagModel
from .._models._solar import SolarModel
from .._uncertainty._errors import ErrorModel
from ._checks import check_training
from ._consensus import Consensus
from ._shares import Shares
from ._trust import TrustedIncumbents

# A function that forecasts pairs of the training period without having learnt them, or gives NaN.
HeldOut = Callable[[Pairs], Floats]
# Days of evidence that an even share is worth. The consensus may be far better than our own
# forecast, or far worse, whereas it takes long to tell the informed model from their blend.
_EVEN_CONSENSUS_DAYS = 2
_EVEN_INFORMED_DAYS = 30
# Days of evidence that equal weights of the incumbents are worth.
_EQUAL_WEIGHTS_DAYS = 10
# A vendor may be off by this share for a season. Of a bias this large, half is expected to last.
# A much smaller one is not learnt, and a much larger one is learnt whole.
_PASSING_BIAS = 0.15


class _Forecasts(NamedTuple):
    """The three forecasts of some pairs, in units of the peak, with NaN where one has none."""

    own: Floats
    consensus: Floats
    informed: Floats


@dataclass
class InformedModel:
    """A forecaster's fitted features and model, if the incumbents are among its weather."""

    features: SolarFeatures
    model: SolarModel | LagModel


@dataclass
class IncumbentVote:
    """What training has shown of the incumbents.

    Attributes
    ----------
    names : list of str
        The incumbents.
    weights : ndarray of shape (n_incumbents,)
        Each one's weight in the consensus.
    consensus_shares : Shares
        How far our own forecast is moved towards the consensus.
    informed : InformedModel or None
        The informed model, unless the incumbents had too few values for one.
    informed_shares : Shares
        How far the forecast is then moved towards that model's.
    errors : ErrorModel or None
        The model of the result's errors, if there were enough days for one.
    """

    names: list[str]
    weights: Floats
    consensus_shares: Shares
    informed: InformedModel | None
    informed_shares: Shares
    errors: ErrorModel | None = None

    @classmethod
    def fit(
        cls,
        incumbents: Incumbents,
        training: Training,
        own: HeldOut,
        fit_informed: Callable[[], tuple[InformedModel, HeldOut] | None],
        fit_errors: Callable[[HeldOut], ErrorModel] | None,
    ) -> tuple[Self, list[Finding]]:
        """Learn the vote from our ``own`` held-out forecasts, and return it with the findings."""
        pairs, history = training.pairs, training.pairs.history
        known = incumbents.on_grid(history.times, int(training.leads[-1]), history.label)
        trusted = TrustedIncumbents(history, known)
        values = trusted.at(pairs)
        weights = _fit_weights(values, pairs)
        consensus = Consensus(trusted, pairs, history.days[0], training.leads, weights)
        n_complete_days = len(np.unique(pairs.days[~np.isnan(values).any(axis=1)]))
        fitted = fit_informed() if n_complete_days >= DAYS_TO_LEARN else None
        informed, informed_held_out = fitted or (None, None)

        def forecasts(pairs: Pairs) -> _Forecasts:
            ours, theirs, of_informed = np.full((3, len(pairs)), np.nan)
            if not history.plant.is_new:  # or else ours are not held out
                ours = own(pairs)
            for case in consensus.cases(pairs):
                theirs[case.rows] = case.forecast
            complete = np.flatnonzero(~np.isnan(trusted.at(pairs)).any(axis=1))
            if informed_held_out is not None and len(complete):
                of_informed[complete] = informed_held_out(pairs.take(complete))
            return _Forecasts(np.maximum(ours, 0), theirs, np.maximum(of_informed, 0))

        trained = forecasts(pairs)
        consensus_shares = Shares.fit(pairs, trained.own, trained.consensus, _EVEN_CONSENSUS_DAYS)
        first_blend = consensus_shares.blend(pairs, trained.own, trained.consensus)
        informed_shares = Shares.fit(pairs, first_blend, trained.informed, _EVEN_INFORMED_DAYS)

        def held_out(pairs: Pairs) -> Floats:
            members = trained if pairs is training.pairs else forecasts(pairs)
            first = consensus_shares.blend(pairs, members.own, members.consensus)
            second = informed_shares.blend(pairs, first, members.informed)
            return np.where(np.isnan(second), first, second)

        vote = cls(incumbents.names, weights, consensus_shares, informed, informed_shares)
        n_days = len(np.unique(pairs.days[~np.isnan(first_blend)]))
        if fit_errors is not None and n_days >= DAYS_TO_LEARN:
            vote.errors = fit_errors(held_out)
        return vote, check_training(incumbents, trusted, training)


def _fit_weights(values: Floats, pairs: Pairs) -> Floats:
    """Return each incumbent's weight in training, shrunk towards equal ones that sum to 1."""
    equal = np.full(values.shape[1], 1 / values.shape[1])
    rows = np.flatnonzero(~np.isnan(values).any(axis=1))
    if not len(rows):
        return equal
    best = nnls(values[rows], pairs.actual[rows])[0]
    n_days = len(np.unique(pairs.days[rows]))
    weights = np.average([best, equal], axis=0, weights=[n_days, _EQUAL_WEIGHTS_DAYS])
    bias = weights.sum() - 1
    lasting_bias = bias * bias**2 / (bias**2 + _PASSING_BIAS**2)
    return np.asarray(weights * (1 + lasting_bias) / (1 + bias))
