"""A fleet: plants that share one model, and are each forecast also from their neighbours' readings.

``FleetForecaster`` splits the plants into groups. A ``Group`` has one model for all its plants.
``NeighbourInputs`` turns their readings into further columns of each plant's table, and the same
``Engine`` then forecasts that plant as it would a plant alone.
"""

from ._forecaster import OTHER_SITE, FleetForecaster, add_sites
from ._inputs import (
    by_plant,
    check_power,
    check_sites,
    common_label,
    labels_by_plant,
    orders_by_plant,
)
from ._total import sparse_stride

__all__ = [
    "OTHER_SITE",
    "FleetForecaster",
    "add_sites",
    "by_plant",
    "check_power",
    "check_sites",
    "common_label",
    "labels_by_plant",
    "orders_by_plant",
    "sparse_stride",
]
