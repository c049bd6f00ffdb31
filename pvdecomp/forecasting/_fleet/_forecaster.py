"""The forecaster of a fleet."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.parallel import Parallel
from sklearn.utils.validation import check_is_fitted

from pvdecomp._utils.clock import on_grid
from pvdecomp._utils.files import FilePath
from pvdecomp._utils.parallel import tasks
from pvdecomp._utils.random import draw_seed
from pvdecomp._utils.threads import threads_or_all
from pvdecomp._utils.typing import Estimator, Floats, Integers, RandomState
from pvdecomp._utils.validation import check_count, check_levels, quote
from pvdecomp.exceptions import DataError, ModelFileError
from pvdecomp.findings import Finding, warn_of_plants
from pvdecomp.plant import MOST_STEPS, Plant, SolarFeatures, find_origins
from pvdecomp.storage import load_model, save_model

from .._models._default import make_fleet_model
from ._group import Answer, Group, Request
from ._inputs import by_plant, check_power, check_sites
from ._learning import Lesson, learn
from ._member import Member
from ._newcomers import Stay, find_stays
from ._readings import middle_plant
from ._splitting import sketch, split
from ._total import TotalErrors, add_up, by_day, recent_trials

_ROWS_OF_A_GROUP, _ROWS_OF_A_PLANT = 150_000, 5000
_N_SAMPLED = 8  # plants of each group, to which a new one is compared


class FleetForecaster(BaseEstimator):
    """Forecast many plants together, each also from its neighbours, who see the clouds first.

    One model serves a group of up to 64 plants. It learns from each plant's
    :class:`SolarFeatures` table, with further columns on the others' newest readings. Who is whose
    neighbour is learnt from the power alone. A neighbour that is late, dead, limited or gone is
    left out, and so is one whose clock jumps. Larger fleets are split into such groups.

    Parameters
    ----------
    horizon, gap, issue_time, timezone, respond, adapt, confidence_levels
        As for :class:`PVForecaster`. All plants share one local day.
    estimator : regressor, optional
        Used in place of :func:`make_fleet_model`'s.
    max_rows : int, optional
        The most pairs of origin and lead to learn from, for each plant. By default 5,000, and more
        in a group of under 30.
    n_jobs : int, optional
        Groups run at once, through joblib. A single group uses threads instead, by default all
        cores. The result does not depend on it.
    random_state : int, RandomState or Generator, optional
        Seeds everything that has no seed.

    Attributes
    ----------
    plants_ : list
        The plants that were learnt. Any other is forecast as a new one.
    groups_ : list of list
        The same, by group.
    findings_ : list of Finding
        What was noticed in the training data, each with its ``plant``.
    leads_ : ndarray of shape (n_leads,)
        The leads, in steps.

    Examples
    --------
    >>> from pvdecomp import load_example
    >>> roof = load_example().loc[:"2016-07-20 09:00", "power"]
    >>> power = pd.DataFrame({"east": roof, "west": 2 * roof})
    >>> fleet = FleetForecaster(4, confidence_levels=[0.9], max_rows=2000, random_state=0)
    >>> list(fleet.fit(power).predict(power))
    ['plant', 'origin', 'time', 'lead', 'forecast', 'lower_90', 'upper_90']
    >>> len(fleet.predict_total(power))
    4
    """

    def __init__(
        self,
        horizon: int | str | pd.Timedelta = 16,
        *,
        gap: int = 0,
        issue_time: str | None = None,
        timezone: str | None = None,
        respond: bool = True,
        adapt: bool = True,
        confidence_levels: Sequence[float] | None = (0.8, 0.9, 0.95),
        estimator: Estimator = None,
        max_rows: int | None = None,
        n_jobs: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.horizon = horizon
        self.gap = gap
        self.issue_time = issue_time
        self.timezone = timezone
        self.respond = respond
        self.adapt = adapt
        self.confidence_levels = confidence_levels
        self.estimator = estimator
        self.max_rows = max_rows
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(
        self, power: pd.DataFrame, y: None = None, *, sites: Any = None, weather: Any = None
    ) -> Self:
        """Learn from the plants' history.

        Parameters
        ----------
        power : DataFrame of shape (n_times, n_plants)
            A DatetimeIndex at a step from 1 minute to 1 hour, and a column for each plant, all in
            one unit. Plants may have gaps and start late. One with under 7 days of production is
            not learnt, and is forecast as a new one.
        y : None
            Not used.
        sites : DataFrame or path, optional
            Any plant's ``capacity``, ``latitude`` and ``longitude``, with its name as the index or
            in a column ``plant``. It may list plants that come later.
        weather : DataFrame or dict, optional
            Past weather forecasts as for ``PVForecaster.fit``: one for all plants, or each
            plant's own in a dict, or under an index level ``plant``.

        Returns
        -------
        self
        """
        check_count(self.max_rows, "max_rows", optional=True)
        levels, seed, known = self._levels(), draw_seed(self.random_state), check_sites(sites)
        source, findings = getattr(power, "attrs", {}), []
        power = on_grid(check_power(power, self.timezone))
        if (n_old := len(power) - MOST_STEPS) > 0:
            message = f"The history has more than the {MOST_STEPS:,} steps that a fit can hold."
            findings.append(Finding("long_history", message, f"{n_old:,} are left out."))
            power = power.iloc[n_old:]
        names = power.columns.tolist()
        if known and not known.keys() & set(map(str, names)):
            raise DataError(
                f"sites lists {quote(known)}, but the plants are {quote(names)}.", options="sites"
            )
        archives, lessons = by_plant(weather, names, "weather"), []
        places = pd.DataFrame([known.get(str(name), {}) for name in names])
        groups = split(power, places.reindex(columns=["latitude", "longitude"]).to_numpy(float))
        estimator = make_fleet_model() if self.estimator is None else self.estimator
        for members in groups:
            own = [names[k] for k in members]
            n_rows = self.max_rows or max(_ROWS_OF_A_GROUP // max(len(own), 3), _ROWS_OF_A_PLANT)
            features = [self._features(known, name).set_params(max_rows=n_rows) for name in own]
            given = power[own], features, [archives[name] for name in own], estimator
            lessons.append(Lesson(*given, bool(len(levels)), seed, self._threads(len(groups))))
        results = self._run(learn, [(lesson,) for lesson in lessons])

        failures = {name: error for one in results for name, error in one.failures.items()}
        if len(failures) == len(names):
            raise _first_of(failures, "No plant of the fleet could be learnt.")
        for name, error in failures.items():
            action = "It is forecast as a new plant, and is nobody's neighbour."
            findings.append(Finding("not_learnt", _reason(error), action, plant=name))
        self.sites_, self.reading_ = known, {key: source.get(key) for key in ("unit", "options")}
        self.models_: list[Group] = [one.group for one in results if one.group is not None]
        parts, self.total_ = [one.parts for one in results if one.parts is not None], None
        if parts:
            zone = self.models_[0].features[0].zone_
            self.total_ = TotalErrors.fit(add_up(parts), self.leads_, zone)
        self.findings_ = [*findings, *(found for one in results for found in one.findings)]
        warn_of_plants(self.findings_)
        return self

    def predict(
        self,
        power: pd.DataFrame,
        origins: Any = None,
        *,
        weather: Any = None,
        now: Any = None,
        limit: Any = None,
        horizon: int | str | pd.Timedelta | None = None,
        plants: Sequence[Any] | None = None,
    ) -> pd.DataFrame:
        """Forecast each plant: from the fleet's newest reading, from ``now``, or at ``origins``.

        Parameters
        ----------
        power : DataFrame
            As for ``fit``. Up to half a year before an origin is used, and eleven weeks give
            nearly the same. A plant that was not in training needs 2 days of production.
        origins, now, horizon
            As for ``PVForecaster.predict``.
        weather, limit
            The same, for all plants or in a dict by plant.
        plants : list, optional
            Forecast only these. The others still serve as neighbours.

        Returns
        -------
        DataFrame of shape (n_plants * n_origins * n_leads, 5 + 2 * n_levels)
            ``plant``, then the columns of ``PVForecaster.predict``. ``attrs["findings"]`` has what
            :meth:`check` finds, and each kind raises one ``DataWarning``.
        """
        request = power, origins, weather, now, limit, plants
        return self._each_plant("predict", request, horizon=horizon)

    def predict_quantiles(
        self,
        power: pd.DataFrame,
        quantiles: Any,
        origins: Any = None,
        *,
        weather: Any = None,
        now: Any = None,
        limit: Any = None,
        horizon: int | str | pd.Timedelta | None = None,
        plants: Sequence[Any] | None = None,
    ) -> pd.DataFrame:
        """Forecast any quantiles of each plant. See :meth:`predict` and ``PVForecaster``."""
        request = power, origins, weather, now, limit, plants
        return self._each_plant("predict_quantiles", request, horizon=horizon, quantiles=quantiles)

    def predict_energy(
        self,
        power: pd.DataFrame,
        origins: Any = None,
        *,
        weather: Any = None,
        now: Any = None,
        limit: Any = None,
        horizon: int | str | pd.Timedelta | None = None,
        plants: Sequence[Any] | None = None,
    ) -> pd.DataFrame:
        """Forecast each plant's energy by local day. See :meth:`predict` and ``PVForecaster``."""
        request = power, origins, weather, now, limit, plants
        return self._each_plant("predict_energy", request, horizon=horizon)

    def predict_total(
        self,
        power: pd.DataFrame,
        origins: Any = None,
        *,
        weather: Any = None,
        now: Any = None,
        limit: Any = None,
        horizon: int | str | pd.Timedelta | None = None,
        plants: Sequence[Any] | None = None,
    ) -> pd.DataFrame:
        """Forecast the sum of the plants. The arguments are those of :meth:`predict`.

        The intervals are calibrated on the total's own misses in the last three weeks. They are
        narrower than the sums of the plants' intervals, since errors partly cancel.

        Returns
        -------
        DataFrame of shape (n_origins * n_leads, 4 + 2 * n_levels)
            As from ``PVForecaster.predict``, with the origins in time order.
        """
        return self._total((power, origins, weather, now, limit, plants), horizon, daily=False)

    def predict_total_energy(
        self,
        power: pd.DataFrame,
        origins: Any = None,
        *,
        weather: Any = None,
        now: Any = None,
        limit: Any = None,
        horizon: int | str | pd.Timedelta | None = None,
        plants: Sequence[Any] | None = None,
    ) -> pd.DataFrame:
        """Forecast that sum's energy by local day, with intervals of its own.

        Returns
        -------
        DataFrame of shape (n_origins * n_days, 4 + 2 * n_levels)
            As from ``PVForecaster.predict_energy``.
        """
        return self._total((power, origins, weather, now, limit, plants), horizon, daily=True)

    def check(
        self,
        power: pd.DataFrame,
        origins: Any = None,
        *,
        weather: Any = None,
        now: Any = None,
        plants: Sequence[Any] | None = None,
    ) -> list[Finding]:
        """Return what ``predict`` would warn of, each with its ``plant``, and without a warning."""
        return self._ask("check", (power, origins, weather, now, None, plants), {}).findings

    def save(self, path: FilePath, *, trusted: Sequence[str] = ()) -> None:
        """Write the fitted fleet to one file. See :func:`save_model`."""
        save_model(self, path, trusted=trusted)

    @classmethod
    def load(cls, path: FilePath, *, trusted: Sequence[str] = ()) -> Self:
        """Read a fleet's forecaster. See :func:`load_model`."""
        model = load_model(path, trusted=trusted)
        if not isinstance(model, cls):
            raise ModelFileError(f"{path} holds a {type(model).__name__}, and no fleet.")
        return model

    @property
    def groups_(self) -> list[list[Any]]:
        """The plants that were learnt, by group."""
        return [list(group.names) for group in self.models_]

    @property
    def plants_(self) -> list[Any]:
        """The plants that were learnt."""
        return [name for group in self.models_ for name in group.names]

    @property
    def leads_(self) -> Integers:
        """The leads that the model covers, in steps."""
        return self.models_[0].features[0].horizon_.leads

    @property
    def clock_(self) -> Plant:
        """A plant in the middle of the fleet, with the end of all training. Its days serve all."""
        plants = [one.plant_ for group in self.models_ for one in group.features]
        return replace(middle_plant(plants), end_ns=max(plant.end_ns for plant in plants))

    def _each_plant(self, method: str, request: tuple[Any, ...], **options: Any) -> pd.DataFrame:
        answer = self._ask(method, request, options)
        table = pd.concat(answer.tables.values(), ignore_index=True)
        sizes = list(map(len, answer.tables.values()))
        table.insert(0, "plant", pd.Index(list(answer.tables)).repeat(sizes))
        return _with_findings(table, answer)

    def _total(self, request: tuple[Any, ...], horizon: Any, daily: bool) -> pd.DataFrame:
        answer, levels = self._ask("predict_parts", request, {"horizon": horizon}), self._levels()
        parts, clock = add_up(list(answer.tables.values())), self.clock_
        past = add_up(answer.past) if answer.past else parts[:0].assign(error=0.0)
        share = parts["plants"].min() / len(self.plants_)
        if daily:
            parts, past = (by_day(one, self.models_[0].features[0].zone_) for one in (parts, past))
        table = parts[["forecast"]]
        if len(levels):
            if self.total_ is None:
                raise ValueError("The model was fitted without confidence_levels. Fit it again.")
            table = table.assign(**self.total_.bounds(parts, past, levels, clock, share))
        if daily:
            table = table.assign(hours=parts["steps"]) * (clock.step / pd.Timedelta(hours=1))
            table = table.droplevel(["time", "lead"]).rename(columns={"forecast": "energy"})
        return _with_findings(table.reset_index(), answer)

    def _ask(self, method: str, request: tuple[Any, ...], options: dict[str, Any]) -> Answer:
        """Give each group its plants, and the new ones that are most like them, and join all."""
        check_is_fitted(self)
        power, origins, weather, now, limit, plants = request
        power, clock, found = check_power(power, self.timezone), self.clock_, Answer()
        known = {str(name): name for name in self.plants_}  # a file gives numbers back as text
        labels = {known.get(str(name), name): name for name in power.columns.tolist()}
        power, wanted = power.set_axis(list(labels), axis=1), _choose(labels, plants)
        origins = find_origins(power.max(axis=1).to_frame("power"), origins, now, clock)
        found.findings = [] if plants is not None else self._absent(labels)
        trials = None
        if method == "predict_parts":
            origins = origins.unique()
            since = power.index[power.index.as_unit("ns").asi8 > clock.end_ns]
            trials = recent_trials(since, origins, clock, self.leads_[-1])
        weather, limits = (
            by_plant(weather, list(labels), "weather"),
            by_plant(limit, list(labels), "limit"),
        )
        stays: list[dict[Any, list[Stay]]] = [{} for _ in self.models_]
        for name in (name for name in wanted if str(name) not in known):
            features = self._features(self.sites_, name)
            times = origins if trials is None else origins.append(trials)
            for stay in find_stays(power[name], times, features, weather[name], clock):
                if isinstance(stay, Stay):
                    stays[self._group_for(power, name, stay)].setdefault(name, []).append(stay)
                elif stay[0] > origins.min():
                    found.failures[name] = stay[1]
            message = "The plant was not learnt in training."
            action = "It is forecast like those that are most like it. Fit again to include it."
            found.findings.append(Finding("new_plant", message, action, warns=False, plant=name))

        shared = ("horizon", "gap", "respond", "adapt", "confidence_levels", "estimator")
        member = Member(inputs="solar", n_jobs=1, **{name: getattr(self, name) for name in shared})
        calls, threads = [], self._threads(len(self.models_))
        for group, guests in zip(self.models_, stays, strict=True):
            if own := [*(name for name in group.names if name in wanted), *guests]:
                columns = [*(name for name in group.names if name in labels), *guests]
                given = [{name: one[name] for name in own} for one in (weather, limits)]
                asked = method, options, origins, now, member, threads, trials
                calls.append((group, Request(*asked, power[columns], own, *given, guests)))
        tables: dict[Any, list[pd.DataFrame]] = {}
        for answer in self._run(Group.answer, calls):
            for name, table in answer.tables.items():
                tables.setdefault(name, []).append(table)
            found.past += answer.past
            found.findings += answer.findings
            found.failures |= answer.failures
        if len(found.failures) == len(wanted) and not tables:
            raise _first_of(found.failures, "No plant of the fleet could be forecast.")
        for name, error in found.failures.items():
            action = "It lacks a forecast, and the total lacks it."
            found.findings.append(Finding("no_forecast", _reason(error), action, plant=name))
        order = [name for name in (*wanted, None) if name in tables]
        found.tables = {labels.get(name): pd.concat(tables[name]) for name in order}
        found.findings = [one.about(labels.get(one.plant, one.plant)) for one in found.findings]
        return found

    def _absent(self, given: Any) -> list[Finding]:
        message = "The plant was in training, but has no column."
        action = "It is not forecast, and the total lacks it."
        absent = [name for name in self.plants_ if name not in given]
        return [Finding("absent", message, action, plant=name) for name in absent]

    def _group_for(self, power: pd.DataFrame, name: Any, stay: Stay) -> int:
        """Return the number of the group whose clouds were most like a new plant's."""
        samples = [[one for one in own if one in power][:_N_SAMPLED] for own in self.groups_]
        if len(samples) == 1 or not len(stay.index):
            return 0
        rows = (power.index >= stay.index.index[0]) & (power.index < stay.since)
        own, *others = sketch(power.loc[rows, [name, *(one for some in samples for one in some)]])
        alike = np.split(
            np.array([own @ one for one in others]), np.cumsum(list(map(len, samples)))
        )
        return int(np.argmax([one.mean() if len(one) else -1 for one in alike[:-1]]))

    def _features(self, sites: dict[str, dict[str, float]], name: Any) -> SolarFeatures:
        shared = ("horizon", "gap", "issue_time", "timezone", "respond")
        own = {key: getattr(self, key) for key in shared} | sites.get(str(name), {})
        return SolarFeatures(**own)

    def _run(self, work: Any, calls: list[tuple[Any, ...]]) -> list[Any]:
        if len(calls) == 1:
            return [work(*calls[0])]
        return Parallel(self.n_jobs)(tasks(work, calls))

    def _threads(self, n_groups: int) -> int:
        # Another library's regressor may not bear being called from several threads.
        return threads_or_all(self.n_jobs) if n_groups == 1 and self.estimator is None else 1

    def _levels(self) -> Floats:
        given = () if self.confidence_levels is None else self.confidence_levels
        return np.unique(check_levels(given, "confidence_levels"))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "models_")


def _choose(labels: dict[Any, Any], plants: Any) -> dict[Any, None]:
    """Return the wanted plants, in the order of the columns."""
    if plants is None:
        return dict.fromkeys(labels)
    names = set(map(str, plants if pd.api.types.is_list_like(plants) else [plants]))
    if (unknown := names - set(map(str, labels))) or not names:
        raise DataError(f"plants must be among {quote(labels)}, unlike {quote(sorted(unknown))}.")
    return dict.fromkeys(name for name in labels if str(name) in names)


def _with_findings(table: pd.DataFrame, answer: Answer) -> pd.DataFrame:
    table.attrs["findings"] = answer.findings
    warn_of_plants(answer.findings, stacklevel=4)
    return table


def _reason(error: Exception) -> str:
    return str(error)


def _first_of(failures: dict[Any, Exception], summary: str) -> Exception:
    name, error = next(iter(failures.items()))
    error.add_note(f"{summary} This is the reason for {name!r}.")
    return error
