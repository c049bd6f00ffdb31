"""Files that can be read in a wrong way without any error, and questions that a file answers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pvdecomp import DataWarning, PlantFileError, read_plant
from tests.data.days import POWER, TIMES


@pytest.fixture
def write(tmp_path):
    def to_file(columns, name="plant.csv", codec="utf-8", title="", **options):
        text = title + pd.DataFrame(columns).to_csv(**options)
        (tmp_path / name).write_bytes(text.encode(codec))
        return tmp_path / name

    return to_file


def test_a_column_without_a_unit_that_never_falls_is_a_counter(write):
    history = {"entity_id": "sensor.roof", "state": 7000 + POWER.cumsum(), "last_changed": TIMES}
    frame = read_plant(write(history, index=False, date_format="%Y-%m-%dT%H:%M:%S.000Z"))
    assert_allclose(frame["power"][1:], POWER[1:], atol=1e-9)


def test_a_weather_file_keeps_the_zone_that_it_declares(write):
    title = "latitude,longitude,utc_offset_seconds,timezone\n52.5,13.4,0,GMT\n\n"
    light = {"shortwave_radiation (W/m²)": 200 * POWER.shift(freq="-2h")}
    weather = write(light, "weather.csv", title=title)
    frame = read_plant(write({"power": POWER}), timezone="Europe/Berlin", weather=weather)
    assert_allclose(frame.iloc[:, 1], 200 * frame["power"])


def test_the_weathers_time_column_can_be_chosen(write):
    columns = {"UTC": TIMES - pd.Timedelta("2h"), "Local": TIMES, "GHI": 200 * POWER.to_numpy()}
    plant, weather = write({"power": POWER}), write(columns, "weather.csv", index=False)
    with pytest.raises(PlantFileError, match="weather_time"):
        read_plant(plant, weather=weather)
    assert_allclose(read_plant(plant, weather=weather, weather_time="Local")["GHI"], 200 * POWER)


def test_a_sum_needs_every_inverter_and_leaves_the_weather_alone(write):
    parts = [
        pd.DataFrame({"inverter": name, "AC power (kW)": POWER, "air temperature": 20.0})
        .assign(**{"total yield (kWh)": 5000 + POWER.cumsum()})
        .drop(TIMES[35:36] if name == "c" else [])
        for name in "abc"
    ]
    path = write(pd.concat(parts).sort_index())
    with pytest.warns(DataWarning, match="2024-06-13 11:00.* 2 rows of 3"):
        frame = read_plant(path, duplicates="sum")
    assert_allclose(frame["power"], 3 * POWER.mask(TIMES[35] == TIMES))
    assert (frame["air temperature"] == 20).all()
    with pytest.warns(DataWarning):
        counted = read_plant(path, duplicates="sum", power="total yield (kWh)", quantity="counter")
    assert counted["power"].max() == pytest.approx(18)


@pytest.mark.parametrize(("unit", "factor", "becomes"), [("Ws", 3600, "W"), ("kJ", 3600, "kW")])
def test_watt_seconds_and_joules(write, unit, factor, becomes):
    frame = read_plant(write({f"Energy ({unit})": factor * POWER}))
    assert_allclose(frame["power"], POWER)
    assert frame.attrs["unit"] == becomes


@pytest.mark.parametrize(
    ("codec", "names"),
    [
        ("cp949", ["발전량(kWh)", "기온", "일사량"]),
        ("shift_jis", ["発電量(kWh)", "消費電力量(kWh)", "気温"]),
        ("ascii", ["Solar Energy (kWh)", "Home (kWh)", "From Grid (kWh)", "Battery (kWh)"]),
        ("ascii", ["Pac(W)", "Ppv1(W)", "Ppv2(W)", "Qac(var)", "Pac1(W)"]),
    ],
)
def test_the_solar_output_is_found_among_others(write, codec, names):
    columns = {name: POWER / (k + 1) for k, name in enumerate(names)}
    frame = read_plant(write(dict(reversed(columns.items())), codec=codec))
    assert frame.attrs["power_column"] == names[0]
    assert_allclose(frame["power"], POWER)


def test_a_counter_at_uneven_times(write):
    seconds = np.cumsum(np.random.default_rng(0).integers(60, 600, 200))
    times = (TIMES[6] + pd.to_timedelta(seconds, "s")).rename("time")
    path = write({"Total energy (kWh)": pd.Series(100 + 3 * seconds / 3600, times)})
    with pytest.raises(PlantFileError, match="step"):
        read_plant(path)
    power = read_plant(path, step="15min")["power"].dropna()
    assert len(power) > 60 and np.allclose(power, 3)


def test_the_date_order_that_gives_an_unbroken_grid(write):
    path = write({"power": POWER.shift(freq="-9D")}, date_format="%m/%d/%Y %H:%M")
    assert read_plant(path).index[[0, -1]].strftime("%m-%d").tolist() == ["06-03", "06-05"]
