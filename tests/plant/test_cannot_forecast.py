"""A fleet goes on after ``CannotForecast``, and stops at any other error."""

import numpy as np
import pandas as pd
import pytest

from pvdecomp import Persistence
from pvdecomp.exceptions import CannotForecast, LateRunError
from tests.plants import SITE, make_plant

FRAME = make_plant(12)
POWER = FRAME[["power"]]
WEATHER = FRAME[["ghi"]]
ORIGIN = pd.Timestamp("2024-05-11 09:00")


def as_runs(issue_times):
    runs = {time: WEATHER[time : time + pd.Timedelta("15h")] for time in issue_times}
    return pd.concat(runs, names=["issued", "time"])


def fit(frame=POWER, weather=None, **settings):
    model = Persistence(**{"horizon": 2, "confidence_levels": None} | settings)
    return model.fit(frame, weather=weather)


@pytest.fixture(scope="module")
def model():
    return fit(POWER[:"2024-05-09"], WEATHER)


ONLY_SPIKES = POWER.assign(power=(np.arange(len(POWER)) % 25 == 5) * 1.0)
LATE_RUNS = as_runs(FRAME.index[6::24])
UNFIT_DATA = {
    "no rows": {"frame": POWER[:0]},
    "two different times": {"frame": POWER[:1]},
    "production on 0 day": {"frame": POWER * np.nan},
    "production on 1 day": {"frame": POWER[:24]},
    "single spikes": {"frame": ONLY_SPIKES},
    "minimum is 7 days": {"frame": POWER[:96], "confidence_levels": [0.9]},
    "too short or has too many gaps": {"horizon": 280},
    "far above the capacity": {"capacity": 0.01},
    "likely at UTC": {"latitude": 40, "longitude": 90},
    "has no value in the training data": {"frame": FRAME.assign(temp=np.nan), "past": ["temp"]},
    "covers 2 day": {"weather": WEATHER[:48]},
    "hours after the plant's power": {"weather": WEATHER.shift(5)},
    "runs arrive after": {"weather": LATE_RUNS, "horizon": "today", "issue_time": "04:00"},
}


@pytest.mark.parametrize("message", UNFIT_DATA)
def test_data_that_supports_no_fit(message):
    with pytest.raises(CannotForecast, match=message):
        fit(**UNFIT_DATA[message])


UNFIT_REQUESTS = {
    "no measured 'power'": {"frame": POWER * np.nan, "origins": None},
    "before the data": {"origins": "2024-04-01"},
    "far above the training data's": {"frame": POWER * 1000},
    "none was given": {"weather": None},
    "the weather has 'temp'": {"weather": FRAME[["temp"]]},
    "Give a current forecast": {"weather": WEATHER[:"2024-05-09"]},
}


@pytest.mark.parametrize("message", UNFIT_REQUESTS)
def test_data_that_supports_no_forecast(model, message):
    request = {"frame": POWER, "origins": ORIGIN, "weather": WEATHER} | UNFIT_REQUESTS[message]
    with pytest.raises(CannotForecast, match=message):
        model.predict(**request)


def test_weather_that_may_come_in_the_frame_but_is_in_neither_place():
    model = fit(weather=FRAME[["nwp"]])
    with pytest.raises(CannotForecast, match="No column 'nwp'"):
        model.predict(POWER, ORIGIN)


def test_a_late_run_is_the_plants_matter_too(model):
    weather = pd.concat({ORIGIN + pd.Timedelta("1min"): WEATHER[ORIGIN:]}, names=["issued", "time"])
    with pytest.raises(LateRunError) as caught:
        model.predict(POWER, ORIGIN, weather=weather)
    assert isinstance(caught.value, CannotForecast)


BAD_SETTINGS = {
    "horizon": {"horizon": "soon"},
    "gap": {"gap": -1},
    "capacity": {"capacity": 0},
    "latitude": SITE | {"latitude": 140},
    "longitude": SITE | {"longitude": np.nan},
    "timezone": {"timezone": "Mars/Olympus"},
    "max_rows": {"max_rows": 0},
    "issue_time": {"issue_time": "dawn"},
    "repeated time": {"weather": pd.concat([WEATHER, WEATHER])},
}


@pytest.mark.parametrize("message", BAD_SETTINGS)
def test_a_bad_argument_is_not_hidden_by_a_plant_without_production(message):
    with pytest.raises(ValueError, match=message) as caught:
        fit(POWER * 0, **BAD_SETTINGS[message])
    assert not isinstance(caught.value, CannotForecast)


BAD_REQUESTS = {
    "off the data's": {"origins": ORIGIN + pd.Timedelta("7min")},
    "not both": {"now": ORIGIN},
    "The model reaches": {"horizon": 5},
    "limit": {"limit": -1},
    "has a step of 2 h": {"frame": POWER[1::2]},
    "had no time zone": {"frame": POWER.tz_localize("UTC")},
}


@pytest.mark.parametrize("message", BAD_REQUESTS)
def test_a_bad_request_is_another_error(model, message):
    request = {"frame": POWER, "origins": ORIGIN, "weather": WEATHER} | BAD_REQUESTS[message]
    with pytest.raises(ValueError, match=message) as caught:
        model.predict(**request)
    assert not isinstance(caught.value, CannotForecast)
