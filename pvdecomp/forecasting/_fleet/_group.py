"""A fitted group of neighbours, and the forecast of its plants."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from pvdecomp._utils.clock import make_grid
from pvdecomp._utils.threads import ONE_BLAS_THREAD, map_in_threads
from pvdecomp._utils.typing import Estimator
from pvdecomp.exceptions import CannotForecast
from pvdecomp.findings import Finding, gathered
from pvdecomp.plant import RENEWAL_DAYS, RENEWAL_WINDOW_DAYS, Orders, SolarFeatures, delay_steps

from .._engine import DEFAULT_LAGS, Engine, View
from .._forecast import Forecast
from .._models._solar import SolarModel
from .._point_models import RegressionModel
from .._request import Request
from .._uncertainty._errors import ErrorModel
from ._columns import NeighbourColumns
from ._inputs import free_power, naming_plant, plant_frame
from ._neighbours import Neighbourhood, NeighbourInputs
from ._new_plants import NewPlantFit
from ._total import add_up_if_large, as_one_plant

# Days before a time on which the neighbours' columns depend, through the clear sky, the usual
# shares of energy and the checks of the clocks.
_NEIGHBOUR_MEMORY_DAYS = 104
# Days of training after which a plant is measured anew only every four weeks. Measuring is most of
# a backtest's time, and tells little once several seasons are known.
_SEVERAL_SEASONS_DAYS = 270
_SLOW_RENEWAL_DAYS = 28
# Days before an origin whose forecasts may be replayed: those that adapting learns from, those
# since the plant was last measured, and two to spare.
_REPLAYED_DAYS = RENEWAL_WINDOW_DAYS + _SLOW_RENEWAL_DAYS + 2


@dataclass
class GroupForecastTask:
    """The arguments of one group's forecast, in a form that can be sent to another process."""

    power: pd.DataFrame  # the group's plants that have a column, and the new ones placed in it
    origins: pd.DatetimeIndex
    calibration_origins: pd.DatetimeIndex  # empty unless the total's intervals are wanted
    requests: dict[Any, Request]  # for each plant to forecast
    orders: dict[Any, Orders]  # under which each column's readings were made
    label: str | None
    new_plants: dict[Any, list[NewPlantFit]]
    views: Mapping[str, View]
    estimator: Estimator  # the user's, or None for the default
    respond: bool
    adapt: bool
    n_threads: int


@dataclass
class PlantForecasts:
    """The forecasts of some plants of a fleet, reduced to the wanted views."""

    tables: list[tuple[Any, dict[str, pd.DataFrame]]] = field(default_factory=list)  # with plants
    summands: list[pd.DataFrame] = field(default_factory=list)  # their sum is the total
    past_summands: list[pd.DataFrame] = field(default_factory=list)  # at the calibration origins
    findings: list[Finding] = field(default_factory=list)
    failures: dict[Any, CannotForecast] = field(default_factory=dict)
    # For each plant that needs weather, the error if it had none for any target, and else None
    weather_errors: dict[Any, CannotForecast | None] = field(default_factory=dict)

    def include(self, other: "PlantForecasts") -> None:
        """Add other plants' forecasts. Summands are added up early, so memory goes by one plant."""
        self.tables += other.tables
        self.summands = add_up_if_large(self.summands + other.summands)
        self.past_summands = add_up_if_large(self.past_summands + other.past_summands)
        self.findings += other.findings
        self.failures |= other.failures
        self.weather_errors |= other.weather_errors


@dataclass
class Group:
    """Plants of a fleet that share one fitted model, and serve each other as neighbours."""

    names: list[Any]
    features: list[SolarFeatures]  # fitted, for each plant
    neighbourhood: Neighbourhood
    model: SolarModel
    errors: ErrorModel | None

    def forecast(self, task: GroupForecastTask) -> PlantForecasts:
        """Forecast each requested plant. One whose data cannot support that stops no other."""
        with ONE_BLAS_THREAD:
            neighbours = self._read_neighbours(task)

            def attempt(name: Any) -> PlantForecasts:
                try:
                    with naming_plant(name, ["weather", "weather_timezone"]):
                        return self._forecast_plant(name, task, neighbours)
                except CannotForecast as error:
                    return PlantForecasts(failures={name: error})

            forecasts = PlantForecasts()
            for of_plant in map_in_threads(attempt, list(task.requests), task.n_threads):
                forecasts.include(of_plant)
        return forecasts

    def _read_neighbours(self, task: GroupForecastTask) -> NeighbourInputs:
        """Return the neighbours' inputs, for all the times that the task's forecasts depend on."""
        plant = self.features[0].plant_
        origins = task.origins.append(task.calibration_origins.as_unit(task.origins.unit))
        n_steps = plant.steps(24 * (_REPLAYED_DAYS + _NEIGHBOUR_MEMORY_DAYS))
        start = origins.min() - (n_steps + 2 * self.features[0].horizon_.last) * plant.step
        grid = make_grid(start, (origins.max() - start) // plant.step + 1, plant.step)
        power = task.power.reindex(grid.as_unit(task.power.index.unit), columns=self.names)
        plants = dict(zip(self.names, self.neighbourhood.plants, strict=True))
        power = free_power(power, task.orders, plants, task.label)
        neighbours = self.neighbourhood.observe(power)
        neighbours.ridge_inputs  # noqa: B018 (computed now, or every thread would compute it)
        return neighbours

    def _forecast_plant(
        self, name: Any, task: GroupForecastTask, neighbours: NeighbourInputs
    ) -> PlantForecasts:
        """Forecast one plant, and return its views, its summands and its findings."""
        frame = plant_frame(task.power, name, task.label)
        request = task.requests[name]
        forecasts = PlantForecasts()
        findings: list[Finding] = []
        engines = list(self._engines(name, task, neighbours))
        with gathered() as notes:
            for engine, origins in _share_origins(engines, task.origins):
                own = request if request.now is not None else replace(request, origins=origins)
                if not engine.features.plant_.weather and name not in self.names:
                    own = replace(own, weather=None)  # a new plant may have had too little of it
                views, found, weather_error = engine.run(frame, own, task.views)
                findings += found
                if name in self.names and engine.features.plant_.vital_weather:
                    forecasts.weather_errors[name] = weather_error
                if "summands" in views:
                    forecasts.summands.append(as_one_plant(views.pop("summands")))
                forecasts.tables.append((name, views))
        with gathered():  # the same notes on the weather again
            for engine, origins in _share_origins(engines, task.calibration_origins):
                forecasts.past_summands.append(_replay_summands(engine, frame, request, origins))
        if name in self.names:
            delay = delay_steps(task.label) * self.features[0].plant_.step
            is_origin = neighbours.readings.times.isin(task.origins - delay)
            notes = [*neighbours.findings(self.names.index(name), is_origin), *notes]
        forecasts.findings = [finding.about(name) for finding in dict.fromkeys(findings + notes)]
        return forecasts

    def _engines(
        self, name: Any, task: GroupForecastTask, neighbours: NeighbourInputs
    ) -> Iterator[tuple[Engine, NewPlantFit | None]]:
        """Yield the engine of a learnt plant, or one with each measurement of a new plant."""
        if name in self.names:
            number = self.names.index(name)
            read = neighbours.column_reader(number)
            columns = NeighbourColumns(read, neighbours.readings.times[0], self.model.columns)
            yield self._engine(task, self.features[number], columns, is_new=False), None
        for fit in task.new_plants.get(name, ()):
            read = neighbours.column_reader_for_new_plant(fit.index)
            columns = NeighbourColumns(read, neighbours.readings.times[0], self.model.columns)
            yield self._engine(task, fit.features, columns, is_new=True), fit

    def _engine(
        self,
        task: GroupForecastTask,
        features: SolarFeatures,
        columns: NeighbourColumns,
        is_new: bool,
    ) -> Engine:
        """Return the group's models with one plant's features, as an engine."""
        errors = self.errors
        if errors is not None and is_new:
            errors = errors.for_another_plant()
        knows_seasons = features.plant_.n_days >= _SEVERAL_SEASONS_DAYS
        return Engine(
            features,
            RegressionModel(self.model, features, task.estimator),
            errors,
            respond=task.respond,
            adapt=task.adapt and not is_new,  # a new plant has just been measured
            n_lags=DEFAULT_LAGS,  # so that the plant's history starts as early as it would alone
            renewal_days=_SLOW_RENEWAL_DAYS if knows_seasons else RENEWAL_DAYS,
            extra_columns=columns,
            has_learnt_plant=not is_new,
        )


def _share_origins(
    engines: list[tuple[Engine, NewPlantFit | None]], origins: pd.DatetimeIndex
) -> Iterator[tuple[Engine, pd.DatetimeIndex]]:
    """Yield each engine that serves any of the origins, with the origins that it serves."""
    for engine, fit in engines:
        served = origins if fit is None else origins[fit.period.holds(origins)]
        if len(served):
            yield engine, served


def _replay_summands(
    engine: Engine, frame: pd.DataFrame, request: Request, origins: pd.DatetimeIndex
) -> pd.DataFrame:
    """Return a plant's summands at past origins, with the ``error`` of each measured target."""
    past = Request(
        origins, request.weather, horizon=request.horizon, **request.orders.dated.keywords
    )
    table = engine.run(frame, past, {"past": Forecast.normal_summands}, check=False).views["past"]
    actual = frame["power"].clip(lower=0).reindex(table["time"]).to_numpy()
    table["error"] = actual - table["forecast"]
    return table[table["error"].notna()].assign(plants=1)
