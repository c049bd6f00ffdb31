"""Rows and targets for meta-estimators, which pass DataFrames on with their names."""

import math
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array, check_consistent_length
from sklearn.utils.validation import validate_data

from .typing import Estimator, Floats, Integers, Table, Target


def check_table(estimator: Estimator, X: Table, *, reset: bool) -> Table:
    """Record or compare the columns. A DataFrame stays one, and NaN is left to the learner."""
    if isinstance(X, pd.DataFrame):
        return validate_data(estimator, X, reset=reset, skip_check_array=True)
    return validate_data(estimator, X, reset=reset, ensure_all_finite=False)


def check_numbers(
    estimator: Estimator, X: Table, *, reset: bool, dtype: Any = np.float64, **checks: Any
) -> Floats:
    """Validate X as numbers. A frame is checked as one array, since its columns take far longer."""
    if isinstance(X, pd.DataFrame) and (values := X.to_numpy()).dtype.kind == "f":
        validate_data(estimator, X, reset=reset, skip_check_array=True)
        return check_array(values, dtype=dtype, estimator=estimator, input_name="X", **checks)
    return validate_data(estimator, X, reset=reset, dtype=dtype, **checks)


def check_target(estimator: Estimator, X: Table, y: Target) -> Floats:
    """Return ``y`` as floats of one or two dimensions. Some values may be missing, but not all."""
    if y is None:
        name = type(estimator).__name__
        raise ValueError(f"{name} requires y to be passed, but the target y is None.")
    values = check_array(
        y, ensure_2d=False, dtype=np.float64, ensure_all_finite="allow-nan", input_name="y"
    )
    check_consistent_length(X, values)
    if not is_measured(values).any():
        raise ValueError("Input y contains NaN in every row, so there is nothing to learn from.")
    return values


def check_weights(sample_weight: Any, n_rows: int) -> Floats | None:
    """Return one weight per row, or ``None``."""
    if sample_weight is None:
        return None
    weights = np.asarray(sample_weight, dtype=float)
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(f"sample_weight has shape {weights.shape}, but there are {n_rows} rows.")
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError("Every sample weight must be a finite number from 0 up.")
    if not weights.any():
        raise ValueError("Every sample weight is zero, so there is nothing to learn from.")
    return weights


def is_measured(y: Floats) -> Any:
    """Tell which rows have all their targets."""
    return ~np.isnan(as_columns(y)).any(axis=1)


def is_usable(y: Floats, weights: Floats | None) -> Any:
    """Tell which rows have all their targets, and a weight above 0."""
    return is_measured(y) & (True if weights is None else weights > 0)


def as_columns(y: Any) -> Floats:
    """View one target or several as columns."""
    values = np.asarray(y)
    return values[:, None] if values.ndim == 1 else values


def take_rows(data: Table, rows: Any) -> Table:
    """Select rows by position."""
    if isinstance(data, pd.DataFrame | pd.Series):
        return data.iloc[rows]
    return (data if hasattr(data, "shape") else np.asarray(data))[rows]


def take_columns(data: Table, columns: list[int]) -> Table:
    """Select columns by position."""
    return data.iloc[:, columns] if isinstance(data, pd.DataFrame) else data[:, columns]


def take_metadata(metadata: dict[str, Any], rows: Any, n_rows: int) -> dict[str, Any]:
    """Select rows of those fit parameters that have a value for each of ``n_rows``."""

    def for_each_row(value: Any) -> bool:
        shape = (len(value),) if isinstance(value, list) else getattr(value, "shape", ())
        return shape[:1] == (n_rows,)

    return {
        name: take_rows(value, rows) if for_each_row(value) else value
        for name, value in metadata.items()
    }


def target_names(y: Target) -> list[Any]:
    """Return each output's name, or ``None`` for it."""
    if hasattr(y, "columns"):
        return list(y.columns)
    return [getattr(y, "name", None)] * math.prod(getattr(y, "shape", ())[1:])


def row_times(table: Any) -> pd.DatetimeIndex | None:
    """Return the rows' times: the index, or in a table of origins and leads the targets' times."""
    index = getattr(table, "index", None)
    if isinstance(index, pd.MultiIndex) and "time" in index.names:
        index = index.get_level_values("time")
    return index if isinstance(index, pd.DatetimeIndex) else None


def count_days(table: Any) -> int:
    """Return on how many days the rows lie, or 0 if they have no times."""
    times = row_times(table)
    return 0 if times is None else len(np.unique(times.as_unit("s").asi8 // 86_400))


def time_order(*tables: Any, numbered: bool = False) -> Integers:
    """Return the row positions in time order, from the first table that has a DatetimeIndex.

    If rows are ``numbered``, an index of distinct integers counts as time too.
    """
    for table in tables:
        index = row_times(table)
        index = getattr(table, "index", None) if index is None else index
        counts = numbered and isinstance(index, pd.Index) and index.dtype.kind in "iu"
        if isinstance(index, pd.DatetimeIndex) or (counts and index.is_unique):  # type: ignore[union-attr]
            return np.asarray(index.argsort(kind="stable"))  # type: ignore[union-attr]
    first = tables[0]
    return np.arange(first.shape[0] if hasattr(first, "shape") else len(first))


def label_like(values: Floats, template: Target, rows: Any) -> Target:
    """Give ``values`` the names and the index that ``template`` has at ``rows``, if it has any."""
    if isinstance(template, pd.Series):
        return pd.Series(values, index=template.index[rows], name=template.name)
    if isinstance(template, pd.DataFrame):
        return pd.DataFrame(values, index=template.index[rows], columns=template.columns)
    return values


def row_labels(*tables: Table) -> Any:
    """Return the index of the first table that has one, or ``None``."""
    return next((table.index for table in tables if hasattr(table, "iloc")), None)


def interval_names(level: float) -> tuple[str, str]:
    """Name the columns of an interval, such as ``lower_90`` and ``upper_90``."""
    return f"lower_{100 * level:g}", f"upper_{100 * level:g}"
