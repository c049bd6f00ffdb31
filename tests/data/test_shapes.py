"""Tables in other shapes than a row for each time, and plants in many files."""

import gzip
import json
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pvdecomp import DataWarning, PlantFileError, read_fleet, read_plant
from pvdecomp.reading import _sheet
from tests.data.combinations import covering
from tests.data.days import POWER, TIMES
from tests.plants import make_plant

HOUR = pd.Timedelta("1h")


def table(header, cells):
    return [[*header, "Power (kW)"]], [[*cells(time), value] for time, value in POWER.items()]


def by_day(labels):
    days = POWER.groupby(POWER.index.date)
    return [["Date", *labels]], [[str(day), *values] for day, values in days]


def stacked():
    head, body = table(["Time", "site"], lambda time: [str(time), "A"])
    return head, [row for time, _, one in body for row in ([time, "A", one], [time, "B", 2 * one])]


SHAPES = {
    "plain": table(["Time"], lambda t: [str(t)]),
    "parts": table(["Year", "Month", "Day", "Hour"], lambda t: [t.year, t.month, t.day, t.hour]),
    "range": table(["Time"], lambda t: [f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}"]),
    "dotted clock": table(["Date", "Time"], lambda t: [f"{t:%d.%m.%Y}", f"{t:%H.%M}"]),
    "formulas": table(["Time"], lambda t: [f'="{t}"']),
    "days by clock": by_day([f"{hour:02d}:00" for hour in range(24)]),
    "days by point": by_day([f"p{hour + 1}" for hour in range(24)]),
    "stacked": stacked(),
}


def check(frame):
    assert frame.index.tz_localize(None).equals(TIMES)
    assert_allclose(frame["power"], POWER)


FILES = covering(
    80,
    shape=sorted(SHAPES),
    packing=["one", "gzip", "zip", "folder", "pattern", "joined"],
    marks=[(",", "."), (";", ","), ("\t", "."), ("\t", ",")],
    codec=["utf-8", "utf-8-sig", "utf-16", "cp1252"],
    newline=["\n", "\r\n"],
    reverse=[False, True],
)


@pytest.mark.parametrize(list(FILES[0]), [list(case.values()) for case in FILES])
def test_one_table_in_many_shapes(tmp_path, shape, packing, marks, codec, newline, reverse):
    (head, body), folder = SHAPES[shape], tmp_path

    def encode(rows):
        def cell(value):
            return str(value).replace(".", marks[1]) if isinstance(value, float) else str(value)

        return newline.join(marks[0].join(map(cell, row)) for row in rows).encode(codec)

    body, size = body[::-1] if reverse else body, len(body) // 3
    days = [head + body[k * size : (k + 1) * size] for k in range(3)]
    path = folder / "plant.csv"
    if packing == "zip":
        with zipfile.ZipFile(path := folder / "plant.zip", "w") as archive:
            for k, day in enumerate(days):
                archive.writestr(f"export/{k}.csv", encode(day))
    elif packing in ("folder", "pattern"):
        for k, day in enumerate(days):
            (folder / f"{k}.csv").write_bytes(encode(day))
        path = folder if packing == "folder" else folder / "*.csv"
    else:
        content = encode(
            [row for day in days for row in day] if packing == "joined" else head + body
        )
        path.write_bytes(gzip.compress(content) if packing == "gzip" else content)
    check(read_plant(path, where={"site": "A"} if shape == "stacked" else None))


RECORDS = [{"date": str(time), "power": value} for time, value in POWER.items()]


@pytest.mark.parametrize(
    "document",
    [
        RECORDS,
        {"site": 7, "data": {"unit": "kW", "values": RECORDS}},
        [{"date": one["date"], "ac": {"power": one["power"]}} for one in RECORDS],
        {"hourly": {"time": list(map(str, TIMES)), "power": POWER.tolist()}},
        {"days": [{"readings": RECORDS[k : k + 24]} for k in (0, 24, 48)]},
    ],
    ids=["records", "wrapped", "nested", "columns", "grouped"],
)
def test_json(tmp_path, document):
    (path := tmp_path / "plant.json").write_text(json.dumps(document, indent=1))
    check(read_plant(path))


def test_sheets_of_successive_days_are_one_plant(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "plant.xlsx") as book:
        for day, values in POWER.groupby(POWER.index.day):
            values.to_frame("Power (kW)").to_excel(book, sheet_name=str(day))
    check(read_plant(path))


def test_stacked_plants_need_a_choice(tmp_path):
    head, body = stacked()
    pd.DataFrame(body, columns=head[0]).to_csv(path := tmp_path / "plant.csv", index=False)
    with pytest.raises(PlantFileError, match="2 series.*where={'site': 'A'}"):
        read_plant(path)
    assert read_plant(path, where={"site": "B"})["power"].max() == 12
    with pytest.raises(PlantFileError, match="'A', 'B'"):
        read_plant(path, where={"site": "C"})


def test_a_parquet_column_of_lists_is_skipped(tmp_path):
    frame = POWER.to_frame("power").assign(strings=[[1, 2]] * 72, raw=b"\xff")
    frame.to_parquet(path := tmp_path / "plant.parquet")
    check(found := read_plant(path))
    assert list(found) == ["power"] and "strings" in " ".join(found.attrs["notes"])


def test_log_lines_and_a_damaged_block_are_left_out(tmp_path):
    lines = POWER.to_frame("Power (kW)").to_csv().splitlines()
    lines[20:20] = ["2024-06-12 18:17:03,Inverter restarted", "\0\0\0\0\0\0 ##ERR 0x1f"]
    (path := tmp_path / "plant.csv").write_text("\n".join(lines))
    with pytest.warns(DataWarning, match="[Ll]eft out"):
        check(read_plant(path))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_BYTES"])
def test_limits_refuse_before_the_file_is_in_memory(tmp_path, monkeypatch, pack, limit):
    content = b"time,power\n" + b"2024-06-12 00:00,1\n" * 10**6
    (path := tmp_path / "plant.csv").write_bytes(pack(content))
    monkeypatch.setattr(_sheet, limit, 500_000)
    tracemalloc.start()
    try:
        with pytest.raises(PlantFileError, match="500,000"):
            read_plant(path)
        assert tracemalloc.get_traced_memory()[1] < len(content) / 10
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("corner", "clock", "date"),
    [
        ("Hour", "{}", "%Y-%m-%d (kWh)"),
        ("Zeit", "{}", "%d.%m.%y"),
        ("", "{:02}:00", "%a %d %b %Y"),
        ("时间", "{}时", "%Y年%m月%d日"),
    ],
)
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_column_for_each_day(tmp_path, corner, clock, date, suffix):
    power = make_plant(42)["power"].round(3)
    for month, own in power.groupby(power.index.month):
        days = pd.DataFrame(
            own.to_numpy().reshape(-1, 24).T,
            pd.Index([clock.format(hour) for hour in range(24)], name=corner),
            own.index[::24].strftime(date),
        )
        days.loc["Total"] = days.sum()
        days["Mean"] = days.mean(axis=1)
        (days.to_csv if suffix == ".csv" else days.to_excel)(tmp_path / f"{month}{suffix}")
    frame = read_plant(tmp_path)
    assert list(frame) == ["power"] and frame["power"].to_dict() == power.to_dict()


@pytest.mark.parametrize("clock", ["{:02} 시", "{}", "{}:00"])
def test_a_date_above_the_table(tmp_path, clock):
    for k, (day, own) in enumerate(POWER.groupby(TIMES.date)):
        rows = "".join(f"{clock.format(time.hour)},{value}\n" for time, value in own.items())
        text = f"Daily report\n,{day:%Y년 %m월 %d일}\n\n시간,Power (kW)\n{rows}"
        (tmp_path / f"report {k}.csv").write_text(text, encoding="utf-8")
    check(read_plant(tmp_path))
    (tmp_path / "report 0.csv").rename(tmp_path / "report 2024-06-11.csv")
    with pytest.warns(DataWarning, match="name and its title have different dates"):
        read_plant(tmp_path)


@pytest.mark.parametrize(
    ("name", "size", "time"), [("time", 1, None), ("Zeit", 100, None), ("t", 1, ["day", "t"])]
)
def test_hours_under_another_name(tmp_path, name, size, time):
    table = pd.DataFrame({"day": TIMES.date, name: size * TIMES.hour, "Power": POWER})
    table.to_csv(path := tmp_path / "plant.csv", index=False)
    check(read_plant(path, time=time))
    if time:
        with pytest.raises(PlantFileError, match="If that is the time of day, name it.* with time"):
            read_plant(path)


def test_a_named_clock_keeps_the_date_in_the_files_name(tmp_path):
    for day, own in POWER.groupby(TIMES.date):
        clocks = {"Local": own.index.strftime("%H:%M"), "Sunrise": "05:12"}
        pd.DataFrame(clocks | {"Power": own}).to_csv(tmp_path / f"{day}.csv", index=False)
    check(read_plant(tmp_path, time="Local"))


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M"])
def test_two_columns_with_the_same_times(tmp_path, spelling):
    table = pd.DataFrame({"created_at": TIMES, "date": TIMES.strftime(spelling), "Power": POWER})
    table.to_csv(path := tmp_path / "plant.csv", index=False)
    check(read_plant(path))


def test_a_list_or_a_pattern_of_sheets(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "plant.xlsx") as book:
        for day, values in POWER.groupby(POWER.index.day):
            values.to_frame("Power (kW)").to_excel(book, sheet_name=f"Day {day}")
        POWER[:9].to_frame("Fine power (kW)").to_excel(book, sheet_name="Sample")
    with pytest.raises(PlantFileError, match="a list or a pattern"):
        read_plant(path)
    for sheet in ("day*", ["Day 12", 1, "Day 14"]):
        check(read_plant(path, sheet=sheet))
    with pytest.raises(PlantFileError, match="No sheet 'Day 15'"):
        read_plant(path, sheet=["Day 12", "Day 15"])


@pytest.mark.parametrize(("label", "minutes"), [("start", 0), ("middle", 7.5), ("end", 15)])
def test_a_longer_step_keeps_the_label_of_the_times(tmp_path, label, minutes):
    starts = pd.date_range("2024-06-01", periods=192, freq="15min")
    power = pd.Series(np.sin(np.pi * (starts.hour + starts.minute / 60 - 6) / 12), starts).clip(0)
    power.shift(freq=pd.Timedelta(minutes=minutes)).to_csv(tmp_path / "a.csv", header=["Power (W)"])
    hourly = power.resample("h").mean().shift(freq=pd.Timedelta(minutes=4 * minutes))
    for read in (read_plant, read_fleet):
        frame = read(tmp_path / "a.csv", step="1h", label=label)
        assert frame.attrs["label"] == label and frame.index.tolist() == hourly.index.tolist()
        assert frame.iloc[:, 0].tolist() == pytest.approx(hourly.tolist())
