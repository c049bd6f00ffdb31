"""The interface of all optimisers."""

import re
import warnings
from abc import ABCMeta, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult
from sklearn.base import BaseEstimator, clone

from pvdecomp._utils.random import make_generator
from pvdecomp._utils.typing import Floats, RandomState
from pvdecomp._utils.validation import check_count

from ._initial import first_population
from ._run import PENALTY, Run, RunOverError


class Optimizer(BaseEstimator, metaclass=ABCMeta):
    """The base of all optimisers. A subclass supplies ``_search``, which works on [-1, 1]^d.

    Parameters
    ----------
    population_size : int, default=20
        Individuals.
    initial : str, points or callable, default="uniform"
        Where the population starts. ``"logistic"`` (or ``"chaotic"``) and ``"tent"`` follow those
        chaotic maps, and ``"sobol"`` a scrambled Sobol sequence. ``"opposition"`` takes the better
        half of uniform points and their mirror images, which costs one more population of
        evaluations. Points are rows within the bounds or, in a search, dictionaries of parameters,
        and uniform ones fill the population up. A callable takes a generator, a count and the
        dimensions, and returns points in [-1, 1].
    callback : callable, optional
        Gets an ``OptimizeResult`` after the start and after each iteration, with ``x``, ``fun``,
        ``nit``, ``nfev``, the ``population`` and its ``population_values``. If it returns
        ``True``, the run ends.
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
    # For a subclass whose own constructor does not take them.
    initial: Any = "uniform"
    callback: Any = None

    def __init__(
        self,
        population_size: int = 20,
        *,
        initial: Any = "uniform",
        callback: Callable[[OptimizeResult], Any] | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.population_size = population_size
        self.initial = initial
        self.callback = callback
        self.random_state = random_state

    @property
    def full_name(self) -> str:
        """The algorithm's name in words, for reports."""
        return re.sub("(?<=[a-z])(?=[A-Z])", " ", type(self).__name__)

    def __sklearn_clone__(self) -> Self:
        # A callback that records must stay the caller's, and Optuna's samplers are copied later.
        own = self.get_params(deep=False)
        kept = {name: own.pop(name) for name in ("callback", "sampler") if name in own}
        return type(self)(**{name: clone(one, safe=False) for name, one in own.items()}, **kept)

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
        keep_populations: bool = True,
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
        keep_populations : bool, default=True
            Whether the result has them. They take as much memory as all evaluated points.

        Returns
        -------
        scipy.optimize.OptimizeResult
            The best point ``x`` and its value ``fun``, the evaluations ``nfev``, the iterations
            ``nit``, and the ``history`` of the best value after each evaluation. ``populations``
            lists the individuals at the start and after each iteration, each time in shape (n, d),
            and ``population_values`` their values.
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

        def encode(given: Any) -> Floats:
            points = np.atleast_2d(np.asarray(given, dtype=float))
            if points.shape[1:] != low.shape or not ((points >= low) & (points <= high)).all():
                raise ValueError(
                    f"initial must hold points of {len(low)} number(s) within the bounds."
                )
            return 2 * (points - low) / np.where(high > low, high - low, 1) - 1

        rng, kept = make_generator(self.random_state), []
        run = Run(objective, len(box), max_evaluations, rng, encode=encode, decode=decode)
        if keep_populations:
            run.watchers.append(
                lambda points, values: kept.append((decode(points), _plain(values)))
            )
        self.drive(run)
        return OptimizeResult(
            x=decode(run.best_point),
            fun=run.best_value,
            success=bool(np.isfinite(run.best_value)),
            nfev=run.n_evaluations,
            nit=run.iteration,
            history=np.minimum.accumulate(run.values),
            populations=[points for points, _ in kept],
            population_values=[values for _, values in kept],
        )

    def drive(self, run: Run) -> None:
        """Search until the run ends. Its attributes then hold the result."""
        self._check_population()
        if not (isinstance(self.initial, str) and self.initial == "uniform"):
            run.start = partial(first_population, self.initial, run)
        if self.callback is not None:
            if not callable(self.callback):
                raise TypeError(f"callback must be one function, not {self.callback!r}.")
            run.watchers.append(partial(self._report, run))
        with suppress(RunOverError):
            self._search(run)
        if run.start is not None:
            message = f"{self.full_name} makes its own first population, so initial had no effect."
            warnings.warn(message, stacklevel=3)
        if run.stalled:  # it only repeats itself, so chance gets the rest of the budget
            run.max_repeats *= 20
            with suppress(RunOverError):
                for _ in run.iterations(0, self.population_size):
                    run.evaluate(run.sample(self.population_size))
        with suppress(RunOverError):
            run.show_population()

    def _report(self, run: Run, points: Floats, values: Floats) -> bool:
        best = {"x": run.decode(run.best_point[None])[0], "fun": run.best_value}
        counts = {"nit": run.iteration, "nfev": run.n_evaluations}
        state = OptimizeResult(
            best | counts, population=run.decode(points.copy()), population_values=_plain(values)
        )
        answer = self.callback(state)
        return isinstance(answer, bool | np.bool_) and bool(answer)


def _plain(values: Floats) -> Floats:
    return np.where(values < PENALTY, values, np.inf)
