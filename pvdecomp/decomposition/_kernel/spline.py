"""Two not-a-knot cubic splines, fitted side by side and sampled at 0, 1, 2 and so on.

The splines' knots are interleaved, so a knot's neighbours are two places away.
"""

from typing import NamedTuple

from numba import uint64

from pvdecomp._utils.compiler import inner
from pvdecomp._utils.typing import Floats
from pvdecomp._utils.vectors import (
    WIDTH,
    full_like,
    lane_numbers,
    lane_sum,
    load,
    load_pair,
    store,
    subtract_product,
    where,
)

from .rule import energy_excess


class Splines(NamedTuple):
    """Knots, and the tridiagonal system whose solution is the slope at each of them."""

    times: Floats
    values: Floats
    inverse_widths: Floats
    secants: Floats
    below: Floats
    diagonal: Floats
    above: Floats
    slopes: Floats


@inner
def fit_splines(splines: Splines, even_stop: int, odd_stop: int) -> None:
    """Find the cubic of each segment.

    The coefficients, by rising power, end up in ``values``, ``slopes``, ``below`` and ``above``.
    """
    times, values, inverse_widths, secants, below, diagonal, above, slopes = splines
    size = max(even_stop, odd_stop - 1)
    for j in range(0, size, WIDTH):
        inverse_width = 1.0 / (load(times, j + 2) - load(times, j))
        store(inverse_widths, j, inverse_width)
        store(secants, j, (load(values, j + 2) - load(values, j)) * inverse_width)
    for j in range(2, size, WIDTH):
        before = load(times, j) - load(times, j - 2)
        after = load(times, j + 2) - load(times, j)
        store(below, j, after)
        store(diagonal, j, 2.0 * (before + after))
        store(above, j, before)
        store(slopes, j, 3.0 * (after * load(secants, j - 2) + before * load(secants, j)))
    _close_system(splines, 0, even_stop - 2, size)
    _close_system(splines, 1, odd_stop - 2, size)
    _solve(below, diagonal, above, slopes, size)
    for j in range(0, size, WIDTH):
        slope, secant, inverse_width = load(slopes, j), load(secants, j), load(inverse_widths, j)
        bend = (slope + load(slopes, j + 2) - 2.0 * secant) * inverse_width
        store(below, j, (secant - slope) * inverse_width - bend)
        store(above, j, bend * inverse_width)


@inner
def _close_system(splines: Splines, first: int, last: int, size: int) -> None:
    """Write one spline's end conditions, and pad it to the other's size with identity rows."""
    times, _, _, secants, below, diagonal, above, slopes = splines
    below[first] = above[last] = 0.0
    if last - first == 4:  # three knots: a parabola
        diagonal[first] = above[first] = diagonal[last] = below[last] = 1.0
        slopes[first], slopes[last] = 2.0 * secants[first], 2.0 * secants[last - 2]
    else:
        outer, nearby = times[first + 2] - times[first], times[first + 4] - times[first + 2]
        diagonal[first], above[first] = nearby, outer + nearby
        slopes[first] = _not_a_knot(outer, nearby, secants[first], secants[first + 2])
        outer, nearby = times[last] - times[last - 2], times[last - 2] - times[last - 4]
        diagonal[last], below[last] = nearby, outer + nearby
        slopes[last] = _not_a_knot(outer, nearby, secants[last - 2], secants[last - 4])
    for j in range(last + 2, size, 2):
        below[j], diagonal[j], above[j], slopes[j] = 0.0, 1.0, 0.0, 0.0


@inner
def _not_a_knot(outer: float, nearby: float, outer_secant: float, nearby_secant: float) -> float:
    both = outer + nearby
    return ((outer + 2.0 * both) * nearby * outer_secant + outer * outer * nearby_secant) / both


@inner
def _solve(below: Floats, diagonal: Floats, above: Floats, solution: Floats, size: int) -> None:
    """Solve both tridiagonal systems in place, one in each lane, by Thomas's algorithm.

    Each pivot is taken as the ratio of two leading minors. Their recurrence has no division, so
    one row need not wait for the division of the row before.
    """
    inverse_pivot = previous_above = carried = full_like(load_pair(below, 0), 0.0)
    for block in range(0, size, 64):  # the minors restart from 1 before they can overflow
        older_minor, minor = inverse_pivot, full_like(carried, 1.0)
        for j in range(block, min(block + 64, size), 2):
            left, right = load_pair(below, j), load_pair(above, j)
            coupling = left * previous_above * older_minor
            older_minor, minor = minor, load_pair(diagonal, j) * minor - coupling
            inverse_pivot = older_minor / minor
            scaled = load_pair(solution, j) * inverse_pivot
            carried = subtract_product(scaled, left * inverse_pivot, carried)
            store(solution, j, carried)
            store(above, j, right * inverse_pivot)
            previous_above = right
    for j in range(size - 4, -1, -2):
        carried = load_pair(solution, j) - load_pair(above, j) * carried
        store(solution, j, carried)


@inner
def sample_spline(splines: Splines, first: int, n: int, out: Floats) -> None:
    """Evaluate one fitted spline, whose knots must span them, at the samples 0 to ``n - 1``.

    Each segment writes whole vectors. What runs past its end, the next segment overwrites.
    """
    times, constant, _, _, square, _, cube, linear = splines
    j, two = uint64(first), uint64(2)  # unsigned indices skip numba's test for negative ones
    while times[j + two] <= 0.0:
        j += two
    start, offset = 0, lane_numbers() - times[j]
    while start < n - 1:
        end = min(int(times[j + two]), n)
        a, b, c, d = cube[j], square[j], linear[j], constant[j]
        store(out, start, ((a * offset + b) * offset + c) * offset + d)
        i = start + WIDTH
        while i < end:
            offset = offset + float(WIDTH)
            store(out, i, ((a * offset + b) * offset + c) * offset + d)
            i += WIDTH
        start, offset = end, lane_numbers()
        j += two
    if start < n:  # the last sample is itself a knot
        out[start] = constant[j]


@inner
def subtract_mean(splines: Splines, signal: Floats, n: int, tolerance: float) -> float:
    """Subtract the mean of both splines from ``signal[:n]``, and return its ``energy_excess``.

    From a knot of either to the next, their sum is one cubic, so neither need be sampled.
    """
    times, j, k, two = splines.times, uint64(0), uint64(1), uint64(2)
    start, excess = 0, full_like(lane_numbers(), 0.0)
    while start < n:
        while times[j + two] <= start:
            j += two
        while times[k + two] <= start:
            k += two
        end = int(min(times[j + two], times[k + two]))
        end = end if end < n - 1 else n
        one, other = _cubic_from(splines, j, start), _cubic_from(splines, k, start)
        a, b, c, d = one[0] + other[0], one[1] + other[1], one[2] + other[2], one[3] + other[3]
        offset, i = lane_numbers(), start
        while i + WIDTH < end:
            value, total = load(signal, i), ((a * offset + b) * offset + c) * offset + d
            store(signal, i, value - 0.5 * total)
            if tolerance:
                excess = excess + energy_excess(value, total, tolerance)
            offset, i = offset + float(WIDTH), i + WIDTH
        value, total = load(signal, i), ((a * offset + b) * offset + c) * offset + d
        store(signal, i, where(offset < end - start, value - 0.5 * total, value))
        excess = where(
            offset < end - start, excess + energy_excess(value, total, tolerance), excess
        )
        start = end
    return lane_sum(excess)


@inner
def _cubic_from(splines: Splines, j: int, start: int) -> tuple[float, float, float, float]:
    """Return a segment's coefficients, by falling power of the time since ``start``."""
    x, a, b, c = start - splines.times[j], splines.above[j], splines.below[j], splines.slopes[j]
    value = ((a * x + b) * x + c) * x + splines.values[j]
    return a, 3.0 * a * x + b, (3.0 * a * x + 2.0 * b) * x + c, value
