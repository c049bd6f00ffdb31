"""Statistics of a regular series. Those with a value for each time use no later one."""

import numpy as np
import pandas as pd
from scipy import ndimage

from pvdecomp._utils.memory import FLOAT_BYTES, check_memory
from pvdecomp._utils.typing import Booleans, Floats, Integers

DAY = pd.Timedelta(days=1)


def delay(values: Floats, steps: int) -> Floats:
    """Return at each position the value from ``steps`` before it, or NaN."""
    delayed = np.full(np.shape(values), np.nan)
    if steps < len(values):
        delayed[steps:] = values[: len(values) - steps]
    return delayed


def earlier_days(values: Floats, steps_per_day: float, n_days: int) -> Floats:
    """Return the values at the same time on each earlier day: shape (n_samples, n_days)."""
    check_memory(n_days, "days", FLOAT_BYTES * len(values))
    return np.array([delay(values, round(d * steps_per_day)) for d in range(1, n_days + 1)]).T


def row_quantile(table: Floats, quantile: float) -> Floats:
    """Return each row's quantile, ignoring NaN. ``np.nanquantile`` loops over rows in Python."""
    ordered, rows = np.sort(table, axis=1), np.arange(len(table))
    place = quantile * np.maximum((~np.isnan(table)).sum(axis=1) - 1, 0)
    low, high = ordered[rows, place.astype(int)], ordered[rows, np.ceil(place).astype(int)]
    return low + place % 1 * (high - low)


def row_mean(table: Floats) -> Floats:
    """Return each row's mean, ignoring NaN, and without a warning for rows of nothing else."""
    counts = (~np.isnan(table)).sum(axis=1)
    return np.nansum(table, axis=1) / np.where(counts, counts, np.nan)


def trailing_sum(values: Floats | Booleans, steps: int) -> Floats:
    """Sum the last ``steps`` values, with NaN as 0.

    The sum is in fixed point, so that it does not depend on where the series starts: a live
    forecast then equals the same forecast in a backtest to the last bit.
    """
    scaled = np.multiply(values, 2.0**30, dtype=float)
    scaled[np.isnan(scaled)] = 0.0
    totals = np.rint(scaled, out=scaled).astype(np.int64).cumsum(0)
    totals[steps:] = totals[steps:] - totals[:-steps]
    return totals / 2.0**30


def trailing_max(values: Floats, steps: int) -> Floats:
    """Return the highest of the last ``steps`` values, with NaN as minus infinity."""
    known = np.where(np.isnan(values), -np.inf, values)
    return ndimage.maximum_filter1d(
        known, steps, mode="constant", cval=-np.inf, origin=(steps - 1) // 2
    )


def last_true(marks: Booleans) -> Integers:
    """Return at each position the last marked one up to it, or -1."""
    return np.maximum.accumulate(np.where(marks, np.arange(len(marks)), -1))


def runs_of(marks: Booleans) -> list[tuple[int, int]]:
    """Return the first and the last position of each unbroken run of marks."""
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))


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
