"""Which of the incumbents' values can be used, by what was known at each origin."""

from functools import cached_property

import numpy as np
import pandas as pd

from pvdecomp._utils.series import row_mean
from pvdecomp._utils.typing import Booleans, Floats, Integers
from pvdecomp.plant import DAYLIGHT, History, KnownIncumbents, Pairs

# Share of the peak. Under a brighter clear sky, no weather brings a forecast down to exactly 0.
_BROAD_DAYLIGHT = 0.2
# An incumbent is set aside once most of its last so many days were bad, until most were good.
_WEEK_DAYS = 7
# Days that either verdict takes at least, since any forecast misses or hits a day or two.
_FEWEST_DAYS = 3
# Days for which a verdict holds without a new one, as while the plant is under snow.
_HELD_DAYS = 14
JUDGED_DAYS = _WEEK_DAYS + _HELD_DAYS
# On a bad day its squared error is this many times that of the last weeks' mean day,
_BAD_ERROR_RATIO = 1.5
# and its error is over this share of the clear sky. In a clear spell, the mean day is hard to beat.
_LEAST_BAD_ERROR = 0.15
# The factors by which it may be rescaled before that is judged, since the vote removes a bias.
_SCALE_RANGE = (0.5, 2)


class TrustedIncumbents:
    """The incumbents in a plant's history, in units of its peak, with NaN where they are unusable.

    Arrays have a column for each incumbent.
    """

    def __init__(self, history: History, known: KnownIncumbents) -> None:
        self.history = history
        self.names = list(known.forecasts)
        self.known = known

    def at(self, pairs: Pairs) -> Floats:
        """Return the values for some pairs' targets, as known and trusted at their origins."""
        values = self.possible(pairs.origins, pairs.targets)
        return np.where(self.is_set_aside[pairs.origins], np.nan, values)

    @cached_property
    def newest(self) -> Floats:
        """Each incumbent's newest possible value for each time."""
        rows = np.arange(len(self.history))
        return self.possible(rows, rows)

    @cached_property
    def errors(self) -> Floats:
        """The measured power less those values."""
        return self.history.outcome[:, None] - self.newest

    def given(self, origins: Integers, targets: Integers) -> Floats:
        """Return the values as the user gave them, raised to 0."""
        return np.maximum(self.known.at(origins, targets) / self.history.plant.peak, 0)

    def possible(self, origins: Integers, targets: Integers) -> Floats:
        """Return the values without those that no weather explains, such as a failed feed's 0."""
        plant = self.history.plant
        values = self.given(origins, targets)
        is_blank = (values == 0) & (self.history.seasonal[targets, None] > _BROAD_DAYLIGHT)
        is_too_high = values > plant.impossible * plant.headroom**2
        return np.where(is_blank | is_too_high, np.nan, values)

    @cached_property
    def is_set_aside(self) -> Booleans:
        """Whether each incumbent had gone bad, by the days before each time's own."""
        is_judged, is_bad, is_good = self._judge_days()

        def on_most_days(marks: pd.DataFrame) -> pd.DataFrame:
            n_marked = _sum_over_week(marks)
            return (n_marked >= _FEWEST_DAYS) & (2 * n_marked > _sum_over_week(is_judged))

        has_failed, has_recovered = on_most_days(is_bad), on_most_days(is_good)
        verdicts = has_failed.astype(float).where(has_failed | has_recovered)
        return np.asarray(verdicts.ffill(limit=_HELD_DAYS).shift().loc[self.history.days] == 1)

    def _judge_days(self) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """Tell for each day and incumbent whether it can be judged, was bad, and was good."""
        history = self.history
        rows = np.arange(len(history))
        actual, theirs = history.outcome[:, None], self.given(rows, rows)
        mean_day = row_mean(history.earlier_power)[:, None]
        counts = ~np.isnan(actual + theirs + mean_day) & (history.clear_sky[:, None] > DAYLIGHT)

        def by_day(values: Floats | Booleans) -> pd.DataFrame:
            return pd.DataFrame(np.where(counts, values, 0.0)).groupby(history.days).sum()

        def error_without_bias(forecast: Floats) -> pd.DataFrame:
            biases = _sum_over_week(by_day(actual)) / _sum_over_week(by_day(forecast))
            factors = biases.clip(*_SCALE_RANGE).fillna(1.0).loc[history.days].to_numpy()
            return by_day((actual - factors * forecast) ** 2)

        error = error_without_bias(theirs)
        usual_error = by_day((actual - mean_day) ** 2)
        least_error = by_day((_LEAST_BAD_ERROR * history.clear_sky[:, None]) ** 2)
        is_bad = error > np.maximum(_BAD_ERROR_RATIO * usual_error, least_error)
        # In a dull week even noise beats the mean day, unless that is rescaled too.
        is_good = ~is_bad & (error < np.maximum(error_without_bias(mean_day), least_error))
        return by_day(counts) > 0, is_bad, is_good


def _sum_over_week(days: pd.DataFrame) -> pd.DataFrame:
    """Return the sum of each day's row and of the six before it."""
    return sum(days.astype(float).shift(age, fill_value=0) for age in range(_WEEK_DAYS))
