"""From a command's files and flags to its jobs. It settles whether the plants are one or many."""

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import timedelta, timezone
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from typer import BadParameter

from pvdecomp._utils.clock import describe_time
from pvdecomp._utils.validation import quote
from pvdecomp.data import (
    SITE_LISTS,
    SITE_NUMBERS,
    SITE_TEXTS,
    name_within_file,
    plant_name,
    read_sites,
)
from pvdecomp.exceptions import DataError

from ._fleet_flags import check_fleet_flags
from ._fleet_job import FleetJob
from ._incumbents import file_and_column
from ._jobs import Job, Outcome, perform
from ._options import OPEN_METEO, Fleet, ManyPlants, Modelling, Ordering, Reading
from ._orders import read_orders
from ._output import check_outputs
from ._plant_job import PlantJob
from ._tariff import read_tariff
from ._terminal import on_terminal, tell, working

# A row of the sites, without its empty cells.
Site = dict[str, Any]

# A logger's clock, or an origin that is rounded up to its step, may be this far ahead of ours.
_MOST_CLOCK_ERROR = pd.Timedelta(hours=1)
# UTC+14, whose clocks are ahead of all others. A time without a zone may be from there.
_EARLIEST_ZONE = timezone(timedelta(hours=14))


@dataclass
class Plan:
    """A command's jobs: one for a plant, one for a fleet, or a batch with one for each plant."""

    jobs: list[Job]
    many: ManyPlants
    is_batch: bool
    inputs: list[Path | None]  # the files that are read, and must not be overwritten

    def place_files(
        self, output: Path | None, suffix: str, record: Path | None, tables: list[Path | None]
    ) -> None:
        """Give each job its output and its record, and refuse paths that would destroy a file.

        ``output`` and ``record`` are each a file, or a folder in which every job gets a file of
        its name. ``suffix`` is that of an output, and ``tables`` are the command's other outputs.
        """
        if len(self.jobs) > 1:
            for folder in filter(None, [output, record]):
                if folder.is_file():
                    raise NotADirectoryError(
                        f"{folder} is a file. For several plants, name a folder."
                    )
                folder.mkdir(parents=True, exist_ok=True)
        for job in self.jobs:
            job.output = _file_of(job, output, suffix)
            job.record = _file_of(job, record, ".db")
        outputs = [*tables, *(job.output for job in self.jobs)]
        records = [job.record for job in self.jobs]
        if _resolved(outputs) & _resolved(records):
            raise ValueError(
                f"{record} is the record, and would be overwritten. Choose another name."
            )
        check_outputs([*outputs, *records], self.inputs)

    def run(self, work: partial[Outcome], *, spinner: bool) -> dict[str, Outcome]:
        """Do the work for each job, and return the outcomes by name.

        A batch leaves out its failed plants. An only job runs here, with a ``spinner`` if the work
        shows no progress bar of its own.
        """
        if self.is_batch:
            from ._batch import run_batch

            plants = [job for job in self.jobs if isinstance(job, PlantJob)]
            return run_batch(work, plants, self.many)
        (job,) = self.jobs
        job.progress = on_terminal()
        with working(f"Working on {job.name}") if spinner else nullcontext():
            return {job.name: perform(work, job)}


def plan_jobs(
    files: list[Path],
    reading: Reading,
    modelling: Modelling,
    many: ManyPlants,
    fleet: Fleet,
    ordering: Ordering,
    archive: Path | None,
    saved_model: Path | None = None,
    cost: Path | None = None,
) -> Plan:
    """Return the plan for a command's files and flags, or refuse those that do not go together.

    ``archive`` is a record from which a model is to learn. ``saved_model`` is a model's file, or
    a folder with a file of each job's name.
    """
    jobs: list[Job]
    if fleet.shares_model:
        check_fleet_flags(reading, modelling, archive, saved_model)
        jobs = [_fleet_job(files, reading, modelling, many, fleet.plant)]
        is_batch = False
    elif fleet.plant:
        raise BadParameter("--plant needs --fleet.")
    else:
        jobs = [*_plant_jobs(files, reading, modelling, many.sites)]
        is_batch = len(jobs) > 1 or bool(many.scheduler)
    if saved_model is not None and len(jobs) > 1 and not saved_model.is_dir():
        raise BadParameter("For several plants, --model is the folder that fit wrote.")
    texts = {argument: text for argument, text in vars(ordering).items() if text is not None}
    batch = tuple(job.name for job in jobs) if is_batch else ()
    orders = tuple(
        replace(read_orders(argument, text, reading.dayfirst), batch=batch)
        for argument, text in texts.items()
    )
    if len(orders) == 1 and orders[0].holds_both:
        raise BadParameter("The file has a limit and an availability. Give it to both flags.")
    vendors = [source[0] for source in map(file_and_column, reading.incumbent or ()) if source]
    if vendors and is_batch:
        raise BadParameter("An incumbent's file is for one plant. For several, name a column.")
    tariff = None if cost is None else read_tariff(cost, reading.dayfirst)
    inputs = [*files, many.sites, *map(Path, texts.values()), *vendors]
    inputs += [] if tariff is None else tariff.files
    for job in jobs:
        job.tariff = tariff
        job.orders = orders
        job.saved_model = _file_of(job, saved_model, ".pvd")
        inputs += [job.saved_model, job.reading.weather_file]
    return Plan(jobs, many, is_batch, inputs)


def check_recordable(origin: Any, clock: pd.Timestamp) -> None:
    """Refuse to record a forecast from the future, which would stay the record's newest for ever.

    ``origin`` is a time, or the text of ``--origin``. Any other text is left to its reader.
    """
    try:
        time = pd.Timestamp(origin)
    except ValueError:
        return
    if origin == "now" or time is pd.NaT:
        return
    latest = clock + _MOST_CLOCK_ERROR
    if time > (latest if time.tz else latest.tz_convert(_EARLIEST_ZONE).tz_localize(None)):
        raise DataError(
            f"The origin {describe_time(time)} is in the future: this computer's clock shows "
            f"{describe_time(clock)}. It would stay the record's newest forecast. Give --origin "
            "now or leave out --record, and check the file's times and the clock."
        )


def _fleet_job(
    files: list[Path],
    reading: Reading,
    modelling: Modelling,
    many: ManyPlants,
    plant_column: str | None,
) -> FleetJob:
    """Return the one job of a fleet, which is named after its file if it has only one."""
    stem = files[0].stem if len(files) == 1 and files[0].exists() else ""
    return FleetJob(
        name=stem or "fleet",
        files=files,
        reading=reading,
        modelling=modelling,
        sites=many.sites,
        plant_column=plant_column,
        n_jobs=many.jobs,
        scheduler=many.scheduler,
        cache=many.cache,
    )


def _plant_jobs(
    files: list[Path], reading: Reading, modelling: Modelling, sites_path: Path | None
) -> list[PlantJob]:
    """Return a job for each file, or for each of its rows in the sites, under distinct names."""
    if not files:
        if sites_path is not None:
            raise BadParameter("--sites describes the plants' files. Name those, or leave it out.")
        return [PlantJob(name="the plant", file=None, reading=reading, modelling=modelling)]
    files = list({file.resolve(): file for file in files}.values())
    sites_by_file = {} if sites_path is None else _match_sites(sites_path, files)
    stem_counts = Counter(file.stem for file in files)
    jobs = []
    for file in files:
        stem = file.stem if stem_counts[file.stem] == 1 else "_".join(file.resolve().parts[-2:])
        job = PlantJob(name=stem, file=file, reading=reading, modelling=modelling)
        sites = sites_by_file.get(file, [])
        jobs += [_with_site(job, site, shares_file=len(sites) > 1) for site in sites] or [job]
    name_counts = Counter(job.name for job in jobs)
    if repeated := [name for name, count in name_counts.items() if count > 1]:
        raise ValueError(
            f"Several plants would be named {quote(repeated)}. Rename the files, or give each row "
            "of the sites its own power, where or name."
        )
    return jobs


def _match_sites(path: Path, files: list[Path]) -> dict[Path, list[Site]]:
    """Read the sites, and return each file's rows. Paths in them start from the table's folder.

    A row belongs to its ``file``, or else to the file that is named like its plant. If the rows
    divide an only file into plants, those with a ``power`` or ``where`` need to name neither.
    """
    sites = [row.dropna().to_dict() for _, row in read_sites(path).iterrows()]
    is_divided = len(files) == 1 and _rows_divide(files[0], sites)
    by_path: dict[Path, list[Site]] = {}
    by_file_name: dict[str, list[Site]] = {}
    by_plant: dict[str, list[Site]] = {}
    for site in sites:
        if site.get("weather", OPEN_METEO) != OPEN_METEO:
            site["weather"] = str(path.parent / site["weather"])
        name = site.get("plant", site.get("name"))
        if "file" in site:
            by_path.setdefault((path.parent / site["file"]).resolve(), []).append(site)
            by_file_name.setdefault(site["file"], []).append(site)
        elif is_divided and ("power" in site or "where" in site):
            by_path.setdefault(files[0].resolve(), []).append(site)
        elif name is not None:
            by_plant.setdefault(name, []).append(site)
        else:
            message = f"A row of {path} names no plant. Fill in its 'file' or its 'plant'."
            raise DataError(message, options="sites")

    matches = {}
    for file in files:
        by_own_file = by_path.get(file.resolve()) or by_file_name.get(file.name, [])
        matches[file] = by_own_file + by_plant.get(plant_name(file), [])
    if by_plant and not any(matches.values()):
        raise DataError(
            f"sites lists {quote(by_plant)}, but the plants are {quote(map(plant_name, files))}. "
            "Give each row its 'file', or give --fleet for the plants within one table.",
            options="sites",
        )
    for file in files:
        if not matches[file]:
            tell(f"{file.name} has no settings in {path}.")
    return matches


def _rows_divide(file: Path, sites: list[Site]) -> bool:
    """Tell whether the sites' rows take different plants from this one file.

    They describe several files instead if one is named like the file, or two take the same column.
    """
    names = [site.get("plant", site.get("name")) for site in sites]
    parts = {(site.get("power"), site.get("where")) for site in sites}
    return plant_name(file) not in names and len(parts) == len(sites)


def _with_site(job: PlantJob, site: Site, shares_file: bool) -> PlantJob:
    """Return a copy of a file's job, with the name and the options that a row of the sites gives.

    ``shares_file`` says whether other rows take plants from the same file.
    """
    reading = {key: site[key] for key in SITE_TEXTS if key in site}
    reading |= {key: [site[key]] for key in ("power", "where") if key in site}
    modelling = {key: site[key] for key in SITE_NUMBERS if key in site}
    modelling |= {key: list(map(float, site[key].split())) for key in SITE_LISTS if key in site}
    name = site.get("plant", site.get("name"))
    if name is None:
        name = name_within_file(job.name, site) if shares_file else job.name
    return replace(
        job,
        name=re.sub(r'[\\/:*?"<>|]', "_", name),  # it becomes a file's name
        reading=replace(job.reading, **reading),
        modelling=replace(job.modelling, **modelling),
    )


def _file_of(job: Job, path: Path | None, suffix: str) -> Path | None:
    """Return the path itself or, if it is a folder, the file in it that is named after the job."""
    return path / f"{job.name}{suffix}" if path is not None and path.is_dir() else path


def _resolved(paths: Iterable[Path | None]) -> set[Path]:
    """Return the absolute paths of those that are given."""
    return {path.resolve() for path in paths if path is not None}
