"""A saved model meets a plant that fails, stops or is limited."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from sklearn.base import clone

from pvdecomp import DataError, DataWarning, Finding, PVForecaster, backtest, clean, metrics, report
from pvdecomp.solar import sun_height
from tests.forecasting.spy import Spy
from tests.plants import make_plant

PLANT = make_plant(60, "15min")[["power"]]
TRAIN, NOW = PLANT[:"2024-05-30"], pd.Timestamp("2024-06-20 11:00")
WEEK = slice("2024-06-13 12:00", NOW)


@pytest.fixture(scope="module")
def model():
    return PVForecaster(8, random_state=0, max_rows=8000).fit(TRAIN)


def changed(times, change, frame=PLANT):
    frame = frame.copy()
    frame.loc[times, "power"] = change(frame.loc[times, "power"])
    return frame


def forecast(model, frame, kind, match, **options):
    with pytest.warns(DataWarning, match=match) as caught:
        table = model.predict(frame, **options)
    assert [one.kind for one in table.attrs["findings"]] == [kind]
    assert caught[0].message.findings == table.attrs["findings"] and caught[0].filename == __file__
    return table, table.attrs["findings"][0]


def test_a_sound_plant_has_no_findings(model):
    assert model.findings_ == [] == model.check(PLANT, PLANT.index[3000:-8])
    assert model.check(PLANT[PLANT["power"] > 0][:"2024-06-19"], now="2024-06-20 04:00") == []


def test_empty_days_at_the_end(model):
    frame = changed(slice("2024-06-16 11:15", None), lambda power: np.nan)[:NOW]
    table, _ = forecast(model, frame, "stale", "2024-06-16 11:00, is 4 days old.*now")
    assert table["origin"][0] == NOW - pd.Timedelta("4D")
    table, _ = forecast(
        model, frame.dropna(), "stale", "4 days old.*wider", now=NOW + pd.Timedelta("7min")
    )
    live = model.predict(PLANT[:NOW])
    assert table["origin"][0] == NOW and table["forecast"].min() > 2
    assert (table["upper_90"] - table["lower_90"])[0] > 2 * (live["upper_90"] - live["lower_90"])[0]


def test_a_dead_plant_is_forecast_dead_and_recovers_at_once(model):
    dead = changed(WEEK, lambda power: 0.0)
    table, finding = forecast(
        model, dead[:NOW], "outage", "since 2024-06-13 12:00: an outage, or snow"
    )
    assert not table[["forecast", "upper_90"]].any(axis=None)
    assert (finding.since, finding.until) == (pd.Timestamp(WEEK.start), NOW)
    later = NOW + pd.Timedelta("15min")
    back, usual = (model.predict(one, later)["forecast"] for one in (dead, PLANT))
    assert back.to_numpy() == pytest.approx(usual, rel=0.12)


@pytest.mark.parametrize("noise", [0, 0.002])
def test_a_limit_is_named_and_followed_until_it_lifts(model, noise):
    wobble = np.random.default_rng(0).normal(1, noise, len(PLANT.loc[WEEK]))
    held = changed(WEEK, lambda power: np.minimum(power, 3.5 * wobble))
    table, _ = forecast(model, held[:NOW], "limit", r"limit of 3\.5\d* since 2024-06-13")
    assert table[["forecast", "upper_95"]].max(axis=None) == pytest.approx(3.5, rel=0.02)
    assert table["forecast"].min() > 3.3
    later = NOW + pd.Timedelta("15min")
    lifted, usual = (model.predict(one, later) for one in (held, PLANT))
    assert lifted["forecast"].to_numpy() == pytest.approx(usual["forecast"], rel=0.15)
    assert noise or "held at a limit" in clean(held)[1]["problem"].tolist()


def test_a_limit_that_has_hardly_bound_leaves_room_above(model):
    held = changed(slice("2024-06-20 08:00", NOW), lambda power: power.clip(upper=3.5))
    origins = held["2024-06-20 08:00":NOW].index
    first = next(one for one in origins if "limit" in [f.kind for f in model.check(held, one)])
    table, _ = forecast(model, held[:first], "limit", "stuck")
    assert table["forecast"].max() == pytest.approx(3.5) and table["upper_95"].max() > 4


def test_a_stuck_sensor_is_no_limit(model):
    stuck = changed(slice("2024-06-19 10:00", NOW), lambda power: 3.5)
    assert {one.kind for one in model.check(stuck[:NOW])} <= {"stuck", "spike"}
    assert model.predict(stuck[:NOW])["forecast"].max() > 4.5


def test_a_given_limit_caps_everything(model):
    assert model.predict(PLANT, NOW, limit=2).iloc[:, 3:].max(axis=None) == 2
    schedule = pd.Series([1, np.nan], pd.to_datetime(["2024-06-20 11:30", "2024-06-20 12:00"]))
    table, free = model.predict(PLANT, NOW, limit=schedule), model.predict(PLANT, NOW)
    assert table["upper_95"][1:3].tolist() == [1, 1]
    assert_frame_equal(table.drop([1, 2]), free.drop([1, 2]))
    assert model.predict_energy(PLANT, NOW, limit=1)["upper_95"][0] == 2
    with pytest.raises(DataError, match="limit must be"):
        model.predict(PLANT, NOW, limit=[1, 2])


@pytest.mark.usefixtures("short_training")
def test_power_above_the_nameplate_is_a_warning():
    with pytest.warns(DataWarning, match="often above the capacity of 7"):
        fitted = PVForecaster(2, capacity=7, max_rows=2000).fit(TRAIN)
    assert fitted.predict(PLANT, PLANT.index[3000:3500])["forecast"].max() > 7.5


def test_the_first_readings_after_two_months():
    times = pd.date_range("2024-04-01", periods=30 * 96, freq="15min").append(
        pd.date_range("2024-06-30 09:00", "2024-06-30 11:00", freq="15min")
    )
    shape = np.sin((times.hour + times.minute / 60 - 6) / 12 * np.pi).to_numpy()
    power = pd.Series(4 * shape * np.random.default_rng(0).uniform(0.9, 1, len(times)), times)[
        shape > 0.01
    ]
    table, _ = forecast(
        PVForecaster(random_state=0).fit(power),
        power,
        "gap",
        "from 2024-04-30 17:45 to 2024-06-30 09:00",
    )
    assert table["forecast"][0] == pytest.approx(3.75, abs=0.25) and table["forecast"].min() > 2
    assert table["upper_90"][0] - table["lower_90"][0] > 0.1


@pytest.mark.parametrize("days", [slice("2024-06-18", None), slice(None)])
def test_dawn_spikes_are_ignored_and_reported(model, days):
    dawns = (
        PLANT.index[(PLANT["power"] > 1.5) & (PLANT.index.hour < 9)]
        .to_series()
        .groupby(lambda time: time.date())
        .min()
    )
    spiked = changed(pd.Series(0, dawns)[days].index, lambda power: 10 * power)
    if days.start is None:
        with pytest.warns(DataWarning, match="impossibly high"):
            model = clone(model).fit(spiked[:"2024-05-30"])
    table, _ = forecast(model, spiked[:NOW], "spike", "ignored")
    assert table["upper_95"].max() < 10
    assert "spike" in clean(spiked)[1]["problem"].tolist() or days.start is None


def test_a_doubled_plant_suggests_a_new_fit(model):
    doubled = changed(slice("2024-06-19", None), lambda power: 2 * power)
    table, _ = forecast(model, doubled[:NOW], "scale", "Since 2024-06-19.*fit again")
    assert table["forecast"].mean() == pytest.approx(
        doubled["power"][table["time"]].mean(), rel=0.2
    )


@pytest.mark.usefixtures("short_training")
def test_a_halved_plant_and_an_old_model():
    clear = make_plant(200, "30min")
    clear["power"] = 10 * np.maximum(sun_height(clear.index, 40, 0), 0)
    model = PVForecaster(2, max_rows=2000, confidence_levels=None).fit(clear[:"2024-05-30"])
    halved = changed(slice("2024-06-15", None), lambda power: power / 2, clear)
    forecast(model, halved[:NOW], "scale", "under two thirds")
    (note,) = model.check(clear[:"2024-09-10"])
    assert note.kind == "old_model" and not note.warns and "has adapted" in note
    forecast(
        model.set_params(adapt=False), clear[:"2024-09-10"], "old_model", "103 days.*Fit it again"
    )


@settings(max_examples=8)
@given(
    start=st.integers(3000, 5000),
    origin=st.integers(-8, 400),
    fault=st.sampled_from([0, 3.5, np.nan]),
)
@pytest.mark.usefixtures("short_training")
def test_the_checks_and_responses_are_causal(model, start, origin, fault):
    frame = changed(PLANT.index[start : start + 300], lambda power: np.minimum(power, fault))
    origins = PLANT.index[[start + origin, 5700]]
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        live, later = model.predict(frame[: origins[0]], origins[0]), model.predict(frame, origins)
    assert_frame_equal(later[:8], live, rtol=1e-9)


@pytest.mark.usefixtures("short_training")
def test_outages_limits_and_marked_times_are_not_learnt():
    frame = changed(slice("2024-05-10", "2024-05-12"), lambda power: 0.0, TRAIN)
    frame = changed(slice("2024-05-17", "2024-05-19"), lambda power: power.clip(upper=2), frame)
    frame["service"] = frame.index.day == 25
    fitted = PVForecaster(1, estimator=Spy(), inputs="solar", exclude="service").fit(frame)
    learnt = frame["power"][fitted.estimators_[0].y_.index.get_level_values("time")]
    assert (
        not {10, 11, 12, 25} & set(learnt.between_time("08:00", "16:00").index.day)
        and not (learnt == 2).any()
    )
    assert [one.kind for one in fitted.findings_] == ["outage", "limit", "marked"]


@pytest.mark.usefixtures("short_training")
@pytest.mark.usefixtures("quick_figures")
def test_a_backtest_reports_an_outage_and_scores_without_it(model, tmp_path):
    dead = changed(slice("2024-06-19", "2024-06-23"), lambda power: 0.0)
    with pytest.warns(DataWarning, match="outage"):
        result = backtest(model, dead, stride=3)
    assert [one.kind for one in result.findings] == ["outage"]
    days = result.daily_energy()
    assert days.index[days["operation"] == "outage"].day.tolist() == [19, 20, 21, 22, 23]
    rows = result.scored.query("model == 'PVForecaster' and operation == 'normal'")
    normal = result.scores(normal_only=True).iloc[0]
    assert normal["rmse"] == pytest.approx(metrics.rmse(rows["actual"], rows["forecast"]))
    assert result.scores()["skill_persistence"].iloc[0] > 0 < normal["skill_persistence"]
    assert "5 day(s) with an outage. Without those" in " ".join(report.verdict(result))
    report.write_report(result, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    order = ["Energy, day by day", "The plant gave no power", "from 2024-06-19", "Statistics"]
    assert sorted(order, key=page.index) == order


def test_a_finding_is_text_and_data():
    finding = Finding("limit", "Held.", "Followed.", NOW, NOW, ("limit",))
    for again in (
        pickle.loads(pickle.dumps(finding)),
        Finding.from_dict(json.loads(json.dumps(finding.to_dict()))),
    ):
        assert (again, vars(again)) == ("Held. Followed.", vars(finding))
