"""Weather, coordinates and forecasts that do not fit the plant, and sound ones that seem not to."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from pvdecomp import (
    FleetForecaster,
    PhysicalForecaster,
    SmartPersistence,
    backtest,
    load_model,
)
from pvdecomp.exceptions import CannotForecast
from pvdecomp.findings import gathered
from pvdecomp.solar import _sun
from pvdecomp.weather import check_foresight
from tests.plants import make_fleet, make_plant

pytestmark = pytest.mark.filterwarnings("ignore::pvdecomp.DataWarning")

PLANT = make_plant(28)
PLANT = PLANT.assign(
    cloud_cover=(50 - 30 * (PLANT["temp"] - PLANT["temp"].mean())).clip(0, 100),
    pressure=990 + PLANT["temp"],
)
ORIGIN = pd.Timestamp("2024-05-25 09:00")


def fit(frame, horizon=4, weather=None, **settings):
    return SmartPersistence(horizon, confidence_levels=None, **settings).fit(frame, weather=weather)


def said(findings, kind):
    return " ".join(finding for finding in findings if finding.kind == kind)


def array_at(latitude, start, days, east=0.0, longitude=0.0):
    """Return a plant under a clear sky. ``east`` goes from 0 for a flat roof to 1 for a wall."""
    times = pd.date_range(start, periods=48 * days, freq="30min")
    sun = _sun.sun_direction(times, latitude, 0.5 - longitude / 360)
    height = np.maximum(sun[2], 0)
    beam = np.maximum(east * sun[0] + (1 - east) * height, 0) * np.minimum(4 * height, 1)
    noise = np.random.default_rng(0).normal(1, 0.03, len(times))
    return pd.DataFrame({"power": noise * (beam + 0.15 * np.sqrt(height))}, times)


@pytest.fixture(scope="module")
def young():
    future = ["nwp", "cloud_cover", "pressure"]
    return fit(PLANT[: 14 * 24], 24, past=["ghi", "temp"], future=future, adapt=True)


@pytest.mark.parametrize(
    ("column", "factor", "offset", "cause"),
    [
        ("nwp", 1e-3, 0, "kW/m²"),
        ("nwp", 3600, 0, "in J/m²"),
        ("nwp", 0, 0, "no light"),
        ("ghi", 1e-3, 0, "kW/m²"),
        ("ghi", 900, 0, "in J/m²"),
        ("ghi", 0, 0, "no light"),
        ("temp", 1, 273.15, "kelvin"),
        ("temp", 0, 0, "always 0"),
        ("cloud_cover", 0.01, 0, "shares of 1"),
        ("pressure", 100, 0, "in Pa, not hPa"),
    ],
)
def test_weather_in_another_unit_is_named(young, column, factor, offset, cause):
    changed = PLANT.assign(**{column: factor * PLANT[column] + offset})
    message = said(young.check(changed, ORIGIN), "odd_weather")
    assert repr(column) in message and cause in message


def test_another_season_is_no_other_unit(young):
    winter = make_plant(10, start="2024-12-10").assign(cloud_cover=100.0, pressure=960.0)
    winter["temp"] -= 35
    assert not said(young.check(winter, winter.index[24:-24]), "odd_weather")


def test_odd_weather_is_judged_by_what_the_origin_knew():
    times = PLANT.index[24:]
    index = pd.MultiIndex.from_arrays([times.normalize(), times], names=["issued", "time"])
    runs = PLANT[["nwp"]][24:].set_axis(index)
    model = fit(PLANT[: 14 * 24], weather=runs, past=["ghi"])
    runs.loc["2024-05-26":] /= 1000
    frame = PLANT.assign(ghi=PLANT["ghi"].mask(PLANT.index > ORIGIN, 0))
    findings = model.check(frame, [ORIGIN, "2024-05-26 09:00"], weather=runs)
    (odd,) = [finding for finding in findings if finding.kind == "odd_weather"]
    assert odd.since > ORIGIN and "'nwp'" in odd and "'ghi'" in odd


def test_a_model_of_the_first_release_doubts_its_weather(example):
    model = load_model(Path(__file__).parents[1] / "storage" / "files" / "format_1_day_ahead.pvd")
    frame = example.assign(nwp_ghi=example["ghi"] / 1000, nwp_temp=example["temp_air"])
    assert "kW/m²" in said(model.check(frame, "2016-08-15 09:00"), "odd_weather")


@pytest.mark.parametrize("dark", ["ghi", "dhi"])
def test_the_physical_model_doubts_a_day_without_light(dark):
    weather = pd.DataFrame({"ghi": PLANT["ghi"], "dhi": PLANT["ghi"] / 3})
    weather.loc["2024-05-26", dark] = 0.0
    roof = PhysicalForecaster(capacity=10, latitude=40, longitude=0)
    for origins, is_odd in ((["2024-05-24"], False), (["2024-05-24", "2024-05-25"], True)):
        findings = roof.predict(weather=weather, origins=origins).attrs["findings"]
        assert (repr(dark) in said(findings, "odd_weather")) == is_odd


@pytest.mark.parametrize(
    ("start", "given", "mistake"),
    [
        ("2024-06-01", (-48, 25), "latitude's sign"),
        ("2024-12-01", (-48, 25), "latitude's sign"),
        ("2024-06-01", (25, 48), "swapped"),
        ("2024-06-01", (4.8, 25), "another latitude"),
    ],
)
def test_wrong_coordinates_are_named_and_no_battery_is_blamed(start, given, mistake):
    frame = array_at(48, start, 10, longitude=25)
    place = dict(zip(("latitude", "longitude"), given, strict=True))
    model = fit(frame, **place)
    roof = PhysicalForecaster(4, capacity=1, **place)
    clouds = pd.DataFrame({"cloud_cover (%)": 0.0}, frame.index)
    physical = roof.predict(frame, frame.index[-30], weather=clouds).attrs["findings"]
    for findings in (model.findings_, model.check(frame), physical):
        assert mistake in said(findings, "coordinates") and not said(findings, "night_power")


def test_days_that_change_the_wrong_way_show_a_tropical_latitudes_sign():
    frame = array_at(14, "2024-01-01", 150)
    assert "grow when" in said(fit(frame, latitude=-14, longitude=0).findings_, "coordinates")


def test_errors_suggest_swapped_coordinates():
    with pytest.raises(CannotForecast, match="the two are swapped"):
        fit(array_at(50, "2024-06-01", 10, longitude=-4), latitude=-4, longitude=50)
    with pytest.raises(ValueError, match="latitude and longitude swapped"):
        fit(PLANT, latitude=117, longitude=38)


def test_a_fleet_doubts_each_site_and_the_weather():
    power, weather = make_fleet(2, 12, "h"), PLANT[["ghi"]]
    sites = pd.DataFrame({"latitude": [40, -40], "longitude": 0}, power.columns)
    estimator = make_pipeline(SimpleImputer(keep_empty_features=True), Ridge())
    fleet = FleetForecaster(2, estimator=estimator, confidence_levels=None)
    fleet.fit(power, sites=sites, weather=weather)
    assert [one.plant for one in fleet.findings_ if one.kind == "coordinates"] == ["p1"]
    findings = fleet.check(power, "2024-05-11 10:00", weather=weather / 1000)
    assert [one.plant for one in findings if one.kind == "odd_weather"] == ["p0", "p1"]


@pytest.mark.parametrize(("latitude", "east"), [(50, 1), (50, -1), (68, 0), (70, 1), (78, 0)])
def test_a_wall_and_the_midnight_sun_are_no_battery(latitude, east):
    frame = array_at(latitude, "2024-06-08", 16, east)
    model = fit(frame[: 10 * 48], 48, adapt=True)
    table = model.predict(frame, frame.index[-49])
    assert not said(model.findings_ + table.attrs["findings"], "night_power")
    assert (table["forecast"][frame["power"].to_numpy()[-48:] > 0.01] > 0).all()


@pytest.mark.parametrize("place", [{}, {"latitude": 50, "longitude": 0}])
@pytest.mark.parametrize("empty_at", [23, 30])
def test_a_battery_is_still_one(place, empty_at):
    frame = array_at(50, "2024-04-01", 10)
    hours = (frame.index.hour - 12) % 24 + 12
    load = np.interp(hours, [19, 24], [0.3, 0.12])  # a home's, which falls to its base
    frame["power"] = frame["power"].clip(lower=(hours < empty_at) * load)
    findings = fit(frame, **place).findings_
    assert said(findings, "night_power") and not said(findings, "coordinates")


@pytest.mark.parametrize("role", ["past", "future"])
def test_dull_days_are_no_smaller_plant_if_the_weather_shows_them(role):
    clear = array_at(50, "2024-05-01", 26).eval("ghi = 800 * power")
    model = fit(clear[: 20 * 48], **{role: ["ghi"]})
    dimming = np.where(clear.index >= "2024-05-22", 0.4, 1)
    assert not said(model.check(clear.mul(dimming, axis=0), "2024-05-26 12:00"), "scale")
    halved = clear.assign(power=clear["power"] * dimming)
    assert "failed inverter" in said(model.check(halved, "2024-05-26 12:00"), "scale")


def test_a_column_is_too_good_if_it_knows_more_than_its_lead_allows():
    power = make_plant(40)["power"]
    clear = np.maximum(_sun.sun_height(power.index, 40, 0), 0)
    index = (power / clear).ffill()
    forecasts = pd.DataFrame(
        {
            "measured": power,
            "renewed": clear * index.shift(2),
            "real": clear * index.groupby(index.index.date).transform("mean"),
            "constant": 1.0,
        }
    )
    for lead, expected in (("1D", ["measured", "renewed"]), ("2h", ["measured"])):
        (finding,) = check_foresight(forecasts, power, pd.Timedelta(lead))
        assert [name for name in forecasts if repr(name) in finding] == expected


def test_a_backtest_reports_a_measurement_given_as_a_forecast():
    reference = SmartPersistence(4, future=["ghi"], confidence_levels=None)
    roof = PhysicalForecaster(4, capacity=10, latitude=40, longitude=0)
    for model, weather in ((reference, None), (roof, PLANT[["ghi"]])):
        with gathered():
            result = backtest(model, PLANT, weather=weather, stride=24, references=False)
        assert "'ghi'" in said(result.findings, "too_good")
