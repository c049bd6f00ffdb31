import json
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge

from pvdecomp import DataError, DataWarning, FleetForecaster, ModelFileError, PVForecaster, audit
from pvdecomp.findings import gathered
from pvdecomp.forecasting import forecast_views
from pvdecomp.forecasting._fleet import _splitting
from tests.plants import SITE, make_fleet

pytestmark = pytest.mark.filterwarnings("ignore::pvdecomp.DataWarning")
POWER, CUT = make_fleet(5, days=75), 48 * 54
ORIGINS = POWER.index[CUT:-4:3]
NOON = POWER.index[CUT + 48 * 10 + 24]
QUICK = {"estimator": Ridge(), "max_rows": 1000, "random_state": 0}


@pytest.fixture(scope="module")
def fleet():
    return FleetForecaster("1h", max_rows=3000, random_state=0).fit(POWER[:CUT])


@pytest.fixture(scope="module")
def replayed(fleet):
    return forecast_views(fleet, POWER, ["table", "total"], ORIGINS)


@pytest.fixture(scope="module")
def table(replayed):
    return replayed["table"]


@pytest.fixture(scope="module")
def live(fleet):
    """Every view of the forecast from the newest reading."""
    views = ["table", "quantiles", "energy", "total", "total_energy"]
    return forecast_views(fleet, POWER[:NOON], views, quantiles=[0.05])


@pytest.fixture(scope="module")
def own_error():
    frame = POWER["p4"].to_frame("power")
    model = PVForecaster("1h", confidence_levels=None, random_state=0).fit(frame[:CUT])
    return error(model.predict(frame, ORIGINS).assign(plant="p4"))


def error(table, name="p4"):
    own = table[table["plant"] == name]
    return np.sqrt(np.mean((own["forecast"].to_numpy() - POWER[name][own["time"]].to_numpy()) ** 2))


def covered(table, actual):
    inside = (table["lower_90"] <= actual) & (actual <= table["upper_90"])
    return inside[actual > 0].mean()


def kinds(findings, name):
    return {one.kind for one in findings if one.plant == name}


def test_the_table_is_a_forecasters_with_the_plant_first(fleet, table):
    assert list(table)[:5] == ["plant", "origin", "time", "lead", "forecast"]
    assert list(table["plant"].unique()) == fleet.plants_ == list(POWER)
    assert len(table) == 5 * 2 * len(ORIGINS) and table.notna().all(axis=None)
    bounds = table[["lower_95", "lower_80", "forecast", "upper_80", "upper_95"]]
    assert (np.diff(bounds) >= 0).all() and (bounds[table["time"].dt.hour == 0] == 0).all(axis=None)
    assert not {"clock", "behind"} & {one.kind for one in table.attrs["findings"] + fleet.findings_}
    assert {"index_now", "fleet_index_now", "neighbours_index_now"} <= set(fleet.feature_names_)


def test_a_plant_downwind_gains_and_intervals_hold(table, own_error):
    assert error(table) < 0.65 * own_error
    actual = POWER.stack().reindex(pd.MultiIndex.from_frame(table[["time", "plant"]])).to_numpy()
    assert covered(table, actual) == pytest.approx(0.9, abs=0.04)


def test_the_total_is_the_sum_with_narrower_intervals_that_hold(replayed, table):
    total = replayed["total"]
    sums = table.groupby(["origin", "lead"])[["forecast", "lower_90", "upper_90"]].sum()
    assert list(total) == list(table)[1:]
    assert_allclose(total["forecast"], sums["forecast"], rtol=1e-6)
    widths = [(one["upper_90"] - one["lower_90"]).sum() for one in (total, sums)]
    assert widths[0] < 0.8 * widths[1]
    assert covered(total, POWER.sum(axis=1)[total["time"]].to_numpy()) == pytest.approx(
        0.9, abs=0.05
    )


def test_the_totals_intervals_widen_when_all_plants_are_late(fleet):
    power = POWER[: NOON - pd.Timedelta("5h")]
    total, plants = forecast_views(fleet, power, ["total", "table"], now=NOON).values()
    sums = plants.groupby("lead")[["lower_90", "upper_90"]].sum()
    widths = [(one["upper_90"] - one["lower_90"]).sum() for one in (total, sums)]
    assert widths[0] == pytest.approx(widths[1], rel=0.25)


def test_the_totals_intervals_follow_limits(fleet):
    limits = 0.02 * POWER.max()
    total = fleet.predict_total(POWER[:NOON], limit=limits)
    assert_allclose(total[["forecast", "lower_80", "upper_80"]], limits.sum())


def test_energy_and_quantiles(live):
    steps, each = live["table"], live["energy"]
    assert_allclose(each["energy"], steps.groupby("plant")["forecast"].sum() / 2)
    total = live["total_energy"]
    assert list(total) == list(each)[1:]
    total = total.iloc[0]
    assert total["energy"] == pytest.approx(each["energy"].sum()) and total["hours"] == 1
    assert each["lower_90"].sum() < total["lower_90"] < total["energy"] < total["upper_90"]
    assert_allclose(live["quantiles"]["q0.05"], steps["lower_90"])


def test_a_live_forecast_equals_the_replayed_one(fleet, replayed, live):
    at_noon = {view: table[table["origin"] == NOON] for view, table in replayed.items()}
    assert_frame_equal(live["table"], at_noon["table"].reset_index(drop=True), atol=1e-6)
    total = fleet.predict_total(POWER, now=NOON + pd.Timedelta("7min"))
    assert_allclose(total.iloc[:, 3:], at_noon["total"].iloc[:, 3:], atol=1e-6)


@pytest.mark.usefixtures("short_training")
def test_no_plants_future_moves_a_forecast(fleet):
    assert audit(fleet, POWER.assign(new=POWER["p2"][CUT + 48 * 6 :] / 2), [NOON])


@pytest.mark.usefixtures("short_training")
def test_the_audit_finds_a_neighbour_that_leaks():
    class Leaking(FleetForecaster):
        def predict(self, power, **options):
            return super().predict(power.assign(p0=power["p0"].shift(-1)), **options)

    assert not audit(
        Leaking(1, confidence_levels=None, **QUICK), POWER.iloc[:700, :2], POWER.index[[600]]
    )


@pytest.mark.parametrize("fault", ["silent", "dead", "limited", "late", "gone"])
def test_bad_neighbours_do_no_harm(fleet, own_error, fault):
    power, others = POWER.copy(), list(POWER)[:4]
    later = power.loc[power.index[CUT] :, others]
    faults = {
        "silent": later * np.nan,
        "dead": later * 0,
        "limited": later.clip(upper=0.15 * later.max(), axis=1),
    }
    power.loc[later.index, others] = faults.get(fault, later)
    if fault == "late":  # each origin finds the others' last reading an hour old
        power.loc[power.index[CUT:].difference(ORIGINS + pd.Timedelta("30min")), others] = np.nan
    table = fleet.predict(power[["p4"]] if fault == "gone" else power, ORIGINS, plants=["p4"])
    assert error(table) < 1.06 * own_error
    assert covered(table, POWER["p4"][table["time"]].to_numpy()) > 0.8


def test_a_limited_neighbours_cloudy_readings_are_not_trusted_either(fleet):
    power = POWER[:NOON].copy()
    power.iloc[CUT:, 3] = power.iloc[CUT:, 3].clip(upper=0.15 * power["p3"].max())
    cloudy = power.copy()
    cloudy.iloc[-2:, 3] *= [0.7, 0.5]
    assert_frame_equal(*(fleet.predict(one, plants=["p4"]) for one in (power, cloudy)))


def test_a_plant_without_a_column_is_reported(fleet):
    with pytest.warns(DataWarning, match="p0: The plant was in training, but has no column"):
        assert "p0" not in set(fleet.predict(POWER[:NOON].drop(columns="p0"))["plant"])


def test_a_new_plant_is_forecast_from_its_neighbours(fleet, table):
    power = POWER.assign(new=POWER["p4"][CUT - 48 * 21 :], unborn=POWER["p4"][-9:])
    found = fleet.predict(power, ORIGINS, plants=["new", "unborn"])
    assert error(found.replace({"plant": {"new": "p4"}})) < 1.3 * error(table)
    assert kinds(found.attrs["findings"], "new") == {"new_plant"}
    assert "no_forecast" in kinds(found.attrs["findings"], "unborn")


@pytest.mark.parametrize("steps", [-2, 1])
def test_a_clock_that_jumps_is_reported_and_not_trusted(fleet, steps):
    power = POWER.copy()
    power.iloc[CUT:, 3] = np.roll(POWER["p3"], steps)[CUT:]
    jumped = [one for one in fleet.check(power[:NOON]) if one.kind == "clock"]
    assert [one.plant for one in jumped] == ["p3"]
    assert ("ahead of" if steps > 0 else "behind") in jumped[0]
    assert jumped[0].since < POWER.index[CUT + 48 * 6]
    changed = power[:NOON].copy()
    changed.iloc[-3:, 3] *= 0.3
    assert_frame_equal(*(fleet.predict(one, plants=["p4"]) for one in (power[:NOON], changed)))


def test_fog_at_dawn_is_no_jump_of_a_clock(fleet):
    power = POWER[:NOON].copy()
    hours = (power.index.hour + power.index.minute / 60).to_numpy()
    light = np.where(power.index > NOON - pd.Timedelta("84h"), np.clip(hours / 4 - 2, 0.01, 1), 1)
    power.iloc[:, :3] *= light[:, None]
    assert "clock" not in {one.kind for one in fleet.check(power)}


def test_an_early_clock_fakes_no_gain():
    # Under one sky, only a wrong clock can show a plant its future.
    power = make_fleet(4, days=40, step="15min", delay=0)
    early = np.roll(power["p0"], -2)
    errors = []
    for column in (power["p0"], power["p0"].where(power.index.day % 10 < 3, early)):
        given = power.assign(p0=column)
        model = FleetForecaster(2, confidence_levels=None, **QUICK).fit(given[:2880])
        found = model.predict(given, given.index[2880:-2:3], plants=["p3"])
        errors.append(np.std(found["forecast"].to_numpy() - power["p3"][found["time"]].to_numpy()))
    assert [one.plant for one in model.findings_ if one.kind == "clock"] == ["p0"]
    assert errors[1] > 0.97 * errors[0]


def test_half_the_power_lost_is_found_within_two_days(fleet):
    power = POWER[:NOON].copy()
    power.iloc[-96:, 2] /= 2
    (found,) = [one for one in fleet.check(power) if one.kind == "behind"]
    assert found.plant == "p2" and found.since > power.index[-96]
    power.iloc[-96:] = POWER[:NOON].iloc[-96:] / 2  # all at once is the weather
    assert not [one for one in fleet.check(power) if one.kind == "behind"]


def test_each_plant_has_its_own_findings_and_limit(fleet):
    power = POWER[:NOON].copy()
    power.iloc[-60:, 0], power.iloc[-8:, 1] = 0.0, np.nan
    with pytest.warns(DataWarning) as caught:
        table = fleet.predict(power, limit={"p4": 0.5})
    findings = table.attrs["findings"]
    assert "outage" in kinds(findings, "p0") and kinds(findings, "p1") == {"stale"}
    assert any(str(one.message).startswith("p0: ") for one in caught)
    assert findings == fleet.check(power)
    assert [one.plant for one in pickle.loads(pickle.dumps(findings))] == [
        one.plant for one in findings
    ]
    highest = table.groupby("plant")["upper_95"].max()
    assert highest["p4"] == 0.5 < highest["p3"]


def test_the_model_file(fleet, live, tmp_path):
    fleet.save(path := tmp_path / "fleet.pvd")
    loaded = FleetForecaster.load(path)
    for view, table in forecast_views(loaded, POWER[:NOON], list(live), quantiles=[0.05]).items():
        assert_frame_equal(table, live[view], check_exact=True)
    with zipfile.ZipFile(path) as archive:
        assert "model.skops" not in archive.namelist()
        assert json.loads(archive.read("manifest.json"))["plants"] == list(POWER)
    with pytest.raises(ModelFileError, match="--fleet"):
        PVForecaster.load(path)


def test_tomorrow_with_sites_and_each_plants_weather():
    power = make_fleet(3, days=40, step="h", delay=0).tz_localize("UTC")
    power.columns = [10, 20, 30]
    weather = (1000 * power[10]).to_frame("ghi")
    sites = pd.DataFrame(SITE | {"capacity": [0.7, 9, 9]}, power.columns)
    options = {"issue_time": "08:00", "max_rows": 3000, "random_state": 0}
    model = FleetForecaster("tomorrow", **options)
    given = {10: weather, 20: weather}
    with gathered():
        model.fit(power[:720], sites=sites.assign(capacity=[1, 2, 3]), weather=given)
    origins = power.index[728:-48:24]
    table, days = forecast_views(
        model, power, ["table", "total_energy"], origins, weather=given
    ).values()
    misses = (
        table["forecast"] - power.stack()[pd.MultiIndex.from_frame(table[["time", "plant"]])].array
    )
    errors = misses.groupby(table["plant"]).std() / [1, 2, 3]
    assert errors[20] < 0.7 * errors[30]
    assert (table.groupby("plant")["upper_95"].max() <= [1, 2, 3]).all()
    as_column = pd.concat(given, names=["plant"]).reset_index("plant")
    assert_frame_equal(model.predict(power, origins, weather=as_column), table)
    grown, current = power.assign(new=power[20]), weather[origins[0] :]
    found = model.predict(grown, origins[0], weather=current, plants=["new"])
    assert len(found) == 24 and kinds(found.attrs["findings"], "new") >= {"unused_weather"}
    assert len(days) == len(origins) and (days["hours"] == 24).all()
    assert len(model.predict(power, origins[0], weather=given, horizon="today")) == 3 * 15


@pytest.mark.usefixtures("short_training")
def test_a_capacity_is_in_the_plants_own_unit_and_another_unit_is_refused():
    power = POWER.iloc[:500, :2].copy()
    power.attrs = {"unit": "kW", "units": {"p0": "W", "p1": "kW"}}
    model = FleetForecaster(1, confidence_levels=None, **QUICK)
    model.fit(power, sites={"p0": {"capacity": 1000}, "p1": {"capacity": 2}})
    assert model.sites_ == {"p0": {"capacity": 1}, "p1": {"capacity": 2}}
    power.attrs = {"unit": "W"}
    with pytest.raises(DataError, match="in W, but was in kW"):
        model.predict(power)
    power.attrs = {}
    with pytest.warns(DataWarning, match="Only read_fleet converts them"):
        model.fit(power, sites={"p0": {"unit": "W"}, "p1": {"unit": "kW"}})


@pytest.mark.usefixtures("short_training")
def test_plants_that_cannot_be_learnt_do_not_stop_the_others():
    power = POWER.iloc[:624, :2].assign(dead=0.0, empty=np.nan, young=POWER["p2"][450:624])
    model = FleetForecaster(1, **QUICK).fit(power)
    assert model.plants_ == ["p0", "p1"]
    assert [one.plant for one in model.findings_ if one.kind == "not_learnt"] == list(power)[2:]
    assert list(model.predict(power[:-24])["plant"]) == ["p0", "p1", "young"]


@pytest.mark.usefixtures("short_training")
def test_a_fleet_of_one():
    model = FleetForecaster(2, **QUICK).fit(POWER[["p0"]][:600])
    own, total = model.predict(POWER[["p0"]][:600]), model.predict_total(POWER[["p0"]][:600])
    assert_allclose(own["forecast"], total["forecast"])


@pytest.mark.parametrize("by_place", [False, True])
def test_a_large_fleet_splits_into_groups_of_neighbours(by_place):
    towns = [make_fleet(40, days=20, step="h", seed=seed, delay=0) for seed in range(3)]
    power = pd.concat(towns, axis=1, ignore_index=True).sample(frac=1, axis=1, random_state=0)
    town = power.columns.to_numpy() // 40
    places = np.c_[40 + town, power.columns / 1000] * (1 if by_place else np.nan)
    groups = _splitting.split_into_groups(power, places)
    assert sorted(sorted(set(town[members])) for members in groups) == [[0], [1], [2]]


def test_groups_give_the_same_in_processes_and_a_new_plant_finds_its_own(monkeypatch):
    monkeypatch.setattr(_splitting, "MAX_GROUP_SIZE", 3)
    monkeypatch.setattr(_splitting, "_MIN_GROUP_SIZE", 2)
    towns = [make_fleet(3, days=20, step="h", seed=seed, delay=0) for seed in range(2)]
    power = pd.concat(towns, axis=1, ignore_index=True)[:-12]
    model = FleetForecaster(2, **QUICK).fit(power[:400])
    assert model.groups_ == [[0, 1, 2], [3, 4, 5]]
    power["new"] = power[4]
    other = clone(model).set_params(n_jobs=2).fit(power.iloc[:400, :6])
    assert_frame_equal(model.predict_total(power), other.predict_total(power), check_exact=True)
    forecasts = [
        model.predict(power.drop(columns=gone), plants=["new"])["forecast"].tolist()
        for gone in ([], [0], [3])
    ]
    assert forecasts[0] == forecasts[1] != forecasts[2]


@pytest.mark.parametrize(
    ("power", "options", "message"),
    [
        (POWER["p0"], {}, "a column for each plant"),
        (POWER.assign(site="a"), {}, "'site' holds no power"),
        (POWER[["p0", "p0"]], {}, "a name of its own"),
        (POWER[:100], {}, "No plant of the fleet could be learnt"),
        (POWER, {"sites": {"q": {"capacity": 1}}}, "sites lists 'q'"),
        (POWER, {"weather": {"q": POWER}}, "weather is given for 'q'"),
    ],
)
def test_bad_input(power, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        FleetForecaster().fit(power, **options)


def test_bad_requests(fleet):
    with pytest.raises(NotFittedError):
        FleetForecaster().predict_total(POWER)
    with pytest.raises(DataError, match="unlike 'q'"):
        fleet.predict(POWER, plants=["q"])
    with pytest.raises(DataError, match="step of"):
        fleet.predict(POWER[::2])
    with pytest.raises(ValueError, match="occurs more than once"):
        fleet.predict(pd.concat([POWER, POWER[-2:]]))


@pytest.fixture(scope="module")
def quick():
    power = POWER.iloc[:600, :3].copy()
    power.attrs["labels"] = dict.fromkeys(power, "end")
    return FleetForecaster(2, **QUICK).fit(power)


@pytest.mark.usefixtures("short_training")
def test_what_would_spoil_the_total_is_a_warning(quick):
    power = POWER.iloc[:696, :3]
    with pytest.warns(DataWarning, match="'new' is .* times the size of 'p0'"):
        quick.predict_total(power.assign(new=1000 * POWER["p3"]))
    with pytest.warns(DataWarning, match="'p2' is .* times the size of 'p0'"):
        clone(quick).fit(power * [1, 1, 1000])
    with pytest.warns(DataWarning, match="limit lists 'P1', which is no plant here"):
        quick.predict(power, limit={"p0": 1, "P1": 1})


def test_an_infinite_reading_is_missing(quick):
    power, origins = POWER.iloc[:696, :3].copy(), POWER.index[[648, 695]]
    power.iloc[690, 1] = np.nan
    expected = quick.predict(power, origins)
    power.iloc[690, 1] = np.inf
    found = quick.predict(power, origins)
    assert_frame_equal(found, expected)
    assert "infinite" in kinds(found.attrs["findings"], "p1")


def test_times_stand_in_their_steps_as_they_did_in_training(quick):
    power = POWER.iloc[:696, :3]
    early = power.shift(-1, "30min")
    early.attrs = {"labels": dict.fromkeys(power, "start")}
    assert_frame_equal(quick.predict(early), quick.predict(power))


def test_a_plant_that_alone_sets_the_origin_is_named(quick):
    power = POWER.iloc[:696, :3].copy()
    power.iloc[-8:, 1:] = np.nan
    assert kinds(quick.check(power), "p0") == {"ahead"}
