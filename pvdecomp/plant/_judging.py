"""How a plant's orders bear on its readings: which they have set, scaled or failed to hold."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from pvdecomp._utils.series import DAY, robust_peak, trailing_sum
from pvdecomp._utils.typing import Booleans, Floats

# Share of a limit from which a reading is held by it. A mean over an interval that was held only
# for a part lies somewhat below.
_HELD = 0.9
# A reading above this many times a limit was not under it. That allows for a controller's play.
_EXCEEDED = 1.1
# Share of the plant's highest power that is allowed on top, for a meter's offset at a limit of 0.
_METER_OFFSET = 0.02
# Share of the plant's highest power. A limit above it only clips as the inverter always does.
USUAL_CLIPPING = 0.9
# With a smaller share in service, dividing the readings by it would magnify their errors too much.
_LEAST_AVAILABILITY = 0.2
# Time for which readings may exceed an order, since a plant takes a step or two to follow one.
TIME_TO_FOLLOW = pd.Timedelta(hours=1)
# Times the highest power at full availability, by which other weeks may be brighter.
_BRIGHTER_WEEKS = 1.3


class Size(NamedTuple):
    """What a whole plant gives without orders, in power's unit."""

    highest: float
    headroom: float = 1.0  # the factor by which it may yet exceed that
    clear_sky: Floats | float = 0.0  # at each time, if it is known


class Judged(NamedTuple):
    """A plant's readings in the light of its orders. Each part has a value for each time."""

    power: pd.Series  # divided by the availability
    is_held: Booleans  # an order has set the reading, which then tells little of the weather
    may_be_held: Booleans  # it is held, or would have been under a clear sky
    is_reduced: Booleans  # it is held, or made by only a part of the plant
    exceeds: Booleans  # it is more than the orders allow, so they were not followed

    @classmethod
    def as_free(cls, power: pd.Series) -> Self:
        """Return readings on which no order bears."""
        return cls(power, *np.zeros((4, len(power)), bool))

    @property
    def free_power(self) -> pd.Series:
        """The power that the whole plant would have given, or NaN where an order may hold it.

        Leaving out only the held readings would keep the dull ones, and make the plant look small.
        """
        return self.power.mask(self.may_be_held)


def judge_readings(
    power: pd.Series,
    limits: Floats,
    shares: Floats,
    step: pd.Timedelta,
    has_label: bool,
    size: Size | None,
) -> Judged:
    """Judge readings by the limits and availabilities at some instants of each one's interval.

    Both have shape (n_instants, n_readings), and no limit is infinity.
    """
    readings = power.clip(lower=0).to_numpy(float)
    share = shares.mean(axis=0)
    size = size or _size_of(readings, share)
    limits = np.where(limits >= USUAL_CLIPPING * size.highest * shares, np.inf, limits)

    # A reading is held if it lies between these two levels.
    floor = np.where(shares < _LEAST_AVAILABILITY, 0, _HELD * limits).min(axis=0)
    highest_so_far = np.fmax.accumulate(np.where(share == 1, readings, np.nan))
    whole_plant = np.fmax(size.headroom * size.highest, highest_so_far)
    allowed = np.fmin(limits, np.where(shares < 1, shares * whole_plant, np.inf)).max(axis=0)
    ceiling = _EXCEEDED * allowed + _METER_OFFSET * size.highest
    is_held = (readings >= floor) & (readings <= ceiling)
    if not has_label:
        # The times may end their intervals. Then the first reading after an order is held too.
        was_at_level = (readings[1:] >= floor[:-1]) & (readings[1:] <= ceiling[:-1])
        is_held[1:] |= was_at_level & is_held[:-1]

    # A plant that exceeds its availability at noon is whole in the dim hours too.
    exceeds = readings > ceiling
    is_whole = exceeds | (trailing_sum(exceeds, DAY // step) > TIME_TO_FOLLOW / step)
    is_partial = (share < 1) & ~is_held & ~is_whole
    return Judged(
        power=power / np.where(is_partial & (share > 0), share, 1),
        is_held=is_held,
        may_be_held=is_held | ((share * size.clear_sky > floor) & ~exceeds),
        is_reduced=is_held | is_partial,
        exceeds=exceeds,
    )


def _size_of(readings: Floats, share: Floats) -> Size:
    """Return the size that readings show. Those at full availability decide, if they are most."""
    highest = robust_peak(readings / np.maximum(share, _LEAST_AVAILABILITY))
    is_full = share == 1
    if is_full.mean() > 0.5:
        highest = min(highest, _BRIGHTER_WEEKS * robust_peak(readings[is_full]))
    return Size(highest)
