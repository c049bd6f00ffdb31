"""Stepwise targets against their definition, and the combiners."""

import functools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin, clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

from pvdecomp import EMD, DecomposeEnsembleRegressor, WindowDecomposer, audit, make_supervised
from pvdecomp.placement import place_targets

LAGS = 24


class Spy(MultiOutputMixin, RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        self.X_, self.y_ = X, y
        return self

    def predict(self, X):
        return np.zeros((len(X), *np.shape(self.y_)[1:]))


def ensemble(learner=None, **settings):
    return DecomposeEnsembleRegressor(learner or Spy(), EMD(3), history="power", **settings)


def learnt(model):
    return np.stack([np.asarray(spy.y_) for spy in model.estimators_], axis=-1)


@functools.cache
def newest_components(window):
    return EMD(3).decompose(np.array(window))[-1]


def by_definition(power, origins, lead):
    ends = power.index.get_indexer(origins) + lead + 1
    values = tuple(power.ffill())
    return np.array([newest_components(values[end - LAGS : end]) for end in ends])


@pytest.fixture(scope="module")
def power(example):
    return example["power"].iloc[:400]


ROWS = {
    "all": lambda n: np.arange(n),
    "shuffled": lambda n: np.random.default_rng(0).permutation(n),
    "every third": lambda n: np.arange(0, n, 3),
    "with holes": lambda n: np.r_[0:100, 110:200, 260:n],
}


@pytest.mark.parametrize("rows", ROWS)
@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize(("gap", "horizon"), [(0, 1), (0, 3), (3, 1), (2, 2), (30, 1)])
def test_targets_are_the_newest_components_of_the_window_at_the_target(
    power, rows, timed, gap, horizon
):
    power = power if timed else power.reset_index(drop=True)
    X, y = make_supervised(power, lags=LAGS, gap=gap, horizon=horizon)
    chosen = ROWS[rows](len(X))
    model = ensemble().fit(X.iloc[chosen], y.iloc[chosen])
    origins = X.index[np.sort(chosen)]
    assert model.targets_ == "stepwise" and model.estimators_[0].y_.index.equals(origins)
    found = learnt(model).reshape(len(origins), horizon, 3)
    assert_allclose(found.sum(axis=2), np.reshape(y.loc[origins], (-1, horizon)), atol=1e-9)
    # Where rows were left out, nothing may hold the values just before the last targets.
    known = slice(None) if rows in ("all", "shuffled") else slice(60)
    for k in range(horizon):
        expected = by_definition(power, origins, gap + k + 1)
        assert_allclose(found[known, k], expected[known], atol=1e-9)


def test_a_gap_costs_no_row_and_changes_no_other(power):
    holed = power.mask(np.isin(np.arange(400), [150, 151, 240]))
    for dropna in ("any", "target"):
        X, y = make_supervised(holed, lags=LAGS, gap=2, dropna=dropna)
        X, y = X[LAGS:], y[LAGS:]
        expected = by_definition(holed, X.index, 3)
        whole = holed.notna().rolling(LAGS).min().shift(-3)[X.index] == 1
        found = learnt(ensemble().fit(X, y))
        assert_allclose(found[whole], expected[whole], atol=1e-9)
        assert_allclose(found.sum(axis=1), y, atol=1e-9)


@pytest.mark.parametrize("order", ["newest_first", "oldest_first"])
def test_the_lead_and_the_gaps_of_bare_arrays_are_found_from_their_values(power, order):
    X, y = make_supervised(power.mask(np.arange(400) == 230), lags=LAGS, gap=3)
    windows = X.to_numpy()[:, :: 1 if order == "newest_first" else -1]
    found = learnt(ensemble(window_order=order).fit(windows, y.to_numpy()))
    assert np.isclose(found, by_definition(power, X.index, 4)).all(axis=1).sum() >= len(X) - 3


def test_a_scaled_target_or_table_gives_the_same_bands(power):
    X, y = make_supervised(power, lags=LAGS, gap=1)
    expected = by_definition(power, X.index, 2)
    wrapped = TransformedTargetRegressor(ensemble(), transformer=StandardScaler()).fit(X, y)
    assert_allclose(learnt(wrapped.regressor_)[:, :2] * y.std(ddof=0), expected[:, :2], atol=1e-4)
    scaled = make_pipeline(StandardScaler().set_output(transform="pandas"), ensemble()).fit(X, y)
    assert_allclose(learnt(scaled[-1])[LAGS:], expected[LAGS:], atol=1e-4)


def test_auto_falls_back_where_stepwise_cannot_be_built(power):
    X, y = make_supervised(power, lags=LAGS, gap=3)
    shuffled = np.random.default_rng(0).permutation(len(X))
    bare = X.to_numpy()[shuffled], y.to_numpy()[shuffled]
    assert ensemble(window_order="newest_first").fit(*bare).targets_ == "whole"
    with pytest.raises(ValueError, match="targets='whole'"):
        ensemble(window_order="newest_first", targets="stepwise").fit(*bare)
    with pytest.raises(ValueError, match="Give history"):
        DecomposeEnsembleRegressor(targets="stepwise").fit(X, y)
    assert_allclose(learnt(ensemble(targets="whole").fit(X, y)), EMD(3).decompose(y))


@pytest.mark.parametrize("kind", ["ramp", "two levels", "period of three"])
def test_names_and_index_place_rows_whose_values_would_mislead(kind, monkeypatch):
    for name in ("guess_distances", "guess_lead"):
        monkeypatch.delattr(f"pvdecomp.placement.{name}")
    steps = np.arange(200.0)
    coin = np.random.default_rng(0).integers(2, size=200)
    values = {"ramp": steps, "two levels": coin, "period of three": steps % 3}[kind]
    power = pd.Series(values, pd.date_range("2024-01-01", periods=200, freq="h"), float)
    X, y = make_supervised(power, lags=LAGS, gap=3)
    model = ensemble().fit(X, y)
    assert model.targets_ == "stepwise" and not model.guessed_
    assert_allclose(learnt(model), by_definition(power, X.index, 4), atol=1e-9)


def test_a_guess_is_admitted(power):
    X, y = make_supervised(power, lags=LAGS)
    assert ensemble().fit(X, y.to_numpy()).guessed_ and ensemble().fit(X[::3], y[::3]).guessed_


def test_passthrough_is_the_learner_on_the_same_lags(table):
    X, y = table
    same = X[[*(f"power_lag{k}" for k in range(4)), "ghi_lag0"]]
    expected = SVR().fit(same, y).predict(same)
    for model in (
        ensemble(SVR(), keep_lags=2).set_params(decomposer="passthrough"),
        make_pipeline(WindowDecomposer("passthrough", keep_lags=2), SVR()),
    ):
        assert_allclose(model.fit(X, y).predict(X), expected)


def test_the_guard_takes_the_share_that_held_out_rows_support(power):
    X, y = make_supervised(power, lags=LAGS)
    tree = DecisionTreeRegressor(max_depth=4, random_state=0)
    summed, plain = ensemble(tree), ensemble(tree).set_params(decomposer="passthrough")
    cuts = [len(X) // 2, 3 * len(X) // 4, len(X)]
    ours, theirs = (
        np.concatenate([one.fit(X[:a], y[:a]).predict(X[a:b]) for a, b in (cuts[:2], cuts[1:])])
        for one in (summed, plain)
    )
    slope = LinearRegression(fit_intercept=False).fit(
        (ours - theirs)[:, None], y[cuts[0] :] - theirs
    )
    guarded = ensemble(tree, combiner="guarded").fit(X, y)
    assert guarded.share_ == pytest.approx(np.clip(slope.coef_[0], 0, 1))
    ours, theirs = (one.fit(X, y).predict(X) for one in (summed, plain))
    assert_allclose(guarded.predict(X), theirs + guarded.share_ * (ours - theirs))


def test_a_regressor_combines_held_out_forecasts_of_each_lead(power):
    X, y = make_supervised(power, lags=LAGS, horizon=2)
    model = ensemble(Ridge(), targets="whole", combiner=Spy()).fit(X, y)
    half, third = len(X) // 2, 3 * len(X) // 4
    earlier = ensemble(Ridge(), targets="whole").fit(X[: half - 1], y[: half - 1])
    assert_allclose(model.combiners_[1].y_, y.iloc[half:, 1])
    expected = earlier.predict_components(X[half:third])[:, 1]
    assert_allclose(model.combiners_[1].X_[: third - half], expected)


@pytest.mark.parametrize("targets", ["auto", "stepwise", "whole"])
@pytest.mark.parametrize("combiner", ["sum", "guarded", Ridge()])
def test_audit_passes_every_kind(power, targets, combiner):
    def forecasts(series):
        X, y = make_supervised(series, lags=LAGS, gap=1)
        model = ensemble(DecisionTreeRegressor(random_state=0), targets=targets, combiner=combiner)
        return y[220:].to_frame().assign(f=clone(model).fit(X[:219], y[:219]).predict(X[220:]))["f"]

    assert audit(forecasts, power, origins=power.index[[244, 330]])


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("step", ["D", "B", "h"])
def test_weekday_rows_of_any_table_keep_their_places(step, scaled):
    times = pd.date_range("2024-01-01", periods=2000 if step == "h" else 200, freq=step)
    power = pd.Series(np.random.default_rng(0).normal(size=len(times)), times)
    X, y = make_supervised(power, lags=LAGS + 6 * (step == "h"))
    kept = (X.index.day_of_week < 5) & (X.index.hour == 0)
    X = 2 * X + np.arange(X.shape[1]) * (np.arange(X.shape[1]) > 0) if scaled else X
    found, whole = (learnt(ensemble().fit(X[rows], y[rows])) for rows in (kept, slice(None)))
    assert scaled or np.allclose(found, whole[kept])
    placed = place_targets(X[kept].to_numpy(), y[kept].to_numpy()[:, None], X.index[kept], [1])
    distances = np.diff(times.get_indexer(X.index[kept]))
    assert (np.diff(placed[0].positions) == np.minimum(distances, X.shape[1] + 1)).all()
