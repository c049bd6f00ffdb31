"""Finding look-ahead by experiment: change the future, and see whether the past moves."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from pvdecomp._utils.random import make_generator
from pvdecomp._utils.typing import RandomState
from pvdecomp._utils.validation import as_names, check_number
from pvdecomp.exceptions import DataWarning, LookAheadWarning
from pvdecomp.forecasting import BaseForecaster, FleetForecaster, by_plant, check_power
from pvdecomp.plant import in_zone
from pvdecomp.weather import prepare_weather


@dataclass(frozen=True, repr=False, eq=False)
class AuditResult:
    """What :func:`audit` found. It is true if the subject passed.

    Attributes
    ----------
    passed : bool
        Whether no earlier output moved.
    max_change : float
        The furthest that one moved, in the output's unit. It is infinite if one appeared or
        vanished.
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
        In time order.
    origins : list, optional
        Index labels. By default three, spread over the second half, where the series is high.
    future : list of str, optional
        Columns known in advance, which are left as they are. A forecaster names its own.
    weather : DataFrame, optional
        Weather forecasts, which a forecaster gets as such and a function as its second argument.
        If they are indexed by (``issued``, ``time``), the runs issued after each origin are
        changed too.
    tolerance : float, default=1e-9
        Changes below this share of an output column's largest value are rounding.
    random_state : int, RandomState or Generator, default=0
        Seeds the changes.

    Returns
    -------
    AuditResult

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
    plain = not isinstance(data, pd.Series | pd.DataFrame)
    if plain:
        data = pd.Series(data) if np.ndim(data) == 1 else pd.DataFrame(data)
    if isinstance(subject, BaseForecaster):
        data, future = in_zone(data, subject.timezone), subject.future
    if is_fleet := isinstance(subject, FleetForecaster):
        data, future = check_power(data, subject.timezone), None
    if not (data.index.is_monotonic_increasing and data.index.is_unique):
        raise ValueError("The data must be in time order, without repeated times. Sort it.")
    positions = _positions(data.sum(axis=1) if is_fleet else data, origins)
    zone = getattr(data.index, "tz", None)
    if is_fleet and weather is not None:
        own = by_plant(weather, list(data), "weather")
        weather = {name: prepare_weather(one, zone) for name, one in own.items()}
    else:
        weather = prepare_weather(weather, zone)
    function = _as_function(subject, data, positions, weather)

    def run(given: Any, runs: Any = weather) -> pd.DataFrame:
        given = given.to_numpy(copy=True) if plain else given.copy()
        return _as_table(
            function(given) if runs is None else function(given, runs.copy()), data.index
        )

    rng, rows = make_generator(random_state), []
    with warnings.catch_warnings():
        for category in (DataWarning, LookAheadWarning):
            warnings.simplefilter("ignore", category)
        original = run(data)
        if _moves(original, run(data), data.index[-1], tolerance).any():
            raise ValueError("Two runs on the same data differ, which hides look-ahead. Seed it.")
        for position in positions:
            origin, versions = data.index[position], _other_futures(data, position, future, rng)
            outputs = map(run, versions, _other_runs(weather, origin, rng))
            moves = pd.concat([_moves(original, one, origin, tolerance) for one in outputs])
            moves = moves.groupby(level=[0, 1]).max()
            moved = moves[moves > 0].index.get_level_values(0)
            rows.append((origin, len(moves), len(moved), moves.max(), moved.min()))
    details = pd.DataFrame(rows, columns=["origin", "compared", "moved", "max_change", "earliest"])
    if not details["compared"].any():
        raise ValueError("No output lies at or before any origin. Choose later origins.")
    return AuditResult(not details["moved"].any(), float(details["max_change"].max()), details)


def _positions(data: Any, origins: Any) -> list[int]:
    if origins is not None:
        labels = pd.Index(origins if pd.api.types.is_list_like(origins) else [origins])
        found = data.index.get_indexer(labels)
        if not len(found) or (found < 0).any() or (found == len(data) - 1).any():
            raise ValueError("Each origin must be a label of the data's index, and not the last.")
        return sorted(found.tolist())
    if len(data) < 10:
        raise ValueError(f"An audit needs at least 10 rows, not {len(data)}.")
    table = pd.DataFrame(data).select_dtypes("number")
    series = (table["power"] if "power" in table else table.iloc[:, 0]).fillna(-np.inf).to_numpy()
    # At night a leak can hide, since every forecast is 0.
    parts = np.array_split(np.arange(len(data) // 2, len(data) - max(1, len(data) // 50)), 3)
    return [int(part[np.argsort(series[part])[len(part) * 9 // 10]]) for part in parts]


def _as_function(subject: Any, data: Any, positions: list[int], weather: Any) -> Callable[..., Any]:
    if not isinstance(subject, BaseForecaster | FleetForecaster):
        if not callable(subject):
            raise TypeError(
                "audit takes a forecaster or a function. Wrap a regressor in "
                "PVForecaster(estimator=...), or in a function that fits and predicts."
            )
        return subject
    # One that has seen the origins in training is fitted again, on the data before them.
    is_fleet, is_fitted = isinstance(subject, FleetForecaster), subject.__sklearn_is_fitted__()
    seen = is_fitted and getattr(subject, "clock_" if is_fleet else "plant_").end_ns
    if not is_fitted or seen > data.index[positions[0]].value:
        given = {"weather": weather, "sites": getattr(subject, "sites_", None)}
        given = {name: one for name, one in given.items() if one is not None}
        subject = clone(subject).fit(data.iloc[: positions[0] + 1], **given)
    # The later origins keep the changed data in play while the earlier ones are forecast.
    near = np.unique(np.clip(np.add.outer(positions, [-2, -1, 0, 1]), 0, None))
    near = near[near <= max(positions[-1], len(data) - subject.leads_[-1] - 1)]
    methods = [subject.predict, *([subject.predict_total] if is_fleet else [])]

    def forecast(frame: pd.DataFrame, runs: Any = None) -> pd.DataFrame:
        given = {} if runs is None else {"weather": runs}
        return pd.concat([method(frame, origins=frame.index[near], **given) for method in methods])

    return forecast


def _other_futures(
    data: Any, position: int, future: Any, rng: np.random.Generator
) -> Iterator[Any]:
    """Yield the data with a higher, and with a lower, shuffled future."""
    table = pd.DataFrame(data)
    columns = [name for name in table.select_dtypes("number") if name not in as_names(future)]
    for direction in (1, -1):
        changed = table.astype(dict.fromkeys(columns, float))
        for name in columns:
            values = changed[name].to_numpy(copy=True)
            measured = values[np.isfinite(values)]
            if len(measured):
                later = values[position + 1 :]
                span = np.ptp(measured) or 1.0
                later[:] = rng.choice(measured, len(later))
                later += direction * span * rng.uniform(0.1, 0.4, len(later))
                later[-1] = (
                    measured.max() + 0.3 * span if direction > 0 else measured.min() - 0.3 * span
                )
                # A series that is never negative stays so, since the subject may rely on that.
                changed[name] = np.maximum(values, 0 if measured.min() >= 0 else -np.inf)
        yield changed.iloc[:, 0].rename(data.name) if isinstance(data, pd.Series) else changed


def _other_runs(weather: Any, origin: Any, rng: np.random.Generator) -> Iterator[Any]:
    """Yield the weather with higher, and with lower, values in the runs issued after the origin."""

    def changed(runs: Any, low: float, high: float) -> Any:
        if isinstance(runs, dict):  # a fleet's
            return {name: changed(own, low, high) for name, own in runs.items()}
        if runs is None or runs.index.nlevels == 1:
            return runs
        later = np.asarray(runs.index.get_level_values("issued") > origin)[:, None]
        return runs * np.where(later, rng.uniform(low, high, runs.shape), 1.0)

    return (changed(weather, *ends) for ends in ((1.2, 1.6), (0.2, 0.7)))


def _as_table(output: Any, index: pd.Index) -> pd.DataFrame:
    """Return numbers indexed by the time at which they are known, and a count among equal times."""
    if isinstance(output, tuple):
        raise TypeError("The function must return one table or array, not a tuple.")
    if isinstance(output, pd.Series | pd.DataFrame):
        table = pd.DataFrame(output)
        table = table.set_index("origin") if "origin" in table else table
        if isinstance(index, pd.DatetimeIndex) and not isinstance(table.index, pd.DatetimeIndex):
            return _as_table(table.to_numpy(), index)
    else:
        values = np.atleast_1d(np.asarray(output, dtype=float))
        values = values.T if len(values) != len(index) else values  # PyEMD puts modes in rows
        if len(values) != len(index):
            raise ValueError(
                f"The output has shape {np.shape(output)} for {len(index)} rows, so its times are "
                "unknown. Return a Series or DataFrame indexed by the time each row is known."
            )
        table = pd.DataFrame(values.reshape(len(index), -1), index)
    table = table.select_dtypes(["number", "bool"]).astype(float)
    return table.set_index(table.groupby(level=0).cumcount(), append=True)


def _moves(before: pd.DataFrame, after: pd.DataFrame, origin: Any, tolerance: float) -> pd.Series:
    """Return how far each row up to the origin has moved."""
    before, after = (table[table.index.get_level_values(0) <= origin] for table in (before, after))
    before, after = before.align(after, axis=1, fill_value=0.0)  # an absent mode is a zero one
    before, after = before.align(after, axis=0)
    change = (after - before).abs().mask(before.isna() != after.isna(), np.inf).fillna(0.0)
    rounding = tolerance * before.abs().replace(np.inf, np.nan).max().fillna(0.0)
    return change.where(change > rounding, 0.0).max(axis=1)
