"""From the user's frame and times to a checked stretch of the grid."""

from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import MAX_GRID_LENGTH, describe_step, infer_step, make_grid, on_grid
from pvdecomp._utils.validation import quote
from pvdecomp._utils.zones import as_times
from pvdecomp.exceptions import CannotForecast, DataError
from pvdecomp.lags import select_columns
from pvdecomp.reading import apply_zone

from ._labels import delay_steps
from ._plant import Plant

# Rows that it takes to tell a frame's step. In fewer, the commonest distance may be a gap's.
_ROWS_TO_TELL_THE_STEP = 50


def in_zone(frame: Any, timezone: str | None) -> pd.DataFrame:
    """Return a plant's frame or Series as a DataFrame. Times without a zone get ``timezone``."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("power")
    if not isinstance(getattr(frame, "index", None), pd.DatetimeIndex):
        raise TypeError(
            "The data must be a DataFrame with a DatetimeIndex and a 'power' column, as "
            "read_plant returns it."
        )
    if not len(frame):
        raise CannotForecast("The frame has no rows.")
    if timezone is not None and frame.index.tz is None:
        return frame.set_axis(apply_zone(frame.index, timezone))
    return frame


def has_note(frame: Any, kind: str) -> bool:
    """Tell whether ``read_plant`` has left a note of some kind on a frame."""
    notes = getattr(frame, "attrs", {}).get("notes", ())
    return any(getattr(note, "kind", "") == kind for note in notes)


def on_training_clock(frame: Any, timezone: str | None, plant: Plant) -> pd.DataFrame:
    """Return a plant's frame with its times in ``timezone``, to forecast from.

    If the model was fitted without a zone, one that only the file's header declares is dropped.
    """
    frame = in_zone(frame, timezone)
    if has_note(frame, "declared_zone") and not plant.has_zone:
        return frame.tz_localize(None)
    return frame


def training_frame(frame: pd.DataFrame, past: list[str], future: list[str]) -> pd.DataFrame:
    """Return the columns ``power``, ``past`` and ``future`` of a frame, on a regular grid."""
    in_both = set(past) & set(future)
    if in_both:
        raise ValueError(f"{quote(in_both)} is in both past and future. List it once.")
    apply_zone(frame.index, None)  # refuses signs of daylight saving
    columns = select_columns(frame, "power", past, future)
    if len(columns) < 2:
        raise CannotForecast("At least two different times are needed to tell the time step.")
    return on_grid(columns)


def find_origins(
    frame: pd.DataFrame, origins: Any, now: Any, plant: Plant, label: str | None
) -> pd.DatetimeIndex:
    """Return the times from which to forecast, on the frame's grid and in its zone.

    They are the given ``origins``, or the last step up to ``now``, or else the time from which
    the newest reading is known, by its ``label``.
    """
    _check_zone(frame, plant)
    delay = delay_steps(label) * plant.step
    if origins is not None and now is not None:
        raise ValueError("Give origins or now, not both.")
    if "power" not in frame:
        raise ValueError("The frame has no 'power' column to forecast from.")
    measured = frame.index[frame["power"].notna().to_numpy()]
    if origins is None and now is None:
        if not len(measured):
            raise CannotForecast("The frame has no measured 'power' to forecast from. Give now.")
        return (pd.DatetimeIndex([measured.max()]) + delay).as_unit(frame.index.unit)

    if origins is None:
        times = as_times(now, frame.index.tz, "now")
    else:
        times = as_times(origins, frame.index.tz, "origins")
    grid_start = (measured if len(measured) else frame.index).min()
    past_step_ns = (times.as_unit("ns").asi8 - grid_start.value) % plant.step_ns
    if origins is None:
        times = (times - pd.to_timedelta(past_step_ns, "ns")).as_unit(frame.index.unit)
    elif past_step_ns.any():
        raise ValueError(
            f"The origin {times[past_step_ns != 0][0]} is off the data's "
            f"{describe_step(plant.step)} grid. Round it down, or give it as now."
        )
    first = frame.index.min() + delay
    if times.min() < first:
        raise CannotForecast(
            f"The origin {times.min()} is before the data, which starts at {first}."
        )
    return times


def _check_zone(frame: pd.DataFrame, plant: Plant) -> None:
    """Raise if a frame's times have a time zone and the training's had none, or the reverse."""
    if (frame.index.tz is not None) == plant.has_zone:
        return
    had = "had a time zone" if plant.has_zone else "had no time zone"
    message = f"The training times {had}, unlike these. Read both in the same way."
    if not plant.has_zone:
        message += " Fit again with the timezone."
    raise DataError(message, options="timezone")


def stretch_around(
    frame: pd.DataFrame,
    origins: pd.DatetimeIndex,
    step: pd.Timedelta,
    *,
    past: list[str],
    future: list[str],
    steps_before: int,
    steps_after: int,
) -> pd.DataFrame:
    """Return a frame's columns on a regular grid, from some steps before the origins to some after.

    ``power`` and the ``past`` columns are NaN after the last origin. The ``future`` ones go on.
    """
    start = origins.min() - steps_before * step
    last_origin = origins.max()
    length = (last_origin - start) // step + steps_after + 1
    if length > MAX_GRID_LENGTH:
        raise ValueError(f"The origins span {length:,} steps. Look for a stray time.")
    grid = make_grid(start, length, step).as_unit(frame.index.unit)
    part = frame[(frame.index >= start) & (frame.index <= grid[-1])]
    if len(part) > _ROWS_TO_TELL_THE_STEP:
        _check_step(infer_step(part.index), step)
    # What was measured after the last origin is not even looked at.
    measured = _learnt_columns(part[part.index <= last_origin], past, [])
    forecasts = _learnt_columns(part.assign(power=np.nan), [], future)[future]
    if len(part):
        on_grid(forecasts, step)  # refuses repeated and stray times
    return pd.concat([measured.reindex(grid), forecasts.reindex(grid)], axis=1)


def _check_step(step: pd.Timedelta, trained_step: pd.Timedelta) -> None:
    """Raise if the data's time step is not the one at which the model was fitted."""
    if step != trained_step:
        raise DataError(
            f"The data has a step of {describe_step(step)}, but the model was fitted at "
            f"{describe_step(trained_step)}. Resample it, or fit again.",
            options="step" if step < trained_step else "",
        )


def _learnt_columns(frame: pd.DataFrame, past: list[str], future: list[str]) -> pd.DataFrame:
    """Return a frame's power and the weather columns that a model has learnt, as floats."""
    try:
        return select_columns(frame, "power", past, future)
    except ValueError as error:
        if all(name in frame for name in (*past, *future)):
            raise
        raise CannotForecast(*error.args) from None
