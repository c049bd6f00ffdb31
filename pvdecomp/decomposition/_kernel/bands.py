"""The iterations of VMD, on real spectra."""

from typing import Any

import numpy as np

from pvdecomp._utils.compiler import aligned_zeros, entry_point, inner
from pvdecomp._utils.typing import Floats
from pvdecomp._utils.vectors import WIDTH, full_like, lane_sum, load, store


def separate(
    spectra: Floats, n_modes: int, alpha: float, tau: float, tol: float, max_iterations: int
) -> tuple[Floats, Floats]:
    """Split spectra (n_rows, n_channels, n). A row's channels share their centres.

    Return the bands (n_rows, n_modes, n_channels, n), and their centres in cycles per sample.
    """
    n_rows, n_channels, n = spectra.shape
    padded = -(-n // WIDTH) * WIDTH  # the padding holds no energy, and never gains any
    # A row's channels lie end to end, each with its own frequencies, so one sum covers them all.
    length = n_channels * padded
    left, bands = aligned_zeros((n_rows, length)), aligned_zeros((n_rows, n_modes, length))
    dual, frequencies = aligned_zeros((2, length))
    left.reshape(n_rows, n_channels, padded)[..., :n] = spectra
    frequencies[:] = np.tile(0.5 * np.arange(padded) / n, n_channels)
    centres = np.tile(0.5 * np.arange(n_modes) / n_modes, (n_rows, 1))
    _iterate(left, bands, centres, dual, frequencies, (alpha, tau, tol), max_iterations)
    return bands.reshape(n_rows, n_modes, n_channels, padded)[..., :n], centres


@entry_point
def _iterate(
    spectra: Floats,
    bands: Floats,
    centres: Floats,
    dual: Floats,
    frequencies: Floats,
    settings: Any,
    max_iterations: int,
) -> None:
    alpha, tau, tol = settings
    for row in range(len(spectra)):
        left, energy = spectra[row], 0.0  # what no band takes, plus half the dual
        for i in range(len(left)):
            energy, dual[i] = energy + left[i] ** 2, 0.0
        for _ in range(max_iterations):
            change = 0.0
            for k in range(bands.shape[1]):
                centres[row, k], moved = _filter(
                    left, bands[row, k], frequencies, centres[row, k], alpha
                )
                change += moved
            for i in range(len(left) if tau else 0):
                ascent = tau * (left[i] - 0.5 * dual[i])
                dual[i], left[i] = dual[i] + ascent, left[i] + 0.5 * ascent
            if change <= tol * energy:
                break


@inner
def _filter(
    left: Floats, band: Floats, frequencies: Floats, centre: float, alpha: float
) -> tuple[float, float]:
    """Renew a band by a Wiener filter. Return its new centre and its squared change."""
    change = power = moment = full_like(load(left, 0), 0.0)
    for i in range(0, len(left), WIDTH):
        before, frequency = load(band, i), load(frequencies, i)
        free, distance = load(left, i) + before, frequency - centre
        value = free / (1.0 + alpha * distance * distance)
        change = change + (value - before) * (value - before)
        power, moment = power + value * value, moment + frequency * (value * value)
        store(band, i, value)
        store(left, i, free - value)
    total = lane_sum(power)
    return lane_sum(moment) / total if total > 0.0 else centre, lane_sum(change)
