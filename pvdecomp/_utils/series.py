"""Plain statistics of a series' readings."""

import numpy as np
import pandas as pd

from .typing import Floats


def robust_peak(values: Floats) -> float:
    """Return a high value that a few spikes cannot move, or 0 if none is positive."""
    positive = values[values > 0]
    return float(np.quantile(positive, 0.99, method="lower")) if len(positive) else 0.0


def count_moves(readings: pd.Series) -> tuple[int, int, int]:
    """Count the rises, the falls, and the falls to nearly nothing, which may be resets."""
    values = readings.to_numpy()
    before, after = values[:-1], values[1:]
    resets = (after < before) & (after <= 0.2 * before)
    return (
        int((after > before).sum()),
        int((after < before).sum() - resets.sum()),
        int(resets.sum()),
    )
