"""What the fuzzer has found. Each must give a result or our own error."""

import csv
import io
import zipfile

import openpyxl
import pytest

from pvdecomp import DataWarning, PlantFileError, read_plant, read_weather

ROWS = "".join(f"2024-06-14 {hour:02}:00,{hour}\n" for hour in range(8, 16))


@pytest.fixture
def write(tmp_path):
    def to_file(content):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "file"

    return to_file


@pytest.mark.parametrize("read", [read_plant, read_weather])
def test_times_centuries_apart(write, read):
    with pytest.warns(DataWarning, match="Left out 8 rows"):
        assert len(read(write("time,P\n" + ROWS + ROWS.replace("2024", "2424")))) == 8


def test_counts_of_time_that_are_no_numbers(write):
    with pytest.raises(PlantFileError):
        read_plant(write("time;P\n" + "٢٠٢٤٠٦١٤١٢;1\n" * 3))


def test_a_lead_of_centuries(write):
    rows = "".join(f"2024-06-14 00:00,{lead},1\n" for lead in (1, 2, 3, 5e6))
    with pytest.warns(DataWarning, match="Left out 1 rows"):
        assert len(read_weather(write(f"issued,lead,ghi\n{rows}"))) == 3


def test_an_archive_whose_member_starts_before_the_file(write):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", ROWS)
    content = packed.getvalue()
    with pytest.raises(PlantFileError, match="damaged"):
        read_plant(write(content[:20] + content[40:]))


def test_a_cell_far_from_a_sheets_table(tmp_path):
    book = openpyxl.Workbook()
    for row in csv.reader(["time,P", *ROWS.splitlines()]):
        book.active.append(row)
    book.active["XFD3"] = "note"
    book.save(tmp_path / "plant.xlsx")
    assert len(read_plant(tmp_path / "plant.xlsx")) == 8
    book.active["XFD1000000"] = "note"
    book.save(tmp_path / "plant.xlsx")
    with pytest.raises(PlantFileError, match="stray cells"):
        read_plant(tmp_path / "plant.xlsx")


def test_an_archive_whose_member_has_no_name(write):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", ROWS)
    with pytest.raises(PlantFileError, match="no file in it"):
        read_plant(write(packed.getvalue().replace(b"a.csv", b"\0.csv")))
