"""The compiled loops over rows: forecasts, the loss and its gradient, and Adam's steps."""

import math
from typing import Any, NamedTuple

import numpy as np

from pvdecomp._utils.compiler import apart, entry_point, inner
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp._utils.vectors import LANES

from .._epochs import LOSSES
from ._layout import Sizes, Tile, Weights
from ._passes import backward, forward

_SQUARED, _ABSOLUTE, _HUBER = map(LOSSES.index, ("squared_error", "absolute_error", "huber"))
# Adam's constants, as in torch: the decay of its two moments, and the floor of their ratio's root.
_MEAN_DECAY = 0.9
_SQUARE_DECAY = 0.999
_EPSILON = 1e-8


class Examples(NamedTuple):
    """What a network learns from, and the loss by which it learns."""

    X: Floats  # (rows, columns)
    layout: Integers  # the column of each (time, channel)
    y: Floats  # (rows, outputs)
    row_weights: Floats
    loss: int  # its position in LOSSES
    quantile: float


class Adam(NamedTuple):
    """The state of AdamW. Its arrays are like ``Weights.flat``."""

    means: Floats
    squares: Floats
    is_weight: Floats
    n_updates: Integers  # a single number, in an array so that compiled code can raise it
    weight_decay: float


@entry_point
def forecast_rows(
    sizes: Sizes, weights: Weights, tile: Tile, X: Any, layout: Any, rows: Any, forecasts: Any
) -> None:
    """Write the forecasts of some rows of X into the same rows of ``forecasts``."""
    for start in range(0, len(rows), LANES):
        rows_of_tile = rows[start : start + LANES]
        forward(sizes, weights, tile, X, layout, rows_of_tile)
        for lane, row in enumerate(rows_of_tile):
            for output in range(sizes.n_outputs):
                forecasts[row, output] = tile.forecasts[output, lane]


@entry_point
def run_tiles(
    sizes: Sizes,
    weights: Weights,
    tile: Tile,
    examples: Examples,
    rows: Integers,
    batch_size: int,
    start: int,
    n_tiles: int,
    learns: bool,
    gradient: Weights,
    adam: Adam,
    rate: float,
) -> tuple[int, float]:
    """Go through at most ``n_tiles`` tiles of an epoch's ``rows``, from the position ``start``.

    If the network ``learns``, each batch ends with a step of Adam. A batch may span several calls.
    Return the position reached, and the sum of the rows' losses.
    """
    total_loss = 0.0
    for _ in range(n_tiles):
        if start == len(rows):
            break
        batch_start = start - start % batch_size
        batch_stop = min(batch_start + batch_size, len(rows))
        stop = min(start + LANES, batch_stop)
        forward(sizes, weights, tile, examples.X, examples.layout, rows[start:stop])
        total_loss += _score(tile, examples, rows[start:stop], batch_stop - batch_start)
        if learns:
            backward(sizes, weights, tile, gradient)
            if stop == batch_stop:
                _update(weights.flat, gradient.flat, adam, rate)
        start = stop
    return start, total_loss


@inner
def _score(tile: Tile, examples: Examples, rows: Any, n_rows_in_batch: int) -> float:
    """Return the sum of the rows' losses, and write the gradient of their batch's mean loss."""
    n_outputs, total_loss = len(tile.forecasts), 0.0
    tile.d_forecasts.fill(0)
    for lane, row in enumerate(rows):
        share = examples.row_weights[row] / n_outputs
        for output in range(n_outputs):
            error = tile.forecasts[output, lane] - examples.y[row, output]
            loss, slope = _loss_and_slope(error, examples.loss, examples.quantile)
            total_loss += share * loss
            tile.d_forecasts[output, lane] = share * slope / n_rows_in_batch
    return total_loss


@inner
def _loss_and_slope(error: float, loss: int, quantile: float) -> tuple[float, float]:
    size, sign = abs(error), np.sign(error)
    if loss == _SQUARED:
        return error**2, 2 * error
    if loss == _ABSOLUTE:
        return size, sign
    if loss == _HUBER:
        return (error**2 / 2, error) if size < 1 else (size - 0.5, sign)
    slope = (sign + 1) / 2 - quantile  # of the quantile loss
    return slope * error, slope


@apart
def _update(weights: Any, gradient: Any, adam: Adam, rate: float) -> None:
    """Take one step of AdamW, and clear the gradient."""
    adam.n_updates[0] += 1
    means, squares, is_weight, float32 = adam.means, adam.squares, adam.is_weight, np.float32
    step = float32(rate / (1 - _MEAN_DECAY ** adam.n_updates[0]))
    root_scale = float32(1 / math.sqrt(1 - _SQUARE_DECAY ** adam.n_updates[0]))
    kept = float32(1 - rate * adam.weight_decay)
    for k in range(len(weights)):
        slope = gradient[k] * is_weight[k]
        gradient[k] = 0
        mean = means[k] + float32(1 - _MEAN_DECAY) * (slope - means[k])
        square = squares[k] + float32(1 - _SQUARE_DECAY) * (slope * slope - squares[k])
        means[k], squares[k] = mean, square
        root = np.sqrt(square) * root_scale + float32(_EPSILON)
        weights[k] = kept * weights[k] - step * mean / root
