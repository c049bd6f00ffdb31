"""What the plant is told to do: a ``limit`` on its power, and its ``availability``.

A forecast is made for the plant as if it had no orders. They are taken out of the readings before,
and put into the forecast after.
"""

import numbers
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd

from pvdecomp._utils.series import robust_peak
from pvdecomp._utils.typing import Booleans, Floats
from pvdecomp._utils.validation import check_number
from pvdecomp._utils.zones import as_times
from pvdecomp.exceptions import DataError

from ._labels import LABELS
from ._plant import Plant

# A number, or a Series by time in which each value holds until the next, and NaN lifts the order.
Schedule: TypeAlias = float | pd.Series | None
# Share of a limit from which a reading is held by it. A mean over an interval that was held only
# for a part lies somewhat below.
_HELD = 0.9
# A reading above this many times a limit was not under it. That allows for a controller's play.
_EXCEEDED = 1.1
# Share of the plant's highest power that is allowed on top, for a meter's offset at a limit of 0.
_METER_OFFSET = 0.02
# Share of the plant's highest power. A limit above it only clips as the inverter always does.
_USUAL_CLIPPING = 0.9
# With a smaller share in service, dividing the readings by it would magnify their errors too much.
_LEAST_AVAILABILITY = 0.2
# Instants at which an interval is sampled if an order starts or ends within it: every 5 minutes of
# an hour, which is the finest that markets dispatch.
_INSTANTS_IN_AN_INTERVAL = 12


class Judged(NamedTuple):
    """A plant's readings in the light of its orders. Each part has a value for each time."""

    power: pd.Series  # divided by the availability
    is_held: Booleans  # an order has set the reading, which then tells little of the weather
    is_affected: Booleans  # it is held, or made by only a part of the plant
    exceeds: Booleans  # it is more than the orders allow, so they were not followed
    is_capped: Booleans  # it is held, or would have been under a clear sky

    @classmethod
    def without_orders(cls, power: pd.Series) -> Self:
        """Return readings on which no order bears."""
        return cls(power, *np.zeros((4, len(power)), bool))

    @property
    def free_power(self) -> pd.Series:
        """The power that the whole plant would have given, or NaN where an order caps it.

        Leaving out only the held readings would keep the dull ones, and make the plant look small.
        """
        return self.power.mask(self.is_capped)


@dataclass(frozen=True)
class Orders:
    """One plant's ``limit``, in power's unit, and ``availability``, from 0 to 1."""

    limit: Schedule = None
    availability: Schedule = None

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

    def are_in_force(
        self, times: pd.DatetimeIndex, step: pd.Timedelta, label: str | None
    ) -> Booleans:
        """Tell at which times there is a limit, or less than full availability."""
        limits, shares = self._within_intervals(times, step, label)
        return np.asarray((np.isfinite(limits) | (shares < 1)).any(axis=0))

    def judge_for(self, power: pd.Series, plant: Plant, label: str | None) -> Judged:
        """Tell how the orders bear on regular readings of a plant that has been measured."""
        if not self:
            return Judged.without_orders(power)
        clear_sky = plant.peak * plant.seasonal.at(plant.sun(power.index))
        return self.judge(power, plant.step, label, plant.peak * plant.highest, clear_sky)

    def judge(
        self,
        power: pd.Series,
        step: pd.Timedelta,
        label: str | None,
        highest: float | None = None,
        clear_sky: Floats | float = 0.0,
    ) -> Judged:
        """Tell how the orders bear on regular readings.

        ``highest`` is the most that the whole plant gives, and by default these readings show it.
        ``clear_sky`` is its power at each time under a clear sky, if that is known.
        """
        if not self:
            return Judged.without_orders(power)
        readings = power.clip(lower=0).to_numpy(float)
        limits, shares = self._within_intervals(power.index, step, label)
        share = shares.mean(axis=0)
        if highest is None:
            highest = robust_peak(readings / np.maximum(share, _LEAST_AVAILABILITY))
        limits[limits >= _USUAL_CLIPPING * highest * shares] = np.inf
        is_nearly_out = shares < _LEAST_AVAILABILITY
        floor = np.where(is_nearly_out, 0, _HELD * limits).min(axis=0)
        most = np.where(is_nearly_out, np.fmin(limits, shares * highest), limits).max(axis=0)
        ceiling = _EXCEEDED * most + _METER_OFFSET * highest
        is_held = (readings >= floor) & (readings <= ceiling)
        exceeds = readings > ceiling
        if label is None:
            # The times may end their intervals. Then the first reading after an order is held too.
            was_at_level = (readings[1:] >= floor[:-1]) & (readings[1:] <= ceiling[:-1])
            is_held[1:] |= was_at_level & is_held[:-1]
        is_partial = (share < 1) & ~is_held & ~exceeds
        whole = power / np.where(is_partial & (share > 0), share, 1)
        is_capped = is_held | ((share * clear_sky > floor) & ~exceeds)
        return Judged(whole, is_held, is_held | is_partial, exceeds, is_capped)

    def _within_intervals(
        self, times: pd.DatetimeIndex, step: pd.Timedelta, label: str | None
    ) -> tuple[Floats, Floats]:
        """Return the limits, or infinity, and the availabilities, of shape (n_instants, n_times).

        The instants lie evenly in each time's interval. Without a label there is one: the time.
        """
        times_ns = times.as_unit("ns").asi8
        schedules = {name: _by_nanosecond(one, name, times.tz) for name, one in vars(self).items()}
        offsets_ns = [0]
        if label not in (None, "instant") and len(times):
            lead_ns = round(LABELS[label] * step.value)
            changes_ns = np.concatenate([starts[1:] for starts, _ in schedules.values()])
            changes_within = ((changes_ns - times_ns[0] + lead_ns) % step.value).any()
            count = _INSTANTS_IN_AN_INTERVAL if changes_within else 1
            offsets_ns = [(2 * k + 1) * step.value // (2 * count) - lead_ns for k in range(count)]
        instants_ns = np.add.outer(offsets_ns, times_ns)
        limits, shares = (
            values[starts.searchsorted(instants_ns, "right") - 1]
            for starts, values in schedules.values()
        )
        return np.where(np.isnan(limits), np.inf, limits), np.where(np.isnan(shares), 1.0, shares)


NO_ORDERS = Orders()


def _check(schedule: Any, name: str, most: float) -> Schedule:
    """Return an argument as ``None``, a number, or a Series of floats by time."""
    if schedule is None:
        return None
    if isinstance(schedule, numbers.Real):
        check_number(schedule, name, 0, None if most == np.inf else most)
        return float(schedule)
    if isinstance(schedule, pd.DataFrame):
        schedule = schedule.set_index("time") if "time" in schedule else schedule
        schedule = schedule.squeeze(axis=1)
    schedule = pd.Series(schedule) if isinstance(schedule, dict) else schedule
    if isinstance(schedule, pd.Series) and schedule.index.dtype.kind not in "iuf":
        values = pd.to_numeric(schedule, errors="coerce").astype(float)
        if (schedule.isna() | values.between(0, most)).all():
            return values
    span = "from 0 up" if most == np.inf else f"from 0 to {most:g}"
    raise DataError(
        f"{name} must be a number {span}, or a Series of such by time: each holds from its "
        f"time until the next, and NaN lifts the {'limit' if name == 'limit' else 'order'}.",
        options=name,
    )


def _by_nanosecond(schedule: Schedule, name: str, zone: Any) -> tuple[Any, Floats]:
    """Return the rising times from which each value of a schedule holds, and those values."""
    ever = np.array([np.iinfo(np.int64).min])
    if not isinstance(schedule, pd.Series):
        return ever, np.array([np.nan if schedule is None else schedule])
    if schedule.empty:
        return ever, np.array([np.nan])
    starts = as_times(schedule.index, zone, name).as_unit("ns").asi8
    order = starts.argsort(kind="stable")
    return np.r_[ever, starts[order]], np.r_[np.nan, schedule.to_numpy()[order]]
