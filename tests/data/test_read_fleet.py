import datetime
import gzip
import zipfile
from pathlib import PurePath

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pvdecomp import DataError, DataWarning, PlantFileError, read_fleet, read_plant
from tests.plants import make_fleet

FLEET = make_fleet(3, days=8, step="h").round(3).rename_axis("time")
LONG = FLEET.rename_axis(columns="site").stack().rename("power").reset_index()


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_is_fleet(found, expected=FLEET):
    assert list(found) == list(expected)
    assert (found.index == expected.index).all()
    assert_allclose(found, expected, atol=1e-9)


def write_each(fleet=FLEET, header="power", folder="."):
    for name in fleet:
        fleet[name].dropna().rename(header).to_csv(f"{folder}/{name}.csv")
    return [f"{folder}/{name}.csv" for name in fleet]


@pytest.mark.parametrize("table", [FLEET.reset_index(), LONG, LONG.sample(frac=1, random_state=0)])
@pytest.mark.parametrize(
    "dialect", [{}, {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}]
)
def test_wide_and_long_tables(table, dialect):
    table.to_csv("fleet.csv", index=False, **dialect)
    assert_is_fleet(read_fleet("fleet.csv").sort_index(axis=1))


def test_other_containers(tmp_path):
    FLEET.to_parquet("fleet.parquet")
    (tmp_path / "fleet.csv.gz").write_bytes(gzip.compress(FLEET.to_csv().encode()))
    with pd.ExcelWriter("sheets.xlsx") as workbook:
        for name in FLEET:
            FLEET[name].rename("power").to_excel(workbook, sheet_name=name)
    (tmp_path / "each").mkdir()
    with zipfile.ZipFile("each.zip", "w") as archive:
        for path in (paths := write_each(folder="each")):
            archive.write(path)
    named = dict(zip(FLEET, paths, strict=True))
    sources = ["fleet.parquet", "fleet.csv.gz", "sheets.xlsx", "each", "each/*.csv", "each.zip"]
    for source in [*sources, paths, named, PurePath("fleet.parquet")]:
        assert_is_fleet(read_fleet(source))


@pytest.mark.parametrize("is_long", [False, True])
def test_files_that_follow_each_other_are_one_table(is_long):
    table = LONG if is_long else FLEET.reset_index()
    table[: len(table) // 2].to_csv("first.csv", index=False)
    table[len(table) // 2 :].to_csv("second.csv", index=False)
    assert_is_fleet(read_fleet(["first.csv", "second.csv"]))


def test_a_folder_within_the_folder_is_one_plant(tmp_path):
    for name in FLEET:
        (tmp_path / "all" / name).mkdir(parents=True)
        for day, rows in FLEET[name].rename("power").groupby(FLEET.index.date):
            rows.to_csv(f"all/{name}/{day}.csv")
    assert_is_fleet(read_fleet("all"))


def test_plants_differ_in_unit_zone_start_and_gaps():
    expected = FLEET.tz_localize("UTC")
    expected.iloc[:50, 1] = expected.iloc[70:90, 2] = np.nan
    expected["p0"].rename("Power (kW)").to_csv("p0.csv")
    (1000 * expected["p1"].dropna()).tz_convert("Asia/Tokyo").rename("Power (W)").to_csv("p1.csv")
    expected["p2"].dropna().tz_convert("Europe/Berlin").tz_localize(None).rename("power").to_csv(
        "p2.csv"
    )
    sites = pd.DataFrame({"timezone": ["Europe/Berlin"], "unit": ["kW"]}, ["p2"])
    found = read_fleet("p?.csv", sites=sites, timezone="UTC")
    assert_is_fleet(found, expected)
    assert found.attrs["unit"] == "kW" and found.attrs["units"]["p1"] == "W"
    assert any("Turned 'p1' from W into kW" in note for note in found.attrs["notes"])
    with pytest.raises(PlantFileError, match="'p2' have no zone"):
        read_fleet("p?.csv", unit="kW")
    with pytest.raises(PlantFileError, match="'p2' states no unit"):
        read_fleet("p?.csv", timezone="UTC")


def test_each_file_is_read_as_read_plant_reads_it():
    FLEET["p0"].rename("Power (kW)").to_csv("a.csv", sep="\t")
    FLEET["p1"].cumsum().rename("Total yield (kWh)").to_csv("b.csv", sep=";", decimal=",")
    found = read_fleet(["a.csv", "b.csv"])
    for name in "ab":
        own = read_plant(f"{name}.csv")["power"].dropna()
        assert_allclose(found[name].dropna(), own)


def test_different_steps_need_a_step():
    fine = make_fleet(1, days=8, step="15min")["p0"].rename("power")
    fine.to_csv("fine.csv")
    FLEET["p1"].rename("power").to_csv("coarse.csv")
    with pytest.raises(PlantFileError, match="Give step, such as '60min'"):
        read_fleet("*.csv")
    assert read_fleet("*.csv", step="1h").index.freq == "h"


def test_a_total_and_the_weather_are_no_plants():
    FLEET.assign(all_homes=FLEET.sum(axis=1), temperature=20.0).to_csv("fleet.csv")
    with pytest.warns(DataWarning) as caught:
        assert_is_fleet(read_fleet("fleet.csv"))
    told = " ".join(str(one.message) for one in caught)
    assert "'all_homes', which seems to be the plants' total" in told and "'temperature'" in told
    assert list(read_fleet("fleet.csv", ["p1", "all_homes"])) == ["p1", "all_homes"]


def stacked(fleet):
    return fleet.rename_axis(columns="site").stack().rename("power")


@pytest.mark.parametrize("layout", ["wide", "long", "files"])
@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("Portfolio", FLEET.sum(axis=1), "the plants' total"),
        ("Total power", 1.5 * FLEET.sum(axis=1), "the plants' total"),
        ("Average", FLEET.mean(axis=1), "the plants' mean"),
        ("p1 DC", 1.04 * FLEET["p1"], "another measure of a plant"),
        ("p1_energy", FLEET["p1"], "another measure of a plant"),
    ],
)
def test_nothing_is_counted_twice(layout, name, values, reason):
    fleet = FLEET.copy()
    fleet.iloc[24:48, 0] = np.nan
    whole = fleet.assign(**{name: values})
    (whole if layout == "wide" else stacked(whole)).to_csv(source := "fleet.csv")
    source = write_each(whole) if layout == "files" else source
    with pytest.warns(DataWarning, match=f"'{name}', which seems to be {reason}"):
        assert_is_fleet(read_fleet(source), fleet)
    assert name in read_fleet(source, sites={name: {}})


def test_sums_of_some_plants_are_left_out_by_their_values():
    fleet = make_fleet(5, days=8, step="h").round(3).rename_axis("time")
    sums = {"north": fleet["p0"] + fleet["p3"], "south": fleet[["p1", "p2", "p4"]].sum(axis=1)}
    fleet.assign(**sums, everything=fleet.sum(axis=1)).to_csv("fleet.csv")
    with pytest.warns(DataWarning) as caught:
        assert_is_fleet(read_fleet("fleet.csv"), fleet)
    assert "'north', 'south', each of which seems to be the sum" in str(caught[0].message)
    fleet.assign(**{"Total north": 1.05 * sums["north"]}).to_csv("fleet.csv")
    with pytest.warns(DataWarning, match="'Total north' is taken as a plant"):
        assert "Total north" in read_fleet("fleet.csv")


def test_words_in_plants_names_are_no_units():
    fleet = make_fleet(3, days=8).round(3).rename_axis("time")
    (firms := fleet.set_axis(["Smith", "Acme Energy", "Jones"], axis=1)).to_csv("firms.csv")
    with pytest.warns(DataWarning, match="'Acme Energy' is read like 'Smith'"):
        assert_is_fleet(read_fleet("firms.csv"), firms)
    (roofs := fleet.set_axis(["Roof E", "Roof S", "Roof W"], axis=1)).to_csv("roofs.csv")
    assert_is_fleet(read_fleet("roofs.csv", unit="kW"), roofs)
    roofs.add_suffix(" W").to_csv("watts.csv")
    assert_allclose(read_fleet("watts.csv", unit="kW"), roofs / 1000)


def test_exports_that_overlap_do_not_count_twice():
    FLEET[:120].to_csv("first.csv")
    FLEET[96:].to_csv("second.csv")
    assert_is_fleet(read_fleet(["first.csv", "second.csv"], list(FLEET)))
    parts = {"roof_1": FLEET["p0"][:120], "roof_2": FLEET["p0"][96:], "barn": FLEET["p1"]}
    for name, power in parts.items():
        power.rename("power").to_csv(f"{name}.csv")
    with pytest.warns(DataWarning, match="'roof_2' has the same readings as 'roof_1'"):
        read_fleet([f"{name}.csv" for name in parts])


def test_a_sites_file_in_another_encoding_and_a_plant_named_like_no_value(tmp_path):
    (fleet := FLEET.set_axis(["Müller", "NA", "x"], axis=1)).to_csv("fleet.csv")
    rows = "plant,unit,capacity\nMüller,kW,NA\nNA,W,\nx,kW,3\n"
    (tmp_path / "sites.csv").write_bytes(rows.encode("cp1252"))
    assert_is_fleet(read_fleet("fleet.csv", sites="sites.csv"), fleet * [1, 0.001, 1])


def test_names_that_may_be_misspelt_are_a_warning():
    FLEET.rename(columns={"p2": "P1"}).pipe(stacked).to_csv("fleet.csv")
    with pytest.warns(DataWarning, match="'p1', 'P1' may be one plant"):
        read_fleet("fleet.csv")
    FLEET.to_csv("fleet.csv")
    with pytest.warns(DataWarning, match="sites lists 'P2', which is no plant here"):
        read_fleet("fleet.csv", sites={"P2": {"unit": "W"}}, unit="kW")


def test_a_file_for_each_plant_and_period_is_a_warning():
    write_each(FLEET[:96].add_suffix("_first"))
    write_each(FLEET[96:].add_suffix("_second"))
    with pytest.warns(DataWarning, match="'p0_second' starts where 'p0_first' ends"):
        read_fleet("*.csv")


def test_wide_tables_side_by_side():
    FLEET.add_suffix(" (kW)").to_csv("north.csv")
    for south in (FLEET.add_prefix("s") ** 2, FLEET[["p0"]].add_prefix("s") ** 2):
        south.add_suffix(" (kW)").to_csv("south.csv")
        assert_is_fleet(read_fleet("*.csv"), FLEET.join(south))


@pytest.mark.parametrize("hours", [(-4, -5, -6, -7), (8, 9.5, 10, 11)])
def test_a_long_table_with_many_offsets(hours):
    fleet = make_fleet(4, days=8, step="h").round(3).rename_axis("time").tz_localize("UTC")
    zones = [datetime.timezone(datetime.timedelta(hours=one)) for one in hours]
    parts = [stacked(fleet[[k]].tz_convert(zone)) for k, zone in zip(fleet, zones, strict=True)]
    pd.concat([one.reset_index().astype({"time": str}) for one in parts]).to_csv(
        "fleet.csv", index=False
    )
    assert_is_fleet(read_fleet("fleet.csv", timezone="UTC"), fleet)


def test_a_column_of_zones_is_not_passed_over():
    zones = LONG["site"].map({"p0": "UTC", "p1": "UTC", "p2": "Asia/Tokyo"})
    LONG.assign(timezone=zones).to_csv("fleet.csv", index=False)
    with pytest.warns(DataWarning, match="The rows differ in 'timezone'"):
        read_fleet("fleet.csv")


def test_plants_that_take_turns_are_not_one():
    delays = pd.to_timedelta(20 * LONG["site"].str[1].astype(int), "min")
    LONG.assign(time=LONG["time"] + delays).to_csv("fleet.csv", index=False)
    with pytest.raises(PlantFileError, match="lie between those of the other plants"):
        read_fleet("fleet.csv")
    assert list(read_fleet("fleet.csv", step="1h")) == list(FLEET)


def test_a_dead_plant_stays_and_an_empty_one_is_named():
    FLEET.assign(p1=0.0, p2=np.nan).to_csv("fleet.csv")
    with pytest.warns(DataWarning) as caught:
        assert list(read_fleet("fleet.csv")) == ["p0", "p1"]
    assert "p2" in " ".join(str(one.message) for one in caught)


def test_sizes_that_look_like_two_units_are_a_warning():
    (FLEET * [1, 1, 1000]).to_csv("fleet.csv")
    with pytest.warns(DataWarning, match="give each plant's unit in sites"):
        read_fleet("fleet.csv")
    with pytest.warns(DataWarning, match="'p2' is .* times the size of 'p0'"):
        read_fleet("fleet.csv", sites={"p0": {"unit": "kW"}}, unit="kW")


def test_numbered_plants_in_a_long_table():
    LONG.assign(site=LONG["site"].str[1].astype(int) + 7).to_csv("fleet.csv", index=False)
    assert_is_fleet(read_fleet("fleet.csv", plant="site"), FLEET.set_axis(["7", "8", "9"], axis=1))


def test_the_sites_take_plants_from_a_table():
    FLEET.to_csv("fleet.csv")
    sites = pd.DataFrame({"plant": ["east", "west"], "power": ["p2", "p0"]})
    expected = FLEET[["p2", "p0"]].set_axis(["east", "west"], axis=1)
    assert_is_fleet(read_fleet("fleet.csv", sites=sites), expected)


@pytest.mark.parametrize(
    ("sites", "message"),
    [
        ({"p0": {"size": 1}}, "sites has 'size'"),
        ({"p0": {"capacity": "big"}}, "capacity of 'p0' is 'big'"),
        (pd.DataFrame({"plant": ["p0", "p0"]}), "more than once"),
    ],
)
def test_bad_sites(sites, message):
    FLEET.to_csv("fleet.csv")
    with pytest.raises(DataError, match=message):
        read_fleet("fleet.csv", sites=sites)


def test_a_bad_file_is_named():
    paths = write_each()
    pd.concat([FLEET["p1"], FLEET["p2"]]).rename("power").to_csv(paths[1])
    with pytest.raises(PlantFileError, match="p1"):
        read_fleet(paths)


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(130, 192)), min_size=3, max_size=3))
def test_every_layout_keeps_every_reading(tmp_path_factory, spans):
    folder, rows = tmp_path_factory.mktemp("fleet"), np.arange(len(FLEET))[:, None]
    first, stop = np.transpose(spans)
    fleet = FLEET.where((rows >= first) & (rows < stop)).dropna(how="all")
    fleet.to_csv(folder / "wide.csv")
    fleet.rename_axis(columns="site").stack().dropna().rename("power").to_csv(folder / "long.csv")
    for source in (folder / "wide.csv", folder / "long.csv", write_each(fleet, folder=folder)):
        assert_is_fleet(read_fleet(source).sort_index(axis=1), fleet)
