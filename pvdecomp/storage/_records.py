"""Between a model and records: plain dictionaries that name a type and hold its attributes.

Objects of other libraries stay as they are, with records in place of our objects inside them.
"""

import copy
import datetime
import sys
import warnings
import zoneinfo
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from pvdecomp.findings import Finding
from pvdecomp.optimizers import is_sampler

from ._migrations import migrate, version_of
from ._types import HOMES, class_named, name_of, public_code, public_path

TYPE = "__type__"
_HOLDERS = ("Bunch", "OrderedDict", "_Scorer", "_PassthroughScorer", "_MultimetricScorer")


def _distribution(name: str, args: Any, kwds: Any) -> Any:
    from scipy import stats

    family = getattr(stats, name)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(f"{name!r} is no distribution")
    return family(*args, **kwds)


def _voting(settings: dict[str, Any], fitted: dict[str, Any], kind: str = "") -> Any:
    """Rebuild from public attributes, so that the default model outlives scikit-learn's version."""
    from sklearn.ensemble import VotingRegressor
    from sklearn.utils import Bunch

    model = (class_named(kind) if kind else VotingRegressor)(**settings)
    vars(model).update(fitted)
    if "estimators_" in fitted:
        members = iter(fitted["estimators_"])
        named = {name: one if one == "drop" else next(members) for name, one in model.estimators}
        model.named_estimators_ = Bunch(**named)
    return model


_VALUES: dict[str, Callable[..., Any]] = {
    "code": public_code,
    "distribution": _distribution,
    "duration": lambda nanoseconds: pd.Timedelta(nanoseconds),
    "finding": Finding,
    "offset": lambda seconds: datetime.timezone(datetime.timedelta(seconds=seconds)),
    "path": lambda text: Path(text),
    "range": lambda bounds: range(*bounds),
    "time": lambda text: pd.Timestamp(text),
    "time of day": lambda text: datetime.time.fromisoformat(text),
    "voting": _voting,
    "zone": lambda key: zoneinfo.ZoneInfo(key),
}


def _as_value(value: Any) -> dict[str, Any] | None:
    """Return the record of a simple value that neither JSON nor skops can hold."""
    if isinstance(value, Finding):
        return {TYPE: "finding"} | vars(value)
    if isinstance(value, type | FunctionType) and (path := public_path(value)):
        return {TYPE: "code", "path": path}
    if isinstance(value, Path):
        return {TYPE: "path", "text": str(value)}
    if isinstance(value, range):
        return {TYPE: "range", "bounds": (value.start, value.stop, value.step)}
    if isinstance(value, pd.Timestamp):
        return {TYPE: "time", "text": value.isoformat()}
    if isinstance(value, datetime.timedelta):
        return {TYPE: "duration", "nanoseconds": pd.Timedelta(value).value}
    if isinstance(value, datetime.time):
        return {TYPE: "time of day", "text": value.isoformat()}
    if isinstance(value, datetime.timezone):
        return {TYPE: "offset", "seconds": value.utcoffset(None).total_seconds()}
    if isinstance(value, zoneinfo.ZoneInfo):
        return {TYPE: "zone", "key": value.key}
    ours = name_of(type(value)) == "PretrainedVotingRegressor"
    if ours or type(value) is getattr(sys.modules.get("sklearn.ensemble"), "VotingRegressor", None):
        fitted = {
            name: one
            for name, one in vars(value).items()
            if name in ("estimators_", "feature_names_in_", "pretrained_", "shares_")
        }
        record = {TYPE: "voting", "settings": value.get_params(deep=False), "fitted": fitted}
        return record | ({"kind": type(value).__name__} if ours else {})
    family = getattr(value, "dist", None) if hasattr(value, "ppf") else None
    name = getattr(family, "name", "")
    if name and type(getattr(sys.modules["scipy.stats"], name, None)) is type(family):
        return {TYPE: "distribution", "name": name, "args": value.args, "kwds": value.kwds}
    return None


def to_records(value: Any, versions: dict[str, int]) -> Any:
    """Return the value with records for our objects, and note each type's version."""
    versions |= {name: version_of(name) for name in _our_bases(value)}
    if is_sampler(value) and not isinstance(value, str):  # only another fit would need its state
        if not isinstance(value, type):
            warnings.warn(
                f"Of the {type(value).__name__}, the file keeps no settings.", stacklevel=2
            )
        return (value if isinstance(value, type) else type(value)).__name__
    value = value.tolist() if isinstance(value, pd.Index) else _as_value(value) or value
    if name := name_of(type(value)):
        value = {TYPE: name} | vars(value)
    return map_inside(value, lambda item: to_records(item, versions))


def from_records(value: Any, versions: dict[str, int]) -> Any:
    """Build the objects again, innermost first, and migrate each from its stored version."""
    value = map_inside(value, lambda item: from_records(item, versions))
    if type(value) is dict and TYPE in value:
        name = value.pop(TYPE)
        if name in _VALUES:
            return _VALUES[name](**value)
        if name not in HOMES:
            raise ValueError(f"it holds the unknown type {name!r}")
        state, value = value, object.__new__(class_named(name))
        vars(value).update(state)
    # A user's own subclass needs its parent's migrations too.
    for name in _our_bases(value)[:1]:
        migrate(name, versions.get(name, 1), vars(value))
    return value


def _our_bases(value: Any) -> list[str]:
    return [name for kind in type(value).__mro__ if (name := name_of(kind))]


def map_inside(value: Any, convert: Callable[[Any], Any]) -> Any:
    """Return a copy of a container or an estimator, with each thing in it converted."""
    if type(value) in (list, tuple):
        return type(value)(map(convert, value))
    if type(value) is dict:
        return {key: convert(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype == object:  # as in a search's results
        value = value.copy()
        for place in np.ndindex(value.shape):
            np.asarray(value)[place] = convert(np.asarray(value)[place])
    elif isinstance(value, BaseEstimator) or type(value).__name__ in _HOLDERS:
        value = copy.copy(value)
        held = value if isinstance(value, dict) else vars(value)
        held.update(map_inside(dict(held), convert))
    return value
