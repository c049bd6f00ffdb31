"""A fleet of 53 homes: what neighbours are worth, bad neighbours, losses, clocks, and scale.

It learns from July 2011 to June 2012 and is tested on the year after. Settings were chosen a year
earlier. Times are the processor's, on one thread, and each size of fleet has a process of its own.
"""

import multiprocessing
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from common import make_parser, scored_power, show

from pvdecomp import FleetForecaster, PVForecaster

DAY, CUT = 48, 366 * 48
SETTINGS = {"horizon": "4h", "n_jobs": 1, "random_state": 0}


def load(folder):
    power = pd.read_parquet(Path(folder) / "ausgrid.parquet")["2011-07":]
    return power.astype(float).clip(lower=0).asfreq("30min")


def simulate(power, n_towns):
    """Copy the homes into towns whose weather lies three days apart, in a random order."""
    rng, towns = np.random.default_rng(0), []
    for k in range(n_towns):
        values = np.roll(power, 3 * k * DAY, axis=0) * rng.uniform(0.98, 1.02, power.shape)
        towns.append(pd.DataFrame(values, power.index, power.columns + f"_{k}"))
    return pd.concat(towns, axis=1).sample(frac=1, axis=1, random_state=0)


def score(table, power):
    actual = pd.Series(scored_power(power.to_frame("power")), power.index)[table["time"]].to_numpy()
    table = table.assign(actual=actual).dropna()
    squares = (table["forecast"] - table["actual"]) ** 2
    held = table["actual"].between(table["lower_90"], table["upper_90"]).mean()
    return np.sqrt([squares.mean(), squares[table["lead"] <= 2].mean()]), 100 * held


def neighbours(power, fleet):
    """Every eighth home against its own model, with the others as they are or at fault."""
    origins, homes, found = power.index[CUT:-8:7], list(power)[::8], {}
    without = FleetForecaster(**SETTINGS).fit(power[:CUT].drop(columns=homes))
    later = power.index >= origins[0]
    for home in homes:
        own = power[home].to_frame("power")
        alone = score(PVForecaster(**SETTINGS).fit(own[:CUT]).predict(own, origins), power[home])[0]
        others = pd.DataFrame(np.outer(later, power.columns != home), power.index, power.columns)
        late = others.mul(
            power.index.isin(origins) | power.index.isin(origins.shift(-1, "30min")), axis=0
        )
        cases = {
            "as they are": (fleet, power),
            "all silent": (fleet, power.mask(others)),
            "all dead": (fleet, power.mask(others, 0.0)),
            "all an hour late": (fleet, power.mask(late)),
            "all limited to 30 %": (
                fleet,
                power.mask(others, power.clip(upper=0.3 * power.max(), axis=1)),
            ),
            "the home was not in training": (without, power),
        }
        for name, (model, given) in cases.items():
            errors, held = score(model.predict(given, origins, plants=[home]), power[home])
            found.setdefault(name, []).append([*errors / alone, held])
    rows = {}
    for name, values in found.items():
        ratios, first_hour, held = np.transpose(values)
        rows[name] = {"RMSE / own model": ratios.mean(), "worst": ratios.max()}
        rows[name] |= {"first hour": first_hour.mean(), "90 % held": held.mean()}
    show(rows)


def faults(power, fleet):
    """Plant each fault in three homes at a time, and check at every other step after it."""
    rng, rows = np.random.default_rng(0), {}
    fleet.set_params(adapt=False)  # these findings do not depend on it

    def found(given, origins, kind, homes=None):
        findings = fleet.check(given, origins, plants=homes)
        return [one for one in findings if one.kind == kind and one.since >= origins[0]]

    cases = {
        "half the power, in 2 days": ("behind", 2, lambda own: own / 2),
        "a clock 1 step off, in 7 days": ("clock", 7, lambda own: own.shift(rng.choice([-1, 1]))),
        "a clock 2 steps off, in 7 days": ("clock", 7, lambda own: own.shift(rng.choice([-2, 2]))),
    }
    for name, (kind, n_days, change) in cases.items():
        hits = []
        for start in rng.integers(CUT, len(power) - 8 * DAY, 50 if kind == "behind" else 20):
            homes, given = list(rng.choice(power.columns, 3, replace=False)), power.copy()
            for home in homes:
                given.loc[given.index[start] :, home] = change(power[home]).iloc[start:]
            origins = power.index[start : start + n_days * DAY + 1 : 2]
            hits += list(np.isin(homes, [one.plant for one in found(given, origins, kind, homes)]))
        rows[name] = {"cases": len(hits), "found, %": 100 * np.mean(hits)}
    show(rows)
    origins, rows = power.index[CUT:-8:2], {}
    findings = fleet.check(power, origins)
    for kind in ("behind", "clock"):
        spans = [one for one in findings if one.kind == kind]
        days = sum(
            len(pd.date_range(max(one.since, origins[0]).date(), one.until.date())) for one in spans
        )
        rows[kind] = {
            "alarms without a planted fault": len(spans),
            "% of days": days / 3.65 / power.shape[1],
        }
    show(rows)
    fleet.set_params(adapt=True)


def seconds(work, *arguments):
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def measure(folder, n_towns):
    """Time a fleet of so many towns, or with none each home alone."""
    warnings.simplefilter("ignore")
    power = simulate(load(folder)[: CUT + 10 * DAY + 24], n_towns or 1)
    FleetForecaster(**SETTINGS).fit(power.iloc[:600, :2])  # imports and compiles
    PVForecaster(**SETTINGS).fit(power.iloc[:600, 0])
    if n_towns:
        parts = [(FleetForecaster(**SETTINGS), power)]
    else:
        parts = [(PVForecaster(**SETTINGS), power[home]) for home in power]
    row = {"fit, s": sum(seconds(model.fit, own[:CUT]) for model, own in parts)}
    row["forecast, s"] = sum(seconds(model.predict, own) for model, own in parts)
    if n_towns:
        row["total, s"], groups = seconds(parts[0][0].predict_total, power), parts[0][0].groups_
        row["groups"] = len(groups)
        row["of one town"] = sum(len({name.split("_")[1] for name in one}) == 1 for one in groups)
    return row | {"peak GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6}


def scale(folder):
    sizes = {"53 separate models": 0, "a fleet of 53": 1, "a fleet of 530": 10}
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        rows = {name: pool.submit(measure, folder, n).result() for name, n in sizes.items()}
    show(rows)
    apart, one, ten = (row["fit, s"] for row in rows.values())
    print(f"Fit: the fleet over separate models {one / apart:.3f}; 530 over 53 {ten / one:.2f}\n")


def dask(power):
    from distributed import Client

    power = simulate(power[: 60 * DAY + 24], 2)

    def run(n_jobs):
        fleet = FleetForecaster(**SETTINGS | {"n_jobs": n_jobs}).fit(power[: 56 * DAY])
        return pd.concat([fleet.predict(power), fleet.predict_total(power)])

    local = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with Client(**local), joblib.parallel_config(backend="dask"):
        found = run(-1)
    print("106 plants on a Dask cluster equal those of one process:", found.equals(run(1)))


if __name__ == "__main__":
    parts, parser = ["neighbours", "faults", "scale", "dask"], make_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args()
    if arguments.folder is None:
        parser.error("Name the folder that holds ausgrid.parquet.")
    warnings.simplefilter("ignore")
    homes = load(arguments.folder)
    if chosen := [part for part in (neighbours, faults) if part.__name__ in arguments.only]:
        fitted = FleetForecaster(**SETTINGS).fit(homes[:CUT])
        for part in chosen:
            part(homes, fitted)
    if "scale" in arguments.only:
        scale(arguments.folder)
    if "dask" in arguments.only:
        dask(homes)
