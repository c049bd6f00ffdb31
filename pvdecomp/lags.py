"""The supervised table, and the names of its columns.

``power_lag0`` is the value at the origin, ``power_lag1`` the one before it, and ``ghi_lead2`` the
value two steps after it. No other module builds or parses these names.
"""

import re
import warnings
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ._utils.clock import on_calendar
from ._utils.memory import FLOAT_BYTES, check_memory
from ._utils.tables import target_names
from ._utils.typing import Floats, Table, Target
from ._utils.validation import as_names, check_choice, check_count, quote
from .exceptions import DataWarning

__all__ = ["lag_name", "lag_positions", "lead_name", "lead_of", "make_supervised", "variable_of"]

# The variable under which an ensemble hands each learner its own component's history.
OWN_COMPONENT = "component"

_COLUMN = re.compile(r"(?P<variable>.+)_(?P<kind>lag|lead)(?P<steps>\d+)", re.DOTALL)
_BARE_LAG = re.compile(r"lag_?(\d+)")

# A column's name and its place in a dict take more than this, as Python objects.
_LEAST_BYTES_PER_COLUMN = 150
# And so does a name alone.
_LEAST_BYTES_PER_NAME = 50


def lag_name(variable: str, lag: int) -> str:
    """Name the column that holds ``variable`` ``lag`` steps before the origin.

    >>> lag_name("power", 0)
    'power_lag0'
    """
    return f"{variable}_lag{lag}"


def lead_name(variable: str, lead: int) -> str:
    """Name the column that holds ``variable`` ``lead`` steps after the origin.

    >>> lead_name("ghi", 4)
    'ghi_lead4'
    """
    return f"{variable}_lead{lead}"


def variable_of(column: str) -> str:
    """Return the variable that a column is a lag or lead of, or else the column's own name.

    >>> variable_of("ghi_lag3"), variable_of("hour")
    ('ghi', 'hour')
    """
    match = _COLUMN.fullmatch(str(column))
    return match["variable"] if match else column


def lead_of(column: object) -> int | None:
    """Return a lead column's number of steps, or ``None`` for any other column.

    >>> lead_of("power_lead4")
    4
    """
    match = _COLUMN.fullmatch(str(column))
    return int(match["steps"]) if match and match["kind"] == "lead" else None


def lag_of(column: object) -> int | None:
    """Return a lag column's number of steps, or ``None`` for any other column."""
    match = _COLUMN.fullmatch(str(column))
    return int(match["steps"]) if match and match["kind"] == "lag" else None


def lag_positions(columns: Iterable[object]) -> dict[str, list[int]]:
    """Return where each variable's lags are, newest first, as far as they run unbroken from lag 0.

    >>> lag_positions(["power_lag1", "hour", "power_lag0"])
    {'power': [2, 0]}
    """
    found: dict[str, dict[int, int]] = {}
    for position, column in enumerate(columns):
        if (lag := lag_of(column)) is not None:
            found.setdefault(variable_of(str(column)), {})[lag] = position
    positions: dict[str, list[int]] = {}
    for variable, by_lag in found.items():
        unbroken = next(lag for lag in range(len(by_lag) + 1) if lag not in by_lag)
        if unbroken:
            positions[variable] = [by_lag[lag] for lag in range(unbroken)]
    return positions


def continued_variable(columns: Iterable[object], targets: Sequence[object]) -> str:
    """Return the variable whose lags are most likely the targets' past, or "" if none has lags.

    That is an ensemble's own component, else the one that names the targets, else the first.
    """
    lagged = lag_positions(columns)
    usual = (OWN_COMPONENT, *(variable_of(str(name)) for name in targets), *lagged)
    return next((variable for variable in usual if variable in lagged), "")


def bare_lags(columns: Iterable[object]) -> dict[int, int]:
    """Return where other libraries' ``lag_1``, ``lag_2`` and so on are, by rising number."""
    matches = enumerate(_BARE_LAG.fullmatch(str(column)) for column in columns)
    return dict(sorted((int(match[1]), position) for position, match in matches if match))


def make_supervised(
    frame: Table,
    target: str = "power",
    *,
    lags: int = 96,
    horizon: int = 1,
    gap: int = 0,
    past: Sequence[str] | None = None,
    future: Sequence[str] | None = None,
    past_lags: int = 1,
    dropna: str = "any",
) -> tuple[pd.DataFrame, pd.Series | pd.DataFrame]:
    """Turn a time series into a table with one row for each forecast origin.

    Lags and leads follow the clock: a time that is absent from ``frame`` is a missing value.
    Steps may also be months, or working days if some weekdays never occur. If most rows are left
    out, a ``DataWarning`` says why.

    Parameters
    ----------
    frame : DataFrame, Series or array
        Measurements with a DatetimeIndex or, from polars, one column of times. Otherwise each row
        is one step. An array's first column is the target, and the others are ``x1``, ``x2``, ...
    target : str, default="power"
        The column to forecast. It names a Series.
    lags : int, default=96
        Values of ``target`` in each row, from the origin backwards.
    horizon : int, default=1
        Number of leads.
    gap : int, default=0
        Leads to skip: the targets are ``gap + 1`` to ``gap + horizon`` steps after the origin.
    past : list of str, optional
        Columns known up to the origin, such as measured weather.
    future : list of str, optional
        Columns known in advance for the target times, such as a weather forecast.
    past_lags : int, default=1
        Values of each ``past`` column in each row.
    dropna : {"any", "target", "none"}, default="any"
        Leave out the rows that miss any value, only those that miss a target, or none.

    Returns
    -------
    X : DataFrame of shape (n_origins, n_features)
        Indexed by origin.
    y : Series of shape (n_origins,), or DataFrame of shape (n_origins, horizon)
        A Series when ``horizon`` is 1.

    Examples
    --------
    >>> import pandas as pd
    >>> times = pd.date_range("2024-06-01 10:00", periods=4, freq="h")
    >>> X, y = make_supervised(pd.DataFrame({"power": [1, 2, 3, 4]}, times), "power", lags=2)
    >>> X.join(y)
                         power_lag0  power_lag1  power_lead1
    2024-06-01 11:00:00         2.0         1.0          3.0
    2024-06-01 12:00:00         3.0         2.0          4.0
    """
    for name, count in (("lags", lags), ("horizon", horizon), ("past_lags", past_lags)):
        check_count(count, name)
    check_count(gap, "gap", 0)
    check_choice(dropna, "dropna", ("any", "target", "none"))
    past, future = as_names(past), as_names(future)
    frame = select_columns(as_frame(frame, target), target, past, future)
    given = frame
    if isinstance(frame.index, pd.DatetimeIndex):
        frame = on_calendar(frame)

    check_memory(lags, "lags", _LEAST_BYTES_PER_COLUMN)
    check_memory(horizon, "horizon", _LEAST_BYTES_PER_COLUMN)
    check_memory(past_lags, "past_lags", _LEAST_BYTES_PER_COLUMN * len(past))
    check_memory(gap, "gap", 2 * FLOAT_BYTES * frame.shape[1])  # it pads both ends
    leads = range(gap + 1, gap + horizon + 1)
    inputs = {lag_name(target, lag): (target, -lag) for lag in range(lags)}
    inputs |= {lag_name(name, lag): (name, -lag) for name in past for lag in range(past_lags)}
    inputs |= {lead_name(name, lead): (name, lead) for name in future for lead in leads}
    outputs = {lead_name(target, lead): (target, lead) for lead in leads}

    margin = max(lags, past_lags if past else 0, leads[-1])
    padded = {
        name: np.pad(frame[name].to_numpy(), margin, constant_values=np.nan) for name in frame
    }

    def shifted(name: str, steps: int) -> Floats:
        return padded[name][margin + steps : margin + steps + len(frame)]

    keep = np.ones(len(frame), dtype=bool)
    for source in {"any": inputs | outputs, "target": outputs, "none": {}}[dropna].values():
        keep &= ~np.isnan(shifted(*source))
    if not keep.any():
        raise ValueError(
            f"None of the {len(frame)} times has {lags} lags and {leads[-1]} leads without a gap. "
            + _why_rows_are_lost(given, frame, margin)
        )
    if 2 * keep.sum() < len(given):
        kept = f"Only {keep.sum():,} of {len(given):,} rows have {lags} lags and {leads[-1]} leads."
        warnings.warn(f"{kept} {_why_rows_are_lost(given, frame, margin)}", DataWarning, 2)

    def tabulate(columns: dict[str, tuple[str, int]]) -> pd.DataFrame:
        values = np.empty((len(columns), int(keep.sum())))
        for row, source in zip(values, columns.values(), strict=True):
            row[:] = shifted(*source)[keep]
        return pd.DataFrame(values.T, frame.index[keep], list(columns), copy=False)

    y = tabulate(outputs)
    return tabulate(inputs), y.iloc[:, 0] if horizon == 1 else y


def _why_rows_are_lost(given: pd.DataFrame, regular: pd.DataFrame, reach: int) -> str:
    causes = [f"{name!r} misses {n:,} value(s)" for name, n in given.isna().sum().items() if n]
    if len(absent := regular.index.difference(given.index)):
        causes.insert(0, f"{len(absent):,} time(s) have no row, first {absent[0]}")
    if not causes or 2 * reach >= len(regular):
        return "The series is too short for them. Use fewer lags or leads, or more data."
    return (
        f"A gap takes every row that reaches it: {', '.join(causes[:4])}. Use fewer lags, fill "
        "absent nights with 0, or pass dropna='target'. To count each row as one step, as across "
        "holidays, use reset_index(drop=True)."
    )


def as_frame(data: Table, target: str) -> pd.DataFrame:
    """Return a Series, an array or a polars table as a pandas frame."""
    if hasattr(data, "to_pandas"):
        data = data.to_pandas()
        times = pd.DataFrame(data).select_dtypes(["datetime", "datetimetz"]).columns
        if len(times) > 1:
            raise ValueError(f"The columns {quote(times)} all hold times. Keep only one.")
        data = data.set_index(times[0]) if len(times) else data
    if isinstance(data, np.ndarray) and data.ndim in (1, 2):
        return pd.DataFrame(data).rename(columns=lambda k: f"x{k}" if k else target)
    return data.to_frame(target) if isinstance(data, pd.Series) else data


def select_columns(
    frame: pd.DataFrame, target: str, past: list[str], future: list[str]
) -> pd.DataFrame:
    """Return the named columns as floats, or say which one is at fault."""
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"Expected a pandas DataFrame, not {type(frame).__name__}.")
    if target in future:
        raise ValueError(f"{target!r} is the target: as a future column it gives the answer away.")
    names = list(dict.fromkeys([target, *past, *future]))
    absent = [name for name in names if name not in frame.columns]
    if absent:
        raise ValueError(f"No column {quote(absent)}. The columns are {quote(frame.columns)}.")
    columns = {}
    for name in names:
        if isinstance(frame[name], pd.DataFrame):
            raise ValueError(f"Several columns are named {name!r}. Rename them.")
        try:
            columns[name] = frame[name].to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise ValueError(f"Column {name!r} is not numeric ({error}). Convert it.") from None
        infinite = np.isinf(columns[name])
        if infinite.any():
            when = frame.index[infinite][0]
            raise ValueError(f"Column {name!r} is infinite at {when}. Replace it with NaN.")
    return pd.DataFrame(columns, frame.index)


def component_names(n_components: int) -> list[str]:
    """Name the components of a series, fastest first."""
    check_memory(n_components, "n_components", _LEAST_BYTES_PER_NAME)
    return [*(f"imf{k}" for k in range(1, n_components)), "residue"]


def overlap(y: Target) -> int:
    """Return how many rows before an origin have a target after it."""
    return max(lead_of(name) or 1 for name in target_names(y)) - 1
