"""Whether a series knows more of a target's next steps than any forecast does.

A forecast may know that clouds or gusts will come, but not at which step. A series' *ripple* is
what its neighbours in time and its usual daily course do not explain. A measurement shares the
target's ripple, and a forecast does not.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal
from scipy.stats import rankdata

from pvdecomp._utils.series import DAY, robust_peak
from pvdecomp._utils.typing import Booleans, Floats

# The ripples' rank correlation must exceed this. Over a year of the benchmark's plants, weather
# forecasts reach about 0.1, and measured irradiance 0.35 or more.
_MAX_CORRELATION = 0.15
# By this many standard errors: many columns and delays are tried, and ripples are not independent.
_STANDARD_ERRORS = 4.5
# Fewer independent values than this are too few for that standard error to hold.
_MIN_VALUES = 30
# The neighbours on either side that explain a value. Two follow a curve, and one only a line.
_N_NEIGHBOURS = 2
# Measurements are often published as hourly means, which have no ripple at shorter steps.
_LONG_SPAN = pd.Timedelta(hours=1)
# Days over which the usual course is a mean: enough to average clouds, too few for a season.
_USUAL_DAYS = 15
# Without times of day, a series has a season if it correlates with itself by more than this.
_MIN_SEASONAL_CORRELATION = 0.5
# Near 0, as at dawn, all solar series bend alike. Rows under this share of the peak are left out.
_MIN_SHARE_OF_PEAK = 0.15
# This share of the values at either end is left out, so that spikes cannot spoil a regression.
_EXTREME_SHARE = 0.001
# What a regression leaves is rounding if it is under this share of the series' spread.
_ROUNDING_SHARE = 1e-6
# The target after the origin must explain over this share of what the known target leaves of a
# column. A measurement that correlates by 0.35 has 0.12.
_MIN_EXPLAINED_SHARE = 0.05


class Match(NamedTuple):
    """How closely a column follows the target's ripple, and by how many steps it trails it."""

    correlation: float
    delay: int


class TargetRipple:
    """A target's ripple over one step and over an hour, to hold other columns against."""

    def __init__(self, target: pd.Series) -> None:
        self.target = _standardised(target)
        self.season = _season(self.target)
        self.spans = [1]
        if isinstance(target.index, pd.DatetimeIndex):
            self.spans = sorted({1, max(_LONG_SPAN // (target.index[1] - target.index[0]), 1)})
        sizes = target.abs().reset_index(drop=True)
        level = sizes.rolling(2 * _N_NEIGHBOURS + 1, center=True).mean()
        is_lively = (level > _MIN_SHARE_OF_PEAK * robust_peak(sizes.to_numpy())).to_numpy()
        self.ranks = {span: self._ripple_ranks(self.target, span, is_lively) for span in self.spans}

    def match(self, column: pd.Series, lead: int, rows: Booleans) -> Match | None:
        """Return a column's best match in some rows, or ``None`` if a forecast could have it."""
        for span in self.spans:
            ranks = self._ripple_ranks(_standardised(column), span, rows)
            # A ripple also shows at the delays next to its own, so the search goes beyond the lead.
            reach = _reach(span)
            delays = range(-reach, lead + reach)
            matches = _matches(self.ranks[span], ranks, delays, span)
            if best := max(matches, default=None):
                return best
        return None

    def tells_after_origin(
        self, column: pd.Series, match: Match, lead: int, rows: Booleans
    ) -> bool:
        """Tell whether a column that matches holds any of the target after the origin.

        One that was computed from the target up to the origin, such as a trailing mean, does not.
        This is Sims's test: the column is regressed on earlier and on later values of the target.
        """
        if match.delay >= lead:
            return False
        values, reach = _standardised(column), _reach(self.spans[-1])
        known = _shifted(values, range(1, _N_NEIGHBOURS + 1))
        known += _shifted(self.target, range(lead, lead + reach))
        later = _shifted(self.target, range(match.delay - reach, min(match.delay + reach, lead)))
        rows = rows & np.isfinite([values, *known, *later]).all(axis=0)
        n_free = rows.sum() - len(known) - 1
        if n_free - len(later) < _MIN_VALUES:
            return False
        before = np.nansum(_residuals(values, known, rows) ** 2) / n_free
        after = np.nansum(_residuals(values, known + later, rows) ** 2) / (n_free - len(later))
        return bool(after < (1 - _MIN_EXPLAINED_SHARE) * before)

    def _ripple_ranks(self, series: pd.Series, span: int, rows: Booleans) -> Floats:
        """Return the ranks of the ripple of a series' means over ``span`` steps, in some rows."""
        means = series.rolling(span).mean()
        offsets = range(-span * _N_NEIGHBOURS, span * _N_NEIGHBOURS + 1, span)
        inputs = _shifted(means, filter(None, offsets))
        if self.season:
            inputs += _shifted(_usual_course(means, self.season), offsets)
        rows = rows & np.isfinite([means, *inputs]).all(axis=0)
        return np.asarray(rankdata(_residuals(means, inputs, rows), nan_policy="omit"))


def _reach(span: int) -> int:
    """Return the steps within which a value bears on another's ripple."""
    return (_N_NEIGHBOURS + 1) * span


def _standardised(series: pd.Series) -> pd.Series:
    """Return a series without its extremes, with a mean of 0 and a standard deviation of 1."""
    kept = series.where(series.between(*series.quantile([_EXTREME_SHARE, 1 - _EXTREME_SHARE])))
    return (kept - kept.mean()) / (kept.std() or 1.0)


def _shifted(series: pd.Series, delays: Iterable[int]) -> list[Floats]:
    """Return the series as it was so many steps earlier, for each of the delays."""
    return [series.shift(delay).to_numpy() for delay in delays]


def _residuals(series: pd.Series, inputs: list[Floats], rows: Booleans) -> Floats:
    """Return what a linear regression in some rows leaves, and NaN in all others.

    With too few rows, or with only rounding left, all are NaN.
    """
    residuals = np.full(len(series), np.nan)
    if rows.sum() >= _MIN_VALUES:
        X, y = np.column_stack([np.ones(len(series)), *inputs])[rows], series.to_numpy()[rows]
        left = y - X @ np.linalg.lstsq(X, y, rcond=None)[0]
        if left.std() > _ROUNDING_SHARE:
            residuals[rows] = left
    return residuals


def _season(series: pd.Series) -> int | None:
    """Return the steps of a day or, without times of day, of a centred series' season if any."""
    if isinstance(series.index, pd.DatetimeIndex):
        steps_per_day = DAY // (series.index[1] - series.index[0])
        if steps_per_day > 1:
            return int(steps_per_day)
    values = series.fillna(0.0).to_numpy()
    products = signal.correlate(values, values)[len(values) - 1 :][: len(values) // 2]
    peaks = signal.find_peaks(products, prominence=_MIN_SEASONAL_CORRELATION * products[0])[0]
    return int(peaks[0]) if len(peaks) else None


def _usual_course(series: pd.Series, season: int) -> pd.Series:
    """Return the mean at the same point of the days, or other seasons, around each value."""
    padded = np.r_[series, np.full(-len(series) % season, np.nan)]
    days = pd.DataFrame(padded.reshape(-1, season))
    means = days.rolling(_USUAL_DAYS, center=True, min_periods=1).mean()
    return pd.Series(means.to_numpy().ravel()[: len(series)])


def _matches(of_target: Floats, of_column: Floats, delays: range, span: int) -> Iterator[Match]:
    """Yield the delays at which two ripples' ranks correlate beyond any forecast's."""
    lively = np.flatnonzero(np.isfinite(of_target))
    for delay in delays:
        rows = lively[(lively + delay >= 0) & (lively + delay < len(of_column))]
        rows = rows[np.isfinite(of_column[rows + delay])]
        pairs = np.array([of_target[rows], of_column[rows + delay]])
        n_values = len(rows) / span  # means that overlap tell nothing new
        if n_values < _MIN_VALUES or not np.ptp(pairs, axis=1).all():
            continue
        correlation = abs(np.corrcoef(pairs)[0, 1])
        # Fisher's transformation has a standard error that does not depend on the correlation.
        limit = np.tanh(np.arctanh(_MAX_CORRELATION) + _STANDARD_ERRORS / np.sqrt(n_values))
        if correlation > limit:
            yield Match(float(correlation), delay)
