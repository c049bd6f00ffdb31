"""What the fuzzer has found. Each must give a result or our own error."""

import csv
import io
import zipfile

import openpyxl
import pyarrow as pa
import pytest
import xlwt
from pyarrow import parquet

from pvdecomp import DataWarning, PlantFileError, read_fleet, read_plant, read_weather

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


def test_an_offset_of_more_than_a_day(write):
    with pytest.raises(PlantFileError, match="no readable time"):
        read_plant(write("time,P\n" + ROWS.replace(":00,", ":00+30:00,")))


def test_damaged_workbooks(write, tmp_path):
    sheet, dated = (book := xlwt.Workbook()).add_sheet("a"), xlwt.easyxf(num_format_str="h:mm")
    sheet.write(0, 0, -1.1e300, dated), sheet.write(7, 9, 0.123456789)
    book.save(stream := io.BytesIO())
    with pytest.raises(PlantFileError):  # that time makes the library panic
        read_plant(write(old := stream.getvalue()))
    with pytest.raises(PlantFileError, match="outside its sheet"):
        read_plant(write(old.replace(b"\x0e\0\x07\0\x09\0", b"\x0e\0\xff\xff\xff\xff")))
    openpyxl.Workbook().save(stream := io.BytesIO())
    start = (new := stream.getvalue()).index(b"sheet1.xml") + 20
    for damaged in (new[:start] + b"\xff" * 9 + new[start + 9 :], new[:40] + new[2000:]):
        with pytest.raises(PlantFileError, match="damaged"):
            read_plant(write(damaged))


def test_typed_times_beyond_pythons_calendar(tmp_path):
    times = pa.array([5 * 10**17 + k for k in range(20)], pa.timestamp("us"))
    parquet.write_table(pa.table({"time": times, "power": range(20)}), tmp_path / "p.parquet")
    with pytest.raises(PlantFileError, match="no readable time"):
        read_plant(tmp_path / "p.parquet")


def test_an_hour_without_a_date(write):
    with pytest.raises(PlantFileError, match="no whole date"):
        read_plant(write("Year,Month,Day,Hour,P\n" + "2024,6,14,9,1\n" * 3), time=["Year", "Hour"])


@pytest.mark.parametrize("row", ["2024-06-14 00:00,x", "2024-06,1"])
def test_runs_without_numbers_or_issue_times(write, row):
    rows = "".join(f"{row},2024-06-14 0{hour}:00\n" for hour in range(1, 5))
    with pytest.raises(PlantFileError, match="readable issue time and a number"):
        read_weather(write(f"issued,ghi,time\n{rows}"), issued="issued")


@pytest.mark.parametrize(
    ("read", "message"), [(read_plant, "more than once"), (read_fleet, "besides 'site'")]
)
def test_the_only_numbers_tell_the_rows_apart(write, read, message):
    rows = "".join(f"2024-06-14 {hour:02}:00,{k}\n" for hour in range(12) for k in (1, 2))
    with pytest.raises(PlantFileError, match=message):
        read(write(f"time,site\n{rows}"))


def test_files_of_one_plant_that_differ_and_have_empty_rows(tmp_path):
    (tmp_path / "roof").mkdir()
    (tmp_path / "roof" / "a.csv").write_text(f"time,P\n2024-06-14 07:00,\n{ROWS}")
    (tmp_path / "roof" / "b.csv").write_text("time,P\n" + ROWS.replace("\n", "0\n"))
    with pytest.raises(PlantFileError, match="more than once.* in a.csv, b.csv"):
        read_fleet({"roof": tmp_path / "roof"})


def test_a_series_without_readings_is_not_advised(write):
    rows = ROWS.replace(",", ",b,") + "".join(f"{row[:16]},a,\n" for row in ROWS.splitlines())
    with pytest.raises(PlantFileError, match="where={'site': 'b'}"):
        read_plant(write("time,site,Total (kWh)\n" + "".join(sorted(rows.splitlines(True)))))
