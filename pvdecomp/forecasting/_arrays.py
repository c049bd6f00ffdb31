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

# Air temperature in °C and wind speed in m/s, for a weather forecast without them: a mild day.
USUAL_AIR = {"temp_air": 20.0, "wind_speed": 1.0}
# Degrees of tilt that are assumed at most. Roofs are seldom steeper.
_MAX_ASSUMED_TILT = 35
# Degrees of latitude within which the sun also stands towards the pole.
_TROPIC = 23.5
# Cosine of an array's angle to the pole from which it faces that way: within about 60 degrees.
_POLEWARD_COSINE = 0.49
# Degrees of tilt up to which the azimuth hardly matters.
_FLAT_TILT = 5
# Degrees of zenith beyond which dividing by its cosine would blow up the direct irradiance.
_MAX_ZENITH = 85
# Direct irradiance in W/m² that the ground hardly ever gets.
_MAX_DNI = 1100
# Change of power for each °C of the cells, as is usual for crystalline silicon.
_TEMPERATURE_COEFFICIENT = -0.0037

_CONVENTION = "Azimuths are degrees clockwise from north: 90 is east, 180 south and 270 west."


@dataclass
class Arrays:
    """Each PV array's tilt and azimuth in degrees, and its share of the modules' rated power."""

    tilts: Floats
    azimuths: Floats
    shares: Floats
    latitude: float

    @classmethod
    def of(cls, tilt: Any, azimuth: Any, shares: Any, latitude: float) -> Self:
        """Check a forecaster's arguments, and fill in defaults. One value holds for all arrays."""
        tilts = _as_list(tilt, default=min(abs(latitude), _MAX_ASSUMED_TILT))
        azimuths = _as_list(azimuth, default=180 if latitude >= 0 else 0)
        sizes = _as_list(shares, default=1)
        for degrees in azimuths:
            check_number(degrees, "azimuth", -360, 360)
            if degrees < 0:
                hint = f"If you count from the south, {degrees:g} is {(degrees + 180) % 360:g}."
                raise DataError(f"{_CONVENTION} {hint}", options="azimuth")
        for degrees in tilts:
            check_number(degrees, "tilt", 0, 90)
        if not all(size > 0 for size in sizes):
            raise DataError(f"Each array's size must be above 0, not {shares}.", options="shares")
        counts = {"tilt": len(tilts), "azimuth": len(azimuths), "shares": len(sizes)}
        n_arrays = max(len(tilts), len(azimuths))
        if not n_arrays or set(counts.values()) - {1, n_arrays}:
            listed = ", ".join(f"{count} of {name}" for name, count in counts.items())
            raise DataError(
                f"Give one value for all arrays, or one for each. There are {listed}.",
                options="tilt azimuth shares",
            )

        def for_each_array(values: list[float]) -> Floats:
            return np.resize(values, n_arrays).astype(float)

        weights = for_each_array(sizes)
        return cls(
            for_each_array(tilts), for_each_array(azimuths), weights / weights.sum(), latitude
        )

    def check(self) -> Iterator[Finding]:
        """Yield a finding if an array faces the pole, unless another faces the opposite way."""
        poleward = np.cos(np.radians(self.azimuths)) * np.sign(self.latitude)
        suspects = self.azimuths[(poleward >= _POLEWARD_COSINE) & (self.tilts > _FLAT_TILT)]
        is_gabled_roof = poleward.min() <= -_POLEWARD_COSINE
        if len(suspects) and abs(self.latitude) > _TROPIC and not is_gabled_roof:
            pole = "north" if self.latitude > 0 else "south"
            azimuth = suspects[0]
            message = f"With an azimuth of {azimuth:g} the array faces the pole, to the {pole}."
            action = f"{_CONVENTION} If it faces the equator, give {(azimuth + 180) % 360:g}."
            yield Finding("orientation", message, action, options=("azimuth",))

    def dc_power(
        self, weather: pd.DataFrame, ghi: pd.Series, sun: pd.DataFrame, day_of_year: Any
    ) -> Floats:
        """Return the modules' DC power at each row, as a share of their rated power.

        ``ghi`` is the global horizontal irradiance in W/m², and ``sun`` pvlib's solar position.
        """
        from pvlib import irradiance, pvsystem, temperature

        zenith = sun["apparent_zenith"]
        dni_extra = irradiance.get_extra_radiation(day_of_year)
        given = weather.reindex(columns=["dhi", "dni", "poa_global", *USUAL_AIR]).fillna(USUAL_AIR)
        estimated_dhi = pd.Series(irradiance.erbs(ghi, zenith, day_of_year)["dhi"])
        dhi = given["dhi"].fillna(estimated_dhi).clip(0, ghi)
        estimated_dni = (ghi - dhi) / np.cos(np.radians(zenith.clip(upper=_MAX_ZENITH)))
        dni = given["dni"].fillna(estimated_dni.clip(upper=_MAX_DNI))
        total = np.zeros(len(ghi))
        for tilt, azimuth, share in zip(self.tilts, self.azimuths, self.shares, strict=True):
            poa = irradiance.get_total_irradiance(
                tilt, azimuth, zenith, sun["azimuth"], dni, ghi, dhi, dni_extra, model="haydavies"
            )["poa_global"]
            poa = given["poa_global"].fillna(poa).where(zenith < 90, 0.0).clip(lower=0)
            temp_cell = temperature.faiman(poa, given["temp_air"], given["wind_speed"])
            power = pvsystem.pvwatts_dc(poa, temp_cell, share, _TEMPERATURE_COEFFICIENT)
            total += power.to_numpy()
        return total


def _as_list(value: Any, default: float) -> list[Any]:
    """Return an argument that is one number, several or ``None`` as a list."""
    if value is None:
        return [default]
    return list(value) if np.ndim(value) else [value]
