"""Numbers written for people, and units of power."""

import pandas as pd

from pvdecomp.exceptions import DataError

WATTS = {"mW": 1e-3, "W": 1.0, "kW": 1e3, "MW": 1e6, "GW": 1e9}


def power_unit(unit: str) -> str:
    """Return a unit of power as it is spelt. A small m is not taken for mega."""
    found = [name for name in WATTS if name.lower() == unit.lower()]
    found = [name for name in found if name == unit or "m" not in (name[0], unit[0])]
    if not found:
        raise DataError(f"unit must be one of {', '.join(WATTS)}, not {unit!r}.", options="unit")
    return found[0]


def watts_in(unit: str) -> float:
    """Return the watts in a unit of power."""
    return WATTS[power_unit(unit)]


def percent(share: float) -> str:
    """Write a share for people."""
    return "–" if pd.isna(share) else f"{100 * share:.1f} %"


def amount(value: float, unit: str = "") -> str:
    """Write power for people, to about three figures and without an exponent."""
    if pd.isna(value):
        return "–"
    decimals = next((k for k in range(9) if abs(value) >= 10 ** (2 - k)), 0)
    return f"{value:,.{decimals}f} {unit}".strip()
