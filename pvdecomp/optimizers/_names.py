"""Optimisers by name."""

from typing import Any

from sklearn.base import clone

from pvdecomp._utils.typing import RandomState
from pvdecomp._utils.validation import nearest_names, quote

from ._base import Optimizer
from ._beluga import BelugaWhale
from ._black_hole import BlackHole
from ._hippopotamus import Hippopotamus
from ._hummingbird import Hummingbird
from ._mealpy import NAMED, MealpyOptimizer, find_class, is_mealpy, short_names
from ._optuna import OptunaOptimizer, is_sampler
from ._random import RandomSearch
from ._sparrow import SparrowSearch

_OWN: dict[str, type[Optimizer]] = {
    "hummingbird": Hummingbird,
    "sparrow": SparrowSearch,
    "hippopotamus": Hippopotamus,
    "beluga": BelugaWhale,
    "black_hole": BlackHole,
    "random": RandomSearch,
}
OPTIMIZER_NAMES = (*_OWN, *NAMED)
# The papers' short names. "ssa" is not among them, since releases have given it mealpy's sparrow.
_SHORT_NAMES = {"aha": Hummingbird, "ho": Hippopotamus, "bwo": BelugaWhale, "bha": BlackHole}
_OWN_BY_ANY_NAME = _OWN | _SHORT_NAMES


def make_optimizer(
    optimizer: Any, population_size: int | None = None, random_state: RandomState = None
) -> Optimizer:
    """Return a new optimiser.

    Parameters
    ----------
    optimizer : str, Optimizer, Optuna sampler, or a mealpy class or instance
        A name is one of ``OPTIMIZER_NAMES``, or ``"aha"``, ``"ho"``, ``"bwo"`` or ``"bha"`` for the
        hummingbird, the hippopotamus, the beluga or the black hole, or any of mealpy's short names
        such as ``"woa"``, all in any case. It may also be ``"tpe"``, or another sampler's class,
        such as ``"GPSampler"``.
    population_size : int, optional
        By default an instance's own, or else 20, and for a sampler 1.
    random_state : int, RandomState or Generator, optional
        By default an instance's own.

    Returns
    -------
    Optimizer

    Examples
    --------
    >>> make_optimizer("sparrow", 10)
    SparrowSearch(population_size=10)
    """
    if is_sampler(optimizer):
        made: Optimizer = OptunaOptimizer(optimizer)
    elif isinstance(optimizer, str):
        made = _from_name(optimizer)
    elif isinstance(optimizer, Optimizer):
        made = clone(optimizer)
    elif isinstance(optimizer, type) and issubclass(optimizer, Optimizer):
        made = optimizer()
    elif is_mealpy(optimizer):
        made = MealpyOptimizer(optimizer, getattr(optimizer, "pop_size", 20))
    else:
        raise _unknown(optimizer)
    if population_size is not None:
        made.population_size = population_size
    if random_state is not None:
        made.random_state = random_state
    return made


def _from_name(name: str) -> Optimizer:
    """Return our optimiser of that name, or else mealpy's."""
    if name.lower() in _OWN_BY_ANY_NAME:
        return _OWN_BY_ANY_NAME[name.lower()]()
    if name in NAMED or find_class(name):
        return MealpyOptimizer(name)
    raise _unknown(name, nearest_names(name, [*_OWN_BY_ANY_NAME, "tpe", *short_names()]))


def _unknown(optimizer: Any, hint: str = "") -> ValueError:
    return ValueError(
        f"Unknown optimizer {optimizer!r}.{hint} Use one of {quote(OPTIMIZER_NAMES)}, "
        "'tpe', an Optimizer, an Optuna sampler, or a mealpy short name, class or instance."
    )
