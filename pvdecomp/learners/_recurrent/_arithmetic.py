"""The activations and the product of matrices, on tiles of float32."""

from typing import Any

from pvdecomp._utils.compiler import apart, inner
from pvdecomp._utils.vectors import (
    LANES,
    full_like,
    load_half_tile,
    load_tile,
    magnitude,
    store_tile,
    where,
)

# From this argument on, tanh is 1 in float32.
_SATURATED = 9.0
# A gradient below this is lost beside Adam's epsilon. If it faded further, it would become a
# subnormal number, on which many processors are a hundred times slower.
_NEGLIGIBLE = 1e-20


@inner
def get(activations: Any, unit: int) -> Any:
    """Return one unit's values for all rows of the tile."""
    return load_tile(activations, unit, 0)


@inner
def put(activations: Any, unit: int, values: Any) -> None:
    """Set one unit's values for all rows of the tile."""
    store_tile(activations, unit, 0, values)


@inner
def tanh(x: Any) -> Any:
    """Return tanh as a ratio of polynomials, fitted to a largest relative error of 2e-8."""
    x = where(x > _SATURATED, full_like(x, _SATURATED), x)
    x = where(x < -_SATURATED, full_like(x, -_SATURATED), x)
    s = x * x
    above = 1 + s * (0.133839803 + s * (3.49899612e-3 + s * (2.06612634e-5 + s * 1.34198231e-8)))
    below = 1 + s * (0.467173018 + s * (2.58902065e-2 + s * (3.29103845e-4 + s * 7.80472985e-7)))
    return x * above / below


@inner
def sigmoid(x: Any) -> Any:
    """Return the logistic function."""
    return 0.5 + 0.5 * tanh(0.5 * x)


@inner
def without_negligible(gradient: Any) -> Any:
    """Return the gradient, with 0 where it has all but faded."""
    return where(magnitude(gradient) < _NEGLIGIBLE, full_like(gradient, 0), gradient)


@apart
def multiply(result: Any, left: Any, right: Any, add: bool) -> None:
    """Write ``left @ right`` into ``result``, or add it.

    Columns are taken in whole registers, so the rows of ``result`` and ``right`` must go on that
    far in memory. BLAS would copy both factors first, and bring threads of its own.
    """
    n_columns = result.shape[1]
    for column in range(0, n_columns, LANES):
        if n_columns - column > LANES // 2:
            _multiply_columns(result, left, right, add, column, load_tile)
        else:
            _multiply_columns(result, left, right, add, column, load_half_tile)


@inner
def _multiply_columns(
    result: Any, left: Any, right: Any, add: bool, column: int, load: Any
) -> None:
    """Compute as many columns as ``load`` fetches, four rows at a time."""
    last = len(result) - 1
    for row_0 in range(0, len(result), 4):
        # Past the end, the last row is computed again.
        row_1, row_2, row_3 = min(row_0 + 1, last), min(row_0 + 2, last), min(row_0 + 3, last)
        sum_0 = sum_1 = sum_2 = sum_3 = full_like(load(result, row_0, column), 0)
        if add:
            sum_0, sum_1 = load(result, row_0, column), load(result, row_1, column)
            sum_2, sum_3 = load(result, row_2, column), load(result, row_3, column)
        for k in range(len(right)):
            factors = load(right, k, column)
            sum_0 = sum_0 + left[row_0, k] * factors
            sum_1 = sum_1 + left[row_1, k] * factors
            sum_2 = sum_2 + left[row_2, k] * factors
            sum_3 = sum_3 + left[row_3, k] * factors
        store_tile(result, row_0, column, sum_0)
        store_tile(result, row_1, column, sum_1)
        store_tile(result, row_2, column, sum_2)
        store_tile(result, row_3, column, sum_3)
