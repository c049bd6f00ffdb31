"""Any regressor on ``SolarFeatures``' table and target."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from pvdecomp._utils.fitting import fit_clone, takes_nan, takes_weights
from pvdecomp._utils.random import seed_unseeded
from pvdecomp._utils.threads import map_in_threads
from pvdecomp._utils.typing import Estimator, Floats
from pvdecomp.plant import BasePairs, BaseTraining

from ._voting import PretrainedVotingRegressor

# Folds of days for the held-out forecasts. Each costs another fit.
_N_FOLDS = 2
# Rows for each such fit. Only its errors are wanted, and part of the rows gives nearly the same.
_MAX_FOLD_ROWS = 15_000
# Rows from which the columns' medians are taken. More would only cost time.
_MAX_MEDIAN_ROWS = 3000


@dataclass
class SolarModel:
    """One fitted regressor of the clear-sky index for all leads, on ``SolarFeatures``' table."""

    estimators: list[Estimator]  # just one, in a list as in ``LagModel``
    columns: list[str]
    usual: Floats  # each column's median in training
    fills_gaps: bool  # with those medians, since the regressor takes no NaN

    @classmethod
    def fit(cls, estimator: Estimator, X: pd.DataFrame, y: Any, weights: Floats, seed: int) -> Self:
        """Fit a seeded clone of the estimator to weighted rows."""
        sample = np.ma.masked_invalid(X.to_numpy()[:: len(X) // _MAX_MEDIAN_ROWS + 1])
        medians = np.ma.median(sample, axis=0).filled(0.0)
        fills_gaps = not takes_nan(estimator)
        metadata = {"sample_weight": weights}
        if not takes_weights(estimator):
            # Twilight's index is wild and matters little, so thinning stands in for the weights.
            kept = np.random.default_rng(seed).random(len(y)) < 2 * weights / weights.max()
            X, y = X[kept], y[kept]
            metadata = {}
        seeded = seed_unseeded(clone(estimator), seed)
        fitted = fit_clone(seeded, _fill_gaps(X, medians) if fills_gaps else X, y, metadata)
        return cls([fitted], list(X), medians, fills_gaps)

    def predict(self, pairs: BasePairs, without: tuple[str, ...] = ()) -> Floats:
        """Return power in units of the peak, with the sources ``without`` at their usual values."""
        table = self.tabulate(pairs, without)
        if self.fills_gaps:
            table = _fill_gaps(table, self.usual)
        return np.ravel(self.estimators[0].predict(table)) * pairs.divisor

    def tabulate(self, pairs: BasePairs, without: tuple[str, ...] = ()) -> pd.DataFrame:
        """Return the model's input table, with the sources ``without`` at their medians."""
        table = pairs.table if list(pairs.table) == self.columns else pairs.table[self.columns]
        if without:
            sources = pairs.sources
            hidden = [sources[name] in without for name in self.columns]
            table = pd.DataFrame(np.where(hidden, self.usual, table), table.index, table.columns)
        return table


def _fill_gaps(table: pd.DataFrame, medians: Floats) -> pd.DataFrame:
    """Return the table with each NaN replaced by its column's median."""
    values = np.where(table.isna(), medians, table).astype(float)
    return pd.DataFrame(values, table.index, table.columns)


def fit_with_folds(
    estimator: Estimator, training: BaseTraining, hold_out: bool, n_threads: int
) -> tuple[SolarModel, Callable[[BasePairs], Floats]]:
    """Return the fitted model, and a function that forecasts training pairs out of sample.

    That function rests on a further fit without each fold of days. Those are made only for
    ``hold_out``, or for a ``PretrainedVotingRegressor``, whose shares are revised by them.
    """
    X, y, weights = training.examples
    is_vote = isinstance(estimator, PretrainedVotingRegressor)
    jobs: list[tuple[Estimator, Any]] = [(estimator, slice(None))]
    if hold_out or is_vote:
        folds = training.blocks(training.pairs) % _N_FOLDS
        for_folds = clone(estimator).set_params(share=1.0) if is_vote else estimator
        for fold in range(_N_FOLDS):
            others = np.flatnonzero(folds != fold)
            jobs.append((for_folds, others[:: len(others) // _MAX_FOLD_ROWS + 1]))

    def fit(job: tuple[Estimator, Any]) -> SolarModel:
        regressor, rows = job
        return SolarModel.fit(regressor, X.iloc[rows], y.iloc[rows], weights[rows], training.seed)

    model, *fold_models = map_in_threads(fit, jobs, n_threads)

    def held_out(pairs: BasePairs) -> Floats:
        power = np.empty(len(pairs))
        fold_of_pair = training.blocks(pairs) % _N_FOLDS

        def fill(fold: int) -> None:
            rows = np.flatnonzero(fold_of_pair == fold)
            power[rows] = fold_models[fold].predict(pairs.take(rows))

        list(map_in_threads(fill, np.unique(fold_of_pair).tolist(), n_threads))
        return power

    if not is_vote:
        return model, held_out
    training_votes = held_out(training.pairs) / weights
    sample = slice(None, None, len(y) // _MAX_FOLD_ROWS + 1)
    voting = model.estimators[0].earn_shares(
        training.pairs.table.iloc[sample], y.iloc[sample], training_votes[sample], weights[sample]
    )

    def held_out_blend(pairs: BasePairs) -> Floats:
        vote = training_votes if pairs is training.pairs else held_out(pairs) / pairs.divisor
        return voting.predict(pairs.table, vote=vote) * pairs.divisor if len(pairs) else vote

    return model, held_out_blend
