"""Finding look-ahead by experiment: change the future, and see whether the past moves."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from sklearn.base import clone

from pvdecomp._utils.random import make_generator
from pvdecomp._utils.typing import RandomState
from pvdecomp._utils.validation import as_names, check_number
from pvdecomp.exceptions import DataWarning, LookAheadWarning
from pvdecomp.forecasting import (
    BaseForecaster,
    FleetForecaster,
    by_plant,
    check_power,
    common_label,
    forecast_views,
    labels_by_plant,
)
from pvdecomp.plant import delay_steps, in_zone, known_by, label_of, with_label
from pvdecomp.weather import prepare_weather

Data: TypeAlias = pd.Series | pd.DataFrame
# One plant's weather, or a fleet's by plant.
Weather: TypeAlias = pd.DataFrame | dict[Any, pd.DataFrame | None] | None

# Origins by default: each costs two more runs of the subject.
_N_DEFAULT_ORIGINS = 3
# So many rows have room in their second half for those origins, and for a future after them.
_MIN_ROWS = 10
# A default origin is at this percentile of its stretch, since a leak can hide at night, in zeros.
_ORIGIN_PERCENTILE = 90
# This share at the data's end, in percent, has no default origin, so that a future is left.
_RESERVED_PERCENT = 2
# Steps from each audited origin to the origins that a forecaster is asked for. The later one keeps
# the changed data in play while the earlier ones are forecast.
_ORIGIN_OFFSETS = (-2, -1, 0, 1)
# Later values are shifted by between these shares of the column's range: far beyond any rounding.
_SHIFT_SHARES = (0.1, 0.4)
# The last value lies this share of the range beyond all others, which moves a global scaling.
_NEW_EXTREME_SHARE = 0.3
# Later weather runs are scaled by factors between these, well away from 1, up and then down.
_HIGHER_WEATHER_FACTORS = (1.2, 1.6)
_LOWER_WEATHER_FACTORS = (0.2, 0.7)


@dataclass(frozen=True, repr=False, eq=False)
class AuditResult:
    """The verdict of :func:`audit` on look-ahead. As a bool, it is true if the subject passed.

    Attributes
    ----------
    passed : bool
        Whether no earlier output moved.
    max_change : float
        The largest change of an earlier output, in its unit. It is infinite if an output appeared
        or vanished.
    details : DataFrame
        For each origin: the rows ``compared``, those that ``moved``, the ``max_change`` and the
        ``earliest`` row that moved.

    Examples
    --------
    >>> print(audit(lambda series: series.cumsum(), pd.Series(np.arange(50.0))))
    Passed: no earlier output moved at any of 3 origins.
    """

    passed: bool
    max_change: float
    details: pd.DataFrame

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        if self.passed:
            return f"Passed: no earlier output moved at any of {len(self.details)} origins."
        return (
            f"Looks ahead: earlier outputs moved by up to {self.max_change:.4g}, at "
            f"{(self.details['moved'] > 0).sum()} of {len(self.details)} origins."
        )


def audit(
    subject: BaseForecaster | FleetForecaster | Callable[..., Any],
    data: Any,
    origins: Any = None,
    *,
    future: Sequence[str] | None = None,
    weather: pd.DataFrame = None,
    tolerance: float = 1e-9,
    random_state: RandomState = 0,
) -> AuditResult:
    """Change the data after each origin, and report whether outputs up to that origin moved.

    A pass is evidence for the origins tried, not a proof.

    Parameters
    ----------
    subject : forecaster or callable
        A forecaster that is not fitted is fitted on the data up to the first origin. Of a fleet,
        every plant's future is changed, and the total is checked too. A function takes data like
        ``data``, and returns its features or forecasts: an array with a row for each row of the
        data, or a Series or DataFrame whose index, or ``origin`` column, is the time at which each
        row is known. It must be seeded.
    data : Series, DataFrame or array-like
        The subject's input, in time order. If ``attrs["label"]`` is "start" or "middle", the row
        at a forecast's origin is changed too, since its interval has not ended.
    origins : list, optional
        Index labels after which the data is changed. By default three, spread over the second
        half, where the series is high.
    future : list of str, optional
        Columns known in advance, which are left as they are. A forecaster names its own, and its
        ``incumbents`` count among them.
    weather : DataFrame, optional
        Weather forecasts, which a forecaster gets as such and a function as its second argument.
        If they are indexed by (``issued``, ``time``), the runs issued after each origin are
        changed too, those of incumbents included.
    tolerance : float, default=1e-9
        Changes below this share of an output column's largest value are rounding.
    random_state : int, RandomState or Generator, default=0
        Seeds the changes.

    Returns
    -------
    AuditResult
        Whether any earlier output moved, and if so how far and how far back.

    Examples
    --------
    >>> from pvdecomp import load_example
    >>> power = load_example()["power"]
    >>> audit(lambda series: series.rolling(5).mean(), power).passed
    True
    >>> audit(lambda series: series.rolling(5, center=True).mean(), power).passed
    False
    """
    check_number(tolerance, "tolerance")
    _check_subject(subject)
    is_array = not isinstance(data, pd.Series | pd.DataFrame)
    if is_array:
        data = _as_pandas(data)
    is_fleet = isinstance(subject, FleetForecaster)
    label = label_of(data)
    if isinstance(subject, FleetForecaster):
        label = common_label(data, labels_by_plant(data, data.attrs))
        data = check_power(data, subject.timezone)
        future = None
    elif isinstance(subject, BaseForecaster):
        data = in_zone(data, subject.timezone)
        future = as_names(subject.future) + as_names(getattr(subject, "incumbents", None))
        if subject.__sklearn_is_fitted__():
            label = subject.features_.label_for(data)
    data = with_label(data, label)
    if not (data.index.is_monotonic_increasing and data.index.is_unique):
        raise ValueError("The data must be in time order, without repeated times. Sort it.")
    positions = _origin_positions(data.sum(axis=1) if is_fleet else data, origins)
    weather = _checked_weather(weather, data, is_fleet)
    if isinstance(subject, BaseForecaster | FleetForecaster):
        function = _forecasting_function(subject, data, positions, weather)
    else:
        function = subject

    def call(inputs: Data, runs: Weather) -> Any:
        """Return the subject's output for a copy of some data and weather."""
        argument = inputs.to_numpy(copy=True) if is_array else with_label(inputs.copy(), label)
        return function(argument) if runs is None else function(argument, runs.copy())

    def run(inputs: Data, runs: Weather) -> pd.DataFrame:
        """Return that output by the time at which each row is known."""
        return _outputs_by_time(call(inputs, runs), data.index)

    rng = make_generator(random_state)
    rows = []
    with warnings.catch_warnings():
        for category in (DataWarning, LookAheadWarning):
            warnings.simplefilter("ignore", category)
        output = call(data, weather)
        original = _outputs_by_time(output, data.index)
        # An output by row may use that row. One by origin may use only intervals that have ended.
        has_origins = isinstance(output, pd.DataFrame) and "origin" in output
        delay = delay_steps(label) if has_origins else 0
        if _changes_up_to(data.index[-1], original, run(data, weather), tolerance).any():
            raise ValueError("Two runs on the same data differ, which hides look-ahead. Seed it.")
        for position in positions:
            origin = data.index[position]
            changes = []
            for direction, factors in ((1, _HIGHER_WEATHER_FACTORS), (-1, _LOWER_WEATHER_FACTORS)):
                outputs = run(
                    _with_changed_future(data, position - delay, future, direction, rng),
                    _with_changed_later_runs(weather, origin, factors, rng),
                )
                changes.append(_changes_up_to(origin, original, outputs, tolerance))
            largest = pd.concat(changes).groupby(level=[0, 1]).max()
            moved = largest[largest > 0].index.get_level_values(0)
            rows.append((origin, len(largest), len(moved), largest.max(), moved.min()))
    details = pd.DataFrame(rows, columns=["origin", "compared", "moved", "max_change", "earliest"])
    if not details["compared"].any():
        raise ValueError("No output lies at or before any origin. Choose later origins.")
    return AuditResult(not details["moved"].any(), float(details["max_change"].max()), details)


def _check_subject(subject: Any) -> None:
    """Refuse what is neither a function nor a forecaster that learns from the plant's readings."""
    if isinstance(subject, BaseForecaster | FleetForecaster):
        return
    if isinstance(subject, type) and hasattr(subject, "fit"):
        raise TypeError(
            f"audit takes a forecaster or a function, and {subject.__name__} is a class. Give an "
            "instance, such as PVForecaster()."
        )
    if callable(subject):
        return
    if hasattr(subject, "predict_energy"):
        raise TypeError(
            f"audit cannot fit a {type(subject).__name__} on the plant's readings. Wrap it in a "
            "function that takes the data and the weather, and returns its forecasts."
        )
    raise TypeError(
        "audit takes a forecaster or a function. Wrap a regressor in "
        "PVForecaster(estimator=...), or in a function that fits and predicts."
    )


def _as_pandas(data: Any) -> Data:
    """Return an array-like as a Series or a DataFrame, indexed by row number."""
    try:
        return pd.Series(data) if np.ndim(data) == 1 else pd.DataFrame(data)
    except (TypeError, ValueError) as error:
        raise TypeError(
            "The data must be a Series, a DataFrame, or an array with a row for each time, not "
            f"this {type(data).__name__}. Read a file with read_plant or read_fleet first."
        ) from error


def _checked_weather(weather: Any, data: Data, is_fleet: bool) -> Weather:
    """Return the weather checked and in the data's time zone, and for a fleet by plant."""
    zone = getattr(data.index, "tz", None)
    if not is_fleet or weather is None:
        return prepare_weather(weather, zone)
    weather_by_plant = by_plant(weather, list(data), "weather")
    return {plant: prepare_weather(runs, zone) for plant, runs in weather_by_plant.items()}


def _origin_positions(data: Data, origins: Any) -> list[int]:
    """Return the row positions of the given origins, or of three at high values of the series."""
    table = pd.DataFrame(data).select_dtypes("number")
    if len(data) and table.columns.empty:
        raise TypeError("The data has no column of numbers, so there is nothing to change.")
    if origins is not None:
        labels = pd.Index(origins if pd.api.types.is_list_like(origins) else [origins])
        positions = data.index.get_indexer(labels)
        if not len(positions) or (positions < 0).any() or (positions == len(data) - 1).any():
            raise ValueError("Each origin must be a label of the data's index, and not the last.")
        return sorted(positions.tolist())
    if len(data) < _MIN_ROWS:
        raise ValueError(f"An audit needs at least {_MIN_ROWS} rows, not {len(data)}.")
    series = table["power"] if "power" in table else table.iloc[:, 0]
    values = series.fillna(-np.inf).to_numpy()
    n_reserved = max(1, len(data) * _RESERVED_PERCENT // 100)
    second_half = np.arange(len(data) // 2, len(data) - n_reserved)
    return [
        int(stretch[np.argsort(values[stretch])[len(stretch) * _ORIGIN_PERCENTILE // 100]])
        for stretch in np.array_split(second_half, _N_DEFAULT_ORIGINS)
    ]


def _forecasting_function(
    forecaster: BaseForecaster | FleetForecaster,
    data: pd.DataFrame,
    positions: list[int],
    weather: Weather,
) -> Callable[..., pd.DataFrame]:
    """Return a function from data and weather to the forecasts around the origins' positions.

    A fleet's forecasts are followed by their total.
    """
    forecaster = _fitted_before(forecaster, known_by(data.index[positions[0]], data), weather)
    first = delay_steps(label_of(data))
    nearby = np.unique(np.clip(np.add.outer(positions, _ORIGIN_OFFSETS), first, None))
    last_with_all_targets = len(data) - forecaster.leads_[-1] - 1
    nearby = nearby[nearby <= max(positions[-1], last_with_all_targets)]

    def forecast(frame: pd.DataFrame, runs: Weather = None) -> pd.DataFrame:
        """Return the forecasts from the nearby origins, for this frame and any weather."""
        origins = frame.index[nearby]
        options: dict[str, Any] = {} if runs is None else {"weather": runs}
        if not isinstance(forecaster, FleetForecaster):
            return forecaster.predict(frame, origins=origins, **options)
        tables = forecast_views(forecaster, frame, ["table", "total"], origins, **options)
        return pd.concat([tables["table"], tables["total"]])

    return forecast


def _fitted_before(
    forecaster: BaseForecaster | FleetForecaster, history: pd.DataFrame, weather: Weather
) -> BaseForecaster | FleetForecaster:
    """Return the forecaster if its training ended within ``history``, or a clone fitted on that."""
    if forecaster.__sklearn_is_fitted__():
        is_fleet = isinstance(forecaster, FleetForecaster)
        training_end_ns = getattr(forecaster, "clock_" if is_fleet else "plant_").end_ns
        if training_end_ns <= history.index[-1].value:
            return forecaster
    options = {"weather": weather, "sites": getattr(forecaster, "sites_", None)}
    given = {name: value for name, value in options.items() if value is not None}
    return clone(forecaster).fit(history, **given)


def _with_changed_future(
    data: Data, position: int, future: Any, direction: int, rng: np.random.Generator
) -> Data:
    """Return the data with the numbers after a row redrawn, and shifted up (1) or down (-1).

    The ``future`` columns, which are known in advance, are left as they are.
    """
    table = pd.DataFrame(data)
    columns = [name for name in table.select_dtypes("number") if name not in as_names(future)]
    changed = table.astype(dict.fromkeys(columns, float))
    for name in columns:
        values = changed[name].to_numpy(copy=True)
        measured = values[np.isfinite(values)]
        if not len(measured):
            continue
        value_range = np.ptp(measured) or 1.0
        later = values[position + 1 :]  # a view, so the changes reach ``values``
        later[:] = rng.choice(measured, len(later))
        later += direction * value_range * rng.uniform(*_SHIFT_SHARES, len(later))
        extreme = measured.max() if direction > 0 else measured.min()
        later[-1] = extreme + direction * _NEW_EXTREME_SHARE * value_range
        # A series that is never negative stays so, since the subject may rely on that.
        changed[name] = np.maximum(values, 0 if measured.min() >= 0 else -np.inf)
    return changed.iloc[:, 0].rename(data.name) if isinstance(data, pd.Series) else changed


def _with_changed_later_runs(
    weather: Weather, origin: Any, factors: tuple[float, float], rng: np.random.Generator
) -> Weather:
    """Return the weather with the runs issued after the origin scaled by random ``factors``.

    Weather without issue times is returned as it is.
    """
    if isinstance(weather, dict):
        return {
            plant: _with_changed_later_runs(runs, origin, factors, rng)
            for plant, runs in weather.items()
        }
    if weather is None or weather.index.nlevels == 1:
        return weather
    is_later = np.asarray(weather.index.get_level_values("issued") > origin)[:, None]
    return weather * np.where(is_later, rng.uniform(*factors, weather.shape), 1.0)


def _outputs_by_time(output: Any, index: pd.Index) -> pd.DataFrame:
    """Return a subject's output as a table of floats, indexed by the time when each row is known.

    ``index`` is the data's. A second level of the result's index numbers the rows of one time.
    """
    if isinstance(output, tuple):
        raise TypeError("The function must return one table or array, not a tuple.")
    if isinstance(output, pd.Series | pd.DataFrame):
        table = pd.DataFrame(output)
        table = table.set_index("origin") if "origin" in table else table
        if isinstance(index, pd.DatetimeIndex) and not isinstance(table.index, pd.DatetimeIndex):
            return _outputs_by_time(table.to_numpy(), index)
    else:
        try:
            values = np.atleast_1d(np.asarray(output, dtype=float))
        except (TypeError, ValueError) as error:
            raise TypeError(
                "The function must return a table or an array of numbers, not this "
                f"{type(output).__name__}."
            ) from error
        values = values.T if len(values) != len(index) else values  # PyEMD puts modes in rows
        if len(values) != len(index):
            raise ValueError(
                f"The output has shape {np.shape(output)} for {len(index)} rows, so its times are "
                "unknown. Return a Series or DataFrame indexed by the time each row is known."
            )
        table = pd.DataFrame(values.reshape(len(index), -1), index)
    table = table.select_dtypes(["number", "bool"]).astype(float)
    return table.set_index(table.groupby(level=0).cumcount(), append=True)


def _changes_up_to(
    origin: Any, before: pd.DataFrame, after: pd.DataFrame, tolerance: float
) -> pd.Series:
    """Return the largest change between two outputs in each row that is known by the origin.

    A change within ``tolerance`` is 0, and a value that appears or vanishes is infinite.
    """
    before = before[before.index.get_level_values(0) <= origin]
    after = after[after.index.get_level_values(0) <= origin]
    before, after = before.align(after, axis=1, fill_value=0.0)  # an absent mode is a zero one
    before, after = before.align(after, axis=0)
    change = (after - before).abs().mask(before.isna() != after.isna(), np.inf).fillna(0.0)
    rounding = tolerance * before.abs().replace(np.inf, np.nan).max().fillna(0.0)
    return change.where(change > rounding, 0.0).max(axis=1)
