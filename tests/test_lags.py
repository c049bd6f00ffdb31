import numpy as np
import pandas as pd
import pytest

from pvdecomp import make_supervised


def counting(n=30, **index):
    times = pd.date_range(**{"start": "2024-03-30 20:00", "periods": n, "freq": "h"} | index)
    count = np.arange(n, dtype=float)
    return pd.DataFrame({"power": count, "ghi": 100 + count, "nwp": 200 + count}, times)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])  # Berlin skips an hour that night
def test_every_column_holds_its_own_time(zone):
    frame = counting(tz=zone)
    X, y = make_supervised(
        frame[::-1], "power", lags=3, horizon=2, gap=4, past=["ghi"], future=["nwp"], past_lags=2
    )
    assert X.index.equals(frame.index[2:-6])
    assert X.join(y).iloc[0].to_dict() == {
        **{"power_lag0": 2, "power_lag1": 1, "power_lag2": 0, "ghi_lag0": 102, "ghi_lag1": 101},
        **{"nwp_lead5": 207, "nwp_lead6": 208, "power_lead5": 7, "power_lead6": 8},
    }


def test_lags_follow_the_clock_in_a_daylight_file():
    frame = counting(72, start="2024-06-01").between_time("07:00", "18:00")
    X, y = make_supervised(frame, "power", lags=2)
    assert (X["power_lag0"] - X["power_lag1"] == 1).all()
    assert (y - X["power_lag0"] == 1).all()
    X, _ = make_supervised(frame, "power", lags=2, dropna="target")
    assert X.at_time("07:00")["power_lag1"].isna().all()
    with pytest.raises(ValueError, match="fewer lags"):
        make_supervised(frame, "power", lags=20)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: f.iloc[[0, 1, 1, 2]], {}, "daylight saving"),
        (lambda f: f.rename({f.index[9]: f.index[9] + pd.Timedelta("7min")}), {}, "off the 1 h"),
        (lambda f: f.assign(power="x"), {}, "not numeric"),
        (lambda f: f.assign(power=np.inf), {}, "infinite"),
        (lambda f: f, {"past": ["wind"]}, "No column 'wind'"),
        (lambda f: f, {"future": ["power"]}, "gives the answer away"),
        (lambda f: f, {"gap": -1}, "gap"),
    ],
)
def test_bad_input_is_named(change, options, message):
    with pytest.raises(ValueError, match=message):
        make_supervised(change(counting()), "power", lags=2, **options)


def test_arrays_and_polars_give_the_same_table(example):
    import polars

    frame = example[["power", "ghi"]].iloc[:60].tz_localize(None)
    expected = make_supervised(frame, lags=3, past=["ghi"])[0]
    found = make_supervised(polars.from_pandas(frame.reset_index()), lags=3, past=["ghi"])[0]
    assert found.equals(expected)
    assert (make_supervised(frame.to_numpy(), lags=3, past=["x1"])[0].to_numpy() == expected).all(
        axis=None
    )
