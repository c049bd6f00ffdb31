"""Findings about what the user has stated: orders, excluded readings, and the times' label."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_duration, describe_time
from pvdecomp._utils.series import last_true
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding

from ._frames import on_training_clock
from ._history import History
from ._labels import learnt_label
from ._levels import DAYLIGHT
from ._orders import Orders
from ._pairs import Pairs

if TYPE_CHECKING:
    from ._features import SolarFeatures

# Hours for which readings must exceed the orders. A plant may take a step or two to follow one.
_HOURS_ABOVE_ORDERS = 1
# Days before an origin in which that is reported. Older readings hardly bear on a forecast.
_RECENT_DAYS = 7
# Share of the peak. A limit under it, and above 0, is likely in a thousand times larger a unit.
_ANOTHER_UNIT = 0.002


def check_orders(pairs: Pairs, orders: Orders) -> Iterator[Finding]:
    """Yield the findings on a forecast's orders, and on readings that are excluded up to now."""
    history, plant = pairs.history, pairs.history.plant
    origin = pairs.origins.max()
    recent = slice(max(pairs.origins.min() - plant.steps(24 * _RECENT_DAYS), 0), origin + 1)
    yield from check_followed(history, recent)

    limits = np.ravel(np.nan if orders.limit is None else orders.limit)
    limits = limits[limits > 0]
    if len(limits) and limits.max() < _ANOTHER_UNIT * plant.peak:
        message = f"The limit is at most {limits.max():g}, and the plant's peak {plant.peak:.4g}."
        action = "It is followed. Check that it is in the unit of the power."
        yield Finding("order", message, action, options=("limit",))

    is_excluded = history.marked & ~history.orders.is_held
    if is_excluded[origin] and history.seasonal[origin] > DAYLIGHT:
        since, now = history.times[[last_true(~is_excluded)[origin] + 1, origin]]
        if not orders.are_in_force(pd.DatetimeIndex([now]), plant.step, history.label)[0]:
            message = f"The readings since {describe_time(since)} are excluded."
            action = "The forecast is for normal operation. If that is wrong, give availability."
            yield Finding("marked", message, action, since, now, ("availability", "limit"))


def check_followed(history: History, rows: slice) -> Iterator[Finding]:
    """Yield a finding if some rows' readings are above what the stated orders allow."""
    times = history.times[rows][history.orders.exceeds[rows]]
    if len(times) > history.plant.steps(_HOURS_ABOVE_ORDERS):
        duration = describe_duration(len(times) * history.plant.step)
        message = (
            f"For {duration}, first at {describe_time(times[0])}, the plant gave more than its "
            "limit or availability allows."
        )
        action = "Those readings are used as they are. Check the orders' unit, zone and plant."
        yield Finding("order", message, action, times[0], times[-1], ("limit", "availability"))


def check_marks_ahead(
    pairs: Pairs, frame: pd.DataFrame, features: "SolarFeatures", orders: Orders
) -> Iterator[Finding]:
    """Refuse a column ``exclude`` that marks a forecast's daylight, unless an order covers that.

    A mark does not say how much the plant will give. In a replay of the past, it is a finding. With
    several origins, as in a backtest, the marks are only those of the later origins' past.
    """
    history, exclude = pairs.history, features.exclude
    frame = on_training_clock(frame, features.timezone, history.plant)
    if exclude not in frame or np.ptp(pairs.origins):
        return
    times = history.times[pairs.targets[pairs.clear_sky > 0]]
    is_marked = frame[exclude].reindex(times).fillna(0).to_numpy() != 0
    times = times[is_marked & ~orders.are_in_force(times, history.plant.step, history.label)]
    if not len(times):
        return
    message = (
        f"The column {exclude!r} marks times of the forecast from {describe_time(times[0])} on, "
        "but exclude only leaves out past readings."
    )
    remedy = "Say what the plant can give then, with availability or limit."
    if not (frame.index[frame["power"].notna()] >= times[0]).any():
        raise DataError(f"{message} {remedy}", options="availability limit exclude")
    yield Finding("marked", message, remedy, times[0], times[-1], ("availability", "limit"))


def check_label(history: History) -> Iterator[Finding]:
    """Yield a finding if the times stand elsewhere in their intervals than in training."""
    learnt = learnt_label(history.plant)
    if None not in (learnt, history.label) and learnt != history.label:
        message = (
            f"The model was fitted on times at the {learnt} of their steps, and these are at the "
            f"{history.label}."
        )
        action = "Its sun is then up to a step off. Read the file as before, or fit again."
        yield Finding("label", message, action, options=("label",))
