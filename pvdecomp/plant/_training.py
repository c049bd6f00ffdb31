"""What a forecaster learns from: which pairs of origin and lead, and in which blocks of days."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pvdecomp._utils.random import make_generator
from pvdecomp._utils.typing import Booleans, Floats, Integers
from pvdecomp.exceptions import CannotForecast

from ._history import History
from ._horizon import Horizon
from ._pairs import FORECAST, NEWEST, RECENT, Pairs

_MOST_PASSES, _FEWEST_BLOCKS, _LONGEST_BLOCK_DAYS = 12, 8, 7
# Training hides these sources in some rows, so that a model has met the days when they fail.
_REHEARSED_FAILURES = ((FORECAST,), (NEWEST,), (NEWEST, RECENT))
_SHARE_OF_EACH = 0.02


@dataclass
class Training:
    """The pairs to learn from, and the whole forecasts that calibrate daily totals."""

    pairs: Pairs
    whole: Pairs
    leads: Integers
    seed: int
    failures: tuple[tuple[str, ...], ...] = _REHEARSED_FAILURES

    @cached_property
    def examples(self) -> tuple[pd.DataFrame, pd.Series, Floats]:
        """The pairs' table with some failures rehearsed, their clear-sky index and weights."""
        pairs, values = self.pairs, self.pairs.table.to_numpy(copy=True)
        turns = make_generator(self.seed).random(len(pairs)) // _SHARE_OF_EACH
        for turn, sources in enumerate(self.failures):
            rows = np.flatnonzero(turns == turn)
            for k, column in enumerate(pairs.columns().values()):
                if column.source in sources and column.blank is not None:
                    values[rows, k] = column.blank
        X = pd.DataFrame(values, pairs.table.index, pairs.table.columns, copy=False)
        return X, pd.Series(pairs.actual / pairs.divisor, X.index, name="power"), pairs.divisor

    def blocks(self, pairs: Pairs) -> Integers:
        """Return each target's block of whole days.

        The hours of one day are so alike that a model must be tested on other blocks than it
        has learnt. Blocks, rather than the last weeks, show its errors in all seasons.
        """
        days = np.unique(self.pairs.days)
        size = np.clip(len(days) // _FEWEST_BLOCKS, 1, _LONGEST_BLOCK_DAYS)
        return days.searchsorted(pairs.days) // size


def choose_pairs(
    history: History, horizon: Horizon, issues: Integers, max_rows: int, rng: np.random.Generator
) -> tuple[Integers, Integers]:
    """Go through the daylight targets several times, each time with other leads.

    Neighbouring pairs are so alike that all of them would cost time and add nothing. For a day by
    the clock, one pass is from the positions at which forecasts are issued. The result is the
    origins and the leads, in the order of the targets.
    """
    steps, leads = history.plant.steps, horizon.leads
    measured = np.flatnonzero(~np.isnan(history.power))
    targets = measured[measured >= measured[0] + max(steps(24), horizon.last)]
    targets = targets[history.clear_sky_at(targets - 1, np.ones_like(targets)) > 0]
    if history.respond:
        targets = targets[~history.disturbed[targets]]
    if len(targets) < steps(12):
        raise CannotForecast(
            f"The history is too short or has too many gaps to learn a lead of {horizon.last} "
            "steps. Give more days, or lower horizon and gap."
        )
    if len(targets) > max_rows:
        targets = np.sort(rng.choice(targets, max_rows, replace=False))
    n_passes = max(1, min(max_rows // len(targets), _useful_passes(leads, steps(1))))
    draws = (rng.random(len(targets))[:, None] + np.arange(n_passes)) / n_passes
    chosen = leads[
        np.minimum(_shares(leads, steps(1)).cumsum().searchsorted(draws), len(leads) - 1)
    ]
    if horizon.day is not None and len(issues):
        latest = issues.searchsorted(targets) - 1 - horizon.day
        issued = targets - issues[np.maximum(latest, 0)]
        usable = (issued >= 1) & (issued <= horizon.last)
        chosen[usable, -1] = issued[usable]
        chosen.sort(axis=1)
    fresh: Booleans = np.diff(chosen, prepend=0) > 0
    return (targets[:, None] - chosen)[fresh], chosen[fresh]


def _shares(leads: Integers, steps_per_hour: int) -> Floats:
    """Favour the short leads, which differ most from each other."""
    urgency = 1 / np.minimum(leads, 24 * steps_per_hour) ** 0.6
    return urgency / urgency.sum()


def _useful_passes(leads: Integers, steps_per_hour: int) -> int:
    """Beyond some hours, a target looks much the same from every origin."""
    near = _shares(leads, steps_per_hour)[leads <= 6 * steps_per_hour].sum()
    return min(
        math.ceil(1.5 * len(leads)) if len(leads) > 1 else 1, max(math.ceil(near * _MOST_PASSES), 3)
    )
