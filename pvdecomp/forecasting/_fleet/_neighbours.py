"""How a group's plants go together, and what their readings tell each plant about its clouds."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_duration, describe_time
from pvdecomp._utils.numbers import percent
from pvdecomp._utils.series import delay, row_mean, row_quantile, runs_of, trailing_sum
from pvdecomp._utils.typing import Booleans, Floats, Integers
from pvdecomp.findings import Finding
from pvdecomp.plant import USUAL_INDEX, Plant

from ._clocks import DISTRUST_DAYS, Clocks
from ._columns import GROUP_COLUMNS, ColumnReader
from ._losses import find_losses
from ._readings import Readings, under_high_sun
from ._ridge import FleetRidge

# The most correlated plants, whose mean index is a column of a plant's table. Chosen by trial.
_N_NEAREST = 5
# The most correlated plants that a plant's clock and energy are checked against. Chosen by trial.
_N_WITNESSES = 8
# The most correlated plants, whose ridge models a new plant uses. Chosen by trial.
_N_RIDGE_DONORS = 3
# Days over which a plant's level against the others is measured. Weather evens out in that time.
_LEVEL_DAYS = 14
# Bounds of that level. Beyond them it is a fault, which scaling would hide.
_LEVEL_RANGE = (0.5, 2)
# Share of the training days with a wrong clock, from which on the meter is never trusted.
_MAX_WRONG_CLOCK_SHARE = 0.04
# Hours of shared bright readings that a learnt plant's correlation needs to be more than chance.
_MIN_SHARED_HOURS = 12
# The same for a new plant, in steps. It may have only two days.
_MIN_SHARED_STEPS_OF_NEW_PLANT = 5
# A new plant has neighbours if its best correlation is this share of a learnt plant's usual best.
_MIN_RELATIVE_LIKENESS = 0.5
# A neighbour counts by its correlation to this power, so that the nearest few outweigh the rest.
_WEIGHT_EXPONENT = 8
# The least correlation in that weight, so that some plant always stands in for a missing one.
_MIN_WEIGHTED_LIKENESS = 0.1
# Stands for a plant that must not be chosen. It is below any correlation.
_EXCLUDED = -2
# Clear sky, as a share of the peak, at which an index counts half. A low sun's says less.
_HALF_TRUST_CLEAR_SKY = 0.15
# Factors on the ridge's intercept and on the group's means. Larger inputs are penalised less.
_INTERCEPT_SCALE = 10.0
_GROUP_MEAN_SCALE = 5

_NOT_TRUSTED = "It is forecast without neighbours, and they without it."


@dataclass
class Neighbourhood:
    """The fitted relations among a group's plants: correlations, clocks and a linear forecast."""

    plants: list[Plant]
    likeness: Floats  # the correlations of their clear-sky indices: shape (n_plants, n_plants)
    clocks: Clocks
    trusted: Booleans  # whether each meter's clock was right nearly throughout training
    ridge: FleetRidge | None = None  # set last in ``fit``, since its inputs need all the above

    @classmethod
    def fit(
        cls, power: pd.DataFrame, plants: list[Plant], last_lead: int
    ) -> tuple[Self, "NeighbourInputs", list[list[Finding]]]:
        """Return the neighbourhood, its inputs in training, and each plant's clock findings."""
        readings = Readings.of(power, plants)
        index = pd.DataFrame(under_high_sun(readings.index(readings.power), readings.clear_sky))
        correlations = index.corr(min_periods=readings.clock.steps(_MIN_SHARED_HOURS))
        likeness = np.nan_to_num(correlations.to_numpy())
        clocks = Clocks.fit(readings, plants)
        offsets = clocks.constant_offsets(readings, plants, likeness)
        self = cls(plants, likeness, clocks, trusted=offsets == 0)
        jumps = clocks.jumps(readings, plants, self.witness_weights)
        self.trusted &= np.mean(jumps != 0, axis=0) < _MAX_WRONG_CLOCK_SHARE
        inputs = NeighbourInputs(self, readings)
        self.ridge = FleetRidge.fit(
            inputs.ridge_inputs,
            inputs.filled_index,
            weights=row_mean(readings.clear_sky),
            days=inputs.days,
            last_lead=last_lead,
            clock=readings.clock,
        )
        at_any_time = np.ones(len(power), bool)
        findings = [
            [_offset_finding(hours)] if hours else list(inputs.clock_findings(k, at_any_time))[:1]
            for k, hours in enumerate(offsets)
        ]
        return self, inputs, findings

    def observe(self, power: pd.DataFrame) -> "NeighbourInputs":
        """Return the neighbours' inputs from regular readings, with a column for each plant."""
        return NeighbourInputs(self, Readings.of(power, self.plants))

    def nearest(self, likeness: Floats, count: int) -> Floats:
        """Return 1 for the ``count`` most correlated plants whose clock is right, and else 0."""
        order = np.argsort(-np.where(self.trusted, likeness, _EXCLUDED), kind="stable")
        is_near = np.argsort(order) < count
        return (is_near & self.trusted & (likeness > _EXCLUDED)).astype(float)

    @property
    def witness_weights(self) -> Floats:
        """For each plant a row with the weights of the others that it is checked against."""
        rows = self.likeness_to_others
        return np.array([self.nearest(row, _N_WITNESSES) * _as_weights(row) for row in rows])

    @property
    def likeness_to_others(self) -> Floats:
        """The correlations, with each plant excluded from being its own neighbour."""
        return np.where(np.eye(len(self.plants)), _EXCLUDED, self.likeness)


@dataclass
class NeighbourInputs:
    """The clouds over a group as its plants' readings show them, for their tables and checks.

    Arrays have a row for each time and a column for each plant. No value depends on a later one.
    """

    neighbourhood: Neighbourhood
    readings: Readings

    @cached_property
    def days(self) -> Integers:
        """Each time's day, counted from 1970 and cut at the group's solar midnight."""
        return self.readings.clock.days(self.readings.times)

    @cached_property
    def clock_errors(self) -> Floats:
        """The hours by which each meter's clock was ahead on the day before, or 0."""
        fitted = self.neighbourhood
        jumps = fitted.clocks.jumps(self.readings, fitted.plants, fitted.witness_weights)
        return np.pad(jumps, ((1, 0), (0, 0)))[self.readings.days]

    @cached_property
    def losses(self) -> Floats:
        """The share of its usual energy that a plant gives while it is behind, and else NaN."""
        weights = self.neighbourhood.witness_weights
        best_likeness = (self.neighbourhood.likeness * (weights > 0)).max(axis=1)
        return find_losses(self.readings, weights, best_likeness)

    @cached_property
    def is_isolated(self) -> Booleans:
        """Whether a wrong clock or a loss keeps a plant from using or serving its neighbours."""
        distrust_steps = self.readings.clock.steps(24 * DISTRUST_DAYS)
        has_jumped = trailing_sum(self.clock_errors != 0, distrust_steps) > 0
        return ~self.neighbourhood.trusted | has_jumped | ~np.isnan(self.losses)

    @cached_property
    def power(self) -> Floats:
        """The readings that serve as inputs, each divided by its plant's level in recent weeks."""
        power = np.where(self.is_isolated, np.nan, self.readings.power)
        index = self.readings.index(power, 24 * _LEVEL_DAYS)
        levels = index / np.maximum(row_quantile(index, 0.5), 0.01)[:, None]
        return power / np.nan_to_num(levels, nan=1.0).clip(*_LEVEL_RANGE)

    @cached_property
    def index(self) -> Floats:
        """Each plant's clear-sky index, or NaN where it has no reading to trust."""
        return self.readings.index(self.power)

    @cached_property
    def filled_index(self) -> Floats:
        """Each plant's clear-sky index, with its gaps filled from the most correlated plants."""
        return self._fill_from_neighbours(self.index)

    @cached_property
    def index_changes(self) -> Floats:
        """Each plant's change of index in the last step, filled from its neighbours or with 0."""
        return np.nan_to_num(self._fill_from_neighbours(self.index - delay(self.index, 1)))

    @cached_property
    def group_statistics(self) -> dict[str, Floats]:
        """The group's mean index now and over the last hours, its change, and its spread."""
        now = row_mean(self.index)
        statistics = {
            "now": now,
            "change": self.index_changes.mean(axis=1),
            "spread": np.sqrt(row_mean((self.index - now[:, None]) ** 2)),
        }
        for hours in (1, 3, 24):
            statistics[f"{hours}h"] = row_mean(self.readings.index(self.power, hours))
        return statistics

    @cached_property
    def ridge_inputs(self) -> Floats:
        """The ridge's inputs: an intercept, the group's means, and each plant's difference."""
        group = self.group_statistics
        now = group["now"][:, None]
        clear_sky = row_mean(self.readings.clear_sky)[:, None]
        trust = clear_sky / (clear_sky + _HALF_TRUST_CLEAR_SKY)
        levels = [group[span] - USUAL_INDEX for span in ("now", "1h", "3h", "24h")]
        means = _GROUP_MEAN_SCALE * np.column_stack([*levels, group["change"]])
        return np.hstack(
            [
                np.where(np.isnan(now), np.nan, _INTERCEPT_SCALE),
                means,
                means * trust,
                (self.filled_index - now) * trust,
                (self.index_changes - group["change"][:, None]) * trust,
            ]
        )

    def column_reader(self, number: int) -> ColumnReader:
        """Return the function that reads the neighbours' columns for one of the group's plants."""
        is_itself = np.arange(len(self.neighbourhood.plants)) == number
        likeness = self.neighbourhood.likeness_to_others[number]
        return self._reader(likeness, is_itself, 1.0 * is_itself, self.is_isolated[:, number])

    def column_reader_for_new_plant(self, index: pd.Series) -> ColumnReader:
        """Return the function that reads the neighbours' columns for a plant outside the group.

        Its recent clear-sky ``index`` finds its neighbours, and it uses the ridge models of the
        three most correlated plants.
        """
        fitted = self.neighbourhood
        rows = self.readings.times.get_indexer(index.index)
        indices = pd.DataFrame(under_high_sun(self.index[rows], self.readings.clear_sky[rows]))
        indices["new"] = index.to_numpy()
        correlations = indices.corr(min_periods=_MIN_SHARED_STEPS_OF_NEW_PLANT).to_numpy()
        likeness = np.nan_to_num(correlations[-1, :-1], nan=-1)
        donors = fitted.nearest(likeness, _N_RIDGE_DONORS) * _as_weights(likeness)
        usual_best = np.median(fitted.likeness_to_others.max(axis=1))
        has_neighbours = likeness.max() > _MIN_RELATIVE_LIKENESS * usual_best
        return self._reader(
            likeness,
            is_itself=np.zeros(len(likeness), bool),
            ridge_weights=donors / (donors.sum() or 1),
            is_isolated=np.full(len(self.days), not has_neighbours),
        )

    def findings(self, number: int, is_wanted: Booleans) -> list[Finding]:
        """Return one plant's findings on its clock and on lost energy, at the wanted times."""
        return [*self.clock_findings(number, is_wanted), *self._loss_findings(number, is_wanted)]

    def clock_findings(self, number: int, is_wanted: Booleans) -> Iterator[Finding]:
        """Yield a finding for each jump of one plant's clock that bears on a wanted time."""
        times = self.readings.times
        hours = self.clock_errors[:, number]
        is_distrusted = trailing_sum(hours != 0, self.readings.clock.steps(24 * DISTRUST_DAYS)) > 0
        for first, last in _wanted_runs(is_distrusted, is_wanted):
            jump = _describe_offset(hours[first])
            when = describe_time(times[first])
            message = f"The meter's clock has jumped: in the days up to {when} it was {jump}."
            yield Finding("clock", message, _NOT_TRUSTED, times[first], times[last])

    def _loss_findings(self, number: int, is_wanted: Booleans) -> Iterator[Finding]:
        """Yield a finding for each period in which one plant is behind at a wanted time."""
        times = self.readings.times
        shares = self.losses[:, number]
        # A loss near the threshold comes and goes within a day, and is one finding.
        is_behind = trailing_sum(~np.isnan(shares), self.readings.clock.steps(24)) > 0
        for first, last in _wanted_runs(is_behind, is_wanted & ~np.isnan(shares)):
            message = (
                f"The plant has fallen behind its neighbours: at {describe_time(times[first])} it "
                f"was found to give too little, and lately {percent(shares[last])} of the usual."
            )
            action = "Look for a failed string or inverter, new shade, or snow."
            yield Finding("behind", message, action, times[first], times[last])

    def _fill_from_neighbours(self, values: Floats) -> Floats:
        """Replace each NaN by the other plants' mean at that time, weighted by correlation."""
        weights = _as_weights(self.neighbourhood.likeness)
        present = ~np.isnan(values) @ weights
        means = np.nan_to_num(values) @ weights / np.where(present > 0, present, np.nan)
        return np.where(np.isnan(values), means, values)

    def _reader(
        self, likeness: Floats, is_itself: Booleans, ridge_weights: Floats, is_isolated: Booleans
    ) -> ColumnReader:
        """Return the function that reads the neighbours' columns for a plant with this likeness."""
        fitted = self.neighbourhood
        ridge = fitted.ridge
        assert ridge is not None
        near = fitted.nearest(likeness, _N_NEAREST)
        near /= max(near.sum(), 1)
        others = fitted.trusted & ~is_itself
        n_present = (~np.isnan(self.index[:, others])).sum(axis=1)
        share_present = n_present / max(others.sum(), 1) * ~is_isolated
        group = [self.group_statistics[name.removeprefix("fleet_index_")] for name in GROUP_COLUMNS]
        by_time = np.column_stack([*group, self.filled_index @ near, self.index_changes @ near])
        at_knots = ridge.predict_at_knots(self.ridge_inputs, self.days, ridge_weights)

        def read(origins: Integers, leads: Integers) -> Floats:
            forecast = ridge.interpolate(at_knots[origins], leads)
            values = np.column_stack([by_time[origins], forecast])
            share = np.where(origins >= 0, share_present[origins], 0)[:, None]
            return np.hstack([np.where(share > 0, values, np.nan), share])

        return read


def _as_weights(likeness: Floats) -> Floats:
    """Turn correlations into weights, which strongly favour the most correlated plants."""
    return np.maximum(likeness, _MIN_WEIGHTED_LIKENESS) ** _WEIGHT_EXPONENT


def _wanted_runs(marks: Booleans, is_wanted: Booleans) -> Iterator[tuple[int, int]]:
    """Yield the first position and the last wanted one, for each run of marks that has any."""
    for first, last in runs_of(marks):
        if len(inside := np.flatnonzero(is_wanted[first : last + 1])):
            yield first, first + int(inside[-1])


def _describe_offset(hours: float) -> str:
    """Return a phrase on how far a clock is ahead of or behind its neighbours', to 5 minutes."""
    size = describe_duration(pd.Timedelta(minutes=5 * round(12 * abs(hours))))
    return f"about {size} {'ahead of' if hours > 0 else 'behind'} its neighbours' clocks"


def _offset_finding(hours: float) -> Finding:
    """Return the finding for a meter whose clock is always ahead by these hours."""
    message = f"By its clouds and its days alike, the meter's clock is {_describe_offset(hours)}."
    action = f"{_NOT_TRUSTED} Check its time zone, and whether a time starts or ends its step."
    return Finding("clock", message, action, options=("timezone",))
