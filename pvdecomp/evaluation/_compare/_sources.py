"""The two protocols, as sources that know the whole series and find a row by its label.

Every model gets the same table. What reaches further back, or ahead, comes from these sources, so
only a decomposer ever sees it.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.nesting import rewrite
from pvdecomp._utils.sliding import find_line
from pvdecomp._utils.typing import Estimator, Floats, Integers
from pvdecomp.decomposition._reuse import decompose_series, fit_decomposer
from pvdecomp.decomposition._source import Source, set_source
from pvdecomp.lags import OWN_COMPONENT

PROTOCOLS = ("published", "causal")
_LOST = (
    "compare cannot tell which times a decomposer's rows belong to. Let the steps before it keep "
    "X's index and lag columns, as set_output(transform='pandas') does."
)


class TrailingWindows(Source):
    """The causal protocol: a row's window is the last ``window`` values up to its origin."""

    def __init__(self, frame: pd.DataFrame, window: int) -> None:
        self.frame, self.window = frame, window
        # The decomposed variable, in the unit that earlier steps have given its lags.
        self.series: Floats | None = None

    def fit(self, variable: str | None, lags: Floats, labels: Any) -> None:
        """Learn the lags' unit. A variable that an earlier step has made keeps its own lags."""
        self.series = None
        if variable in self.frame:
            whole = self.frame[variable].to_numpy()
            self.series = _find_conversion(whole[self._positions(labels)], lags[:, 0])(whole)

    def windows(self, lags: Floats, labels: Any) -> Floats:
        """Return the rows' windows, which are no shorter than their lags."""
        if self.series is None:
            return lags
        return self.series[self._trailing(labels, max(self.window, lags.shape[1]))]

    def _positions(self, labels: Any) -> Integers:
        if labels is None or (positions := self.frame.index.get_indexer(labels)).min() < 0:
            raise ValueError(_LOST)
        return positions

    def _trailing(self, labels: Any, length: int) -> Integers:
        return np.maximum(self._positions(labels)[:, None] - np.arange(length), 0)


class WholeSeries(TrailingWindows):
    """The published protocol, which LOOKS AHEAD: training and test are decomposed together."""

    def __init__(self, frame: pd.DataFrame, target: str, lead: int) -> None:
        super().__init__(frame, 1)
        self.target, self.lead = target, lead
        self.target_components: Floats | None = None

    def fit_decomposer(self, decomposer: Estimator, windows: Floats) -> tuple[Estimator, int]:
        """Fit on the whole series."""
        if self.series is None:
            return super().fit_decomposer(decomposer, windows)
        return fit_decomposer(decomposer, self.series[:, None])

    def components(
        self,
        decomposer: Estimator,
        windows: Floats,
        labels: Any,
        shape: tuple[int, int],
        **options: Any,
    ) -> Floats:
        """Look each row's components up in those of the whole series."""
        if self.series is None:
            return super().components(decomposer, windows, labels, shape, **options)
        whole = decompose_series(decomposer, self.series)
        return whole[self._trailing(labels, shape[1])].swapaxes(1, 2)

    def split_target(
        self, decomposer: Estimator, y: Floats, labels: Any
    ) -> tuple[Estimator, Floats]:
        """Look the targets' components up too."""
        whole, targets = self.frame[self.target].to_numpy(), self._positions(labels) + self.lead
        whole = _find_conversion(whole[targets], y[:, 0])(whole)
        decomposer = fit_decomposer(decomposer, whole[:, None])[0]
        self.target_components = decompose_series(decomposer, whole)
        return decomposer, self.target_components[targets].T[:, :, None]

    def hand_down(self, learner: Estimator, component: int) -> Estimator:
        """Let a learner that decomposes again do so on its whole component."""
        if self.target_components is None:
            return learner
        frame = self.frame.assign(**{OWN_COMPONENT: self.target_components[:, component]})
        return with_source(learner, WholeSeries(frame, OWN_COMPONENT, self.lead))


def with_source(model: Estimator, source: Source) -> Estimator:
    """Return a clone in which every decomposer, wherever it sits, draws on this source."""
    return rewrite(model, partial(set_source, source=source))


def _find_conversion(raw: Floats, seen: Floats) -> Callable[..., Any]:
    """Return what a scaler, or any monotonic transform, has done to the training values."""
    if np.array_equal(raw, seen):
        return np.asarray
    line = find_line(raw, seen)
    if line and not line.misses(raw, seen).any():
        return line.__call__
    raw, first = np.unique(raw, return_index=True)
    steps, rounding = np.diff(seen[first]), 1e-6 * np.ptp(seen)
    if not ((steps >= -rounding).all() or (steps <= rounding).all()):
        raise ValueError(_LOST)
    return partial(np.interp, xp=raw, fp=seen[first])
