"""From a logger's rows to the *grid*: evenly spaced times, with one row for each step."""

import math

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import MAX_GRID_LENGTH, describe_step, make_grid
from pvdecomp._utils.typing import Integers
from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import PlantFileError
from pvdecomp.reading import (
    MAX_CELLS,
    Column,
    Notes,
    OpenQuestion,
    Remedy,
    Table,
    average,
    check_size,
    drifts,
    find_step,
    merge_duplicates,
    sum_parts,
)

from ._counters import rows_per_update
from ._energy import energy_between_readings, energy_to_power, infer_quantity
from ._losses import check_merged_rows, check_repeated_rows
from ._sign import with_positive_production
from ._totals import find_repeated_part

# A time that is off the grid by up to one such part of a step is jitter, and is moved onto it.
JITTER_PARTS = 5
# A logger keeps to round times if this share of its rows is that near to them.
_MIN_PUNCTUAL_SHARE = 0.9
# One row in this many may lie between steps, and is left out. More show that there is no grid.
_ROWS_PER_STRAY_ROW = 50
# Even a short file may have this many rows between steps.
_STRAY_ROWS_ALLOWED = 2
# A grid with more steps than this for each row comes from stray times, and would waste memory ...
_MAX_STEPS_PER_ROW = 200
# ... which does not matter up to this many steps.
_SMALL_GRID_STEPS = 100_000
# Summing so many stacked series takes about a minute.
_MAX_SERIES = 10_000


class _UnevenTimesError(OpenQuestion):
    """Too many of a table's times lie between the steps of its grid."""


def to_grid(
    table: Table,
    output: Column,
    quantity: str | None,
    duplicates: str | None,
    step: pd.Timedelta | None,
    notes: Notes,
) -> pd.DataFrame:
    """Return a table's values at evenly spaced times, with the ``output`` column turned into power.

    ``quantity``, ``duplicates`` and ``step`` are the arguments of ``read_plant``.
    """
    if duplicates == "sum" and table.series is not None:
        return _sum_series(table.with_finest_series(), output, quantity, step, notes)
    frame = merge_duplicates(table, duplicates, output.name, notes)
    if duplicates not in (None, "sum"):
        check_merged_rows(table.frame[output.name], frame[output.name], duplicates, notes)
    return _regularise(frame, output, quantity, step, notes)


def _sum_series(
    table: Table, output: Column, quantity: str | None, step: pd.Timedelta | None, notes: Notes
) -> pd.DataFrame:
    """Return the sum of stacked inverters, each of which is first turned into power on a grid."""
    assert table.series is not None
    name, by_series = output.name, table.frame.groupby(table.series[1])
    check_size(by_series.ngroups, _MAX_SERIES, "series to sum")
    check_repeated_rows(table, name, notes)
    parts = {key: rows[~rows.index.duplicated()].sort_index() for key, rows in by_series}
    parts = {key: rows for key, rows in parts.items() if rows[name].count() > 1}
    if not parts:
        raise PlantFileError("No series has two readings. Export a longer period.")
    if lone := [key for key, n_readings in by_series[name].count().items() if n_readings == 1]:
        notes.add(f"Left out series with one reading: {quote(lone)}.", loss=True, kind="left_out")
    # A dead inverter's values do not show whether they are a counter's.
    busiest = max((rows[name] for rows in parts.values()), key=pd.Series.nunique)
    quantity = quantity or infer_quantity(with_positive_production(busiest, Notes()), output, notes)
    longest = max(find_step(rows.index) for rows in parts.values())
    parts = {key: _regularise(rows, output, quantity, step, notes) for key, rows in parts.items()}
    rows = pd.concat(parts.values()).sort_index(kind="stable")
    phases = {part.index[0].value % longest.value for part in parts.values()}
    may_miss_each_other = len(phases) > 1 if step is None else step < longest
    if may_miss_each_other and rows[name].groupby(level=0).count().max() < len(parts):
        raise OpenQuestion(
            f"The series of {table.series[0]!r} never all share a time, so they have no sum.",
            remedies=[_averaging_remedy(longest)],
        )
    power = pd.DataFrame({key: part[name] for key, part in parts.items()})
    if repeated := find_repeated_part(power):
        message = f"{repeated!r} seems to repeat other series, so that the sum counts twice."
        notes.add(message, loss=True, kind="wrong_sum", options="where")
    total = sum_parts(rows, table, name, notes)
    return _snap_to_grid(total, step or find_step(total.index), notes)


def _regularise(
    frame: pd.DataFrame,
    output: Column,
    quantity: str | None,
    step: pd.Timedelta | None,
    notes: Notes,
) -> pd.DataFrame:
    """Return rows with sorted, unique times on a grid, with the ``output`` turned into power.

    The grid has the logger's own step, or the rows are averaged over ``step`` if that is given.
    """
    name = output.name
    if output.mixed_units:
        raise PlantFileError(
            f"The rows of {name!r} are in {quote(output.mixed_units)}. Export all in one unit, or "
            "choose rows with where.",
            options="where",
        )
    frame = frame.copy(deep=False)
    frame[name] = with_positive_production(frame[name], notes)
    quantity = quantity or infer_quantity(frame[name], output, notes)
    if step is not None and quantity == "power":
        return _average_over_steps(frame, step, notes)
    output_times = frame.index[frame[name].notna()]
    logger_step = find_step(frame.index)
    # If most rows have the output, the others may be log entries at any time.
    if len(output_times) > 0.5 * len(frame) and 1 < len(output_times) < len(frame):
        logger_step = find_step(output_times)
    try:
        regular = _snap_to_grid(frame, logger_step, notes)
    except _UnevenTimesError:
        if step is None:
            if not drifts(output_times, logger_step):
                raise
            step = logger_step
            notes.add(f"The clock drifts off its step of {describe_step(step)}.")
        return _average_uneven_rows(frame, name, quantity, step, notes)
    if quantity != "power":
        regular[name] = energy_to_power(regular[name], quantity, logger_step, notes)
    if quantity == "counter":
        interval = rows_per_update(regular[name]) * logger_step
        if interval > logger_step and (step is None or step % interval):
            step = step or interval
            message = f"The counter is updated only every {describe_step(interval)}."
            notes.add(
                f"{message} Only its means over that time are true.", loss=True, options="step"
            )
    return regular if step is None else _average_over_steps(regular, step, notes)


def _average_uneven_rows(
    frame: pd.DataFrame, output_name: str, quantity: str, step: pd.Timedelta, notes: Notes
) -> pd.DataFrame:
    """Return the means over each step of rows at uneven times, with the output as power."""
    means = _average_over_steps(frame, step, notes)
    if quantity != "power":
        intervals = energy_between_readings(frame[output_name], quantity, step, notes)
        mean_intervals = _average_over_steps(intervals, step, Notes())
        means[output_name] = mean_intervals["energy"] / mean_intervals["hours"]
    return means


def _snap_to_grid(frame: pd.DataFrame, step: pd.Timedelta, notes: Notes) -> pd.DataFrame:
    """Return sorted rows on a grid, after moving those that are up to a fifth of a step off it.

    A few rows that are further off are left out with a warning. Many raise an error.
    """
    times = frame.index
    if (times[1:] - times[:-1] == step).all():
        return _place_on_grid(frame, np.arange(len(times)), times[0], step, notes)
    elapsed_ns = (times - times[0]).as_unit("ns").asi8
    step_ns = step.value
    # The grid runs through most of the times if it can, and else through round times of the clock.
    phases, counts = np.unique(elapsed_ns % step_ns, return_counts=True)
    has_majority = 2 * counts.max() > len(times)
    phase_ns = phases[counts.argmax()] if has_majority else -times[0].value % step_ns
    positions = (elapsed_ns - phase_ns + step_ns // 2) // step_ns
    distance_ns = np.abs(elapsed_ns - phase_ns - positions * step_ns)
    is_stray = distance_ns > step_ns // JITTER_PARTS
    if distance_ns.any():  # of several rows near one step, the nearest stands for it
        nearest_ns = pd.Series(distance_ns).groupby(positions).transform("min").to_numpy()
        is_stray |= distance_ns > nearest_ns
        is_stray[~is_stray] = pd.Index(positions[~is_stray]).duplicated()

    if is_stray.any():
        first = times[is_stray][0]
        # A row without the output, such as a log entry, is no sign of another step.
        n_stray_readings = (is_stray & frame.iloc[:, 0].notna()).sum()
        if n_stray_readings > max(_STRAY_ROWS_ALLOWED, len(times) // _ROWS_PER_STRAY_ROW):
            raise _UnevenTimesError(
                f"{is_stray.sum():,} times are off the {describe_step(step)} grid, first {first}.",
                remedies=[_averaging_remedy((times[1:] - times[:-1]).median())],
            )
        notes.add(f"Left out {is_stray.sum():,} rows between steps, first {first}.", loss=True)
    _note_moves(distance_ns[~is_stray], notes)
    positions = positions[~is_stray]
    start = times[0] + pd.Timedelta(int(phase_ns + positions[0] * step_ns), "ns")
    return _place_on_grid(frame[~is_stray], positions - positions[0], start, step, notes)


def _averaging_remedy(interval: pd.Timedelta) -> Remedy:
    """Return the advice to average over enough quarter hours for readings this far apart."""
    quarter_hours = max(math.ceil(interval / pd.Timedelta("15min") - 1 / JITTER_PARTS), 1)
    advice = "Give step, such as {}, to average the rows over it."
    return Remedy("step", [f"{15 * quarter_hours}min"], advice)


def _average_over_steps(frame: pd.DataFrame, step: pd.Timedelta, notes: Notes) -> pd.DataFrame:
    """Return the mean of the rows in each step, at the step's end, so that none is known early."""
    first = frame.index[0]
    round_time = first - pd.Timedelta(first.tz_localize(None).value % step.value)
    elapsed_ns = (frame.index - round_time).as_unit("ns").asi8
    if len(frame) > 1:
        elapsed_ns = _without_jitter(elapsed_ns, min(find_step(frame.index), step), notes)
    positions = -(-elapsed_ns // step.value)  # rounded up
    means = average(frame, positions)
    if (elapsed_ns % step.value).any():
        notes.add(f"Averaged the rows over steps of {describe_step(step)}.", kind="averaged")
    start = round_time + positions[0] * step
    return _place_on_grid(means, means.index.to_numpy() - positions[0], start, step, notes)


def _without_jitter(elapsed_ns: Integers, step: pd.Timedelta, notes: Notes) -> Integers:
    """Return times rounded to the logger's step, if it keeps to round times but for some jitter.

    A reading that is seconds late would otherwise count for the whole next step.
    """
    late_ns = (elapsed_ns + step.value // 2) % step.value - step.value // 2
    is_near = np.abs(late_ns) <= step.value // JITTER_PARTS
    if is_near.mean() < _MIN_PUNCTUAL_SHARE:
        return elapsed_ns
    _note_moves(np.abs(late_ns[is_near]), notes)
    return elapsed_ns - late_ns * is_near


def _note_moves(moves_ns: Integers, notes: Notes) -> None:
    """Note how many times were moved onto the grid, and how far."""
    n_moved = np.count_nonzero(moves_ns)
    if n_moved:
        notes.add(f"Moved {n_moved:,} times by up to {moves_ns.max() / 1e9:g} s onto the grid.")


def _place_on_grid(
    frame: pd.DataFrame, positions: Integers, start: pd.Timestamp, step: pd.Timedelta, notes: Notes
) -> pd.DataFrame:
    """Return a frame with each row at ``start + position * step``, and NaN at the other steps.

    A grid that would be too large raises a ``PlantFileError`` before it is built.
    """
    length = int(positions[-1]) + 1
    is_too_sparse = length > max(_SMALL_GRID_STEPS, _MAX_STEPS_PER_ROW * len(frame))
    if length > MAX_GRID_LENGTH or is_too_sparse:
        raise PlantFileError(
            f"{len(frame):,} rows from {start} would fill {length:,} steps of "
            f"{describe_step(step)}; the limit is {MAX_GRID_LENGTH:,}, or {_MAX_STEPS_PER_ROW} "
            "for each row. Remove stray times, or give a longer step.",
            options="step",
        )
    check_size(length * frame.shape[1], MAX_CELLS, "cells on the time grid")
    if length > len(frame):
        notes.add(f"{length - len(frame):,} of {length:,} steps have no row, and are missing.")
        frame = frame.set_axis(positions).reindex(np.arange(length))
    return frame.set_axis(make_grid(start, length, step).as_unit("us").rename("time"))
