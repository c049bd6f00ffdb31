import traceback

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from pvdecomp import DataWarning, WeatherServiceError, fetch_weather
from pvdecomp.weather import _http, _open_meteo
from tests.weather.service import irradiance

SPRING = (40, 0, "2025-02-20", "2025-04-10")


def test_the_current_forecast_is_centred_and_credited(service):
    weather = fetch_weather(40, 0)
    assert list(weather) == ["ghi", "dni", "dhi", "cloud_cover", "temp_air", "snowfall"]
    assert_allclose(weather["ghi"], irradiance(weather.index), atol=0.06)
    assert (weather.index[-1] - service.today).days >= 2
    assert "CC BY 4.0" in weather.attrs["credit"] and "non-commercial" in weather.attrs["credit"]


@pytest.mark.parametrize(
    ("options", "age"),
    [({}, 2), ({"issue_time": "05:00"}, 3), ({"horizon": "4h"}, 1), ({"horizon": "3D"}, 4)],
)
def test_the_archive_is_old_enough_for_the_lead(service, options, age):
    weather = fetch_weather(*SPRING, **options)
    assert all(
        name.endswith(f"_previous_day{age}") for name in service.requests[0]["hourly"].split(",")
    )
    assert [one["end_date"] for one in service.requests] == [
        "2025-02-28",
        "2025-03-31",
        "2025-04-10",
    ]
    assert len(weather) == 50 * 24 and weather.index.to_series().diff().nunique() == 1
    assert_allclose(weather["ghi"], irradiance(weather.index), atol=0.06)


def test_the_cache_keeps_the_archive_and_lets_the_current_forecast_expire(service, monkeypatch):
    expected = fetch_weather(*SPRING)
    fetch_weather(40, 0), fetch_weather(40, 0)
    monkeypatch.setattr(_open_meteo, "_FRESH_SECONDS", 0)
    assert_frame_equal(fetch_weather(*SPRING), expected)
    assert len(service.requests) == 4
    fetch_weather(40, 0), fetch_weather(*SPRING, cache=False)
    assert len(service.requests) == 8


def test_it_backs_off_from_a_busy_or_broken_service(service, monkeypatch):
    waits = []
    monkeypatch.setattr(_http.time, "sleep", waits.append)
    service.faults = [(429, "Minutely API request limit exceeded."), (503, "Overloaded"), "broken"]
    assert len(fetch_weather(40, 0)) and waits == [2, 4, 8]


@pytest.mark.parametrize(
    ("faults", "n_requests", "message"),
    [
        ([(400, "No data is available for {apikey}")], 1, r"400.*No data is available for \*\*\*"),
        ([(429, "Daily API request limit exceeded.")], 1, "Daily"),
        ([(503, "The service is overloaded")] * 2, 2, "overloaded.*Try again"),
        (["broken"] * 2, 2, "streaming data"),
        (["slow"] * 2, 2, "timed out"),
        ([(302, "Moved")], 1, "302"),
    ],
)
def test_a_failure_is_named_and_never_shows_the_key(
    service, monkeypatch, tmp_path, faults, n_requests, message
):
    key = "".join(["s3cr", "3t"])
    monkeypatch.setenv("OPEN_METEO_API_KEY", key)
    service.faults = list(faults)
    with pytest.raises(WeatherServiceError, match=message) as caught:
        fetch_weather(40, 0, retries=1, backoff=0, timeout=0.3)
    assert len(service.requests) == n_requests and service.requests[0]["apikey"] == key
    assert key not in "".join(traceback.format_exception(caught.value))
    assert not list(tmp_path.rglob("*.json"))
    fetch_weather(40, 0)
    assert key not in next(tmp_path.rglob("*.json")).read_text()


def test_the_real_hosts_are_only_named():
    assert (
        _open_meteo._address(None, "customer-api")
        == "https://customer-api.open-meteo.com/v1/forecast"
    )
    with pytest.raises(ValueError, match="http"):
        fetch_weather(40, 0, base_url="file:///tmp")


def test_a_hole_is_asked_for_again_and_a_column_that_the_place_lacks_is_not(service):
    def hole(hourly):
        hourly["shortwave_radiation_previous_day2"][30:60] = [None] * 30

    def no_snow(hourly):
        hourly["snowfall_previous_day2"] = [None] * len(hourly["time"])

    service.faults = [hole, no_snow]
    assert fetch_weather(*SPRING)["ghi"].hasnans
    assert not fetch_weather(*SPRING)["ghi"].hasnans
    fetch_weather(*SPRING)
    assert [one["end_date"] for one in service.requests[3:]] == ["2025-02-28"]


def test_a_plan_without_the_archive_is_told_which_it_needs(service, monkeypatch):
    monkeypatch.setenv("OPEN_METEO_API_KEY", "secret")
    service.faults = [(403, "Forbidden")]
    with pytest.raises(WeatherServiceError, match="Professional plan"):
        fetch_weather(*SPRING)


@pytest.mark.parametrize(
    "start",
    [
        b"HTTP/1.1 200 ",
        b"HTTP/1.1 200 OK\r\nServer: ",
        b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n",
        b"HTTP/1.1 503 Busy\r\n\r\n",
    ],
)
def test_the_time_out_holds_for_a_reply_that_trickles(service, start):
    service.faults = [start]
    with pytest.raises(WeatherServiceError, match="timed out after 0.1 s"):
        fetch_weather(40, 0, timeout=0.1, retries=0)
    assert service.hung_up.wait(3)


def test_several_weather_models_give_their_mean_and_each_ones_irradiance(service):
    def halve_with_a_hole(hourly):
        light = [value / 2 for value in hourly["shortwave_radiation"]]
        hourly["shortwave_radiation"] = [*light[:24], *[None] * 24, *light[48:]]

    whole = fetch_weather(40, 0, model="b", cache=False)["ghi"]
    service.faults.append(halve_with_a_hole)
    with pytest.warns(DataWarning, match="'a' lacks 1. hour.*other models' mean stands in"):
        weather = fetch_weather(40, 0, model=["a", "b"], cache=False)
    factor = np.where(np.arange(len(whole)) // 24 == 1, 1, 0.5)
    assert np.allclose(weather["ghi_a"], factor * whole) and np.allclose(weather["ghi_b"], whole)
    assert np.allclose(weather["ghi"], (1 + factor) / 2 * whole)
    assert weather.attrs["models"] == ["a", "b"]


def test_an_archive_needs_every_weather_model(service):
    service.faults.append((400, "No data is available for this location"))
    with pytest.raises(WeatherServiceError, match="for the weather model 'a'"):
        fetch_weather(40, 0, "2025-01-01", "2025-01-02", model=["a", "b"])
