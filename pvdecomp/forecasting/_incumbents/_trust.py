"""Which of the incumbents' values can be used, by what was known at each origin."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from pvdecomp._utils.series import row_mean
from pvdecomp._utils.typing import Booleans, Floats, Integers
from pvdecomp._utils.validation import quote
from pvdecomp.findings import Finding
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
        self._known = known

    def at(self, pairs: Pairs) -> Floats:
        """Return the values for some pairs' targets, as known and trusted at their origins."""
        values = self._possible(pairs.origins, pairs.targets)
        return np.where(self._is_set_aside[pairs.origins], np.nan, values)

    @cached_property
    def errors(self) -> Floats:
        """The measured power less each incumbent's newest value for it, at each time."""
        rows = np.arange(len(self.history))
        return self.history.outcome[:, None] - self._possible(rows, rows)

    def check(self, pairs: Pairs) -> Iterator[Finding]:
        """Yield findings on the incumbents that some forecasts have to do without."""
        pairs = pairs.take(np.flatnonzero(pairs.clear_sky > DAYLIGHT))
        is_missing = np.isnan(self._given(pairs.origins, pairs.targets))
        is_impossible = np.isnan(self._possible(pairs.origins, pairs.targets)) & ~is_missing
        is_set_aside = self._is_set_aside[pairs.origins] & ~is_missing
        causes = [
            ("incumbent_gap", is_missing, "lacks values in daylight"),
            (
                "bad_incumbent",
                is_impossible,
                "is 0 in broad daylight, or far above the plant's peak",
            ),
            ("bad_incumbent", is_set_aside, "has lately been far worse than a simple rule"),
        ]
        for kind, marks, cause in causes:
            if names := [name for name, own in zip(self.names, marks.T, strict=True) if own.any()]:
                action = "The forecast does without it there."
                if kind == "bad_incumbent":
                    action += " Check its unit, its times and its source."
                message = f"The incumbent {quote(names)} {cause}."
                yield Finding(kind, message, action, options=("incumbents",))

    def _given(self, origins: Integers, targets: Integers) -> Floats:
        """Return the values as the user gave them, raised to 0."""
        return np.maximum(self._known.at(origins, targets) / self.history.plant.peak, 0)

    def _possible(self, origins: Integers, targets: Integers) -> Floats:
        """Return the values without those that no weather explains, such as a failed feed's 0."""
        plant = self.history.plant
        values = self._given(origins, targets)
        is_blank = (values == 0) & (self.history.seasonal[targets, None] > _BROAD_DAYLIGHT)
        is_too_high = values > plant.impossible * plant.headroom**2
        return np.where(is_blank | is_too_high, np.nan, values)

    @cached_property
    def _is_set_aside(self) -> Booleans:
        """Whether each incumbent had gone bad, by the days before each time's own."""
        history = self.history
        rows = np.arange(len(history))
        actual, values = history.outcome[:, None], self._given(rows, rows)
        usual_misses = (history.outcome - row_mean(history.earlier_power))[:, None] ** 2
        counts = ~np.isnan(values + usual_misses) & (history.clear_sky[:, None] > DAYLIGHT)

        def by_day(values: Floats | Booleans) -> pd.DataFrame:
            return pd.DataFrame(np.where(counts, values, 0.0)).groupby(history.days).sum()

        def in_week(days: pd.DataFrame) -> pd.DataFrame:
            return sum(days.shift(age, fill_value=0) for age in range(_WEEK_DAYS))

        scales = (in_week(by_day(actual)) / in_week(by_day(values))).clip(*_SCALE_RANGE).fillna(1.0)
        misses = (actual - scales.loc[history.days].to_numpy() * values) ** 2
        error, usual_error = by_day(misses), by_day(usual_misses)
        least_error = by_day((_LEAST_BAD_ERROR * history.clear_sky[:, None]) ** 2)
        n_judged = in_week((by_day(counts) > 0).astype(int))

        def on_most_days(marks: pd.DataFrame) -> pd.DataFrame:
            n_marked = in_week(marks.astype(int))
            return (n_marked >= _FEWEST_DAYS) & (2 * n_marked > n_judged)

        is_bad = on_most_days(error > np.maximum(_BAD_ERROR_RATIO * usual_error, least_error))
        is_good = on_most_days(error < np.maximum(usual_error, least_error))
        verdicts = is_bad.astype(float).where(is_bad | is_good).ffill(limit=_HELD_DAYS)
        return np.asarray(verdicts.shift().loc[history.days] == 1)
