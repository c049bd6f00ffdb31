"""A batch: several plants with a model each, on local processes or a cluster. It can resume."""

import hashlib
import json
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import pandas as pd
from joblib.externals.loky.process_executor import TerminatedWorkerError

from pvdecomp._utils.journal import Journal, default_folder
from pvdecomp._utils.progress import progress_bar
from pvdecomp.findings import Finding
from pvdecomp.reading import list_files

from ._cluster import call_on_cluster
from ._jobs import Freshness, Outcome, perform
from ._options import ManyPlants
from ._output import to_json
from ._plant_job import PlantJob
from ._terminal import describe_error, on_terminal, tell

Work = Callable[[PlantJob], Outcome]
# A job's outcome in values that JSON can hold, or else its "error".
Entry = dict[str, Any]


def run_batch(work: partial[Outcome], jobs: list[PlantJob], many: ManyPlants) -> dict[str, Outcome]:
    """Do the work for each plant, and return the outcomes by name. Failures are only printed.

    A plant is skipped if the cache has its outcome for the same files, options and code.
    """
    journal = Journal(many.cache or default_folder() / "batch")
    jobs = [_with_full_paths(job) for job in jobs]
    keys = {job.name: _journal_key(work, job) for job in jobs}
    entries: dict[str, Entry] = {}
    if many.resume:
        for job in jobs:
            entry = journal.get(keys[job.name])
            if entry and entry["output"] == _digest(job.output):
                entries[job.name] = entry
    if entries:
        tell(
            f"Skipping {len(entries)} of {len(jobs)} plants, which are done. --no-resume runs all."
        )

    waiting = {job.name: job for job in jobs if job.name not in entries}
    if many.scheduler and waiting:
        attempts = _run_on_cluster(work, list(waiting.values()), many.scheduler)
    else:
        attempts = _run_on_processes(work, list(waiting.values()), many.jobs)
    with progress_bar("Plants", len(waiting), on_terminal() and bool(waiting)) as advance:
        for name, entry in attempts:
            entries[name] = entry
            if "error" in entry:
                tell(f"Error: {name}: {entry['error']}", "red")
            else:
                journal.put(keys[name], entry | {"output": _digest(waiting[name].output)})
            advance(1)

    finished = [job.name for job in jobs if "error" not in entries[job.name]]
    outcomes = {name: _to_outcome(entries[name]) for name in finished}
    # The files may be of several kinds, so a flag is unused only if it is so for every plant.
    counts = Counter(finding for outcome in outcomes.values() for finding in outcome.findings)
    for outcome in outcomes.values():
        outcome.findings = [
            finding
            for finding in outcome.findings
            if finding.kind != "unused_option" or counts[finding] == len(outcomes)
        ]
    return outcomes


def _with_full_paths(job: PlantJob) -> PlantJob:
    """Return a copy of the job with absolute paths, since a worker may be in another folder."""
    paths = {name: getattr(job, name) for name in ("file", "saved_model", "output", "record")}
    job = replace(job, **{name: path.resolve() for name, path in paths.items() if path is not None})
    if job.reading.weather_file is not None:
        job.reading = replace(job.reading, weather=str(job.reading.weather_file.resolve()))
    return job


def _journal_key(work: partial[Outcome], job: PlantJob) -> tuple[Any, ...]:
    """Return all that a job's outcome depends on: the command, the options and the files read."""
    paths = (job.file, job.reading.weather_file, job.saved_model, job.record)
    return work.func.__name__, work.keywords, job, [_digest(path) for path in paths]


def _digest(path: Path | None) -> str | None:
    """Return the hashes of a file, or of a folder's or pattern's files, or ``None`` for no file."""
    if path is None:
        return None
    digests = []
    try:
        for file in list_files(path):
            with file.open("rb") as stream:
                digests.append(hashlib.file_digest(stream, "sha256").hexdigest())
    except OSError:  # the plant's own run will say what is wrong
        return None
    return " ".join(digests) or None


def _attempt(work: Work, job: PlantJob) -> tuple[str, Entry]:
    """Do one plant's work, and return its name with its outcome or error in plain values."""
    try:
        with warnings.catch_warnings(record=True) as caught:  # those of other libraries
            outcome = perform(work, job)
    except Exception as error:
        return job.name, {"error": describe_error(error)}
    texts = dict.fromkeys(str(warning.message) for warning in caught)
    findings = [*outcome.findings, *(Finding("other", text, warns=False) for text in texts)]
    return job.name, {
        "rows": json.loads(to_json(outcome.table)),
        "energy": None if outcome.energy is None else json.loads(to_json(outcome.energy)),
        "freshness": outcome.freshness,
        "findings": [finding.to_dict() for finding in findings],
    }


def _to_outcome(entry: Entry) -> Outcome:
    """Return the outcome that an entry's plain values describe. Its tables' times stay text."""
    return Outcome(
        pd.DataFrame(entry["rows"]),
        findings=[Finding.from_dict(parts) for parts in entry["findings"]],
        energy=None if entry["energy"] is None else pd.DataFrame(entry["energy"]),
        freshness=None if entry["freshness"] is None else Freshness(*entry["freshness"]),
    )


def _run_on_processes(work: Work, jobs: list[PlantJob], n_jobs: int) -> Iterator[tuple[str, Entry]]:
    """Yield each plant's name and entry as it ends, from up to ``n_jobs`` local processes.

    If a process is killed, the plants that may have been under way are tried again one by one.
    """
    waiting = {job.name: job for job in jobs}
    n_workers = min(joblib.effective_n_jobs(n_jobs), len(jobs))
    n_suspects = 0
    while waiting:
        is_alone = n_suspects > 0
        started = list(waiting.values())[:1] if is_alone else list(waiting.values())
        parallel = joblib.Parallel(n_workers, batch_size=1, return_as="generator_unordered")
        try:
            for name, entry in parallel(joblib.delayed(_attempt)(work, job) for job in started):
                del waiting[name]
                yield name, entry
        except TerminatedWorkerError:
            if is_alone:
                name = started[0].name
                del waiting[name]
                yield name, {"error": "Its process was killed, perhaps for lack of memory."}
            else:
                n_suspects = 2 * n_workers  # joblib hands out two jobs for each worker
        if is_alone:
            n_suspects -= 1


def _run_on_cluster(work: Work, jobs: list[PlantJob], address: str) -> Iterator[tuple[str, Entry]]:
    """Yield each plant's name and entry as it ends, from the Dask cluster at this address."""
    calls = {job.name: (work, job) for job in jobs}
    for name, result in call_on_cluster(address, _attempt, calls):
        yield (name, {"error": describe_error(result)}) if isinstance(result, Exception) else result
