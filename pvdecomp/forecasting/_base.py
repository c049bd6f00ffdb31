"""The base of one plant's forecasters: the steps of a fit, and the views of a forecast."""

from abc import ABCMeta, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from pvdecomp._utils.files import FilePath
from pvdecomp._utils.fitting import all_or_nothing
from pvdecomp._utils.parallel import scope
from pvdecomp._utils.random import draw_seed
from pvdecomp._utils.threads import ONE_BLAS_THREAD, threads_or_all
from pvdecomp._utils.typing import Floats, Integers, RandomState
from pvdecomp._utils.validation import as_names, interval_levels, quote
from pvdecomp.exceptions import DataError, ModelFileError, naming_power
from pvdecomp.findings import Finding, warn_of
from pvdecomp.plant import (
    Incumbents,
    Order,
    Orders,
    Pairs,
    Plant,
    PretrainedRegressor,
    SolarFeatures,
    Training,
    check_training,
)
from pvdecomp.storage import load_model, save_model

from ._engine import Engine, Tables
from ._point_models import FormulaModel
from ._request import Request
from ._schedule import Cost, check_label_of_steps
from ._uncertainty._energy import score_training_days
from ._uncertainty._errors import ErrorModel
from ._views import NO_OPTIONS, ViewOptions, ViewsMixin, plant_views


class BaseForecaster(ViewsMixin, BaseEstimator, metaclass=ABCMeta):
    """The base class of :class:`PVForecaster` and of the reference forecasts, such as persistence.

    It fits to one plant's history, and gives forecasts, intervals, quantiles and daily energy.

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

    def fit(
        self,
        frame: pd.DataFrame,
        y: None = None,
        *,
        weather: pd.DataFrame = None,
        limit: Order = None,
        availability: Order = None,
    ) -> Self:
        """Learn from a plant's history.

        Parameters
        ----------
        frame : DataFrame
            A DatetimeIndex at a step from 1 minute to 1 hour, a ``power`` column in any unit, and
            the ``past`` and ``future`` columns. It may have gaps, and needs 7 days of production,
            or 2 for the default model. If a time is the ``"start"`` or the ``"middle"`` of its
            reading's interval, say so in ``attrs["label"]``. The model remembers that.
        y : None
            Not used.
        weather : DataFrame, optional
            Past weather forecasts at any step, as from ``read_weather``. Every column is used. If
            the index is (``issued``, ``time``), each origin sees only the runs issued by then.
        limit, availability : float or Series, optional
            The orders under which the readings were made, as for ``predict``. A number holds for
            the whole history. The model learns the plant as it is without them.

        Returns
        -------
        self
        """
        has_intervals = len(interval_levels(self.confidence_levels)) > 0
        seed, orders = draw_seed(self.random_state), Orders.of(limit, availability)
        # Threads go to whole models, which gains more and keeps the rounding the same.
        with all_or_nothing(self), ONE_BLAS_THREAD, scope(), naming_power(_power_column(frame)):
            # 1. Measure the plant, clean its history, and choose origins and leads to learn from.
            features = self._make_features()
            incumbents = self._incumbents_among(frame, weather)
            if incumbents.absent:
                raise DataError(
                    f"The incumbent {quote(incumbents.absent)} is no column of the frame or the "
                    "weather.",
                    options="incumbents",
                )
            weather = incumbents.other_weather
            training = features.survey(frame, weather=weather, random_state=seed, orders=orders)
            # 2. Fit the model, and let it forecast days that it has not seen.
            held_out = self._fit(training, has_intervals or bool(incumbents.names))
            # 3. Learn from those errors how far a step, and a day's total, may miss.
            self.errors_ = self._fit_errors(training, held_out, features) if has_intervals else None
            # 4. Learn how far to follow the forecasts that the user already has.
            on_incumbents = self._fit_vote(incumbents, frame, orders, features, training, held_out)
        self.features_ = features
        history = training.pairs.history
        self.faults_ = {name: int(marks.sum()) for name, marks in history.faults.items()}
        self.findings_ = [*features.findings_, *check_training(history), *on_incumbents]
        warn_of(self.findings_)
        return self

    def predict(
        self,
        frame: pd.DataFrame,
        origins: Any = None,
        *,
        weather: pd.DataFrame = None,
        now: Any = None,
        limit: Order = None,
        availability: Order = None,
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
            holds until the next, and NaN lifts the limit. A Series also tells of the past: readings
            that it held are no outage, and say nothing of the weather. A number holds from the
            origin on.
        availability : float or Series, optional
            The share of the plant that is in service, from 0 to 1, given as ``limit`` is. It scales
            the forecast, and past readings are scaled back.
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
        request = Request(origins, weather, now, limit, horizon, availability)
        return self._view("table", frame, request)

    def predict_quantiles(
        self,
        frame: pd.DataFrame,
        quantiles: ArrayLike,
        origins: Any = None,
        *,
        weather: pd.DataFrame = None,
        now: Any = None,
        limit: Order = None,
        availability: Order = None,
        horizon: int | str | pd.Timedelta | None = None,
    ) -> pd.DataFrame:
        """Forecast any quantiles, which never cross. The other arguments are ``predict``'s.

        Returns
        -------
        DataFrame of shape (n_origins * n_leads, 3 + n_quantiles)
            ``origin``, ``time``, ``lead``, then ``q0.1`` and so on, in power's unit.
        """
        request = Request(origins, weather, now, limit, horizon, availability)
        return self._view("quantiles", frame, request, ViewOptions(quantiles))

    def predict_energy(
        self,
        frame: pd.DataFrame,
        origins: Any = None,
        *,
        weather: pd.DataFrame = None,
        now: Any = None,
        limit: Order = None,
        availability: Order = None,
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
        request = Request(origins, weather, now, limit, horizon, availability)
        return self._view("energy", frame, request)

    def predict_schedule(
        self,
        frame: pd.DataFrame,
        origins: Any = None,
        *,
        cost: Cost | None = None,
        interval: str | pd.Timedelta | None = None,
        weather: pd.DataFrame = None,
        now: Any = None,
        limit: Order = None,
        availability: Order = None,
        horizon: int | str | pd.Timedelta | None = None,
    ) -> pd.DataFrame:
        """Choose the power to declare for each interval. The other arguments are ``predict``'s.

        Parameters
        ----------
        cost : DeviationCost or callable, optional
            ``cost(actual, planned)`` takes two arrays of power that broadcast, and returns what an
            hour at each pair costs. The schedule has the least mean cost over the forecast's own
            quantiles, and of equal ones it is the nearest to the forecast. Without a cost, it is
            the forecast.
        interval : str or Timedelta, optional
            Intervals of the local clock, such as ``"15min"``. By default the data's own steps.
            Within a step, power follows the sun, and the step keeps its energy.

        Returns
        -------
        DataFrame of shape (n_origins * n_intervals, 4)
            ``origin``, each interval's ``start`` and ``end``, and the ``schedule``: a mean power.
            The frame's ``attrs["label"]`` says where a step lies, or else its time is its middle.

        Examples
        --------
        >>> from pvdecomp import DeviationCost, SmartPersistence, load_example
        >>> frame = load_example().loc[:"2016-08-01 09:00"]
        >>> model = SmartPersistence("2h", random_state=0).fit(frame)
        >>> wary = model.predict_schedule(frame, cost=DeviationCost(surplus=1, shortfall=9))
        >>> bool((wary["schedule"] < model.predict(frame)["forecast"]).all())
        True
        """
        request = Request(origins, weather, now, limit, horizon, availability)
        return self._view("schedule", frame, request, ViewOptions.for_schedule(cost, interval))

    def check(
        self,
        frame: pd.DataFrame,
        origins: Any = None,
        *,
        weather: pd.DataFrame = None,
        now: Any = None,
        limit: Order = None,
        availability: Order = None,
    ) -> list[Finding]:
        """Return the findings that ``predict`` would warn of, without a forecast or a warning."""
        request = Request(origins, weather, now, limit, availability=availability)
        return self._tables(frame, request, []).findings

    def save(self, path: FilePath, *, trusted: Sequence[str] = ()) -> None:
        """Write the fitted forecaster to one file. See :func:`save_model`."""
        save_model(self, path, trusted=trusted)

    @classmethod
    def load(cls, path: FilePath, *, trusted: Sequence[str] = ()) -> Self:
        """Read a model file that holds a forecaster of this class. See :func:`load_model`."""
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
        """The plant as measured in training: its step, peak, clear sky and weather columns."""
        return self.features_.plant_

    @abstractmethod
    def _predict(self, pairs: Pairs) -> Floats:
        """Return the power of daylight pairs, in units of the plant's peak."""

    def _fit(self, training: Training, hold_out: bool) -> Callable[[Pairs], Floats]:
        """Fit the point model, and return a function that forecasts pairs of the training period.

        With ``hold_out``, that function has not learnt the targets that it forecasts, or gives NaN.
        """
        return self._predict

    def _fit_errors(
        self,
        training: Training,
        held_out: Callable[[Pairs], Floats],
        features: SolarFeatures,
        with_incumbents: bool = False,
    ) -> ErrorModel:
        """Fit the model of the errors of steps and of days, on the ``held_out`` forecasts.

        The errors of a forecast ``with_incumbents`` are modelled without the weather's columns,
        since it knows more than they tell.
        """
        pretrained = self._pretrained()
        if pretrained is not None and features.plant_.is_new:
            return ErrorModel.of_new_plant(pretrained, training.leads)
        features.plant_.require_days_to_learn()

        def held_out_index(pairs: Pairs) -> Floats:
            return np.maximum(held_out(pairs), 0) / pairs.divisor

        errors = ErrorModel.fit(
            training,
            held_out_index(training.pairs),
            n_days=features.plant_.n_days,
            use_weather=self._uses_weather() and not with_incumbents,
            pretrained=pretrained,
            n_threads=threads_or_all(self.n_jobs),
        )
        days = held_out_index(training.whole)
        errors.energy_scores = score_training_days(errors, training, days, features.zone_)
        return errors

    def _fit_vote(
        self,
        incumbents: Incumbents,
        frame: pd.DataFrame,
        orders: Orders,
        features: SolarFeatures,
        training: Training,
        held_out: Callable[[Pairs], Floats],
    ) -> list[Finding]:
        """Learn the incumbents' share of the forecast, if there are any, and return findings."""
        return []

    def _incumbents_among(self, frame: Any, weather: Any) -> Incumbents:
        """Take the incumbents out of the arguments. Only a ``PVForecaster`` has any."""
        names = as_names(getattr(self, "incumbents", None))
        return Incumbents.among(names, frame, weather, self.timezone)

    def _make_features(self) -> SolarFeatures:
        """Return an unfitted ``SolarFeatures`` with this forecaster's settings."""
        shared = SolarFeatures().get_params().keys() - {"lags"}
        return SolarFeatures(**{name: getattr(self, name) for name in shared})

    def _make_engine(self, incumbents: Incumbents, frame: Any, request: Request) -> Engine:
        """Return the fitted parts as an engine, for one call."""
        model = FormulaModel(self._predict)
        return Engine(self.features_, model, self.errors_, self.respond, self.adapt)

    def _tables(
        self, frame: Any, request: Request, views: Sequence[str], options: ViewOptions = NO_OPTIONS
    ) -> Tables:
        """Forecast the plant once, and return the named views with the findings."""
        check_is_fitted(self)
        functions = plant_views(views, self.confidence_levels, options)
        incumbents = self._incumbents_among(frame, request.weather)
        request = replace(request, weather=incumbents.other_weather)
        with naming_power(_power_column(frame)):
            tables = self._make_engine(incumbents, frame, request).run(frame, request, functions)
            if tables.weather_error is not None:
                raise tables.weather_error
        label = self.features_.label_for(frame)
        if "schedule" in views:
            tables.findings.extend(check_label_of_steps(label, self.plant_.step))
        return tables.as_issued(label, self.plant_.step)

    def _pretrained(self) -> PretrainedRegressor | None:
        """Return the pre-trained model inside the fitted one, or ``None`` if it has none."""
        return None

    def _uses_weather(self) -> bool:
        """Tell whether the intervals may learn from the weather forecast, as the model does."""
        return False

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "features_")


def _power_column(frame: Any) -> str | None:
    """Return the name of the file's column that the reader took for the power, if it is known."""
    return getattr(frame, "attrs", {}).get("power_column")
