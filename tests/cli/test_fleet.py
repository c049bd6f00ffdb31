import io
import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

from pvdecomp import FleetForecaster, read_fleet
from pvdecomp.cli import app
from pvdecomp.cli._fleet_flags import _REASONS
from pvdecomp.cli._options import Fleet, ManyPlants, Modelling, Ordering, Reading
from pvdecomp.cli._planning import plan_jobs
from pvdecomp.data import SITE_NUMBERS
from pvdecomp.findings import gathered
from tests.plants import make_fleet

pytestmark = pytest.mark.usefixtures("short_training_in_module")

POWER = make_fleet(3, days=14, step="h")[:-13].rename_axis("time")


@pytest.fixture
def homes(run):
    POWER.add_suffix(" (kW)").to_csv("homes.csv")
    return run


@pytest.fixture(scope="module")
def model_file(tmp_path_factory):
    """What fit makes of the homes."""
    folder = tmp_path_factory.mktemp("fleet")
    POWER.add_suffix(" (kW)").to_csv(folder / "homes.csv")
    line = ["fit", str(folder / "homes.csv"), "--output", str(folder), "--fleet", "--horizon", "2"]
    assert CliRunner().invoke(app, [*line, "--jobs", "1"]).exit_code == 0
    return folder / "homes.pvd"


def test_fit_and_forecast_give_what_the_library_does(homes, model_file):
    shutil.copy(model_file, ".")
    files = "--total total.csv --energy energy.csv --plot total.png --findings found.csv"
    result = homes(f"forecast homes.csv --fleet --model homes.pvd --format csv {files}")
    table, power = pd.read_csv(io.StringIO(result.stdout)), read_fleet("homes.csv")
    model = FleetForecaster(2, random_state=0).fit(power)
    assert_allclose(table["forecast"], model.predict(power)["forecast"])
    assert_allclose(pd.read_csv("total.csv")["upper_90"], model.predict_total(power)["upper_90"])
    assert pd.read_csv("energy.csv")["unit"].tolist() == ["kWh"] * 3
    assert "kWh (90 % interval" in result.stderr and Path("total.png").exists()
    assert "stale" in set(pd.read_csv("found.csv")["kind"])
    assert "The total" in homes("forecast homes.csv --fleet --model . --no-resume").stdout
    assert "give --fleet" in homes("forecast plant.csv --model homes.pvd", 1).stderr


def test_a_saved_model_recalls_how_its_files_are_read(run):
    long = (POWER * [1, 1000, 1]).set_axis([7, 8, 9], axis=1).rename_axis(columns="meter").stack()
    long.rename("power").to_csv("long.csv")
    Path("sites.csv").write_text("plant,unit,capacity\n7,kW,1\n8,W,2000\n9,kW,3\n")
    flags = "--horizon 1 --timezone UTC --label end"
    run(f"fit long.csv --fleet --plant meter --sites sites.csv {flags}")
    model = FleetForecaster.load("long.pvd")
    assert model.sites_["8"] == {"capacity": 2}
    assert model.reading_["labels"] == dict.fromkeys("789", "end")
    result = run("forecast long.csv --fleet --model long.pvd --format csv")
    assert "label 'end'" in result.stderr
    table = pd.read_csv(io.StringIO(result.stdout))
    assert table["plant"].tolist() == [7, 8, 9] and table["forecast"].between(0.1, 3).all()
    relabelled = run("forecast long.csv --fleet --model long.pvd --label start --format csv")
    assert "fitted on times at the end" in relabelled.stderr
    assert "fitted on times at the end" not in result.stderr


def test_a_label_changes_no_number_as_for_one_plant(homes, model_file):
    shutil.copy(model_file, ".")
    line = "forecast homes.csv --fleet --model homes.pvd --format csv"
    plain, labelled = homes(line), homes(f"{line} --label end")
    assert (labelled.stdout, labelled.stderr) == (plain.stdout, plain.stderr)


def test_a_label_that_contradicts_the_reader_and_unused_settings_are_reported(homes):
    make_fleet(3, days=1).to_csv("short.csv", index_label="period_end")
    Path("sites.csv").write_text("plant,tilt,weather\np0,30,a.csv\np1,,a.csv\np2,,b.csv\n")
    reading = Reading(step="1h", label="start", weather="c.csv")
    many = ManyPlants(sites=Path("sites.csv"))
    plan = plan_jobs([Path("short.csv")], reading, Modelling(), many, Fleet(True), Ordering(), None)
    with gathered() as findings:
        assert plan.jobs[0].read_for_training().frame.attrs["label"] == "start"
    assert any(finding.warns and "read as the end" in finding for finding in findings)
    assert any("physical model, and not used" in finding for finding in findings)
    assert any(finding.warns and "c.csv is not used" in finding for finding in findings)


def test_a_run_that_came_after_the_last_reading_is_used(homes):
    light = 1000 * make_fleet(1, days=16, step="h")["p0"][24:]
    issued = light.index.normalize() - pd.Timedelta("12h")
    runs = pd.DataFrame({"issued": issued, "time": light.index, "ghi": light})
    runs.to_csv("runs.csv", index=False)
    result = homes("forecast homes.csv --fleet --weather runs.csv --horizon tomorrow --format csv")
    assert "as of 2024-05-14 12:00" in result.stderr
    assert set(pd.read_csv(io.StringIO(result.stdout))["plant"]) == set(POWER)


def test_a_saved_model_takes_a_new_plants_site(homes, model_file):
    shutil.copy(model_file, ".")
    POWER.assign(new=POWER["p0"] ** 2).add_suffix(" (kW)").to_csv("homes.csv")
    Path("sites.csv").write_text("plant,capacity\nnew,0.8\np1,5\n")
    line = "forecast homes.csv --fleet --model homes.pvd --format csv"
    results = homes(line), homes(f"{line} --sites sites.csv")
    tables = [pd.read_csv(io.StringIO(one.stdout)).set_index("plant") for one in results]
    assert tables[0]["upper_95"]["new"].max() > tables[1]["upper_95"]["new"].max() == 0.8
    assert "p1: The plant was learnt with another capacity" in results[1].stderr


@pytest.mark.usefixtures("quick_figures")
def test_backtest_of_many_files(run):
    for name in POWER:
        POWER[name].rename("power").to_csv(f"{name}.csv")
    flags = "--horizon 1 --jobs 1 --report fleet.html --forecasts all.csv"
    result = run(f"backtest p0.csv p1.csv p2.csv --fleet {flags}")
    assert "own model" in result.stdout and "The total's is" in result.stdout
    assert "What neighbours are worth" in Path("fleet.html").read_text(encoding="utf-8")
    assert set(pd.read_csv("all.csv")["plant"]) == set(POWER)


def test_weather_from_a_file_or_the_service(homes, service):
    (1000 * make_fleet(1, days=15, step="h")["p0"]).rename("ghi").rename_axis("time").to_csv(
        "sky.csv"
    )
    homes("fit homes.csv --fleet --weather sky.csv --horizon 2")
    assert any("forecast_ghi" in name for name in FleetForecaster.load("homes.pvd").feature_names_)
    assert (
        "needs a weather forecast"
        in homes("forecast homes.csv --fleet --model homes.pvd", 1).stderr
    )
    homes("forecast homes.csv --fleet --model homes.pvd --weather sky.csv")
    flags = "--weather open-meteo --latitude 40 --longitude 0 --timezone UTC --horizon 2"
    homes(f"fit homes.csv --fleet {flags}")
    assert any("forecast_ghi" in name for name in FleetForecaster.load("homes.pvd").feature_names_)
    homes("forecast homes.csv --fleet --model homes.pvd --weather open-meteo")


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("fit homes.csv --fleet --past ghi --no-decompose", 1, "--past, --decompose"),
        ("backtest homes.csv --fleet --model yan", 1, "--model"),
        ("fit homes.csv --fleet --record homes.db", 1, "keeps no weather runs"),
        ("forecast homes.csv --fleet --interval 7min", 1, "minutes that divide a day"),
        ("fit homes.csv --fleet --label late", 1, "label must be"),
        ("forecast homes.csv --fleet --format evcc", 2, "takes one plant"),
        ("forecast homes.csv --fleet --model none.pvd", 2, "none.pvd is no file"),
        ("forecast homes.csv --total total.csv", 2, "needs --fleet"),
        ("forecast homes.csv --fleet --total homes.csv", 1, "would be overwritten"),
        ("fit homes.csv --fleet --weather homes.csv", 1, "--weather-is forecast"),
    ],
)
def test_refusals(homes, line, code, message):
    assert message in homes(line, code).stderr


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--model physical", "its own model"),
        ("--inputs solar", "its own model"),
        ("--budget smoke", "its own model"),
        ("--tilt 0", "no physical model"),
        ("--azimuth 90", "no physical model"),
        ("--share 1", "no physical model"),
        ("--dc-ac-ratio 1.2", "no physical model"),
        ("--exclude down", "chooses no columns"),
        ("--past ghi", "chooses no columns"),
        ("--future ghi", "chooses no columns"),
        ("--power-only", "chooses no columns"),
        ("--no-pretrained", "always starts pre-trained"),
        ("--no-decompose", "never decomposes"),
        ("--incumbent plant.csv", "forecasts one plant"),
        ("--weather-is measured --weather plant.csv", "no measurements"),
    ],
)
def test_each_flag_that_a_fleet_cannot_honour_is_refused_with_its_reason(homes, flags, reason):
    message, _, named = homes(f"forecast homes.csv --fleet {flags}", 1).stderr.rpartition("See ")
    assert reason in message and flags.split()[0].replace("--no-", "--") in named


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--cache kept", "no finished plants"),
        ("--weather-url unused", "no server is asked"),
        (
            "--weather-is forecast --weather-time time --weather-timezone UTC --weather-label end "
            "--weather-step 1h --weather-issued issued --weather-where site=1 --weather-delay 6h",
            "No plant has a weather file",
        ),
    ],
)
def test_a_flag_without_effect_on_a_fleet_is_a_warning(homes, model_file, flags, reason):
    shutil.copy(model_file, ".")
    lines = homes(f"forecast homes.csv --fleet --model homes.pvd {flags}").stderr.splitlines()
    (warning,) = [line for line in lines if reason in line]
    assert warning.startswith("Warning: ")
    assert all(flag in warning for flag in flags.split()[::2])


def test_no_flag_for_the_model_is_forgotten_by_a_fleet():
    refused = {name for names in _REASONS.values() for name in names}
    honoured = {"horizon", "gap", "issue_time", "respond", "adapt", "level", "seed", *SITE_NUMBERS}
    assert set(vars(Modelling())) - refused == honoured
