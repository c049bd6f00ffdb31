"""A comparison's choices of scoring: daylight, the reference, the metrics and their notes."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.metrics import mean_absolute_percentage_error

import pvdecomp as pv
from pvdecomp import compare, metrics

pytestmark = pytest.mark.usefixtures("no_leak_probe")
FRAME = pv.load_example()[:1500]
CHOSEN = ["nrmse", "mape", "qualification_rate"]


@pytest.fixture(scope="module")
def result():
    models = {"ridge": Ridge(), "elm": pv.ELMRegressor(3)}
    options = {"daylight": True, "reference": "elm", "metrics": CHOSEN, "capacity": 6000}
    return compare(models, FRAME, leads=8, n_seeds=2, test_size=0.5, return_models=True, **options)


def rows_of(result, model, seed=0):
    return result.forecasts.query("model == @model and seed == @seed").set_index("time")


def test_the_chosen_scores_are_those_of_daylight_against_the_reference(result):
    rows = rows_of(result, "ridge")
    daylight = pv.solar.is_daylight(FRAME["power"])[rows.index]
    actual, forecast = rows["actual"][daylight], rows["forecast"][daylight]
    assert 0.4 < daylight.mean() < 0.7
    rivals = [metrics.rmse(actual, rows_of(result, "elm", k)["forecast"][daylight]) for k in (0, 1)]
    large = actual > 0.1 * actual.max()
    expected = {
        "nrmse": metrics.nrmse(actual, forecast, 6000),
        "mape": mean_absolute_percentage_error(actual[large], forecast[large]),
        "mape_threshold": 0.1 * actual.max(),
        "mape_n": large.sum(),
        "qualification_rate": np.mean(abs(actual - forecast) < 1500),
        "skill": 1 - metrics.rmse(actual, forecast) / np.mean(rivals),
    }
    summary = result.summary().loc["causal", 8]
    assert list(summary)[2:10] == [*expected, "history", "seconds"]
    assert summary.loc["ridge", list(expected)].to_dict() == pytest.approx(expected)
    assert summary.loc["elm", "skill"] == pytest.approx(0)
    seconds = result.table.query("model == 'ridge'")["seconds"]
    assert summary.loc["ridge", "seconds"] == pytest.approx(seconds.mean())
    assert list(result.scores())[:-1] == [("all", name) for name in CHOSEN]


def test_every_table_says_how_it_was_scored(result):
    n_large = result.summary()["mape_n"].iloc[0]
    notes = ["Only daylight", "the capacity, 6000", f": {n_large:.0f} of "]
    for text in (repr(result), result._repr_html_(), result.to_latex(), result.to_latex(by="fold")):
        assert all(words in text for words in [*notes, "MAPE covers the targets above"])
    assert "against elm" in repr(result) and "against elm" in result._repr_html_()
    assert "nRMSE" in result.to_latex() and "nRMSE" not in result.to_latex(metrics=["seconds"])


def test_gains_have_the_summarys_tests(result):
    gains, summary = (
        result.gains("ridge").loc["causal", 8],
        result.summary("ridge").loc["causal", 8],
    )
    rivals = summary.drop("ridge")
    assert_allclose(gains["gain"], 1 - summary.loc["ridge", "rmse"] / rivals["rmse"])
    assert gains["pvalue"].equals(rivals["pvalue"])
    with pytest.raises(ValueError, match="proposed must be one of"):
        result.gains("lasso")


def test_the_fitted_models_give_the_forecasts(result):
    rows = rows_of(result, "elm", seed=1)
    X, _ = pv.make_supervised(FRAME, lags=4, gap=7)
    fitted = result.models["elm", "causal", 8, 1, "all"]
    assert_allclose(fitted.predict(X.loc[rows["origin"]]), rows["forecast"])
    with pytest.raises(KeyError, match="no single fit"):
        result.models["elm"]


def test_a_returned_hybrid_refuses_rows_of_another_series():
    hybrid = pv.DecomposeEnsembleRegressor(Ridge(), pv.ATrous(2), history="power")
    result = compare({"m": hybrid}, FRAME[:300], window=16, return_models=True)
    X, _ = pv.make_supervised(FRAME, lags=4)
    rows = rows_of(result, "m")
    tested = X.loc[rows["origin"]]
    assert_allclose(result.models["m"].predict(tested), rows["forecast"])
    for other in (tested * 2, X[400:]):
        with pytest.raises(ValueError, match="not from that series"):
            result.models["m"].predict(other)


def wind(lowest):
    speed = pd.Series(np.random.default_rng(0).normal(size=1500)).ewm(span=20).mean()
    return pd.Series(np.maximum(speed.to_numpy() * 4 + 0.3, 0) ** 3 + lowest, FRAME.index)


def test_only_a_solar_series_has_nights_and_a_spike_does_not_hide_them():
    spiked = FRAME["power"].copy()
    spiked.iloc[1400] = 1e6
    plain, with_spike = (compare(Ridge(), power) for power in (FRAME["power"], spiked))
    assert "Night is scored too" in plain.to_latex() and plain.notes == with_spike.notes
    assert with_spike.table["mape_threshold"].equals(plain.table["mape_threshold"])
    assert with_spike.scoring.capacities == plain.scoring.capacities
    assert metrics.mape(spiked, spiked + 9) == pytest.approx(
        metrics.mape(FRAME["power"], FRAME["power"] + 9), rel=0.01
    )
    assert (wind(0) == 0).mean() > 0.2 and compare(Ridge(), wind(0)).notes == []
    with pytest.raises(ValueError, match="shows no nights"):
        compare(Ridge(), wind(0), daylight=True)


def test_without_a_threshold_mape_is_scikit_learns():
    result = compare({"m": Ridge()}, wind(0.2), metrics="mape", mape_threshold=0)
    rows, scores = rows_of(result, "m"), result.table.iloc[1]
    expected = mean_absolute_percentage_error(rows["actual"], rows["forecast"])
    assert scores["mape"] == pytest.approx(expected) and scores["mape_n"] == len(rows)


def test_scores_without_a_unit_are_averaged_over_plants():
    plants = {"W": FRAME[:700], "kW": FRAME[:700] / 1000}
    options = {"metrics": ["mae", "nmae", "mape"], "capacity": {"W": 5000, "kW": 10}}
    result = compare({"m": pv.ELMRegressor(3)}, plants, **options)
    summary, watts = result.summary().loc["causal", 1, "m"], result.table.iloc[1]
    assert summary["nmae"] == pytest.approx(0.75 * watts["mae"] / 5000)
    assert summary["mape"] == pytest.approx(watts["mape"])
    assert summary[["mae", "mape_threshold"]].isna().all()


@pytest.mark.parametrize(
    ("models", "frame", "options", "message"),
    [
        ({1: Ridge(), "1": Ridge(2)}, FRAME, {}, "models 1, '1' would all be shown as 1"),
        (Ridge(), {1: FRAME, "1": FRAME}, {}, "plants 1, '1'"),
        (Ridge(), FRAME, {"periods": {1: (0, 700), "1": (700, None)}}, "Two periods are named"),
        (Ridge(), FRAME, {"reference": "smart"}, "Give it among the models"),
        (Ridge(), FRAME, {"metrics": ["rmse", "smape"]}, "'nrmse'"),
        (Ridge(), FRAME, {"metrics": []}, "metrics must be"),
        (Ridge(), FRAME, {"capacity": 0}, "capacity"),
        (Ridge(), FRAME, {"mape_threshold": {"east": 1}}, "A key of mape_threshold"),
        (Ridge(), FRAME[:960], {"daylight": True, "test_size": 4}, "no reading in daylight"),
    ],
)
def test_a_choice_that_cannot_be_followed_is_refused(models, frame, options, message):
    with pytest.raises(ValueError, match=message):
        compare(models, frame, **options)


def test_a_capacity_in_another_unit_is_refused_and_a_low_one_is_named(example):
    frame, peak = example[:500], example["power"][:500].max()
    for capacity, message in [(1000 * peak, "far below"), (peak / 1000, "far above")]:
        with pytest.raises(ValueError, match=message):
            pv.compare(Ridge(), frame, capacity=capacity)
    with pytest.raises(ValueError, match=r"^b: .*dict of capacities"):
        pv.compare(Ridge(), {"a": frame, "b": frame / 1000}, capacity=peak)
    with pytest.warns(pv.DataWarning, match="often above the capacity"):
        pv.compare(Ridge(), frame, capacity=0.7 * peak)


@pytest.mark.parametrize("flag", ["daylight", "return_models"])
def test_a_word_is_no_truth_value(example, flag):
    with pytest.raises(TypeError, match=f"{flag} must be True or False, not 'no'"):
        pv.compare(Ridge(), example[:500], **{flag: "no"})


def test_the_first_use_of_a_learner_is_not_timed(example, monkeypatch):
    clock, fit = [0.0], pv.ELMRegressor.fit

    def slow_at_first(model, X, y):
        clock[0] += 1 if clock[0] else 100
        return fit(model, X, y)

    monkeypatch.setattr(pv.ELMRegressor, "fit", slow_at_first)
    monkeypatch.setattr("pvdecomp.evaluation._compare._warm_up._TRIED", set())
    monkeypatch.setattr(
        "pvdecomp.evaluation._compare._case.time", SimpleNamespace(perf_counter=lambda: clock[0])
    )
    models = [pv.ELMRegressor(3, random_state=seed) for seed in (1, 2)]
    assert pv.compare(models, example[:500]).table["seconds"].tolist() == [0, 1, 1]
