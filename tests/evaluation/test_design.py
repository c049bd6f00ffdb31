"""What each model of a comparison gets: history, rows, folds and leads."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import randint
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.multioutput import MultiOutputRegressor, RegressorChain
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from statsmodels.tsa.ar_model import AutoReg

import pvdecomp as pv
from pvdecomp import EMD, DecomposeEnsembleRegressor, LookAheadWarning, compare, make_supervised

FRAME = pv.load_example()[:700]
HYBRID = DecomposeEnsembleRegressor(Ridge(), EMD(3), history="power")
SEEN = []


class Watcher(RegressorMixin, BaseEstimator):
    def __init__(self, window=None):
        self.window = window

    def fit(self, X, y):
        SEEN.append((X, y))
        self.width_ = np.shape(y)[1:]
        return self

    def predict(self, X):
        return np.zeros((len(X), *self.width_))


@pytest.fixture(autouse=True)
def nothing_seen():
    SEEN.clear()


def forecasts(result, model, lead=1):
    rows = result.forecasts
    return rows[(rows["model"] == model) & (rows["lead"] == lead)]["forecast"].to_numpy()


@pytest.mark.usefixtures("no_leak_probe")
def test_each_model_gets_the_history_that_it_asks_for_on_the_same_rows():
    by_name = make_column_transformer(("passthrough", ["power_lag0", "power_lag47"]))
    models = {
        "plain": Watcher(),
        "long": make_pipeline(Watcher(window=120)),
        "grid": GridSearchCV(Watcher(), {"window": [8, 24]}, cv=pv.TailSplit()),
        "range": pv.MetaheuristicSearchCV(Watcher(), {"window": randint(4, 31)}, max_evaluations=1),
        "named": make_pipeline(by_name, Ridge()),
        "arima": pv.ARIMARegressor((6, 1, 0)),
        "hybrid": HYBRID,
        "windows": make_pipeline(pv.WindowDecomposer(EMD(2), keep_lags=0), Ridge()),
    }
    result = compare(models, FRAME, window=32)
    history = result.table.set_index("model")["history"]
    assert history.tolist() == [1, 4, 120, 24, 30, 48, 7, 32, 32]
    assert result.summary()["history"].droplevel([0, 1]).to_dict() == history.to_dict()
    (long, _), (plain, _) = SEEN[-2:]
    assert (long.shape[1], plain.shape[1]) == (120, 4) and long.index.equals(plain.index)
    with pytest.warns(UserWarning, match="'long' asks for 120 steps.*lags=8"):
        compare({"long": models["long"]}, FRAME, lags=8)


def test_a_network_gets_its_window():
    network = pv.GRURegressor(window=24, epochs=1, random_state=0)
    X, y = make_supervised(FRAME, lags=24)
    expected = network.fit(X[72:536], y[72:536]).predict(X[536:])
    assert_allclose(forecasts(compare({"m": network}, FRAME), "m"), expected)


def test_an_ensemble_without_history_is_no_evidence_on_look_ahead():
    with pytest.warns(UserWarning) as caught:
        compare(DecomposeEnsembleRegressor(Ridge(), EMD(3)), FRAME, protocols="published")
    assert "history='power'" in str(caught[-1].message)


def test_each_fold_is_forecast_by_a_fit_on_all_rows_before_it():
    result = compare({"m": Ridge()}, FRAME, leads=3, folds=4, test_size=100, window=4)
    X, y = make_supervised(FRAME, lags=4, gap=2)
    expected = []
    for first in range(600, 700, 25):
        learnt, origins = FRAME.index[first - 6], FRAME.index[first - 3 : first + 22]
        expected += list(Ridge().fit(X[:learnt], y[:learnt]).predict(X.loc[origins]))
    assert_allclose(forecasts(result, "m", 3), expected)
    assert result.table["n"].tolist() == [100, 100]
    assert result.scores("fold", "n").iloc[0].tolist() == [25, 25, 25, 25, False]


def test_past_lags_and_row_numbers_on_dates():
    gappy = FRAME.drop(FRAME.index[10:20])
    with pytest.warns(pv.DataWarning):
        result = compare(
            Watcher(), gappy, periods=[(0, 500), (-300, None)], past="ghi", past_lags=3
        )
    assert list(SEEN[0][0])[-3:] == ["ghi_lag0", "ghi_lag1", "ghi_lag2"]
    assert result.forecasts.groupby("period", sort=False)["time"].max().tolist() == list(
        gappy.index[[500, -1]]
    )
    assert result.table["n"].tolist() == [102, 102, 60, 60]


@pytest.mark.parametrize("strategy", ["multi_output", "recursive"])
def test_one_fit_serves_every_lead_and_protocol(strategy):
    with pytest.warns(LookAheadWarning):
        options = {"protocols": ["causal", "published"], "future": "ghi", "strategy": strategy}
        result = compare(Watcher(), FRAME, leads=[4, 1, 2], **options)
    ((X, y),) = SEEN
    several = strategy == "multi_output"
    assert np.shape(y)[1:] == (3,) * several and X.filter(like="ghi").shape[1] == 1 + 2 * several
    first_origin = result.forecasts["origin"].min()
    assert X.index[-1] + (4 if several else 1) * FRAME.index.freq == first_origin
    assert set(result.table["n"]) == {140}


@pytest.mark.usefixtures("no_leak_probe")
def test_several_outputs_agree_with_a_fit_for_each():
    models = {"wrapped": MultiOutputRegressor(Ridge()), "chain": RegressorChain(Ridge())}
    result = compare(models | {"direct": Ridge()}, FRAME, leads=[1, 4])
    assert_allclose(forecasts(result, "wrapped", 4), forecasts(result, "direct", 4))
    assert_allclose(forecasts(result, "wrapped", 1), forecasts(result, "chain", 1))
    assert_allclose(forecasts(result, "wrapped", 1), forecasts(result, "direct", 1), atol=30)


@pytest.mark.filterwarnings("ignore:The published protocol")
@pytest.mark.parametrize("protocol", ["causal", "published"])
@pytest.mark.usefixtures("no_leak_probe")
def test_a_hybrid_with_several_outputs_is_about_as_good_as_with_one(protocol):
    models = {"direct": HYBRID, "several": HYBRID, "wrapped": MultiOutputRegressor(HYBRID)}
    options = {"strategy": {"several": "multi_output"}, "protocols": protocol, "window": 32}
    rmse = compare(models, FRAME, leads=[1, 3], **options).table.pivot(
        index="lead", columns="model", values="rmse"
    )
    assert_allclose(rmse[["several", "wrapped"]], rmse[["direct"] * 2], rtol=0.03)


def test_recursion_is_an_autoregression():
    result = compare({"m": LinearRegression()}, FRAME, leads=[1, 5], strategy="recursive", window=4)
    power = FRAME["power"].to_numpy()
    fitted = AutoReg(power[:556], 4).fit()
    expected = [fitted.apply(power[: origin + 1]).forecast(5)[-1] for origin in (555, 620, 694)]
    assert_allclose(forecasts(result, "m", 5)[[0, 65, 139]], expected)


@pytest.mark.parametrize("strategy", ["direct", "multi_output", "recursive"])
@pytest.mark.usefixtures("no_leak_probe")
def test_no_strategy_or_fold_looks_ahead(strategy):
    hybrid = DecomposeEnsembleRegressor(Ridge(), EMD(2), history="power")
    model = pv.AdaptiveIntervalRegressor(hybrid, cv=2) if strategy != "recursive" else hybrid

    def run(data):
        options = {"strategy": strategy, "folds": 2, "past": "ghi", "past_lags": 2, "window": 24}
        rows = compare({"m": model}, data, leads=[1, 3], **options).forecasts.query("model == 'm'")
        return (
            rows.set_index(["origin", "lead"])
            .filter(regex="forecast|_90")
            .unstack()
            .pipe(lambda table: table.set_axis(range(table.shape[1]), axis=1))
        )

    assert pv.audit(run, FRAME[:450], FRAME.index[[357, 402, 430]]).passed


LEAKS = {
    "centred": lambda X: X.rolling(3, center=True, min_periods=1).mean(),
    "next row": lambda X: X.shift(-1).ffill(),
    "mean of the batch": lambda X: X - X.mean(),
    "peak of the batch": lambda X: X / (X.max() + 1),
}


@pytest.mark.parametrize("leak", LEAKS)
def test_a_leak_is_found_at_every_length(example, leak):
    model = make_pipeline(FunctionTransformer(LEAKS[leak]), Ridge())
    frames = {n: example[:n] for n in range(400, 1500, 37)}
    for test_size in (0.2, 3):
        for frame in frames.values():
            with pytest.warns(LookAheadWarning, match="change with later rows"):
                rows = compare(model, frame, test_size=test_size).forecasts
            assert rows["looks_ahead"].equals(rows["model"] != "persistence")


def ours():
    names = [name for name in pv.__all__ if name.endswith(("Regressor", "BoostedTrees"))]
    special = {
        "DecomposeEnsembleRegressor": DecomposeEnsembleRegressor(
            history="power", estimator=Ridge()
        ),
        "ZeroShotRegressor": pv.ZeroShotRegressor(lambda rows, n: rows[:, -n:], window=24),
        "ErrorCorrectionRegressor": pv.ErrorCorrectionRegressor(Ridge(), Ridge()),
        "ResidualRegressor": pv.ResidualRegressor(Ridge(), pv.BoostedTrees(5)),
        "windows": make_pipeline(pv.WindowDecomposer(pv.VMD(2)), pv.CorrelationSelector(), Ridge()),
    }
    # These read SolarFeatures' table, or need a module of the user's.
    left = {"PretrainedRegressor", "PretrainedVotingRegressor", "TorchRegressor", *special}
    models = {name: getattr(pv, name)() for name in [*names, "SolarRidge"] if name not in left}
    for model in models.values():
        model.set_params(**{key: 2 for key in ("epochs", "max_evaluations") if key in vars(model)})
    return models | special


def test_none_of_our_estimators_is_flagged():
    frames = {"watts": FRAME[:333], "far from zero": FRAME[:400] / 100 + 1e4}
    with warnings.catch_warnings(action="error", category=LookAheadWarning):
        table = compare(ours(), frames, window=24).table
    assert table["model"].nunique() > 20 and not table["looks_ahead"].any()


@pytest.mark.usefixtures("no_leak_probe")
def test_a_hybrid_that_cuts_its_learners_window_is_named_and_its_history_is_true():
    hybrid = DecomposeEnsembleRegressor(Watcher(window=48), EMD(2), history="power", keep_lags=0)
    with pytest.warns(UserWarning, match="asks for 48 steps, but is passed only 4.*n_lags=48"):
        result = compare({"m": make_pipeline(hybrid)}, FRAME, ablations="decomposition")
    assert result.table["history"].tolist() == [1, 96, 4] and SEEN[0][0].shape[1] == 4
    with warnings.catch_warnings(action="error"):
        compare(hybrid.set_params(n_lags=48), FRAME)
    assert SEEN[-1][0].shape[1] == 48


def test_the_clock_moves_on_under_recursion():
    def clock(X):
        angle = (X.index.hour + X.index.minute / 60).to_numpy() * np.pi / 12
        return np.c_[np.sin(angle), np.cos(angle)]

    model = {"m": make_pipeline(FunctionTransformer(clock), LinearRegression())}
    result = compare(model, FRAME, leads=[1, 16], strategy="recursive")
    assert_allclose(forecasts(result, "m", 16), forecasts(result, "m", 1))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (pv.ResidualRegressor(Ridge(), HYBRID), "beside the hybrid.*lags=24"),
        (make_pipeline(pv.WindowDecomposer(EMD(2), series="ghi"), Ridge()), "past_lags=24"),
    ],
)
def test_recursion_says_when_it_changes_a_models_inputs(model, message):
    options = {"past": "ghi", "past_lags": 4, "window": 24, "strategy": "recursive"}
    with pytest.warns(UserWarning, match=message):
        compare(model, FRAME, **options)
    with warnings.catch_warnings(action="error"):
        compare(HYBRID, FRAME, **options)


@pytest.mark.parametrize("block", ["30min", "h", "3h"])
@pytest.mark.parametrize("length", [1000, 1300, 1619])
def test_a_mean_over_each_hour_is_a_leak(example, block, length):
    def add_mean(X):
        return X.assign(mean=X["power_lag0"].groupby(X.index.floor(block)).transform("mean"))

    with pytest.warns(LookAheadWarning):
        result = compare(make_pipeline(FunctionTransformer(add_mean), Ridge()), example[:length])
    assert result.table["looks_ahead"].tolist() == [False, True]


def test_a_test_size_counts_measured_rows():
    with pytest.warns(pv.DataWarning):
        result = compare(Ridge(), FRAME.between_time("06:00", "19:00"), test_size=100)
    assert result.table["n"].tolist() == [100, 100]


def test_a_column_may_be_a_number_and_the_target_may_be_among_the_past_ones(example):
    frame, options = example[:300].rename(columns={"ghi": 3}), {"past_lags": 6, "window": 8}
    result = pv.compare({"m": Ridge()}, frame, past=["power", 3], return_models=True, **options)
    expected = [f"{name}_lag{lag}" for name in ("power", 3) for lag in range(6)]
    assert list(result.models["m"].feature_names_in_) == expected
    assert result.table["history"].tolist() == [1, 6]
