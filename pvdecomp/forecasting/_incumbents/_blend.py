"""The vote in a forecast, with shares that go on learning from the weeks before each origin."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pvdecomp._utils.typing import Floats
from pvdecomp.exceptions import CannotForecast
from pvdecomp.findings import Finding
from pvdecomp.plant import INCUMBENTS, WEATHER_FORECAST, Incumbents, Pairs, delay_steps

from .._engine import Engine
from .._point_models import RegressionModel
from .._replay import REPLAY_DAYS, OriginBatch, Predictor
from .._request import Request
from .._uncertainty._errors import ErrorModel
from ._checks import check_forecast
from ._consensus import LEARNT_DAYS, Case, Consensus, band_of
from ._trust import JUDGED_DAYS, TrustedIncumbents
from ._vote import IncumbentVote

# Days of history that the vote reads, before those that the engine replays.
_MEMORY_DAYS = LEARNT_DAYS + JUDGED_DAYS


class Member:
    """One of our two models in a batch's history. ``pairs`` are those with its own table."""

    def __init__(self, model: RegressionModel, pairs: Pairs) -> None:
        self._model = model
        self._pairs = pairs
        self._past_by_band: dict[int, Floats] = {}
        self.adapted: Predictor = model.adapted(pairs)

    def __call__(self, pairs: Pairs, without: tuple[str, ...]) -> Floats:
        """Return its power for some pairs on the same grid, in units of the peak."""
        return np.maximum(self.adapted(self._own(pairs), without), 0)

    def past(self, consensus: Consensus, band: int) -> Floats:
        """Return its forecasts of a band's past pairs, with NaN for those in the training.

        They are the fitted model's alone, since its correction has learnt the last weeks too.
        """
        if band not in self._past_by_band:
            past = self._own(consensus.past(band))
            is_new = past.history.nanoseconds[past.targets] > self._model.features.plant_.end_ns
            rows = np.flatnonzero(is_new & ~past.lacks_weather)
            power = np.full(len(past), np.nan)
            if len(rows):
                power[rows] = np.maximum(self._model.predict(past.take(rows)), 0)
            self._past_by_band[band] = power
        return self._past_by_band[band]

    def _own(self, pairs: Pairs) -> Pairs:
        if pairs.history is self._pairs.history:
            return pairs
        return self._pairs.at(pairs.origins, pairs.leads, pairs.last_leads)


@dataclass
class VotingModel:
    """Our models and the incumbents, as the engine's source of point forecasts for one call."""

    engine: Engine  # of our own model
    own: RegressionModel
    vote: IncumbentVote
    incumbents: Incumbents
    frame: Any
    request: Request

    @classmethod
    def engine_for(
        cls,
        engine: Engine,
        own: RegressionModel,
        vote: IncumbentVote,
        incumbents: Incumbents,
        frame: Any,
        request: Request,
    ) -> Engine:
        """Return the engine of our own model, with the vote in that model's place."""
        engine = replace(engine, memory_steps=engine.features.plant_.steps(24 * _MEMORY_DAYS))
        return replace(engine, model=cls(engine, own, vote, incumbents, frame, request))

    def adapted(self, pairs: Pairs) -> "Blend":
        """Return the function that forecasts these pairs, and those of the weeks before."""
        history, leads = pairs.history, self.own.features.horizon_.leads
        now = self.request.now
        known = self.incumbents.on_grid(history.times, int(leads[-1]), history.label, now)
        days_replayed = REPLAY_DAYS + int(np.ceil(leads[-1] / history.plant.steps_per_day))
        first_day = history.days[pairs.origins.min()] - days_replayed
        trusted = TrustedIncumbents(history, known)
        consensus = Consensus(trusted, pairs, first_day, leads, self.vote.weights)
        own = Member(self.own, pairs)
        return Blend(self.vote, self.engine.errors, own, consensus, self._informed(pairs))

    def check(self, batch: OriginBatch, uses_recent_errors: bool) -> list[Finding]:
        """Return our own model's findings, and those on the incumbents."""
        assert isinstance(batch.predictor, Blend)
        on_incumbents = check_forecast(batch.predictor.consensus.incumbents, batch.pairs)
        return [*self.own.check(batch, uses_recent_errors), *on_incumbents]

    def _informed(self, pairs: Pairs) -> Member | None:
        """Return the informed model for a batch, if there is one and it has all its incumbents."""
        informed, history = self.vote.informed, pairs.history
        if informed is None or self.incumbents.absent:
            return None
        request = replace(self.request, weather=self.incumbents.as_weather(history.times.tz))
        if request.now is None:
            rows = np.unique(pairs.origins) + delay_steps(history.label)
            request = replace(request, origins=history.times[rows])
        model = RegressionModel(informed.model, informed.features, self.own.estimator)
        engine = replace(self.engine, features=informed.features, model=model)
        try:
            _, informed_pairs = next(engine.pairs(self.frame, request))
        except CannotForecast:  # an incumbent has no values, of which the check tells
            return None
        return Member(model, informed_pairs)


@dataclass
class Blend:
    """Our own forecast, moved towards the consensus and then towards the informed model's."""

    vote: IncumbentVote
    own_errors: ErrorModel | None
    own: Member
    consensus: Consensus
    informed: Member | None

    def __call__(self, pairs: Pairs, without: tuple[str, ...] = ()) -> Floats:
        """Return power in units of the peak, with the sources ``without`` at their usual values."""
        power = self.own(pairs, without)
        if INCUMBENTS in without:
            return power
        informed_shares = np.zeros(len(pairs))
        for case, share, informed_share in self._cases(pairs, without):
            power[case.rows] += share * (case.forecast - power[case.rows])
            informed_shares[case.rows] = informed_share
        rows = np.flatnonzero(informed_shares)
        # To the informed model the incumbents are weather, and would be hidden with it.
        if self.informed is not None and len(rows) and WEATHER_FORECAST not in without:
            informed = self.informed(pairs.take(rows), without)
            power[rows] += informed_shares[rows] * (informed - power[rows])
        return power

    @property
    def errors(self) -> ErrorModel | None:
        """The model of this forecast's errors, or ``None`` if it has no intervals."""
        if self.own_errors is None or self.vote.errors is None:
            return self.own_errors
        return _BlendErrors(**vars(self.vote.errors), own=self.own_errors, reliance=self._reliance)

    def error_inflation(self, pairs: Pairs) -> Floats:
        """Return our models' factor on the errors of past pairs, for their share of the vote."""
        inflation = getattr(self.own.adapted, "error_inflation", lambda pairs: 1.0)(pairs)
        shares, informed_shares = self._shares(pairs)
        return 1 + (inflation - 1) * (1 - shares * (1 - informed_shares))

    def _cases(
        self, pairs: Pairs, without: tuple[str, ...] = ()
    ) -> Iterator[tuple[Case, float, float]]:
        """Yield each case of the consensus, with its share and that of the informed model."""
        for case in self.consensus.cases(pairs, without):
            band, past, rows = case.band, self.consensus.past(case.band), case.past_rows
            actual, evidence = past.actual[rows], (case.past_weights, past.days[rows])
            own = self.own.past(self.consensus, band)[rows]
            gaps = case.past_forecast - own
            share = self.vote.consensus_shares.updated(band, gaps, actual - own, *evidence)
            informed_share = 0.0
            if self.informed is not None and case.present.all():
                first = own + share * gaps
                gaps = self.informed.past(self.consensus, band)[rows] - first
                shares = self.vote.informed_shares
                informed_share = shares.updated(band, gaps, actual - first, *evidence)
            yield case, share, informed_share

    def _shares(self, pairs: Pairs) -> Floats:
        """Return the consensus's and the informed model's shares: shape (2, n_pairs)."""
        shares = np.zeros((2, len(pairs)))
        for case, *of_case in self._cases(pairs):
            shares[:, case.rows] = np.array(of_case)[:, None]
        return shares

    def _reliance(self, pairs: Pairs) -> Floats:
        """Return how much of their part in the training's vote the incumbents have, up to 1."""
        bands, vote = band_of(pairs.hours_ahead), self.vote
        trained_informed = vote.informed_shares.values[bands] * (vote.informed is not None)
        trained = 1 - (1 - vote.consensus_shares.values[bands]) * (1 - trained_informed)
        present = np.minimum(1 - (1 - self._shares(pairs)).prod(axis=0), trained)
        return np.divide(present, trained, out=np.zeros(len(pairs)), where=trained > 0)


@dataclass(kw_only=True)
class _BlendErrors(ErrorModel):
    """The errors of the blend, which become those of our own forecast as the incumbents fail."""

    own: ErrorModel
    reliance: Callable[[Pairs], Floats]

    def knots(self, pairs: Any, forecast: Floats) -> Floats:
        """Return quantiles of the clear-sky index around its forecast: shape (n_pairs, n_knots)."""
        own = self.own.knots(pairs, forecast)
        return own + self.reliance(pairs)[:, None] * (super().knots(pairs, forecast) - own)
