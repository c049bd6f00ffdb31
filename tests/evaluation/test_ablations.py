"""Each ablation is the model that one would write by hand, and equal models count once."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.feature_selection import RFE, SelectKBest
from sklearn.linear_model import Lasso, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

import pvdecomp as pv
from pvdecomp import ATrous, EntropyRegrouper, Regrouper, SecondaryDecomposer, compare
from pvdecomp.evaluation._compare._setup import as_source_code
from pvdecomp.evaluation._variants import ablate
from tests.evaluation.test_verdicts import by_hand, comparison

pytestmark = pytest.mark.usefixtures("no_leak_probe")
FRAME = pv.load_example()[:500]
A, B, C = Ridge(), Lasso(), pv.ELMRegressor(10)
SPLIT = ATrous(4)
TWICE = SecondaryDecomposer(SPLIT, ATrous(3))
OFF = "passthrough"


def ensemble(estimator, decomposer=SPLIT, history="power", **options):
    return pv.DecomposeEnsembleRegressor(estimator, decomposer, history=history, **options)


def search(model, **space):
    return GridSearchCV(model, space, cv=pv.TailSplit())


def steps(first, last):
    return Pipeline([("first", first), ("last", last)])


# The kind of ablation, a model, and its ablations by the learners that their names end with.
CASES = [
    ("decomposition", ensemble([A, A, A], rest=A), {"": ensemble(A, OFF)}),
    (
        "decomposition",
        search(ensemble(["drop", A], rest=B), estimator__1__alpha=[2], rest__alpha=[3]),
        {
            "Ridge": search(ensemble(A, OFF), estimator__alpha=[2]),
            "Lasso": search(ensemble(B, OFF), estimator__alpha=[3]),
        },
    ),
    (
        "decomposition",
        ensemble(ensemble(A, history="component", rest=Ridge(2)), rest=B),
        {
            "DecomposeEnsembleRegressor, Ridge 1": ensemble(ensemble(A, OFF, "component"), OFF),
            "Lasso": ensemble(B, OFF),
            "DecomposeEnsembleRegressor, Ridge 2": ensemble(
                ensemble(Ridge(2), OFF, "component"), OFF
            ),
        },
    ),
    ("decomposition", search(ensemble(A), decomposer=[SPLIT]), {"": ensemble(A, OFF)}),
    ("decomposition", pv.PVForecaster(), {"": pv.PVForecaster(decompose=False)}),
    ("second_decomposition", ensemble(A), {}),
    ("second_decomposition", ensemble([A] * 6, TWICE), {"": ensemble(A)}),
    (
        "second_decomposition",
        ensemble(["drop", A, A, B], TWICE, rest=C),
        {"": ensemble([A, B], rest=C)},
    ),
    (
        "second_decomposition",
        ensemble(A, TWICE, rest=B),
        {"Ridge": ensemble([A], rest=B), "Lasso": ensemble([B], rest=B)},
    ),
    (
        "second_decomposition",
        ensemble(ensemble(A, history="component"), rest=B),
        {"": ensemble(ensemble(A, OFF, "component"), rest=B)},
    ),
    (
        "second_decomposition",
        ensemble([A, B], EntropyRegrouper(TWICE, 2)),
        {"": ensemble([A, B], EntropyRegrouper(SPLIT, 2))},
    ),
    (
        "second_decomposition",
        pv.WindowDecomposer(
            pv.TunedDecomposer(TWICE, {"first__n_components": [3], "second__n_components": [2]})
        ),
        {"": pv.WindowDecomposer(pv.TunedDecomposer(SPLIT, {"n_components": [3]}))},
    ),
    (
        "regrouping",
        ensemble([A, B, C], Regrouper(SPLIT, [[0, 2], [1]])),
        {"": ensemble([A, B, A], rest=C)},
    ),
    (
        "regrouping",
        ensemble([A, B, B], EntropyRegrouper(SPLIT)),
        {"Ridge": ensemble(A), "Lasso": ensemble(B)},
    ),
    (
        "regrouping",
        ensemble(A, SecondaryDecomposer(EntropyRegrouper(SPLIT), ATrous(3))),
        {"": ensemble(A, TWICE)},
    ),
    ("tuning", ensemble(A, pv.TunedDecomposer(SPLIT, {"n_components": [3]})), {"": ensemble(A)}),
    ("extension", ensemble(A, pv.ExtendedDecomposer(SPLIT)), {"": ensemble(A)}),
    (
        "selection",
        search(steps(SelectKBest(), A), first__k=[1], last__alpha=[2]),
        {"": search(steps(OFF, A), last__alpha=[2])},
    ),
    ("selection", steps(RFE(B), RFE(A)), {"": steps(OFF, A)}),
    (
        "clustering",
        search(pv.ClusteredRegressor(B), clusterer=[2], estimator__alpha=[3]),
        {"": search(B, alpha=[3])},
    ),
    ("clustering", ensemble(pv.ClusteredRegressor()), {"": ensemble(Ridge())}),
    ("correction", pv.ResidualRegressor(ensemble(A), B), {"": ensemble(A)}),
    (
        "correction",
        search(pv.ErrorCorrectionRegressor(A, B), n_lags=[2], model__alpha=[3]),
        {"": search(A, alpha=[3])},
    ),
    ("search", ensemble(search(A, alpha=[2])), {"": ensemble(A)}),
]


@pytest.mark.parametrize(("kind", "model", "expected"), CASES)
def test_an_ablation_is_the_model_that_one_would_write(kind, model, expected):
    before = as_source_code(model)
    found = {
        name.partition("(")[2].removesuffix(")"): as_source_code(clone(ablated))
        for name, ablated in ablate(model, kind).items()
    }
    assert found == {name: as_source_code(ablated) for name, ablated in expected.items()}
    assert as_source_code(model) == before


def forecasts(result, model):
    return result.forecasts.query("model == @model")["forecast"].to_numpy()


def test_a_hybrid_meets_each_of_its_learners_and_a_given_one_keeps_its_row():
    hybrid = ensemble([DummyRegressor()], rest=Ridge())
    result = compare({"m": hybrid}, FRAME, ablations="decomposition")
    assert forecasts(result, "m without decomposition (DummyRegressor)").std() < 1e-9
    both = compare({"m": hybrid, "Ridge": Ridge()}, FRAME, ablations="decomposition")
    assert_allclose(forecasts(result, "m without decomposition (Ridge)"), forecasts(both, "Ridge"))
    assert both.setup.equal_models == {"m without decomposition (Ridge)": "Ridge"}
    assert len(both.table) == 4 and "(Ridge)' equals 'Ridge'" in both.to_latex()


def test_every_ablation_of_a_whole_papers_model_runs():
    tuned = pv.TunedDecomposer(ATrous(), {"n_components": [2, 3]}, max_evaluations=2)
    decomposer = SecondaryDecomposer(Regrouper(SPLIT, [[0, 1]]), tuned)
    selector = pv.CorrelationSelector(k=0, keep="power").set_output(transform="pandas")
    learner = pv.ClusteredRegressor(make_pipeline(StandardScaler(), Ridge()), 2)
    core = make_pipeline(selector, ensemble(learner, decomposer))
    model = pv.ErrorCorrectionRegressor(core, Ridge(), 2, cv=False)
    options = {"past": "ghi", "window": 16}
    result = compare({"m": model}, FRAME[:250], ablations=True, **options)
    assert result.table["rmse"].nunique() == len(result.table) == 2 + 8
    # The longest table has the whole window and two errors, so all learn from two rows later.
    alone = compare({"m": core}, FRAME[2:250], test_size=50, **options)
    assert_allclose(forecasts(result, "m without correction"), forecasts(alone, "m"))


def test_a_corrected_column_is_ablated_to_that_column():
    result = compare({"m": pv.ResidualRegressor("power_lag0", Ridge())}, FRAME, ablations=True)
    assert_allclose(forecasts(result, "m without correction"), forecasts(result, "persistence"))


def test_an_ablation_that_is_not_made_is_named():
    with pytest.warns(UserWarning, match="'clustering' applies to no model"):
        compare(Ridge(), FRAME, ablations="clustering")
    with pytest.warns(UserWarning, match="groups count the second decomposition's"):
        compare(ensemble(A, Regrouper(TWICE)), FRAME, ablations="second_decomposition", window=16)


def test_the_same_model_is_one_row_under_either_name():
    models = {"a": search(C, C=[1e-3]), "b": search(C, C=[1e-2])}
    result = compare(models, FRAME, ablations="search", reference="b without search")
    assert result.table["model"].tolist() == ["persistence", "a", "a without search", "b"]
    assert result.reference == "a without search"
    assert result.gains("b without search").equals(result.gains("a without search"))
    with pytest.warns(UserWarning, match="'b' is the same model as 'a'"):
        assert len(compare({"a": Ridge(), "b": Ridge()}, FRAME).table) == 2


def test_equal_forecasts_count_once_in_holms_and_friedmans_tests():
    sizes = {"persistence": 1.3, "a": 1, "b": 1.15}
    rng = np.random.default_rng(0)
    errors = {name: size * rng.normal(size=24 * 8) for name, size in sizes.items()}
    plain, doubled = (comparison(by_hand(one)) for one in (errors, errors | {"c": errors["b"]}))
    expected, found = (
        one.summary(least_effect=0)["pvalue"]["causal", 1] for one in (plain, doubled)
    )
    pd.testing.assert_series_equal(found.drop("c"), expected)
    assert found["c"] == found["b"] < 1
    assert doubled.friedman().pvalue == plain.friedman().pvalue

    two = comparison(by_hand({"persistence": errors["b"], "a": errors["a"], "c": errors["a"]}))
    wins = ((errors["a"] ** 2 - errors["b"] ** 2).reshape(8, 24).sum(axis=1) < 0).sum()
    assert two.friedman().pvalue == pytest.approx(stats.binomtest(wins, 8).pvalue)
