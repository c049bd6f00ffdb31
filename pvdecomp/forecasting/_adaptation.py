"""Correcting a fitted model by its errors in the weeks before the plant was last measured.

The settings here were chosen by trial, on other plants and periods than the benchmarks score.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from pvdecomp._utils.cache import fit_once
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.learners import BoostedTrees
from pvdecomp.plant import RENEWAL_WINDOW_DAYS, WEATHER_FORECAST, Pairs, Plant
from pvdecomp.solar import MOST_INDEX

from ._models._solar import SolarModel
from ._replay import (
    WEATHER_HOURS,
    Predictor,
    in_normal_operation,
    lead_group_ends,
    sample_past_pairs,
)

# Days of errors below which trees would learn one spell of weather.
_MIN_DAYS = 5
# Rows below which a tree's leaves would hold single errors.
_MIN_ROWS = 40
# Days whose errors show the bias of a user's model.
_BIAS_DAYS = 28
# Days after which such an error counts half, so that the bias follows the season.
_BIAS_HALF_LIFE_DAYS = 14
# Weighted days of errors at which half the bias is removed. The rest may be chance.
_BIAS_HALF_TRUST_DAYS = 15
# Bounds of the ratio of measured to forecast power. Beyond them it is a fault, and no bias.
_BIAS_RATIO_RANGE = (0.5, 2)

# The columns from which, with the weather forecast, the far trees learn.
_SKY_COLUMNS = ("clear_sky", "clear_sky_slope", "seasonal_clear_sky", "sun_height", "hour_angle")
_USUAL_CLOUD_COLUMNS = ("index_24h", "shape_mean_7d", "shape_mean_21d")
# The trees are few and small, since they have some weeks of data and run inside a forecast.
_make_trees = partial(BoostedTrees, learning_rate=0.09, feature_share=0.4, random_state=0)
_YOUNG_TREES = _make_trees(25, n_leaves=8, min_leaf_size=0.03)
_MATURE_TREES = _make_trees(70, n_leaves=14, min_leaf_size=0.015, feature_share=0.25)
_FAR_TREES = _make_trees(60, n_leaves=7, min_leaf_size=0.035)
# Rows count by this power of their clear sky. At 2 the loss is that of power itself.
_NEAR_WEIGHT_EXPONENT = 2
_FAR_WEIGHT_EXPONENT = 1.3
# The trees count by their new days against the model's days. One of those is worth this many new:
_NEAR_TRAINED_DAY_WORTH = 0.7
_FAR_TRAINED_DAY_WORTH = 0.5
# Days added to the model's side near the origin, where pre-training has taught it much.
_NEAR_MODEL_HEAD_START_DAYS = 15
# Days added to the trees' side far ahead, where the season matters more.
_FAR_TREES_HEAD_START_DAYS = 20
# Share by which the trees err more on new days than on those that they have learnt.
_NEAR_OVERFIT = 0.08
_FAR_OVERFIT = 0.15


@dataclass
class RecentTrees:
    """The default model, blended with small boosted trees that are fitted to the last weeks.

    The *near* trees serve the first hours. They learn a young model's errors, or give a second
    opinion to a mature model, which leaves little to correct. The *far* trees learn power from the
    weather forecast afresh, since the seasons change that relation most.
    """

    predict: Predictor
    model: SolarModel
    n_trained_days: int
    n_new_days: int
    near: BoostedTrees | None
    far: BoostedTrees | None

    def __call__(self, pairs: Pairs, without: tuple[str, ...] = ()) -> Floats:
        """Return power in units of the peak, with the sources ``without`` at their usual values."""
        table = self.model.tabulate(pairs, without)
        near_share, far_share = self._shares(pairs)
        model_index = self.predict(pairs, without) / pairs.divisor
        index = model_index
        if self.near is not None:
            is_mature = self.n_trained_days >= RENEWAL_WINDOW_DAYS
            baseline, inputs = _near_inputs(table, None if is_mature else model_index)
            near_index = baseline + pairs.lead_factor * self.near.predict(inputs)
            index = index + near_share * (near_index - model_index)
        if self.far is not None:
            index = index + far_share * (self.far.predict(_far_inputs(table, pairs)) - model_index)
        return index * pairs.divisor

    def error_inflation(self, pairs: Pairs) -> Floats:
        """Return the factor that brings errors on the trees' training pairs up to new days'."""
        near_share, far_share = self._shares(pairs) * (
            pairs.targets < pairs.history.renewal_position
        )
        return 1 + _NEAR_OVERFIT * near_share + _FAR_OVERFIT * far_share

    def _shares(self, pairs: Pairs) -> Floats:
        """Return the weights of the near and of the far trees in the blend: shape (2, n_pairs)."""
        n_new = self.n_new_days
        n_trained = self.n_trained_days
        far_weight = _far_weight(pairs)
        near_days = n_new + _NEAR_TRAINED_DAY_WORTH * n_trained + _NEAR_MODEL_HEAD_START_DAYS
        near = (1 - far_weight) * n_new / near_days
        trees_days = n_new + _FAR_TREES_HEAD_START_DAYS
        far = far_weight * trees_days / (trees_days + _FAR_TRAINED_DAY_WORTH * n_trained)
        # Unlike the model, the trees have never met a gap in the weather forecast.
        return np.array([near, far]) * ~pairs.lacks_weather


def adapt_with_trees(
    predict: Predictor, model: SolarModel, trained: Plant, pairs: Pairs, leads: Integers
) -> Predictor:
    """Return the default model with trees fitted to the weeks before the pairs, or else alone."""
    past = _pairs_to_learn(pairs, leads, RENEWAL_WINDOW_DAYS, include_training=True)
    is_new = past.history.nanoseconds[past.targets] > trained.end_ns
    n_new_days = len(np.unique(past.days[is_new]))
    if not n_new_days or len(np.unique(past.days)) < _MIN_DAYS:
        return predict
    index = (past.actual / past.divisor).clip(0, MOST_INDEX)
    far_weight = _far_weight(past)
    near_trees = far_trees = None
    if len(rows := np.flatnonzero(far_weight < 1)) > _MIN_ROWS:
        near = past.take(rows)
        model_index = (
            None if trained.n_days >= RENEWAL_WINDOW_DAYS else predict(near) / near.divisor
        )
        baseline, inputs = _near_inputs(model.tabulate(near), model_index)
        departure = (index[rows] - baseline) / near.lead_factor
        trees = _MATURE_TREES if model_index is None else _YOUNG_TREES
        near_trees = fit_once(trees, inputs, departure, near.divisor**_NEAR_WEIGHT_EXPONENT)
    if len(rows := np.flatnonzero(far_weight > 0)) > _MIN_ROWS:
        far = past.take(rows)
        inputs = _far_inputs(model.tabulate(far), far)
        far_trees = fit_once(_FAR_TREES, inputs, index[rows], far.divisor**_FAR_WEIGHT_EXPONENT)
    return RecentTrees(predict, model, trained.n_days, n_new_days, near_trees, far_trees)


def remove_bias(predict: Predictor, pairs: Pairs, leads: Integers) -> Predictor:
    """Return the predictor, scaled by its recent ratio of measured to forecast power.

    Each group of leads has its own ratio, which is shrunk towards 1 while there are few days.
    """
    past = _pairs_to_learn(pairs, leads, _BIAS_DAYS, include_training=False)
    if not len(past):
        return predict
    group_ends = lead_group_ends(leads)
    groups = group_ends.searchsorted(past.leads)
    weights = 0.5 ** ((past.days.max() - past.days) / _BIAS_HALF_LIFE_DAYS)
    measured = np.bincount(groups, weights * past.actual, len(group_ends))
    forecast = np.bincount(groups, weights * np.maximum(predict(past), 0), len(group_ends))
    ratios = np.divide(measured, forecast, out=np.ones(len(group_ends)), where=forecast > 0)
    n_days = weights[np.unique(past.days, return_index=True)[1]].sum()
    trust = n_days / (n_days + _BIAS_HALF_TRUST_DAYS)
    factors = 1 + trust * (ratios.clip(*_BIAS_RATIO_RANGE) - 1)

    def scaled(pairs: Pairs, without: tuple[str, ...] = ()) -> Floats:
        return predict(pairs, without) * factors[group_ends.searchsorted(pairs.leads)]

    return scaled


def _pairs_to_learn(pairs: Pairs, leads: Integers, n_days: int, include_training: bool) -> Pairs:
    """Sample pairs in normal operation from the days before the plant was last measured."""
    history = pairs.history
    days = history.days[history.renewal_position] - np.arange(n_days + 1)
    group_of_lead = lead_group_ends(leads).searchsorted(leads)
    groups = [leads[group_of_lead == group] for group in np.unique(group_of_lead)]
    after_ns = None if include_training else history.plant.end_ns
    past = sample_past_pairs(pairs, days, groups, leads[-1], after_ns=after_ns)
    return in_normal_operation(past.take(np.flatnonzero(past.targets < history.renewal_position)))


def _far_weight(pairs: Pairs) -> Floats:
    """Return how much each pair rests on the weather forecast, from 0 nearby to 1 far ahead."""
    has_weather = bool(pairs.history.forecasts.values)
    return np.interp(pairs.hours_ahead, WEATHER_HOURS, [0, has_weather])


def _near_inputs(table: pd.DataFrame, model_index: Floats | None) -> tuple[Floats, Floats]:
    """Return the index that the near trees correct, and their inputs.

    That index is a young model's forecast, or without one damped persistence.
    """
    baseline = table["damped_persistence"].to_numpy() if model_index is None else model_index
    return baseline, np.column_stack([table, baseline]).astype(np.float32)


def _far_inputs(table: pd.DataFrame, pairs: Pairs) -> Floats:
    """Return the far trees' inputs: the sun, the usual clouds and the weather at the target."""
    weather = [name for name, source in pairs.sources.items() if source == WEATHER_FORECAST]
    at_target = [name for name in weather if not name.endswith("_error_now")]
    return table[[*_SKY_COLUMNS, *_USUAL_CLOUD_COLUMNS, *at_target]].to_numpy()
