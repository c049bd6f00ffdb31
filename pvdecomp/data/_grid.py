"""From a logger's rows to one row for each step."""

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import MAX_GRID_LENGTH, describe_step, make_grid
from pvdecomp.exceptions import PlantFileError
from pvdecomp.reading import Notes
from pvdecomp.reading._sheet import MAX_CELLS, check_size


class UnevenError(PlantFileError):
    """The rows follow no grid."""


def snap(frame: pd.DataFrame, step: pd.Timedelta, notes: Notes) -> pd.DataFrame:
    """Put sorted rows on a grid, moving those that are up to a fifth of a step off it."""
    times = frame.index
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
        raise UnevenError(
            f"{dropped.sum():,} times are off the {describe_step(step)} grid, first "
            f"{times[dropped][0]}. Give step, such as '15min', to average the rows over it.",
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


def average(frame: pd.DataFrame, step: pd.Timedelta, notes: Notes) -> pd.DataFrame:
    """Average over the step that ends at each time, so that no value is known early."""
    origin = frame.index[0] - pd.Timedelta(frame.index[0].tz_localize(None).value % step.value)
    places = -(-(frame.index - origin).as_unit("ns").asi8 // step.value)
    means = frame.groupby(places).mean()
    notes.add(f"Averaged over the {describe_step(step)} up to each time.")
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
