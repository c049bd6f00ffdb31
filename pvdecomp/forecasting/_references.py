"""The reference forecasts: fixed formulas, such as persistence, that a model has to beat."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats
from pvdecomp.plant import DAYLIGHT, DIM, Pairs, Training
from pvdecomp.solar import MOST_INDEX

from ._base import BaseForecaster

# Days to look back for a reading at the target's time. Older ones are of other weather and sun.
_MAX_DAYS_BACK = 7


class Persistence(BaseForecaster):
    """Forecast that power stays at its newest reading. Night is 0.

    The parameters, methods and intervals are :class:`PVForecaster`'s, without ``decompose``,
    ``estimator``, ``inputs``, ``lags`` and ``explain``. That holds for all references.

    Examples
    --------
    >>> from pvdecomp import load_example
    >>> frame = load_example().loc[:"2016-08-01 09:00"]
    >>> forecast = Persistence(4).fit(frame).predict(frame)["forecast"]
    >>> bool(np.allclose(forecast, frame["power"].iloc[-1]))
    True
    """

    def _predict(self, pairs: Pairs) -> Floats:
        """Return the newest reading of the last day, in units of the peak, or else 0."""
        held = pd.Series(pairs.history.power).ffill(limit=pairs.history.plant.steps(24))
        return held.fillna(0.0).to_numpy()[pairs.origins]


class SameTimeYesterday(BaseForecaster):
    """Forecast the power of the same time on the last day that has a reading, within a week.

    Examples
    --------
    >>> from pvdecomp import load_example
    >>> frame = load_example().loc[:"2016-08-01 09:00"]
    >>> forecast = SameTimeYesterday(1).fit(frame).predict(frame)["forecast"]
    >>> bool(np.allclose(forecast, frame["power"]["2016-07-31 09:15"]))
    True
    """

    def _predict(self, pairs: Pairs) -> Floats:
        """Return the power at each target's time on an earlier day, in units of the peak."""
        history = pairs.history
        steps_per_day = history.plant.steps_per_day
        power = pairs.clear_sky * history.recent_index[pairs.origins]  # if no day has a reading
        for extra_days in reversed(range(_MAX_DAYS_BACK)):
            days_back = np.ceil(pairs.leads / steps_per_day) + extra_days
            steps_back = np.ceil(days_back * steps_per_day).astype(int)
            earlier = history.power[np.maximum(pairs.targets - steps_back, 0)]
            power = np.where(np.isnan(earlier) | (pairs.targets < steps_back), power, earlier)
        return power


class SmartPersistence(BaseForecaster):
    """Forecast that the clear-sky index stays as it is, or at night as in the last 24 hours.

    Examples
    --------
    >>> from pvdecomp import load_example
    >>> frame = load_example().loc[:"2016-08-01 07:00"]
    >>> SmartPersistence(4).fit(frame).predict(frame)["forecast"].is_monotonic_increasing
    True
    """

    def _predict(self, pairs: Pairs) -> Floats:
        """Return the targets' clear sky times the newest clear-sky index."""
        return pairs.clear_sky * pairs.history.recent_index[pairs.origins]


class ClimatologyPersistence(BaseForecaster):
    """Forecast that the clear-sky index k fades to its mean: γ k + (1 - γ) mean k.

    Attributes
    ----------
    mean_index_ : float
        The mean clear-sky index in training.
    autocorrelation_ : ndarray of shape (horizon,)
        γ, the index's correlation with itself at each lead.

    Examples
    --------
    >>> from pvdecomp import load_example
    >>> gamma = ClimatologyPersistence(16).fit(load_example()).autocorrelation_
    >>> bool(gamma[0] > gamma[-1])
    True
    """

    def _fit(self, training: Training, hold_out: bool) -> Callable[[Pairs], Floats]:
        """Measure the mean clear-sky index, and its autocorrelation at each lead."""
        history = training.pairs.history
        index = pd.Series(history.power / np.maximum(history.clear_sky, DIM))
        index = index.where(history.clear_sky > DAYLIGHT).clip(upper=MOST_INDEX)  # dawn's is noise
        newest = pd.Series(history.recent_index)
        self.mean_index_ = float(index.mean())
        with np.errstate(invalid="ignore", divide="ignore"):
            correlations = [index.corr(newest.shift(lead)) for lead in training.leads]
        self.autocorrelation_ = np.nan_to_num(correlations).clip(0, 1)
        return self._predict

    def _predict(self, pairs: Pairs) -> Floats:
        """Return the targets' clear sky times a blend of the newest and the mean index."""
        gamma = self.autocorrelation_[pairs.leads - self.gap - 1]
        newest = pairs.history.recent_index[pairs.origins]
        return (gamma * newest + (1 - gamma) * self.mean_index_) * pairs.clear_sky
