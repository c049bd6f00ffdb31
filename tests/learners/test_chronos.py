"""ZeroShotRegressor with stand-ins for the pipelines of chronos-forecasting."""

import gc
import pickle
import weakref

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.utils.estimator_checks import check_estimator

import pvdecomp as pv
from pvdecomp._utils.parallel import scope
from pvdecomp.report._methods import describe_methods
from pvdecomp.report._settings import parts_by_model
from tests.learners.chronos_fakes import BoltPipeline, Chronos2Pipeline, Network, SamplingPipeline

both_kinds = pytest.mark.parametrize("kind", [BoltPipeline, Chronos2Pipeline])
# The pipelines compute in float32, and the example's power reaches 5,000 W.
ROUNDING = 2e-3


class ResumablePipeline(Chronos2Pipeline):
    cache_version = 1


@pytest.fixture(scope="module")
def rows(example):
    """A table with the leads 3 and 4."""
    return pv.make_supervised(example[:200], lags=12, horizon=2, gap=2)


@both_kinds
def test_intervals_are_the_pipelines_quantiles_at_each_lead(kind, rows):
    X, y = rows
    model = pv.ZeroShotRegressor(kind(Network(100.0)), 8, batch_size=50).fit(X, y)
    newest = X[["power_lag0", "power_lag0"]].to_numpy()
    forecast, intervals = model.predict_interval(X, [0.8, 0.25])  # 0.375 is none of their own
    assert_allclose(forecast, newest, atol=ROUNDING)
    assert_array_equal(model.predict(X), forecast)
    offsets = np.multiply.outer([3, 4], [[-40, -12.5], [40, 12.5]])
    assert_allclose(intervals, newest[..., None, None] + offsets, atol=ROUNDING)
    assert max(model.function.model.batch_sizes) == 50

    forecast, intervals = model.fit(X, y["power_lead4"]).predict_interval(X, 0.8)
    assert (forecast.shape, intervals.shape) == ((len(X),), (len(X), 2, 1))
    assert_allclose(model.predict_quantiles(X, 0.9), newest[:, :1] + 160, atol=ROUNDING)


def test_crossed_quantiles_are_sorted(rows):
    model = pv.ZeroShotRegressor(BoltPipeline(Network(-100.0)), 8).fit(*rows)
    assert (np.diff(model.predict_quantiles(rows[0], [0.1, 0.45, 0.9])) > 0).all()


def test_an_interval_beyond_the_pipelines_quantiles_is_refused(rows):
    model = pv.ZeroShotRegressor(BoltPipeline(), 8).fit(*rows)
    with pytest.raises(ValueError, match="not 0.05.*up to 0.8.*IntervalRegressor"):
        model.predict_interval(rows[0])
    wrapped = pv.IntervalRegressor(model, cv=2).fit(*rows)
    assert wrapped.predict_interval(rows[0], 0.9)[1].shape == (len(rows[0]), 2, 2, 1)
    assert not hasattr(pv.ZeroShotRegressor(lambda windows, n: windows), "predict_interval")


def test_a_row_does_not_depend_on_its_batch(rows):
    class Wrapped(Chronos2Pipeline):
        def predict(self, *arguments, **options):
            return super().predict(*arguments, **options)

    X, y = rows
    model = pv.ZeroShotRegressor(Wrapped(), 8).fit(X, y)
    assert_array_equal(model.predict(X)[[30]], model.predict(X.iloc[[30]]))
    half = Network().to(torch.bfloat16)
    pv.ZeroShotRegressor(Chronos2Pipeline(half), 8).fit(X, y).predict(X[30:34])
    assert half.batch_sizes == [1] * 4


@both_kinds
def test_missing_values_reach_the_pipeline(kind):
    power = pd.Series([1, 2, 3, np.nan, np.nan, 6, 7, 8], name="power")
    X, y = pv.make_supervised(power, lags=3, dropna="none")
    model = pv.ZeroShotRegressor(kind(), 3).fit(X, y)
    assert_array_equal(model.predict(X), [1, 2, 3, 3, 3, 6, 7, 8])
    with pytest.raises(ValueError, match="1 row.*no value at all, first at position 4"):
        model.set_params(window=2).fit(X, y).predict(X)
    with pytest.raises(ValueError, match="NaN"):
        model.set_params(function=lambda windows, n: windows[:, -n:]).fit(X, y)


def test_chronos_2_reads_the_variables_that_have_a_whole_window():
    steps = np.arange(30.0)
    frame = pd.DataFrame({"power": steps, "ghi": 100 * steps, "nwp": 1e4 * steps, "wind": steps})
    X, y = pv.make_supervised(
        frame, lags=4, horizon=2, gap=1, past=["ghi", "nwp"], past_lags=5, future=["nwp", "wind"]
    )
    X = X[X.columns[::-1]].assign(wind_lag0=1.0)
    model = pv.ZeroShotRegressor(Chronos2Pipeline(), 4).fit(X, y)
    assert sorted(model.covariates_) == ["ghi", "nwp"]
    origins = X.index.to_numpy()[:, None]
    assert_array_equal(model.predict(X), 101 * origins + 1e4 * (origins + np.array([2, 3])))
    without_past = X.assign(**dict.fromkeys(X.filter(like="nwp_lag"), np.nan))
    assert_array_equal(model.predict(without_past), 101 * origins.repeat(2, axis=1))
    assert model.set_params(function=BoltPipeline()).fit(X, y).covariates_ == []


def test_a_table_of_origins_and_leads_forecasts_each_origin_once():
    index = pd.MultiIndex.from_product([[0, 1], [1, 2, 3]], names=["origin", "step"])
    X = pd.DataFrame({"power_lag0": [5.0] * 3 + [7.0] * 3, "lead": [1, 2, 3] * 2}, index)
    network = Network(10.0)
    model = pv.ZeroShotRegressor(BoltPipeline(network), 1).fit(X, X["power_lag0"].to_numpy())
    assert_allclose(model.predict_quantiles(X, 0.9).ravel(), [9, 13, 17, 11, 15, 19], rtol=1e-6)
    assert network.batch_sizes == [2]
    with pytest.raises(ValueError, match="leads 1 to 3"):
        model.predict(X.assign(lead=4))


def test_clones_share_the_weights_and_the_cache_does_not_keep_them(rows):
    model = pv.ZeroShotRegressor(BoltPipeline(), 8)
    assert clone(pv.IntervalRegressor(model)).estimator.function is model.function
    with scope():
        forecast = model.fit(*rows).predict(rows[0])
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(rows[0]), forecast)
    network = weakref.ref(model.function.model)
    del model
    gc.collect()
    assert network() is None


def test_compare_scores_the_intervals_and_forecasts_each_row_once(example):
    narrow, wide = Network(100.0), Network(1000.0)
    models = {
        "narrow": pv.ZeroShotRegressor(Chronos2Pipeline(narrow), 8),
        "wide": pv.ZeroShotRegressor(BoltPipeline(wide), 8),
    }
    result = pv.compare(
        models, example[:600], leads=[1, 4], test_size=250, confidence_levels=0.8, minimum=None
    )
    table = result.table.set_index(["model", "lead"])
    assert_allclose(table.loc["narrow", "rmse"], table.loc["persistence", "rmse"], rtol=1e-6)
    assert_allclose(table.loc[["narrow", "wide"], "width_80"], [80, 320, 800, 3200], rtol=1e-5)
    assert table.loc["narrow", "crps"].notna().all() and table.loc["wide", "crps"].isna().all()
    assert not table["looks_ahead"].any()
    assert sum(narrow.batch_sizes) <= 253 + 2  # the origins, and the probe's two extreme rows


@pytest.mark.usefixtures("no_leak_probe")
def test_a_run_resumes_only_with_a_stated_version_and_the_same_weights(example, tmp_path, capsys):
    def is_run(kind, spread):
        model = pv.ZeroShotRegressor(kind(Network(spread)), 8)
        pv.compare(model, example[:200], cache=tmp_path)
        return bool(model.function.model.batch_sizes)

    assert is_run(Chronos2Pipeline, 1.0) and is_run(Chronos2Pipeline, 1.0)
    assert "whether the class Chronos2Pipeline has changed" in capsys.readouterr().err
    assert [is_run(ResumablePipeline, spread) for spread in (1.0, 1.0, 2.0)] == [True, False, True]


def test_a_pipeline_cannot_be_saved(rows, tmp_path):
    model = pv.ZeroShotRegressor(BoltPipeline(), 8).fit(*rows)
    with pytest.raises(pv.ModelFileError):
        pv.save_model(model, tmp_path / "model.pvd")
    assert not list(tmp_path.iterdir())


def test_a_pipeline_continues_each_component_of_an_ensemble(table):
    (X, y), learner = table, pv.ZeroShotRegressor(Chronos2Pipeline(), 8)
    model = pv.DecomposeEnsembleRegressor(learner, pv.ATrous(3), history="power", n_lags=8)
    model.set_params(keep_lags=0)  # the stand-in would add the power, as any covariate
    assert_allclose(model.fit(X, y).predict(X), X["power_lag0"], atol=ROUNDING)


@pytest.mark.usefixtures("short_training")
def test_a_forecaster_takes_a_pipeline(example):
    frame = example.resample("h").mean().loc[:"2016-07-16 10:00"]
    estimator = pv.ZeroShotRegressor(Chronos2Pipeline(), 24)
    forecaster = pv.PVForecaster(2, estimator=estimator, past=["ghi"], adapt=False).fit(frame)
    table = forecaster.predict(frame)
    assert forecaster.estimators_[0].function is estimator.function
    assert_allclose(table["forecast"], frame["power"].iloc[-1], rtol=1e-5)
    assert (table["lower_90"] < table["upper_90"]).all()


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        ("amazon/chronos-2", TypeError, "loaded pipeline.*from_pretrained"),
        (BoltPipeline, TypeError, "loaded pipeline"),
        (SamplingPipeline(), TypeError, "random samples.*Chronos-2"),
        (BoltPipeline(Network().train()), ValueError, r"training mode.*eval\(\)"),
    ],
)
def test_what_cannot_forecast_is_refused(function, error, message, rows):
    with pytest.raises(error, match=message):
        pv.ZeroShotRegressor(function, 8).fit(*rows)


def test_a_window_that_would_be_cut_and_an_overflow_are_refused(rows):
    X, y = rows
    short = BoltPipeline()
    short.model_context_length = 10
    with pytest.raises(ValueError, match="at most 10 values, and would get 12"):
        pv.ZeroShotRegressor(short, None).fit(X, y)
    with pytest.raises(ValueError, match="NaN or infinity"):
        pv.ZeroShotRegressor(BoltPipeline(Network(np.inf)), 8).fit(X, y).predict(X)


@pytest.mark.filterwarnings("ignore")  # the checks' tables are no windows
def test_estimator_checks():
    reason = "It compares the hashes of copies, and that of a tensor depends on its address."
    check_estimator(
        pv.ZeroShotRegressor(BoltPipeline(), None),
        expected_failed_checks={"check_estimators_overwrite_params": reason},
    )


def test_a_study_names_the_pipeline_and_the_columns_that_it_does_not_read(example):
    models = {
        "bolt": pv.ZeroShotRegressor(BoltPipeline(), window=8),
        "two": pv.ZeroShotRegressor(Chronos2Pipeline(), window=8),
    }
    with pytest.warns(UserWarning, match="'bolt' continues .* does not read 'ghi'") as caught:
        result = pv.compare(models, example[:200], past="ghi", past_lags=8, test_size=5)
    assert len(caught) == 1 and "'bolt' does not read 'ghi'" in describe_methods(result)
    regressor, pipeline = parts_by_model(result)["bolt"]
    assert regressor.settings["window"] == "8"
    assert (pipeline.kind, pipeline.settings["name"]) == ("BoltPipeline", "'made-up/chronos'")
    with pytest.warns(UserWarning, match="does not read"):
        alone = pv.compare(models["bolt"], example[:200], past="ghi", test_size=5)
    assert "inputs were the last 4 values of power. " in describe_methods(alone)
