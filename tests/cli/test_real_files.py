"""What real exports and real weather files bring with them."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pvdecomp import ForecastRecord
from pvdecomp.cli import _findings
from tests.cli.flags import QUICK
from tests.plants import make_plant

pytestmark = pytest.mark.usefixtures("short_training_in_module", "quick_figures")

PLANT = make_plant(24).tz_localize("UTC")


def table_of(done):
    return pd.read_csv(io.StringIO(done.stdout))


def write_runs(at="08:00:05", **more):
    """Write one run a day, for the next day only."""
    times = PLANT.index[24:]
    issued = times.normalize() - pd.Timedelta("1D") + pd.Timedelta(at)
    table = pd.DataFrame({"issued": issued, "time": times, "ghi": PLANT["nwp"][24:], **more})
    table.to_csv("runs.csv", index=False)


def test_each_row_of_the_sites_is_a_plant(run):
    power = make_plant(12)["power"][:-12]
    pd.DataFrame({"a": power, "b": 2 * power, "c": 4 * power}).to_csv("wide.csv")
    Path("sites.csv").write_text("file,power\nwide.csv,a\nwide.csv,b\nwide.csv,c\n")
    done = run(f"forecast wide.csv --sites sites.csv --jobs 1 --format csv {QUICK}")
    sums = table_of(done).groupby("plant")["forecast"].sum()
    assert list(sums.index) == ["wide_a", "wide_b", "wide_c"]
    assert list(sums / sums.iloc[0]) == pytest.approx([1, 2, 4], rel=0.02)


def test_a_model_remembers_how_its_file_was_read(run):
    power = make_plant(12)["power"][:-12]
    pd.DataFrame({"a": power, "b": power / 1.1}).to_csv("wide.csv", date_format="%d/%m/%Y %H:%M")
    run(f"fit wide.csv --power a --dayfirst --unit kW {QUICK}")
    flags = "forecast wide.csv --model wide.pvd --origin 2024-05-12T11:15 --format csv --strict"
    same = run(flags)
    assert "stored options" in same.stderr and "kWh" in same.stderr
    assert set(table_of(same)["origin"]) == {"2024-05-12T11:00:00"}
    assert "fitted on the column 'a', and is given 'b'" in run(f"{flags} --power b", 3).stderr


def test_runs_that_miss_the_issue_time_are_an_error(run):
    PLANT[["power"]].to_csv("roof.csv"), write_runs()
    flags = f"roof.csv --weather runs.csv --horizon tomorrow {QUICK} --issue-time"
    for command in ("backtest", "fit"):
        said = run(f"{command} {flags} 08:00", 1).stderr
        assert "arrive after the issue time" in said and "09:00" in said and "--issue-time" in said
    assert "beats" in run(f"backtest {flags} 09:00").stdout


def test_a_run_that_came_after_the_last_reading_is_used(run):
    PLANT[["power"]][:"2024-05-23 06:00"].to_csv("roof.csv"), write_runs("07:00:00")
    done = run(f"forecast roof.csv --weather runs.csv --horizon tomorrow --format csv {QUICK}")
    truth = PLANT["power"]["2024-05-24"].sum()
    assert table_of(done)["forecast"].sum() == pytest.approx(truth, rel=0.15)
    assert "as of 2024-05-23 07:00" in done.stderr


def test_sparse_weather_columns_are_left_out_and_make_no_gap(run):
    days, rng = PLANT.index[24:].day, np.random.default_rng(0)
    sparse = {
        "snow_density": np.where(days < 4, 250.0, np.nan),
        "cloud_base": np.where(rng.random(len(days)) < 0.5, rng.uniform(2, 9, len(days)), np.nan),
    }
    PLANT[["power"]].to_csv("roof.csv"), write_runs("06:00:00", **sparse)
    flags = f"roof.csv --weather runs.csv --horizon tomorrow --issue-time 08:00 {QUICK}"
    said = run(f"backtest {flags} --report roof.html --strict").stderr
    assert "'snow_density' covers 2 day(s)" in said and "left out" in said
    assert "a gap" not in Path("roof.html").read_text("utf-8")
    assert "snow_density" not in run(f"fit {flags} --future ghi").stderr
    assert "No column is named 'gi'" in run(f"fit {flags} --future gi", 1).stderr


def test_a_backtest_tells_each_kind_of_finding_once_and_in_the_past(run):
    power = make_plant(40)["power"]
    for day in (1, 3, 5, 7):
        power[f"2024-06-0{day}"] = 0.0
    power.to_csv("roof.csv")
    done = run(f"backtest roof.csv --report roof.html {QUICK}")
    (line,) = [line for line in done.stderr.splitlines() if "outage" in line and "Warning" in line]
    assert "gave no power" in line and "from 2024-06-01" in line and "1 more times" in line
    page = Path("roof.html").read_text("utf-8")
    assert page.count("<li>The plant gave no power") == 1
    assert page.index('class="verdict"') < page.index("known in advance")


def test_changing_offsets_do_not_give_utc_days_in_silence(run):
    plant = make_plant(20, start="2024-03-20").tz_localize("UTC").tz_convert("Europe/Madrid")
    plant[["power"]][:-60].to_csv("roof.csv")
    flags = f"forecast roof.csv --horizon tomorrow --format csv {QUICK}"
    assert "days are not local" in run(flags).stderr
    local = run(f"{flags} --timezone Europe/Madrid")
    assert "not local" not in local.stderr and table_of(local)["time"][0].endswith("00:00:00+02:00")


@pytest.mark.parametrize("site", ["", "--latitude 40 --longitude 0"])
def test_a_battery_on_the_meter_is_a_finding(run, site):
    (PLANT["power"] + 1.5 * (PLANT.index.hour >= 19))[:-8].to_csv("roof.csv")
    assert "a battery" in run(f"forecast roof.csv {site} {QUICK}").stderr


def test_an_energy_manager_names_the_flag_for_an_unknown_unit_or_zone(run):
    plant = make_plant(24)
    plant[["power"]]["2024-05-12":"2024-05-21 08:00"].to_csv("roof.csv")
    plant["nwp"].rename("ghi").to_csv("weather.csv")
    flags = f"forecast roof.csv --weather weather.csv --origin 2024-05-21T08:10 {QUICK}"
    assert "--unit" in run(f"{flags} --format evcc --timezone UTC", 1).stderr
    assert "--timezone" in run(f"{flags} --format evcc --unit kW", 1).stderr
    run(f"{flags} --format emhass --unit kW --timezone UTC --interval 15min -o pv.json")
    times = list(json.loads(Path("pv.json").read_text())["pv_power_forecast"])
    assert times[:2] == ["2024-05-21T08:00:00+00:00", "2024-05-21T08:15:00+00:00"]


def test_any_services_files_build_an_archive_and_the_record_steps_in(run, monkeypatch):
    PLANT[["power"]].to_csv("roof.csv")
    flags = "--model physical --capacity 10 --latitude 40 --longitude 0 --origin now --format csv"
    flags = f"forecast roof.csv {flags} --weather weather.csv --record roof.db"

    def on(day):
        monkeypatch.setattr(_findings, "read_clock", lambda: pd.Timestamp(f"2024-05-{day} 08:00Z"))

    PLANT["nwp"]["2024-05-10":"2024-05-12"].rename("ghi").to_csv("weather.csv")
    on(10), run(flags)
    Path("weather.csv").write_text("")  # as a failed download leaves it
    on(11)
    stand_in = run(f"{flags} --strict", 3)
    assert "recorded run of 2024-05-10 08:00" in stand_in.stderr
    assert table_of(stand_in)["forecast"].sum() > 20
    on(12)
    assert "No run in the record covers" in run(flags, 1).stderr
    record = ForecastRecord("roof.db")
    assert len(record.weather().index.unique("issued")) == 1
    assert record.forecasts()["number"].nunique() == 2
    assert "overwritten" in run(f"{flags} --output roof.db", 1).stderr


@pytest.mark.parametrize(
    ("later", "cause"),
    [
        (lambda table: table[:"2024-05-12 11:00"], "lacks 'ghi'"),
        (lambda table: table.assign(ghi=np.nan, temp_air=20), "lacks 'ghi'"),
        (lambda table: table, "has not changed"),
    ],
)
def test_a_broken_download_is_not_made_up_for_in_silence(run, monkeypatch, later, cause):
    flags = "--model physical --capacity 10 --latitude 40 --longitude 0 --weather weather.csv"
    weather = PLANT["nwp"]["2024-05-10":"2024-05-15"].to_frame("ghi")
    for day, table, code in ((10, weather, 0), (12, later(weather), 3)):
        now = pd.Timestamp(f"2024-05-{day} 08:00Z")
        monkeypatch.setattr(_findings, "read_clock", lambda now=now: now)
        table.to_csv("weather.csv")
        said = run(f"forecast {flags} --record roof.db --strict", code).stderr
    assert cause in said and "run of 2024-05-10 08:00" in said
    Path("weather.csv").unlink()
    assert "run of 2024-05-10 08:00" in run(f"forecast {flags} --record roof.db").stderr


def test_a_recorded_run_after_the_newest_reading_steps_in(run, monkeypatch):
    PLANT[["power"]][:"2024-05-09 12:00"].to_csv("roof.csv")
    PLANT["nwp"]["2024-05-09":"2024-05-12"].rename("ghi").to_csv("weather.csv")
    monkeypatch.setattr(_findings, "read_clock", lambda: pd.Timestamp("2024-05-10 08:00Z"))
    flags = "--model physical --capacity 10 --latitude 40 --longitude 0 --weather weather.csv"
    run(f"forecast roof.csv {flags} --record roof.db")
    Path("weather.csv").unlink()
    assert "run of 2024-05-10 08:00" in run(f"forecast roof.csv {flags} --record roof.db").stderr
