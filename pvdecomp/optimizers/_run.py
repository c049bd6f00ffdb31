"""One run of an optimiser: its budget, best point, history and random numbers."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pvdecomp._utils.typing import Floats

# What an algorithm sees in place of NaN or infinity. Its sums and differences stay finite.
PENALTY = 1e100


class RunOverError(Exception):
    """Unwinds an algorithm, wherever it is, once its run has ended."""


class Run:
    """What an algorithm works with: it draws from ``rng`` and calls ``evaluate``.

    Parameters
    ----------
    objective : callable
        Takes points of shape (n_points, n_dimensions) in [-1, 1], and returns their values.
    n_dimensions : int
        Coordinates of a point.
    max_evaluations : int
        The budget.
    rng : numpy.random.Generator
        The only source of randomness.
    identify : callable, optional
        Gives each point of a batch a key. A key is evaluated, and counted, once.
    should_stop : callable, optional
        Asked before each iteration.

    Examples
    --------
    >>> run = Run(lambda points: points.sum(axis=1), 2, 10, np.random.default_rng(0))
    >>> run.evaluate(np.array([[0.5, 0.25]])), run.n_evaluations
    (array([0.75]), 1)
    """

    def __init__(
        self,
        objective: Callable[[Floats], ArrayLike],
        n_dimensions: int,
        max_evaluations: int,
        rng: np.random.Generator,
        *,
        identify: Callable[[Floats], Sequence[Hashable]] | None = None,
        should_stop: Callable[[], bool] | None = None,
    ) -> None:
        self.n_dimensions = n_dimensions
        self.max_evaluations = max_evaluations
        self.rng = rng
        self.iteration = 0
        self.best_point: Floats = np.zeros(n_dimensions)
        self.best_value = math.inf
        self.values: list[float] = []
        self.max_repeats = 500
        self.stalled = False
        self._objective = objective
        self._identify = identify
        self._should_stop = should_stop
        self._known: dict[Hashable, float] = {}
        self._repeats = 0

    @property
    def n_evaluations(self) -> int:
        """Evaluations spent."""
        return len(self.values)

    def sample(self, n_points: int) -> Floats:
        """Draw uniform points."""
        return self.rng.uniform(-1.0, 1.0, (n_points, self.n_dimensions))

    def iterations(self, population_size: int, cost: float) -> Iterator[tuple[int, int]]:
        """Yield (t, T) without end. T iterations of ``cost`` evaluations use up the budget."""
        total = max(1, math.ceil((self.max_evaluations - population_size) / cost))
        while True:
            self.next_iteration()
            yield min(self.iteration, total), total

    def next_iteration(self) -> None:
        """Count an iteration, or end the run if that is asked for."""
        if self._should_stop is not None and self._should_stop():
            raise RunOverError
        self.iteration += 1

    def evaluate(self, points: Floats) -> Floats:
        """Return finite values for a batch. The run ends here when the budget is spent."""
        if self._identify is None or not len(points):
            return self._spend(points)
        keys = self._identify(points)
        new = {key: row for row, key in enumerate(keys) if key not in self._known}
        self._known.update(zip(new, self._spend(points[list(new.values())]), strict=True))
        self._repeats = 0 if new else self._repeats + len(points)
        self.stalled = self._repeats > self.max_repeats
        if self.stalled:
            raise RunOverError
        return np.array([self._known[key] for key in keys])

    def _spend(self, points: Floats) -> Floats:
        points = points[: self.max_evaluations - self.n_evaluations]
        if not len(points):
            return np.empty(0)
        values = np.asarray(self._objective(points.copy()), dtype=float).ravel()
        if len(values) != len(points):
            raise ValueError(
                f"The objective gave {len(values)} values for {len(points)} points. It must "
                "return one number for each point."
            )
        values = np.where(np.isfinite(values), values, math.inf)
        best = values.argmin()
        if values[best] < self.best_value or not self.values:
            self.best_point, self.best_value = points[best].copy(), float(values[best])
        self.values.extend(values.tolist())
        if self.n_evaluations == self.max_evaluations:
            raise RunOverError
        return np.minimum(values, PENALTY)
