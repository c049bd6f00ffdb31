"""Findings about how a forecast was asked for."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_time
from pvdecomp._utils.validation import quote
from pvdecomp._utils.zones import local_dates, parse_zone
from pvdecomp.findings import Finding
from pvdecomp.reading import says
from pvdecomp.weather import standard_name

from ._checks import stale_reading
from ._features import SolarFeatures
from ._frames import has_note, on_training_clock
from ._history import History
from ._levels import DAYLIGHT
from ._pairs import Pairs
from ._plant import Plant

# How far past the last target rows of forecast weather may go. Beyond that, the logger has stopped.
_LONGEST_WEATHER_ROWS = pd.Timedelta(days=3)
# Times the capacity. A meter may read this much too high.
_ABOVE_CAPACITY = 1.02
# Hours above the capacity that show it to be wrong. The edges of clouds bring fewer.
_HOURS_ABOVE_CAPACITY = 6
# Share of the peak. Power that stays under it is in a unit that is a thousand times larger.
_ANOTHER_UNIT = 0.002


def check_request(
    features: SolarFeatures, pairs: Pairs, frame: Any, weather: Any, from_newest: bool, by_day: bool
) -> list[Finding]:
    """Return the findings about the ``frame`` and the ``weather`` that were given for a forecast.

    ``from_newest`` says that the origin is the newest reading, since no time was given. ``by_day``
    says that the horizon is a local day.
    """
    history = pairs.history
    frame = on_training_clock(frame, features.timezone, history.plant)
    findings = list(_check_weather_is_used(weather, history.plant))
    if from_newest:
        findings += _check_rows_without_power(frame, pairs)
        findings += _check_newer_run(pairs)
    findings += _check_power_column(frame, history.plant)
    findings += _check_capacity(pairs)
    findings += _check_smaller_unit(history)
    if by_day:
        findings += check_local_days(frame, history.times, history.seasonal, features.timezone)
    return findings


def check_local_days(
    frame: Any, times: pd.DatetimeIndex, clear_sky: Any, timezone: Any
) -> list[Finding]:
    """Return a finding if the clock's days are not the plant's local ones, as UTC's may not be.

    ``clear_sky`` is the clear-sky power at the ``times``, in units of the peak.
    """
    dates = local_dates(times, parse_zone(timezone)).asi8
    starts_a_day = dates[1:] != dates[:-1]
    if (clear_sky[1:][starts_a_day] > DAYLIGHT).any():
        cause = "The clock's midnight falls in the plant's daylight"
    elif has_note(frame, "changing_offsets") and timezone is None and str(times.tz) == "UTC":
        cause = "The file's offsets change, as with daylight saving, and it was read in UTC"
    else:
        return []
    action = "Days are cut at that midnight all the same. Give the plant's timezone."
    message = f"{cause}, so its days are not local ones."
    return [Finding("clock", message, action, options=("timezone",))]


def _check_weather_is_used(weather: Any, plant: Plant) -> Iterator[Finding]:
    """Yield a finding if weather was given, but the model has learnt none of its columns."""
    if weather is None:
        return
    given = list(pd.DataFrame(weather))
    names = [column.name for column in plant.forecast_columns]
    learnt = {*names, *(standard_name(str(name)) for name in names)}
    if learnt.isdisjoint(given):
        message = f"The model was fitted without the weather's {quote(given)}."
        action = "It is not used. Fit again with an archive of it."
        yield Finding("unused_weather", message, action, options=("weather",))


def _check_power_column(frame: pd.DataFrame, plant: Plant) -> Iterator[Finding]:
    """Yield a finding if the power was read from another column of its file than in training."""
    learnt = plant.reading.get("power_column")
    given = frame.attrs.get("power_column")
    unknown = (None, "power")  # that is any frame's name
    if learnt != given and learnt not in unknown and given not in unknown:
        message = f"The model was fitted on the column {learnt!r}, and is given {given!r}."
        action = "If that is another plant or inverter, the forecast is wrong."
        yield Finding("other_column", message, action, options=("power",))


def _check_capacity(pairs: Pairs) -> Iterator[Finding]:
    """Yield a finding if power is often above the capacity that caps the pairs' forecasts."""
    history = pairs.history
    plant = history.plant
    if plant.capacity is None:
        return
    above = np.flatnonzero(history.measured * plant.peak > _ABOVE_CAPACITY * plant.capacity)
    if len(above) > plant.steps(_HOURS_ABOVE_CAPACITY) and not history.grown[pairs.origins].all():
        message = f"Power is often above the capacity of {plant.capacity:g}."
        action = "The capacity still caps the forecast. Correct it and fit again."
        since, until = history.times[above[[0, -1]]]
        yield Finding("capacity", message, action, since, until, ("capacity",))


def _check_smaller_unit(history: History) -> Iterator[Finding]:
    """Yield a finding if all power is far below the training's, as in kW after a fit in W."""
    plant = history.plant
    producing = history.measured[history.measured > 0]
    if len(producing) > plant.steps(24) and producing.max() < _ANOTHER_UNIT:
        message = f"Power is far below the training data's, whose peak was {plant.peak:.4g}."
        action = "It counts as none. Give it in the same unit (W, kW or MW), or fit again."
        yield Finding("scale", message, action)


def _check_newer_run(pairs: Pairs) -> Iterator[Finding]:
    """Yield a finding if a weather run came after the newest reading, and so is not used."""
    history = pairs.history
    origin, last_target = history.times[[pairs.origins[0], pairs.targets[-1]]]
    issued = history.forecasts.late_run(origin, last_target)
    if issued is not None:
        message = f"The weather's run of {describe_time(issued)} came after the newest reading."
        action = "It is not used. Give now, to forecast from the present."
        yield Finding("late_weather", message, action, options=("now",))


def _check_rows_without_power(frame: pd.DataFrame, pairs: Pairs) -> Iterator[Finding]:
    """Yield a finding if the frame's rows after the newest reading show that reading to be old."""
    history = pairs.history
    origin = history.times[pairs.origins[0]]
    last_target = history.times[pairs.targets.max()]
    present = _present_by_rows(frame[frame.index > origin], last_target, history.plant)
    if present is not None and present >= history.plant.stale_from(origin):
        action = "The forecast starts from that reading. Give now, to forecast from the present."
        yield stale_reading(origin, present, "at the frame's end", action)


def _present_by_rows(
    later: pd.DataFrame, last_target: pd.Timestamp, plant: Plant
) -> pd.Timestamp | None:
    """Return the time that has come already, by a frame's rows after its newest power reading.

    The result is None if there are no such rows, or if they only serve the forecast.
    """
    if not len(later):
        return None
    end = later.index.max()
    if later.isna().all(axis=None):  # empty rows up to the last target only ask for a forecast
        return end if end > last_target else None
    learnt = later.columns.isin([column.name for column in plant.forecast_columns])
    is_forecast = learnt | [says("forecast", str(name)) for name in later]
    logged = later.loc[:, ~is_forecast].notna().any(axis=1) | later.isna().all(axis=1)
    if logged.any():
        return later.index[logged].max()
    return end if end > last_target + _LONGEST_WEATHER_ROWS else None
