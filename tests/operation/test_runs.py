"""The choice among recorded weather runs, as a Python user makes it."""

import pandas as pd
import pytest

from pvdecomp import (
    DataError,
    FleetForecaster,
    ForecastRecord,
    Persistence,
    PhysicalForecaster,
)
from pvdecomp.operation import choose_runs
from tests.plants import SITE, make_plant

PLANT = make_plant(30).tz_localize("UTC")
WEATHER = PLANT["nwp"]["2024-05-10":"2024-05-15"].to_frame("ghi")
ROOF = PhysicalForecaster(capacity=10, **SITE)
ISSUED = pd.Timestamp("2024-05-10 08:00Z")
DAY = pd.Timedelta(days=1)

pytestmark = pytest.mark.filterwarnings("ignore:DatetimeIndex.dayofyear")  # in pvlib


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    """A record with one run, which reaches five days ahead."""
    record = ForecastRecord(tmp_path_factory.mktemp("runs") / "roof.db")
    record.add(ROOF.predict(weather=WEATHER, now=ISSUED), ROOF, weather=WEATHER)
    return record


def forecast(record, weather, now):
    choice = choose_runs(record, ROOF, weather, now=now)
    return choice, ROOF.predict(weather=choice.weather, now=now)


@pytest.mark.parametrize(
    ("current", "message"),
    [
        (None, "No weather was given."),
        (WEATHER[:"2024-05-12 11:00"], "The weather lacks 'ghi' for some or all of the horizon."),
        (WEATHER, "The weather has not changed since it was recorded."),
    ],
)
def test_a_recorded_run_stands_in_with_a_finding(record, current, message):
    choice, table = forecast(record, current, "2024-05-12 08:00")
    expected = ROOF.predict(weather=WEATHER, now=ISSUED + 2 * DAY)
    assert table["forecast"].tolist() == pytest.approx(expected["forecast"].tolist(), rel=1e-5)
    (finding,) = choice.check(table)
    assert (finding.kind, finding.message) == ("old_weather", message)
    assert "run of 2024-05-10 08:00" in finding.action


def test_new_weather_a_day_old_file_and_a_replay_are_no_findings(record):
    choice, table = forecast(record, 0.9 * WEATHER, ISSUED + 2 * DAY)
    assert not choice.check(table)
    choice, table = forecast(record, WEATHER, ISSUED + DAY)
    assert not choice.check(table)
    choice, table = forecast(record, WEATHER, ISSUED + 2 * DAY)
    assert not choice.check(table, issued=ISSUED + 30 * DAY)


def test_daylight_that_no_run_covers_is_an_error(record):
    now = ISSUED + 5 * DAY
    table = ROOF.predict(weather=PLANT[["ghi"]], now=now)
    with pytest.raises(DataError, match=r"^Down\. No run in the record covers"):
        choose_runs(record, ROOF, now=now).check(table, cause="Down.")


def test_only_runs_that_can_matter_are_chosen(record):
    before = ISSUED - pd.Timedelta(hours=20)
    assert choose_runs(record, ROOF, now=before).weather is None
    assert choose_runs(record, ROOF, now=before, allow_later=True).weather is not None
    assert choose_runs(record, ROOF, now=ISSUED + 18 * DAY).weather is None
    choice = choose_runs(record, Persistence(2).fit(PLANT[["power"]]), now=ISSUED)
    assert choice.weather is None and not choice.is_needed


def test_a_fleet_is_refused(record):
    with pytest.raises(TypeError, match="one plant's forecaster"):
        choose_runs(record, FleetForecaster(), now=ISSUED)
