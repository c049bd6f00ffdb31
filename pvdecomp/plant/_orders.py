"""What the plant is told to do: a ``limit`` on its power, and its ``availability``.

A forecast is made for the plant as if it had no orders. They are taken out of the readings before,
and put into the forecast after.
"""

import numbers
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Booleans, Floats, Integers
from pvdecomp._utils.validation import check_number
from pvdecomp._utils.zones import as_times
from pvdecomp.exceptions import DataError

from ._judging import Judged, Size, judge_readings
from ._labels import LABELS
from ._plant import Plant

# A number, or a Series by time in which each value holds until the next, and NaN lifts the order.
Order: TypeAlias = float | pd.Series | None
# Instants at which an interval is sampled if an order starts or ends within it: every 5 minutes of
# an hour, which is the finest that markets dispatch.
_INSTANTS_IN_AN_INTERVAL = 12


@dataclass(frozen=True)
class Orders:
    """One plant's ``limit``, in power's unit, and ``availability``, from 0 to 1."""

    limit: Order = None
    availability: Order = None

    @classmethod
    def of(cls, limit: Any, availability: Any) -> Self:
        """Return the checked arguments of those names."""
        return cls(_check(limit, "limit", np.inf), _check(availability, "availability", 1))

    def __bool__(self) -> bool:
        return self.limit is not None or self.availability is not None

    @property
    def dated(self) -> Self:
        """The orders that tell of the past too. In a forecast, a number holds from the origin."""
        schedules = (self.limit, self.availability)
        return type(self)(*(one if isinstance(one, pd.Series) else None for one in schedules))

    def since(self, start: pd.Timestamp) -> Self:
        """Return the orders with each number as a Series, which holds from ``start`` on."""
        schedules = (self.limit, self.availability)
        return type(self)(
            *(pd.Series([one], [start]) if isinstance(one, float) else one for one in schedules)
        )

    def before(self, end: pd.Timestamp) -> Self:
        """Return the dated orders, lifted at ``end``."""
        schedules = {}
        for name, order in self.dated.keywords.items():
            starts, values = _by_nanosecond(order, name, end.tz)
            is_earlier = starts < end.value
            times = pd.to_datetime([*starts[is_earlier][1:], end.value], utc=end.tz is not None)
            schedules[name] = pd.Series([*values[is_earlier][1:], np.nan], times)
        return type(self)(**schedules)

    def changes_ns(self, zone: Any) -> Integers:
        """Return the times at which an order starts or ends, in nanoseconds since 1970."""
        starts = [_by_nanosecond(one, name, zone)[0][1:] for name, one in vars(self).items()]
        return np.concatenate(starts)

    @property
    def keywords(self) -> dict[str, Any]:
        """The orders that are given, as keywords of ``fit`` or ``predict``."""
        return {name: one for name, one in vars(self).items() if one is not None}

    def apply(
        self, power: Floats, times: pd.DatetimeIndex, step: pd.Timedelta, label: str | None
    ) -> Floats:
        """Return what the plant gives under its orders. The last axis of ``power`` is by time."""
        if not self:
            return power
        limits, shares = self._within_intervals(times, step, label)
        instants = zip(limits, shares, strict=True)
        given = sum(np.fmin(share * power, limit) for limit, share in instants)
        return np.asarray(given) / len(limits)

    def free_limit(self, times: pd.DatetimeIndex, step: pd.Timedelta, label: str | None) -> Floats:
        """Return the whole plant's power from which a limit binds through each step, or inf."""
        limits, shares = self._within_intervals(times, step, label)
        free = np.divide(limits, shares, out=np.full(limits.shape, np.inf), where=shares > 0)
        return np.asarray(free.max(axis=0))

    def are_in_force(
        self, times: pd.DatetimeIndex, step: pd.Timedelta, label: str | None
    ) -> Booleans:
        """Tell at which times there is a limit, or less than full availability."""
        limits, shares = self._within_intervals(times, step, label)
        return np.asarray((np.isfinite(limits) | (shares < 1)).any(axis=0))

    def judge_for(self, power: pd.Series, plant: Plant, label: str | None) -> Judged:
        """Tell how the orders bear on regular readings of a plant that has been measured."""
        if not self:
            return Judged.as_free(power)
        size = Size(
            highest=plant.peak * plant.highest,
            headroom=plant.headroom,
            clear_sky=plant.peak * plant.seasonal.at(plant.sun(power.index)),
        )
        return self.judge(power, plant.step, label, size)

    def judge(
        self, power: pd.Series, step: pd.Timedelta, label: str | None, size: Size | None = None
    ) -> Judged:
        """Tell how the orders bear on regular readings. By default, those show the plant's size."""
        if not self:
            return Judged.as_free(power)
        limits, shares = self._within_intervals(power.index, step, label)
        return judge_readings(power, limits, shares, step, label is not None, size)

    def _within_intervals(
        self, times: pd.DatetimeIndex, step: pd.Timedelta, label: str | None
    ) -> tuple[Floats, Floats]:
        """Return the limits, or infinity, and the availabilities, of shape (n_instants, n_times).

        The instants lie evenly in each time's interval. Without a label there is one: the time.
        """
        times_ns = times.as_unit("ns").asi8
        offsets_ns = [0]
        if label not in (None, "instant") and len(times):
            since_start_ns = round(LABELS[label] * step.value)
            changes_ns = self.changes_ns(times.tz)
            changes_within = ((changes_ns - times_ns[0] + since_start_ns) % step.value).any()
            count = _INSTANTS_IN_AN_INTERVAL if changes_within else 1
            offsets_ns = [
                (2 * k + 1) * step.value // (2 * count) - since_start_ns for k in range(count)
            ]
        instants_ns = np.add.outer(offsets_ns, times_ns)

        def at_instants(name: str, without_order: float) -> Floats:
            starts, values = _by_nanosecond(getattr(self, name), name, times.tz)
            values = values[starts.searchsorted(instants_ns, "right") - 1]
            return np.where(np.isnan(values), without_order, values)

        return at_instants("limit", np.inf), at_instants("availability", 1.0)


NO_ORDERS = Orders()


def _check(order: Any, name: str, most: float) -> Order:
    """Return an argument as ``None``, a number, or a Series of floats by time."""
    if order is None:
        return None
    if isinstance(order, numbers.Real):
        if most < float(order) <= 100:
            message = f"{name} is a share from 0 to 1, not {order:g}. On the command line,"
            raise DataError(f"{message} a percentage needs its sign.", options=name)
        check_number(order, name, 0, None if most == np.inf else most)
        return float(order)
    if isinstance(order, pd.DataFrame):
        order = order.set_index("time") if "time" in order else order
        order = order.squeeze(axis=1)
    order = pd.Series(order) if isinstance(order, dict) else order
    if isinstance(order, pd.Series) and order.index.dtype.kind not in "iuf":
        values = pd.to_numeric(order, errors="coerce").astype(float)
        if (order.isna() | values.between(0, most)).all():
            return values
    span = "from 0 up" if most == np.inf else f"from 0 to {most:g}"
    raise DataError(
        f"{name} must be a number {span}, or a Series of such by time: each holds from its "
        f"time until the next, and NaN lifts the {'limit' if name == 'limit' else 'order'}.",
        options=name,
    )


def _by_nanosecond(order: Order, name: str, zone: Any) -> tuple[Any, Floats]:
    """Return the rising times from which each value of an order holds, and those values."""
    ever = np.array([np.iinfo(np.int64).min])
    if not isinstance(order, pd.Series):
        return ever, np.array([np.nan if order is None else order])
    if order.empty:
        return ever, np.array([np.nan])
    starts = as_times(order.index, zone, name).as_unit("ns").asi8
    rising = starts.argsort(kind="stable")
    return np.r_[ever, starts[rising]], np.r_[np.nan, order.to_numpy()[rising]]
