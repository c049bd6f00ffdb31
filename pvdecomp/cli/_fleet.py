"""Many plants at once, on local processes or a Dask cluster, resuming where a run stopped."""

import dataclasses
import hashlib
import json
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import joblib
import pandas as pd
from joblib.externals.loky.process_executor import TerminatedWorkerError

from pvdecomp._utils.journal import Journal, default_folder
from pvdecomp._utils.progress import progress_bar
from pvdecomp._utils.validation import quote
from pvdecomp.data import SITE_LISTS, SITE_NUMBERS, SITE_TEXTS
from pvdecomp.findings import Finding
from pvdecomp.reading import list_files

from ._jobs import Job, Outcome, perform
from ._options import OPEN_METEO, Fleet, Modelling, Reading
from ._output import to_json
from ._terminal import describe_error, on_terminal, tell

Work = Callable[[Job], Outcome]
Record = dict[str, Any]  # an outcome in plain values, or an "error"


def plan(
    files: list[Path], reading: Reading, modelling: Modelling, sites: Path | None
) -> list[Job]:
    """Return a job for each file, or for each of its rows in the sites table, with its own name."""
    if not files:
        return [Job(None, reading, modelling, "the plant")]
    files = list({file.resolve(): file for file in files}.values())
    stems, table = Counter(file.stem for file in files), _read_sites(sites)
    jobs = []
    for file in files:
        rows = [row for row in table if row["path"] == file.resolve()]
        rows = rows or [row for row in table if row["file"] == file.name]
        if sites is not None and not rows:
            tell(f"{file.name} has no settings in {sites}.")
        stem = file.stem if stems[file.stem] == 1 else "_".join(file.resolve().parts[-2:])
        for row in rows or [{}]:
            texts = {key: row[key] for key in SITE_TEXTS if key in row}
            numbers = {key: row[key] for key in SITE_NUMBERS + SITE_LISTS if key in row}
            parts = (
                [stem, *row.get("power", ()), *row.get("where", ())] if len(rows) > 1 else [stem]
            )
            name = row.get("name") or "_".join(filter(None, parts))
            options = (
                dataclasses.replace(reading, **texts),
                dataclasses.replace(modelling, **numbers),
            )
            jobs.append(Job(file, *options, re.sub(r'[\\/:*?"<>|]', "_", name) if row else name))
    if twice := [name for name, n in Counter(job.name for job in jobs).items() if n > 1]:
        raise ValueError(
            f"Several plants would be named {quote(twice)}. Rename the files, or give each row of "
            "the sites its own power, where or name."
        )
    return jobs


def _read_sites(path: Path | None) -> list[dict[str, Any]]:
    """Return the rows without their empty cells, with paths from the table's folder."""
    if path is None:
        return []
    types: dict[str, Any] = dict.fromkeys(["file", "name", *SITE_TEXTS, *SITE_LISTS], str)
    types |= dict.fromkeys(SITE_NUMBERS, float)
    table = pd.read_csv(path, dtype=types, skipinitialspace=True)
    if "file" not in table or set(table) - set(types) or table["file"].isna().any():
        raise ValueError(
            f"{path} needs a full column 'file', and may have only {quote(types, 20)}."
        )
    rows = [row.dropna().to_dict() for _, row in table.iterrows()]
    for row in rows:
        if row.get("weather", OPEN_METEO) != OPEN_METEO:
            row["weather"] = str(path.parent / row["weather"])
        row |= {key: list(map(float, row[key].split())) for key in SITE_LISTS if key in row}
        row |= {key: [row[key]] for key in ("power", "where") if key in row}
        row["path"] = (path.parent / row["file"]).resolve()
    return rows


def run_fleet(work: Work, jobs: list[Job], fleet: Fleet) -> dict[str, Outcome]:
    """Return the outcome of each plant that finished. The others' errors are printed."""
    journal = Journal(fleet.cache or default_folder() / "fleet")
    jobs = [_with_full_paths(job) for job in jobs]
    keys = {job.name: _key(work, job) for job in jobs}
    records: dict[str, Record] = {}
    for job in jobs if fleet.resume else ():
        record = journal.get(keys[job.name])
        if record and record["output"] == _digest(job.output):
            records[job.name] = record
    if records:
        tell(
            f"Skipping {len(records)} of {len(jobs)} plants, which are done. --no-resume runs all."
        )

    waiting = {job.name: job for job in jobs if job.name not in records}
    run = _on_cluster if fleet.scheduler else _on_processes
    with progress_bar("Plants", len(waiting), on_terminal() and bool(waiting)) as advance:
        for name, record in run(work, list(waiting.values()), fleet) if waiting else ():
            records[name] = record
            if "error" in record:
                tell(f"Error: {name}: {record['error']}", "red")
            else:
                journal.put(keys[name], record | {"output": _digest(waiting[name].output)})
            advance(1)

    return {
        job.name: _as_outcome(records[job.name]) for job in jobs if "error" not in records[job.name]
    }


def _as_outcome(record: Record) -> Outcome:
    energy = None if record["energy"] is None else pd.DataFrame(record["energy"])
    findings = [Finding.from_dict(one) for one in record["findings"]]
    return Outcome(pd.DataFrame(record["rows"]), (), energy, record["freshness"], findings)


def _with_full_paths(job: Job) -> Job:
    """Resolve the paths, since a worker may be in another folder."""

    def full(path: Path | None) -> Any:
        return path and path.resolve()

    weather = (
        str(full(job.reading.weather_file)) if job.reading.weather_file else job.reading.weather
    )
    reading = dataclasses.replace(job.reading, weather=weather)
    paths = {name: full(getattr(job, name)) for name in ("file", "saved", "output", "record")}
    return dataclasses.replace(job, reading=reading, **paths)


def _key(work: Any, job: Job) -> tuple[Any, ...]:
    contents = [
        _digest(path) for path in (job.file, job.reading.weather_file, job.saved, job.record)
    ]
    return work.func.__name__, work.keywords, job, contents


def _digest(path: Path | None) -> str | None:
    try:
        digests = []
        for file in [] if path is None else list_files(path):
            with file.open("rb") as stream:
                digests.append(hashlib.file_digest(stream, "sha256").hexdigest())
        return " ".join(digests) or None
    except OSError:  # the plant's own run will say what is wrong
        return None


def _attempt(work: Work, job: Job) -> tuple[str, Record]:
    try:
        with warnings.catch_warnings(record=True) as caught:  # those of other libraries
            outcome = perform(work, job)
    except Exception as error:
        return job.name, {"error": describe_error(error)}
    others = [
        Finding("other", text, warns=False)
        for text in dict.fromkeys(str(one.message) for one in caught)
    ]
    return job.name, {
        "rows": json.loads(to_json(outcome.table)),
        "energy": None if outcome.energy is None else json.loads(to_json(outcome.energy)),
        "freshness": outcome.freshness,
        "findings": [finding.to_dict() for finding in [*outcome.findings, *others]],
    }


def _on_processes(work: Work, jobs: list[Job], fleet: Fleet) -> Iterator[tuple[str, Record]]:
    """Run the jobs. If a worker is killed, those that were under way are tried one by one."""
    n_workers, waiting = (
        min(joblib.effective_n_jobs(fleet.jobs), len(jobs)),
        {job.name: job for job in jobs},
    )
    n_suspects = 0
    while waiting:
        batch = list(waiting.values())[: 1 if n_suspects else None]
        parallel = joblib.Parallel(n_workers, batch_size=1, return_as="generator_unordered")
        try:
            for name, record in parallel(joblib.delayed(_attempt)(work, job) for job in batch):
                del waiting[name]
                yield name, record
        except TerminatedWorkerError:
            if not n_suspects:
                n_suspects = 2 * n_workers + 1
            else:
                del waiting[batch[0].name]
                yield (
                    batch[0].name,
                    {"error": "Its process was killed, perhaps for lack of memory."},
                )
        n_suspects = max(n_suspects - 1, 0)


def connect(address: str) -> Any:
    """Return a client of the Dask cluster."""
    try:
        from distributed import Client
    except ImportError:
        raise ImportError('--scheduler needs Dask. In a clone: pip install ".[dask]"') from None
    return Client(address, timeout=15, set_as_default=False)


def _on_cluster(work: Work, jobs: list[Job], fleet: Fleet) -> Iterator[tuple[str, Record]]:
    with connect(fleet.scheduler or "") as client:
        from distributed import as_completed

        names = {client.submit(_attempt, work, job, pure=False): job.name for job in jobs}
        for future in as_completed(names, loop=client.loop):
            try:
                yield future.result()
            except Exception as error:  # the plant took down its workers, again and again
                yield names[future], {"error": describe_error(error)}
