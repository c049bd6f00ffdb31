"""What is known of a plant at a time depends on no later reading, nor on the ends of the grid."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from pvdecomp import SolarFeatures
from pvdecomp.plant import History, Plant
from pvdecomp.plant._history import MEMORY_DAYS
from pvdecomp.solar import sun_height
from pvdecomp.weather import KnownWeather
from tests.plants import make_plant


def make_power(step, latitude, first_day, n_days):
    """Return a plant under broken clouds, whose last days have each kind of fault."""
    start = pd.Timestamp("2023-01-01") + pd.Timedelta(days=first_day)
    times = pd.date_range(start, start + pd.Timedelta(days=n_days), freq=step)
    rng = np.random.default_rng(first_day)
    power = np.maximum(sun_height(times, latitude, 0), 0) * rng.uniform(0.6, 1, len(times))
    peak = power.max()
    days_left = (times[-1] - times).days
    power[days_left == 5] = 0.0
    power[days_left == 4] = np.minimum(power[days_left == 4], 0.4 * peak)
    power[(days_left == 2) & (times.hour >= 11)] = 0.3 * peak
    power[(days_left <= 1) & (rng.random(len(times)) < 0.05)] = np.nan
    power[(days_left <= 1) & (rng.random(len(times)) < 0.1)] += 0.4 * peak
    return pd.Series(power, times, name="power")


def causal_arrays(power, plant):
    no_weather = KnownWeather.of(power.index, {}, None, 1, power.index.asi8)
    history = History(power.to_frame(), np.zeros(len(power), bool), no_weather, plant, True)
    names = "clear_sky seasonal measured power earlier_power recent_index down grown stale days"
    rows, limits = np.arange(len(history)), history.limits
    return {name: getattr(history, name) for name in names.split()} | {
        **history.faults,
        "power_ceiling": history.power_ceiling(rows),
        "outage's age": np.where(history.down, rows - history.down_since, 0),
        "limit": limits.level,
        "limit binds": limits.binding,
        "limit's age": np.where(np.isnan(limits.level), 0, rows - limits.since),
    }


STEPS = st.sampled_from(["5min", "7min", "10min", "15min", "20min", "30min", "1h"])
LATITUDES = st.integers(-60, 60)
DAYS_OF_YEAR = st.integers(0, 364)


@settings(max_examples=15)
@given(STEPS, LATITUDES, DAYS_OF_YEAR, st.lists(st.integers(0, 6 * 1440), min_size=6, max_size=6))
@example("15min", 40, 100, [12 * 60, 17 * 60, 6 * 60, 30 * 60, 41 * 60])
def test_a_history_is_the_same_wherever_its_grid_ends(step, latitude, first_day, minutes_cut):
    power = make_power(step, latitude, first_day, 14)
    plant = Plant.measure(power[: len(power) // 2], None, latitude, 0.0)
    whole = causal_arrays(power, plant)
    for minutes in minutes_cut:
        part = power[: power.index[-1] - pd.Timedelta(minutes=minutes)]
        for name, values in causal_arrays(part, plant).items():
            assert_array_equal(values, whole[name][: len(part)], err_msg=name)


@pytest.mark.parametrize("step", ["15min", "1h"])
def test_an_early_dawn_is_no_spike_in_the_grids_last_row(step):
    power = make_plant(12, step)["power"]
    plant = Plant.measure(power, None, None, None)
    dawn = pd.Timestamp("2024-05-12 05:00")
    power[dawn] = 0.22 * plant.peak
    for end in (dawn, None):
        assert not causal_arrays(power[:end], plant)["impossibly high"].any()


@settings(max_examples=8)
@given(STEPS, LATITUDES, DAYS_OF_YEAR, st.integers(1, 3 * 1440))
def test_a_history_forgets_where_its_grid_starts(step, latitude, first_day, minutes_cut):
    power = make_power(step, latitude, first_day, MEMORY_DAYS + 10)
    plant = Plant.measure(power[: len(power) // 4], None, latitude, 0.0)
    whole = causal_arrays(power, plant)
    part = power[power.index[0] + pd.Timedelta(minutes=minutes_cut) :]
    n_rows = len(part) - plant.steps(24 * MEMORY_DAYS)
    for name, values in causal_arrays(part, plant).items():
        assert_array_equal(values[-n_rows:], whole[name][-n_rows:], err_msg=name)


@pytest.mark.parametrize("step", ["5min", "10min", "15min", "1h"])
def test_an_origins_table_is_the_same_whichever_others_are_asked_for(step):
    frame = make_plant(MEMORY_DAYS + 12, step)
    frame["wind"] = frame["temp"].shift(7)
    last_day = frame.index[-1].normalize()
    # A gap that ends at the origin is filled from the clear sky, a day later.
    frame.loc[last_day - pd.Timedelta("64h") : last_day - pd.Timedelta("62h"), "power"] = np.nan
    features = SolarFeatures("26h", past=["ghi", "temp"], future=["nwp", "wind"])
    features.fit(frame[:"2024-05-10"])
    origins = last_day - pd.to_timedelta([62, 55, 43], "h")
    together = features.transform(frame, [frame.index[100], *origins, last_day])
    for origin in origins:
        alone = features.transform(frame, origin)
        pd.testing.assert_frame_equal(alone, together.loc[[origin]], check_exact=True)
