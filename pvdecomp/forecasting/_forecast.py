"""A forecast as a value. Tables, energy, schedules and a fleet's summands are views of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr
from sklearn.utils import gen_batches

from pvdecomp._utils.threads import map_in_threads
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.intervals import central_probabilities
from pvdecomp.plant import NEWEST_READINGS, Orders, Pairs

from ._explain import contributions
from ._replay import OriginBatch
from ._responses import follow_plant_state, highest_power
from ._schedule import ScheduleOptions, Steps, tabulate_schedule
from ._tables import OFFSET_COLUMNS, interval_columns, sum_by_day
from ._uncertainty._calibration import calibrated_scores
from ._uncertainty._energy import daily_energy_scores
from ._uncertainty._errors import KNOT_SCORES, ErrorModel, require_errors, to_scores, to_values

# Rows whose table of features is built at once. It bounds the memory of a long backtest.
_ROWS_PER_CHUNK = 16_000


@dataclass
class Forecast:
    """One plant's forecast for a batch of origins.

    The models run once, when the first view needs them. Each view is a table in power's unit,
    indexed by its origins' positions in the request.
    """

    batch: OriginBatch
    errors: ErrorModel | None
    orders: Orders
    zone: Any  # of the local day
    adapt: bool
    n_threads: int

    def table(self, levels: Floats) -> pd.DataFrame:
        """Return each step's point forecast, with a central interval for each confidence level."""
        probabilities = central_probabilities(levels)
        point, bounds = self._point_and_quantiles(probabilities, of_energy=False)
        return self._tabulate(interval_columns(point, bounds, levels))

    def quantiles(self, probabilities: Floats) -> pd.DataFrame:
        """Return each step's quantiles, in columns such as ``q0.1``."""
        quantiles = self._point_and_quantiles(probabilities, of_energy=False)[1]
        names = [f"q{probability:.10g}" for probability in probabilities]
        return self._tabulate(dict(zip(names, quantiles.T, strict=True)))

    def energy(self, levels: Floats) -> pd.DataFrame:
        """Return the energy of each origin and local day, with intervals calibrated on days."""
        probabilities = central_probabilities(levels)
        point, bounds = self._point_and_quantiles(probabilities, of_energy=True)
        steps = self._tabulate(interval_columns(point, bounds, levels))
        return sum_by_day(steps, self._pairs.history.plant.step, self.zone)

    def schedule(self, options: ScheduleOptions, levels: Floats) -> pd.DataFrame:
        """Return the power to declare for each interval: the cheapest, or else the forecast."""
        point, quantiles = self._free_point_and_quantiles(options.probabilities(levels), False)
        intervals, point, highest, quantiles = self._to_intervals(
            point, quantiles, options.interval
        )
        return tabulate_schedule(intervals, point, quantiles, highest, options, levels)

    def explanation(self, sources: tuple[str, ...]) -> pd.DataFrame:
        """Return each step's forecast, and the part that each source of information has in it."""
        daylight = self._pairs.take(self._daylight_rows)

        def forecast_without(sources: tuple[str, ...]) -> Floats:
            point: Floats = np.zeros(len(self._pairs))
            point[self._daylight_rows] = self.batch.predict(daylight, sources)
            if NEWEST_READINGS not in sources:  # only the newest readings show an outage or a limit
                point = self._follow_state(point)[0]
            return self._in_power_unit(point)

        return self._tabulate(contributions(forecast_without, sources))

    def summands(self) -> pd.DataFrame:
        """Return the quantities of each step that add up over a fleet's plants, unlike intervals.

        They are the ``forecast``, the ``highest`` power that the plant can give, and with a model
        of the errors the quantile offsets and spreads of :meth:`_quantile_offsets`.
        """
        columns = {} if self.errors is None else self._quantile_offsets()
        columns["forecast"] = self._in_power_unit(self._follow_state(self._point)[0])
        columns["highest"] = self._under_orders(self._highest)
        return self._tabulate(columns)

    def interval_summands(self, interval: pd.Timedelta | None) -> pd.DataFrame:
        """Return the summands for a schedule's intervals, each with the lead of its middle step."""
        steps = self.summands()
        if interval is None:
            return steps.assign(**self._steps.bounds(steps["time"])).drop(columns="time")
        knots: Floats = np.empty((len(steps), 0))
        if self.errors is not None:
            knots = self._pairs.history.plant.peak * self._followed_knots()[1]
        point = self._free_power(self._follow_state(self._point)[0])
        intervals, point, highest, knots = self._to_intervals(point, knots, interval)
        table = steps.iloc[intervals["row"]].drop(columns="time")
        columns = dict(zip(OFFSET_COLUMNS, knots.T - point, strict=False))
        columns |= {name: intervals[name].array for name in ("start", "end")}
        return table.assign(**columns, forecast=point, highest=highest)

    def normal_summands(self) -> pd.DataFrame:
        """Return the summands of the daylight steps that no outage, limit or gap has affected."""
        table = self.summands()
        is_normal = (table["disturbed_spread"] == 0) & ~self._pairs.lacks_weather
        return table[is_normal & (table["highest"] > 0)]

    @property
    def _pairs(self) -> Pairs:
        """The pairs of origin and lead that are forecast."""
        return self.batch.pairs

    @property
    def _steps(self) -> Steps:
        """What the forecast's steps stand for."""
        history = self._pairs.history
        return Steps.of_plant(history.plant, history.label, self.zone, self.orders)

    @property
    def _highest(self) -> Floats:
        """The most that the plant can give at each pair without its orders, and 0 at night."""
        return np.where(self._pairs.clear_sky > 0, highest_power(self._pairs), 0.0)

    def _to_intervals(
        self, point: Floats, quantiles: Floats, interval: pd.Timedelta | None
    ) -> tuple[pd.DataFrame, Floats, Floats, Floats]:
        """Return the intervals, and in them the forecast, the highest power and the quantiles.

        ``point`` and ``quantiles`` have a row for each pair, in power's unit and without orders.
        """
        history = self._pairs.history
        inferred_limit = history.plant.peak * history.limits.level[self._pairs.origins]
        ceiling = np.fmin(self._highest, inferred_limit) if history.respond else self._highest
        power = np.vstack([point, self._highest, quantiles.T])
        intervals, power = self._steps.to_intervals(self._tabulate({}), power, ceiling, interval)
        return intervals, power[0], power[1], power[2:].T

    @cached_property
    def _daylight_rows(self) -> Integers:
        """The pairs that the models forecast. Night stays exactly 0."""
        return np.flatnonzero(self._pairs.clear_sky > 0)

    @cached_property
    def _model_output(self) -> tuple[Floats, Floats]:
        """The point forecast in units of the peak, and the error model's knots as an index.

        Both read the same table of features, which is dropped after each chunk of rows.
        """
        n_knots = 0 if self.errors is None else len(self.errors.scores)
        point = np.zeros(len(self._pairs))
        knots = np.zeros((len(self._pairs), n_knots))

        def fill(chunk: slice) -> None:
            rows = self._daylight_rows[chunk]
            pairs = self._pairs.take(rows)
            point[rows] = self.batch.predict(pairs)
            if self.errors is not None:
                knots[rows] = self.errors.knots(pairs, point[rows] / pairs.divisor)

        if len(self._daylight_rows):
            chunks = list(gen_batches(len(self._daylight_rows), _ROWS_PER_CHUNK))
            list(map_in_threads(fill, chunks, self.n_threads))
        return point, knots

    @property
    def _point(self) -> Floats:
        """The model's point forecast of each pair, in units of the peak."""
        return self._model_output[0]

    @property
    def _knots(self) -> Floats:
        """The uncalibrated quantiles of each pair's clear-sky index: shape (n_pairs, n_knots)."""
        return self._model_output[1]

    @cached_property
    def _recent_scores(self) -> Floats:
        """The normal scores of the replayed forecasts' errors."""
        errors = require_errors(self.errors)
        replay = self.batch.replay
        past = replay.pairs
        if not len(past):
            return np.empty(0)
        knots = errors.knots(past, replay.forecast / past.divisor)
        return replay.error_inflation * to_scores(errors.scores, knots, past.actual / past.divisor)

    def _point_and_quantiles(self, probabilities: Floats, of_energy: bool) -> tuple[Floats, Floats]:
        """Return the final forecast and its quantiles, in power's unit.

        With ``of_energy``, the quantiles are the steps' shares of those of a day's sum.
        """
        point, quantiles = self._free_point_and_quantiles(probabilities, of_energy)
        return self._under_orders(point), self._under_orders(quantiles.T).T

    def _free_point_and_quantiles(
        self, probabilities: Floats, of_energy: bool
    ) -> tuple[Floats, Floats]:
        """Return the same as they would be without the orders."""
        quantiles: Floats = np.zeros((len(self._pairs), len(probabilities)))
        if len(probabilities):
            errors = require_errors(self.errors)
            if len(rows := self._daylight_rows):
                scores = self._quantile_scores(errors, probabilities, of_energy)
                index = to_values(errors.scores, self._knots[rows], scores[rows])
                quantiles[rows] = index * self._pairs.divisor[rows, None]
        point, quantiles = self._follow_state(self._point, quantiles, probabilities)
        return self._free_power(point), self._free_power(quantiles.T).T

    def _quantile_scores(
        self, errors: ErrorModel, probabilities: Floats, of_energy: bool
    ) -> Floats:
        """Return the calibrated normal score of each quantile: shape (n_pairs, n_probabilities)."""
        wanted = daily_energy_scores(errors, probabilities) if of_energy else probabilities
        if of_energy and not self.adapt:
            return np.broadcast_to(wanted, (len(self._pairs), len(wanted)))
        return calibrated_scores(errors, self.batch, self._recent_scores, wanted, of_energy)

    def _quantile_offsets(self) -> dict[str, Floats]:
        """Return how far each uncalibrated quantile lies from the forecast, in power's unit.

        ``normal_spread`` is the quantiles' range in normal operation. ``disturbed_spread`` is the
        part of that range which an outage, a limit or a missing input has changed.
        """
        pairs = self._pairs
        peak = pairs.history.plant.peak
        normal_spread = self._knots[:, -1] * pairs.divisor - self._knots[:, 0] * pairs.divisor
        point, knots = self._followed_knots()
        if self.orders:
            point = self._under_orders(peak * point) / peak
            knots = self._under_orders(peak * knots.T).T / peak
        change = np.minimum(np.abs(knots[:, -1] - knots[:, 0] - normal_spread), normal_spread)
        lacks_inputs = (pairs.lacks_weather | pairs.lacks_readings) & pairs.history.respond
        offsets = knots - point[:, None]
        columns = dict(zip(OFFSET_COLUMNS, offsets.T, strict=True))
        columns["normal_spread"] = normal_spread
        columns["disturbed_spread"] = np.where(lacks_inputs, normal_spread, change)
        return {name: peak * values for name, values in columns.items()}

    def _followed_knots(self) -> tuple[Floats, Floats]:
        """Return the forecast and its uncalibrated quantiles in the plant's state, by the peak."""
        knots: Floats = self._knots * self._pairs.divisor[:, None]
        point, knots = self._follow_state(self._point, knots, ndtr(KNOT_SCORES))
        return point, np.maximum.accumulate(knots, axis=1)

    def _follow_state(
        self, point: Floats, quantiles: Floats | None = None, probabilities: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Adjust a forecast and any quantiles to outages and limits, if the forecaster responds."""
        if quantiles is None or probabilities is None:
            quantiles, probabilities = np.empty((len(point), 0)), np.empty(0)
        if not self._pairs.history.respond:
            return point, quantiles
        return follow_plant_state(self._pairs, point, quantiles, probabilities)

    def _in_power_unit(self, power: Floats) -> Floats:
        """Convert from units of the peak to what the plant can and may give."""
        return self._under_orders(self._free_power(power))

    def _free_power(self, power: Floats) -> Floats:
        """Convert from units of the peak to what the plant can give."""
        return np.clip(power * self._pairs.history.plant.peak, 0, highest_power(self._pairs))

    def _under_orders(self, power: Floats) -> Floats:
        """Apply the user's availability and limit to power. Pairs are on the last axis."""
        history = self._pairs.history
        times = history.times[self._pairs.targets]
        return self.orders.apply(power, times, history.plant.step, history.label)

    def _tabulate(self, columns: dict[str, Floats]) -> pd.DataFrame:
        """Return a row for each pair: its ``origin``, ``time`` and ``lead``, then the columns."""
        pairs = self._pairs
        times = pairs.history.times
        labels = {"origin": times[pairs.origins], "time": times[pairs.targets], "lead": pairs.leads}
        return pd.DataFrame(labels | columns, self.batch.origin_numbers)
