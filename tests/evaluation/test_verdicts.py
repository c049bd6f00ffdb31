"""Whether a comparison's ranks, tests and scores can be trusted."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import pvdecomp as pv
from pvdecomp import compare, metrics
from pvdecomp.evaluation import Comparison

FRAME = pv.load_example()[:1500]


def by_hand(errors, **labels):
    """Return the forecasts of models that have these errors, by the hour."""
    tables = []
    for model, own in errors.items():
        times = labels.get("time", pd.date_range("2024-06-01", periods=len(own), freq="h"))
        usual = {"protocol": "causal", "lead": 1, "seed": 0, "period": "all", "looks_ahead": False}
        values = {"model": model, "time": times, "actual": 5.0, "forecast": 5.0 + own}
        tables.append(pd.DataFrame(usual | labels | values))
    return pd.concat(tables)


def comparison(*tables):
    return Comparison(pd.concat(tables, ignore_index=True), pd.DataFrame(), {}, {})


def test_the_bold_model_is_the_one_with_the_lowest_error():
    tables = []
    for month, (a, b) in enumerate([(0.30, 0.33), (0.30, 0.33), (0.84, 0.33)], start=1):
        errors = {
            name: np.full(72, one) for name, one in {"persistence": 1, "a": a, "b": b}.items()
        }
        times = pd.date_range(f"2024-{month}-01", periods=72, freq="h")
        tables.append(by_hand(errors, period=str(month), time=times))
    result = comparison(*tables)
    assert result.summary().index.get_level_values("model").tolist() == ["b", "a", "persistence"]
    assert r"b & $\mathbf{0.330}$" in result.to_latex()


def test_a_model_that_looks_ahead_is_never_the_causal_best():
    rows = by_hand({"persistence": np.ones(99), "leak": np.zeros(99), "fair": np.full(99, 0.5)})
    result = comparison(rows.assign(looks_ahead=rows["model"] == "leak"))
    assert result.summary().index.get_level_values("model")[[0, -1]].tolist() == ["fair", "leak"]
    for by in (None, "lead"):
        latex = result.to_latex(by=by, caption="Mine")
        (row,) = [line for line in latex.splitlines() if line.startswith("leak")]
        assert r"\ddagger" in row and "mathbf" not in row and "looks ahead" in latex


@pytest.mark.usefixtures("no_leak_probe")
def test_a_plants_unit_changes_no_verdict():
    models, other = {"a": LinearRegression(), "b": pv.ELMRegressor(3)}, pv.load_example()[5000:6000]
    same, mixed = (compare(models, {"east": FRAME, "west": other * k}) for k in (1, 1e-6))
    summary, relative = mixed.summary(), ["r2", "skill", "pvalue"]
    assert_allclose(summary[relative], same.summary()[relative], rtol=1e-5)
    assert_allclose(summary["rmse west"], same.summary()["rmse west"] * 1e-6, rtol=1e-5)
    assert summary[["rmse", "mae"]].isna().all(axis=None) and " mae" not in repr(mixed)
    assert_allclose(
        summary["skill"]["causal", 1, "a"], mixed.table.query("model == 'a'")["skill"].mean()
    )
    assert all(words in mixed.to_latex() for words in ("RMSE east", "RMSE west", "Mean skill"))


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.usefixtures("no_leak_probe")
def test_a_row_that_several_periods_test_counts_once(dated):
    frame = pv.load_example()[:2500]
    frame, models = frame if dated else frame.reset_index(drop=True), [Ridge(), pv.ELMRegressor(3)]
    one = compare(models, frame, periods=[(0, 2400)])
    ten = compare(models, frame, periods=[(k, 2400 + k) for k in range(10)])
    plants = compare(models, {k: frame[k : 2401 + k] for k in range(10)})
    for result in (ten, plants):
        found, expected = (
            x.summary("persistence", least_effect=0)["pvalue"] for x in (result, one)
        )
        assert_allclose(found, expected, atol=0.1)
    assert ten.friedman().pvalue > one.friedman().pvalue / 5


@pytest.mark.parametrize("days", [5, 20])
@pytest.mark.parametrize("clock", ["none", "local", "far east"])
def test_signs_that_change_by_day_are_no_difference(days, clock):
    rng, n = np.random.default_rng(0), 24 * days
    times = pd.date_range("2024-06-01" + " 12:00" * (clock == "far east"), periods=n, freq="h")
    sun = np.maximum(-np.cos(np.arange(n) / 24 * 2 * np.pi), 0)
    nothing, rejected = np.zeros(n) if clock == "none" else pd.Series(0.0, times), []
    for _ in range(800):
        gaps = rng.normal(size=days).repeat(24) * rng.exponential(size=n) * sun
        first, second = np.sqrt(gaps.clip(0)), np.sqrt((-gaps).clip(0))
        rejected.append(metrics.diebold_mariano_test(nothing, first, second).pvalue < 0.05)
    assert np.mean(rejected) <= 0.07


def test_with_dates_the_test_is_students_on_the_days():
    first, second = np.random.default_rng(1).normal(size=(2, 240)) * [[1], [1.2]]
    nothing = pd.Series(0.0, pd.date_range("2024-06-01", periods=240, freq="h"))
    expected = stats.ttest_1samp((first**2 - second**2).reshape(10, 24).sum(axis=1), 0).pvalue
    assert expected <= metrics.diebold_mariano_test(nothing, first, second).pvalue + 1e-12 < 0.05
    assert metrics.diebold_mariano_test(nothing[:24], first[:24], 9 * second[:24]).pvalue == 1


def test_scores_by_kind_of_day_and_lead():
    result = compare(Ridge(), FRAME, leads=[1, 4], test_size=0.5)
    rows = result.forecasts.query("model == 'Ridge' and lead == 4").set_index("time")
    kinds, table = pv.solar.day_types(FRAME["power"])[rows.index], result.scores("weather")
    assert kinds.nunique() > 1
    for kind, own in rows.groupby(kinds):
        found = table.loc[("causal", "all", 4, "Ridge"), (kind, "mae")]
        assert found == pytest.approx(metrics.mae(own["actual"], own["forecast"]))
    assert_allclose(result.scores("lead")[4, "rmse"], result.table.query("lead == 4")["rmse"])
    with pytest.raises(ValueError, match="Kinds of day need solar"):
        compare(Ridge(), FRAME + 9000).scores("weather")


def test_convergence_has_its_sign_and_its_name():
    def search(**options):
        return pv.MetaheuristicSearchCV(
            Ridge(), {"alpha": [1e13, 1e14]}, cv=pv.TailSplit(), **options
        )

    models = {"r2": search(), "mae": search(scoring="neg_mean_absolute_error")}
    found = {key[0]: one for key, (one,) in compare(models, FRAME).convergence.items()}
    assert found["r2"].name == "r2" and max(found["r2"]) < 0
    assert found["mae"].name == "neg_mean_absolute_error" and max(found["mae"]) < 0
    assert found["mae"].readable() == [-one for one in found["mae"]]


class Gaussian(RegressorMixin, BaseEstimator):
    """Persistence, with one level at a time."""

    def fit(self, X, y):
        return self

    def predict(self, X):
        return X["power_lag0"].to_numpy()

    def predict_interval(self, X, confidence_level):
        ends = stats.norm.interval(float(confidence_level), self.predict(X), 400)
        return self.predict(X), np.column_stack(ends)


def test_scores_of_intervals_agree_with_scoringrules():
    import scoringrules  # it compiles for seconds, which every worker would spend on collecting

    result = compare([Gaussian(), Ridge()], FRAME, confidence_levels=[0.5, 0.9])
    rows, scores = result.forecasts.query("model == 'Gaussian'"), result.table.iloc[1]
    actual, forecast = rows["actual"].to_numpy(), rows["forecast"].to_numpy()
    lower, upper = stats.norm.interval(0.9, forecast, 400)
    assert scores["coverage_90"] == np.mean((lower <= actual) & (actual <= upper))
    assert scores["width_50"] == pytest.approx(2 * 400 * stats.norm.ppf(0.75))
    expected = scoringrules.interval_score(actual, lower, upper, 0.1, backend="numpy").mean()
    assert scores["interval_score_90"] == pytest.approx(expected)
    exact = scoringrules.crps_normal(actual, forecast, 400, backend="numpy").mean()
    assert scores["crps"] == pytest.approx(exact, rel=0.002)
    assert result.table["crps"].isna().tolist() == [True, False, True]


@pytest.mark.usefixtures("no_leak_probe")
def test_intervals_are_found_inside_a_model_and_scored_unasked():
    inner = pv.IntervalRegressor(LinearRegression(), "normal", cv=2)
    models = {
        "bare": inner,
        "pipeline": make_pipeline(StandardScaler(), inner),
        "target": TransformedTargetRegressor(inner, func=np.negative, inverse_func=np.negative),
        "search": GridSearchCV(inner, {"cv": [2]}, cv=pv.TailSplit()),
    }
    for strategy in ("direct", "multi_output"):
        table = compare(models, FRAME, leads=[1, 2], strategy=strategy, minimum=0).table
        scores = table.query("model != 'persistence'").groupby("lead")[
            ["interval_score_90", "crps"]
        ]
        assert (scores.count() == 4).all(axis=None)
        assert_allclose(scores.min(), scores.max(), rtol=1e-3)  # a wrapper hides the lead from cv
    with pytest.warns(UserWarning, match="No model has predict_interval"):
        compare(Ridge(), FRAME, confidence_levels=0.9)


def test_a_flat_plant_has_no_say():
    dead = FRAME.assign(power=FRAME["power"].where(np.arange(len(FRAME)) < 1100, 0.0))
    with pytest.warns(pv.DataWarning, match="'dead' never changes"):
        both = compare(Ridge(), {"live": FRAME, "dead": dead}, leads=4).summary()
    alone = compare(Ridge(), FRAME, leads=4).summary()
    assert both.index.equals(alone.index)
    assert_allclose(both[["skill", "pvalue"]], alone[["skill", "pvalue"]])


def test_a_minimum_above_the_measurements_is_named():
    with pytest.warns(pv.DataWarning, match="below minimum=0"):
        compare(pv.IntervalRegressor(Ridge()), FRAME, minimum=0)


def test_an_interval_that_is_asked_for_by_its_alpha():
    class ByLevel(Ridge):
        def predict_interval(self, X, level):
            half = 500 * stats.norm.ppf(0.5 + level / 2)
            return self.predict(X), np.add.outer(self.predict(X), [-half, half])

    class ByAlpha(ByLevel):
        def predict_interval(self, X, alpha):
            return super().predict_interval(X, 1 - alpha)

    class Unnamed(ByLevel):
        def predict_interval(self, X, level):
            return super().predict_interval(X, 1 - level)

    table = compare([ByLevel(), ByAlpha()], FRAME, confidence_levels=0.9).table
    assert_allclose(*table[["coverage_90", "width_90", "crps"]].to_numpy()[1:])
    with pytest.raises(ValueError, match="narrow as the level rises"):
        compare(Unnamed(), FRAME, confidence_levels=0.9)
