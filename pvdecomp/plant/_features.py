"""The transformer from a plant's frame to the forecaster's table."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from pvdecomp._utils.clock import infer_step
from pvdecomp._utils.random import draw_seed
from pvdecomp._utils.typing import Booleans, Floats, Integers, RandomState
from pvdecomp._utils.validation import as_names, check_count
from pvdecomp._utils.zones import as_times, parse_zone, time_of_day
from pvdecomp.data._faults import check_capacity
from pvdecomp.findings import Finding
from pvdecomp.solar import check_clock_and_place, check_coordinates
from pvdecomp.weather import KnownWeather, prepare_weather, with_weather_models

from . import _frames
from ._adapting import RENEWAL_DAYS, RENEWAL_WINDOW_DAYS, renew, renewal_times
from ._archive import known_values, measure_weather, select_learnt_weather
from ._columns import define_columns
from ._history import MEMORY_DAYS, History
from ._horizon import Horizon
from ._judging import Judged
from ._labels import delay_steps, label_of, learnt_label
from ._order_checks import check_followed, check_standing_limit
from ._orders import NO_ORDERS, Order, Orders
from ._pairs import Column, Pairs
from ._plant import Plant
from ._training import Training, plan_training
from ._weather_checks import check_issue_times

# Steps that a fit reads: 17 years at 15 minutes. Memory grows with them, and older ones add little.
MOST_STEPS = 600_000

# A function of a history and the plant's own columns that returns all columns of the table.
ExtraColumns = Callable[[History, dict[str, Column]], dict[str, Column]]


class SolarFeatures(TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Turn a plant's frame into a table with named columns, and a row for each origin and lead.

    This is the table that :class:`PVForecaster`'s default model learns from. Its target is the
    clear-sky index: power divided by what the plant would give under a clear sky. A row holds
    only what was known at its origin. The manual's page on the default model lists the columns.

    Parameters
    ----------
    horizon, gap, issue_time, capacity, past, future, latitude, longitude, timezone
        As for :class:`PVForecaster`.
    exclude, respond, max_rows
        As for :class:`PVForecaster`.
    lags : int, default=4
        Newest values of the clear-sky index, as ``power_lag0`` and so on.

    Attributes
    ----------
    sources_ : dict
        For each column, whether it comes from the ``"clear_sky"``, the ``"newest_readings"``,
        ``"recent_days"`` or the ``"weather_forecast"``.
    findings_ : list of Finding
        What was noticed in the training data.

    Examples
    --------
    >>> from pvdecomp import load_example
    >>> frame = load_example()[:2000]
    >>> features = SolarFeatures(horizon="1h").fit(frame)
    >>> table = features.transform(frame, origins="2016-07-20 09:00")
    >>> table["lead"].tolist(), table.index.names
    ([1.0, 2.0, 3.0, 4.0], FrozenList(['origin', 'time']))
    >>> X, y, weights = features.training_set(frame)
    >>> list(X) == list(table) and bool(y.between(0, 2).mean() > 0.95)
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
        max_rows: int = 60_000,
        lags: int = 4,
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
        self.max_rows = max_rows
        self.lags = lags

    def fit(
        self,
        frame: pd.DataFrame,
        y: None = None,
        *,
        weather: pd.DataFrame = None,
        limit: Order = None,
        availability: Order = None,
    ) -> Self:
        """Measure the plant and its weather. The arguments are those of ``PVForecaster.fit``."""
        history = self._measure(frame, weather, Orders.of(limit, availability))
        self.sources_ = self._pairs(history, np.empty(0, int)).sources
        return self

    def survey(
        self,
        frame: pd.DataFrame,
        *,
        weather: pd.DataFrame = None,
        random_state: RandomState = 0,
        orders: Orders = NO_ORDERS,
    ) -> Training:
        """Fit, and return the pairs of origin and lead that a forecaster learns from."""
        training = self._training(self._measure(frame, weather, orders), draw_seed(random_state))
        self.sources_ = training.pairs.sources
        if self.issue_time is not None:
            self.findings_ += check_issue_times(training.whole)
        return training

    def pairs_at(
        self,
        frame: pd.DataFrame,
        origins: Any = None,
        *,
        weather: pd.DataFrame = None,
        now: Any = None,
        more_steps: int = 0,
        memory_steps: int = 0,
        respond: bool | None = None,
        adapt: bool = False,
        horizon: int | str | pd.Timedelta | None = None,
        renewal_days: int = RENEWAL_DAYS,
        extra_columns: ExtraColumns | None = None,
        orders: Orders = NO_ORDERS,
    ) -> Iterator[tuple[Integers, Pairs]]:
        """Yield the pairs of origin and lead that a forecast covers, in batches of origins.

        A batch shares one measurement of the plant. Only the weeks that its origins depend on are
        cleaned.

        Parameters
        ----------
        frame, origins, weather, now, horizon
            As for ``PVForecaster.predict``.
        more_steps : int, default=0
            Steps of history to clean before those weeks.
        memory_steps : int, default=0
            Further steps before those, unless the plant is measured anew. Then the history starts
            at a fixed time, which keeps a forecast the same whichever other origins are asked for.
        respond : bool, optional
            Overrides the setting of that name.
        adapt : bool, default=False
            Whether the plant is measured anew. If not, all origins are in one batch.
        renewal_days : int, default=7
            The days between those measurements.
        extra_columns : callable, optional
            Takes a history and the plant's own columns, and returns all the table's columns. A
            fleet adds those on the neighbours.
        orders : Orders, optional
            The limit and the availability under which the readings were made.

        Yields
        ------
        numbers : ndarray of shape (n_pairs,)
            The place of each pair's origin among the origins that were asked for.
        pairs : Pairs
            Their origins are the rows of the newest known readings. See ``as_issued``.
        """
        plant = self.plant_
        label = self.label_for(frame)
        delay = delay_steps(label)
        frame = _frames.on_training_clock(frame, self.timezone, plant)
        times = _frames.find_origins(frame, origins, now, plant, label)
        times = (times - delay * plant.step).as_unit(times.unit)
        wanted = self.horizon_ if horizon is None else Horizon.of(horizon, self.gap, plant.step)
        weather = prepare_weather(weather, frame.index.tz)
        weather = select_learnt_weather(weather, plant, as_names(self.future))
        renewals = renewal_times(plant, times, renewal_days) if adapt else np.zeros(len(times), int)
        has_pairs = False
        for renewal_ns in np.unique(renewals):
            numbers = np.flatnonzero(renewals == renewal_ns)
            history = self._history_around(
                frame,
                times[numbers],
                weather,
                now=now,
                label=label,
                orders=orders,
                renewal_ns=renewal_ns,
                more_steps=more_steps if renewal_ns else more_steps + memory_steps,
                last_lead=max(self.horizon_.last, wanted.last),
                respond=self.respond if respond is None else respond,
            )
            positions = history.times.get_indexer(times[numbers])
            first, last = wanted.spans(history.times, positions, self.zone_, delay)
            self.horizon_.require(last.max(), horizon, plant.step)
            pairs = self._pairs(history, positions, wanted, extra_columns)
            if len(pairs):
                has_pairs = True
                yield numbers.repeat(np.maximum(last - first + 1, 0)), pairs
        if not has_pairs:
            raise ValueError(f"No step of the day is left after {times[0]}. Ask for 'tomorrow'.")

    def label_for(self, frame: Any) -> str | None:
        """Return where a frame's times stand in their intervals: as it says, or as in training."""
        return label_of(frame) or learnt_label(self.plant_)

    def fit_transform(self, frame: pd.DataFrame, y: None = None, **options: Any) -> pd.DataFrame:
        """Fit on a frame, and return its table, with each measured time as an origin."""
        return self.fit(frame, **options).transform(frame, **options)

    def transform(
        self,
        frame: pd.DataFrame,
        origins: Any = None,
        *,
        weather: pd.DataFrame = None,
        limit: Order = None,
        availability: Order = None,
    ) -> pd.DataFrame:
        """Return the table, indexed by ``origin`` and target ``time``, with NaN for the unknown.

        By default each time with measured power is an origin. To turn a forecast of the index
        into power, multiply it by the column ``clear_sky`` and by ``peak_``.
        """
        check_is_fitted(self)
        frame = _frames.in_zone(frame, self.timezone)
        delay = delay_steps(self.label_for(frame)) * self.plant_.step
        if origins is None:
            origins = frame.index[frame["power"].notna()] + delay
        orders = Orders.of(limit, availability)
        _, pairs = next(self.pairs_at(frame, origins, weather=weather, orders=orders))
        if not delay:
            return pairs.table
        index = pairs.table.index
        return pairs.table.set_axis(index.set_levels(index.levels[0] + delay, level="origin"))

    def training_set(
        self,
        frame: pd.DataFrame,
        *,
        weather: pd.DataFrame = None,
        random_state: RandomState = 0,
        limit: Order = None,
        availability: Order = None,
    ) -> tuple[pd.DataFrame, pd.Series, Floats]:
        """Return the rows that a forecaster learns from, their clear-sky index, and their weights.

        They are up to ``max_rows`` pairs with a measured daylight target, in the order of the
        targets. The weights are the clear sky, since the same error of the index is more power
        at noon.
        """
        check_is_fitted(self)
        self.plant_.require_days_to_learn()
        label = self.label_for(frame)
        frame, weather, _ = self._training_data(frame, weather)
        judged = Orders.of(limit, availability).judge_for(frame["power"], self.plant_, label)
        forecasts = self._known_weather(frame, weather, label)
        history = self._training_history(frame, forecasts, label, judged)
        return self._training(history, draw_seed(random_state)).examples

    def get_feature_names_out(self, input_features: None = None) -> NDArray[np.object_]:
        """Return the names of the table's columns."""
        check_is_fitted(self)
        return np.array(list(self.sources_), dtype=object)

    @property
    def peak_(self) -> float:
        """The unit of power in the table: a robust peak of the training data, in power's unit."""
        return self.plant_.peak

    @property
    def zone_(self) -> Any:
        """The time zone in which days are cut, or ``None`` for the zone of the frame's times."""
        return parse_zone(self.timezone)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "sources_")

    def _measure(self, frame: pd.DataFrame, weather: Any, orders: Orders) -> History:
        """Set ``plant_``, ``horizon_`` and ``findings_``. Return the cleaned training history."""
        self._check_settings()
        attrs, label = with_weather_models(getattr(frame, "attrs", {}), [weather]), label_of(frame)
        frame, weather, self.findings_ = self._training_data(frame, weather)
        step = infer_step(frame.index)
        self.horizon_ = Horizon.of(self.horizon, self.gap, step)
        judged = orders.judge(frame["power"], step, label)
        power = judged.free_power.mask(self._excluded(frame))
        capacity = self.capacity
        exceeded = None if capacity is None else check_capacity(power.to_numpy(), capacity)
        if exceeded:
            self.findings_.append(exceeded)
            capacity = None

        plant = Plant.measure(power, capacity, self.latitude, self.longitude)
        if judged.is_held.any():  # only the plant's clear sky tells which readings were capped
            judged = orders.judge_for(frame["power"], plant, label)
            power = judged.free_power.mask(self._excluded(frame))
            plant = Plant.measure(power, capacity, self.latitude, self.longitude)
        self.plant_ = plant
        if self.latitude is not None and self.longitude is not None:
            check_clock_and_place(power, plant.peak, self.latitude, self.longitude)
        plant.unit = attrs.get("unit", "")
        plant.reading = {key: attrs[key] for key in ("power_column", "options") if key in attrs}
        plant.reading |= {"label": label} if label else {}
        forecasts = self._known_weather(frame, weather, label)
        separate_names = [] if weather is None else list(weather)
        plant.weather, weather_findings = measure_weather(
            plant, power, frame, forecasts, as_names(self.past), separate_names, self.horizon_.last
        )
        self.findings_ += weather_findings
        history = self._training_history(frame, forecasts, label, judged)
        self.findings_ += check_followed(history, slice(None))
        self.findings_ += check_standing_limit(history, orders)
        return history

    def _check_settings(self) -> None:
        """Raise if a setting is wrong whatever the data."""
        check_count(self.lags, "lags")
        check_count(self.max_rows, "max_rows")
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("Give both latitude and longitude, or neither.")
        if self.latitude is not None and self.longitude is not None:
            check_coordinates(self.latitude, self.longitude)
        if self.issue_time is not None:
            time_of_day(self.issue_time)

    def _training_data(
        self, frame: pd.DataFrame, weather: Any
    ) -> tuple[pd.DataFrame, pd.DataFrame | None, list[Finding]]:
        """Return the frame on its grid, the checked weather, and a finding if old rows are cut."""
        frame = _frames.in_zone(frame, self.timezone)
        weather = prepare_weather(weather, frame.index.tz)
        past = [*as_names(self.past), *as_names(self.exclude)]
        frame = _frames.training_frame(frame, past, _not_in(weather, as_names(self.future)))
        end = frame["power"].last_valid_index()
        n_left_out = 0 if end is None else frame.index.get_loc(end) + 1 - MOST_STEPS
        if n_left_out <= 0:
            return frame, weather, []
        since, until = frame.index[[0, n_left_out - 1]]
        message = f"The history has more than the {MOST_STEPS:,} steps that a fit can hold."
        action = f"The {n_left_out:,} steps up to {until} are left out."
        finding = Finding("long_history", message, action, since, until, ("step",))
        return frame.iloc[n_left_out:], weather, [finding]

    def _excluded(self, frame: pd.DataFrame) -> Booleans:
        """Mark the rows of a frame in which the column ``exclude`` is neither 0 nor missing."""
        if self.exclude not in frame:
            return np.zeros(len(frame), dtype=bool)
        return np.nan_to_num(frame[self.exclude].to_numpy()) != 0

    def _known_weather(
        self,
        frame: pd.DataFrame,
        weather: pd.DataFrame | None,
        label: str | None,
        now: pd.Timestamp | None = None,
    ) -> KnownWeather:
        """Return the forecasts in ``weather`` and in the frame's future columns, on its grid.

        Each row knows the runs that were issued until its reading was known. The last such row up
        to ``now`` also knows those that came since.
        """
        learnt = [column.name for column in self.plant_.forecast_columns if not column.separate]
        names = _not_in(weather, [*as_names(self.future), *learnt])
        columns = {name: frame[name].to_numpy() for name in names if name in frame}
        until_ns = frame.index.as_unit("ns").asi8 + delay_steps(label) * self.plant_.step_ns
        if now is not None:
            until_ns[until_ns.searchsorted(now.value, "right") - 1] = now.value
        return KnownWeather.of(frame.index, columns, weather, self.horizon_.last, until_ns)

    def _training_history(
        self, frame: pd.DataFrame, forecasts: KnownWeather, label: str | None, judged: Judged
    ) -> History:
        """Return the cleaned history of a whole training frame."""
        measured = frame[["power", *as_names(self.past)]]
        # Padding would bear only on the last hour's targets, but would change every fitted model.
        return History(
            measured,
            self._excluded(frame),
            forecasts,
            self.plant_,
            self.respond,
            padded=False,
            label=label,
            judged=judged,
        )

    def _history_around(
        self,
        frame: pd.DataFrame,
        origins: pd.DatetimeIndex,
        weather: pd.DataFrame | None,
        *,
        now: Any,
        label: str | None,
        orders: Orders,
        renewal_ns: int,
        more_steps: int,
        last_lead: int,
        respond: bool,
    ) -> History:
        """Return the cleaned history that some origins depend on, up to past their last targets.

        Unless ``renewal_ns`` is 0, the plant is measured anew from the weeks before that time.
        """
        plant = self.plant_
        steps_before = (
            plant.steps(24 * MEMORY_DAYS) + self.lags + 2 * self.horizon_.last + more_steps
        )
        window = plant.steps(24 * RENEWAL_WINDOW_DAYS)
        renewal_position = 0
        if renewal_ns:  # the grid then starts at a fixed time, whichever origins are asked for
            renewal_position = max(steps_before, window)
            steps_before = renewal_position + (origins.min().value - renewal_ns) // plant.step_ns
        excluding = [name for name in as_names(self.exclude) if name in frame]
        stretch = _frames.stretch_around(
            frame,
            origins,
            plant.step,
            past=[*as_names(self.past), *excluding],
            future=_not_in(weather, [column.name for column in plant.forecast_columns]),
            steps_before=steps_before,
            # The table's curves are smoothed across the last target, so an hour more is needed.
            steps_after=last_lead + plant.steps(1) + 1,
        )
        present = None if now is None else as_times(now, frame.index.tz, "now")[0]
        forecasts = self._known_weather(stretch, weather, label, present)
        judged = orders.judge_for(stretch["power"], plant, label)
        excluded = self._excluded(stretch)
        if renewal_position:
            rows = np.arange(renewal_position - window, renewal_position)
            values = [known_values(column, stretch, forecasts, rows) for column in plant.weather]
            plant = renew(plant, judged.free_power.mask(excluded).iloc[rows], values)

        measured = stretch[["power", *as_names(self.past)]]
        history = History(measured, excluded, forecasts, plant, respond, label=label, judged=judged)
        history.renewal_position = renewal_position
        earlier = frame.index[frame["power"].notna().to_numpy() & (frame.index < stretch.index[0])]
        history.last_reading_before = earlier.max() if len(earlier) else None
        return history

    def _define_columns(self, history: History) -> dict[str, Column]:
        """Return the definitions of the table's columns for a history, by name."""
        return define_columns(history, self.lags)

    def _pairs(
        self,
        history: History,
        origins: Integers,
        horizon: Horizon | None = None,
        extra_columns: ExtraColumns | None = None,
    ) -> Pairs:
        """Return a pair for each origin and each lead of a ``horizon``, by default the fit's."""
        fitted = self.horizon_
        calendar = (self.zone_, delay_steps(history.label))
        origins, leads, last_leads = (horizon or fitted).pairs(history.times, origins, *calendar)
        if horizon not in (None, fitted):
            # A lead's inputs must be those of training, so its forecast ends where the fit's would.
            _, last_leads = fitted.spans(history.times, origins, *calendar)
            last_leads = np.where(leads <= last_leads, last_leads, fitted.last)

        @cache
        def columns() -> dict[str, Column]:
            own_columns = self._define_columns(history)
            return own_columns if extra_columns is None else extra_columns(history, own_columns)

        return Pairs(history, columns, origins, leads, last_leads)

    def _training(self, history: History, seed: int) -> Training:
        """Return a sample of a history's pairs to learn from, and about a whole forecast a day."""
        return plan_training(
            history,
            partial(self._pairs, history),
            self.horizon_,
            issue_time=self.issue_time,
            zone=self.zone_,
            max_rows=self.max_rows,
            seed=seed,
        )


def _not_in(weather: pd.DataFrame | None, names: list[str]) -> list[str]:
    """Return the names that are no columns of the weather, and so must be the frame's."""
    return [name for name in names if weather is None or name not in weather]
