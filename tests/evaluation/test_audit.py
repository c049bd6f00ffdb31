import numpy as np
import PyEMD
import pytest
from sklearn.linear_model import Ridge
from sklearn.preprocessing import MinMaxScaler, StandardScaler

import pvdecomp as pv
from pvdecomp import EMD, Persistence, PVForecaster, WindowDecomposer, audit, make_supervised
from tests.plants import make_plant

PLANT = make_plant(20)
POWER = PLANT["power"]


@pytest.mark.parametrize(
    "leak",
    [
        lambda series: PyEMD.EMD()(series.to_numpy()),
        lambda series: series.rolling(3, center=True).mean(),
        lambda series: StandardScaler().fit_transform(series.to_frame()),
        lambda series: MinMaxScaler().fit_transform(series.to_frame()),
        lambda series: series.shift(-1),
    ],
)
def test_leaks_are_caught(leak):
    result = audit(leak, POWER)
    assert not result and result.max_change > 0
    assert "Looks ahead" in str(result)


def test_it_says_how_far_back_a_leak_reaches():
    result = audit(lambda x: np.convolve(x, np.ones(5), "same"), np.arange(100.0), origins=[60])
    assert result.details.loc[0, ["compared", "moved", "earliest"]].tolist() == [61, 2, 59]


@pytest.mark.usefixtures("short_training")
def test_ours_pass():
    def features(frame):
        X = make_supervised(frame, "power", lags=24, future=["nwp"])[0]
        return WindowDecomposer(EMD(3)).set_output(transform="pandas").fit_transform(X)

    assert audit(features, PLANT, future=["nwp"])
    assert not audit(features, PLANT)
    assert audit(PVForecaster(3, past=["ghi"], future=["nwp"]), PLANT)


def test_a_leaking_forecaster_is_caught():
    class Cheat(Persistence):
        def _predict(self, pairs):
            return np.nan_to_num(pairs.actual)

    assert not audit(Cheat(2, confidence_levels=None), PLANT)


def test_what_cannot_be_judged_is_refused():
    with pytest.raises(ValueError, match="Seed it"):
        audit(lambda series: series + np.random.default_rng().random(), POWER)
    with pytest.raises(ValueError, match="times are unknown"):
        audit(lambda series: series.to_numpy()[5:], POWER)


@pytest.mark.parametrize(
    ("subject", "data", "message"),
    [
        (Ridge(), PLANT, "Wrap a regressor"),
        ("ridge", PLANT, "a forecaster or a function"),
        (PLANT, PVForecaster(), "a forecaster or a function"),
        (PVForecaster, PLANT, "PVForecaster is a class"),
        (pv.PhysicalForecaster(capacity=5, latitude=40, longitude=0), PLANT, "Wrap it in a func"),
        (PVForecaster(), "plant.csv", "not this str"),
        (PVForecaster(), POWER.to_numpy(), "DatetimeIndex"),
        (pv.FleetForecaster(), {"a": PLANT, "b": PLANT}, "not this dict"),
        (pv.FleetForecaster(), POWER, "a column for each plant"),
        (np.cumsum, POWER.astype(str), "no column of numbers"),
        (lambda series: {"mean": series}, POWER, "must return a table or an array of numbers"),
    ],
)
def test_a_wrong_kind_of_object_is_named(subject, data, message):
    with pytest.raises(TypeError, match=message):
        audit(subject, data)
