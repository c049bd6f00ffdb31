"""What a record takes as an entry, and how it describes the model that made the forecast."""

from typing import Any

import pandas as pd

from pvdecomp._utils.clock import describe_time
from pvdecomp._utils.validation import quote
from pvdecomp._utils.zones import parse_zone
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding
from pvdecomp.plant import learnt_label

from ._forecasters import check_plant_forecaster

_ONE_ORIGIN = "A record takes what predict returns, for one origin at a time."
# The columns that ``ForecastRecord.forecasts`` puts before those of each forecast.
_ENTRY_COLUMNS = ("number", "issued", "replayed", "model", "trained_to", "unit")

# Degrees by which coordinates may differ and be one plant's. It allows for rounding to a tenth.
_MOST_DEGREES_APART = 0.2
# Seconds within which two fits count as ending together, so that they must find the same size.
_SAME_FIT_SECONDS = 3 * 24 * 3600
# The ratio by which the peaks of two such fits may differ and be one plant's.
_MOST_PEAK_RATIO = 1.25


def check_forecast(forecast: Any) -> None:
    """Refuse any table but one plant's forecast of power, by one model and from one origin."""
    if not isinstance(forecast, pd.DataFrame):
        raise TypeError(f"{_ONE_ORIGIN} That is a DataFrame, not {type(forecast).__name__}.")
    if "plant" in forecast or "plant" in forecast.index.names:
        raise DataError(
            "A record holds one plant's forecasts, and this table has a 'plant', as a fleet's has. "
            "Keep a record for each plant, and add to it that plant's rows without that column.",
            options="record",
        )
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


def check_sources(forecaster: Any, frame: Any) -> None:
    """Refuse a ``forecaster`` or a ``frame`` that cannot have made one plant's forecast."""
    if forecaster is not None:
        remedy = "To record one of its plants or its total, leave the forecaster out."
        check_plant_forecaster(forecaster, "ForecastRecord.add", remedy)
    if frame is not None and not isinstance(frame, pd.DataFrame | pd.Series):
        raise TypeError(
            f"frame must be the DataFrame that predict was given, not {type(frame).__name__}."
        )


def describe_model(
    forecaster: Any, frame_attrs: dict[str, Any], forecast: pd.DataFrame
) -> dict[str, Any]:
    """Return what is stored about a forecast's model and its plant's file, ready for JSON.

    ``timezone`` is the zone of the model's local day, ``clock`` that of the forecast's times, and
    ``trained_to`` the end of the training data in Unix seconds. The forecaster may be ``None``.
    """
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
        "exclude": getattr(forecaster, "exclude", None),
        "has_orders": forecast.attrs.get("has_orders"),
    }
    model |= {key: value for key, value in statements.items() if value}
    if plant is not None:
        model["trained_to"] = plant.end_ns // 10**9
        model["trained_days"] = int(plant.n_days)
        model["peak"] = float(plant.peak)
    return model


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
