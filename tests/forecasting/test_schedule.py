"""A schedule agrees with closed forms, keeps the energy, and is costed as by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pvdecomp as pv
from pvdecomp import DeviationCost, report
from pvdecomp.forecasting import Curve
from pvdecomp.plant import with_label
from pvdecomp.solar import sun_height
from tests.plants import SITE, make_fleet, make_plant

pytestmark = [
    pytest.mark.usefixtures("short_training_in_module"),
    pytest.mark.filterwarnings("ignore::pvdecomp.DataWarning"),
]

HOUR = pd.Timedelta(hours=1)
PLANT = with_label(make_plant(24)[["power"]].tz_localize("UTC"), "start")
ORIGIN = PLANT.index[20 * 24 + 8]
EVEN = (np.arange(100) + 0.5) / 100
TWO_PRICES = DeviationCost(surplus=1, shortfall=3)


@pytest.fixture(scope="module")
def model():
    return pv.ClimatologyPersistence("tomorrow", random_state=0).fit(PLANT[: 14 * 24])


def planned(model, **options):
    return model.predict_schedule(PLANT, ORIGIN, **options)["schedule"].to_numpy()


def quantiles(model, probabilities):
    return model.predict_quantiles(PLANT, probabilities, ORIGIN).iloc[:, 3:].to_numpy()


def test_without_a_cost_the_schedule_is_the_forecast_in_its_own_intervals(model):
    forecast = model.predict(PLANT, ORIGIN)
    for label, before in (("start", 0), ("end", 1), ("middle", 0.5)):
        schedule = model.predict_schedule(with_label(PLANT, label), ORIGIN)
        assert list(schedule) == ["origin", "start", "end", "schedule"]
        assert (schedule["start"] == forecast["time"] - before * HOUR).all()
        assert (schedule["end"] - schedule["start"] == HOUR).all()
    assert_allclose(planned(model), forecast["forecast"])


def test_a_squared_cost_gives_the_mean(model):
    schedule = planned(model, cost=lambda actual, plan: (actual - plan) ** 2)
    assert_allclose(schedule, quantiles(model, EVEN).mean(axis=1), atol=0.01)


@pytest.mark.parametrize("probability", [0.055, 0.255, 0.905])
def test_two_prices_give_the_quantile_of_their_ratio(model, probability):
    cost = DeviationCost(surplus=7 * probability, shortfall=7 * (1 - probability))
    assert_allclose(planned(model, cost=cost), quantiles(model, probability)[:, 0], atol=0.01)


def test_no_plan_on_a_fine_grid_is_cheaper_under_bands(model):
    cost, outcomes = DeviationCost([(0.05, 1), (0.15, 4)], 10), quantiles(model, EVEN)
    on_grid = cost(outcomes[:, None], np.linspace(0, 10, 501)[:, None]).mean(axis=2).min(axis=1)
    ours = cost(outcomes, planned(model, cost=cost)[:, None]).mean(axis=1)
    assert (ours <= on_grid + 1e-4).all()


def test_of_equally_cheap_plans_the_forecast_is_chosen(model):
    assert_allclose(planned(model, cost=DeviationCost([(0.99, 1)], 100)), planned(model))


def test_prices_by_time_hold_until_the_next_and_none_is_made_up(model):
    noon = ORIGIN.normalize() + 36 * HOUR
    prices = pd.Series([0.255 / 0.745, 0.745 / 0.255], [ORIGIN, noon])
    schedule = planned(model, cost=DeviationCost(surplus=prices, shortfall=1))
    low, high = quantiles(model, [0.255, 0.745]).T
    assert_allclose(schedule, np.r_[low[:12], high[12:]], atol=0.01)
    with pytest.raises(
        pv.DataError, match="surplus has no price for the interval from 2024-05-22 0"
    ):
        planned(model, cost=DeviationCost(surplus=prices[1:], shortfall=1))
    with pytest.warns(pv.DataWarning, match="prices of a surplus end or pause after"):
        planned(model, cost=DeviationCost(surplus=prices.set_axis([ORIGIN, ORIGIN + HOUR])))


def test_quarter_hours_follow_the_sun_and_keep_each_hours_energy():
    quarters = pd.date_range("2024-05-01", periods=12 * 96, freq="15min", tz="UTC")
    truth = pd.Series(10 * np.maximum(sun_height(quarters + HOUR / 8, **SITE), 0) ** 1.2, quarters)
    frame = with_label(truth.resample("h").mean().to_frame("power"), "start")
    model = pv.SameTimeYesterday("tomorrow", confidence_levels=None, capacity=11).fit(frame[:240])
    hourly = model.predict(frame, frame.index[248])["forecast"].to_numpy()
    fine = model.predict_schedule(frame, frame.index[248], interval="15min").set_index("start")
    assert_allclose(fine["schedule"].to_numpy().reshape(24, 4).mean(axis=1), hourly, atol=1e-12)
    wanted = truth[fine.index].to_numpy()
    assert np.std(fine["schedule"] - wanted) < 0.2 * np.std(hourly.repeat(4) - wanted)
    coarse = model.predict_schedule(frame, frame.index[248], interval="3h")
    assert_allclose(coarse["schedule"], hourly.reshape(8, 3).mean(axis=1))


@given(st.lists(st.floats(0, 10), min_size=1, max_size=30), st.sampled_from([5, 15, 25]))
def test_a_refined_curve_keeps_the_energy_and_its_bounds(values, minutes):
    hours = pd.date_range("2024-05-01 03:00", periods=len(values) + 1, freq="h", tz="UTC")
    curve = Curve.of(pd.Series(values, hours[:-1]), HOUR, "start")
    cuts = pd.date_range(hours[0], hours[-1], freq=f"{minutes}min")
    fine = curve.following_sun(cuts, lambda times: sun_height(times, **SITE), np.array(10.0))
    assert_allclose(fine.means(hours), values, atol=1e-9)
    assert fine.values.min() >= 0 and fine.values.max() <= 10 + 1e-9


def test_a_limit_holds_from_its_minute_and_no_quarter_exceeds_it(model):
    start = ORIGIN.normalize() + 34.5 * HOUR
    limit = pd.Series([3.0, np.nan], [start, start + 6 * HOUR])
    for cost in (None, DeviationCost(surplus=9, shortfall=1)):
        table = model.predict_schedule(PLANT, ORIGIN, cost=cost, interval="15min", limit=limit)
        schedule = table.set_index("start")["schedule"]
        assert schedule[start : start + 5.75 * HOUR].max() <= 3 < schedule[start - HOUR / 4]


def test_a_day_on_which_the_clocks_change_has_all_its_intervals():
    frame = make_plant(14, start="2024-10-14")[["power"]].tz_localize("UTC")
    frame = with_label(frame.tz_convert("Europe/Berlin"), "start")
    model = pv.SmartPersistence("tomorrow", confidence_levels=None).fit(frame[:240])
    quarters, days = (
        model.predict_schedule(frame, "2024-10-26 08:00", interval=one) for one in ("15min", "1D")
    )
    assert len(quarters) == 100 and (days["end"] - days["start"]).tolist() == [25 * HOUR]
    assert days["schedule"][0] == pytest.approx(quarters["schedule"].mean())


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"cost": 3}, TypeError, "cost must be a DeviationCost"),
        ({"cost": lambda actual, plan: np.mean(actual - plan)}, ValueError, "any sum or mean"),
        ({"cost": lambda actual, plan: np.where(plan > 0, actual, np.nan)}, ValueError, "NaN"),
        ({"cost": lambda actual, plan: max(actual, plan)}, ValueError, "NumPy's functions"),
        ({"interval": "7min"}, pv.DataError, "divide a day"),
        ({"interval": 15}, pv.DataError, "divide a day"),
        ({"interval": "6h", "horizon": 2}, pv.DataError, "no whole interval"),
    ],
)
def test_a_wrong_cost_or_interval_is_refused(model, options, error, message):
    with pytest.raises(error, match=message):
        planned(model, **options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "would be free"),
        ({"bands": [(0.1, 1)]}, "shares of a capacity"),
        ({"bands": [(15, 1)], "capacity": 5}, "shares that rise"),
        ({"bands": [(0.2, 1), (0.1, 2)], "capacity": 5}, "shares that rise"),
        ({"bands": [0.1, 1], "capacity": 5}, "must be pairs"),
        ({"surplus": 1, "capacity": 5}, "only for bands"),
        ({"surplus": pd.Series([1.0, 2.0])}, "one for each time"),
    ],
)
def test_a_wrong_tariff_is_refused(arguments, message):
    with pytest.raises(pv.DataError, match=message):
        DeviationCost(**arguments)


@pytest.mark.parametrize("hours", [1, 3])
def test_a_backtests_costs_are_those_of_the_intervals_means(model, hours):
    result = pv.backtest(model, PLANT, start=0.55, cost=TWO_PRICES, interval=f"{hours}h")
    costs = result.costs()
    plain = result.forecasts.query("model == 'persistence'").set_index("time")
    means = plain[["actual", "forecast"]].resample(f"{hours}h").mean()
    by_hand = hours * TWO_PRICES(means["actual"], means["forecast"]).sum()
    assert costs["cost"]["persistence"] == pytest.approx(by_hand)
    assert result.scores()["cost"]["persistence"] == pytest.approx(by_hand)
    of_schedule = hours * TWO_PRICES(means["actual"], result.schedule["schedule"]).sum()
    assert costs["cost"]["schedule"] == pytest.approx(of_schedule)
    assert costs["saving"]["persistence"] == pytest.approx(by_hand - of_schedule)
    assert result.costs("day").loc["schedule", "cost"].sum() == pytest.approx(of_schedule)
    assert any(
        sentence.startswith("The schedule would have cost") for sentence in report.verdict(result)
    )


def test_a_time_that_several_origins_cover_is_paid_for_once():
    model = pv.Persistence(3, confidence_levels=None)
    with pytest.warns(pv.DataWarning, match="no schedule can be chosen"):
        result = pv.backtest(model, PLANT, cost=TWO_PRICES, references=False)
    rows = result.forecasts.assign(cost=lambda rows: TWO_PRICES(rows["actual"], rows["forecast"]))
    assert result.costs()["cost"].tolist() == pytest.approx(
        [rows.groupby("time")["cost"].mean().sum()]
    )


def test_a_fleets_total_has_a_schedule_of_its_own():
    power = make_fleet(3, 16, "h")
    fleet = pv.FleetForecaster(6, confidence_levels=[0.49], max_rows=500, random_state=0)
    cost, origin = DeviationCost(surplus=0.255, shortfall=0.745), power.index[14 * 24 + 8]
    result = pv.backtest(fleet, power, origins=[origin], cost=cost, references=False)
    total = result.total.forecasts
    assert_allclose(result.total.schedule["schedule"], total["lower_49"], atol=0.01)
    by_hand = cost(total["actual"], result.total.schedule["schedule"]).sum()
    assert result.costs()["cost"]["schedule"] == pytest.approx(by_hand)
