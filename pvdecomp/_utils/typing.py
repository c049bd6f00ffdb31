"""Type aliases."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Booleans: TypeAlias = NDArray[np.bool_]
RandomState: TypeAlias = int | np.random.RandomState | np.random.Generator | None
WindowOrder: TypeAlias = str | Sequence[str | int] | None

# scikit-learn ships no types. These names at least say what is meant.
Estimator: TypeAlias = Any
Table: TypeAlias = Any
Target: TypeAlias = Any
Tags: TypeAlias = Any
