"""Metaheuristics that minimise any function within bounds and an exact budget."""

from ._base import Optimizer
from ._beluga import BelugaWhale
from ._black_hole import BlackHole
from ._hippopotamus import Hippopotamus
from ._hummingbird import Hummingbird
from ._mealpy import MealpyOptimizer
from ._names import OPTIMIZER_NAMES, make_optimizer
from ._optuna import OptunaOptimizer
from ._optuna import is_sampler as is_sampler
from ._random import RandomSearch
from ._run import Run
from ._sparrow import SparrowSearch

__all__ = [
    "OPTIMIZER_NAMES",
    "BelugaWhale",
    "BlackHole",
    "Hippopotamus",
    "Hummingbird",
    "MealpyOptimizer",
    "Optimizer",
    "OptunaOptimizer",
    "RandomSearch",
    "Run",
    "SparrowSearch",
    "make_optimizer",
]
