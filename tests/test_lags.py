import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

from pvdecomp import EMD, DataWarning, DecomposeEnsembleRegressor, compare, make_supervised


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


CALENDARS = {
    "business days": {"freq": "B"},
    "Sunday to Thursday": {"freq": pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu")},
    "month starts": {"freq": "MS"},
    "month ends": {"freq": "ME"},
    "mid-months": {"freq": pd.DateOffset(months=1), "start": "2001-01-15"},
    "last business days": {"freq": "BME"},
    "half months": {"freq": "SMS"},
    "quarters": {"freq": "QS"},
    "years": {"freq": "YS", "start": "1900"},
    "four weeks": {"freq": "28D"},
    "local days": {"freq": "D"},
    "local weeks": {"freq": "W"},
    "six local hours": {"freq": "6h"},
}


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("calendar", CALENDARS)
def test_steps_go_by_the_calendar_and_an_absent_one_is_a_gap(calendar, zone):
    frame = counting(200, **({"start": "2024-03-01"} | CALENDARS[calendar])).tz_localize(zone)
    X, y = make_supervised(frame.drop(frame.index[100])[::-1], lags=4)
    assert X.index.equals(frame.index[np.r_[3:99, 104:199]])
    assert (X["power_lag0"] - X["power_lag3"] == 3).all() and (y - X["power_lag0"] == 1).all()
    model = DecomposeEnsembleRegressor(Ridge(), EMD(2), history="power").fit(X, y)
    assert model.targets_ == "stepwise" and not model.guessed_
    scores = compare(Ridge(), frame, window=8).table.set_index("model")["rmse"]
    assert scores["persistence"] == pytest.approx(1)


def test_a_calendar_that_knows_its_holidays_has_no_gaps():
    frame = counting(60, freq=pd.offsets.CustomBusinessDay(holidays=["2024-05-01"]))
    assert len(make_supervised(frame, lags=4)[0]) == 56


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda f: f[np.arange(100) % 12 != 5], "8 time.s. have no row, first 2024-03-31 01:00"),
        (lambda f: f.assign(ghi=f["ghi"].where(f["ghi"] % 4 == 0)), "'ghi' misses 75"),
        (lambda f: f[:12], "too short"),
    ],
)
def test_a_table_that_loses_most_rows_says_why(change, cause):
    with pytest.warns(DataWarning, match=f"Only .* rows.*{cause}"):
        make_supervised(change(counting(100)), lags=8, past=["ghi"])


@pytest.mark.parametrize(
    "times",
    [
        pd.DatetimeIndex([pd.Timestamp("2020-01-30") + pd.DateOffset(months=k) for k in range(40)]),
        pd.period_range("2020-01", periods=40, freq="M").map(
            lambda month: month.start_time + (month.end_time.ceil("D") - month.start_time) / 2
        ),
        pd.date_range("2024-08-20", periods=40).tz_localize(
            "America/Santiago", nonexistent="shift_forward"
        ),
    ],
    ids=["the 30th", "middles", "no midnight"],
)
def test_stamps_may_move_within_their_step(times):
    X, y = make_supervised(pd.Series(np.arange(40.0), times).drop(times[30]), lags=2)
    assert len(X) == 35 and (y - X["power_lag1"] == 2).all()
