"""A forecast is computed once, by one path, whatever is asked for and for however many plants."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.preprocessing import StandardScaler

from pvdecomp import (
    DataError,
    DataWarning,
    FleetForecaster,
    PhysicalForecaster,
    PVForecaster,
    SmartPersistence,
)
from pvdecomp.forecasting import forecast_views
from tests.plants import SITE, make_fleet

pytestmark = [
    pytest.mark.filterwarnings("ignore::pvdecomp.DataWarning"),
    pytest.mark.usefixtures("short_training_in_module"),
]
POWER = make_fleet(3, days=20, step="15min")
FRAME = POWER["p0"].to_frame("power")
WEATHER = (1000 * POWER["p0"]).to_frame("ghi")
CUT = 14 * 96
NOON = POWER.index[CUT + 4 * 96 + 48]
METHODS = {
    "table": "predict",
    "energy": "predict_energy",
    "total": "predict_total",
    "total_energy": "predict_total_energy",
}


class Counting(Ridge):
    """A ridge regression that counts the rows that it forecasts, or fails on request."""

    n_rows = 0
    error = None

    def predict(self, X):
        if Counting.error:
            raise Counting.error
        Counting.n_rows += len(X)
        return super().predict(X)


@pytest.fixture(scope="module")
def fleet():
    return FleetForecaster(3, estimator=Counting(), max_rows=600, random_state=0).fit(POWER[:CUT])


@pytest.fixture(scope="module")
def cases(fleet):
    """Each kind of forecaster, with its data and the further arguments that it needs."""
    options = {"max_rows": 600, "random_state": 0}
    own = PVForecaster(3, estimator=Counting(), inputs="solar", **options).fit(FRAME[:CUT])
    return {
        "fleet": (fleet, POWER, {}),
        "plant": (own, FRAME, {}),
        "reference": (SmartPersistence(3, **options).fit(FRAME[:CUT]), FRAME, {}),
        "physical": (PhysicalForecaster(3, capacity=1, **SITE), FRAME, {"weather": WEATHER}),
    }


@pytest.fixture(params=["fleet", "plant", "reference", "physical"])
def case(request, cases):
    return cases[request.param]


def views_of(model):
    return [view for view, method in METHODS.items() if hasattr(model, method)]


def rows_forecast(call):
    Counting.n_rows = 0
    call()
    return Counting.n_rows


def test_views_equal_the_methods(case):
    model, data, options = case
    options = options | {"now": NOON, "limit": 0.6, "horizon": 2}
    for view, table in forecast_views(model, data, views_of(model), **options).items():
        alone = getattr(model, METHODS[view])(data, **options)
        assert_frame_equal(table, alone, check_exact=True)
        assert table.attrs["findings"] == alone.attrs["findings"]


@pytest.mark.parametrize("kind", ["fleet", "plant", "reference"])
def test_the_view_of_quantiles_equals_the_method(cases, kind):
    model, data, _ = cases[kind]
    options = {"limit": 0.6, "horizon": 2}
    for when in ({"origins": NOON}, {"now": NOON}):
        views = forecast_views(model, data, ["quantiles"], quantiles=[0.3], **when, **options)
        alone = model.predict_quantiles(data, [0.3], **when, **options)
        assert_frame_equal(views["quantiles"], alone, check_exact=True)


@pytest.mark.parametrize(("kind", "dearest"), [("plant", "predict"), ("fleet", "predict_total")])
def test_all_views_cost_one_forecast(cases, kind, dearest):
    model, data, _ = cases[kind]
    views = [*views_of(model), "quantiles"]
    together = rows_forecast(lambda: forecast_views(model, data, views, NOON, quantiles=[0.3]))
    assert together == rows_forecast(lambda: getattr(model, dearest)(data, NOON)) > 0


def test_the_findings_of_several_views_are_one_warning_at_the_caller(fleet):
    with pytest.warns(DataWarning, match="has no column") as caught:
        forecast_views(fleet, POWER[["p0", "p1"]], ["table", "energy"], NOON)
    assert [warning.filename for warning in caught] == [__file__]


def test_a_subclass_that_overrides_predict_is_called():
    class Halved(SmartPersistence):
        def predict(self, frame, **options):
            table = super().predict(frame, **options)
            return table.assign(forecast=table["forecast"] / 2)

    model = Halved(2, confidence_levels=None).fit(FRAME[:CUT])
    views = forecast_views(model, FRAME, ["table", "energy"], NOON)
    assert_frame_equal(views["table"], model.predict(FRAME, origins=NOON))
    assert_frame_equal(views["energy"], model.predict_energy(FRAME, NOON))


@settings(max_examples=3)
@given(day=st.integers(0, 4), step=st.integers(36, 64), other=st.integers(CUT, len(POWER) - 1))
def test_a_fleets_forecast_does_not_depend_on_the_other_origins(fleet, day, step, other):
    power = POWER.assign(new=POWER["p1"][CUT - 2 * 96 :] / 2)
    origin = POWER.index[CUT + 96 * day + step]
    alone = forecast_views(fleet, power, list(METHODS), [origin])
    together = forecast_views(fleet, power, list(METHODS), [POWER.index[other], origin])
    for view, table in together.items():
        at_origin = table[table["origin"] == origin].drop_duplicates().reset_index(drop=True)
        assert_frame_equal(at_origin, alone[view], rtol=1e-5, atol=1e-6)


def test_an_origin_that_is_listed_twice_has_its_energy_and_total_once(case):
    model, data, options = case
    views = [view for view in views_of(model) if view != "table"]
    once = forecast_views(model, data, views, [NOON], **options)
    for view, table in forecast_views(model, data, views, [NOON, NOON], **options).items():
        assert_frame_equal(table, once[view], rtol=1e-5)


@pytest.mark.parametrize(
    "limit",
    [-1, np.nan, "2 kW", [1, 2], pd.Series([-1.0], [NOON]), pd.Series(["high"], [NOON])],
    ids=range(6),
)
def test_a_bad_limit_of_one_plant_is_the_error_that_it_is_alone(cases, limit):
    with pytest.raises(ValueError, match="limit") as alone:
        cases["plant"][0].predict(FRAME, NOON, limit=limit)
    for method in METHODS.values():
        with pytest.raises(ValueError) as in_fleet:
            getattr(cases["fleet"][0], method)(POWER, NOON, limit={"p2": limit})
        assert str(in_fleet.value) == str(alone.value)
        assert "'p2'" in in_fleet.value.__notes__[0]


@pytest.mark.parametrize("plant", ["p2", "new"])
@pytest.mark.parametrize("weather", ["weather.csv", WEATHER.reset_index(drop=True)], ids=range(2))
def test_malformed_weather_of_one_plant_is_an_error(fleet, plant, weather):
    with pytest.raises((TypeError, ValueError), match="eather") as caught:
        fleet.predict_total(POWER.assign(new=POWER["p1"]), NOON, weather={plant: weather})
    assert repr(plant) in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sites": {"p2": {"latitude": 40}}}, "both latitude and longitude"),
        ({"sites": {"p2": {"latitude": 200, "longitude": 0}}}, "latitude"),
        ({"sites": {"p2": {"capacity": -1}}}, "capacity"),
        ({"sites": {"p2": {"capacity": 3000}}}, "far below the capacity"),
        ({"weather": {"p2": "weather.csv"}}, "eather"),
    ],
)
def test_a_bad_argument_for_one_plant_stops_a_fit(fleet, options, message):
    with pytest.raises((TypeError, ValueError), match=message) as caught:
        clone(fleet).fit(POWER[:CUT], **options)
    assert "'p2'" in caught.value.__notes__[0]


def test_an_estimator_that_fails_drops_no_plant(fleet, monkeypatch):
    monkeypatch.setattr(Counting, "error", ValueError("broken"))
    with pytest.raises(ValueError, match="broken") as caught:
        fleet.predict_total(POWER, NOON)
    assert caught.value.__notes__ == ["This came up for the plant 'p0'."]


@pytest.mark.parametrize("estimator", ["ridge", Ridge, StandardScaler(), [Ridge()]], ids=range(4))
@pytest.mark.parametrize(("kind", "data"), [(FleetForecaster, POWER), (PVForecaster, FRAME)])
def test_an_estimator_that_is_no_regressor_is_named(kind, data, estimator):
    with pytest.raises(TypeError, match="estimator must be a scikit-learn regressor"):
        kind(estimator=estimator).fit(data)


@pytest.fixture(scope="module")
def with_weather(fleet):
    return clone(fleet).fit(POWER[:CUT], weather=WEATHER)


def test_a_plant_whose_weather_has_ended_stays_in_the_total_at_any_origins(with_weather):
    ended = WEATHER[: CUT + 96]
    weather = {"p0": WEATHER, "p1": WEATHER, "p2": ended}
    alone = with_weather.predict_total(POWER, NOON, weather=weather)
    together = with_weather.predict_total(POWER, [POWER.index[CUT + 48], NOON], weather=weather)
    assert_frame_equal(together[3:].reset_index(drop=True), alone, rtol=1e-5)
    kinds = {(finding.plant, finding.kind) for finding in alone.attrs["findings"]}
    assert ("p2", "weather_gap") in kinds and ("p2", "no_forecast") not in kinds
    with pytest.raises(DataError, match="has no daylight values"):
        with_weather.predict_total(POWER, NOON, weather=ended)


@pytest.mark.parametrize(
    ("weather", "message"),
    [
        (None, "needs a weather forecast"),
        (WEATHER.rename(columns={"ghi": "temp_air"}), "needs a weather forecast"),
    ],
    ids=["absent", "other column"],
)
def test_wrong_weather_for_one_plant_is_an_error(with_weather, weather, message):
    by_plant = {"p0": WEATHER, "p1": WEATHER, "p2": weather}
    with pytest.raises(DataError, match=message) as caught:
        with_weather.predict_total(POWER, NOON, weather=by_plant)
    assert "'p2'" in caught.value.__notes__[0]


def test_an_override_may_rename_the_origins_and_lose_the_attrs():
    class Renaming(SmartPersistence):
        def predict(self, frame, at=None, **options):
            return pd.DataFrame(super().predict(frame, at, **options).to_dict("list"))

    model = Renaming(2, confidence_levels=None).fit(FRAME[:CUT])
    table = forecast_views(model, FRAME[:CUT], ["table"], NOON)["table"]
    assert (table["origin"] == NOON).all()
    assert "stale" in [finding.kind for finding in table.attrs["findings"]]
