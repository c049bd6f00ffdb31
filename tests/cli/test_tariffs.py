"""Incumbents, tariffs, intervals and weather models, through the commands."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pvdecomp as pv
from pvdecomp.cli._tariff import read_tariff
from tests.plants import make_fleet, make_plant
from tests.weather.service import irradiance

pytestmark = pytest.mark.usefixtures("short_training_in_module")

POWER = make_plant(20)["power"].round(3)
VENDOR = (POWER * np.random.default_rng(0).normal(1, 0.2, len(POWER))).round(3)
TARIFF = 'unit = "MW"\nsurplus = 255\nshortfall = 745\n'
READ = "--label start --timezone UTC"


def table_of(result):
    return pd.read_csv(io.StringIO(result.stdout))


def words(result):
    return " ".join((result.stdout + result.stderr).split())


@pytest.fixture
def files(run):
    POWER.to_csv("roof.csv", header=["Power (kW)"])
    (VENDOR / 1000).to_csv("vendor.csv", header=["Forecast (MW)"])
    Path("tariff.toml").write_text(TARIFF)


@pytest.mark.usefixtures("files")
def test_from_two_files_to_a_scored_schedule(run):
    POWER[: 15 * 24].to_csv("past.csv", header=["Power (kW)"])
    run(f"fit past.csv {READ} --incumbent vendor.csv --horizon tomorrow --level 49 -o roof.pvd")
    for day in (16, 17):
        # Each day's file holds only the next day, in energy, and under another name.
        (1000 * VENDOR[f"2024-05-{day + 1}"]).to_csv(f"day{day}.csv", header=["Energy (Wh)"])
        flags = f"--incumbent day{day}.csv --cost tariff.toml --interval 15min --record roof.db"
        result = run(
            f"forecast roof.csv --model roof.pvd {flags} --origin 2024-05-{day}T08:00 --format csv"
        )
    table = table_of(result)
    assert (
        list(table)[:5] == ["origin", "start", "end", "schedule", "forecast"] and len(table) == 96
    )
    assert table["start"][0] == "2024-05-18T00:00:00+00:00" and "lacks values" not in result.stderr
    assert_allclose(table[["schedule", "forecast"]].min(axis=1), table["lower_49"], atol=0.01)

    scores = table_of(
        run("score roof.csv --record roof.db --cost tariff.toml --deadline 08:00 --format csv")
    )
    costs, days = scores.set_index("model")["cost"], slice("2024-05-17", "2024-05-18")
    by_hand = pv.DeviationCost(surplus=0.255, shortfall=0.745)(POWER[days], VENDOR[days]).sum()
    assert costs["vendor"] == pytest.approx(by_hand) and costs["schedule"] > 0
    said = words(run("score roof.csv --record roof.db --cost tariff.toml --deadline 08:00"))
    assert "vendor" in said.partition(".")[0] and "by 08:00 on 2 day(s)" in said


@pytest.mark.usefixtures("files", "quick_figures")
def test_a_backtest_takes_a_file_of_runs_and_a_file_of_prices(run):
    issued = VENDOR.index.normalize() - pd.Timedelta("18h")
    runs = pd.DataFrame(
        {"issued": issued, "time": VENDOR.index, "p50 (kW)": VENDOR, "p90 (kW)": 2 * VENDOR}
    )
    runs.to_csv("runs.csv", index=False)
    prices = pd.DataFrame({"surplus": 1.0, "shortfall": 1.0 + POWER.index.hour}, POWER.index)
    prices.to_csv("prices.csv", index_label="time")
    Path("tariff.toml").write_text('surplus = "prices.csv"\nshortfall = "prices.csv"')
    line = f"backtest roof.csv {READ} --horizon tomorrow --cost tariff.toml --no-decompose"
    assert "FILE:COLUMN" in words(run(f"{line} --incumbent runs.csv", 1))
    table = table_of(run(f"{line} --incumbent runs.csv:p50 --report r.html --format csv --by day"))
    day = table.query("model == 'p50'").iloc[0]
    actual, plan = POWER[day["day"][:10]], VENDOR[day["day"][:10]]
    assert day["cost"] == pytest.approx(pv.DeviationCost(**prices)(actual, plan).sum())
    page = Path("r.html").read_text("utf-8")
    assert "What the errors cost" in page and "carry no issue times" not in page


def test_a_file_of_prices_is_read_in_the_zone_label_and_unit_of_its_header(tmp_path):
    times = pd.date_range("2024-06-01", periods=96, freq="h", tz="Europe/Berlin")
    prices = pd.Series(np.arange(96.0), times)
    actual = pd.Series(0.0, times)

    def shortfall_costs(written, time="time", header="EUR/MWh"):
        written.to_csv(tmp_path / "prices.csv", header=[header], index_label=time)
        (tmp_path / "tariff.toml").write_text('unit = "MW"\nshortfall = "prices.csv"')
        return read_tariff(tmp_path / "tariff.toml", None).for_plant("MW", None)(actual, 1)

    assert_allclose(shortfall_costs(prices.tz_convert(None), "Time (UTC)"), prices)
    assert_allclose(shortfall_costs(prices.shift(freq="h"), "period_end"), prices)
    with pytest.raises(pv.DataError, match='Write unit = "kW"'):
        shortfall_costs(prices, header="price (EUR/kWh)")
    with pytest.warns(pv.DataWarning, match="pause after 2024-06-01 23:00"):
        shortfall_costs(prices.drop(times[24:48]))
    with pytest.raises(pv.DataError, match="several prices for 2024-06-01 00:00"):
        shortfall_costs(prices.iloc[[0, 0, 1]])


def test_a_column_of_energy_is_converted_and_a_gap_is_marked_in_the_costs(run):
    power = make_plant(20, "30min")["power"]
    vendor = (0.9 * power).mask(power.index.day == 18)
    pd.DataFrame({"Yield(kWh)": power / 2, "Vendor(Wh)": 500 * vendor}).to_csv("roof.csv")
    Path("tariff.toml").write_text("shortfall = 3\nsurplus = 1")
    line = (
        f"backtest roof.csv {READ} --power Yield(kWh) --incumbent Vendor(Wh) --horizon 1h "
        "--cost tariff.toml --no-decompose --forecasts all.csv"
    )
    said = words(run(line))
    assert "cover only some of the times" in said and " in its " in said
    rows = pd.read_csv("all.csv").set_index("model")
    theirs = rows.loc["Vendor(Wh)"]
    assert_allclose(
        theirs["forecast"], vendor.tz_localize("UTC")[pd.to_datetime(theirs["time"])], atol=1e-9
    )
    assert rows.loc["schedule", "end"].notna().all()


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("tariff", "flags", "code", "message"),
    [
        ("surplus: 1", "", 1, "is no TOML file"),
        ("suplus = 1", "", 1, "It has 'suplus', and its keys are"),
        ("bands = [[15, 1]]", "", 1, "shares that rise"),
        ('unit = "EUR"\nsurplus = 1', "", 1, "EUR"),
        ("bands = [[0.1, 1]]", "", 1, "Write capacity into"),
        ("surplus = true", "", 1, "surplus must be a price"),
        (TARIFF, "--fleet --output plants.csv", 2, "Give --total"),
        (TARIFF, "--format evcc", 2, "takes the forecast itself"),
        (TARIFF, "--incumbent absent.csv", 1, "is neither a file nor a column"),
        (TARIFF, "--incumbent vendor.csv --fleet", 1, "An incumbent forecasts one plant"),
        (TARIFF, "--incumbent vendor.csv -o vendor.csv", 1, "would be overwritten"),
    ],
)
def test_a_wrong_tariff_or_incumbent_is_refused(run, tariff, flags, code, message):
    Path("tariff.toml").write_text(tariff)
    assert message in words(run(f"forecast roof.csv --cost tariff.toml {flags}", code))


def test_a_fleets_total_is_scheduled_recorded_and_scored(run):
    make_fleet(2, 12, "h").to_csv("homes.csv")
    Path("tariff.toml").write_text("bands = [[0.05, 1]]")
    flags = "--fleet --jobs 1 --cost tariff.toml --record homes.db"
    run(f"forecast homes.csv {flags} --capacity 2 --origin 2024-05-11T08:00 --total total.csv")
    kept = pv.ForecastRecord("homes.db").schedules()
    assert_allclose(kept["schedule"], pd.read_csv("total.csv")["schedule"])
    assert "The total's schedule would have cost" in words(run(f"score homes.csv {flags}"))
    scores = table_of(run(f"score homes.csv {flags} --format csv"))
    assert scores.query("plant == 'total' and model == 'schedule'")["cost"].item() >= 0
    assert "Give --fleet" in words(run("score homes.csv --record homes.db", 1))


def test_a_model_forecasts_from_the_weather_models_that_it_has_learnt(run, service):
    times = pd.date_range(end=service.today, periods=12 * 24, freq="h")
    pd.Series(irradiance(times) / 100, times).to_csv("roof.csv", header=["Power (kW)"])
    fit = "fit roof.csv --weather open-meteo --latitude 40 --longitude 0 --horizon tomorrow"
    forecast = "forecast roof.csv --weather open-meteo --model"

    def models_asked(line, code=0):
        service.requests.clear()
        result = run(line, code)
        return {query.get("models") for query in service.requests}, words(result)

    assert models_asked(f"{fit} -o one.pvd")[0] == {"icon_global"}
    assert models_asked(f"{forecast} one.pvd --record roof.db")[0] == {"icon_global"}
    assert pv.ForecastRecord("roof.db").settings()["options"]["weather_model"] == ["icon_global"]
    assert models_asked(f"{fit} --weather-model a --weather-model b -o two.pvd")[0] == {"a", "b"}
    service.faults.append((400, "No data is available for this location"))
    asked, said = models_asked(f"{forecast} two.pvd")
    assert asked == {"a", "b"} and "The weather model 'a' is missing" in said
    assert "has learnt from 'a', 'b'" in models_asked(f"{forecast} two.pvd --weather-model c", 1)[1]

    earlier = pv.load_model("one.pvd")
    del earlier.plant_.reading["options"]["weather_model"]
    earlier.save("earlier.pvd")
    assert models_asked(f"{forecast} earlier.pvd")[0] == {None}
