"""What a forecaster learns about a plant before it fits any model."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_step, infer_step
from pvdecomp._utils.typing import Floats
from pvdecomp.data._clean import check_capacity
from pvdecomp.data._faults import IMPOSSIBLE
from pvdecomp.solar import check_timezone
from pvdecomp.solar._sun import day_fraction, day_slots, estimate_latitude, find_noon, robust_peak
from pvdecomp.solar._trailing import DAY

MIN_DAYS = 7


@dataclass
class WeatherColumn:
    """One weather column, and how to bring it to about unit size."""

    name: str
    known_ahead: bool
    follows_sun: bool  # like irradiance: it has a clear-sky curve of its own
    mean: float
    scale: float


@dataclass
class Plant:
    """Plain numbers and arrays only, since this goes into model files."""

    step_ns: int
    has_zone: bool
    end_ns: int  # the last training time
    peak: float  # the unit of all power inside the forecaster
    highest: float
    impossible: float
    night_level: float  # what a clear sky must exceed to count as daylight
    noon: float  # as a fraction of the day
    usual_day: Floats  # clear-sky power through the day, for when recent days tell nothing
    weather: list[WeatherColumn]
    latitude: float | None
    longitude: float | None
    seasons_latitude: float  # the given latitude, or else an estimate from the days' lengths

    @property
    def step(self) -> pd.Timedelta:
        """The time between rows."""
        return pd.Timedelta(self.step_ns, "ns")

    @property
    def steps_per_day(self) -> float:
        """Rows in a day, which need not be whole."""
        return DAY.value / self.step_ns

    def steps(self, hours: float) -> int:
        """Return the nearest number of steps, at least 1."""
        return max(1, round(hours / 24 * self.steps_per_day))

    @classmethod
    def survey(
        cls,
        frame: pd.DataFrame,
        future: list[str],
        capacity: float | None,
        latitude: float | None,
        longitude: float | None,
    ) -> Self:
        """Check a regular training frame, and measure it."""
        step, power = infer_step(frame.index), frame["power"].to_numpy()
        peak = robust_peak(power)
        _check_history(frame["power"], step, peak)
        if capacity is not None:
            check_capacity(power, capacity)
        if latitude is not None and longitude is not None:
            check_timezone(frame["power"], latitude, longitude)
        impossible = 3 * peak if capacity is None else IMPOSSIBLE * capacity
        sound = frame["power"].where(frame["power"] <= impossible).clip(lower=0) / peak
        noon = find_noon(sound)
        return cls(
            step_ns=step.value,
            has_zone=frame.index.tz is not None,
            end_ns=sound.last_valid_index().value,
            peak=peak,
            highest=float(sound.max()),
            impossible=impossible / peak,
            night_level=_night_level(sound, noon),
            noon=noon,
            usual_day=_usual_day(sound, step),
            weather=[_describe(frame[name], sound, name in future) for name in frame.columns[1:]],
            latitude=None if latitude is None else float(latitude),
            longitude=None if longitude is None else float(longitude),
            seasons_latitude=estimate_latitude(sound) if latitude is None else float(latitude),
        )


def _check_history(power: pd.Series, step: pd.Timedelta, peak: float) -> None:
    if step > pd.Timedelta(hours=1):
        raise ValueError(
            f"A step of {describe_step(step)} is too coarse for a short-term forecast. "
            "Export the data at 1 hour or finer."
        )
    if step < pd.Timedelta(minutes=1):
        raise ValueError(
            f"A step of {describe_step(step)} is too fine. Average to 1 minute or more."
        )
    days = np.floor(power.index.as_unit("ns").asi8 / DAY.value - find_noon(power) + 0.5)
    n_days = len(np.unique(days[(power > 0.02 * peak).to_numpy()]))
    if n_days < MIN_DAYS:
        raise ValueError(
            f"The history has production on {n_days} day(s), and the minimum is {MIN_DAYS} days. "
            "Give at least that; two weeks or more are better."
        )


def _night_level(power: pd.Series, noon: float) -> float:
    """Return a level just above what the meter shows around midnight, from 0.1 % to 3 %."""
    from_noon = (day_fraction(power.index) - noon) % 1
    noise = power[np.abs(from_noon - 0.5) < 1.5 / 24].quantile(0.98)
    return float(np.clip(np.nan_to_num(1.3 * noise), 0.001, 0.03))


def _usual_day(power: pd.Series, step: pd.Timedelta) -> Floats:
    n_slots = math.floor(DAY / step)
    last = power.index[power > 0.1][-1]
    recent = power[(power.index > last - 30 * DAY) & (power.index <= last + DAY / 2)]
    slots = day_slots(recent.index, n_slots)
    return recent.groupby(slots).quantile(0.8).reindex(range(n_slots)).fillna(0.0).to_numpy()


def _describe(values: pd.Series, power: pd.Series, known_ahead: bool) -> WeatherColumn:
    if values.isna().all():
        raise ValueError(f"Column {values.name!r} has no value in the training data. Leave it out.")
    top, (low, high) = robust_peak(values.to_numpy()), values.quantile([0.01, 0.99])
    dim, bright = values[power < 0.05].abs().median(), values[power > 0.5].median()
    follows_sun = bool(low > -0.05 * top and dim < 0.1 * top and bright > 4 * dim)
    scale = top if follows_sun else values.clip(low, high).std()
    mean = float(values.clip(low, high).mean())
    return WeatherColumn(
        values.name, known_ahead, follows_sun, mean, float(scale) if scale > 0 else 1.0
    )
