"""What is taken for a fleet's plants, by a guess or by the user's word, and the limits."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pvdecomp import DataWarning, PlantFileError, read_fleet, read_plant
from pvdecomp.data._fleet import _limits, _read
from pvdecomp.findings import gathered
from tests.plants import make_fleet

pytestmark = pytest.mark.filterwarnings("error::pvdecomp.DataWarning")
# In a few days, a column of readings has too many different values to pass for one of names.
FLEET = make_fleet(4, days=21).round(2).rename_axis("time")
TIMES = FLEET.index
NAMES = [
    *("North Site", "South Site", "Old Plant", "Main Meter", "Inverter 2", "Unit 4", "St. Mary's"),
    *("Factory Roof", "Acme Limited", "Solar Farm", "Smith, J", "NA", "null", "A", "V", "007"),
    *("1000", "9999", "Müller", "Haus Sonnenschein", "Halle Süd", "École", "Centrale 3", "Año"),
    *("Łódź", "Крыша", "一号电站", "二号电站", "東京発電所", "서울 1호", "محطة", "Mo", "Ora"),
]


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def named(*names):
    return FLEET.iloc[:, : len(names)].set_axis(names, axis=1)


def stacked(fleet, column="site"):
    return fleet.rename_axis(columns=column).stack().dropna().rename("power")


def assert_is_fleet(found, expected):
    assert sorted(found) == sorted(expected)
    assert (found.index == expected.index).all()
    assert_allclose(found[expected.columns], expected, atol=1e-9)


@settings(max_examples=8)
@given(
    names=st.lists(st.sampled_from(NAMES), min_size=2, max_size=4, unique=True),
    seed=st.integers(0, 99),
    step=st.sampled_from(["30min", "h"]),
    decimals=st.sampled_from([-1, 0, 2]),
    dialect=st.sampled_from([{}, {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}]),
)
def test_a_random_fleet_is_the_same_in_every_layout(
    tmp_path_factory, names, seed, step, decimals, dialect
):
    fleet = (130 * make_fleet(len(names), 16, step, seed)).round(decimals)
    fleet = fleet.set_axis(names, axis=1).rename_axis("time")
    rng = np.random.default_rng(seed)
    for name in names[1:]:
        start = rng.integers(len(fleet))
        fleet.loc[fleet.index[start : start + 30], name] = np.nan
    folder = tmp_path_factory.mktemp("fleet")
    fleet.to_csv(folder / "wide.csv", **dialect)
    stacked(fleet).to_csv(folder / "long.csv", **dialect)
    (folder / "files").mkdir()
    for name in names:
        fleet[name].dropna().rename("power").to_csv(folder / "files" / f"{name}.csv", **dialect)
    for source in ("wide.csv", "long.csv", "files"):
        assert_is_fleet(read_fleet(folder / source), fleet)


@pytest.mark.parametrize("names", [("North Site", "South Site"), ("一号电站", "二号电站")])
@pytest.mark.parametrize("scale", [1, 100])
def test_readings_are_no_names_of_plants(names, scale):
    (fleet := (scale * named(*names)).round(2)).to_csv("fleet.csv")
    assert_is_fleet(read_fleet("fleet.csv"), fleet)
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(-20, 20, len(fleet)), "s")
    fleet.set_axis(TIMES + jitter).to_csv("fleet.csv")
    assert_is_fleet(read_fleet("fleet.csv"), fleet)
    assert_allclose(read_plant("fleet.csv", names[1])["power"], fleet[names[1]])


def test_an_upright_east_west_array_is_a_plant_and_a_household_is_not():
    hours = TIMES.hour + TIMES.minute / 60
    fence = (np.abs(hours - 12) < 7) * (0.1 + np.abs(np.sin((hours - 12) * np.pi / 7)))
    fleet = named("barn", "shed").assign(fence=fence.to_numpy().round(2))
    fleet.assign(kitchen=1.0 * TIMES.hour.isin([6, 7, 18, 19, 20])).to_csv("fleet.csv")
    with pytest.warns(DataWarning, match="^Left out 'kitchen': by its shape"):
        assert_is_fleet(read_fleet("fleet.csv"), fleet)


def test_dc_beside_ac_power_is_one_plant(tmp_path):
    arrays = [
        [{"datetime": str(time), "dcPower": 1.25 * ac, "power": ac} for time, ac in power.items()]
        for power in (FLEET["p0"], FLEET["p1"])
    ]
    (tmp_path / "roof.json").write_text(json.dumps({"values": arrays}))
    with pytest.raises(PlantFileError, match="duplicates='sum'"):
        read_fleet("roof.json")
    total = (FLEET["p0"] + FLEET["p1"]).to_frame("roof")
    assert_is_fleet(read_fleet("roof.json", duplicates="sum"), total)


@pytest.mark.parametrize(
    "factors",
    [
        {"Potenza [W]": 1, "Numero": 0, "Energia [kWh]": 0.0005},
        {"Ms.TotW (W)": 1, "Ms.W.phsA (W)": 0.33, "Ms.A.phsA (A)": 0.01, "Ms.Starts": 0},
    ],
)
def test_a_loggers_export_is_one_plant(factors):
    pd.DataFrame({name: k * FLEET["p0"] for name, k in factors.items()}).to_csv("roof.csv")
    assert_is_fleet(read_fleet("roof.csv"), named("roof"))


def test_daily_reports_with_a_counter_and_the_hours_energy_of_each_plant(tmp_path):
    fleet = named("Hall Hourly", "Gym Hourly")[::2][: 24 * 7]
    counters = 900 + fleet.cumsum()
    for k, (day, own) in enumerate(fleet.groupby(fleet.index.date)):
        head = (
            f"Report,,,,\n,,,,{day:%Y년 %m월 %d일}\n시간,Hall,,Gym,\n,Meter,Hourly,Meter,Hourly\n"
        )
        rows = pd.concat([counters.loc[own.index], own], axis=1).iloc[:, [0, 2, 1, 3]].round(2)
        body = rows.to_csv(header=False, date_format="%H 시")
        (tmp_path / f"{k}.csv").write_text(f"{head},kWh,kWh,kWh,kWh\n{body}", encoding="utf-8")
    with pytest.warns(DataWarning, match="'Hall Meter', 'Gym Meter', each.*another measure"):
        assert_is_fleet(read_fleet(tmp_path), fleet)


def test_files_that_cannot_be_read_give_their_cause():
    for name in "ab":
        FLEET["p0"][:48].rename("power").to_csv(f"{name}.csv", date_format="%H:%M")
    with pytest.raises(PlantFileError, match="a.csv: The rows have times of day, but no dates"):
        read_fleet("*.csv")


def test_power_and_sites_outrank_a_columns_name_and_values():
    fleet = named("Battery Park", "Roof", "Site").assign(Site=np.arange(len(FLEET)) % 3)
    fleet.to_csv("fleet.csv")
    sites = pd.DataFrame({"plant": fleet.columns})
    for options in ({"power": list(fleet)}, {"power": "*"}, {"sites": sites}):
        with pytest.warns(DataWarning, match="^Site: 'Site' does not look like solar"):
            assert_is_fleet(read_fleet("fleet.csv", **options), fleet)


def test_power_and_sites_find_plants_in_several_wide_tables():
    named("a", "b").to_csv("north.csv")
    FLEET[["p2", "p3"]].to_csv("south.csv")
    expected = named("a", "b", "p2", "p3")
    assert_is_fleet(read_fleet("*.csv", sites={"a": {}, "p3": {}}), expected)
    assert_is_fleet(read_fleet("*.csv", ["a", "p3"]), expected[["a", "p3"]])
    with pytest.raises(PlantFileError, match="No file has the column 'z'"):
        read_fleet("*.csv", ["a", "z"])


def test_plant_and_sites_choose_the_column_of_names():
    rows = stacked(FLEET, "station").reset_index()
    rows.assign(owner=rows["station"].str.upper()).to_csv("fleet.csv", index=False)
    for options in ({"plant": "owner"}, {"sites": {"P1": {}}}):
        assert_is_fleet(read_fleet("fleet.csv", **options), named("P0", "P1", "P2", "P3"))


@pytest.mark.parametrize("names", [("20240101", "20240102"), ("1.234", "5 kW"), ("Mean", "b", "c")])
def test_each_value_of_a_named_column_is_a_plant(names):
    stacked(named(*names), "day").to_csv("fleet.csv")
    with gathered():
        assert_is_fleet(read_fleet("fleet.csv", plant="day"), named(*names))


def test_listed_files_are_plants_though_one_follows_the_other():
    half = len(FLEET) // 2
    rows = named("Total power", "x", "y").assign(**{"Total power": FLEET["p1"] + FLEET["p2"]})
    rows[:half].to_csv("old.csv")
    rows[half:].to_csv("new.csv")
    assert list(read_fleet("*.csv", sites={"old": {}, "new": {}})) == ["new", "old"]


def test_sites_that_follow_each_other_are_plants_and_meters_are_not():
    parts = {"a": FLEET["p0"][:480], "b": FLEET["p0"][480:]}
    for column, plants in (("site", ["a", "b"]), ("meter", ["roof"])):
        pd.concat(parts, names=[column]).rename("power").to_csv("roof.csv")
        assert list(read_fleet("roof.csv")) == plants


def test_a_guess_that_leaves_a_plant_out_of_the_total_is_told():
    named("Solar roof", "Barn").to_csv("north.csv")
    FLEET["p2"].rename("power").to_csv("south.csv")
    with pytest.warns(DataWarning, match="'Solar roof' is taken as the power, and 'Barn' left out"):
        fleet = read_fleet("*.csv")
    assert "Each of the 2 files, folders or sheets is a plant." in fleet.attrs["notes"]


@pytest.mark.parametrize("names", [("PV", "PV 2", "PV 3"), ("Production", "Phase 2")])
def test_plants_that_are_named_like_parts(names):
    named(*names).add_suffix(" (kW)").to_csv("a.csv")
    assert_is_fleet(read_fleet("a.csv"), named(*names))
    FLEET["p3"].rename("Power (kW)").to_csv("b.csv")
    with pytest.warns(DataWarning, match=f"'{names[1]} .* left out of the total"):
        read_fleet("*.csv")


def test_strings_that_add_up_to_the_power_are_one_plant():
    strings = named("PV1 (kW)", "PV2 (kW)")
    power = (0.96 * strings.sum(axis=1)).round(2)
    strings.assign(**{"Power (kW)": power}).to_csv("roof.csv")
    with pytest.warns(DataWarning, match="'PV1 .*'PV2 .* left out of the total"):
        assert_is_fleet(read_fleet("roof.csv"), power.to_frame("roof"))


@pytest.mark.parametrize("names", [("Block A", "Block W"), ("Roof (E)", "Roof (W)", "Roof (S)")])
@pytest.mark.parametrize("unit", [None, "kW"])
def test_a_w_among_other_letters_is_no_unit(names, unit):
    named(*names).to_csv("fleet.csv")
    assert_is_fleet(read_fleet("fleet.csv", unit=unit), named(*names))


@pytest.mark.parametrize("labels", [("a", "b", "c", "d"), (101, 102, 103, 104)])
def test_loggers_that_are_seconds_apart(labels):
    late = {name: FLEET.iloc[:, k].shift(freq=f"{5 * k}s") for k, name in enumerate(labels)}
    pd.concat(late, names=["Hof"]).rename("power").to_csv("fleet.csv")
    for plant in (None, "Hof"):
        assert_is_fleet(read_fleet("fleet.csv", plant=plant), named(*map(str, labels)))
    with pytest.raises(PlantFileError, match="4 series, told apart by 'Hof'"):
        read_plant("fleet.csv")


@pytest.mark.parametrize("plant", [None, "site"])
@pytest.mark.parametrize(
    ("name", "share"), [("Totaal", 0.97), ("合計", 0.98), ("합계", 1), ("Durchschnitt", 0.25)]
)
def test_a_total_by_name_and_values_is_left_out(name, share, plant):
    stacked(FLEET.assign(**{name: (share * FLEET.sum(axis=1)).round(2)})).to_csv("fleet.csv")
    with pytest.warns(DataWarning, match=f"Left out '{name}'"):
        assert_is_fleet(read_fleet("fleet.csv", plant=plant), FLEET)
    assert name in read_fleet("fleet.csv", plant=plant, sites={name: {}})


@pytest.mark.parametrize(
    ("name", "share", "plant"),
    [("Farm", 1, "site"), ("Total", 2, "site"), ("Farm", 0.98, None), ("Átlag", 0.25, None)],
)
def test_a_total_by_name_or_values_alone_stays_with_a_warning(name, share, plant):
    fleet = FLEET.assign(**{name: (share * FLEET.sum(axis=1)).round(3)})
    stacked(fleet).to_csv("fleet.csv")
    with pytest.warns(DataWarning, match=f"'{name}' is taken as a plant.* with where"):
        assert_is_fleet(read_fleet("fleet.csv", plant=plant), fleet)
    assert_is_fleet(read_fleet("fleet.csv", plant=plant, where={"site": list(FLEET)}), FLEET)


def test_a_remark_that_names_a_plant_leaves_the_table_wide():
    FLEET.assign(Remark=np.where(np.arange(len(FLEET)) == 100, "p1", "")).to_csv("fleet.csv")
    assert_is_fleet(read_fleet("fleet.csv", list(FLEET), sites={"p1": {}}), FLEET)


def test_sites_list_numbers_in_any_column():
    rows = stacked(FLEET, "inverter").reset_index()
    rows["Park"] = np.where(rows["inverter"] < "p2", 101, 102)
    rows.to_csv("fleet.csv", index=False)
    parks = pd.DataFrame({"101": FLEET["p0"] + FLEET["p1"], "102": FLEET["p2"] + FLEET["p3"]})
    assert_is_fleet(read_fleet("fleet.csv", sites={"101": {}, "102": {}}, duplicates="sum"), parks)


def test_sites_list_sheets():
    fleet = named("a", "b")[:144]
    with pd.ExcelWriter("fleet.xlsx") as book:
        for name in fleet:
            fleet[name].rename(f"{name} power (kW)").to_excel(book, sheet_name=name)
    assert_is_fleet(read_fleet("fleet.xlsx", sites={"a": {}, "b": {}}), fleet)
    fleet["b"].rename("power").to_excel("fleet.xlsx", sheet_name="b")
    assert_is_fleet(read_fleet("fleet.xlsx", sheet="b", sites={"b": {}}), fleet[["b"]])


def test_a_guess_that_a_name_means_energy_is_told():
    (fleet := named("Energiepark Nord", "Energiepark Süd")).to_csv("fleet.csv")
    with pytest.warns(DataWarning, match="is read as energy.*quantity='power'"):
        read_fleet("fleet.csv")
    assert_is_fleet(read_fleet("fleet.csv", quantity="power"), fleet)


def test_exports_of_one_plant_that_round_differently_are_told():
    watts = 5000 * make_fleet(1, days=21)["p0"].rename_axis("time")
    watts.round(1).rename("Power (W)").to_csv("logger.csv")
    (watts / 1000).round(3).rename("P (kW)").to_csv("portal.csv")
    with pytest.warns(DataWarning, match="'portal' has the same readings as 'logger'"):
        read_fleet("*.csv")


@pytest.mark.parametrize("numbers", [(1000, 1001), (1, 2, 9999), (123456789012, 123456789013)])
def test_numbers_of_plants_stay_text(numbers):
    rows = stacked(named(*numbers)).reset_index()
    rows.to_csv("fleet.csv", index=False)
    rows.to_parquet("fleet.parquet")
    for path in ("fleet.csv", "fleet.parquet"):
        assert_is_fleet(read_fleet(path), named(*map(str, numbers)))


def test_a_plant_named_na_in_the_sites(tmp_path):
    for name in "ab":
        named("a", "b")[name].rename("power").to_csv(f"{name}.csv")
    (tmp_path / "sites.txt").write_text("file,plant\na.csv,NA\nb.csv,001\n")
    assert_is_fleet(read_fleet("*.csv", sites="sites.txt"), named("NA", "001"))


@pytest.mark.parametrize("unit", ["", " (kW)"])
def test_a_row_of_dashes_for_units(tmp_path, unit):
    rows = named("a", "b").to_csv(header=False)
    (tmp_path / "fleet.csv").write_text(f"time,a{unit},b{unit}\n,-,-\n{rows}")
    assert_is_fleet(fleet := read_fleet("fleet.csv"), named("a", "b"))
    assert fleet.attrs["unit"] == unit.strip(" ()")


def test_a_unit_in_full_width_brackets():
    (named("东（W）", "西（kW）") * [1000, 1]).to_csv("fleet.csv")
    assert_is_fleet(read_fleet("fleet.csv", unit="kW"), named("东", "西"))


@pytest.mark.parametrize("layout", ["long", "files"])
def test_a_plant_that_is_dated_decades_away_is_left_out(layout):
    fleet = named("a", "b", "c")[:96]
    plants = dict(fleet.items()) | {"d": FLEET["p3"][:48].shift(freq="-8766D")}
    if layout == "long":
        pd.concat(plants, names=["site"]).rename("power").to_csv("fleet.csv")
    for name in plants if layout == "files" else ():
        plants[name].rename("power").to_csv(f"{name}.csv")
    with pytest.warns(DataWarning, match="dated over a year from the rest, such as 2000"):
        assert_is_fleet(read_fleet("*.csv"), fleet)


@pytest.mark.parametrize("layout", ["wide", "long", "files"])
@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [("MAX_PLANTS", 3, "limit is 3 plants"), ("MAX_VALUES", 3000, "limit is 3,000")],
)
def test_limits(monkeypatch, layout, limit, value, message):
    tables = {"wide": [FLEET], "long": [stacked(FLEET)]}
    for k, table in enumerate(
        tables.get(layout) or [FLEET[name].rename("power") for name in FLEET]
    ):
        table.to_csv(f"{k}.csv")
    monkeypatch.setattr(_limits, limit, value)
    with pytest.raises(PlantFileError, match=message):
        read_fleet("*.csv")


def test_a_table_with_too_many_cells_is_refused_unread_unless_it_is_averaged(monkeypatch):
    FLEET.to_csv("fleet.csv", sep=";", decimal=",")
    monkeypatch.setattr(_read, "MAX_VALUES", 5000)
    with pytest.raises(PlantFileError, match="at least 5,045 cells, and the limit is 5,000"):
        read_fleet("fleet.csv")
    assert list(read_fleet("fleet.csv", step="2h")) == list(FLEET)


def test_names_with_one_row_each_meet_the_limit_on_plants(monkeypatch):
    rows = pd.DataFrame(
        {"site": [f"home {k}" for k in range(99)], "power": 1.5}, np.repeat(TIMES[:3], 33)
    )
    rows.to_csv("fleet.csv")
    monkeypatch.setattr(_limits, "MAX_PLANTS", 50)
    with pytest.raises(PlantFileError, match="99 names in 'site', and the limit is 50 plants"):
        read_fleet("fleet.csv")
