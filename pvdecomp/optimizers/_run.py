"""One run of an optimiser: its budget, best point, history and random numbers."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvdecomp._utils.memory import FLOAT_BYTES, check_memory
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
    encode, decode : callable, optional
        Turn the caller's points into those in [-1, 1], and back.

    Attributes
    ----------
    best_point : ndarray of shape (n_dimensions,)
        The best so far, whose value is ``best_value``.
    watchers : list of callables
        Each gets the population and its values after an iteration, and may evaluate points of its
        own. A change in place moves a tracked population. If it returns ``True``, the run ends.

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
        encode: Callable[[Any], Floats] = np.atleast_2d,
        decode: Callable[[Floats], Any] = np.asarray,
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
        self.encode, self.decode = encode, decode
        self.start: Callable[[int], Floats] | None = None  # makes the first sample
        self.watchers: list[Callable[[Floats, Floats], Any]] = []
        self._tracked: tuple[Floats, Floats] | None = None
        self._recent: list[tuple[Floats, Floats]] = []
        self._primed: dict[bytes, float] = {}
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
        """Draw uniform points. The first draw follows the optimiser's ``initial``."""
        check_memory(n_points, "population_size", FLOAT_BYTES * self.n_dimensions)
        if (start := self.start) is not None and not self.values:
            self.start = None
            return start(n_points)
        return self.rng.uniform(-1.0, 1.0, (n_points, self.n_dimensions))

    def best_of(self, points: Floats, size: int) -> Floats:
        """Evaluate points, and return the best. Their next evaluation is free."""
        values = self.evaluate(points)
        best = np.argsort(values, kind="stable")[:size]
        self._primed, self._recent = {points[row].tobytes(): values[row] for row in best}, []
        return points[best]

    def track(self, points: Floats, values: Floats) -> None:
        """Name the population, whose arrays may change in place. Else it is what was evaluated."""
        self._tracked = points, values

    def show_population(self) -> bool:
        """Give the watchers the population, if it has moved. Tell whether any asks to stop."""
        recent, self._recent = self._recent, []
        if not recent:
            return False
        points, values = self._tracked or map(np.concatenate, zip(*recent, strict=True))
        answers = [watch(points, values) for watch in self.watchers]
        return any(answer is True for answer in answers)

    def iterations(self, population_size: int, cost: float) -> Iterator[tuple[int, int]]:
        """Yield (t, T) without end. T iterations of ``cost`` evaluations use up the budget."""
        total = max(1, math.ceil((self.max_evaluations - population_size) / cost))
        while True:
            self.next_iteration()
            yield min(self.iteration, total), total

    def next_iteration(self) -> None:
        """Count an iteration, or end the run if that is asked for."""
        if self.show_population() or (self._should_stop is not None and self._should_stop()):
            raise RunOverError
        self.iteration += 1

    def evaluate(self, points: Floats) -> Floats:
        """Return finite values for a batch. The run ends here when the budget is spent."""
        primed, self._primed = self._primed, {}
        if primed and all(point.tobytes() in primed for point in points):
            self._recent.append((points, values := np.array([primed[p.tobytes()] for p in points])))
            return values.copy()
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
        if self.n_evaluations == self.max_evaluations:
            raise RunOverError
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
        if self.watchers:
            self._recent.append((points.copy(), values))
        if self.n_evaluations == self.max_evaluations:
            raise RunOverError
        return np.minimum(values, PENALTY)
