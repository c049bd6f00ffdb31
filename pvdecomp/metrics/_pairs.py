"""Pairing forecasts with the targets that were measured."""

import numpy as np
from numpy.typing import ArrayLike

from pvdecomp._utils.tables import as_columns
from pvdecomp._utils.typing import Floats


def measured(y_true: ArrayLike, *forecasts: ArrayLike) -> list[Floats]:
    """Flatten the target and its forecasts, leaving out entries without a target."""
    arrays = [as_columns(np.asarray(values, dtype=float)) for values in (y_true, *forecasts)]
    if len({array.shape for array in arrays}) > 1:
        shapes = " and ".join(str(np.shape(values)) for values in (y_true, *forecasts))
        raise ValueError(f"Targets and forecasts must have the same shape, not {shapes}.")
    present = ~np.isnan(arrays[0])
    if not present.any():
        raise ValueError("Every target is missing, so there is nothing to score.")
    if any(np.isnan(array[present]).any() for array in arrays):
        raise ValueError("A forecast is missing (NaN) where the target was measured.")
    return [array[present] for array in arrays]
