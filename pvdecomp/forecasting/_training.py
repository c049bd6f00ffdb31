"""What a forecaster learns from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.solar._features._pairs import Pairs

_FEWEST_BLOCKS, _LONGEST_BLOCK_DAYS = 8, 7


@dataclass
class Training:
    """The pairs to learn from, and the whole forecasts that calibrate daily totals."""

    pairs: Pairs
    whole: Pairs
    leads: Integers
    seed: int

    @cached_property
    def examples(self) -> tuple[pd.DataFrame, pd.Series, Floats]:
        """The pairs' table, their clear-sky index and their weights."""
        return self.pairs.training_set(self.seed)

    def blocks(self, pairs: Pairs) -> Integers:
        """Return each target's block of whole days.

        The hours of one day are so alike that a model must be tested on other blocks than it
        has learnt. Blocks, rather than the last weeks, show its errors in all seasons.
        """
        days = np.unique(self.pairs.days)
        size = np.clip(len(days) // _FEWEST_BLOCKS, 1, _LONGEST_BLOCK_DAYS)
        return days.searchsorted(pairs.days) // size
