"""The searches in a model, and the paths by which their spaces name its parts."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from pvdecomp._utils.nesting import parts
from pvdecomp._utils.typing import Estimator

# What randomised searches, grid searches and scikit-optimize's call their space of parameters.
_SEARCH_SPACE_PARAMETERS = ("param_distributions", "param_grid", "search_spaces")
# This quantile stands for the top of a distribution without one: 1 draw in 1,000 lies above.
_TOP_QUANTILE = 0.999


def tunes_decomposer(path: str) -> bool:
    """Tell whether a parameter's path, like "decomposer__n_trials", leads through a decomposer."""
    return "decomposer" in path.split("__")


def is_search(part: Estimator) -> bool:
    """Tell whether an estimator is a search over another estimator's hyperparameters."""
    return bool(search_space_parameter(part))


def search_space_parameter(part: Estimator) -> str:
    """Return the name of the parameter that holds a search's space, or "" if it is no search."""
    if not hasattr(part, "estimator"):
        return ""
    return next((name for name in _SEARCH_SPACE_PARAMETERS if hasattr(part, name)), "")


def search_branches(part: Estimator) -> Sequence[Mapping[str, Any]]:
    """Return a search's space as a list of dicts of choices. Any other estimator has none."""
    space = getattr(part, search_space_parameter(part), [])
    return [space] if isinstance(space, Mapping) else space


def searched_values(choices: Any) -> Iterable[Any]:
    """Return a search's listed values for one parameter, or its distribution's highest integer."""
    if not hasattr(choices, "ppf"):
        return choices if np.iterable(choices) else []
    top = choices.support()[1]
    return [int(top if np.isfinite(top) else choices.ppf(_TOP_QUANTILE))]


def parts_by_prefix(model: Any) -> Iterator[tuple[str, Estimator]]:
    """Yield the model and each part in it, with the prefix that names the part's parameters."""
    yield "", model
    for path, value in model.get_params().items() if is_part(model) else ():
        if is_part(value):
            yield f"{path}__", value
        elif path.rpartition("__")[2] == "estimator" and isinstance(value, list | tuple):
            yield from ((f"{path}__{k}__", item) for k, item in enumerate(value) if is_part(item))


def is_part(value: Any) -> bool:
    """Tell whether a value is itself an estimator that may be changed."""
    return any(part is value for part in islice(parts(value), 1))
