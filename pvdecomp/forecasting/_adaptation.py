"""Correcting a fitted model by the weeks before the plant was last measured."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from pvdecomp._utils.cache import fit_once
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.learners import BoostedTrees
from pvdecomp.plant import FORECAST, WINDOW_DAYS, Pairs, Plant

from ._models._solar import SolarModel
from ._recent import WEATHER_HOURS, Predictor, group_leads, past_pairs, typical

_FEWEST_DAYS, _FEWEST_ROWS = 5, 40
_BIAS_DAYS, _HALF_LIFE_DAYS, _HALF_TRUST_DAYS = 28, 14, 15
_SKY = ("clear_sky", "clear_sky_slope", "seasonal_clear_sky", "sun_height", "hour_angle")
_USUAL_CLOUDS = ("index_24h", "shape_mean_7d", "shape_mean_21d")
_TREES = partial(BoostedTrees, learning_rate=0.09, feature_share=0.4, random_state=0)
_YOUNG_TREES = _TREES(25, n_leaves=8, min_leaf_size=0.03)
_MATURE_TREES = _TREES(70, n_leaves=14, min_leaf_size=0.015, feature_share=0.25)
_WEATHER_TREES = _TREES(60, n_leaves=7, min_leaf_size=0.035)
# At a share of 1, the trees err this much more on new days than on those they have learnt.
_NEAR_OVERFIT, _FAR_OVERFIT = 0.08, 0.15


@dataclass
class RecentTrees:
    """The default model, joined by small trees that are fitted to the last weeks.

    Near the origin they learn a young model's errors. A mature one leaves little to correct, so
    there they give a second opinion. Far ahead they learn power from the weather forecast afresh,
    since the seasons change that most. They count by their new days against the model's.
    """

    predict: Predictor
    model: SolarModel
    trained: Plant
    n_new: int = 0
    near: BoostedTrees | None = None
    far: BoostedTrees | None = None

    def fit(self, pairs: Pairs, leads: Integers) -> Predictor:
        """Learn from the days before the pairs' plant was measured."""
        past = _lessons(pairs, leads, WINDOW_DAYS, trained=True)
        is_new = past.history.nanoseconds[past.targets] > self.trained.end_ns
        self.n_new = len(np.unique(past.days[is_new]))
        if not self.n_new or len(np.unique(past.days)) < _FEWEST_DAYS:
            return self.predict
        index, farness = (past.actual / past.divisor).clip(0, 2), _farness(past)
        if len(rows := np.flatnonzero(farness < 1)) > _FEWEST_ROWS:
            near = past.take(rows)
            own = None if self._is_mature else self.predict(near) / near.divisor
            start, X = self._start(self.model.tabulate(near), own)
            trees = _MATURE_TREES if self._is_mature else _YOUNG_TREES
            departure = (index[rows] - start) / near.lead_factor
            self.near = fit_once(trees, X, departure, near.divisor**2)
        if len(rows := np.flatnonzero(farness > 0)) > _FEWEST_ROWS:
            far = past.take(rows)
            X = _weather_inputs(self.model.tabulate(far), far)
            self.far = fit_once(_WEATHER_TREES, X, index[rows], far.divisor**1.3)
        return self

    def __call__(self, pairs: Pairs, without: tuple[str, ...] = ()) -> Floats:
        """Return power in units of the peak."""
        table, (near, far) = self.model.tabulate(pairs, without), self._shares(pairs)
        index = found = self.predict(pairs, without) / pairs.divisor
        if self.near is not None:
            start, X = self._start(table, None if self._is_mature else index)
            found = found + near * (start + pairs.lead_factor * self.near.predict(X) - index)
        if self.far is not None:
            found = found + far * (self.far.predict(_weather_inputs(table, pairs)) - index)
        return found * pairs.divisor

    def understatement(self, pairs: Pairs) -> Floats:
        """Return how much larger errors on new days are than those of these pairs."""
        near, far = self._shares(pairs) * (pairs.targets < pairs.history.renewed)
        return 1 + _NEAR_OVERFIT * near + _FAR_OVERFIT * far

    @property
    def _is_mature(self) -> bool:
        return self.trained.n_days >= WINDOW_DAYS

    def _shares(self, pairs: Pairs) -> Floats:
        n_days, farness = self.trained.n_days, _farness(pairs)
        near = (1 - farness) * self.n_new / (self.n_new + 0.7 * n_days + 15)
        far = farness * (self.n_new + 20) / (self.n_new + 20 + 0.5 * n_days)
        # Unlike the model, the trees have never met a gap in the weather forecast.
        return np.array([near, far]) * ~pairs.lacks_weather

    @staticmethod
    def _start(table: pd.DataFrame, index: Floats | None) -> tuple[Floats, Floats]:
        """Return what the near trees depart from, and their inputs."""
        start = table["damped_persistence"].to_numpy() if index is None else index
        return start, np.column_stack([table, start]).astype(np.float32)


def without_bias(predict: Predictor, pairs: Pairs, leads: Integers) -> Predictor:
    """Scale each group of leads by the shrunken ratio of measured to forecast power."""
    past, ends = _lessons(pairs, leads, _BIAS_DAYS, trained=False), group_leads(leads)
    if not len(past):
        return predict
    weights = 0.5 ** ((past.days.max() - past.days) / _HALF_LIFE_DAYS)
    n_days = weights[np.unique(past.days, return_index=True)[1]].sum()
    groups, forecast = ends.searchsorted(past.leads), np.maximum(predict(past), 0)
    measured, expected = (
        np.bincount(groups, weights * one, len(ends)) for one in (past.actual, forecast)
    )
    ratios = np.divide(measured, expected, out=np.ones(len(ends)), where=expected > 0).clip(0.5, 2)
    factors = 1 + n_days / (n_days + _HALF_TRUST_DAYS) * (ratios - 1)
    return lambda pairs, without=(): (
        predict(pairs, without) * factors[ends.searchsorted(pairs.leads)]
    )


def _lessons(pairs: Pairs, leads: Integers, n_days: int, trained: bool) -> Pairs:
    history, groups = pairs.history, group_leads(leads).searchsorted(leads)
    days = history.days[history.renewed] - np.arange(n_days + 1)
    own = [leads[groups == group] for group in np.unique(groups)]
    past = past_pairs(pairs, days, own, leads[-1], trained=trained)
    return typical(past.take(np.flatnonzero(past.targets < history.renewed)))


def _farness(pairs: Pairs) -> Floats:
    return np.interp(pairs.hours_ahead, WEATHER_HOURS, [0, bool(pairs.history.forecasts.values)])


def _weather_inputs(table: pd.DataFrame, pairs: Pairs) -> Floats:
    weather = [name for name, source in pairs.sources.items() if source == FORECAST]
    ahead = [name for name in weather if not name.endswith("_error_now")]
    return table[[*_SKY, *_USUAL_CLOUDS, *ahead]].to_numpy()
