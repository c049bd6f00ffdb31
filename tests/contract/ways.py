"""The ways to a forecast. A new way is a row of WAYS.

Each takes a kind of forecaster and a situation, and returns what it has got and what it should
have got. The latter comes from ``predict``, which ``test_statements`` holds to the statements.
"""

import io
import shlex
from dataclasses import replace
from functools import cache
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import pvdecomp as pv
from pvdecomp.cli import app
from pvdecomp.operation import forecast_for
from tests.contract.forecasters import KINDS, FleetKind, PhysicalKind, fitted
from tests.contract.statements import N_LEADS, WEATHER

COLUMNS = ["forecast", "lower_90", "upper_90"]
BEST_QUANTILE = 0.255
TWO_PRICES = pv.DeviationCost(surplus=BEST_QUANTILE, shortfall=1 - BEST_QUANTILE)


class CommandError(Exception):
    """A command has ended with an error message of ours, or has said that it ignores a flag."""


def call(kind, situation, method, *arguments, model=None, **options):
    model = model or fitted(kind, situation)
    when = {"now": situation.now} if situation.now else {"origins": situation.origin}
    keywords = kind.keywords(situation.orders) | when
    return getattr(model, method)(kind.frame(situation), *arguments, **keywords, **options)


def by_time(kind, table, situation):
    """Return the plant's forecast from the situation's origin, by time in UTC."""
    table = kind.rows_of_plant(table)
    table = table[pd.to_datetime(table["origin"], utc=True) == situation.origin]
    return table.set_axis(pd.DatetimeIndex(pd.to_datetime(table["time"], utc=True))).filter(COLUMNS)


@cache
def predicted(kind, situation):
    return call(kind, situation, "predict")


def expected(kind, situation):
    return by_time(kind, predicted(kind, situation), situation)


def quantiles(kind, situation):
    table = call(kind, situation, "predict_quantiles", [0.05, 0.95])
    table = table.rename(columns={"q0.05": "lower_90", "q0.95": "upper_90"})
    return by_time(kind, table, situation), expected(kind, situation)[COLUMNS[1:]]


def energy(kind, situation):
    days = kind.rows_of_plant(call(kind, situation, "predict_energy"))
    return days["energy"].sum(), expected(kind, situation)["forecast"].sum()


def schedule(kind, situation):
    table = call(kind, situation, "predict_schedule")
    return kind.rows_of_plant(table)["schedule"].to_numpy(), expected(kind, situation)[
        "forecast"
    ].to_numpy()


def schedule_for_a_cost(kind, situation):
    table = kind.rows_of_plant(call(kind, situation, "predict_schedule", cost=TWO_PRICES))
    quantile = kind.rows_of_plant(call(kind, situation, "predict_quantiles", [BEST_QUANTILE]))
    return table["schedule"].to_numpy(), quantile.iloc[:, -1].to_numpy()


@cache
def half_hours(kind, situation):
    table = kind.rows_of_plant(call(kind, situation, "predict_schedule", interval="30min"))
    return table["schedule"].set_axis(pd.DatetimeIndex(table["start"]).tz_convert("UTC"))


def finer_interval(kind, situation):
    """A step keeps its energy, unless an order changes in its middle."""
    means = half_hours(kind, situation).to_numpy().reshape(-1, 2).mean(axis=1)
    forecast = expected(kind, situation)["forecast"]
    changes = [time for order in situation.past_orders.values() for time in order.index]
    is_steady = ~forecast.index.isin(changes)
    return means[is_steady], forecast[is_steady].to_numpy()


def total_schedule(kind, situation):
    table = call(kind, situation, "predict_total_schedule", interval="30min")
    plants = call(kind, situation, "predict_schedule", interval="30min")
    return table.set_index("start")["schedule"], plants.groupby("start")["schedule"].sum()


def explanation(kind, situation):
    table = by_time(kind, call(kind, situation, "explain"), situation)
    return table, expected(kind, situation)[["forecast"]]


def total(kind, situation):
    plants = predicted(kind, situation).groupby("time")["forecast"].sum()
    return call(kind, situation, "predict_total").set_index("time")["forecast"], plants


def total_energy(kind, situation):
    days = call(kind, situation, "predict_total_energy")
    return days["energy"].sum(), predicted(kind, situation)["forecast"].sum()


def check(kind, situation):
    findings = predicted(kind, situation).attrs["findings"]
    return set(map(str, call(kind, situation, "check"))), set(map(str, findings))


def saved_model(kind, situation):
    pv.save_model(fitted(kind, situation), "model.pvd")
    table = call(kind, situation, "predict", model=pv.load_model("model.pvd"))
    return by_time(kind, table, situation), expected(kind, situation)


def backtest(kind, situation):
    keywords = kind.keywords(situation.orders) | kind.sites(situation)
    model, frame = kind.unfitted(situation), kind.frame(situation)
    result = pv.backtest(model, frame, start=situation.origin, references=False, **keywords)
    table = result.forecasts[result.forecasts["model"] != "vendor"]
    return by_time(kind, table, situation), expected(kind, situation)


def record(kind, situation):
    kept, frame = pv.ForecastRecord("roof.db"), kind.frame(situation)
    kept.add(predicted(kind, situation), fitted(kind, situation), frame, now=situation.now)
    orders = {
        name: one for name, one in kind.keywords(situation.orders).items() if name != "weather"
    }
    return beside_the_reference(kind, situation, kept.score(frame, **orders).forecasts)


def energy_manager(kind, situation):
    """Compare the watts of each half hour with the schedule's."""
    keywords = kind.keywords(situation.orders) | {"horizon": N_LEADS, "interval": "30min"}
    model, now = fitted(kind, situation), situation.now or situation.origin
    rows = pd.DataFrame(forecast_for("evcc", model, kind.frame(situation), now=now, **keywords))
    watts = rows["value"].set_axis(pd.DatetimeIndex(pd.to_datetime(rows["start"], utc=True)))
    wanted = half_hours(kind, situation) * {"kW": 1000, "W": 1}[situation.unit]
    return watts[wanted.index], wanted


def command(line):
    result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    if result.exit_code or "has no effect" in " ".join(result.stderr.split()):
        raise CommandError(" ".join(result.stderr.split()))
    return result.stdout


def write_files(kind, situation, rows=slice(None)):
    """Write the situation's files, and return the flags that say how to read them."""
    kind.frame(situation)[rows].to_csv("roof.csv")
    WEATHER.to_csv("weather.csv")
    stated = {"unit": situation.unit, "label": situation.label, "timezone": situation.zone}
    return as_flags(stated)


def order_flags(orders):
    """State each order in another unit than the power's, and a Series in a file by plant."""
    flags = {}
    for argument, order in orders.items():
        unit, factor = ("W", 1000) if argument == "limit" else ("%", 100)
        flags[argument] = (
            f"{argument}.csv" if isinstance(order, pd.Series) else f"{factor * order}{unit}"
        )
        if isinstance(order, pd.Series):
            (factor * order).to_csv(flags[argument], header=[f"roof ({unit})"], index_label="time")
    return as_flags(flags)


def model_flags(kind, situation):
    settings = kind.settings(situation) | {"timezone": None, "horizon": N_LEADS}
    settings["incumbent"] = settings.pop("incumbents", None)
    if kind.sites(situation):
        Path("sites.csv").write_text(f"plant,capacity\nroof,{situation.capacity}")
        settings["sites"] = "sites.csv"
    return f"{kind.flags} {as_flags(settings)}"


def as_flags(options):
    return " ".join(f"--{name} {value}" for name, value in options.items() if value is not None)


def run_forecast(kind, situation, flags):
    origin = (situation.now or situation.origin).isoformat()
    flags += f" {order_flags(situation.orders)} --origin {origin} --format csv"
    table = pd.read_csv(io.StringIO(command(f"forecast roof.csv {flags}")))
    return by_time(kind, table, situation), expected(kind, situation)


def forecast_command(kind, situation):
    flags = f"{write_files(kind, situation)} {model_flags(kind, situation)}"
    return run_forecast(kind, situation, flags)


def saved_model_command(kind, situation):
    """The model was fitted in Python, and must remember the label and the zone."""
    pv.save_model(fitted(kind, situation), "model.pvd")
    write_files(kind, situation)
    fleet = "--fleet --jobs 1" * isinstance(fitted(kind, situation), pv.FleetForecaster)
    return run_forecast(kind, situation, f"--model model.pvd {fleet}")


def fit_command(kind, situation):
    n_known = len(situation.power) - N_LEADS - (situation.label == "start")
    flags = f"{write_files(kind, situation, slice(n_known))} {model_flags(kind, situation)}"
    command(f"fit roof.csv {flags} {order_flags(situation.past_orders)} --output model.pvd")
    table = call(kind, situation, "predict", model=pv.load_model("model.pvd"))
    return by_time(kind, table, situation), expected(kind, situation)


def beside_the_reference(kind, situation, table):
    """Return the first model's forecast. The reference must have been told the same."""
    if not isinstance(kind, PhysicalKind | FleetKind):
        plain = replace(situation, incumbent=None) if situation.incumbent is not None else situation
        reference = table[table["model"] == "smart persistence"]
        wanted = expected(KINDS["reference"], plain)["forecast"]
        actual = by_time(kind, reference, situation)["forecast"]
        assert actual.tolist() == pytest.approx(wanted.tolist(), rel=1e-3)
    if situation.incumbent is not None:
        theirs = by_time(kind, table[table["model"] == "vendor"], situation)["forecast"]
        assert theirs.tolist() == situation.incumbent[-N_LEADS:].tolist()
    table = table[table["model"] == table["model"].iloc[0]]
    return by_time(kind, table, situation), expected(kind, situation)


def backtest_command(kind, situation):
    flags = f"{write_files(kind, situation)} {model_flags(kind, situation)}"
    flags += f" {order_flags(situation.orders)} --start {situation.origin.isoformat()}"
    command(f"backtest roof.csv {flags} --forecasts forecasts.csv")
    return beside_the_reference(kind, situation, pd.read_csv("forecasts.csv"))


def score_command(kind, situation):
    """The record was written in Python, and must remember the label and the zone."""
    kept, frame = pv.ForecastRecord("roof.db"), kind.frame(situation)
    kept.add(predicted(kind, situation), fitted(kind, situation), frame, now=situation.now)
    write_files(kind, situation)
    flags = f"--record roof.db {order_flags(situation.orders)} --forecasts forecasts.csv"
    flags += " --fleet" * isinstance(kind, FleetKind)
    command(f"score roof.csv {flags}")
    return beside_the_reference(kind, situation, pd.read_csv("forecasts.csv"))


WAYS = {
    "predict_quantiles": quantiles,
    "predict_energy": energy,
    "predict_schedule": schedule,
    "schedule for a cost": schedule_for_a_cost,
    "finer interval": finer_interval,
    "predict_total_schedule": total_schedule,
    "predict_total": total,
    "predict_total_energy": total_energy,
    "explain": explanation,
    "check": check,
    "saved model": saved_model,
    "backtest": backtest,
    "record": record,
    "energy manager": energy_manager,
    "command with a saved model": saved_model_command,
    "command score": score_command,
}
# These ways make the forecaster from flags. Other kinds reach the commands only as saved models.
WAYS_BY_FLAGS = {
    "command forecast": forecast_command,
    "command fit": fit_command,
    "command backtest": backtest_command,
}
