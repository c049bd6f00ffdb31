"""Limits and availability beyond the contract suite: closed forms, long orders, and doubts."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pvdecomp as pv
from pvdecomp.exceptions import DataError, DataWarning
from pvdecomp.operation import forecast_for
from pvdecomp.plant import Orders, with_label
from tests.plants import make_fleet, make_plant

pytestmark = [
    pytest.mark.usefixtures("short_training_in_module"),
    pytest.mark.filterwarnings("ignore::pvdecomp.exceptions.DataWarning"),
]

HOUR = pd.Timedelta(hours=1)
FRAME = make_plant(50)[["power"]]
NOW = pd.Timestamp("2024-06-18 10:00")
KNOWN = FRAME[:NOW]


def order(value, start, end):
    return pd.Series([value, np.nan], pd.to_datetime([start, end]))


def under(limit, frame=KNOWN):
    return frame.assign(power=frame["power"].clip(upper=limit.reindex(frame.index, method="ffill")))


def kinds(table):
    return {finding.kind for finding in table.attrs["findings"] if finding.warns}


@pytest.fixture(scope="module")
def model():
    return pv.PVForecaster(30, decompose=False, random_state=0).fit(FRAME[:"2024-05-24"])


@given(st.integers(0, 12), st.sampled_from(["start", "middle", "end"]), st.floats(0, 1))
def test_an_order_that_ends_within_an_interval_counts_by_its_share(n_twelfths, label, share):
    start = NOW - {"start": 0, "middle": 0.5, "end": 1}[label] * HOUR
    lifted = start + n_twelfths * HOUR / 12
    orders = Orders.of(order(2, NOW - 9 * HOUR, lifted), order(share, NOW - 9 * HOUR, lifted))
    mean = orders.apply(np.array([8.0]), pd.DatetimeIndex([NOW]), HOUR, label)
    assert_allclose(mean, (n_twelfths * min(8 * share, 2) + (12 - n_twelfths) * 8) / 12)


def test_a_declared_stop_is_no_outage(model):
    limit = order(0, NOW - 28 * HOUR, NOW + HOUR)
    assert "outage" in kinds(model.predict(under(limit)))
    table = model.predict(under(limit), limit=limit)
    assert not kinds(table) and table["forecast"][0] > 4


@pytest.mark.parametrize("level", [2.5, 5])
def test_weeks_under_a_limit_do_not_make_the_plant_look_small(model, level):
    limit = order(level, NOW - pd.Timedelta(days=22), NOW + HOUR)
    free, after = model.predict(KNOWN), model.predict(under(limit), limit=limit)
    assert 0.95 < after["forecast"].sum() / free["forecast"].sum() < 1.25  # the free days were dull
    assert after["upper_90"].max() > 7


def test_a_fit_learns_the_plant_without_its_orders():
    limit = order(3, "2024-05-12", "2024-06-10")
    free = pv.SmartPersistence(4).fit(KNOWN)
    declared = pv.SmartPersistence(4).fit(under(limit), limit=limit)
    assert declared.plant_.peak == pytest.approx(free.plant_.peak, rel=0.05)
    assert "limit" not in {finding.kind for finding in declared.findings_}
    features = declared.features_
    _, index, _ = features.training_set(under(limit), limit=limit)
    times = index.index.get_level_values("time")
    assert not ((times > "2024-05-12") & (times < "2024-06-10") & (times.hour == 12)).any()


def test_a_limit_that_has_always_held_is_the_plants_size():
    clipped = KNOWN.clip(upper=6)
    plain = pv.SmartPersistence(4).fit(clipped).predict(clipped, limit=6)
    stated = pv.SmartPersistence(4).fit(clipped, limit=6).predict(clipped, limit=6)
    assert_allclose(stated["forecast"], plain["forecast"])


def test_intervals_widen_with_the_hours_since_the_newest_reading(model):
    def first_width(n_missing):
        table = model.predict(KNOWN[: len(KNOWN) - n_missing], now=NOW)
        return table["forecast"][0] - table["lower_80"][0]

    assert first_width(0) < first_width(1) < first_width(4)


def test_orders_that_do_not_fit_the_readings_are_reported(model):
    with pytest.warns(DataWarning, match="gave more than its limit"):
        table = model.predict(KNOWN, limit=order(1, NOW - 30 * HOUR, NOW))
    # Only the readings of dawn and dusk that lie at the limit count as held.
    assert_allclose(table["forecast"], model.predict(KNOWN)["forecast"], rtol=0.06)
    with pytest.warns(DataWarning, match="in the unit of the power"):
        model.predict(KNOWN, limit=0.006)


@pytest.mark.parametrize("share", [50, -0.1, "half", pd.Series([50.0], [NOW]), pd.Series([0.5])])
def test_an_availability_must_be_a_share(model, share):
    with pytest.raises(ValueError, match="availability"):
        model.predict(KNOWN, availability=share)


def test_a_mark_on_tomorrow_needs_an_order_that_says_how_much():
    frame = FRAME.assign(power=KNOWN["power"], service=FRAME.index > "2024-06-19")
    model = pv.SmartPersistence("tomorrow", exclude="service").fit(frame[:NOW])
    with pytest.raises(DataError, match=r"'service' marks.*availability"):
        model.predict(frame)
    half = model.predict(frame, availability=order(0.5, "2024-06-19", "2024-06-20"))
    assert_allclose(half["forecast"], model.predict(frame[:NOW])["forecast"] / 2)


def test_a_backtest_marks_the_ordered_times():
    limit = order(0, "2024-06-12 09:00", "2024-06-13 13:00")
    options = {"start": "2024-06-10", "references": False}
    result = pv.backtest(pv.SmartPersistence(3), under(limit), limit=limit, **options)
    rows = result.scored
    is_ordered = rows["time"].between("2024-06-12 09:00", "2024-06-13 12:00")
    assert list(rows["operation"]) == list(np.where(is_ordered, "marked", "normal"))
    assert not rows["forecast"][is_ordered].any()


def test_a_record_asks_for_the_orders_that_its_forecasts_had(model, tmp_path):
    record = pv.ForecastRecord(tmp_path / "roof.db")
    record.add(model.predict(KNOWN, limit=20), model, KNOWN)
    assert "order" in {finding.kind for finding in record.score(FRAME).findings}
    assert "order" not in {finding.kind for finding in record.score(FRAME, limit=20).findings}


def test_a_fleet_takes_orders_in_any_shape_and_keeps_them_from_the_neighbours():
    power = make_fleet(3, 12, "h")[:"2024-05-12 10:00"]
    fleet = pv.FleetForecaster(3, confidence_levels=None, random_state=0).fit(power[:"2024-05-10"])
    limit = order(0, "2024-05-12 07:00", "2024-05-12 11:00").rename_axis("time")
    is_ordered = power.index >= "2024-05-12 07:00"
    missing = fleet.predict(power.assign(p0=power["p0"].mask(is_ordered)))
    long = limit.rename("limit").reset_index().assign(plant="p0")
    for given_as in ({"p0": limit}, limit.to_frame("p0"), long):
        table = fleet.predict(power.assign(p0=power["p0"].mask(is_ordered, 0)), limit=given_as)
        assert_allclose(table["forecast"], missing["forecast"])


@pytest.mark.parametrize("share", [0.3, 0.5, 0.7])
def test_an_availability_that_was_never_lifted_is_reported(model, share):
    stale = pd.Series([share], [NOW - pd.Timedelta(days=7)])
    table = model.predict(KNOWN, availability=stale)
    assert kinds(table) == {"order"}
    free = model.predict(KNOWN)["forecast"].sum()
    assert table["forecast"].sum() == pytest.approx(share * free, rel=0.15)


def test_a_fit_reports_an_availability_that_was_never_lifted():
    with pytest.warns(DataWarning, match="gave more than its limit or availability"):
        pv.SmartPersistence(4).fit(KNOWN, availability=pd.Series([0.5], [NOW - 200 * HOUR]))


def test_a_number_warns_if_the_loss_seems_to_have_begun(model):
    assert not kinds(model.predict(KNOWN, availability=0.5))
    halved = KNOWN.assign(power=KNOWN["power"].mask(KNOWN.index > "2024-06-17", KNOWN["power"] / 2))
    with pytest.warns(DataWarning, match="counted twice"):
        model.predict(halved, availability=0.5)


def test_a_number_holds_throughout_a_backtest():
    options = {"start": "2024-06-15", "references": False}
    whole = pv.backtest(pv.SmartPersistence(3), KNOWN, **options)
    half = pv.backtest(pv.SmartPersistence(3), KNOWN / 2, availability=0.5, **options)
    assert_allclose(half.forecasts["forecast"], whole.forecasts["forecast"] / 2)


def test_lifting_a_limit_that_hides_the_plants_size_warns():
    with pytest.warns(DataWarning, match="cut the peaks of the whole history"):
        pv.SmartPersistence(4).fit(KNOWN.clip(upper=6), limit=order(6, "2024-01-01", NOW))


@pytest.mark.parametrize("label", [None, "start", "end"])
def test_an_energy_manager_gets_no_power_within_a_stop_and_all_of_it_outside(label):
    frame = with_label(KNOWN.tz_localize("UTC"), label)
    model = pv.SmartPersistence(6, confidence_levels=None).fit(frame)
    options = {"now": NOW, "unit": "kW", "horizon": 6}
    free = pd.DataFrame(forecast_for("evcc", model, frame, **options))
    limit = order(0, NOW + 1.5 * HOUR, NOW + 3.25 * HOUR)
    stopped = pd.DataFrame(forecast_for("evcc", model, frame, limit=limit, **options))
    is_stopped = free["start"].str[11:16].between("11:30", "13:00")
    assert_allclose(stopped["value"], free["value"].mask(is_stopped, 0), atol=0.02)
