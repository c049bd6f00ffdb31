"""The adapter to Optuna, which no other module imports."""

import copy
import inspect
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from pvdecomp._utils.random import draw_seed
from pvdecomp._utils.typing import RandomState
from pvdecomp._utils.validation import nearest_names

from ._base import Optimizer
from ._run import Run

_STUDY, _LOCK = "pvdecomp search", type(threading.Lock())
_BY_NAME = ("BruteForceSampler", "GridSampler", "PartialFixedSampler")


class OptunaOptimizer(Optimizer):
    """Any sampler of Optuna, silent and within an exact budget. It needs the ``optuna`` extra.

    The sampler sees each parameter as a number: the quantile in its distribution, or the place in
    its list. So the three that go by names and grids are refused.

    Parameters
    ----------
    sampler : str, sampler class or sampler, default="tpe"
        ``"tpe"``, or a class's name such as ``"GPSampler"``. An instance gives its own settings,
        and without a ``random_state`` its own seed. It is not changed. A model file keeps only its
        class's name.
    population_size : int, default=1
        Points that are proposed before their values are known, and so can be evaluated at once.
    initial, callback, random_state
        As for :class:`Optimizer`. A start of ours has at least ten points.

    Examples
    --------
    >>> optimizer = OptunaOptimizer("tpe", random_state=0)
    >>> optimizer.minimize(lambda x: (x[0] - 3) ** 2, [(0, 10)], 60).x.round()
    array([3.])
    """

    min_population_size = 1

    def __init__(
        self,
        sampler: Any = "tpe",
        population_size: int = 1,
        *,
        initial: Any = "uniform",
        callback: Callable[[OptimizeResult], Any] | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.sampler = sampler
        super().__init__(
            population_size, initial=initial, callback=callback, random_state=random_state
        )

    @property
    def full_name(self) -> str:
        """The sampler's class."""
        return f"Optuna's {self._class().__name__}"

    def _class(self) -> Any:
        if is_sampler(self.sampler) and not isinstance(self.sampler, str):
            return self.sampler if isinstance(self.sampler, type) else type(self.sampler)
        name = "TPESampler" if str(self.sampler).lower() == "tpe" else str(self.sampler)
        samplers = _require_optuna().samplers
        if not is_sampler(found := getattr(samplers, name, None)):
            known = [one for one in samplers.__all__ if one not in (*_BY_NAME, "BaseSampler")]
            hint = nearest_names(name, known) or " Try 'tpe' or 'GPSampler'."
            raise ValueError(f"Optuna has no sampler {self.sampler!r}.{hint}")
        return found

    @contextmanager
    def _naming_missing_packages(self) -> Iterator[None]:
        """Say what to install, since some samplers import a further package only as they work."""
        try:
            yield
        except ImportError as error:
            # Optuna may raise an error of its own, from the one that has the package's name.
            missing = error.name or getattr(error.__cause__, "name", None)
            if not missing:
                raise
            package = missing.partition(".")[0]
            raise ImportError(
                f"{self.full_name} needs the package {package}. Run: pip install {package}"
            ) from error

    def _make_sampler(self, run: Run) -> Any:
        if (name := self._class().__name__) in _BY_NAME:
            raise ValueError(
                f"{name} goes by the parameters' names or lists, and here a sampler sees only "
                "numbers. Fix values in param_distributions, or use GridSearchCV."
            )
        if isinstance(self.sampler, str | type):
            takes_seed = "seed" in inspect.signature(kind := self._class()).parameters
            return kind(**{"seed": draw_seed(run.rng)} if takes_seed else {})
        locks = {
            id(one): threading.Lock() for one in _inside(self.sampler) if isinstance(one, _LOCK)
        }
        sampler = copy.deepcopy(self.sampler, locks)  # a lock cannot be copied
        if self.random_state is not None:
            _reseed(sampler, run.rng)
        return sampler

    def _search(self, run: Run) -> None:
        optuna = _require_optuna()
        logging.getLogger("optuna.storages._in_memory").addFilter(_is_not_ours)
        with self._naming_missing_packages():
            study = optuna.create_study(sampler=self._make_sampler(run), study_name=_STUDY)
        box = {
            f"x{k}": optuna.distributions.FloatDistribution(-1, 1) for k in range(run.n_dimensions)
        }
        size = self.population_size
        if run.start is not None:
            named = isinstance(self.initial, str) or callable(self.initial)
            size = max(size, 10) if named else max(size, len(run.encode(self.initial)))
            for point in run.sample(size):
                study.enqueue_trial(dict(zip(box, point.tolist(), strict=True)))
        while True:
            with self._naming_missing_packages():
                trials = [study.ask(box) for _ in range(size)]
            points = np.array([[trial.params[name] for name in box] for trial in trials])
            for trial, value in zip(trials, run.evaluate(points), strict=True):
                study.tell(trial, float(value))
            size = self.population_size
            run.next_iteration()


def is_sampler(optimizer: Any) -> bool:
    """Recognise a sampler's name, class or instance without importing Optuna."""
    if isinstance(optimizer, str):
        return optimizer.lower() == "tpe" or optimizer.endswith("Sampler")
    kind = optimizer if isinstance(optimizer, type) else type(optimizer)
    return any(parent.__module__ == "optuna.samplers._base" for parent in kind.__mro__)


def _require_optuna() -> Any:
    try:
        import optuna
    except ImportError as error:
        raise ImportError('Samplers need Optuna. In a clone: pip install ".[optuna]"') from error
    return optuna


def _is_not_ours(record: logging.LogRecord) -> bool:
    return _STUDY not in record.getMessage()


def _reseed(holder: Any, rng: np.random.Generator) -> None:
    """Seed a sampler and those in it, which Optuna offers only in the constructor."""
    for name, value in vars(holder).items():
        if isinstance(getattr(value, "rng", None), np.random.RandomState):
            value.rng.seed(draw_seed(rng))
        elif name == "_seed":
            setattr(holder, name, draw_seed(rng))
        elif is_sampler(value) and not isinstance(value, str | type):
            _reseed(value, rng)


def _inside(holder: Any) -> Iterator[Any]:
    for value in vars(holder).values():
        yield value
        if type(value).__module__.startswith("optuna") and hasattr(value, "__dict__"):
            yield from _inside(value)
