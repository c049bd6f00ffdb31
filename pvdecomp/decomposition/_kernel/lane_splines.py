"""The envelopes of several signals, one in each lane of a vector, solved slot by slot.

They are the splines of ``spline`` on the knots of ``extrema``, for signals with at least five
extrema. A spline's *bend* is a sixth of its second derivative.
"""

from typing import Any, NamedTuple

from pvdecomp._utils.compiler import inner
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp._utils.vectors import (
    bits,
    full_like,
    load_row,
    magnitude,
    store,
    subtract_product,
    where,
)

from .extrema import FLAT

Lanes = Any  # a vector, which exists only in compiled code
Point = tuple[Lanes, Lanes]  # a time and a value
MIRRORED = 5  # the extrema that the mirror at each end may need


class Slots(NamedTuple):
    """Stretches of time, numbered from 1, in which no lane has two extrema.

    ``times`` and ``values`` hold each lane's newest extremum by the end of a slot. The segment
    before that knot has the cubic coefficient ``gain * bend - offset``, by the bend at the knot.
    """

    times: Floats
    values: Floats
    gains: Floats
    offsets: Floats
    of_sample: Integers


class Knot(NamedTuple):
    """A knot, where all the knots before it demand a slope of ``slope + lean * bend``."""

    time: Lanes
    value: Lanes
    slope: Lanes
    lean: Lanes


class Cubic(NamedTuple):
    """An envelope at one sample. To the next, value grows by rise + cube, and bend by cube."""

    value: Lanes
    rise: Lanes
    bend: Lanes
    cube: Lanes


class End(NamedTuple):
    """The two extrema nearest an end, and where their envelopes start. Time runs inwards."""

    first: Point
    second: Point
    first_start: Knot
    second_start: Knot


@inner
def fit_envelopes(signals: Floats, slots: Slots, n_slots: int) -> tuple[Cubic, Cubic, int]:
    """Fill in the gains and offsets, and return the upper and lower envelope at the last sample.

    Their time runs backwards. Also return the lanes that have too few extrema, as bits.
    """
    n = len(signals)
    left, too_few = _mirror(slots, n_slots, 1, 0, load_row(signals, 0))
    right, _ = _mirror(slots, n_slots, -1, n - 1, load_row(signals, n - 1))
    last, before_last = _eliminate(slots, n_slots, left)
    one = _close(last, right.first_start, right.first)
    other = _close(before_last, right.second_start, right.second)
    on_top = last.value > before_last.value
    return Cubic(*_choose(on_top, one, other)), Cubic(*_choose(on_top, other, one)), too_few


@inner
def _mirror(slots: Slots, n_slots: int, inward: int, end: int, edge: Lanes) -> tuple[End, int]:
    """Reflect the extrema at the sample ``end``. Also return the lanes that have too few."""
    count = zero = full_like(edge, 0.0)
    first = second = third = fourth = fifth = (zero, zero)
    searching = -1
    for step in range(n_slots):
        slot = 1 + step if inward > 0 else n_slots - step
        time = load_row(slots.times, slot)
        turns = time > load_row(slots.times, slot - 1)
        found = turns & (count < MIRRORED)
        first, second = _point(found, second, first), _point(found, third, second)
        third, fourth = _point(found, fourth, third), _point(found, fifth, fourth)
        fifth = _point(found, (magnitude(time - end), load_row(slots.values, slot)), fifth)
        count = count + where(turns, zero + 1.0, zero)
        searching = bits(count < MIRRORED)
        if not searching:
            break

    # Where the end sample lies beyond the second extremum, it is itself a knot.
    within = where(first[1] > second[1], edge - second[1], second[1] - edge) > FLAT
    at_first = within & (2.0 * first[0] - fourth[0] < 0.5)  # if the images then reach the end
    mirror = where(at_first, first[0], zero)
    one = _start(mirror, _point(at_first, fifth, third), _point(at_first, third, first), first)
    nearer = _point(within, second, (zero, edge))
    other = _start(mirror, _point(within, fourth, second), nearer, second)
    return End(first, second, one, other), searching


@inner
def _start(mirror: Lanes, far: Point, near: Point, extremum: Point) -> Knot:
    """Return the image of ``far`` as a knot, from which one cubic passes through that of ``near``.

    This is the not-a-knot condition.
    """
    time = 2.0 * mirror - far[0]
    short, long = far[0] - near[0], extremum[0] - time
    secant = (near[1] - far[1]) / short
    curvature = ((extremum[1] - near[1]) / (long - short) - secant) / long
    reach = short * long / (short + long)
    return Knot(time, far[1], secant + curvature * (reach - short), -3.0 * reach)


@inner
def _extend(knot: Knot, time: Lanes, value: Lanes) -> tuple[Knot, Lanes, Lanes]:
    """Eliminate one row of Thomas's algorithm. Return the next knot, its gain and its offset."""
    width = time - knot.time
    per_width, per_pivot = 1.0 / width, 1.0 / (2.0 * width + knot.lean)
    secant = (value - knot.value) * per_width
    carried = (secant - knot.slope) * per_pivot
    lean = subtract_product(2.0 * width, width * width, per_pivot)
    extended = Knot(time, value, secant + width * carried, lean)
    return extended, per_width + per_pivot, carried * per_width


@inner
def _eliminate(slots: Slots, n_slots: int, left: End) -> tuple[Knot, Knot]:
    """Give every slot its gains and offsets. Return the last two knots."""
    # Maxima and minima alternate, so the two envelopes change places at each extremum.
    due, waiting = left.first_start, left.second_start
    for slot in range(n_slots + 1):  # before a lane's first extremum, its newest knot is an image
        time, value = load_row(slots.times, slot), load_row(slots.values, slot)
        if not bits(time < 0.5):
            break
        store(slots.times, slot, where(time < 0.5, waiting.time, time))
        store(slots.values, slot, where(time < 0.5, waiting.value, value))
    for slot in range(1, n_slots + 1):
        waiting, time = _reload(waiting, slots, slot - 1), load_row(slots.times, slot)
        turns = time > waiting.time
        extended, gain, offset = _extend(due, time, load_row(slots.values, slot))
        store(slots.gains, slot, gain)
        store(slots.offsets, slot, offset)
        due, waiting = Knot(*_choose(turns, waiting, due)), Knot(*_choose(turns, extended, waiting))
    return _reload(waiting, slots, n_slots), due


@inner
def _reload(newest: Knot, slots: Slots, slot: int) -> Knot:
    """Read a knot's place again, since carrying it through a loop takes too many registers."""
    time, value = load_row(slots.times, slot), load_row(slots.values, slot)
    return Knot(time, value, newest.slope, newest.lean)


@inner
def _close(knot: Knot, start: Knot, extremum: Point) -> Cubic:
    """Find the bend at which both ends demand one slope at the last knot, and go to the end."""
    met, gain, offset = _extend(start, extremum[0], extremum[1])
    bend = (0.0 - knot.slope - met.slope) / (knot.lean + met.lean)
    slope, cube, shift = met.slope + met.lean * bend, gain * bend - offset, 0.0 - met.time
    value = met.value + shift * (slope + shift * (3.0 * bend + shift * cube))
    slope = slope + 3.0 * shift * (2.0 * bend + shift * cube)
    bend = bend + shift * cube
    return Cubic(value, slope + 3.0 * bend, bend, cube)


@inner
def _point(mask: Lanes, chosen: Point, other: Point) -> Point:
    return where(mask, chosen[0], other[0]), where(mask, chosen[1], other[1])


@inner
def _choose(mask: Lanes, chosen: Any, other: Any) -> Any:
    """Apply ``where`` to the four fields of a knot or a cubic."""
    return _point(mask, chosen[:2], other[:2]) + _point(mask, chosen[2:], other[2:])
