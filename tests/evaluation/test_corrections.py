"""A corrected model in a comparison gets its errors, and otherwise what its rivals get."""

import pytest
from numpy.testing import assert_allclose
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import VotingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV

import pvdecomp as pv
from tests.ensemble.test_error_correction import decomposing, make_series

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
    with pytest.warns(pv.LookAheadWarning, match="published"):
        result = pv.compare(
            decomposing(), make_series(), leads=2, window=24, protocols=["causal", "published"]
        )
    rows = result.table.query("model != 'persistence'").set_index("protocol")
    assert rows["looks_ahead"].to_dict() == {"causal": False, "published": True}
    assert rows["rmse"].nunique() == 2
