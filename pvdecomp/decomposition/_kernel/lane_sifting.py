"""One sifting of several signals at once, a signal in each lane of a vector.

Each lane has its own knots, so looking them up would need gathers. Instead, time is cut into
slots that all lanes share. Every lane does every step, and a mask keeps the result in those that
are at a knot. Signals are the columns of arrays whose rows each fill a vector.
"""

from numba import uint64

from pvdecomp._utils.compiler import apart, inner
from pvdecomp._utils.typing import Floats
from pvdecomp._utils.vectors import (
    bits,
    full_like,
    load_row,
    magnitude,
    store,
    subtract_product,
    where,
)

from . import PIECE, StoppingRule
from .extrema import FLAT
from .lane_splines import Cubic, Lanes, Slots, fit_envelopes
from .rule import LARGE, LARGE_SHARE, TESTED_AT_ONCE, TOO_LARGE, energy_excess

# A knot's pull on a spline falls about fourfold from knot to knot. This many extrema beyond a
# piece, half of them in each envelope, leave the rest of the signal less than rounding error.
_MARGIN = 64
_MARGINS_PER_PIECE = 32
# The result, the envelopes' sums and differences, and whether a rule will test those two.
Output = tuple[Floats, Floats, Floats, bool]


@inner
def sift_once(
    signals: Floats, result: Floats, slots: Slots, rule: StoppingRule, busy: int
) -> tuple[int, int, bool]:
    """Subtract each signal's envelopes' mean. Only the ``busy`` lanes matter.

    Sets of lanes are bits. Return those that have a plateau or too few extrema, whose result is of
    no use, and those whose mean passed the rule's test. Also tell whether the result has replaced
    ``signals``, which halves a long signal's memory traffic. If not, it is in ``result``.
    """
    n = len(signals)
    n_large = excess = full_like(load_row(signals, 0), 0.0)
    start, replaced, unfit, small = 0, 0, 0, -1 if rule.rilling else 0
    tested = rule.rilling or rule.tolerance > 0.0
    while start < n:
        first = _pass_margin(signals, start, -1, busy) if start else 0
        stop = start + max(PIECE, _MARGINS_PER_PIECE * (start - first))
        stop = stop if stop + PIECE <= n else n
        last = _pass_margin(signals, stop, 1, busy) if stop < n else n - 1
        if first > replaced and not (small | unfit) & busy:  # no lane needs its old values
            _copy_rows(result, signals[replaced:first])
            _copy_rows(result[first - replaced :], result[: start - first])
            replaced = first
        piece, target = signals[first : last + 1], result[first - replaced :]
        unfit |= _sift_piece(piece, start - first, target, slots, tested)

        sums = slots.times[start - first : stop - first]
        differences = slots.values[start - first : stop - first]
        if small:
            n_large, small = _small_means(sums, differences, n, n_large, small)
        for i in range(stop - start if rule.tolerance else 0):
            value = load_row(signals, start + i)
            excess = excess + energy_excess(value, load_row(sums, i), rule.tolerance)
        start = stop
    if replaced:
        _copy_rows(result, signals[replaced:])
    return unfit, small | bits(excess < 0.0), replaced > 0


@inner
def _copy_rows(source: Floats, target: Floats) -> None:
    for i in range(len(target)):
        store(target, i, load_row(source, i))


@apart
def _sift_piece(signals: Floats, skipped: int, result: Floats, slots: Slots, tested: bool) -> int:
    """Sift all but the first samples, and return the lanes whose result is of no use.

    If the envelopes are to be ``tested``, their sums and differences replace the slots' times and
    values, which are still in the cache.
    """
    n_slots, flat = _fill_slots(signals, slots)
    upper, lower, too_few = fit_envelopes(signals, slots, n_slots)
    _subtract_mean(
        signals, skipped, upper, lower, slots, (result, slots.times, slots.values, tested)
    )
    return flat | too_few


@inner
def _pass_margin(signals: Floats, i: int, direction: int, busy: int) -> int:
    """Go from sample ``i`` until each busy lane has had a margin's extrema, or to the end."""
    count = zero = full_like(load_row(signals, i), 0.0)
    while 0 < i < len(signals) - 1 and bits(count < _MARGIN) & busy:
        value = load_row(signals, i)
        turns = (load_row(signals, i + 1) - value) * (value - load_row(signals, i - 1)) < 0.0
        count, i = count + where(turns, zero + 1.0, zero), i + direction
    return i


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
    signals: Floats,
    skipped: int,
    upper: Cubic,
    lower: Cubic,
    slots: Slots,
    out: Output,
) -> None:
    """Sample the envelopes from the last sample down to ``skipped``, by forward differences."""
    n = len(signals)
    _write(signals, n - 1, upper.value, lower.value, out)
    for i in range(n - 2, max(skipped - 1, 0), -1):
        value, slot = load_row(signals, i), slots.of_sample[uint64(i)]
        gain, offset = load_row(slots.gains, slot), load_row(slots.offsets, slot)
        rose, rises = value > load_row(signals, i - 1), load_row(signals, i + 1) > value
        upper = _step(upper, rose > rises, value, gain, offset)
        lower = _step(lower, rises > rose, value, gain, offset)
        _write(signals, i, upper.value, lower.value, out)
    if not skipped:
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
def _write(signals: Floats, i: int, upper: Lanes, lower: Lanes, out: Output) -> None:
    result, sums, differences, tested = out
    store(result, i, load_row(signals, i) - 0.5 * (upper + lower))
    if tested:
        store(sums, i, upper + lower)
        store(differences, i, upper - lower)


@inner
def _small_means(
    sums: Floats, differences: Floats, n: int, n_large: Lanes, passing: int
) -> tuple[Lanes, int]:
    """Go on with ``has_small_mean`` of ``n`` samples. Return the count, and who still passes."""
    worst = zero = full_like(n_large, 0.0)
    for start in range(0, len(sums), TESTED_AT_ONCE):
        for i in range(start, min(start + TESTED_AT_ONCE, len(sums))):
            mean, amplitude = magnitude(load_row(sums, i)), magnitude(load_row(differences, i))
            n_large = n_large + where(mean > LARGE * amplitude, zero + 1.0, zero)
            excess = mean - TOO_LARGE * amplitude
            worst = where(worst > excess, worst, excess)
        passing &= bits(n_large < int(LARGE_SHARE * n) + 1) & ~bits(worst > 0.0)
        if not passing:
            break
    return n_large, passing
