"""How far the mean of a series of losses may be off by chance, when its values hang together."""

import numpy as np
import pandas as pd
from scipy import stats

from pvdecomp._utils.typing import Floats, Integers

Variance = tuple[float, float]  # and its degrees of freedom
# Two seeds of one model can differ by this share of RMSE, beyond the chance of the test period.
EFFECT_OF_A_SEED = 0.05
_FEWEST_BLOCKS = 5
# Longer blocks are needed if chance gives their excess of variance less often than this. They are
# then tried up to this many times as long again, since a short series shows too little of it.
_SUSPICION, _MARGIN = 0.2, 4


def variances_of_mean(
    values: Floats, times: pd.Index, weights: Floats, horizon: int
) -> list[Variance]:
    """Return the variances that a weighted mean may have. A test must hold under all of them.

    ``times`` may repeat, and are dates, or else row numbers. The weights sum to 1.
    """
    deviations = weights * (values - weights @ values)
    if not isinstance(times, pd.DatetimeIndex):
        return _by_blocks(_sums(np.unique(times, return_inverse=True)[1], deviations), horizon)
    found = []
    for days in (day_numbers(times), day_numbers(times, np.abs(values))):
        sums = _sums(days, deviations)
        if (n := len(sums)) < 2:
            return []
        overlap = (horizon - 1) * n // times.nunique()
        variance = max(newey_west(sums, 0), newey_west(sums, max(overlap, _bandwidth(sums))))
        found.append((variance * n / (n - 1), n - 1.0))
    return found


def day_numbers(times: pd.DatetimeIndex, activity: Floats | None = None) -> Integers:
    """Count the days from 0. They start at midnight, or in the hour of the least ``activity``.

    That is for a plant far from its clock's meridian, whose daylight crosses midnight.
    """
    clock = times.tz_localize(None)
    start = 0 if activity is None else pd.Series(activity).groupby(clock.hour).mean().idxmin()
    return np.unique((clock - pd.Timedelta(hours=start)).normalize(), return_inverse=True)[1]


def newey_west(deviations: Floats, max_lag: int) -> float:
    """Return Newey and West's variance of the sum of an autocorrelated, centred series."""
    lags = range(1, min(max_lag, len(deviations) - 1) + 1)
    shared = sum((1 - k / (max_lag + 1)) * (deviations[k:] @ deviations[:-k]) for k in lags)
    return float(deviations @ deviations + 2 * shared)


def largest_pvalue(gap: float, variances: list[Variance], others: list[Variance]) -> float:
    """Test a gap by Student's t under each variance, to which the ``others`` are added.

    The degrees of freedom of the sum are Satterthwaite's.
    """
    pvalues = []
    for one in variances if gap else ():
        sizes, freedoms = np.transpose([one, *others])
        if not (total := sizes.sum()):
            pvalues.append(0.0)
            continue
        freedom = 1 / ((sizes / total) ** 2 / freedoms).sum()
        pvalues.append(float(2 * stats.t.sf(abs(gap) / np.sqrt(total), freedom)))
    return max(pvalues, default=1.0)


def holm(pvalues: Floats) -> Floats:
    """Correct p-values for their number. statsmodels' form collects garbage on every call."""
    order, corrected = pvalues.argsort(), np.empty(len(pvalues))
    corrected[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1))
    return corrected.clip(0, 1)


def _sums(groups: Integers, values: Floats) -> Floats:
    return np.bincount(groups, values).astype(float)


def _bandwidth(deviations: Floats) -> int:
    """Return Andrews' number of lags."""
    rho = np.clip(deviations[1:] @ deviations[:-1] / (deviations @ deviations or 1.0), 0, 0.97)
    return int(1.1447 * (len(deviations) * (2 * rho / (1 - rho**2)) ** 2) ** (1 / 3))


def _by_blocks(deviations: Floats, horizon: int) -> list[Variance]:
    """Without dates, lengthen blocks of rows until their sums behave as if independent."""
    n = len(deviations)
    if (most := n // horizon) < 2:
        return []
    fewest = min(_FEWEST_BLOCKS, most)
    counts = np.geomspace(fewest, most, int(np.log(most / fewest) / np.log(1.3)) + 2)
    variances, needed = {}, most
    for count in np.unique(counts.round().astype(int))[::-1]:
        sums = np.add.reduceat(deviations, np.arange(count) * n // count)
        variances[count] = sums @ sums * count / (count - 1)
        by_chance = stats.chi2.isf(_SUSPICION, count - 1) / (count - 1)
        needed = count if variances[count] > by_chance * variances[needed] else needed
    return [(one, k - 1.0) for k, one in variances.items() if needed / _MARGIN <= k <= needed]
