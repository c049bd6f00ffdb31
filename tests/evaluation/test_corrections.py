"""A corrected model in a comparison gets its errors, and otherwise what its rivals get."""

import pytest
from numpy.testing import assert_allclose
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import VotingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import pvdecomp as pv
from pvdecomp.report._methods import describe_methods
from tests.ensemble.test_error_correction import decomposing, make_series
from tests.ensemble.test_stepwise import Spy

Pair = pv.ErrorCorrectionRegressor
NO_CORRECTION = DummyRegressor(strategy="constant", constant=0)
HYBRID = pv.DecomposeEnsembleRegressor(Ridge(), pv.ATrous(2), history="power")


def forecasts_of(result, model):
    return result.forecasts.query("model == @model")["forecast"]


@pytest.mark.filterwarnings("error::pvdecomp.DataWarning", "ignore::pvdecomp.LookAheadWarning")
@pytest.mark.usefixtures("no_leak_probe")
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (Ridge(), {"future": ["nwp"], "lags": 0}),
        (Ridge(), {"past": ["nwp"], "past_lags": 2, "strategy": "multi_output"}),
        (Ridge(), {"future": ["nwp"], "strategy": "recursive"}),
        (HYBRID, {"future": ["nwp"], "protocols": ["causal", "published"]}),
    ],
)
def test_with_a_correction_of_zero_a_model_is_as_it_is_alone(model, options):
    models = {"alone": model, "pair": pv.ErrorCorrectionRegressor(model, NO_CORRECTION, 9, cv=2)}
    result = pv.compare(models, make_series(), leads=[1, 3], window=24, **options)
    assert_allclose(forecasts_of(result, "pair"), forecasts_of(result, "alone"), atol=1e-9)


def test_a_searched_correction_gains_what_the_errors_memory_allows():
    pair = pv.ErrorCorrectionRegressor(Ridge(), Ridge(), 1)
    search = GridSearchCV(pair, {"n_lags": [1, 7]}, cv=pv.TailSplit(), error_score="raise")
    models = {"alone": Ridge(), "pair": search}
    result = pv.compare(models, make_series(2000), future=["nwp"], lags=0, window=1)
    rmse = result.table.set_index("model")["rmse"]
    assert rmse["pair"] / rmse["alone"] == pytest.approx((1 - 0.8**2) ** 0.5, abs=0.07)


def test_a_learner_beside_a_correction_is_said_to_get_more_history():
    pair = pv.ErrorCorrectionRegressor(Ridge(), Ridge())
    vote = VotingRegressor([("pair", pair), ("plain", Ridge())])
    with pytest.warns(UserWarning, match="errors in 'vote' need a table with more lags") as caught:
        pv.compare({"pair": pair, "vote": vote}, make_series())
    assert [warning.filename for warning in caught] == [__file__]


def test_a_decomposing_corrector_runs_under_both_protocols():
    pair = decomposing().set_params(model__decomposer=pv.MODWT(2))  # unlike ATrous, it is two-sided
    with pytest.warns(pv.LookAheadWarning, match="published"):
        result = pv.compare(
            pair, make_series(), leads=2, window=24, protocols=["causal", "published"]
        )
    rows = result.table.query("model != 'persistence'").set_index("protocol")
    assert rows["looks_ahead"].to_dict() == {"causal": False, "published": True}
    assert rows["rmse"].nunique() == 2


class RivalSpy(Spy):
    def predict(self, X):
        return super().predict(X) + 1


def fitted(models, **options):
    return pv.compare(models, make_series(), return_models=True, **{"window": 8} | options)


@pytest.mark.usefixtures("no_leak_probe")
@pytest.mark.parametrize(
    ("model", "space"),
    [
        (Pair(Ridge(), Ridge(), cv=False), {"n_lags": [24]}),
        (make_pipeline(Ridge()), {"ridge": [Pair(Ridge(), Ridge())], "ridge__n_lags": [24]}),
        (
            Pair(Ridge(), Ridge(), 24, cv=False),
            {
                "corrector": [
                    pv.DecomposeEnsembleRegressor(Ridge(), pv.ATrous(2), history="error")
                ],
                "corrector__n_lags": [20],
            },
        ),
    ],
)
def test_a_search_over_the_errors_leaves_the_models_lags_alone(model, space):
    search = GridSearchCV(model, space, cv=pv.TailSplit(), error_score="raise")
    result = fitted({"pair": search, "rival": Ridge()}, leads=3)
    best = result.models["pair"].best_estimator_
    pair = best if isinstance(best, Pair) else best[-1]
    assert pair.model_columns_ == list(result.models["rival"].feature_names_in_)
    assert result.table.set_index("model")["history"]["pair"] == pair.n_features_in_ == 4 + 3 + 23
    assert "30 against 4 in 'pair'" in describe_methods(result)


@pytest.mark.usefixtures("no_leak_probe")
@pytest.mark.parametrize(
    "model_lags", [{"power": 0}, {"power": 1}, {"power": 9, "nwp": 0}, {"nwp": 5}]
)
def test_the_model_and_its_ablation_get_just_the_stated_lags_and_the_same_rows(model_lags):
    pair = Pair(Spy(), Ridge(), 30, cv=False, model_lags=model_lags)
    options = {"past": "nwp", "past_lags": 2, "future": "nwp", "ablations": "correction"}
    models = fitted({"pair": pair, "rival": RivalSpy()}, leads=2, **options).models
    table = models["pair"].model_.X_
    counts = {"power": 4, "nwp": 2} | model_lags
    lags = {f"{name}_lag{lag}" for name, count in counts.items() for lag in range(count)}
    assert set(table) == lags | {"nwp_lead2"}
    assert table.equals(models["pair without correction"].X_)
    assert table.index.equals(models["rival"].X_.index)


@pytest.mark.usefixtures("no_leak_probe")
def test_a_corrector_that_decomposes_is_not_taken_for_a_hybrid_of_the_target():
    bands = pv.DecomposeEnsembleRegressor(
        Ridge(), pv.ATrous(2), history="error", n_lags=6, keep_lags=0
    )
    with pytest.warns(pv.LookAheadWarning), pytest.warns(UserWarning, match="corrector is causal"):
        result = fitted(
            {"m": Pair(Ridge(), bands, 12, cv=False)},
            window=48,
            ablations="window",
            protocols=["causal", "published"],
        )
    ablated = result.models["m without decomposition, whole window"]
    assert ablated.model_columns_ == [f"power_lag{lag}" for lag in range(4)]
    assert ablated.correctors_[0].estimators_[0].n_features_in_ == 12
    rows = result.table.query("model == 'm'")
    assert rows["history"].tolist() == [16, 16] and not rows["looks_ahead"].any()
    methods = describe_methods(result)
    assert "decomposed the errors" in methods and "Decomposers saw" not in methods
    assert not result.setup.decomposers


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (pv.DecomposeEnsembleRegressor(Pair(Ridge(), Ridge())), {}, "around the whole model"),
        (Pair(Pair(Ridge(), Ridge()), Ridge()), {}, "around the whole model"),
        (Pair(pv.SmartPersistence(), Ridge()), {}, "SmartPersistence is a forecaster"),
        (Pair(Ridge(), Ridge(), model_lags={"wind": 1}), {}, "A key of model_lags"),
        (GridSearchCV(Pair(Ridge(), Ridge()), {"model_lags": [{"power": 1}]}), {}, "of its own"),
        (
            Pair(Ridge(), Ridge()),
            {"leads": [1, 4], "strategy": "multi_output", "future": "nwp"},
            "at lead 3 too. Give it strategy='direct'",
        ),
    ],
)
def test_a_correction_that_compare_cannot_serve_is_refused(model, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fitted(model, **options)


@pytest.mark.usefixtures("no_leak_probe")
@pytest.mark.filterwarnings("error::pvdecomp.DataWarning")
def test_the_remedies_for_intervals_and_for_several_outputs_work():
    with pytest.warns(UserWarning, match="Put IntervalRegressor around"):
        fitted(Pair(pv.IntervalRegressor(Ridge(), cv=2), Ridge(), cv=False))
    around = pv.IntervalRegressor(Pair(Ridge(), Ridge(), cv=False), cv=2)
    assert "coverage_90" in fitted(around).table
    options = {"leads": [1, 2, 3], "strategy": "multi_output", "future": "nwp"}
    assert not fitted({"m": Pair(Ridge(), Ridge())}, **options).models["m"].corrector_columns_


@pytest.mark.usefixtures("no_leak_probe")
@pytest.mark.filterwarnings("error::pvdecomp.LookAheadWarning")
def test_held_out_errors_need_no_warning_filter_which_threads_would_share(monkeypatch):
    monkeypatch.setattr("warnings.filterwarnings", lambda *arguments, **options: None)
    X, y = pv.make_supervised(make_series(), lags=8)
    assert Pair(pv.ELMRegressor(4), Ridge()).fit(X, y).correctors_


def test_a_fitted_hybrid_says_why_it_cannot_be_saved(tmp_path):
    with pytest.raises(pv.ModelFileError, match="fitted by compare"):
        pv.save_model(fitted({"m": HYBRID}).models["m"], tmp_path / "m.pvd")
