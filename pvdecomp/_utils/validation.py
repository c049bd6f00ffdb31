"""Checks of arguments, with messages that say what is allowed."""

import math
import numbers
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from typing import Any

import numpy as np
from sklearn.utils import check_scalar

from .typing import Floats

# Names that a message suggests for an unknown one: few enough to take in at a glance.
_N_NEAREST = 3


def check_count(value: Any, name: str, minimum: int = 1, *, optional: bool = False) -> None:
    """Require an integer of at least ``minimum``, or ``None`` if ``optional``."""
    if not (optional and value is None):
        check_scalar(value, name, numbers.Integral, min_val=minimum)


def check_number(
    value: Any, name: str, low: float = 0.0, high: float | None = None, *, above: bool = False
) -> None:
    """Require a finite number from ``low`` (excluded if ``above``) to ``high``."""
    ends = {(0, 0): "left", (0, 1): "both", (1, 0): "neither", (1, 1): "right"}
    included = ends[int(above), int(high is not None)]
    check_scalar(value, name, numbers.Real, min_val=low, max_val=high, include_boundaries=included)
    if not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value}.")


def check_choice(value: Any, name: str, choices: Collection[str]) -> None:
    """Require one of the named options."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {quote(choices)}, not {value!r}.")


def check_levels(levels: Any, name: str = "confidence_level") -> Floats:
    """Return one probability or several as a 1-D array, each strictly between 0 and 1."""
    array = np.atleast_1d(np.asarray(levels, dtype=float))
    if array.ndim != 1 or not ((array > 0) & (array < 1)).all():
        raise ValueError(f"{name} must lie strictly between 0 and 1 (0.9 for 90 %), not {levels}.")
    return array


def interval_levels(levels: Any) -> Floats:
    """Return the distinct ``confidence_levels`` in rising order. ``None`` has none."""
    return np.unique(check_levels(() if levels is None else levels, "confidence_levels"))


def as_names(names: str | Iterable[str] | None) -> list[str]:
    """Return no name, one name or several as a list."""
    return [] if names is None else [names] if isinstance(names, str) else list(names)


def quote(names: Iterable[Any], limit: int = 12) -> str:
    """List names for a message."""
    quoted = [repr(name) for name in names]
    rest = f" and {len(quoted) - limit} more" if len(quoted) > limit else ""
    return ", ".join(quoted[:limit]) + rest


def nearest_names(name: str, known: Iterable[str]) -> str:
    """Return a sentence, after a space, with the known names that are spelt most like ``name``.

    Case does not count, and names that start with ``name`` come first. If no name is near, the
    result is empty.
    """
    by_lower_case, name = {one.lower(): one for one in known}, name.lower()
    longer = [one for one in by_lower_case if one.startswith(name)]
    found = list(dict.fromkeys([*longer, *get_close_matches(name, by_lower_case, _N_NEAREST)]))
    nearest = [by_lower_case[one] for one in found[:_N_NEAREST]]
    return f" The nearest in spelling: {quote(nearest)}." if nearest else ""
