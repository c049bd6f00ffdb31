"""The point forecast as the engine uses it: a reference's formula, or a fitted regressor."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pvdecomp._utils.typing import Estimator, Floats
from pvdecomp.findings import Finding
from pvdecomp.plant import Pairs, SolarFeatures

from ._adaptation import adapt_with_trees, remove_bias
from ._drift import find_drift, find_missing_history
from ._models._lags import LagModel
from ._models._solar import SolarModel
from ._models._voting import PretrainedVotingRegressor
from ._replay import OriginBatch, Predictor


class PointModel(Protocol):
    """A source of point forecasts, which may correct and check itself by its recent errors."""

    def adapted(self, pairs: Pairs) -> Predictor:
        """Return the function that forecasts these pairs, and others in the same history."""

    def check(self, batch: OriginBatch, uses_recent_errors: bool) -> list[Finding]:
        """Return the findings on the model's errors in the weeks before a batch of origins."""


@dataclass
class FormulaModel:
    """A forecast by a fixed formula, such as persistence. It neither adapts nor ages."""

    formula: Callable[[Pairs], Floats]

    def adapted(self, pairs: Pairs) -> Predictor:
        """Return the formula unchanged."""
        return lambda pairs, without=(): self.formula(pairs)

    def check(self, batch: OriginBatch, uses_recent_errors: bool) -> list[Finding]:
        """Return no findings."""
        return []


@dataclass
class RegressionModel:
    """One plant's fitted regressor, with the ways to correct and check it by its recent errors."""

    model: SolarModel | LagModel
    features: SolarFeatures
    estimator: Estimator  # the user's, or None for the default

    def predict(self, pairs: Pairs, without: tuple[str, ...] = ()) -> Floats:
        """Return power in units of the peak, with the sources ``without`` at their usual values."""
        power = self.model.predict(pairs, without)
        if not np.isfinite(power).all():
            raise ValueError("The estimator predicted NaN or infinity. Check its settings.")
        return power

    def adapted(self, pairs: Pairs) -> Predictor:
        """Return the forecast with a correction, if the plant has been measured since training.

        Small trees correct the default model. A user's model only has its bias removed, so that
        its forecasts stay its own.
        """
        if not pairs.history.renewal_position:
            return self.predict
        leads = self.features.horizon_.leads
        if self._is_default and isinstance(self.model, SolarModel):
            return adapt_with_trees(self.predict, self.model, self.features.plant_, pairs, leads)
        return remove_bias(self.predict, pairs, leads)

    def check(self, batch: OriginBatch, uses_recent_errors: bool) -> list[Finding]:
        """Return findings on missing recent data, and on errors that show the model has aged."""
        missing = find_missing_history(batch, self.features.plant_) if uses_recent_errors else ()
        return [*missing, *find_drift(batch.replay, against_persistence=self._is_default)]

    @property
    def _is_default(self) -> bool:
        """Whether this is the default model, on a table that is not that of format 1."""
        is_vote = self.estimator is None or isinstance(self.estimator, PretrainedVotingRegressor)
        return is_vote and "damped_persistence" in self.features.sources_
