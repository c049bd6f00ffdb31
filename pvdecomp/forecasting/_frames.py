"""From the user's frame and times to a checked stretch of the grid."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import MAX_GRID_LENGTH, describe_step, infer_step, make_grid, on_grid
from pvdecomp._utils.validation import quote
from pvdecomp.data._sheet import Notes
from pvdecomp.data._zones import apply_zone
from pvdecomp.exceptions import DataWarning
from pvdecomp.lags import select_columns

from ._history import History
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
        raise ValueError("The frame has no rows.")
    if timezone is not None and frame.index.tz is None:
        return frame.set_axis(apply_zone(frame.index, timezone, Notes()))
    return frame


def training_frame(frame: pd.DataFrame, past: list[str], future: list[str]) -> pd.DataFrame:
    """Return the columns in use on their grid, power first."""
    if both := set(past) & set(future):
        raise ValueError(f"{quote(both)} is in both past and future. List it once.")
    apply_zone(frame.index, None, Notes())  # refuses signs of daylight saving
    return on_grid(select_columns(frame, "power", past, future))


def find_origins(frame: pd.DataFrame, origins: Any, plant: Plant) -> pd.DatetimeIndex:
    """Return the origins in the frame's zone. By default, the newest measured power."""
    zone = frame.index.tz
    if (zone is not None) != plant.has_zone:
        had = "had a time zone" if plant.has_zone else "had no time zone"
        raise ValueError(f"The training times {had}, unlike these. Read both in the same way.")
    if "power" not in frame or not (measured := frame["power"].notna()).any():
        raise ValueError("The frame has no measured 'power' to forecast from.")
    if origins is None:
        return pd.DatetimeIndex([frame.index[measured].max()])
    times = pd.DatetimeIndex(origins if pd.api.types.is_list_like(origins) else [origins])
    if not len(times) or times.hasnans:
        raise ValueError("origins is empty or has a missing time.")
    if zone is None and times.tz is not None:
        raise ValueError("The origins have a time zone and the frame has none. Make them alike.")
    times = times.tz_localize(zone) if times.tz is None else times.tz_convert(zone)
    first = frame.index.min()
    if times.min() < first:
        raise ValueError(f"The origin {times.min()} is before the data, which starts at {first}.")
    off = (times.as_unit("ns").asi8 - frame.index[measured].min().value) % plant.step_ns != 0
    if off.any():
        step = describe_step(plant.step)
        raise ValueError(
            f"The origin {times[off][0]} is off the data's {step} grid. Round it down."
        )
    return times


def stretch_around(
    frame: pd.DataFrame, origins: pd.DatetimeIndex, plant: Plant, before: int, after: int
) -> pd.DataFrame:
    """Return the grid from ``before`` steps before the origins to ``after`` steps after them."""
    start, last = origins.min() - before * plant.step, origins.max()
    length = (last - start) // plant.step + after + 1
    if length > MAX_GRID_LENGTH:
        raise ValueError(f"The origins span {length:,} steps. Look for a stray time.")
    grid = make_grid(start, length, plant.step).as_unit(frame.index.unit)
    part = frame[(frame.index >= start) & (frame.index <= grid[-1])]
    if len(part) > 50 and (step := infer_step(part.index)) != plant.step:
        raise ValueError(
            f"The data has a step of {describe_step(step)}, but the model was fitted at "
            f"{describe_step(plant.step)}. Resample it, or fit again."
        )
    past = [column.name for column in plant.weather if not column.known_ahead]
    future = [column.name for column in plant.weather if column.known_ahead]
    # What was measured after the last origin is not even looked at.
    measured = select_columns(part[part.index <= last], "power", past, [])
    known = select_columns(part.assign(power=0.0), "power", [], future)[future]
    if len(part):
        on_grid(known, plant.step)  # names repeated and stray times
    return pd.concat([measured.reindex(grid), known.reindex(grid)], axis=1)


def check_future(frame: pd.DataFrame, plant: Plant, targets: pd.DatetimeIndex) -> None:
    """Refuse targets beyond the end of a weather forecast. Gaps within it are tolerated."""
    absent = {}
    for name in (column.name for column in plant.weather if column.known_ahead):
        end = frame.index[frame[name].notna().to_numpy()].max()
        if pd.isna(end) or targets.max() > end:
            absent[name] = targets if pd.isna(end) else targets[targets > end]
    if absent:
        first, last = min(times.min() for times in absent.values()), targets.max()
        raise ValueError(
            f"The future columns {quote(absent)} have no values from {first} to {last}. Add rows "
            "with the weather forecast for those times (power stays empty), or fit without them."
        )


def report_faults(history: History) -> dict[str, int]:
    """Count the faulty power readings, and warn about those that are ignored."""
    counts = {name: int(found.sum()) for name, found in history.faults.items()}
    ignored = [
        f"{counts[name]} {name} (first at {history.times[found.argmax()]})"
        for name, found in history.faults.items()
        if counts[name] and name != "negative"
    ]
    if ignored:
        warnings.warn(f"Power readings ignored: {', '.join(ignored)}.", DataWarning, stacklevel=3)
    return counts


def check_unit(history: History, first_origin: int) -> None:
    """Refuse power that is of another size altogether than in training."""
    too_high = history.faults["impossibly high"][: first_origin + 1].sum()
    power = history.power[: first_origin + 1]
    producing = power[power > 0]
    remedy = (
        f"the training data's, whose peak was {history.plant.peak:.4g}. "
        "Give it in the same unit (W, kW or MW), or fit again."
    )
    if too_high > max(len(producing), 20):
        raise ValueError(f"Power is far above {remedy}")
    if len(producing) > history.plant.steps(24) and np.max(producing) < 0.002:
        # Only a warning, since a plant under snow looks the same.
        warnings.warn(f"Power is far below {remedy}", DataWarning, stacklevel=3)
