"""The physical model's units and arrays."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pvdecomp import DataError, DataWarning, PhysicalForecaster, forecast_for, read_weather
from tests.weather.service import irradiance

TIMES = pd.date_range("2024-06-01", periods=72, freq="h", tz="UTC")
GHI = irradiance(TIMES)


def forecast(columns, latitude=40, **options):
    weather = pd.DataFrame(columns, TIMES) if isinstance(columns, dict) else columns
    roof = PhysicalForecaster(capacity=10, latitude=latitude, longitude=0, **options)
    return roof.predict(None, weather=weather, now=TIMES[8])["forecast"]


@pytest.mark.filterwarnings("ignore:The cloud cover states no unit")
@pytest.mark.parametrize("cover", [1, 8, 10, 11])
def test_a_little_cloud_is_not_taken_for_another_unit(cover):
    assert_allclose(forecast({"cloud_cover": cover}), forecast({"cloud_cover": 0}), rtol=2e-3)


@pytest.mark.parametrize(
    ("name", "value"),
    [("cloud_cover (0-1)", 0.75), ("Cloud cover (oktas)", 6), ("cloud_tenths", 7.5), ("tcc", 0.75)],
)
def test_a_stated_unit_of_cloud_cover_is_used(name, value, tmp_path):
    pd.DataFrame({name: value}, TIMES).to_csv(tmp_path / "w.csv")
    for weather in ({name: value}, read_weather(tmp_path / "w.csv")):
        assert_allclose(forecast(weather), forecast({"cloud_cover (%)": 75}))


def test_a_guessed_unit_is_settled_for_the_whole_file_and_reported(tmp_path):
    times = pd.date_range("2024-05-01", TIMES[-1].tz_localize(None), freq="h", tz="UTC")
    cover = pd.Series(np.where(times < TIMES[0], np.arange(len(times)) % 101, 8), times)
    cover.rename("cloud_cover").to_csv(tmp_path / "w.csv")
    clear_days = read_weather(tmp_path / "w.csv")[TIMES[0] :]
    assert_allclose(forecast(clear_days), forecast({"cloud_cover (%)": 8}))
    with pytest.warns(DataWarning, match="taken to be in shares of 1"):
        assert_allclose(forecast({"cloud_cover": 0.8}), forecast({"cloud_cover": 80}))


def test_kelvin_and_kilowatts_are_converted():
    expected = forecast({"ghi": GHI, "temp_air": 30.0})
    assert_allclose(forecast({"GHI (kW/m2)": GHI / 1000, "nwp_temperature": 303.15}), expected)
    for factor in (1e-3, 0.0036, 3600):
        with pytest.raises(DataError, match="cannot be W/m²"):
            forecast({"ghi": factor * GHI})


def test_several_arrays_add_up_and_share_one_inverter():
    east, west = (forecast({"ghi": GHI}, tilt=40, azimuth=one) for one in (90, 270))
    both = {"tilt": 40, "azimuth": [90, 270], "shares": [12, 4]}
    assert east.idxmax() < west.idxmax()
    assert_allclose(forecast({"ghi": GHI}, **both), 0.75 * east + 0.25 * west, atol=0.05)
    assert forecast({"ghi": GHI}, **both, dc_ac_ratio=4).max() == 10
    with pytest.raises(DataError, match="one for each"):
        forecast({"ghi": GHI}, tilt=[10, 20, 30], azimuth=[90, 270])


def test_another_tools_azimuth_is_noticed():
    with pytest.warns(DataWarning, match="faces the pole.*give 180"):
        forecast({"cloud_cover": 0}, 52, azimuth=0)
    with pytest.raises(DataError, match="clockwise from north.*-90 is 90"):
        forecast({"cloud_cover": 0}, azimuth=-90)
    for latitude, azimuth in ((-35, 0), (52, [0, 180])):
        assert forecast({"cloud_cover": 0}, latitude, azimuth=azimuth).sum() > 20


@pytest.mark.parametrize("factor", [1e-5, 10])
def test_a_capacity_in_another_unit_than_the_readings(factor):
    frame, weather = (pd.DataFrame({name: GHI}, TIMES) for name in ("power", "ghi"))
    roof = PhysicalForecaster(capacity=10, latitude=40, longitude=0, timezone="UTC")
    with pytest.warns(DataWarning, match="capacity in the power's unit"):
        roof.predict(factor * frame, weather=weather, now=TIMES[30])
        with pytest.raises(DataError, match="capacity"):
            forecast_for("evcc", roof, factor * frame, weather=weather, now=TIMES[30], unit="W")
