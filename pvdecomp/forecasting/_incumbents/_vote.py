"""What a fit learns of the incumbents: their weights, and each forecast's share of the vote."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from pvdecomp._utils.typing import Floats
from pvdecomp._utils.validation import quote
from pvdecomp.findings import Finding
from pvdecomp.plant import DAYS_TO_LEARN, Incumbents, Pairs, SolarFeatures, Training
from pvdecomp.weather import check_foresight

from .._models._lags import LagModel
from .._models._solar import SolarModel
from .._uncertainty._errors import ErrorModel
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
# A vendor may be off by this share for a season. Half of such a bias is expected to last.
_PASSING_BIAS = 0.15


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
        informed = fit_informed() if n_complete_days >= DAYS_TO_LEARN else None

        def forecasts(pairs: Pairs) -> Floats:
            """Return our own forecast, the consensus and the informed one, or NaN for none."""
            three = np.full((3, len(pairs)), np.nan)
            if not history.plant.is_new:  # or else ours are not held out
                three[0] = own(pairs)
            for case in consensus.cases(pairs):
                three[1, case.rows] = case.forecast
            complete = np.flatnonzero(~np.isnan(trusted.at(pairs)).any(axis=1))
            if informed is not None and len(complete):
                three[2, complete] = informed[1](pairs.take(complete))
            return np.maximum(three, 0)

        in_training = forecasts(pairs)
        consensus_shares = Shares.fit(pairs, *in_training[:2], _EVEN_CONSENSUS_DAYS)
        first_blend = consensus_shares.blend(pairs, *in_training[:2])
        informed_shares = Shares.fit(pairs, first_blend, in_training[2], _EVEN_INFORMED_DAYS)

        def held_out(pairs: Pairs) -> Floats:
            ours, theirs, of_informed = in_training if pairs is training.pairs else forecasts(pairs)
            first = consensus_shares.blend(pairs, ours, theirs)
            second = informed_shares.blend(pairs, first, of_informed)
            return np.where(np.isnan(second), first, second)

        vote = cls(incumbents.names, weights, consensus_shares, None, informed_shares)
        vote.informed = None if informed is None else informed[0]
        n_days = len(np.unique(pairs.days[~np.isnan(first_blend)]))
        if fit_errors is not None and n_days >= DAYS_TO_LEARN:
            vote.errors = fit_errors(held_out)
        return vote, _check_training(incumbents, trusted, training, values)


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


def _check_training(
    incumbents: Incumbents, trusted: TrustedIncumbents, training: Training, values: Floats
) -> list[Finding]:
    """Return findings on incumbents that training could not learn, or that seem to be measured."""
    history = training.pairs.history
    days = training.pairs.days
    least_days = min(DAYS_TO_LEARN, len(np.unique(days)))
    findings = []
    for name, column in zip(incumbents.names, values.T, strict=True):
        if (n_days := len(np.unique(days[~np.isnan(column)]))) < least_days:
            message = f"The incumbent {quote([name])} has usable values on {n_days} day(s)."
            action = (
                "Its worth is learnt as they come. Check its unit and times, and give its past."
            )
            findings.append(Finding("incumbent_gap", message, action, options=("incumbents",)))
    is_dated = {name: runs.index.nlevels == 2 for name, runs in incumbents.in_weather.items()}
    newest = pd.DataFrame(history.outcome[:, None] - trusted.errors, history.times, trusted.names)
    undated = newest[[name for name in newest if not is_dated.get(name)]].dropna(axis=1, how="all")
    power = pd.Series(history.outcome, history.times)
    return findings + check_foresight(undated, power, training.leads[-1] * history.plant.step)
