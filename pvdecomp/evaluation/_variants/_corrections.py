"""Telling a model's corrections, which read its errors, from the parts that read the target.

A *correction* is an ``ErrorCorrectionRegressor``, at any depth.
"""

from collections.abc import Mapping
from typing import Any

from pvdecomp._utils.nesting import parts, rewrite
from pvdecomp._utils.typing import Estimator
from pvdecomp.ensemble import ErrorCorrectionRegressor

from ._searches import (
    is_search,
    parts_by_prefix,
    search_branches,
    search_space_parameter,
    searched_values,
)

# The settings of a correction that are about the errors, each with a value that asks for nothing.
_WITHOUT_ERRORS = {"corrector": None, "n_lags": 0}


def corrections(model: Any) -> list[Estimator]:
    """Return each ``ErrorCorrectionRegressor`` in the model."""
    return [part for part in parts(model) if isinstance(part, ErrorCorrectionRegressor)]


def correction_settings(model: Estimator, name: str) -> list[Any]:
    """Return the values that one setting has in the model's corrections, or gets from a search."""
    values = [getattr(part, name) for part in corrections(model)]
    if not values:
        return []
    for search in filter(is_search, parts(model)):
        for branch in search_branches(search):
            for prefix in _prefixes_of_corrections(search, branch):
                values += list(searched_values(branch.get(prefix + name, [])))
    return values


def without_correctors(model: Estimator) -> Estimator:
    """Return the model with nothing in it that reads errors, to be inspected and never fitted.

    Whatever it still decomposes, or asks lags of, is the target or another column of the data.
    """

    def strip(part: Estimator) -> Estimator:
        """Take the errors' settings out of a correction, or out of a search's space."""
        if isinstance(part, ErrorCorrectionRegressor):
            return part.set_params(**_WITHOUT_ERRORS)
        if is_search(part):
            space = [_without_error_paths(part, branch) for branch in search_branches(part)]
            return part.set_params(**{search_space_parameter(part): space})
        return part

    return rewrite(model, strip) if corrections(model) else model


def _without_error_paths(search: Estimator, branch: Mapping[str, Any]) -> dict[str, Any]:
    """Return a branch of a search's space without the paths to correctors and their errors."""
    prefixes = _prefixes_of_corrections(search, branch)
    of_errors = tuple(prefix + name for prefix in prefixes for name in _WITHOUT_ERRORS)
    return {path: choices for path, choices in branch.items() if not path.startswith(of_errors)}


def _prefixes_of_corrections(search: Estimator, branch: Mapping[str, Any]) -> set[str]:
    """Return how the paths to corrections begin, in a search's estimator or in its candidates."""
    subjects = [("", search.estimator)]
    for path, choices in branch.items():
        subjects += [(f"{path}__", candidate) for candidate in searched_values(choices)]
    return {
        start + prefix
        for start, subject in subjects
        for prefix, part in parts_by_prefix(subject)
        if isinstance(part, ErrorCorrectionRegressor)
    }
