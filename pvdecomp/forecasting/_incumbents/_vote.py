"""The vote between our own forecast and the incumbents' consensus."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from pvdecomp._utils.typing import Floats
from pvdecomp._utils.validation import quote
from pvdecomp.findings import Finding
from pvdecomp.plant import DAYS_TO_LEARN, INCUMBENTS, Incumbents, Pairs, Training
from pvdecomp.weather import check_foresight

from .._point_models import RegressionModel
from .._replay import REPLAY_DAYS, OriginBatch, Predictor
from .._uncertainty._errors import ErrorModel
from ._consensus import LEARNT_DAYS, N_BANDS, Case, Consensus, band_of
from ._trust import JUDGED_DAYS, TrustedIncumbents

# The consensus's share before anything is known. Equal shares are seldom far from the best.
_EVEN_SHARE = 0.5
# Days of evidence that the even share is worth.
_EVEN_SHARE_DAYS = 2
# Days of evidence that the training is worth at most, so that the last weeks can outweigh it.
_MOST_TRAINING_DAYS = 120
# Days of evidence that equal weights of the incumbents are worth.
_EQUAL_WEIGHTS_DAYS = 10


@dataclass
class IncumbentVote:
    """What training has shown of the incumbents. Forecasts start from it, and go on learning.

    Attributes
    ----------
    names : list of str
        The incumbents.
    weights : ndarray of shape (n_incumbents,)
        Each incumbent's weight in the consensus.
    shares : ndarray of shape (n_bands,)
        The consensus's share of the forecast, from 0 to 1, in each band of leads.
    squared_gaps : ndarray of shape (n_bands,)
        The mean squared difference of the consensus and our forecast, in units of the peak.
    n_days : int
        The days on which both were known.
    errors : ErrorModel or None
        The model of the errors of the blend, if there were enough days for one.
    """

    names: list[str]
    weights: Floats
    shares: Floats = field(default_factory=lambda: np.full(N_BANDS, _EVEN_SHARE))
    squared_gaps: Floats = field(default_factory=lambda: np.zeros(N_BANDS))
    n_days: int = 0
    errors: ErrorModel | None = None

    @classmethod
    def fit(
        cls,
        incumbents: Incumbents,
        training: Training,
        held_out: Callable[[Pairs], Floats],
        fit_errors: Callable[[Callable[[Pairs], Floats]], ErrorModel] | None,
    ) -> tuple[Self, list[Finding]]:
        """Learn the vote from our ``held_out`` forecasts, and return it with the findings.

        ``fit_errors`` takes a function that forecasts training pairs, and models its errors.
        """
        pairs, history = training.pairs, training.pairs.history
        known = incumbents.on_grid(history.times, int(training.leads[-1]), history.label)
        trusted = TrustedIncumbents(history, known)
        values = trusted.at(pairs)
        vote = cls(incumbents.names, _fit_weights(values, pairs))
        findings = _check_training(incumbents, trusted, training, values)
        if history.plant.is_new:  # our forecasts of so few days are not held out
            return vote, findings
        consensus = Consensus(trusted, pairs, history.days[0], training.leads, vote.weights)

        def own_and_gaps(pairs: Pairs) -> tuple[Floats, Floats]:
            """Return our forecast, and the consensus less that, or NaN where there is none."""
            own, theirs = np.maximum(held_out(pairs), 0), np.full(len(pairs), np.nan)
            for case in consensus.cases(pairs):
                theirs[case.rows] = case.forecast
            return own, theirs - own

        def blend(pairs: Pairs) -> Floats:
            own, gaps = in_training if pairs is training.pairs else own_and_gaps(pairs)
            return own + vote.shares[band_of(pairs.hours_ahead)] * gaps

        in_training = own_and_gaps(pairs)
        vote._fit_shares(pairs, *in_training)
        if fit_errors is not None and vote.n_days >= DAYS_TO_LEARN:
            vote.errors = fit_errors(blend)
        return vote, findings

    def _fit_shares(self, pairs: Pairs, own: Floats, gaps: Floats) -> None:
        """Set the shares that leave the least squared error in training, shrunk to even ones."""
        is_known = ~np.isnan(gaps)
        self.n_days = len(np.unique(pairs.days[is_known]))
        bands = band_of(pairs.hours_ahead)
        for band in np.unique(bands[is_known]):
            rows = is_known & (bands == band)
            self.squared_gaps[band] = np.mean(gaps[rows] ** 2)
            if self.squared_gaps[band]:
                best = np.mean(gaps[rows] * (pairs.actual - own)[rows]) / self.squared_gaps[band]
                days = [self.n_days, _EVEN_SHARE_DAYS]
                self.shares[band] = np.average([best, _EVEN_SHARE], weights=days).clip(0, 1)


def _fit_weights(values: Floats, pairs: Pairs) -> Floats:
    """Return each incumbent's weight over the whole training, shrunk towards equal weights."""
    equal = np.full(values.shape[1], 1 / values.shape[1])
    rows = np.flatnonzero(~np.isnan(values).any(axis=1))
    if not len(rows):
        return equal
    best = nnls(values[rows], pairs.actual[rows])[0]
    n_days = len(np.unique(pairs.days[rows]))
    return np.average([best, equal], axis=0, weights=[n_days, _EQUAL_WEIGHTS_DAYS])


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


@dataclass
class VotingModel:
    """Our own model and the incumbents, as the engine's source of point forecasts."""

    own: RegressionModel
    own_errors: ErrorModel | None
    vote: IncumbentVote
    incumbents: Incumbents
    now: Any

    # Days of history that it reads, before those that the engine replays.
    MEMORY_DAYS = LEARNT_DAYS + JUDGED_DAYS

    def adapted(self, pairs: Pairs) -> "Blend":
        """Return the function that forecasts these pairs, and those of the weeks before."""
        history, leads = pairs.history, self.own.features.horizon_.leads
        known = self.incumbents.on_grid(history.times, int(leads[-1]), history.label, self.now)
        days_replayed = REPLAY_DAYS + int(np.ceil(leads[-1] / history.plant.steps_per_day))
        first_day = history.days[pairs.origins.min()] - days_replayed
        trusted = TrustedIncumbents(history, known)
        consensus = Consensus(trusted, pairs, first_day, leads, self.vote.weights)
        return Blend(self, self.own.adapted(pairs), consensus)

    def check(self, batch: OriginBatch, uses_recent_errors: bool) -> list[Finding]:
        """Return our own model's findings, and those on the incumbents."""
        assert isinstance(batch.predictor, Blend)
        on_incumbents = batch.predictor.consensus.incumbents.check(batch.pairs)
        return [*self.own.check(batch, uses_recent_errors), *on_incumbents]


@dataclass
class Blend:
    """Our forecast, moved towards the consensus by the share that it has earned."""

    model: VotingModel
    own: Predictor
    consensus: Consensus

    def __post_init__(self) -> None:
        self._own_past_by_band: dict[int, Floats] = {}

    def __call__(self, pairs: Pairs, without: tuple[str, ...] = ()) -> Floats:
        """Return power in units of the peak, with the sources ``without`` at their usual values."""
        power = np.maximum(self.own(pairs, without), 0)
        if INCUMBENTS not in without:
            for case in self.consensus.cases(pairs, without):
                power[case.rows] += self._share(case) * (case.forecast - power[case.rows])
        return power

    @property
    def errors(self) -> ErrorModel | None:
        """The model of this forecast's errors, or ``None`` if it has no intervals."""
        alone, blended = self.model.own_errors, self.model.vote.errors
        if alone is None or blended is None:
            return alone
        return _BlendErrors(**vars(blended), alone=alone, reliance=self._reliance)

    def error_inflation(self, pairs: Pairs) -> Floats:
        """Return our own forecast's factor on the errors of past pairs, for our share of them."""
        inflation = getattr(self.own, "error_inflation", lambda pairs: 1.0)(pairs)
        return 1 + (inflation - 1) * (1 - self._shares(pairs))

    def _shares(self, pairs: Pairs) -> Floats:
        """Return the consensus's share of each pair's forecast."""
        shares = np.zeros(len(pairs))
        for case in self.consensus.cases(pairs):
            shares[case.rows] = self._share(case)
        return shares

    def _reliance(self, pairs: Pairs) -> Floats:
        """Return how much of its share in training the consensus has at each pair, up to 1."""
        trained = self.model.vote.shares[band_of(pairs.hours_ahead)]
        shares = np.minimum(self._shares(pairs), trained)
        return np.divide(shares, trained, out=np.zeros(len(pairs)), where=trained > 0)

    def _share(self, case: Case) -> float:
        """Return the share with the least squared error, in training and in the weeks since."""
        vote, past = self.model.vote, self.consensus.past(case.band)
        own = self._own_past(case.band)[case.past_rows]
        is_new = ~np.isnan(own)
        gaps, weights = (case.past_forecast - own)[is_new], case.past_weights[is_new]
        if not gaps.any():
            return float(vote.shares[case.band])
        misses = (past.actual[case.past_rows] - own)[is_new]
        rows_per_day = len(gaps) / len(np.unique(past.days[case.past_rows][is_new]))
        prior_days = min(vote.n_days, _MOST_TRAINING_DAYS) + _EVEN_SHARE_DAYS
        prior = prior_days * rows_per_day * (vote.squared_gaps[case.band] or np.mean(gaps**2))
        gain = (weights * gaps) @ misses + prior * vote.shares[case.band]
        return float(np.clip(gain / ((weights * gaps) @ gaps + prior), 0, 1))

    def _own_past(self, band: int) -> Floats:
        """Return our forecasts of a band's past pairs, with NaN for those in the training.

        They are the fitted model's alone, since its correction has learnt the last weeks too.
        """
        if band not in self._own_past_by_band:
            past, own = self.consensus.past(band), self.model.own
            is_new = past.history.nanoseconds[past.targets] > own.features.plant_.end_ns
            rows = np.flatnonzero(is_new & ~past.lacks_weather)
            power = np.full(len(past), np.nan)
            if len(rows):
                power[rows] = np.maximum(own.predict(past.take(rows)), 0)
            self._own_past_by_band[band] = power
        return self._own_past_by_band[band]


@dataclass(kw_only=True)
class _BlendErrors(ErrorModel):
    """The errors of the blend, which become those of our own forecast as the incumbents fail."""

    alone: ErrorModel
    reliance: Callable[[Pairs], Floats]

    def knots(self, pairs: Any, forecast: Floats) -> Floats:
        """Return quantiles of the clear-sky index around its forecast: shape (n_pairs, n_knots)."""
        alone = self.alone.knots(pairs, forecast)
        return alone + self.reliance(pairs)[:, None] * (super().knots(pairs, forecast) - alone)
