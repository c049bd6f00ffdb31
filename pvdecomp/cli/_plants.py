"""From options to a plant's frame and its forecaster."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from pvdecomp._utils.clock import describe_step, infer_step
from pvdecomp._utils.numbers import power_unit
from pvdecomp._utils.validation import check_choice, quote
from pvdecomp.data import read_plant
from pvdecomp.exceptions import DataError, PlantFileError
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.reading import says, watt_unit

from ._options import PAPER_NAMES, Modelling, Reading, as_pairs

Result = TypeVar("Result")
OF_THE_READER = (
    *("power", "time", "timezone", "dayfirst", "decimal", "separator", "encoding", "sheet"),
    *("quantity", "missing", "duplicates", "step"),
)


def read(path: Path | None, reading: Reading, *, join: bool = True) -> pd.DataFrame:
    """Read a file, with the weather file joined on. Its notes start with a summary."""
    if path is None:
        raise DataError("Name the plant's file. Only --model physical needs none.")
    names = (*OF_THE_READER, "weather_time", "weather_timezone")
    options = {name: getattr(reading, name) for name in names}
    options |= {"where": as_pairs(reading.where), "weather_where": as_pairs(reading.weather_where)}
    options |= {"weather": reading.weather_file if join else None}
    with gathered():
        frame = read_plant(path, **{name: one for name, one in options.items() if one is not None})
    frame.attrs["options"] = reading.to_store()
    if reading.label is not None:
        check_choice(reading.label, "label", ("start", "middle", "end", "instant"))
        frame.attrs["label"] = reading.label
    if reading.unit is not None:
        stated, frame.attrs["unit"] = frame.attrs["unit"], power_unit(reading.unit)
        if stated not in ("", frame.attrs["unit"]):
            message = f"The file says {stated}, but its numbers are taken as {reading.unit}."
            frame.attrs["notes"].append(Finding("unit", message, options=("unit",)))
    unit = f", in {frame.attrs['unit']}" if frame.attrs["unit"] else ""
    summary = f"Read {describe_grid(frame)}. Power is {frame.attrs['power_column']!r}{unit}."
    frame.attrs["notes"].insert(0, Finding("reading", summary, warns=False))
    return frame


def describe_grid(frame: pd.DataFrame) -> str:
    """Say which times a table has."""
    step = describe_step(infer_step(frame.index))
    return f"{len(frame):,} steps of {step} from {frame.index[0]} to {frame.index[-1]}"


def read_with_weather(
    path: Path | None, reading: Reading, modelling: Modelling, recorded: bool = False
) -> tuple[pd.DataFrame, Any]:
    """Return the plant's frame, and the weather file apart from it if that is a forecast."""
    from ._weather import forecast_file

    frame, weather = read(path, reading, join=False), None
    with gathered() as notes:
        if reading.weather_file is not None:
            weather = forecast_file(frame, reading, modelling, recorded)
    if reading.weather_file is not None and weather is None:
        frame = read(path, reading)
    warn_of([*frame.attrs["notes"], *notes])
    return frame, weather


def read_as_before(
    path: Path | None, reading: Reading, stored: dict[str, Any], *, join: bool = False
) -> pd.DataFrame:
    """Read the plant's file with the options that a model or a record has kept."""
    options = stored.get("options", {})
    own = {name: one for name, one in options.items() if join or not name.startswith("weather_")}
    if reading.where and own.get("where", reading.where) != reading.where:
        message = (
            f"The rows are those of {quote(reading.where)}, and were {quote(own['where'])} before."
        )
        warn_of(
            [Finding("other_column", message, "That may be another plant.", options=("where",))]
        )
    # Options that suit one export may misread another, so the file must have the same column.
    same = {"power": [stored["power_column"]]} if own and "power_column" in stored else {}
    frame = recalling(
        reading, own if "power" in own else own | same, lambda whole: read(path, whole, join=join)
    )
    warn_of(frame.attrs["notes"])
    return frame


def recalling(
    reading: Reading, stored: dict[str, Any], read: Callable[[Reading], Result]
) -> Result:
    """Read with the stored options for the flags that are not given, or else without them."""
    recalled = {name: one for name, one in stored.items() if getattr(reading, name, 0) is None}
    if not recalled:
        return read(reading)
    listed = ", ".join(
        f"{name.replace('_', '-')} {quote(one) if isinstance(one, list) else repr(one)}"
        for name, one in recalled.items()
    )
    try:
        result = read(replace(reading, **recalled))
    except PlantFileError as error:
        zones = {name: one for name, one in recalled.items() if name.endswith("timezone")}
        try:
            result = read(replace(reading, **zones))
        except PlantFileError:
            error.add_note(f"It was read with the stored options: {listed}.")
            raise error from None
        message = f"The stored options do not suit this file, and were left out: {listed}."
        changes = bool(recalled.keys() & {"where", "weather_where", "weather_delay", "quantity"})
        warn_of([Finding("reading", message, warns=changes)])
    else:
        warn_of([Finding("reading", f"Read with the stored options: {listed}.", warns=False)])
    return result


def make_physical(modelling: Modelling, reading: Reading) -> Any:
    """Set up the model for a plant without history."""
    from pvdecomp.forecasting import PhysicalForecaster

    names = ("gap", "issue_time", "capacity", "dc_ac_ratio", "latitude", "longitude")
    site = {name: getattr(modelling, name) for name in names} | modelling.arrays
    return PhysicalForecaster(
        read_horizon(modelling) or "tomorrow", timezone=reading.timezone, step=reading.step, **site
    )


def make_forecaster(
    frame: pd.DataFrame,
    apart: bool,
    modelling: Modelling,
    reading: Reading,
    needed_from: pd.Timestamp | None,
) -> Any:
    """Set up a forecaster, and report its columns. A weather forecast may come ``apart``."""
    from pvdecomp.forecasting import PVForecaster

    if modelling.model == "physical":
        return make_physical(modelling, reading)
    if modelling.model not in ("default", *PAPER_NAMES):
        raise ValueError(
            f"--model must be one of {quote(['default', 'physical', *PAPER_NAMES])}, or for "
            f"forecast a saved model's file; {modelling.model!r} is neither."
        )
    estimator = None
    if modelling.model != "default":
        from pvdecomp.papers import PAPERS

        estimator = PAPERS[modelling.model].make_model(
            budget=modelling.budget.value, random_state=modelling.seed
        )
    horizon = read_horizon(modelling) or max(1, pd.Timedelta(hours=4) // infer_step(frame.index))
    if apart and modelling.future:  # the other names choose among the weather's columns
        modelling = replace(modelling, future=[name for name in modelling.future if name in frame])
    past, future = _choose_columns(frame, modelling, horizon, needed_from)
    also = ", and the weather forecast" * apart
    used = f"Forecasting from {quote(['power', *past, *future], 30)}{also}."
    warn_of([Finding("inputs", used, warns=False)])
    names = (
        "gap",
        "issue_time",
        "capacity",
        "latitude",
        "longitude",
        "exclude",
        "respond",
        "adapt",
        "pretrained",
        "decompose",
        "inputs",
    )
    return PVForecaster(
        horizon,
        past=past,
        future=future,
        timezone=reading.timezone,
        confidence_levels=read_levels(modelling),
        estimator=estimator,
        random_state=modelling.seed,
        **{name: getattr(modelling, name) for name in names},
    )


def read_horizon(modelling: Modelling) -> Any:
    """Return the horizon as the library takes it."""
    text = modelling.horizon
    return int(text) if text is not None and text.lstrip("-").isdecimal() else text


def read_levels(modelling: Modelling) -> list[float]:
    """Return the intervals' levels as shares."""
    return [level / 100 if level >= 1 else level for level in modelling.level or (80, 90, 95)]


def _choose_columns(
    frame: pd.DataFrame, modelling: Modelling, horizon: Any, needed_from: pd.Timestamp | None
) -> tuple[list[str], list[str]]:
    """Take irradiance as measured, and names that say so as forecasts if they reach far enough."""
    from pvdecomp.plant import Horizon

    past, future, notes = modelling.past or [], modelling.future or [], []
    taken = ["power", modelling.exclude, *past, *future]
    free = [] if modelling.power_only else frame.columns.drop(taken, errors="ignore")
    lit = frame[frame["power"] > 0]
    free = [name for name in free if lit[name].iloc[: len(lit) // 2].notna().mean() > 0.5]
    past = past or [n for n in free if says("irradiance", n) and not says("forecast", n)]
    if modelling.future is None:
        future, step = [name for name in free if says("forecast", name)], infer_step(frame.index)
        reach = Horizon.of(horizon, modelling.gap, step)
        ahead = reach.last * step if reach.day is None else pd.Timedelta(days=reach.day, hours=1)
        end = None if needed_from is None else needed_from + ahead
        if short := [name for name in future if end and frame[name].last_valid_index() < end]:
            notes.append(
                Finding(
                    "inputs",
                    f"Not using {quote(short)}, which would have to reach {end}.",
                    warns=False,
                )
            )
            future = [name for name in future if name not in short]
        if doubtful := [
            name
            for name in future
            if says("power", name) or says("energy", name) or watt_unit(name)
        ]:
            message = f"{quote(doubtful)} is trusted to be known in advance, by its name alone."
            action = "If it was made from measurements, errors look too small."
            notes.append(
                Finding("trusted_input", message, action, options=("future", "power_only"))
            )
    warn_of(notes)
    return past, future
