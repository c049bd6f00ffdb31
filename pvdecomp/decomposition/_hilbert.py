"""Each component's amplitude and frequency through time, by the Hilbert transform."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_array

from pvdecomp._utils.typing import Floats


def instantaneous_amplitude(components: ArrayLike) -> Floats:
    """Return the envelope of each component. Like a decomposition, it uses later samples too.

    Parameters
    ----------
    components : array-like of shape (n_samples,) or (n_samples, n_components)
        Oscillations around 0, such as modes. A trend has no meaningful envelope.

    Returns
    -------
    ndarray
        Of the same shape and unit. The first and last periods are distorted.

    Examples
    --------
    >>> instantaneous_amplitude(3 * np.sin(2 * np.pi * np.arange(100) / 10))[50].round(6)
    np.float64(3.0)
    """
    return np.abs(_analytic(components))


def instantaneous_frequency(components: ArrayLike) -> Floats:
    """Return how fast each component's phase turns. It uses later samples too.

    Parameters
    ----------
    components : array-like of shape (n_samples,) or (n_samples, n_components)
        Oscillations around 0, such as modes.

    Returns
    -------
    ndarray
        Of the same shape, in cycles per sample. It is unreliable where the amplitude is near 0.

    Examples
    --------
    >>> instantaneous_frequency(3 * np.sin(2 * np.pi * np.arange(100) / 10))[50].round(6)
    np.float64(0.1)
    """
    return np.gradient(np.unwrap(np.angle(_analytic(components)), axis=0), axis=0) / (2 * np.pi)


def _analytic(components: ArrayLike) -> Floats:
    from scipy.signal import hilbert

    values = check_array(components, ensure_2d=False, dtype=np.float64, ensure_min_samples=2)
    return hilbert(values, axis=0)
