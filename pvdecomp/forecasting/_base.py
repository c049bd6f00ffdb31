"""The way from a plant's frame to a forecast, which all forecasters share. It reads top down."""

from abc import ABCMeta, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import gen_batches
from sklearn.utils.validation import check_is_fitted

from pvdecomp._utils.files import FilePath
from pvdecomp._utils.parallel import scope
from pvdecomp._utils.random import draw_seed
from pvdecomp._utils.tables import interval_names
from pvdecomp._utils.threads import ONE_BLAS_THREAD, map_in_threads, threads_or_all
from pvdecomp._utils.typing import Floats, Integers, RandomState
from pvdecomp._utils.validation import check_levels, interval_levels
from pvdecomp._utils.zones import DAYS
from pvdecomp.exceptions import ModelFileError, naming_power
from pvdecomp.findings import Finding, warn_of
from pvdecomp.intervals import central_probabilities
from pvdecomp.plant import (
    ForecastChecks,
    Pairs,
    Plant,
    PretrainedRegressor,
    SolarFeatures,
    Training,
    check_request,
    check_training,
)
from pvdecomp.storage import load_model, save_model

from ._recent import REPLAY_DAYS, Predictor, Week, group_leads
from ._responses import given_limit, respond
from ._tables import forecast_table
from ._uncertainty import _energy
from ._uncertainty._calibration import calibrated_scores
from ._uncertainty._errors import ErrorModel, to_values

_ROWS_PER_BATCH = 16_000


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
        horizon: int | str | pd.Timedelta = 16,
        *,
        gap: int = 0,
        issue_time: str | None = None,
        capacity: float | None = None,
        past: Sequence[str] | None = None,
        future: Sequence[str] | None = None,
        latitude: float | None = None,
        longitude: float | None = None,
        timezone: str | None = None,
        exclude: str | None = None,
        respond: bool = True,
        adapt: bool = False,
        confidence_levels: Sequence[float] | None = (0.8, 0.9, 0.95),
        max_rows: int = 60_000,
        n_jobs: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.horizon = horizon
        self.gap = gap
        self.issue_time = issue_time
        self.capacity = capacity
        self.past = past
        self.future = future
        self.latitude = latitude
        self.longitude = longitude
        self.timezone = timezone
        self.exclude = exclude
        self.respond = respond
        self.adapt = adapt
        self.confidence_levels = confidence_levels
        self.max_rows = max_rows
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, frame: pd.DataFrame, y: None = None, *, weather: pd.DataFrame = None) -> Self:
        """Learn from a plant's history.

        Parameters
        ----------
        frame : DataFrame
            A DatetimeIndex at a step from 1 minute to 1 hour, a ``power`` column in any unit, and
            the ``past`` and ``future`` columns. It may have gaps, and needs 7 days of production,
            or 2 for the default model.
        y : None
            Not used.
        weather : DataFrame, optional
            Past weather forecasts at any step, as from ``read_weather``. Every column is used. If
            the index is (``issued``, ``time``), each origin sees only the runs issued by then.

        Returns
        -------
        self
        """
        levels, seed = interval_levels(self.confidence_levels), draw_seed(self.random_state)
        # Threads go to whole models, which gains more and keeps the rounding the same.
        with ONE_BLAS_THREAD, scope(), naming_power(_power_column(frame)):
            # 1. Measure the plant, clean its history, and choose origins and leads to learn from.
            features = self._make_features()
            training = features.survey(frame, weather=weather, random_state=seed)
            # 2. Fit the model, and let it forecast days that it has not seen.
            held_out = self._fit(training, bool(len(levels)))
            # 3. Learn from those errors how far a step, and a day's total, may miss.
            self.errors_ = self._fit_errors(training, held_out, features) if len(levels) else None
        self.features_, history = features, training.pairs.history
        self.faults_ = {name: int(found.sum()) for name, found in history.faults.items()}
        self.findings_ = [*features.findings_, *check_training(history)]
        warn_of(self.findings_)
        return self

    def predict(
        self,
        frame: pd.DataFrame,
        origins: Any = None,
        *,
        weather: pd.DataFrame = None,
        now: Any = None,
        limit: float | pd.Series | None = None,
        horizon: int | str | pd.Timedelta | None = None,
    ) -> pd.DataFrame:
        """Forecast from the newest measured power, from ``now``, or as if issued at ``origins``.

        Parameters
        ----------
        frame : DataFrame
            As for ``fit``. The eleven weeks before an origin are used, and less will do.
        origins : datetime or list of datetimes, optional
            Times on the frame's grid. Nothing measured after an origin affects its forecast,
            except that the model has seen the training period.
        weather : DataFrame, optional
            The forecast, with the columns of ``fit``. It must cover the times ahead. With the
            last weeks too, the forecast and its intervals learn from their recent errors.
        now : datetime, optional
            When the forecast is asked for. The origin is the last step up to it, however old the
            newest reading is. pvdecomp never reads the clock itself.
        limit : float or Series, optional
            The most that the plant may give, in power's unit. In a Series by time, each value
            holds until the next, and NaN lifts the limit.
        horizon : int, str or Timedelta, optional
            Another horizon, within the model's reach. A model for ``"tomorrow"`` reaches 49
            hours, so it also gives ``"today"`` and ``"48h"``.

        Returns
        -------
        DataFrame of shape (n_origins * n_leads, 4 + 2 * n_levels)
            ``origin``, the target's ``time``, its ``lead`` in steps, and in power's unit the
            ``forecast``, ``lower_90``, ``upper_90`` and so on. ``attrs["findings"]`` has what
            :meth:`check` finds, each of which also raises a ``DataWarning``.
        """
        fill = partial(self._intervals, limit=limit, totals=False)
        return self._tabulate(fill, frame, origins, weather, now, horizon)

    def _tabulate(self, fill: Callable[[Week], dict[str, Floats]], *request: Any) -> pd.DataFrame:
        """Return the columns that ``fill`` gives for each week, and warn of the findings."""
        results, findings = self._each_week(
            lambda week: forecast_table(week.pairs, fill(week)).set_axis(week.numbers), *request
        )
        table = pd.concat(results).sort_index(kind="stable").reset_index(drop=True)
        table.attrs["findings"] = findings
        warn_of(findings, stacklevel=3)
        return table

    def _each_week(
        self,
        work: Callable[[Week], Any],
        frame: Any,
        origins: Any,
        weather: Any,
        now: Any,
        horizon: Any = None,
    ) -> tuple[list[Any], list[Finding]]:
        """Work on the origins that share a measurement of the plant, and gather the findings."""
        check_is_fitted(self)
        checks, results = ForecastChecks(self.plant_), []
        from_newest = origins is None and now is None
        by_day = (self.horizon if horizon is None else horizon) in DAYS
        ends = getattr(self.errors_, "last_leads", group_leads(self.leads_))
        with ONE_BLAS_THREAD, naming_power(_power_column(frame)):
            # 4. Measure the plant anew, clean the weeks before the origins, and check the inputs.
            for numbers, pairs in self._pairs_at(frame, origins, weather, now, horizon):
                checks.add(
                    pairs, check_request(self.features_, pairs, frame, weather, from_newest, by_day)
                )
                # 5. Correct the model by its recent errors, and see what is left of them.
                week = Week(pairs, numbers, self._adapted(pairs), self.leads_, ends)
                checks.note(self._check_errors(week))
                results.append(work(week))
            return results, checks.findings()

    def _pairs_at(
        self, frame: Any, origins: Any, weather: Any, now: Any, horizon: Any
    ) -> Iterator[tuple[Integers, Pairs]]:
        return self.features_.pairs_at(
            frame,
            origins,
            weather=weather,
            now=now,
            more_steps=self.plant_.steps(24 * (REPLAY_DAYS + 2)) + getattr(self, "lags", 0),
            respond=self.respond,
            adapt=self.adapt,
            horizon=horizon,
        )

    def _forecast(
        self, week: Week, probabilities: Floats, limit: Any, totals: bool = False
    ) -> tuple[Floats, Floats]:
        """Return the point forecast and its quantiles, in power's unit."""
        pairs = week.pairs
        point, quantiles = np.zeros(len(pairs)), np.zeros((len(pairs), len(probabilities)))
        lit, errors = np.flatnonzero(pairs.clear_sky > 0), self.errors_  # night stays exactly 0
        if len(probabilities) and errors is None:
            raise ValueError("The model was fitted without confidence_levels. Fit it again.")
        # 6. Find how many spreads an interval must span, from the misses of the last weeks.
        if errors is not None and len(probabilities) and len(lit):
            wanted = _energy.total_scores(errors, probabilities) if totals else probabilities
            scores, row_of = (
                (wanted[None], np.zeros(len(pairs), int))
                if totals and not self.adapt
                else calibrated_scores(
                    errors, week.replay, pairs, self.leads_, wanted, totals=totals
                )
            )

        # 7. Run the model on the pairs' table, and the model of its errors.
        def fill(batch: slice) -> None:
            rows = lit[batch]
            part = pairs.take(rows)
            point[rows] = week.forecast(part)
            if errors is not None and len(probabilities):
                knots = errors.knots(part, point[rows] / part.divisor)
                quantiles[rows] = to_values(errors.scores, knots, scores[row_of[rows]])
                quantiles[rows] *= part.divisor[:, None]

        batches = list(gen_batches(len(lit), _ROWS_PER_BATCH)) if len(lit) else []
        list(map_in_threads(fill, batches, self._prediction_threads()))
        return self._bound(pairs, point, quantiles, probabilities, limit)

    def _bound(
        self,
        pairs: Pairs,
        point: Floats,
        quantiles: Floats,
        probabilities: Floats,
        limit: Any,
        responds: bool = True,
    ) -> tuple[Floats, Floats]:
        """8. Follow an outage or a limit, and keep between 0 and the most that the plant gives."""
        plant, history = pairs.history.plant, pairs.history
        if history.respond and responds:
            respond(pairs, point, quantiles, probabilities)
        top = plant.peak * history.highest_known(pairs.origins)
        if plant.capacity is not None:
            top = np.where(history.grown[pairs.origins] & history.respond, top, plant.capacity)
        top = np.fmin(top, given_limit(limit, history.times[pairs.targets]))
        return np.clip(point * plant.peak, 0, top), np.clip(quantiles * plant.peak, 0, top[:, None])

    def _intervals(self, week: Week, limit: Any, totals: bool) -> dict[str, Floats]:
        levels = interval_levels(self.confidence_levels)
        point, ends = self._forecast(week, central_probabilities(levels), limit, totals)
        columns = {"forecast": point}
        for k, level in enumerate(levels):
            # An interval always holds its forecast, even after weeks of errors to one side.
            bounds = np.minimum(ends[:, k], point), np.maximum(ends[:, len(levels) + k], point)
            columns |= dict(zip(interval_names(level), bounds, strict=True))
        return columns

    def predict_quantiles(
        self,
        frame: pd.DataFrame,
        quantiles: ArrayLike,
        origins: Any = None,
        *,
        weather: pd.DataFrame = None,
        now: Any = None,
        limit: float | pd.Series | None = None,
        horizon: int | str | pd.Timedelta | None = None,
    ) -> pd.DataFrame:
        """Forecast any quantiles, which never cross. The other arguments are ``predict``'s.

        Returns
        -------
        DataFrame of shape (n_origins * n_leads, 3 + n_quantiles)
            ``origin``, ``time``, ``lead``, then ``q0.1`` and so on, in power's unit.
        """
        probabilities = check_levels(quantiles, "quantiles")
        names = [f"q{share:.10g}" for share in probabilities]

        def fill(week: Week) -> dict[str, Floats]:
            return dict(zip(names, self._forecast(week, probabilities, limit)[1].T, strict=True))

        return self._tabulate(fill, frame, origins, weather, now, horizon)

    def predict_energy(
        self,
        frame: pd.DataFrame,
        origins: Any = None,
        *,
        weather: pd.DataFrame = None,
        now: Any = None,
        limit: float | pd.Series | None = None,
        horizon: int | str | pd.Timedelta | None = None,
    ) -> pd.DataFrame:
        """Forecast each local day's energy. The arguments are ``predict``'s.

        The intervals are calibrated on daily totals, and are narrower than the sums of the steps'
        intervals, since errors partly cancel.

        Returns
        -------
        DataFrame of shape (n_origins * n_days, 4 + 2 * n_levels)
            ``origin``, ``day``, then ``energy``, ``lower_90``, ``upper_90`` and so on in power's
            unit times hours, and the ``hours`` of that day which the horizon covers.
        """
        fill = partial(self._intervals, limit=limit, totals=True)
        steps = self._tabulate(fill, frame, origins, weather, now, horizon)
        table = _energy.sum_by_day(steps, self.plant_.step, self.features_.zone_)
        table.attrs = steps.attrs
        return table

    def check(
        self,
        frame: pd.DataFrame,
        origins: Any = None,
        *,
        weather: pd.DataFrame = None,
        now: Any = None,
    ) -> list[Finding]:
        """Return what ``predict`` would warn of, without a forecast or a warning."""
        return self._each_week(lambda week: None, frame, origins, weather, now)[1]

    def save(self, path: FilePath, *, trusted: Sequence[str] = ()) -> None:
        """Write the fitted forecaster to one file. See :func:`save_model`."""
        save_model(self, path, trusted=trusted)

    @classmethod
    def load(cls, path: FilePath, *, trusted: Sequence[str] = ()) -> Self:
        """Read a forecaster of this class. See :func:`load_model`."""
        model = load_model(path, trusted=trusted)
        if not isinstance(model, cls):
            remedy = "load_model, or give --fleet" if hasattr(model, "plants_") else "load_model"
            raise ModelFileError(f"{path} holds a {type(model).__name__}. Read it with {remedy}.")
        return model

    @property
    def leads_(self) -> Integers:
        """The leads that the model covers, in steps."""
        return self.features_.horizon_.leads

    @property
    def plant_(self) -> Plant:
        """What was measured about the plant in training."""
        return self.features_.plant_

    @abstractmethod
    def _predict(self, pairs: Pairs) -> Floats:
        """Return the power of daylight pairs, in units of the plant's peak."""

    def _fit(self, training: Training, hold_out: bool) -> Callable[[Pairs], Floats]:
        """Learn what ``_predict`` needs. Return a like function for the training period's pairs.

        If ``hold_out``, it must not have learnt the targets that it forecasts, or else give NaN.
        """
        return self._predict

    def _fit_errors(
        self, training: Training, held_out: Callable[[Pairs], Floats], features: SolarFeatures
    ) -> ErrorModel:
        if (pretrained := self._pretrained()) is not None and features.plant_.is_new:
            return ErrorModel.of_new_plant(pretrained, training.leads)
        features.plant_.require_days_to_learn()
        steps, days = (
            np.maximum(held_out(pairs), 0) / pairs.divisor
            for pairs in (training.pairs, training.whole)
        )
        errors = ErrorModel.fit(
            training, steps, self._uses_weather(), pretrained, threads_or_all(self.n_jobs)
        )
        errors.energy_scores = _energy.score_totals(errors, training, days, features.zone_)
        return errors

    def _make_features(self) -> SolarFeatures:
        shared = SolarFeatures().get_params().keys() - {"lags"}
        return SolarFeatures(**{name: getattr(self, name) for name in shared})

    def _adapted(self, pairs: Pairs) -> Predictor:
        """Return what forecasts these pairs."""
        return lambda pairs, without=(): self._predict(pairs)

    def _check_errors(self, week: Week) -> list[Finding]:
        return []

    def _pretrained(self) -> PretrainedRegressor | None:
        """Return the fitted pre-trained model, if there is one."""
        return None

    def _uses_weather(self) -> bool:
        return False

    def _prediction_threads(self) -> int:
        return 1

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "features_")


def _power_column(frame: Any) -> str | None:
    return getattr(frame, "attrs", {}).get("power_column")
