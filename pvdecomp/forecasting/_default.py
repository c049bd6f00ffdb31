"""The default model: ridge regression and boosted trees on the clear-sky index, blended."""

import numpy as np
from joblib import parallel_config

from pvdecomp._utils.threads import map_in_threads
from pvdecomp._utils.typing import Estimator, Floats
from pvdecomp.decomposition import ICEEMDAN
from pvdecomp.ensemble import DecomposeEnsembleRegressor
from pvdecomp.learners._trees import BoostedTrees

from ._examples import Pairs, Training
from ._ridge import LeadRidge

_N_FOLDS = 3
# The trees start from this share of the linear forecast, since they cannot extrapolate.
_HEAD_START = 0.5
# Trees need many kinds of weather. With this many days they count half as much as at last.
_DAYS_FOR_TREES = 10


class DefaultModel:
    """Ridge wins the short leads and trees the long ones; a blend beats both."""

    def __init__(
        self,
        training: Training,
        decompose: bool,
        n_jobs: int | None,
        rows: slice | np.ndarray = slice(None),
    ) -> None:
        pairs = training.pairs
        inputs, weights = pairs.inputs[rows], pairs.divisor[rows]
        index = pairs.actual[rows] / weights
        features, n_days = pairs.features, len(np.unique(pairs.days[rows]))
        self.ridge = LeadRidge(len(features.indices), features.n_linear, training.leads)
        self.ridge.fit(inputs, index, weights, n_days)
        linear = self.ridge.predict(inputs)
        self.trees = _make_trees(training, decompose, n_jobs)
        with parallel_config(backend="threading"):
            self.trees.fit(_with_column(inputs, linear), index - _HEAD_START * linear, weights)
        self.tree_share = 0.45 * n_days / (n_days + _DAYS_FOR_TREES)

    def predict(self, pairs: Pairs) -> Floats:
        """Return power, in units of the peak."""
        return self.predict_index(pairs.inputs) * pairs.divisor

    def predict_index(self, inputs: Floats) -> Floats:
        """Return the clear-sky index."""
        linear = self.ridge.predict(inputs)
        boosted = _HEAD_START * linear + self.trees.predict(_with_column(inputs, linear))
        return linear + self.tree_share * (boosted - linear)


def held_out_forecasts(training: Training, n_jobs: int | None) -> Floats:
    """Forecast each pair from other blocks of days, so that errors of all seasons are seen.

    These models are not decomposed: their errors are alike, at a third of the cost.
    """
    pairs = training.pairs
    folds = pairs.blocks() % _N_FOLDS
    index = np.full(len(pairs), np.nan)

    def fill(fold: int) -> None:
        held = folds == fold
        index[held] = DefaultModel(training, False, 1, ~held).predict_index(pairs.inputs[held])

    list(map_in_threads(fill, np.unique(folds).tolist(), n_jobs))
    return index * pairs.divisor


def _with_column(inputs: Floats, column: Floats) -> Floats:
    return np.column_stack([inputs, column.astype(inputs.dtype)])


def _make_trees(training: Training, decompose: bool, n_jobs: int | None) -> Estimator:
    steps_per_hour = training.pairs.history.plant.steps(1)
    trees = BoostedTrees(
        130,
        learning_rate=0.07,
        min_leaf_size=min(20 * steps_per_hour * training.n_passes, len(training.pairs) // 40) + 1,
        feature_share=0.3,
        huber_limit=0.25,
        random_state=training.seed,
    )
    if not decompose:
        return trees
    decomposer = ICEEMDAN(3, n_trials=20, n_siftings=10, random_state=training.seed, n_jobs=n_jobs)
    return DecomposeEnsembleRegressor(trees, decomposer, n_jobs=n_jobs)
