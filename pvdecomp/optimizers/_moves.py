"""Steps that several algorithms share."""

import math

import numpy as np

from pvdecomp._utils.typing import Booleans, Floats, Integers

_BETA = 1.5
_SIGMA = (
    math.gamma(1 + _BETA)
    * math.sin(math.pi * _BETA / 2)
    / (math.gamma((1 + _BETA) / 2) * _BETA * 2 ** ((_BETA - 1) / 2))
) ** (1 / _BETA)


def levy(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Draw Lévy steps by Mantegna's method."""
    return 0.05 * _SIGMA * rng.normal(size=shape) / np.abs(rng.normal(size=shape)) ** (1 / _BETA)


def scalars(rng: np.random.Generator, points: Floats) -> Floats:
    """Draw one uniform number for each point, shared by all its coordinates."""
    return rng.random((len(points), 1))


def clip(points: Floats) -> Floats:
    """Project onto the box."""
    return np.clip(points, -1.0, 1.0)


def keep_better(
    points: Floats, values: Floats, rows: Integers, proposals: Floats, proposed_values: Floats
) -> Booleans:
    """Move the individuals at ``rows`` to their proposals where those are strictly better."""
    better = proposed_values < values[rows]
    points[rows[better]], values[rows[better]] = proposals[better], proposed_values[better]
    return better
