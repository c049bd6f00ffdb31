"""The two protocols, which know the whole series and find a row in it by its label.

Every model gets the same table. What reaches further back, or ahead, comes from a protocol, so only
a decomposer ever sees it. In all methods, ``lags`` has shape (n_rows, n_lags), newest first, and
``labels`` is the index of those rows.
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
    """The causal protocol: a row's window is the last ``window`` values up to its origin.

    ``placement`` is set by ``fitted``: the training rows' positions in the decomposed series.
    """

    frame: pd.DataFrame
    window: int = 1
    placement: Placement | None = None

    def fitted(self, variable: str | None, lags: Floats, labels: Any) -> Self:
        """Return a copy that has the frame's series of ``variable``, in the unit of the lags.

        A variable that an earlier step has made is not in the frame, and keeps to its own lags.
        """
        if variable not in self.frame:
            return replace(self)
        return replace(self, placement=Placement.within(self.frame[variable], labels, lags[:, 0]))

    def windows(self, lags: Floats, labels: Any) -> Floats:
        """Return the values up to each row's origin, newest first, and no fewer than its lags."""
        if self.placement is None:
            return lags
        return self.placement.of(labels).windows(max(self.window, lags.shape[1]))


@dataclass(repr=False, eq=False, kw_only=True)
class WholeSeries(TrailingWindows):
    """The published protocol, which LOOKS AHEAD: training and test are decomposed together.

    ``target_components``, of shape (n_samples, n_components), is set by ``split_target``.
    """

    target: str
    leads: tuple[int, ...]
    target_components: Floats | None = None

    def fit_decomposer(self, decomposer: Estimator, windows: Floats) -> tuple[Estimator, int]:
        """Return a clone of the decomposer fitted on the whole series, and its component count."""
        if self.placement is None:
            return super().fit_decomposer(decomposer, windows)
        return fit_decomposer(decomposer, self.placement.series[:, None])

    def components(
        self, decomposer: Estimator, lags: Floats, labels: Any, *shape: int, **options: Any
    ) -> Floats:
        """Return each row's lags of the components of the whole series.

        ``shape`` is (n_components, n_lags), and the result's is (n_rows, n_components, n_lags).
        """
        if self.placement is None:
            return super().components(decomposer, lags, labels, *shape, **options)
        rows = self.placement.of(labels)
        components = decompose_series(decomposer, self.placement.series).T
        return np.stack(_lags_of_components(rows, components, shape[1]), axis=1)

    def shared_components(
        self,
        decomposer: Estimator,
        series: list[tuple[Self, Floats]],
        labels: Any,
        *shape: int,
        **options: Any,
    ) -> Floats:
        """Return each row's lags of the components of several whole series, decomposed together.

        ``series`` has each one's protocol and lags. The result has shape
        (n_rows, n_series, n_components, n_lags).
        """
        placements = [
            protocol.placement.of(labels)
            for protocol, _ in series
            if protocol.placement is not None
        ]
        if len(placements) < len(series):
            return super().shared_components(decomposer, series, labels, *shape, **options)
        signals = np.array([rows.series for rows in placements])
        lags_by_series = [
            _lags_of_components(rows, components, shape[1])
            for rows, components in zip(
                placements, decomposer.decompose_together(signals), strict=True
            )
        ]
        return np.moveaxis(np.array(lags_by_series), 2, 0)

    def split_target(
        self, decomposer: Estimator, y: Floats, labels: Any
    ) -> tuple[Estimator, Floats]:
        """Return the fitted decomposer, and the components of y, taken from the whole series'.

        y has shape (n_rows, n_leads), and its components (n_components, n_rows, n_leads). Another
        target, such as a model's errors, is known only in training, and is decomposed on its own.
        """
        series = self.frame[self.target]
        # A wrapper may fit each lead apart, and only the values then say which one this is.
        possible_leads = [self.leads] if y.shape[1] > 1 else [(lead,) for lead in self.leads]
        for leads in possible_leads:
            if targets := Placement.matching(series, labels, y[:, 0], leads[0]):
                decomposer = fit_decomposer(decomposer, targets.series[:, None])[0]
                self.target_components = decompose_series(decomposer, targets.series)
                positions = targets.positions[:, None] + np.subtract(leads, leads[0])
                return decomposer, np.moveaxis(self.target_components[positions], -1, 0)
        decomposer = fit_decomposer(decomposer, series.to_numpy()[:, None])[0]
        return decomposer, np.array([decompose_series(decomposer, column) for column in y.T]).T

    def hand_down(self, learner: Estimator, component: int) -> Estimator:
        """Return a component's learner, whose own decomposers get that whole component."""
        if self.target_components is None:
            return learner
        frame = self.frame.assign(**{OWN_COMPONENT: self.target_components[:, component]})
        return with_protocol(learner, WholeSeries(frame, target=OWN_COMPONENT, leads=self.leads))


def _lags_of_components(rows: Placement, components: Floats, n_lags: int) -> list[Floats]:
    """Return, for each component of a whole series, its lags at the rows: (n_rows, n_lags)."""
    return [replace(rows, series=component).windows(n_lags) for component in components]
