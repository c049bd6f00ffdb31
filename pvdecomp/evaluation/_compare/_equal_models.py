"""Models that turn out to be the same, and so get one row and count once in every test."""

import warnings
from collections import defaultdict

from ._case import CaseResult
from ._entries import Entry
from ._work import Label


def find_equal_models(
    results: dict[Label, CaseResult], entries: dict[str, Entry], ablated_from: dict[str, str]
) -> dict[str, str]:
    """Return, for each model that needs no row, the equal one that keeps its row.

    Two models are equal if one fit served both. So are an ablation and an unrelated model with the
    same history and forecasts, such as a hybrid's learner alone. An ablation that merely forecasts
    as its own model does keeps its row, since that is its result.
    """
    runs: dict[str, list[CaseResult]] = defaultdict(list)
    for label, result in results.items():
        runs[label.model].append(result)

    def are_equal(name: str, other: str) -> bool:
        """Tell whether a model's row would repeat another's."""
        pairs = list(zip(runs[name], runs[other], strict=True))
        if all(first is second for first, second in pairs):
            return True
        if name not in ablated_from or ablated_from[name] == ablated_from.get(other, other):
            return False
        has_same_history = entries[name].history == entries[other].history
        return has_same_history and all(_have_same_forecasts(*pair) for pair in pairs)

    kept: list[str] = []
    equal_models = {}
    for name in sorted(entries, key=ablated_from.__contains__):  # the user's own come first
        twin = next((other for other in kept if are_equal(name, other)), None)
        if twin is None:
            kept.append(name)
            continue
        equal_models[name] = twin
        if name not in ablated_from:
            message = f"{name!r} is the same model as {twin!r}, so it has no row of its own."
            warnings.warn(f"{message} Leave it out, or check its settings.", stacklevel=3)
    return equal_models


def _have_same_forecasts(first: CaseResult, second: CaseResult) -> bool:
    """Tell whether two fits gave the very same forecasts and intervals."""
    # The CRPS follows from those, and is NaN at a missing target, which equals nothing.
    own, other = (
        [{name: values for name, values in lead.items() if name != "crps"} for lead in fit["leads"]]
        for fit in (first, second)
    )
    return own == other
