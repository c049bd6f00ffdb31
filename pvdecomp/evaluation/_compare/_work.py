"""Running the cases of a comparison: each distinct one once, and none that the cache has."""

import shutil
import sys
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import NamedTuple

from sklearn.utils.parallel import Parallel

from pvdecomp._utils.identity import Identity
from pvdecomp._utils.journal import Journal
from pvdecomp._utils.parallel import tasks
from pvdecomp._utils.progress import progress_bar
from pvdecomp._utils.validation import quote

from ._case import Case, CaseResult


class Label(NamedTuple):
    """The keys of one model's forecasts of one fold at one lead. Several may share one case."""

    protocol: str
    lead: int
    model: str
    seed: int
    period: str
    fold: int


class DistinctCase(NamedTuple):
    """A case, its identity, and the labels of all the forecasts that its one fit serves."""

    case: Case
    identity: Identity
    labels: list[Label]


def run_cases(
    cases: dict[Label, Case],
    journal: Journal,
    *,
    resume: bool,
    return_models: bool,
    n_jobs: int | None,
    progress: bool,
) -> dict[Label, CaseResult]:
    """Return each label's result, from the journal if ``resume`` allows, or else from a new fit.

    With ``return_models``, the results of the last fold have their fitted model.
    """
    distinct = _distinct_cases(cases)
    disk_keys = _disk_keys(distinct) if journal.folder else {}
    keeps_model = [return_models and case.design.fold == case.design.folds for case, *_ in distinct]
    stored = {number: journal.get(key) for number, key in disk_keys.items() if resume}
    results: dict[int, CaseResult] = {
        number: result for number, result in stored.items() if result and not keeps_model[number]
    }
    if n_refits := sum(map(bool, stored.values())) - len(results):
        print(
            f"Making {n_refits} finished fits again, since a cache holds no fitted models. To "
            "reuse them, leave return_models out.",
            file=sys.stderr,
        )
    if results:
        print(
            f"Reusing {len(results)} of {len(distinct)} fits from {journal.folder}. To fit them "
            "again, pass resume=False or --no-resume.",
            file=sys.stderr,
        )

    calls = []
    # The last models are mostly the slowest, and should not be left for one worker at the end.
    for number in reversed(range(len(distinct))):
        if number in results:
            continue
        search_folder = None
        if journal.folder and number in disk_keys:
            search_folder = journal.folder / f"searches-{disk_keys[number]}"
        case, _, labels = distinct[number]
        calls.append((number, labels[-1], case, search_folder, resume, keeps_model[number]))
    parallel = Parallel(n_jobs, batch_size=1, return_as="generator_unordered")
    finished: Iterator[tuple[int, CaseResult]] = parallel(tasks(_run_case, calls))
    with progress_bar("Fitting models", len(calls), progress and bool(calls)) as advance:
        for number, result in finished:
            if number in disk_keys:
                storable = {name: value for name, value in result.items() if name != "model"}
                journal.put(disk_keys[number], storable)
            results[number] = result
            advance(1)
    return {
        label: results[number] for number, (*_, labels) in enumerate(distinct) for label in labels
    }


def _distinct_cases(cases: dict[Label, Case]) -> list[DistinctCase]:
    """Group the labels whose cases have equal data and settings, and the very same code."""
    identities: dict[int, Identity] = {}
    groups: dict[Hashable, DistinctCase] = {}
    for label, case in cases.items():
        if id(case) not in identities:
            identities[id(case)] = Identity.of(case)
        identity = identities[id(case)]
        key = (identity.digest or id(case), *map(id, identity.foreign_code))
        groups.setdefault(key, DistinctCase(case, identity, [])).labels.append(label)
    return list(groups.values())


def _disk_keys(distinct: list[DistinctCase]) -> dict[int, str]:
    """Return the journal's key of each case that can be resumed, by its position in the list.

    The models that cannot be resumed are named on standard error, with the reason and the remedy.
    """
    code_by_id = {id(code): code for _, identity, _ in distinct for code in identity.foreign_code}
    keys = {}
    models_by_reason: dict[str, set[str]] = {}
    for number, (_, identity, labels) in enumerate(distinct):
        if reason := identity.why_not_resumable(code_by_id.values()):
            models_by_reason.setdefault(reason, set()).update(label.model for label in labels)
        elif key := identity.disk_key():
            keys[number] = key
    for reason, models in models_by_reason.items():
        print(f"No run of {quote(sorted(models))} can be reused: {reason}", file=sys.stderr)
    return keys


def _run_case(
    number: int,
    label: Label,
    case: Case,
    search_folder: Path | None,
    resume: bool,
    keeps_model: bool,
) -> tuple[int, CaseResult]:
    """Run a case in a worker, and return its number with its result.

    ``search_folder`` holds the candidates of the model's searches until the case is done.
    """
    if search_folder and not resume:
        shutil.rmtree(search_folder, ignore_errors=True)
    try:
        result = case.run(search_folder)
    except Exception as error:
        error.add_note(f"compare was running {label._asdict()}.")
        raise
    if search_folder:
        shutil.rmtree(search_folder, ignore_errors=True)
    if not keeps_model:
        del result["model"]
    return number, result
