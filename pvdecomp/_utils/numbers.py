"""Numbers written for people."""

import pandas as pd


def percent(share: float) -> str:
    """Write a share for people."""
    return "–" if pd.isna(share) else f"{100 * share:.1f} %"


def amount(value: float, unit: str = "") -> str:
    """Write power for people, to about three figures and without an exponent."""
    if pd.isna(value):
        return "–"
    decimals = next((k for k in range(9) if abs(value) >= 10 ** (2 - k)), 0)
    return f"{value:,.{decimals}f} {unit}".strip()
