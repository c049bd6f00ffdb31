"""A model's forecasts of the last weeks, made again from the frame, since nothing is kept."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from pvdecomp._utils.clock import describe_time
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.findings import Finding
from pvdecomp.plant import DIM, Pairs, Plant

REPLAY_DAYS = 21
# Between these hours ahead, the weather forecast takes over from the newest readings.
WEATHER_HOURS = (4, 12)
_GOLDEN = 0.6180339887498949
_MOST_GROUPS = 4
# A drift takes this many days and standard errors, and this share of the energy or the RMSE.
_FEWEST_DAYS, _SURE, _MOST_BIAS, _MOST_LOSS = 7, 3.5, 0.2, 0.1


class Predictor(Protocol):
    """Gives daylight pairs' power in units of the peak, with some sources at their usual values."""

    def __call__(self, pairs: Pairs, without: tuple[str, ...] = ()) -> Floats:
        """Forecast."""


def group_leads(leads: Integers) -> Integers:
    """Return the last lead of each group. Early groups are short, and the first step is alone."""
    count = int(np.clip(np.log2(leads[-1] / leads[0]), 1, _MOST_GROUPS - 1))
    ends = np.linspace(leads[0] ** 0.5, leads[-1] ** 0.5, count + 1) ** 2
    return np.unique(ends.round().astype(int)[0 if leads[0] == 1 else 1 :])


def past_pairs(
    pairs: Pairs, days: Integers, groups: list[Integers], last_lead: int, *, trained: bool = False
) -> Pairs:
    """Take two pairs an hour for each group of leads, by the clock so that every call agrees.

    Their targets were measured on those days, after the training period unless ``trained``.
    """
    history = pairs.history
    plant, ticks = history.plant, history.nanoseconds // history.plant.step_ns
    wanted = np.isin(history.days, days) & (ticks % plant.steps(0.5) == 0)
    wanted &= trained | (history.nanoseconds > plant.end_ns)
    found = []
    for leads in groups:
        repeats = min(len(leads), max(1, round(48 / plant.steps_per_day)))
        targets = np.repeat(np.flatnonzero(wanted), repeats)
        draws = ticks[targets] // plant.steps(0.5) * repeats + np.arange(len(targets)) % repeats
        chosen = leads[(draws * _GOLDEN % 1 * len(leads)).astype(int)]
        found.append([targets - chosen, chosen])
    origins, leads = np.hstack(found)
    past = pairs.at(origins[origins >= 0], leads[origins >= 0], last_lead).learnable()
    return past.take(np.flatnonzero(past.clear_sky > DIM))


def typical(past: Pairs) -> Pairs:
    """Leave out the forecasts that lacked their weather, or were made in an outage."""
    return past.take(np.flatnonzero(~past.lacks_weather & ~past.history.down[past.origins]))


@dataclass
class Replay:
    """The pairs of the three weeks before each origin's day, and their forecasts."""

    pairs: Pairs
    forecast: Floats
    understatement: Floats | float  # of its errors, where it has learnt from those very pairs
    days: Integers  # of the origins
    lacks_weather: bool  # for most of the pairs, which are therefore left out

    def find_drift(self, *, beats_persistence: bool) -> Iterator[Finding]:
        """Report errors that show a model to have aged: a bias, or a loss to a simple rule."""
        pairs = self.pairs
        if len(np.unique(pairs.days)) < _FEWEST_DAYS:
            return
        simple = pairs.table["damped_persistence"] * pairs.divisor if beats_persistence else np.inf
        parts = [
            self.forecast,
            pairs.actual,
            *((one - pairs.actual) ** 2 for one in (self.forecast, simple)),
        ]
        days, rows = np.unique(pairs.days, return_inverse=True)
        daily = np.array([np.bincount(rows, one) for one in parts])
        for day in self.days[::-1]:
            recent = (days >= day - REPLAY_DAYS) & (days < day)
            forecast, actual, own, rule = daily[:, recent]
            if not (what := describe_drift(forecast, actual, own, rule, "persistence")):
                continue
            times = pairs.history.times[pairs.targets[recent[rows]]]
            message = f"In the three weeks up to {describe_time(times.max())}, forecasts {what}."
            action = "The model no longer suits the plant. Fit it again."
            yield Finding("old_model", message, action, times.min(), times.max())
            return


def describe_drift(
    forecast: Floats, actual: Floats, own: Floats, rule: Floats, rule_name: str
) -> str:
    """Say how forecasts have gone wrong, if they have, from daily sums of power and of squares."""
    if _surely(forecast, actual, 1 + _MOST_BIAS) or _surely(actual, forecast, 1 + _MOST_BIAS):
        return f"came to {forecast.sum() / actual.sum():.2f} of the measured energy"
    if np.isfinite(rule).all() and _surely(own, rule, (1 + _MOST_LOSS) ** 2):
        return f"had {np.sqrt(own.sum() / rule.sum()):.2f} times the error of {rule_name}"
    return ""


def _surely(larger: Floats, smaller: Floats, ratio: float) -> bool:
    """Tell whether daily sums exceed others by that ratio, and by more than chance."""
    gaps = larger - smaller
    if len(gaps) < _FEWEST_DAYS or not larger.sum() > ratio * smaller.sum() > 0:
        return False
    return bool(gaps.mean() > _SURE * gaps.std(ddof=1) / np.sqrt(len(gaps)))


@dataclass
class Week:
    """The pairs that share one measurement of the plant, and what forecasts them."""

    pairs: Pairs
    numbers: Integers  # of each pair's origin, among those that were asked for
    predict: Predictor
    leads: Integers
    last_leads: Integers  # of each group of leads

    def forecast(self, pairs: Pairs, without: tuple[str, ...] = ()) -> Floats:
        """Return the power of any daylight pairs in this history, in units of the peak."""
        return np.maximum(self.predict(pairs, without), 0) if len(pairs) else np.empty(0)

    @cached_property
    def replay(self) -> Replay:
        """The forecasts of the weeks before, for the groups of leads that the pairs are in."""
        pairs, leads, group_of = self.pairs, self.leads, self.last_leads.searchsorted
        days = np.unique(pairs.history.days[pairs.origins])
        own = [leads[group_of(leads) == group] for group in np.unique(group_of(pairs.leads))]
        past = past_pairs(pairs, days[:, None] - np.arange(1, REPLAY_DAYS + 1), own, leads[-1])
        lacks_weather = bool(2 * past.lacks_weather.sum() > len(past))
        past = typical(past) if pairs.history.respond else past
        understatement = getattr(self.predict, "understatement", lambda pairs: 1.0)(past)
        return Replay(past, self.forecast(past), understatement, days, lacks_weather)

    def find_lacks(self, trained: Plant) -> Iterator[Finding]:
        """Note what is missing for learning from the last weeks."""
        history, origin = self.pairs.history, self.pairs.origins.min()
        rows, day = np.arange(origin + 1), trained.steps(24)
        # Adapting reads the whole stretch. Calibrating reads its last weeks, if they are new.
        since = history.nanoseconds.searchsorted(
            trained.start_ns if history.renewed else trained.end_ns
        )
        since = max(since, 0 if history.renewed else origin - REPLAY_DAYS * day)

        def first_known(values: Floats) -> int:
            return int(np.append(np.flatnonzero(~np.isnan(values[rows])), origin)[0])

        first, forecasts = first_known(history.raw), history.forecasts
        weather = [first_known(forecasts.at(name, rows, rows)) for name in trained.vital_weather]
        options: tuple[str, ...]
        if self.replay.lacks_weather or max(weather, default=0) > max(since, first) + 2 * day:
            message = "The weather forecasts of the last weeks were not all given."
            remedy, options = "Give those of eleven weeks, as an archive.", ("weather",)
        elif history.renewed and history.last_before is None and first > since + day:
            message = f"The frame starts only at {describe_time(history.times[first])}."
            remedy, options = "Give the last eleven weeks.", ()
        else:
            return
        action = f"So the forecast and its intervals learn less from recent errors. {remedy}"
        yield Finding("not_adapted", message, action, options=options, warns=False)
