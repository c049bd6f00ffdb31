import subprocess
import sys
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import StackingRegressor, VotingRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import pvdecomp as pv
from pvdecomp import EMD, DecomposeEnsembleRegressor, LookAheadWarning, compare, make_supervised
from pvdecomp.evaluation._compare import _case
from pvdecomp.papers import forecast_period
from pvdecomp.report import RankDisplay

pytestmark = pytest.mark.filterwarnings("ignore:The published protocol")
BOTH = ["causal", "published"]
SPLIT = pv.ICEEMDAN(4, n_trials=5, random_state=0)
E = DecomposeEnsembleRegressor(Ridge(), SPLIT, history="power")
WINDOWS = pv.WindowDecomposer(SPLIT)


def search(model, space):
    return pv.MetaheuristicSearchCV(model, space, optimizer="random", cv=pv.TailSplit())


HYBRIDS = {
    "bare": E,
    "searched": search(E, {"estimator__alpha": [1, 10]}),
    "decomposer searched": GridSearchCV(E, {"decomposer": [SPLIT]}, cv=pv.TailSplit()),
    "a candidate": search(make_pipeline(Ridge()), {"ridge": [E]}),
    "scaled target": TransformedTargetRegressor(E, transformer=StandardScaler()),
    "transformed target": TransformedTargetRegressor(
        E, func=lambda y: np.arcsinh(y / 9e3), inverse_func=lambda y: 9e3 * np.sinh(y)
    ),
    "scaled inputs": make_pipeline(StandardScaler(), E),
    "intervals": pv.IntervalRegressor(E, cv=2),
    "voting": VotingRegressor([("a", E), ("b", Ridge())], weights=[9, 1]),
    "stacking": StackingRegressor([("a", E), ("b", Ridge())], cv=2),
    "error correction": pv.ResidualRegressor(Ridge(), E),
    "guarded": DecomposeEnsembleRegressor(Ridge(), SPLIT, history="power", combiner="guarded"),
    "twice": DecomposeEnsembleRegressor(
        DecomposeEnsembleRegressor(Ridge(), EMD(2), history="component"), SPLIT, history="power"
    ),
    "windows": make_pipeline(WINDOWS, Ridge()),
    "windows, then targets": make_pipeline(WINDOWS, DecomposeEnsembleRegressor(Ridge(), SPLIT)),
}


@pytest.fixture(scope="module")
def frame(example):
    return example[:1000]


def forecasts(result, model, **keys):
    rows = result.forecasts.query(
        " and ".join(f"{k} == {v!r}" for k, v in (keys | {"model": model}).items())
    )
    return rows.set_index("origin")["forecast"]


@pytest.mark.parametrize("name", HYBRIDS)
def test_each_protocol_reaches_the_decomposer(frame, name):
    with pytest.warns(LookAheadWarning):
        result = compare(
            {"m": HYBRIDS[name]}, frame, protocols=BOTH, ablations="decomposition", past="ghi"
        )
    rmse = result.table.set_index(["model", "protocol"])["rmse"]
    plain = rmse["m without decomposition", "causal"]
    assert rmse["m", "published"] < 0.75 * rmse["m", "causal"]
    assert 0.8 * plain < rmse["m", "causal"] != plain
    assert result.table.query("looks_ahead")[["model", "protocol"]].values.tolist() == [
        ["m", "published"]
    ]


@pytest.mark.parametrize("name", ["searched", "transformed target", "scaled inputs", "windows"])
@pytest.mark.parametrize("protocol", BOTH)
@pytest.mark.usefixtures("no_leak_probe")
def test_audit_tells_the_protocols_apart(frame, name, protocol):
    def run(data):
        return forecasts(
            compare({"m": HYBRIDS[name]}, data, leads=3, protocols=protocol, window=32), "m"
        )

    # The first origin of the test is three steps before its first target.
    assert pv.audit(run, frame[:300], frame.index[[237, 245]]).passed == (protocol == "causal")


@pytest.mark.usefixtures("no_leak_probe")
def test_the_protocols_are_what_one_would_write_by_hand(frame):
    result = compare({"m": E}, frame, leads=2, protocols=BOTH, window=48)
    X, y = make_supervised(frame, lags=48, gap=1)
    train, test = X.index <= frame.index[796], X.index >= frame.index[798]
    own = DecomposeEnsembleRegressor(Ridge(), SPLIT, history="power", keep_lags=4)
    expected = own.fit(X[train], y[train]).predict(X[test])
    assert_allclose(forecasts(result, "m", protocol="causal"), expected, atol=1e-6)

    expected = 0
    for component in SPLIT.decompose(frame["power"]).T:
        lags, target = make_supervised(pd.Series(component, frame.index), "c", lags=4, gap=1)
        inputs = lags.join(X.iloc[:, :4], how="right")
        expected += Ridge().fit(inputs[train], target[X.index[train]]).predict(inputs[test])
    assert_allclose(forecasts(result, "m", protocol="published"), expected, atol=1e-6)
    held = forecasts(result, "persistence", protocol="causal")
    assert_allclose(held, frame["power"][798:998])


@pytest.mark.usefixtures("no_leak_probe")
def test_a_decomposer_that_splits_nothing_gains_nothing(frame):
    nothing = DecomposeEnsembleRegressor(LinearRegression(), EMD(1), history="power", n_lags=8)
    expected = forecast_period(LinearRegression(), frame)
    for protocol in BOTH:
        assert_allclose(forecast_period(nothing, frame, protocol), expected, atol=1e-5)
    rmse = compare([nothing, LinearRegression()], frame).table["rmse"]
    assert rmse[1] == pytest.approx(rmse[2])


@pytest.mark.usefixtures("no_leak_probe")
def test_the_ablations_are_the_plain_models(frame):
    tuned = search(E, {"estimator__alpha": [1e7], "decomposer__n_trials": [3]})
    result = compare({"m": tuned}, frame, ablations=True, window=48)
    for name, model, lags in [
        ("m without decomposition", Ridge(1e7), 4),
        ("m without decomposition, whole window", Ridge(1e7), 48),
        ("m without search", E, 4),
    ]:
        expected = forecasts(compare({"x": model}, frame, lags=lags, window=48), "x")
        assert_allclose(forecasts(result, name), expected)
    assert result.parameters["estimator__alpha"].tolist() == [1e7] * 3


def test_a_model_that_reads_the_test_rows_together_is_labelled(frame):
    with pytest.warns(LookAheadWarning) as caught:
        table = compare({"m": make_pipeline(EMD(3), Ridge())}, frame).table
    assert table["looks_ahead"].tolist() == [False, True] and "'m'" in str(caught[-1].message)
    with pytest.raises(ValueError, match="cannot reach"):
        compare(make_pipeline(EMD(3), Ridge()), frame, protocols=BOTH)


def test_any_series_with_gaps_periods_and_seeds():
    values = np.random.default_rng(0).normal(size=900).cumsum() - 100
    values[[200, 440]] = np.nan
    model, options = (
        pv.ELMRegressor(5, random_state=7),
        {"leads": [1, 4], "n_seeds": 2, "window": 8},
    )
    with pytest.warns(pv.DataWarning, match="2 in 'a 1'"):
        result = compare(
            model, {"a": values, "b": pd.Series(values[450:])}, "load", periods=2, **options
        )
    table = result.table.query("model == 'ELMRegressor'")
    assert len(table) == 16 == table["rmse"].nunique()
    assert table.groupby("period")["n"].max().tolist() == [89, 90, 45, 45]
    assert (result.forecasts["forecast"] < 0).all()
    summary = result.summary().loc["causal", 4, "ELMRegressor"]
    rows = result.forecasts.query("lead == 4 and plant == 'b' and model == 'ELMRegressor'")
    by_seed = [pv.metrics.rmse(one["actual"], one["forecast"]) for _, one in rows.groupby("seed")]
    expected = [np.mean(by_seed), np.std(by_seed, ddof=1)]
    assert summary[["rmse b", "rmse_std b"]].tolist() == pytest.approx(expected)


def test_periods_by_date(example):
    table = compare(
        Ridge(), example, periods={"July": "2016-07", "late": ("2016-09-01", None)}
    ).table
    assert table["period"].tolist() == ["July", "July", "late", "late"]


@pytest.mark.usefixtures("no_leak_probe")
def test_seeds_alone_make_no_verdict(example):
    """Copies of one method differ beyond the test period's chance, but not beyond their seeds'."""

    class Shifted(pv.ELMRegressor):
        def _fit(self, X, y, weights, rng):
            rng.random(int(self.C * 1000) % 100 * 999)
            super()._fit(X, y, weights, rng)

    copies = {k: Shifted(8, C=10.0005 + k / 1000) for k in range(6)}
    result = compare(copies, example[:6000], n_seeds=5)
    single = result.forecasts.query("seed == 0").pivot(
        index="time", columns="model", values="forecast"
    )
    actual = example["power"][single.index]
    naive = [
        pv.metrics.diebold_mariano_test(actual, single[a], single[b]).pvalue
        for a, b in combinations("012345", 2)
    ]
    assert min(naive) < 0.01
    assert not result.summary().drop("persistence", level="model")["significant"].any()
    far = compare({"m": pv.ELMRegressor()}, example[:6000], leads=12, n_seeds=3)
    assert far.summary("persistence").loc[("causal", 12, "m"), "significant"]


@pytest.fixture(scope="module")
def result(frame):
    models = {"[α] R&D_1 #2 {%} ~^\\": Ridge(), "ELM": pv.ELMRegressor(9), "hybrid": E}
    return compare(models, frame, leads=[1, 4], protocols=BOTH, n_seeds=2, window=24)


def test_outputs(result):
    assert "<table" in result._repr_html_() and "looks_ahead" in repr(result)
    assert RankDisplay.from_comparison(result, "published").result.ranks.index[0] == "hybrid"
    latex = result.to_latex(label="tab:x")
    assert latex.count(r"\mathbf") == 4 and "Published (looks ahead)" in latex
    assert r"{[}$\alpha$] R\&D\_1 \#2 \{\%\}" in latex


def test_an_interrupted_run_resumes_and_says_so(frame, tmp_path, monkeypatch, capsys):
    models, options = [Ridge(), pv.ELMRegressor(5)], {"n_seeds": 2, "cache": tmp_path}
    expected = compare(models, frame, n_seeds=2, n_jobs=2).forecasts
    run, done = _case.Case.run, []

    def counted(case, cache):
        done.append(case)
        if len(done) == 3:
            raise KeyboardInterrupt
        return run(case, cache)

    monkeypatch.setattr(_case.Case, "run", counted)
    with pytest.raises(KeyboardInterrupt):
        compare(models, frame, **options)
    assert_frame_equal(compare(models, frame, **options).forecasts, expected)
    assert len(done) == 5 and "Reusing 2 of 4" in capsys.readouterr().err
    compare(models, frame, resume=False, **options)
    compare([Ridge(2), pv.ELMRegressor(5)], frame, **options)
    compare(Ridge(), frame + 1, **options)
    assert len(done) == 5 + 4 + 2 + 2


def test_the_cache_follows_a_stated_version_across_processes(tmp_path, monkeypatch, capsys):
    script = """
import numpy, scipy.stats, sklearn.linear_model, pvdecomp
class Mine(sklearn.linear_model.Ridge):
    cache_version = {0}
    def predict(self, X): return super().predict(X) + {0}
tuned = pvdecomp.MetaheuristicSearchCV(Mine(), dict(alpha=scipy.stats.uniform()), max_evaluations=2)
pvdecomp.compare(tuned, numpy.sin(numpy.arange(200)), cache="cache")
"""
    monkeypatch.chdir(tmp_path)
    first = subprocess.run(
        [sys.executable, "-c", script.format(0)], capture_output=True, check=True
    )
    reused = [b"Reusing" in first.stderr]
    for version in (0, 1):
        exec(script.format(version), {"__name__": "__main__"})
        reused.append("Reusing" in capsys.readouterr().err)
    assert reused == [False, True, False]


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        (pv.FleetForecaster(), {}, "backtest"),
        (Ridge(), {"protocols": "honest"}, "'causal'"),
        (Ridge(), {"leads": [0]}, "leads"),
        (Ridge(), {"test_size": 1000}, "1000 of a period's 1000 rows"),
        (Ridge(), {"test_size": 3, "folds": 4}, "folds"),
        (Ridge(), {"strategy": {"other": "direct"}}, "'Ridge'"),
        (E, {"strategy": "recursive", "protocols": "published"}, "its own forecasts"),
        (Ridge(), {"window": 900}, "shorter window"),
        (Ridge(), {"periods": ["1999-01"]}, "no value"),
        ({"persistence": Ridge()}, {}, "it is added"),
    ],
)
def test_what_cannot_be_compared_is_named(frame, models, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        compare(models, frame, **options)
