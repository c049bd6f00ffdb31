"""The terms of ``SolarRidge``, each scaled so that one penalty suits them all.

A saved model picks its terms by name. So never change what a name means: add another.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats
from pvdecomp.solar import MOST_INDEX

from ._levels import DIM, USUAL_INDEX

Columns = dict[str, Floats]

# A table with these columns is ``SolarFeatures``' own.
_SOLAR_COLUMNS = {
    "lead",
    "damped_persistence",
    "clear_sky",
    "clear_sky_at_origin",
    "variability_1h",
    "index_now",
    "index_1h",
    "index_3h",
    "index_24h",
}
# Columns whose names start like this are no terms as they stand: they act through others, or not
# linearly.
_NOT_LINEAR = ("lead", "hours_ahead", "sun_north", "power_", "damped_persistence", "index_24h")

# The smaller a term's scale, the more its coefficient is penalised.
# The intercept's scale is large, so that it is hardly penalised.
_INTERCEPT = 10.0
# The scale of ratios and angles, which vary more than an index does.
_RATIO_SCALE = 0.3
# The scale of weather in standard deviations, which varies more again.
_WEATHER_SCALE = 0.1
# Standard deviations at which such weather is cut, so that a storm does not sway the fit.
_MOST_DEVIATIONS = 3
# The scale of the terms that stand in for the index after a dark origin.
_DARK_SCALE = 0.5
# The scale of the index's variability, which brings broken clouds to about 1.
_BROKEN_SCALE = 3

# Clear sky at the origin, as a share of the peak, under which the measured index counts half.
_HALF_BRIGHT = 0.15
# Clear sky at the origin, as a share of the peak, over which those stand-ins fade to 1/e.
_DARK_FADE = 0.25
# Clear sky at a usual daylight target, as a share of the peak. It centres that factor.
_USUAL_CLEAR_SKY = 0.6
# The clear-sky index of a moment under which the sky is overcast, and likely to brighten.
_OVERCAST_NOW = 0.4
# The mean index of a whole day under which it was overcast, and the next is likely brighter.
_OVERCAST_DAY = 0.3


@dataclass
class Terms:
    """The inputs of a linear model for the rows of a table. All arrays have shape (n_rows,).

    Attributes
    ----------
    columns : dict of ndarray
        The terms by name.
    offset : ndarray
        The forecast of the index to which the linear model adds.
    leads : ndarray
        Each row's lead, in steps.
    clear_sky : ndarray
        Each row's clear sky, which turns an error of the index into one of power.
    """

    columns: Columns
    offset: Floats
    leads: Floats
    clear_sky: Floats

    def design(self, names: list[str]) -> Floats:
        """Return the named terms as a matrix of shape (n_rows, n_names), with 0 for NaN."""
        return np.nan_to_num(np.array([self.columns[name] for name in names]), copy=False).T


def make_terms(table: pd.DataFrame) -> Terms:
    """Return the linear model's terms for ``SolarFeatures``' table, or another table's columns."""
    columns = {name: column.to_numpy() for name, column in table.items()}
    ones = np.ones(len(table), table.dtypes.iloc[0])
    intercept = {"intercept": _INTERCEPT * ones}
    if not set(columns) >= _SOLAR_COLUMNS:
        return Terms(intercept | columns, offset=0.0 * ones, leads=1.0 * ones, clear_sky=1.0 * ones)

    day_index = np.nan_to_num(columns["index_24h"], nan=USUAL_INDEX)
    target_sky = columns["clear_sky"]
    origin_sky = columns["clear_sky_at_origin"]
    indices = {name: columns[name] - day_index for name in columns if _is_recent_index(name)}
    others = _centre_others({name: columns[name] for name in columns if name not in indices})
    others |= _nonlinear_terms(columns, day_index)
    main = {name: indices[name] for name in ("index_now", "index_1h", "index_3h")}
    main["index_24h"] = day_index - USUAL_INDEX

    dark = (origin_sky < DIM).astype(ones.dtype)
    terms = intercept | {"index_24h": day_index, "dark_at_origin": dark} | indices | others
    # An index measured under a high sun says more, and without one the rest must do.
    terms |= _products(indices, "bright_origin", origin_sky / (origin_sky + _HALF_BRIGHT))
    terms |= _products(others, "dark_origin", _DARK_SCALE * np.exp(-origin_sky / _DARK_FADE))
    # It also carries over less, the further the sun moves.
    terms |= _products(main, "bright_target", target_sky - _USUAL_CLEAR_SKY)
    terms |= _products(main, "sun_rising", target_sky - origin_sky)
    terms |= _products(main, "sun_moving", np.abs(target_sky - origin_sky))
    if "neighbours_share" in columns:  # without neighbours, the plant's own readings count more
        alone = (columns["neighbours_share"] == 0).astype(ones.dtype)
        terms |= _products(terms, "alone", alone)
    return Terms(
        terms,
        offset=columns["damped_persistence"].astype(float),
        leads=columns["lead"].astype(float),
        clear_sky=np.fmax(target_sky.astype(float), DIM),
    )


def _is_recent_index(name: str) -> bool:
    """Tell whether a column holds a clear-sky index that is to be compared with the last day's."""
    if name.startswith("measured_"):
        return name.endswith(("_index_now", "_index_1h", "_index_dawn"))
    if name.startswith(("fleet_", "neighbours_")):
        return name.endswith(("_now", "_1h", "_3h", "_forecast"))
    return name.startswith("index_") and "change" not in name and name != "index_24h"


def _centre_others(columns: Columns) -> Columns:
    """Return those of some columns that act linearly, centred on 0 and scaled like an index."""
    terms = {}
    for name, values in columns.items():
        is_measured = name.startswith("measured_")
        is_forecast = name.startswith("forecast_")
        if name.startswith(_NOT_LINEAR):
            continue
        if is_measured and not name.endswith(("_change", "_mismatch")):
            continue
        if name.startswith("shape_") or (is_forecast and "_index" in name):
            terms[name] = values - USUAL_INDEX
        elif is_forecast and name.endswith("_over_clear_sky"):
            terms[name] = _RATIO_SCALE * (values.clip(0, MOST_INDEX) - USUAL_INDEX)
        elif is_forecast and not name.endswith("_error_now") and f"{name}_index" not in columns:
            terms[name] = _WEATHER_SCALE * values.clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)
        elif name in ("seasonal_clear_sky", "hour_angle"):
            terms[name] = _RATIO_SCALE * values
        else:
            terms[name] = values
    return terms


def _nonlinear_terms(columns: Columns, day_index: Floats) -> Columns:
    """Return the terms for broken clouds and for extreme indices, neither of which lasts."""
    index_now = columns["index_now"]
    hours_index = columns["index_1h"]
    broken = _BROKEN_SCALE * columns["variability_1h"]
    return {
        "now_over_day_if_broken": (index_now - day_index) * broken,
        "now_over_hour_if_broken": (index_now - hours_index) * broken,
        "now_above_clear": np.maximum(index_now - 1, 0),
        "hour_above_clear": np.maximum(hours_index - 1, 0),
        "now_overcast": np.maximum(_OVERCAST_NOW - index_now, 0),
        "day_overcast": np.maximum(_OVERCAST_DAY - day_index, 0),
    }


def _products(terms: Columns, label: str, factor: Floats) -> Columns:
    """Return each term times a factor, under the name ``"TERM * LABEL"``."""
    return {f"{name} * {label}": values * factor for name, values in terms.items()}
