"""Each kind of trap in real exports, on files that the tests write."""

import numpy as np
import pandas as pd
import pytest
import xlwt
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from pvdecomp import DataWarning, PlantFileError, read_plant
from pvdecomp.reading import _sheet
from tests.data.combinations import covering

TIMES = pd.date_range("2024-06-12", periods=48, freq="h", name="time", unit="us")
POWER = np.round(np.clip(-np.cos(np.arange(48) * np.pi / 12), 0, 1) * 4321.5, 1)
CLEAN = pd.DataFrame({"power": POWER, "Temp (°C)": np.round(np.linspace(-3, 20, 48), 2)}, TIMES)


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, codec="utf-8", **options):
        path = tmp_path / "plant.csv"
        text = content.to_csv() if isinstance(content, pd.DataFrame) else content
        path.write_bytes(text.encode(codec))
        return read_plant(path, **options)

    return write_and_read


def rows(header, *values, separator=","):
    lines = [f"2024-06-13 {10 + k}:00{separator}{value}" for k, value in enumerate(values)]
    return "\n".join([header, *lines])


STAMPS = [
    *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M", "%d.%m.%Y %H:%M", "%d/%m/%y %H:%M", "%Y%m%d%H%M"),
    *("%m/%d/%Y %I:%M %p", "%d-%b-%Y %H:%M", "%Y/%m/%d|%H:%M:%S", "%d.%m.%Y|%I:%M:%S %p"),
    *("%H:%M %d.%m.%Y", "%B %d, %Y %I:%M%p"),
]


EXTRAS = ["sep", "title", "units", "reverse", "blank", "twice", "end"]
DIALECTS = covering(
    110,
    separator=",;\t|",
    marks=[("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("'", ".")],
    stamp=STAMPS,
    codec=["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "gbk"],
    newline=["\n", "\r\n", "\r"],
    **dict.fromkeys(EXTRAS, (False, True)),
)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_one_table_in_many_dialects(read, dialect):
    separator, marks, stamp, codec, newline, *_ = dialect.values()
    extras = {name for name in EXTRAS if dialect[name]}
    spell = str.maketrans({",": marks[0], ".": marks[1]})
    body = [
        [*when.strftime(stamp).split("|"), *(f"{value:,}".translate(spell) for value in values)]
        for when, *values in CLEAN.itertuples()
    ]
    times = ["Date", "Time"] if "|" in stamp else ["Timestamp"]
    head = [[*times, "AC Power (W)", "Temp (°C)"]]
    if "units" in extras:
        head.append([*[""] * len(times), "[W]", "[°C]"])
    if "title" in extras:
        head = [["Roof, east"], ["Exported", "14.06.2024 09:00"], [], *head]
    body = body[::-1] if "reverse" in extras else body
    body[9:9] = [[], [""] * len(body[0])] * ("blank" in extras) + body[3:5] * ("twice" in extras)
    lines = [
        separator.join(f'"{cell}"' if separator in cell else cell for cell in row)
        + separator * ("end" in extras)
        for row in head + body
    ]
    text = newline.join([f"sep={separator}"] * ("sep" in extras) + lines)
    # A degree sign among English words is too little to tell a Chinese code page by.
    assert_frame_equal(read(text, codec, encoding="gbk" if codec == "gbk" else None), CLEAN)


def test_workbooks_and_parquet(tmp_path):
    CLEAN.to_parquet(tmp_path / "plant.parquet")
    with pd.ExcelWriter(tmp_path / "plant.xlsx") as book:
        pd.DataFrame({"About": ["A roof"]}).to_excel(book, sheet_name="Cover")
        CLEAN.to_excel(book, sheet_name="Data", startrow=2, startcol=1)
    old = xlwt.Workbook()
    page = old.add_sheet("Data")
    for row, cells in enumerate([("time", *CLEAN), *CLEAN.itertuples()]):
        page.write(row, 0, cells[0], xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm"))
        page.write(row, 1, cells[1])
        page.write(row, 2, cells[2])
    old.save(tmp_path / "plant.xls")
    for name in ("plant.parquet", "plant.xlsx", "plant.xls"):
        assert_frame_equal(read_plant(tmp_path / name), CLEAN)


def test_several_sheets_need_a_choice_and_typed_numbers_no_mark(tmp_path):
    mixed = pd.DataFrame({"power": [1.234, "2,5", "--", 987]}, TIMES[:4])
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        CLEAN.to_excel(book, sheet_name="East")
        mixed.to_excel(book, sheet_name="West")
    with pytest.raises(PlantFileError, match="'East', 'West'.*sheet"):
        read_plant(tmp_path / "two.xlsx")
    assert_allclose(read_plant(tmp_path / "two.xlsx", sheet=1)["power"], [1.234, 2.5, np.nan, 987])


@pytest.mark.parametrize(
    ("header", "codec", "name", "unit"),
    [
        ("时间,总辐射(W/m2),实际发电功率(mw),预测功率(MW)", "gbk", "实际发电功率(mw)", "MW"),
        ("Orario,Intensità [W/m²],Potenza [W],Energia [kWh]", "utf-8", "Potenza [W]", "W"),
        ("t,DC power (kW),AC power (kW),Reactive power", "ascii", "AC power (kW)", "kW"),
        ("t,Größe,p_ac,Consumption (W)", "cp1252", "p_ac", ""),
        (",X1,X1,X1\n,Ms.W.phsA,Ms.TotW,Ms.Hz\nDD.MM.YYYY,[W],[W],[Hz]", "ascii", "Ms.TotW", "W"),
    ],
)
def test_the_power_column_is_found(read, header, codec, name, unit):
    frame = read(rows(header, "1,2,3", "4,5,6"), codec)
    assert frame["power"].tolist() == [2, 5]
    assert (frame.attrs["power_column"], frame.attrs["unit"]) == (name, unit)
    assert all(column in header for column in frame.columns[1:])


@pytest.mark.parametrize(
    ("text", "message", "option", "expected"),
    [
        (rows("t,A (kW),B (kW)", "1,2", "3,4"), r"'A \(kW\)', 'B.*power", {"power": "b (kw)"}, 2),
        (rows("t;P", "987", "1.234", separator=";"), "1.234.*decimal", {"decimal": ","}, 987),
        ("t,P\n01/02/2024 10:00,1\n01/02/2024 11:00,2", "dayfirst", {"dayfirst": True}, 1),
        (rows("t,Yield (Wh)", "1", "5", "9"), "quantity", {"quantity": "energy"}, 1),
        (rows("t,P", 1, 2) + rows("", 3, 4), "duplicates='sum'", {"duplicates": "sum"}, 4),
        (
            rows("a,b,P", "2024-06-13 11:00,7", "2024-06-13 12:00,8"),
            "'a', 'b'.*time",
            {"time": "b"},
            7,
        ),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, text, message, option, expected):
    with pytest.raises(PlantFileError, match=f"plant.csv: .*{message}"):
        read(text)
    assert read(text, **option)["power"].iloc[0] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("time,power\n", "no column of dates"),
        ("PK\x03\x04 cut off", "damaged"),
        (rows("t,P", "1,5", "2,5"), "Line 2 has 3 fields"),
        (rows("t,P", "1", '"2', "3"), "quotation mark"),
        (rows("t,P", "900 W", "1.2 kW"), "mixes the units"),
        (rows("t;P", "1.5", "2,5", separator=";"), "both decimal"),
        ("t,P\n24/06/11 23:00,1\n24/06/12 00:00,2", "start with the year"),
        ("t,P\n13/01/2024 10:00,1\n01/14/2024 10:00,2", "day first and"),
        ("t,P\n2024-06-13 10:00Z,1\n2024-06-13 11:00,2", "some have none"),
    ],
)
def test_broken_files_are_refused_with_the_cause(read, text, message):
    with pytest.raises(PlantFileError, match=message):
        read(text)


def test_more_spellings_of_numbers(read):
    frame = read(rows("t,P", "(2.5)", "2.5-", "−2.5", "４０.５", "1e3", "7 W"))
    assert frame["power"].tolist() == [-2.5, -2.5, -2.5, 40.5, 1000, 7]


def test_sentinels_and_totals_are_reported(read):
    with pytest.warns(DataWarning, match="'Total 12'.*'ERR'.*-99, 65535"):
        frame = read(rows("t,P", 5, -99, "--", "ERR", 65535, -3, 7) + "\nTotal,12")
    assert_allclose(frame["power"], [5, *[np.nan] * 4, -3, 7])
    assert read(rows("t,P", -97, -99, -101))["power"].notna().all()  # a real draw at night


@pytest.mark.parametrize("start", ["2023-03-25", "2023-10-28"])
@pytest.mark.parametrize("order", [1, -1])
def test_daylight_saving(read, start, order):
    times = pd.date_range(start, periods=120, freq="30min", tz="Europe/Berlin", unit="us")
    true = pd.DataFrame({"power": np.arange(120.0)}, times.rename("time"))
    local = true.tz_localize(None)[::order]
    with pytest.raises(PlantFileError, match="daylight saving.*timezone"):
        read(local)
    assert_frame_equal(read(local, timezone="Europe/Berlin"), true)
    assert_frame_equal(read(true[::order]), true.tz_convert("UTC"))


def test_a_logger_that_keeps_standard_time(read):
    frame = CLEAN.set_axis(pd.date_range("2023-03-25", periods=48, freq="h"))
    with pytest.raises(PlantFileError, match="one offset all year"):
        read(frame, timezone="Europe/Berlin")
    assert str(read(frame, timezone="+01:00").index[0]) == "2023-03-25 00:00:00+01:00"


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("time,P\n1718272800,1\n1718276400,2", "2024-06-13 10:00:00+00:00"),
        ("date,P\n45456.416666667,1\n45456.458333333,2", "2024-06-13 10:00:00"),
        ("t,P\n2024-06-13T10:00-0700,1\n2024-06-13T11:00-0700,2", "2024-06-13 10:00:00-07:00"),
        ("t,P\n2024年6月13日 下午11:00,1\n2024年6月13日 24:00,2", "2024-06-13 23:00:00"),
        ("t,P\n2024-06-13 10:00 CEST,1\n2024-06-13 11:00 CEST,2", "2024-06-13 10:00:00+02:00"),
        ("t,P\n20240613T100000,1\n20240613T110000,2", "2024-06-13 10:00:00"),
        ("d,t,P\n2024-06-13,23:00,1\n2024-06-14,00:00,2", "2024-06-13 23:00:00"),
        ("time  power\n2024-06-13 10:00   1\n2024-06-13 11:00   2", "2024-06-13 10:00:00"),
        ("2024-06-13 10:00,1\n2024-06-13 11:00,2", "2024-06-13 10:00:00"),
    ],
)
def test_more_spellings_of_time(read, text, first):
    frame = read(text)
    assert (str(frame.index[0]), frame.index.freqstr, frame["power"].tolist()) == (
        first,
        "h",
        [1, 2],
    )


def test_a_date_that_is_written_once_a_day(read):
    dates = TIMES.strftime("%Y-%m-%d").where(TIMES.hour == 0, "")
    assert_frame_equal(read(CLEAN.set_index([dates, TIMES.strftime("%H:%M")])), CLEAN)


def test_missing_nights_stay_missing_and_jitter_is_snapped(read):
    days = CLEAN[CLEAN["power"] > 0]
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(-40, 40, len(days)), "s")
    frame = read(days.set_axis(days.index + jitter))
    assert_frame_equal(frame, days.asfreq("h"))
    assert "Moved" in " ".join(frame.attrs["notes"])


def test_uneven_steps_can_be_averaged(read):
    minutes = [0, 15, 30, 45, 60, 75, 80, 85, 90, 95, 105]
    frame = pd.DataFrame({"P": minutes}, TIMES[0] + pd.to_timedelta(minutes, "min"))
    with pytest.raises(PlantFileError, match="off the 15 min grid.*step"):
        read(frame)
    assert read(frame, step="30min")["power"].tolist() == [0, 22.5, 52.5, 82.5, 100]


@pytest.mark.parametrize("kind", ["interval", "lifetime", "daily"])
def test_energy_becomes_power(read, kind):
    power = CLEAN["power"].resample("30min").ffill()
    energy = {
        "interval": power / 2,
        "lifetime": 1e6 + power.cumsum() / 2,
        "daily": power.groupby(power.index.date).cumsum() / 2,
    }[kind]
    frame = read(energy.to_frame("Energy (kWh)"))
    assert_allclose(frame["power"][1:], power[1:], atol=1e-6)
    assert frame.attrs["unit"] == "kW"


def test_a_counter_that_drops_out_makes_no_spike(read):
    counter = (1e6 + CLEAN["power"].cumsum()).mask(TIMES[12] == TIMES, 0)
    with pytest.warns(DataWarning, match="The counter jumps"):
        power = read(counter.to_frame("E-Total (kWh)"))["power"]
    assert power.isna().to_numpy().nonzero()[0].tolist() == [0, 12, 13]


@pytest.mark.parametrize("year", [1970, 2099])
def test_a_stray_timestamp_makes_no_giant_grid(read, year):
    with pytest.warns(DataWarning, match=str(year)):
        assert_frame_equal(read(CLEAN.to_csv() + f"{year}-01-01 00:00:00,0,0\n"), CLEAN)


def test_too_many_stacked_series_are_refused(read):
    rows = pd.MultiIndex.from_product([TIMES[11:13], range(10_001)], names=["time", "inverter id"])
    stacked = pd.DataFrame({"power": np.linspace(1, 2, len(rows))}, rows)
    with pytest.raises(PlantFileError, match="10,001 series to sum, and the limit is 10,000"):
        read(stacked.to_csv(), duplicates="sum")


def test_limits(read, monkeypatch):
    sparse = TIMES[0] + pd.to_timedelta([0, 1, 2, 3e7, 3e7 + 1], "s")
    with pytest.raises(PlantFileError, match="limit is 10,000,000"):
        read(CLEAN[:5].set_axis(sparse))
    monkeypatch.setattr(_sheet, "MAX_ROWS", 10)
    with pytest.raises(PlantFileError, match="49 rows, and the limit is 10"):
        read(CLEAN)
    monkeypatch.setattr(_sheet, "MAX_BYTES", 100)
    with pytest.raises(PlantFileError, match="bytes, and the limit is 100"):
        read(CLEAN)


def test_weather_is_joined_without_looking_ahead(read, tmp_path):
    times = pd.date_range("2024-06-12", periods=20, freq="3h", tz="+02:00").tz_convert("UTC")
    pd.DataFrame({"nwp_ghi": np.arange(20)}, times).to_csv(tmp_path / "weather.csv")
    with pytest.raises(PlantFileError, match="weather.csv.*timezone"):
        read(CLEAN, weather=tmp_path / "weather.csv")
    frame = read(CLEAN, weather=tmp_path / "weather.csv", timezone="+02:00")
    assert frame["nwp_ghi"].tolist() == [k // 3 for k in range(58)]
    assert frame["power"].count() == 48
