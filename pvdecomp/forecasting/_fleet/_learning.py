"""Fitting one group of plants."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from pvdecomp._utils.random import scattered
from pvdecomp._utils.threads import ONE_BLAS_THREAD
from pvdecomp._utils.typing import Estimator, Integers
from pvdecomp.findings import Finding, gathered
from pvdecomp.plant import NEIGHBOURS, PretrainedRegressor, SolarFeatures, Training, check_training

from .._models._default import make_fleet_model
from .._models._solar import fit_with_folds
from .._uncertainty._errors import ErrorModel
from ._group import Group
from ._member import neighbour_columns
from ._neighbours import Neighbourhood
from ._pool import PooledPairs
from ._total import KNOTS, add_up, by_day, score, summarise, trial_times

_ALONE = ((NEIGHBOURS,),) * 8  # rehearsed so many times as often as each other failure
_MOST_TRIAL_ROWS, _FEWEST_TRIALS = 2500, 60


@dataclass
class Lesson:
    """What a group's fit takes, and sends to another process."""

    power: pd.DataFrame
    features: list[SolarFeatures]  # for each plant, not yet fitted
    weather: list[Any]
    estimator: Estimator
    intervals: bool
    seed: int
    n_threads: int


@dataclass
class Learnt:
    """The group, unless none of its plants could be learnt, and the parts of its held-out total."""

    group: Group | None
    parts: pd.DataFrame | None
    findings: list[Finding]
    failures: dict[Any, Exception]


def learn(lesson: Lesson) -> Learnt:
    """Measure each plant, then their neighbourhood, and fit one model to the rows of all."""
    with ONE_BLAS_THREAD:
        found, features = Learnt(None, None, [], {}), {}
        rows: list[PooledPairs] = []
        trials: list[PooledPairs] = []
        for k, name in enumerate(lesson.power):
            try:
                own, training = _survey(lesson, k)
            except ValueError as error:
                found.failures[name] = error
                continue
            features[name], pairs = own, training.pairs
            noticed = [*own.findings_, *check_training(pairs.history)]
            found.findings += [one.about(name) for one in noticed]
            shared = rows[0].history if rows else pairs.history
            for kept, one in ((rows, pairs), (trials, _trials(own, training))):
                kept.append(replace(PooledPairs.of(one, len(kept)), history=shared))
        if features:
            _fit_group(lesson, features, rows, trials, found)
        return found


def _survey(lesson: Lesson, k: int) -> tuple[SolarFeatures, Training]:
    frame, features = lesson.power.iloc[:, [k]].set_axis(["power"], axis=1), lesson.features[k]
    features = clone(features)
    with gathered():
        training = features.survey(frame, weather=lesson.weather[k], random_state=lesson.seed + k)
    features.plant_.require_days_to_learn()
    return features, training


def _trials(features: SolarFeatures, training: Training) -> Any:
    """Return whole forecasts from origins that all plants share, so that they can be summed."""
    history, horizon = training.pairs.history, features.horizon_
    times = history.times[history.plant.steps(24) : max(len(history) - horizon.last, 0)]
    origins = history.times.get_indexer(trial_times(times, history.plant, horizon.last))
    count = max(_MOST_TRIAL_ROWS * 2 // len(horizon.leads), _FEWEST_TRIALS)  # half are at night
    if len(origins) > count:
        origins = origins[np.unique(scattered(count, len(origins)))]
    origins = origins[history.nanoseconds[origins] > history.plant.start_ns]
    pairs = training.pairs.at(*horizon.pairs(history.times, origins, features.zone_)).learnable()
    return pairs.take(np.flatnonzero(~history.disturbed[pairs.targets]))


def _fit_group(
    lesson: Lesson,
    features: dict[Any, SolarFeatures],
    rows: list[PooledPairs],
    trials: list[PooledPairs],
    found: Learnt,
) -> None:
    first, plants = next(iter(features.values())), [one.plant_ for one in features.values()]
    leads, power = first.horizon_.leads, lesson.power[list(features)]
    neighbourhood, sky, findings = Neighbourhood.fit(power, plants, leads[-1])
    found.findings += [
        one.about(name) for name, own in zip(features, findings, strict=True) for one in own
    ]
    added: tuple[list[Any], list[Any]] = [], []
    for k in range(len(plants)):
        read = sky.reader(k)
        for values, pairs in zip(added, (rows[k], trials[k]), strict=True):
            values.append(read(pairs.origins, pairs.leads).astype(np.float32))
    pairs, whole = (
        PooledPairs.join(parts, neighbour_columns(), values)
        for parts, values in zip((rows, trials), added, strict=True)
    )
    del sky, added, rows[:], trials[:]
    pairs.history.plant = replace(plants[0], n_days=max(plant.n_days for plant in plants))
    pairs = pairs.take(np.argsort(pairs.targets, kind="stable"))
    training = Training(pairs, whole, leads, lesson.seed)
    training.failures += _ALONE
    estimator = make_fleet_model(len(pairs)) if lesson.estimator is None else lesson.estimator
    model, held_out = fit_with_folds(estimator, training, lesson.intervals, lesson.n_threads)
    found.group = Group(list(features), list(features.values()), neighbourhood, model, None)
    if not lesson.intervals:
        return
    pretrained = getattr(model.estimators[0], "pretrained_", None)
    pretrained = pretrained if isinstance(pretrained, PretrainedRegressor) else None
    index = np.maximum(held_out(pairs), 0) / pairs.divisor
    errors = ErrorModel.fit(training, index, True, pretrained, lesson.n_threads)
    peaks = np.array([plant.peak for plant in plants])
    parts = _held_out_parts(errors, training, held_out, whole.plants, peaks)
    days = by_day(parts, first.zone_)
    bright = days["clear_sky"] > 0.1
    errors.energy_scores = summarise(score(days[bright]))
    found.group.errors, found.parts = errors, add_up([parts.droplevel("plant")])


def _held_out_parts(
    errors: ErrorModel, training: Training, held_out: Any, plants: Integers, peaks: Any
) -> pd.DataFrame:
    whole = training.whole
    point = np.maximum(held_out(whole), 0)
    knots = errors.held_out_knots(training, whole, point / whole.divisor, whole.table.to_numpy())
    values = np.c_[knots * whole.divisor[:, None], whole.actual] - point[:, None]
    times = whole.history.times
    labels = [plants, times[whole.origins], times[whole.targets], whole.leads]
    index = pd.MultiIndex.from_arrays(labels, names=["plant", "origin", "time", "lead"])
    parts = pd.DataFrame(values * peaks[plants, None], index, [*KNOTS, "error"])
    return parts.assign(plants=1, clear_sky=whole.clear_sky)
