"""The usual test functions of optimisers.

Each takes points of shape (n_points, n_dimensions), and returns a value for each. All are moved so
that their minimum, 0, lies at the origin. Their coefficients are part of their usual definitions.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pvdecomp._utils.typing import Floats


class Problem(NamedTuple):
    """A function to minimise, and half the width of the box in which it is usually searched."""

    function: Callable[[Floats], Floats]
    half_width: float


def _sphere(z: Floats) -> Floats:
    """Return the sphere function, the sum of squares, of each row."""
    return (z**2).sum(axis=1)


def _elliptic(z: Floats) -> Floats:
    """Return the elliptic function of each row: squares weighted from 1 up to a million."""
    return z**2 @ np.logspace(0, 6, z.shape[1])


def _bent_cigar(z: Floats) -> Floats:
    """Return the bent cigar function of each row: all squares but the first weigh a million."""
    return z[:, 0] ** 2 + 1e6 * (z[:, 1:] ** 2).sum(axis=1)


def _zakharov(z: Floats) -> Floats:
    """Return Zakharov's function of each row: a bowl that is steep in one direction."""
    weighted = z @ np.arange(1, z.shape[1] + 1) / 2
    return (z**2).sum(axis=1) + weighted**2 + weighted**4


def _rosenbrock(z: Floats) -> Floats:
    """Return Rosenbrock's function of each row: a narrow, curved valley."""
    x = z + 1
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + z[:, :-1] ** 2).sum(axis=1)


def _rastrigin(z: Floats) -> Floats:
    """Return Rastrigin's function of each row: a bowl with a local minimum near each integer."""
    return (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=1)


def _ackley(z: Floats) -> Floats:
    """Return Ackley's function of each row: a rippled plain with one deep funnel."""
    radius = np.sqrt((z**2).mean(axis=1))
    waves = np.cos(2 * np.pi * z).mean(axis=1)
    return -20 * np.expm1(-0.2 * radius) - np.e * np.expm1(waves - 1)


def _griewank(z: Floats) -> Floats:
    """Return Griewank's function of each row: a wide bowl with fine ripples."""
    waves = np.cos(z / np.sqrt(np.arange(1, z.shape[1] + 1))).prod(axis=1)
    return (z**2).sum(axis=1) / 4000 + 1 - waves


def _levy(z: Floats) -> Floats:
    """Return Levy's function of each row: a bowl whose ripples grow away from the minimum."""
    w = z / 4
    middle = w[:, :-1] ** 2 * (1 + 10 * np.sin(np.pi * w[:, :-1] + 1) ** 2)
    last = w[:, -1] ** 2 * (1 + np.sin(2 * np.pi * w[:, -1]) ** 2)
    return np.sin(np.pi * w[:, 0]) ** 2 + middle.sum(axis=1) + last


# The first four have one valley.
FUNCTIONS = {
    "sphere": Problem(_sphere, 100),
    "elliptic": Problem(_elliptic, 100),
    "bent cigar": Problem(_bent_cigar, 100),
    "zakharov": Problem(_zakharov, 10),
    "rosenbrock": Problem(_rosenbrock, 2.048),
    "rastrigin": Problem(_rastrigin, 5.12),
    "ackley": Problem(_ackley, 32.768),
    "griewank": Problem(_griewank, 600),
    "levy": Problem(_levy, 10),
}
