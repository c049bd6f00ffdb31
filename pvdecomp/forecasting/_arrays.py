"""A plant's arrays as its owner describes them, and their power from irradiance, by pvlib."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats
from pvdecomp._utils.validation import check_number
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding

USUAL_AIR = {"temp_air": 20.0, "wind_speed": 1.0}
_CONVENTION = "Azimuths are degrees clockwise from north: 90 is east, 180 south and 270 west."
_TROPIC = 23.5


@dataclass
class Arrays:
    """Each array's tilt and azimuth in degrees, and its share of the modules' rated power."""

    tilts: Floats
    azimuths: Floats
    shares: Floats
    latitude: float

    @classmethod
    def of(cls, tilt: Any, azimuth: Any, shares: Any, latitude: float) -> Self:
        """Read a forecaster's arguments. A single value holds for all arrays."""
        given: dict[str, Any] = {
            "tilt": min(abs(latitude), 35) if tilt is None else tilt,
            "azimuth": 180 * (latitude >= 0) if azimuth is None else azimuth,
            "shares": 1 if shares is None else shares,
        }
        lists = {name: list(one) if np.ndim(one) else [one] for name, one in given.items()}
        for one in lists["azimuth"]:
            check_number(one, "azimuth", -360, 360)
            if one < 0:
                counted = f"If you count from the south, {one:g} is {(one + 180) % 360:g}."
                raise DataError(f"{_CONVENTION} {counted}", options="azimuth")
        for one in lists["tilt"]:
            check_number(one, "tilt", 0, 90)
        if not all(one > 0 for one in lists["shares"]):
            raise DataError(f"Each array's size must be above 0, not {shares}.", options="shares")
        counts = {name: len(one) for name, one in lists.items()}
        n_arrays = max(counts["tilt"], counts["azimuth"])
        if not n_arrays or set(counts.values()) - {1, n_arrays}:
            found = ", ".join(f"{count} of {name}" for name, count in counts.items())
            raise DataError(
                f"Give one value for all arrays, or one for each. There are {found}.",
                options="tilt azimuth shares",
            )
        tilts, azimuths, sizes = (np.resize(one, n_arrays).astype(float) for one in lists.values())
        return cls(tilts, azimuths, sizes / sizes.sum(), latitude)

    def check(self) -> Iterator[Finding]:
        """Report an array that faces the pole. Beside its opposite it is a roof's other side."""
        poleward = np.cos(np.radians(self.azimuths)) * np.sign(self.latitude)
        suspect = self.azimuths[(poleward >= 0.49) & (self.tilts > 5)]
        if len(suspect) and abs(self.latitude) > _TROPIC and poleward.min() > -0.49:
            pole, first = "north" if self.latitude > 0 else "south", suspect[0]
            message = f"With an azimuth of {first:g} the array faces the pole, to the {pole}."
            action = f"{_CONVENTION} If it faces the equator, give {(first + 180) % 360:g}."
            yield Finding("orientation", message, action, options=("azimuth",))

    def direct_current(
        self, weather: pd.DataFrame, ghi: pd.Series, sun: pd.DataFrame, day: Any
    ) -> Floats:
        """Return the modules' power, as a share of their rated one."""
        from pvlib import irradiance, pvsystem, temperature

        zenith, above_air = sun["apparent_zenith"], irradiance.get_extra_radiation(day)
        given = weather.reindex(columns=["dhi", "dni", "poa_global", *USUAL_AIR]).fillna(USUAL_AIR)
        dhi = given["dhi"].fillna(pd.Series(irradiance.erbs(ghi, zenith, day)["dhi"])).clip(0, ghi)
        beam = (ghi - dhi) / np.cos(np.radians(zenith.clip(upper=85)))
        dni, total = given["dni"].fillna(beam.clip(upper=1100)), np.zeros(len(ghi))
        for tilt, azimuth, share in zip(self.tilts, self.azimuths, self.shares, strict=True):
            plane = irradiance.get_total_irradiance(
                tilt, azimuth, zenith, sun["azimuth"], dni, ghi, dhi, above_air, model="haydavies"
            )["poa_global"]
            plane = given["poa_global"].fillna(plane).where(zenith < 90, 0.0).clip(lower=0)
            cell = temperature.faiman(plane, given["temp_air"], given["wind_speed"])
            total += pvsystem.pvwatts_dc(plane, cell, share, -0.0037).to_numpy()
        return total
