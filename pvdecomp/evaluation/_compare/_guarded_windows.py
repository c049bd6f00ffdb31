"""Keeping a hybrid that a comparison hands out from mixing other data with the compared series."""

from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np

from pvdecomp._utils.typing import Floats

from ._protocols import TrailingWindows

# A row may differ from the series by this share of its range, since a scaler's unit is inferred.
_TOLERANCE_SHARE = 1e-3


@dataclass(repr=False, eq=False)
class GuardedWindows(TrailingWindows):
    """The causal protocol, which can be made to refuse rows that are not of its series.

    All copies in a fitted model share one ``guard``. It is off at first, since the probe for
    look-ahead changes rows on purpose.
    """

    guard: SimpleNamespace = field(default_factory=lambda: SimpleNamespace(is_on=False))

    def windows(self, lags: Floats, labels: Any) -> Floats:
        """Return the values up to each row's origin, newest first."""
        if self.guard.is_on and self.placement is not None:
            series = self.placement.series
            positions = self.frame.index.get_indexer([] if labels is None else labels)
            tolerance = _TOLERANCE_SHARE * np.ptp(series)
            is_placed = len(positions) == len(lags) and (positions >= 0).all()
            if not is_placed or (np.abs(series[positions] - lags[:, 0]) > tolerance).any():
                raise ValueError(
                    "This hybrid was fitted by compare, and takes its windows from the compared "
                    "series. These rows are not from that series. To forecast other data, fit the "
                    "model that you gave to compare on a table from make_supervised."
                )
        return super().windows(lags, labels)
