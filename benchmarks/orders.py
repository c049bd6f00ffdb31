"""Orders put into real plants at random times, and declared. ``faults.py`` runs this.

Each plant is fitted on its first half. In the second half, an order of 2 hours to 3 days ends at a
random daylight time of every sixth day. Forecasts are issued one step before that end, and one
hour after it, and only times after the end are scored. They are compared with forecasts for which
the readings under the order are missing, and with those that are not told of it.
"""

from itertools import cycle

import numpy as np
import pandas as pd
from common import SITES, load_site, scored_power, settings, show, steps_per_day

from pvdecomp import PVForecaster

DAYS_BETWEEN_ORDERS = 6
SHORTEST_HOURS, LONGEST_HOURS = 2, 72
# The argument of each kind of order, and the range of its level: as a share of the peak, or alone.
ORDERS = {
    "limit of 0": ("limit", 0, 0),
    "limit at 10 to 60 %": ("limit", 0.1, 0.6),
    "availability of 0": ("availability", 0, 0),
    "availability of 20 to 80 %": ("availability", 0.2, 0.8),
}


def plant_orders(frame, rng):
    """Return a limit and an availability by time, and each order's kind by the row of its end."""
    per_day, lit = steps_per_day(frame), ~np.isnan(scored_power(frame))
    scales = {"limit": frame["power"].quantile(0.999), "availability": 1}
    orders, kinds = {argument: pd.Series(np.nan, frame.index) for argument in scales}, {}
    days = range(len(frame) // 2, len(frame) - 3 * per_day, DAYS_BETWEEN_ORDERS * per_day)
    for day, kind in zip(days, cycle(ORDERS)):
        if lit[day : day + per_day].any():
            argument, lowest, highest = ORDERS[kind]
            end = day + rng.choice(np.flatnonzero(lit[day : day + per_day]))
            hours = np.exp(rng.uniform(*np.log([SHORTEST_HOURS, LONGEST_HOURS])))
            level = scales[argument] * rng.uniform(lowest, highest)
            orders[argument].iloc[end - round(hours * per_day / 24) : end] = level
            kinds[end] = kind
    return orders, pd.Series(kinds)


def forecast_after_orders(model, frame, rng):
    """Return a row for each scored target after an order, with its errors in % of the peak."""
    orders, kinds = plant_orders(frame, rng)
    power, limit, availability = frame["power"], orders["limit"], orders["availability"]
    ordered = frame.assign(power=(power * availability.fillna(1)).clip(upper=limit))
    missing = frame.assign(power=power.mask(limit.notna() | availability.notna()))
    issues = {"at the end": -1, "an hour after": steps_per_day(frame) // 24}
    cases = pd.concat(
        pd.DataFrame({"kind": kinds.to_numpy(), "issued": name}, frame.index[kinds.index + steps])
        for name, steps in issues.items()
    ).sort_index()
    tables = {
        "declared": model.predict(ordered, cases.index, **orders),
        "missing": model.predict(missing, cases.index),
        "not declared": model.predict(ordered, cases.index),
    }
    rows = cases.loc[tables["declared"]["origin"]].reset_index(drop=True)
    actual = pd.Series(scored_power(frame), frame.index)[tables["declared"]["time"]].to_numpy()
    for name, table in tables.items():
        rows[name] = 100 * (table["forecast"] - actual) / power.quantile(0.999)
    for name, table in tables.items():
        is_held = (table["lower_90"] <= actual) & (actual <= table["upper_90"])
        rows[f"90 % hold, {name}"] = 100.0 * is_held
    return rows[~np.isnan(actual)]


def summarise(rows, by):
    """Return, by some columns, the mean over the plants of each RMSE, ratio and coverage."""
    errors = ["declared", "missing", "not declared"]
    squared = rows.assign(**{name: rows[name] ** 2 for name in errors})
    by_plant = squared.groupby(list(dict.fromkeys([*by, "plant"])), sort=False).mean(
        numeric_only=True
    )
    by_plant[errors] **= 0.5
    by_plant.insert(3, "declared / missing", by_plant["declared"] / by_plant["missing"])
    return by_plant.groupby(by, sort=False).mean().to_dict("index")


def report_orders(folder, rng):
    parts = []
    for name in SITES:
        frame = load_site(folder, name)
        for horizon in ("4h", "tomorrow"):
            model = PVForecaster(horizon, max_rows=20_000, **settings(name, frame))
            model.fit(frame[: len(frame) // 2])
            rows = forecast_after_orders(model, frame, rng)
            parts.append(rows.assign(plant=name, horizon=horizon))
    rows = pd.concat(parts)
    for by in ([], ["kind"], ["issued"], ["plant"]):
        show(summarise(rows, ["horizon", *by]))
