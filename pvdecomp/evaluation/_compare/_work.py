"""Running the cases of a comparison, and collecting their results."""

import shutil
import sys
import warnings
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from sklearn.utils.parallel import Parallel

from pvdecomp._utils.identity import UNREADABLE, fingerprint
from pvdecomp._utils.journal import Journal
from pvdecomp._utils.parallel import tasks
from pvdecomp._utils.progress import progress_bar
from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import DataWarning, LookAheadWarning

from ._case import Case
from ._comparison import Comparison, Convergence
from ._design import filled
from ._entries import Entry
from ._scores import KEYS, PERSISTENCE, flat_plants, levels_of
from ._setup import Setup

Result = dict[str, Any]


class Label(NamedTuple):
    """One stretch of forecasts. Several may come from one case."""

    protocol: str
    lead: int
    model: str
    seed: int
    period: str
    fold: int


def run_cases(
    cases: dict[Label, Case], journal: Journal, resume: bool, n_jobs: int | None, progress: bool
) -> dict[Label, Result]:
    """Run each distinct case once, unless the journal has it."""
    distinct = {id(case): case for case in cases.values()}
    digests = {number: fingerprint(case) for number, case in distinct.items()}
    keys = {label: digests[id(case)] for label, case in cases.items()}
    labels = {key: label for label, key in keys.items()}
    results = {key: found for key in labels if resume and (found := journal.get(key))}
    if results:
        print(
            f"Reusing {len(results)} of {len(labels)} fits from {journal.folder}. To fit them "
            "again, pass resume=False or --no-resume.",
            file=sys.stderr,
        )
    unreadable = {label.model for label, key in keys.items() if key.startswith(UNREADABLE)}
    if unreadable and journal.folder:
        reason = "it may depend on a file, or on something else that cannot be compared"
        print(f"No run of {quote(sorted(unreadable))} can be reused: {reason}.", file=sys.stderr)

    def job(key: str) -> tuple[Any, ...]:
        keeps = journal.folder and not key.startswith(UNREADABLE)
        folder = Path(journal.folder or "", f"searches-{key}") if keeps else None
        return key, labels[key], cases[labels[key]], folder, resume

    # The last models are mostly the slowest, and should not be left for one worker at the end.
    waiting = [job(key) for key in reversed(labels) if key not in results]
    runs = Parallel(n_jobs, batch_size=1, return_as="generator_unordered")(tasks(_work, waiting))
    with progress_bar("Fitting models", len(waiting), progress and bool(waiting)) as advance:
        for key, result in runs:
            journal.put(key, result)
            results[key] = result
            advance(1)
    return {label: results[key] for label, key in keys.items()}


def _work(
    key: str, label: Label, case: Case, folder: Path | None, resume: bool
) -> tuple[str, Result]:
    """Run a case. The folder holds its searches' candidates until it is done."""
    if folder and not resume:
        shutil.rmtree(folder, ignore_errors=True)
    try:
        result = case.run(folder)
    except Exception as error:
        error.add_note(f"compare was running {label._asdict()}.")
        raise
    if folder:
        shutil.rmtree(folder, ignore_errors=True)
    return key, result


def collect(
    cases: dict[Label, Case], results: dict[Label, Result], entries: dict[str, Entry], setup: Setup
) -> Comparison:
    """Lay the results out, each stretch after that of persistence."""
    caught = [one for one in cases if results[one]["looks_ahead"] and not cases[one].published]
    if leaking := dict.fromkeys(label.model for label in caught):
        warnings.warn(
            f"The forecasts of {quote(leaking)} change with later rows, so they look ahead under "
            "any protocol. Smooth only backwards, and use a decomposer through WindowDecomposer.",
            LookAheadWarning,
            stacklevel=3,
        )
    tables, parameters, convergence = {}, [], {}
    seconds: Any = Counter()
    for label, case in cases.items():
        design, result, about = case.design, results[label], {k: getattr(label, k) for k in KEYS}
        series, test = case.frame[design.target], design.test_positions(case.frame)
        held = design.floor(filled(series).to_numpy()[test - label.lead])
        key, about["looks_ahead"] = tuple(about.values()), case.published or label.model in leaking
        common = {
            "origin": series.index[test - label.lead],
            "time": series.index[test],
            "actual": series.to_numpy()[test],
            "forecast": held,
            "plant": setup.periods[label.period].plant,
            "fold": label.fold,
            "history": 1,
        }
        simple = about | {"model": PERSISTENCE, "looks_ahead": False} | common
        tables[label._replace(model=PERSISTENCE)] = pd.DataFrame(simple)
        history = len(series) if case.published else entries[label.model].history
        own = result["leads"][design.leads.index(label.lead)] | {"history": history}
        tables[label] = pd.DataFrame(about | common | own)

        seconds[key] += result["seconds"]
        fold = {"fold": label.fold} if design.folds > 1 else {}
        searches = list(enumerate(result["searches"], start=1))
        parameters += [
            about | fold | {"component": k} | one["best"] for k, one in searches if one["best"]
        ]
        if any(one["scores"] for _, one in searches):
            convergence[key] = [Convergence(one["scores"], one["name"]) for _, one in searches]
    forecasts = pd.concat(tables.values(), ignore_index=True)
    _check_targets(forecasts, next(iter(cases.values())).design.minimum)
    return Comparison(forecasts, pd.DataFrame(parameters), convergence, dict(seconds), setup)


def _check_targets(forecasts: pd.DataFrame, minimum: float | None) -> None:
    """Warn of measurements that make a score mean something else than it seems to."""
    if flat := flat_plants(forecasts):
        message = f"The test of {quote(flat)} never changes, so no model has a skill there."
        warnings.warn(f"{message} Any other series decide the order.", DataWarning, stacklevel=4)
    below = 0 if minimum is None else (forecasts["actual"].dropna() < minimum).mean()
    if below > 0.01 and levels_of(forecasts):
        message = (
            f"{below:.0%} of the test lies below minimum={minimum:g}, where no interval reaches."
        )
        warnings.warn(f"{message} Clip the data too, as clean does.", DataWarning, stacklevel=4)
