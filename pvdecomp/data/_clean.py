"""Cleaning a plant's measurements, with an account of every change."""

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import infer_step, on_grid
from pvdecomp._utils.typing import Booleans, Floats
from pvdecomp.findings import warn_of
from pvdecomp.lags import select_columns

from . import _faults

_SUMMARY = ["column", "problem", "action", "count", "first", "last"]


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
    select_columns(frame.replace([np.inf, -np.inf], np.nan), "power", [], [])
    cleaned = on_grid(frame).copy()
    step = infer_step(cleaned.index)
    columns = {
        name: cleaned[name].to_numpy(dtype=float, na_value=np.nan, copy=True)
        for name in dict.fromkeys(["power", *cleaned.select_dtypes("number")])
    }
    changes = []

    def change(name: str, where: Booleans, to: Floats | float, problem: str, action: str) -> None:
        if where.any():
            columns[name] = np.where(where, to, columns[name])
            changes.append(
                (name, problem, action, int(where.sum()), *cleaned.index[where][[0, -1]])
            )

    for name, values in columns.items():
        change(name, np.isinf(values), np.nan, "infinite", "removed")
    change("power", columns["power"] < 0, 0.0, "negative", "set to 0")
    if capacity is not None and (finding := _faults.check_capacity(columns["power"], capacity)):
        warn_of([finding])
    peak = _faults.running_peak(columns["power"], step)
    spikes = columns["power"] > _faults.highest_possible(peak, capacity)
    spikes |= _faults.find_twilight_spikes(np.where(spikes, np.nan, columns["power"]), step, peak)
    change("power", spikes, np.nan, "spike", "removed")
    stuck, limited = _faults.find_flat(columns["power"], step, np.fmax.accumulate(columns["power"]))
    change("power", limited, columns["power"], "held at a limit", "kept")
    for name, values in columns.items():
        hours = _faults.time_unchanged(values, step)
        once_moved = np.fmax.accumulate(values) > np.fmin.accumulate(values)
        frozen = (values != 0) & once_moved & ((hours > 24) | (stuck & (hours > 2)))
        change(name, stuck if name == "power" else frozen, np.nan, "stuck", "removed")

    if fill:
        change(
            "power",
            _faults.find_unlogged_nights(columns["power"], step),
            0.0,
            "night gap",
            "set to 0",
        )
        limit = pd.Timedelta(max_gap) // step
        for name, values in columns.items() if limit > 0 else ():
            carried = pd.Series(values).ffill(limit=limit).to_numpy()
            change(name, np.isnan(values) & ~np.isnan(carried), carried, "gap", "carried forward")
    for name, values in columns.items():
        cleaned[name] = values
    return cleaned, pd.DataFrame(changes, columns=_SUMMARY)
