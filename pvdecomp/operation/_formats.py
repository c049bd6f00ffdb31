"""What each consumer of a forecast takes. Power is in W here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ._curve import Curve

_HOUR = pd.Timedelta(hours=1)


@dataclass
class Schedule:
    """The plant's power from the start of today on: measured so far, and then forecast."""

    power: Curve
    quantiles: dict[int, Curve]  # by per cent, if the model has any
    now: pd.Timestamp  # in the local zone
    end: pd.Timestamp
    interval: pd.Timedelta

    def edges(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.DatetimeIndex:
        """Return the edges of the whole intervals between two times."""
        return pd.date_range(start, min(end, self.end), freq=self.interval)

    def from_now(self) -> list[tuple[str, str, float]]:
        """Return the start, the end and the mean power of each interval, from the present one."""
        edges = self.edges(present_start(self.now, self.interval), self.end)
        times = [time.isoformat() for time in edges]
        watts = self.power.means(edges).round(2).tolist()
        return list(zip(times[:-1], times[1:], watts, strict=True))

    def kilowatt_hours(self, start: pd.Timestamp, end: pd.Timestamp) -> float | None:
        """Return the energy between two times, if the forecast goes that far."""
        if end > self.end:
            return None
        mean = self.power.means(pd.DatetimeIndex([start, end]))[0]
        return round(float(mean * ((end - start) / _HOUR) / 1000), 4)


def midnight(now: pd.Timestamp, days: int = 0) -> pd.Timestamp:
    """Return when a local day starts, ``days`` after today."""
    date = now.tz_localize(None).normalize() + pd.Timedelta(days=days)
    return date.tz_localize(now.tz, ambiguous=True, nonexistent="shift_forward")


def present_start(now: pd.Timestamp, interval: pd.Timedelta) -> pd.Timestamp:
    """Return the start of the interval that is running."""
    return now - (now - midnight(now)) % interval


def _evcc(schedule: Schedule) -> Any:
    return [{"start": a, "end": b, "value": watts} for a, b, watts in schedule.from_now()]


def _emhass(schedule: Schedule) -> Any:
    # By time, since a list is right only at the one step that EMHASS happens to be set to.
    return {"pv_power_forecast": {start: watts for start, _, watts in schedule.from_now()}}


def _eos(schedule: Schedule) -> Any:
    rows, minutes = schedule.from_now(), schedule.interval // pd.Timedelta(minutes=1)
    return {
        "start_datetime": rows[0][0],
        "interval": "1 hour" if minutes == 60 else f"{minutes} minutes",
        "pvforecast_ac_power": [watts for _, _, watts in rows],
    }


def _home_assistant(schedule: Schedule) -> Any:
    today, tomorrow, after = (midnight(schedule.now, days) for days in range(3))

    # Predbat tells kW from kWh by comparing a list's sum with its sensor's day, so each has one.
    def detailed(start: pd.Timestamp, end: pd.Timestamp) -> list[dict[str, Any]]:
        edges = schedule.edges(start, end)
        curves = {"": schedule.power} | {str(k): one for k, one in schedule.quantiles.items()}
        table = pd.DataFrame({f"pv_estimate{k}": one.means(edges) for k, one in curves.items()})
        rows = (table / 1000).round(5).to_dict("records")
        return [{"period_start": t.isoformat()} | row for t, row in zip(edges, rows, strict=False)]

    return {
        "today_kwh": schedule.kilowatt_hours(today, tomorrow),
        "remaining_kwh": schedule.kilowatt_hours(schedule.now, tomorrow),
        "tomorrow_kwh": schedule.kilowatt_hours(tomorrow, after),
        "detailedForecast": detailed(today, tomorrow),
        "tomorrow": {"detailedForecast": detailed(tomorrow, after)},
        "forecast": _evcc(schedule),
    }


@dataclass(frozen=True)
class Consumer:
    """How to write for one, at which interval, and how many hours it needs, if not two days."""

    write: Callable[[Schedule], Any]
    interval: str
    hours: int | None = None
    finest: str = "1min"  # of which an interval must be a multiple
    whole_days: bool = False  # it takes today from its start, with quantiles

    def needs_until(self, now: pd.Timestamp, interval: pd.Timedelta) -> pd.Timestamp:
        """Return how far the forecast must go."""
        if self.hours is None:
            return midnight(now, 2)
        return present_start(now, interval) + self.hours * _HOUR


FORMATS = {
    "evcc": Consumer(_evcc, "15min", finest="15min"),
    "emhass": Consumer(_emhass, "30min", 25),  # a day, from a step that it may round up to
    "eos": Consumer(_eos, "1h", 48),
    "home-assistant": Consumer(_home_assistant, "30min", whole_days=True),
}
