"""Findings about how a forecast was asked for."""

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
from ._frames import as_in_training
from ._pairs import Pairs

_LONGEST_WEATHER_ROWS = pd.Timedelta(days=3)


def check_request(
    features: SolarFeatures, pairs: Pairs, frame: Any, weather: Any, from_newest: bool, by_day: bool
) -> list[Finding]:
    """Return what is amiss in the arguments of a forecast, whose horizon may be a local day."""
    history, found = pairs.history, []
    plant, frame = history.plant, as_in_training(frame, features.timezone, history.plant)
    ahead = [column.name for column in plant.weather if column.known_ahead]
    learnt_names = {*ahead, *(standard_name(str(name)) for name in ahead)}
    if weather is not None and not learnt_names & set(pd.DataFrame(weather)):
        message = f"The model was fitted without the weather's {quote(pd.DataFrame(weather))}."
        action = "It is not used. Fit again with an archive of it."
        found.append(Finding("unused_weather", message, action, options=("weather",)))
    if from_newest:
        found += [*_rows_without_power(frame, pairs, ahead), *_newer_run(pairs)]
    learnt, given = (one.get("power_column") for one in (plant.reading, frame.attrs))
    if learnt != given and not {learnt, given} & {None, "power"}:  # that is any frame's name
        message = f"The model was fitted on the column {learnt!r}, and is given {given!r}."
        action = "If that is another plant or inverter, the forecast is wrong."
        found.append(Finding("other_column", message, action, options=("power",)))
    if plant.capacity is not None:
        above = np.flatnonzero(history.measured * plant.peak > 1.02 * plant.capacity)
        if len(above) > plant.steps(6) and not history.grown[pairs.origins].all():
            message = f"Power is often above the capacity of {plant.capacity:g}."
            action = "The capacity still caps the forecast. Correct it and fit again."
            since, until = history.times[above[[0, -1]]]
            found.append(Finding("capacity", message, action, since, until, ("capacity",)))
    producing = history.measured[history.measured > 0]
    if len(producing) > plant.steps(24) and producing.max() < 0.002:
        message = f"Power is far below the training data's, whose peak was {plant.peak:.4g}."
        action = "It counts as none. Give it in the same unit (W, kW or MW), or fit again."
        found.append(Finding("scale", message, action))
    if by_day:
        found += check_local_days(frame, history.times, history.seasonal, features.timezone)
    return found


def check_local_days(
    frame: Any, times: pd.DatetimeIndex, clear_sky: Any, timezone: Any
) -> list[Finding]:
    """Report a clock whose days are not the plant's, as UTC's are not."""
    dates = local_dates(times, parse_zone(timezone)).asi8
    notes = getattr(frame, "attrs", {}).get("notes", ())
    changing = any(getattr(note, "kind", "") == "changing_offsets" for note in notes)
    if (clear_sky[1:][dates[1:] != dates[:-1]] > 0.1).any():
        cause = "The clock's midnight falls in the plant's daylight"
    elif changing and timezone is None and str(times.tz) == "UTC":
        cause = "The file's offsets change, as with daylight saving, and it was read in UTC"
    else:
        return []
    action = "Days are cut at that midnight all the same. Give the plant's timezone."
    message = f"{cause}, so its days are not local ones."
    return [Finding("clock", message, action, options=("timezone",))]


def _newer_run(pairs: Pairs) -> list[Finding]:
    """Notice a run of the weather that came after the newest reading, and so is not used."""
    history = pairs.history
    origin, target = history.times[[pairs.origins[0], pairs.targets[-1]]]
    if (issued := history.forecasts.late_run(origin, target)) is None:
        return []
    message = f"The weather's run of {describe_time(issued)} came after the newest reading."
    action = "It is not used. Give now, to forecast from the present."
    return [Finding("late_weather", message, action, options=("now",))]


def _rows_without_power(frame: pd.DataFrame, pairs: Pairs, ahead: list[str]) -> list[Finding]:
    """Notice that the frame goes on after its newest reading, with more than a weather forecast."""
    history = pairs.history
    origin, later = (
        history.times[pairs.origins[0]],
        frame[frame.index > history.times[pairs.origins[0]]],
    )
    forecasts = later.columns.isin(ahead) | [says("forecast", str(name)) for name in later]
    logged = later.loc[:, ~forecasts].notna().any(axis=1) | later.isna().all(axis=1)
    end = later.index[logged].max()
    last_target = history.times[pairs.targets.max()]
    if pd.isna(end) and len(later) and later.index.max() > last_target + _LONGEST_WEATHER_ROWS:
        end = later.index.max()
    if pd.isna(end) or (end <= last_target and logged.any() and later.isna().all(axis=None)):
        return []  # empty rows up to the last target only ask for a forecast
    if end < history.plant.stale_from(origin):
        return []
    action = "The forecast starts from that reading. Give now, to forecast from the present."
    return [stale_reading(origin, end, "at the frame's end", action)]
