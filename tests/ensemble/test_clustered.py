"""A learner for each cluster of rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cluster import DBSCAN
from sklearn.linear_model import LinearRegression
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

import pvdecomp as pv

RNG = np.random.default_rng(0)
KIND = RNG.integers(3, size=300)
X = pd.DataFrame({"power_lag0": RNG.normal(size=300), "sky_lead1": KIND + RNG.normal(0, 0.05, 300)})
y = X["power_lag0"] * np.array([1, -2, 5])[KIND]


@pytest.mark.parametrize("clusterer", [3, GaussianMixture(3)])
def test_each_kind_gets_its_own_slope(clusterer):
    model = pv.ClusteredRegressor(LinearRegression(), clusterer, columns=["sky"], random_state=0)
    assert_allclose(model.fit(X[:200], y[:200]).predict(X[200:]), y[200:], atol=1e-9)
    assert adjusted_rand_score(KIND, model.predict_cluster(X)) == 1


def test_small_clusters_share_a_learner_of_all_rows():
    model = pv.ClusteredRegressor(LinearRegression(), min_cluster_size=999).fit(X, y)
    assert_allclose(model.predict(X), LinearRegression().fit(X, y).predict(X))


def test_it_is_causal_and_can_be_saved(example, tmp_path):
    similar = pv.ClusteredRegressor(pv.ELMRegressor(20), columns=["index_24h"])
    forecaster = pv.PVForecaster(2, estimator=similar, inputs="solar", random_state=0)
    assert pv.audit(forecaster, example[:2000])
    forecaster.fit(example[:1000]).save(tmp_path / "model.pvd")
    loaded = pv.load_model(tmp_path / "model.pvd")
    assert_array_equal(loaded.predict(example[:1100]), forecaster.predict(example[:1100]))


def test_bad_settings():
    with pytest.raises(TypeError, match="have predict"):
        pv.ClusteredRegressor(clusterer=DBSCAN()).fit(X, y)
    with pytest.raises(ValueError, match="'wind'"):
        pv.ClusteredRegressor(columns=["wind"]).fit(X, y)
