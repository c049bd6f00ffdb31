"""An operator's mornings on the command line: weather, bad days, and output for programs."""

import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from pvdecomp.cli import _findings
from pvdecomp.cli._batch import _run_on_processes
from pvdecomp.cli._jobs import Outcome
from pvdecomp.cli._options import Modelling, Reading
from pvdecomp.cli._plant_job import PlantJob
from tests.cli.flags import QUICK
from tests.plants import make_plant
from tests.weather.service import irradiance

PLANT = make_plant(30, "15min", start="2024-05-01").tz_localize("UTC")
MORNING = "2024-05-28 07:15"


def forecast(run, flags, code=0):
    done = run(f"forecast {flags} --format csv", code)
    return pd.read_csv(io.StringIO(done.stdout), parse_dates=["time"]), done.stderr


@pytest.fixture
def morning(run, monkeypatch):
    """A logger's export in Berlin's time, up to a present of 09:15 there."""
    power = PLANT["power"][:MORNING].tz_convert("Europe/Berlin").tz_localize(None)
    power.to_frame("Power (kW)").to_csv("roof.csv")
    monkeypatch.setattr(_findings, "read_clock", lambda: pd.Timestamp(MORNING, tz="UTC"))
    return run


def test_tomorrow_from_hourly_means_in_gmt_with_plain_names(morning):
    hourly = PLANT["ghi"].resample("h", closed="right", label="right").mean().tz_localize(None)
    hourly.to_frame("radiation").to_csv("w.csv")
    flags = "roof.csv --timezone Europe/Berlin --weather w.csv --horizon tomorrow --no-decompose"
    table, said = forecast(
        morning, f"{flags} --weather-timezone UTC --weather-label end --energy e.csv"
    )
    assert said.count("Warning") == 1 and "more closely than a forecast" in said  # it is measured
    assert table["time"].iloc[[0, -1]].astype(str).tolist() == [
        "2024-05-29 00:00:00+02:00",
        "2024-05-29 23:45:00+02:00",
    ]
    actual = PLANT["power"].reindex(table["time"]).to_numpy()
    assert abs(table["forecast"] - actual).mean() < 0.2 * actual.mean()
    late = morning(f"forecast {flags} --weather-timezone UTC --weather-label start", 1).stderr
    assert "1.0 hours after" in late
    assert "as a forecast" in said and "Energy on 2024-05-29" in said and "kWh" in said
    assert pd.read_csv("e.csv")["energy"][0] == pytest.approx(table["forecast"].sum() / 4, 1e-3)
    refusal = morning(f"forecast {flags}", 1).stderr
    assert "hours before" in refusal and "--weather-timezone" in refusal


@pytest.mark.usefixtures("short_training")
def test_a_stale_file_is_a_finding_for_people_and_for_programs(morning, monkeypatch):
    morning(f"fit roof.csv --timezone Europe/Berlin --output roof.pvd --horizon 4 {QUICK}")
    flags = "roof.csv --model roof.pvd"
    fresh, said = forecast(morning, f"{flags} --strict --limit 2")
    assert "Warning" not in said and fresh["upper_95"].max() == 2
    monkeypatch.setattr(_findings, "read_clock", lambda: pd.Timestamp("2024-06-01 07:20Z"))
    table, said = forecast(morning, f"{flags} --strict --findings found.json", 3)
    assert "4 days old by the clock" in said and "--origin now" in said
    assert list(table) == list(fresh) and table["time"].equals(fresh["time"])
    assert "stale" in [one["kind"] for one in json.loads(Path("found.json").read_text())]
    table, said = forecast(morning, f"{flags} --origin now")
    assert table["time"][0] == pd.Timestamp("2024-06-01 07:30Z") and "days old" in said


@pytest.mark.usefixtures("short_training")
def test_a_forecast_after_months_without_readings_is_not_night(run):
    power = make_plant(200, "h", start="2024-01-01")["power"]
    pd.concat([power[:"2024-02-15"], power["2024-07-10 06:00":"2024-07-10 11:00"]]).to_csv("p.csv")
    table, said = forecast(run, "p.csv")
    assert table["forecast"][0] > 0.6 * power["2024-07-10 11:00"] and "gap from 2024-02-15" in said
    assert table["upper_90"][0] > table["lower_90"][0]


@pytest.mark.usefixtures("short_training")
@pytest.mark.usefixtures("quick_figures")
def test_a_column_that_is_trusted_by_its_name_is_a_warning_and_in_the_report(run):
    frame = make_plant(20)
    frame[["power"]].assign(**{"Predicted power": frame["ghi"] / 100}).to_csv("p.csv")
    said = run(f"backtest p.csv --report p.html --strict --horizon 1 {QUICK}", 3).stderr
    assert "Warning" in said and "Predicted power" in said
    assert "Predicted power" in Path("p.html").read_text("utf-8")


def test_tomorrow_from_the_service(run, service):
    times = pd.date_range(end=pd.Timestamp.now("UTC").floor("h"), periods=600, freq="h")
    pd.Series(irradiance(times) / 100, times, name="Power (kW)").to_csv("p.csv")
    site = "--latitude 40 --longitude 0 --weather open-meteo"
    run(f"forecast p.csv --horizon 2 {QUICK}")
    assert not service.requests
    table, said = forecast(run, f"p.csv {site} --horizon tomorrow --no-decompose")
    actual = irradiance(pd.DatetimeIndex(table["time"])) / 100
    assert abs(table["forecast"] - actual).mean() < 0.15 * actual.mean() and "Open-Meteo" in said
    assert "previous_day2" in service.requests[0]["hourly"]
    table, _ = forecast(run, f"--model physical --capacity 10 --tilt 0 {site}")
    assert len(table) == 24 and table["forecast"].sum() == pytest.approx(actual.sum(), rel=0.3)


def test_a_batch_has_one_time_format_a_total_and_utf8_under_any_code_page(run):
    for seed, name in enumerate(["东", "西"]):
        make_plant(12, seed=seed)["power"].rename("P (kW)").to_csv(f"{name}.csv")
    command = f"forecast 东.csv 西.csv --horizon 1 --jobs 1 --format csv --timezone UTC {QUICK}"
    done = subprocess.run(
        [sys.executable, "-m", "pvdecomp", *command.split()],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        check=True,
    )
    table = pd.read_csv(io.BytesIO(done.stdout), encoding="utf-8")
    assert table["plant"].tolist() == ["东", "西"]
    assert set(table["time"]) == {"2024-05-13T00:00:00+00:00"}
    assert b"Total energy of 2" in done.stderr


@pytest.mark.usefixtures("short_training")
def test_threaded_workers_lose_no_finding(run):
    from distributed import LocalCluster

    names = [f"{k}.csv" for k in range(4)]
    for seed, name in enumerate(names):
        power = make_plant(14, seed=seed)["power"][:-12]
        power.mask(power.index > "2024-05-13", 0.0).to_csv(name)
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=4, processes=False, **local) as cluster:
        flags = f"--scheduler {cluster.scheduler_address} --findings f.csv --horizon 1 {QUICK}"
        run(f"forecast {' '.join(names)} {flags}")
    found = pd.read_csv("f.csv").query("kind == 'outage' and warns")
    assert sorted(found["plant"]) == [0, 1, 2, 3]


def test_the_others_finish_when_a_local_worker_is_killed():
    def work(job):
        if job.name == "b":
            os.kill(os.getpid(), signal.SIGKILL)
        return Outcome(pd.DataFrame({"forecast": [1.0]}))

    options = {"file": None, "reading": Reading(), "modelling": Modelling()}
    jobs = [PlantJob(name=name, **options) for name in "abc"]
    records = dict(_run_on_processes(work, jobs, 2))
    assert "killed" in records["b"]["error"]
    assert records["a"]["rows"] == records["c"]["rows"] == [{"forecast": 1.0}]


@pytest.mark.usefixtures("short_training")
def test_any_forecast_chosen_by_its_name_is_a_warning_until_it_is_named(run):
    plant = make_plant(10)
    plant[["power"]].assign(mostrecentforecast=plant["nwp"].shift(24)).to_csv("p.csv")
    flags = f"backtest p.csv --strict --horizon 1 {QUICK}"
    assert "'mostrecentforecast' is trusted" in run(flags, 3).stderr
    run(f"{flags} --future mostrecentforecast")
