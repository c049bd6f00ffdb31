"""Forecasters beside regressors: the same readings, origins and targets."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import pvdecomp as pv
from pvdecomp import LookAheadWarning, compare

pytestmark = pytest.mark.usefixtures("no_leak_probe")
FRAME = pv.load_example()[:1010]  # it ends in daylight
SMART = pv.SmartPersistence(confidence_levels=None)


def rows_of(result, model, lead=1):
    rows = result.forecasts
    return rows[(rows["model"] == model) & (rows["lead"] == lead)].set_index("time")


@pytest.mark.parametrize("label", [None, "start", "middle", "end"])
def test_both_kinds_of_model_get_the_same_newest_reading_under_any_label(label):
    frame = FRAME.copy()
    frame.attrs = {"label": label} if label else {}
    held = pv.Persistence(confidence_levels=None)
    result = compare({"held": held, "ridge": Ridge()}, frame, leads=[2, 4], minimum=0)
    for lead in (2, 4):
        own, plain = rows_of(result, "held", lead), rows_of(result, "persistence", lead)
        assert own["origin"].equals(rows_of(result, "ridge", lead)["origin"])
        bright = own.index.indexer_between_time("10:00", "15:00")
        assert_allclose(own["forecast"].iloc[bright], plain["forecast"].iloc[bright])
    at_night = own.between_time("20:00", "21:00")["forecast"]
    assert (at_night == 0).all()


def test_a_forecaster_is_fitted_and_scored_as_by_hand():
    options = {"leads": [1, 3], "test_size": 100, "confidence_levels": 0.8, "folds": 2}
    result = compare({"m": pv.ClimatologyPersistence()}, FRAME, return_models=True, **options)
    model = pv.ClimatologyPersistence(3, confidence_levels=[0.8], random_state=0).fit(FRAME[:958])
    origins = FRAME.index[957:1007]
    expected = model.predict(FRAME, origins).query("lead == 3").set_index("time")
    found = rows_of(result, "m", 3).query("fold == 2")
    columns = ["forecast", "lower_80", "upper_80"]
    assert_allclose(found[columns], expected[columns])
    quantiles = model.predict_quantiles(FRAME, np.arange(0.01, 1, 0.02), origins).query("lead == 3")
    crps = pv.metrics.crps(found["actual"], quantiles.filter(regex="^q"))
    assert found["crps"].mean() == pytest.approx(crps)
    assert result.models["m"].mean_index_ == model.mean_index_


def test_no_forecaster_reads_after_its_origin_even_with_a_label():
    def run(frame):
        frame.attrs = {"label": "start"}
        rows = compare({"m": SMART}, frame, leads=2, test_size=30).forecasts
        return rows.query("model == 'm'").set_index("origin")["forecast"]

    assert pv.audit(run, FRAME, FRAME.index[[1000]]).passed


def test_a_forecaster_gets_the_shared_columns_unless_it_names_its_own():
    plain = {"estimator": Ridge(), "lags": 4, "confidence_levels": None, "adapt": False}
    models = {
        "shared": pv.PVForecaster(**plain),
        "own": pv.PVForecaster(past=["temp_air"], **plain),
        "smart": SMART,
        "ridge": Ridge(),
    }
    frame = FRAME.rename(columns={"power": "ac"})
    fitted = compare(models, frame, "ac", past="ghi", test_size=20, return_models=True).models
    assert [fitted[name].past for name in ("shared", "own", "smart")] == [
        ["ghi"],
        ["temp_air"],
        None,
    ]
    assert not any("temp_air" in name for name in fitted["ridge"].feature_names_in_)


def test_a_forecaster_whose_estimator_smooths_forwards_is_caught():
    ahead = FunctionTransformer(lambda X: pd.DataFrame(X).shift(-1).ffill().fillna(0))
    model = pv.PVForecaster(estimator=make_pipeline(ahead, Ridge()), lags=2, adapt=False)
    with pytest.warns(LookAheadWarning, match="'m' change with later rows"):
        result = compare({"m": model}, FRAME, test_size=20, confidence_levels=[])
    assert result.table["looks_ahead"].tolist() == [False, True]


def test_the_physical_model_gets_the_future_columns_as_its_weather():
    site = {"capacity": 5000, "latitude": 39.74, "longitude": -105.17}
    frame = FRAME.assign(cloud_cover=30.0)
    result = compare({"m": pv.PhysicalForecaster(**site)}, frame, leads=2, future="cloud_cover")
    found = rows_of(result, "m", 2)
    expected = pv.PhysicalForecaster(2, **site).predict(
        origins=found["origin"], weather=frame[["cloud_cover"]]
    )
    assert_allclose(found["forecast"], expected.query("lead == 2")["forecast"])
    assert result.scoring.capacities == {"all": 5000}


def test_a_cache_resumes_a_forecaster_but_cannot_return_it(tmp_path, capsys):
    options = {"cache": tmp_path, "test_size": 20}
    first, second = (compare({"m": SMART}, FRAME, **options) for _ in range(2))
    assert "Reusing 1 of 1" in capsys.readouterr().err
    assert first.forecasts.equals(second.forecasts)
    with pytest.raises(KeyError, match="return_models=True"):
        second.models["m"]
    assert compare({"m": SMART}, FRAME, return_models=True, **options).models["m"].plant_.peak > 0
    assert "holds no fitted models" in capsys.readouterr().err


def test_a_horizon_that_is_replaced_is_named():
    with pytest.warns(UserWarning, match="not its own horizon of 'tomorrow'"):
        compare(pv.Persistence("tomorrow", confidence_levels=None), FRAME, test_size=5)


@pytest.mark.parametrize(
    ("model", "frame", "options", "message"),
    [
        (SMART, FRAME.reset_index(drop=True), {}, "needs a DatetimeIndex"),
        (SMART, FRAME, {"strategy": "recursive"}, "strategy is for regressors"),
        (pv.PVForecaster(), FRAME, {"target": "ghi", "past": "power"}, "Rename that one"),
        (pv.PhysicalForecaster(), FRAME, {}, "needs a weather forecast"),
        (
            pv.Persistence(timezone="Europe/Berlin"),
            FRAME.set_axis(pd.date_range("2024-03-25", periods=len(FRAME), freq="15min")),
            {},
            "clock of Europe/Berlin changes",
        ),
    ],
)
def test_what_a_forecaster_cannot_share_is_refused(model, frame, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        compare(model, frame, **options)


def test_readings_that_one_forecaster_excludes_are_missing_for_all():
    is_bad = np.isin(np.arange(len(FRAME)), [*range(430, 440), *range(905, 915)])
    frame = FRAME.assign(bad=is_bad, power=FRAME["power"].mask(is_bad, 0))
    smart = pv.SmartPersistence(exclude="bad", confidence_levels=None)
    with pytest.warns(pv.DataWarning, match="marks 20 readings in 'bad'"):
        marked = compare({"ridge": Ridge(), "smart": smart}, frame)
    with pytest.warns(pv.DataWarning, match="Missing values"):
        missing = compare({"ridge": Ridge(), "smart": SMART}, FRAME[~is_bad])
    columns = ["actual", "forecast"]
    assert_allclose(marked.forecasts[columns], missing.forecasts[columns])
    assert "'bad' count as missing" in marked.notes[0]
