"""A measurement among the columns that are said to be known in advance."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn.linear_model import Ridge

import pvdecomp as pv
from pvdecomp import LookAheadWarning, compare

pytestmark = pytest.mark.usefixtures("no_leak_probe")
POWER = pv.load_example()["power"][:1500]
NOISE = np.random.default_rng(0).normal(size=(3, len(POWER)))
CLEAR_SKY = pv.solar.clear_sky_power(POWER).fillna(0)
# A forecast that knows each day's energy exactly, but not when the clouds pass.
DAILY = CLEAR_SKY * POWER.groupby(POWER.index.date).transform("mean")
HOURLY = POWER.resample("h").mean().shift(freq="30min").reindex(POWER.index).interpolate()
LEAKS = {
    "a copy": 1.7 * POWER,
    "a noisy sensor": POWER * (1 + 0.1 * NOISE[0]),
    "a curved, falling function": np.exp(-POWER / 3000),
    "a clock that is ahead": POWER.shift(-1),
    "a delay under the lead": POWER.shift(3),
    "a centred mean": POWER.rolling(5, center=True).mean(),
    "hourly means": HOURLY,
    "measured only in the test": POWER.where(np.arange(len(POWER)) >= 1200, DAILY),
    "a copy with a spike": POWER.mask(np.arange(len(POWER)) == 700, 1e9),
}
FAIR = {
    "the clear sky": CLEAR_SKY,
    "a good forecast": DAILY,
    "the value at the origin": POWER.shift(4),
    "a trailing mean": POWER.rolling(4).mean().shift(4),
    "yesterday": POWER.shift(96),
    "the hour": pd.Series(POWER.index.hour, POWER.index),
    "noise": pd.Series(NOISE[1], POWER.index),
}


def run(column, **options):
    frame = pd.DataFrame({"power": POWER, "x": column}).fillna(0)
    return compare({"m": Ridge()}, frame, **({"leads": 4, "future": "x"} | options))


@pytest.mark.parametrize("name", LEAKS)
def test_a_measurement_is_named_and_marks_the_model(name):
    with pytest.warns(LookAheadWarning, match="'x' .*as past"):
        result = run(LEAKS[name])
    assert result.forecasts["looks_ahead"].equals(result.forecasts["model"] == "m")


@pytest.mark.parametrize("name", FAIR)
def test_what_is_known_in_time_passes(name):
    with warnings.catch_warnings(action="error"):
        assert not run(FAIR[name]).forecasts["looks_ahead"].any()


@pytest.mark.filterwarnings("ignore::pvdecomp.LookAheadWarning")
def test_only_the_leads_and_models_that_get_it_too_early_are_marked_in_every_table():
    frame = pd.DataFrame({"power": POWER, "x": POWER.shift(2).fillna(0)})
    models = {"m": Ridge(), "smart": pv.SmartPersistence(confidence_levels=None)}
    result = compare(models, frame, leads=[2, 3], future="x")
    summary = result.summary()
    assert summary.index[summary["looks_ahead"]].tolist() == [("causal", 3, "m")]
    assert summary.index[-1] == ("causal", 3, "m")
    assert result.gains("m")["looks_ahead"].tolist() == [False, False, True, True]
    for text in (repr(result), result.to_latex(), result.to_latex(by="lead")):
        assert "apparently measured: 'x'" in text


def test_a_series_without_dates_or_nights():
    slow = lfilter([1], [1, -1.9, 0.905], NOISE[0]) / 20
    speed = 8 + slow + 0.5 * NOISE[1]
    frame = pd.DataFrame({"wind": speed**3, "mast": speed + 0.3 * NOISE[2], "model": slow})
    with pytest.warns(LookAheadWarning) as caught:
        compare(
            Ridge(), {"a": frame, "b": frame.assign(mast=slow)}, "wind", future=["mast", "model"]
        )
    assert "column(s) 'mast' of 'a' (correlation 0." in str(caught[0].message)
    assert str(caught[0].message).count("correlation") == 1


def test_a_trusted_column_is_not_checked():
    with warnings.catch_warnings(action="error"):
        assert not run(1.7 * POWER, trusted="x").table["looks_ahead"].any()
    with pytest.raises(ValueError, match="'y', which is no future column"):
        run(DAILY, trusted="y")
