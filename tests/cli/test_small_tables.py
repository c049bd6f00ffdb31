"""The sites and the limits are read alike, however they are written and whoever asks for them."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pvdecomp import DataError, read_fleet
from pvdecomp.cli._options import Fleet, ManyPlants, Modelling, Ordering, Reading
from pvdecomp.cli._orders import read_orders
from pvdecomp.cli._planning import plan_jobs
from pvdecomp.data import as_sites
from pvdecomp.findings import gathered
from tests.plants import make_plant

pytestmark = pytest.mark.usefixtures("short_training_in_module")

PHYSICAL = "--model physical --capacity 10 --latitude 40 --longitude 0 --weather weather.csv"
# The encoding, the separator, the decimal mark, and what stands between two lines.
DIALECTS = [
    ("utf-8", ",", ".", "\n"),
    ("utf-8-sig", ";", ",", "\r\n"),
    ("cp1252", ";", ",", "\r\n;;\r\n"),
    ("cp1252", ", ", ".", "\n\n"),
    ("utf-16", "\t", ",", "\r\n"),
    ("utf-16-le", "\t", ".", "\n"),
    ("utf-8", " | ", ".", " \n  \n"),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(path, rows, encoding, separator, decimal, between):
    def spell(cell):
        return str(cell).replace(".", decimal) if isinstance(cell, float) else cell

    lines = [separator.join(map(spell, row)) for row in rows]
    Path(path).write_bytes((between.join(lines) + between).encode(encoding))


def jobs_of(*files):
    many = ManyPlants(sites=Path("sites.csv"))
    return plan_jobs(
        list(map(Path, files)), Reading(), Modelling(), many, Fleet(), Ordering(), None
    ).jobs


@pytest.mark.parametrize("dialect", DIALECTS)
def test_sites_in_any_dialect_serve_a_batch_and_a_fleet(dialect):
    header = ["plant", "capacity", "latitude", "timezone"]
    rows = [["Müller", 9.875, 48.137, "Europe/Berlin"], ["NA", "120", "N/A", ""]]
    write("sites.csv", [header, *rows], *dialect)
    sites = as_sites("sites.csv")
    assert sites["capacity"].to_dict() == {"Müller": 9.875, "NA": 120}
    assert sites["latitude"].dropna().to_dict() == {"Müller": 48.137}
    first, second = jobs_of("Müller.csv", "NA.csv")
    assert (first.name, first.reading.timezone) == ("Müller", "Europe/Berlin")
    assert first.modelling == Modelling(capacity=9.875, latitude=48.137)
    assert (second.name, second.modelling) == ("NA", Modelling(capacity=120))


def read_limit(path):
    return read_orders("limit", path, None).for_plants({"roof": None}, "kW")["roof"]


@pytest.mark.parametrize("dialect", DIALECTS)
def test_limits_in_any_dialect(dialect):
    rows = [["2024-06-01 12:00", 2.5], ["2024-06-01 13:00", "9999"], ["2024-06-01 14:00", ""]]
    write("limit.csv", [["Zeit", "Höchstwert"], *rows], *dialect)
    limits = read_limit("limit.csv")
    np.testing.assert_array_equal(limits, [2.5, 9999, np.nan])
    assert limits.index.tolist() == list(pd.date_range("2024-06-01 12:00", periods=3, freq="h"))


@pytest.mark.parametrize(
    ("text", "time", "limit"),
    [
        (",0\n2024-06-01T12:00:00+02:00,1.500", "2024-06-01 10:00Z", 1.5),
        ("time,limit\n2024-06-01T12:00Z,0", "2024-06-01 12:00Z", 0),
        ("time,limit\n2024-06-01,1e3", "2024-06-01", 1000),
        ('time,"limit; AC"\n2024-06-01 12:00,"4,5"', "2024-06-01 12:00", 4.5),
        ("sep=;\nZeit;Grenze;\n01.06.2024 12:00;1.500,5;", "2024-06-01 12:00", 1500.5),
    ],
)
def test_other_ways_to_write_a_limit(text, time, limit):
    Path("limit.csv").write_text(text)
    assert read_limit("limit.csv").to_dict() == {pd.Timestamp(time): limit}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("time,limit\n", "no rows"),
        ("25 Oct 2012 11:00,0.2\n25 Oct 2012 12:00,1", "must name the columns"),
        ("2024-06-01 12:00,0\n2024-06-01 13:00,5", "first line must name the columns"),
        ("time,plant,a,b\n2024-06-01 12:00,roof,1,2", "columns must be"),
        ("time,availability\n2024-06-01 12:00,1", "columns must be"),
        ("time,plant,limit\n2024-06-01 12:00,,2", "Line 2 names no plant"),
        ("time,limit (p.u.)\n2024-06-01 12:00,0.5", "is in p.u"),
        ("time,limit\n01.06.2024 12:00 - 13:00,0", "ranges of time"),
        ("start,end,limit\n2024-06-01 12:00,2024-06-01 11:00,0", "end must follow its start"),
        ("time,limit (kWh)\n2024-06-01 12:00,2", "is in kWh"),
        ("time,limit\n2024-06-01 12:00,4,5", "Line 2 has 3 cells"),
        ("time;limit\n2024-06-01 12:00;1.500", "decimal or a thousands mark"),
        ("time;limit\n2024-06-01 12:00;1.5\n2024-06-01 13:00;2,5", "one decimal mark"),
        ("time,limit\n\n2024-06-01 12:00,off", "Line 3 has 'off'"),
        ("time,limit\n2024-06-01 12:00,5\n2024-06-01 13:00,2MW", "Line 3 has '2MW'"),
        ("time,limit\n2024-06-01 12:00,60%", "without a unit"),
        ("time,limit\n2024-06-01 12:00,1\nnoon,2", "Line 3 has 'noon' for a time"),
        ("time,limit\n12:00,1", "for a time"),
        ("time,limit\n2024-06-01 12:00,1\n,2", "Line 3 has '' for a time"),
        ("time,limit\n01/02/2024 12:00,1", "dayfirst"),
        ("time,limit\n2024-06-01T12:00Z,1\n2024-06-01T13:00,2", "offset"),
        ('time,limit\n"2024-06-01 12:00,1', "quotation mark in line 2"),
        ("PK\3\4\0\0\0\0\x08\0!\0b" + "workbook" * 20, "not a text file"),
    ],
)
def test_a_limit_that_would_be_misread_is_refused(text, message):
    Path("limit.csv").write_text(text)
    with pytest.raises(DataError, match=f"^limit.csv: .*{message}"):
        read_limit("limit.csv")


@pytest.mark.parametrize(
    ("argument", "text", "expected"),
    [
        ("limit", "time,limit\nT,5", {"North": 5, "North 2": 5, "South": 5}),
        ("limit", "time,limit (MW)\nT,0.5", {"North": 500, "North 2": 500, "South": 500}),
        ("limit", "time,Limit [%]\nT,60", {"North": 6, "North 2": 12, "South": 24}),
        ("limit", "time,North\nT,5", {"North": 5}),
        ("limit", "time,north_limit_W\nT,5000", {"North": 5}),
        ("limit", "time,North 2 (kW),SOUTH (MW)\nT,5,2", {"North 2": 5, "South": 2000}),
        ("limit", "Plant,time,limit\nSouth,T,2\nNorth,T,1", {"North": 1, "South": 2}),
        ("limit", "time,plant,limit,availability\nT,South,2,0.5", {"South": 2}),
        ("availability", "time,plant,limit,availability\nT,South,2,0.5", {"South": 0.5}),
        ("limit", "time,South limit_pct\nT,50", {"South": 20}),
        ("availability", "time,North (%)\nT,50", {"North": 0.5}),
        ("availability", "time,South available (MW)\nT,0.03", {"South": 0.75}),
    ],
)
def test_orders_go_to_their_plants_in_the_powers_unit(argument, text, expected):
    Path("orders.csv").write_text(text.replace("T,", "2024-06-01 12:00,"))
    capacities = {"North": 10, "North 2": 20, "South": 40}
    with gathered() as findings:
        orders = read_orders(argument, "orders.csv", None).for_plants(capacities, "kW")
    assert {name: order.item() for name, order in orders.items()} == pytest.approx(expected)
    assert not findings


@pytest.mark.parametrize(
    ("text", "expected"), [("90", 90), ("0.09 MW", 90), ("9e4W", 90), ("60%", 120)]
)
def test_a_number_may_have_a_unit(text, expected):
    stated = read_orders("limit", text, None)
    assert stated.for_plants({"roof": 200}, "kW") == pytest.approx({"roof": expected})


@pytest.mark.parametrize(
    ("header", "message", "is_error"),
    [
        ("Nroth", "names no plant here, and is taken to hold for all", False),
        ("Nroth,South", "'Nroth', which is no plant here", False),
        ("North order", "may be for the plant 'North'", True),
        ("East,West", "but the plants are 'North', 'South'", True),
        ("North,north (kW)", "Name a plant once", True),
        ("limit (%)", "needs the plant's capacity", True),
        ("limit (MW)", "nothing states the power's unit", False),
    ],
)
def test_orders_whose_plant_or_unit_is_in_doubt_say_so(header, message, is_error):
    Path("limit.csv").write_text(f"time,{header}\n2024-06-01 12:00{',1' * len(header.split(','))}")
    with pytest.raises(DataError, match=message) if is_error else pytest.warns(match=message):
        read_orders("limit", "limit.csv", None).for_plants({"North": None, "South": None}, "")


def test_orders_with_ends_are_lifted_and_the_lowest_holds():
    rows = ["roof,D 09:00,D 15:00,5", "roof,D 11:00,D 12:00,0"]
    text = "\n".join(["plant,start,end,limit", *rows])
    Path("limit.csv").write_text(text.replace("D", "2024-06-01"))
    limit = read_limit("limit.csv")
    assert list(limit.index.hour) == [9, 11, 12, 15]
    np.testing.assert_array_equal(limit, [5, 0, 5, np.nan])


def test_the_commands_do_not_guess_what_an_orders_file_means(run):
    power = make_plant(9, start="2024-03-25")["power"].tz_localize("UTC")
    power.tz_convert("Europe/Brussels").to_csv("roof.csv")
    Path("orders.csv").write_text("time,East\n2024-04-02 12:00,0")
    assert "no offset from UTC" in run("fit roof.csv --limit orders.csv", 1).stderr
    with pytest.warns(match="'East' names no plant"):
        read_limit("orders.csv")
    Path("orders.csv").write_text("time,limit,availability\n2024-04-02 12:00,0,1")
    assert "a limit and an availability" in run("fit roof.csv --limit orders.csv", 2).stderr


def test_a_batch_gives_each_plant_its_own_limit_and_never_overwrites_it(run):
    plant = make_plant(3).tz_localize("UTC")
    plant["nwp"].rename("ghi").to_csv("weather.csv")
    for name in ("north", "south"):
        plant["power"][:34].rename("Power (kW)").to_csv(f"{name}.csv")
    Path("limit.csv").write_text("Zeit;North (W)\n02.05.2024 11:00;500\n02.05.2024 12:00;\n")
    command = f"forecast north.csv south.csv {PHYSICAL} --limit limit.csv --horizon 3 --jobs 1"
    table = pd.read_csv(io.StringIO(run(f"{command} --format csv").stdout))
    assert table["forecast"][1] == 0.5 and table["forecast"].drop(1).min() > 1
    assert "overwritten" in run(f"{command} -o limit.csv", 1).stderr


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("file;power\nwide.csv;a\nwide.csv;b", ["wide_a", "wide_b"]),
        ("plant;file;power\neast;wide.csv;a\nwest;wide.csv;b", ["east", "west"]),
        ("name;power\neast;a\nwest;b", ["east", "west"]),
    ],
)
def test_the_sites_find_the_same_plants_in_a_file_with_and_without_a_fleet(text, names):
    power = make_plant(2)["power"]
    pd.DataFrame({"a": power, "b": power**2, "c": 0 * power}).to_csv("wide.csv")
    Path("sites.csv").write_text(text)
    assert list(read_fleet("wide.csv", sites="sites.csv")) == names
    powers = {job.name: job.reading.power for job in jobs_of("wide.csv")}
    assert powers == dict(zip(names, [["a"], ["b"]], strict=True))


def test_one_of_the_sites_files_is_not_taken_for_all_of_them():
    Path("sites.csv").write_text("plant,power,capacity\na,AC,1\nb,Pac,2\n")
    assert [(job.name, job.modelling.capacity) for job in jobs_of("b.csv")] == [("b", 2)]
    Path("sites.csv").write_text("plant,power\na,Pac\nb,Pac\n")
    with pytest.raises(DataError, match="but the plants are 'c'"):
        jobs_of("c.csv")


def test_arrays_with_decimal_commas():
    Path("sites.csv").write_text("file;tilt;share\na.csv;12,5 30;2 1\n")
    assert jobs_of("a.csv")[0].modelling == Modelling(tilt=[12.5, 30], share=[2, 1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("plant,size\na,1", "sites has 'size'"),
        ("plant,capacity,capacity\na,1,2", "Several columns are named 'capacity'"),
        ("plant,capacity\na,big", "Line 2 has 'big' in column 'capacity'"),
        ("plant,capacity\na,4,5", "Line 2 has 3 cells"),
        ("plant;capacity\na;4,500", "decimal or a thousands mark"),
        ('plant,tilt\na,"30,40"', "only spaces between"),
        ("plant;tilt\na;30, 40", "only spaces between"),
        ("plant,capacity\na,1\nd,4\n" + "\0" * 30 + "b,2\nc,3\n", "damaged"),
    ],
)
def test_bad_sites_get_one_error_with_and_without_a_fleet(text, message):
    Path("sites.csv").write_text(text)
    for read in (lambda: as_sites("sites.csv"), lambda: jobs_of("a.csv")):
        with pytest.raises(DataError, match=message):
            read()


@pytest.mark.parametrize(
    ("text", "line", "code", "message"),
    [
        ("plant,capacity\nroof,1", "fit plant.csv", 1, "lists 'roof', but the plants are 'plant'"),
        ("file,capacity\nplant.csv,1\n,2", "fit plant.csv", 1, "names no plant"),
        ("file,capacity\nplant.csv,1", f"forecast {PHYSICAL}", 2, "describes the plants' files"),
    ],
)
def test_sites_that_serve_no_plant_are_refused(run, text, line, code, message):
    Path("sites.csv").write_text(text)
    assert message in run(f"{line} --sites sites.csv", code).stderr
