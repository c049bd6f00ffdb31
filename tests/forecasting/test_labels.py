"""A reading counts only from the end of its interval."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pvdecomp as pv
from pvdecomp.exceptions import DataWarning
from pvdecomp.plant import with_label
from tests.plants import make_fleet, make_plant

pytestmark = [
    pytest.mark.usefixtures("short_training_in_module"),
    pytest.mark.filterwarnings("ignore::pvdecomp.exceptions.DataWarning"),
]

HOUR = pd.Timedelta(hours=1)
FRAME = make_plant(16)[["power"]]
STARTS = with_label(FRAME, "start")
NOON = pd.Timestamp("2024-05-15 12:00")


@pytest.fixture(scope="module")
def model():
    return pv.Persistence(3).fit(STARTS[:"2024-05-12"])


@pytest.mark.parametrize(
    ("label", "newest"), [("start", -1), ("middle", -1), ("end", 0), ("instant", 0), (None, 0)]
)
def test_persistence_holds_the_newest_interval_that_has_ended(label, newest):
    frame = with_label(FRAME, label)
    table = pv.Persistence(2).fit(frame[:"2024-05-12"]).predict(frame, NOON)
    assert_allclose(table["forecast"], FRAME["power"][NOON + newest * HOUR])
    assert list(table["lead"]) == [1 + newest, 2 + newest]
    assert list(table["time"] - table["lead"] * HOUR) == [NOON, NOON]


def test_a_model_remembers_the_label_and_says_if_it_changes(model):
    assert model.predict(FRAME[:NOON])["origin"][0] == NOON + HOUR
    with pytest.warns(DataWarning, match="fitted on times at the start"):
        model.predict(with_label(FRAME[:NOON], "end"))
    with pytest.raises(ValueError, match="label"):
        model.predict(with_label(FRAME, "begin"))


def test_tomorrow_is_the_day_after_the_true_origin():
    model = pv.SameTimeYesterday("tomorrow").fit(STARTS[:"2024-05-12"])
    table = model.predict(STARTS[:"2024-05-14 23:00"])
    assert table["origin"][0] == pd.Timestamp("2024-05-15")
    assert list(table["time"]) == list(pd.date_range("2024-05-16", periods=24, freq="h"))


def test_a_backtest_of_one_step_has_the_error_that_can_be_had():
    def scores(frame):
        return pv.backtest(pv.Persistence(1), frame, references=False).scores()["rmse"].item()

    by_end = with_label(FRAME.shift(freq=HOUR), "end")
    assert scores(STARTS) == pytest.approx(scores(by_end), rel=0.03)


def test_the_audit_finds_a_forecast_from_a_running_interval(model):
    def from_running_interval(frame):
        return pd.DataFrame({"origin": frame.index, "forecast": frame["power"].to_numpy()})

    assert pv.audit(from_running_interval, FRAME).passed
    assert not pv.audit(from_running_interval, STARTS).passed
    assert pv.audit(model, FRAME, origins=[NOON]).passed
    assert pv.audit(pv.PVForecaster(2, decompose=False, random_state=0), STARTS).passed


def test_no_plant_of_a_fleet_is_read_early_if_their_labels_differ():
    power = make_fleet(2, 12, "h")
    power.attrs["labels"] = {"p0": "start", "p1": "instant"}
    fleet = pv.FleetForecaster(2, confidence_levels=None, random_state=0).fit(power[:"2024-05-10"])
    origin, changed = pd.Timestamp("2024-05-12 12:00"), power.copy()
    changed.loc[origin, "p0"] = np.nan
    pd.testing.assert_frame_equal(fleet.predict(changed, origin), fleet.predict(power, origin))


def test_a_run_that_comes_at_the_issue_time_is_in_time():
    light = make_plant(18)[["nwp"]]
    issues = pd.date_range("2024-04-30 08:00", periods=16, freq="D")
    runs = pd.concat({issue: light[issue : issue + 48 * HOUR] for issue in issues})
    settings = {"issue_time": "08:00", "confidence_levels": None, "decompose": False}
    fitted = pv.PVForecaster("tomorrow", **settings).fit(
        STARTS, weather=runs.rename_axis(["issued", "time"])
    )
    assert "late_weather" not in {finding.kind for finding in fitted.findings_}
