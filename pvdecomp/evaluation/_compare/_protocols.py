"""The two protocols, which know the whole series and find a row in it by its label.

Every model gets the same table. What reaches further back, or ahead, comes from these, so only a
decomposer ever sees it.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Estimator, Floats
from pvdecomp.decomposition._protocol import OwnLags
from pvdecomp.decomposition._reuse import decompose_series, fit_decomposer
from pvdecomp.lags import OWN_COMPONENT
from pvdecomp.placement import Placement

from .._variants import with_protocol

PROTOCOLS = ("published", "causal")


@dataclass(repr=False, eq=False)
class TrailingWindows(OwnLags):
    """The causal protocol: a row's window is the last ``window`` values up to its origin."""

    frame: pd.DataFrame
    window: int = 1
    placement: Placement | None = None  # in the decomposed variable

    def fitted(self, variable: str | None, lags: Floats, labels: Any) -> Self:
        """Learn the lags' unit. A variable that an earlier step has made keeps its own lags."""
        if variable not in self.frame:
            return replace(self)
        return replace(self, placement=Placement.within(self.frame[variable], labels, lags[:, 0]))

    def windows(self, lags: Floats, labels: Any) -> Floats:
        """Return the rows' windows, which are no shorter than their lags."""
        if self.placement is None:
            return lags
        return self.placement.of(labels).windows(max(self.window, lags.shape[1]))


@dataclass(repr=False, eq=False, kw_only=True)
class WholeSeries(TrailingWindows):
    """The published protocol, which LOOKS AHEAD: training and test are decomposed together."""

    target: str
    leads: tuple[int, ...]
    target_components: Floats | None = None

    def fit_decomposer(self, decomposer: Estimator, windows: Floats) -> tuple[Estimator, int]:
        """Fit on the whole series."""
        if self.placement is None:
            return super().fit_decomposer(decomposer, windows)
        return fit_decomposer(decomposer, self.placement.series[:, None])

    def components(
        self, decomposer: Estimator, lags: Floats, labels: Any, *shape: int, **options: Any
    ) -> Floats:
        """Look each row's components up in those of the whole series."""
        if self.placement is None:
            return super().components(decomposer, lags, labels, *shape, **options)
        rows, whole = self.placement.of(labels), decompose_series(decomposer, self.placement.series)
        return np.stack([replace(rows, series=one).windows(shape[1]) for one in whole.T], axis=1)

    def shared_components(
        self,
        decomposer: Estimator,
        series: list[tuple[Self, Floats]],
        labels: Any,
        *shape: int,
        **options: Any,
    ) -> Floats:
        """Look them up in those of the whole series, split together."""
        placed = [one.placement.of(labels) for one, _ in series if one.placement is not None]
        if len(placed) < len(series):
            return super().shared_components(decomposer, series, labels, *shape, **options)
        wholes = decomposer.decompose_together(np.array([one.series for one in placed]))
        found = [
            [replace(rows, series=one).windows(shape[1]) for one in whole]
            for rows, whole in zip(placed, wholes, strict=True)
        ]
        return np.moveaxis(np.array(found), 2, 0)

    def split_target(
        self, decomposer: Estimator, y: Floats, labels: Any
    ) -> tuple[Estimator, Floats]:
        """Look the targets' components up too.

        Another target, such as a model's errors, is known only in training, and is split whole.
        """
        series = self.frame[self.target]
        # A wrapper may fit each lead apart, and only the values then say which one this is.
        for leads in [self.leads] if y.shape[1] > 1 else [(lead,) for lead in self.leads]:
            if targets := Placement.matching(series, labels, y[:, 0], leads[0]):
                decomposer = fit_decomposer(decomposer, targets.series[:, None])[0]
                self.target_components = decompose_series(decomposer, targets.series)
                positions = targets.positions[:, None] + np.subtract(leads, leads[0])
                return decomposer, np.moveaxis(self.target_components[positions], -1, 0)
        decomposer = fit_decomposer(decomposer, series.to_numpy()[:, None])[0]
        return decomposer, np.array([decompose_series(decomposer, one) for one in y.T]).T

    def hand_down(self, learner: Estimator, component: int) -> Estimator:
        """Let a learner that decomposes again do so on its whole component."""
        if self.target_components is None:
            return learner
        frame = self.frame.assign(**{OWN_COMPONENT: self.target_components[:, component]})
        return with_protocol(learner, WholeSeries(frame, target=OWN_COMPONENT, leads=self.leads))
