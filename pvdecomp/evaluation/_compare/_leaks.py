"""Catching a fitted model that smooths, scales or decomposes the test rows together."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats

_N_CUTS = 2


def uses_later_rows(
    predict: Callable[[pd.DataFrame], Floats], X: pd.DataFrame, learnt: pd.DataFrame, span: float
) -> bool:
    """Tell whether some rows' forecasts move when the rows after them change, or are withheld.

    ``learnt`` are the training rows, and ``span`` is the range of their targets.
    """
    with warnings.catch_warnings(action="ignore"):
        original = predict(X)
        rounding = 1e-4 * span + 1e-6 * np.abs(original).max()
        for cut, changed in _variants(X, learnt, original[:, 0]):
            with suppress(Exception):  # a model may refuse so few rows, or such odd ones
                if np.abs(predict(changed)[:cut] - original[:cut]).max() > rounding:
                    # A model that draws random numbers moves anyway, which proves nothing.
                    return bool(np.abs(predict(X) - original).max() <= rounding)
    return False


def _variants(
    X: pd.DataFrame, learnt: pd.DataFrame, forecast: Floats
) -> Iterator[tuple[int, pd.DataFrame]]:
    """Cut where the forecast moves most, since a leak hides wherever all is 0, as at night.

    A mean over each hour moves most at the hour's edge, and leaks only beside it.
    """
    low, high = np.minimum(learnt.min(), X.min()), np.maximum(learnt.max(), X.max())
    moves = np.abs(np.diff(forecast))
    for stretch in np.array_split(np.arange(len(moves)), _N_CUTS):
        edge = stretch[moves[stretch].argmax()] + 1
        for cut in (edge, edge + 1 if edge + 1 < len(X) else edge - 1):
            yield cut, X.iloc[:cut]
            for extreme in (2 * high - low, low):
                values = X.to_numpy(copy=True)
                values[cut:] = extreme
                yield cut, pd.DataFrame(values, X.index, X.columns)
