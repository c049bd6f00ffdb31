"""Clear-sky output for any date, from the sun's direction and all of a plant's history.

The curve of the last three weeks follows shade and soiling, but it goes stale over a long lead
and sinks during an outage or a limit. This one is coarser, and does neither.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import nnls

from pvdecomp._utils.random import scattered
from pvdecomp._utils.typing import Floats

# Tilts in degrees, of a usual roof and of a steep one or a wall. An array is matched by a mix.
_TILTS = (30, 65)
# Azimuths in degrees, fine enough for a mix of two to stand for any between them.
_AZIMUTHS = range(0, 360, 45)
# The tilt and azimuth of each plane, in radians. The first is horizontal.
_PLANES = np.radians([(0, 0), *((tilt, azimuth) for tilt in _TILTS for azimuth in _AZIMUTHS)])
# The air's optical depth: under a sun in the zenith, it takes 13 % of the beam.
_OPTICAL_DEPTH = 0.14
# Sun's height, the sine of its elevation. It keeps the path through the air finite.
_LEAST_HEIGHT = 1e-3
# Sun's height. Twilight lasts from this far below the horizon to this far above: 6 degrees.
_TWILIGHT_HEIGHT = 0.1

# The quantile of the output that stands for a clear sky. The edges of clouds give more.
_QUANTILE = 0.94
# The quantile of the output at which the curve is cut, so that a few spikes do not count.
_TOP_QUANTILE = 0.998
# Share of that top above which an inverter may be clipping, so the light may have been more.
_CLIPPING = 0.97
# Rows that a fit samples. They suffice for its 20 weights, and more would only cost time.
_MOST_ROWS = 4000
# Rounds of reweighted least squares, which approach the least quantile loss.
_N_ROUNDS = 15
# Share of the peak. Smaller errors count as this, so that no row's weight is infinite.
_LEAST_ERROR = 0.01
# A ridge penalty per unit of weight. The planes are so alike that the system would be singular.
_PENALTY = 1e-5


@dataclass
class SeasonalCurve:
    """Clear-sky output by the sun's direction: a mix of the light on several planes, up to a top.

    Attributes
    ----------
    weights : ndarray of shape (20,)
        The output for a unit of each kind of light: on 17 planes, a tracker, and twice the sky's.
    top : float
        The highest output, as an inverter allows it.
    """

    weights: Floats
    top: float

    @classmethod
    def fit(cls, sun: Floats, values: Floats) -> Self:
        """Return the curve of a high quantile of some output, which is of about unit size.

        ``sun`` has the unit vector to the sun for each value, with shape (3, n_times).
        """
        rows = np.flatnonzero(~np.isnan(values) & (sun[2] > -_TWILIGHT_HEIGHT))
        top = float(np.quantile(values[rows], _TOP_QUANTILE)) if len(rows) else 0.0
        if not top > 0:
            return cls(np.zeros(_light(sun[:, :1]).shape[1]), 0.0)
        rows = rows[np.unique(scattered(_MOST_ROWS, len(rows)))]
        light = _light(sun[:, rows])
        target = values[rows]
        row_weights = np.ones(len(rows))
        for _ in range(_N_ROUNDS):
            weights = _non_negative_fit(light, target, row_weights)
            errors = target - light @ weights
            slopes = np.where(errors > 0, _QUANTILE, 1 - _QUANTILE)
            row_weights = slopes / np.maximum(np.abs(errors), _LEAST_ERROR)
            row_weights[(errors < 0) & (target > _CLIPPING * top)] = 0.0
        return cls(weights, top)

    def scaled(self, factor: float) -> Self:
        """Return the curve times a factor, as for another unit."""
        return type(self)(factor * self.weights, factor * self.top)

    def mix(self, other: Self, share: float) -> Self:
        """Return a weighted mean of two curves, under the higher top. ``share`` is this one's."""
        weights = share * self.weights + (1 - share) * other.weights
        return type(self)(weights, max(self.top, other.top))

    def at(self, sun: Floats) -> Floats:
        """Return the clear-sky output for unit vectors to the sun, of shape (3, n_times)."""
        curve = np.zeros(sun.shape[1])
        lit = sun[2] > -_TWILIGHT_HEIGHT
        curve[lit] = np.minimum((_light(sun[:, lit]) * self.weights).sum(axis=1), self.top)
        return curve


def _non_negative_fit(light: Floats, target: Floats, row_weights: Floats) -> Floats:
    """Return the coefficients, from 0 up, of a weighted least-squares fit of light to a target."""
    penalty = _PENALTY * row_weights.sum() * np.eye(light.shape[1])
    root = np.linalg.cholesky((light.T * row_weights) @ light + penalty)
    return nnls(root.T, np.linalg.solve(root, light.T @ (row_weights * target)))[0]


def _light(sun: Floats) -> Floats:
    """Return the beam on each plane and on a tracker, and the sky's light: (n_times, n_kinds)."""
    east, north, up = sun[:, :, None]
    tilt, azimuth = _PLANES.T
    facing = np.sin(azimuth) * east + np.cos(azimuth) * north
    on_planes = np.maximum(np.sin(tilt) * facing + np.cos(tilt) * up, 0)
    on_tracker = np.hypot(east, up)
    height = np.maximum(up, 0)
    through_air = np.exp(-_OPTICAL_DEPTH / np.maximum(height, _LEAST_HEIGHT))
    beams = np.hstack([on_planes, on_tracker]) * through_air
    twilight = np.clip(up + _TWILIGHT_HEIGHT, 0, 2 * _TWILIGHT_HEIGHT)
    return np.hstack([beams, np.sqrt(height), twilight])
