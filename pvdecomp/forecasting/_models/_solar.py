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
from pvdecomp.plant import Pairs, Training

from ._voting import PretrainedVotingRegressor

_N_FOLDS, _ROWS_PER_FOLD = 2, 15_000


@dataclass
class SolarModel:
    """One regressor for all leads, with the columns that it has learnt and their usual values."""

    estimators: list[Estimator]
    columns: list[str]
    usual: Floats
    fills_gaps: bool

    @classmethod
    def fit(cls, estimator: Estimator, X: pd.DataFrame, y: Any, weights: Floats, seed: int) -> Self:
        """Fit a seeded clone."""
        sample = np.ma.masked_invalid(X.to_numpy()[:: len(X) // 3000 + 1])
        model = cls([], list(X), np.ma.median(sample, axis=0).filled(0.0), not takes_nan(estimator))
        metadata = {"sample_weight": weights}
        if not takes_weights(estimator):
            # Twilight's index is wild and matters little, so thinning stands in for the weights.
            kept = np.random.default_rng(seed).random(len(y)) < 2 * weights / weights.max()
            X, y, metadata = X[kept], y[kept], {}
        seeded = seed_unseeded(clone(estimator), seed)
        model.estimators.append(fit_clone(seeded, model._complete(X), y, metadata))
        return model

    def predict(self, pairs: Pairs, without: tuple[str, ...] = ()) -> Floats:
        """Return power in units of the peak, with the sources ``without`` at their usual values."""
        index = self.estimators[0].predict(self._complete(self.tabulate(pairs, without)))
        return np.ravel(index) * pairs.divisor

    def tabulate(self, pairs: Pairs, without: tuple[str, ...] = ()) -> pd.DataFrame:
        """Return the model's columns, with those sources at their usual values."""
        table = pairs.table if list(pairs.table) == self.columns else pairs.table[self.columns]
        if without:
            sources = pairs.sources
            hidden = [sources[name] in without for name in self.columns]
            table = pd.DataFrame(np.where(hidden, self.usual, table), table.index, table.columns)
        return table

    def _complete(self, table: pd.DataFrame) -> pd.DataFrame:
        if not self.fills_gaps:
            return table
        values = np.where(table.isna(), self.usual, table).astype(float)
        return pd.DataFrame(values, table.index, table.columns)


def fit_with_folds(
    estimator: Estimator, training: Training, hold_out: bool, n_threads: int
) -> tuple[SolarModel, Callable[[Pairs], Floats]]:
    """Return the model, and what forecasts the training days without having seen them.

    That needs ``hold_out``, or a vote that has to earn its share.
    """
    (X, y, weights), earns = training.examples, isinstance(estimator, PretrainedVotingRegressor)
    folds = training.blocks(training.pairs) % _N_FOLDS
    others = [np.flatnonzero(folds != fold) for fold in range(_N_FOLDS * (hold_out or earns))]
    vote = clone(estimator).set_params(share=1.0) if earns else estimator
    # Their errors are wanted, not their best, and part of the rows gives nearly the same.
    jobs = [(vote, rows[:: len(rows) // _ROWS_PER_FOLD + 1]) for rows in others]

    def fit(job: tuple[Estimator, Any]) -> SolarModel:
        rows = job[1]
        return SolarModel.fit(job[0], X.iloc[rows], y.iloc[rows], weights[rows], training.seed)

    model, *models = map_in_threads(fit, [(estimator, slice(None)), *jobs], n_threads)

    def held_out(pairs: Pairs) -> Floats:
        power, own = np.empty(len(pairs)), training.blocks(pairs) % _N_FOLDS

        def fill(fold: int) -> None:
            rows = np.flatnonzero(own == fold)
            power[rows] = models[fold].predict(pairs.take(rows))

        list(map_in_threads(fill, np.unique(own).tolist(), n_threads))
        return power

    if not earns:
        return model, held_out
    votes = held_out(training.pairs) / weights
    rows = slice(None, None, len(y) // _ROWS_PER_FOLD + 1)
    evidence = training.pairs.table.iloc[rows], y.iloc[rows], votes[rows], weights[rows]
    voting = model.estimators[0].earn_shares(*evidence)

    def blended(pairs: Pairs) -> Floats:
        vote = votes if pairs is training.pairs else held_out(pairs) / pairs.divisor
        return voting.predict(pairs.table, vote=vote) * pairs.divisor if len(pairs) else vote

    return model, blended
