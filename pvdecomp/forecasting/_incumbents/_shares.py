"""How far one forecast is moved towards another: the share with the least squared error."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.plant import Pairs

from ._consensus import N_BANDS, band_of

# The share before anything is known. An even one is seldom far from the best.
_EVEN_SHARE = 0.5
# Days of evidence that the training is worth at most, so that the last weeks can outweigh it.
_MOST_TRAINING_DAYS = 120


@dataclass
class Shares:
    """The other forecast's shares, as training has shown them. Forecasts go on learning.

    Attributes
    ----------
    values : ndarray of shape (n_bands,)
        From 0 to 1, in each band of leads.
    squared_gaps : ndarray of shape (n_bands,)
        The mean squared difference of the two forecasts, in units of the peak.
    n_days : float
        The days of evidence that they are worth.
    """

    values: Floats
    squared_gaps: Floats
    n_days: float

    @classmethod
    def fit(cls, pairs: Pairs, first: Floats, other: Floats, even_days: float) -> Self:
        """Learn from two held-out forecasts, each NaN where there is none.

        An even share counts as much as ``even_days`` of them.
        """
        values, squared_gaps = np.full(N_BANDS, _EVEN_SHARE), np.zeros(N_BANDS)
        gaps, misses, bands = other - first, pairs.actual - first, band_of(pairs.hours_ahead)
        is_known = ~np.isnan(gaps)
        n_days = len(np.unique(pairs.days[is_known]))
        for band in np.unique(bands[is_known]):
            rows = is_known & (bands == band)
            squared_gaps[band] = np.mean(gaps[rows] ** 2)
            if squared_gaps[band]:
                best = np.mean(gaps[rows] * misses[rows]) / squared_gaps[band]
                values[band] = np.average([best, _EVEN_SHARE], weights=[n_days, even_days])
        return cls(values.clip(0, 1), squared_gaps, min(n_days, _MOST_TRAINING_DAYS) + even_days)

    def blend(self, pairs: Pairs, first: Floats, other: Floats) -> Floats:
        """Return the first forecast of some pairs, moved towards the other by these shares."""
        return first + self.values[band_of(pairs.hours_ahead)] * (other - first)

    def updated(
        self, band: int, gaps: Floats, misses: Floats, weights: Floats, days: Integers
    ) -> float:
        """Return a band's share by the training and by some later, weighted rows together.

        ``gaps`` are the other forecast less the first, and ``misses`` the power less the first.
        """
        rows = np.flatnonzero(~np.isnan(gaps))
        gaps, weighted = gaps[rows], (weights * gaps)[rows]
        if not gaps.any():
            return float(self.values[band])
        rows_per_day = len(rows) / len(np.unique(days[rows]))
        prior = self.n_days * rows_per_day * (self.squared_gaps[band] or np.mean(gaps**2))
        share = (weighted @ misses[rows] + prior * self.values[band]) / (weighted @ gaps + prior)
        return float(np.clip(share, 0, 1))
