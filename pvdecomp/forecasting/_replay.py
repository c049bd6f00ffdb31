"""Replaying a model on the weeks before an origin, to learn its recent errors.

Nothing is kept between calls, so those forecasts are made again from the plant's readings.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.plant import DIM, Pairs

# Days whose errors calibrate the intervals: enough for a sample, and still of the same season.
REPLAY_DAYS = 21
# Between these hours ahead, the weather forecast takes over from the newest readings.
WEATHER_HOURS = (4, 12)
# Hours between replayed targets. Closer ones have nearly the same error.
_TARGET_SPACING_HOURS = 0.5
# The multiples of this number, modulo 1, spread evenly however many are taken.
_GOLDEN_RATIO = 0.6180339887498949
# Groups of leads that are calibrated apart. More would leave too few errors for each.
_MAX_LEAD_GROUPS = 4


class Predictor(Protocol):
    """A point forecast as a function of daylight pairs of origin and lead."""

    def __call__(self, pairs: Pairs, without: tuple[str, ...] = ()) -> Floats:
        """Return power in units of the peak, with the sources ``without`` at their usual values."""


def lead_group_ends(leads: Integers) -> Integers:
    """Split a model's leads into groups with alike errors, and return the last lead of each.

    Errors grow fastest at first, so early groups are short, and a lead of one step is alone.
    """
    n_groups = int(np.clip(np.log2(leads[-1] / leads[0]), 1, _MAX_LEAD_GROUPS - 1))
    edges = np.linspace(leads[0] ** 0.5, leads[-1] ** 0.5, n_groups + 1) ** 2
    edges = edges.round().astype(int)
    return np.unique(edges if leads[0] == 1 else edges[1:])


def sample_past_pairs(
    pairs: Pairs,
    days: Integers,
    lead_groups: list[Integers],
    last_lead: int,
    *,
    after_ns: int | None,
) -> Pairs:
    """Sample pairs of origin and lead whose daylight targets were measured on the given days.

    They lie in the same history as ``pairs``, two an hour for each group of leads. The sample
    depends on the clock alone, so every call draws the same. With ``after_ns``, only targets after
    that time are drawn.
    """
    history = pairs.history
    plant = history.plant
    spacing = plant.steps(_TARGET_SPACING_HOURS)
    step_numbers = history.nanoseconds // plant.step_ns
    is_target = np.isin(history.days, days) & (step_numbers % spacing == 0)
    if after_ns is not None:
        is_target &= history.nanoseconds > after_ns
    # At a step coarser than the spacing, each target serves for several leads.
    leads_per_target = max(1, round(24 / _TARGET_SPACING_HOURS / plant.steps_per_day))
    samples = []
    for group in lead_groups:
        repeats = min(len(group), leads_per_target)
        targets = np.repeat(np.flatnonzero(is_target), repeats)
        draws = step_numbers[targets] // spacing * repeats + np.arange(len(targets)) % repeats
        leads = group[(draws * _GOLDEN_RATIO % 1 * len(group)).astype(int)]
        samples.append([targets - leads, leads])
    origins, leads = np.hstack(samples)
    inside = origins >= 0
    past = pairs.at(origins[inside], leads[inside], last_lead).learnable()
    return past.take(np.flatnonzero(past.clear_sky > DIM))


def in_normal_operation(pairs: Pairs) -> Pairs:
    """Return the pairs that had their weather forecast, and whose origin was in no outage."""
    return pairs.take(np.flatnonzero(~pairs.lacks_weather & ~pairs.history.down[pairs.origins]))


@dataclass
class Replay:
    """A model's forecasts for a sample of the three weeks before the days of some origins."""

    pairs: Pairs
    forecast: Floats  # in units of the peak
    error_inflation: Floats | float  # for the pairs that the model's correction has learnt from
    origin_days: Integers
    mostly_lacked_weather: bool


@dataclass
class OriginBatch:
    """The origins of a request that share one measurement of the plant, and the model for them."""

    pairs: Pairs
    origin_numbers: Integers  # for each pair, its origin's position in the request
    predictor: Predictor
    model_leads: Integers
    lead_group_ends: Integers
    unseen_after_ns: int  # the model has learnt none of the plant's readings after this time

    def predict(self, pairs: Pairs, without: tuple[str, ...] = ()) -> Floats:
        """Return the power of daylight pairs in units of the peak, and never below 0."""
        return np.maximum(self.predictor(pairs, without), 0) if len(pairs) else np.empty(0)

    def lead_group(self, leads: Integers) -> Integers:
        """Return the number of the group that each lead is calibrated in."""
        return self.lead_group_ends.searchsorted(leads)

    def leads_in(self, group: int) -> Integers:
        """Return the model's leads that belong to one group."""
        return self.model_leads[self.lead_group(self.model_leads) == group]

    @cached_property
    def replay(self) -> Replay:
        """The model's forecasts of the weeks before, for the groups of leads that are asked for."""
        pairs = self.pairs
        origin_days = np.unique(pairs.history.days[pairs.origins])
        past_days = origin_days[:, None] - np.arange(1, REPLAY_DAYS + 1)
        groups = [self.leads_in(group) for group in np.unique(self.lead_group(pairs.leads))]
        last_lead = self.model_leads[-1]
        past = sample_past_pairs(pairs, past_days, groups, last_lead, after_ns=self.unseen_after_ns)
        mostly_lacked_weather = bool(2 * past.lacks_weather.sum() > len(past))
        if pairs.history.respond:
            past = in_normal_operation(past)
        inflation = getattr(self.predictor, "error_inflation", lambda pairs: 1.0)(past)
        return Replay(past, self.predict(past), inflation, origin_days, mostly_lacked_weather)
