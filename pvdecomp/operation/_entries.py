"""What a record takes as an entry, and how it describes the model that made the forecast."""

from typing import Any

import pandas as pd

from pvdecomp._utils.clock import describe_time
from pvdecomp._utils.validation import as_names, quote
from pvdecomp._utils.zones import parse_zone
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding, warn_of
from pvdecomp.forecasting import FleetForecaster, common_label, labels_by_plant
from pvdecomp.plant import Incumbents, learnt_label

from ._database import pack
from ._forecasters import check_plant_forecaster

_ONE_ORIGIN = "A record takes what predict returns, for one origin at a time."
# The columns that ``ForecastRecord.forecasts`` puts before those of each forecast.
_ENTRY_COLUMNS = ("number", "issued", "replayed", "model", "trained_to", "unit")

# What the name of a recorded column starts with, if it holds an incumbent's forecast.
INCUMBENT_PREFIX = "incumbent_"
_SCHEDULE_COLUMNS = ("origin", "start", "end", "schedule")

# Share of a total's highest value by which it may differ from its plants' sum.
_ROUNDING = 1e-3
# Degrees by which coordinates may differ and be one plant's. It allows for rounding to a tenth.
_MOST_DEGREES_APART = 0.2
# Seconds within which two fits count as ending together, so that they must find the same size.
_SAME_FIT_SECONDS = 3 * 24 * 3600
# The ratio by which the peaks of two such fits may differ and be one plant's.
_MOST_PEAK_RATIO = 1.25


def split_fleet(
    forecast: Any, total: Any, forecaster: Any = None
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame] | None]:
    """Check a forecast, and return it alone, or for a fleet its total and each plant's by name.

    One plant's rows of a fleet's table count as that plant's, unless the fleet or a total is given.
    """
    forecast = _as_table(forecast)
    is_alone = total is None and not isinstance(forecaster, FleetForecaster)
    if "plant" in forecast and is_alone and forecast["plant"].nunique() == 1:
        forecast = forecast.drop(columns="plant")
    if "plant" not in forecast:
        if total is not None:
            raise DataError("total goes with a fleet's forecast, which has a column 'plant'.")
        _check_forecast(forecast)
        return forecast, None
    if forecast.empty or forecast["plant"].hasnans:
        raise DataError("Each row of a fleet's forecast must name its 'plant'.")
    names = forecast["plant"].astype(str).to_numpy()
    plants = dict(list(forecast.drop(columns="plant").groupby(names, sort=False)))
    for table in plants.values():
        _check_forecast(table)
    return _total_of(forecast, total), plants


def _as_table(forecast: Any) -> pd.DataFrame:
    """Return a forecast with any ``plant`` as a column, and refuse what is no table."""
    if not isinstance(forecast, pd.DataFrame):
        raise TypeError(f"{_ONE_ORIGIN} That is a DataFrame, not {type(forecast).__name__}.")
    return forecast.reset_index("plant") if "plant" in forecast.index.names else forecast


def _total_of(forecast: pd.DataFrame, total: Any) -> pd.DataFrame:
    """Return the given total, if it is the sum of a fleet's forecast, or without one that sum."""
    keys = [name for name in ("origin", "time", "lead") if name in forecast]
    sums = forecast.groupby(keys)["forecast"].sum().reset_index()
    _check_forecast(sums)
    if total is None:
        return sums
    total = _as_table(total)
    if "plant" not in total:
        _check_forecast(total)
    if "plant" in total or not _are_alike(total, sums):
        raise DataError(
            "total must be the sum of these plants from this origin. Give predict_total the same "
            "arguments as predict."
        )
    return total


def _are_alike(total: pd.DataFrame, sums: pd.DataFrame) -> bool:
    """Tell whether two forecasts have the same origin, times and values, but for rounding."""
    first, second = (table.set_index(["origin", "time"])["forecast"] for table in (total, sums))
    first, second = first.align(second)
    return bool(((first - second).abs() <= _ROUNDING * second.max()).all())


def pack_steps(forecast: pd.DataFrame) -> dict[str, Any]:
    """Return a checked forecast's numbers by time, ready for JSON."""
    return pack(forecast.set_index("time").select_dtypes("number"))


def pack_schedule(schedule: Any, origin: pd.Timestamp) -> dict[str, Any] | None:
    """Return a schedule ready for JSON, by its intervals' starts, if it is from this origin."""
    if schedule is None:
        return None
    is_schedule = isinstance(schedule, pd.DataFrame) and set(_SCHEDULE_COLUMNS) <= set(schedule)
    if not is_schedule or "plant" in schedule or set(schedule["origin"]) != {origin}:
        raise DataError(
            "schedule must be what predict_schedule, or for a fleet predict_total_schedule, "
            "returns for the forecast's origin."
        )
    seconds = (schedule["end"] - schedule["start"]).dt.total_seconds()
    return pack(schedule.assign(seconds=seconds).set_index("start")[["seconds", "schedule"]])


def move_incumbents(
    forecast: pd.DataFrame, forecaster: Any, frame: Any, weather: Any, now: Any
) -> tuple[pd.DataFrame, Any]:
    """Return a forecast with a column for each incumbent, and the weather without those."""
    names = as_names(getattr(forecaster, "incumbents", None))
    if not names:
        return forecast, weather
    if frame is None:
        raise TypeError("To keep the forecaster's incumbents, give its frame and any weather too.")
    incumbents = Incumbents.among(names, frame, weather, forecaster.timezone)
    label = forecaster.features_.label_for(frame)
    has_warned = any(note.kind == "incumbent_gap" for note in forecast.attrs.get("findings", ()))
    if incumbents.absent and not has_warned:
        message = f"The incumbent {quote(incumbents.absent)} was not given, and is not recorded."
        action = "Give the record the same frame and weather as the forecast."
        warn_of([Finding("incumbent_gap", message, action, options=("incumbents",))])
    values = incumbents.beside(forecast, forecaster.plant_.step, label, now)
    columns = {f"{INCUMBENT_PREFIX}{name}": values[name].to_numpy() for name in names}
    return forecast.assign(**columns), incumbents.other_weather


def _check_forecast(forecast: pd.DataFrame) -> None:
    """Refuse any table but one plant's forecast of power, by one model and from one origin."""
    if not {"origin", "time", "forecast"} <= set(forecast) or forecast["origin"].nunique() != 1:
        raise DataError(_ONE_ORIGIN)
    if "model" in forecast and forecast["model"].nunique() > 1:
        raise DataError(
            f"The table has the models {quote(forecast['model'].unique())}, as a backtest's has. "
            "A record takes one model's forecast, so add only that model's rows."
        )
    _check_columns(forecast)
    repeated = forecast["time"][forecast["time"].duplicated()]
    if len(repeated):
        raise DataError(
            f"The table has several forecasts for {describe_time(repeated.iloc[0])}. A record "
            "takes one value for each time, so add only the rows of one plant and one model."
        )


def _check_columns(forecast: pd.DataFrame) -> None:
    """Refuse a forecast whose columns the record could not give back as they are."""
    times = [forecast["origin"], forecast["time"]]
    if not all(column.dtype.kind == "M" and not column.hasnans for column in times):
        raise DataError(
            "A forecast's 'origin' and 'time' must be times, and none may be missing. Parse texts "
            "with pandas.to_datetime."
        )
    if len({column.dt.tz is None for column in times}) > 1:
        raise DataError("Only one of 'origin' and 'time' has a zone. Give both one, or neither.")
    numeric = forecast.select_dtypes("number").columns
    if "forecast" not in numeric:
        raise DataError("The column 'forecast' must hold numbers. Convert it with astype(float).")
    taken = [name for name in numeric if name in _ENTRY_COLUMNS]
    if taken:
        raise DataError(f"The record has its own {quote(taken)}. Drop or rename that column.")


def check_sources(forecaster: Any, frame: Any, weather: Any, of_fleet: bool) -> None:
    """Refuse arguments that cannot have made one plant's forecast, or else a fleet's."""
    if of_fleet:
        if not (forecaster is None or isinstance(forecaster, FleetForecaster)):
            raise TypeError(
                "The table has a 'plant', as a fleet's has, and the forecaster is no "
                "FleetForecaster. For one plant's record, drop that column."
            )
        if weather is not None:
            message = "A fleet's record keeps no weather runs. Leave the weather out."
            raise DataError(message, options="weather")
    elif forecaster is not None:
        remedy = "Add the table of its predict, with that of predict_total as total."
        check_plant_forecaster(forecaster, "ForecastRecord.add", remedy)
    if frame is not None and not isinstance(frame, pd.DataFrame | pd.Series):
        raise TypeError(
            f"frame must be the DataFrame that predict was given, not {type(frame).__name__}."
        )


def describe_model(
    forecaster: Any, frame: Any, forecast: pd.DataFrame, of_fleet: bool
) -> dict[str, Any]:
    """Return what is stored about a forecast's model and its plant's file, ready for JSON.

    ``timezone`` is the zone of the model's local day, ``clock`` that of the forecast's times, and
    ``trained_to`` the end of the training data in Unix seconds. The forecaster may be ``None``.
    """
    frame_attrs = getattr(frame, "attrs", {})
    model: dict[str, Any] = {}
    for name in ("capacity", "latitude", "longitude"):
        value = getattr(forecaster, name, None)
        model[name] = None if value is None else float(value)
    model["kind"] = "" if forecaster is None else type(forecaster).__name__
    model["timezone"] = _zone_name(getattr(forecaster, "timezone", None))
    model["clock"] = _zone_name(forecast["origin"].dt.tz)
    model |= {key: frame_attrs[key] for key in ("power_column", "options") if key in frame_attrs}
    plant = getattr(forecaster, "plant_", None)
    statements = {
        "label": frame_attrs.get("label") or (plant and learnt_label(plant)),
        "incumbents": as_names(getattr(forecaster, "incumbents", None)),
        "exclude": getattr(forecaster, "exclude", None),
        "has_orders": forecast.attrs.get("has_orders"),
    }
    model |= {key: value for key, value in statements.items() if value}
    if of_fleet:
        model |= _describe_fleet(forecaster, frame)
    elif plant is not None:
        model["trained_to"] = plant.end_ns // 10**9
        model["trained_days"] = int(plant.n_days)
        model["peak"] = float(plant.peak)
    return model


def _describe_fleet(fleet: FleetForecaster | None, power: Any) -> dict[str, Any]:
    """Return what is stored about a fleet: its ``sites`` by plant, and how its files were read."""
    described: dict[str, Any] = {"sites": {} if fleet is None else fleet.sites_}
    described["sites_as_read"] = getattr(power, "attrs", {}).get("sites") or {}
    if label := fleet_label(power, {} if fleet is None else fleet.reading_.get("labels") or {}):
        described["label"] = label
    if fleet is not None:
        clock = fleet.clock_
        described |= {"trained_to": clock.end_ns // 10**9, "trained_days": int(clock.n_days)}
    return described


def fleet_label(power: Any, learnt: dict[Any, str]) -> str | None:
    """Return the label of a fleet's times: as its power states it, or else as it was learnt."""
    if power is None:
        power = pd.DataFrame(columns=list(learnt))
    return common_label(power, learnt | labels_by_plant(power, power.attrs))


def is_fleet(model: dict[str, Any]) -> bool:
    """Tell whether a stored description is that of a fleet's model."""
    return "sites" in model


def _zone_name(zone: Any) -> str | None:
    """Return a zone as a text that ``parse_zone`` reads, or ``None`` if it has no such text."""
    if zone is None:
        return None
    try:
        parse_zone(str(zone))
    except DataError:
        return None
    return str(zone)


def zone_of(model: dict[str, Any]) -> Any:
    """Return the zone of a record's times from its newest model, or ``None`` if they have none."""
    return parse_zone(model["clock"] or "UTC") if model.get("zoned") else None


def check_same_plant(earlier: dict[str, Any], later: dict[str, Any]) -> list[Finding]:
    """Report two stored descriptions of a model whose place, column or size shows two plants."""

    def known_to_both(name: str) -> bool:
        """Tell whether both state this. A column that is just called "power" says nothing."""
        return all(model.get(name) not in (None, "power") for model in (earlier, later))

    has_moved = any(
        known_to_both(name) and abs(earlier[name] - later[name]) > _MOST_DEGREES_APART
        for name in ("latitude", "longitude")
    )
    has_other_size = (
        known_to_both("trained_to")
        and known_to_both("peak")
        and abs(earlier["trained_to"] - later["trained_to"]) < _SAME_FIT_SECONDS
        and max(earlier["peak"], later["peak"])
        > _MOST_PEAK_RATIO * min(earlier["peak"], later["peak"])
    )
    if has_moved:
        difference = "other coordinates"
    elif known_to_both("power_column") and earlier["power_column"] != later["power_column"]:
        difference = f"the column {earlier['power_column']!r}"
    elif has_other_size:
        difference = f"a plant with a peak of {earlier['peak']:.4g}"
    else:
        return []
    message = f"The record's last forecast was for {difference}."
    return [Finding("other_plant", message, "Keep a record for each plant.", options=("record",))]
