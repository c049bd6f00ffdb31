"""Tomorrow's forecast beside an incumbent, after that has failed, and a schedule for three tariffs.

Each plant is fitted on its first half, and forecasts daily at 08:00. Belgium has its grid
operator's forecast. The other plants get their forecast irradiance, scaled to their power, as an
incumbent that knows no more than our model does.
"""

import warnings

import numpy as np
import pandas as pd
from common import load_site, make_parser, show, steps_per_day

from pvdecomp import DataWarning, DeviationCost, PVForecaster, backtest
from pvdecomp.evaluation import SCHEDULE

BELGIAN_PERIODS = [
    ("2023-02", "2023-08"),
    ("2024-01", "2024-12"),
    ("2024-03", "2024-09"),
    ("2024-10", "2025-09"),
]
WITH_WEATHER = ("dangjin", "pvod01", "pvod02", "pvod07")
WITH_IRRADIANCE = ("gefcom1", "pvod01", "pvod02", "pvod07")
# An incumbent fails so many days into the test. Errors count from a week later, for three weeks.
FAILURE_DAYS = (21, 50, 80)


def load(folder, name):
    """Return a plant's power, its weather forecast and an incumbent."""
    frame = load_site(folder, name).filter(regex="^(power$|nwp_|incumbent)")
    if "incumbent" in frame:
        return frame["2024-01":"2024-12"]
    training = frame.iloc[: len(frame) // 2]
    light = training.drop(columns="power").corrwith(training["power"]).idxmax()
    return frame.assign(incumbent=frame[light] * training["power"].mean() / training[light].mean())


def forecaster(frame, **settings):
    future = list(frame.filter(like="nwp_"))
    return PVForecaster("tomorrow", issue_time="08:00", future=future, random_state=0, **settings)


def belgium(folder):
    rows, frame = {}, load_site(folder, "elia")
    for first, last in BELGIAN_PERIODS:
        model = forecaster(frame, incumbents=["incumbent"])
        result = backtest(model, frame[first:last], start=0.5, references=False)
        row = result.against_incumbents().iloc[0]
        rows[f"{first} to {last}"] = {
            "ours / incumbent": 1 - row["gain"],
            "p": row["pvalue"],
            "covered": row["covered"],
            "coverage at 90 %": 100 * result.coverage()["coverage"].iloc[1],
        }
    print("RMSE at the times that the incumbent covers")
    show(rows)


def failures(folder):
    rows, rng = {}, np.random.default_rng(0)
    for name in ("elia", *WITH_IRRADIANCE):
        frame = load(folder, name)
        power, per_day, cut = frame["power"], steps_per_day(frame), len(frame) // 2
        mornings = frame.index[cut:][frame.index[cut:].strftime("%H:%M") == "08:00"]
        envelope = power.groupby(np.arange(len(frame)) % per_day).transform(
            lambda slot: slot.rolling(21, 1).max().shift()
        )
        replacements = {
            "zeros": 0.0,
            "noise": rng.uniform(0, power.quantile(0.999), len(frame)),
            "noise by day": envelope * rng.uniform(0, 1, len(frame)),
        }

        def fit(frame, cut=cut, **settings):
            return forecaster(frame, confidence_levels=None, **settings).fit(frame.iloc[:cut])

        def rmse(model, frame, failure_day, mornings=mornings):
            table = model.predict(frame, mornings[failure_day + 7 : failure_day + 28])
            return np.sqrt(
                np.nanmean((table["forecast"] - frame["power"][table["time"]].array) ** 2)
            )

        plain, trusting = fit(frame), fit(frame, incumbents=["incumbent"])
        noisy = {
            kind: frame.assign(incumbent=replacements[kind]) for kind in ("noise", "noise by day")
        }
        wary = {kind: fit(own, incumbents=["incumbent"]) for kind, own in noisy.items()}
        for day in FAILURE_DAYS:
            errors = {"sound": rmse(trusting, frame, day)}
            has_failed = frame.index > mornings[day]
            for kind, values in replacements.items():
                failed = frame.assign(incumbent=np.where(has_failed, values, frame["incumbent"]))
                errors[f"turns to {kind}"] = rmse(trusting, failed, day)
            for kind, own in noisy.items():
                errors[f"always {kind}"] = rmse(wary[kind], own, day)
            rows[f"{name}, day {day}"] = dict(pd.Series(errors) / rmse(plain, frame, day))
    print("RMSE with the incumbent / without")
    show(rows)


def tariffs(folder):
    rows = {}
    for name in WITH_WEATHER:
        frame = load(folder, name).drop(columns="incumbent")
        capacity = frame["power"].quantile(0.999)

        def reward(actual, planned, capacity=capacity):
            missed = np.abs(actual - planned) / capacity
            price = np.select([missed <= 0.06, missed <= 0.08], [4, 3])
            return -price * actual * (actual >= 0.1 * capacity)

        costs = {
            "two prices": DeviationCost(surplus=1, shortfall=3),
            "bands": DeviationCost([(0.15, 0.5), (0.25, 1.0), (0.35, 1.5)], capacity),
            "reward": reward,
        }
        rows[name] = {}
        for kind, cost in costs.items():
            result = backtest(forecaster(frame), frame, start=0.5, cost=cost, references=False)
            paid = result.costs()["cost"]
            rows[name][kind] = paid[SCHEDULE] / paid["PVForecaster"]
    print("The schedule's cost, or reward, / the plain forecast's")
    show(rows | {"mean": pd.DataFrame(rows).mean(axis=1).to_dict()})


if __name__ == "__main__":
    parts = {"belgium": belgium, "failures": failures, "tariffs": tariffs}
    parser = make_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    if not arguments.folder:
        parser.error("this benchmark needs the folder of plant files")
    warnings.simplefilter("ignore", DataWarning)
    for part in arguments.only:
        parts[part](arguments.folder)
