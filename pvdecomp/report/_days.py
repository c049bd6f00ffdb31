"""A backtest day by day, as a plant's owner thinks of it."""

from typing import Any, Self

import pandas as pd

from pvdecomp.evaluation import BacktestResult

from ._display import COLOURS, Display, along_time, tidy
from ._text import with_unit

_Span = tuple[str, pd.Timestamp, pd.Timestamp]

_BY_OPERATION = {
    "outage": "The plant gave no power: an outage, or snow",
    "limit": "Power was held at a limit",
    "marked": "It is marked as down or curtailed",
}
_BY_FINDING = {
    "weather_gap": "The weather forecast had a gap",
    "old_weather": "The weather forecast was an old one",
    "stale": "Recent readings were missing",
    "gap": "The readings had a long gap",
    "scale": "The plant's size seems to have changed",
    "outage": "The plant came back after an outage",
    "limit": "A limit was lifted",
}


class DailyEnergyDisplay(Display):
    """Each day's measured energy as a bar, and its forecast as a mark.

    Parameters
    ----------
    result : BacktestResult
        Its first model is shown. Days with an outage or a limit are coloured.

    Examples
    --------
    >>> from pvdecomp import SmartPersistence, backtest, load_example
    >>> result = backtest(SmartPersistence(4), load_example()[:1500], references=False)
    >>> DailyEnergyDisplay.from_backtest(result).ax_.get_ylabel()
    'Energy'
    """

    def __init__(self, result: BacktestResult) -> None:
        self.result = result

    @classmethod
    def from_backtest(cls, result: BacktestResult, ax: Any = None) -> Self:
        """Plot a backtest's days."""
        return cls(result).plot(ax)

    def _draw(self, ax: Any) -> None:
        days = self.result.daily_energy()
        dates, normal = along_time(ax, days.index), (days["operation"] == "normal").to_numpy()
        for rows, colour, label in (
            (normal, "0.78", "measured"),
            (~normal, COLOURS[4], "measured, with an\noutage or a limit"),
        ):
            if rows.any():
                ax.bar(dates[rows], days["actual"][rows], 0.8, color=colour, label=label)
        size = 6 if len(days) < 60 else 3.5
        ax.plot(
            dates, days["forecast"], "o", ms=size, color=COLOURS[0], label="forecast", clip_on=False
        )
        ax.margins(x=0.01)
        tidy(ax, "", with_unit("Energy", self.result.unit and f"{self.result.unit}h"), legend=True)


def worst_days(result: BacktestResult, count: int = 5) -> pd.DataFrame:
    """Return the days whose energy was missed by most, each with a likely ``reason``."""
    days = result.daily_energy()
    worst = days.loc[days["error"].abs().nlargest(count).index]
    spans = _days_of_findings(result)
    reasons = [_reason(result, date, day, spans) for date, day in worst.iterrows()]
    return worst.assign(reason=reasons)


def _days_of_findings(result: BacktestResult) -> list[_Span]:
    """Return the kind, and the first and last local day, of each finding that may explain a day."""
    findings = [one for one in result.findings if one.kind in _BY_FINDING and one.warns]
    findings = [one for one in findings if one.since is not None]
    firsts = result.dates(pd.DataFrame({"time": [one.since for one in findings]}))
    lasts = result.dates(pd.DataFrame({"time": [one.until for one in findings]}))
    return list(zip([one.kind for one in findings], firsts, lasts, strict=True))


def _reason(result: BacktestResult, date: pd.Timestamp, day: pd.Series, spans: list[_Span]) -> str:
    if day["operation"] != "normal":
        return _BY_OPERATION[day["operation"]]
    for kind, first, last in spans:
        recovers = kind in ("outage", "limit")
        if first <= date <= last + pd.Timedelta(days=int(recovers)) and not (
            recovers and day["error"] > 0
        ):
            return _BY_FINDING[kind]
    sky = "Darker" if day["error"] > 0 else "Brighter"
    expected = "the weather forecast said" if result.trusted else "the readings before suggested"
    expected = "expected" if result.recorded or result.incumbents else expected
    weather = {"sunny": "a clear day", "cloudy": "changing clouds", "rainy": "overcast"}.get(
        day["weather"]
    )
    return f"{sky} than {expected}" + (f" ({weather})" if weather else "")
