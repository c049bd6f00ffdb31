"""Taking parts out of a model, so that its searches go on tuning the parts that are left."""

from collections.abc import Callable
from typing import Any, NamedTuple

from sklearn.base import clone

from pvdecomp._utils.nesting import parts
from pvdecomp._utils.typing import Estimator
from pvdecomp.decomposition import BaseDecomposer, TunedDecomposer

from ._parts import decomposes
from ._searches import is_part, parts_by_prefix, search_space_parameter, tunes_decomposer


class _Setting(NamedTuple):
    """A searched parameter: the part that has it, and its name in that part."""

    owner: Estimator
    name: str
    is_of_a_decomposition: bool


def remove_parts(model: Estimator, replace: Callable[[Estimator], Any]) -> Estimator:
    """Return a clone in which each estimator, outermost first, gives way to its replacement.

    ``replace`` may change an estimator in place, or return another, which is then offered to it.
    """

    def visit(value: Any) -> Any:
        """Return a parameter's value with all the estimators in it replaced."""
        if type(value) in (list, tuple):
            return type(value)(map(visit, value))
        if type(value) is dict:
            return {key: visit(item) for key, item in value.items()}
        if not is_part(value):
            return value
        if (replacement := replace(value)) is not value:
            return visit(replacement)
        searched = _searched_settings(value)
        settings = value.get_params(deep=False)
        nested = {name: visit(item) for name, item in settings.items() if list(parts(item))}
        if nested:
            value.set_params(**nested)
        return _with_new_paths(value, searched) if searched else value

    return visit(clone(model))


def _subject(search: Estimator) -> Any:
    """Return the estimator or the decomposer that a search tunes."""
    return search.decomposer if isinstance(search, TunedDecomposer) else search.estimator


def _space_name(search: Estimator) -> str:
    """Return the name of the parameter that holds a search's space, or "" if it is no search."""
    is_tuned = isinstance(search, TunedDecomposer)
    return "param_distributions" if is_tuned else search_space_parameter(search)


def _branches(search: Estimator) -> list[Any]:
    """Return a search's space as a list of dicts of choices."""
    space = getattr(search, _space_name(search))
    return list(space) if isinstance(space, list | tuple) else [space]


def _searched_settings(part: Estimator) -> list[dict[str, _Setting]]:
    """Return, for each branch of a search's space, the setting that each path leads to."""
    if not _space_name(part):
        return []
    owners = dict(parts_by_prefix(_subject(part)))
    branches = []
    for branch in _branches(part):
        settings = {}
        for path in branch:
            prefix = max((prefix for prefix in owners if path.startswith(prefix)), key=len)
            owner, name = owners[prefix], path.removeprefix(prefix)
            settings[path] = _Setting(owner, name, _tunes_decomposition(owner, name, branch))
        branches.append(settings)
    return branches


def _with_new_paths(search: Estimator, searched: list[dict[str, _Setting]]) -> Estimator:
    """Return the search with the paths that its settings now have, and without those that are gone.

    A search that has nothing left to tune gives way to its estimator.
    """
    prefixes = list(parts_by_prefix(_subject(search)))
    branches = []
    for branch, settings in zip(_branches(search), searched, strict=True):
        kept: dict[str, Any] = {}
        for path, (owner, name, is_of_a_decomposition) in settings.items():
            if is_of_a_decomposition and not _tunes_decomposition(owner, name, branch):
                continue
            kept |= {prefix + name: branch[path] for prefix, part in prefixes if part is owner}
        if kept or not settings:  # an empty branch is the untuned candidate
            branches.append(kept)
    if not any(branches):
        return _subject(search)
    space = branches[0] if len(branches) == 1 else branches
    return search.set_params(**{_space_name(search): space})


def _tunes_decomposition(owner: Estimator, name: str, branch: Any) -> bool:
    """Tell whether a setting is the decomposer of a part or candidate that still decomposes."""
    if isinstance(owner, BaseDecomposer) or not tunes_decomposer(name):
        return False
    return decomposes([owner, dict(branch)])
