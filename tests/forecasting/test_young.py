"""Plants with a few days of history, and models that meet another season."""

from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import pvdecomp as pv
from pvdecomp.plant import _pretrained
from pvdecomp.solar import sun_height

EXAMPLE = pv.load_example()[["power"]]


def kinds(findings):
    return {one.kind for one in findings}


@pytest.fixture(scope="module")
def young():
    with pytest.warns(pv.DataWarning):
        return pv.PVForecaster("1h", random_state=0).fit(EXAMPLE[: 3 * 96])


def test_a_few_days_give_a_forecast_with_a_finding(young):
    assert "young" in kinds(young.findings_)
    with pytest.raises(pv.DataError, match="2"):
        pv.PVForecaster("1h").fit(EXAMPLE[:96])


@pytest.mark.filterwarnings("ignore::pvdecomp.DataWarning")
def test_a_young_plants_intervals_are_wide_enough(young):
    table = young.predict(EXAMPLE, EXAMPLE.index[3 * 96 : 9 * 96])
    actual = EXAMPLE["power"][table["time"]].to_numpy()
    lower, upper = table[["lower_90", "upper_90"]].to_numpy().T
    assert ((lower <= actual) & (actual <= upper))[actual > 100].mean() > 0.83


@pytest.mark.filterwarnings("ignore::pvdecomp.DataWarning")
def test_a_saved_model_keeps_its_own_weights(young, tmp_path, monkeypatch):
    expected = young.predict(EXAMPLE[: 4 * 96 + 44])
    young.save(tmp_path / "young.pvd")
    monkeypatch.delattr(_pretrained, "_network")
    found = pv.load_model(tmp_path / "young.pvd").predict(EXAMPLE[: 4 * 96 + 44])
    assert_frame_equal(found, expected)


@pytest.mark.filterwarnings("ignore::pvdecomp.DataWarning")
def test_a_northern_plant_follows_the_spring():
    times = pd.date_range("2023-01-15", "2023-04-20", freq="h", tz="UTC")
    clouds = np.random.default_rng(0).uniform(0.6, 1, len(times) // 24 + 1).repeat(24)
    power = 1000 * np.maximum(np.asarray(sun_height(times, 63, 0)), 0) * clouds[: len(times)]
    frame = pd.DataFrame({"power": power}, times)
    model = pv.PVForecaster("2h", random_state=0).fit(frame[:"2023-01-31"])
    table = model.predict(frame, frame["2023-04-14":"2023-04-18"].index)
    assert 0.9 < table["forecast"].sum() / frame["power"][table["time"]].sum() < 1.1
    assert "spike" not in kinds(table.attrs["findings"])


def test_the_pretrained_model_beats_persistence_on_a_plant_that_it_never_saw():
    features = pv.SolarFeatures("2h").fit(EXAMPLE[: 14 * 96])
    origins = EXAMPLE.index[14 * 96 + 40 : 60 * 96 : 96]
    X = features.transform(EXAMPLE, origins=origins)
    targets = origins.repeat(8) + pd.to_timedelta(15 * X["lead"].to_numpy(), "min")
    actual = EXAMPLE["power"][targets].to_numpy() / features.peak_
    errors = [
        pv.metrics.rmse(actual, np.asarray(index) * X["clear_sky"].to_numpy())
        for index in (pv.PretrainedRegressor().predict(X), X["index_now"])
    ]
    assert errors[0] < errors[1]
    assert (np.diff(pv.PretrainedRegressor().predict_quantiles(X, [0.1, 0.5, 0.9])) >= 0).all()


def test_the_weights_are_small_and_run_no_code():
    path = files("pvdecomp.plant") / "weights" / "clouds.npz"
    assert len(path.read_bytes()) < 1e6
    with np.load(path, allow_pickle=False) as arrays:
        assert {arrays[name].dtype.kind for name in arrays} <= set("fU")
