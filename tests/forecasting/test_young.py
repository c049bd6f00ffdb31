"""Plants with a few days of history, and models that meet another season."""

import warnings
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.linear_model import Ridge

import pvdecomp as pv
from pvdecomp.plant import _pretrained
from pvdecomp.solar import sun_height
from tests.plants import make_plant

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
    monkeypatch.delattr(_pretrained, "_load_network")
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


@pytest.mark.filterwarnings("ignore::pvdecomp.DataWarning")
def test_tomorrows_energy_after_a_week_is_covered():
    held = []
    for start in range(0, 90, 8):
        frame = EXAMPLE[start * 96 : (start + 15) * 96].resample("h").mean()
        model = pv.PVForecaster("tomorrow", issue_time="08:00", random_state=0).fit(frame[: 7 * 24])
        table = model.predict_energy(frame, frame.index[7 * 24 + 8 : -24 : 24])
        actual = frame["power"].clip(lower=0).resample("D").sum().to_numpy()[8:]
        held += list((table["lower_90"] <= actual) & (actual <= table["upper_90"]))
    assert np.mean(held) >= 0.83


@pytest.mark.filterwarnings("ignore::pvdecomp.DataWarning")
def test_the_energy_of_ones_own_model_is_covered_after_three_weeks():
    held = []
    for start in (0, 30, 60):
        frame = EXAMPLE[start * 96 : (start + 40) * 96].resample("h").mean().clip(lower=0)
        model = pv.PVForecaster(2, estimator=Ridge(), lags=24, random_state=0).fit(frame[: 21 * 24])
        later = frame["power"][21 * 24 :]
        noon = later.groupby(later.index.hour).mean().idxmax()
        origins = later.index[np.isin(later.index.hour, noon + np.arange(-4, 2))]
        table = model.predict_energy(frame, origins)
        actual = (later.shift(-1) + later.shift(-2))[origins].to_numpy()
        held += list((table["lower_90"] <= actual) & (actual <= table["upper_90"]))
    assert np.mean(held) >= 0.85


@pytest.mark.usefixtures("short_training")
def test_clouds_that_kept_to_the_afternoons_never_stop_a_forecast():
    frame = make_plant(40)[["power"]]
    afternoons = (frame.index.hour >= 14) & (frame.index.hour <= 17)
    frame["nwp_ice_water"] = np.where(frame.index < "2024-05-15", afternoons, ~afternoons) * 0.3
    model = pv.PVForecaster("tomorrow", future=["nwp_ice_water"], random_state=0)
    with warnings.catch_warnings(action="ignore", category=pv.DataWarning):
        table = model.fit(frame[:"2024-05-14"]).predict(frame, "2024-06-01 08:00")
    assert table["forecast"].max() > 4


@pytest.mark.usefixtures("short_training")
def test_cloudy_afternoons_are_no_clock_error():
    frame = make_plant(14)
    dimmed = frame["nwp"] * np.where(frame.index.hour >= 12, 0.15, 1)
    model = pv.PVForecaster(2, random_state=0, confidence_levels=None)
    assert model.fit(frame[["power"]], weather=dimmed.to_frame("ghi")).findings_ == []
    with pytest.raises(pv.DataError, match="hours"):
        model.fit(frame[["power"]], weather=dimmed.shift(freq="3h").to_frame("ghi"))


def test_errors_show_an_old_model_before_the_calendar_does():
    frame = make_plant(60)[["power", "nwp"]]
    model = pv.PVForecaster(12, gap=16, future=["nwp"], adapt=False, random_state=0)
    model.fit(frame[:"2024-05-30"])
    assert model.check(frame, "2024-06-25 08:00") == []
    frame.loc["2024-05-31":, "nwp"] *= 0.5
    (found,) = model.check(frame, "2024-06-25 08:00")
    assert found.kind == "old_model" and found.warns and "of the measured energy" in found


@pytest.mark.filterwarnings("ignore::pvdecomp.DataWarning")
@pytest.mark.parametrize("adapt", [True, False])
@pytest.mark.parametrize("pretrained", [True, False])
@pytest.mark.usefixtures("short_training")
def test_each_switch_passes_the_audit(adapt, pretrained):
    frame = make_plant(45)[["power"]]
    model = pv.PVForecaster(3, adapt=adapt, pretrained=pretrained, random_state=0)
    assert pv.audit(model, frame, origins=frame.index[[14 * 24 + 10, 40 * 24 + 12]]).passed


@pytest.mark.usefixtures("short_training")
def test_remembered_trees_change_no_forecast():
    frame = make_plant(50)[["power"]][:"2024-06-15 10:00"]
    model = pv.PVForecaster(3, random_state=0).fit(frame[:"2024-05-14"])
    other = frame * np.where(frame.index.day % 2, 1, 0.8)[:, None]
    pv.decomposition.clear_cache()
    cold = model.predict(frame)
    pv.decomposition.clear_cache()
    assert not model.predict(other).equals(cold)
    for _ in range(2):
        assert_frame_equal(model.predict(frame), cold, check_exact=True)


@pytest.fixture(scope="module")
def aged():
    frame = make_plant(130)[["power", "nwp"]]
    return pv.PVForecaster(3, future=["nwp"], random_state=0).fit(frame[:"2024-05-14"]), frame


@pytest.mark.parametrize("factor", [10, 1000])
def test_a_level_that_the_plant_has_left_is_not_its_peak(aged, factor):
    model, frame = aged
    wrong = frame.copy()
    wrong.loc["2024-06-10":"2024-06-15", "power"] *= factor
    found, expected = (model.predict(one, "2024-07-20 10:00") for one in (wrong, frame))
    assert found["upper_95"].max() < 12
    assert found["forecast"].to_numpy() == pytest.approx(expected["forecast"], rel=0.1)


def test_a_forecast_equals_the_backtests_or_says_what_it_lacked(aged):
    model, frame = aged
    for origin in pd.date_range("2024-07-25 10:00", periods=7):
        expected, weeks = model.predict(frame, origin), origin - pd.Timedelta(weeks=11)
        assert_frame_equal(model.predict(frame[weeks:], origin), expected)
    assert model.check(frame[weeks:], origin) == []
    for column in frame:
        short = frame.assign(**{column: frame[column]["2024-06-25":]})
        assert kinds(model.check(short, origin)) == {"not_adapted"}


def test_an_old_model_that_could_not_adapt_warns(aged):
    model, frame = aged
    found = model.check(frame["2024-09-01":], "2024-09-01 10:00")
    assert [one.warns for one in found if one.kind == "old_model"] == [True]


def test_a_new_plant_does_without_an_archive_of_weather():
    frame = make_plant(6)
    power, current = frame[["power"]][:"2024-05-04"], frame[["nwp"]]["2024-05-05":]
    with pytest.warns(pv.DataWarning):
        model = pv.PVForecaster("24h").fit(power, weather=current)
        assert model.predict(power, weather=current)["forecast"].max() > 4
    assert kinds(model.findings_) == {"young", "unused_weather"}
