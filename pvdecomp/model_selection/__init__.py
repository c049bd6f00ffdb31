"""Tuning with metaheuristics, and splitting in time order."""

from pvdecomp.decomposition import TunedDecomposer

from ._search import MetaheuristicSearchCV
from ._split import TailSplit
from ._split import make_splits as make_splits  # for the meta-estimators above

__all__ = ["MetaheuristicSearchCV", "TailSplit", "TunedDecomposer"]
