"""The forecaster of a fleet."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from pvdecomp._utils.clock import on_grid
from pvdecomp._utils.files import FilePath
from pvdecomp._utils.fitting import check_regressor
from pvdecomp._utils.random import draw_seed
from pvdecomp._utils.typing import Estimator, Integers, RandomState
from pvdecomp._utils.validation import check_count, interval_levels
from pvdecomp.data import check_names, check_sizes
from pvdecomp.exceptions import ModelFileError
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.plant import MOST_STEPS, Orders, Plant, SolarFeatures
from pvdecomp.storage import load_model, save_model
from pvdecomp.weather import with_weather_models

from .._engine import Tables
from .._request import Request
from .._schedule import Cost
from .._views import NO_OPTIONS, ViewOptions, ViewsMixin
from ._fitting import GroupFitTask, fit_group
from ._forecasting import forecast_fleet
from ._group import Group
from ._inputs import (
    by_plant,
    check_power,
    check_sites,
    common_label,
    labels_by_plant,
    orders_by_plant,
)
from ._readings import middle_plant
from ._running import count_group_threads, first_failure, make_features, run_groups
from ._splitting import split_into_groups
from ._total import TotalErrors, add_up

# Training rows that a group's plants share. The fleet's default model has its full size there.
_ROWS_OF_A_GROUP = 150_000
# Bounds of one plant's part of those rows: enough to show its seasons, and about what a plant alone
# would learn from.
_MIN_ROWS_OF_A_PLANT = 5000
_MAX_ROWS_OF_A_PLANT = 50_000
# The warning when the sites contradict a saved model, whether of a fleet or of one plant.
OTHER_SITE = Finding(
    "other_site",
    "The plant was learnt with another capacity or place.",
    "It keeps those. Fit again to change them.",
    options=("sites",),
)


class FleetForecaster(ViewsMixin, BaseEstimator):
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
        Those plants, by the group whose model they share.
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
        self,
        power: pd.DataFrame,
        y: None = None,
        *,
        sites: Any = None,
        weather: Any = None,
        limit: Any = None,
        availability: Any = None,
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
        limit, availability : optional
            As for ``PVForecaster.fit``, and by plant as for :meth:`predict`.

        Returns
        -------
        self
        """
        check_count(self.max_rows, "max_rows", optional=True)
        check_regressor(self.estimator)
        reading = getattr(power, "attrs", {})
        with gathered() as findings:
            known_sites = check_sites(sites, power)
            power = on_grid(check_power(power, self.timezone))
            names = power.columns.tolist()
            archives = by_plant(weather, names, "weather")
            orders = orders_by_plant(limit, availability, names)
        labels = labels_by_plant(power, reading)
        reading = with_weather_models(reading, archives.values())
        if (n_old := len(power) - MOST_STEPS) > 0:
            message = f"The history has more than the {MOST_STEPS:,} steps that a fit can hold."
            findings.append(Finding("long_history", message, f"{n_old:,} are left out."))
            power = power.iloc[n_old:]
        findings += check_names(known_sites, names, "sites")
        with_capacity = [name for name in names if "capacity" in known_sites.get(str(name), {})]
        findings += check_sizes(power.quantile(0.99), [*with_capacity, *reading.get("units", ())])

        tasks = self._fit_tasks(power, known_sites, archives, orders, common_label(power, labels))
        results = run_groups(fit_group, [(task,) for task in tasks], self.n_jobs)
        failures = {name: error for result in results for name, error in result.failures.items()}
        if len(failures) == len(names):
            raise first_failure(failures, "No plant of the fleet could be learnt.")
        for name, error in failures.items():
            action = "It counts as a new plant, and is nobody's neighbour."
            findings.append(Finding("not_learnt", str(error), action, plant=name))

        self.sites_ = known_sites
        self.reading_ = {key: reading.get(key) for key in ("unit", "options", "sites")}
        self.reading_["labels"] = labels
        self.models_: list[Group] = [result.group for result in results if result.group]
        summands = [result.summands for result in results if result.summands is not None]
        zone = self._any_features.zone_
        self.total_ = TotalErrors.fit(add_up(summands), self.leads_, zone) if summands else None
        self.findings_ = findings + [finding for result in results for finding in result.findings]
        warn_of(self.findings_)
        return self

    def _fit_tasks(
        self,
        power: pd.DataFrame,
        sites: dict[str, dict[str, float]],
        weather: dict[Any, Any],
        orders: dict[Any, Orders],
        label: str | None,
    ) -> list[GroupFitTask]:
        """Split the plants into groups of neighbours, and return the task of fitting each."""
        has_intervals = len(interval_levels(self.confidence_levels)) > 0
        seed = draw_seed(self.random_state)
        site_of = {name: sites.get(str(name), {}) for name in power.columns.tolist()}
        places = pd.DataFrame(list(site_of.values())).reindex(columns=["latitude", "longitude"])
        groups = split_into_groups(power, places.to_numpy(float))
        tasks = []
        for columns in groups:
            names = power.columns[columns].tolist()
            n_rows = max(_ROWS_OF_A_GROUP // len(names), _MIN_ROWS_OF_A_PLANT)
            rows = {"max_rows": self.max_rows or min(n_rows, _MAX_ROWS_OF_A_PLANT)}
            task = GroupFitTask(
                power=power[names],
                features={name: make_features(self, site_of[name] | rows) for name in names},
                weather={name: weather[name] for name in names},
                orders={name: orders[name] for name in names},
                label=label,
                estimator=self.estimator,
                has_intervals=has_intervals,
                seed=seed,
                n_threads=count_group_threads(self, len(groups)),
            )
            tasks.append(task)
        return tasks

    def predict(
        self,
        power: pd.DataFrame,
        origins: Any = None,
        *,
        weather: Any = None,
        now: Any = None,
        limit: Any = None,
        availability: Any = None,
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
        weather, limit, availability
            As for ``PVForecaster.predict``: one for all plants, or a dict by plant. Orders may also
            be a table by time, with a column for each plant, or with a column ``plant``.
        plants : list, optional
            Forecast only these. The others still serve as neighbours.

        Returns
        -------
        DataFrame of shape (n_plants * n_origins * n_leads, 5 + 2 * n_levels)
            ``plant``, then the columns of ``PVForecaster.predict``. ``attrs["findings"]`` has what
            :meth:`check` finds, and each kind raises one ``DataWarning``.
        """
        request = Request(origins, weather, now, limit, horizon, availability)
        return self._view("table", power, request, plants=plants)

    def predict_quantiles(
        self,
        power: pd.DataFrame,
        quantiles: Any,
        origins: Any = None,
        *,
        weather: Any = None,
        now: Any = None,
        limit: Any = None,
        availability: Any = None,
        horizon: int | str | pd.Timedelta | None = None,
        plants: Sequence[Any] | None = None,
    ) -> pd.DataFrame:
        """Forecast any quantiles of each plant. See :meth:`predict` and ``PVForecaster``."""
        request = Request(origins, weather, now, limit, horizon, availability)
        return self._view("quantiles", power, request, ViewOptions(quantiles), plants=plants)

    def predict_energy(
        self,
        power: pd.DataFrame,
        origins: Any = None,
        *,
        weather: Any = None,
        now: Any = None,
        limit: Any = None,
        availability: Any = None,
        horizon: int | str | pd.Timedelta | None = None,
        plants: Sequence[Any] | None = None,
    ) -> pd.DataFrame:
        """Forecast each plant's energy by local day. See :meth:`predict` and ``PVForecaster``."""
        request = Request(origins, weather, now, limit, horizon, availability)
        return self._view("energy", power, request, plants=plants)

    def predict_schedule(
        self,
        power: pd.DataFrame,
        origins: Any = None,
        *,
        cost: Cost | None = None,
        interval: str | pd.Timedelta | None = None,
        weather: Any = None,
        now: Any = None,
        limit: Any = None,
        availability: Any = None,
        horizon: int | str | pd.Timedelta | None = None,
        plants: Sequence[Any] | None = None,
    ) -> pd.DataFrame:
        """Choose each plant's schedule, as if it were settled alone. See ``PVForecaster``."""
        request = Request(origins, weather, now, limit, horizon, availability)
        options = ViewOptions.for_schedule(cost, interval)
        return self._view("schedule", power, request, options, plants=plants)

    def predict_total(
        self,
        power: pd.DataFrame,
        origins: Any = None,
        *,
        weather: Any = None,
        now: Any = None,
        limit: Any = None,
        availability: Any = None,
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
        request = Request(origins, weather, now, limit, horizon, availability)
        return self._view("total", power, request, plants=plants)

    def predict_total_energy(
        self,
        power: pd.DataFrame,
        origins: Any = None,
        *,
        weather: Any = None,
        now: Any = None,
        limit: Any = None,
        availability: Any = None,
        horizon: int | str | pd.Timedelta | None = None,
        plants: Sequence[Any] | None = None,
    ) -> pd.DataFrame:
        """Forecast the energy of all plants together by local day, with intervals of its own.

        Returns
        -------
        DataFrame of shape (n_origins * n_days, 4 + 2 * n_levels)
            As from ``PVForecaster.predict_energy``.
        """
        request = Request(origins, weather, now, limit, horizon, availability)
        return self._view("total_energy", power, request, plants=plants)

    def predict_total_schedule(
        self,
        power: pd.DataFrame,
        origins: Any = None,
        *,
        cost: Cost | None = None,
        interval: str | pd.Timedelta | None = None,
        weather: Any = None,
        now: Any = None,
        limit: Any = None,
        availability: Any = None,
        horizon: int | str | pd.Timedelta | None = None,
        plants: Sequence[Any] | None = None,
    ) -> pd.DataFrame:
        """Choose the schedule of all plants together, by the quantiles of their total.

        ``cost`` and ``interval`` are as for ``PVForecaster.predict_schedule``. With a cost, it is
        not the sum of the plants' own schedules, since their errors partly cancel.

        Returns
        -------
        DataFrame of shape (n_origins * n_intervals, 4)
            As from ``PVForecaster.predict_schedule``, with the origins in time order.
        """
        request = Request(origins, weather, now, limit, horizon, availability)
        options = ViewOptions.for_schedule(cost, interval)
        return self._view("total_schedule", power, request, options, plants=plants)

    def check(
        self,
        power: pd.DataFrame,
        origins: Any = None,
        *,
        weather: Any = None,
        now: Any = None,
        limit: Any = None,
        availability: Any = None,
        plants: Sequence[Any] | None = None,
    ) -> list[Finding]:
        """Return the findings that ``predict`` would warn of, each with its ``plant``."""
        request = Request(origins, weather, now, limit, availability=availability)
        return self._tables(power, request, [], plants=plants).findings

    def save(self, path: FilePath, *, trusted: Sequence[str] = ()) -> None:
        """Write the fitted fleet to one file. See :func:`save_model`."""
        save_model(self, path, trusted=trusted)

    @classmethod
    def load(cls, path: FilePath, *, trusted: Sequence[str] = ()) -> Self:
        """Read a model file that holds a fleet's forecaster. See :func:`load_model`."""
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
        return list(dict.fromkeys(name for group in self.models_ for name in group.model.columns))

    @property
    def leads_(self) -> Integers:
        """The leads that the model covers, in steps."""
        return self._any_features.horizon_.leads

    @property
    def clock_(self) -> Plant:
        """The fleet's calendar: the plant whose noon is the most central.

        Its step and its days serve all plants. Its start and end span the training of them all.
        """
        plants = [features.plant_ for group in self.models_ for features in group.features]
        start = min(plant.start_ns for plant in plants)
        end = max(plant.end_ns for plant in plants)
        return replace(middle_plant(plants), start_ns=start, end_ns=end)

    @property
    def _any_features(self) -> SolarFeatures:
        """One plant's fitted features, for what all plants share: the horizon, gap and zone."""
        return self.models_[0].features[0]

    def _tables(
        self,
        frame: Any,
        request: Request,
        views: Sequence[str],
        options: ViewOptions = NO_OPTIONS,
        plants: Any = None,
    ) -> Tables:
        """Forecast each of the ``plants`` once, and return the named views with the findings."""
        check_is_fitted(self)
        return forecast_fleet(self, frame, request, views, options, plants)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "models_")


def add_sites(fleet: FleetForecaster, sites: Any, power: pd.DataFrame) -> None:
    """Store the sites of new plants in a fitted fleet, and warn where a learnt plant's differs."""
    learnt = set(map(str, fleet.plants_))
    changed = []
    for name, site in check_sites(sites, power).items():
        if name not in learnt:
            fleet.sites_[name] = fleet.sites_.get(name, {}) | site
        elif not site.items() <= fleet.sites_.get(name, {}).items():
            changed.append(name)
    warn_of(OTHER_SITE.about(name) for name in changed)
