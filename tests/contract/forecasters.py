"""The kinds of forecaster, and how each is told of a situation. A new kind is a row of KINDS."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import pandas as pd
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import pvdecomp as pv
from tests.contract.statements import N_LEADS, WEATHER
from tests.plants import SITE

OWN_ESTIMATOR = make_pipeline(StandardScaler(), Ridge(10))
SEEDED = {"confidence_levels": [0.9], "random_state": 0}


@dataclass(frozen=True)
class PlantKind:
    """How to make a forecaster of one plant, and the commands' flags for it, if there are any."""

    make: Callable
    flags: str | None = None

    def settings(self, situation):
        settings = {"timezone": situation.zone, "capacity": situation.capacity}
        settings |= {} if situation.incumbent is None else {"incumbents": "vendor"}
        return settings | ({} if situation.exclude is None else {"exclude": "service"})

    def unfitted(self, situation):
        return self.make(N_LEADS, **self.settings(situation))

    def readings(self, situation):
        return situation.power.to_frame("power")

    def frame(self, situation):
        frame = self.readings(situation)
        if situation.exclude is not None:
            frame["service"] = situation.exclude.astype(int)
        if situation.incumbent is not None:
            frame["vendor"] = situation.incumbent
        frame.attrs = {"unit": situation.unit} | (
            {"label": situation.label} if situation.label else {}
        )
        return frame

    def keywords(self, orders):
        """Return the arguments that ``fit`` and ``predict`` both take."""
        return orders

    def sites(self, situation):
        return {}

    def rows_of_plant(self, table):
        return table


class PhysicalKind(PlantKind):
    def settings(self, situation):
        rated = situation.capacity or {"kW": 10, "W": 10_000}[situation.unit]
        return super().settings(situation) | SITE | {"capacity": rated}

    def keywords(self, orders):
        return orders | {"weather": WEATHER}


class FleetKind(PlantKind):
    """A fleet of two, in which the statements are about the plant "roof"."""

    def settings(self, situation):
        return {key: one for key, one in super().settings(situation).items() if key != "capacity"}

    def readings(self, situation):
        return pd.DataFrame({"roof": situation.power, "barn": situation.neighbour})

    def keywords(self, orders):
        return {argument: {"roof": order} for argument, order in orders.items()}

    def sites(self, situation):
        return {"sites": {"roof": {"capacity": situation.capacity}}} if situation.capacity else {}

    def rows_of_plant(self, table):
        return table[table["plant"] == "roof"]


KINDS = {
    "default": PlantKind(partial(pv.PVForecaster, **SEEDED), "--level 90"),
    "own estimator": PlantKind(partial(pv.PVForecaster, estimator=OWN_ESTIMATOR, **SEEDED)),
    "reference": PlantKind(partial(pv.SmartPersistence, **SEEDED)),
    "physical": PhysicalKind(pv.PhysicalForecaster, "--model physical --weather weather.csv"),
    "fleet": FleetKind(partial(pv.FleetForecaster, **SEEDED), "--fleet --level 90 --jobs 1"),
}


def known_rows(frame, situation):
    times = frame.index if frame.index.tz else frame.index.tz_localize(situation.zone or "UTC")
    return frame[times <= situation.newest_known]


@cache
def fitted(kind, situation):
    """Return the forecaster as it is after a fit on all that was known at the origin."""
    frame = known_rows(kind.frame(situation), situation)
    keywords = kind.keywords(situation.past_orders) | kind.sites(situation)
    return kind.unfitted(situation).fit(frame, **keywords)
