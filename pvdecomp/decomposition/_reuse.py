"""Decomposing series and trailing windows once, however many folds and candidates ask."""

import copy
from dataclasses import dataclass
from hashlib import sha256

import numpy as np
from sklearn.base import clone

from pvdecomp._utils.cache import CACHE
from pvdecomp._utils.identity import identify
from pvdecomp._utils.memory import FLOAT_BYTES, check_memory
from pvdecomp._utils.parallel import scope
from pvdecomp._utils.progress import progress_bar
from pvdecomp._utils.random import seed_unseeded
from pvdecomp._utils.threads import map_in_threads
from pvdecomp._utils.typing import Estimator, Floats

from ._base import BaseDecomposer

# At least this many newest values are kept, so that a search over n_lags finds them too.
_KEPT_LAGS = 8
_WINDOWS_PER_TASK = 32


@dataclass
class Interleaved:
    """Splits several series that take turns in one signal, so that they are cached as one."""

    decomposer: Estimator
    n_series: int

    def decompose(self, signal: Floats) -> Floats:
        """Return the components, whose rows take turns in the same way."""
        found = self.decomposer.decompose_together(signal.reshape(-1, self.n_series).T)
        return found.transpose(2, 0, 1).reshape(len(signal), -1)


def fit_decomposer(decomposer: Estimator, signals: Floats) -> tuple[Estimator, int]:
    """Return a clone whose width and noise are fixed from signals in columns, and that width."""
    if not hasattr(decomposer, "decompose"):
        raise TypeError(
            "decomposer must be 'passthrough' or have a decompose method, as ICEEMDAN() has; got "
            f"{decomposer!r}."
        )
    with scope() as number:  # with one noise, a search's folds and candidates share their work
        fitted = seed_unseeded(clone(decomposer, safe=False), number % 2**31)
    fitted = fitted.fit(signals) if hasattr(fitted, "fit") else fitted
    width = getattr(fitted, "n_components_", None)
    return fitted, width or decompose_series(fitted, signals[:, 0]).shape[1]


def decompose_series(decomposer: Estimator, signal: Floats) -> Floats:
    """Return a fitted decomposer's components of one signal: (n_samples, n_components)."""
    key = identify(decomposer), sha256(signal.tobytes()).digest()
    if (components := CACHE.get(key)) is None:
        CACHE.put(key, components := np.array(decomposer.decompose(signal.copy())))
    return components.copy()


def newest_components(
    decomposer: Estimator,
    windows: Floats,
    n_components: int,
    n_lags: int,
    *,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Floats:
    """Decompose each window, given newest first, and return (n_windows, n_components, n_lags).

    A window with a missing value gives NaN.
    """
    if np.isinf(windows).any():
        first = np.isinf(windows).any(axis=1).argmax()
        raise ValueError(f"The window in row {first} holds infinity. Replace it with NaN.")
    n_kept = min(max(n_lags, _KEPT_LAGS), windows.shape[1])
    identity = identify((decomposer, n_kept))
    check_memory(n_components, "n_components", FLOAT_BYTES * len(windows) * n_lags)
    newest = np.full((len(windows), n_components, n_lags), np.nan)
    waiting: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(~np.isnan(windows).any(axis=1)).tolist():
        key = sha256(windows[row].tobytes()).digest()
        if (known := CACHE.get((identity, key))) is None:
            waiting.setdefault(key, []).append(row)
        else:
            newest[row] = known[:, :n_lags]

    threaded = isinstance(decomposer, BaseDecomposer) and hasattr(decomposer, "n_jobs")
    n_jobs = n_jobs or (decomposer.n_jobs if threaded else None)

    def run(keys: list[bytes]) -> int:
        worker = copy.deepcopy(decomposer)  # a user's decomposer may keep state while it works
        if threaded:  # threads go over windows, which pays better than over a short one's trials
            worker.n_jobs = None
        signals = np.ascontiguousarray(windows[[waiting[key][0] for key in keys], ::-1])
        for key, components in zip(keys, _decompose(worker, signals, n_components), strict=True):
            kept = components[:, ::-1][:, :n_kept].copy()
            CACHE.put((identity, key), kept)
            newest[waiting[key]] = kept[:, :n_lags]
        return len(keys)

    keys = list(waiting)
    tasks = [keys[i : i + _WINDOWS_PER_TASK] for i in range(0, len(keys), _WINDOWS_PER_TASK)]
    with progress_bar("Decomposing windows", len(keys), progress and bool(keys)) as advance:
        for done in map_in_threads(run, tasks, n_jobs):
            advance(done)
    return newest


def _decompose(decomposer: Estimator, signals: Floats, n_components: int) -> Floats:
    if type(decomposer).decompose is BaseDecomposer.decompose:
        return decomposer._decompose_rows(signals)
    found = [np.array(decomposer.decompose(signal)).T for signal in signals]
    if any(len(components) != n_components for components in found):
        raise ValueError(f"{decomposer!r} must give {n_components} components for every window.")
    return np.array(found)
