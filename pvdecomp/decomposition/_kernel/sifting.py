"""Sifting one signal at a time, and the batch functions that Python calls."""

from typing import Any

import numpy as np

from pvdecomp._utils.compiler import Workspace, entry_point, inner
from pvdecomp._utils.typing import Booleans, Floats, Integers
from pvdecomp._utils.vectors import WIDTH, load, store

from . import NO_MODE, StoppingRule
from .extrema import BLOCK, find_extrema, place_knots
from .lanes import sift_in_lanes
from .layout import staggered_length
from .rule import crosses_zero_between_extrema, has_small_mean, has_weak_mean, is_negligible
from .spline import Splines, fit_splines, sample_spline, subtract_mean

_LONG_SEGMENT = 20  # samples between extrema, from which the mean is faster as one spline
_ROWS = 3 + len(Splines._fields)


def allocate(n: int, workspace: Workspace) -> tuple[Floats, Integers]:
    """Return the padded scratch rows for signals of ``n`` samples, and room for their extrema."""
    length = staggered_length(n + BLOCK + 4 * WIDTH, np.dtype(np.float64).itemsize, _ROWS)
    return workspace.take("rows", (_ROWS, length)), workspace.take("places", (n + 1,), np.int64)


@inner
def sift(scratch: Floats, extrema: Integers, n: int, rule: StoppingRule) -> int:
    """Turn ``scratch[0, :n]`` into its first mode. Return the siftings made, or ``NO_MODE``.

    Envelopes are sampled into rows 1 and 2, unless only their mean is needed and that is faster.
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
        if not rule.rilling and count * _LONG_SEGMENT < n:
            if subtract_mean(splines, mode, n, rule.tolerance) < 0.0 < rule.tolerance:
                return sifting + 1
            continue
        sample_spline(splines, 0, n, one)
        sample_spline(splines, 1, n, other)
        small_mean = rule.rilling and has_small_mean(one, other, n)
        if small_mean and crosses_zero_between_extrema(mode, n, count):
            return sifting
        is_last = rule.tolerance > 0.0 and has_weak_mean(mode, one, other, n, rule.tolerance)
        for i in range(0, n, WIDTH):
            store(mode, i, load(mode, i) - 0.5 * (load(one, i) + load(other, i)))
        if is_last:
            return sifting + 1
    return rule.limit


def sift_rows(
    rows: Floats, rule: StoppingRule, lane_dtype: Any = None, workspace: Workspace | None = None
) -> Integers:
    """Turn each row into its first mode, or zeros. Return the siftings each took, or ``NO_MODE``.

    With a ``lane_dtype``, the rows that suit them are sifted in lanes of that precision.
    """
    siftings, finished = np.zeros(len(rows), np.int64), np.zeros(len(rows), bool)
    workspace = workspace or Workspace()
    if lane_dtype is not None:
        sift_in_lanes(rows, rule, lane_dtype, siftings, finished, workspace)
    if not finished.all():
        _finish_rows(rows, rule, siftings, finished, *allocate(rows.shape[1], workspace))
    return siftings


@entry_point
def _finish_rows(
    rows: Floats,
    rule: StoppingRule,
    siftings: Integers,
    finished: Booleans,
    scratch: Floats,
    extrema: Integers,
) -> None:
    n_rows, n = rows.shape
    mode = scratch[0]
    for row in range(n_rows):
        if finished[row]:
            continue
        values, more = rows[row], NO_MODE
        if not is_negligible(values):
            for i in range(n):
                mode[i] = values[i]
            rest = StoppingRule(rule.limit - siftings[row], rule.rilling, rule.tolerance)
            more = sift(scratch, extrema, n, rest)
        if more != NO_MODE:
            siftings[row] += more
            for i in range(n):
                values[i] = mode[i]
        elif not siftings[row]:
            siftings[row] = NO_MODE
            values[:] = 0.0


@entry_point
def add_noise(signals: Floats, amplitudes: Floats, noise: Any, first: int, out: Floats) -> None:
    """Fill ``out`` with noisy copies, from number ``first`` of all trials of all signals on."""
    rows, sources, weights = noise
    for place in range(len(out)):
        row, trial = divmod(first + place, len(sources))
        signal, amplitude, copy = signals[row], amplitudes[row], out[place]
        added, weight = rows[sources[trial]], weights[trial]
        for i in range(len(signal)):
            copy[i] = signal[i] + amplitude * (weight * added[i])


def needs_sifting(signals: Floats, rule: StoppingRule) -> Booleans:
    """Tell which rows have three extrema and, under Rilling's rule, are not yet a mode."""
    return sift_rows(signals.copy(), StoppingRule(1, rule.rilling)) > 0
