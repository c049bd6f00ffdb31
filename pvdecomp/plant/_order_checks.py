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
from ._judging import TIME_TO_FOLLOW, USUAL_CLIPPING
from ._labels import learnt_label
from ._levels import DAYLIGHT
from ._orders import Orders
from ._pairs import Pairs

if TYPE_CHECKING:
    from ._features import SolarFeatures

# Days before an origin in which that is reported. Older readings hardly bear on a forecast.
_RECENT_DAYS = 7
# Share of the peak. A limit under it, and above 0, is likely in a thousand times larger a unit.
_ANOTHER_UNIT = 0.002
# Days before an origin whose readings show whether a part of the plant is out already,
_DAYS_THAT_SHOW_A_LOSS = 1
# and the clear-sky index, of that part, that they stay under if so.
_BRIGHTEST_INDEX = 1.1
# Above this availability, haze looks like the loss, and counting it twice matters little.
_MOST_VISIBLE_SHARE = 0.8
# Share of the history for which a limit must have been in force to hide the plant's size.
_NEARLY_ALWAYS = 0.95


def check_orders(pairs: Pairs, orders: Orders) -> Iterator[Finding]:
    """Yield the findings on a forecast's orders, and on readings that are excluded up to now."""
    history, plant = pairs.history, pairs.history.plant
    origin = pairs.origins.max()
    recent = slice(max(pairs.origins.min() - plant.steps(24 * _RECENT_DAYS), 0), origin + 1)
    yield from check_followed(history, recent)

    yield from _check_loss_has_not_begun(history, origin, orders)

    limits = np.ravel(np.nan if orders.limit is None else orders.limit)
    limits = limits[limits > 0]
    if len(limits) and limits.max() < _ANOTHER_UNIT * plant.peak:
        message = f"The limit is at most {limits.max():g}, and the plant's peak {plant.peak:.4g}."
        action = "It is followed. Check that it is in the unit of the power."
        yield Finding("order", message, action, options=("limit",))

    is_excluded = history.marked & ~history.judged.is_held
    if is_excluded[origin] and history.seasonal[origin] > DAYLIGHT:
        since, now = history.times[[last_true(~is_excluded)[origin] + 1, origin]]
        if not orders.are_in_force(pd.DatetimeIndex([now]), plant.step, history.label)[0]:
            message = f"The readings since {describe_time(since)} are excluded."
            action = "The forecast is for normal operation. If that is wrong, give availability."
            yield Finding("marked", message, action, since, now, ("availability", "limit"))


def _check_loss_has_not_begun(history: History, origin: int, orders: Orders) -> Iterator[Finding]:
    """Yield a finding if an availability holds only from the origin, but the readings fit it."""
    share = orders.availability
    if not isinstance(share, float) or not 0 < share <= _MOST_VISIBLE_SHARE:
        return
    rows = slice(max(origin - history.plant.steps(24 * _DAYS_THAT_SHOW_A_LOSS), 0), origin + 1)
    highest = np.fmax.reduce(history.measured[rows])
    if highest <= _BRIGHTEST_INDEX * share * history.seasonal[rows].max():
        message = (
            f"The last day's readings fit an availability of {share:g} already, but a number holds "
            "only from the origin on."
        )
        action = "If the loss has begun, it is counted twice: state it by time, from its start."
        yield Finding("order", message, action, options=("availability",))


def check_standing_limit(history: History, orders: Orders) -> Iterator[Finding]:
    """Yield a finding if a limit has held a whole training history, and so hides the plant's size.

    It warns only if the limit is raised or lifted later.
    """
    plant = history.plant
    if orders.limit is None:
        return
    highest = plant.peak * plant.highest
    unbounded = np.full(len(history), np.inf)
    limits = Orders(orders.limit).apply(unbounded, history.times, plant.step, history.label)
    is_at_highest = (limits >= USUAL_CLIPPING * highest) & (USUAL_CLIPPING * limits <= highest)
    is_rated = plant.capacity is not None and highest >= USUAL_CLIPPING * plant.capacity
    if (
        is_rated
        or not is_at_highest.any()
        or (USUAL_CLIPPING * limits <= highest).mean() < _NEARLY_ALWAYS
    ):
        return
    level = limits[is_at_highest].max()
    message = f"The limit of {level:g} has cut the peaks of the whole history."
    action = "The model cannot know what the plant gives above it, and forecasts no more."
    is_raised = not (np.ravel(orders.limit) <= level).all()
    yield Finding("order", message, action, options=("limit",), warns=is_raised)


def check_followed(history: History, rows: slice) -> Iterator[Finding]:
    """Yield a finding if some rows' readings are above what the stated orders allow."""
    times = history.times[rows][history.judged.exceeds[rows]]
    if len(times) * history.plant.step > TIME_TO_FOLLOW:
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
    has_several_origins = pairs.origins.min() < pairs.origins.max()
    if exclude not in frame or has_several_origins:
        return
    times = history.times[pairs.targets[pairs.clear_sky > 0]]
    is_marked = frame[exclude].astype(float).reindex(times).fillna(0).to_numpy() != 0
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
