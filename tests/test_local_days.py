"""Days without a midnight, and days with two."""

import pandas as pd
import pytest

from pvdecomp import DataError, ForecastRecord, PhysicalForecaster, forecast_for
from pvdecomp._utils.zones import as_times, day_start, local_dates
from pvdecomp.evaluation._compare._periods import cut_periods
from pvdecomp.report import verdict
from pvdecomp.report._days import worst_days
from tests.plants import make_plant

CHANGES = [
    ("America/Santiago", "2024-09-08", "01:00:00-03:00", 23),
    ("America/Havana", "2024-11-03", "00:00:00-04:00", 25),
]
each_change = pytest.mark.parametrize(("zone", "date", "start", "hours"), CHANGES)


def plant_around(date, zone):
    frame = make_plant(9, start=pd.Timestamp(date) - pd.Timedelta(days=5), longitude=-75)
    return frame.tz_localize("UTC").tz_convert(zone)


def roof(zone, **options):
    return PhysicalForecaster(capacity=10, latitude=40, longitude=-75, timezone=zone, **options)


@each_change
def test_a_date_means_the_start_of_its_day(zone, date, start, hours):
    first = as_times(date, zone, "since")[0]
    assert first.isoformat() == f"{date}T{start}"
    assert day_start(first + pd.Timedelta("12h")) == first
    assert day_start(first, 1) - first == pd.Timedelta(hours=hours)
    with pytest.raises(DataError, match="skip or repeat.*offset"):
        as_times(f"{date} 00:30", zone, "origin")


@each_change
def test_the_physical_model_and_an_energy_manager(zone, date, start, hours):
    weather = plant_around(date, zone)[["ghi"]]
    content = forecast_for(
        "home-assistant", roof(zone), weather=weather, now=f"{date} 12:00", unit="kW"
    )
    assert content["detailedForecast"][0]["period_start"] == f"{date}T{start}"
    assert len(content["detailedForecast"]) == 2 * hours
    daily = roof(zone, horizon="today", issue_time="08:00").predict(
        weather=weather[local_dates(weather.index) >= date]
    )
    assert set(daily["origin"].dt.hour) == {8}
    eve = pd.Timestamp(date) - pd.Timedelta("12h")
    energy = roof(zone, horizon="tomorrow").predict_energy(weather=weather, now=eve)
    assert energy["hours"].tolist() == [hours]


@pytest.mark.filterwarnings("ignore::pvdecomp.DataWarning")
@each_change
def test_a_record_is_scored_and_reported(tmp_path, zone, date, start, hours):
    frame, record = plant_around(date, zone), ForecastRecord(tmp_path / "roof.db")
    frame.loc[local_dates(frame.index) == date, "power"] = 0.0
    model = roof(zone, horizon="today")
    for origin in frame.index[frame.index.hour == 4][4:7]:
        record.add(model.predict(weather=frame[["ghi"]], now=origin), model, weather=frame[["ghi"]])
    result = record.score(frame[["power"]], since=date)
    assert worst_days(result).index[0] == pd.Timestamp(date)
    assert any("day(s) with an outage" in sentence for sentence in verdict(result))


@each_change
def test_a_period_of_compare_may_be_such_a_day(zone, date, start, hours):
    (period,) = cut_periods(plant_around(date, zone), [date], "power", [], [], []).values()
    assert len(period.frame) == hours
