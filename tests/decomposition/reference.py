"""A slow, literal transcription of the formulas, sharing no code with the kernel."""

from itertools import groupby
from math import ceil

import numpy as np
from scipy.interpolate import CubicSpline


def extrema(x):
    runs = [(value, list(where)) for value, where in groupby(range(len(x)), key=lambda i: x[i])]
    maxima, minima = [], []
    for (before, _), (value, where), (after, _) in zip(runs, runs[1:], runs[2:], strict=False):
        middle = ceil((where[0] + where[-1]) / 2)
        if before < value > after:
            maxima.append(middle)
        if before > value < after:
            minima.append(middle)
    return maxima, minima


def count_extrema(x):
    return sum(map(len, extrema(x)))


def left_knots(x, maxima, minima):
    """Return the upper and the lower envelope's added knots, as (position, value)."""
    maxima_first = maxima[0] < minima[0]
    a, b = (maxima, minima) if maxima_first else (minima, maxima)

    def images(indices, centre):
        return [(2 * centre - i, x[i]) for i in indices]

    if x[0] > x[b[0]] if maxima_first else x[0] < x[b[0]]:
        for_a, for_b = images(a[1:3], a[0]), images(b[:2], a[0])
        if for_a[-1][0] > 0 or for_b[-1][0] > 0:
            for_a, for_b = images(a[:2], 0), images(b[:2], 0)
    else:
        for_a, for_b = images(a[:2], 0), images([0, b[0]], 0)
    return (for_a, for_b) if maxima_first else (for_b, for_a)


def envelopes(x):
    last = len(x) - 1
    kinds = extrema(x)
    left = left_knots(x, *kinds)
    right = left_knots(x[::-1], *([last - i for i in kind[::-1]] for kind in kinds))
    curves = []
    for kind, before, after in zip(kinds, left, right, strict=True):
        knots = sorted(before + [(i, x[i]) for i in kind] + [(last - t, v) for t, v in after])
        curves.append(CubicSpline(*np.transpose(knots))(np.arange(len(x))))
    return curves


def is_mode(h, upper, lower):
    mean, amplitude = np.abs(upper + lower) / 2, np.abs(upper - lower) / 2
    crossings = np.sum(h[:-1] * h[1:] < 0) + sum(zero for zero, _ in groupby(h == 0))
    return (
        np.mean(mean > 0.05 * amplitude) <= 0.05
        and not np.any(mean > 0.5 * amplitude)
        and abs(crossings - count_extrema(h)) <= 1
    )


def first_mode(x, n_siftings):
    if count_extrema(x) < 3:
        return np.zeros_like(x)
    h = x
    for _ in range(n_siftings or 100):
        if count_extrema(h) < 3:
            break
        upper, lower = envelopes(h)
        if n_siftings is None and is_mode(h, upper, lower):
            break
        h = h - (upper + lower) / 2
    return h


def emd(x, n_siftings, n_modes=99):
    """Return the list of modes, and the residue."""
    modes = []
    while len(modes) < n_modes and count_extrema(x) >= 3:
        modes.append(first_mode(x, n_siftings))
        x = x - modes[-1]
    return modes, x


def std(x):
    return np.std(x, ddof=1)


def ceemdan(x, noise, epsilon, n_siftings, n_modes):
    noise_modes = [emd(w, n_siftings, n_modes)[0] for w in noise]
    modes = [np.mean([first_mode(x + epsilon * std(x) * w, n_siftings) for w in noise], axis=0)]
    r = x - modes[0]
    for k in range(2, n_modes + 1):
        if count_extrema(r) < 3:
            break
        added = [e[k - 2] / std(e[k - 2]) if len(e) >= k - 1 else 0 for e in noise_modes]
        copies = [r + epsilon * std(r) * v for v in added]
        modes.append(np.mean([first_mode(copy, n_siftings) for copy in copies], axis=0))
        r = r - modes[-1]
    return modes, r


def iceemdan(x, noise, epsilon, n_siftings, n_modes):
    parts = [[*found, left] for found, left in (emd(w, n_siftings, n_modes) for w in noise)]
    modes, r = [], x
    for k in range(1, n_modes + 1):
        if k > 1 and (count_extrema(r) < 3 or (n_siftings is None and is_mode(r, *envelopes(r)))):
            break
        added = [e[k - 1] if len(e) >= k else 0 for e in parts]
        copies = [r + epsilon * std(r) * (v / std(v) if k == 1 else v) for v in added]
        local_mean = np.mean([copy - first_mode(copy, n_siftings) for copy in copies], axis=0)
        modes.append(r - local_mean)
        r = local_mean
    return modes, r


def as_columns(modes, residue, n_components):
    padding = [np.zeros_like(residue)] * (n_components - 1 - len(modes))
    return np.column_stack([*modes, *padding, residue])
