"""A job for a fleet: plants that share one model, as ``--fleet`` asks."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

from pvdecomp.data import SITE_LISTS, SITE_NUMBERS, as_sites, read_fleet
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.forecasting import (
    FleetForecaster,
    add_sites,
    check_sites,
    common_label,
    labels_by_plant,
)
from pvdecomp.operation import is_fleet
from pvdecomp.weather import DEFAULT_WEATHER_MODEL

from ._cluster import connect
from ._fleet_flags import find_unused_flags
from ._forecasters import make_fleet_forecaster
from ._jobs import CurrentWeather, FitSetup, Inputs, Job, Outcome
from ._options import OPEN_METEO, Reading
from ._orders import StatedOrders
from ._reading import (
    about_given_flags,
    describe_grid,
    describe_unit,
    reader_keywords,
    with_stored_options,
)
from ._weather import Service, read_forecasts, read_if_forecast, with_learnt_models

# Weather models are coarser than a tenth of a degree, so neighbours share a request to the service.
_COORDINATE_DECIMALS = 1


@dataclass(kw_only=True)
class FleetJob(Job):
    """A fleet's files and options, and where its groups of plants run."""

    files: list[Path]
    sites: Path | None
    plant_column: str | None  # of a long table
    n_jobs: int
    scheduler: str | None  # a Dask cluster's address
    cache: Path | None  # only to warn that a fleet does not resume

    @property
    def title(self) -> str:
        """The fleet's name."""
        return self.name

    @property
    def records_weather(self) -> bool:
        """False, since each plant may have its own."""
        return False

    def views(self, wants_energy: bool, wants_schedule: bool) -> tuple[str, ...]:
        """Return the plants' table, the total and its energy, and whatever else is wanted."""
        views = ["table", "total", "total_energy"]
        views += ["energy"] if wants_energy else []
        views += ["schedule", "total_schedule"] if wants_schedule else []
        return tuple(views)

    def read_for_training(self) -> "FleetInputs":
        """Read the power and the sites."""
        return self._read(None)

    def read_for_forecast(self) -> "FleetInputs":
        """Read the power and the sites, and give a saved model the sites of its new plants."""
        if self.saved_model is None:
            return self._read(None)
        model = FleetForecaster.load(self.saved_model).set_params(n_jobs=self.n_jobs)
        inputs = self._read(model)
        if inputs.sites.index.isin(inputs.frame.columns).any():
            add_sites(model, inputs.sites, inputs.frame)
        return inputs

    def read_for_score(self, recorded: dict[str, Any]) -> "FleetInputs":
        """Read the power as it was read for the record's newest forecast."""
        if recorded and not is_fleet(recorded):
            raise DataError(f"{self.record} is one plant's record. Leave out --fleet.")
        stored = {key: recorded.get(key) for key in ("unit", "options", "timezone")}
        inputs = self._read(None, stored | {"sites": recorded.get("sites_as_read")})
        inputs.recorded_sites = recorded.get("sites") or {}
        return inputs

    def _read(
        self, model: FleetForecaster | None, stored: dict[str, Any] | None = None
    ) -> "FleetInputs":
        """Read the files, with a saved model's or ``stored`` options for the flags not given."""
        stored = (stored or {}) if model is None else model.reading_ | {"timezone": model.timezone}
        options = stored.get("options") or {}
        plant_column = self.plant_column or options.get("plant")
        sites = self._read_sites() if self.sites else as_sites(stored.get("sites") or None)
        own_weather = sites["weather"].dropna() if "weather" in sites else pd.Series()
        warn_of(find_unused_flags(self.reading, {self.reading.weather, *own_weather}, self.cache))

        def read_with(reading: Reading) -> tuple[Reading, pd.DataFrame]:
            keywords = reader_keywords(reading)
            keywords["unit"] = reading.unit or stored.get("unit") or None
            keywords["timezone"] = reading.timezone or stored.get("timezone")
            with gathered():
                return reading, read_fleet(self.files, plant=plant_column, sites=sites, **keywords)

        reading, power = with_stored_options(self.reading, options, read_with)
        if model is not None:
            reading = with_learnt_models(reading, options)
        elif OPEN_METEO in {reading.weather, *own_weather} and not reading.weather_model:
            reading = replace(reading, weather_model=[DEFAULT_WEATHER_MODEL])
        # A model keeps these attributes, so that forecast reads the files as fit did.
        power.attrs["options"] = reading.to_store()
        if plant_column:
            power.attrs["options"]["plant"] = plant_column
        power.attrs["sites"] = {name: row.dropna().to_dict() for name, row in sites.iterrows()}
        summary = (
            f"Read {power.shape[1]:,} plant(s), with {describe_grid(power)}{describe_unit(power)}."
        )
        notes = about_given_flags(power.attrs["notes"], self.reading)
        warn_of([Finding("reading", summary, warns=False), *notes])
        if reading.weather is not None and power.columns.isin(own_weather.index).all():
            _warn_if_unused(reading.weather, own_weather)
        learnt = set((stored.get("labels") or {}).values()) - {reading.label}
        if reading.label is not None and learnt:
            message = f"The model was fitted on times at the {min(learnt)} of their steps."
            action = "Times at the start or end are moved to match, in the output too."
            warn_of([Finding("label", message, action, options=("label",))])
        sites = self._fill_from_flags(sites, power.columns)
        job = replace(self, reading=reading)
        return FleetInputs(job=job, frame=power, sites=sites, forecaster=model)

    def _read_sites(self) -> pd.DataFrame:
        """Return the table in ``--sites``, with full paths for the weather files that it names."""
        assert self.sites is not None
        sites = as_sites(self.sites)
        if "weather" in sites:
            is_file = sites["weather"].notna() & (sites["weather"] != OPEN_METEO)
            paths = [(self.sites.parent / name).resolve() for name in sites["weather"][is_file]]
            sites.loc[is_file, "weather"] = list(map(str, paths))
        if sites.filter(SITE_LISTS).notna().any(axis=None):
            note = "The sites' tilt, azimuth and share are for the physical model, and not used."
            warn_of([Finding("inputs", note, warns=False)])
        return sites

    def _fill_from_flags(self, sites: pd.DataFrame, plants: pd.Index) -> pd.DataFrame:
        """Return the sites, with the flags' capacity and coordinates for plants without any."""
        for column in SITE_NUMBERS:
            value = getattr(self.modelling, column)
            if value is not None:
                sites = sites.reindex(sites.index.union(plants, sort=False))
                sites[column] = sites[column].fillna(value) if column in sites else value
        return sites


def _warn_if_unused(source: str, own_weather: pd.Series) -> None:
    """Warn that ``--weather`` is not among the sources which the sites give to all plants."""
    full_source = source if source == OPEN_METEO else str(Path(source).resolve())
    if full_source not in set(own_weather):
        message = f"Every plant has its own weather in the sites, so {source} is not used."
        warn_of([Finding("unused_weather", message, options=("weather", "sites"))])


@dataclass(kw_only=True)
class FleetInputs(Inputs):
    """A fleet's power, with a column for each plant, and its sites by plant."""

    frame: pd.DataFrame
    job: FleetJob
    sites: pd.DataFrame
    recorded_sites: dict[str, dict[str, float]] = field(default_factory=dict)

    @property
    def unit(self) -> str:
        """The unit that all plants' power was converted to, or an empty text."""
        return str(self.frame.attrs["unit"])

    @property
    def timezone(self) -> Any:
        """The zone of the power's times, or ``None`` if they have none."""
        return self.frame.index.tz

    @property
    def label(self) -> str | None:
        """The label of the plants' times: as read, or else as a saved model has learnt it."""
        learnt = getattr(self.forecaster, "reading_", {}).get("labels") or {}
        return common_label(self.frame, learnt | labels_by_plant(self.frame, self.frame.attrs))

    @property
    def capacity(self) -> float | None:
        """The sum of the plants' capacities, if all have one."""
        sites = check_sites(self.sites, self.frame) | self._known_sites
        capacities = [sites.get(str(plant), {}).get("capacity", 0.0) for plant in self.frame]
        return sum(capacities) if all(capacities) else None

    def order_argument(self, stated: StatedOrders) -> Any:
        """Return a dict with each plant's number or Series, or ``None`` if it has no orders."""
        capacities = {plant: self._site_of(plant).get("capacity") for plant in self.frame}
        return dict.fromkeys(self.frame) | stated.for_plants(capacities, self.unit)

    def newest_reading(self) -> pd.Timestamp | None:
        """Return the last time at which any plant has a reading."""
        return self.frame.last_valid_index()

    def stale_from(self, newest: pd.Timestamp) -> pd.Timestamp:
        """Return when a reading becomes too old, by the daylight of the fleet's central plant."""
        return self.forecaster.clock_.stale_from(newest)

    def set_up_fit(self, end: pd.Timestamp | None) -> FitSetup:
        """Return the unfitted fleet, its sites, and each plant's past weather up to ``end``."""
        job, times = self.job, self.frame.index
        fleet = make_fleet_forecaster(self.frame, job.modelling, job.reading, job.n_jobs)
        until = times[-1] if end is None else end
        weather = self._weather_by_plant(
            fleet, self._read_past_forecasts, lambda service: service.archive(times[0], until)
        )
        return FitSetup(fleet, {"sites": self.sites, "weather": weather})

    def backtest_keywords(self) -> dict[str, Any]:
        """Return ``n_jobs``, for the plants' own models that the fleet is compared with."""
        return {"n_jobs": self.job.n_jobs}

    def current_weather(self, now: pd.Timestamp, clock: pd.Timestamp | None) -> CurrentWeather:
        """Return each plant's forecasts from its file, or from the service as of ``now``."""
        weather = self._weather_by_plant(
            self.forecaster, read_forecasts, lambda service: service.as_of(now, clock)
        )
        return CurrentWeather(weather)

    def save_model(self, path: Path) -> dict[str, int]:
        """Write the fitted fleet without this run's ``--jobs``, and count its plants and groups."""
        self.forecaster.set_params(n_jobs=None).save(path)
        return {"plants": len(self.forecaster.plants_), "groups": len(self.forecaster.groups_)}

    def curves_to_plot(self, outcome: Outcome) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the total's forecast, and the measured sum of the plants that it covers."""
        plants = outcome.table["plant"].unique()
        measured = self.frame[plants].sum(axis=1, skipna=False).to_frame("power")
        measured.attrs = {"unit": self.unit}
        return outcome.total, measured

    def overview(self, result: Any) -> pd.DataFrame:
        """Return the ranking of a fleet's backtest, with a row for each plant."""
        return result.ranking().reset_index()

    @contextmanager
    def workers(self) -> Iterator[None]:
        """Send joblib's work to the Dask cluster of ``--scheduler``, if there is one."""
        if self.job.scheduler is None:
            yield
            return
        with connect(self.job.scheduler) as client, joblib.parallel_config("dask", client=client):
            yield

    def _weather_by_plant(
        self,
        fleet: FleetForecaster,
        read_file: Callable[[Reading], pd.DataFrame],
        fetch: Callable[[Service], pd.DataFrame],
    ) -> dict[str, pd.DataFrame] | None:
        """Return the weather of each plant that has a source, or ``None`` if no plant has.

        A plant's source is its site's ``weather``, or else ``--weather``. ``read_file`` is called
        once for each file, and ``fetch`` once for each place.
        """
        reading = self.job.reading

        @functools.cache
        def from_file(path: str) -> pd.DataFrame:
            return read_file(replace(reading, weather=path))

        @functools.cache
        def from_service(latitude: float | None, longitude: float | None) -> pd.DataFrame:
            return fetch(Service.for_site(latitude, longitude, fleet, reading, self.frame))

        weather = {}
        for plant in self.frame.columns:
            site = self._site_of(plant)
            source = site.get("weather", reading.weather)
            if source == OPEN_METEO:
                place = [
                    round(site[name], _COORDINATE_DECIMALS) if name in site else None
                    for name in ("latitude", "longitude")
                ]
                weather[plant] = from_service(*place)
            elif source is not None:
                weather[plant] = from_file(source)
        return weather or None

    def _site_of(self, plant: str) -> dict[str, Any]:
        """Return what the sites say of a plant, and what else a fitted model knows of it."""
        given = self.sites.loc[plant].dropna().to_dict() if plant in self.sites.index else {}
        return self._known_sites.get(plant, {}) | given

    @property
    def _known_sites(self) -> dict[str, dict[str, float]]:
        """The sites in a fitted model or a record, with capacities in the power's unit."""
        return getattr(self.forecaster, "sites_", self.recorded_sites)

    def _read_past_forecasts(self, reading: Reading) -> pd.DataFrame:
        """Read a weather file to learn from, and refuse one that may hold measurements."""
        any_plant = self.frame.max(axis=1).to_frame("power")
        forecasts = read_if_forecast(any_plant, reading, self.job.modelling, has_record=False)
        if forecasts is None:
            raise DataError(
                f"A fleet takes only forecasts of the weather, and {reading.weather} may hold "
                "measurements. If it holds forecasts, give --weather-is forecast."
            )
        return forecasts
