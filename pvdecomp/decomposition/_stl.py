"""Seasonal decomposition, by statsmodels."""

import warnings
from collections.abc import Iterator

import numpy as np

from pvdecomp._utils.typing import Floats
from pvdecomp._utils.validation import check_count

from ._base import BaseDecomposer


class STL(BaseDecomposer):
    """Split a series into what is irregular, what repeats, and its trend, in that order.

    statsmodels' form of Cleveland et al., "STL: a seasonal-trend decomposition procedure based on
    loess". The trend is the residue. A season shows only in at least two periods, so in a shorter
    signal there is none, the trend is a straight line, and a warning says so.

    Parameters
    ----------
    period : int, default=96
        Samples in a season, such as a day at 15 minutes.
    seasonal : int, default=7
        Periods over which the season is smoothed. Odd.
    trend : int, optional
        Samples over which the trend is smoothed. Odd, and by default about two periods.
    robust : bool, default=False
        Whether outliers count less, which takes about ten times as long.
    jump : int, default=1
        Smooth the trend only at every so many samples, and interpolate. An eighth of the period
        changes little, and is many times faster.

    Examples
    --------
    >>> season = np.tile([0.0, 1, 0, -1], 20)
    >>> bool(np.allclose(STL(period=4).decompose(season + 5)[:, 1], season))
    True
    """

    n_components = 3

    def __init__(
        self,
        period: int = 96,
        *,
        seasonal: int = 7,
        trend: int | None = None,
        robust: bool = False,
        jump: int = 1,
    ) -> None:
        self.period = period
        self.seasonal = seasonal
        self.trend = trend
        self.robust = robust
        self.jump = jump

    def _check_parameters(self) -> None:
        check_count(self.period, "period", 2)
        check_count(self.jump, "jump")
        check_count(self.seasonal, "seasonal", 3)
        check_count(self.trend, "trend", self.period + 1, optional=True)
        if not self.seasonal * (self.trend or 1) % 2:
            raise ValueError(f"seasonal and trend must be odd, unlike in {self!r}.")

    def _modes(self, signals: Floats, n_modes: int | None, seed: int) -> Iterator[Floats]:
        from statsmodels.tsa.seasonal import STL as Loess

        if (n_samples := signals.shape[1]) < 2 * self.period:
            warnings.warn(
                f"STL finds no season in {n_samples} samples, since it takes two periods. Give a "
                f"window of at least {2 * self.period}, or lower period.",
                stacklevel=2,
            )
            steps, centred = (
                np.arange(n_samples) - (n_samples - 1) / 2,
                signals.T - signals.mean(axis=1),
            )
            slopes = np.array([one @ steps for one in centred.T]) / (steps @ steps)
            yield centred.T - slopes[:, None] * steps
            return
        settings = int(self.period), int(self.seasonal), self.trend and int(self.trend)
        options = {"robust": self.robust, "trend_jump": self.jump, "low_pass_jump": self.jump}
        fits = [Loess(signal, *settings, **options).fit() for signal in signals]
        yield np.array([fit.resid for fit in fits])
        yield np.array([fit.seasonal for fit in fits])
