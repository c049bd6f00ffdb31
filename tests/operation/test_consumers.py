"""Each format, read by the rules of the program that it is for."""

import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge

from pvdecomp import (
    DataError,
    DataWarning,
    FleetForecaster,
    PhysicalForecaster,
    PVForecaster,
    forecast_for,
)
from pvdecomp.forecasting import Curve
from pvdecomp.operation import CONSUMERS, deliver
from pvdecomp.plant import with_label
from tests.plants import SITE, make_plant
from tests.weather.service import irradiance

pytestmark = pytest.mark.usefixtures("short_training_in_module")

ZONE, HOUR = "Europe/Madrid", pd.Timedelta("1h")
RFC_3339 = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[+-]\d\d:\d\d"
NOW = pd.Timestamp("2024-05-25 11:20", tz=ZONE)
PLANT = make_plant(30).tz_localize("UTC").tz_convert(ZONE)
WEATHER = PLANT[["nwp"]].rename(columns={"nwp": "ghi"})


def so_far(now=NOW, unit="kW"):
    frame = PLANT[["power"]][:now]
    frame.attrs = {"unit": unit}
    return frame


@pytest.fixture(scope="module")
def model():
    forecaster = PVForecaster("tomorrow", decompose=False, max_rows=2000, random_state=0, **SITE)
    return forecaster.fit(so_far(PLANT.index[500]), weather=WEATHER)


def ask(consumer, model, frame=None, **options):
    options = {"now": NOW, "weather": WEATHER} | options
    content = forecast_for(consumer, model, so_far() if frame is None else frame, **options)
    return json.loads(json.dumps(content, allow_nan=False))


@pytest.fixture(scope="module")
def content_for(model):
    """Return a function from an energy manager, and a label, to what it gets from the model."""
    return cache(lambda consumer, label=None: ask(consumer, model, label=label))


@pytest.fixture(scope="module")
def ahead(model):
    return model.predict(so_far(), now=NOW, weather=WEATHER, horizon=40).set_index("time")


def as_power(consumer, content):
    """Return W by the start of each interval."""
    if consumer == "emhass":
        power = pd.Series(content["pv_power_forecast"])
    elif consumer == "eos":
        values, step = content["pvforecast_ac_power"], pd.Timedelta(content["interval"])
        start = pd.Timestamp(content["start_datetime"])
        power = pd.Series(values, pd.date_range(start, periods=len(values), freq=step))
    else:
        rows = content if consumer == "evcc" else content["forecast"]
        power = pd.Series({row["start"]: row["value"] for row in rows})
    return power.set_axis(pd.to_datetime(power.index, utc=True).tz_convert(ZONE))


def test_evcc_gets_adjoining_quarter_hours_in_watts_to_the_end_of_tomorrow(content_for):
    rows = content_for("evcc")
    assert {tuple(row) for row in rows} == {("start", "end", "value")}
    assert all(re.fullmatch(RFC_3339, row[end]) for row in rows for end in ("start", "end"))
    assert [row["end"] for row in rows[:-1]] == [row["start"] for row in rows[1:]]
    assert rows[0]["start"] == "2024-05-25T11:15:00+02:00" == rows[0]["end"].replace(":30", ":15")
    assert rows[-1]["end"] >= "2024-05-27T00:00"
    assert 3000 < max(row["value"] for row in rows) < 11000


def test_emhass_gets_its_whole_horizon_from_the_present_step_with_offsets(model):
    content = ask("emhass", model)
    times = list(content["pv_power_forecast"])
    assert list(content) == ["pv_power_forecast"] and times[0] == "2024-05-25T11:00:00+02:00"
    assert all(re.fullmatch(RFC_3339, time) for time in times) and len(times) >= 50
    assert content["pv_power_forecast"][times[0]] > 1000


def test_eos_gets_48_hours(model):
    content = ask("eos", model)
    assert list(content) == ["start_datetime", "interval", "pvforecast_ac_power", "version"]
    assert content["interval"] == "1 hour" and len(content["pvforecast_ac_power"]) >= 48
    assert ask("eos", model, interval="15min")["interval"] == "15 minutes"


def test_home_assistant_gets_today_as_measured_and_then_as_forecast(content_for, ahead):
    content = content_for("home-assistant", "end")
    measured = PLANT["power"][NOW - 11 * HOUR : NOW].sum()
    today, tomorrow = ahead["forecast"][:"2024-05-26 00:00"], ahead["forecast"]["2024-05-26 01:00":]
    assert content["today_kwh"] == pytest.approx(measured + today.sum(), abs=1e-3)
    # A third of the hour has passed, under a lower sun than the rest will have.
    assert 0.3 < (today.sum() - content["remaining_kwh"]) / today.iloc[0] < 1 / 3
    assert content["tomorrow_kwh"] == pytest.approx(tomorrow[:24].sum(), abs=1e-3)


def test_predbat_finds_kilowatts_by_each_days_energy(content_for):
    content = content_for("home-assistant")
    for day, own in (("today", content), ("tomorrow", content["tomorrow"])):
        table = pd.DataFrame(own["detailedForecast"])
        assert list(table) == ["period_start", "pv_estimate", "pv_estimate10", "pv_estimate90"]
        assert len(table) == 48 and table["period_start"][0].endswith("T00:00:00+02:00")
        assert table["pv_estimate"].sum() / 2 == pytest.approx(content[f"{day}_kwh"], abs=1e-3)
        assert table["pv_estimate"].between(table["pv_estimate10"], table["pv_estimate90"]).all()
        assert table["pv_estimate90"].sum() > 1.05 * table["pv_estimate10"].sum()


@pytest.mark.parametrize("consumer", CONSUMERS)
@pytest.mark.parametrize(("label", "before"), [("start", "0h"), ("end", "1h")])
def test_each_hours_energy_is_the_models(content_for, model, consumer, label, before):
    ahead = model.predict(
        with_label(so_far(), label), now=NOW, weather=WEATHER, horizon=30
    ).set_index("time")
    expected = 1000 * ahead["forecast"].shift(freq=-pd.Timedelta(before))
    hourly = as_power(consumer, content_for(consumer, label)).resample("h").mean()
    assert_allclose(hourly[expected.index[1:]], expected[1:], atol=0.01)


@given(st.lists(st.floats(0, 1e4), min_size=12, max_size=12), st.sampled_from([5, 20, 30, 60]))
def test_energy_is_kept_at_any_interval(values, minutes):
    power = pd.Series(values, pd.date_range("2024-06-01", periods=12, freq="15min", tz="UTC"))
    edges = pd.date_range("2024-06-01", "2024-06-01 03:00", freq=f"{minutes}min", tz="UTC")
    means = Curve.of(power, pd.Timedelta("15min"), "start").means(edges)
    assert means.sum() * minutes == pytest.approx(15 * sum(values), abs=1e-6)


@pytest.mark.parametrize(("day", "n_halves"), [("2024-03-31", 46), ("2024-10-27", 50)])
def test_the_day_of_a_clock_change(day, n_halves):
    times = pd.date_range(pd.Timestamp(day) - 48 * HOUR, periods=140, freq="h", tz="UTC")
    roof = PhysicalForecaster(capacity=10, timezone=ZONE, **SITE)
    options = {"weather": pd.DataFrame({"ghi": irradiance(times)}, times), "unit": "kW"}
    for now, pick in ((f"{day} 12:00", lambda c: c), (times[30], lambda c: c["tomorrow"])):
        content = forecast_for("home-assistant", roof, now=now, **options)
        assert len(pick(content)["detailedForecast"]) == n_halves
    for consumer in CONSUMERS:
        power = as_power(consumer, forecast_for(consumer, roof, now=times[30], **options))
        assert power.index.to_series().diff().nunique() == 1
        assert 10 <= power[day].idxmax().tz_convert("UTC").hour <= 13


def test_missing_readings_of_today_are_estimated_and_reported(model, content_for):
    whole = content_for("home-assistant")
    with pytest.warns(DataWarning, match="5 h old"):
        late = ask("home-assistant", model, so_far(NOW - 5 * HOUR))
    done = [one["today_kwh"] - one["remaining_kwh"] for one in (whole, late)]
    assert done[1] == pytest.approx(done[0], rel=0.3)


def test_later_readings_change_nothing(model, content_for):
    frame = so_far(PLANT.index[-1])
    frame.loc[NOW:, "power"] = 9.0
    assert ask("home-assistant", model, frame) == content_for("home-assistant")


def test_units_are_converted_and_never_guessed(model):
    roof = PhysicalForecaster(capacity=10, timezone=ZONE, **SITE)
    kilo, mega = (as_power("eos", ask("eos", roof, unit=unit)) for unit in ("kW", "MW"))
    assert_allclose(mega, 1000 * kilo, atol=10)
    for forecaster, frame, unit in [(roof, so_far(unit=""), None), (model, so_far(), "W")]:
        with pytest.raises(DataError) as error:
            ask("eos", forecaster, frame, unit=unit)
        assert error.value.options == ("unit",)
    with pytest.raises(DataError, match="unit must be"):
        ask("eos", roof, unit="mw")


def test_times_without_a_zone_and_a_short_model_are_refused():
    options = {"decompose": False, "pretrained": False, "confidence_levels": None}
    bare = so_far().tz_localize(None)
    with pytest.raises(DataError, match="offset from UTC") as error:
        forecast_for("evcc", PVForecaster(2, **options).fit(bare), bare, now=bare.index[-1])
    assert error.value.options == ("timezone",)
    short = PVForecaster("4h", **options).fit(so_far())
    with pytest.raises(DataError, match="expects a forecast up to 2024-05-27"):
        forecast_for("evcc", short, so_far(), now=NOW)
    with pytest.warns(DataWarning, match="expects a forecast"):
        assert len(forecast_for("evcc", short, so_far(), now=NOW, horizon="4h")) == 17


@pytest.mark.parametrize("interval", ["7min", "2h", "10min", "soon"])
def test_an_interval_that_evcc_cannot_take_is_refused(model, interval):
    with pytest.raises(DataError, match="interval must"):
        ask("evcc", model, interval=interval)


def test_one_model_serves_the_rest_of_today_and_tomorrow(model):
    ask_for = {"frame": so_far(), "weather": WEATHER, "now": NOW}
    both = model.predict(**ask_for, horizon=36).set_index("time")["forecast"]
    days = [model.predict(**ask_for, horizon=day)["forecast"] for day in ("today", "tomorrow")]
    assert_allclose(np.concatenate(days), both)
    with pytest.raises(DataError, match="The model reaches"):
        model.predict(**ask_for, horizon="5D")


@pytest.mark.parametrize(
    ("wrong", "error", "message"),
    [
        (FleetForecaster(), TypeError, "one plant's forecaster.*on the plants' sum"),
        (PVForecaster(), NotFittedError, "Fit this PVForecaster first"),
        (Ridge(), TypeError, "not Ridge"),
        ("roof.pvd", TypeError, "load_model"),
        (None, TypeError, "not NoneType"),
    ],
)
def test_what_is_not_one_plants_fitted_forecaster_is_refused(wrong, error, message):
    with pytest.raises(error, match=message):
        ask("evcc", wrong)


def test_a_subclass_of_the_physical_model_makes_its_own_forecast():
    class Halved(PhysicalForecaster):
        def predict(self, *args, **kwargs):
            table = super().predict(*args, **kwargs)
            table["forecast"] /= 2
            return table

    whole, half = (
        as_power("eos", ask("eos", kind(capacity=10, timezone=ZONE, **SITE)))
        for kind in (PhysicalForecaster, Halved)
    )
    assert_allclose(half[1:], whole[1:] / 2, atol=0.01)


def test_a_delivery_has_the_models_own_table_and_energy(model):
    request = {"now": NOW, "weather": WEATHER, "limit": 4, "horizon": 40}
    delivery = deliver("evcc", model, so_far(), request, None, None, None, with_energy=True)
    assert_frame_equal(delivery.table, model.predict(so_far(), **request))
    assert_frame_equal(delivery.energy, model.predict_energy(so_far(), **request))


@pytest.mark.parametrize("interval", ["15min", "30min", "1h"])
def test_emhass_holds_a_zero_after_a_forecast_that_ends_in_daylight(interval):
    roof = PhysicalForecaster(capacity=10, timezone=ZONE, **SITE)
    power = as_power("emhass", ask("emhass", roof, horizon="26h", interval=interval))
    assert power[power > 0].iloc[-1] > 1000
    for step in ("15min", "30min", "1h"):
        assert power.resample(step).mean().iloc[-1] == 0


def test_predbat_gets_both_quantiles_from_a_model_without_intervals():
    roof = PhysicalForecaster(capacity=10, timezone=ZONE, **SITE)
    request = {"now": NOW, "weather": WEATHER, "limit": None, "horizon": None}
    delivery = deliver("home-assistant", roof, so_far(), request, None, None, None)
    for row in delivery.content["tomorrow"]["detailedForecast"]:
        assert row["pv_estimate10"] == row["pv_estimate"] == row["pv_estimate90"]
    assert "no_intervals" in [finding.kind for finding in delivery.table.attrs["findings"]]


@pytest.mark.parametrize("share_today", [0, 0.01])
def test_predbat_cannot_mistake_the_unit_after_a_day_of_snow(share_today):
    roof = PhysicalForecaster(capacity=10, timezone=ZONE, **SITE)
    snowy = WEATHER.copy()
    snowy.loc["2024-05-25"] *= share_today
    content = forecast_for("home-assistant", roof, weather=snowy, now=NOW, unit="kW")
    rows = pd.DataFrame(content["tomorrow"]["detailedForecast"])
    assert content["today_kwh"] < 1 and len(rows) == len(content["detailedForecast"]) == 24
    assert rows["pv_estimate"].sum() == pytest.approx(content["tomorrow_kwh"], abs=1e-3)
