import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.linear_model import Ridge

from pvdecomp import (
    EMD,
    DataWarning,
    DecomposeEnsembleRegressor,
    Persistence,
    PVForecaster,
    backtest,
)
from tests.plants import make_plant

PLANT = make_plant(40, start="2024-04-25")
PLANT.loc["2024-05-30 10:00":"2024-05-30 13:00", "power"] = np.nan


@pytest.fixture(scope="module")
def result():
    return backtest(PVForecaster(3, capacity=10, max_rows=600, random_state=0), PLANT)


def test_scores_are_those_of_the_measured_daylight_forecasts(result):
    own = result.forecasts.query("model == 'PVForecaster' and daylight").dropna(subset="actual")
    assert own["time"].dt.hour.between(5, 19).all()
    assert (own["actual"].to_numpy() == PLANT["power"][own["time"]]).all()
    scores, rmse = result.scores(), np.sqrt(((own["forecast"] - own["actual"]) ** 2).mean())
    assert len(scores) == 6
    assert scores.loc["PVForecaster", ["rmse", "nrmse", "n", "skill_persistence"]].tolist() == (
        pytest.approx([rmse, rmse / 10, len(own), 1 - rmse / scores.loc["persistence", "rmse"]])
    )
    held = own["actual"].between(own["lower_90"], own["upper_90"]).mean()
    assert result.coverage().loc[("PVForecaster", 0.9), "coverage"] == pytest.approx(held)


@pytest.mark.parametrize("by", ["lead", "weather", "season"])
def test_breakdowns_add_up(result, by):
    scores = result.scores(by)
    assert scores["n"].groupby("model", observed=True).sum().equals(result.scores()["n"])
    assert (scores.loc["persistence", "skill_persistence"] == 0).all()
    assert len(result.coverage(by)) == 3 * len(scores.loc["PVForecaster"])
    assert by != "season" or list(scores.loc["persistence"].index) == ["spring", "summer"]


def test_what_decomposition_is_worth(result):
    row, rmse = result.decomposition().loc["PVForecaster"], result.scores()["rmse"]
    assert row["gain"] == pytest.approx(
        1 - rmse.iloc[0] / rmse["PVForecaster without decomposition"]
    )
    assert 0 < row["pvalue"] < 1
    linear = PVForecaster(2, estimator=DecomposeEnsembleRegressor(Ridge(), EMD(3)), lags=4)
    assert backtest(linear, PLANT).decomposition()["gain"].iloc[0] == pytest.approx(0, abs=1e-9)


def test_each_refit_sees_the_data_up_to_its_first_origin():
    options = {"start": "2024-05-25", "refit": "5D", "references": False}
    model = PVForecaster(3, estimator=Ridge(), capacity=10, max_rows=1000, random_state=0)
    found = backtest({"mine": model}, PLANT, **options, n_jobs=2).forecasts
    origin = pd.Timestamp("2024-05-31 09:00")
    expected = model.fit(PLANT[:"2024-05-30 00:00"]).predict(PLANT, origin)
    assert_frame_equal(
        found.query("origin == @origin")[expected.columns].reset_index(drop=True), expected
    )


def test_models_must_be_comparable():
    with pytest.raises(ValueError, match="same horizon"):
        backtest([Persistence(1), Persistence(2)], PLANT)
    with pytest.raises(TypeError, match="estimator="):
        backtest(Ridge(), PLANT)


@pytest.mark.parametrize("wrong", [None, "default", PVForecaster, [], {"a": None}])
def test_what_is_no_forecaster_is_refused(wrong):
    with pytest.raises(TypeError, match="backtest takes forecasters"):
        backtest(wrong, PLANT)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tilt": 30, "references": False}, "set by 'tilt', but references=False"),
        ({"dc_ac_ratio": 1.2}, "dc_ac_ratio is for the physical reference"),
    ],
)
def test_settings_of_a_physical_reference_that_would_not_run_are_a_warning(options, message):
    with pytest.warns(DataWarning, match=message):
        backtest(Persistence(2), PLANT[:300], **options)


@pytest.mark.parametrize("refit", ["soon", "1min"])
def test_a_refit_that_is_no_usable_duration_is_refused(refit):
    with pytest.raises(ValueError, match="refit must be a duration"):
        backtest(Persistence(2), PLANT, refit=refit)


def test_a_single_origin_needs_no_list():
    origin = PLANT.index[24 * 9 + 9]
    result = backtest(
        Persistence(2, confidence_levels=None), PLANT, origins=origin, references=False
    )
    assert result.forecasts["origin"].tolist() == [origin] * 2
