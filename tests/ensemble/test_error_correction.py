"""The errors that a corrector gets, against their definition, and every way to use the pair."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import TimeSeriesSplit
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, QuantileTransformer, StandardScaler

import pvdecomp as pv
from pvdecomp import ErrorCorrectionRegressor, make_supervised
from tests.ensemble.test_stepwise import Spy
from tests.plants import make_plant

pytestmark = pytest.mark.filterwarnings(
    "error::pvdecomp.DataWarning", "error::pvdecomp.LookAheadWarning"
)


def make_series(n_rows=200, freq="h", start="2024-03-20", zone=None):
    """Return power that is twice a forecast, plus an error that keeps 0.8 of its last value."""
    rng = np.random.default_rng(0)
    nwp, noise = rng.normal(size=(2, n_rows))
    times = pd.date_range(start, periods=n_rows, freq=freq).tz_localize(zone)
    return pd.DataFrame({"power": 2 * nwp + lfilter([1], [1, -0.8], noise), "nwp": nwp}, times)


def decomposing():
    """Return a pair of which each decomposes."""
    return ErrorCorrectionRegressor(
        pv.DecomposeEnsembleRegressor(Ridge(), pv.ATrous(2), history="power", keep_lags=4),
        pv.DecomposeEnsembleRegressor(Ridge(), pv.EMD(2), history="error", keep_lags=4),
        n_lags=12,
        cv=2,
    )


class TimeAsForecast(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        return self

    def predict(self, X):
        return X.index.day_of_year + X.index.hour / 24


@given(st.integers(0, 3), st.integers(1, 3), st.integers(1, 4), st.integers(0, 99))
def test_the_corrector_gets_the_errors_that_the_model_made(gap, horizon, n_lags, seed):
    frame, reach = make_series(60), gap + horizon + n_lags - 1
    columns = {"past": ["nwp"], "future": ["nwp"], "past_lags": reach + 1}
    X, y = make_supervised(frame, lags=reach + 2, horizon=gap + horizon, **columns)
    y = pd.DataFrame(y).iloc[:, gap:]
    kept = np.random.default_rng(seed).permutation(len(X))[:35]  # with gaps, and in any order
    pair = ErrorCorrectionRegressor(LinearRegression(), Spy(), n_lags, cv=False)
    pair.fit(X.iloc[kept], y.iloc[kept])

    # Here every origin has its own row, from which the model forecasts in the ordinary way.
    rows = make_supervised(frame, lags=reach + 2, horizon=gap + horizon, dropna="none", **columns)
    rows = rows[0][pair.model_columns_].dropna()
    assert {"power_lag1", "nwp_lead1"} <= set(rows) and not pair.corrector_columns_
    model = LinearRegression().fit(rows.loc[X.index[kept]], y.iloc[kept])
    forecasts = pd.DataFrame(model.predict(rows), rows.index).reindex(frame.index)
    for k, corrector in enumerate(pair.correctors_):
        lead = gap + k + 1
        errors = frame["power"] - forecasts[k].shift(lead)
        expected = pd.concat([errors.shift(lag) for lag in range(n_lags)], axis=1)
        assert_allclose(corrector.X_, expected.loc[X.index[kept]], atol=1e-9)
        assert_allclose(corrector.y_, errors.shift(-lead)[X.index[kept]], atol=1e-9)
        assert corrector.y_.name == f"error_lead{lead}"
    assert_allclose(pair.predict(X), forecasts.loc[X.index], atol=1e-9)


@pytest.mark.parametrize("corrector", [LinearRegression(), pv.ARIMARegressor((1, 0, 0))])
@pytest.mark.parametrize("lead", [1, 3])
def test_an_autoregressive_error_is_forecast_by_its_closed_form(corrector, lead):
    frame = make_series(2000)
    X, y = make_supervised(frame, lags=8, gap=lead - 1, past=["nwp"], future=["nwp"], past_lags=8)
    pair = ErrorCorrectionRegressor(Ridge(), corrector, 1, model_lags={"power": 0, "nwp": 0})
    forecast = pair.fit(X[:1800], y[:1800]).predict(X[1800:])
    assert pair.model_columns_ == [f"nwp_lead{lead}"]
    best = 2 * X[f"nwp_lead{lead}"] + 0.8**lead * (X["power_lag0"] - 2 * X["nwp_lag0"])
    assert np.std(forecast - best[1800:]) < 0.15  # the correction itself has 0.85 or more


def test_a_model_that_remembers_its_rows_is_corrected_by_held_out_errors():
    X, y = make_supervised(make_series(), lags=6)
    pair = ErrorCorrectionRegressor(KNeighborsRegressor(1), Spy(), 2)
    corrector = pair.fit(X, y).correctors_[0]
    assert corrector.y_.std() > y.std()
    # One series across the folds, as an ARIMA or a decomposer needs.
    assert_allclose(corrector.X_["error_lag0"][1:], corrector.y_[:-1])
    earlier_only = pair.set_params(cv=TimeSeriesSplit(3)).fit(X, y).correctors_[0]
    assert earlier_only.y_.index.equals(y.index[-3 * (len(y) // 4) :])
    assert not pair.set_params(cv=False).fit(X, y).correctors_[0].y_.any()


@pytest.mark.parametrize(
    ("freq", "zone"), [("h", "UTC"), ("D", "Europe/Berlin"), ("B", None), ("MS", None)]
)
def test_the_model_gets_the_times_of_the_earlier_origins(freq, zone):
    frame = make_series(60, freq, zone=zone)
    X, y = make_supervised(frame, lags=5)
    pair = ErrorCorrectionRegressor(TimeAsForecast(), Spy(), 3, cv=False).fit(X, y)
    errors = frame["power"] - pd.Series(TimeAsForecast().predict(frame), frame.index).shift()
    assert_allclose(pair.correctors_[0].X_["error_lag2"], errors.shift(2)[X.index])


def test_thinned_rows_and_a_target_without_a_name_are_placed():
    frame = make_series()
    X, y = make_supervised(frame, lags=10, gap=1)
    pair = ErrorCorrectionRegressor(TimeAsForecast(), Spy(), 1, cv=False)
    pair.fit(X[::3], y[::3].to_numpy())
    errors = frame["power"] - pd.Series(TimeAsForecast().predict(frame), frame.index).shift(2)
    assert_allclose(pair.correctors_[0].X_["error_lag0"], errors[X.index[::3]])


def test_a_bare_window_gives_the_same_as_named_lags():
    X, y = make_supervised(make_series(), lags=8, gap=1)
    named = ErrorCorrectionRegressor(Ridge(), Ridge())
    bare, array = clone(named).set_params(window_order="oldest_first"), X.to_numpy()[:, ::-1]
    assert_allclose(bare.fit(array, y.to_numpy()).predict(array), named.fit(X, y).predict(X))


def test_the_error_of_a_missing_reading_is_zero():
    frame = make_series()
    frame.iloc[100, 0] = np.nan
    X, y = make_supervised(frame, lags=6, dropna="none")
    pair = ErrorCorrectionRegressor(HistGradientBoostingRegressor(max_iter=2), Spy(), 2, cv=False)
    errors = pair.fit(X, y).correctors_[0].X_
    assert errors.notna().all(axis=None) and frame.index[99] not in errors.index
    assert (errors.loc[frame.index[100]] == 0).tolist() == [True, False]


def test_no_forecast_depends_on_the_future_or_on_other_rows():
    frame = make_series(160)

    def forecasts(data):
        X, y = make_supervised(data, lags=30, horizon=2)
        return pd.DataFrame(decomposing().fit(X[:50], y[:50]).predict(X[52:]), X.index[52:])

    original, changed = (
        forecasts(frame),
        forecasts(frame.mask(frame.cumsum().shift(120).notna(), 9)),
    )
    assert_allclose(changed[: frame.index[119]], original[: frame.index[119]], atol=1e-12)
    assert not np.allclose(changed.loc[frame.index[120]], original.loc[frame.index[120]])
    assert pv.audit(forecasts, frame, frame.index[[100]])

    X, y = make_supervised(frame, lags=30, horizon=2)
    alone = decomposing().fit(X[:50], y[:50]).predict(X.iloc[[90, 70]])
    assert_allclose(alone, original.loc[X.index[[90, 70]]], atol=1e-12)


def test_columns_without_a_past_go_to_the_corrector_with_a_warning():
    X, y = make_supervised(make_series(), lags=6, future=["nwp"])
    with pytest.warns(pv.DataWarning, match="past of 'nwp', 'hour'.*past_lags=5") as caught:
        pair = ErrorCorrectionRegressor(Ridge(), Spy()).fit(X.assign(hour=X.index.hour), y)
    assert caught[0].filename == __file__
    assert list(pair.correctors_[0].X_)[4:] == ["nwp_lead1", "hour"]


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (StandardScaler(), "does not continue the lags of 'power'"),
        (MinMaxScaler(), "does not continue the lags of 'power'"),
        (QuantileTransformer(n_quantiles=9), "put any scaler"),
        (pv.WindowDecomposer(pv.EMD(2), n_lags=8), "'power_imf1', 'power_residue' change from"),
    ],
)
def test_lags_that_an_earlier_step_has_changed_are_refused(step, message):
    X, y = make_supervised(make_series(), lags=24)
    pipeline = make_pipeline(step, ErrorCorrectionRegressor(Ridge(), Ridge()))
    with pytest.raises(ValueError, match=message):
        pipeline.set_output(transform="pandas").fit(X, y)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_lags": 6}, "at lead 2 need at least 8 lags of 'power', but X has 7"),
        ({"model_lags": {"power": 3}}, "at least 8 lags"),
        ({"model_lags": {"power": 0, "nwp": 0}}, "leaves the model no column"),
        ({"model_lags": {"wind": 1}}, "names 'wind'"),
        ({"cv": 1}, "cv == 1, must be >= 2"),
        ({"series": "nwp"}, "does not continue the lags of 'nwp'"),
        ({"corrector": pv.DecomposeEnsembleRegressor(history="power")}, "has lags of 'error'"),
    ],
)
def test_a_table_that_cannot_give_the_errors_is_refused(settings, message):
    X, y = make_supervised(make_series(), lags=7, gap=1, past=["nwp"], past_lags=7)
    with pytest.raises(ValueError, match=message):
        ErrorCorrectionRegressor(Ridge(), Ridge()).set_params(**settings).fit(X, y)


def test_a_search_tunes_both_and_its_file_predicts_the_same(tmp_path):
    X, y = make_supervised(make_series(), lags=30)
    space = {"n_lags": [8, 12], "model__estimator__alpha": [1, 9], "corrector__n_lags": [2, 3]}
    search = pv.MetaheuristicSearchCV(
        decomposing(), space, optimizer="random", max_evaluations=2, cv=2, error_score="raise"
    )
    pv.save_model(search.set_params(random_state=0).fit(X[:150], y[:150]), tmp_path / "pair.pvd")
    assert_array_equal(pv.load_model(tmp_path / "pair.pvd").predict(X), search.predict(X))


def test_a_forecaster_is_causal_and_the_same_for_one_origin_as_for_many():
    plant = make_plant(12, "h")
    pair = ErrorCorrectionRegressor(Ridge(), pv.ARIMARegressor((1, 0, 0)), cv=2)
    forecaster = pv.PVForecaster(2, estimator=pair, lags=12, confidence_levels=None)
    with pytest.warns(pv.DataWarning, match="only the corrector gets"):
        forecaster.fit(plant[:240])
    with warnings.catch_warnings(action="ignore"):
        many, one = (forecaster.predict(plant, plant.index[k:276]) for k in (250, 275))
    assert one["forecast"].all()
    assert_allclose(one["forecast"], many["forecast"][-2:])
    assert pv.audit(forecaster, plant, plant.index[[275]])
    with pytest.raises(ValueError, match="inputs='lags'"):
        forecaster.set_params(inputs="solar").fit(plant)


@pytest.mark.parametrize(
    "corrector",
    [
        pv.GRURegressor(2, window=6, epochs=1),
        pv.DecomposeEnsembleRegressor(Ridge(), pv.ATrous(2), history="error", n_lags=6),
    ],
)
def test_a_corrector_that_asks_for_more_errors_is_told_how_to_get_them(corrector):
    X, y = make_supervised(make_series(), lags=8)
    with pytest.warns(UserWarning, match="asks for 6 past errors, but gets 4") as caught:
        ErrorCorrectionRegressor(Ridge(), corrector, cv=False).fit(X, y)
    assert caught[0].filename == __file__
