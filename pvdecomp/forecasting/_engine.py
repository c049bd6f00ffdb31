"""The one path from a plant's readings to its forecast, for a plant alone or in a fleet."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from pvdecomp._utils.threads import ONE_BLAS_THREAD
from pvdecomp._utils.typing import Integers
from pvdecomp._utils.zones import DAYS
from pvdecomp.exceptions import CannotForecast
from pvdecomp.findings import Finding
from pvdecomp.plant import (
    RENEWAL_DAYS,
    ExtraColumns,
    ForecastChecks,
    Pairs,
    SolarFeatures,
    as_issued,
    check_marks_ahead,
    check_orders,
    check_request,
)

from ._forecast import Forecast
from ._point_models import PointModel
from ._replay import REPLAY_DAYS, OriginBatch, lead_group_ends
from ._request import Request
from ._uncertainty._errors import ErrorModel

# A function that makes one table of a forecast, such as its steps or its daily energy.
View = Callable[[Forecast], pd.DataFrame]
# Days to read before the replayed ones: the origin's own, and one to spare.
_SPARE_DAYS = 2
# Steps of power that a model on lags reads by default: a day at 15 minutes.
DEFAULT_LAGS = 96


class Tables(NamedTuple):
    """The views of a forecast by name, and what was found in the data on the way."""

    views: dict[str, pd.DataFrame]
    findings: list[Finding]
    weather_error: CannotForecast | None = None  # if the forecast had no weather for any target

    def as_issued(self, label: str | None, step: pd.Timedelta) -> "Tables":
        """Return the views with true origins and leads, for readings with this label."""
        views = {name: as_issued(table, label, step) for name, table in self.views.items()}
        return self._replace(views=views)


@dataclass
class Engine:
    """The fitted parts that forecast one plant. It is built for each call, and never stored."""

    features: SolarFeatures
    model: PointModel
    errors: ErrorModel | None
    respond: bool
    adapt: bool
    n_lags: int = 0  # steps that the model reads before an origin, beyond the features' own
    memory_steps: int = 0  # steps before the replayed weeks from which the model goes on learning
    n_threads: int = 1
    renewal_days: int = RENEWAL_DAYS
    extra_columns: ExtraColumns | None = None
    has_learnt_plant: bool = True  # or else the model knows only other plants of a fleet

    def run(
        self,
        frame: pd.DataFrame,
        request: Request,
        views: Mapping[str, View],
        *,
        check: bool = True,
    ) -> Tables:
        """Forecast the plant, and return each view with its rows in the order of the origins.

        Each batch of origins is reduced to its views before the next, so memory goes by one batch.
        Without ``check``, nothing is looked for in the data, and there are no findings. Origins
        and leads count from the newest known row: see ``Tables.as_issued``.
        """
        orders = request.orders
        checks = ForecastChecks(self.features.plant_)
        parts: dict[str, list[pd.DataFrame]] = {name: [] for name in views}
        with ONE_BLAS_THREAD:
            for batch in self._batches(frame, request, checks if check else None):
                zone = self.features.zone_
                errors = getattr(batch.predictor, "errors", self.errors)  # a blend has its own
                forecast = Forecast(batch, errors, orders, zone, self.adapt, self.n_threads)
                for name, view in views.items():
                    parts[name].append(view(forecast))
        tables = {
            name: pd.concat(batches).sort_index(kind="stable").reset_index(drop=True)
            for name, batches in parts.items()
        }
        return Tables(tables, checks.findings(), checks.weather_error)

    def pairs(self, frame: pd.DataFrame, request: Request) -> Iterator[tuple[Integers, Pairs]]:
        """Yield the pairs of a request, in batches as ``SolarFeatures.pairs_at`` does."""
        replayed_steps = self.features.plant_.steps(24 * (REPLAY_DAYS + _SPARE_DAYS))
        return self.features.pairs_at(
            frame,
            request.origins,
            weather=request.weather,
            now=request.now,
            horizon=request.horizon,
            more_steps=replayed_steps + self.n_lags,
            memory_steps=self.memory_steps,
            respond=self.respond,
            adapt=self.adapt,
            renewal_days=self.renewal_days,
            extra_columns=self.extra_columns,
            orders=request.orders.dated,
        )

    def _batches(
        self, frame: pd.DataFrame, request: Request, checks: ForecastChecks | None
    ) -> Iterator[OriginBatch]:
        """Yield the origins that share a measurement of the plant, with the model adapted to it."""
        features = self.features
        leads = features.horizon_.leads
        group_ends = lead_group_ends(leads) if self.errors is None else self.errors.last_leads
        horizon = features.horizon if request.horizon is None else request.horizon
        plant = features.plant_
        orders = request.orders
        unseen_after_ns = plant.end_ns if self.has_learnt_plant else plant.start_ns
        for origin_numbers, pairs in self.pairs(frame, request):
            if checks is not None:
                from_newest = request.from_newest_reading
                by_day = horizon in DAYS
                found = check_request(features, pairs, frame, request.weather, from_newest, by_day)
                found += check_orders(pairs, orders)
                found += check_marks_ahead(pairs, frame, features, orders)
                checks.add(pairs, found)
            predictor = self.model.adapted(pairs)
            batch = OriginBatch(
                pairs, origin_numbers, predictor, leads, group_ends, unseen_after_ns
            )
            if checks is not None:
                uses_recent_errors = self.adapt or self.errors is not None
                checks.note(self.model.check(batch, uses_recent_errors))
            yield batch
