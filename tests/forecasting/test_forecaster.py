import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.svm import SVR

from pvdecomp import (
    ClimatologyPersistence,
    DataWarning,
    Persistence,
    PVForecaster,
    SameTimeYesterday,
    SmartPersistence,
    metrics,
)
from pvdecomp.solar import sun_height
from tests.plants import SITE, make_plant

PLANT = make_plant(100)
TRAIN = PLANT[:"2024-05-30"]
WEATHER = {"past": ["ghi", "temp"], "future": ["nwp"], "random_state": 0}
MODELS = {
    "default": PVForecaster(4, capacity=10, **SITE, **WEATHER),
    "two days ahead": PVForecaster(30, gap=20, **WEATHER),
    "linear": PVForecaster(4, estimator=LinearRegression(), lags=6, **WEATHER),
    "tomorrow": PVForecaster("tomorrow", issue_time="08:00", **WEATHER),
    "solar": PVForecaster("3h", estimator=LinearRegression(), inputs="solar", **WEATHER),
    "single target": PVForecaster(2, estimator=SVR(), lags=3, random_state=0),
    **{
        kind.__name__: kind(26, random_state=0)
        for kind in (Persistence, SameTimeYesterday, SmartPersistence, ClimatologyPersistence)
    },
}


@pytest.fixture(scope="module", params=MODELS)
def fitted(request):
    return clone(MODELS[request.param]).fit(TRAIN)


@pytest.fixture(scope="module")
def default():
    return clone(MODELS["default"]).fit(TRAIN)


def error(model, frame, origins, truth=None):
    table = model.predict(frame, origins)
    return metrics.rmse(
        (frame if truth is None else truth)["power"][table["time"]], table["forecast"]
    )


@settings(max_examples=6)
@given(position=st.integers(730, 2300), factor=st.sampled_from([np.nan, 0, 1.3, -1, 1e6]))
def test_the_future_changes_nothing_and_live_equals_backtest(fitted, position, factor):
    origins = PLANT.index[[721, position, 2340]]
    expected = fitted.predict(PLANT, origins)
    changed = PLANT.copy()
    changed.loc[changed.index > origins[1], ["power", "ghi", "temp"]] *= factor
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        together = fitted.predict(changed, origins)
    earlier = expected["origin"] <= origins[1]
    assert_frame_equal(together[earlier], expected[earlier], rtol=1e-10)
    live = fitted.predict(changed[: position + fitted.leads_[-1] + 1], origins[1])
    own = expected[expected["origin"] == origins[1]].reset_index(drop=True)
    assert_frame_equal(live, own, rtol=1e-10)


def test_night_is_zero_and_intervals_are_nested_and_bounded(fitted):
    table = fitted.predict(PLANT, PLANT.index[720:1000])
    order = ["lower_95", "lower_90", "lower_80", "forecast", "upper_80", "upper_90", "upper_95"]
    assert (np.diff(table[order], axis=1, prepend=0, append=10) >= 0).all()
    assert not table.loc[sun_height(pd.DatetimeIndex(table["time"]), **SITE) < -0.05, order].any(
        axis=None
    )
    assert (table["time"] - table["origin"] == table["lead"] * pd.Timedelta("1h")).all()


def test_weather_helps_and_intervals_cover(default):
    origins = PLANT.index[720:-4]
    errors = [
        error(model.fit(TRAIN), PLANT, origins) for model in (PVForecaster(4), Persistence(4))
    ]
    assert error(default, PLANT, origins) < 0.7 * errors[0] < 0.35 * errors[1]
    table = default.predict(PLANT, origins).join(PLANT["power"], on="time").query("power > 0")
    for level in (80, 90, 95):
        held = metrics.picp(table["power"], table[f"lower_{level}"], table[f"upper_{level}"])
        ends = default.predict_quantiles(PLANT, [0.5 - level / 200, 0.5 + level / 200], origins)
        between = metrics.picp(table["power"], *ends.loc[table.index].iloc[:, 3:].to_numpy().T)
        assert between == pytest.approx(level / 100, abs=0.03)
        # An interval is stretched to hold its forecast, which shows under so good a weather one.
        assert between <= held < between + 0.06


def test_a_meter_that_is_noisy_at_night_still_gets_zeros():
    noisy = TRAIN["power"] + np.random.default_rng(0).uniform(-0.02, 0.05, len(TRAIN))
    table = PVForecaster(3).fit(noisy).predict(noisy)
    assert not table.iloc[:, 3:].any(axis=None)


def test_faulty_readings_are_reported_and_ignored():
    spiked = TRAIN.copy()
    spiked.iloc[300, 0] = 1e4
    with pytest.warns(DataWarning, match="1 impossibly high"):
        model = PVForecaster(2).fit(spiked)
    assert model.plant_.highest * model.plant_.peak < 10


def test_the_clear_sky_curve_keeps_up_with_the_season():
    times = pd.date_range("2024-07-15", "2024-10-15", freq="15min")
    height = sun_height(times, 55, 0)
    clear = pd.Series(np.maximum(height, 0), times)
    power = clear / clear.groupby(times.date).transform("max")  # as on a tilted array
    model = SameTimeYesterday(1, confidence_levels=None).fit(power.dropna())
    assert model.plant_.seasons_latitude == pytest.approx(55, abs=4)
    evening = "2024-10-10 16:30"
    forecast = SmartPersistence(18).fit(power.dropna()).predict(power, "2024-10-10 12:00")
    assert forecast["forecast"].iloc[-1] == pytest.approx(power[evening], abs=0.03)


def test_references_follow_their_formulas():
    origin = pd.Timestamp("2024-06-05 09:00")
    power, hour = PLANT["power"], pd.Timedelta("1h")

    def clear_sky(time):
        return np.quantile([power[time - 24 * k * hour] for k in range(1, 22)], 0.9)

    def forecast(model):
        # So that the clear sky is the plain quantile at the same clock time.
        plant = model.fit(TRAIN).plant_
        plant.seasons_latitude = plant.seasonal_share = 0.0
        return model.predict(PLANT, origin)["forecast"].iloc[-1]

    index, later = power[origin] / clear_sky(origin), clear_sky(origin + hour)
    assert forecast(Persistence(1)) == pytest.approx(power[origin])
    assert forecast(SameTimeYesterday(26)) == pytest.approx(power[origin - 22 * hour])
    assert forecast(SmartPersistence(1)) == pytest.approx(index * later, rel=0.01)
    found = forecast(mix := ClimatologyPersistence(1))
    gamma = mix.autocorrelation_[0]
    assert 0.6 < gamma < 0.95
    assert found == pytest.approx((gamma * index + (1 - gamma) * mix.mean_index_) * later, rel=0.01)
