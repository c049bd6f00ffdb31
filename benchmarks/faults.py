"""Faults put into real plants at random times: how many are found, and what responding is worth.

Each plant is fitted on its first half. Each fault starts at a random hour of the second half and
lasts two to five days. Forecasts reach 4 hours ahead, from every daylight hour of the fault.
The second part declares its faults as orders: see ``orders.py``.
"""

import warnings
from collections import Counter

import numpy as np
import pandas as pd
from common import SITES, load_site, make_parser, scored_power, settings, show, steps_per_day
from orders import report_orders

from pvdecomp import PVForecaster

N_TRIALS = 6


def dawn_spikes(power, peak):
    dawn = (power > 0.08 * peak) & (power.shift().rolling("8h").max() <= 0.08 * peak)
    return power.mask(dawn, 10 * power)


# The finding that each fault calls for, and how it changes the readings.
FAULTS = {
    "outage": ("outage", lambda power, peak: 0 * power),
    "limit at 20 %": ("limit", lambda power, peak: power.clip(upper=0.2 * peak)),
    "limit at 40 %": ("limit", lambda power, peak: power.clip(upper=0.4 * peak)),
    "doubled": ("scale", lambda power, peak: 2 * power),
    "halved": ("scale", lambda power, peak: power / 2),
    "no readings": ("stale", lambda power, peak: np.nan * power),
    "dawn spikes": ("spike", dawn_spikes),
}
READINGS_ONLY = ("no readings", "dawn spikes")  # the plant itself runs as before


def trial(models, frame, lit, fault, rng):
    (kind, change), per_day = FAULTS[fault], steps_per_day(frame)
    peak, hour = frame["power"].quantile(0.999), per_day // 24
    start = rng.integers(len(frame) // 2, len(frame) - 6 * per_day)
    span = np.arange(start, start + rng.integers(2 * per_day, 5 * per_day))
    before, broken = frame["power"].iloc[span], frame.copy()
    after = change(before, peak)
    differs = ((after != before) & (before > 0.05 * peak)).to_numpy()
    # A limit that the weather keeps power under is no fault yet.
    if differs.sum() < (1 if kind == "spike" else 3 * hour):
        return None
    broken.loc[after.index, "power"] = after
    origins = span[: -4 * hour][lit[span[: -4 * hour]]][::hour]
    truth = (frame if fault in READINGS_ONLY else broken)["power"]
    row = {}
    for label, model in models.items():
        table = model.predict(broken, frame.index[origins])
        missed = table["forecast"] - truth.reindex(table["time"]).to_numpy()
        row[label] = 100 * np.sqrt(np.nanmean(missed**2)) / peak

    def is_found(origin):
        found = models["RMSE with"].check(broken, frame.index[origin])
        return any(one.kind == kind and one.until >= frame.index[start] for one in found)

    first = span[differs.argmax()]
    hit = next((origin for origin in origins if origin >= first and is_found(origin)), None)
    delay = np.nan if hit is None else lit[first:hit].sum() / hour
    return row | {"fault": fault, "found %": 100.0 * (hit is not None), "daylight hours": delay}


def untouched(model, frame, lit, rng):
    """Return the % of daylight origins with each finding about the plant's state."""
    origins = np.flatnonzero(lit & frame["power"].notna())
    origins = frame.index[origins[origins > len(frame) // 2]]
    shares = Counter()
    for finding in model.check(frame, origins):
        if finding.kind in ("outage", "limit", "scale"):
            shares[finding.kind] += 100 * np.mean(
                (origins >= finding.since) & (origins <= finding.until)
            )
    sample = rng.choice(origins, 100)
    for origin in sample:  # these are reported for a week
        shares.update({one.kind for one in model.check(frame, origin)} & {"spike", "stuck"})
    return {kind: shares[kind] for kind in ("outage", "limit", "scale", "spike", "stuck")}


def report_faults(folder, rng):
    trials, sound = [], {}
    for name in SITES:
        frame = load_site(folder, name)[["power"]]
        options = settings(name, frame) | {"confidence_levels": None, "max_rows": 20_000}
        models = {
            label: PVForecaster("4h", respond=respond, **options).fit(frame[: len(frame) // 2])
            for label, respond in (("RMSE with", True), ("RMSE without", False))
        }
        lit = ~np.isnan(scored_power(frame))
        sound[name] = untouched(models["RMSE with"], frame, lit, rng)
        trials += [trial(models, frame, lit, one, rng) for one in FAULTS for _ in range(N_TRIALS)]
    groups = pd.DataFrame(filter(None, trials)).groupby("fault", sort=False)
    table = groups.mean().assign(trials=groups.size())
    show(table.assign(**{"daylight hours": groups["daylight hours"].median()}).to_dict("index"))
    show(sound | {"mean": pd.DataFrame(sound).mean(axis=1).to_dict()})


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"faults": report_faults, "orders": report_orders}
    parser = make_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    for part in arguments.only:
        parts[part](arguments.folder, np.random.default_rng(0))
