"""The options that several commands share, in groups."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


class Format(StrEnum):
    """How results are written."""

    table = "table"
    csv = "csv"
    json = "json"


class Budget(StrEnum):
    """How much a paper's models search and train."""

    smoke = "smoke"
    quick = "quick"
    paper = "paper"


File = Annotated[Path, Argument(help="The plant's export: text, xlsx, xls or Parquet.")]
Files = Annotated[list[Path], Argument(help="One plant's export, or those of a fleet.")]
FormatOption = Annotated[Format, Option("--format", help="csv and json print nothing else.")]
Seed = Annotated[int, Option(min=0, help="Seeds all that is random.")]

_reading = functools.partial(Option, rich_help_panel="Reading the file", show_default=False)
_model = functools.partial(Option, rich_help_panel="The plant and the model")
_fleet = functools.partial(Option, rich_help_panel="Fleets")


@dataclass
class Reading:
    """The arguments of ``read_plant``."""

    power: Annotated[str | None, _reading(help="The column with the plant's output.")] = None
    time: Annotated[list[str] | None, _reading(help="The time column; twice if split.")] = None
    timezone: Annotated[str | None, _reading(help="Such as Europe/Berlin or +08:00.")] = None
    dayfirst: Annotated[
        bool | None, _reading("--dayfirst/--monthfirst", help="How to read 01/02/2024.")
    ] = None
    decimal: Annotated[str | None, _reading(help="The decimal mark: . or ,")] = None
    separator: Annotated[str | None, _reading(help="What separates the columns.")] = None
    encoding: Annotated[str | None, _reading(help="Such as gbk or cp1250.")] = None
    sheet: Annotated[str | None, _reading(help="The workbook's sheet.")] = None
    quantity: Annotated[str | None, _reading(help="power, energy or counter.")] = None
    missing: Annotated[list[str] | None, _reading(help="A mark for no value.")] = None
    duplicates: Annotated[str | None, _reading(help="first, last, mean or sum.")] = None
    step: Annotated[str | None, _reading(help="Average to this step, such as 15min.")] = None
    weather: Annotated[Path | None, _reading(help="A weather file to join on.")] = None


@dataclass
class Modelling:
    """What makes a forecaster."""

    model: Annotated[
        str, _model(help="default, zeng, qu, liang, yan, or for forecast a saved model.")
    ] = "default"
    horizon: Annotated[int | None, _model(min=1, help="Steps ahead.", show_default="4 hours")] = (
        None
    )
    gap: Annotated[int, _model(min=0, help="Steps to skip before those.")] = 0
    capacity: Annotated[float | None, _model(help="The plant's limit, in power's unit.")] = None
    latitude: Annotated[float | None, _model(help="Degrees north.")] = None
    longitude: Annotated[float | None, _model(help="Degrees east.")] = None
    past: Annotated[
        list[str] | None, _model(help="A measured column.", show_default="irradiance")
    ] = None
    future: Annotated[
        list[str] | None, _model(help="A weather forecast column.", show_default="by its name")
    ] = None
    power_only: Annotated[bool, _model("--power-only", help="Choose no weather columns.")] = False
    level: Annotated[
        list[float] | None, _model(help="An interval, in %.", show_default="80, 90, 95")
    ] = None
    decompose: Annotated[bool, _model(help="Whether the default model decomposes.")] = True
    budget: Annotated[Budget, _model(help="For a paper's model.")] = Budget.quick
    seed: Annotated[int, _model(min=0, help="Seeds all that is random.")] = 0


@dataclass
class Fleet:
    """How many plants are run."""

    sites: Annotated[
        Path | None, _fleet(help="A CSV of file, capacity, latitude, longitude, timezone, power.")
    ] = None
    jobs: Annotated[int, _fleet(help="Plants at once; -1 for all cores.")] = -1
    scheduler: Annotated[
        str | None, _fleet(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None
    cache: Annotated[
        Path | None, _fleet(help="Where finished plants are kept.", show_default="user's cache")
    ] = None
    resume: Annotated[bool, _fleet(help="Skip the plants that are done.")] = True


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer a dataclass argument's fields as options, and hand the command the whole."""
    declared, groups = inspect.signature(command).parameters, {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in declared.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(declared[name].annotation).parameters.values()
        else:
            parameters.append(parameter)

    def run(**options: Any) -> None:
        for name, group in groups.items():
            fields = {field.name: options.pop(field.name) for field in dataclasses.fields(group)}
            options[name] = declared[name].annotation(**fields)
        command(**options)

    flat = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run
