"""Cleaning a plant's measurements, with an account of every change."""

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import infer_step, on_grid
from pvdecomp._utils.typing import Booleans, Floats
from pvdecomp.findings import warn_of
from pvdecomp.lags import select_columns

from . import _faults

_SUMMARY_COLUMNS = ["column", "problem", "action", "count", "first", "last"]
# Weather changes within a day, so a value that stands for longer comes from a stuck sensor.
_STUCK_WEATHER_HOURS = 24


def clean(
    frame: pd.DataFrame,
    *,
    capacity: float | None = None,
    fill: bool = True,
    max_gap: str | pd.Timedelta = "1h",
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Remove faulty readings and fill gaps, using nothing later than the value in question.

    Negative power becomes 0. Spikes, and the rest of a stuck run after its first two hours,
    become missing. A run at a level where power has stood before is a limit, and stays.
    ``PVForecaster`` does this for itself, so give it the uncleaned frame, or at
    least ``fill=False``: it cannot tell a filled value from a measured one.

    Parameters
    ----------
    frame : DataFrame
        With a DatetimeIndex and a ``power`` column. It is not changed.
    capacity : float, optional
        In power's unit. A spike is above 1.5 times this or, without it, 3 times the earlier peak.
        At dawn and dusk it is 3 times the most that the last two weeks gave at that time.
    fill : bool, default=True
        Set nights without a reading to 0, and carry values forward into gaps.
    max_gap : str or Timedelta, default="1h"
        How far a value is carried.

    Returns
    -------
    cleaned : DataFrame
        On a regular grid.
    summary : DataFrame
        One row for each kind of change in each column, with its count and its first and last time.

    Examples
    --------
    >>> from pvdecomp import load_example
    >>> cleaned, summary = clean(load_example())
    >>> summary[["column", "problem", "action", "count"]]
      column   problem    action  count
    0  power  negative  set to 0   4767
    """
    select_columns(frame.replace([np.inf, -np.inf], np.nan), "power", [], [])  # only as a check
    cleaned = on_grid(frame).copy()
    step = infer_step(cleaned.index)
    editor = _ColumnEditor(cleaned)
    for name, values in editor.columns.items():
        editor.change(name, np.isinf(values), np.nan, "infinite", "removed")
    editor.change("power", editor.power < 0, 0.0, "negative", "set to 0")
    if capacity is not None:
        finding = _faults.check_capacity(editor.power, capacity)
        if finding:
            warn_of([finding])
    _remove_spikes(editor, step, capacity)
    _remove_stuck_readings(editor, step)
    if fill:
        _fill_gaps(editor, step, pd.Timedelta(max_gap))
    for name, values in editor.columns.items():
        cleaned[name] = values
    return cleaned, pd.DataFrame(editor.changes, columns=_SUMMARY_COLUMNS)


class _ColumnEditor:
    """Copies of a frame's numeric columns as arrays, and a log of the changes made to them."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.times = frame.index
        self.columns: dict[str, Floats] = {
            name: frame[name].to_numpy(dtype=float, na_value=np.nan, copy=True)
            for name in dict.fromkeys(["power", *frame.select_dtypes("number")])
        }
        self.changes: list[tuple[str, str, str, int, pd.Timestamp, pd.Timestamp]] = []

    @property
    def power(self) -> Floats:
        """The power column, with the changes so far."""
        return self.columns["power"]

    def change(
        self, name: str, rows: Booleans, new: Floats | float, problem: str, action: str
    ) -> None:
        """Set the marked rows of the column ``name`` to ``new``, and log one row of the summary."""
        if rows.any():
            self.columns[name] = np.where(rows, new, self.columns[name])
            times = self.times[rows]
            self.changes.append((name, problem, action, len(times), times[0], times[-1]))


def _remove_spikes(editor: _ColumnEditor, step: pd.Timedelta, capacity: float | None) -> None:
    """Set to NaN the power that is impossibly high for the plant, or for the time of day."""
    peak = _faults.running_peak(editor.power, step)
    spikes = editor.power > _faults.highest_possible(peak, capacity)
    spikes |= _faults.find_twilight_spikes(np.where(spikes, np.nan, editor.power), step, peak)
    editor.change("power", spikes, np.nan, "spike", "removed")


def _remove_stuck_readings(editor: _ColumnEditor, step: pd.Timedelta) -> None:
    """Set to NaN the readings of stuck sensors in every column. Power at a limit is only logged."""
    stuck_power, at_limit = _faults.find_stuck_and_limited(
        editor.power, step, np.fmax.accumulate(editor.power)
    )
    editor.change("power", at_limit, editor.power, "held at a limit", "kept")
    for name, values in editor.columns.items():
        stuck = stuck_power if name == "power" else _find_stuck_weather(values, step, stuck_power)
        editor.change(name, stuck, np.nan, "stuck", "removed")


def _find_stuck_weather(values: Floats, step: pd.Timedelta, stuck_power: Booleans) -> Booleans:
    """Return a mask of the values that have stood for over a day, or together with the power.

    Zeros, and a column that has been constant from its start, are never marked.
    """
    hours = _faults.hours_unchanged(values, step)
    has_varied = np.fmax.accumulate(values) > np.fmin.accumulate(values)
    stuck_with_power = stuck_power & (hours > _faults.STUCK_HOURS)
    return (values != 0) & has_varied & ((hours > _STUCK_WEATHER_HOURS) | stuck_with_power)


def _fill_gaps(editor: _ColumnEditor, step: pd.Timedelta, max_gap: pd.Timedelta) -> None:
    """Set power to 0 in unlogged nights, and carry every column forward by up to ``max_gap``."""
    nights = _faults.find_unlogged_nights(editor.power, step)
    editor.change("power", nights, 0.0, "night gap", "set to 0")
    max_steps = max_gap // step
    if not max_steps > 0:
        return
    for name, values in editor.columns.items():
        carried = pd.Series(values).ffill(limit=max_steps).to_numpy()
        is_filled = np.isnan(values) & ~np.isnan(carried)
        editor.change(name, is_filled, carried, "gap", "carried forward")
