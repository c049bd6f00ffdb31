"""Which weather columns a model learns from, and which of them a forecast then needs.

An *archive* is the past weather forecasts of the training period.
"""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Integers
from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import CannotForecast
from pvdecomp.findings import Finding
from pvdecomp.reading import says
from pvdecomp.weather import (
    KnownWeather,
    as_written,
    check_foresight,
    names_irradiance,
    standard_name,
)

from ._levels import DAYLIGHT
from ._plant import DAYS_TO_LEARN, Plant, WeatherColumn
from ._weather_checks import CLOCK_TOLERANCE_HOURS, check_clock

# Share of the daylight times. A column with values at so many counts as complete.
_NEARLY_ALL = 0.95
# Share of the best column's correlation with the clear-sky index that marks another as telling.
_TELLING_CORRELATION = 0.5
# Share of the peak. Power above it shows that the sun is up.
_FIRST_LIGHT = 0.01
# Hours by which weather from another source may be out of step, beyond half a step. It is under
# an hour, since a time zone that is wrong by one must be noticed.
_SEPARATE_CLOCK_TOLERANCE_HOURS = 0.7


def measure_weather(
    plant: Plant,
    power: pd.Series,
    frame: pd.DataFrame,
    forecasts: KnownWeather,
    measured_names: list[str],
    separate_names: list[str],
    last_lead: int,
) -> tuple[list[WeatherColumn], list[Finding]]:
    """Return the weather columns that a model can learn from, and the findings about them.

    ``frame`` has the columns ``measured_names``, on the grid of ``power``. ``separate_names`` are
    the columns of ``forecasts`` that came as ``weather=``, and not in the frame. ``last_lead`` is
    the longest lead, in steps.
    """
    rows = np.arange(len(frame))
    measured = [WeatherColumn(name, False, False) for name in measured_names]
    forecast = [WeatherColumn(name, True, False) for name in forecasts.values]
    archive = {column.name: known_values(column, frame, forecasts, rows) for column in forecast}
    sparse, findings = _find_sparse({name: archive[name] for name in separate_names}, power, plant)
    daylight = power.index[(power > _FIRST_LIGHT * plant.peak).to_numpy()]

    columns = []
    for column in measured + [column for column in forecast if column.name not in sparse]:
        values = archive[column.name] if column.known_ahead else frame[column.name]
        column.follows_sun = plant.follows_sun(values)
        if column.known_ahead:
            tolerance = CLOCK_TOLERANCE_HOURS
            if column.name in separate_names:
                column.separate = not says("forecast", str(column.name))
                tolerance = _SEPARATE_CLOCK_TOLERANCE_HOURS + plant.step_hours / 2
            findings += check_clock(values, daylight, tolerance, plant.n_days)
        columns.append(plant.measure_column(values, column))
    _mark_vital([column for column in columns if column.known_ahead], archive, power, plant)
    # A run's issue time says what was known when. Of the other forecasts, only the values tell.
    dated = separate_names if forecasts.runs.size else sparse
    undated = pd.DataFrame(archive).drop(columns=dated)
    return columns, findings + check_foresight(undated, power, last_lead * plant.step)


def known_values(
    column: WeatherColumn, frame: pd.DataFrame, forecasts: KnownWeather, rows: Integers
) -> pd.Series:
    """Return a weather column's values at some rows: the readings, or the newest run's by then."""
    if not column.known_ahead:
        return frame[column.name].iloc[rows]
    return pd.Series(forecasts.at(column.name, rows, rows), frame.index[rows], name=column.name)


def select_learnt_weather(
    weather: pd.DataFrame | None, plant: Plant, future: Collection[str]
) -> pd.DataFrame | None:
    """Return the columns of a weather forecast that the model has learnt, or None if it has none.

    A column of little weight that is absent is added as NaN, unless it is among the frame's
    ``future`` columns. A vital one that is absent is an error.
    """
    learnt = plant.forecast_columns
    if weather is not None:
        weather = _with_learnt_names(weather, learnt)
    given = [] if weather is None else list(weather)
    absent = [column for column in learnt if column.name not in given]
    # A file drops a column that is empty, as snow is in summer.
    lacking = [
        column.name for column in absent if column.separate and (column.matters or weather is None)
    ]
    if lacking:
        instead = "none was given" if weather is None else f"the weather has {quote(given)}"
        raise CannotForecast(
            f"The model needs a weather forecast of {quote(lacking)}, but {instead}. Give weather "
            "from the same source as in training, or fit again.",
            options="weather",
        )
    used = [column.name for column in learnt if column.name in given]
    if weather is None or not used:
        return None
    empty = [column.name for column in absent if not column.matters and column.name not in future]
    return weather.reindex(columns=[*used, *empty])


def _with_learnt_names(weather: pd.DataFrame, learnt: list[WeatherColumn]) -> pd.DataFrame:
    """Return the weather, plus each learnt column that it holds under its standard name."""
    learnt_names = {column.name for column in learnt}
    for column in learnt:
        if column.separate and column.name not in weather:
            values = as_written(weather.drop(columns=learnt_names, errors="ignore"), column.name)
            if values is not None:
                weather = weather.assign(**{column.name: values})
    return weather


def _find_sparse(
    archive: Mapping[str, pd.Series], power: pd.Series, plant: Plant
) -> tuple[list[str], list[Finding]]:
    """Return the names of the columns that cover too few days to learn from, and a finding on them.

    If that holds for all columns, it is an error, unless the plant is new.
    """
    n_days = {
        name: len(np.unique(plant.days(values.index[values.notna() & (power > 0)])))
        for name, values in archive.items()
    }
    sparse = [name for name in archive if n_days[name] < min(DAYS_TO_LEARN, plant.n_days)]
    if not sparse:
        return [], []
    most_days = max(n_days[name] for name in sparse)
    coverage = f"The weather's {quote(sparse)} covers {most_days} day(s) of the plant's history"
    loses_all = len(sparse) == len(archive)
    if loses_all and not plant.is_new:
        raise CannotForecast(
            f"{coverage}, and it takes at least {DAYS_TO_LEARN} to learn how power follows it. Fit "
            "on an archive of past forecasts, such as fetch_weather gives or a record builds up, "
            "and save the model: it then needs only the current forecast. Without an archive, use "
            "PhysicalForecaster.",
            options="weather",
        )
    irradiances = {name for name in archive if names_irradiance(name)}
    loses_irradiance = bool(irradiances) and irradiances <= set(sparse)
    finding = Finding(
        "unused_weather",
        f"{coverage}.",
        "It is left out.",
        options=("weather",),
        warns=loses_all or loses_irradiance,
    )
    return sparse, [finding]


def _mark_vital(
    columns: list[WeatherColumn], archive: Mapping[str, pd.Series], power: pd.Series, plant: Plant
) -> None:
    """Set ``matters`` and ``fills`` of the weather forecast's columns, in place.

    Of the columns that tell most about the light, those with the fewest gaps matter.
    """
    if len(columns) < 2:
        return
    clear_sky = plant.seasonal.at(plant.sun(power.index))
    table = pd.DataFrame({column.name: archive[column.name] for column in columns})
    table = table[clear_sky > DAYLIGHT]
    share_given = table.dropna(how="all").notna().mean().fillna(1.0)
    telling = _most_telling(columns, table, power / np.maximum(clear_sky, DAYLIGHT))
    for column in columns:
        share = share_given[column.name]
        among_fullest = bool(share >= _NEARLY_ALL * share_given[telling].max())
        column.matters = column.name in telling and among_fullest
        column.fills = not (column.matters or column.follows_sun) and bool(share >= _NEARLY_ALL)


def _most_telling(
    columns: list[WeatherColumn], values: pd.DataFrame, clear_sky_index: pd.Series
) -> list[str]:
    """Return the names of the weather columns that tell most about the light.

    Those are irradiance, or else cloud cover, or else the ones that correlate best with the index.
    """
    irradiance = [column.name for column in columns if column.follows_sun]
    clouds = [column.name for column in columns if standard_name(str(column.name)) == "cloud_cover"]
    if irradiance or clouds:
        return irradiance or clouds
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = values.corrwith(clear_sky_index).abs().fillna(0.0)
    return list(correlation.index[correlation >= _TELLING_CORRELATION * correlation.max()])
