"""A new plant's first sixty days, lived through the commands."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pvdecomp import ForecastRecord
from pvdecomp.cli import _findings
from pvdecomp.weather import _http, _open_meteo
from tests.weather.service import irradiance

ZONE = "Europe/Madrid"
DAYS = pd.date_range("2025-03-01", periods=60)  # the clocks change on the 30th
CHANGE_OVER, NEW_FIT, DEAD = 16, 44, 50


def true_power():
    """Return hourly means in kW. A hill shades the mornings, which no description tells."""
    times = pd.date_range(DAYS[0], periods=24 * 63, freq="h", tz="UTC")
    noise = np.random.default_rng(0).normal(1, 0.04, len(times))
    power = irradiance(times - pd.Timedelta("30min")) / 100 * np.where(times.hour < 10, 0.6, 1)
    return pd.Series(power * noise, times.tz_convert(ZONE), name="Power (kW)")


@pytest.mark.filterwarnings("ignore:DatetimeIndex.dayofyear")  # in pvlib
@pytest.mark.usefixtures("quick_figures")
def test_from_the_physical_model_to_a_score(run, service, monkeypatch):
    monkeypatch.setattr(_open_meteo, "_FRESH_SECONDS", 0)
    monkeypatch.setattr(_http.time, "sleep", lambda seconds: None)
    power, errors = true_power(), []
    site = f"--latitude 40 --longitude 0 --timezone {ZONE} --label end"
    daily = "forecast roof.csv --weather open-meteo --record roof.db --format home-assistant"
    flags = f"--model physical --capacity 10 --tilt 0 {site}"

    for number, day in enumerate(DAYS):
        now = (day + pd.Timedelta("8h")).tz_localize(ZONE)
        monkeypatch.setattr(_findings, "read_clock", lambda now=now: now + pd.Timedelta("3s"))
        service.today = day.tz_localize("UTC")
        power[:now].tz_localize(None).to_csv("roof.csv")  # a logger on the local clock
        if number in (CHANGE_OVER, NEW_FIT):
            said = run("score roof.csv --record roof.db --strict", 3).stdout
            assert ("change over" if number == CHANGE_OVER else "more by now") in said
            n_requests = len(service.requests)
            run(
                "fit roof.csv --record roof.db --horizon tomorrow --issue-time 08:00 --no-decompose"
            )
            assert len(service.requests) == n_requests  # the record is the archive
            flags = "--model roof.pvd"
        service.faults = [(503, "Down")] * 9 * (number == DEAD)
        done = run(f"{daily} {flags}")
        assert ("Warning" in done.stderr) == (number == DEAD), done.stderr
        assert ("The recorded run of 2025-04-19" in done.stderr) == (number == DEAD)

        content, tomorrow = json.loads(done.stdout), day + pd.Timedelta("1D")
        n_halves = 46 if tomorrow == pd.Timestamp("2025-03-30") else 48
        assert len(content["tomorrow"]["detailedForecast"]) == n_halves
        errors.append(content["tomorrow_kwh"] / power[f"{tomorrow:%F}"].sum() - 1)
        so_far = content["today_kwh"] - content["remaining_kwh"]
        assert so_far == pytest.approx(power[now.normalize() : now].sum(), abs=1e-3)

    assert np.abs(errors[CHANGE_OVER:]).mean() < 0.6 * np.abs(errors[:CHANGE_OVER]).mean()
    issued = ForecastRecord("roof.db").forecasts().groupby("number").first()
    assert (issued["issued"].dt.strftime("%H:%M") == "08:00").all()
    assert issued["model"].value_counts().to_dict() == {
        "PVForecaster": 44,
        "PhysicalForecaster": 16,
    }

    power.tz_localize(None).to_csv("roof.csv")
    said = run("score roof.csv --record roof.db --since 2025-03-17 --report roof.html").stdout
    assert "beats" in said and "No new fit is due" in said and "Energy of the last days" in said
    assert "Issued forecasts" in Path("roof.html").read_text("utf-8")
    by_day = run("score roof.csv --record roof.db --by day --format csv").stdout
    own = pd.read_csv(io.StringIO(by_day)).query("model == 'as issued'")
    assert len(own) >= 60 and 0.8 < own["coverage_90"].mean() <= 1
