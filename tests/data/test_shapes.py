"""Tables in other shapes than a row for each time, and plants in many files."""

import gzip
import json
import tracemalloc
import zipfile

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pvdecomp import DataWarning, PlantFileError, read_plant
from pvdecomp.reading import _sheet
from tests.data.combinations import covering
from tests.data.days import POWER, TIMES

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
