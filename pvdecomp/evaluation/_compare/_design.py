"""How a period becomes the tables of one fit."""

import numbers
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.lags import lead_of, make_supervised, variable_of

STRATEGIES = DIRECT, MULTI_OUTPUT, RECURSIVE = ("direct", "multi_output", "recursive")
_FEWEST_ROWS = 20


@dataclass(frozen=True, kw_only=True)
class Design:
    """The settings of ``compare``, as they apply to one fit."""

    target: str
    lags: int
    window: int
    past: tuple[str, ...]
    future: tuple[str, ...]
    past_lags: int
    test_size: float
    folds: int
    minimum: float | None
    longest: int = 1  # the most history that any model gets, so that all learn from the same rows
    levels: tuple[float, ...] = ()
    strategy: str = DIRECT
    leads: tuple[int, ...] = (1,)
    fold: int = 1

    @property
    def learnt_leads(self) -> tuple[int, ...]:
        """The leads that the model itself gives."""
        return (1,) if self.strategy == RECURSIVE else self.leads

    def floor(self, forecast: Floats) -> Floats:
        """Raise a forecast to the minimum, if there is one."""
        return forecast if self.minimum is None else np.maximum(forecast, self.minimum)

    def test_positions(self, frame: pd.DataFrame) -> Integers:
        """Return the rows that this fold forecasts, which are the same at every lead."""
        in_rows = isinstance(self.test_size, numbers.Integral)
        count = int(self.test_size) if in_rows else round(self.test_size * len(frame))
        measured = np.flatnonzero(frame[self.target].notna())
        if in_rows and count <= len(measured):  # the grid may have rows that the data has not
            count = len(frame) - measured[-count]
        if not self.folds <= count < len(frame):
            raise ValueError(
                f"The test would have {count} of a period's {len(frame)} rows, in {self.folds} "
                "fold(s). Change test_size or folds, or give more data."
            )
        return np.array_split(np.arange(len(frame) - count, len(frame)), self.folds)[self.fold - 1]

    def training_positions(self, frame: pd.DataFrame) -> Integers:
        """Return the origins to learn from. No target is filled, or after a test origin."""
        last_known = self.test_positions(frame)[0] - max(self.leads)
        origins = np.arange(self.longest - 1, last_known - max(self.learnt_leads) + 1)
        measured = frame[self.target].notna().to_numpy()
        origins = origins[measured[origins[:, None] + self.learnt_leads].all(axis=1)]
        if len(origins) < _FEWEST_ROWS:
            raise ValueError(
                f"Only {len(origins)} rows are left to train on. Give more data, a smaller "
                f"test_size, or a shorter window than {self.longest}."
            )
        return origins

    def tabulate(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series | pd.DataFrame]:
        """Return the inputs and targets with every row of the frame as an origin."""
        leads = self.learnt_leads
        X, y = make_supervised(
            filled(frame),
            self.target,
            lags=self.lags or 1,
            horizon=max(leads) - min(leads) + 1,
            gap=min(leads) - 1,
            past=self.past,
            future=self.future,
            past_lags=self.past_lags,
            dropna="none",
        )
        X = X[[name for name in X if lead_of(name) in (None, *leads)]]
        X = X if self.lags else X[[name for name in X if variable_of(name) != self.target]]
        if self.strategy == MULTI_OUTPUT:
            y = pd.DataFrame(y).iloc[:, np.subtract(leads, min(leads))]
        # The last origins' longer leads lie beyond the frame, and are not scored.
        return X.ffill() if self.future else X, y


def filled(frame: pd.DataFrame) -> pd.DataFrame:
    """Carry values forward into gaps, which is causal. Before a column's first value it is 0."""
    return frame.ffill().fillna(0.0)
