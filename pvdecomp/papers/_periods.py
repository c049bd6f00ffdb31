"""Cutting a paper's data sets out of a plant's history."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import infer_step
from pvdecomp.data import clean
from pvdecomp.reading import says
from pvdecomp.solar import day_types, recent_types
from pvdecomp.solar._sun import day_fraction, day_numbers, find_noon

from ._paper import Paper

FEWEST_DAYS = 6


@dataclass
class Period:
    """One data set: the paper's hours of each day, joined end to end as the papers join them."""

    name: str
    frame: pd.DataFrame  # power, missing where it was not measured, and weather
    weather: pd.Series  # each row's measured day type
    recent_weather: pd.Series  # the type known at each row
    window: int  # the lags that the causal protocol decomposes

    @property
    def weather_columns(self) -> list[str]:
        """The measured weather."""
        return [name for name in self.frame if name != "power"]

    def before_test(self, test_size: float) -> "Period":
        """Return the training part, as a data set of its own."""
        return replace(self, frame=self.frame.iloc[: -round(test_size * len(self.frame))])


def cut_periods(frame: pd.DataFrame, paper: Paper, days: int) -> list[Period]:
    """Take the paper's months if the file has them, and else evenly spread stretches."""
    unit, frame = frame.attrs.get("unit", ""), clean(frame, fill=False)[0].select_dtypes("number")
    step = infer_step(frame.index)
    if step > pd.Timedelta(hours=1):
        raise ValueError("The papers forecast minutes ahead. Give data at 1 hour or finer.")
    frame = frame.loc[frame["power"].first_valid_index() : frame["power"].last_valid_index()]
    shift = round((0.5 - find_noon(frame["power"])) * 96) / 96
    hours = np.round((day_fraction(frame.index) + shift) * 24, 6) % 24
    dates = pd.to_datetime(day_numbers(frame.index, 0.5 - ((shift + 0.5) % 1 - 0.5)), unit="D")
    producing = dates[(frame["power"] > 0).to_numpy()].unique()
    if len(producing) < FEWEST_DAYS:
        raise ValueError(
            f"The data has {len(producing)} days with production. Give at least {FEWEST_DAYS}."
        )

    kept = (hours >= paper.hours[0]) & (hours <= paper.hours[1])
    measured = [name for name in frame if name == "power" or not says("forecast", str(name))]
    types = day_types(frame["power"]), recent_types(frame["power"])
    chosen = {
        name: kept & dates.isin(own) for name, own in _choose_days(producing, paper, days).items()
    }
    frame = frame[["power"] if paper.weather == "none" else measured]
    present = np.all([frame[rows].notna().mean() > 0.3 for rows in chosen.values()], axis=0)
    frame = frame.loc[:, present | (frame.columns == "power")]
    frame.attrs = {"unit": unit}
    window = int(np.clip(dates[kept].value_counts().max(), 2 * paper.n_lags, 96))
    return [
        Period(name, frame[rows], types[0][rows], types[1][rows], window)
        for name, rows in chosen.items()
    ]


def _choose_days(days: pd.DatetimeIndex, paper: Paper, length: int) -> dict[str, pd.DatetimeIndex]:
    found = {}
    for months in paper.months:
        chosen = days[days.month.isin(months)]
        chosen = (
            chosen[chosen.year == chosen.year.value_counts().idxmax()] if len(chosen) else chosen
        )
        if len(chosen) >= 0.8 * paper.days:
            name = "-".join(chosen.month_name().unique())
            found[name] = chosen if length == paper.days else chosen[-length:]
    if len(found) >= min(2, len(paper.months)):
        return found
    count = int(np.clip(len(days) // length, 1, len(paper.months)))
    stretches = [part[-length:] for part in np.array_split(np.arange(len(days)), count)]
    return {
        f"{days[part[0]]:%Y-%m-%d} to {days[part[-1]]:%Y-%m-%d}": days[part] for part in stretches
    }
