"""One plant of a fleet, as a forecaster of its own for the length of a call."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pvdecomp._utils.typing import Floats
from pvdecomp.plant import NEIGHBOURS, Column, History, Pairs, SolarFeatures

from .._forecaster import PVForecaster
from .._models._solar import SolarModel
from .._recent import Week
from .._responses import given_limit, respond
from .._tables import forecast_table
from .._uncertainty._errors import KNOT_SCORES, ErrorModel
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

    def pairs_at(self, *request: Any, **options: Any) -> Any:
        # Measuring anew is most of a backtest's time, and tells little after several seasons.
        days = 28 if self.plant_.n_days >= _SEVERAL_SEASONS else 7
        return super().pairs_at(*request, renewal_days=days, **options)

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
        """Do the same for past origins, without checks, and only where nothing was unusual."""
        tables = []
        for numbers, pairs in self._pairs_at(frame, origins, weather, None, horizon):
            week = Week(pairs, numbers, self._adapted(pairs), self.leads_, self.leads_)
            parts = self._parts(week, None)
            usual = (parts["unusual"] == 0) & ~pairs.lacks_weather
            tables.append(forecast_table(pairs, parts)[usual])
        return pd.concat(tables, ignore_index=True)

    def _parts(self, week: Week, limit: Any) -> dict[str, Floats]:
        pairs, errors, columns = week.pairs, self.errors_, {}
        lit, point = np.flatnonzero(pairs.clear_sky > 0), np.zeros(len(pairs))
        point[lit] = week.forecast(part := pairs.take(lit))
        if errors is not None:
            knots = np.zeros((len(pairs), len(KNOTS)))
            if len(lit):
                knots[lit] = errors.knots(part, point[lit] / part.divisor) * part.divisor[:, None]
            columns = _reaches(pairs, point.copy(), knots, limit)
        nothing = np.empty((len(pairs), 0)), np.empty(0), limit
        highest = np.where(pairs.clear_sky > 0, np.inf, 0)
        return columns | {
            "forecast": self._bound(pairs, point, *nothing)[0],
            "most": self._bound(pairs, highest, *nothing, responds=False)[0],
        }


def _reaches(pairs: Pairs, point: Floats, knots: Floats, limit: Any) -> dict[str, Floats]:
    """Return how far each knot lies from the forecast, once both follow the plant's state.

    ``usual`` is their spread before that, and ``unusual`` the part of it that the state changes.
    """
    history, usual = pairs.history, knots[:, -1] - knots[:, 0]
    if history.respond:
        respond(pairs, point, knots, ndtr(KNOT_SCORES))
    top = given_limit(limit, history.times[pairs.targets]) / history.plant.peak
    knots = np.fmin(np.maximum.accumulate(knots, axis=1), top[:, None])
    changed = np.minimum(np.abs(knots[:, -1] - knots[:, 0] - usual), usual)
    blind = (pairs.lacks_weather | pairs.lacks_readings) & history.respond
    values = np.c_[knots - np.fmin(point, top)[:, None], usual, np.where(blind, usual, changed)]
    return dict(zip([*KNOTS, "usual", "unusual"], history.plant.peak * values.T, strict=True))
