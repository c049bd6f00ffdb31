"""Tuning with metaheuristics, and splitting in time order."""

from ._decomposer import TunedDecomposer
from ._search import MetaheuristicSearchCV
from ._split import TailSplit

__all__ = ["MetaheuristicSearchCV", "TailSplit", "TunedDecomposer"]
