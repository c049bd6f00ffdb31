"""The forecaster of a fleet."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from pvdecomp._utils.clock import on_grid
from pvdecomp._utils.files import FilePath
from pvdecomp._utils.fitting import check_learner
from pvdecomp._utils.random import draw_seed
from pvdecomp._utils.typing import Estimator, Integers, RandomState
from pvdecomp._utils.validation import check_count, interval_levels
from pvdecomp.data import check_names, check_sizes
from pvdecomp.exceptions import ModelFileError
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.plant import MOST_STEPS, Plant
from pvdecomp.storage import load_model, save_model

from ._asking import Call, ask, features_for, first_of, run, threads_for
from ._group import Answer, Group
from ._inputs import by_plant, check_power, check_sites
from ._learning import Lesson, learn
from ._readings import middle_plant
from ._splitting import split
from ._total import TotalErrors, add_up, by_day

_ROWS_OF_A_GROUP, _ROWS_OF_A_PLANT = 150_000, 5000


class FleetForecaster(BaseEstimator):
    """Forecast many plants together, each also from its neighbours, who see the clouds first.

    One model serves a group of up to 64 plants. It learns from each plant's
    :class:`SolarFeatures` table, with further columns on the others' newest readings. Who is whose
    neighbour is learnt from the power alone. A neighbour that is late, dead, limited or gone is
    left out, and so is one whose clock jumps. Larger fleets are split into such groups.

    Parameters
    ----------
    horizon, gap, issue_time, timezone, respond, adapt, confidence_levels
        As for :class:`PVForecaster`. All plants share one local day. With ``adapt``, a plant
        that has 270 days of history is measured anew only every four weeks.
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
    feature_names_ : list of str
        The columns that the models learn from.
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
            in a column ``plant``. It may list plants that come later. A capacity is in the unit in
            which ``read_fleet`` found the plant, or else in power's.
        weather : DataFrame or dict, optional
            Past weather forecasts as for ``PVForecaster.fit``: one for all plants, or each
            plant's own in a dict, or under an index level or a column ``plant``.

        Returns
        -------
        self
        """
        check_count(self.max_rows, "max_rows", optional=True)
        levels, seed = interval_levels(self.confidence_levels), draw_seed(self.random_state)
        source = getattr(power, "attrs", {})
        with gathered() as findings:
            known = check_sites(sites, power)
            power = on_grid(check_power(power, self.timezone))
            names = power.columns.tolist()
            archives, lessons = by_plant(weather, names, "weather"), []
        if (n_old := len(power) - MOST_STEPS) > 0:
            message = f"The history has more than the {MOST_STEPS:,} steps that a fit can hold."
            findings.append(Finding("long_history", message, f"{n_old:,} are left out."))
            power = power.iloc[n_old:]
        sure = [name for name in names if "capacity" in known.get(str(name), {})]
        sure += source.get("units", ())  # the reader has checked those
        findings += check_names(known, names, "sites") + check_sizes(power.quantile(0.99), sure)
        places = pd.DataFrame([known.get(str(name), {}) for name in names])
        groups = split(power, places.reindex(columns=["latitude", "longitude"]).to_numpy(float))
        check_learner(self.estimator)
        for members in groups:
            own = [names[k] for k in members]
            n_rows = self.max_rows or max(_ROWS_OF_A_GROUP // max(len(own), 3), _ROWS_OF_A_PLANT)
            features = [
                features_for(self, known.get(str(name), {}) | {"max_rows": n_rows}) for name in own
            ]
            given = power[own], features, [archives[name] for name in own], self.estimator
            lessons.append(Lesson(*given, bool(len(levels)), seed, threads_for(self, len(groups))))
        results = run(self, learn, [(lesson,) for lesson in lessons])

        failures = {name: error for one in results for name, error in one.failures.items()}
        if len(failures) == len(names):
            raise first_of(failures, "No plant of the fleet could be learnt.")
        for name, error in failures.items():
            action = "It counts as a new plant, and is nobody's neighbour."
            findings.append(Finding("not_learnt", str(error), action, plant=name))
        self.sites_ = known
        self.reading_ = {key: source.get(key) for key in ("unit", "labels", "options", "sites")}
        self.models_: list[Group] = [one.group for one in results if one.group is not None]
        parts, self.total_ = [one.parts for one in results if one.parts is not None], None
        if parts:
            zone = self.models_[0].features[0].zone_
            self.total_ = TotalErrors.fit(add_up(parts), self.leads_, zone)
        self.findings_ = [*findings, *(found for one in results for found in one.findings)]
        warn_of(self.findings_)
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
        call = Call(power, origins, weather, now, limit, plants)
        return self._each_plant("predict", call, horizon=horizon)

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
        call = Call(power, origins, weather, now, limit, plants)
        return self._each_plant("predict_quantiles", call, horizon=horizon, quantiles=quantiles)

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
        call = Call(power, origins, weather, now, limit, plants)
        return self._each_plant("predict_energy", call, horizon=horizon)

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
        narrower than the sums of the plants' intervals, since errors partly cancel. They widen
        towards those sums as more plants are late, limited or down.

        Returns
        -------
        DataFrame of shape (n_origins * n_leads, 4 + 2 * n_levels)
            As from ``PVForecaster.predict``, with the origins in time order.
        """
        call = Call(power, origins, weather, now, limit, plants)
        return self._total(self._parts(call, horizon), daily=False)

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
        call = Call(power, origins, weather, now, limit, plants)
        return self._total(self._parts(call, horizon), daily=True)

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
        check_is_fitted(self)
        return ask(self, Call(power, origins, weather, now, plants=plants), "check").findings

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
    def feature_names_(self) -> list[str]:
        """The columns that the models learn from."""
        return list(dict.fromkeys(name for one in self.models_ for name in one.model.columns))

    @property
    def leads_(self) -> Integers:
        """The leads that the model covers, in steps."""
        return self.models_[0].features[0].horizon_.leads

    @property
    def clock_(self) -> Plant:
        """A plant in the middle of the fleet, with the span of all training. Its days serve all."""
        plants = [one.plant_ for group in self.models_ for one in group.features]
        start, end = min(one.start_ns for one in plants), max(one.end_ns for one in plants)
        return replace(middle_plant(plants), start_ns=start, end_ns=end)

    def _each_plant(self, method: str, call: Call, **options: Any) -> pd.DataFrame:
        check_is_fitted(self)
        answer = ask(self, call, method, **options)
        table = pd.concat(answer.tables.values(), ignore_index=True)
        sizes = list(map(len, answer.tables.values()))
        table.insert(0, "plant", pd.Index(list(answer.tables)).repeat(sizes))
        return _with_findings(table, answer)

    def _parts(self, call: Call, horizon: Any) -> Answer:
        check_is_fitted(self)
        return ask(self, call, "predict_parts", horizon=horizon)

    def _total(self, answer: Answer, daily: bool) -> pd.DataFrame:
        parts, clock = add_up(list(answer.tables.values())), self.clock_
        past = add_up(answer.past) if answer.past else parts[:0].assign(error=0.0)
        if daily:
            parts, past = (by_day(one, self.models_[0].features[0].zone_) for one in (parts, past))
        table = parts[["forecast"]]
        if len(levels := interval_levels(self.confidence_levels)):
            if self.total_ is None:
                raise ValueError("The model was fitted without confidence_levels. Fit it again.")
            table = table.assign(
                **self.total_.bounds(parts, past, levels, clock, len(self.plants_))
            )
        if daily:
            table = table.assign(hours=parts["steps"]) * (clock.step / pd.Timedelta(hours=1))
            table = table.droplevel(["time", "lead"]).rename(columns={"forecast": "energy"})
        return _with_findings(table.reset_index(), answer)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "models_")


def total_and_energy(
    fleet: FleetForecaster, power: pd.DataFrame, *, horizon: Any = None, **request: Any
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return ``predict_total`` and ``predict_total_energy``, forecasting each plant only once."""
    answer = fleet._parts(Call(power, **request), horizon)
    return fleet._total(answer, daily=False), fleet._total(answer, daily=True)


def add_sites(fleet: FleetForecaster, sites: Any, power: pd.DataFrame) -> None:
    """Give a fitted fleet the sites of its new plants, and warn of changes to the others'."""
    learnt, changed = set(map(str, fleet.plants_)), []
    for name, site in check_sites(sites, power).items():
        if name not in learnt:
            fleet.sites_[name] = fleet.sites_.get(name, {}) | site
        elif not site.items() <= fleet.sites_.get(name, {}).items():
            changed.append(name)
    message = "The plant was learnt with another capacity or place."
    action = "It keeps those. Fit again to change them."
    warn_of(
        Finding("other_site", message, action, options=("sites",), plant=name) for name in changed
    )


def _with_findings(table: pd.DataFrame, answer: Answer) -> pd.DataFrame:
    table.attrs["findings"] = answer.findings
    warn_of(answer.findings, stacklevel=4)
    return table
