"""The forecaster that an engineer operates."""

from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from pvdecomp._utils.threads import threads_or_all
from pvdecomp._utils.typing import Estimator, Floats, RandomState
from pvdecomp._utils.validation import check_count

from ._base import BaseForecaster
from ._custom import CustomModel
from ._default import DefaultModel, held_out_forecasts
from ._examples import Pairs, Training


class PVForecaster(BaseForecaster):
    """Forecast a plant's power, with intervals, from one step to days ahead.

    The default model divides power by a clear-sky curve from the plant's last three weeks, and
    averages a ridge regression with a decomposition ensemble of boosted trees. Intervals depend
    on the conditions, and adapt daily from the misses of the last three weeks. Night is exactly 0.

    Parameters
    ----------
    horizon : int, default=16
        Number of leads.
    gap : int, default=0
        Leads to skip. At 15 minutes, a forecast issued at 08:00 for all of tomorrow has
        ``gap=63`` and ``horizon=96``.
    capacity : float, optional
        The plant's limit, in power's unit. By default, the most it has been seen to give.
    past : list of str, optional
        Columns known up to the origin, such as measured irradiance.
    future : list of str, optional
        Columns known in advance for the target times, such as a weather forecast.
    latitude, longitude : float, optional
        Degrees north and east. They add the sun's position, and a check of the time zone.
    timezone : str, optional
        The zone of times that have none. Without it, coordinates take such times as UTC.
    confidence_levels : list of float or None, default=(0.8, 0.9, 0.95)
        The intervals to give. ``None`` gives none, and fits faster.
    decompose : bool, default=True
        Whether the default model's trees are fitted to ICEEMDAN components or to the whole.
    estimator : regressor, optional
        Used in place of the default model. It gets ``make_supervised``'s table without gaps, and
        ``clear_sky`` and ``smart_persistence`` at each lead. It is fitted once for each lead
        unless it takes several targets, and again on three quarters of the data for the intervals.
    lags : int, default=96
        Values of power in that table.
    n_jobs : int, optional
        Threads of the default model (all cores by default), or leads of ``estimator`` fitted at
        once (one by default). The result does not depend on it.
    random_state : int, RandomState or Generator, optional
        Seeds everything that has no seed.

    Attributes
    ----------
    leads_ : ndarray of shape (horizon,)
        The leads, in steps.
    faults_ : dict
        How many training readings were negative (set to 0), or impossibly high or stuck (ignored).
    estimators_ : list of regressors
        The fitted clones of ``estimator``, if one was given.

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
        decompose: bool = True,
        estimator: Estimator = None,
        lags: int = 96,
        n_jobs: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.decompose = decompose
        self.estimator = estimator
        self.lags = lags
        super().__init__(
            horizon,
            gap=gap,
            capacity=capacity,
            past=past,
            future=future,
            latitude=latitude,
            longitude=longitude,
            timezone=timezone,
            confidence_levels=confidence_levels,
            n_jobs=n_jobs,
            random_state=random_state,
        )

    @property
    def estimators_(self) -> list[Estimator]:
        """The fitted clones of ``estimator``: one for all leads, or one for each."""
        if not isinstance(self.model_, CustomModel):
            raise AttributeError("estimators_ exists only when an estimator was given.")
        return self.model_.estimators

    def _fit(self, training: Training) -> None:
        self.model_: DefaultModel | CustomModel
        if self.estimator is None:
            with threadpool_limits(1, "blas"):  # the threads go to whole models
                self.model_ = DefaultModel(training, self.decompose, threads_or_all(self.n_jobs))
        else:
            self.model_ = self._fit_custom(training, len(training.pairs.history))

    def _fit_custom(self, training: Training, stop: int) -> CustomModel:
        check_count(self.lags, "lags")
        if not hasattr(self.estimator, "fit"):
            raise TypeError(f"estimator must be a scikit-learn regressor, not {self.estimator!r}.")
        return CustomModel(self.estimator, training, self.lags, stop, self.n_jobs)

    def _held_out(self, training: Training) -> Floats:
        if self.estimator is None:
            with threadpool_limits(1, "blas"):
                return held_out_forecasts(training, threads_or_all(self.n_jobs))
        pairs = training.pairs
        stop = int(np.quantile(pairs.targets, 0.75))
        inside = pairs.origins + training.leads[-1] < len(pairs.history)
        later = np.flatnonzero((pairs.targets >= stop) & inside)
        forecasts = np.full(len(pairs), np.nan)
        forecasts[later] = self._fit_custom(training, stop).predict(pairs.take(later))
        return forecasts

    def _predict(self, pairs: Pairs) -> Floats:
        return self.model_.predict(pairs)

    def _prediction_threads(self) -> int:
        # Another library's regressor may not bear being called from several threads.
        return threads_or_all(self.n_jobs) if isinstance(self.model_, DefaultModel) else 1

    def _memory(self) -> int:
        return super()._memory() + getattr(self.model_, "lags", 0)
