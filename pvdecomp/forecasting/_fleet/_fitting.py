"""Fitting one group of a fleet's plants."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from pvdecomp._utils.random import scattered
from pvdecomp._utils.threads import ONE_BLAS_THREAD
from pvdecomp._utils.typing import Estimator, Floats
from pvdecomp.exceptions import CannotForecast
from pvdecomp.findings import Finding, gathered
from pvdecomp.plant import (
    NEIGHBOURS,
    BasePairs,
    BaseTraining,
    Orders,
    Pairs,
    SolarFeatures,
    Training,
    check_training,
    delay_steps,
)

from .._models._default import make_fleet_model
from .._models._solar import SolarModel, fit_with_folds
from .._models._voting import find_pretrained
from .._tables import OFFSET_COLUMNS
from .._uncertainty._energy import MIN_DAILY_CLEAR_SKY
from .._uncertainty._errors import ErrorModel
from ._group import Group
from ._inputs import free_power, naming_plant, plant_frame
from ._neighbours import Neighbourhood, NeighbourInputs
from ._pool import Calendar, PooledPairs
from ._total import add_up, as_prior, calibration_origins, error_scores, sum_by_local_day

# Hide the neighbours' columns in 16 % of the training rows, which is eight turns of 2 %. So the
# model can also forecast a plant that has none left.
_HIDDEN_NEIGHBOURS = ((NEIGHBOURS,),) * 8
# Each plant's daylight rows that calibrate the total. More would only cost memory.
_MAX_CALIBRATION_ROWS = 2500
# The origins that those rows come from at least, so that a long horizon still has many days.
_MIN_CALIBRATION_ORIGINS = 60


@dataclass
class GroupFitTask:
    """The arguments of one group's fit, in a form that can be sent to another process."""

    power: pd.DataFrame
    features: dict[Any, SolarFeatures]  # by plant, not yet fitted
    weather: dict[Any, Any]  # by plant
    orders: dict[Any, Orders]  # by plant
    label: str | None
    estimator: Estimator  # the user's, or None for the default
    has_intervals: bool
    seed: int
    n_threads: int


@dataclass
class GroupFitResult:
    """A fitted group, with the findings on its plants and the errors of those left out."""

    group: Group | None  # None if no plant could be learnt
    summands: pd.DataFrame | None  # of the group's held-out total, if it has intervals
    findings: list[Finding]
    failures: dict[Any, CannotForecast]


def fit_group(task: GroupFitTask) -> GroupFitResult:
    """Measure each plant and their neighbourhood, and fit one model to the rows of all."""
    with ONE_BLAS_THREAD:
        rows = _TrainingRows()
        failures = {}
        for number, name in enumerate(task.power):
            try:
                with naming_plant(name, ["capacity"]):
                    rows.add_plant(name, task, task.seed + number)
            except CannotForecast as error:
                failures[name] = error
        if not rows.features:
            return GroupFitResult(None, None, [], failures)
        features = list(rows.features.values())
        neighbourhood, training, calibration = rows.pool(task)
        estimator = task.estimator
        if estimator is None:
            estimator = make_fleet_model(len(training.pairs))
        model, held_out = fit_with_folds(estimator, training, task.has_intervals, task.n_threads)
        errors = summands = None
        if task.has_intervals:
            errors = _fit_errors(training, held_out, model, features, task.n_threads)
            of_plants = _held_out_summands(errors, training, calibration, held_out, features)
            days = sum_by_local_day(of_plants, features[0].zone_)
            is_day = days["clear_sky"] > MIN_DAILY_CLEAR_SKY
            errors.energy_scores = as_prior(error_scores(days[is_day]))
            summands = add_up([of_plants]).reset_index()
    group = Group(list(rows.features), features, neighbourhood, model, errors)
    return GroupFitResult(group, summands, rows.findings, failures)


class _TrainingRows:
    """The fitted features and the training rows of a group's plants, gathered plant by plant."""

    def __init__(self) -> None:
        self.features: dict[Any, SolarFeatures] = {}
        self.findings: list[Finding] = []
        self._calendar: Calendar | None = None
        self._examples: list[PooledPairs] = []
        self._calibration: list[PooledPairs] = []

    def add_plant(self, name: Any, task: GroupFitTask, seed: int) -> None:
        """Measure one plant and keep its rows, or raise ``CannotForecast`` and keep nothing."""
        features = clone(task.features[name])
        with gathered():
            training = features.survey(
                plant_frame(task.power, name, task.label),
                weather=task.weather[name],
                random_state=seed,
                orders=task.orders[name],
            )
        features.plant_.require_days_to_learn()
        history = training.pairs.history
        number = len(self.features)
        self._calendar = self._calendar or Calendar.of(history)
        calibration = _calibration_pairs(features, training)
        self._examples.append(PooledPairs.of(training.pairs, number, self._calendar))
        self._calibration.append(PooledPairs.of(calibration, number, self._calendar))
        self.features[name] = features
        findings = [*features.findings_, *check_training(history)]
        self.findings += [finding.about(name) for finding in findings]

    def pool(self, task: GroupFitTask) -> tuple[Neighbourhood, BaseTraining, PooledPairs]:
        """Fit the neighbourhood, and return it with the pooled training and calibration rows.

        The plants' own rows are given up, to save memory.
        """
        plants = [features.plant_ for features in self.features.values()]
        leads = next(iter(self.features.values())).horizon_.leads
        by_name = dict(zip(self.features, plants, strict=True))
        power = free_power(task.power[list(by_name)], task.orders, by_name, task.label)
        neighbourhood, neighbours, findings = Neighbourhood.fit(power, plants, leads[-1])
        for name, of_plant in zip(self.features, findings, strict=True):
            self.findings += [finding.about(name) for finding in of_plant]
        examples, calibration = self._add_neighbours(neighbours)
        del neighbours, self._examples[:], self._calibration[:]
        examples = examples.take(np.argsort(examples.targets, kind="stable"))
        training = BaseTraining(examples, leads, task.seed)
        training.failures += _HIDDEN_NEIGHBOURS
        return neighbourhood, training, calibration

    def _add_neighbours(self, neighbours: NeighbourInputs) -> tuple[PooledPairs, PooledPairs]:
        """Return all plants' training rows and calibration rows, with the neighbours' columns."""
        for_examples = []
        for_calibration = []
        for number, examples in enumerate(self._examples):
            read = neighbours.column_reader(number)
            calibration = self._calibration[number]
            for_examples.append(read(examples.origins, examples.leads).astype(np.float32))
            for_calibration.append(read(calibration.origins, calibration.leads).astype(np.float32))
        return (
            PooledPairs.join(self._examples, for_examples),
            PooledPairs.join(self._calibration, for_calibration),
        )


def _calibration_pairs(features: SolarFeatures, training: Training) -> Pairs:
    """Return whole forecasts from training origins that all plants share, to be summed."""
    history = training.pairs.history
    horizon = features.horizon_
    times = history.times[history.plant.steps(24) : max(len(history) - horizon.last, 0)]
    origins = history.times.get_indexer(calibration_origins(times, history.plant, horizon.last))
    n_wanted = 2 * _MAX_CALIBRATION_ROWS // len(horizon.leads)  # half the rows are at night
    n_wanted = max(n_wanted, _MIN_CALIBRATION_ORIGINS)
    if len(origins) > n_wanted:
        origins = origins[np.unique(scattered(n_wanted, len(origins)))]
    origins = origins[history.nanoseconds[origins] > history.plant.start_ns]
    delay = delay_steps(history.label)
    whole = horizon.pairs(history.times, origins, features.zone_, delay)
    pairs = training.pairs.at(*whole).learnable()
    return pairs.take(np.flatnonzero(~history.disturbed[pairs.targets]))


def _fit_errors(
    training: BaseTraining,
    held_out: Callable[[BasePairs], Floats],
    model: SolarModel,
    features: list[SolarFeatures],
    n_threads: int,
) -> ErrorModel:
    """Fit the group's model of the errors to the ``held_out`` forecasts of all its plants."""
    return ErrorModel.fit(
        training,
        np.maximum(held_out(training.pairs), 0) / training.pairs.divisor,
        n_days=max(of_plant.plant_.n_days for of_plant in features),
        use_weather=True,
        pretrained=find_pretrained(model.estimators[0]),
        n_threads=n_threads,
    )


def _held_out_summands(
    errors: ErrorModel,
    training: BaseTraining,
    pairs: PooledPairs,
    held_out: Callable[[BasePairs], Floats],
    features: list[SolarFeatures],
) -> pd.DataFrame:
    """Return each plant's errors and quantile offsets for the calibration rows, in power's unit."""
    point = np.maximum(held_out(pairs), 0)
    knots = errors.held_out_knots(training, pairs, point / pairs.divisor, pairs.table.to_numpy())
    offsets = np.c_[knots * pairs.divisor[:, None], pairs.actual] - point[:, None]
    peaks = np.array([of_plant.plant_.peak for of_plant in features])
    times = pairs.calendar.times
    labels = [pairs.plants, times[pairs.origins], times[pairs.targets], pairs.leads]
    index = pd.MultiIndex.from_arrays(labels, names=["plant", "origin", "time", "lead"])
    table = pd.DataFrame(offsets * peaks[pairs.plants, None], index, [*OFFSET_COLUMNS, "error"])
    return table.assign(plants=1, clear_sky=pairs.clear_sky)
