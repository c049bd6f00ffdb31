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

# Planes that a real array is matched by a mix of, as (tilt, azimuth) in degrees.
_PLANES = np.radians(
    [(0, 0), *((tilt, facing) for tilt in (30, 65) for facing in range(0, 360, 45))]
)
_QUANTILE = 0.94
_MOST_ROWS = 4000


@dataclass
class SeasonalCurve:
    """A high quantile of the output, as a mix of the light on several planes, clipped at a top."""

    weights: Floats
    top: float

    @classmethod
    def fit(cls, sun: Floats, values: Floats) -> Self:
        """Fit to values of about unit size, at the sun's directions of shape (3, n_times)."""
        rows = np.flatnonzero(~np.isnan(values) & (sun[2] > -0.1))
        if not len(rows) or not (top := float(np.quantile(values[rows], 0.998))) > 0:
            return cls(np.zeros(_light(sun[:, :1]).shape[1]), 0.0)
        rows = rows[np.unique(scattered(_MOST_ROWS, len(rows)))]
        light, target, shares = _light(sun[:, rows]), values[rows], np.ones(len(rows))
        for _ in range(15):  # the quantile's loss, by reweighted least squares
            gram = (light.T * shares) @ light + 1e-5 * shares.sum() * np.eye(light.shape[1])
            root = np.linalg.cholesky(gram)
            weights = nnls(root.T, np.linalg.solve(root, light.T @ (shares * target)))[0]
            errors = target - light @ weights
            shares = np.where(errors > 0, _QUANTILE, 1 - _QUANTILE) / np.maximum(
                np.abs(errors), 0.01
            )
            shares[(errors < 0) & (target > 0.97 * top)] = 0.0  # an inverter may be clipping
        return cls(weights, top)

    def scaled(self, factor: float) -> Self:
        """Return the curve in another unit."""
        return type(self)(factor * self.weights, factor * self.top)

    def mix(self, other: Self, share: float) -> Self:
        """Return that share of this curve plus the rest of another, under the higher top."""
        weights = share * self.weights + (1 - share) * other.weights
        return type(self)(weights, max(self.top, other.top))

    def at(self, sun: Floats) -> Floats:
        """Return the curve at the sun's directions."""
        curve, lit = np.zeros(sun.shape[1]), sun[2] > -0.1
        curve[lit] = np.minimum((_light(sun[:, lit]) * self.weights).sum(axis=1), self.top)
        return curve


def _light(sun: Floats) -> Floats:
    """Return the beam on each plane and on a tracker, and the sky's light: (n_times, n_kinds)."""
    (east, north, up), (tilt, facing) = sun[:, :, None], _PLANES.T
    incidence = np.sin(tilt) * (np.sin(facing) * east + np.cos(facing) * north) + np.cos(tilt) * up
    height = np.maximum(up, 0)
    through_air = np.exp(-0.14 / np.maximum(height, 1e-3))
    beams = np.hstack([np.maximum(incidence, 0), np.hypot(east, up)]) * through_air
    return np.hstack([beams, np.sqrt(height), np.clip(up + 0.1, 0, 0.2)])
