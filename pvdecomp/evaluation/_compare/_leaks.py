"""Catching a fitted model that smooths, scales or decomposes the test rows together."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats, Integers

# From a table of inputs to forecasts of shape (n_rows, n_leads).
Predict = Callable[[pd.DataFrame], Floats]
# The rows are probed in this many stretches. Each costs six more forecasts of all rows.
_N_STRETCHES = 2
# A forecast may move by this share of the targets' range, since batches round differently.
_ROUNDING_SHARE_OF_RANGE = 1e-4
# And by this share of its largest value, for float32 on a series that lies far from zero.
_ROUNDING_SHARE_OF_SIZE = 1e-6


def uses_later_rows(
    predict: Predict, X: pd.DataFrame, X_train: pd.DataFrame, target_range: float
) -> bool:
    """Tell whether the forecasts of some rows of X move when later rows change, or are withheld.

    ``target_range`` is the largest training target less the smallest.
    """
    with warnings.catch_warnings(action="ignore"):
        original = predict(X)
        rounding = _rounding(original, target_range)
        for cut, changed in _tables_with_other_futures(X, X_train, original[:, 0]):
            with suppress(Exception):  # a model may refuse so few rows, or such odd ones
                if np.abs(predict(changed)[:cut] - original[:cut]).max() > rounding:
                    # A model that draws random numbers moves anyway, which proves nothing.
                    return bool(np.abs(predict(X) - original).max() <= rounding)
    return False


def uses_later_readings(
    forecast_from: Callable[[Integers], Floats], origins: Integers, original: Floats
) -> bool:
    """Tell whether a forecaster's ``original`` forecasts move when later readings are withheld.

    ``forecast_from`` forecasts from some origins, without any reading after the last of them.
    """
    with warnings.catch_warnings(action="ignore"):
        rounding = _rounding(original, float(np.ptp(original)))
        for cut in _cuts(original[:, 0]):
            with suppress(Exception):  # a model may refuse so few rows
                if np.abs(forecast_from(origins[:cut]) - original[:cut]).max() > rounding:
                    # A model that draws random numbers moves anyway, which proves nothing.
                    first, second = forecast_from(origins[:cut]), forecast_from(origins[:cut])
                    return bool(np.abs(first - second).max() <= rounding)
    return False


def _rounding(forecast: Floats, target_range: float) -> float:
    """Return how far a forecast may move by rounding alone, in the target's unit."""
    size = float(np.abs(forecast).max())
    return _ROUNDING_SHARE_OF_RANGE * target_range + _ROUNDING_SHARE_OF_SIZE * size


def _cuts(forecast: Floats) -> Iterator[int]:
    """Yield the positions from which later rows are to be changed.

    The cuts lie where the forecast jumps most, since a leak hides wherever all is 0, as at night.
    The next row is cut too: a mean over each hour jumps at the hour's edge, but leaks beside it.
    """
    jumps = np.abs(np.diff(forecast))
    for stretch in np.array_split(np.arange(len(jumps)), _N_STRETCHES):
        if len(stretch):
            edge = stretch[jumps[stretch].argmax()] + 1
            yield edge
            yield edge + 1 if edge + 1 < len(forecast) else edge - 1


def _tables_with_other_futures(
    X: pd.DataFrame, X_train: pd.DataFrame, forecast: Floats
) -> Iterator[tuple[int, pd.DataFrame]]:
    """Yield a row's position, and X with the rows from there on dropped, very high or very low."""
    lowest = np.minimum(X_train.min(), X.min())
    highest = np.maximum(X_train.max(), X.max())
    far_above = 2 * highest - lowest
    for cut in _cuts(forecast):
        yield cut, X.iloc[:cut]
        for extreme in (far_above, lowest):
            values = X.to_numpy(copy=True)
            values[cut:] = extreme
            yield cut, pd.DataFrame(values, X.index, X.columns)
