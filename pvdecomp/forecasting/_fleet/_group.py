"""A fitted group of neighbours, and its forecasts."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from pvdecomp._utils.clock import make_grid
from pvdecomp._utils.threads import ONE_BLAS_THREAD, map_in_threads
from pvdecomp._utils.typing import Integers
from pvdecomp.findings import Finding, gathered
from pvdecomp.plant import SolarFeatures

from .._models._solar import SolarModel
from .._uncertainty._errors import ErrorModel
from ._member import Member, Surroundings
from ._neighbours import Neighbourhood, Sky
from ._newcomers import Stay
from ._total import add_up

# A plant's replayed weeks, and before those all that its neighbours' columns depend on.
MEMORY_DAYS = 93 + 104


@dataclass
class Request:
    """What is asked of a group. ``method`` is a member's, and the options go to it."""

    method: str
    options: dict[str, Any]
    origins: pd.DatetimeIndex
    now: Any
    member: Member  # the settings
    n_threads: int
    trials: pd.DatetimeIndex | None = None  # if the parts of a total are wanted
    power: pd.DataFrame = None
    # By plant:
    wanted: list[Any] = field(default_factory=list)
    weather: dict[Any, Any] = field(default_factory=dict)
    limits: dict[Any, Any] = field(default_factory=dict)
    stays: dict[Any, list[Stay]] = field(default_factory=dict)

    @property
    def all_origins(self) -> pd.DatetimeIndex:
        """The origins, and those of the trials."""
        has_trials = self.trials is not None and len(self.trials)
        return self.origins.append(self.trials) if has_trials else self.origins


@dataclass
class Answer:
    """Each plant's table, or for a total their sums; what was found; and who had no forecast."""

    tables: dict[Any, pd.DataFrame] = field(default_factory=dict)
    past: list[pd.DataFrame] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    failures: dict[Any, Exception] = field(default_factory=dict)


@dataclass
class Group:
    """Plants that share one model, and serve each other as neighbours."""

    names: list[Any]
    features: list[SolarFeatures]
    neighbourhood: Neighbourhood
    model: SolarModel
    errors: ErrorModel | None

    def answer(self, request: Request) -> Answer:
        """Forecast each wanted plant. One that fails does not stop the others."""
        with ONE_BLAS_THREAD:
            sky, found = self._look(request), Answer()
            sky.inputs  # noqa: B018 (before the threads all want it)

            def attempt(name: Any) -> Answer:
                try:
                    with gathered() as findings:
                        own = self._answer(name, sky, request)
                except ValueError as error:
                    return Answer(failures={name: error})
                own.findings = [one.about(name) for one in dict.fromkeys(own.findings + findings)]
                return own

            for own in map_in_threads(attempt, request.wanted, request.n_threads):
                found.findings += own.findings
                found.failures |= own.failures
                found.tables |= own.tables
                if request.trials is not None and found.tables:  # memory goes by one plant
                    found.tables = {None: add_up(list(found.tables.values()))}
                    found.past = [add_up(both)] if (both := found.past + own.past) else []
            return found

    def _look(self, request: Request) -> Sky:
        plant, origins = self.features[0].plant_, request.all_origins
        reach = plant.steps(24 * MEMORY_DAYS) + 2 * self.features[0].horizon_.last
        start = origins.min() - reach * plant.step
        grid = make_grid(start, (origins.max() - start) // plant.step + 1, plant.step)
        grid = grid.as_unit(request.power.index.unit)
        return self.neighbourhood.look(request.power.reindex(grid, columns=self.names))

    def _answer(self, name: Any, sky: Sky, request: Request) -> Answer:
        frame, found = request.power[[name]].set_axis(["power"], axis=1), Answer()
        options = request.options | {"weather": request.weather.get(name)}
        limit = {"limit": request.limits.get(name)} if request.method != "check" else {}
        tables = []
        for member, numbers in self._members(name, sky, request, request.origins):
            when = {"now": request.now} if request.now is not None else {}
            origins = None if when else request.origins[numbers]
            table = getattr(member, request.method)(
                frame, origins=origins, **when, **options, **limit
            )
            if request.method == "check":
                found.findings += table
            else:
                table.attrs = {}
                tables.append(table)
        if name in self.names:
            wanted = sky.readings.times.isin(request.origins)
            found.findings += sky.findings_of(self.names.index(name), wanted)
        if tables:
            table = pd.concat(tables, ignore_index=True)
            if request.trials is not None:
                table = table.set_index(["origin", "time", "lead"]).assign(plants=1)
                found.past = list(self._trials(name, frame, sky, request, options))
            found.tables[name] = table
        return found

    def _trials(
        self, name: Any, frame: pd.DataFrame, sky: Sky, request: Request, options: dict[str, Any]
    ) -> Iterator[pd.DataFrame]:
        """Yield the parts of the past forecasts, where the plant was measured."""
        trials = request.trials
        if self.errors is None or trials is None:
            return
        for member, numbers in self._members(name, sky, request, trials):
            with gathered():
                table = member.replay_parts(frame, trials[numbers], **options)
            table["error"] = frame["power"].clip(lower=0).reindex(table["time"]).to_numpy()
            table["error"] -= table["forecast"]
            table = table[table["error"].notna() & (table["most"] > 0)]
            yield table.set_index(["origin", "time", "lead"]).assign(plants=1)

    def _members(
        self, name: Any, sky: Sky, request: Request, origins: pd.DatetimeIndex
    ) -> Iterator[tuple[Member, Integers]]:
        """Yield what forecasts the plant, and the numbers of the origins that it is for."""
        times, columns = sky.readings.times, self.model.columns
        if name in self.names and len(origins):
            own = self.names.index(name)
            around = Surroundings(times, sky.reader(own), columns)
            member = clone(request.member).join(self.features[own], around, self.model, self.errors)
            yield member, np.arange(len(origins))
        for stay in request.stays.get(name, ()):
            if len(numbers := np.flatnonzero((origins >= stay.since) & (origins < stay.until))):
                around = Surroundings(times, sky.reader_for(stay.index), columns)
                member = clone(request.member).set_params(adapt=False)
                errors = self.errors and self.errors.for_another_plant()
                yield member.join(stay.features, around, self.model, errors), numbers
