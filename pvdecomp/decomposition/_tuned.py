"""Choosing a decomposer's settings by its components alone, without fitting a learner."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from sklearn.base import clone

from pvdecomp._utils.typing import Floats, RandomState
from pvdecomp._utils.validation import check_choice
from pvdecomp.optimizers import make_optimizer
from pvdecomp.optimizers._space import Space

from ._base import BaseDecomposer, DerivedDecomposer
from ._entropy import ENTROPIES


class TunedDecomposer(DerivedDecomposer):
    """A decomposer with the settings that give its modes the lowest entropy.

    ``fit`` searches, and the settings then stay. In an ensemble or a ``WindowDecomposer`` it is
    fitted on a sample of the training windows, so no later data has a say.

    Parameters
    ----------
    decomposer : decomposer
        What to tune.
    param_distributions : dict
        Lists or SciPy distributions, as for :class:`MetaheuristicSearchCV`.
    criterion : {"envelope", "sample", "permutation", "fuzzy"} or callable, default="envelope"
        The entropy to minimise: for each series, the lowest among its modes. Or a function from
        one series' components, of shape (n_samples, n_components), to a number to minimise.
    optimizer : str, Optimizer or mealpy optimiser, default="hippopotamus"
        As for :class:`MetaheuristicSearchCV`.
    max_evaluations : int, default=40
        Candidates to try.
    population_size : int, default=10
        Of the optimiser.
    random_state : int, RandomState or Generator, optional
        Seeds the search, and the decomposer unless that has a seed.

    Attributes
    ----------
    best_params_ : dict
    best_score_ : float
        The criterion, averaged over the series.
    decomposer_ : decomposer
        Fitted, with those settings.

    Examples
    --------
    >>> from pvdecomp import VMD, load_example
    >>> tuned = TunedDecomposer(VMD(), {"n_components": [3, 4, 5]}, random_state=0)
    >>> components = tuned.fit_transform(load_example()[["power"]][:300])
    >>> components.shape[1] == tuned.best_params_["n_components"]
    True
    """

    _no_effect = (*DerivedDecomposer._no_effect, "best_score_")

    def __init__(
        self,
        decomposer: BaseDecomposer,
        param_distributions: Any,
        *,
        criterion: str | Callable[[Floats], float] = "envelope",
        optimizer: Any = "hippopotamus",
        max_evaluations: int = 40,
        population_size: int = 10,
        random_state: RandomState = None,
    ) -> None:
        self.decomposer = decomposer
        self.param_distributions = param_distributions
        self.criterion = criterion
        self.optimizer = optimizer
        self.max_evaluations = max_evaluations
        self.population_size = population_size
        self.random_state = random_state

    def _fit(self, signals: Floats) -> int:
        if not callable(self.criterion):
            check_choice(self.criterion, "criterion", ENTROPIES)
        space, scores = Space(self.param_distributions), {}
        varying = signals[np.ptp(signals, axis=1) > 0]

        def fit(point: Floats) -> BaseDecomposer:
            return self._fit_part(
                clone(self.decomposer).set_params(**space.decode(point[None])[0]), signals
            )

        def score(point: Floats) -> float:
            if (key := space.identify(point[None])[0]) not in scores:
                found = [self._score(parts) for parts in fit(point)._decompose_rows(varying)]
                scores[key] = float(np.mean(found or [0.0]))
            return scores[key]

        optimizer = make_optimizer(self.optimizer, self.population_size, self.seed_)
        best = optimizer.minimize(score, [(-1, 1)] * space.n_dimensions, self.max_evaluations).x
        self.best_params_, self.best_score_ = space.decode(best[None])[0], score(best)
        self.decomposer_ = fit(best)
        return self.decomposer_.n_components_

    def _score(self, components: Floats) -> float:
        if callable(self.criterion):
            return self.criterion(components.T)
        # An absent mode is zero throughout, which is no achievement.
        modes = [mode for mode in components[:-1] if mode.any()] or [components[-1]]
        return min(map(ENTROPIES[self.criterion], modes))  # type: ignore[call-overload]

    def _modes(self, signals: Floats, n_modes: int | None, seed: int) -> Iterator[Floats]:
        yield from self.decomposer_._decompose_rows(signals).swapaxes(0, 1)
