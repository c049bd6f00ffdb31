"""From the flags for reading to a plant's frame, also with the options that a model has stored."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from pvdecomp._utils.clock import describe_step, infer_step
from pvdecomp._utils.numbers import power_unit
from pvdecomp._utils.validation import quote
from pvdecomp.data import read_plant
from pvdecomp.exceptions import DataError, PlantFileError
from pvdecomp.findings import Finding, gathered, warn_of

from ._fleet_flags import OF_A_WEATHER_FILE
from ._options import Reading, parse_conditions

Result = TypeVar("Result")
# The options that read_plant and read_fleet both take just as the flags give them.
_PLAIN_OPTIONS = (
    "power",
    "time",
    "timezone",
    "dayfirst",
    "decimal",
    "separator",
    "encoding",
    "sheet",
    "quantity",
    "missing",
    "duplicates",
    "step",
    "label",
)
# A file can be read without one of these options and yet give other values than with it.
_OPTIONS_THAT_CHANGE_VALUES = {"where", "weather_where", "weather_delay", "quantity"}


def reader_keywords(reading: Reading) -> dict[str, Any]:
    """Return the flags that were given, as keywords of ``read_plant`` or ``read_fleet``."""
    keywords = {name: getattr(reading, name) for name in _PLAIN_OPTIONS}
    keywords["where"] = parse_conditions(reading.where)
    return {name: value for name, value in keywords.items() if value is not None}


def read(path: Path | None, reading: Reading, *, join: bool = True) -> pd.DataFrame:
    """Read one plant's file as the flags say, and unless ``join`` is false add the weather file's.

    It warns of nothing: ``attrs["notes"]`` has the findings, and starts with a summary.
    """
    if path is None:
        raise DataError("Name the plant's file. Only --model physical needs none.")
    keywords = reader_keywords(reading)
    if join and reading.weather_file is not None:
        keywords["weather"] = reading.weather_file
        keywords["weather_time"] = reading.weather_time
        keywords["weather_timezone"] = reading.weather_timezone
        keywords["weather_where"] = parse_conditions(reading.weather_where)
    with gathered():
        frame = read_plant(path, **keywords)
    unused = tuple(name for name in OF_A_WEATHER_FILE if getattr(reading, name))
    if unused and reading.weather_file is None:
        message = "The flags that describe a weather file have no effect without one."
        frame.attrs["notes"].append(Finding("unused_option", message, options=unused))
    frame.attrs["options"] = reading.to_store()
    if reading.unit is not None:
        in_file = frame.attrs["unit"]
        frame.attrs["unit"] = power_unit(reading.unit)
        if in_file not in ("", frame.attrs["unit"]):
            message = f"The file says {in_file}, but its numbers are taken as {reading.unit}."
            frame.attrs["notes"].append(Finding("unit", message, options=("unit",)))
    column = frame.attrs["power_column"]
    summary = f"Read {describe_grid(frame)}. Power is {column!r}{describe_unit(frame)}."
    frame.attrs["notes"].insert(0, Finding("reading", summary, warns=False))
    return frame


def describe_grid(frame: pd.DataFrame) -> str:
    """Return a phrase with a table's number of steps, their length, and its first and last time."""
    step = describe_step(infer_step(frame.index))
    return f"{len(frame):,} steps of {step} from {frame.index[0]} to {frame.index[-1]}"


def describe_unit(frame: pd.DataFrame) -> str:
    """Return a phrase such as ``", in kW"``, or an empty text if the power's unit is unknown."""
    return f", in {frame.attrs['unit']}" if frame.attrs["unit"] else ""


def read_as_stored(
    path: Path | None, reading: Reading, stored: dict[str, Any], *, join: bool = False
) -> pd.DataFrame:
    """Read a plant's file with the ``options`` and ``power_column`` stored in a model or record.

    Flags outrank those. With ``join``, the weather file's columns are added.
    """
    options = {
        name: value
        for name, value in stored.get("options", {}).items()
        if join or not name.startswith("weather_")
    }
    if reading.where and options.get("where", reading.where) != reading.where:
        before = quote(options["where"])
        message = f"The rows are those of {quote(reading.where)}, and were {before} before."
        action = "That may be another plant."
        warn_of([Finding("other_column", message, action, options=("where",))])
    # Options that suit one export may misread another, so the file must have the same column.
    if options and "power_column" in stored:
        options.setdefault("power", [stored["power_column"]])
    frame = with_stored_options(reading, options, lambda whole: read(path, whole, join=join))
    warn_of(about_given_flags(frame.attrs["notes"], reading))
    return frame


def about_given_flags(findings: list[Finding], reading: Reading) -> list[Finding]:
    """Return the findings, but not that a stored option, unlike those in ``reading``, is unused."""
    return [
        finding
        for finding in findings
        if finding.kind != "unused_option"
        or any(getattr(reading, name, True) for name in finding.options)
    ]


def with_stored_options(
    reading: Reading, stored: dict[str, Any], read_with: Callable[[Reading], Result]
) -> Result:
    """Return what ``read_with`` reads, with the ``stored`` options for the flags not given.

    If the file cannot be read so, only the stored time zones are kept. A finding says which it was.
    """
    recalled = {
        name: value
        for name, value in stored.items()
        # Weather models are no way to read a file, and are settled with the service.
        if hasattr(reading, name) and getattr(reading, name) is None and name != "weather_model"
    }
    if not recalled:
        return read_with(reading)
    listed = ", ".join(
        f"{name.replace('_', '-')} {quote(value) if isinstance(value, list) else repr(value)}"
        for name, value in recalled.items()
    )
    try:
        with gathered() as findings:
            result = read_with(replace(reading, **recalled))
        warn_of(about_given_flags(findings, reading))
    except PlantFileError as error:
        zones = {name: value for name, value in recalled.items() if name.endswith("timezone")}
        try:
            result = read_with(replace(reading, **zones))
        except PlantFileError:
            error.add_note(f"It was read with the stored options: {listed}.")
            raise error from None
        message = f"The stored options do not suit this file, and were left out: {listed}."
        may_differ = bool(recalled.keys() & _OPTIONS_THAT_CHANGE_VALUES)
        warn_of([Finding("reading", message, warns=may_differ)])
    else:
        warn_of([Finding("reading", f"Read with the stored options: {listed}.", warns=False)])
    return result
