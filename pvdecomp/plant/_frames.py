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

from ._plant import Plant


def in_zone(frame: Any, timezone: str | None) -> pd.DataFrame:
    """Return a DataFrame whose times are in the zone, if there is one."""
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


def as_in_training(frame: Any, timezone: str | None, plant: Plant) -> pd.DataFrame:
    """Do the same, but go by the file's bare clock for a model that was fitted on that."""
    frame = in_zone(frame, timezone)
    declared = any(
        getattr(note, "kind", "") == "declared_zone" for note in frame.attrs.get("notes", ())
    )
    return frame.tz_localize(None) if declared and not plant.has_zone else frame


def training_frame(frame: pd.DataFrame, past: list[str], future: list[str]) -> pd.DataFrame:
    """Return the columns in use on their grid, power first."""
    if both := set(past) & set(future):
        raise ValueError(f"{quote(both)} is in both past and future. List it once.")
    apply_zone(frame.index, None)  # refuses signs of daylight saving
    columns = select_columns(frame, "power", past, future)
    if len(columns) < 2:
        raise CannotForecast("At least two different times are needed to tell the time step.")
    return on_grid(columns)


def find_origins(frame: pd.DataFrame, origins: Any, now: Any, plant: Plant) -> pd.DatetimeIndex:
    """Return the origins: those given, the last step up to ``now``, or the newest reading."""
    zone = frame.index.tz
    if (zone is not None) != plant.has_zone:
        had = "had a time zone" if plant.has_zone else "had no time zone"
        message = f"The training times {had}, unlike these. Read both in the same way."
        raise DataError(
            message + " Fit again with the timezone." * (not plant.has_zone), options="timezone"
        )
    if origins is not None and now is not None:
        raise ValueError("Give origins or now, not both.")
    if "power" not in frame:
        raise ValueError("The frame has no 'power' column to forecast from.")
    measured = frame.index[frame["power"].notna().to_numpy()]
    if origins is None and now is None:
        if not len(measured):
            raise CannotForecast("The frame has no measured 'power' to forecast from. Give now.")
        return pd.DatetimeIndex([measured.max()])
    times = as_times(
        now if origins is None else origins, zone, "now" if origins is None else "origins"
    )
    anchor = (measured if len(measured) else frame.index).min()
    off = (times.as_unit("ns").asi8 - anchor.value) % plant.step_ns
    if origins is None:
        times = (times - pd.to_timedelta(off, "ns")).as_unit(frame.index.unit)
    elif off.any():
        step = describe_step(plant.step)
        raise ValueError(
            f"The origin {times[off != 0][0]} is off the data's {step} grid. Round it down, "
            "or give it as now."
        )
    if times.min() < (first := frame.index.min()):
        raise CannotForecast(
            f"The origin {times.min()} is before the data, which starts at {first}."
        )
    return times


def stretch_around(
    frame: pd.DataFrame,
    origins: pd.DatetimeIndex,
    plant: Plant,
    past: list[str],
    future: list[str],
    reach: tuple[int, int],
) -> pd.DataFrame:
    """Return the grid from some steps before the origins to some steps after them."""
    start, last = origins.min() - reach[0] * plant.step, origins.max()
    length = (last - start) // plant.step + reach[1] + 1
    if length > MAX_GRID_LENGTH:
        raise ValueError(f"The origins span {length:,} steps. Look for a stray time.")
    grid = make_grid(start, length, plant.step).as_unit(frame.index.unit)
    part = frame[(frame.index >= start) & (frame.index <= grid[-1])]
    if len(part) > 50 and (step := infer_step(part.index)) != plant.step:
        raise DataError(
            f"The data has a step of {describe_step(step)}, but the model was fitted at "
            f"{describe_step(plant.step)}. Resample it, or fit again.",
            options="step" if step < plant.step else "",
        )
    # What was measured after the last origin is not even looked at.
    measured = _learnt_columns(part[part.index <= last], past, [])
    known = _learnt_columns(part.assign(power=np.nan), [], future)[future]
    if len(part):
        on_grid(known, plant.step)  # names repeated and stray times
    return pd.concat([measured.reindex(grid), known.reindex(grid)], axis=1)


def _learnt_columns(frame: pd.DataFrame, past: list[str], future: list[str]) -> pd.DataFrame:
    """Return a frame's power and the weather columns that a model has learnt, as floats."""
    try:
        return select_columns(frame, "power", past, future)
    except ValueError as error:
        if all(name in frame for name in (*past, *future)):
            raise
        raise CannotForecast(*error.args) from None
