"""The right column, in the right unit and hour."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pvdecomp import DataWarning, PlantFileError, SmartPersistence, read_plant
from tests.plants import make_plant

pytestmark = pytest.mark.filterwarnings("error::pvdecomp.DataWarning")
POWER = make_plant(8)["power"].round(3).rename_axis("time")
POWER.index = POWER.index.as_unit("us")  # as the reader gives it: pandas 2.2 compares units too
TIMES, HOURS = POWER.index, POWER.index.hour.to_numpy()
LOAD = pd.Series(3 + np.cos((HOURS - 19) * np.pi / 12) + POWER / 10).round(3)


@pytest.fixture
def read(tmp_path):
    def from_file(content, name="plant.csv", **options):
        if isinstance(content, dict):
            content = pd.DataFrame(content).to_csv(index="time" not in content)
        (tmp_path / name).write_text(content, encoding="utf-8")
        return read_plant(tmp_path / name, **options)

    return from_file


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("nowPower", "totalLoadPower"),
        ("ppv", "pload"),
        ("PVPower", "BatPower"),
        ("Solar production (kW)", "Storage production (kW)"),
        ("Power avg (W)", "Max. PV power (W)"),
        ("Leistung 15 min", "Spitzenleistung"),
        ("Ppv(W)", "PacToGrid(W)"),
        ("Pac(W)", "PacR(W)"),
        ("PV1 power(W)", "EPS power(W)"),
        ("Peak Road Solar (kW)", "Grid (kW)"),
        ("Cold Storage PV (kW)", "Grid (kW)"),
        ("SolarMax Pac (W)", "Temperature"),
        ("Solar Charger PV power (W)", "Output power 1 (W)"),
    ],
)
def test_names_tell_the_output_from_the_load_storage_and_extremes(read, right, wrong):
    assert read({wrong: POWER / 2, right: POWER}).attrs["power_column"] == right


def test_a_days_energy_beats_its_maximum(read):
    days = POWER.resample("D")
    frame = read({"Yield(Wh)": days.sum(), "Max. PV power(W)": days.max()})
    assert_allclose(frame["power"], days.mean())
    with pytest.warns(DataWarning, match="seems to be an extreme"):
        read({"Max. PV power(W)": days.max()})


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (LOAD, "lowest hours"),
        (POWER - 2, "lowest hours"),
        (-POWER, "negative"),
        (0 * POWER, "always 0"),
        (pd.Series(np.isin(HOURS, [6, 7, 8, 18, 19, 20]) * 1.0, TIMES), "two humps"),
    ],
)
def test_a_column_that_is_not_solar_is_a_warning_or_a_question(read, values, reason):
    with pytest.warns(DataWarning, match=f"'Power' does not look like solar.*{reason}.*do: 'x'"):
        read({"Power": values, "x": POWER})
    with pytest.raises(PlantFileError, match="'AC power' is the plant's.*solar: 'DC power'"):
        read({"AC power": values, "DC power": POWER})
    with pytest.warns(DataWarning, match="only 'Roof power' looks solar"):
        assert read({"Meter power": values, "Roof power": POWER})["power"].equals(
            POWER.set_axis(TIMES.as_unit("us"))
        )
    with pytest.raises(PlantFileError, match="to sum them"):
        read({"Power 1": values, "Power 2": POWER})


@pytest.mark.parametrize(
    "power",
    [POWER.shift(freq="11h"), POWER[POWER > 0], POWER[::3], POWER - 0.05, POWER[:30]],
    ids=["another zone", "daylight only", "3 hours", "standby", "one day"],
)
def test_solar_output_raises_no_doubt(read, power):
    assert_allclose(read({"Power": power})["power"].dropna(), power)


def test_errors_about_the_power_name_its_column(read):
    frame = read({"Pac": POWER[:30]})
    with pytest.raises(ValueError, match="taken from the column 'Pac'"):
        SmartPersistence().fit(frame)
    with pytest.raises(PlantFileError, match="taken from the column 'Pac'"):
        read({"Pac": pd.concat([POWER, 2 * POWER])})


@pytest.mark.parametrize(
    "power", ["Inverter * (kW)", "inv*", r"Inverter \d", re.compile("^Inv"), ["*1*", "*2*", "*1*"]]
)
def test_several_columns_are_summed(read, power):
    columns = {"Inverter 1 (kW)": POWER, "Inverter 2 (kW)": 2 * POWER, "Grid (kW)": LOAD}
    frame = read(columns, power=power)
    assert_allclose(frame["power"], 3 * POWER)
    assert list(frame) == ["power", "Grid (kW)"] and frame.attrs["unit"] == "kW"


def test_a_sum_converts_its_parts_and_is_missing_where_one_is(read):
    columns = {"a (kW)": POWER.mask(TIMES[36] == TIMES), "b (Wh)": 5e6 + 1000 * POWER.cumsum()}
    with pytest.warns(DataWarning, match="missing wherever a part is"):
        total = read(columns, power=list(columns))["power"]
    assert list(np.flatnonzero(total.isna())) == [0, 36]
    assert_allclose(total.dropna(), 2 * POWER[total.notna().to_numpy()], atol=1e-6)
    with pytest.raises(PlantFileError, match="states no unit"):
        read({"a (kW)": POWER, "b": POWER}, power=["a (kW)", "b"])
    with pytest.warns(DataWarning, match="counts twice"):
        read({"P1": POWER, "P2": POWER, "P total": 2 * POWER}, power="P*")


def test_the_question_offers_a_sum_only_of_like_parts(read):
    with pytest.raises(PlantFileError, match=r"give power as 'Inv \* \(kW\)' to sum"):
        read({"Inv 1 (kW)": POWER, "Inv 2 (kW)": POWER})
    with pytest.raises(PlantFileError, match=r"Name it with power\.$"):
        read({"pvPower (kW)": POWER, "solarPower (kW)": POWER})


@pytest.mark.parametrize("name", ["Unit", "QuantityUnit", "x"])
def test_a_unit_in_a_column_of_its_own(read, name):
    half_hours = POWER.resample("30min").ffill()
    frame = read({"Quantity": half_hours / 2, name: np.resize(["kWh", "KWH"], len(half_hours))})
    assert_allclose(frame["power"], half_hours)
    assert frame.attrs["unit"] == "kW"
    with pytest.raises(PlantFileError, match="are in 'W', 'kW'"):
        read({"Power": POWER, name: np.where(POWER > 1, "kW", "W")})


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("P (K W)", "kW"),
        ("P(mW)", "mW"),
        ("power_mw", "MW"),
        ("P (MW)", "MW"),
        ("P (W) of 5 kW", "W"),
    ],
)
def test_milli_is_not_mega(read, name, unit):
    assert read({name: POWER}).attrs["unit"] == unit


@pytest.mark.parametrize("code", [-1e6, 1e7, -99999.9, 6553.5, 4294967.295, 3.4028235e38])
def test_a_round_number_far_out_is_a_code(read, code):
    with pytest.warns(DataWarning, match="took 1 values"):
        frame = read({"Power": POWER.mask(TIMES[12] == TIMES, code), "Capacity": 10000})
    assert frame["power"].isna().sum() == 1 and frame["Capacity"].notna().all()


def test_a_negative_code_beside_large_readings(read):
    with pytest.warns(DataWarning, match="-1000000 as missing"):
        assert read({"Power": (5e5 * POWER).mask(TIMES[12] == TIMES, -1e6)})["power"].min() == 0


def test_a_round_limit_is_no_code(read):
    assert read({"Power": (2000 * POWER).clip(upper=10000)})["power"].max() == 10000


def test_no_first_row_is_lost_in_silence(read):
    lines = pd.DataFrame({"Power": POWER, "Status": "ok"}).to_csv().splitlines()

    def with_first(row):
        return read("\n".join([lines[0], row, *lines[2:]]))

    assert len(with_first(lines[1] + "\0")) == len(POWER)
    for damaged in (lines[1][:12] + "\0" * 99, lines[1].replace("-05-", "-#5-")):
        with pytest.warns(DataWarning, match="Left out 1"):
            assert len(with_first(damaged)) == len(POWER) - 1


@pytest.mark.parametrize(("first_hour", "first_quarter"), [(0, 0), (0, 1), (1, 1)])
def test_numbered_quarters_of_an_hour(read, first_hour, first_quarter):
    power = POWER.resample("15min").interpolate()[:-1]
    times = power.index
    parts = {"Year": times.year, "Month": times.month, "Day": times.day}
    parts |= {"Hour": times.hour + first_hour, "Quarter": times.minute // 15 + first_quarter}
    text = pd.DataFrame(parts | {"generation": power}).to_csv(index=False)
    with pytest.warns(DataWarning, match="Left out 1 rows"):
        found = read(f"{text}Total,96,224,184,1200,86.0")["power"]
    assert list(found.index) == list(times + first_hour * pd.Timedelta("15min"))


def test_a_quarter_of_the_year_is_no_time_of_day(read):
    parts = {name: getattr(TIMES, name) for name in ("year", "quarter", "month", "day", "hour")}
    assert read(pd.DataFrame(parts | {"power": POWER}).to_csv(index=False)).index.equals(TIMES)


def over_a_clock_change(start, days, zone, filler):
    """Return a plant, and its rows on a clock that has a row for the skipped hour too."""
    power = make_plant(days, start=start)["power"].tz_localize("UTC").tz_convert(zone)
    rows = power.tz_localize(None)
    rows = pd.concat(
        [rows, pd.Series(filler, rows.resample("h").first().index.difference(rows.index))]
    )
    return power, rows.sort_index(kind="stable").rename_axis("time")


def test_an_empty_row_in_the_skipped_hour(read):
    power, rows = over_a_clock_change("2024-03-29", 5, "Europe/Berlin", np.nan)
    with pytest.warns(DataWarning, match="as if daylight saving skipped it"):
        read({"power": rows})
    assert read({"power": rows}, timezone="Europe/Berlin").index.equals(power.index.as_unit("us"))
    declared = rows.set_axis(rows.index.strftime("%d.%m.%Y %H:%M (CET/CEST)"))
    assert read({"power": declared})["power"].idxmax() == power.idxmax()


def test_advice_on_the_zone_goes_by_the_sun(read):
    power, rows = over_a_clock_change("2024-03-20", 20, "Europe/Lisbon", 0.0)
    with pytest.warns(DataWarning, match="daylight saving skips"):
        frame = read({"power": rows}, timezone="Europe/Lisbon")
    assert frame["power"].idxmax() == power.idxmax()
    with pytest.raises(PlantFileError, match=r"one offset all year.*\+00:00"):
        read({"power": power.tz_convert(None)}, timezone="Europe/Lisbon")


def test_a_fixed_offset_is_not_advised_for_a_repeated_hour(read):
    rows = over_a_clock_change("2024-10-24", 6, "Europe/Berlin", 0.0)[1]
    with pytest.raises(PlantFileError, match=r"like Europe/Berlin\.$"):
        read({"power": rows})
    with pytest.warns(DataWarning, match="an hour wrong for half the year"):
        read({"power": rows}, timezone="+01:00")


@pytest.mark.parametrize(
    "suffix", [" CEST+0200", "+02:00[Europe/Berlin]", " GMT+0200 (Central European Summer Time)"]
)
def test_a_zones_name_beside_its_offset(read, suffix):
    values = [{"date": f"{time}{suffix}", "value": value} for time, value in POWER.items()]
    frame = read(json.dumps({"energy": {"unit": "Wh", "values": values}}), "plant.json")
    assert frame.index.equals(TIMES.tz_localize("+02:00")) and frame.attrs["unit"] == "W"


@pytest.mark.parametrize("quantity", ["Power (kW)", "Total (kWh)"])
def test_a_drifting_clock_is_put_on_its_step(read, quantity):
    seconds = np.cumsum(np.random.default_rng(0).integers(300, 310, 150))
    values = 3.0 if quantity.startswith("Power") else 900 + 3 * seconds / 3600
    frame = read({"time": TIMES[6] + pd.to_timedelta(seconds, "s"), quantity: values})
    assert frame.index[1] - frame.index[0] == pd.Timedelta("5min") and frame.attrs["label"] == "end"
    assert_allclose(frame["power"].dropna(), 3)
    assert frame["power"].count() >= 148 and "drifts" in " ".join(frame.attrs["notes"])


def test_a_measurement_does_not_tell_series_apart(read):
    rows = pd.DataFrame({"temperature": 20 + HOURS % 4, "Power": POWER})
    text = pd.concat([rows, rows[96:] - [10, -1]]).to_csv()
    with pytest.raises(PlantFileError, match="duplicates='first', 'last' or 'mean'. ") as error:
        read(text)
    assert "sum" not in str(error.value)
    with pytest.warns(DataWarning, match="leaves out readings in daylight"):
        assert_allclose(read(text, duplicates="first")["power"], POWER)


def test_other_layouts_of_time(read):
    ends = TIMES + pd.Timedelta("1h")
    both = pd.DataFrame({"IntervalStart": TIMES, "IntervalEnd": ends, "Power": POWER})
    compact = pd.DataFrame({"event": TIMES.strftime("%Y%m%d%H%M%S"), "solar": POWER})
    spread = "Time,,,,Power\n" + POWER.to_csv(header=False, date_format="%Y;%m;%d;%H")
    for text in (both.to_csv(index=False), compact.to_csv(index=False), spread.replace(";", ",")):
        assert read(text)["power"].to_dict() == POWER.to_dict()


def test_a_days_files_are_dated_by_their_names(tmp_path):
    head = "Export;Version: 1\n\n;SENS1;MODEL\n;23456;300000001\nDate;h-On;Pac\nhh:mm;h;W\n"
    for day, own in POWER.groupby(TIMES.date):
        rows = pd.DataFrame({"hours": 44000.25 + own.index.hour, "power": own})
        text = rows.to_csv(sep=";", header=False, date_format="%H:%M")
        (tmp_path / f"day_{day:%Y_%m_%d}.csv").write_text(head + text)
    assert read_plant(tmp_path)["power"].to_dict() == POWER.to_dict()


def test_a_sheet_of_notes_is_passed_over(tmp_path):
    with pd.ExcelWriter(tmp_path / "plant.xlsx") as book:
        prices = pd.Series(0.2, pd.date_range("2024", periods=12, freq="MS"), name="price")
        prices.to_excel(book, sheet_name="notes")
        POWER.to_excel(book, sheet_name="data")
    assert_allclose(read_plant(tmp_path / "plant.xlsx")["power"], POWER)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ('m[mi++]="01.05.24 12:00:00|700;720;1400"\n' * 9, "Solar-Log.*Export CSV"),
        ("100,NEM12,202405020000,A,B\n200,0123456789,B1,B1,B1,N1,1,kWh,30,\n", "NEM12.*nemreader"),
    ],
)
def test_a_vendors_own_format_is_named_with_a_way_out(read, text, name):
    with pytest.raises(PlantFileError, match=name):
        read(text)


def test_an_impossible_part_of_a_time_costs_only_its_row(read):
    parts = {name: getattr(TIMES, name) for name in ("year", "month", "day", "hour")}
    parts["minute"] = np.where(TIMES[9] == TIMES, 1e30, 0)
    with pytest.warns(DataWarning, match="Left out 1 rows"):
        frame = read(pd.DataFrame(parts | {"power": POWER}).to_csv(index=False))
    assert frame["power"].count() == len(POWER) - 1


def test_one_column_of_units_serves_like_columns(read):
    frame = read({"Inverter 1": POWER, "Inverter 2": POWER, "Unit": "kW"}, power="Inverter *")
    assert frame.attrs["unit"] == "kW"


@pytest.mark.parametrize(
    ("columns", "label"),
    [
        (lambda t: {"Hour": t.hour, "Quarter": t.minute}, None),
        (lambda t: {"Hour": t.hour, "Quarter": "Q" + (t.minute // 15 + 1).astype(str)}, None),
        (lambda t: {"Hour": t.hour, "Quarter": 4 * t.hour + t.minute // 15 + 1}, "start"),
        (lambda t: {"Settlement Period": 4 * t.hour + t.minute // 15 + 1}, "start"),
        (lambda t: {"Delivery Hour": t.hour + 1, "Delivery Interval": t.minute // 15 + 1}, "end"),
    ],
)
def test_other_numberings_of_the_days_steps(read, columns, label):
    power = POWER.resample("15min").interpolate()[:-1]
    table = pd.DataFrame({"Date": power.index.date, **columns(power.index), "power": power})
    frame = read(table.to_csv(index=False))
    assert frame.index.equals(power.index.shift(int(label == "end"), "15min"))
    assert frame.attrs.get("label") == label


@pytest.mark.parametrize("start", ["2024-03-29", "2024-10-25"])
def test_days_of_23_or_25_numbered_hours(read, start):
    times = pd.date_range(start, periods=120, freq="h", tz="Europe/Madrid")
    hours = (times - times.normalize()) // pd.Timedelta("1h") + 1
    table = pd.DataFrame({"Date": times.date, "Hour": hours, "power": POWER[:120].to_numpy()})
    frame = read(table.to_csv(index=False), timezone="Europe/Madrid")
    assert frame["power"].to_dict() == dict(zip(times.shift(), POWER[:120], strict=True))


@pytest.mark.parametrize("start", ["2024-03-27", "2024-10-23"])
@pytest.mark.parametrize(("zone", "name"), [("Europe/Berlin", "CET/CEST"), ("EET", "EET/EEST")])
def test_a_season_that_is_named_only_around_its_change(read, start, zone, name):
    times = pd.date_range(start, periods=len(POWER) + 1, freq="h", tz=zone)
    near = (times.day_of_week == 6) & (times.hour > 0) & (times.hour < 5)
    texts = times.strftime("%d/%m/%Y %H:%M:%S") + np.where(near, times.strftime(" (%Z)"), "")
    table = pd.DataFrame(
        {f"MTU ({name})": texts[:-1] + " - " + texts[1:], "Solar (MW)": POWER.array}
    )
    frame = read(table.to_csv(index=False))
    assert frame["power"].to_dict() == dict(zip(times, POWER, strict=False))
