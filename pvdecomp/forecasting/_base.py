"""What all forecasters share: the frame, the night, the bounds and the intervals."""

import warnings
from abc import ABCMeta, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import gen_batches
from sklearn.utils.validation import check_is_fitted

from pvdecomp._utils.files import FilePath
from pvdecomp._utils.random import draw_seed
from pvdecomp._utils.threads import map_in_threads, threads_or_all
from pvdecomp._utils.typing import Floats, Integers, RandomState
from pvdecomp._utils.validation import as_names, check_count, check_levels
from pvdecomp.exceptions import DataWarning, ModelFileError
from pvdecomp.intervals._conditional import ConditionalErrors, central_probabilities

from . import _frames
from ._calibration import REPLAY_DAYS, daily_quantiles
from ._examples import Pairs, Training, choose_training
from ._features import Features
from ._history import DIM, MEMORY_DAYS, History
from ._plant import Plant
from ._storage import load_model, save_model

_ROWS_PER_BATCH = 16_000


def interval_columns(level: float) -> tuple[str, str]:
    """Name the columns of an interval, such as ``lower_90`` and ``upper_90``."""
    return f"lower_{100 * level:g}", f"upper_{100 * level:g}"


class BaseForecaster(BaseEstimator, metaclass=ABCMeta):
    """The base of the forecaster and its references. See :class:`PVForecaster`.

    Examples
    --------
    >>> from pvdecomp import Persistence
    >>> isinstance(Persistence(), BaseForecaster)
    True
    """

    def __init__(
        self,
        horizon: int = 16,
        *,
        gap: int = 0,
        capacity: float | None = None,
        past: Sequence[str] | None = None,
        future: Sequence[str] | None = None,
        latitude: float | None = None,
        longitude: float | None = None,
        timezone: str | None = None,
        confidence_levels: Sequence[float] | None = (0.8, 0.9, 0.95),
        n_jobs: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.horizon = horizon
        self.gap = gap
        self.capacity = capacity
        self.past = past
        self.future = future
        self.latitude = latitude
        self.longitude = longitude
        self.timezone = timezone
        self.confidence_levels = confidence_levels
        self.n_jobs = n_jobs
        self.random_state = random_state

    @abstractmethod
    def _predict(self, pairs: Pairs) -> Floats:
        """Return the power of daylight pairs, in units of the plant's peak."""

    def _fit(self, training: Training) -> None:
        """Learn whatever ``_predict`` needs."""

    def _held_out(self, training: Training) -> Floats:
        """Forecast the training pairs without having learnt them, or give NaN."""
        return self._predict(training.pairs)

    def fit(self, frame: pd.DataFrame, y: None = None) -> Self:
        """Learn from a plant's history.

        Parameters
        ----------
        frame : DataFrame
            A DatetimeIndex at a step from 1 minute to 1 hour, a ``power`` column in any unit, and
            the ``past`` and ``future`` columns. It may have gaps, and needs 7 days of production.
        y : None
            Not used.

        Returns
        -------
        self
        """
        check_count(self.horizon, "horizon")
        check_count(self.gap, "gap", 0)
        levels, future = self._levels(), as_names(self.future)
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("Give both latitude and longitude, or neither.")
        frame = _frames.in_zone(frame, self.timezone)
        frame = _frames.training_frame(frame, as_names(self.past), future)
        plant = Plant.survey(frame, future, self.capacity, self.latitude, self.longitude)
        history, leads = History(frame, plant), np.arange(self.horizon) + self.gap + 1
        faults = _frames.report_faults(history)
        self._check_capacity(history)

        training = choose_training(history, leads, draw_seed(self.random_state))
        self._fit(training)
        self.errors_ = self._fit_errors(training) if len(levels) else None
        self.plant_, self.leads_, self.faults_ = plant, leads, faults
        return self

    def predict(self, frame: pd.DataFrame, origins: Any = None) -> pd.DataFrame:
        """Forecast from the newest measured power, or as it would have been issued at ``origins``.

        Parameters
        ----------
        frame : DataFrame
            As for ``fit``. The seven weeks before an origin are used, and less will do. ``future``
            columns must reach the last target.
        origins : datetime or list of datetimes, optional
            Times on the frame's grid. Nothing measured after an origin affects its forecast,
            except that the model has seen the training period.

        Returns
        -------
        DataFrame of shape (n_origins * horizon, 4 + 2 * n_levels)
            ``origin``, the target's ``time``, its ``lead`` in steps, and in power's unit the
            ``forecast``, ``lower_90``, ``upper_90`` and so on.
        """
        check_is_fitted(self, "plant_")
        plant, leads = self.plant_, self.leads_
        frame = _frames.in_zone(frame, self.timezone)
        times = _frames.find_origins(frame, origins, plant)
        # Curves are smoothed across the last target, so the grid goes on a little after it.
        before, after = self._memory() + 2 * leads[-1], leads[-1] + plant.steps(0.25) + 1
        history = History(_frames.stretch_around(frame, times, plant, before, after), plant)
        positions = history.times.get_indexer(times)
        pairs = Pairs(
            Features(history, leads[-1]),
            np.repeat(positions, len(leads)),
            np.tile(leads, len(times)),
        )
        _frames.check_future(frame, plant, history.times[pairs.targets])
        _frames.check_unit(history, positions.min())
        _frames.report_faults(history)

        values = self._forecast(pairs, positions) * plant.peak
        limit = self.capacity or plant.peak * history.highest_known(pairs.origins)[:, None]
        self._check_capacity(history)
        ends = [name for level in self._levels() for name in interval_columns(level)]
        return pd.DataFrame(
            {
                "origin": history.times[pairs.origins],
                "time": history.times[pairs.targets],
                "lead": pairs.leads,
                **dict(zip(["forecast", *ends], np.clip(values, 0, limit).T, strict=True)),
            }
        )

    def save(self, path: FilePath, *, trusted: Sequence[str] = ()) -> None:
        """Write the fitted forecaster to one file. See :func:`save_model`."""
        save_model(self, path, trusted=trusted)

    @classmethod
    def load(cls, path: FilePath, *, trusted: Sequence[str] = ()) -> Self:
        """Read a forecaster of this class. See :func:`load_model`."""
        model = load_model(path, trusted=trusted)
        if not isinstance(model, cls):
            raise ModelFileError(f"{path} holds a {type(model).__name__}. Read it with load_model.")
        return model

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "plant_")

    def _levels(self) -> Floats:
        given = () if self.confidence_levels is None else self.confidence_levels
        return np.unique(check_levels(given, "confidence_levels"))

    def _memory(self) -> int:
        """Return the steps before an origin that its forecast may depend on."""
        return self.plant_.steps(24 * (MEMORY_DAYS + REPLAY_DAYS + 2))

    def _prediction_threads(self) -> int:
        return 1

    def _check_capacity(self, history: History) -> None:
        if self.capacity is not None:
            above = np.sum(history.power * history.plant.peak > 1.02 * self.capacity)
            if above > history.plant.steps(6):
                message = f"Power is often above the capacity of {self.capacity:g}, which caps the"
                warnings.warn(f"{message} forecast. Correct it and fit again.", DataWarning, 3)

    def _fit_errors(self, training: Training) -> ConditionalErrors:
        pairs = training.pairs
        index = np.maximum(self._held_out(training), 0) / pairs.divisor
        known = ~np.isnan(index)
        return ConditionalErrors(
            pairs.inputs[known],
            index[known],
            (pairs.actual / pairs.divisor)[known],
            halves=pairs.take(np.flatnonzero(known)).blocks() % 2 == 0,
            scored=pairs.clear_sky[known] > DIM,
            weights=pairs.divisor[known],
            seed=training.seed,
            n_jobs=threads_or_all(self.n_jobs),
        )

    def _point(self, pairs: Pairs) -> Floats:
        return np.maximum(self._predict(pairs), 0)

    def _forecast(self, pairs: Pairs, origins: Integers) -> Floats:
        """Return the forecast, then each level's lower and upper end. Night stays 0."""
        levels, errors = self._levels(), self.errors_
        values = np.zeros((len(pairs), 1 + 2 * len(levels)))
        lit = np.flatnonzero(pairs.clear_sky > 0)
        if len(levels) and errors is None:
            raise ValueError("The model was fitted without confidence_levels. Fit it again.")
        if not len(lit):
            return values
        if errors is not None and len(levels):
            shares = central_probabilities(levels).reshape(2, -1).T.ravel()
            scores = daily_quantiles(
                errors, self._point, pairs.features, origins, self.leads_, shares
            )
            # An interval always holds its forecast, even after weeks of errors to one side.
            scores = np.clip(scores, *np.tile([[-np.inf, 0], [0, np.inf]], len(levels)))

        def fill(batch: slice) -> None:
            rows = lit[batch]
            part = pairs.take(rows)
            point = self._point(part)
            values[rows] = point[:, None]
            if errors is not None and len(levels):
                spreads = errors.spreads(part.inputs, point / part.divisor) * part.divisor[:, None]
                values[rows, 1:] += errors.offsets(spreads, scores[rows // len(self.leads_)])

        batches = list(gen_batches(len(lit), _ROWS_PER_BATCH))
        list(map_in_threads(fill, batches, self._prediction_threads()))
        return values
