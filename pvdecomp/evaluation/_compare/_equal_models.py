"""Models that turn out to be the same, and so get one row and count once in every test."""

import warnings
from collections import defaultdict

from ._case import CaseResult
from ._entries import Entry
from ._work import Label


def find_equal_models(
    results: dict[Label, CaseResult], entries: dict[str, Entry], ablated_from: dict[str, str]
) -> dict[str, str]:
    """Return, for each model that needs no row, the equal one that keeps its row."""
    runs: dict[str, list[CaseResult]] = defaultdict(list)
    for label, result in results.items():
        runs[label.model].append(result)

    def share_their_fits(name: str, other: str) -> bool:
        """Tell whether two models have the same settings, so that each fit served both."""
        return all(first is second for first, second in zip(runs[name], runs[other], strict=True))

    def is_ablated_to(name: str, other: str) -> bool:
        """Tell whether an ablation amounts to another model, as a hybrid's does to its learner."""
        if name not in ablated_from:
            return False
        # To forecast as its own model does, or a sibling, is an ablation's result, and is shown.
        if ablated_from[name] in (other, ablated_from.get(other)):
            return False
        has_same_history = entries[name].history == entries[other].history
        return has_same_history and all(map(_have_same_forecasts, runs[name], runs[other]))

    # The user's own models come first, so that an ablation gives way to them.
    given = [name for name in entries if name not in ablated_from]
    kept: list[str] = []
    equal_models = {}
    for name in [*given, *ablated_from]:
        twins = [
            other for other in kept if share_their_fits(name, other) or is_ablated_to(name, other)
        ]
        if not twins:
            kept.append(name)
            continue
        equal_models[name] = twins[0]
        if name in given:
            message = f"{name!r} is the same model as {twins[0]!r}, so it has no row of its own."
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
