"""The total of a fleet. The plants' errors partly cancel, so their intervals do not add up.

Their *summands* do: the forecast, its ``error``, and the offset of each quantile from the forecast.
The summed error's normal score among the summed offsets is then calibrated like one plant's: on
the last weeks, and at first on held-out days of the training.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pvdecomp._utils.series import DAY
from pvdecomp._utils.typing import Booleans, Floats, Integers
from pvdecomp._utils.zones import local_dates
from pvdecomp.intervals import central_probabilities
from pvdecomp.plant import Horizon, Plant

from .._replay import REPLAY_DAYS, lead_group_ends
from .._schedule import ScheduleOptions, tabulate_schedule
from .._tables import OFFSET_COLUMNS, interval_columns
from .._uncertainty._calibration import calibrate, independent_errors_per_day
from .._uncertainty._errors import (
    KNOT_SCORES,
    N_PRIOR_SCORES,
    even_probabilities,
    require_errors,
    to_scores,
    to_values,
)

_PRIOR_PROBABILITIES = even_probabilities(N_PRIOR_SCORES)
# Scores that a prior needs. Standard normal ones make up for any that lack.
_MIN_PRIOR_SCORES = 30
# The least time between calibration origins. Each costs a forecast of every plant, and closer
# ones err alike.
_CALIBRATION_SPACING = pd.Timedelta(minutes=90)
# Calibration origins within the length of a horizon, for the same reason.
_CALIBRATIONS_PER_HORIZON = 4
# Share of the widest spread below which a step is twilight. Its scores would widen the whole day.
_TWILIGHT_SPREAD = 0.05
# The total's errors that make a full day, for a group of leads and for a day's energy.
_STEP_ERRORS_IN_A_FULL_DAY = 2
_ENERGY_ERRORS_IN_A_FULL_DAY = 1
# Rows of summands, about 2 MB, that wait to be added up. Adding small tables one by one is slow.
_MAX_UNSUMMED_ROWS = 15_000


def sparse_stride(step: pd.Timedelta, least: int = 1, most: float = np.inf) -> int:
    """Return the steps between origins that are about 90 minutes apart, from ``least`` to ``most``.

    The stride has no factor in common with a day's steps, so each time of day gets its turn.
    """
    steps_per_day = round(DAY / step)
    stride = max(round(_CALIBRATION_SPACING / step), least)
    while np.gcd(stride, steps_per_day) > 1:
        stride += 1
    while stride > most or np.gcd(stride, steps_per_day) > 1:
        stride -= 1
    return stride


def calibration_origins(times: pd.DatetimeIndex, clock: Plant, last_lead: int) -> pd.DatetimeIndex:
    """Return the times whose forecasts calibrate the total: by the clock, so that calls agree."""
    stride = sparse_stride(clock.step, last_lead // _CALIBRATIONS_PER_HORIZON)
    return times[times.as_unit("ns").asi8 // clock.step_ns % stride == 0]


def recent_calibration_origins(
    times: pd.DatetimeIndex,
    origins: pd.DatetimeIndex,
    clock: Plant,
    last_lead: int,
    horizon: Horizon,
    zone: Any,
) -> pd.DatetimeIndex:
    """Return the calibration origins in the three weeks before each origin, and after training."""
    n_days = REPLAY_DAYS + 1 + int(last_lead / clock.steps_per_day)
    days = np.unique(clock.days(origins))[:, None] - np.arange(1, n_days + 1)
    times = times[np.isin(clock.days(times), days) & (times.as_unit("ns").asi8 > clock.end_ns)]
    if horizon.day == 0:  # nothing is left of today after its last step
        times = times[local_dates(times + clock.step, zone) == local_dates(times, zone)]
    return calibration_origins(times, clock, last_lead)


def as_one_plant(summands: pd.DataFrame) -> pd.DataFrame:
    """Return one plant's summands with each origin once, and a column ``plants`` that counts 1."""
    return summands[~summands.duplicated(["origin", "time"])].assign(plants=1)


def add_up(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Return the sum of tables of summands, indexed and sorted by origin, time and lead."""
    return pd.concat(tables).groupby(["origin", "time", "lead"]).sum()


def add_up_if_large(tables: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Return tables of summands as they are, or their sum alone if they take much memory."""
    if len(tables) < 2 or sum(map(len, tables)) < _MAX_UNSUMMED_ROWS:
        return tables
    return [add_up(tables).reset_index()]


def sum_by_local_day(summands: pd.DataFrame, zone: Any) -> pd.DataFrame:
    """Add up summands over each origin's local days, and count the ``steps``.

    The index gains the ``day``. Its ``time`` and ``lead`` are those of the day's last step.
    """
    steps = summands.reset_index().assign(steps=1)
    steps["day"] = local_dates(pd.DatetimeIndex(steps["time"]), zone)
    keys = [name for name in summands.index.names if name not in ("time", "lead")]
    rules = dict.fromkeys([*summands, "steps"], "sum") | {"time": "max", "lead": "max"}
    return steps.groupby([*keys, "day"]).agg(rules).set_index(["time", "lead"], append=True)


def error_scores(summands: pd.DataFrame) -> Floats:
    """Return the normal score of each row's ``error`` among that row's quantile offsets."""
    offsets = summands[OFFSET_COLUMNS].to_numpy()
    return to_scores(KNOT_SCORES, offsets, summands["error"].to_numpy())


def as_prior(scores: Floats) -> Floats:
    """Return evenly spaced quantiles of normal scores, padded with standard ones if too few."""
    assumed = ndtri(even_probabilities(max(_MIN_PRIOR_SCORES - len(scores), 0)))
    return np.quantile(np.r_[scores, assumed], _PRIOR_PROBABILITIES)


@dataclass
class TotalErrors:
    """The normal scores of the total's errors in training, from which its intervals start."""

    leads: Integers
    priors: list[Floats]  # for each group of leads
    energy_prior: Floats
    least_spread: float  # for each plant, in power's unit. Below it an error does not calibrate.

    @classmethod
    def fit(cls, summands: pd.DataFrame, leads: Integers, zone: Any) -> Self:
        """Learn from the held-out forecasts of the training period, summed over the plants."""
        spreads = _spread(summands) / summands["plants"].to_numpy()
        least = _TWILIGHT_SPREAD * float(np.quantile(spreads, 0.95)) if len(spreads) else 0.0
        bright = summands[spreads > least]
        scores = error_scores(bright)
        group_ends = lead_group_ends(leads)
        groups = group_ends.searchsorted(bright.index.get_level_values("lead"))
        priors = []
        for group in range(len(group_ends)):
            of_group = scores[groups == group]
            priors.append(as_prior(of_group if len(of_group) > _MIN_PRIOR_SCORES else scores))
        days = sum_by_local_day(summands, zone)
        return cls(leads, priors, as_prior(error_scores(days[_is_bright(days, least)])), least)

    def quantiles(
        self,
        summands: pd.DataFrame,
        past: pd.DataFrame,
        probabilities: Floats,
        clock: Plant,
        n_plants: int,
    ) -> Floats:
        """Return the total's quantiles for summands of steps or days: (n_rows, n_probabilities).

        ``past`` has the same summands, with their errors, at the calibration origins. ``n_plants``
        were summed in training.
        """
        scores = self._calibrated_scores(summands, past, probabilities, clock, n_plants)
        # Plants that are late or limited together also err together, unlike on the calibrating
        # days. So their share moves the scores outwards, to those of the plants' own intervals.
        disturbed = (summands["disturbed_spread"] / summands["normal_spread"]).fillna(0).to_numpy()
        side = np.sign(probabilities - 0.5)
        shortfall = np.maximum(side * (ndtri(probabilities) - scores), 0)
        scores += disturbed[:, None] * side * shortfall
        point = summands["forecast"].to_numpy()
        offsets = to_values(KNOT_SCORES, summands[OFFSET_COLUMNS].to_numpy(), scores)
        return np.clip(point[:, None] + offsets, 0, summands[["highest"]].to_numpy())

    def _calibrated_scores(
        self,
        summands: pd.DataFrame,
        past: pd.DataFrame,
        probabilities: Floats,
        clock: Plant,
        n_plants: int,
    ) -> Floats:
        """Return the normal score of each quantile, with shape (n_rows, n_probabilities)."""
        is_daily = "steps" in summands
        group_ends = self.leads[-1:] if is_daily else lead_group_ends(self.leads)
        past = past[_is_bright(past, self.least_spread)].sort_index(level="time")
        past_scores = error_scores(past)
        past_days = clock.days(past.index.get_level_values("time"))
        past_groups = group_ends.searchsorted(past.index.get_level_values("lead"))
        plants_summed = summands["plants"] / summands.get("steps", 1)
        cases = pd.DataFrame(
            {
                "group": group_ends.searchsorted(summands.index.get_level_values("lead")),
                "day": clock.days(summands.index.get_level_values("origin")),
                "share": np.minimum(plants_summed.to_numpy() / n_plants, 1),
            }
        )
        scores = np.empty((len(summands), len(probabilities)))
        for (group, day, share), rows in cases.groupby(list(cases)).indices.items():
            prior = self.energy_prior if is_daily else self.priors[group]
            # Less cancels among fewer plants, so the prior moves towards one plant's.
            prior = prior + (1 - share) ** 2 * (ndtri(_PRIOR_PROBABILITIES) - prior)
            leads = self.leads[group_ends.searchsorted(self.leads) == group]
            scores[rows] = calibrate(
                prior,
                past_scores[past_groups == group],
                past_days[past_groups == group],
                day,
                probabilities,
                full_day=_ENERGY_ERRORS_IN_A_FULL_DAY if is_daily else _STEP_ERRORS_IN_A_FULL_DAY,
                independent_per_day=independent_errors_per_day(leads, clock),
                is_sparse=True,
            )
        return scores


@dataclass
class TotalForecast:
    """The sum of a fleet's forecasts, of which the total's steps, energy and schedule are views."""

    summands: pd.DataFrame
    past: pd.DataFrame  # the summands at the calibration origins, with their errors
    errors: TotalErrors | None
    clock: Plant
    zone: Any  # of the local day
    n_plants: int  # in training

    def table(self, levels: Floats) -> pd.DataFrame:
        """Return each step's total and its intervals, with the origins in time order."""
        return self._with_intervals(self.summands, self.past, levels).reset_index()

    def energy(self, levels: Floats) -> pd.DataFrame:
        """Return the total's energy and its intervals, for each origin and local day."""
        days = sum_by_local_day(self.summands, self.zone)
        past_days = sum_by_local_day(self.past, self.zone)
        table = self._with_intervals(days, past_days, levels).assign(hours=days["steps"])
        table *= self.clock.step / pd.Timedelta(hours=1)
        table = table.droplevel(["time", "lead"]).rename(columns={"forecast": "energy"})
        return table.reset_index()

    def schedule(
        self, parts: list[pd.DataFrame], options: ScheduleOptions, levels: Floats
    ) -> pd.DataFrame:
        """Return the total's schedule, from each plant's summands for the schedule's intervals."""
        keys = ["origin", "start", "end", "lead"]
        plants = [part.drop_duplicates(keys).assign(plants=1) for part in parts]
        summands = pd.concat(plants).groupby(keys).sum()
        quantiles = self._quantiles(summands, self.past, options.probabilities(levels))
        forecast, highest = summands[["forecast", "highest"]].to_numpy().T
        intervals = summands.index.to_frame(index=False)
        return tabulate_schedule(intervals, forecast, quantiles, highest, options, levels)

    def _quantiles(
        self, summands: pd.DataFrame, past: pd.DataFrame, probabilities: Floats
    ) -> Floats:
        """Return the quantiles of each row of summands, with shape (n_rows, n_probabilities)."""
        if not len(probabilities):
            return np.empty((len(summands), 0))
        errors = require_errors(self.errors)
        return errors.quantiles(summands, past, probabilities, self.clock, self.n_plants)

    def _with_intervals(
        self, summands: pd.DataFrame, past: pd.DataFrame, levels: Floats
    ) -> pd.DataFrame:
        """Return the summed ``forecast`` and each level's bounds, with the summands' index."""
        bounds = self._quantiles(summands, past, central_probabilities(levels))
        columns = interval_columns(summands["forecast"].to_numpy(), bounds, levels)
        return pd.DataFrame(columns, summands.index)


def _spread(summands: pd.DataFrame) -> Floats:
    """Return each row's distance between its lowest and its highest quantile."""
    return (summands[OFFSET_COLUMNS[-1]] - summands[OFFSET_COLUMNS[0]]).to_numpy()


def _is_bright(summands: pd.DataFrame, least_spread: float) -> Booleans:
    """Tell which rows are not twilight, by their spread for each summed plant."""
    return _spread(summands) > least_spread * summands["plants"].to_numpy()
