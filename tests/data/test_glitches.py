"""Counters that jump, production with the wrong sign, and clocks that are a little wrong."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from pvdecomp import DataWarning, read_fleet, read_plant
from tests.plants import make_plant

pytestmark = pytest.mark.filterwarnings("error::pvdecomp.DataWarning")
# Three weeks of winter, whose short days give a counter few rises for each night.
POWER = make_plant(21, start="2024-01-05")["power"].round(3).rename_axis("time")
TIMES, ROWS = POWER.index, np.arange(len(POWER))
LIFETIME = 8000 + POWER.cumsum()
DAILY = POWER.groupby(TIMES.date).cumsum()
NOON = 10 * 24 + 12


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("glitches") / "plant.csv"

    def write_and_read(columns, reader=read_plant, **options):
        pd.DataFrame(columns).round(3).to_csv(path)
        return reader(path, **options)

    return write_and_read


def assert_right_or_missing(found, most_missing):
    known = found.notna().to_numpy()
    assert_allclose(found[known], POWER[known], atol=0.002)
    assert (~known).sum() <= most_missing


@pytest.mark.parametrize("counter", [LIFETIME, DAILY], ids=["lifetime", "daily"])
def test_a_sound_counter_raises_no_doubt(read, counter):
    assert_right_or_missing(read({"Total (kWh)": counter})["power"], 1)


def test_one_clear_day_in_dark_weeks_is_no_glitch(read):
    power = POWER * np.where(TIMES.day == 15, 1, 0.05)
    assert_allclose(read({"Total (kWh)": power.cumsum()})["power"][1:], power[1:], atol=0.002)


def test_a_counter_that_reads_0_at_night(read):
    with pytest.warns(DataWarning, match="jumps or falls back 21 time.*from 0 to 8000"):
        power = read({"Total yield (kWh)": LIFETIME.where(POWER > 0, 0)})["power"]
    assert_right_or_missing(power, 1 + 2 * 21)


def test_a_counter_that_starts_at_0_in_a_file_of_some_hours(read):
    with pytest.warns(DataWarning, match="from 0 to 8000"):
        power = read({"Total yield (kWh)": LIFETIME.where(POWER > 0, 0)[:11]})["power"]
    assert power.max() == pytest.approx(POWER[:11].max())


@given(
    row=st.integers(30, len(POWER) - 1),
    length=st.sampled_from([1, 1, 2, 5, 1000]),
    size=st.sampled_from([5e6, 300, 40, -40, -1000]),
)
def test_no_glitch_of_a_counter_reaches_the_frame(read, row, length, size):
    counter = LIFETIME + size * ((row <= ROWS) & (row + length > ROWS))
    with pytest.warns(DataWarning, match="The counter jumps or falls back"):
        power = read({"Total (kWh)": counter})["power"]
    assert_right_or_missing(power, 24)


@pytest.mark.parametrize("counter", [LIFETIME, DAILY], ids=["lifetime", "daily"])
def test_a_reading_that_drops_out_costs_two_steps(read, counter):
    with pytest.warns(DataWarning, match="The counter jumps"):
        power = read({"Total (kWh)": counter.mask(ROWS == NOON, 0)})["power"]
    assert_right_or_missing(power, 3)


def test_a_frozen_counter_is_no_outage_and_its_return_no_peak(read):
    frozen = LIFETIME.mask((ROWS > NOON - 2) & (ROWS < NOON + 24)).ffill()
    with pytest.warns(DataWarning, match="The counter jumps"):
        assert_right_or_missing(read({"Total (kWh)": frozen})["power"], 27)


FROZEN = LIFETIME.mask((ROWS > NOON) & (ROWS < NOON + 48)).ffill()


@pytest.mark.parametrize(
    ("counter", "most_missing"),
    [
        (LIFETIME.mask(len(ROWS) - 60 <= ROWS, 0), 61),
        (LIFETIME.mask(ROWS < 60, 0), 61),
        (FROZEN.mask(ROWS == NOON + 48), 50),
        (DAILY.mask((ROWS >= NOON - 2) & (ROWS <= NOON), 0), 5),
        (DAILY.mask((ROWS > NOON) & (ROWS < NOON + 12), 0), 21),
        ((LIFETIME + 1.5 * POWER.max() * (ROWS == NOON)).mask(ROWS == NOON + 1), 4),
        (LIFETIME.mask(ROWS > NOON, 2 * LIFETIME.iloc[NOON] - LIFETIME), 130),
    ],
    ids=["0 at last", "0 at first", "frozen", "dropout", "0 all day", "high", "backward"],
)
def test_glitches_that_last_or_lie_beside_a_gap(read, counter, most_missing):
    with pytest.warns(DataWarning, match="The counter jumps"):
        frame = read({"Total (kWh)": counter})
    assert_right_or_missing(frame["power"], most_missing)


def test_a_dropout_is_no_reset(read):
    with pytest.warns(DataWarning, match="The counter jumps"):
        notes = read({"Total (kWh)": LIFETIME.mask(ROWS == NOON, 0)}).attrs["notes"]
    assert not any("reset" in note for note in notes)


def test_a_day_without_production_is_no_glitch_of_a_daily_counter(read):
    power = read({"Today (kWh)": DAILY.mask(TIMES.day == 15, 0)})["power"]
    assert_allclose(power[1:], POWER.mask(TIMES.day == 15, 0)[1:], atol=0.002)


def test_each_stacked_counter_is_judged_alone(read):
    stacked = pd.concat({"a": 0.1 * DAILY.mask(ROWS == NOON, 0), "b": 0.9 * DAILY}, names=["sn"])
    with pytest.warns(DataWarning, match="The counter jumps"):
        assert_right_or_missing(read({"Today (kWh)": stacked}, duplicates="sum")["power"], 3)


def test_a_counter_that_is_logged_more_often_than_it_is_updated(read):
    logged = {"Total (kWh)": LIFETIME.resample("15min").ffill()}
    with pytest.warns(DataWarning, match="updated only every 1 h"):
        assert_right_or_missing(read(logged)["power"], 1)
    assert_right_or_missing(read(logged, step="1h")["power"], 1)


def test_a_glitch_of_a_counter_at_uneven_times(read):
    seconds = np.cumsum(np.random.default_rng(0).integers(60, 600, 200))
    counter = pd.Series(100 + 3 * seconds / 3600, TIMES[0] + pd.to_timedelta(seconds, "s"))
    counter.iloc[90] += 50
    with pytest.warns(DataWarning, match="The counter jumps"):
        power = read({"Total (kWh)": counter}, step="15min")["power"]
    assert_allclose(power.dropna(), 3, rtol=0.02)


@pytest.mark.parametrize(
    ("header", "values"),
    [("Power (kW)", POWER), ("Energy (kWh)", POWER), ("Total (kWh)", LIFETIME), ("Today", DAILY)],
)
def test_production_that_is_logged_as_negative(read, header, values):
    frame = read({header: -values})
    assert_right_or_missing(frame["power"], 1)
    assert any("the sign was turned" in note for note in frame.attrs["notes"])


@given(row=st.integers(48, len(POWER) - 48), first_sign=st.sampled_from([1, -1]))
def test_a_sign_that_turns_partway(read, row, first_sign):
    logged = (POWER - 0.01) * np.where(row > ROWS, first_sign, -first_sign)
    with pytest.warns(DataWarning, match="There the sign was turned"):
        assert_allclose(read({"Power": logged})["power"], POWER, atol=0.011)


def test_a_sign_that_turns_there_and_back(read):
    with pytest.warns(DataWarning, match="between 2024-01-1.*There the sign was turned"):
        assert_allclose(read({"Power": POWER.mask(TIMES.day == 15, -POWER)})["power"], POWER)


@pytest.mark.parametrize(
    "logged",
    [
        POWER.mask(ROWS == NOON, -5),
        POWER.mask((TIMES.day == 15) & (POWER > 0), -1),
        POWER.mask((TIMES.day == 15) & (TIMES.hour < 4), -3 - TIMES.hour / 10),
    ],
    ids=["a spike", "an error code", "a battery that charges one night"],
)
def test_other_negative_values_keep_their_sign(read, logged):
    assert_allclose(read({"Power": logged})["power"], logged)


def test_a_short_file_and_the_last_readings_do_not_stay_negative_in_silence(read):
    with pytest.warns(DataWarning, match="the sign was turned"):
        assert_allclose(read({"Power": -POWER[:16]})["power"], POWER[:16])
    with pytest.warns(DataWarning, match="The last reading is negative"):
        read({"Power": POWER.mask(ROWS >= NOON, -POWER)[: NOON + 2]})


def test_a_grid_meter_is_no_plant_in_silence(read):
    meter = 0.05 * POWER.max() - POWER
    with pytest.warns(DataWarning, match="mostly negative"):
        assert_allclose(read({"Power": meter})["power"], meter, atol=0.001)
    for columns in ({"Grid power": -POWER}, {"Power": 0.01 * POWER.max() - POWER}):
        with pytest.warns(DataWarning, match="grid meter"):
            read(columns)
    for name, values in (("Meter", meter), ("Netz", -POWER)):
        with pytest.warns(DataWarning, match=f"Left out '{name}'"):
            assert list(read({"Roof": POWER, name: values}, read_fleet)) == ["Roof"]
    rows = pd.concat({"Roof": POWER, "Barn": -(POWER**2)}, names=["site"])
    with pytest.warns(DataWarning, match="'Barn' had negative production"):
        read({"Power": rows}, read_fleet)


def test_a_negative_part_does_not_cancel_the_others(read):
    assert_allclose(read({"P1": POWER, "P2": -2 * POWER}, power="P*")["power"], 3 * POWER)
    stacked = pd.concat({"a": POWER, "b": -2 * POWER}, names=["inverter"])
    assert_allclose(read({"power": stacked}, duplicates="sum")["power"], 3 * POWER)
    with pytest.warns(DataWarning, match="Unlike other plants, 'Barn' had negative production"):
        assert_allclose(read({"Roof": POWER, "Barn": -2 * POWER}, read_fleet)["Barn"], 2 * POWER)


@pytest.mark.parametrize("step", ["1h", "2h"])
@pytest.mark.parametrize(("header", "values"), [("Power", POWER), ("Total (kWh)", LIFETIME)])
def test_seconds_do_not_make_an_average_a_step_late(read, step, header, values):
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(-20, 40, len(TIMES)), "s")
    punctual = read({header: values}, step=step)
    for times in (TIMES + pd.Timedelta("10s"), TIMES + jitter):
        late = read({header: values.set_axis(times)}, step=step)
        assert_frame_equal(late, punctual)
        assert late.attrs.get("label") == punctual.attrs.get("label")


@pytest.mark.parametrize(
    ("midnight", "hours"), [(0, range(0, 24, 3)), (12, range(24)), (12, range(6, 19))]
)
def test_noon_that_is_written_as_12_am(read, midnight, hours):
    power = POWER[TIMES.hour.isin(hours)]
    clocks = [
        f"{hour or midnight}:00 AM" if hour <= 12 else f"{hour - 12}:00 PM"
        for hour in power.index.hour
    ]
    rows = power.set_axis(pd.MultiIndex.from_arrays([power.index.date, clocks]))
    assert read({"Power": rows})["power"].dropna().to_dict() == power.to_dict()


def test_noon_as_12_am_on_some_days_only(read):
    clocks = TIMES.strftime("%I:%M %p")
    is_odd = TIMES.day > 15
    clocks = clocks.where(~is_odd | (TIMES.hour != 0), "0:00 AM")
    clocks = clocks.where(~is_odd | (TIMES.hour != 12), "12:00 AM")
    rows = POWER.set_axis(pd.MultiIndex.from_arrays([TIMES.date, clocks]))
    assert read({"Power": rows})["power"].to_dict() == POWER.to_dict()
