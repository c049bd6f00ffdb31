"""The forecaster as a composition of public parts."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LinearRegression, Ridge

import pvdecomp as pv
from pvdecomp import PVForecaster, SolarFeatures, make_default_model, metrics
from pvdecomp.forecasting._uncertainty._forest import QuantileForest
from pvdecomp.papers import PAPERS
from pvdecomp.solar import sun_height
from tests.plants import make_plant

PLANT = make_plant(30)
TRAIN, ORIGINS = PLANT[:"2024-05-22"], PLANT.index[530:-4]
COLUMNS = {"past": ["ghi", "temp"], "future": ["nwp"]}


@pytest.fixture(scope="module")
def default():
    return PVForecaster(4, **COLUMNS, random_state=0).fit(TRAIN)


@pytest.fixture(scope="module")
def persistence():
    return pv.Persistence(4, confidence_levels=None).fit(TRAIN).predict(PLANT, ORIGINS)["forecast"]


def test_the_default_is_its_public_parts(default):
    spelt = PVForecaster(
        4, **COLUMNS, estimator=make_default_model(), inputs="solar", random_state=0
    )
    table = default.predict(PLANT, ORIGINS)
    assert_frame_equal(spelt.fit(TRAIN).predict(PLANT, ORIGINS), table)
    features = SolarFeatures(4, **COLUMNS).fit(TRAIN)
    X = features.transform(PLANT, ORIGINS)
    power = default.estimators_[0].predict(X) * X["clear_sky"] * features.peak_
    day = (X["clear_sky"] > 0.02).to_numpy() & table["forecast"].between(0.01, 8)
    day &= table["origin"] < "2024-05-28"  # a week after its training, it starts to adapt
    assert_allclose(power[day.to_numpy()], table["forecast"][day], rtol=1e-5)
    assert default.estimators_[0].named_estimators_["trees"].estimator_.n_components_ == 2


def test_every_column_is_documented_and_causal():
    frame = make_plant(12, "5min").assign(nwp_temp=lambda plant: plant["temp"])
    features = SolarFeatures(3, past=["ghi", "temp"], future=["nwp", "nwp_temp"]).fit(frame[:2500])
    page = (Path(__file__).parents[2] / "docs" / "default-model.md").read_text("utf-8")
    for name in features.get_feature_names_out():
        general = re.sub(r"^(measured|forecast)_(nwp_temp|nwp|ghi|temp)", "", name)
        assert not general or f"`{re.sub(r'lag[1-9]', 'lag0', general)}`" in page, name
    table = lambda data: features.transform(data, frame.index[2550:3100:7]).reset_index()  # noqa: E731
    assert pv.audit(table, frame, frame.index[[2739, 3026]], future=["nwp", "nwp_temp"])


@pytest.mark.parametrize(
    "estimator",
    [
        Ridge(),
        pv.ARIMARegressor(),
        pv.HKELMRegressor(),
        *(one.make_model(budget="smoke") for one in PAPERS.values()),
    ],
    ids=["ridge", "arima", "kernel", *PAPERS],
)
@pytest.mark.usefixtures("short_training")
def test_any_regressor_takes_the_solar_table(estimator, persistence):
    model = PVForecaster(4, estimator=estimator, inputs="solar", lags=16, random_state=0)
    table = model.fit(TRAIN).predict(PLANT, ORIGINS)
    assert metrics.skill(PLANT["power"][table["time"]], table["forecast"], persistence) > 0.35


@pytest.mark.usefixtures("short_training")
def test_an_ensemble_on_the_solar_table_has_stepwise_targets():
    ensemble = pv.DecomposeEnsembleRegressor(Ridge(), pv.EMD(3), history="power")
    fitted = PVForecaster(4, estimator=ensemble, inputs="solar", lags=24).fit(TRAIN).estimators_[0]
    assert fitted.targets_ == "stepwise" and len(fitted.window_columns_) == 24


@pytest.mark.parametrize("options", [{}, {"estimator": Ridge(), "lags": 8}])
def test_contributions_sum_to_the_forecast_and_credit_the_right_source(options):
    model = PVForecaster(4, future=["nwp"], confidence_levels=None, random_state=0, **options)
    model.fit(TRAIN)
    table = model.explain(PLANT, ORIGINS)
    assert list(table)[3:] == [
        "forecast",
        "clear_sky",
        "newest_readings",
        "recent_days",
        "weather_forecast",
    ]
    assert_allclose(table["forecast"], model.predict(PLANT, ORIGINS)["forecast"])
    assert_allclose(table.iloc[:, 4:].sum(axis=1), table["forecast"], atol=1e-9)
    change = (model.explain(PLANT.assign(nwp=PLANT["nwp"] / 2), ORIGINS) - table).iloc[:, 4:]
    change = change[table["origin"] < "2024-05-28"].mean()  # later it has learnt of the bias
    assert change["weather_forecast"] < -0.2 and change.drop("weather_forecast").abs().max() < 0.1


@pytest.mark.usefixtures("short_training")
def test_a_linear_models_contributions_are_its_terms():
    model = PVForecaster(2, estimator=LinearRegression(), inputs="solar").fit(TRAIN)
    X = model.features_.transform(PLANT, "2024-05-25 10:00").astype(float)
    terms = (X - model.model_.usual).fillna(0) * model.estimators_[0].coef_
    recent = terms.T.groupby(model.features_.sources_).sum().loc["recent_days"]
    found = model.explain(PLANT, "2024-05-25 10:00")
    assert_allclose(
        found["recent_days"], recent * X["clear_sky"] * model.features_.peak_, atol=1e-4
    )
    assert not found["weather_forecast"].any()


def test_the_sun_is_where_pvlib_has_it():
    times, sun = pd.date_range("2024", "2025", freq="7h", tz="UTC"), pvlib.solarposition
    angle = sun.hour_angle(times, 30, sun.equation_of_time_spencer71(times.day_of_year))
    zenith = sun.solar_zenith_analytical(
        np.radians(50), np.radians(angle), sun.declination_spencer71(times.day_of_year)
    )
    assert_allclose(sun_height(times, 50, 30), np.cos(zenith), atol=1e-9)


def test_the_forest_finds_known_quantiles():
    rng = np.random.default_rng(0)
    X = rng.random((4000, 3), np.float32)
    y = X[:, 0] * rng.random(4000)
    forest = QuantileForest.fit(X, y, np.arange(4000) % 4, 4, 0, 1)
    found = forest.predict(X[:300], np.array([0.1, 0.5, 0.9]))
    assert np.abs(found - X[:300, :1] * [0.1, 0.5, 0.9]).mean() < 0.05
    trees = ExtraTreesRegressor(12, min_samples_leaf=5, max_features=0.33, random_state=0)
    learnt = np.arange(4000) % 4 != 0
    means = forest.predict(X[:300], (np.arange(200) + 0.5) / 200, fold=0).mean(axis=1)
    assert_allclose(means, trees.fit(X[learnt], y[learnt]).predict(X[:300]), atol=0.01)


def test_the_network_finds_known_quantiles():
    rng = np.random.default_rng(0)
    X = rng.random((3000, 1))
    network = pv.DenseRegressor(quantiles=[0.16, 0.84], random_state=0).fit(
        X, X[:, 0] * rng.normal(size=3000)
    )
    assert_allclose(network.predict([[0.2], [0.8]]), [[-0.2, 0.2], [-0.8, 0.8]], atol=0.1)


def test_a_long_history_is_cut_and_says_so(monkeypatch):
    monkeypatch.setattr("pvdecomp.plant._features.MOST_STEPS", 480)
    with pytest.warns(pv.DataWarning, match="240 steps up to 2024-05-10 23:00:00 are left out"):
        assert pv.Persistence(2).fit(PLANT).plant_.start_ns == PLANT.index[240].value
