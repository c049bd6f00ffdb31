"""The arguments of a forecast, checked once for every kind of forecaster."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from pvdecomp.plant import Orders


@dataclass(frozen=True)
class Request:
    """The arguments of ``predict``, apart from the plant's readings.

    A fleet's weather and orders may be by plant. Each plant then gets a request of its own.
    """

    origins: Any = None
    weather: Any = None
    now: Any = None
    limit: Any = None
    horizon: int | str | pd.Timedelta | None = None
    availability: Any = None

    @property
    def from_newest_reading(self) -> bool:
        """Whether the origin is left to the data, since neither ``origins`` nor ``now`` is set."""
        return self.origins is None and self.now is None

    @property
    def orders(self) -> Orders:
        """One plant's checked ``limit`` and ``availability``."""
        return Orders.of(self.limit, self.availability)
