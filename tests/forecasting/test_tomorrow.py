"""Horizons by the clock, weather forecasts, quantiles, energy, and the physical model."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge

from pvdecomp import (
    DataError,
    DataWarning,
    Persistence,
    PhysicalForecaster,
    PVForecaster,
    audit,
    backtest,
    metrics,
)
from pvdecomp.forecasting import forecast_views
from pvdecomp.weather._known import KnownWeather
from tests.plants import SITE, make_plant

PLANT = make_plant(120, "30min").tz_localize("UTC")
POWER, WEATHER = PLANT[["power"]], PLANT[["nwp", "temp"]].rename(columns={"nwp": "ghi"})
TRAIN, ORIGINS = POWER[:"2024-06-30"], PLANT.index[61 * 48 + 16 : -96 : 48]
ORIGIN, HOUR = ORIGINS[10], pd.Timedelta("1h")
PERCENTILES = np.arange(1, 100) / 100


@pytest.fixture(scope="module")
def model():
    return PVForecaster("tomorrow", issue_time="08:00", random_state=0).fit(TRAIN, weather=WEATHER)


@pytest.fixture(scope="module")
def daily(model):
    """The model's steps, percentiles and energy, from each day's issue time."""
    views = ["table", "quantiles", "energy"]
    return forecast_views(model, POWER, views, ORIGINS, weather=WEATHER, quantiles=PERCENTILES)


def test_the_resolution_of_the_times_does_not_matter(model):
    expected = forecast_views(model, POWER[:ORIGIN], ["table", "energy"], weather=WEATHER)
    for unit in ("s", "ms", "us", "ns"):
        power, weather = (one.set_axis(one.index.as_unit(unit)) for one in (POWER, WEATHER))
        views = forecast_views(model, power[:ORIGIN], list(expected), weather=weather)
        for view, table in views.items():
            assert_frame_equal(table, expected[view], check_dtype=False)


@cache
def make_runs(seed=0):
    """Return a run every 12 hours for the next 54, whose errors grow with the lead."""
    rng, hourly = np.random.default_rng(seed), WEATHER[:"2024-06-10":2]
    runs = {issued: hourly[issued : issued + 54 * HOUR] for issued in hourly.index[::12]}
    noisy = {
        k: run.mul(rng.normal(1, 0.004 * np.arange(len(run))), axis=0) for k, run in runs.items()
    }
    return pd.concat(noisy, names=["issued", "time"])


@pytest.mark.parametrize(
    ("day", "hours"), [("2024-03-31", 23), ("2024-06-05", 24), ("2024-10-27", 25)]
)
@pytest.mark.parametrize("clock", ["00:00", "09:15", "23:45"])
@pytest.mark.parametrize("zone", ["UTC", "Europe/Madrid"])
def test_tomorrow_is_the_local_day_from_any_reading(day, hours, clock, zone):
    plant = (
        make_plant(12, "15min", pd.Timestamp(day) - pd.Timedelta("10D"))
        .tz_localize("UTC")
        .tz_convert(zone)
    )
    origin = pd.Timestamp(
        f"{pd.Timestamp(day) - pd.Timedelta('1D'):%F} {clock}", tz="Europe/Madrid"
    )
    known = plant[plant.index <= origin]
    reference = Persistence("tomorrow", timezone="Europe/Madrid", confidence_levels=None).fit(known)
    times = reference.predict(known)["time"].dt.tz_convert("Europe/Madrid")
    assert len(times) == 4 * hours and set(times.dt.strftime("%F")) == {day}
    assert reference.predict_energy(known)[["day", "hours"]].values.tolist() == [
        [pd.Timestamp(day), hours]
    ]


def test_today_durations_and_now():
    today = Persistence("today", confidence_levels=None).fit(TRAIN)
    table = today.predict(POWER, now="2024-07-03 09:44")
    assert [f"{table[name].iloc[k]:%d %H:%M}" for name, k in (("origin", 0), ("time", -1))] == [
        "03 09:30",
        "03 23:30",
    ]
    assert Persistence("3h", gap=1).fit(TRAIN).leads_.tolist() == [2, 3, 4, 5, 6, 7]
    for options, message in [
        ({"horizon": "soon"}, "'tomorrow'"),
        ({"horizon": "today", "gap": 1}, "gap"),
        ({"issue_time": "8h"}, "08:00"),
    ]:
        with pytest.raises(ValueError, match=message):
            Persistence(**options).fit(TRAIN)


def test_a_midnight_in_daylight_is_reported():
    east = make_plant(12, longitude=150)
    with pytest.warns(DataWarning, match="midnight.*timezone"):
        Persistence("tomorrow").fit(east).predict(east)


def test_only_today_and_tomorrow_are_needed(model):
    current = WEATHER[ORIGIN.normalize() :][:96]
    found, expected = (model.predict(POWER[:ORIGIN], weather=one) for one in (current, WEATHER))
    assert [one.kind for one in found.attrs["findings"]] == ["not_adapted"]
    assert expected.attrs["findings"] == []
    assert_allclose(found["forecast"], expected["forecast"], atol=0.1 * POWER["power"].max())
    with pytest.raises(DataError, match="needs a weather forecast of 'ghi'"):
        model.predict(PLANT[:ORIGIN])  # the frame's ghi is a measurement
    with pytest.raises(DataError, match="covers 0 day.*archive"):
        clone(model).fit(TRAIN, weather=current)


def test_the_weather_is_used_also_without_recent_power(model, daily):
    def error(table):
        return metrics.rmse(POWER["power"][table["time"]], table["forecast"])

    blind = clone(model).set_params(confidence_levels=None).fit(TRAIN).predict(POWER, ORIGINS)
    with pytest.warns(DataWarning, match="old"):
        without_power = model.predict(TRAIN, ORIGINS, weather=WEATHER)
    assert error(daily["table"]) < 0.4 * error(blind) > 0.8 * error(without_power)


def test_the_weather_has_its_own_step_and_zone(model):
    hourly = WEATHER[::2].tz_convert("+05:00")
    found = model.predict(POWER, ORIGIN, weather=hourly)
    assert_frame_equal(
        found,
        model.predict(POWER, ORIGIN, weather=hourly.resample("30min").interpolate()),
        atol=1e-4,
    )
    with pytest.raises(DataError, match="'ghi' comes 2.* hours after.*timezone"):
        clone(model).fit(TRAIN, weather=WEATHER.shift(2, "h"))
    with pytest.raises(DataError, match="hours before"):
        model.predict(POWER, ORIGIN, weather=WEATHER.shift(-3, "h"))


@pytest.mark.parametrize("hours", [slice(8, 15), slice(12, 30)])
def test_a_gap_in_the_weather_is_named_and_widens_the_intervals(model, hours):
    tomorrow = ORIGIN.normalize() + 24 * HOUR
    holed = WEATHER[: tomorrow + 30 * HOUR].drop(
        WEATHER[tomorrow + hours.start * HOUR : tomorrow + hours.stop * HOUR].index
    )
    with pytest.warns(DataWarning, match=f"lacks 'ghi' from {tomorrow:%F} {hours.start:02}:00"):
        found = model.predict(POWER, ORIGIN, weather=holed)
    widths = [
        (one["upper_90"] - one["lower_90"])[26]
        for one in (found, model.predict(POWER, ORIGIN, weather=WEATHER))
    ]
    assert widths[0] > 1.5 * widths[1] and found["forecast"][26] > 1


def test_each_origin_sees_the_newest_run_and_older_ones_where_that_is_silent():
    times = PLANT.index[:20:2]
    runs = pd.concat({times[1]: pd.Series(1.0, times[1:9]), times[3]: pd.Series(2.0, times[3:7])})
    runs = runs.rename_axis(["issued", "time"]).to_frame("x")
    forecasts = KnownWeather.of(times, {}, runs, 6, times.as_unit("ns").asi8)
    seen = [
        forecasts.at("x", np.full(4, origin), np.array([4, 5, 6, origin + 5]))
        for origin in (0, 2, 3)
    ]
    assert_allclose(seen, [[np.nan] * 4, [1, 1, 1, 1], [2, 2, 2, 1]])


@pytest.fixture(scope="module", params=[None, Ridge()])
def on_runs(request):
    options = {"estimator": request.param, "lags": 2, "random_state": 0}
    return PVForecaster("tomorrow" if request.param is None else 6, **options).fit(
        POWER[:"2024-05-25"], weather=make_runs()
    )


@settings(max_examples=5)
@given(position=st.integers(1250, 1700), factor=st.sampled_from([0, 1.5, np.nan]))
@pytest.mark.usefixtures("short_training")
def test_a_later_run_cannot_move_a_forecast(on_runs, position, factor):
    runs, origins = make_runs(), PLANT.index[[position, 1800]]
    changed = runs.mul(
        np.where(runs.index.get_level_values("issued") > origins[0], factor, 1), axis=0
    )
    expected = on_runs.predict(POWER, origins[0], weather=runs)
    found = on_runs.predict(POWER, origins, weather=changed)
    assert_frame_equal(found[: len(expected)], expected, rtol=1e-9)


@pytest.mark.usefixtures("short_training")
def test_audit_changes_the_later_runs(on_runs):
    frame, runs = POWER[:"2024-06-08"], make_runs()
    assert audit(on_runs, frame, frame.index[1300], weather=runs)

    def newest_for_tomorrow(_, weather):
        return weather.groupby("time").last().shift(freq="-1D")

    assert not audit(newest_for_tomorrow, frame, weather=runs)


def test_quantiles_never_cross_and_agree_with_the_intervals(daily):
    table = daily["quantiles"]
    values = table.iloc[:, 3:].to_numpy()
    assert list(table)[:4] == ["origin", "time", "lead", "q0.01"] and (np.diff(values) >= 0).all()
    actual = POWER["power"][table["time"]].to_numpy()
    assert_allclose((actual[:, None] <= values)[actual > 0.5].mean(axis=0), PERCENTILES, atol=0.07)
    intervals = daily["table"]
    assert_allclose(np.maximum(table["q0.95"], intervals["forecast"]), intervals["upper_90"])


def test_energy_is_the_sum_with_intervals_of_its_own(daily):
    energy, steps = daily["energy"], daily["table"]
    sums = steps.groupby("origin")[["forecast", "lower_90", "upper_90"]].sum().to_numpy() / 2
    assert_allclose(energy["energy"], sums[:, 0])
    assert (energy["upper_90"] - energy["lower_90"]).mean() < 0.75 * np.mean(
        sums[:, 2] - sums[:, 1]
    )
    actual = POWER["power"].tz_localize(None).resample("D").sum()[energy["day"]] / 2
    assert metrics.picp(actual, energy["lower_90"], energy["upper_90"]) > 0.78


ROOF = PhysicalForecaster(capacity=10, tilt=30, azimuth=180, **SITE)


def test_the_physical_model_agrees_with_pvlibs_model_chain():
    from pvlib import location, modelchain, pvsystem

    site, times = location.Location(**SITE), PLANT.index[:144]
    weather = site.get_clearsky(times, "simplified_solis").assign(temp_air=15.0, wind_speed=3.0)
    settings = {
        "module_parameters": {"pdc0": 10, "gamma_pdc": -0.0037},
        "inverter_parameters": {"pdc0": 12},
    }
    system = pvsystem.PVSystem(
        surface_tilt=30,
        surface_azimuth=180,
        temperature_model_parameters={"u0": 25.0, "u1": 6.84},
        **settings,
    )
    options = {"aoi_model": "no_loss", "spectral_model": "no_loss", "losses_model": "pvwatts"}
    chain = modelchain.ModelChain(
        system, site, transposition_model="haydavies", **options
    ).run_model(weather)
    table = ROOF.predict(weather=weather, origins=times[16])
    assert_allclose(table["forecast"], chain.results.ac[table["time"]], atol=0.06)
    assert ROOF.predict(weather=weather, now=times[16], limit=3)["forecast"].max() == 3
    east = clone(ROOF).set_params(azimuth=90).predict(weather=weather[["ghi"]], origins=times[16])
    assert east["forecast"].idxmax() < table["forecast"].idxmax() - 2
    with pytest.raises(DataError, match="none of 'ghi'"):
        ROOF.predict(weather=weather[["temp_air"]], origins=times[16])


def test_a_backtest_issues_one_forecast_a_day_beside_the_physical_model():
    forecaster = PVForecaster(
        "tomorrow", issue_time="09:00", capacity=10, confidence_levels=None, **SITE
    )
    result = backtest(forecaster, POWER[:"2024-06-09"], weather=make_runs(), tilt=0)
    assert set(result.forecasts["origin"].dt.strftime("%H:%M")) == {"09:00"}
    rmse = result.scores()["rmse"]
    assert rmse["PVForecaster"] < rmse["physical model"] < rmse["persistence"]
    assert result.trusted == ["ghi", "temp"] and result.by_issue_time
    days = result.daily_energy()
    assert_allclose(
        days["actual"],
        POWER["power"].tz_localize(None).resample("D").sum()[days.index] / 2,
        rtol=0.01,
    )


def test_a_cloudy_morning_is_no_wrong_timezone(on_runs):
    runs, origin = make_runs(), PLANT.index[1312]
    cloudy = runs.mul(runs.index.get_level_values("time").hour >= 12, axis=0)
    table = on_runs.predict(POWER, origin, weather=cloudy)
    assert table["forecast"].sum() < on_runs.predict(POWER, origin, weather=runs)["forecast"].sum()
