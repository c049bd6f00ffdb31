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
    """How a forecast is written: as any other result, or for an energy manager."""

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
    """Whether a weather file holds forecasts or measurements."""

    forecast = "forecast"
    measured = "measured"


# The value of --weather that stands for the service, and for no file.
OPEN_METEO = "open-meteo"
# The values of --model that stand for a kind of model, and for no file. The last four are papers'.
MODEL_NAMES = ("default", "physical", "zeng", "qu", "liang", "yan")
# The intervals' levels without --level, in %. They are the forecasters' own defaults.
_DEFAULT_LEVELS = (80, 90, 95)

File = Annotated[Path, Argument(help="The plant's export, or a folder or quoted pattern of them.")]
Files = Annotated[list[Path], Argument(help="The export of one plant, or those of several.")]
FormatOption = Annotated[Format, Option("--format", help="csv and json print nothing else.")]
Record = Annotated[
    Path | None,
    Option(help="The record of forecasts and weather runs; for a batch, a folder."),
]
CostFile = Annotated[
    Path | None, Option("--cost", help="A TOML file with the tariff on deviations from a schedule.")
]
Seed = Annotated[int, Option(min=0, help="Seeds all that is random.")]

_reading = functools.partial(Option, rich_help_panel="Reading the file", show_default=False)
_weather = functools.partial(Option, rich_help_panel="Weather", show_default=False)
_model = functools.partial(Option, rich_help_panel="The plant and the model")
_orders = functools.partial(Option, rich_help_panel="What the plant is told to do")
_checks = functools.partial(Option, rich_help_panel="Findings")
_many = functools.partial(Option, rich_help_panel="Many plants")
_fleet = functools.partial(Option, rich_help_panel="A fleet: plants that share one model")


@dataclass
class Reading:
    """The flags that say how the plant's file and the weather are read."""

    power: Annotated[
        list[str] | None, _reading(help="The plant's output. Several, or a * pattern, are summed.")
    ] = None
    time: Annotated[
        list[str] | None, _reading(help="The time column. Twice for a date and a clock.")
    ] = None
    timezone: Annotated[
        str | None, _reading(help="The file's zone, such as Europe/Berlin or +08:00.")
    ] = None
    dayfirst: Annotated[
        bool | None, _reading("--dayfirst/--monthfirst", help="How to read 01/02/2024.")
    ] = None
    decimal: Annotated[str | None, _reading(help="The decimal mark: . or ,")] = None
    separator: Annotated[str | None, _reading(help="What separates the columns.")] = None
    encoding: Annotated[
        str | None, _reading(help="The text's encoding, such as gbk or cp1250.")
    ] = None
    sheet: Annotated[
        list[str] | None, _reading(help="The workbook's sheet. Several, or a pattern, are joined.")
    ] = None
    quantity: Annotated[str | None, _reading(help="What is logged: power, energy or counter.")] = (
        None
    )
    missing: Annotated[
        list[str] | None, _reading(help="A text or number that stands for a missing value.")
    ] = None
    duplicates: Annotated[
        str | None, _reading(help="How to merge rows with one time: first, last, mean or sum.")
    ] = None
    step: Annotated[str | None, _reading(help="Average to this step, such as 15min.")] = None
    where: Annotated[list[str] | None, _reading(help="Keep these rows, as in site=1.")] = None
    unit: Annotated[
        str | None,
        _reading(
            help="The power's unit: W, kW or MW. With --fleet, plants in another are converted."
        ),
    ] = None
    label: Annotated[
        str | None, _reading(help="Whether a time is its interval's start, middle or end.")
    ] = None
    weather: Annotated[str | None, _weather(help="A weather file, or open-meteo.")] = None
    weather_is: Annotated[
        Role | None,
        _weather(help="What the file holds. By default a forecast, if it reaches past the power."),
    ] = None
    weather_time: Annotated[list[str] | None, _weather(help="The weather's time column.")] = None
    weather_timezone: Annotated[
        str | None, _weather(help="The weather's zone, if not the plant's.")
    ] = None
    weather_label: Annotated[
        str | None,
        _weather(help="Whether the weather's times are a start, middle, end or instant."),
    ] = None
    weather_step: Annotated[str | None, _weather(help="Average the weather to this step.")] = None
    weather_issued: Annotated[str | None, _weather(help="The weather's column of issue times.")] = (
        None
    )
    weather_delay: Annotated[
        str | None, _weather(help="The time from a run's issue to its arrival, such as 6h.")
    ] = None
    weather_where: Annotated[list[str] | None, _weather(help="Keep these rows of the weather.")] = (
        None
    )
    weather_url: Annotated[str | None, _weather(help="Another Open-Meteo server.")] = None
    weather_model: Annotated[
        list[str] | None,
        _weather(help="A weather model of Open-Meteo, once for each. By default icon_global."),
    ] = None
    incumbent: Annotated[
        list[str] | None,
        _reading(help="A forecast of the power that you have: a column, a FILE or FILE:COLUMN."),
    ] = None

    @property
    def weather_file(self) -> Path | None:
        """The path in ``--weather``, or ``None`` if there is no weather or it is the service."""
        return None if self.weather in (None, OPEN_METEO) else Path(self.weather or "")

    def to_store(self) -> dict[str, Any]:
        """Return the options that were given and that describe the files, for a model to keep."""
        for_one_run = ("weather", "weather_is", "weather_url", "incumbent")
        return {
            name: value
            for name, value in dataclasses.asdict(self).items()
            if value not in (None, []) and name not in for_one_run
        }


@dataclass
class Modelling:
    """The flags that describe the plant and its forecaster."""

    model: Annotated[
        str, _model(help="default, zeng, qu, liang, yan, physical, or for forecast a saved model.")
    ] = "default"
    horizon: Annotated[
        str | None, _model(help="Steps, a duration, today or tomorrow.", show_default="4h")
    ] = None
    gap: Annotated[int, _model(min=0, help="Steps to skip before the horizon.")] = 0
    issue_time: Annotated[
        str | None, _model(help="When a daily forecast is issued, such as 08:00.")
    ] = None
    capacity: Annotated[
        float | None, _model(help="The plant's most power, in the power's unit.")
    ] = None
    latitude: Annotated[float | None, _model(help="Degrees north.")] = None
    longitude: Annotated[float | None, _model(help="Degrees east.")] = None
    tilt: Annotated[
        list[float] | None, _model(help="An array's slope in degrees, for the physical model.")
    ] = None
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
        list[float] | None, _model(help="An interval's level, in %.", show_default="80, 90, 95")
    ] = None
    adapt: Annotated[bool, _model(help="Whether to learn from the last weeks' errors.")] = True
    pretrained: Annotated[bool, _model(help="Whether the default model starts pre-trained.")] = True
    decompose: Annotated[bool, _model(help="Whether the default model decomposes.")] = True
    inputs: Annotated[str, _model(help="The inputs of a paper's model: lags or solar.")] = "lags"
    budget: Annotated[Budget, _model(help="How much a paper's model searches and trains.")] = (
        Budget.quick
    )
    seed: Annotated[int, _model(min=0, help="Seeds all that is random.")] = 0

    @property
    def is_physical(self) -> bool:
        """Whether the model is the physical one, which needs no history and no fit."""
        return self.model == "physical"

    @property
    def parsed_horizon(self) -> int | str | None:
        """The horizon as forecasters take it: a number of steps, or else the flag's text."""
        text = self.horizon
        return int(text) if text is not None and text.lstrip("-").isdecimal() else text

    @property
    def confidence_levels(self) -> list[float]:
        """The intervals' levels as shares. A level under 1 is taken to be a share already."""
        return [level / 100 if level >= 1 else level for level in self.level or _DEFAULT_LEVELS]

    @property
    def arrays(self) -> dict[str, Any]:
        """The physical model's ``tilt``, ``azimuth`` and ``shares``, each ``None`` if not given."""
        given = {"tilt": self.tilt, "azimuth": self.azimuth, "shares": self.share}
        return {name: values or None for name, values in given.items()}


@dataclass
class Ordering:
    """The flags that say what the plants were, and will be, told to do."""

    limit: Annotated[
        str | None,
        _orders(help="The most power of each plant, as in 90, 90kW or 60%, or a CSV by time."),
    ] = None
    availability: Annotated[
        str | None,
        _orders(help="The share of each plant in service, as in 0.5 or 50%, or a CSV by time."),
    ] = None


@dataclass
class ManyPlants:
    """The flags that describe many plants and say where they run, as a batch or as a fleet."""

    sites: Annotated[
        Path | None,
        _many(help="A CSV with each plant or file, and its capacity, latitude, longitude or more."),
    ] = None
    jobs: Annotated[
        int, _many(help="Plants, or a fleet's groups, to run at once; -1 for all cores.")
    ] = -1
    scheduler: Annotated[str | None, _many(metavar="ADDRESS", help="Run on this Dask cluster.")] = (
        None
    )
    cache: Annotated[
        Path | None,
        _many(help="Where a batch keeps its finished plants.", show_default="user's cache"),
    ] = None
    resume: Annotated[
        bool, _many(help="Skip a batch's finished plants. A fleet is always computed anew.")
    ] = True


@dataclass
class Fleet:
    """The flags that make the plants a fleet, which shares one model."""

    shares_model: Annotated[
        bool, _fleet("--fleet", help="One model for all plants, which learn from each other.")
    ] = False
    plant: Annotated[
        str | None, _fleet(help="With --fleet, a long table's column of the plants' names.")
    ] = None


@dataclass
class Checking:
    """The flags that say what becomes of the findings."""

    strict: Annotated[bool, _checks("--strict", help="Exit with 3 after any warning.")] = False
    findings: Annotated[Path | None, _checks(help="Write the findings as CSV, or as .json.")] = None


def given_options(group: Reading | Modelling) -> set[str]:
    """Return the names of a group's options that differ from their defaults."""
    return {
        option.name
        for option in dataclasses.fields(group)
        if getattr(group, option.name) not in (option.default, [])
    }


def parse_conditions(texts: list[str] | None) -> dict[str, Any] | None:
    """Return conditions such as ``site=1`` as the ``where`` of a reader, or ``None`` for none.

    A column that is named twice gets a list, and may have either value.
    """
    conditions: dict[str, list[str]] = {}
    for text in texts or ():
        column, equals, value = text.partition("=")
        if not equals:
            raise ValueError(f"Write a column, = and a value, as in site=1, not {text!r}.")
        conditions.setdefault(column.strip(), []).append(value.strip())
    if not conditions:
        return None
    return {name: values[0] if len(values) == 1 else values for name, values in conditions.items()}


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Return a command for typer, in which each field of a dataclass argument is an option.

    When it is called, it puts the dataclasses together again and passes them to ``command``.
    """
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter)

    def run(**options: Any) -> None:
        arguments = {}
        for name, group in groups.items():
            fields = {field.name: options.pop(field.name) for field in dataclasses.fields(group)}
            arguments[name] = group(**fields)
        command(**arguments, **options)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    run.__name__ = command.__name__
    run.__doc__ = command.__doc__
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in keywords}
    return run
