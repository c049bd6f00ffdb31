"""What a forecaster learns from: which pairs of origin and lead, and in which blocks of days."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.random import make_generator
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp._utils.zones import issue_positions
from pvdecomp.exceptions import CannotForecast

from ._history import History
from ._horizon import Horizon
from ._labels import delay_steps
from ._pairs import NEWEST_READINGS, RECENT_DAYS, WEATHER_FORECAST, BasePairs, Pairs

# Training hides each of these sets of sources in some rows, so that a model has met their failure.
_REHEARSED_FAILURES = ((WEATHER_FORECAST,), (NEWEST_READINGS,), (NEWEST_READINGS, RECENT_DAYS))
# The share of the rows for each such set. It is small, since failures are rare.
_SHARE_OF_EACH = 0.02
# Blocks that a history is cut into at least, so that each fold of a validation gets several.
_FEWEST_BLOCKS = 8
# Days in a block at most. Longer blocks would keep whole seasons from a fold.
_LONGEST_BLOCK_DAYS = 7

# Hours of measured daylight, about one day's, without which there is nothing to learn.
_FEWEST_TARGET_HOURS = 12
# Leads are drawn in proportion to this power of their length: short ones differ most.
_LEAD_EXPONENT = 0.6
# Hours of lead beyond which all leads are drawn equally often, being much alike.
_ALIKE_HOURS = 24
# Hours of lead up to which a target looks different from each origin.
_NEAR_HOURS = 6
# Leads for each target, if all are that near. More rows would cost time and add nothing.
_MOST_DRAWS = 12
# Leads for each target if none is that near, so that it is still seen at several.
_FEWEST_DRAWS = 3
# Draws for each lead of a short horizon. Some repeat, so it takes more than one to reach all.
_DRAWS_PER_LEAD = 1.5
# Fractions of the plant's day. Without an issue time, a day's forecast is issued between them,
# from early morning to early afternoon.
_USUAL_ISSUE_TIMES = (0.2, 0.6)


@dataclass
class BaseTraining:
    """The pairs of origin and lead that a model learns from, of one plant or of several.

    Attributes
    ----------
    pairs : BasePairs
        A sample of the pairs with a measured daylight target, in the order of the targets.
    leads : ndarray
        All leads of the horizon, in steps.
    seed : int
        It decides in which rows a source is hidden.
    failures : tuple of tuple of str
        The sets of sources that are hidden, each in 2 % of the rows.
    """

    pairs: BasePairs
    leads: Integers
    seed: int
    failures: tuple[tuple[str, ...], ...] = _REHEARSED_FAILURES

    @cached_property
    def examples(self) -> tuple[pd.DataFrame, pd.Series, Floats]:
        """``X``, ``y`` and weights for a regressor: the table, the clear-sky index, the clear sky.

        In a few rows of the table, the columns of some sources are blank, as if those had failed.
        """
        pairs = self.pairs
        source_of = pairs.sources
        values = pairs.table.to_numpy(copy=True)
        failure_of_row = make_generator(self.seed).random(len(pairs)) // _SHARE_OF_EACH
        for failure, sources in enumerate(self.failures):
            rows = np.flatnonzero(failure_of_row == failure)
            for position, (name, blank) in enumerate(pairs.blanks.items()):
                if source_of[name] in sources and blank is not None:
                    values[rows, position] = blank
        X = pd.DataFrame(values, pairs.table.index, pairs.table.columns, copy=False)
        y = pd.Series(pairs.actual / pairs.divisor, X.index, name="power")
        return X, y, pairs.divisor

    def blocks(self, pairs: BasePairs) -> Integers:
        """Return the number of the block of whole days that holds each pair's target.

        The hours of one day are so alike that a model must be tested on other blocks than it
        has learnt. Blocks, rather than the last weeks, show its errors in all seasons.
        """
        days = np.unique(self.pairs.days)
        days_per_block = np.clip(len(days) // _FEWEST_BLOCKS, 1, _LONGEST_BLOCK_DAYS)
        return days.searchsorted(pairs.days) // days_per_block


@dataclass
class Training(BaseTraining):
    """One plant's training, whose pairs lie in its history.

    ``whole`` has whole forecasts, about one a day, whose errors calibrate the intervals of daily
    totals.
    """

    pairs: Pairs
    whole: Pairs = field(kw_only=True)


def plan_training(
    history: History,
    forecasts_from: Callable[[Integers], Pairs],
    horizon: Horizon,
    *,
    issue_time: str | None,
    zone: Any,
    max_rows: int,
    seed: int,
) -> Training:
    """Return up to ``max_rows`` of a history's pairs to learn from, and a whole forecast a day.

    ``forecasts_from`` returns the pairs of all leads from some origins. The whole forecasts are
    issued at ``issue_time`` in the ``zone``, or else at random times.
    """
    if history.plant.is_new:  # there is nothing to learn yet, but these show the usual values
        whole = forecasts_from(np.empty(0, int))
        rows = np.arange(len(history) - 1)
        pairs = whole.at(rows, np.ones_like(rows), 1).learnable()
        return Training(pairs, horizon.leads, seed, whole=whole)

    rng = make_generator(seed)
    if issue_time is None:
        issues = _draw_issue_positions(history, rng)
    else:
        issues = issue_positions(history.times, issue_time, zone) - delay_steps(history.label)
    origins, leads = _choose_pairs(history, horizon, issues, max_rows, rng)
    issues = issues[(issues >= origins.min()) & (issues + horizon.last < len(history))]
    stride = max(math.ceil(len(issues) * len(horizon.leads) / max_rows), 1)
    whole = forecasts_from(issues[::stride])
    pairs = whole.at(origins, leads, horizon.last).learnable()
    in_daylight = whole.take(np.flatnonzero(whole.clear_sky > 0))
    return Training(pairs, horizon.leads, seed, whole=in_daylight)


def _draw_issue_positions(history: History, rng: np.random.Generator) -> Integers:
    """Return a random position in each day of a history, from early morning to early afternoon."""
    midnights = np.flatnonzero(np.diff(history.days)) + 1
    delays = rng.uniform(*_USUAL_ISSUE_TIMES, len(midnights)) * history.plant.steps_per_day
    return midnights + delays.astype(int)


def _choose_pairs(
    history: History, horizon: Horizon, issues: Integers, max_rows: int, rng: np.random.Generator
) -> tuple[Integers, Integers]:
    """Return the origins and the leads of up to ``max_rows`` training rows, ordered by target.

    Each daylight target gets a few random leads, since neighbouring pairs are so alike that all of
    them would cost time and add nothing. If the horizon is a local day, one of those leads is from
    ``issues``, the positions at which the daily forecasts are issued.
    """
    targets = _usable_targets(history, horizon)
    if len(targets) > max_rows:
        targets = np.sort(rng.choice(targets, max_rows, replace=False))
    steps_per_hour = history.plant.steps(1)
    n_draws = max(1, min(max_rows // len(targets), _useful_draws(horizon.leads, steps_per_hour)))
    # A target's draws are evenly spaced in probability, so that they spread over the horizon.
    draws = (rng.random(len(targets))[:, None] + np.arange(n_draws)) / n_draws
    drawn = _lead_probabilities(horizon.leads, steps_per_hour).cumsum().searchsorted(draws)
    leads = horizon.leads[np.minimum(drawn, len(horizon.leads) - 1)]
    if horizon.day is not None and len(issues):
        issue_of_target = issues.searchsorted(targets) - 1 - horizon.day
        issued_leads = targets - issues[np.maximum(issue_of_target, 0)]
        usable = (issued_leads >= 1) & (issued_leads <= horizon.last)
        leads[usable, -1] = issued_leads[usable]
        leads.sort(axis=1)
    distinct = np.diff(leads, prepend=0) > 0
    return (targets[:, None] - leads)[distinct], leads[distinct]


def _usable_targets(history: History, horizon: Horizon) -> Integers:
    """Return the positions of the daylight readings that can be learnt at every lead.

    Each has a day of history before it, and is in no outage and at no limit. Too few are an error.
    """
    steps = history.plant.steps
    measured = np.flatnonzero(~np.isnan(history.power))
    targets = measured[measured >= measured[0] + max(steps(24), horizon.last)]
    targets = targets[~np.isnan(history.outcome[targets])]
    targets = targets[history.clear_sky_at(targets - 1, np.ones_like(targets)) > 0]
    if history.respond:
        targets = targets[~history.disturbed[targets]]
    if len(targets) < steps(_FEWEST_TARGET_HOURS):
        raise CannotForecast(
            f"The history is too short or has too many gaps to learn a lead of {horizon.last} "
            "steps. Give more days, or lower horizon and gap."
        )
    return targets


def _lead_probabilities(leads: Integers, steps_per_hour: int) -> Floats:
    """Return the probability of drawing each lead for a training row. Short ones are favoured."""
    weights = 1 / np.minimum(leads, _ALIKE_HOURS * steps_per_hour) ** _LEAD_EXPONENT
    return weights / weights.sum()


def _useful_draws(leads: Integers, steps_per_hour: int) -> int:
    """Return how many leads are worth drawing for each target: more if many of them are short."""
    if len(leads) == 1:
        return 1
    is_near = leads <= _NEAR_HOURS * steps_per_hour
    near_share = _lead_probabilities(leads, steps_per_hour)[is_near].sum()
    n_draws = max(math.ceil(near_share * _MOST_DRAWS), _FEWEST_DRAWS)
    return min(n_draws, math.ceil(_DRAWS_PER_LEAD * len(leads)))
