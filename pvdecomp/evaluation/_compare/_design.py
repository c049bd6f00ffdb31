"""How a period becomes the tables of one fit."""

import numbers
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.lags import lag_of, lead_of, make_supervised, variable_of

# The strategies by which a model reaches several leads.
DIRECT = "direct"  # a fit for each lead
MULTI_OUTPUT = "multi_output"  # one fit, with an output for each lead
RECURSIVE = "recursive"  # one fit for the next step, which is fed its own forecasts
STRATEGIES = (DIRECT, MULTI_OUTPUT, RECURSIVE)
# A round number, below which a fit is more likely a mistake in the settings than an experiment.
_MIN_TRAINING_ROWS = 20


@dataclass(frozen=True, kw_only=True)
class Design:
    """The settings of one fit: its input columns, its leads, and its training and test rows.

    The fields up to ``minimum`` are the arguments of ``compare`` with those names.

    Attributes
    ----------
    other_lags : tuple of (str, int)
        The columns of which this model gets another number of past values than ``past_lags`` says.
    n_errors : int
        The past errors that a correction reads, for which the table reaches further back.
    longest : int
        The most steps of history that any model gets, so that all learn from the same rows.
    levels : tuple of float
        The confidence levels of the intervals to score.
    strategy : str
        One of ``STRATEGIES``.
    leads : tuple of int
        The steps ahead that this fit forecasts.
    fold : int
        Which of the test's ``folds`` stretches this fit forecasts, from 1.
    """

    target: str
    lags: int
    window: int
    past: tuple[str, ...]
    future: tuple[str, ...]
    past_lags: int
    test_size: float
    folds: int
    minimum: float | None
    other_lags: tuple[tuple[str, int], ...] = ()
    n_errors: int = 0
    longest: int = 1
    levels: tuple[float, ...] = ()
    strategy: str = DIRECT
    leads: tuple[int, ...] = (1,)
    fold: int = 1

    @property
    def learnt_leads(self) -> tuple[int, ...]:
        """The leads that the model is trained for: under recursion only the first step."""
        return (1,) if self.strategy == RECURSIVE else self.leads

    @property
    def model_lags(self) -> dict[str, int]:
        """The past values of each variable that the model gets."""
        shared = dict.fromkeys(self.future, 0) | dict.fromkeys(self.past, self.past_lags)
        # The target may be named in past too.
        of_target = max(self.lags, shared.get(self.target, 0)) if self.lags else 0
        return shared | dict(self.other_lags) | {self.target: of_target}

    @property
    def error_reach(self) -> int:
        """The steps back to the origin of the forecast behind the oldest error, or 0 for none."""
        return max(self.learnt_leads) + self.n_errors - 1 if self.n_errors else 0

    @property
    def table_lags(self) -> dict[str, int]:
        """The past values of each variable in the table: the model's, and those for its errors."""
        counts = self.model_lags
        if self.n_errors:  # a correction finds each row's place in the series by the target's lags
            counts[self.target] = max(counts[self.target], 1)
        return {variable: count + self.error_reach for variable, count in counts.items()}

    def raise_to_minimum(self, forecast: Floats) -> Floats:
        """Return the forecast with no value below ``minimum``, if that is set."""
        return forecast if self.minimum is None else np.maximum(forecast, self.minimum)

    def test_positions(self, frame: pd.DataFrame) -> Integers:
        """Return the positions of the rows that this fold forecasts, the same at every lead."""
        if isinstance(self.test_size, numbers.Integral):
            n_test_rows = int(self.test_size)
            measured = np.flatnonzero(frame[self.target].notna())
            if n_test_rows <= len(measured):  # the grid may have rows that the data has not
                n_test_rows = len(frame) - measured[-n_test_rows]
        else:
            n_test_rows = round(self.test_size * len(frame))
        if not self.folds <= n_test_rows < len(frame):
            raise ValueError(
                f"The test would have {n_test_rows} of a period's {len(frame)} rows, in "
                f"{self.folds} fold(s). Change test_size or folds, or give more data."
            )
        test = np.arange(len(frame) - n_test_rows, len(frame))
        return np.array_split(test, self.folds)[self.fold - 1]

    def test_origins(self, frame: pd.DataFrame) -> Integers:
        """Return the positions of the rows from which some lead reaches this fold's test."""
        test = self.test_positions(frame)
        return np.arange(test[0] - max(self.leads), test[-1] - min(self.leads) + 1)

    def training_positions(self, frame: pd.DataFrame) -> Integers:
        """Return the positions of the origins to learn from.

        All their targets were measured, and none lies after the first origin of the test.
        """
        first_test_origin = self.test_origins(frame)[0]
        origins = np.arange(self.longest - 1, first_test_origin - max(self.learnt_leads) + 1)
        measured = frame[self.target].notna().to_numpy()
        origins = origins[measured[origins[:, None] + self.learnt_leads].all(axis=1)]
        if len(origins) < _MIN_TRAINING_ROWS:
            raise ValueError(
                f"Only {len(origins)} rows are left to train on. Give more data, a smaller "
                f"test_size, or a shorter window than {self.longest}."
            )
        return origins

    def supervised_table(
        self, frame: pd.DataFrame
    ) -> tuple[pd.DataFrame, pd.Series | pd.DataFrame]:
        """Return the inputs X and the targets y, with every row of the frame as an origin."""
        leads, counts = self.learnt_leads, self.table_lags
        others = dict.fromkeys([*self.past, *self.future])
        past = [name for name in others if counts[name]]
        X, y = make_supervised(
            fill_forward(frame),
            self.target,
            lags=counts[self.target] or 1,
            horizon=max(leads) - min(leads) + 1,
            gap=min(leads) - 1,
            past=past,
            future=self.future,
            past_lags=max((counts[name] for name in past), default=1),
            dropna="none",
        )
        count_by_name = {str(variable): count for variable, count in counts.items()}

        def is_input(column: str) -> bool:
            """Tell whether a column is one of this fit's leads, or one of its variable's lags."""
            lag = lag_of(column)
            if lag is None:
                return lead_of(column) in leads
            return lag < count_by_name[variable_of(column)]

        X = X[list(filter(is_input, X))]
        if self.future:  # the last origins' longer leads lie beyond the frame, and are not scored
            X = X.ffill()
        if self.strategy == MULTI_OUTPUT:
            y = pd.DataFrame(y).iloc[:, np.subtract(leads, min(leads))]
        return X, y


def fill_forward(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with values carried forward into gaps, and 0 before a column's first."""
    return frame.ffill().fillna(0.0)
