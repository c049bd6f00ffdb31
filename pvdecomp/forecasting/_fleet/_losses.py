"""Plants that fall behind their neighbours. To a plant alone, such a loss looks like clouds."""

import numpy as np
import pandas as pd

from pvdecomp._utils.series import trailing_sum
from pvdecomp._utils.typing import Floats

from ._readings import Readings

# A plant's usual share is that of these days, which end this many days before.
USUAL_DAYS, _APART_DAYS, _FEWEST_DAYS = 42, 3, 5
# It is behind if over these hours it gave under this share of the usual, beyond its noise.
_PROOFS = ((24, 0.55, 5.0), (48, 0.7, 2.8))
# The less its best witness's clouds are like its own, the more of that noise there must be.
_UNLIKE = 0.3
_WHOLE, _HIGH_SUN = 0.75, 0.3  # an index, and a clear sky's share of the peak
_LEAST_HOURS = 0.7  # at the peak, in a day. On darker ones, shares tell little.


def find_losses(readings: Readings, weights: Floats, likeness: Floats) -> Floats:
    """Return the share of its usual energy that each plant gave lately, where it is far too low.

    ``weights`` has a row for each plant, which says how much each other one counts for it.
    ``likeness`` has each plant's best correlation with one of those.
    """
    power, clock, days = readings.power, readings.clock, readings.days
    present = ~np.isnan(power) @ weights.T
    known = ~np.isnan(power) & (present > 0)
    expected = np.nan_to_num(power) @ weights.T / np.where(known, present, np.nan)

    def shares(hours: float) -> Floats:
        own, theirs = (trailing_sum(one * known, clock.steps(hours)) for one in (power, expected))
        enough = theirs > _LEAST_HOURS * hours / 24 * clock.steps_per_day / 24
        return np.log(np.maximum(own, 1e-3) / np.where(enough, theirs, np.nan))

    daily = pd.DataFrame(shares(24)[np.flatnonzero(np.diff(days, append=-1))])
    before = daily.shift(_APART_DAYS).rolling(USUAL_DAYS, _FEWEST_DAYS)
    usual, high = (before.quantile(share).to_numpy()[days] for share in (0.5, 0.85))
    # The noise is measured upwards, where a loss that has begun does not inflate it.
    noise = np.maximum(high - usual, _UNLIKE * np.sqrt(1 / likeness.clip(0.01, 1) - 1))
    # One hour near the clear sky shows that the plant is whole, and the rest was local weather.
    whole = (readings.index(power, 1) > _WHOLE) & (readings.clear_sky > _HIGH_SUN)
    found = np.full(power.shape, np.nan)
    for hours, most, factor in _PROOFS:
        lately = shares(hours) - usual
        is_low = lately < np.minimum(np.log(most), -factor * noise)
        is_low &= trailing_sum(whole, clock.steps(hours)) == 0
        found = np.where(is_low, np.exp(lately), found)
    return found
