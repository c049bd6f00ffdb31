"""Joining measured weather on to a plant's table."""

import re

import pandas as pd

from pvdecomp._utils.clock import describe_step, make_grid
from pvdecomp._utils.files import FilePath
from pvdecomp.exceptions import PlantFileError
from pvdecomp.reading import (
    Dialect,
    Notes,
    Table,
    apply_zone,
    find_step,
    has_mean,
    merge_duplicates,
    read_table,
)

# Weather is kept this far past the plant's last reading. Open-Meteo forecasts no further.
_LONGEST_WEATHER_FORECAST = pd.Timedelta(days=16)


def read_weather_columns(
    weather: FilePath | pd.DataFrame, dialect: Dialect, notes: Notes
) -> pd.DataFrame:
    """Return the numeric columns of a weather file or DataFrame, with one row for each time."""
    weather_notes = Notes()
    try:
        if isinstance(weather, pd.DataFrame):
            if not isinstance(weather.index, pd.DatetimeIndex):
                raise PlantFileError(
                    "The table needs a DatetimeIndex. Runs go to a forecaster's weather."
                )
            times = apply_zone(weather.index, dialect.timezone, weather_notes)
            table = Table(weather.select_dtypes("number").set_axis(times))
        else:
            table = read_table(weather, dialect, weather_notes)
        frame = merge_duplicates(table, None, None, weather_notes)
    except PlantFileError as error:
        raise with_weather_options(error) from None
    for note in weather_notes.all:
        notes.add(
            f"Weather: {note}",
            loss=note.warns,
            kind="weather" if note.kind == "declared_zone" else note.kind,
        )
    return frame


def with_weather_options(error: PlantFileError) -> PlantFileError:
    """Return a copy of a weather file's error that names its options, such as ``weather_time``.

    The reader's error names ``time`` and the like, which would apply to the plant's file.
    """
    renamed = {name: f"weather_{name}" for name in ("time", "timezone", "issued", "where", "step")}
    shared = ("dayfirst", "decimal", "missing")
    usable = [name for name in error.options if name in renamed or name in shared]
    options = [renamed.get(name, name) for name in usable]
    message = str(error)
    for name, option in renamed.items():
        message = re.sub(rf"with {name}\b", f"with {option}", message)
    if len(options) < len(error.options):
        message += " That is an option of read_weather."
    return PlantFileError(message, options=" ".join(options))


def join_weather(plant: pd.DataFrame, weather: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Return the plant's frame with the weather's columns, extended to the weather's last time.

    Each time gets the newest weather at or before it, since interpolating would look ahead.
    Weather with a finer step is first averaged over the plant's.
    """
    if (plant.index.tz is None) != (weather.index.tz is None):
        raise PlantFileError(
            "Only one of the two files has offsets from UTC. Give the timezone.",
            options="timezone weather_timezone",
        )
    if plant.index.tz is not None:
        weather = weather.tz_convert(plant.index.tz)
    if weather.index[0] > plant.index[-1] or weather.index[-1] < plant.index[0]:
        raise PlantFileError(
            f"It covers {weather.index[0]} to {weather.index[-1]}, which is outside the plant's "
            "times. Export the same period."
        )
    step = find_step(plant.index)
    weather_step = find_step(weather.index)
    end = min(max(plant.index[-1], weather.index[-1]), plant.index[-1] + _LONGEST_WEATHER_FORECAST)
    grid = make_grid(plant.index[0], (end - plant.index[0]) // step + 1, step).as_unit("us")
    if weather_step < step:
        averaged = [name for name in weather if has_mean(name)]
        weather = weather.copy()
        weather[averaged] = weather[averaged].rolling(step).mean()
    if weather_step != step:
        notes.add(f"Weather: carried from steps of {describe_step(weather_step)} to the plant's.")
    weather = weather.set_axis(weather.index.as_unit("us"))
    just_under_a_step = max(step, weather_step) - pd.Timedelta("1ms")
    weather = weather.reindex(grid, method="ffill", tolerance=just_under_a_step)
    weather = weather.rename(columns={name: f"{name} (weather)" for name in plant})
    return plant.reindex(grid).join(weather).rename_axis("time")
