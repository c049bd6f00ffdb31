"""Sifting: the first mode of a signal, and the batch functions that Python calls."""

from typing import NamedTuple

import numpy as np

from pvdecomp._utils.typing import Booleans, Floats, Integers

from .compiler import entry_point, inner
from .extrema import BLOCK, find_extrema, place_knots
from .spline import Splines, fit_splines, sample_spline
from .vectors import WIDTH, load, store

NO_MODE = -1
_ROWS = 3 + len(Splines._fields)
# A residue this small, next to a signal whose peak is 1, is rounding error.
_NEGLIGIBLE = 1e-10


class StoppingRule(NamedTuple):
    """Sift ``limit`` times, or with ``rilling`` until his test passes if that comes first."""

    limit: int
    rilling: bool


def allocate(n: int) -> tuple[Floats, Integers]:
    """Return the padded scratch rows for signals of ``n`` samples, and room for their extrema.

    NumPy allocates them, since it asks for huge pages, which long signals need.
    """
    # Rows start on cache lines, an odd number of lines apart so that they share no cache set.
    length = ((n + BLOCK + 4 * WIDTH) // WIDTH | 1) * WIDTH
    memory = np.zeros(_ROWS * length + WIDTH)
    skip = -(memory.ctypes.data // 8) % WIDTH
    return memory[skip : skip + _ROWS * length].reshape(_ROWS, length), np.empty(n + 1, np.int64)


@inner
def sift(scratch: Floats, extrema: Integers, n: int, rule: StoppingRule) -> int:
    """Turn ``scratch[0, :n]`` into its first mode. Return the siftings made, or ``NO_MODE``.

    The last envelopes stay in rows 1 and 2.
    """
    mode, one, other = scratch[0], scratch[1], scratch[2]
    splines = Splines(
        scratch[3],
        scratch[4],
        scratch[5],
        scratch[6],
        scratch[7],
        scratch[8],
        scratch[9],
        scratch[10],
    )
    mode[n : n + WIDTH] = 0.0
    for sifting in range(rule.limit):
        count = find_extrema(mode, n, extrema)
        if count < 3:
            return sifting if sifting else NO_MODE
        even_stop, odd_stop = place_knots(mode, n, extrema, count, splines.times, splines.values)
        fit_splines(splines, even_stop, odd_stop)
        sample_spline(splines, 0, n, one)
        sample_spline(splines, 1, n, other)
        if rule.rilling and _is_mode(mode, one, other, n, count):
            return sifting
        for i in range(0, n, WIDTH):
            store(mode, i, load(mode, i) - 0.5 * (load(one, i) + load(other, i)))
    return rule.limit


@inner
def _is_mode(mode: Floats, one: Floats, other: Floats, n: int, n_extrema: int) -> bool:
    """Apply Rilling's test: the envelopes' mean is small against their amplitude."""
    large = too_large = 0
    for i in range(n):
        mean, amplitude = abs(one[i] + other[i]), abs(one[i] - other[i])
        large += mean > 0.05 * amplitude
        too_large += mean > 0.5 * amplitude
    if too_large or large > 0.05 * n:
        return False
    crossings = int(mode[0] == 0.0)
    for i in range(n - 1):
        here, following = mode[i], mode[i + 1]
        crossings += (here * following < 0.0) | ((following == 0.0) & (here != 0.0))
    return abs(crossings - n_extrema) <= 1


def take_first_modes(residues: Floats, modes: Floats, rule: StoppingRule) -> Integers:
    """Move each row's first mode, if it has one, to ``modes``. Return the siftings each took."""
    return _take_first_modes(residues, modes, rule, *allocate(residues.shape[1]))


@entry_point
def _take_first_modes(
    residues: Floats, modes: Floats, rule: StoppingRule, scratch: Floats, extrema: Integers
) -> Integers:
    n_rows, n = residues.shape
    siftings, mode = np.full(n_rows, NO_MODE), scratch[0]
    for row in range(n_rows):
        residue, taken, n_large = residues[row], modes[row], 0
        for i in range(n):
            mode[i] = residue[i]
            n_large += abs(residue[i]) >= _NEGLIGIBLE
        if n_large:
            siftings[row] = sift(scratch, extrema, n, rule)
        if siftings[row] != NO_MODE:
            for i in range(n):
                taken[i] = mode[i]
                residue[i] -= mode[i]
    return siftings


def sum_noisy_first_modes(
    signals: Floats, amplitudes: Floats, noise: Floats, rule: StoppingRule
) -> Floats:
    """Add each row of ``noise`` to each signal at its amplitude, and sum the first modes."""
    return _sum_noisy_first_modes(signals, amplitudes, noise, rule, *allocate(signals.shape[1]))


@entry_point
def _sum_noisy_first_modes(
    signals: Floats,
    amplitudes: Floats,
    noise: Floats,
    rule: StoppingRule,
    scratch: Floats,
    extrema: Integers,
) -> Floats:
    n_rows, n = signals.shape
    totals = np.zeros((n_rows, n))
    mode = scratch[0]
    for row in range(n_rows):
        signal, amplitude, total = signals[row], amplitudes[row], totals[row]
        for trial in range(len(noise)):
            added = noise[trial]
            for i in range(n):
                mode[i] = signal[i] + amplitude * added[i]
            if sift(scratch, extrema, n, rule) != NO_MODE:
                for i in range(n):
                    total[i] += mode[i]
    return totals


def needs_sifting(signals: Floats, rule: StoppingRule) -> Booleans:
    """Tell which rows have three extrema and, under Rilling's rule, are not yet a mode."""
    return (
        take_first_modes(signals.copy(), np.empty_like(signals), StoppingRule(1, rule.rilling)) > 0
    )
