import io
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pvdecomp import FleetForecaster, read_fleet
from tests.plants import make_fleet

POWER = make_fleet(3, days=14, step="h")[:-13].rename_axis("time")


@pytest.fixture
def homes(run):
    POWER.add_suffix(" (kW)").to_csv("homes.csv")
    return run


def test_fit_and_forecast_give_what_the_library_does(homes):
    homes("fit homes.csv --fleet --horizon 2 --jobs 1")
    files = "--total total.csv --energy energy.csv --plot total.png --findings found.csv"
    result = homes(f"forecast homes.csv --fleet --model homes.pvd --format csv {files}")
    table, power = pd.read_csv(io.StringIO(result.stdout)), read_fleet("homes.csv")
    model = FleetForecaster(2, random_state=0).fit(power)
    assert_allclose(table["forecast"], model.predict(power)["forecast"])
    assert_allclose(pd.read_csv("total.csv")["upper_90"], model.predict_total(power)["upper_90"])
    assert pd.read_csv("energy.csv")["unit"].tolist() == ["kWh"] * 3
    assert "kWh (90 % interval" in result.stderr and Path("total.png").exists()
    assert "stale" in set(pd.read_csv("found.csv")["kind"])
    assert "The total" in homes("forecast homes.csv --fleet --model homes.pvd").stdout
    assert "give --fleet" in homes("forecast plant.csv --model homes.pvd", 1).stderr


def test_a_saved_model_recalls_how_its_files_are_read(run):
    long = (POWER * [1, 1000, 1]).set_axis([7, 8, 9], axis=1).rename_axis(columns="meter").stack()
    long.rename("power").to_csv("long.csv")
    Path("sites.csv").write_text("plant,unit,capacity\n7,kW,1\n8,W,2000\n9,kW,3\n")
    run("fit long.csv --fleet --plant meter --sites sites.csv --horizon 1 --timezone UTC")
    assert FleetForecaster.load("long.pvd").sites_["8"] == {"capacity": 2}
    table = pd.read_csv(
        io.StringIO(run("forecast long.csv --fleet --model long.pvd --format csv").stdout)
    )
    assert table["plant"].tolist() == [7, 8, 9] and table["forecast"].between(0.1, 3).all()


def test_a_saved_model_takes_a_new_plants_site(homes):
    homes("fit homes.csv --fleet --horizon 2 --jobs 1")
    POWER.assign(new=POWER["p0"] ** 2).add_suffix(" (kW)").to_csv("homes.csv")
    Path("sites.csv").write_text("plant,capacity\nnew,0.8\np1,5\n")
    line = "forecast homes.csv --fleet --model homes.pvd --format csv"
    results = homes(line), homes(f"{line} --sites sites.csv")
    tables = [pd.read_csv(io.StringIO(one.stdout)).set_index("plant") for one in results]
    assert tables[0]["upper_95"]["new"].max() > tables[1]["upper_95"]["new"].max() == 0.8
    assert "p1: The plant was learnt with another capacity" in results[1].stderr


def test_backtest_of_many_files(run):
    for name in POWER:
        POWER[name].rename("power").to_csv(f"{name}.csv")
    flags = "--horizon 2 --jobs 1 --report fleet.html --forecasts all.csv"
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
        ("forecast homes.csv --fleet --record homes.db", 1, "--record"),
        ("forecast homes.csv --fleet --format evcc", 2, "takes one plant"),
        ("forecast homes.csv --fleet --model none.pvd", 2, "none.pvd is no file"),
        ("forecast homes.csv --total total.csv", 2, "needs --fleet"),
        ("forecast homes.csv --fleet --total homes.csv", 1, "would be overwritten"),
        ("fit homes.csv --fleet --weather homes.csv", 1, "--weather-is forecast"),
    ],
)
def test_refusals(homes, line, code, message):
    assert message in homes(line, code).stderr
