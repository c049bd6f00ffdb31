"""One plant of a fleet, as a forecaster of its own for the length of a call."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats
from pvdecomp.plant import NEIGHBOURS, Column, History, Pairs, SolarFeatures

from .._forecaster import PVForecaster
from .._models._solar import SolarModel
from .._recent import Week
from .._tables import forecast_table
from .._uncertainty._errors import ErrorModel
from ._neighbours import COLUMNS, Reader
from ._total import KNOTS

_SEVERAL_SEASONS = 270  # days


@dataclass
class Surroundings:
    """What a plant's table has beside its own columns."""

    times: pd.DatetimeIndex  # of the positions that ``read`` takes
    read: Reader
    all_columns: list[str]  # of the model, which may have learnt weather that this plant lacks


class MemberFeatures(SolarFeatures):
    """A plant's table, with its neighbours' columns."""

    surroundings: Surroundings

    def _renewal_days(self) -> int:
        # Measuring anew is most of a backtest's time, and tells little after several seasons.
        return 28 if self.plant_.n_days >= _SEVERAL_SEASONS else super()._renewal_days()

    def _define_columns(self, history: History) -> dict[str, Column]:
        around, step = self.surroundings, history.plant.step
        shift = (history.times[0] - around.times[0]) // step
        own = super()._define_columns(history) | neighbour_columns(around.read, shift)
        absent = Column(NEIGHBOURS, lambda pairs: np.full(len(pairs), np.nan))
        return {name: own.get(name, absent) for name in around.all_columns} | own


def neighbour_columns(read: Any = None, shift: int = 0) -> dict[str, Column]:
    """Describe the neighbours' columns, for a history that starts at the position ``shift``."""
    newest: list[Any] = [None, None]

    def column(k: int) -> Column:
        def values(pairs: Pairs) -> Floats:
            if newest[0] is not pairs:  # a table reads all columns of the same pairs in turn
                newest[:] = pairs, read(pairs.origins + shift, pairs.leads)
            return newest[1][:, k]

        return Column(NEIGHBOURS, values, 0.0 if COLUMNS[k].endswith("share") else np.nan)

    return {name: column(k) for k, name in enumerate(COLUMNS)}


class Member(PVForecaster):
    """The group's models, on one plant's features."""

    def join(
        self,
        features: SolarFeatures,
        surroundings: Surroundings,
        model: SolarModel,
        errors: ErrorModel | None,
    ) -> "Member":
        """Take the fitted parts."""
        self.features_ = MemberFeatures()
        self.features_.__dict__ = vars(features) | {"surroundings": surroundings}
        self.model_, self.errors_ = model, errors
        return self

    def predict_parts(
        self,
        frame: pd.DataFrame,
        origins: Any,
        weather: Any,
        limit: Any,
        horizon: Any,
        now: Any = None,
    ) -> pd.DataFrame:
        """Return the forecast, the most that it can be, and how far each knot lies from it."""
        fill = partial(self._parts, limit=limit)
        return self._tabulate(fill, frame, origins, weather, now, horizon)

    def replay_parts(
        self, frame: pd.DataFrame, origins: Any, weather: Any, horizon: Any
    ) -> pd.DataFrame:
        """Do the same for past origins, without checks, and only where they had their weather."""
        tables = []
        for numbers, pairs in self._pairs_at(frame, origins, weather, None, horizon):
            week = Week(pairs, numbers, self._adapted(pairs), self.leads_, self.leads_)
            tables.append(forecast_table(pairs, self._parts(week, None))[~pairs.lacks_weather])
        return pd.concat(tables, ignore_index=True)

    def _parts(self, week: Week, limit: Any) -> dict[str, Floats]:
        pairs, errors, columns = week.pairs, self.errors_, {}
        lit, point = np.flatnonzero(pairs.clear_sky > 0), np.zeros(len(pairs))
        point[lit] = week.forecast(part := pairs.take(lit))
        if errors is not None:
            reach = np.zeros((len(pairs), len(KNOTS)))
            if len(lit):
                knots = errors.knots(part, point[lit] / part.divisor) * part.divisor[:, None]
                reach[lit] = (knots - point[lit, None]) * pairs.history.plant.peak
            columns = dict(zip(KNOTS, reach.T, strict=True))
        nothing = np.empty((len(pairs), 0)), np.empty(0), limit
        highest = np.where(pairs.clear_sky > 0, np.inf, 0)
        return columns | {
            "forecast": self._bound(pairs, point, *nothing)[0],
            "most": self._bound(pairs, highest, *nothing, responds=False)[0],
        }
