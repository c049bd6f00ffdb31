"""The forecaster of one plant, with the default model or any regressor."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from pvdecomp._utils.fitting import check_regressor
from pvdecomp._utils.nesting import parts
from pvdecomp._utils.threads import threads_or_all
from pvdecomp._utils.typing import Estimator, Floats, RandomState
from pvdecomp._utils.validation import as_names, check_choice, check_count, quote
from pvdecomp.exceptions import CannotForecast, DataError
from pvdecomp.findings import Finding
from pvdecomp.plant import (
    INCUMBENTS,
    Incumbents,
    Order,
    Orders,
    Pairs,
    PretrainedRegressor,
    SolarFeatures,
    Training,
)

from ._base import BaseForecaster
from ._engine import DEFAULT_LAGS, Engine
from ._explain import SOURCES
from ._incumbents import IncumbentVote, InformedModel, VotingModel
from ._models._default import make_default_model
from ._models._lags import LagModel
from ._models._solar import SolarModel, fit_with_folds
from ._models._voting import PretrainedVotingRegressor, find_pretrained
from ._point_models import RegressionModel
from ._request import Request
from ._views import ViewOptions

# Share of the targets that a second model on lags learns. Its errors on the rest give intervals.
_LAG_TRAINING_SHARE = 0.75


class PVForecaster(BaseForecaster):
    """Forecast a plant's power, with intervals, from one step to days ahead.

    Power is divided by the plant's own clear-sky curve, and :func:`make_default_model` forecasts
    that index from :class:`SolarFeatures`' table. Intervals depend on the conditions, and adapt
    daily, for each range of leads, from the misses of the last three weeks. Night is exactly 0.

    Parameters
    ----------
    horizon : int, str or Timedelta, default=16
        A number of steps, a duration such as ``"4h"``, or by the local clock the rest of
        ``"today"`` or all of ``"tomorrow"``.
    gap : int, default=0
        Steps to skip before a number of steps or a duration.
    issue_time : str, optional
        When the daily forecast is issued, such as ``"08:00"``. Training favours that time, and a
        backtest issues one forecast a day at it. ``predict`` still works at any time.
    capacity : float, optional
        The plant's limit, in power's unit. By default, the most it has been seen to give.
    past : list of str, optional
        Columns known up to the origin, such as measured irradiance.
    future : list of str, optional
        Columns known in advance for the target times. A separate ``weather`` needs no listing.
    incumbents : list of str, optional
        Columns of the frame or the weather that hold other forecasts of this power, in its unit
        and without its orders. They are inputs of a second model, and have a vote of their own.
        The forecast does without one that is missing or has gone bad.
    latitude, longitude : float, optional
        Degrees north and east. They add the sun's position, and a check of the time zone.
    timezone : str, optional
        The zone of times that have none, and of the local day. Without it, coordinates take such
        times as UTC.
    exclude : str, optional
        A column that is not 0 while the plant was down or curtailed. Those readings are not
        taken for weather.
    respond : bool, default=True
        Whether to act on what the checks find: keep outages and limits out of the training, and
        follow them in the forecast. They are reported either way.
    adapt : bool, default=True
        Whether to measure the plant anew each week, from the frame that ``predict`` is given, and
        to correct the forecast by its recent errors. Nothing is kept between calls.
    confidence_levels : list of float or None, default=(0.8, 0.9, 0.95)
        The intervals to give. ``None`` gives none, and fits faster.
    pretrained : bool, default=True
        Whether the default model and its intervals start from :class:`PretrainedRegressor`.
    decompose : bool, default=True
        Whether the default model's trees are fitted to ICEEMDAN components or to the whole.
    estimator : regressor, optional
        Used in place of the default model.
    inputs : {"lags", "solar"}, default="lags"
        What ``estimator`` learns from. ``"solar"`` is the default model's table and target, and
        is mostly the more accurate; gaps are filled if the estimator takes none. ``"lags"`` is
        ``make_supervised``'s table in the data's own units, with ``clear_sky`` and
        ``smart_persistence`` at each lead, and needs a fit for each lead unless the estimator
        takes several targets. The intervals cost two more fits, or one, on part of the data.
    lags : int, default=96
        Values of power in the ``"lags"`` table, and in the ``"solar"`` one if a part of the
        estimator decomposes windows.
    max_rows : int, default=60000
        The most pairs of origin and lead in the ``"solar"`` table. Lower it for slow estimators.
    n_jobs : int, optional
        Threads of the default model (all cores by default), or leads of ``estimator`` fitted at
        once (one by default). The result does not depend on it.
    random_state : int, RandomState or Generator, optional
        Seeds everything that has no seed.

    Attributes
    ----------
    features_ : SolarFeatures
        The fitted transformer.
    findings_ : list of Finding
        What was noticed in the training data.
    leads_ : ndarray of shape (n_leads,)
        The leads, in steps.
    faults_ : dict
        How many training readings were negative (set to 0), or impossibly high or stuck (ignored).
    estimators_ : list of regressors
        The fitted regressor, or with ``inputs="lags"`` perhaps one for each lead.

    Examples
    --------
    >>> from pvdecomp import load_example
    >>> frame = load_example().loc[:"2016-08-01 09:00"]
    >>> forecaster = PVForecaster(horizon=4, confidence_levels=[0.9], random_state=0).fit(frame)
    >>> list(forecaster.predict(frame))
    ['origin', 'time', 'lead', 'forecast', 'lower_90', 'upper_90']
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
        incumbents: Sequence[str] | None = None,
        latitude: float | None = None,
        longitude: float | None = None,
        timezone: str | None = None,
        exclude: str | None = None,
        respond: bool = True,
        adapt: bool = True,
        confidence_levels: Sequence[float] | None = (0.8, 0.9, 0.95),
        pretrained: bool = True,
        decompose: bool = True,
        estimator: Estimator = None,
        inputs: str = "lags",
        lags: int = DEFAULT_LAGS,
        max_rows: int = 60_000,
        n_jobs: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.incumbents = incumbents
        self.pretrained = pretrained
        self.decompose = decompose
        self.estimator = estimator
        self.inputs = inputs
        self.lags = lags
        super().__init__(
            horizon,
            gap=gap,
            issue_time=issue_time,
            capacity=capacity,
            past=past,
            future=future,
            latitude=latitude,
            longitude=longitude,
            timezone=timezone,
            exclude=exclude,
            respond=respond,
            adapt=adapt,
            confidence_levels=confidence_levels,
            max_rows=max_rows,
            n_jobs=n_jobs,
            random_state=random_state,
        )

    @property
    def estimators_(self) -> list[Estimator]:
        """The fitted regressors: one for all leads, or one for each."""
        return self.model_.estimators

    def explain(
        self,
        frame: pd.DataFrame,
        origins: Any = None,
        *,
        weather: pd.DataFrame = None,
        now: Any = None,
        limit: Order = None,
        availability: Order = None,
    ) -> pd.DataFrame:
        """Split a forecast into what each source contributed. The arguments are ``predict``'s.

        Returns
        -------
        DataFrame of shape (n_origins * n_leads, 8)
            ``origin``, ``time``, ``lead`` and the ``forecast``, then four columns in power's unit
            that sum to it. ``clear_sky`` is the forecast from the sun alone, with usual clouds.
            ``newest_readings`` (three hours, and any outage or limit that they show),
            ``recent_days`` and ``weather_forecast`` say how far each source moves it, as a Shapley
            value. With ``incumbents``, a fifth column of that name does the same for those.
        """
        request = Request(origins, weather, now, limit, availability=availability)
        sources = (*SOURCES, INCUMBENTS) if as_names(self.incumbents) else SOURCES
        return self._view("explanation", frame, request, ViewOptions(sources=sources))

    def _make_features(self) -> SolarFeatures:
        """Check the settings, and return an unfitted ``SolarFeatures`` with enough lags."""
        check_count(self.lags, "lags")
        check_choice(self.inputs, "inputs", ("lags", "solar"))
        check_regressor(self.estimator)
        self._check_incumbents()
        features = super()._make_features()
        reads_windows = any(
            getattr(part, name, None) is not None
            for part in parts(self.estimator)
            for name in ("history", "series")
        )
        if self.inputs == "solar" and reads_windows:
            features.set_params(lags=self.lags)
        return features

    def _check_incumbents(self) -> None:
        """Refuse an incumbent that is listed twice, or that has another role too."""
        names = as_names(self.incumbents)
        others = ["power", *as_names(self.past), *as_names(self.future), *as_names(self.exclude)]
        if repeated := {name for name in names if name in others or names.count(name) > 1}:
            raise DataError(
                f"{quote(sorted(repeated))} is an incumbent, and is listed again or as another "
                "kind of column. List it once.",
                options="incumbents",
            )

    def _fit_vote(
        self,
        incumbents: Incumbents,
        frame: pd.DataFrame,
        orders: Orders,
        features: SolarFeatures,
        training: Training,
        held_out: Callable[[Pairs], Floats],
    ) -> list[Finding]:
        """Set ``vote_``, which is ``None`` without incumbents, and return the findings on those."""
        self.vote_: IncumbentVote | None = None
        if not incumbents.names:
            return []
        fit_informed = partial(self._fit_informed, incumbents, frame, orders, training)
        fit_errors = partial(self._fit_errors, training, features=features, with_incumbents=True)
        self.vote_, findings = IncumbentVote.fit(
            incumbents,
            training,
            held_out,
            fit_informed,
            None if self.errors_ is None else fit_errors,
        )
        return findings

    def _fit_informed(
        self, incumbents: Incumbents, frame: pd.DataFrame, orders: Orders, own: Training
    ) -> tuple[InformedModel, Callable[[Pairs], Floats]] | None:
        """Fit the model again with the incumbents as weather, and return its held-out forecast too.

        Return ``None`` if they cannot pass for weather, as if they arrive after the issue time.
        """
        twin, features = clone(self), self._make_features()
        weather = incumbents.as_weather(own.pairs.history.times.tz)
        try:
            training = features.survey(frame, weather=weather, random_state=own.seed, orders=orders)
        except CannotForecast:
            return None
        held_out = twin._fit(training, True)

        def of_own_pairs(pairs: Pairs) -> Floats:
            return held_out(training.pairs.at(pairs.origins, pairs.leads, pairs.last_leads))

        return InformedModel(features, twin.model_), of_own_pairs

    def _fit(self, training: Training, hold_out: bool) -> Callable[[Pairs], Floats]:
        """Fit ``model_``, and return a function that forecasts pairs of the training period."""
        self.model_: SolarModel | LagModel
        plant = training.pairs.history.plant
        if self.estimator is not None and self.inputs == "lags":
            plant.require_days_to_learn()
            return self._fit_on_lags(training, hold_out)
        estimator = self.estimator
        if estimator is None:
            estimator = make_default_model(self.decompose, pretrained=self.pretrained)
        if plant.is_new and isinstance(estimator, PretrainedVotingRegressor | PretrainedRegressor):
            self.model_ = SolarModel.fit(PretrainedRegressor(), *training.examples, training.seed)
            return self.model_.predict
        plant.require_days_to_learn()
        self.model_, held_out = fit_with_folds(estimator, training, hold_out, self._count_threads())
        return held_out

    def _fit_on_lags(self, training: Training, hold_out: bool) -> Callable[[Pairs], Floats]:
        """Fit the user's estimator to lags, and for ``hold_out`` a second one to the first part."""
        history = training.pairs.history
        self.model_ = LagModel(self.estimator, training, self.lags, len(history), self.n_jobs)
        if not hold_out:
            return self.model_.predict
        stop = int(np.quantile(training.pairs.targets, _LAG_TRAINING_SHARE))
        earlier = LagModel(self.estimator, training, self.lags, stop, self.n_jobs)

        def held_out(pairs: Pairs) -> Floats:
            inside = pairs.origins + training.leads[-1] < len(history)
            later = np.flatnonzero((pairs.targets >= stop) & inside)
            power = np.full(len(pairs), np.nan)
            power[later] = earlier.predict(pairs.take(later))
            return power

        return held_out

    def _predict(self, pairs: Pairs) -> Floats:
        """Return the fitted model's power for daylight pairs, in units of the peak."""
        return self.model_.predict(pairs)

    def _make_engine(self, incumbents: Incumbents, frame: Any, request: Request) -> Engine:
        """Return the fitted parts as an engine, for one call."""
        if incumbents.names != ([] if self.vote_ is None else self.vote_.names):
            raise ValueError("incumbents has been changed since the fit. Fit again.")
        own = RegressionModel(self.model_, self.features_, self.estimator)
        engine = Engine(
            self.features_,
            own,
            self.errors_,
            self.respond,
            self.adapt,
            n_lags=self.lags,
            n_threads=self._count_threads(),
        )
        if self.vote_ is None:
            return engine
        return VotingModel.engine_for(engine, own, self.vote_, incumbents, frame, request)

    def _pretrained(self) -> PretrainedRegressor | None:
        """Return the pre-trained model inside the fitted one, or ``None`` if it has none."""
        return find_pretrained(self.estimators_[0])

    def _uses_weather(self) -> bool:
        """Tell whether the intervals may learn from the weather forecast, as the model does."""
        return self.estimator is None or self.inputs == "solar"

    def _count_threads(self) -> int:
        """Return the threads for the model. Another library's regressor may not bear several."""
        return threads_or_all(self.n_jobs) if self.estimator is None else 1
