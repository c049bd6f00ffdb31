"""Choosing which pairs of origin and lead to learn from."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvdecomp._utils.typing import Floats, Integers

from ._features import Features
from ._history import DIM, History

_WANTED_ROWS, _MOST_ROWS, _MOST_PASSES = 70_000, 300_000, 16


class Pairs:
    """Forecasts to make: positions of origins in a history, and a lead for each."""

    def __init__(self, features: Features, origins: Integers, leads: Integers) -> None:
        self.features, self.history = features, features.history
        self.origins, self.leads, self.targets = origins, leads, origins + leads
        self.clear_sky = self.history.clear_sky_at(origins, leads)
        # Power divided by this is the index that models learn.
        self.divisor = np.maximum(self.clear_sky, DIM)

    def __len__(self) -> int:
        return len(self.origins)

    @cached_property
    def inputs(self) -> Floats:
        """The table of features."""
        return self.features.rows(self.origins, self.leads)

    @property
    def actual(self) -> Floats:
        """The measured power at the targets."""
        return self.history.power[self.targets]

    @property
    def days(self) -> Integers:
        """The targets' day numbers."""
        return self.history.days[self.targets]

    def blocks(self) -> Integers:
        """Return each pair's block of whole days: at least six blocks, of at most two weeks."""
        days = np.unique(self.days, return_inverse=True)[1]
        return days // int(np.clip(days.max() // 6, 1, 14))

    def take(self, rows: Integers | slice) -> "Pairs":
        """Return some of the pairs."""
        return Pairs(self.features, self.origins[rows], self.leads[rows])

    def learnable(self) -> "Pairs":
        """Return the pairs whose target is in daylight and was measured."""
        return self.take(np.flatnonzero((self.clear_sky > 0) & ~np.isnan(self.actual)))


@dataclass
class Training:
    """The pairs to learn from, and what a model needs to know about them."""

    pairs: Pairs
    n_passes: int
    leads: Integers
    seed: int


def choose_training(history: History, leads: Integers, seed: int) -> Training:
    """Go through the daylight targets several times, each time with other leads.

    Neighbouring pairs are so alike that all of them would cost time and add nothing. Within a
    pass the targets are in time order, so that they form a series that can be decomposed.
    """
    measured = np.flatnonzero(~np.isnan(history.power))
    targets = measured[measured >= measured[0] + max(history.plant.steps(24), leads[-1])]
    targets = targets[history.clear_sky_at(targets - 1, np.ones_like(targets)) > 0]
    if len(targets) < history.plant.steps(12):
        raise ValueError(
            f"The history is too short or has too many gaps to learn a lead of {leads[-1]} steps. "
            "Give more days, or lower horizon and gap."
        )
    targets = targets[:: math.ceil(len(targets) / _MOST_ROWS)]
    n_passes = int(np.clip(round(_WANTED_ROWS / len(targets)), 1, min(len(leads), _MOST_PASSES)))
    first = np.random.default_rng(seed).integers(len(leads), size=len(targets))
    shifts = np.arange(n_passes)[:, None] * len(leads) // n_passes
    chosen = leads[(first + shifts) % len(leads)].ravel()
    pairs = Pairs(Features(history, leads[-1]), np.tile(targets, n_passes) - chosen, chosen)
    return Training(pairs.learnable(), n_passes, leads, seed)
