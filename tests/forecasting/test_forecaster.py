import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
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
from pvdecomp.forecasting import forecast_views
from pvdecomp.solar import sun_height
from tests.forecasting.spy import Spy
from tests.plants import SITE, make_plant
from tests.training import training_briefly

PLANT = make_plant(100)
TRAIN = PLANT[:"2024-05-30"]
WEATHER = {"past": ["ghi", "temp"], "future": ["nwp"], "random_state": 0}
MODELS = {
    "default": PVForecaster(4, capacity=10, **SITE, **WEATHER),
    "as it was fitted": PVForecaster(4, adapt=False, **WEATHER),
    "untrained": PVForecaster(4, pretrained=False, **WEATHER),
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
NO_INTERVALS = {"confidence_levels": None}


@pytest.fixture(scope="module", params=MODELS)
def fitted(request):
    with training_briefly():
        return clone(MODELS[request.param]).fit(TRAIN)


@pytest.fixture(scope="module")
def default():
    return clone(MODELS["default"]).fit(TRAIN)


@pytest.fixture(scope="module")
def power_only():
    return PVForecaster(4, random_state=0, n_jobs=1).fit(TRAIN)


def error(model, frame, origins, truth=None):
    table = model.predict(frame, origins)
    return metrics.rmse(
        (frame if truth is None else truth)["power"][table["time"]], table["forecast"]
    )


@pytest.mark.usefixtures("short_training")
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


def test_weather_helps_and_intervals_cover(default, power_only):
    origins = PLANT.index[720:-4]
    ends = {level: [0.5 - level / 200, 0.5 + level / 200] for level in (80, 90, 95)}
    shares = np.ravel(list(ends.values()))
    views = forecast_views(default, PLANT, ["table", "quantiles"], origins, quantiles=shares)
    table = views["table"].join(PLANT["power"], on="time")
    blind = error(power_only, PLANT, origins)
    persistence = error(Persistence(4, **NO_INTERVALS).fit(TRAIN), PLANT, origins)
    assert metrics.rmse(table["power"], table["forecast"]) < 0.7 * blind < 0.35 * persistence
    table = table.query("power > 0")
    for level, probabilities in ends.items():
        held = metrics.picp(table["power"], table[f"lower_{level}"], table[f"upper_{level}"])
        bounds = views["quantiles"].loc[table.index, [f"q{p:.10g}" for p in probabilities]]
        between = metrics.picp(table["power"], *bounds.to_numpy().T)
        assert between == pytest.approx(level / 100, abs=0.03)
        # An interval is stretched to hold its forecast, which shows under so good a weather one.
        assert between <= held < between + 0.06


def test_intervals_widen_after_weeks_of_misses(default):
    rng = np.random.default_rng(0)
    wrong = PLANT.assign(nwp=PLANT["nwp"] * rng.uniform(0.3, 1.7, len(PLANT)))
    table = default.predict(wrong, PLANT.index[1400:-4]).join(PLANT["power"], on="time")
    assert (
        metrics.picp(*table.query("power > 0")[["power", "lower_90", "upper_90"]].T.values) > 0.85
    )


@pytest.mark.parametrize("step", ["1min", "7min", "15min", "1h"])
def test_two_weeks_at_any_step_give_a_usable_forecast(step):
    plant = make_plant(24, step)
    cut, horizon = len(plant) * 14 // 24, pd.Timedelta("2h") // pd.Timedelta(step)
    origins = plant.index[cut : -horizon : max(1, horizon // 3)]
    model = PVForecaster(horizon, max_rows=6000, random_state=0)
    reference = Persistence(horizon, **NO_INTERVALS)
    errors = [error(one.fit(plant[:cut]), plant, origins) for one in (model, reference)]
    assert errors[0] < 0.8 * errors[1]


def test_the_unit_and_threads_do_not_matter(power_only):
    one = power_only.predict(PLANT[:730])
    two = PVForecaster(4, random_state=0, n_jobs=2).fit(TRAIN * 2**20).predict(PLANT[:730] * 2**20)
    assert_allclose(two.iloc[:, 3:] / 2**20, one.iloc[:, 3:])


def test_forecasting_past_the_end_of_the_file(default):
    frame = PLANT[:"2024-06-05 09:00"]
    with pytest.raises(ValueError, match="'nwp'.*2024-06-05 10:00:00 to 2024-06-05 13:00:00"):
        default.predict(frame)
    extended = pd.concat([frame, PLANT.loc["2024-06-05 10:00":, ["nwp"]]])
    assert (default.predict(extended)["origin"] == frame.index[-1]).all()


def test_a_file_with_daylight_rows_only(power_only):
    days = PLANT[PLANT["power"] > 0]
    model, origins = PVForecaster(4, random_state=0).fit(days[:"2024-05-30"]), days.index[500:900]
    assert error(model, days, origins, PLANT) < 1.1 * error(power_only, PLANT, origins)
    evening = model.predict(days[:"2024-06-05"])
    assert evening["time"].dt.day.tolist() == [5] * 4 and not evening["upper_95"].any()


@pytest.mark.usefixtures("short_training")
def test_outages_are_never_targets_and_stop_no_forecast():
    holed = TRAIN.drop(TRAIN["2024-05-10":"2024-05-16"].index)
    spy = PVForecaster(2, estimator=Spy(), past=["ghi"]).fit(holed).estimators_[1]
    assert spy.X_.notna().all(axis=None)
    assert_allclose(spy.y_, holed["power"][spy.y_.index + pd.Timedelta("2h")])
    model = PVForecaster(2, random_state=0).fit(holed)
    for frame in (PLANT[:"2024-06-05 08:00"], PLANT[:"2024-05-01"], PLANT["2024-06-05 07:00":][:2]):
        assert model.predict(frame, "2024-06-05 10:00")["forecast"].between(1, 10).all()


def test_issued_at_eight_for_all_of_tomorrow():
    model = PVForecaster(24, gap=15, **NO_INTERVALS, **WEATHER).fit(TRAIN)
    assert model.predict(PLANT, "2024-06-05 08:00")["time"].tolist() == list(
        PLANT.loc["2024-06-06"].index
    )
    origins = PLANT.index[728:-48:24]
    yesterday = SameTimeYesterday(24, gap=15, **NO_INTERVALS).fit(TRAIN)
    assert error(model, PLANT, origins) < 0.6 * error(yesterday, PLANT, origins)


@pytest.mark.usefixtures("short_training")
def test_unlabelled_utc_far_east_and_a_wrong_zone():
    east, site = make_plant(20, "30min", longitude=150), {"latitude": 40, "longitude": 150}
    for options in ({}, site):
        model = PVForecaster(2, **NO_INTERVALS, **options).fit(east)
        assert (model.predict(east, "2024-05-20 23:30")["forecast"] > 1).all()
    local = east.shift(10, "h")
    with pytest.raises(ValueError, match=r"UTC\+10:00"):
        PVForecaster(**site).fit(local)
    zoned = Persistence(2, timezone="+10:00", **site)
    assert zoned.fit(local).predict(local)["time"].dt.tz


@pytest.mark.parametrize("start", ["2024-03-15", "2024-10-10"])
@pytest.mark.usefixtures("short_training")
def test_local_time_across_daylight_saving(start):
    aware = make_plant(25, start=start).tz_localize("UTC").tz_convert("Europe/London")[:-14]
    local = aware.tz_localize(None)
    with pytest.raises(ValueError, match="daylight saving"):
        PVForecaster().fit(local)
    found = PVForecaster(3, timezone="Europe/London", random_state=0).fit(local).predict(local)
    assert_frame_equal(found, PVForecaster(3, random_state=0).fit(aware).predict(aware))


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (TRAIN, {"capacity": 0.01}, "above the capacity of 0.01.*same unit"),
        (TRAIN, {"capacity": 10_000}, "far below the capacity.*same unit"),
        (PLANT.resample("D").sum(), {}, "too coarse"),
        (TRAIN[:"2024-05-06"], {"pretrained": False}, "6 day.*minimum is 7"),
        (TRAIN[:"2024-05-06"], {"estimator": SVR()}, "6 day.*default model"),
        (TRAIN[:"2024-05-01"], {}, "1 day.*minimum is 2"),
        (0 * TRAIN, {}, "0 day"),
        (TRAIN.rename(columns={"power": "P"}), {}, "No column 'power'"),
        (TRAIN.reset_index(), {}, "DatetimeIndex"),
        (TRAIN, {"latitude": 40}, "both"),
        (TRAIN, {"confidence_levels": [90]}, "between 0 and 1"),
        (TRAIN, {"gap": 2000}, "too short"),
        (TRAIN.assign(ghi=np.nan), {"past": ["ghi"]}, "'ghi' has no value"),
    ],
)
def test_what_cannot_be_fitted_is_named(frame, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        PVForecaster(**options).fit(frame)


@pytest.mark.parametrize(
    ("frame", "origin", "message"),
    [
        (PLANT * 1000, "2024-06-05 10:00", "far above.*same unit"),
        (PLANT[::2], "2024-06-05 10:00", "step of 2 h"),
        (PLANT, "2024-06-05 10:07", "off the data's 1 h grid"),
        (PLANT, "2020-01-01", "before the data"),
        (PLANT.tz_localize("UTC"), None, "no time zone"),
        (PLANT.drop(columns="ghi"), "2024-06-05", "No column 'ghi'"),
    ],
)
def test_what_cannot_be_forecast_is_named(default, frame, origin, message):
    with pytest.raises(ValueError, match=message):
        default.predict(frame, origin)
    with pytest.raises(NotFittedError):
        PVForecaster().predict(frame)


@pytest.mark.usefixtures("short_training")
def test_a_meter_that_is_noisy_at_night_still_gets_zeros():
    noisy = TRAIN["power"] + np.random.default_rng(0).uniform(-0.02, 0.05, len(TRAIN))
    table = PVForecaster(3).fit(noisy).predict(noisy)
    assert not table.iloc[:, 3:].any(axis=None)


def test_faulty_readings_are_reported_and_ignored():
    spiked = TRAIN.copy()
    spiked.iloc[300, 0] = 1e4
    with pytest.warns(DataWarning, match="1 impossibly high"):
        model = PVForecaster(2, estimator=LinearRegression(), **NO_INTERVALS).fit(spiked)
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
