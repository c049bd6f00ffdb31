"""A record's deadline, incumbents and costs, and the record of a fleet."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pvdecomp as pv
from pvdecomp import report
from pvdecomp.evaluation import REFERENCES
from tests.plants import make_fleet, make_plant

pytestmark = [
    pytest.mark.usefixtures("short_training_in_module"),
    pytest.mark.filterwarnings("ignore::pvdecomp.DataWarning"),
]

HOUR = pd.Timedelta(hours=1)
PLANT = make_plant(16)[["power"]]
DAYS = pd.date_range("2024-05-10", "2024-05-15")
COST = pv.DeviationCost(surplus=1, shortfall=3)


@pytest.fixture
def record(tmp_path, monkeypatch):
    one = {"persistence": REFERENCES["persistence"]}
    monkeypatch.setattr("pvdecomp.operation._scoring.REFERENCES", one)
    return pv.ForecastRecord(tmp_path / "record.db")


def issue(origin, error, n_leads=38, frame=PLANT):
    times = pd.date_range(origin + HOUR, periods=n_leads, freq="h")
    forecast = frame["power"].reindex(times).fillna(0).to_numpy() + error
    return pd.DataFrame({"origin": origin, "time": times, "forecast": forecast})


def test_only_the_last_forecast_before_the_deadline_counts_and_missed_days_are_named(record):
    for day in DAYS[:-1]:
        for hour, error in ((6, 5.0), (10, 1.0), (11, 7.0)):
            if day != DAYS[2] or hour == 11:
                record.add(issue(day + hour * HOUR, error, 47 - hour))
    with pytest.warns(pv.DataWarning, match="by 10:00 on 2 day.s.: 2024-05-12, 2024-05-15"):
        result = record.score(PLANT, deadline="10:00")
    assert result.missed_days == [DAYS[2], DAYS[5]]
    rows = result.scored.query("model == 'as issued'")
    assert_allclose(rows["forecast"] - rows["actual"], 1)
    assert set(rows["time"].dt.day) == {11, 12, 14, 15}
    with pytest.raises(pv.DataError, match="No forecast for the next day was issued by 05:00"):
        record.score(PLANT, deadline="05:00")
    with pytest.raises(pv.DataError, match="deadline must be a time of day"):
        record.score(PLANT, deadline="noon")


def test_a_whole_day_outranks_a_later_part_of_it_and_a_schedule_outranks_both(record):
    for hour, error, n_leads in ((7, 1.0, 40), (9, 2.0, 28), (9.5, 3.0, 4), (13, 3.0, 4)):
        record.add(issue(DAYS[0] + int(hour) * HOUR, error, n_leads), now=DAYS[0] + hour * HOUR)
    assert record.score(PLANT, deadline="10:00").scores()["rmse"].iloc[0] == pytest.approx(1)
    forecast = issue(DAYS[0] + 6 * HOUR, 4.0, 31)
    edges = {"start": forecast["time"] - HOUR / 2, "end": forecast["time"] + HOUR / 2}
    record.add(forecast, schedule=forecast.assign(**edges, schedule=1.0))
    with pytest.warns(pv.DataWarning, match="ends before the evening"):
        assert record.score(PLANT, deadline="10:00").scores()["rmse"].iloc[0] == pytest.approx(4)
    with pytest.warns(pv.DataWarning, match="get them with hindsight"):
        record.score(PLANT, limit=3)


def test_a_forecast_counts_by_its_issue_and_a_short_one_for_the_same_day(record):
    record.add(issue(DAYS[0] + 5 * HOUR, 1.0, 12))
    record.add(issue(DAYS[0] + 6 * HOUR, 9.0, 12), now=DAYS[0] + 6.5 * HOUR)
    record.add(issue(DAYS[2] + 5 * HOUR, 1.0, 12))
    assert record.score(PLANT, deadline="06:00").scores()["rmse"].iloc[0] == pytest.approx(1)
    assert record.score(PLANT).missed_days == [DAYS[1]]


def test_the_schedule_that_was_kept_is_costed_in_the_readings_unit(record):
    for day in DAYS[:3]:
        forecast = issue(day + 9 * HOUR, 2.0, 4)
        edges = {"start": forecast["time"] - HOUR / 2, "end": forecast["time"] + HOUR / 2}
        schedule = forecast.assign(**edges, schedule=forecast["forecast"] - 2.5)
        record.add(forecast, schedule=None if day == DAYS[2] else schedule, unit="kW")
    in_watts = 1000 * PLANT
    in_watts.attrs = {"unit": "W"}
    with pytest.warns(
        pv.DataWarning, match="1 of the 3 forecasts were recorded without a schedule"
    ):
        costs = record.score(in_watts, cost=COST).costs()
    assert_allclose(costs.loc["schedule"], [8 * 500, 8, 0])
    assert_allclose(costs.loc["as issued"], [12 * 3 * 2000, 12, 8 * (3 * 2000 - 500)])
    with pytest.raises(pv.DataError, match="for the forecast's origin"):
        record.add(issue(DAYS[4], 0.0), schedule=schedule)


def test_incumbents_are_scored_as_they_were_and_their_past_is_given_back(record):
    frame = PLANT.assign(vendor=1.1 * PLANT["power"])
    model = pv.PVForecaster(4, incumbents=["vendor"], confidence_levels=None).fit(frame[:200])
    for day in DAYS:
        record.add(model.predict(frame, day + 9 * HOUR), model, frame)
    result = record.score(frame.assign(vendor=PLANT["power"]))  # the vendor's file was renewed
    theirs = result.scored.query("model == 'vendor'")
    assert len(theirs) == 24 and np.allclose(theirs["forecast"], 1.1 * theirs["actual"])
    assert "vendor" in report.verdict(result)[0]
    now = DAYS[4]
    runs = record.incumbent(frame[["vendor"]][now:], now=now)
    assert runs.index.get_level_values("issued").max() == now
    assert runs["vendor"][DAYS[0] + 9 * HOUR].tolist() == theirs["forecast"][:4].tolist()
    with pytest.raises(TypeError, match="give its frame"):
        record.add(model.predict(frame, now), model)


@pytest.mark.usefixtures("quick_figures")
def test_a_fleets_record_keeps_and_scores_the_plants_and_the_total(record, tmp_path):
    power = make_fleet(3, 13, "h").set_axis([1, 2, "barn"], axis=1)
    fleet = pv.FleetForecaster(6, confidence_levels=[0.9], max_rows=500, random_state=0)
    fleet.fit(power[: 9 * 24], sites={"barn": {"capacity": 4}})
    origins = DAYS[1:4] + 8 * HOUR
    plants, totals = fleet.predict(power, origins), fleet.predict_total(power, origins)
    schedules = fleet.predict_total_schedule(power, origins, cost=COST)
    for origin in origins:
        own, total, schedule = (one[one["origin"] == origin] for one in (plants, totals, schedules))
        record.add(own, fleet, power, total=total, schedule=schedule)
    assert_allclose(record.totals()["upper_90"], totals["upper_90"])
    assert_allclose(
        record.forecasts().query("plant == '2'")["forecast"], plants.query("plant == 2")["forecast"]
    )

    result = record.score(power, cost=COST, deadline="09:00")
    actual = power.sum(axis=1)[totals["time"]].to_numpy()
    assert list(result.plants) == [1, 2, "barn"] and result.plants["barn"].capacity == 4
    assert result.total.scores()["rmse"].iloc[0] == pytest.approx(
        np.sqrt(np.mean((totals["forecast"] - actual) ** 2))
    )
    assert result.costs()["cost"]["schedule"] == pytest.approx(
        COST(actual, schedules["schedule"]).sum()
    )
    assert report.verdict(result)[0].startswith("The total's forecast")
    report.write_report(result, tmp_path / "fleet.html")
    assert "What the errors cost" in (tmp_path / "fleet.html").read_text("utf-8")
    with pytest.warns(pv.DataWarning, match="barn: The plant has forecasts, but no column"):
        assert record.score(power[[1, 2]]).total is None

    with pytest.raises(pv.DataError, match="total must be the sum of these plants"):
        record.add(own[own["plant"] != 1], total=total)
    with pytest.raises(pv.DataError, match="holds a fleet's forecasts"):
        record.add(total)
