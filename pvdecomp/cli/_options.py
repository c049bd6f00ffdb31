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


class ForecastFormat(StrEnum):
    """The same, and the consumers that a forecast can be written for."""

    table = "table"
    csv = "csv"
    json = "json"
    evcc = "evcc"
    emhass = "emhass"
    eos = "eos"
    home_assistant = "home-assistant"


class Budget(StrEnum):
    """How much a paper's models search and train."""

    smoke = "smoke"
    quick = "quick"
    paper = "paper"


class Role(StrEnum):
    """What a weather file holds."""

    forecast = "forecast"
    measured = "measured"


OPEN_METEO = "open-meteo"
PAPER_NAMES = ("zeng", "qu", "liang", "yan")
File = Annotated[Path, Argument(help="The plant's export, or a folder or quoted pattern of them.")]
Files = Annotated[list[Path], Argument(help="One plant's export, or those of a fleet.")]
FormatOption = Annotated[Format, Option("--format", help="csv and json print nothing else.")]
Record = Annotated[
    Path | None, Option(help="The record of forecasts and weather runs; for a fleet, a folder.")
]
Seed = Annotated[int, Option(min=0, help="Seeds all that is random.")]

_reading = functools.partial(Option, rich_help_panel="Reading the file", show_default=False)
_weather = functools.partial(Option, rich_help_panel="Weather", show_default=False)
_model = functools.partial(Option, rich_help_panel="The plant and the model")
_checks = functools.partial(Option, rich_help_panel="Findings")
_fleet = functools.partial(Option, rich_help_panel="Fleets")


@dataclass
class Reading:
    """The arguments of ``read_plant``."""

    power: Annotated[
        list[str] | None, _reading(help="The plant's output. Several, or a * pattern, are summed.")
    ] = None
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
    where: Annotated[list[str] | None, _reading(help="Keep these rows, as in site=1.")] = None
    unit: Annotated[str | None, _reading(help="Of the power: W, kW or MW.")] = None
    label: Annotated[
        str | None, _reading(help="A time is its interval's start, middle or end.")
    ] = None
    weather: Annotated[str | None, _weather(help="A weather file, or open-meteo.")] = None
    weather_is: Annotated[
        Role | None, _weather(help="By default a forecast if it reaches past the newest power.")
    ] = None
    weather_time: Annotated[list[str] | None, _weather(help="Its time column.")] = None
    weather_timezone: Annotated[str | None, _weather(help="Its zone, if not the plant's.")] = None
    weather_label: Annotated[
        str | None, _weather(help="A time is its interval's start, middle or end, or an instant.")
    ] = None
    weather_step: Annotated[str | None, _weather(help="Average it to this step.")] = None
    weather_issued: Annotated[str | None, _weather(help="Its column of issue times.")] = None
    weather_delay: Annotated[str | None, _weather(help="From issue to arrival, as 6h.")] = None
    weather_where: Annotated[list[str] | None, _weather(help="Keep these of its rows.")] = None
    weather_url: Annotated[str | None, _weather(help="Another Open-Meteo server.")] = None

    @property
    def weather_file(self) -> Path | None:
        """The weather, if it is a file."""
        return None if self.weather in (None, OPEN_METEO) else Path(self.weather or "")

    def to_store(self) -> dict[str, Any]:
        """Return the options that were given and that describe the files, for a model to keep."""
        given = dataclasses.asdict(self).items()
        elsewhere = ("weather", "weather_is", "weather_url")
        return {name: one for name, one in given if one not in (None, []) and name not in elsewhere}


@dataclass
class Modelling:
    """What makes a forecaster."""

    model: Annotated[
        str, _model(help="default, zeng, qu, liang, yan, physical, or for forecast a saved model.")
    ] = "default"
    horizon: Annotated[
        str | None, _model(help="Steps, a duration, today or tomorrow.", show_default="4h")
    ] = None
    gap: Annotated[int, _model(min=0, help="Steps to skip before those.")] = 0
    issue_time: Annotated[str | None, _model(help="Of a daily forecast, such as 08:00.")] = None
    capacity: Annotated[float | None, _model(help="The plant's limit, in power's unit.")] = None
    latitude: Annotated[float | None, _model(help="Degrees north.")] = None
    longitude: Annotated[float | None, _model(help="Degrees east.")] = None
    tilt: Annotated[list[float] | None, _model(help="Degrees, for the physical model.")] = None
    azimuth: Annotated[
        list[float] | None, _model(help="Degrees from north; 180 is south. Once for each array.")
    ] = None
    share: Annotated[
        list[float] | None, _model(help="Each array's size.", show_default="equal")
    ] = None
    dc_ac_ratio: Annotated[float, _model(help="The modules' rated power over the capacity.")] = 1.0
    exclude: Annotated[str | None, _model(help="A column that marks outages.")] = None
    respond: Annotated[bool, _model(help="Whether to follow outages and limits.")] = True
    past: Annotated[
        list[str] | None, _model(help="A measured column.", show_default="irradiance")
    ] = None
    future: Annotated[
        list[str] | None, _model(help="A forecast column, of either file.", show_default="by name")
    ] = None
    power_only: Annotated[bool, _model("--power-only", help="Choose no weather columns.")] = False
    level: Annotated[
        list[float] | None, _model(help="An interval, in %.", show_default="80, 90, 95")
    ] = None
    adapt: Annotated[bool, _model(help="Whether to follow the last weeks.")] = True
    pretrained: Annotated[bool, _model(help="Whether the default model starts trained.")] = True
    decompose: Annotated[bool, _model(help="Whether the default model decomposes.")] = True
    inputs: Annotated[str, _model(help="For a paper's model: lags or solar.")] = "lags"
    budget: Annotated[Budget, _model(help="For a paper's model.")] = Budget.quick
    seed: Annotated[int, _model(min=0, help="Seeds all that is random.")] = 0

    @property
    def arrays(self) -> dict[str, Any]:
        """The physical model's arguments for the arrays."""
        given = {"tilt": self.tilt, "azimuth": self.azimuth, "shares": self.share}
        return {name: one or None for name, one in given.items()}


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


@dataclass
class Together:
    """Whether plants are forecast by one model."""

    joint: Annotated[
        bool, _fleet("--fleet", help="One model for all plants, which learn from each other.")
    ] = False
    plant: Annotated[
        str | None, _fleet(help="With --fleet, a long table's column of the plants' names.")
    ] = None


@dataclass
class Checking:
    """What becomes of the findings."""

    strict: Annotated[bool, _checks("--strict", help="Exit with 3 after any warning.")] = False
    findings: Annotated[Path | None, _checks(help="Write them as CSV, or as .json.")] = None


def as_pairs(texts: list[str] | None) -> dict[str, Any] | None:
    """Read conditions such as ``site=1``. A column that is named twice may have either value."""
    pairs: dict[str, Any] = {}
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not equals:
            raise ValueError(f"Write a column, = and a value, as in site=1, not {text!r}.")
        pairs.setdefault(name.strip(), []).append(value.strip())
    return {name: own[0] if len(own) == 1 else own for name, own in pairs.items()} or None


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
