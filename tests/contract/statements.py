"""What a user can state, and what must follow from it. A new statement is a row of STATEMENTS.

Every forecast is issued at 11:00 and reaches six hours. The readings go on after that, so that any
look-ahead shows.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from tests.plants import make_plant

HOUR = pd.Timedelta(hours=1)
ORIGIN = pd.Timestamp("2024-05-11 11:00", tz="UTC")
N_LEADS = 6
PLANT = make_plant(11).tz_localize("UTC")[: ORIGIN + N_LEADS * HOUR]
POWER = PLANT["power"].round(3)  # in kW, and exactly as a file holds it
NEIGHBOUR = (make_plant(11, seed=1)["power"].tz_localize("UTC").reindex(POWER.index) / 2).round(3)
VENDOR = (POWER * np.random.default_rng(0).uniform(0.6, 1.4, len(POWER))).round(3)
WEATHER = make_plant(13, "30min")[["nwp"]].set_axis(["ghi"], axis=1).tz_localize("UTC")


@dataclass(frozen=True, eq=False)
class Situation:
    """A plant's readings, and all that its user says about them."""

    power: pd.Series = field(default_factory=lambda: POWER)
    neighbour: pd.Series = field(default_factory=lambda: NEIGHBOUR)
    limit: pd.Series | float | None = None
    availability: pd.Series | float | None = None
    exclude: pd.Series | None = None
    incumbent: pd.Series | None = None
    label: str | None = None
    unit: str = "kW"
    zone: str | None = None
    capacity: float | None = None
    now: pd.Timestamp | None = None
    origin: pd.Timestamp = ORIGIN

    @property
    def orders(self):
        orders = {"limit": self.limit, "availability": self.availability}
        return {name: order for name, order in orders.items() if order is not None}

    @property
    def past_orders(self):
        return {name: one for name, one in self.orders.items() if isinstance(one, pd.Series)}

    @property
    def newest_known(self):
        return self.origin - HOUR if self.label == "start" else self.origin


@dataclass(frozen=True)
class Statement:
    """A situation, the fields that state something in it, and the right forecast.

    That is ``effect`` applied to the forecast in an ``equivalent`` situation without the statement.
    Forecasts are tables by time of ``forecast`` and any bounds. A statement has no ``fields`` if
    its situation cannot be told without it.
    """

    situation: Situation
    fields: tuple[str, ...]
    equivalent: Situation
    effect: Callable = lambda forecast: forecast

    @property
    def withheld(self):
        return replace(self.situation, **{name: getattr(PLAIN, name) for name in self.fields})


def hours(first, last):
    """Mark the hours from ``first`` to ``last`` after the origin, among the readings' times."""
    return pd.Series(POWER.index.to_series().between(ORIGIN + first * HOUR, ORIGIN + last * HOUR))


def order(value, first, last):
    return pd.Series([value, np.nan], [ORIGIN + first * HOUR, ORIGIN + (last + 1) * HOUR])


def during(first, last, change):
    return lambda forecast: forecast.mask(
        hours(first, last)[forecast.index], change(forecast), axis=0
    )


def in_tokyo(readings):
    return readings.tz_convert("Asia/Tokyo").tz_localize(None)


PLAIN = Situation()
MORNING_IS_MISSING = Situation(POWER.mask(hours(-4, 0)))
CLIPPED = Situation(POWER.clip(upper=6))
LOW = Situation(POWER.clip(upper=4.5))

STATEMENTS = {
    "limit": Statement(
        Situation(POWER.mask(hours(2, 9), POWER.clip(upper=1.5)), limit=order(1.5, 2, 9)),
        ("limit",),
        PLAIN,
        during(2, 9, lambda table: table.clip(upper=1.5)),
    ),
    "limit as a number": Statement(
        replace(LOW, limit=4.5), ("limit",), LOW, lambda table: table.clip(upper=4.5)
    ),
    "limit that is lifted": Statement(
        Situation(POWER.mask(hours(-4, 1), 0), limit=order(0, -4, 1)),
        ("limit",),
        MORNING_IS_MISSING,
        during(1, 1, lambda table: 0 * table),
    ),
    "availability": Statement(
        Situation(POWER.mask(hours(-30, 2), POWER / 2), availability=order(0.5, -30, 2)),
        ("availability",),
        PLAIN,
        during(1, 2, lambda table: table / 2),
    ),
    "exclude": Statement(
        Situation(POWER.mask(hours(-4, 0), 0), exclude=hours(-4, 0)),
        ("exclude",),
        MORNING_IS_MISSING,
    ),
    "label": Statement(
        Situation(POWER.mask(hours(0, 0), 0.1), label="start"),
        ("label",),
        Situation(origin=ORIGIN - HOUR),
    ),
    "unit": Statement(
        Situation(1000 * POWER, 1000 * NEIGHBOUR, unit="W"), (), PLAIN, lambda table: 1000 * table
    ),
    "zone": Statement(
        Situation(in_tokyo(POWER), in_tokyo(NEIGHBOUR), zone="Asia/Tokyo"), (), PLAIN
    ),
    "capacity": Statement(
        replace(CLIPPED, capacity=6), ("capacity",), CLIPPED, lambda table: table.clip(upper=6)
    ),
    "incumbent": Statement(
        Situation(incumbent=VENDOR),
        ("incumbent",),
        Situation(1000 * POWER, unit="W", incumbent=1000 * VENDOR),
        lambda table: table / 1000,
    ),
    "now": Statement(Situation(now=ORIGIN + HOUR / 3), (), PLAIN),
}

# The physical model reads no power. It scales with its capacity, and a label moves its instants.
HALF_AN_HOUR_LATER = Situation(POWER.shift(freq=HOUR / 2), origin=ORIGIN - HOUR / 2)
FOR_PHYSICAL = {
    "label": {
        "equivalent": HALF_AN_HOUR_LATER,
        "effect": lambda table: table.shift(freq=-HOUR / 2),
    },
    "capacity": {"effect": lambda table: 0.6 * table},
}
