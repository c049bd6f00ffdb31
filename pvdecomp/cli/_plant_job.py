"""A job for one plant, which has a model of its own."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from pvdecomp._utils.numbers import watts_in
from pvdecomp._utils.validation import as_names
from pvdecomp._utils.zones import parse_zone
from pvdecomp.data import SITE_NUMBERS
from pvdecomp.exceptions import DataError, PlantFileError, WeatherServiceError
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.forecasting import OTHER_SITE, BaseForecaster
from pvdecomp.operation import ForecastRecord, is_fleet
from pvdecomp.plant import label_of, with_label
from pvdecomp.weather import join_weather

from ._forecasters import make_forecaster, make_physical
from ._incumbents import StatedIncumbents, as_learnt, check_recorded_names, read_incumbents
from ._jobs import CurrentWeather, FitSetup, Inputs, Job, Outcome
from ._options import OPEN_METEO, Reading
from ._orders import StatedOrders
from ._reading import read, read_as_stored, with_stored_options
from ._tariff import Tariff
from ._weather import (
    Service,
    check_service_is_asked,
    past_weather,
    read_forecasts,
    read_if_forecast,
    select_forecasts,
    with_learnt_models,
    with_models_to_learn,
)

# With a record that can stand in, a failing service is soon given up: an energy manager is waiting.
_RETRIES_WITH_A_RECORD = 2
# The stored options that bear on a weather file, by the start of their names.
_WEATHER_OPTIONS = ("weather_", "missing", "dayfirst", "decimal")


@dataclass(kw_only=True)
class PlantJob(Job):
    """One plant's file and options. Only the physical model may have no ``file``."""

    file: Path | None

    @property
    def title(self) -> str:
        """The file's name."""
        return self.name if self.file is None else self.file.name

    @property
    def records_weather(self) -> bool:
        """Whether there is a record."""
        return self.record is not None

    def views(self, wants_energy: bool, wants_schedule: bool) -> tuple[str, ...]:
        """Return the table, its energy, which is printed even unasked, and any schedule."""
        return ("table", "energy", "schedule") if wants_schedule else ("table", "energy")

    def read_for_training(self) -> "PlantInputs":
        """Read the files, with the record's options and site for the flags that are not given."""
        stored = self._recorded()
        modelling = self.modelling
        site: dict[str, Any] = {name: stored.get(name) for name in ("latitude", "longitude")}
        if None not in site.values() and modelling.latitude is None and modelling.longitude is None:
            modelling = replace(modelling, **site)
            note = "The site is the record's: latitude {latitude:g}, longitude {longitude:g}."
            warn_of([Finding("record", note.format(**site), warns=False)])

        def read_with(reading: Reading) -> PlantInputs:
            job = replace(self, reading=reading, modelling=modelling)
            return job._read_to_fit(archive=self.record)

        return with_stored_options(self.reading, stored.get("options", {}), read_with)

    def read_for_forecast(self) -> "PlantInputs":
        """Read the files for the physical model, for a saved one, or for one still to be fitted."""
        if self.modelling.is_physical:
            # A fit may later learn from the recorded runs, if there is a file to record them with.
            may_be_learnt = self.record is not None and self.file is not None
            return (self._with_weather_models() if may_be_learnt else self)._read_for_physical()
        if self.saved_model is not None:
            return self._read_for_saved(BaseForecaster.load(self.saved_model))
        return self._read_to_fit(archive=self.record if self.reading.weather else None)

    def read_for_score(self, recorded: dict[str, Any]) -> "PlantInputs":
        """Read the plant's file as it was read for the record's newest forecast."""
        if is_fleet(recorded):
            raise DataError(f"{self.record} is a fleet's record. Give --fleet.")
        warn_of(check_service_is_asked(replace(self.reading, weather=None)))
        frame = read_as_stored(self.file, self.reading, recorded)
        unit, recorded_unit = frame.attrs["unit"], recorded.get("unit", "")
        capacity = self.modelling.capacity or recorded.get("capacity")
        if not self.modelling.capacity and capacity and unit and recorded_unit:
            capacity *= watts_in(recorded_unit) / watts_in(unit)
        job = replace(self, modelling=replace(self.modelling, capacity=capacity))
        job.reading = replace(self.reading, unit=unit or recorded_unit or None)
        return PlantInputs(job=job, frame=frame, from_file=CurrentWeather(None))

    def _read_to_fit(self, archive: Path | None) -> "PlantInputs":
        """Read the plant's file, and the weather file: apart if it is a forecast, else joined on.

        ``archive`` is the record from whose weather runs the model is to learn.
        """
        warn_of(check_service_is_asked(self.reading))
        return self._with_weather_models()._read_with_weather(archive)

    def _with_weather_models(self) -> "PlantJob":
        """Return the job with the weather models that a new fit is to learn from."""
        return replace(self, reading=with_models_to_learn(self.reading, self._recorded()))

    def _recorded(self) -> dict[str, Any]:
        """Return the settings of the record's newest forecast, or nothing without one."""
        return {} if self.record is None else ForecastRecord(self.record).settings()

    def _read_with_weather(self, archive: Path | None) -> "PlantInputs":
        """Read the files for a fit, once the weather models are settled."""
        frame = read(self.file, self.reading, join=False)
        forecasts = None
        notes: list[Finding] = []
        if self.reading.weather_file is not None:
            has_record = self.record is not None
            with gathered() as notes:
                forecasts = read_if_forecast(frame, self.reading, self.modelling, has_record)
            if forecasts is None:
                frame = read(self.file, self.reading)
        warn_of([*frame.attrs["notes"], *notes])
        incumbents = read_incumbents(self.reading, frame, forecasts, frame.attrs["unit"])
        warn_of(check_recorded_names(incumbents, self._recorded().get("incumbents", [])))
        return PlantInputs(
            job=self,
            frame=frame,
            from_file=CurrentWeather(forecasts),
            archive=archive,
            incumbents=incumbents,
        )

    def _read_for_physical(self) -> "PlantInputs":
        """Set up the physical model, and read its weather and the plant's file, if there is one."""
        frame = None
        if self.file is not None:
            frame = read(self.file, self.reading, join=False)
            warn_of([note for note in frame.attrs["notes"] if note.warns])
        elif self.reading.label is not None:
            message = "The label is that of a plant's file, and without one the times are instants."
            warn_of([Finding("unused_option", message, "That has no effect.", options=("label",))])
        warn_of(check_service_is_asked(self.reading))
        model = make_physical(self.modelling, self.reading)
        weather = self._read_weather_file(self.reading, {})
        return PlantInputs(job=self, frame=frame, forecaster=model, from_file=weather)

    def _read_for_saved(self, model: BaseForecaster) -> "PlantInputs":
        """Read the files in the way that a saved model's training read them."""
        warn_of(self._check_site(model))
        stored = model.plant_.reading
        in_frame = {*as_names(model.past), *as_names(model.future)}
        is_joined = bool(in_frame) and all(
            column.name in in_frame for column in model.plant_.weather
        )
        warn_of(check_service_is_asked(self.reading))
        job = replace(self, reading=with_learnt_models(self.reading, stored.get("options", {})))
        reading = replace(job.reading, timezone=self.reading.timezone or model.timezone)
        frame = read_as_stored(self.file, reading, stored, join=is_joined)
        frame = with_label(frame, model.features_.label_for(frame))
        if is_joined:
            weather = CurrentWeather(None)
        else:
            weather = self._read_weather_file(reading, stored.get("options", {}))
        unit = model.plant_.unit or frame.attrs["unit"]
        incumbents = read_incumbents(reading, frame, weather.weather, unit)
        return PlantInputs(
            job=job,
            frame=frame,
            forecaster=model,
            from_file=weather,
            incumbents=as_learnt(incumbents, as_names(getattr(model, "incumbents", None))),
        )

    def _check_site(self, model: BaseForecaster) -> list[Finding]:
        """Return a warning if ``--sites`` gives another capacity or place than a model's."""
        given = {name: getattr(self.modelling, name) for name in SITE_NUMBERS}
        if all(value in (None, getattr(model, name)) for name, value in given.items()):
            return []
        return [OTHER_SITE]

    def _read_weather_file(self, reading: Reading, stored: dict[str, Any]) -> CurrentWeather:
        """Return the forecasts in the weather file, if any, read with the ``stored`` options."""
        if reading.weather_file is None:
            return CurrentWeather(None)
        options = {name: stored[name] for name in stored if name.startswith(_WEATHER_OPTIONS)}
        try:
            return CurrentWeather(with_stored_options(reading, options, read_forecasts))
        except (FileNotFoundError, PlantFileError) as error:  # as a failed download leaves it
            if self.record is None:
                raise
            return CurrentWeather(None, error)


@dataclass(kw_only=True)
class PlantInputs(Inputs):
    """One plant's frame, and the forecasts in its weather file."""

    job: PlantJob
    from_file: CurrentWeather
    archive: Path | None = None  # the record from whose weather runs a fit learns
    incumbents: StatedIncumbents = field(default_factory=dict)

    @property
    def unit(self) -> str:
        """The unit of the power, by ``--unit`` or by the file, or an empty text."""
        return self.job.reading.unit or ("" if self.frame is None else self.frame.attrs["unit"])

    @property
    def capacity(self) -> float | None:
        """The capacity by the flags, or else by a saved model."""
        return self.job.modelling.capacity or getattr(self.forecaster, "capacity", None)

    @property
    def timezone(self) -> Any:
        """The zone of the frame. Without one, that of the model, of the weather, or UTC."""
        if self.frame is not None:
            return self.frame.index.tz
        weather = self.from_file.weather
        zone = "UTC" if weather is None else weather.index.get_level_values(-1).tz
        return parse_zone(self.forecaster.timezone) or zone

    @property
    def label(self) -> str | None:
        """The label of the frame's times."""
        return label_of(self.frame)

    def order_argument(self, stated: StatedOrders) -> Any:
        """Return the plant's number or Series, or ``None`` if the orders are only for others."""
        plant = {self.job.name: self.capacity}
        return stated.for_plants(plant, self._unit_or_learnt).get(self.job.name)

    def cost(self, tariff: Tariff | None) -> Any:
        """Return a tariff for the file's unit, or else for the one that a saved model learnt."""
        return None if tariff is None else tariff.for_plant(self._unit_or_learnt, self.capacity)

    def with_incumbents(self, weather: Any, now: pd.Timestamp) -> Any:
        """Return the weather with the incumbents' files, and with any record's past of those."""
        tables = [table for table in self.incumbents.values() if table is not None]
        if not tables:
            return weather
        if self.job.record is not None:
            record = ForecastRecord(self.job.record)
            tables = [record.incumbent(table, now=now) for table in tables]
        return join_weather([weather, *tables], self.timezone)

    @property
    def _unit_or_learnt(self) -> str:
        """The unit of the power, by the flags, the file or a saved model."""
        return self.unit or getattr(getattr(self.forecaster, "plant_", None), "unit", "")

    def newest_reading(self) -> pd.Timestamp | None:
        """Return the last time with a reading of power, or ``None`` if there is no reading."""
        return None if self.frame is None else self.frame["power"].last_valid_index()

    def stale_from(self, newest: pd.Timestamp) -> pd.Timestamp | None:
        """Return when a reading becomes too old, or ``None`` for the physical model."""
        return None if self.job.modelling.is_physical else self.forecaster.plant_.stale_from(newest)

    def set_up_fit(self, end: pd.Timestamp | None) -> FitSetup:
        """Return the plant's unfitted forecaster, and its past weather forecasts up to ``end``."""
        assert self.frame is not None
        frame, reading, modelling = self.frame, self.job.reading, self.job.modelling
        record = None
        if self.archive is not None and not modelling.power_only:
            record = ForecastRecord(self.archive)
        has_forecasts = (
            self.from_file.weather is not None
            or record is not None
            or reading.weather == OPEN_METEO
        )
        forecaster = make_forecaster(
            frame, modelling, reading, has_forecasts, end, list(self.incumbents)
        )
        until = frame.index[-1] if end is None else end
        weather = past_weather(forecaster, frame, self.from_file.weather, reading, record, until)
        weather = select_forecasts(weather, frame, modelling, list(self.incumbents))
        if not modelling.is_physical:
            weather = self.with_incumbents(weather, until)
        return FitSetup(forecaster, {"weather": weather})

    def backtest_keywords(self) -> dict[str, Any]:
        """Return the description of the arrays, for the physical reference."""
        return self.job.modelling.arrays | {"dc_ac_ratio": self.job.modelling.dc_ac_ratio}

    def current_weather(self, now: pd.Timestamp, clock: pd.Timestamp | None) -> CurrentWeather:
        """Return the weather file's forecasts, or fetch the service's as of ``now``."""
        job, model = self.job, self.forecaster
        if job.reading.weather != OPEN_METEO:
            return self.from_file
        if job.saved_model is not None and model.latitude is None:
            raise DataError("The service needs coordinates. Fit with --latitude and --longitude.")
        service = Service.for_site(model.latitude, model.longitude, model, job.reading, self.frame)
        if job.record is not None and job.record.exists():
            service.options["retries"] = _RETRIES_WITH_A_RECORD
        try:
            return CurrentWeather(service.as_of(now, clock))
        except WeatherServiceError as error:
            if job.record is None:
                raise
            return CurrentWeather(None, error)

    def save_model(self, path: Path) -> dict[str, int]:
        """Write the fitted forecaster. A single plant has no counts to show."""
        self.forecaster.save(path)
        return {}

    def curves_to_plot(self, outcome: Outcome) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """Return the plant's forecast and its frame."""
        return outcome.table, self.frame

    def remarks(self, forecast: pd.DataFrame) -> list[Finding]:
        """Return a note on a forecast that is 0 throughout, unless an outage explains that."""
        is_outage = any(finding.kind == "outage" for finding in forecast.attrs["findings"])
        if is_outage or forecast["forecast"].any():
            return []
        note = "The forecast is 0 throughout, as at night. A longer horizon reaches the day."
        return [Finding("night", note, warns=False)]
