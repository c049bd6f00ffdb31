"""The transformer from a plant's frame to the forecaster's table."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from pvdecomp._utils.clock import infer_step
from pvdecomp._utils.random import draw_seed, make_generator
from pvdecomp._utils.typing import Floats, Integers, RandomState
from pvdecomp._utils.validation import as_names, check_count, quote
from pvdecomp._utils.zones import as_times, issue_positions, parse_zone, time_of_day
from pvdecomp.data._faults import check_capacity
from pvdecomp.exceptions import CannotForecast
from pvdecomp.findings import Finding
from pvdecomp.reading import says
from pvdecomp.solar import check_coordinates, check_timezone
from pvdecomp.weather import KnownWeather, as_written, prepare_weather

from . import _frames
from ._adapting import WINDOW_DAYS, renew, renewals
from ._archive import check_issue_times, find_sparse, weigh_columns
from ._columns import define_columns
from ._history import MEMORY_DAYS, History
from ._horizon import Horizon
from ._pairs import Column, Pairs
from ._plant import Plant, WeatherColumn
from ._training import Training, choose_pairs
from ._weather import check_clock

# What a fit holds grows with the steps, and older ones add little: 17 years at 15 minutes.
MOST_STEPS = 600_000
# Days between the measurements of a plant that adapts. The seasons change little in a week.
RENEWAL_DAYS = 7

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

    def fit(self, frame: pd.DataFrame, y: None = None, *, weather: pd.DataFrame = None) -> Self:
        """Measure the plant and its weather. The arguments are those of ``PVForecaster.fit``."""
        self.sources_ = self._pairs(self._measure(frame, weather), np.empty(0, int)).sources
        return self

    def survey(
        self, frame: pd.DataFrame, *, weather: pd.DataFrame = None, random_state: RandomState = 0
    ) -> Training:
        """Fit, and return the pairs of origin and lead that a forecaster learns from."""
        training = self._training(self._measure(frame, weather), draw_seed(random_state))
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
        respond: bool | None = None,
        adapt: bool = False,
        horizon: int | str | pd.Timedelta | None = None,
        renewal_days: int = RENEWAL_DAYS,
        extra_columns: ExtraColumns | None = None,
    ) -> Iterator[tuple[Integers, Pairs]]:
        """Yield pairs with the plant as known at their origins, after those origins' numbers.

        The first arguments are those of ``PVForecaster.predict``. Only the weeks that the origins
        depend on are prepared, and ``more_steps`` before those. ``respond`` overrides the setting.
        Without ``adapt`` all origins come at once, and with it those that share a measurement,
        which is renewed every ``renewal_days``. ``extra_columns`` takes a history and the plant's
        own columns, and returns all the table's columns: a fleet adds those on the neighbours.
        """
        plant, frame = self.plant_, _frames.as_in_training(frame, self.timezone, self.plant_)
        times = _frames.find_origins(frame, origins, now, plant)
        wanted = self.horizon_ if horizon is None else Horizon.of(horizon, self.gap, plant.step)
        weather = self._choose_weather(prepare_weather(weather, frame.index.tz))
        future = [one.name for one in plant.weather if one.known_ahead]
        future = [name for name in future if weather is None or name not in weather]
        past = [*as_names(self.past), *(name for name in as_names(self.exclude) if name in frame)]
        before = plant.steps(24 * MEMORY_DAYS) + self.lags + 2 * self.horizon_.last + more_steps
        # Curves are smoothed across the last target, so the grid goes on a little after it.
        after = max(self.horizon_.last, wanted.last) + plant.steps(1) + 1
        measured = frame.index[frame["power"].notna()]
        dates, n_pairs = renewals(plant, times, renewal_days) * adapt, 0
        for date in np.unique(dates):
            own = times[dates == date]
            since_date = (own.min().value - date) // plant.step_ns if date else 0
            reach = since_date + max(before, plant.steps(24 * WINDOW_DAYS) * bool(date)), after
            stretch = _frames.stretch_around(frame, own, plant, past, future, reach)
            known_until = stretch.index
            if now is not None:  # a run that came after the last step is known too
                moment = as_times(now, frame.index.tz, "now")[0]
                known_until = known_until.as_unit("ns").where(known_until != times[0], moment)
            forecasts = self._known_weather(stretch, weather, known_until)
            history = self._history(
                stretch, forecasts, respond, reach[0] - since_date if date else 0
            )
            earlier = measured[measured < stretch.index[0]]
            history.last_before = earlier.max() if len(earlier) else None
            positions = history.times.get_indexer(own)
            first, last = wanted.spans(history.times, positions, self.zone_)
            self.horizon_.require(last.max(), horizon, plant.step)
            if len(pairs := self._pairs(history, positions, wanted, extra_columns)):
                n_pairs += len(pairs)
                yield np.flatnonzero(dates == date).repeat(np.maximum(last - first + 1, 0)), pairs
        if not n_pairs:
            raise ValueError(f"No step of the day is left after {times[0]}. Ask for 'tomorrow'.")

    def fit_transform(self, frame: pd.DataFrame, y: None = None, **options: Any) -> pd.DataFrame:
        """Fit, and return the table of the same frame."""
        return self.fit(frame, **options).transform(frame, **options)

    def transform(
        self, frame: pd.DataFrame, origins: Any = None, *, weather: pd.DataFrame = None
    ) -> pd.DataFrame:
        """Return the table, indexed by ``origin`` and target ``time``, with NaN for the unknown.

        By default each time with measured power is an origin. To turn a forecast of the index
        into power, multiply it by the column ``clear_sky`` and by ``peak_``.
        """
        check_is_fitted(self)
        frame = _frames.in_zone(frame, self.timezone)
        origins = frame.index[frame["power"].notna()] if origins is None else origins
        return next(self.pairs_at(frame, origins, weather=weather))[1].table

    def training_set(
        self, frame: pd.DataFrame, *, weather: pd.DataFrame = None, random_state: RandomState = 0
    ) -> tuple[pd.DataFrame, pd.Series, Floats]:
        """Return the rows that a forecaster learns from, their clear-sky index, and their weights.

        They are up to ``max_rows`` pairs with a measured daylight target, in the order of the
        targets. The weights are the clear sky, since the same error of the index is more power
        at noon.
        """
        check_is_fitted(self)
        self.plant_.require_days_to_learn()
        frame, weather = self._check_training(frame, weather)
        history = self._history(frame, self._known_weather(frame, weather, frame.index))
        return self._training(history, draw_seed(random_state)).examples

    def get_feature_names_out(self, input_features: None = None) -> NDArray[np.object_]:
        """Name the columns."""
        check_is_fitted(self)
        return np.array(list(self.sources_), dtype=object)

    @property
    def peak_(self) -> float:
        """The unit of power in the table: a robust peak of the training data, in power's unit."""
        return self.plant_.peak

    @property
    def zone_(self) -> Any:
        """The zone of the local day, or ``None`` for that of the times."""
        return parse_zone(self.timezone)

    def _measure(self, frame: pd.DataFrame, weather: Any) -> History:
        """Set ``plant_`` and ``horizon_``, and return the training history."""
        for name in ("lags", "max_rows"):
            check_count(getattr(self, name), name)
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("Give both latitude and longitude, or neither.")
        if self.latitude is not None and self.longitude is not None:
            check_coordinates(self.latitude, self.longitude)
        if self.issue_time is not None:
            time_of_day(self.issue_time)
        source = getattr(frame, "attrs", {})
        self.findings_: list[Finding] = []
        frame, weather = self._check_training(frame, weather, self.findings_)
        self.horizon_ = Horizon.of(self.horizon, self.gap, infer_step(frame.index))
        capacity, power = self.capacity, frame["power"].mask(self._marks(frame))
        if capacity is not None and (exceeded := check_capacity(power.to_numpy(), capacity)):
            self.findings_.append(exceeded)
            capacity = None
        plant = self.plant_ = Plant.measure(power, capacity, self.latitude, self.longitude)
        if self.latitude is not None and self.longitude is not None:
            check_timezone(power, self.latitude, self.longitude)
        plant.unit, rows = source.get("unit", ""), np.arange(len(frame))
        plant.reading = {key: source[key] for key in ("power_column", "options") if key in source}
        forecasts = self._known_weather(frame, weather, frame.index)
        kinds = [WeatherColumn(name, False, False) for name in as_names(self.past)]
        ahead = [WeatherColumn(name, True, False) for name in forecasts.values]
        archive = {kind.name: _as_known(kind, frame, forecasts, rows) for kind in ahead}
        apart = {name: archive[name] for name in ([] if weather is None else weather)}
        sparse, notes = find_sparse(apart, power, plant)
        self.findings_ += notes
        for kind in kinds + [kind for kind in ahead if kind.name not in sparse]:
            values = _as_known(kind, frame, forecasts, rows)
            separate = kind.known_ahead and kind.name in apart
            kind.separate = separate and not says("forecast", str(kind.name))
            kind.follows_sun = plant.follows_sun(values)
            if kind.known_ahead:
                daylight = power.index[(power > 0.01 * plant.peak).to_numpy()]
                tolerance = 0.7 + plant.step_ns / 7.2e12 if separate else 1.5
                self.findings_ += check_clock(values, daylight, tolerance, plant.n_days)
            plant.weather.append(plant.describe(values, kind))
        weigh_columns(archive, power, plant)
        return self._history(frame, forecasts)

    def _check_training(
        self, frame: pd.DataFrame, weather: Any, findings: list[Finding] | None = None
    ) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        frame = _frames.in_zone(frame, self.timezone)
        weather = prepare_weather(weather, frame.index.tz)
        future = [name for name in as_names(self.future) if weather is None or name not in weather]
        frame = _frames.training_frame(
            frame, [*as_names(self.past), *as_names(self.exclude)], future
        )
        end = frame["power"].last_valid_index()
        n_left_out = 0 if end is None else frame.index.get_loc(end) + 1 - MOST_STEPS
        if n_left_out > 0 and findings is not None:
            since, until = frame.index[[0, n_left_out - 1]]
            message = f"The history has more than the {MOST_STEPS:,} steps that a fit can hold."
            action = f"The {n_left_out:,} steps up to {until} are left out."
            findings.append(Finding("long_history", message, action, since, until, ("step",)))
        return frame.iloc[max(n_left_out, 0) :], weather

    def _marks(self, frame: pd.DataFrame) -> Any:
        if self.exclude not in frame:
            return np.zeros(len(frame), dtype=bool)
        return np.nan_to_num(frame[self.exclude].to_numpy()) != 0

    def _known_weather(
        self, frame: pd.DataFrame, weather: Any, known_until: pd.DatetimeIndex
    ) -> KnownWeather:
        learnt = [one.name for one in self.plant_.weather if one.known_ahead and not one.separate]
        fixed = [name for name in dict.fromkeys([*as_names(self.future), *learnt]) if name in frame]
        fixed = [name for name in fixed if weather is None or name not in weather]
        columns = {name: frame[name].to_numpy() for name in fixed}
        last = self.horizon_.last
        return KnownWeather.of(frame.index, columns, weather, last, known_until.as_unit("ns").asi8)

    def _history(
        self,
        frame: pd.DataFrame,
        forecasts: KnownWeather,
        respond: bool | None = None,
        renewed: int = 0,
    ) -> History:
        """Clean a stretch. The plant is measured anew before the position ``renewed``, if any."""
        plant, measured, marks = (
            self.plant_,
            frame[["power", *as_names(self.past)]],
            self._marks(frame),
        )
        if renewed:
            rows = np.arange(max(renewed - plant.steps(24 * WINDOW_DAYS), 0), renewed)
            weather = [_as_known(one, frame, forecasts, rows) for one in plant.weather]
            plant = renew(plant, frame["power"].mask(marks).iloc[rows], weather)
        history = History(
            measured,
            marks,
            forecasts,
            plant,
            self.respond if respond is None else respond,
            padded=False,
        )
        history.renewed = renewed
        return history

    def _define_columns(self, history: History) -> dict[str, Column]:
        return define_columns(history, self.lags)

    def _pairs(
        self,
        history: History,
        origins: Integers,
        horizon: Horizon | None = None,
        extra_columns: ExtraColumns | None = None,
    ) -> Pairs:
        """Return all leads of each origin. Another ``horizon`` changes no lead's inputs."""
        own, times = self.horizon_, history.times
        starts, leads, last = (horizon or own).pairs(times, origins, self.zone_)
        if horizon not in (None, own):
            last = own.spans(times, starts, self.zone_)[1]
            last = np.where(leads <= last, last, own.last)

        @cache
        def columns() -> dict[str, Column]:
            own_columns = self._define_columns(history)
            return own_columns if extra_columns is None else extra_columns(history, own_columns)

        return Pairs(history, columns, starts, leads, last)

    def _training(self, history: History, seed: int) -> Training:
        rng, horizon = make_generator(seed), self.horizon_
        if self.plant_.is_new:  # there is nothing to learn yet, but these show the usual values
            whole, rows = self._pairs(history, np.empty(0, int)), np.arange(len(history) - 1)
            pairs = whole.at(rows, np.ones_like(rows), 1).learnable()
            return Training(pairs, whole, horizon.leads, seed)
        if self.issue_time is not None:
            issues = issue_positions(history.times, self.issue_time, self.zone_)
        else:
            starts = np.flatnonzero(np.diff(history.days)) + 1
            delays = rng.uniform(0.2, 0.6, len(starts)) * self.plant_.steps_per_day
            issues = starts + delays.astype(int)
        origins, leads = choose_pairs(history, horizon, issues, self.max_rows, rng)
        issues = issues[(issues >= origins.min()) & (issues + horizon.last < len(history))]
        stride = -(-len(issues) * len(horizon.leads) // self.max_rows) or 1
        whole = self._pairs(history, issues[::stride])
        pairs = whole.at(origins, leads, horizon.last).learnable()
        return Training(pairs, whole.take(np.flatnonzero(whole.clear_sky > 0)), horizon.leads, seed)

    def _choose_weather(self, weather: Any) -> pd.DataFrame | None:
        """Return the weather's columns that the model has learnt. None that matters may lack."""
        wanted = [column for column in self.plant_.weather if column.known_ahead]
        learnt = {one.name for one in wanted}
        for one in (one for one in wanted if weather is not None and one.name not in weather):
            found = as_written(weather.drop(columns=learnt, errors="ignore"), one.name)
            if one.separate and found is not None:
                weather = weather.assign(**{one.name: found})
        given = [] if weather is None else list(weather)
        absent = [one for one in wanted if one.separate and one.name not in given]
        # A file drops a column that is empty, as snow is in summer.
        if lacking := [one.name for one in absent if one.matters or weather is None]:
            has = "none was given" if weather is None else f"the weather has {quote(given)}"
            raise CannotForecast(
                f"The model needs a weather forecast of {quote(lacking)}, but {has}. Give weather "
                "from the same source as in training, or fit again.",
                options="weather",
            )
        used = [one.name for one in wanted if one.name in given]
        empty = [one.name for one in wanted if not one.matters and one.name not in given]
        empty = [name for name in empty if name not in as_names(self.future)]
        return weather.reindex(columns=[*used, *empty]) if used else None

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "sources_")


def _as_known(
    column: WeatherColumn, frame: pd.DataFrame, forecasts: KnownWeather, rows: Integers
) -> pd.Series:
    """Return a column's values. A forecast's are from the newest run at each time."""
    if not column.known_ahead:
        return frame[column.name].iloc[rows]
    return pd.Series(forecasts.at(column.name, rows, rows), frame.index[rows], name=column.name)
