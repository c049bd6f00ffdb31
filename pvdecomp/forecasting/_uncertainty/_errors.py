"""Where each outcome may fall, given the conditions.

The answer for a row is a few rising *knots*: values of the clear-sky index, each at a fixed
*score*, the normal quantile of its probability. Lines between the knots turn any score into a
value, and any outcome into a score. If the model were exact, outcomes' scores would be standard
normal. They are not, so intervals use the scores' measured quantiles instead.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from pvdecomp._utils.threads import map_in_threads
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.learners import DenseRegressor
from pvdecomp.plant import DIM, FORECAST, Pairs, PretrainedRegressor, Training

from .._recent import WEATHER_HOURS, group_leads
from ._forest import QuantileForest

_PROBABILITIES = np.array([0.02, 0.08, 0.2, 0.35, 0.5, 0.65, 0.8, 0.92, 0.98])
KNOT_SCORES = ndtri(_PROBABILITIES)
_N_FOLDS, _KEPT_SCORES, _FEWEST_ERRORS = 4, 500, 8
_SHARES = (np.arange(_KEPT_SCORES) + 0.5) / _KEPT_SCORES
# Against the pre-trained quantiles, a plant's own count half after this many days.
_HALF_SHARE_DAYS = 60
# Scores of another plant than were learnt spread this much wider, and of a new one wider still.
_UNSEEN, _NEW = 1.1, 1.3
_LEAST_SPREAD = 0.004  # of the index, for each unit of score
_FOREST_SHARE, _FOREST_ROWS = 0.55, 20_000


@dataclass
class ErrorModel:
    """Networks give quantiles of a forecast's error. Far ahead, a forest on the weather joins in.

    Each network and each tree has left out some days, whose scores are the first calibration.
    The ``pretrained`` model's quantiles count for all but the plant's ``own_share``.
    """

    columns: list[str]
    networks: list[DenseRegressor]
    forest: QuantileForest | None
    sizes: Floats  # of the errors: leads, and the mean error at each
    last_leads: Integers  # of each group of leads that is calibrated together
    priors: list[Floats] = field(default_factory=list)  # each group's scores in training
    energy_scores: Floats = field(default_factory=lambda: np.empty(0))
    pretrained: PretrainedRegressor | None = None
    own_share: float = 1.0
    skills: Floats = field(default_factory=lambda: np.zeros((2, 1)))  # over that model, by lead

    @classmethod
    def of_new_plant(cls, pretrained: PretrainedRegressor, leads: Integers) -> Self:
        """Rest on the pre-trained model alone."""
        ends = group_leads(leads)
        priors = [_NEW * ndtri(_SHARES)] * len(ends)
        # Nothing says yet that a day's errors cancel, so its total misses as widely as a step.
        return cls([], [], None, np.ones((2, 1)), ends, priors, priors[0], pretrained, 0.0)

    @property
    def scores(self) -> Floats:
        """The knots' scores."""
        return KNOT_SCORES

    @classmethod
    def fit(
        cls,
        training: Training,
        held_out: Floats,
        use_weather: bool,
        pretrained: PretrainedRegressor | None,
        n_jobs: int,
    ) -> Self:
        """Learn from forecasts of the index that were made without their targets, or are NaN."""
        table, actual, weights = training.examples
        pairs, known = training.pairs, ~np.isnan(held_out)
        if known.sum() < _FEWEST_ERRORS:
            raise ValueError("The history leaves too few errors for intervals. Give more days.")
        values, actual, folds = (
            table.to_numpy(),
            actual.to_numpy(),
            training.blocks(pairs) % _N_FOLDS,
        )
        sizes = _sizes(pairs.leads[known], np.abs(actual - held_out)[known], weights[known])
        inputs, scale = _inputs(values, held_out, pairs), np.interp(pairs.leads, *sizes)
        # The rows of one target are nearly one example, and a few passes over those are enough.
        n_steps = int(np.clip(len(np.unique(pairs.targets[known])) // 30, 60, 350))

        def fit_network(fold: int) -> DenseRegressor:
            rows = known & (folds != fold) if (known & (folds != fold)).any() else known
            network = DenseRegressor(
                n_steps=n_steps,
                learning_rate=0.006,
                weight_decay=3.0,
                input_noise=0.25,
                quantiles=_PROBABILITIES.tolist(),
                random_state=training.seed + fold,
            )
            errors = (actual - held_out)[rows] / scale[rows]
            return network.fit(inputs[rows], errors, np.sqrt(weights[rows]))

        networks, forest = list(map_in_threads(fit_network, range(_N_FOLDS), n_jobs)), None
        far = np.flatnonzero(pairs.hours_ahead > WEATHER_HOURS[0])
        far = far[np.unique(pairs.targets[far], return_index=True)[1]][-_FOREST_ROWS:]
        if use_weather and FORECAST in pairs.sources.values() and len(set(folds[far])) > 1:
            forest = QuantileForest.fit(
                values[far], actual[far], folds[far], _N_FOLDS, training.seed, n_jobs
            )
        model = cls(list(table), networks, forest, sizes, group_leads(training.leads))
        if pretrained is not None:
            n_days = pairs.history.plant.n_days
            model.pretrained, model.own_share = pretrained, n_days / (n_days + _HALF_SHARE_DAYS)
            rows = np.flatnonzero(known)[:: len(known) // 15_000 + 1]
            own, other = (
                _sizes(pairs.leads[rows], (actual[rows] - one) ** 2, weights[rows] ** 2)
                for one in (held_out[rows], pretrained.predict(table.iloc[rows]))
            )
            model.skills = np.array([own[0], np.maximum(1 - own[1] / other[1], 0)])

        # Twilight's errors are tiny in power but wild as an index, and would widen the whole day.
        rows = np.flatnonzero(known & (pairs.clear_sky > DIM))
        rows = rows[:: len(rows) // 30_000 + 1]
        knots = model.held_out_knots(training, pairs.take(rows), held_out[rows], values[rows])
        scores, groups = (
            to_scores(model.scores, knots, actual[rows]),
            model.last_leads.searchsorted(pairs.leads[rows]),
        )
        for group in range(len(model.last_leads)):
            own = scores[groups == group]
            prior = np.quantile(own if len(own) > 100 else scores, _SHARES)
            model.priors.append(
                prior + (1 - model.own_share) ** 2 * (_UNSEEN * ndtri(_SHARES) - prior)
            )
        return model

    def for_another_plant(self) -> Self:
        """Return the model with wider first intervals, for a plant that it has not learnt."""
        return replace(self, priors=[_UNSEEN * prior for prior in self.priors])

    @staticmethod
    def for_a_sample_of(count: float, probabilities: Floats) -> Floats:
        """Move probabilities outwards as Student's t does: few errors understate the next one."""
        return ndtr(stdtrit(count, probabilities) * np.sqrt(1 + 1 / count))

    def knots(self, pairs: Pairs, forecast: Floats) -> Floats:
        """Return the knots around forecasts of the index: shape (n_pairs, n_knots)."""
        return self._knots(pairs, forecast, pairs.table[self.columns].to_numpy(), None)

    def held_out_knots(
        self, training: Training, pairs: Pairs, forecast: Floats, values: Floats
    ) -> Floats:
        """Return knots for pairs of the training period, from the parts that have not seen them."""
        knots, folds = np.empty((len(pairs), len(self.scores))), training.blocks(pairs) % _N_FOLDS
        for fold in np.unique(folds):
            rows = np.flatnonzero(folds == fold)
            knots[rows] = self._knots(pairs.take(rows), forecast[rows], values[rows], fold)
        return knots

    def _knots(self, pairs: Pairs, forecast: Floats, values: Floats, fold: Any) -> Floats:
        knots = self._own_knots(pairs, forecast, values, fold) if self.own_share else 0.0
        if self.pretrained is not None:
            skill = np.interp(pairs.leads, *self.skills)
            other = self.pretrained.predict_quantiles(
                pairs.table, _PROBABILITIES, forecast=forecast, skill=skill
            )
            knots = other + self.own_share * (knots - other)
        return knots + _LEAST_SPREAD * self.scores

    def _own_knots(self, pairs: Pairs, forecast: Floats, values: Floats, fold: Any) -> Floats:
        inputs = _inputs(values, forecast, pairs)
        networks = self.networks if fold is None else [self.networks[fold]]
        errors = np.mean([network.predict(inputs) for network in networks], axis=0)
        knots = forecast[:, None] + np.interp(pairs.leads, *self.sizes)[:, None] * errors
        share = np.interp(pairs.hours_ahead, WEATHER_HOURS, [0, _FOREST_SHARE])
        if self.forest is not None and len(far := np.flatnonzero(share)):
            direct = self.forest.predict(values[far], _PROBABILITIES, fold)
            knots[far] += share[far, None] * (direct - knots[far])
        return knots


def to_scores(scores: Floats, knots: Floats, outcomes: Floats) -> Floats:
    """Return each outcome's score, continuing the outermost lines beyond the knots."""
    rows, left = np.arange(len(knots)), (knots[:, 1:-1] <= outcomes[:, None]).sum(axis=1)
    low, high = knots[rows, left], knots[rows, left + 1]
    return scores[left] + (outcomes - low) / (high - low) * np.diff(scores)[left]


def to_values(scores: Floats, knots: Floats, wanted: Floats) -> Floats:
    """Return the values at the ``wanted`` scores, of shape (n_rows, n_wanted)."""
    rows, left = np.arange(len(knots))[:, None], scores[1:-1].searchsorted(wanted, "right")
    low, high = knots[rows, left], knots[rows, left + 1]
    return low + (wanted - scores[left]) / np.diff(scores)[left] * (high - low)


def _inputs(values: Floats, forecast: Floats, pairs: Pairs) -> Floats:
    """Add the forecast, how close it is to either end of its range, and the order of the lead."""
    added = [forecast, np.maximum(forecast - 0.8, 0), np.maximum(0.35 - forecast, 0)]
    added += [np.log(pairs.leads), np.log(pairs.divisor), np.isnan(values).mean(axis=1)]
    return np.column_stack([values, np.array(added, dtype=values.dtype).T])


def _sizes(leads: Integers, errors: Floats, weights: Floats) -> Floats:
    """Measure how errors grow with the lead, so that the networks need not learn that."""
    bands = np.round(np.log(leads) / np.log(1.4)).astype(int)
    total = np.bincount(bands, weights)
    centres, sizes = (
        np.bincount(bands, weights * one)[total > 0] / total[total > 0] for one in (leads, errors)
    )
    return np.array([centres, np.maximum(sizes, 1e-6)])
