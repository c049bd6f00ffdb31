"""What all decomposers share: validation, a fixed width, and the transformer interface."""

import hashlib
import numbers
import warnings
from abc import ABCMeta, abstractmethod
from collections.abc import Iterator
from itertools import islice
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from pvdecomp._utils.memory import FLOAT_BYTES, check_memory
from pvdecomp._utils.nesting import parts
from pvdecomp._utils.random import draw_seed, seed_unseeded
from pvdecomp._utils.typing import Floats, Table
from pvdecomp._utils.validation import check_count
from pvdecomp.exceptions import LookAheadWarning
from pvdecomp.lags import component_names


def input_names(transformer: Any, input_features: ArrayLike | None) -> NDArray[np.object_]:
    """Return a fitted transformer's column names, checked against ``input_features``."""
    return OneToOneFeatureMixin.get_feature_names_out(transformer, input_features)


class BaseDecomposer(TransformerMixin, BaseEstimator, metaclass=ABCMeta):
    """The base of all decomposers. A subclass stores ``n_components`` and supplies ``_modes``.

    Every component value depends on the whole series, later samples included. To make inputs
    for a forecast, use the decomposer through :class:`WindowDecomposer`.

    Attributes
    ----------
    n_components_ : int
        Components of each column, the residue included.
    n_features_in_ : int
        Columns seen in ``fit``.

    Examples
    --------
    >>> class Detrend(BaseDecomposer):
    ...     def __init__(self, n_components=2):
    ...         self.n_components = n_components
    ...     def _modes(self, signals, n_modes, seed):
    ...         yield signals - signals.mean(axis=1, keepdims=True)
    >>> Detrend().decompose([1.0, 3.0]).round(1).tolist()
    [[-1.0, 2.0], [1.0, 2.0]]
    """

    n_components: int | None
    splits_together = False  # whether it has ``decompose_together``, for several series
    _looks_ahead = True
    # Once it is fitted, these do not bear on the components, and must not tell folds apart.
    _no_effect: tuple[str, ...] = ("n_jobs", "fingerprint_", "n_features_in_", "feature_names_in_")

    @abstractmethod
    def _modes(self, signals: Floats, n_modes: int | None, seed: int) -> Iterator[Floats]:
        """Yield the modes of all rows, fastest first, each shaped as ``signals``.

        No row is constant, and none may affect another. ``n_modes`` is the most that are
        wanted, or ``None`` for as many as there are.
        """

    def _check_parameters(self) -> None:
        check_count(self.n_components, "n_components", optional=True)

    def decompose(self, signal: ArrayLike) -> Floats:
        """Split one series into components. No fit is needed.

        Parameters
        ----------
        signal : array-like of shape (n_samples,)
            Evenly spaced values without gaps, in any unit.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            In the signal's unit, fastest first and the residue last. The columns sum to the
            signal, and modes that it lacks are zero.
        """
        values = check_array(signal, ensure_2d=False, dtype=np.float64, ensure_all_finite=False)
        if values.ndim != 1:
            raise ValueError(
                f"decompose takes one series, not shape {values.shape}. "
                "Use fit_transform to decompose each column of a table."
            )
        return self._decompose_rows(values[None])[0].T

    def fit(self, X: Table, y: None = None) -> Self:
        """Fix the number of components and the noise, from X of shape (n_samples, n_series)."""
        signals = self._remember(X)
        self.n_components_ = self.n_components or self._split_table(signals, None).shape[1]
        return self

    def fit_transform(self, X: Table, y: None = None) -> Table:
        """Fit, and return each column's components side by side, in ``n_components_`` columns."""
        components = self._split_table(self._remember(X), self.n_components)
        self.n_components_ = components.shape[1]
        return components.reshape(-1, components.shape[2]).T

    def transform(self, X: Table) -> Table:
        """Decompose each column. Other data than was fitted raises a ``LookAheadWarning``."""
        check_is_fitted(self)
        signals = self._read(X, reset=False)
        if self._looks_ahead and _fingerprint(signals) != self.fingerprint_:
            warnings.warn(
                f"{type(self).__name__} decomposes all rows together, so each output row depends "
                "on later rows and a forecast made from it looks ahead. Use WindowDecomposer.",
                LookAheadWarning,
                stacklevel=3,
            )
        return self._split_table(signals, self.n_components_).reshape(-1, signals.shape[1]).T

    def inverse_transform(self, X: Table) -> Floats:
        """Sum each series' components, giving shape (n_samples, n_series)."""
        check_is_fitted(self)
        components = check_array(X, dtype=np.float64)
        expected = self.n_features_in_ * self.n_components_
        if components.shape[1] != expected:
            raise ValueError(f"Expected {expected} component columns, not {components.shape[1]}.")
        return components.reshape(len(components), -1, self.n_components_).sum(axis=2)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """Name the output columns ``power_imf1``, ``power_imf2``, ..., ``power_residue``."""
        series = input_names(self, input_features)
        endings = component_names(self.n_components_)
        return np.array([f"{name}_{part}" for name in series for part in endings], dtype=object)

    def _read(self, X: Table, *, reset: bool) -> Floats:
        values = validate_data(self, X, reset=reset, dtype=np.float64, ensure_all_finite=False)
        return check_finite(np.ascontiguousarray(values.T))

    def _remember(self, X: Table) -> Floats:
        self._check_parameters()
        signals = self._read(X, reset=True)
        self.fingerprint_ = _fingerprint(signals)
        self.seed_ = draw_seed(getattr(self, "random_state", 0))
        return signals

    def _seed(self) -> int:
        random_state = getattr(self, "random_state", 0)
        if hasattr(self, "seed_") and not isinstance(random_state, numbers.Integral):
            return self.seed_
        return draw_seed(random_state)

    def _width(self) -> int | None:
        return self.n_components or getattr(self, "n_components_", None)

    def __identity__(self) -> tuple[Any, ...]:
        """Return all that the components depend on: the settings, and what ``fit`` has learnt."""
        fitted = hasattr(self, "seed_")
        state = vars(self) | ({"seed_": self._seed(), "random_state": None} if fitted else {})
        ignored = self._no_effect if fitted else ("n_jobs",)
        return type(self), {name: one for name, one in state.items() if name not in ignored}

    def _decompose_rows(self, signals: Floats) -> Floats:
        """Decompose each row on its own, giving (n_rows, n_components, n_samples)."""
        self._check_parameters()
        return self._split(check_finite(signals), self._width())

    def _split_table(self, signals: Floats, width: int | None) -> Floats:
        """Split a table's columns, which unlike windows may bear on each other."""
        return self._split(signals, width)

    def _split(self, signals: Floats, width: int | None, find_modes: Any = None) -> Floats:
        n_rows, n_samples = signals.shape
        check_memory(width or 1, "n_components", FLOAT_BYTES * signals.size)
        varying = signals.min(axis=1) < signals.max(axis=1)
        n_modes = None if width is None else width - 1
        modes = []
        if varying.any():
            limit = int(np.log2(n_samples)) + 5 if n_modes is None else n_modes
            found = (find_modes or self._modes)(signals[varying], n_modes, self._seed())
            modes = list(islice(found, limit))
        components = np.zeros((n_rows, width or len(modes) + 1, n_samples))
        components[:, -1] = signals
        for k, mode in enumerate(modes):
            components[varying, k] = mode
            components[:, -1] -= components[:, k]
        if not np.isfinite(components[:, -1]).all():
            raise ValueError(f"{self!r} gave modes that are not finite. Check its settings.")
        return components


class DerivedDecomposer(BaseDecomposer):
    """A decomposer made of others, whose ``fit`` decides how many components there are."""

    n_components: int | None = None
    # The fitted parts hold the seeds and the settings.
    _no_effect = (*BaseDecomposer._no_effect, "seed_", "decomposer", "first", "second")

    @abstractmethod
    def _fit(self, signals: Floats) -> int:
        """Learn from signals in rows, and return the number of components."""

    def fit(self, X: Table, y: None = None) -> Self:
        """Fit the parts to X of shape (n_samples, n_series)."""
        self.n_components_ = self._fit(self._remember(X))
        return self

    def fit_transform(self, X: Table, y: None = None) -> Table:
        """Fit, and return each column's components side by side, in ``n_components_`` columns."""
        if self.fit(X).n_features_in_ > 1:
            warn_if_split_apart(self)
        return self.transform(X)

    def _fit_part(self, decomposer: BaseDecomposer, signals: Floats) -> BaseDecomposer:
        if not isinstance(decomposer, BaseDecomposer):
            raise TypeError(f"{type(self).__name__} takes decomposers, and not {decomposer!r}.")
        return seed_unseeded(clone(decomposer), self.seed_).fit(signals.T)

    def _decompose_rows(self, signals: Floats) -> Floats:
        if not hasattr(self, "n_components_"):
            return clone(self).fit(signals.T)._decompose_rows(signals)
        return self._split(check_finite(signals), self.n_components_)


def warn_if_split_apart(decomposer: Any) -> None:
    """Warn of a decomposer for several series inside another, which gives it one at a time."""
    if any(getattr(one, "splits_together", False) for one in parts(decomposer)):
        message = "Inside another decomposer, MVMD splits each series on its own, as VMD does."
        warnings.warn(message, stacklevel=4)


def check_finite(signals: Floats) -> Floats:
    """Refuse signals, in rows, that have a gap."""
    if not np.isfinite(signals).all():
        series, position = np.argwhere(~np.isfinite(signals))[0]
        what = "NaN" if np.isnan(signals[series, position]) else "infinity"
        where = f" of column {series}" if len(signals) > 1 else ""
        raise ValueError(
            f"The signal has {what} at position {position}{where}, and a decomposition needs "
            "every sample. Fill gaps first: Series.ffill() is causal, Series.interpolate() is not."
        )
    return signals


def _fingerprint(signals: Floats) -> str:
    return hashlib.sha256(signals.tobytes()).hexdigest()
