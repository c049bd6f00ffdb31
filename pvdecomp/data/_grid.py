"""From a logger's rows to one row for each step."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import MAX_GRID_LENGTH, describe_step, make_grid
from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import PlantFileError
from pvdecomp.reading import (
    Column,
    Notes,
    Table,
    average,
    drifts,
    find_step,
    merge_duplicates,
    sum_parts,
)
from pvdecomp.reading._sheet import MAX_CELLS, check_size

from ._energy import tell_quantity, to_power, uneven_gains


class _UnevenError(PlantFileError):
    """The rows follow no grid."""


def to_grid(
    table: Table, output: Column, quantity: Any, duplicates: Any, step: Any, notes: Notes
) -> pd.DataFrame:
    """Return one row for each step, with the output as power."""
    if duplicates != "sum" or table.series is None or step is None:
        frame = merge_duplicates(table, duplicates, output.name, notes)
        return _regularise(frame, output, quantity, step, notes)
    # Each inverter may log at its own times.
    parts = [
        to_grid(replace(table, frame=rows, series=None), output, quantity, "first", step, notes)
        for _, rows in table.frame.groupby(table.series[1])
        if rows[output.name].count() > 1
    ]
    summed = sum_parts(pd.concat(parts).sort_index(), table, output.name, notes)
    return _snap(summed, step, notes)


def _regularise(
    frame: pd.DataFrame, output: Column, quantity: str | None, step: Any, notes: Notes
) -> pd.DataFrame:
    name = output.name
    if output.mixed_units:
        raise PlantFileError(
            f"The rows of {name!r} are in {quote(output.mixed_units)}. Export all in one unit, or "
            "choose rows with where.",
            options="where",
        )
    quantity = quantity or tell_quantity(frame[name], output, notes)
    if step is not None and quantity == "power":
        return _average(frame, step, notes)
    measured = frame.index[frame[name].notna()]
    own_step = find_step(frame.index)
    if len(measured) > 0.5 * len(frame) and 1 < len(measured) < len(frame):
        own_step = find_step(measured)
    try:
        regular = _snap(frame, own_step, notes)
    except _UnevenError:
        if step is None and not drifts(measured, own_step):
            raise
        if step is None:
            notes.add(f"The clock drifts off its step of {describe_step(step := own_step)}.")
    else:
        if quantity != "power":
            regular[name] = to_power(regular[name], quantity, own_step, notes)
        return regular if step is None else _average(regular, step, notes)
    means = _average(frame, step, notes)
    if quantity != "power":
        gains = _average(uneven_gains(frame[name], quantity, step, notes), step, Notes())
        means[name] = gains["energy"] / gains["hours"]
    return means


def _snap(frame: pd.DataFrame, step: pd.Timedelta, notes: Notes) -> pd.DataFrame:
    """Put sorted rows on a grid, moving those that are up to a fifth of a step off it."""
    times = frame.index
    if (times[1:] - times[:-1] == step).all():
        return _spread(frame, np.arange(len(times)), times[0], step, notes)
    elapsed, size = (times - times[0]).as_unit("ns").asi8, step.value
    phases, counts = np.unique(elapsed % size, return_counts=True)
    phase = phases[counts.argmax()] if 2 * counts.max() > len(times) else -times[0].value % size
    places = (elapsed - phase + size // 2) // size
    off = np.abs(elapsed - phase - places * size)
    dropped = off > size // 5
    if off.any():  # of several rows near one step, the nearest stands for it
        dropped |= off > pd.Series(off).groupby(places).transform("min").to_numpy()
        dropped[~dropped] = pd.Index(places[~dropped]).duplicated()
    # A row without the output, such as a log entry, is no sign of another step.
    if dropped.any() and (dropped & frame.iloc[:, 0].notna()).sum() > max(2, len(times) // 50):
        quarters = math.ceil((times[1:] - times[:-1]).median() / pd.Timedelta("15min") - 0.2)
        raise _UnevenError(
            f"{dropped.sum():,} times are off the {describe_step(step)} grid, first "
            f"{times[dropped][0]}. Give step, such as '{15 * max(quarters, 1)}min', to average "
            "the rows over it.",
            options="step",
        )
    if dropped.any():
        first = times[dropped][0]
        notes.add(f"Left out {dropped.sum():,} rows between steps, first {first}.", loss=True)
    if moved := int((off[~dropped] > 0).sum()):
        notes.add(f"Moved {moved:,} times by up to {off[~dropped].max() / 1e9:g} s onto the grid.")
    places = places[~dropped]
    start = times[0] + pd.Timedelta(int(phase + places[0] * size), "ns")
    return _spread(frame[~dropped], places - places[0], start, step, notes)


def _average(frame: pd.DataFrame, step: pd.Timedelta, notes: Notes) -> pd.DataFrame:
    """Average over the step that ends at each time, so that no value is known early."""
    origin = frame.index[0] - pd.Timedelta(frame.index[0].tz_localize(None).value % step.value)
    places = -(-(frame.index - origin).as_unit("ns").asi8 // step.value)
    means = average(frame, places)
    notes.add(f"Averaged over the {describe_step(step)} up to each time.", kind="averaged")
    return _spread(
        means, means.index.to_numpy() - places[0], origin + places[0] * step, step, notes
    )


def _spread(
    frame: pd.DataFrame, places: np.ndarray, start: pd.Timestamp, step: pd.Timedelta, notes: Notes
) -> pd.DataFrame:
    length = int(places[-1]) + 1
    if length > MAX_GRID_LENGTH or length > max(100_000, 200 * len(frame)):
        raise PlantFileError(
            f"{len(frame):,} rows from {start} would fill {length:,} steps of "
            f"{describe_step(step)}; the limit is {MAX_GRID_LENGTH:,}, or 200 for each row. "
            "Remove stray times, or give a longer step.",
            options="step",
        )
    check_size(length * frame.shape[1], MAX_CELLS, "cells on the time grid")
    if length > len(frame):
        notes.add(f"{length - len(frame):,} of {length:,} steps have no row, and are missing.")
        frame = frame.set_axis(places).reindex(np.arange(length))
    return frame.set_axis(make_grid(start, length, step).as_unit("us").rename("time"))
