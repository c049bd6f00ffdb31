"""The form in which each energy manager takes a forecast. Power is in W here."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from pvdecomp._utils.zones import day_start
from pvdecomp.forecasting import Curve

_HOUR = pd.Timedelta(hours=1)
_WATTS_IN_A_KILOWATT = 1000
# EMHASS's usual steps are from 5 minutes to this.
_LONGEST_EMHASS_STEP = _HOUR
# A day's energy in kWh from which its ratio to a list's sum is safe from rounding.
_LEAST_TELLING_KWH = 1.0


@dataclass
class Outlook:
    """The plant's power for an energy manager: measured so far, and then forecast.

    Attributes
    ----------
    power : Curve
        In W, from the start of the present interval or of today.
    quantiles : dict of Curve
        Its quantiles by per cent, in W. It is empty if there are none.
    now, end : Timestamp
        The present and the forecast's end, in the local zone.
    interval : Timedelta
        The length of the intervals whose means are written.
    """

    power: Curve
    quantiles: dict[int, Curve]
    now: pd.Timestamp
    end: pd.Timestamp
    interval: pd.Timedelta

    def edges(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.DatetimeIndex:
        """Return the edges of the whole intervals between two times, up to the forecast's end."""
        return pd.date_range(start, min(end, self.end), freq=self.interval)

    def from_now(self) -> list[tuple[str, str, float]]:
        """Return each interval's start and end in ISO 8601 and its mean W, from the present one."""
        edges = self.edges(present_start(self.now, self.interval), self.end)
        times = [time.isoformat() for time in edges]
        watts = self.power.means(edges).round(2).tolist()
        return list(zip(times[:-1], times[1:], watts, strict=True))

    def kilowatt_hours(self, start: pd.Timestamp, end: pd.Timestamp) -> float | None:
        """Return the energy between two times, or ``None`` if the forecast ends before that."""
        if end > self.end:
            return None
        mean_watts = self.power.means(pd.DatetimeIndex([start, end]))[0]
        return round(float(mean_watts * ((end - start) / _HOUR) / _WATTS_IN_A_KILOWATT), 4)


def present_start(now: pd.Timestamp, interval: pd.Timedelta) -> pd.Timestamp:
    """Return the start of the interval that ``now`` lies in. Intervals count from midnight."""
    return now - (now - day_start(now)) % interval


def _write_evcc(outlook: Outlook) -> list[dict[str, Any]]:
    """Return evcc's list of intervals, each with its ``start``, ``end`` and ``value`` in W."""
    rows = outlook.from_now()
    return [{"start": start, "end": end, "value": watts} for start, end, watts in rows]


def _write_emhass(outlook: Outlook) -> dict[str, Any]:
    """Return EMHASS's ``pv_power_forecast``: W by the start of each interval, and then 0."""
    # By time, since a list is right only at the one step that EMHASS happens to be set to.
    rows = outlook.from_now()
    power = {start: watts for start, _, watts in rows}
    # It averages to its own step and holds the last mean, day and night. So one step must be all 0.
    end = pd.Timestamp(rows[-1][1]).tz_convert(outlook.now.tz)
    zeros = pd.date_range(end, end + _LONGEST_EMHASS_STEP, freq=outlook.interval)
    return {"pv_power_forecast": power | {time.isoformat(): 0.0 for time in zeros}}


def _write_eos(outlook: Outlook) -> dict[str, Any]:
    """Return EOS's forecast: the first interval's start, the interval, and a list of W."""
    starts, _, watts = zip(*outlook.from_now(), strict=True)
    minutes = outlook.interval // pd.Timedelta(minutes=1)
    return {
        "start_datetime": starts[0],
        "interval": "1 hour" if outlook.interval == _HOUR else f"{minutes} minutes",
        "pvforecast_ac_power": list(watts),
        "version": 1,  # EOS answers with HTTP 400 unless there is one more key with a number
    }


def _write_home_assistant(outlook: Outlook) -> dict[str, Any]:
    """Return the values of Home Assistant's sensors: today's and tomorrow's energy and power."""
    today, tomorrow, day_after = (day_start(outlook.now, days) for days in range(3))
    today_kwh = outlook.kilowatt_hours(today, tomorrow)
    # Predbat tells kW from kWh by comparing a list's sum with its sensor's day, so each has one.
    # If today cannot tell them apart, the rows are hours, in which both are the same number.
    is_telling = today_kwh is not None and today_kwh >= _LEAST_TELLING_KWH
    detailed = outlook if is_telling else replace(outlook, interval=_HOUR)
    return {
        "today_kwh": today_kwh,
        "remaining_kwh": outlook.kilowatt_hours(outlook.now, tomorrow),
        "tomorrow_kwh": outlook.kilowatt_hours(tomorrow, day_after),
        "detailedForecast": _detailed_forecast(detailed, today, tomorrow),
        "tomorrow": {"detailedForecast": _detailed_forecast(detailed, tomorrow, day_after)},
        "forecast": _write_evcc(outlook),
    }


def _detailed_forecast(
    outlook: Outlook, start: pd.Timestamp, end: pd.Timestamp
) -> list[dict[str, Any]]:
    """Return each interval's ``period_start``, and its ``pv_estimate`` and quantiles in kW."""
    edges = outlook.edges(start, end)
    watts = {"pv_estimate": outlook.power.means(edges)}
    for percent in (10, 90):  # Predbat would take a missing 10 % for a day without any sun
        watts[f"pv_estimate{percent}"] = outlook.quantiles.get(percent, outlook.power).means(edges)
    rows = (pd.DataFrame(watts) / _WATTS_IN_A_KILOWATT).round(5).to_dict("records")
    return [
        {"period_start": time.isoformat()} | row for time, row in zip(edges[:-1], rows, strict=True)
    ]


@dataclass(frozen=True)
class EnergyManager:
    """What one energy manager needs of a forecast.

    Attributes
    ----------
    write : callable
        Turns an ``Outlook`` into its form, ready for JSON.
    interval : str
        Its usual interval.
    hours : int or None
        How many hours it needs from the present interval on. ``None`` is to the end of tomorrow.
    finest : str
        The duration of which an interval must be a multiple.
    whole_days : bool
        Whether it takes today from midnight on, with quantiles.
    """

    write: Callable[[Outlook], Any]
    interval: str
    hours: int | None = None
    finest: str = "1min"
    whole_days: bool = False

    def needs_until(self, now: pd.Timestamp, interval: pd.Timedelta) -> pd.Timestamp:
        """Return the time up to which the energy manager needs a forecast."""
        if self.hours is None:
            return day_start(now, 2)
        return present_start(now, interval) + self.hours * _HOUR


FORMATS = {
    "evcc": EnergyManager(_write_evcc, "15min", finest="15min"),
    # EMHASS plans a day, from a step that it may round up to.
    "emhass": EnergyManager(_write_emhass, "30min", hours=25),
    "eos": EnergyManager(_write_eos, "1h", hours=48),
    "home-assistant": EnergyManager(_write_home_assistant, "30min", whole_days=True),
}
