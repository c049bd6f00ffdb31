"""What its neighbours tell a plant: further columns of its table, and findings."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_duration, describe_time
from pvdecomp._utils.numbers import percent
from pvdecomp._utils.series import delay, row_mean, row_quantile, runs_of, trailing_sum
from pvdecomp._utils.typing import Booleans, Floats, Integers
from pvdecomp.findings import Finding
from pvdecomp.plant import USUAL_INDEX, Plant

from ._clocks import DISTRUST_DAYS, Clocks
from ._losses import find_losses
from ._readings import Readings, under_high_sun
from ._ridge import FleetRidge

COLUMNS = (
    *(f"fleet_index_{what}" for what in ("now", "1h", "3h", "change", "spread")),
    *(f"neighbours_{what}" for what in ("index_now", "index_change", "forecast", "share")),
)
Reader = Callable[[Integers, Integers], Floats]  # the columns, for origins' positions and leads
_N_NEAREST, _N_WITNESSES, _GAIN_DAYS = 5, 8, 14
_MOST_DAYS_ASTRAY = 0.04  # of the training. A clock that was wrong on more is never trusted.
_NOT_TRUSTED = "It is forecast without neighbours, and they without it."


@dataclass
class Neighbourhood:
    """What was learnt of how a group's plants go together. Arrays have an entry for each."""

    plants: list[Plant]
    likeness: Floats  # the correlations of their indices
    clocks: Clocks
    trusted: Booleans  # whether the meter's clock was right nearly throughout training
    ridge: FleetRidge | None = None

    @classmethod
    def fit(
        cls, power: pd.DataFrame, plants: list[Plant], last_lead: int
    ) -> tuple[Self, "Sky", list[list[Finding]]]:
        """Return the neighbourhood, its sky in training, and the findings of each plant."""
        readings = Readings.of(power, plants)
        index = pd.DataFrame(under_high_sun(readings.index(readings.power), readings.clear_sky))
        likeness = np.nan_to_num(index.corr(min_periods=readings.clock.steps(12)).to_numpy())
        clocks = Clocks.fit(readings, plants)
        offsets = clocks.offsets(readings, plants, likeness)
        self = cls(plants, likeness, clocks, offsets == 0)
        jumps = clocks.jumps(readings, plants, self.witnesses)
        self.trusted &= np.mean(jumps != 0, axis=0) < _MOST_DAYS_ASTRAY
        sky, weights = Sky(self, readings), row_mean(readings.clear_sky)
        self.ridge = FleetRidge.fit(
            sky.inputs, sky.filled, weights, sky.days, last_lead, readings.clock
        )
        everywhere = np.ones(len(power), bool)
        findings = [
            [*_offset(late), *sky.jumps_of(k, everywhere)][:1] for k, late in enumerate(offsets)
        ]
        return self, sky, findings

    def look(self, power: pd.DataFrame) -> "Sky":
        """Take regular readings, with a column for each of the plants."""
        return Sky(self, Readings.of(power, self.plants))

    def nearest(self, likeness: Floats, count: int) -> Floats:
        """Return a weight for each plant: 1 for those that are most alike, and else 0."""
        ranks = np.argsort(np.argsort(-np.where(self.trusted, likeness, -2), kind="stable"))
        return ((ranks < count) & self.trusted & (likeness > -2)).astype(float)

    @property
    def witnesses(self) -> Floats:
        """A row for each plant: how much each other one counts when it is checked."""
        return np.array([self.nearest(row, _N_WITNESSES) * _pull(row) for row in self.among_others])

    @property
    def among_others(self) -> Floats:
        """The likeness, with -2 for that of a plant to itself."""
        return np.where(np.eye(len(self.plants)), -2, self.likeness)


@dataclass
class Sky:
    """The clouds over a group, as its plants show them. No value depends on a later reading."""

    neighbourhood: Neighbourhood
    readings: Readings

    @cached_property
    def days(self) -> Integers:
        """Each time's day number."""
        return self.readings.clock.days(self.readings.times)

    @cached_property
    def lateness(self) -> Floats:
        """The hours by which each meter's clock was late on the day before, or 0."""
        known = self.neighbourhood
        jumps = known.clocks.jumps(self.readings, known.plants, known.witnesses)
        return np.pad(jumps, ((1, 0), (0, 0)))[self.readings.days]

    @cached_property
    def losses(self) -> Floats:
        """The share of its usual energy that a plant gives while it is behind, and else NaN."""
        weights = self.neighbourhood.witnesses
        best = (self.neighbourhood.likeness * (weights > 0)).max(axis=1)
        return find_losses(self.readings, weights, best)

    @cached_property
    def apart(self) -> Booleans:
        """Whether a plant is out of step with the others, so that neither goes by the other."""
        jumped = trailing_sum(self.lateness != 0, self.readings.clock.steps(24 * DISTRUST_DAYS))
        return ~self.neighbourhood.trusted | (jumped > 0) | ~np.isnan(self.losses)

    @cached_property
    def power(self) -> Floats:
        """The readings that serve others, less any level that a plant has kept for weeks."""
        power = np.where(self.apart, np.nan, self.readings.power)
        levels = self.readings.index(power, 24 * _GAIN_DAYS)
        gains = levels / np.maximum(row_quantile(levels, 0.5), 0.01)[:, None]
        return power / np.nan_to_num(gains, nan=1.0).clip(0.5, 2)

    @cached_property
    def index(self) -> Floats:
        """Their clear-sky index."""
        return self.readings.index(self.power)

    @cached_property
    def filled(self) -> Floats:
        """The same, where each plant that lacks one gets the mean of those that are most alike."""
        return self._fill(self.index)

    @cached_property
    def changes(self) -> Floats:
        """The last step's change, filled in the same way."""
        return np.nan_to_num(self._fill(self.index - delay(self.index, 1)))

    @cached_property
    def means(self) -> dict[str, Floats]:
        """The columns that all plants share."""
        now = row_mean(self.index)
        longer = {
            f"{hours}h": row_mean(self.readings.index(self.power, hours)) for hours in (1, 3, 24)
        }
        spread = np.sqrt(row_mean((self.index - now[:, None]) ** 2))
        return {"now": now, "change": self.changes.mean(axis=1), "spread": spread} | longer

    @cached_property
    def inputs(self) -> Floats:
        """The ridge's inputs. Those that are scaled up are penalised less."""
        means, sky = self.means, row_mean(self.readings.clear_sky)[:, None]
        now, bright = means["now"][:, None], sky / (sky + 0.15)  # a low sun's index says less
        levels = [means[span] - USUAL_INDEX for span in ("now", "1h", "3h", "24h")]
        common = 5 * np.column_stack([*levels, means["change"]])
        apart = [self.filled - now, self.changes - means["change"][:, None]]
        return np.hstack([10 + 0 * now, common, common * bright, *(one * bright for one in apart)])

    def reader(self, own: int) -> Reader:
        """Return what reads the columns of one of the plants."""
        known = self.neighbourhood
        itself = np.arange(len(known.plants)) == own
        return self._reader(known.among_others[own], itself, 1.0 * itself, self.apart[:, own])

    def reader_for(self, index: pd.Series) -> Reader:
        """Do the same for another plant, by its recent index. It borrows its nearest's ridges."""
        known, rows = self.neighbourhood, self.readings.times.get_indexer(index.index)
        theirs = pd.DataFrame(under_high_sun(self.index[rows], self.readings.clear_sky[rows]))
        theirs[-1] = index.to_numpy()
        likeness = np.nan_to_num(theirs.corr(min_periods=5).to_numpy()[-1, :-1], nan=-1)
        lenders = known.nearest(likeness, 3) * _pull(likeness)
        nobody = np.zeros(len(likeness), bool)
        apart = np.full(len(self.days), not likeness.max() > 0.5 * _usual_best(known))
        return self._reader(likeness, nobody, lenders / (lenders.sum() or 1), apart)

    def findings_of(self, own: int, wanted: Booleans) -> list[Finding]:
        """Return what is amiss with one of the plants at the ``wanted`` times."""
        return [*self.jumps_of(own, wanted), *self._losses_of(own, wanted)]

    def jumps_of(self, own: int, wanted: Booleans) -> Iterator[Finding]:
        """Report each time that the meter's clock has jumped."""
        times, late = self.readings.times, self.lateness[:, own]
        lasting = trailing_sum(late != 0, self.readings.clock.steps(24 * DISTRUST_DAYS)) > 0
        for first, last in _spans(lasting, wanted):
            jump, when = _describe(late[first]), describe_time(times[first])
            message = f"The meter's clock has jumped: in the days up to {when} it was {jump}."
            yield Finding("clock", message, _NOT_TRUSTED, times[first], times[last])

    def _losses_of(self, own: int, wanted: Booleans) -> Iterator[Finding]:
        times, shares = self.readings.times, self.losses[:, own]
        # A loss near the limit comes and goes, and is one finding.
        lasting = trailing_sum(~np.isnan(shares), self.readings.clock.steps(24)) > 0
        for first, last in _spans(lasting, wanted & ~np.isnan(shares)):
            message = (
                f"The plant has fallen behind its neighbours: at {describe_time(times[first])} it "
                f"was found to give too little, and lately {percent(shares[last])} of the usual."
            )
            action = "Look for a failed string or inverter, new shade, or snow."
            yield Finding("behind", message, action, times[first], times[last])

    def _fill(self, values: Floats) -> Floats:
        weights = _pull(self.neighbourhood.likeness)
        present = ~np.isnan(values) @ weights
        means = np.nan_to_num(values) @ weights / np.where(present > 0, present, np.nan)
        return np.where(np.isnan(values), means, values)

    def _reader(self, likeness: Floats, itself: Booleans, mix: Floats, apart: Booleans) -> Reader:
        known, ridge = self.neighbourhood, self.neighbourhood.ridge
        assert ridge is not None
        near, others = known.nearest(likeness, _N_NEAREST), known.trusted & ~itself
        near /= max(near.sum(), 1)
        share = (~np.isnan(self.index[:, others])).sum(axis=1) / max(others.sum(), 1) * ~apart
        shared = [self.means[name.removeprefix("fleet_index_")] for name in COLUMNS[:5]]
        series = np.column_stack([*shared, self.filled @ near, self.changes @ near])
        at_knots = ridge.at_knots(self.inputs, self.days, mix)

        def read(origins: Integers, leads: Integers) -> Floats:
            values = np.column_stack([series[origins], ridge.between(at_knots[origins], leads)])
            present = np.where(origins >= 0, share[origins], 0)[:, None]
            return np.hstack([np.where(present > 0, values, np.nan), present])

        return read


def _pull(likeness: Floats) -> Floats:
    return np.maximum(likeness, 0.1) ** 8


def _usual_best(known: Neighbourhood) -> float:
    return float(np.median(known.among_others.max(axis=1)))


def _spans(marks: Booleans, wanted: Booleans) -> Iterator[tuple[int, int]]:
    """Yield the start of each run of marks that has a wanted time, and the last such time."""
    for first, last in runs_of(marks):
        if len(inside := np.flatnonzero(wanted[first : last + 1])):
            yield first, first + int(inside[-1])


def _describe(hours: Any) -> str:
    size = describe_duration(pd.Timedelta(minutes=5 * round(12 * abs(hours))))
    return f"about {size} {'ahead of' if hours > 0 else 'behind'} its neighbours' clocks"


def _offset(hours: float) -> Iterator[Finding]:
    if hours:
        message = f"By its clouds and its days alike, the meter's clock is {_describe(hours)}."
        action = f"{_NOT_TRUSTED} Check its time zone, and whether a time starts or ends its step."
        yield Finding("clock", message, action, options=("timezone",))
