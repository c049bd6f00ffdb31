"""Any regressor on ``SolarFeatures``' table and target."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from pvdecomp._utils.fitting import fit_clone, takes_nan, takes_weights
from pvdecomp._utils.random import seed_unseeded
from pvdecomp._utils.typing import Estimator, Floats
from pvdecomp.plant import Pairs, Training


@dataclass
class SolarModel:
    """One regressor for all leads, with the columns that it has learnt and their usual values."""

    estimators: list[Estimator]
    columns: list[str]
    usual: Floats
    fills_gaps: bool

    @classmethod
    def fit(cls, estimator: Estimator, training: Training, rows: np.ndarray | slice) -> Self:
        """Fit a seeded clone to some of the training rows."""
        X, y, weights = training.examples
        X, y, weights = X.iloc[rows], y.iloc[rows], weights[rows]
        sample = np.ma.masked_invalid(X.to_numpy()[:: len(X) // 3000 + 1])
        model = cls([], list(X), np.ma.median(sample, axis=0).filled(0.0), not takes_nan(estimator))
        metadata = {"sample_weight": weights}
        if not takes_weights(estimator):
            # Twilight's index is wild and matters little, so thinning stands in for the weights.
            kept = np.random.default_rng(training.seed).random(len(y)) < 2 * weights / weights.max()
            X, y, metadata = X[kept], y[kept], {}
        seeded = seed_unseeded(clone(estimator), training.seed)
        model.estimators.append(fit_clone(seeded, model._complete(X), y, metadata))
        return model

    def predict(self, pairs: Pairs, without: tuple[str, ...] = ()) -> Floats:
        """Return power in units of the peak, with the sources ``without`` at their usual values."""
        table = pairs.table if list(pairs.table) == self.columns else pairs.table[self.columns]
        if without:
            hidden = [pairs.sources[name] in without for name in self.columns]
            table = pd.DataFrame(np.where(hidden, self.usual, table), table.index, table.columns)
        return np.ravel(self.estimators[0].predict(self._complete(table))) * pairs.divisor

    def _complete(self, table: pd.DataFrame) -> pd.DataFrame:
        if not self.fills_gaps:
            return table
        values = np.where(table.isna(), self.usual, table).astype(float)
        return pd.DataFrame(values, table.index, table.columns)
