"""The adapter to mealpy, which no other module imports."""

import copy
import inspect
import math
import random
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from pvdecomp._utils.random import draw_seed
from pvdecomp._utils.typing import Floats, RandomState
from pvdecomp._utils.validation import nearest_names

from ._base import Optimizer
from ._run import PENALTY, Run, RunOverError

NAMED = ("pso", "ga", "gwo")  # those of the papers, which are known to take batches
# Short names that papers also use for other algorithms, with the name here of those that exist.
_ALSO_MEANS = {
    "aoa": "Archimedes ('archoa')",
    "ba": "bees ('beesa')",
    "bsa": "backtracking search",
    "coa": "coati ('coatioa'), crayfish, cuckoo or chimp",
    "csa": "crow search, chameleon swarm or circle search ('circlesa')",
    "cso": "chicken swarm or crisscross",
    "do": "dandelion",
    "fa": "firefly ('ffa')",
    "goa": "gazelle or gannet",
    "gto": "gorilla troops ('agto')",
    "hba": "hybrid bat",
    "sho": "sea horse ('seaho')",
    "soa": "seeker or serval ('servaloa')",
    "ssa": "salp swarm ('OriginalSSO') or squirrel search",
    "sso": "social spider ('sspidero')",
    "tsa": "tree seed",
    "tso": "transient search",
    "who": "wild horse",
}
# What mealpy puts before a short name to name a class, with the preferred form first.
_PREFIXES = ("original", "base", "dev")
_PROBE_EPOCHS, _MOST_EPOCHS = 10, 100_000


class MealpyOptimizer(Optimizer):
    """Any optimiser of mealpy, silent and within an exact budget.

    mealpy 3.0.2 is under the GPL, version 3. It is imported only when this class runs.

    Parameters
    ----------
    algorithm : str, mealpy class or mealpy instance, default="pso"
        A short name such as ``"woa"`` gives the original form, and a class's name any other.
        One that papers use for several algorithms, such as ``"coa"``, raises a warning.
        An instance gives its own settings, except for the population and the epochs. It is not
        changed.
    population_size : int, default=20
        At least 5. The genetic algorithm needs an even number of at least 10.
    initial, callback, random_state
        As for :class:`Optimizer`.

    Examples
    --------
    >>> optimizer = MealpyOptimizer("gwo", random_state=0)
    >>> optimizer.minimize(lambda x: (x[0] - 3) ** 2, [(0, 10)]).x.round(2)
    array([3.])
    """

    min_population_size = 5

    def __init__(
        self,
        algorithm: Any = "pso",
        population_size: int = 20,
        *,
        initial: Any = "uniform",
        callback: Callable[[OptimizeResult], Any] | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.algorithm = algorithm
        super().__init__(
            population_size, initial=initial, callback=callback, random_state=random_state
        )

    @property
    def full_name(self) -> str:
        """The algorithm's name in words, and its class in mealpy."""
        kind = self._class()
        title = re.match(r"\s*(?:The [^:\n]*:)?\s*([^(\n]*)", kind.__doc__ or "")
        return f"{title[1].strip() if title else ''} (mealpy's {kind.__name__})".strip()

    def drive(self, run: Run) -> None:
        """Search until the run ends. A short name with several meanings raises a warning."""
        if others := isinstance(self.algorithm, str) and _ALSO_MEANS.get(self.algorithm.lower()):
            warnings.warn(
                f"{self.algorithm!r} is the {self.full_name}. Papers also mean {others} by it. "
                f"To confirm this one, name it {self._class().__name__!r}.",
                stacklevel=2,
            )
        super().drive(run)

    def _check_population(self) -> None:
        import mealpy

        size = self.population_size
        if self._class() is mealpy.GA.BaseGA and (size < 10 or size % 2):
            raise ValueError(
                f"The genetic algorithm needs an even population_size of at least 10, not {size}."
            )
        super()._check_population()

    def _class(self) -> Any:
        if isinstance(self.algorithm, str):
            if (found := find_class(self.algorithm)) is None:
                hint = nearest_names(self.algorithm, short_names()) or " Try 'pso' or 'woa'."
                raise ValueError(f"mealpy has no algorithm {self.algorithm!r}.{hint}")
            return found
        if not is_mealpy(self.algorithm):
            raise TypeError(f"{self.algorithm!r} is not a mealpy optimiser.")
        return self.algorithm if isinstance(self.algorithm, type) else type(self.algorithm)

    def _search(self, run: Run) -> None:
        mode, cost = "swarm", float(self.population_size)
        # A few algorithms work only when they evaluate one point at a time.
        for mode in () if self.algorithm in NAMED else ("swarm", "single"):
            with suppress(ValueError):
                cost = self._epoch_cost(run, mode)
                break
        epochs = math.ceil((run.max_evaluations - self.population_size) / cost)
        while True:  # again, if repeated candidates have left some of the budget
            self._solve(self._build(epochs), run, mode)

    def _epoch_cost(self, run: Run, mode: str) -> float:
        """Count an epoch's evaluations on a bowl, since schedules need the number of epochs."""
        rng, size = np.random.default_rng(0), self.population_size
        probe = Run(
            lambda x: 1 + ((x - 0.3) ** 2).mean(axis=1),
            run.n_dimensions,
            10**6,
            rng,
            should_stop=lambda: probe.iteration == _PROBE_EPOCHS,
        )
        with suppress(RunOverError):
            self._solve(self._build(_PROBE_EPOCHS), probe, mode)
        return max(1.0, (probe.n_evaluations - size) / _PROBE_EPOCHS)

    def _build(self, epochs: int) -> Any:
        """Make the optimiser, with more epochs than are wanted if its other settings need them."""
        base = self._class()
        given = {} if isinstance(self.algorithm, str | type) else self.algorithm.get_parameters()
        kind = type(base.__name__, (_Batched, base), {})
        while True:
            epochs = min(max(epochs, 2), _MOST_EPOCHS)
            settings = given | {"epoch": epochs, "pop_size": self.population_size}
            try:
                return kind(**settings)
            except ValueError as error:
                if epochs == _MOST_EPOCHS:
                    raise ValueError(
                        f"mealpy's {base.__name__} refuses a population of {self.population_size} "
                        f"with its other settings: {error} Change either."
                    ) from error
                epochs = math.ceil(1.2 * epochs)

    def _solve(self, model: Any, run: Run, mode: str) -> None:
        import mealpy

        model.shared_run = run
        box = mealpy.FloatVar(lb=[-1.0] * run.n_dimensions, ub=[1.0] * run.n_dimensions)
        # mealpy calls this only to count the objectives. Evaluations go through _Batched.
        problem = {"obj_func": lambda x: 0.0, "bounds": box, "minmax": "min", "log_to": None}
        seed = draw_seed(run.rng)
        # The named three never use global generators.
        model.own_generators = None if self.algorithm in NAMED else _OwnGenerators(seed)
        try:
            with model.own_generators or nullcontext(), warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="mealpy")
                model.solve(problem, mode=mode, seed=seed)
        except Exception as error:
            if model.evaluating or isinstance(error, RunOverError):
                raise
            raise ValueError(
                f"mealpy's {type(model).__name__} failed in its own code, with a population of "
                f"{self.population_size} on {run.n_dimensions} parameter(s) "
                f"({type(error).__name__}: {error}). Try another population_size or optimiser."
            ) from error


def is_mealpy(optimizer: Any) -> bool:
    """Recognise a mealpy class or instance without importing mealpy."""
    kind = optimizer if isinstance(optimizer, type) else type(optimizer)
    return any(parent.__module__ == "mealpy.optimizer" for parent in kind.__mro__)


def find_class(name: str) -> Any:
    """Return mealpy's optimiser of a short name or a class's name, in any case, or ``None``."""
    classes = _classes()
    names = [f"{prefix}{name.lower()}" for prefix in ("", *_PREFIXES)]
    return next((classes[one] for one in names if one in classes), None)


def short_names() -> list[str]:
    """Return the shortest name of each of mealpy's algorithms, in lower case."""
    return sorted({re.sub(f"^({'|'.join(_PREFIXES)})", "", name) for name in _classes()})


def _classes() -> dict[str, Any]:
    """Return mealpy's optimisers by their classes' names, in lower case."""
    import mealpy

    classes = {
        kind.__name__.lower(): kind
        for module in vars(mealpy).values()
        if inspect.ismodule(module)
        for kind in vars(module).values()
        if isinstance(kind, type) and kind is not mealpy.Optimizer and is_mealpy(kind)
    }
    return classes | {"ga": classes["basega"]}


class _Batched:
    """Goes before a mealpy class, and sends its evaluations to a run in batches."""

    shared_run: Run
    own_generators: "_OwnGenerators | None"
    pop: list[Any]
    pop_size: int
    g_best: Any
    mode: str
    generator: np.random.Generator
    generate_agent: Any
    evaluating = False  # so that an error of the objective is not blamed on mealpy
    _ready: tuple[tuple[bytes, float], ...] = ()
    _rehearsed: list[Floats] | None = None

    def get_target(self, solution: Floats, counted: bool = True) -> Any:
        from mealpy.utils.target import Target

        if self._rehearsed is not None:
            self._rehearsed.append(solution)
            return Target([2 * PENALTY])
        if not self._ready or self._ready[0][0] != np.asarray(solution).tobytes():
            self._prepare([solution])
        value, self._ready = self._ready[0][1], self._ready[1:]
        return Target([value])

    def _prepare(self, solutions: Any) -> None:
        """Evaluate together the points that ``get_target`` is about to be asked for."""
        points = np.clip(np.nan_to_num(np.array(solutions)), -1, 1)
        self.evaluating = True
        with self.own_generators.paused() if self.own_generators else nullcontext():
            values = self.shared_run.evaluate(points)
        self.evaluating = False
        keys = [np.asarray(solution).tobytes() for solution in solutions]
        self._ready = tuple(zip(keys, values.tolist(), strict=True))

    def update_target_for_population(self, pop: list[Any]) -> list[Any]:
        if self.mode == "single":  # each agent has its value already
            return pop
        self._prepare([agent.solution for agent in pop])
        for agent in pop:
            agent.target = self.get_target(agent.solution)
        return pop

    def generate_population(self, pop_size: int | None = None) -> list[Any]:
        points = self.shared_run.sample(self.pop_size if pop_size is None else pop_size)
        self._prepare(points)
        return [self.generate_agent(point) for point in points]

    def _next_iteration(self) -> None:
        """Show the population to the run's watchers, and take over the moves that they make."""
        from mealpy.utils.target import Target

        if not (run := self.shared_run).watchers:
            run.next_iteration()
            return
        before = np.clip([one.solution for one in self.pop], -1, 1)
        values = np.array(
            [PENALTY if one.target is None else one.target.fitness for one in self.pop]
        )
        run.track(points := before.copy(), values)
        with self.own_generators.paused() if self.own_generators else nullcontext():
            self.evaluating = True  # a watcher's error is not mealpy's either
            run.next_iteration()
            self.evaluating = False
        for row in np.flatnonzero((np.abs(points - before) > 0).any(axis=1)):
            self.pop[row] = agent = self.pop[row].copy()
            agent.solution, agent.target = points[row].copy(), Target([values[row]])
            if agent.target.fitness < self.g_best.target.fitness:
                self.g_best = agent.copy()

    def evolve(self, epoch: int) -> None:
        import mealpy

        self._next_iteration()
        evolve = super().evolve  # type: ignore[misc]
        if evolve.__func__ is mealpy.PSO.OriginalPSO.evolve:
            # It evaluates one particle at a time, though no move depends on another's value.
            # A rehearsal with the same random numbers reveals the whole generation.
            saved = copy.deepcopy((self.pop, self.generator))
            self._rehearsed = []
            evolve(epoch)
            points, self._rehearsed = self._rehearsed, None
            self.pop, self.generator = saved
            self._prepare(points)
        evolve(epoch)


class _OwnGenerators:
    """Stands in for the global generators, which a few of mealpy's algorithms use.

    They are swapped only while mealpy's own code runs, and in one thread at a time.
    """

    _lock = threading.RLock()

    def __init__(self, seed: int) -> None:
        self._states = random.Random(seed).getstate(), np.random.RandomState(seed).get_state()

    def __enter__(self) -> None:
        self._lock.acquire()
        self._swap()

    def __exit__(self, *error: object) -> None:
        self._swap()
        self._lock.release()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Give the generators back while the objective runs."""
        self.__exit__()
        try:
            yield
        finally:
            self.__enter__()

    def _swap(self) -> None:
        states, self._states = self._states, (random.getstate(), np.random.get_state())  # noqa: NPY002
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002
