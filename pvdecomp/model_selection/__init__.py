"""Tuning with metaheuristics, and splitting in time order."""

from pvdecomp.decomposition import TunedDecomposer

from ._search import MetaheuristicSearchCV
from ._split import TailSplit

__all__ = ["MetaheuristicSearchCV", "TailSplit", "TunedDecomposer"]
