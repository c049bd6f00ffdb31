"""Intervals of the fleet's total. The plants' errors partly cancel, so their bounds do not add up.

The *parts* of a forecast do: the forecast itself, its ``error``, and how far each of the error
model's knots lies from it. The score of a summed error among the summed knots is then calibrated
like that of one plant: on the last weeks, and at first on held-out days of the training.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pvdecomp._utils.series import DAY
from pvdecomp._utils.tables import interval_names
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp._utils.zones import local_dates
from pvdecomp.intervals import central_probabilities, recent_quantiles
from pvdecomp.plant import Plant

from .._recent import REPLAY_DAYS, group_leads
from .._uncertainty._calibration import count_distinct, recent_weights
from .._uncertainty._errors import KNOT_SCORES, ErrorModel, to_scores, to_values

KNOTS = [f"knot_{k}" for k in range(len(KNOT_SCORES))]
_SHARES, _FEWEST_SCORES = (np.arange(500) + 0.5) / 500, 30
_TRIAL_SPACING, _TRIALS_IN_A_HORIZON = pd.Timedelta(minutes=90), 4
_DIM = 0.05  # of the widest spread. Twilight's scores are wild, and would widen the whole day.


def sparse_stride(step: pd.Timedelta, least: int = 1, most: float = np.inf) -> int:
    """Return the steps between few origins, such that each time of day gets its turn."""
    stride = max(round(_TRIAL_SPACING / step), least)
    while np.gcd(stride, round(DAY / step)) > 1:
        stride += 1
    while stride > most or np.gcd(stride, round(DAY / step)) > 1:
        stride -= 1
    return stride


def trial_times(times: pd.DatetimeIndex, clock: Plant, last_lead: int) -> pd.DatetimeIndex:
    """Choose the origins whose forecasts calibrate, by the clock so that every call agrees."""
    stride = sparse_stride(clock.step, last_lead // _TRIALS_IN_A_HORIZON)
    return times[times.as_unit("ns").asi8 // clock.step_ns % stride == 0]


def recent_trials(
    times: pd.DatetimeIndex, origins: pd.DatetimeIndex, clock: Plant, last_lead: int
) -> pd.DatetimeIndex:
    """Return those that calibrate these origins."""
    n_days = REPLAY_DAYS + 1 + int(last_lead / clock.steps_per_day)
    days = np.unique(clock.days(origins))[:, None] - np.arange(1, n_days + 1)
    return trial_times(times[np.isin(clock.days(times), days)], clock, last_lead)


def add_up(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Sum parts that are indexed alike, in a fixed order."""
    stacked = pd.concat(tables)
    return stacked.groupby(level=list(range(stacked.index.nlevels))).sum()


def by_day(parts: pd.DataFrame, zone: Any) -> pd.DataFrame:
    """Sum over each origin's local days. The ``time`` and ``lead`` are those of the last step."""
    steps = parts.reset_index().assign(steps=1)
    steps["day"] = local_dates(pd.DatetimeIndex(steps["time"]), zone)
    keys = [name for name in parts.index.names if name not in ("time", "lead")]
    rules = dict.fromkeys([*parts, "steps"], "sum") | {"time": "max", "lead": "max"}
    return steps.groupby([*keys, "day"]).agg(rules).set_index(["time", "lead"], append=True)


def score(parts: pd.DataFrame) -> pd.Series:
    """Return the errors' scores."""
    knots = parts[KNOTS].to_numpy()
    return pd.Series(to_scores(KNOT_SCORES, knots, parts["error"].to_numpy()), parts.index)


def spread(parts: pd.DataFrame) -> Floats:
    """Return the distance between the outermost knots."""
    return (parts[KNOTS[-1]] - parts[KNOTS[0]]).to_numpy()


def summarise(scores: Any) -> Floats:
    """Return evenly spaced quantiles. Where there are few scores, normal ones make up the rest."""
    n_lacking = max(_FEWEST_SCORES - len(scores), 0)
    assumed = ndtri((np.arange(n_lacking) + 0.5) / max(n_lacking, 1))
    return np.quantile(np.r_[scores, assumed], _SHARES)


@dataclass
class TotalErrors:
    """The total's scores in training: for each group of leads, and for a day's energy."""

    leads: Integers
    priors: list[Floats]
    energy_prior: Floats
    least_spread: float  # for each plant. Below it a forecast does not calibrate.

    @classmethod
    def fit(cls, parts: pd.DataFrame, leads: Integers, zone: Any) -> Self:
        """Learn from the summed parts of held-out forecasts."""
        each = spread(parts) / parts["plants"].to_numpy()
        least = _DIM * float(np.quantile(each, 0.95)) if len(each) else 0.0
        scores, ends = score(parts[each > least]), group_leads(leads)
        groups = ends.searchsorted(scores.index.get_level_values("lead"))
        own = [scores[groups == group] for group in range(len(ends))]
        priors = [summarise(one if len(one) > _FEWEST_SCORES else scores) for one in own]
        days = by_day(parts, zone)
        return cls(leads, priors, summarise(score(days[_is_bright(days, least)])), least)

    def bounds(
        self, parts: pd.DataFrame, past: pd.DataFrame, levels: Floats, clock: Plant, n_plants: int
    ) -> dict[str, Floats]:
        """Return the intervals of steps or of days, given the same parts of the ``past`` trials.

        ``n_plants`` were in the training's sums. Of fewer, less cancels.
        """
        ends, daily = group_leads(self.leads), "steps" in parts
        past = past[_is_bright(past, self.least_spread)].sort_index(level="time")
        scores, past_days = score(past).to_numpy(), clock.days(past.index.get_level_values("time"))
        groups, past_groups = (
            ends.searchsorted(one.index.get_level_values("lead")) * (not daily)
            for one in (parts, past)
        )
        cases = pd.DataFrame({"day": clock.days(parts.index.get_level_values("origin"))})
        cases["share"] = np.minimum(parts["plants"] / parts.get("steps", 1) / n_plants, 1).array
        probabilities = central_probabilities(levels)
        wanted = np.empty((len(parts), len(probabilities)))
        for (group, day, share), rows in cases.groupby([groups, "day", "share"]).indices.items():
            own, prior = past_groups == group, self.energy_prior if daily else self.priors[group]
            prior = prior + (1 - share) ** 2 * (ndtri(_SHARES) - prior)
            recent, weights, n_days = recent_weights(past_days[own], day, 1 if daily else 2)
            leads = self.leads if daily else self.leads[ends.searchsorted(self.leads) == group]
            count = min(
                count_distinct(leads, clock) * n_days,
                len(weights) / weights.sum() ** 2 if len(weights) else 1e6,
            )
            moved = ErrorModel.for_a_sample_of(count, probabilities)
            wanted[rows] = recent_quantiles(prior, scores[own][recent], weights, moved)
        # Plants that are late or limited together miss together, unlike on the calibrating days.
        together = (parts["unusual"] / parts["usual"]).fillna(0).to_numpy()[:, None]
        apart, side = ndtri(probabilities) - wanted, np.sign(probabilities - 0.5)
        wanted += together * side * np.maximum(side * apart, 0)
        point, most = parts["forecast"].to_numpy(), parts["most"].to_numpy()
        values = point[:, None] + to_values(KNOT_SCORES, parts[KNOTS].to_numpy(), wanted)
        columns: dict[str, Floats] = {}
        for k, level in enumerate(levels):
            ends_of = values[:, k].clip(0, point), values[:, len(levels) + k].clip(point, most)
            columns |= dict(zip(interval_names(level), ends_of, strict=True))
        return columns


def _is_bright(parts: pd.DataFrame, least: float) -> Any:
    return spread(parts) > least * parts["plants"].to_numpy()
