"""The usual test functions of optimisers. Each takes points in rows, and is 0 at its best, 0."""

from collections.abc import Callable

import numpy as np

from pvdecomp._utils.typing import Floats


def _elliptic(z: Floats) -> Floats:
    return z**2 @ np.logspace(0, 6, z.shape[1])


def _zakharov(z: Floats) -> Floats:
    weighted = z @ np.arange(1, z.shape[1] + 1) / 2
    return (z**2).sum(axis=1) + weighted**2 + weighted**4


def _rosenbrock(z: Floats) -> Floats:
    x = z + 1
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + z[:, :-1] ** 2).sum(axis=1)


def _ackley(z: Floats) -> Floats:
    radius, waves = np.sqrt((z**2).mean(axis=1)), np.cos(2 * np.pi * z).mean(axis=1)
    return -20 * np.expm1(-0.2 * radius) - np.e * np.expm1(waves - 1)


def _griewank(z: Floats) -> Floats:
    waves = np.cos(z / np.sqrt(np.arange(1, z.shape[1] + 1))).prod(axis=1)
    return (z**2).sum(axis=1) / 4000 + 1 - waves


def _levy(z: Floats) -> Floats:
    w = z / 4
    middle = w[:, :-1] ** 2 * (1 + 10 * np.sin(np.pi * w[:, :-1] + 1) ** 2)
    last = w[:, -1] ** 2 * (1 + np.sin(2 * np.pi * w[:, -1]) ** 2)
    return np.sin(np.pi * w[:, 0]) ** 2 + middle.sum(axis=1) + last


# Each with half the width of its usual box. The first four have one valley.
FUNCTIONS: dict[str, tuple[Callable[[Floats], Floats], float]] = {
    "sphere": (lambda z: (z**2).sum(axis=1), 100),
    "elliptic": (_elliptic, 100),
    "bent cigar": (lambda z: z[:, 0] ** 2 + 1e6 * (z[:, 1:] ** 2).sum(axis=1), 100),
    "zakharov": (_zakharov, 10),
    "rosenbrock": (_rosenbrock, 2.048),
    "rastrigin": (lambda z: (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=1), 5.12),
    "ackley": (_ackley, 32.768),
    "griewank": (_griewank, 600),
    "levy": (_levy, 10),
}
