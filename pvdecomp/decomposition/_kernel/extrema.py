"""Extrema, and the envelope knots made from them (Rilling, Flandrin and Gonçalves 2003).

The knots of both envelopes share arrays: those of the envelope whose kind of extremum comes first
are at even places, the other's at odd places. Sifting never needs to know which is the upper one.
"""

from numba import uint64

from pvdecomp._utils.compiler import inner
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp._utils.vectors import WIDTH, bits, load, lowest_bit

# Steps smaller than this are flat, so rounding error on a plateau makes no extremum.
FLAT = 1e-13
# The steps whose directions fit in one integer, a bit each.
BLOCK = 64


@inner
def find_extrema(signal: Floats, n: int, extrema: Integers) -> int:
    """Write the positions of the extrema of ``signal[:n]`` in order, and return their number."""
    count = 0
    rose_before = 1 if signal[1] > signal[0] else 0
    for start in range(0, n - 1, BLOCK):
        rises = falls = 0
        for lane in range(0, BLOCK, WIDTH):
            step = load(signal, start + lane + 1) - load(signal, start + lane)
            rises |= bits(step > FLAT) << lane
            falls |= bits(step < -FLAT) << lane
        inside = -1 if n - 1 - start >= BLOCK else (1 << (n - 1 - start)) - 1
        if ~(rises | falls) & inside:
            return _find_extrema_among_plateaus(signal, n, extrema)
        turns = (rises ^ (rises << 1 | rose_before)) & inside
        rose_before = rises >> (BLOCK - 1) & 1
        while turns:
            extrema[uint64(count)] = start + lowest_bit(turns)
            count += 1
            turns &= turns - 1
    return count


@inner
def _find_extrema_among_plateaus(signal: Floats, n: int, extrema: Integers) -> int:
    """Treat each flat run as one sample at its middle. Runs at either end are no extrema."""
    count = direction = run_start = 0
    for i in range(n - 1):
        step = signal[i + 1] - signal[i]
        if abs(step) > FLAT:
            new_direction = 1 if step > 0 else -1
            extrema[count] = (run_start + i + 1) // 2
            count += new_direction == -direction
            direction = new_direction
            run_start = i + 1
    return count


@inner
def _choose_mirror(
    signal: Floats, extrema: Integers, count: int, end: int, outermost: int, inward: int
) -> tuple[int, int, int]:
    """Return the mirror's position at one end, and the range of extrema that it reflects.

    Extrema are numbered from that end inwards, and -1 stands for the end sample itself.
    """
    first, second = extrema[outermost], extrema[outermost + inward]
    side = 1.0 if signal[first] > signal[second] else -1.0
    if side * (signal[end] - signal[second]) <= FLAT:
        return end, -1, 3
    stop = min(count, 5)
    nearer_of_the_last_two = extrema[outermost + inward * (stop - 2)]
    if inward * (2 * first - nearer_of_the_last_two - end) > 0:  # the images fall short of the end
        return end, 0, min(count, 4)
    return first, 1, stop


@inner
def place_knots(
    signal: Floats, n: int, extrema: Integers, count: int, times: Floats, values: Floats
) -> tuple[int, int]:
    """Write both envelopes' knots, mirrored beyond the ends. Return the place after each's last."""
    even, odd = 0, 1
    mirror, start, stop = _choose_mirror(signal, extrema, count, 0, 0, 1)
    for k in range(stop - 1, start - 1, -1):
        source = extrema[k] if k >= 0 else 0
        place = odd if k & 1 else even
        times[place], values[place] = 2 * mirror - source, signal[source]
        even, odd = (even, odd + 2) if k & 1 else (even + 2, odd)

    for k in range(0, count - 1, 2):
        one, other = extrema[uint64(k)], extrema[uint64(k + 1)]
        times[uint64(even + k)], values[uint64(even + k)] = one, signal[uint64(one)]
        times[uint64(odd + k)], values[uint64(odd + k)] = other, signal[uint64(other)]
    even, odd = even + (count & ~1), odd + (count & ~1)
    if count & 1:
        times[even], values[even] = extrema[count - 1], signal[extrema[count - 1]]
        even += 2

    mirror, start, stop = _choose_mirror(signal, extrema, count, n - 1, count - 1, -1)
    for k in range(count - 1 - start, count - 1 - stop, -1):
        source = extrema[k] if k < count else n - 1
        place = odd if k & 1 else even
        times[place], values[place] = 2 * mirror - source, signal[source]
        even, odd = (even, odd + 2) if k & 1 else (even + 2, odd)
    return even, odd
