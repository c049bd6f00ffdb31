"""A fleet: plants that are forecast together, each also from its neighbours' newest readings.

``FleetForecaster`` splits the plants into groups. A ``Group`` has one model for all its plants.
Its ``Neighbourhood`` turns their readings into further columns of each plant's table, and a
``Member`` then takes that plant along the same path as a ``PVForecaster`` would.
"""

from ._forecaster import FleetForecaster, add_sites, total_and_energy
from ._inputs import by_plant, check_power, check_sites
from ._total import sparse_stride

__all__ = [
    "FleetForecaster",
    "add_sites",
    "by_plant",
    "check_power",
    "check_sites",
    "sparse_stride",
    "total_and_energy",
]
