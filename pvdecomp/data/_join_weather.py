"""Joining measured weather on to a plant's table."""

import re
from typing import Any

import pandas as pd

from pvdecomp._utils.clock import describe_step, make_grid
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

_LONGEST_WEATHER_FORECAST = pd.Timedelta(days=16)


def read_to_join(weather: Any, dialect: Dialect, notes: Notes) -> pd.DataFrame:
    """Return a file's or a table's numeric columns, with one row for each time."""
    own = Notes()
    try:
        if isinstance(weather, pd.DataFrame):
            if not isinstance(weather.index, pd.DatetimeIndex):
                raise PlantFileError(
                    "The table needs a DatetimeIndex. Runs go to a forecaster's weather."
                )
            times = apply_zone(weather.index, dialect.timezone, own)
            table = Table(weather.select_dtypes("number").set_axis(times))
        else:
            table = read_table(weather, dialect, own)
        frame = merge_duplicates(table, None, None, own)
    except PlantFileError as error:
        raise for_weather(error) from None
    for note in own.all:
        notes.add(
            f"Weather: {note}",
            loss=note.warns,
            kind="weather" if note.kind == "declared_zone" else note.kind,
        )
    return frame


def for_weather(error: PlantFileError) -> PlantFileError:
    """Point a refusal at the weather's own options, since the plant's cannot help."""
    own = {name: f"weather_{name}" for name in ("time", "timezone", "issued", "where", "step")}
    shared = ("dayfirst", "decimal", "missing")
    options = [own.get(name, name) for name in error.options if name in own or name in shared]
    message = str(error)
    for name, option in own.items():
        message = re.sub(rf"with {name}\b", f"with {option}", message)
    if len(options) < len(error.options):
        message += " That is an option of read_weather."
    return PlantFileError(message, options=" ".join(options))


def join_weather(plant: pd.DataFrame, weather: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Give each time the newest weather at or before it; interpolating would look ahead."""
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
    step, own_step = find_step(plant.index), find_step(weather.index)
    end = min(max(plant.index[-1], weather.index[-1]), plant.index[-1] + _LONGEST_WEATHER_FORECAST)
    grid = make_grid(plant.index[0], (end - plant.index[0]) // step + 1, step).as_unit("us")
    if own_step < step:
        means = [name for name in weather if has_mean(name)]
        weather = weather.copy()
        weather[means] = weather[means].rolling(step).mean()
    if own_step != step:
        notes.add(f"Weather: carried from steps of {describe_step(own_step)} to the plant's.")
    weather = weather.set_axis(weather.index.as_unit("us"))
    weather = weather.reindex(
        grid, method="ffill", tolerance=max(step, own_step) - pd.Timedelta("1ms")
    )
    weather = weather.rename(columns={name: f"{name} (weather)" for name in plant})
    return plant.reindex(grid).join(weather).rename_axis("time")
