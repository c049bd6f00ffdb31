"""When sifting stops: by Rilling, Flandrin and Gonçalves (2003), or by the mean's energy."""

from typing import Any

from numba import uint64

from pvdecomp._utils.compiler import inner
from pvdecomp._utils.typing import Floats
from pvdecomp._utils.vectors import WIDTH, full_like, lane_sum, load

# The envelopes' mean, over their amplitude, may be large at a share of the samples.
LARGE, LARGE_SHARE, TOO_LARGE = 0.05, 0.05, 0.5
# Most tests fail, and need not read on once they have.
TESTED_AT_ONCE = 32
# A residue this small, next to a signal whose peak is 1, is rounding error.
_NEGLIGIBLE = 1e-10


@inner
def is_negligible(signal: Floats) -> bool:
    """Tell whether nothing is left to sift."""
    i = 0
    while i < len(signal) and abs(signal[i]) < _NEGLIGIBLE:
        i += 1
    return i == len(signal)


@inner
def has_small_mean(one: Floats, other: Floats, n: int) -> bool:
    """Apply the first half of the test to two envelopes."""
    large = 0
    for start in range(0, n, TESTED_AT_ONCE):
        too_large = 0
        for i in range(uint64(start), uint64(min(start + TESTED_AT_ONCE, n))):
            mean, amplitude = abs(one[i] + other[i]), abs(one[i] - other[i])
            large += mean > LARGE * amplitude
            too_large += mean > TOO_LARGE * amplitude
        if too_large or large > LARGE_SHARE * n:
            return False
    return True


@inner
def crosses_zero_between_extrema(mode: Floats, n: int, n_extrema: int) -> bool:
    """Apply the second half of the test."""
    crossings = int(mode[0] == 0.0)
    for i in range(uint64(n - 1)):
        here, following = mode[i], mode[i + uint64(1)]
        crossings += (here * following < 0.0) | ((following == 0.0) & (here != 0.0))
    return abs(crossings - n_extrema) <= 1


@inner
def has_weak_mean(signal: Floats, one: Floats, other: Floats, n: int, tolerance: float) -> bool:
    """Tell whether the envelopes' mean has less than that share of the signal's energy."""
    excess = full_like(load(signal, 0), 0.0)
    whole = n - n % WIDTH
    for i in range(0, whole, WIDTH):
        excess = excess + energy_excess(load(signal, i), load(one, i) + load(other, i), tolerance)
    total = lane_sum(excess)
    for i in range(whole, n):
        total += energy_excess(signal[i], one[i] + other[i], tolerance)
    return total < 0.0


@inner
def energy_excess(value: Any, envelope_sum: Any, tolerance: float) -> Any:
    """Return one sample's term of a sum that is negative once the energy rule is met."""
    return envelope_sum * envelope_sum - (4.0 * tolerance) * (value * value)
