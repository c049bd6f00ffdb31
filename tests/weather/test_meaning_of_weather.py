"""Weather files whose names, units or layout could be misread."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pvdecomp import DataWarning, PVForecaster, read_plant, read_weather
from pvdecomp.weather import KnownWeather
from tests.plants import make_plant

pytestmark = pytest.mark.filterwarnings("error::pvdecomp.DataWarning")
TIMES = pd.date_range("2024-06-14 08:00", periods=9, freq="h", name="time")
LIGHT = np.array([0, 100, 300, 500, 700, 500, 300, 100, 0.0])
SITE = "latitude,longitude,utc_offset_seconds,timezone\n48.0,11.0,0,GMT\n\n"


@pytest.fixture
def read(tmp_path):
    def from_file(text, **options):
        (tmp_path / "w.csv").write_text(text, encoding="utf-8")
        return read_weather(tmp_path / "w.csv", **options)

    return from_file


def as_csv(columns, times=TIMES):
    return pd.DataFrame(columns, times).to_csv()


@pytest.mark.parametrize(
    ("header", "value", "name", "expected"),
    [
        ("Global Horizontal Irradiance (GHI) W/m2", 700, "ghi", 700),
        ("ghi_kw_m2", 0.7, "ghi", 700),
        ("AmbientTemperature (deg C)", 21, "temp_air", 21),
        ("Outdoor temp (F)", 68, "temp_air", 20),
        ("wind_speed_kph", 36, "wind_speed", 10),
        ("wind_speed（km/h）", 7.2, "wind_speed", 2),
        ("WindSpeed [m s-1]", 12, "wind_speed", 12),
        ("wind_speed", 4, "wind_speed", 4),
    ],
)
def test_names_and_units(read, header, value, name, expected):
    assert_allclose(read(as_csv({header: value}))[name], expected)


@pytest.mark.parametrize(("header", "value"), [("windspeed", 4), ("wind_speed", 20), ("temp", 75)])
def test_an_assumed_unit_is_a_warning(read, header, value):
    with pytest.warns(DataWarning, match="(m/s|°C) is assumed"):
        assert list(read(as_csv({header: value, "stations": "0123409,0567809"})).iloc[0]) == [value]


def test_iso_intervals_with_a_legend_of_units(read):
    legend = "# Time reference: Universal time (UT)\n# 2. GHI. Sum over the period (Wh/m2)\n"
    starts = pd.date_range("2024-06-14 11:00", periods=9, freq="15min")
    form = "%Y-%m-%dT%H:%M:%S.0"
    spans = starts.strftime(form) + "/" + starts.shift().strftime(form)
    rows = pd.Series(LIGHT / 4, spans).to_csv(sep=";", header=False)
    ghi = read(f"{legend}# Observation period;GHI\n{rows}")["ghi"]
    assert ghi.max() == 700 and ghi.idxmax() == pd.Timestamp("2024-06-14 12:07:30Z")


def test_of_several_sections_the_series_is_read(read):
    current = as_csv({"temperature_2m (°C)": 12.5}, TIMES[2:3])
    daily = as_csv({"sunshine (s)": 9e3}, pd.date_range("2024-06-14", periods=16, name="time"))
    hourly = as_csv({"shortwave_radiation (W/m²)": LIGHT})
    weather = read(SITE + "\n".join([current, hourly, daily]))
    assert list(weather) == ["ghi"] and weather["ghi"].idxmax() == pd.Timestamp("2024-06-14 11:30Z")
    with pytest.warns(DataWarning, match="Left out a section.*cloud_cover"):
        read(SITE + "\n".join([as_csv({"cloud_cover (%)": 50}, TIMES[:4]), hourly]))


def test_directions_and_codes_are_never_averaged(read, tmp_path):
    columns = {"shortwave_radiation (W/m²)": LIGHT, "weather_code": np.resize([0, 95], 9)}
    text = SITE + as_csv(columns | {"wind_direction_10m (°)": np.resize([350, 10], 9)})
    weather, grid = read(text), pd.date_range(TIMES[1], TIMES[7], freq="10min", tz="UTC")
    instant = read(text, label="instant")
    known = KnownWeather.of(grid, {}, instant, 1, grid.as_unit("ns").asi8).values
    pd.Series(1.0, grid[::12], name="power").to_csv(tmp_path / "p.csv")
    joined = read_plant(tmp_path / "p.csv", weather=tmp_path / "w.csv")
    for table in (weather, read(text, step="2h"), known, joined):
        assert set(table["weather_code"]) <= {0, 95}
        assert (np.cos(np.radians(table["wind_direction_10m (°)"])) > 0.98).all()


def test_a_model_that_learnt_a_columns_old_name_still_finds_it(read):
    plant, names = (
        make_plant(10),
        ["Global Horizontal Irradiance (GHI) W/m2", "AmbientTemp (deg F)"],
    )
    before = plant[["nwp", "temp"]].set_axis(names, axis=1)
    model = PVForecaster(2, decompose=False, pretrained=False, confidence_levels=None)
    with pytest.warns(DataWarning, match="more closely than a forecast"):  # it is made from power
        model.fit(plant[["power"]], weather=before)
    old, new = (
        model.predict(plant[["power"]], plant.index[200], weather=one)["forecast"]
        for one in (before, read(before.to_csv()))
    )
    assert_allclose(new, old)


@pytest.mark.parametrize("header", ["GHI (kW/m˛)", "GHI (J/mІ)", "Temperature (¡ãF)"])
def test_a_garbled_unit_is_a_warning(tmp_path, header):
    rows = "".join(f"2024-06-13 {hour}:00,0.5\n" for hour in range(10, 14))
    (tmp_path / "weather.csv").write_text(f"time,{header}\n{rows}", encoding="utf-8")
    with pytest.warns(DataWarning, match="no known unit.*give encoding"):
        read_weather(tmp_path / "weather.csv")
