import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from pvdecomp import DataWarning, PhysicalForecaster, PlantFileError, read_weather
from pvdecomp.solar import sun_height
from tests.weather.service import irradiance, reply

TIMES = pd.date_range("2024-06-13", periods=72, freq="h", tz="UTC", unit="us")
HALF = pd.Timedelta("30min")


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        text = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        (tmp_path / "weather").write_text(text, encoding="utf-8")
        return read_weather(tmp_path / "weather", **options)

    return write_and_read


def test_open_meteo_csv_and_json_at_a_fixed_offset(read):
    query = {"start_date": "2024-06-13", "end_date": "2024-06-15"}
    content = reply(query | {"hourly": "shortwave_radiation,temperature_2m"}, None)
    content["utc_offset_seconds"] = 7200
    content["hourly"]["time"] = list((TIMES + 4 * HALF).strftime("%Y-%m-%dT%H:%M"))
    table = pd.DataFrame(content["hourly"]).set_axis(
        ["time", "shortwave_radiation (W/m²)", "temperature_2m (°C)"], axis=1
    )
    head = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    weather = read(f"{head}40.0,0.0,38.0,7200,Europe/Berlin,GMT+2\n\n{table.to_csv(index=False)}")
    assert_frame_equal(read(json.dumps(content)), weather)
    assert (weather.index == TIMES - HALF).all()
    assert_allclose(weather["ghi"], irradiance(weather.index), atol=0.06)
    assert weather["temp_air"].iloc[2] == 10.75  # an instant, interpolated to 01:30


def test_nsrdb(read):
    local = (TIMES + HALF).tz_convert("-07:00")
    parts = {
        name.title(): getattr(local, name) for name in ("year", "month", "day", "hour", "minute")
    }
    table = pd.DataFrame(parts | {"GHI": np.arange(72) % 24, "Temperature": 20.5, "Wind Speed": 2})
    head = (
        "Source,Location ID,City,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units\n"
    )
    weather = read(f"{head}NSRDB,1,-,39.73,-105.18,-7,1820,-7,w/m2\n{table.to_csv(index=False)}")
    assert list(weather) == ["ghi", "temp_air", "wind_speed"] and (weather.index == local).all()


@pytest.mark.parametrize(("label", "shift"), [("start", 1), ("middle", 0), ("end", -1), (None, 0)])
def test_labels_zones_and_units(read, label, shift):
    table = pd.DataFrame({"t": TIMES.tz_localize(None), "T2M (K)": 283.15, "wind_speed (km/h)": 36})
    weather = read(table, label=label, timezone="UTC")
    assert (weather.index == TIMES + shift * HALF).all()
    assert_allclose(weather[["temp_air", "wind_speed"]], 10)


def test_a_finer_file_is_averaged_around_each_time(read):
    minutes = np.arange(10, 370, 10)
    table = pd.DataFrame({"time": TIMES[0] + pd.to_timedelta(minutes, "min"), "x": minutes - 5})
    weather = read(table, label="end", step="1h")
    assert_allclose(weather["x"], (weather.index - TIMES[0]).total_seconds() / 60)


@pytest.mark.parametrize("kind", ["each hour", "running", "daily"])
def test_accumulated_fields_become_rates(read, kind):
    mean = pd.Series(irradiance(TIMES - HALF), TIMES)
    days = (TIMES - HALF).date
    joules = (
        3600
        * {"each hour": mean, "running": mean.cumsum(), "daily": mean.groupby(days).cumsum()}[kind]
    )
    table = pd.DataFrame({"time": TIMES, "ssrd (J m-2)": joules, "rain": joules / 3600})
    weather = read(table, accumulated="rain")[1:]
    assert_allclose(weather["ghi"], irradiance(weather.index), atol=1e-6)
    assert_allclose(weather["rain"], weather["ghi"], atol=1e-6)


@pytest.mark.parametrize("form", ["times", "lead"])
def test_runs_are_kept_apart(read, form):
    issued, leads = np.repeat(TIMES[[0, 12]], 24), np.tile(np.arange(1, 25), 2)
    when = {"valid": issued + pd.to_timedelta(leads, "h")} if form == "times" else {"lead": leads}
    table = pd.DataFrame(
        {"date_calc": issued, **when, "ssrd": 3600 * leads * np.repeat([1, 2], 24)}
    )
    weather = read(table, delay="5h")
    assert weather.index.names == ["issued", "time"]
    assert weather["ghi"].xs(TIMES[20] + HALF, level="time").to_dict() == {
        TIMES[5]: 1,
        TIMES[17]: 2,
    }
    assert weather["ghi"].notna().all()
    if form == "times":
        with pytest.raises(PlantFileError, match="runs of a forecast.*issued"):
            read(table.rename(columns={"date_calc": "a"}), time="valid")


def test_previous_days_become_runs(read):
    names = ",".join(f"cloud_cover{end}" for end in ("", "_previous_day1", "_previous_day2"))
    weather = read(
        json.dumps(
            reply({"start_date": "2024-06-13", "end_date": "2024-06-15", "hourly": names}, None)
        )
    )
    assert list(weather) == ["cloud_cover"]
    issues = weather.xs(TIMES[36], level="time").index
    assert ((TIMES[36] - issues) / pd.Timedelta("1h")).tolist() == [36, 12, -12]


def test_each_age_of_a_forecast_has_its_own_name_and_unit(tmp_path):
    times = pd.date_range("2024-06-01", periods=48, freq="h", name="time")
    columns = {"temperature_2m": 20, "temperature_2m_previous_day1": 293.15}
    columns |= {"ghi": 5, "shortwave_radiation_previous_day1": 5}
    pd.DataFrame(columns, times).to_csv(tmp_path / "ages.csv")
    weather = read_weather(tmp_path / "ages.csv", timezone="UTC")
    assert weather.round(6).drop_duplicates().to_dict("records") == [{"temp_air": 20, "ghi": 5}]


def test_a_frame_for_the_physical_model_is_converted_or_refused():
    times = pd.date_range("2024-06-01", periods=72, freq="h", tz="UTC")
    light = 900 * sun_height(times, 45, 0).clip(0)
    roof = PhysicalForecaster(capacity=10, latitude=45, longitude=0)

    def energy(columns):
        return roof.predict(weather=pd.DataFrame(columns, times), origins=times[8])[
            "forecast"
        ].sum()

    expected = energy({"ghi": light, "temp_air": 20})
    assert energy({"GHI (kW/m2)": light / 1000, "nwp_temperature": 293.15}) == pytest.approx(
        expected
    )
    with pytest.raises(ValueError, match="is energy"):
        energy({"GHI (kWh/m2)": light / 1000})


def test_open_meteos_file_for_a_zone_at_a_half_hour_suggests_gmt(tmp_path):
    head = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    head += "28.6,77.2,216.0,19800,Asia/Kolkata,GMT+5:30\n\ntime,temperature_2m (°C)\n"
    rows = "".join(f"2024-06-01T{hour:02}:00,{20 + hour}\n" for hour in range(24))
    (tmp_path / "w.csv").write_text(head + rows, encoding="utf-8")
    with pytest.warns(UserWarning, match="time zone GMT"):
        read_weather(tmp_path / "w.csv")


@pytest.mark.parametrize(("temperature", "wind"), [(15.0, 9.0), (288.15, 2.5)], ids=["dwd", "si"])
def test_bright_sky(read, temperature, wind):
    row = {"source_id": 6007, "temperature": temperature, "wind_speed": wind}
    row["fallback_source_ids"] = {"wind_speed": 11695}
    rows = [{"timestamp": time.isoformat()} | row for time in TIMES]
    weather = read(json.dumps({"weather": rows, "sources": [{"id": 6007, "lat": 52.1}]}))
    assert list(weather) == ["temp_air", "wind_speed"]
    assert_allclose(weather, np.tile([15, 2.5], (len(TIMES), 1)))


def test_a_table_that_only_resembles_bright_sky_keeps_its_wind(read):
    table = pd.DataFrame({"time": TIMES, "source_id": 7, "temperature": 20.0, "wind_speed": 5.0})
    with pytest.warns(DataWarning, match="taken as m/s, but Bright Sky"):
        assert_allclose(read(table)["wind_speed"], 5)


def test_an_hour_that_is_called_time(read):
    weather = read(pd.DataFrame({"day": TIMES.date, "time": TIMES.hour, "ghi": np.arange(72)}))
    assert weather["ghi"].to_dict() == dict(zip(TIMES.tz_localize(None), range(72), strict=True))


@pytest.mark.parametrize("serial", [["issued"], ["issued", "time"]])
@pytest.mark.parametrize("options", [{}, {"issued": "issued"}])
def test_issue_times_as_a_spreadsheets_serial_days(read, serial, options):
    times = TIMES.tz_localize(None)
    table = pd.DataFrame({"issued": np.repeat(times[[0, 7]], 24), "ghi": np.arange(48.0)})
    table["time"] = [*times[1:25], *times[8:32]]
    days = {name: (table[name] - pd.Timestamp("1899-12-30")) / (48 * HALF) for name in serial}
    assert_frame_equal(read(table.assign(**days).round({"issued": 5}), **options), read(table))
