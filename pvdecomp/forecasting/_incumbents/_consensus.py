"""The *consensus*: a regression of the power on the incumbents, and on their recent errors.

It is fitted anew for each day, each band of leads and each set of incumbents that is present. No
model of ours takes part, so it can learn from the training period as from any other. The settings
were chosen by trial, on other days than the benchmarks score.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from pvdecomp._utils.series import trailing_sum
from pvdecomp._utils.typing import Booleans, Floats, Integers
from pvdecomp.plant import DIM, NEWEST_READINGS, RECENT_DAYS, Pairs

from .._replay import sample_past_pairs
from ._trust import TrustedIncumbents

# Days before an origin that the regression learns from, and the age at which a day counts half.
LEARNT_DAYS = 63
_HALF_LIFE_DAYS = 30
# The last lead of each band, in hours. The newest reading's worth halves from one to the next.
_BAND_ENDS_HOURS = np.array([0.25, 0.5, 1, 2, 4, 8])
N_BANDS = len(_BAND_ENDS_HOURS) + 1
# Days whose errors at one time of day give the usual error there, and the age of half weight.
_USUAL_DAYS = 21
_USUAL_HALF_LIFE_DAYS = 7
# Hours of errors that tell how today's weather departs from an incumbent's.
_TODAY_HOURS = 6
# Hours of lead over which the newest error is expected to fade to 1/e.
_FADING_HOURS = 1.5
# The coefficients that are expected of the usual error, and of today's.
_USUAL_ERROR_SHARE = 0.4
_TODAY_ERROR_SHARE = 0.2
# How far a coefficient, and the sum of the incumbents' weights, is expected to lie from its prior.
_COEFFICIENT_SPREAD = 0.1
_SCALE_SPREAD = 0.015
# Independent errors in a day. Its hours share their weather.
_ERRORS_PER_DAY = 2
# Share of the peak. Errors are taken to be at least so large, which keeps the priors in force.
_LEAST_ERROR = 1e-4


class Case(NamedTuple):
    """Some pairs that share one regression, and the past pairs from which it was learnt."""

    rows: Integers  # among the pairs that were asked for
    band: int
    present: Booleans  # which incumbents take part
    forecast: Floats  # the consensus at those rows, in units of the peak
    past_rows: Integers  # among the band's past pairs
    past_forecast: Floats
    past_weights: Floats


def band_of(hours_ahead: Floats) -> Integers:
    """Return the number of each lead's band."""
    return _BAND_ENDS_HOURS.searchsorted(hours_ahead)


@dataclass
class Consensus:
    """The consensus in one history, for origins up to those of ``pairs``, from ``first_day`` on."""

    incumbents: TrustedIncumbents
    pairs: Pairs
    first_day: int
    leads: Integers  # all of the model's
    prior_weights: Floats  # shape (n_incumbents,)

    def __post_init__(self) -> None:
        self._past_by_band: dict[int, Pairs] = {}

    def cases(self, pairs: Pairs, without: tuple[str, ...] = ()) -> Iterator[Case]:
        """Yield the consensus for each group of pairs that has any incumbent.

        The errors that come from the sources ``without`` count as 0.
        """
        values = self.incumbents.at(pairs)
        kinds = np.column_stack([band_of(pairs.hours_ahead), ~np.isnan(values)])
        distinct_kinds, kind_of_pair = np.unique(kinds, axis=0, return_inverse=True)
        origin_days = pairs.history.days[pairs.origins]
        for number, (band, *marks) in enumerate(distinct_kinds):
            present = np.array(marks, dtype=bool)
            if not present.any():
                continue
            rows = np.flatnonzero(kind_of_pair.ravel() == number)
            inputs = self._inputs(pairs.take(rows), present, without)
            past = self.past(band)
            past_inputs, actual, past_days = self._inputs(past, present), past.actual, past.days
            is_complete = ~np.isnan(past_inputs).any(axis=1)
            prior = np.r_[self._weights_of(present), _USUAL_ERROR_SHARE, _TODAY_ERROR_SHARE, 1.0]
            for day in np.unique(origin_days[rows]):
                ages = day - past_days
                learnt = np.flatnonzero(is_complete & (ages > 0) & (ages <= LEARNT_DAYS))
                weights = 0.5 ** (ages[learnt] / _HALF_LIFE_DAYS)
                X = past_inputs[learnt]
                n_days = len(np.unique(ages[learnt]))
                coefficients = regress(X, actual[learnt], weights, n_days, prior, present.sum())
                of_day = origin_days[rows] == day
                forecast = np.maximum((inputs[of_day] * coefficients).sum(axis=1), 0)
                yield Case(rows[of_day], band, present, forecast, learnt, X @ coefficients, weights)

    def past(self, band: int) -> Pairs:
        """Return a sample of the measured pairs, at one band's leads, that may be learnt from."""
        if band not in self._past_by_band:
            history = self.pairs.history
            days = np.arange(self.first_day - LEARNT_DAYS, history.days[self.pairs.origins.max()])
            leads = self.leads[band_of(self.leads * history.plant.step_hours) == band]
            # A horizon may be asked for that starts before the model's own.
            leads = leads if len(leads) else self.leads[:1]
            past = sample_past_pairs(self.pairs, days, [leads], self.leads[-1], after_ns=None)
            self._past_by_band[band] = past
        return self._past_by_band[band]

    def _weights_of(self, present: Booleans) -> Floats:
        """Return the prior weights of some incumbents, raised to make up for the absent ones."""
        weights = self.prior_weights[present]
        return weights + (self.prior_weights.sum() - weights.sum()) / len(weights)

    def _inputs(self, pairs: Pairs, present: Booleans, without: tuple[str, ...] = ()) -> Floats:
        """Return the present incumbents, and then their usual, today's and their newest error."""
        weights = self._weights_of(present)
        today, newest = (index[pairs.origins] for index in self._errors_as_index)
        clear_sky = pairs.clear_sky[:, None] * (NEWEST_READINGS not in without)
        errors = [
            self._usual_errors[pairs.curve_positions] * (RECENT_DAYS not in without),
            today * clear_sky,
            newest * clear_sky * np.exp(-pairs.hours_ahead / _FADING_HOURS)[:, None],
        ]
        pooled = [(error[:, present] * weights).sum(axis=1) for error in errors]
        return np.column_stack([self.incumbents.at(pairs)[:, present], *pooled])

    @cached_property
    def _usual_errors(self) -> Floats:
        """Each incumbent's mean error at the same time of the days before, or 0 without any."""
        weights = 0.5 ** (np.arange(_USUAL_DAYS) / _USUAL_HALF_LIFE_DAYS)
        history = self.incumbents.history
        earlier = (history.days_before(own, _USUAL_DAYS) for own in self.incumbents.errors.T)
        means = [(np.nan_to_num(days) * weights).sum(axis=1) / weights.sum() for days in earlier]
        return np.column_stack(means)

    @cached_property
    def _errors_as_index(self) -> tuple[Floats, Floats]:
        """Each incumbent's errors over the clear sky: those of the last hours, and the newest."""
        history = self.incumbents.history

        def index(steps: int) -> Floats:
            # The dim light of dawn tells little, and must not be magnified.
            clear_sky = trailing_sum(history.clear_sky, steps) + DIM * steps
            sums = [trailing_sum(own, steps) for own in self.incumbents.errors.T]
            return np.column_stack(sums) / clear_sky[:, None]

        return index(history.plant.steps(_TODAY_HOURS)), index(1)


def regress(
    X: Floats, y: Floats, weights: Floats, n_days: int, prior: Floats, n_incumbents: int
) -> Floats:
    """Return the non-negative coefficients of a weighted regression, shrunk towards a prior.

    The rows come from ``n_days`` days, and X's first columns are the incumbents. The more they
    err, the more the prior counts, as in Bayes's rule.
    """
    if len(y) <= len(prior):
        return prior
    roots = np.sqrt(weights)
    X, y = X * roots[:, None], y * roots
    misses = y - X @ np.linalg.lstsq(X, y, rcond=None)[0]
    noise = np.sqrt((misses @ misses + _LEAST_ERROR**2 * len(y)) / (_ERRORS_PER_DAY * n_days))
    is_incumbent = np.arange(len(prior)) < n_incumbents
    priors = noise * np.vstack(
        [np.eye(len(prior)) / _COEFFICIENT_SPREAD, is_incumbent / _SCALE_SPREAD]
    )
    return np.asarray(nnls(np.vstack([X, priors]), np.r_[y, priors @ prior])[0])
