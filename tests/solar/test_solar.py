import re

import numpy as np
import pandas as pd
import pvlib
import pytest
from numpy.testing import assert_allclose

from pvdecomp import audit, solar
from tests.plants import make_plant


def test_sun_height_agrees_with_the_precise_algorithm():
    times = pd.date_range("2024-01-01", periods=500, freq="17h", tz="Australia/Sydney")
    elevation = pvlib.solarposition.get_solarposition(times, -33.9, 151.2)["elevation"]
    assert_allclose(
        solar.sun_height(times, -33.9, 151.2), np.sin(np.radians(elevation)), atol=0.012
    )


def test_clear_sky_is_a_quantile_of_the_earlier_days():
    power = make_plant()["power"].drop(pd.Timestamp("2024-05-15 12:00"))
    expected = power.at_time("12:00")["2024-05-06":"2024-05-19"].quantile(0.9)
    assert solar.clear_sky_power(power)["2024-05-20 12:00"] == pytest.approx(expected)


@pytest.mark.parametrize("longitude", [0, 170])
def test_day_types(longitude):
    times = pd.date_range("2024-05-01", periods=96 * 20, freq="15min")
    times -= pd.Timedelta(minutes=15 * round(longitude * 4 / 15))
    index = np.ones((20, 96))
    index[16], index[17, ::2], index[18] = 0.2, 0.7, 0.6
    power = pd.Series(np.maximum(solar.sun_height(times, 40, longitude), 0) * index.ravel(), times)
    expected = ["sunny", "rainy", "cloudy", "cloudy", "sunny"]
    for step in (28, 68):
        assert solar.day_types(power)[step::96].tolist()[15:] == expected
    assert solar.recent_types(power)[95::96].tolist()[15:] == expected


def test_what_is_known_at_an_origin_is_causal():
    power = make_plant()["power"]
    assert audit(solar.clear_sky_index, power)
    assert audit(lambda series: solar.recent_types(series) == "cloudy", power)


@pytest.mark.parametrize("hours", [-7, 1, 8])
def test_a_wrong_zone_is_named(hours):
    power = make_plant(step="15min")["power"]
    solar.check_timezone(power, 40, 0)
    with pytest.raises(ValueError, match=re.escape(f"UTC{hours:+03d}:00")):
        solar.check_timezone(power.shift(hours, "h"), 40, 0)
