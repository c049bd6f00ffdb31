"""An error's advice can be followed, and an option says what it throws away."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pvdecomp import DataWarning, PlantFileError, read_fleet, read_plant
from tests.plants import make_plant

pytestmark = pytest.mark.filterwarnings("error::pvdecomp.DataWarning")
POWER = make_plant(14)["power"].round(3).rename_axis("time")
TIMES = POWER.index
LOAD = pd.Series(9 + 3 * np.cos((TIMES.hour - 19) * np.pi / 12), TIMES).round(3)


@pytest.fixture
def write(tmp_path):
    def to_file(table, name="plant.csv"):
        table.to_csv(tmp_path / name)
        return tmp_path / name

    return to_file


def stacked(**series):
    return pd.concat(series, names=["inverter"]).rename("power")


def refusal(path, **options):
    with pytest.raises(PlantFileError) as caught:
        read_plant(path, **options)
    return caught.value


def test_the_example_of_where_is_a_series_that_looks_solar(write):
    error = refusal(path := write(stacked(a=LOAD, b=0 * POWER, c=POWER)))
    assert "where={'inverter': 'c'}" in str(error) and error.options == ("where",)
    assert_allclose(read_plant(path, where={"inverter": "c"})["power"], POWER)


def test_no_sum_is_advised_that_would_count_twice(write):
    assert "duplicates='sum'" in str(refusal(write(stacked(a=POWER, b=2 * POWER))))
    path = write(stacked(a=POWER, b=2 * POWER, plant=3 * POWER))
    assert "sum" not in str(refusal(path))
    with pytest.warns(DataWarning, match="'plant' seems to repeat other series"):
        read_plant(path, duplicates="sum")


CLOUDY = (POWER * np.random.default_rng(0).uniform(0.2, 1, len(POWER))).round(3)


@pytest.mark.parametrize(
    ("series", "repeat"),
    [
        ({"INV1": POWER, "INV2": CLOUDY, "Plant": 0.98 * (POWER + CLOUDY)}, "Plant"),
        ({"INV1": POWER, "Total": 0.98 * POWER}, "Total"),
        ({"AC": POWER, "DC": 1.03 * POWER}, "DC"),
    ],
)
@pytest.mark.parametrize("as_counters", [False, True])
def test_a_series_that_repeats_others_is_not_summed_in_silence(write, series, repeat, as_counters):
    rows = stacked(**series)
    if as_counters:
        counters = {name: 900 * len(name) + power.cumsum() for name, power in series.items()}
        rows = stacked(**counters).round(3).rename("Yield (kWh)")
    path = write(rows)
    assert "sum" not in str(refusal(path))
    with pytest.warns(DataWarning, match=f"'{repeat}' seems to repeat"):
        read_plant(path, duplicates="sum")


def test_twin_inverters_and_a_dead_counter_are_summed(write):
    twins = stacked(ab12x=POWER, k7q=1.01 * POWER)
    assert_allclose(read_plant(write(twins), duplicates="sum")["power"], 2.01 * POWER)
    counters = stacked(a=500 + 0 * POWER, b=100 + POWER.cumsum()).rename("Solar")
    assert_allclose(read_plant(write(counters), duplicates="sum")["power"][1:], POWER[1:])


def test_sheets_that_do_not_join_get_advice_that_holds(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "years.xlsx") as book:
        POWER[:168].rename("Power (kW)").to_excel(book, sheet_name="Y1")
        (1000 * POWER[168:]).rename("Power (W)").to_excel(book, sheet_name="Y2")
        LOAD[:168].rename("Power (kW)").to_excel(book, sheet_name="Sample")
    assert "one name and one unit" in str(refusal(path, sheet="Y*"))
    message = str(refusal(path, sheet=["Y1", "Sample"]))
    assert "choose one with sheet" in message and "No option" not in message


@pytest.mark.parametrize("column", ["source", "type", "status"])
def test_where_warns_whatever_its_column_is_called(write, column):
    is_high = 0.7 * POWER.max() < POWER
    rows = pd.DataFrame({"power": POWER, column: is_high * (1 + np.arange(len(POWER)))})
    share = f"where leaves out.* {100 * POWER[is_high].sum() / POWER.sum():.1f} % of"
    other = rows.assign(**{column: 0}).shift(freq="5s")
    path = write(pd.concat({"a": rows, "b": other}, names=["inverter"]))
    with pytest.warns(DataWarning, match=share):
        read_plant(path, where={column: 0, "inverter": "a"})
    assert_allclose(read_plant(path, where={column: 0, "inverter": "b"})["power"], POWER)


def test_an_option_that_suits_no_file_is_a_warning(write, tmp_path):
    text = write(POWER)
    CLOUDY.to_excel(book := tmp_path / "barn.xlsx", sheet_name="2024")
    for path, option in ((text, "sheet"), (book, "encoding"), (book, "separator")):
        for read in (read_plant, read_fleet):
            with pytest.warns(DataWarning, match=f"{option} has no effect"):
                read(path, **{option: ";"})
    with pytest.warns(DataWarning, match="weather file have no effect"):
        read_plant(text, weather_timezone="UTC")
    fleet = read_fleet([text, book], sheet="2024", encoding="utf-8", separator=",")
    assert list(fleet) == ["plant", "barn"]


def test_each_days_columns_keep_their_own_header(write):
    days = {f"{day}": own.set_axis(own.index.time) for day, own in POWER.groupby(TIMES.date)}
    quantities = {"Irradiance (W/m2)": 110, "Power (kW)": 1}
    table = {f"{day} {name}": k * days[day] for day in days for name, k in quantities.items()}
    for power in (None, "*Power*"):
        frame = read_plant(write(pd.DataFrame(table)), power)
        assert_allclose(frame, np.outer(POWER, [1, 110]))
    table = {f"{day} ({'kW' if k < 7 else 'W'})": days[day] for k, day in enumerate(days)}
    assert "in 'W', 'kW'" in str(refusal(write(pd.DataFrame(table))))


def test_a_sum_covers_the_inverters_of_each_site(write):
    sites = {"x": stacked(a=POWER, b=2 * POWER), "y": stacked(a=4 * POWER, b=5 * POWER)}
    path = write(pd.concat(sites, names=["site"]))
    assert "where={'site': 'x', 'inverter': 'a'}" in str(refusal(path))
    for step in (None, "1h"):
        assert_allclose(read_plant(path, duplicates="sum", step=step)["power"], 12 * POWER)
    path = write(pd.concat(sites.values()))
    assert "parts of one plant" not in str(refusal(path))
    with pytest.warns(DataWarning, match="duplicates='sum' leaves out.* 75.0 % of"):
        read_plant(path, duplicates="sum")


def test_advice_names_the_other_option_that_it_needs(write):
    path = write(stacked(a=POWER, b=POWER.shift(freq="20min")))
    assert "duplicates='sum'. That also needs step='60min'" in str(refusal(path))
    with pytest.warns(DataWarning, match="2 time.* are missing"):  # the first and the last
        total = read_plant(path, duplicates="sum", step="1h")["power"]
    assert_allclose(total.dropna(), (POWER + POWER.shift()).dropna())
    assert "Give step, such as '60min'" in str(refusal(path, duplicates="sum", step="15min"))


def test_rows_with_wrong_times_are_not_advised_away(write):
    noon_at_midnight = POWER.set_axis(TIMES.where(TIMES.hour != 12, TIMES.normalize()))
    error = refusal(write(noon_at_midnight))
    assert "No day would have a reading in the hour from 12:00" in str(error)
    assert "duplicates" not in str(error) and "duplicates" not in error.options


def test_only_the_quantity_that_gives_solar_power_is_advised(write):
    counter = 500 + POWER.cumsum() - 0.001 * (TIMES.hour == 2)
    assert "Give quantity as 'counter'." in str(refusal(write(counter.rename("Yield (kWh)"))))


@pytest.mark.parametrize(
    ("start", "zone"),
    [
        ("2024-10-21", "Europe/Berlin"),
        ("2024-10-21", "Europe/London"),
        ("2024-10-28", "America/New_York"),
        ("2024-04-01", "Australia/Sydney"),
    ],
)
def test_the_example_of_a_zone_fits_the_files_clock(write, start, zone):
    times = pd.date_range(start, periods=len(POWER), freq="h", tz=zone, name="time")
    path = write(POWER.set_axis(times.tz_localize(None)))
    advised = re.search(r"like ([\w/]+)", str(refusal(path)))[1]
    assert (read_plant(path, timezone=advised).index == times).all()


@pytest.mark.parametrize(("rule", "share"), [("first", 75), ("last", 25), ("mean", 50)])
@pytest.mark.parametrize("header", ["Power (kW)", "Total (kWh)"])
def test_merging_rows_warns_of_their_share_of_the_energy(write, rule, share, header):
    values = POWER if header.startswith("Power") else 500 + POWER.cumsum()
    path = write(pd.concat([values, 3 * values]).rename(header))
    with pytest.warns(DataWarning, match=f"duplicates='{rule}' leaves out.* {share}.0 % of"):
        read_plant(path, duplicates=rule)


def test_rows_that_differ_only_at_night_are_no_loss(write):
    path = write(pd.concat([POWER, POWER.where(POWER > 0, -0.001)]))
    assert_allclose(read_plant(path, duplicates="first")["power"], POWER)


def test_where_warns_of_readings_that_it_takes_from_a_plant(write):
    is_checked = TIMES.day % 3 > 0
    rows = pd.DataFrame({"power": POWER, "quality": np.where(is_checked, "checked", "raw")})
    share = f"where leaves out.* {100 * POWER[~is_checked].sum() / POWER.sum():.1f} % of"
    with pytest.warns(DataWarning, match=share):
        read_plant(write(rows), where={"quality": "checked"})
    fleet = pd.concat({"a": rows, "b": rows.assign(power=POWER**2, quality="checked")})
    with pytest.warns(DataWarning, match=f"^a: {share}"):
        read_fleet(write(fleet.rename_axis(["site", "time"])), where={"quality": "checked"})
    others = stacked(a=POWER, b=2 * POWER).rename_axis(["owner", "time"])
    assert_allclose(read_plant(write(others), where={"owner": "a"})["power"], POWER)


@pytest.mark.parametrize("read", [read_plant, read_fleet])
def test_an_error_says_that_the_encoding_was_guessed(tmp_path, read):
    days = pd.DataFrame(POWER.to_numpy().reshape(-1, 24)).add_suffix("h")
    dates = pd.DataFrame({"월": TIMES.month[::24], "일": TIMES.day[::24]})
    table = dates.join(days).assign(sum=days.sum(axis=1), year=2024)
    table.to_csv(path := tmp_path / "plant.csv", index=False, encoding="cp949")
    with pytest.raises(PlantFileError, match="That was guessed.*give encoding") as caught:
        read(path)
    assert "encoding" in caught.value.options
    # The day's sum would tell each morning what is to come.
    assert_allclose(read(path, encoding="cp949"), POWER.to_frame())
