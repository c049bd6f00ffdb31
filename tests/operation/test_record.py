import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge

import pvdecomp
from pvdecomp import (
    DataError,
    DataWarning,
    Finding,
    FleetForecaster,
    ForecastRecord,
    PhysicalForecaster,
    RecordFileError,
)
from pvdecomp import SmartPersistence as Smart
from pvdecomp.operation import RECORD_VERSION
from pvdecomp.operation._database import pack, to_json, transaction
from tests.plants import make_plant

pytestmark = pytest.mark.usefixtures("short_training_in_module")

HOUR, FILES = pd.Timedelta("1h"), Path(__file__).parent / "files"
PLANT = make_plant(26).tz_localize("UTC")
PLANT.attrs = {"unit": "kW"}
# Ten mornings. The references are fitted anew after the first, when the history has doubled.
MORNINGS = PLANT.index[24 * 15 + 6 :: 24][:-1]


@pytest.fixture
def record(tmp_path):
    return ForecastRecord(tmp_path / "roof.db")


def issue(origin, factor=1.0, error=0.0):
    """Return a forecast for twelve hours whose error is known."""
    truth = PLANT["power"][origin + HOUR : origin + 12 * HOUR]
    table = pd.DataFrame({"origin": origin, "time": truth.index, "lead": np.arange(1, 13)})
    table["forecast"] = factor * truth.to_numpy() + error
    return table.assign(lower_90=table["forecast"] - 0.4, upper_90=table["forecast"] + 0.4)


def run_of(origin, value):
    return pd.DataFrame({"ghi": value, "snow": np.nan}, pd.date_range(origin, periods=48, freq="h"))


def test_a_forecast_comes_back_exactly_with_its_findings(record):
    table, finding = issue(MORNINGS[0]), Finding("outage", "Down.", "Zero.", *MORNINGS[:2])
    table.attrs["findings"] = [finding]
    record.add(table, frame=PLANT, now=MORNINGS[0] + HOUR / 4)
    kept = ForecastRecord(record.path).forecasts()
    assert_frame_equal(kept[table.columns], table, check_dtype=False, check_exact=True)
    assert kept.attrs["findings"] == [finding] and kept.attrs["findings"][0].until == MORNINGS[1]
    assert kept["issued"][0] == MORNINGS[0] + HOUR / 4 and kept["unit"][0] == "kW"


def test_runs_become_an_archive_that_knows_when_each_came(record):
    for number, origin in enumerate(MORNINGS[:3]):
        for minutes in (0, 90):  # the same run twice
            now = origin + pd.Timedelta(minutes=minutes)
            record.add(issue(origin), weather=run_of(origin, float(number)), now=now)
    runs = record.weather()
    assert runs["ghi"].groupby("issued").first().to_dict() == dict(
        zip(MORNINGS[:3], range(3), strict=True)
    )
    assert record.weather(now=MORNINGS[2] - pd.Timedelta("1s"))["ghi"].max() == 1
    joined = record.weather(run_of(MORNINGS[3], 9.0), now=MORNINGS[3])
    assert joined.loc[MORNINGS[3], "ghi"].eq(9).all() and joined.loc[MORNINGS[2], "ghi"].max() == 2


def test_scores_are_those_of_the_forecasts_as_issued(record):
    for number, origin in enumerate(MORNINGS):
        record.add(issue(origin, error=(0.3, -0.5)[number % 2]), frame=PLANT)
        record.add(issue(origin), frame=PLANT, now=origin + HOUR / 2)  # a second try counts not
    result = record.score(PLANT)
    scores = result.scores()
    assert scores.loc["as issued", "rmse"] == pytest.approx(np.sqrt((0.09 + 0.25) / 2), rel=0.02)
    assert len(scores) == 5 and scores["n"].nunique() == 1 and not result.fit_due
    assert result.coverage()["coverage"].iloc[0] == pytest.approx(0.5, abs=0.02)
    days = result.scores("day").loc["as issued", "rmse"]
    assert_allclose(days, np.resize([0.3, 0.5], len(MORNINGS)))
    assert len(result.scores("lead").loc["as issued"]) == 12
    assert record.score(PLANT, since=MORNINGS[-1]).scores()["rmse"].iloc[0] == pytest.approx(0.5)


def test_a_record_is_scored_alone_where_no_reference_can_be_fitted(record):
    record.add(issue(PLANT.index[6], error=0.5), PhysicalForecaster())
    for frame, reason in ((PLANT[:20], "more days"), (PLANT[:100:2], "a step from 1 minute")):
        result = record.score(frame)
        assert result.scores().index.tolist() == ["as issued"] and reason in result.findings[0]
    assert record.score(PLANT[:20]).scores()["rmse"].item() == pytest.approx(0.5)


def test_times_that_had_passed_are_not_scored(record):
    for origin in MORNINGS[1:4]:
        record.add(issue(origin), frame=PLANT, now=origin + 5 * HOUR)
    assert record.score(PLANT).forecasts["lead"].min() == 6


def test_units_are_converted_or_else_refused(record):
    for origin in MORNINGS[1:4]:
        record.add(issue(origin, 1000), unit="W")
    assert record.score(PLANT).scores()["rmse"].iloc[0] == pytest.approx(0, abs=1e-9)
    unknown = PLANT.copy()
    unknown.attrs = {}
    with pytest.raises(DataError, match="as W do from kW"):
        record.score(unknown)


@pytest.mark.parametrize(
    ("factor", "n_trained", "reason"), [(1.4, 340, "three weeks"), (1.0, 200, "learnt from")]
)
def test_a_new_fit_is_due(record, factor, n_trained, reason):
    model = Smart(12, confidence_levels=None).fit(PLANT[:n_trained])
    for origin in MORNINGS[1:]:
        record.add(issue(origin, factor), model, PLANT)
    with pytest.warns(DataWarning, match=f"A new fit is due.*{reason}"):
        assert reason in record.score(PLANT).fit_due


def test_what_cannot_be_scored_or_added_says_why(record):
    with pytest.raises(DataError, match="no forecast yet"):
        record.score(PLANT)
    assert not record.path.exists()
    record.add(issue(MORNINGS[3]))
    with pytest.raises(DataError, match="caught up"):
        record.score(PLANT[: MORNINGS[2]])
    with pytest.raises(DataError, match="have a zone"):
        record.score(PLANT.tz_localize(None))
    with pytest.raises(ValueError, match="one origin at a time"):
        record.add(pd.concat(map(issue, MORNINGS[:2])))


ONE = issue(MORNINGS[1])
TWO_PLANTS = pd.concat([ONE.assign(plant="east"), issue(MORNINGS[1], 3).assign(plant="west")])


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ([TWO_PLANTS], DataError, "one plant's forecasts, and this is a fleet's"),
        ([TWO_PLANTS.set_index("plant")], DataError, "Start another record"),
        ([TWO_PLANTS, Smart()], TypeError, "no FleetForecaster"),
        ([TWO_PLANTS.drop(columns="plant")], DataError, "several forecasts for 2024-05-17"),
        ([TWO_PLANTS.rename(columns={"plant": "model"})], DataError, "models 'east', 'west'"),
        ([ONE.rename(columns={"time": "day", "forecast": "energy"})], DataError, "what predict"),
        ([ONE.rename(columns={"forecast": "q0.5"})], DataError, "what predict"),
        ([ONE.astype({"time": str})], DataError, "must be times"),
        ([ONE.assign(time=ONE["time"].dt.tz_localize(None))], DataError, "Only one of"),
        ([ONE.astype({"forecast": str})], DataError, "must hold numbers"),
        ([ONE.assign(number=1)], DataError, "its own 'number'"),
        ([None], TypeError, "a DataFrame, not NoneType"),
        ([ONE, FleetForecaster()], TypeError, "that of predict_total as total"),
        ([ONE, Ridge()], TypeError, "not Ridge"),
        ([ONE, PLANT], TypeError, "not DataFrame"),
        ([ONE, Smart()], NotFittedError, "Fit this SmartPersistence first"),
        ([ONE, None, "plant.csv"], TypeError, "frame must be"),
    ],
)
def test_what_is_not_one_plants_forecast_is_refused_and_changes_nothing(
    record, arguments, error, message
):
    record.add(issue(MORNINGS[0]))
    before = record.path.read_bytes()
    with pytest.raises(error, match=message):
        record.add(*arguments)
    assert record.path.read_bytes() == before


def test_only_one_plants_readings_are_scored(record):
    record.add(ONE)
    wide = pd.DataFrame({"east": PLANT["power"], "west": PLANT["power"]})
    long = wide.melt(var_name="plant", value_name="power", ignore_index=False)
    for frame, remedy in ((wide, "that plant's column"), (long, "that plant's rows")):
        with pytest.raises(DataError, match=remedy):
            record.score(frame)
    with pytest.raises(TypeError, match="must be a DataFrame"):
        record.score(None)


def test_rows_in_any_order_are_scored_alike_and_other_plants_findings_do_not_count(record):
    backwards = ONE[::-1]
    backwards.attrs["findings"] = [Finding("scale", "It has grown.", "", *MORNINGS[:2], plant="b")]
    record.add(backwards, Smart(12, confidence_levels=None).fit(PLANT[:300]))
    result = record.score(PLANT[: MORNINGS[2]])
    assert result.scores()["rmse"].iloc[0] == pytest.approx(0, abs=1e-9)
    assert not result.fit_due and not result.findings


def test_a_fleets_table_that_an_earlier_release_recorded_gets_no_score(record):
    record.add(ONE)
    steps = to_json(pack(TWO_PLANTS.set_index("time").drop(columns=["origin", "plant"])))
    with transaction(record.path, write=True) as database:
        database.execute("UPDATE forecasts SET steps = ?", [steps])
    with pytest.raises(DataError, match="several values for one time"):
        record.score(PLANT)


def test_a_reference_that_fails_is_an_error_and_no_short_history(record, monkeypatch):
    def fail(self, frame):
        raise ValueError("A broken reference.")

    record.add(ONE)
    monkeypatch.setattr(Smart, "fit", fail)
    with pytest.raises(ValueError, match="A broken reference"):
        record.score(PLANT)


def test_another_file_is_refused_and_left_alone(record):
    def run(statement):
        with closing(sqlite3.connect(record.path)) as database:
            database.execute(statement)

    def later_format():
        record.add(issue(MORNINGS[0]))
        run(f"PRAGMA user_version = {RECORD_VERSION + 1}")

    cases = {
        "no forecast record": lambda: record.path.write_text("time,power\n" * 99),
        "another program's": lambda: run("CREATE TABLE states (x)"),
        "Upgrade": later_format,
    }
    for message, write in cases.items():
        record.path.unlink(missing_ok=True)
        write()
        before = record.path.read_bytes()
        with pytest.raises(RecordFileError, match=message):
            record.add(issue(MORNINGS[1]))
        assert record.path.read_bytes() == before


def test_writers_at_once_lose_nothing(record):
    mornings = PLANT.index[6::24][:24]

    def add(origin):
        own = ForecastRecord(record.path)
        own.add(issue(origin), weather=run_of(origin, float(origin.day_of_year)))
        return len(own.forecasts()) % 12

    with ThreadPoolExecutor(8) as pool:
        assert not any(pool.map(add, mornings))
    assert list(record.forecasts()["issued"].unique()) == list(mornings)
    assert len(record.weather()) == 48 * len(mornings)


def test_a_kill_in_mid_write_leaves_the_record_as_it_was(record):
    record.add(issue(MORNINGS[0]))
    size, before = record.path.stat().st_size, record.forecasts()
    # So large a row spills into the file itself before the commit.
    script = """
import os, pathlib, sys
from pvdecomp.operation._database import transaction
with transaction(pathlib.Path(sys.argv[1]), write=True) as database:
    database.execute("UPDATE forecasts SET steps = ?", ["x" * 10**7])
    os._exit(9)
"""
    assert subprocess.run([sys.executable, "-c", script, record.path], check=False).returncode == 9
    assert record.path.stat().st_size > size + 10**6
    assert_frame_equal(record.forecasts(), before)
    record.add(issue(MORNINGS[1]))
    assert record.forecasts()["number"].nunique() == 2


@pytest.mark.parametrize("version", range(1, RECORD_VERSION + 1))
def test_a_record_of_each_format_opens_whole_and_can_be_added_to(version, tmp_path):
    """Never regenerate these files."""
    file = FILES / f"format_{version}.db"
    record = ForecastRecord(shutil.copy(file, tmp_path))
    kept, runs = record.forecasts(), record.weather()
    assert record.salvage(tmp_path / "copy.db") == kept["number"].nunique()
    assert record.path.read_bytes() == file.read_bytes()
    for name, table in (("forecasts", kept), ("weather", runs.reset_index())):
        expected = (FILES / f"format_{version}_{name}.csv").read_text()
        assert table[expected.partition("\n")[0].split(",")].to_csv(index=False) == expected
    assert "old_weather" in [one.kind for one in kept.attrs["findings"]]
    assert record.settings()["power_column"] == "Power (kW)"
    record.add(issue(MORNINGS[0]))
    assert record.forecasts()["number"].nunique() == kept["number"].nunique() + 1
    assert record.forecasts().merge(kept).shape == kept.shape


def test_the_schedules_and_the_fleet_of_format_2_open_whole():
    """Never regenerate these files."""
    schedules = ForecastRecord(FILES / "format_2.db").schedules()
    assert schedules.to_csv(index=False) == (FILES / "format_2_schedules.csv").read_text()
    fleet = ForecastRecord(FILES / "format_2_fleet.db")
    both = pd.concat([fleet.forecasts(), fleet.totals()])
    assert both.to_csv(index=False) == (FILES / "format_2_fleet.csv").read_text()


def test_a_replay_displaces_neither_a_real_forecast_nor_its_weather(record):
    trained_later = Smart(12, confidence_levels=None).fit(PLANT[: MORNINGS[5]])
    record.add(issue(MORNINGS[4]), trained_later, replayed=True)
    for origin in MORNINGS[1:4]:
        record.add(issue(origin, error=1.0), weather=run_of(origin, 1.0), now=origin + HOUR / 4)
        record.add(issue(origin), weather=run_of(origin, 2.0), replayed=True)
    with pytest.warns(DataWarning, match="trained on their times"):
        result = record.score(PLANT)
    assert (
        result.scores()["rmse"].iloc[0] == pytest.approx(1) and record.weather()["ghi"].max() == 1
    )
    assert "Left out 3 replay(s)" in " ".join(result.findings)


def test_the_physical_model_is_scored_over_the_readings_intervals(record):
    means = PLANT[["power"]].rolling(2).mean()
    means.attrs = {"label": "end"}
    for origin in MORNINGS[1:4]:
        record.add(issue(origin), PhysicalForecaster())
    assert record.score(means).scores()["rmse"].iloc[0] == pytest.approx(0, abs=1e-9)


def test_another_plants_model_is_noticed(record):
    record.add(issue(MORNINGS[0]), Smart(12, confidence_levels=None).fit(PLANT[:300]))
    with pytest.warns(DataWarning, match="a record for each plant"):
        record.add(issue(MORNINGS[0]), Smart(12, confidence_levels=None).fit(2 * PLANT[:300]))


@pytest.mark.parametrize(("n_bytes", "filler"), [(1, b""), (100, b""), (8192, b""), (100, b"\0")])
def test_a_damaged_record_is_refused_and_its_advice_works(record, n_bytes, filler):
    for origin in MORNINGS:
        record.add(issue(origin), weather=run_of(origin, float(origin.day)))
    whole = record.forecasts()
    damaged = record.path.read_bytes()[:-n_bytes] + filler * n_bytes
    record.path.write_bytes(damaged)
    with pytest.raises(RecordFileError, match="is damaged") as error:
        record.add(issue(PLANT.index[-20]))
    n_saved = eval(str(error.value).partition("in Python: ")[2], {"pvdecomp": pvdecomp})
    assert record.path.read_bytes() == damaged and n_saved >= len(MORNINGS) // 2

    sound = ForecastRecord(record.path.with_name("roof-sound.db"))
    saved = sound.forecasts()
    assert_frame_equal(saved, whole[whole["number"].isin(saved["number"])].reset_index(drop=True))
    assert saved["number"].nunique() == n_saved and len(sound.weather())
    sound.add(issue(PLANT.index[-20]))
    with pytest.raises(FileExistsError):
        record.salvage(sound.path)
