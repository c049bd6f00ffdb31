"""The terms of ``SolarRidge``, each scaled so that one penalty suits them all.

A saved model picks its terms by name. So never change what a name means: add another.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats

from ._history import DIM, USUAL_INDEX

Named = dict[str, Floats]
_INTERCEPT = 10.0  # large, so that it is hardly penalised
_NEEDED = {"lead", "damped_persistence", "clear_sky", "clear_sky_at_origin", "variability_1h"}
_NEEDED |= {"index_now", "index_1h", "index_3h", "index_24h"}
_NOT_LINEAR = ("lead", "hours_ahead", "sun_north", "power_", "damped_persistence", "index_24h")


@dataclass
class Terms:
    """The terms by name, the forecast that they depart from, each row's lead and usual weight."""

    columns: Named
    offset: Floats
    leads: Floats
    sizes: Floats

    def design(self, names: list[str]) -> Floats:
        """Return some terms as a matrix, with 0 for what is missing."""
        return np.nan_to_num(np.array([self.columns[name] for name in names]), copy=False).T


def make_terms(table: pd.DataFrame) -> Terms:
    """Return the terms of ``SolarFeatures``' table, or of any other its plain columns."""
    columns = {name: column.to_numpy() for name, column in table.items()}
    ones = np.ones(len(table), table.dtypes.iloc[0])
    if not set(columns) >= _NEEDED:
        return Terms({"intercept": _INTERCEPT * ones} | columns, 0.0 * ones, 1.0 * ones, 1.0 * ones)
    day = np.nan_to_num(columns["index_24h"], nan=USUAL_INDEX)
    then, now = columns["clear_sky"], columns["clear_sky_at_origin"]
    indices = {name: columns[name] - day for name in columns if _is_index(name)}
    others = _others(columns, set(indices)) | _bends(columns, day)
    main = {name: indices[name] for name in ("index_now", "index_1h", "index_3h")}
    main["index_24h"] = day - USUAL_INDEX

    terms = {"intercept": _INTERCEPT * ones, "index_24h": day, "dark_at_origin": ones * (now < DIM)}
    terms |= indices | others
    # An index measured under a high sun says more, and without one the rest must do.
    terms |= _times(indices, "bright_origin", now / (now + 0.15))
    terms |= _times(others, "dark_origin", 0.5 * np.exp(-4 * now))
    # It also carries over less, the further the sun moves.
    terms |= _times(main, "bright_target", then - 0.6)
    terms |= _times(main, "sun_rising", then - now) | _times(main, "sun_moving", np.abs(then - now))
    if "neighbours_share" in columns:  # without neighbours, the plant's own readings count more
        alone = ones * (columns["neighbours_share"] == 0)
        terms |= _times(terms.copy(), "alone", alone)
    offset, leads = (columns[name].astype(float) for name in ("damped_persistence", "lead"))
    return Terms(terms, offset, leads, np.fmax(then.astype(float), DIM))


def _is_index(name: str) -> bool:
    if name.startswith("measured_"):
        return name.endswith(("_index_now", "_index_1h", "_index_dawn"))
    if name.startswith(("fleet_", "neighbours_")):
        return name.endswith(("_now", "_1h", "_3h", "_forecast"))
    return name.startswith("index_") and "change" not in name and name != "index_24h"


def _others(columns: Named, done: set[str]) -> Named:
    """Centre the remaining columns. Those that are no index are shrunk, and so penalised more."""
    found = {}
    for name, values in columns.items():
        weather = name.startswith("measured_") and not name.endswith(("_change", "_mismatch"))
        if name in done or name.startswith(_NOT_LINEAR) or weather:
            continue
        forecast = name.startswith("forecast_")
        if name.startswith("shape_") or (forecast and "_index" in name):
            values = values - USUAL_INDEX
        elif forecast and name.endswith("_over_clear_sky"):
            values = 0.3 * (values.clip(0, 2) - USUAL_INDEX)
        elif forecast and not name.endswith("_error_now") and f"{name}_index" not in columns:
            values = 0.1 * values.clip(-3, 3)
        elif name in ("seasonal_clear_sky", "hour_angle"):
            values = 0.3 * values
        found[name] = values
    return found


def _bends(columns: Named, day: Floats) -> Named:
    """Under broken clouds the newest index says less, and extreme indices do not last."""
    now, hour, broken = columns["index_now"], columns["index_1h"], 3 * columns["variability_1h"]
    return {
        "now_over_day_if_broken": (now - day) * broken,
        "now_over_hour_if_broken": (now - hour) * broken,
        "now_above_clear": np.maximum(now - 1, 0),
        "hour_above_clear": np.maximum(hour - 1, 0),
        "now_overcast": np.maximum(0.4 - now, 0),
        "day_overcast": np.maximum(0.3 - day, 0),
    }


def _times(terms: Named, label: str, factor: Floats) -> Named:
    return {f"{name} * {label}": values * factor for name, values in terms.items()}
