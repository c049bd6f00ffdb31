"""Which learner gets which component, once an ablation has changed an ensemble's components."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from sklearn.pipeline import Pipeline

from pvdecomp._utils.identity import Identity
from pvdecomp._utils.nesting import parts
from pvdecomp._utils.typing import Estimator
from pvdecomp.decomposition import (
    VMD,
    EntropyRegrouper,
    ExtendedDecomposer,
    Regrouper,
    SecondaryDecomposer,
    TunedDecomposer,
)

from ._parts import numbered
from ._searches import is_search


class Choices:
    """One way to settle an ablation's choices among learners. ``every_way`` goes through all.

    Without decomposition, an ensemble of a Ridge and a Lasso can keep only one of them. The first
    build takes the Ridge, and notes the Lasso in ``other_plans``. The next build follows that plan.

    Attributes
    ----------
    planned, made : sequence of int
        The position of the learner at each choice: as prescribed, and as taken so far. A choice
        beyond the plan takes the first learner.
    other_plans : list of tuples of int
        The ways that branch off from this one.
    names : list of str
        The learners that were chosen where there were several.

    Examples
    --------
    >>> from sklearn.linear_model import Lasso, Ridge
    >>> list(every_way(lambda choices: choices.choose([Ridge(), Lasso(), Ridge()])))
    [(['Ridge'], Ridge()), (['Lasso'], Lasso())]
    """

    def __init__(self, planned: tuple[int, ...] = ()) -> None:
        self.planned = planned
        self.made: list[int] = []
        self.other_plans: list[tuple[int, ...]] = []
        self.names: list[str] = []

    def choose(self, learners: Sequence[Estimator]) -> Estimator:
        """Return one of the distinct learners, or "drop" if all are dropped."""
        options = _distinct([learner for learner in learners if not isinstance(learner, str)])
        if len(options) < 2:
            return options[0] if options else "drop"
        if len(self.made) < len(self.planned):
            position = self.planned[len(self.made)]
        else:
            position = 0
            self.other_plans += [(*self.made, other) for other in range(1, len(options))]
        self.made.append(position)
        self.names.append(_learner_names(options)[position])
        return options[position]


def every_way(build: Callable[[Choices], Estimator]) -> Iterator[tuple[list[str], Estimator]]:
    """Yield the names of the chosen learners and the built model, for each way to choose."""
    plans: list[tuple[int, ...]] = [()]
    while plans:
        choices = Choices(plans.pop(0))
        model = build(choices)
        yield choices.names, model
        plans += choices.other_plans


def keep_one_learner(ensemble: Estimator, choices: Choices) -> None:
    """Give all of an ensemble's components, however many, to one of its learners, in place."""
    ensemble.set_params(estimator=choices.choose(_learners_of(ensemble)), rest=None)


def reassign_learners(ensemble: Estimator, removed: Any, choices: Choices) -> None:
    """Suit an ensemble's learners, in place, to its decomposer without the ``removed`` classes.

    Each component keeps the learner that it had. If only a fit could tell which that was, as under
    regrouping by entropy, one learner gets them all.
    """
    decomposer = ensemble.decomposer
    while isinstance(decomposer, TunedDecomposer | ExtendedDecomposer):
        decomposer = decomposer.decomposer
    n_removed = sum(isinstance(part, removed) for part in parts(decomposer))
    keeps_bands = isinstance(decomposer, EntropyRegrouper) and not isinstance(decomposer, removed)
    if not n_removed or keeps_bands:
        return
    learners = _learners_of(ensemble)
    sources = None
    if isinstance(decomposer, removed) and n_removed == 1 and None not in learners:
        sources = _sources(decomposer, len(learners))
    if sources is None or len(_distinct(learners)) == 1:
        keep_one_learner(ensemble, choices)
        return
    last = len(learners) - 1  # it also serves all later components
    assigned = [choices.choose([learners[min(k, last)] for k in old]) for old in sources]
    while len(assigned) > 2 and assigned[-2] is assigned[-1]:
        assigned.pop()
    ensemble.set_params(estimator=assigned[:-1], rest=assigned[-1])


def _sources(decomposer: Estimator, n_learners: int) -> list[Sequence[int]] | None:
    """Return the components of a derived decomposer that hold each of its inner one's, if known.

    The last entry stands for all later components too.
    """
    if isinstance(decomposer, Regrouper):
        band_of = {k: band for band, group in enumerate(decomposer.groups) for k in group}
        n_named = max(band_of, default=0) + 1
        return [[band_of.get(k, len(decomposer.groups))] for k in range(n_named + 1)]
    if not isinstance(decomposer, SecondaryDecomposer):
        return None
    width = getattr(decomposer.second or VMD(), "n_components", None)
    if width is None:
        return None
    sources: list[Sequence[int]] = []
    start = 0
    for k in range(n_learners + 1):
        stop = start + (width if k in decomposer.components else 1)
        sources.append(range(start, stop))
        start = stop
    return sources


def _learners_of(ensemble: Estimator) -> list[Estimator]:
    """Return an ensemble's learners in the order of its components. ``None`` is the default one."""
    first = ensemble.estimator
    listed = list(first) if isinstance(first, list | tuple) else [first]
    return listed if ensemble.rest is None else [*listed, ensemble.rest]


def _distinct(learners: Sequence[Estimator]) -> list[Estimator]:
    """Return the learners without those that have an earlier one's class and settings."""
    by_identity: dict[Any, Estimator] = {}
    for learner in learners:
        identity = Identity.of(learner)
        key = (identity.digest or id(learner), *map(id, identity.foreign_code))
        by_identity.setdefault(key, learner)
    return list(by_identity.values())


def _learner_names(learners: Sequence[Estimator]) -> list[str]:
    """Return the learners' classes by name, with numbers where several have the same."""
    names = [
        "default learner" if core is None else type(core).__name__ for core in map(_core, learners)
    ]
    return numbered(names)


def _core(learner: Estimator) -> Estimator:
    """Return the regressor at the heart of any Pipelines and searches."""
    if isinstance(learner, Pipeline):
        return _core(learner[-1])
    return _core(learner.estimator) if is_search(learner) else learner
