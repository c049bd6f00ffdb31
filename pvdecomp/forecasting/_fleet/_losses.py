"""Plants that fall behind their neighbours. To a plant alone, such a loss looks like clouds."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pvdecomp._utils.series import trailing_sum
from pvdecomp._utils.typing import Floats

from ._readings import Readings


class _LossTest(NamedTuple):
    """The evidence that shows a plant to be behind its neighbours."""

    hours: int  # over which its energy is summed
    max_share: float  # of its usual energy beside the neighbours'
    noise_factor: float  # by which the loss must exceed the usual variation


# A deep loss is found in a day, and a milder one in two. Chosen by trial, for few false alarms.
_TESTS = (_LossTest(24, 0.55, 5.0), _LossTest(48, 0.7, 2.8))
# Days whose median is a plant's usual share. A loss becomes the usual only after half of them.
_USUAL_DAYS = 42
# Days between the last of those and the present, so that a loss is not measured against itself.
_LAG_DAYS = 3
# Days below which a median says too little.
_MIN_DAYS = 5
# The quantile of those days that lies about one standard deviation above the median.
_NOISE_QUANTILE = 0.85
# The least noise, in the logarithm of the share, where the best witness has a correlation of 0.5.
_NOISE_OF_UNLIKE_CLOUDS = 0.3
# Clear-sky index of an hour that a plant with a large loss cannot reach,
_INTACT_INDEX = 0.75
# under a clear sky of this share of the peak.
_HIGH_SUN = 0.3
# Hours at the peak that the neighbours must give in a day. On darker days, shares tell little.
_MIN_PEAK_HOURS = 0.7


def find_losses(readings: Readings, weights: Floats, best_likeness: Floats) -> Floats:
    """Return the share of its usual energy that each plant gave lately, or NaN unless far too low.

    ``weights`` has a row for each plant, with the weights of the others that it is checked against.
    ``best_likeness`` is each plant's highest correlation with one of those. The result has shape
    (n_times, n_plants).
    """
    power = readings.power
    clock = readings.clock
    present = ~np.isnan(power) @ weights.T
    known = ~np.isnan(power) & (present > 0)
    expected = np.nan_to_num(power) @ weights.T / np.where(known, present, np.nan)

    def log_shares(hours: float) -> Floats:
        own = trailing_sum(power * known, clock.steps(hours))
        theirs = trailing_sum(expected * known, clock.steps(hours))
        is_bright = theirs > _MIN_PEAK_HOURS * hours / 24 * clock.steps_per_day / 24
        return np.log(np.maximum(own, 1e-3) / np.where(is_bright, theirs, np.nan))

    days = readings.days
    ends_of_days = np.flatnonzero(np.diff(days, append=-1))
    daily = pd.DataFrame(log_shares(24)[ends_of_days])
    earlier_days = daily.shift(_LAG_DAYS).rolling(_USUAL_DAYS, _MIN_DAYS)
    usual = earlier_days.quantile(0.5).to_numpy()[days]
    # The noise is measured upwards, where a loss that has begun does not inflate it.
    noise = earlier_days.quantile(_NOISE_QUANTILE).to_numpy()[days] - usual
    unlikeness = np.sqrt(1 / best_likeness.clip(0.01, 1) - 1)
    noise = np.maximum(noise, _NOISE_OF_UNLIKE_CLOUDS * unlikeness)
    # One hour near the clear sky shows that the plant is intact, and the rest was local weather.
    is_intact = (readings.index(power, 1) > _INTACT_INDEX) & (readings.clear_sky > _HIGH_SUN)
    shares = np.full(power.shape, np.nan)
    for test in _TESTS:
        change = log_shares(test.hours) - usual
        is_low = change < np.minimum(np.log(test.max_share), -test.noise_factor * noise)
        is_low &= trailing_sum(is_intact, clock.steps(test.hours)) == 0
        shares = np.where(is_low, np.exp(change), shares)
    return shares
