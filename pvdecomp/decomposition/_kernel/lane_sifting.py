"""One sifting of several signals at once, a signal in each lane of a vector.

Each lane has its own knots, so looking them up would need gathers. Instead, time is cut into
slots that all lanes share. Every lane does every step, and a mask keeps the result in those that
are at a knot. Signals are the columns of arrays whose rows each fill a vector.
"""

from numba import uint64

from pvdecomp._utils.typing import Floats

from .compiler import inner
from .extrema import FLAT
from .lane_splines import Cubic, Lanes, Slots, fit_envelopes
from .rule import LARGE, LARGE_SHARE, TESTED_AT_ONCE, TOO_LARGE
from .vectors import bits, full_like, load_row, magnitude, store, subtract_product, where


@inner
def sift_once(signals: Floats, result: Floats, slots: Slots, rilling: bool) -> tuple[int, int]:
    """Write each signal less its envelopes' mean to ``result``.

    Return two sets of lanes, as bits: those that have a plateau or too few extrema, whose result
    is of no use, and those whose mean passed Rilling's test.
    """
    n_slots, flat = _fill_slots(signals, slots)
    upper, lower, too_few = fit_envelopes(signals, slots, n_slots)
    sums, differences = slots.times, slots.values  # no longer needed, and still in the cache
    _subtract_mean(signals, upper, lower, slots, (result, sums, differences))
    return flat | too_few, _small_means(sums, differences) if rilling else 0


@inner
def _fill_slots(signals: Floats, slots: Slots) -> tuple[int, int]:
    """Return the number of slots, and the lanes that have a plateau."""
    value = load_row(signals, 1)
    step = value - load_row(signals, 0)
    smallest = magnitude(step)
    time = newest_time = newest_value = full_like(value, 0.0)
    store(slots.times, 0, time)
    slot, taken = 1, 0
    for i in range(1, len(signals) - 1):
        following, time = load_row(signals, i + 1), time + 1.0
        turns = (following - value) * step < 0.0
        newest_time = where(turns, time, newest_time)
        newest_value = where(turns, value, newest_value)
        full = taken & bits(turns) != 0
        slot, taken = slot + full, where(full, bits(turns), taken | bits(turns))
        store(slots.times, slot, newest_time)
        store(slots.values, slot, newest_value)
        slots.of_sample[i] = slot
        value, step = following, following - value
        smallest = where(smallest < magnitude(step), smallest, magnitude(step))
    return slot, bits(smallest < 2.0 * FLAT)


@inner
def _subtract_mean(
    signals: Floats, upper: Cubic, lower: Cubic, slots: Slots, out: tuple[Floats, Floats, Floats]
) -> None:
    """Sample the envelopes from last to first, by forward differences."""
    n = len(signals)
    _write(signals, n - 1, upper.value, lower.value, out)
    for i in range(n - 2, 0, -1):
        value, slot = load_row(signals, i), slots.of_sample[uint64(i)]
        gain, offset = load_row(slots.gains, slot), load_row(slots.offsets, slot)
        rose, rises = value > load_row(signals, i - 1), load_row(signals, i + 1) > value
        upper = _step(upper, rose > rises, value, gain, offset)
        lower = _step(lower, rises > rose, value, gain, offset)
        _write(signals, i, upper.value, lower.value, out)
    _write(signals, 0, _next_value(upper), _next_value(lower), out)


@inner
def _step(cubic: Cubic, at_knot: Lanes, value: Lanes, gain: Lanes, offset: Lanes) -> Cubic:
    """Move one sample on. Only the cube jumps at a knot; the value is reset to shed its error."""
    bend = cubic.bend + cubic.cube
    # This is offset - gain * bend, without waiting for that sum.
    cube = subtract_product(offset - gain * cubic.bend, gain, cubic.cube)
    return Cubic(
        where(at_knot, value, _next_value(cubic)),
        cubic.rise + 6.0 * bend,
        bend,
        where(at_knot, cube, cubic.cube),
    )


@inner
def _next_value(cubic: Cubic) -> Lanes:
    return cubic.value + (cubic.rise + cubic.cube)


@inner
def _write(
    signals: Floats, i: int, upper: Lanes, lower: Lanes, out: tuple[Floats, Floats, Floats]
) -> None:
    result, sums, differences = out
    store(result, i, load_row(signals, i) - 0.5 * (upper + lower))
    store(sums, i, upper + lower)
    store(differences, i, upper - lower)


@inner
def _small_means(sums: Floats, differences: Floats) -> int:
    """Return the lanes that pass ``has_small_mean``."""
    n = len(sums)
    n_large = worst = zero = full_like(load_row(sums, 0), 0.0)
    passing = -1
    for start in range(0, n, TESTED_AT_ONCE):
        for i in range(start, min(start + TESTED_AT_ONCE, n)):
            mean, amplitude = magnitude(load_row(sums, i)), magnitude(load_row(differences, i))
            n_large = n_large + where(mean > LARGE * amplitude, zero + 1.0, zero)
            excess = mean - TOO_LARGE * amplitude
            worst = where(worst > excess, worst, excess)
        passing = bits(n_large < int(LARGE_SHARE * n) + 1) & ~bits(worst > 0.0)
        if not passing:
            break
    return passing
