"""The distribution of a forecast's error, given the conditions.

For each row the model gives a few rising quantiles of the clear-sky index, called *knots*. Each
has a fixed normal *score*: the standard normal quantile of its probability. Lines between the
knots turn any score into a value, and any outcome into a score. If the model were exact, the
outcomes' scores would be standard normal. They are not, so intervals use their measured quantiles.
"""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Self, TypeVar

import numpy as np
from scipy.special import ndtri

from pvdecomp._utils.threads import map_in_threads
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.exceptions import CannotForecast
from pvdecomp.learners import DenseRegressor
from pvdecomp.plant import DIM, WEATHER_FORECAST, BasePairs, BaseTraining, PretrainedRegressor

from .._replay import WEATHER_HOURS, lead_group_ends
from ._forest import QuantileForest

Errors = TypeVar("Errors")

# The knots' probabilities. They are denser in the tails, where the intervals end.
_PROBABILITIES = np.array([0.02, 0.08, 0.2, 0.35, 0.5, 0.65, 0.8, 0.92, 0.98])
KNOT_SCORES = ndtri(_PROBABILITIES)
# Quantiles kept of the training's scores: enough for a 99 % interval, and small in a model file.
N_PRIOR_SCORES = 500
# Folds of days. Each has a network that has not seen it, and that scores its errors.
_N_FOLDS = 4
# Held-out errors below which no spread can be measured.
_MIN_ERRORS = 8
# Scores that a group of leads needs for a prior of its own. With fewer it takes all groups'.
_MIN_GROUP_SCORES = 100
# Days of training after which a plant's own quantiles count as much as the pre-trained ones.
_HALF_SHARE_DAYS = 60
# Factors on the scores' spread for a plant that the model has not learnt, and for one that has
# under a week of readings. Chosen by trial.
_UNSEEN_PLANT_SPREAD = 1.1
_NEW_PLANT_SPREAD = 1.3
# Clear-sky index added for each unit of score, so that the knots always rise.
_MIN_SPREAD = 0.004
# The forest's weight far ahead, against the networks'. Chosen by trial.
_FOREST_SHARE = 0.55
# Rows that the forest learns from, that measure the skill, and that give the priors. More would
# only cost time.
_MAX_FOREST_ROWS = 20_000
_MAX_SKILL_ROWS = 15_000
_MAX_PRIOR_ROWS = 30_000
# The rows of one target are nearly one example. So a network takes a step of training for this
_TARGETS_PER_STEP = 30
# many targets, within these bounds.
_STEP_RANGE = (60, 350)
# Clear-sky indices beyond which a forecast is nearly clear or overcast, and errs to one side.
_NEARLY_CLEAR = 0.8
_NEARLY_OVERCAST = 0.35
# Leads within this ratio of each other share one mean error.
_LEAD_BAND_RATIO = 1.4


def even_probabilities(count: int) -> Floats:
    """Return ``count`` evenly spaced probabilities: the middles of equal parts of 0 to 1."""
    return (np.arange(count) + 0.5) / count


def require_errors(errors: Errors | None) -> Errors:
    """Return a fitted model of the errors, or raise if the forecaster was fitted without one."""
    if errors is None:
        raise ValueError("The model was fitted without confidence_levels. Fit it again.")
    return errors


@dataclass
class ErrorModel:
    """A model of the quantiles of a forecast's error, from the same table as the forecast.

    Networks give the quantiles, and far ahead a forest on the weather joins in. Each network and
    each tree has left out some days, whose scores are the first calibration.
    """

    columns: list[str]
    networks: list[DenseRegressor]
    forest: QuantileForest | None
    sizes: Floats  # shape (2, n_bands): leads, and the mean absolute error at each
    last_leads: Integers  # of each group of leads that is calibrated together
    priors: list[Floats] = field(default_factory=list)  # each group's scores in training
    energy_scores: Floats = field(default_factory=lambda: np.empty(0))  # of the training days
    pretrained: PretrainedRegressor | None = None
    own_share: float = 1.0  # the weight of the networks and the forest, against ``pretrained``
    # Leads, and the share of the pre-trained model's squared error that the forecast saves there
    skills: Floats = field(default_factory=lambda: np.zeros((2, 1)))

    widens_for_small_samples: ClassVar[bool] = True

    @classmethod
    def of_new_plant(cls, pretrained: PretrainedRegressor, leads: Integers) -> Self:
        """Return the pre-trained model's quantiles alone, for a plant with too few days to fit."""
        group_ends = lead_group_ends(leads)
        prior = _NEW_PLANT_SPREAD * ndtri(even_probabilities(N_PRIOR_SCORES))
        return cls(
            columns=[],
            networks=[],
            forest=None,
            sizes=np.empty((2, 0)),
            last_leads=group_ends,
            priors=[prior] * len(group_ends),
            energy_scores=prior,  # nothing says yet that a day's errors cancel
            pretrained=pretrained,
            own_share=0.0,
        )

    @classmethod
    def fit(
        cls,
        training: BaseTraining,
        held_out: Floats,
        *,
        n_days: int,
        use_weather: bool,
        pretrained: PretrainedRegressor | None,
        n_threads: int,
    ) -> Self:
        """Learn the errors of ``held_out``, the training pairs' forecast clear-sky index.

        Each value was forecast without its target, or is NaN. The training has ``n_days`` days.
        """
        table, target, weights = training.examples
        pairs = training.pairs
        known = ~np.isnan(held_out)
        if known.sum() < _MIN_ERRORS:
            raise CannotForecast("The history leaves too few errors for intervals. Give more days.")
        errors = target.to_numpy() - held_out
        sizes = _mean_by_lead(pairs.leads[known], np.abs(errors)[known], weights[known])
        networks = _fit_networks(training, held_out, sizes, n_threads)
        forest = _fit_forest(training, n_threads) if use_weather else None
        model = cls(list(table), networks, forest, sizes, lead_group_ends(training.leads))
        if pretrained is not None:
            model.pretrained = pretrained
            model.own_share = n_days / (n_days + _HALF_SHARE_DAYS)
            model.skills = _skill_by_lead(training, held_out, pretrained)
        model.priors = model._fit_priors(training, held_out)
        return model

    @property
    def scores(self) -> Floats:
        """The normal scores of the knots."""
        return KNOT_SCORES

    def usual_scores(self, probabilities: Floats) -> Floats:
        """Return the quantiles to expect of a step's score, at any lead.

        Pre-trained knots are about right. Those from a short history alone are too narrow, and
        only the held-out scores tell by how much.
        """
        if self.pretrained is not None:
            return ndtri(probabilities)
        return np.quantile(np.concatenate(self.priors), probabilities)

    def for_another_plant(self) -> Self:
        """Return a copy with wider priors, for a plant that the model has not learnt."""
        return replace(self, priors=[_UNSEEN_PLANT_SPREAD * prior for prior in self.priors])

    def knots(self, pairs: BasePairs, forecast: Floats) -> Floats:
        """Return quantiles of the clear-sky index around its forecast: shape (n_pairs, n_knots)."""
        return self._knots(pairs, forecast, pairs.table[self.columns].to_numpy(), None)

    def held_out_knots(
        self, training: BaseTraining, pairs: BasePairs, forecast: Floats, values: Floats
    ) -> Floats:
        """Return the knots of training pairs, each from the models that have not seen its day."""
        knots = np.empty((len(pairs), len(self.scores)))
        folds = training.blocks(pairs) % _N_FOLDS
        for fold in np.unique(folds):
            rows = np.flatnonzero(folds == fold)
            knots[rows] = self._knots(pairs.take(rows), forecast[rows], values[rows], fold)
        return knots

    def _fit_priors(self, training: BaseTraining, held_out: Floats) -> list[Floats]:
        """Return evenly spaced quantiles of the held-out scores, for each group of leads."""
        table, target, _ = training.examples
        pairs = training.pairs
        # Twilight's errors are tiny in power but wild as an index, and would widen the whole day.
        rows = np.flatnonzero(~np.isnan(held_out) & (pairs.clear_sky > DIM))
        rows = rows[:: len(rows) // _MAX_PRIOR_ROWS + 1]
        values = table.to_numpy()[rows]
        knots = self.held_out_knots(training, pairs.take(rows), held_out[rows], values)
        scores = to_scores(self.scores, knots, target.to_numpy()[rows])
        groups = self.last_leads.searchsorted(pairs.leads[rows])
        probabilities = even_probabilities(N_PRIOR_SCORES)
        unseen = _UNSEEN_PLANT_SPREAD * ndtri(probabilities)
        priors = []
        for group in range(len(self.last_leads)):
            of_group = scores[groups == group]
            sample = of_group if len(of_group) > _MIN_GROUP_SCORES else scores
            prior = np.quantile(sample, probabilities)
            priors.append(prior + (1 - self.own_share) ** 2 * (unseen - prior))
        return priors

    def _knots(
        self, pairs: BasePairs, forecast: Floats, values: Floats, fold: int | None
    ) -> Floats:
        """Blend the plant's own knots with the pre-trained model's, and keep them rising."""
        knots = self._own_knots(pairs, forecast, values, fold) if self.own_share else 0.0
        if self.pretrained is not None:
            skill = np.interp(pairs.leads, *self.skills)
            pretrained = self.pretrained.predict_quantiles(
                pairs.table, _PROBABILITIES, forecast=forecast, skill=skill
            )
            knots = pretrained + self.own_share * (knots - pretrained)
        return knots + _MIN_SPREAD * self.scores

    def _own_knots(
        self, pairs: BasePairs, forecast: Floats, values: Floats, fold: int | None
    ) -> Floats:
        """Return the knots by the networks and the forest: all, or those without one ``fold``."""
        inputs = _network_inputs(values, forecast, pairs)
        networks = self.networks if fold is None else [self.networks[fold]]
        errors = np.mean([network.predict(inputs) for network in networks], axis=0)
        knots = forecast[:, None] + np.interp(pairs.leads, *self.sizes)[:, None] * errors
        forest_share = np.interp(pairs.hours_ahead, WEATHER_HOURS, [0, _FOREST_SHARE])
        if self.forest is not None and len(far := np.flatnonzero(forest_share)):
            by_forest = self.forest.predict(values[far], _PROBABILITIES, fold)
            knots[far] += forest_share[far, None] * (by_forest - knots[far])
        return knots


def to_scores(scores: Floats, knots: Floats, outcomes: Floats) -> Floats:
    """Return each outcome's normal score, by linear interpolation between its row of knots.

    ``scores`` are the knots' own. Beyond the knots, the outermost lines continue.
    """
    rows = np.arange(len(knots))
    left = (knots[:, 1:-1] <= outcomes[:, None]).sum(axis=1)
    low = knots[rows, left]
    high = knots[rows, left + 1]
    return scores[left] + (outcomes - low) / (high - low) * np.diff(scores)[left]


def to_values(scores: Floats, knots: Floats, wanted: Floats) -> Floats:
    """Return the values at the ``wanted`` normal scores, by interpolating each row of knots.

    It is the inverse of :func:`to_scores`. ``wanted`` and the result have shape (n_rows, n_wanted).
    """
    rows = np.arange(len(knots))[:, None]
    left = scores[1:-1].searchsorted(wanted, "right")
    low = knots[rows, left]
    high = knots[rows, left + 1]
    return low + (wanted - scores[left]) / np.diff(scores)[left] * (high - low)


def _fit_networks(
    training: BaseTraining, held_out: Floats, sizes: Floats, n_threads: int
) -> list[DenseRegressor]:
    """Fit a quantile network without each fold, to the errors over their mean size at the lead."""
    table, target, weights = training.examples
    pairs = training.pairs
    known = ~np.isnan(held_out)
    folds = training.blocks(pairs) % _N_FOLDS
    inputs = _network_inputs(table.to_numpy(), held_out, pairs)
    errors = (target.to_numpy() - held_out) / np.interp(pairs.leads, *sizes)
    n_targets = len(np.unique(pairs.targets[known]))
    n_steps = int(np.clip(n_targets // _TARGETS_PER_STEP, *_STEP_RANGE))

    def fit_without(fold: int) -> DenseRegressor:
        rows = known & (folds != fold)
        rows = rows if rows.any() else known
        network = DenseRegressor(
            n_steps=n_steps,
            learning_rate=0.006,
            weight_decay=3.0,
            input_noise=0.25,
            quantiles=_PROBABILITIES.tolist(),
            random_state=training.seed + fold,
        )
        return network.fit(inputs[rows], errors[rows], np.sqrt(weights[rows]))

    return list(map_in_threads(fit_without, range(_N_FOLDS), n_threads))


def _fit_forest(training: BaseTraining, n_threads: int) -> QuantileForest | None:
    """Fit a quantile forest to the far targets, or return ``None`` without weather or such rows."""
    table, target, _ = training.examples
    pairs = training.pairs
    far = np.flatnonzero(pairs.hours_ahead > WEATHER_HOURS[0])
    far = far[np.unique(pairs.targets[far], return_index=True)[1]][-_MAX_FOREST_ROWS:]
    folds = (training.blocks(pairs) % _N_FOLDS)[far]
    if WEATHER_FORECAST not in pairs.sources.values() or len(set(folds)) < 2:
        return None
    X = table.to_numpy()[far]
    y = target.to_numpy()[far]
    return QuantileForest.fit(X, y, folds, _N_FOLDS, training.seed, n_threads)


def _skill_by_lead(
    training: BaseTraining, held_out: Floats, pretrained: PretrainedRegressor
) -> Floats:
    """Return leads, and the share of the pre-trained model's squared error that is saved there."""
    table, target, weights = training.examples
    rows = np.flatnonzero(~np.isnan(held_out))[:: len(held_out) // _MAX_SKILL_ROWS + 1]
    leads = training.pairs.leads[rows]
    actual = target.to_numpy()[rows]
    weights = weights[rows] ** 2
    centres, own = _mean_by_lead(leads, (actual - held_out[rows]) ** 2, weights)
    other = _mean_by_lead(leads, (actual - pretrained.predict(table.iloc[rows])) ** 2, weights)[1]
    return np.array([centres, np.maximum(1 - own / other, 0)])


def _network_inputs(values: Floats, forecast: Floats, pairs: BasePairs) -> Floats:
    """Return the table's values with further columns on the forecast, its lead and its gaps."""
    added = [
        forecast,
        np.maximum(forecast - _NEARLY_CLEAR, 0),
        np.maximum(_NEARLY_OVERCAST - forecast, 0),
        np.log(pairs.leads),
        np.log(pairs.divisor),
        np.isnan(values).mean(axis=1),
    ]
    return np.column_stack([values, np.array(added, dtype=values.dtype).T])


def _mean_by_lead(leads: Integers, errors: Floats, weights: Floats) -> Floats:
    """Return the mean lead and the weighted mean error in bands of leads: shape (2, n_bands)."""
    bands = np.round(np.log(leads) / np.log(_LEAD_BAND_RATIO)).astype(int)
    totals = np.bincount(bands, weights)
    filled = totals > 0
    centres = np.bincount(bands, weights * leads)[filled] / totals[filled]
    means = np.bincount(bands, weights * errors)[filled] / totals[filled]
    return np.array([centres, np.maximum(means, 1e-6)])  # errors are divided by them
