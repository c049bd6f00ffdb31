"""Decomposing series and trailing windows once, however many folds and candidates ask."""

import copy
import hashlib
import pickle
from weakref import WeakKeyDictionary

import joblib
import numpy as np
from sklearn.base import clone

from pvdecomp._utils.progress import progress_bar
from pvdecomp._utils.random import draw_seed, seed_unseeded
from pvdecomp._utils.threads import map_in_threads
from pvdecomp._utils.typing import Estimator, Floats

from ._base import BaseDecomposer
from ._memory import COMPONENTS

# Unseeded decomposers share one seed in a process; otherwise no fold could reuse another's work.
_PROCESS_SEED = draw_seed(None)
# At least this many newest values are kept, so that a search over n_lags finds them too.
_KEPT_LAGS = 8
_WINDOWS_PER_TASK = 32
# A fitted decomposer that cannot be hashed shares its results with itself alone.
_TOKENS: WeakKeyDictionary[Estimator, str] = WeakKeyDictionary()


def fit_decomposer(decomposer: Estimator, signals: Floats) -> tuple[Estimator, int]:
    """Return a clone whose width and noise are fixed from signals in columns, and that width."""
    if not hasattr(decomposer, "decompose"):
        raise TypeError(
            "decomposer must be 'passthrough' or have a decompose method, as ICEEMDAN() has; got "
            f"{decomposer!r}."
        )
    fitted = seed_unseeded(clone(decomposer, safe=False), _PROCESS_SEED)
    fitted = fitted.fit(signals) if hasattr(fitted, "fit") else fitted
    width = getattr(fitted, "n_components_", None)
    return fitted, width or decompose_series(fitted, signals[:, 0]).shape[1]


def decompose_series(decomposer: Estimator, signal: Floats) -> Floats:
    """Return a fitted decomposer's components of one signal: (n_samples, n_components)."""
    key = _key(_identify(decomposer, "series"), signal)
    components = COMPONENTS.get(key)
    if components is None:
        components = np.asarray(decomposer.decompose(signal))
        COMPONENTS.put(key, components)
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
    identity = _identify(decomposer, n_kept)
    newest = np.full((len(windows), n_components, n_lags), np.nan)
    waiting: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(~np.isnan(windows).any(axis=1)).tolist():
        key = _key(identity, windows[row])
        if (known := COMPONENTS.get(key)) is None:
            waiting.setdefault(key, []).append(row)
        else:
            newest[row] = known[:, :n_lags]

    worker = copy.copy(decomposer)
    if isinstance(worker, BaseDecomposer) and hasattr(worker, "n_jobs"):
        # Threads go over windows, which pays better than over one short window's trials.
        n_jobs, worker.n_jobs = n_jobs or worker.n_jobs, None

    def run(keys: list[bytes]) -> int:
        signals = np.ascontiguousarray(windows[[waiting[key][0] for key in keys], ::-1])
        for key, components in zip(keys, _decompose(worker, signals, n_components), strict=True):
            kept = components[:, ::-1][:, :n_kept].copy()
            COMPONENTS.put(key, kept)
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
    found = [np.asarray(decomposer.decompose(signal)).T for signal in signals]
    if any(len(components) != n_components for components in found):
        raise ValueError(f"{decomposer!r} must give {n_components} components for every window.")
    return np.array(found)


def _identify(decomposer: Estimator, purpose: object) -> bytes:
    recipe = decomposer._recipe() if isinstance(decomposer, BaseDecomposer) else decomposer
    try:
        return joblib.hash((recipe, purpose, id(type(decomposer)))).encode()
    except (pickle.PicklingError, AttributeError, TypeError):  # a local class or a lambda
        return (
            _TOKENS.setdefault(decomposer, str(draw_seed(None))).encode() + repr(purpose).encode()
        )


def _key(identity: bytes, signal: Floats) -> bytes:
    return hashlib.sha256(identity + signal.tobytes()).digest()
