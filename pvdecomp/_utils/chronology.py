"""Noticing that an estimator is tested on rows from before those that it has learnt."""

import warnings

import numpy as np
import pandas as pd

from pvdecomp.exceptions import LookAheadWarning

from .typing import Estimator, Integers, Table


def remember_times(estimator: Estimator, X: Table) -> None:
    """Set ``training_spans_``: the first and last nanosecond of each unbroken run of rows."""
    times = _nanoseconds(X)
    times = times if (np.diff(times) > 0).all() else np.unique(times)
    estimator.training_spans_ = np.empty((0, 2), np.int64)
    if len(times) > 1:
        breaks = np.diff(times) > np.diff(times).min()
        estimator.training_spans_ = np.c_[times[np.r_[True, breaks]], times[np.r_[breaks, True]]]


def warn_if_earlier(estimator: Estimator, X: Table) -> None:
    """Warn if X is a held-out set, and starts before the training rows end."""
    spans, times = getattr(estimator, "training_spans_", ()), _nanoseconds(X)
    if not len(spans) or not len(times) or times.min() > spans[-1, 1]:  # type: ignore[call-overload]
        return
    starts, ends = np.transpose(spans)
    run = starts.searchsorted(times, "right") - 1
    if not ((run >= 0) & (times <= ends[run])).any():
        warnings.warn(
            "The model was trained on later rows than it is asked to forecast, so its score looks "
            "ahead. KFold and cv=5 split in this way: use TimeSeriesSplit or TailSplit.",
            LookAheadWarning,
            stacklevel=2,
        )


def _nanoseconds(X: Table) -> Integers:
    index = getattr(X, "index", None)
    return index.as_unit("ns").asi8 if isinstance(index, pd.DatetimeIndex) else np.empty(0, int)
