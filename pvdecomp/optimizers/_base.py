"""The interface of all optimisers."""

import re
from abc import ABCMeta, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult
from sklearn.base import BaseEstimator

from pvdecomp._utils.random import make_generator
from pvdecomp._utils.typing import Floats, RandomState
from pvdecomp._utils.validation import check_count

from ._run import Run, RunOverError


class Optimizer(BaseEstimator, metaclass=ABCMeta):
    """The base of all optimisers. A subclass supplies ``_search``, which works on [-1, 1]^d.

    Parameters
    ----------
    population_size : int, default=20
        Individuals.
    random_state : int, RandomState or Generator, optional
        Seeds the search.

    Examples
    --------
    >>> class Jitter(Optimizer):
    ...     def _search(self, run):
    ...         for _ in run.iterations(0, self.population_size):
    ...             steps = 0.1 * run.sample(self.population_size)
    ...             run.evaluate(np.clip(run.best_point + steps, -1, 1))
    >>> Jitter(random_state=0).minimize(lambda x: (x[0] - 3) ** 2, [(0, 10)]).x.round(1)
    array([3.])
    """

    min_population_size = 2

    def __init__(self, population_size: int = 20, *, random_state: RandomState = None) -> None:
        self.population_size = population_size
        self.random_state = random_state

    @property
    def full_name(self) -> str:
        """The algorithm's name in words, for reports."""
        return re.sub("(?<=[a-z])(?=[A-Z])", " ", type(self).__name__)

    @abstractmethod
    def _search(self, run: Run) -> None:
        """Call ``run.evaluate`` with batches of points until it ends the run."""

    def _check_population(self) -> None:
        check_count(self.population_size, "population_size", -(2**63))
        if self.population_size < self.min_population_size:
            raise ValueError(
                f"{type(self).__name__} needs a population_size of at least "
                f"{self.min_population_size}, not {self.population_size}."
            )

    def minimize(
        self,
        function: Callable[[Floats], Any],
        bounds: ArrayLike,
        max_evaluations: int = 1000,
        *,
        vectorized: bool = False,
    ) -> OptimizeResult:
        """Find the lowest value of a function in a box.

        Parameters
        ----------
        function : callable
            Takes a point of shape (d,) and returns a number. NaN and infinity count as the worst.
        bounds : array-like of shape (d, 2)
            Each coordinate's lowest and highest value.
        max_evaluations : int, default=1000
            Exactly this many points are evaluated.
        vectorized : bool, default=False
            Whether ``function`` takes a batch of shape (n, d) and returns n numbers.

        Returns
        -------
        scipy.optimize.OptimizeResult
            The best point ``x`` and its value ``fun``, the evaluations ``nfev``, the iterations
            ``nit``, and the ``history`` of the best value after each evaluation.
        """
        box = np.asarray(bounds, dtype=float)
        if box.ndim != 2 or box.shape[1] != 2 or not box.size or not np.isfinite(box).all():
            raise ValueError(
                f"bounds must hold a finite (low, high) for each coordinate: {bounds!r}"
            )
        low, high = box.T
        if (low > high).any():
            raise ValueError(f"The bounds of coordinate {(low > high).argmax()} are reversed.")
        check_count(max_evaluations, "max_evaluations")

        def decode(points: Floats) -> Floats:
            return np.clip(low + (points + 1) / 2 * (high - low), low, high)

        def objective(points: Floats) -> ArrayLike:
            return function(decode(points)) if vectorized else list(map(function, decode(points)))

        run = Run(objective, len(box), max_evaluations, make_generator(self.random_state))
        self.drive(run)
        return OptimizeResult(
            x=decode(run.best_point),
            fun=run.best_value,
            success=bool(np.isfinite(run.best_value)),
            nfev=run.n_evaluations,
            nit=run.iteration,
            history=np.minimum.accumulate(run.values),
        )

    def drive(self, run: Run) -> None:
        """Search until the run ends. Its attributes then hold the result."""
        self._check_population()
        with suppress(RunOverError):
            self._search(run)
        if run.stalled:  # it only repeats itself, so chance gets the rest of the budget
            run.max_repeats *= 20
            with suppress(RunOverError):
                for _ in run.iterations(0, self.population_size):
                    run.evaluate(run.sample(self.population_size))
