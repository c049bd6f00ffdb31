"""Which files, sheets or rows of the sites hold a fleet's plants."""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from pvdecomp._utils.files import FilePath
from pvdecomp._utils.series import DAY
from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import PlantFileError
from pvdecomp.reading import (
    NoTableError,
    Notes,
    Sheet,
    TooLargeError,
    find_columns,
    list_files,
    naming,
    read_sheets,
)

from .._sites import plant_name
from ._checks import are_copies
from ._limits import check_grid_size, check_plant_count
from ._plants import PlantReader, PlantReadings

# A file, a folder or a sheet, with the name that a single plant in it gets.
NamedSource: TypeAlias = tuple[str, Path | Sheet]


class _Period(NamedTuple):
    """A plant's first and last time, in nanoseconds since 1970, and its name."""

    start: int
    end: int
    name: str


def read_sources(
    path: FilePath | Sequence[FilePath] | Mapping[str, FilePath], reader: PlantReader, notes: Notes
) -> list[PlantReadings]:
    """Return the readings of every plant in ``path``, the first argument of ``read_fleet``."""
    if isinstance(path, Mapping):
        named: list[NamedSource] = [(str(name), Path(file)) for name, file in path.items()]
        return [replace(plant, guessed=False) for plant in _read_separately(named, reader, notes)]
    paths = [Path(path)] if isinstance(path, str | PathLike) else list(map(Path, path))
    if len(paths) == 1:
        paths = _expand_path(paths[0])
    paths = list(dict.fromkeys(paths))
    if not paths:
        raise PlantFileError("There is no file to read. Name a table, or a folder of files.")
    if len(paths) > 1 or _sites_in_file(paths[0], reader.sites, is_only_file=True):
        return _read_several(_name_paths(paths), reader, notes)
    with naming(paths[0], notes):
        sheets = read_sheets(paths[0], reader.dialect, notes)
        if len(sheets) == 1:
            name = _sheet_name(sheets[0])
            name = name if name in reader.sites.index else plant_name(paths[0])
            return reader.read_plants(sheets, name, notes, detect_layout=True)
        return _read_several([(_sheet_name(sheet), sheet) for sheet in sheets], reader, notes)


def _sheet_name(sheet: Sheet) -> str:
    """Return a sheet's name in its workbook or, if it is a file of an archive, the file's stem."""
    quoted = re.fullmatch(r"sheet (['\"])(.*)\1", sheet.name)
    return quoted[2] if quoted else plant_name(sheet.name)


def _expand_path(path: Path) -> list[Path]:
    """Return the files that a pattern matches, or the files and folders directly in a folder."""
    files = list_files(path)
    return [path / file.relative_to(path).parts[0] for file in files] if path.is_dir() else files


def _name_paths(paths: list[Path]) -> list[NamedSource]:
    """Return each path with a plant's name: its stem, or "folder_file" if stems are equal."""
    names = [plant_name(path) for path in paths]
    counts = Counter(names)
    return [
        (name if counts[name] == 1 else "_".join(path.resolve().parts[-2:]), path)
        for name, path in zip(names, paths, strict=True)
    ]


def _read_several(
    sources: list[NamedSource], reader: PlantReader, notes: Notes
) -> list[PlantReadings]:
    """Return the plants of several files or sheets, whichever way they divide the data.

    Each source may hold one plant, or one period of a table of all plants, or a wide table of
    other plants than the rest.
    """
    separate_notes = Notes()
    try:
        plants = _read_separately(sources, reader, separate_notes)
    except TooLargeError:
        raise
    except PlantFileError as refusal:
        joined = _read_as_one_table(sources, reader, notes)
        return joined or _read_wide_tables(sources, reader, notes, refusal)
    names_repeat = _names_repeat(plants)
    are_listed = any(not plant.guessed and plant.power is not None for plant in plants)
    if names_repeat or (not are_listed and _are_successive(plants)):
        joined = _read_as_one_table(sources, reader, notes, is_last_resort=names_repeat)
        if joined:
            return joined
    notes.all += separate_notes.all
    if len(plants) == len(sources) > 1:
        notes.add(f"Each of the {len(plants):,} files, folders or sheets is a plant.")
    reason = _why_periods_of_one_plant([plant for plant in plants if plant.guessed])
    if reason:
        message = f"{reason}, yet each is taken as a plant."
        notes.add(f"{message} Put the files of one plant into a folder of their own.", loss=True)
    return plants


def _names_repeat(plants: list[PlantReadings]) -> bool:
    """Return whether two of the plants have one name."""
    return len({plant.name for plant in plants}) < len(plants)


def _are_successive(plants: list[PlantReadings]) -> bool:
    """Return whether the readings follow each other in time, and are copies where they overlap."""
    powers = [plant.power for plant in plants if plant.power is not None]
    powers.sort(key=lambda power: power.index[0].value)
    for earlier, later in pairwise(powers):
        if later.index[0].value < earlier.index[-1].value:
            # Times as numbers can be aligned even if only one of the two has a zone.
            pair = [power.set_axis(power.index.as_unit("ns").asi8) for power in (earlier, later)]
            if not are_copies(*pd.concat(pair, axis=1).to_numpy().T):
                return False
    return True


def _why_periods_of_one_plant(plants: list[PlantReadings]) -> str | None:
    """Return a sign that some files are periods of one plant, as words for a message, or ``None``.

    The signs are that no two overlap in time, or that one starts within a day of another's end.
    """
    periods = sorted(
        _Period(plant.power.index[0].value, plant.power.index[-1].value, plant.name)
        for plant in plants
        if plant.power is not None
    )
    any_overlap = any(later.start < earlier.end for earlier, later in pairwise(periods))
    if len(periods) > 1 and not any_overlap:
        return "No two files share a time"
    starts = [period.start for period in periods]
    for period in periods:
        following = bisect_right(starts, period.end)
        if following < len(periods) and starts[following] - period.end < DAY.value:
            return f"{periods[following].name!r} starts where {period.name!r} ends"
    return None


def _read_wide_tables(
    sources: list[NamedSource], reader: PlantReader, notes: Notes, refusal: PlantFileError
) -> list[PlantReadings]:
    """Return the plants of wide tables that each hold different ones, or else raise ``refusal``."""
    plants: list[PlantReadings] = []
    power = reader.dialect.power
    listed = list(power) if isinstance(power, list | tuple) else []
    unfound = set(listed)
    for name, source in sources:
        try:
            sheets = _load_sheets(source, reader, notes)
            own = [column for column in listed if _has_column(sheets[0], column)]
            unfound -= set(own)
            if listed and not own:
                continue
            own_reader = replace(reader, dialect=replace(reader.dialect, power=own or power))
            new_plants = own_reader.read_plants(sheets, name, notes, detect_layout=True)
        except TooLargeError:
            raise
        except PlantFileError:
            new_plants = []
        plants += new_plants
        # Beside a file that is plainly one plant, another's columns may be no plants.
        if not new_plants or new_plants[0].name == name or _names_repeat(plants):
            raise refusal
    if unfound:
        raise PlantFileError(f"No file has the column {quote(sorted(unfound))}.", options="power")
    return plants


def _has_column(sheet: Sheet, name: str) -> bool:
    """Return whether a name in ``power`` stands for any column of a sheet."""
    try:
        return bool(find_columns(sheet.columns, name, "power"))
    except PlantFileError:
        return False


def _read_as_one_table(
    sources: list[NamedSource], reader: PlantReader, notes: Notes, *, is_last_resort: bool = False
) -> list[PlantReadings]:
    """Return the plants of the sources joined as one wide or long table, or none if they are not.

    Only as the last resort is an error in that table raised.
    """
    if len(sources) < 2:
        return []
    joined_notes = Notes()
    try:
        parts = [_load_sheets(source, reader, joined_notes) for _, source in sources]
        headers = [{column.name for sheet in part for column in sheet.columns} for part in parts]
        sheets = [sheet for part in parts for sheet in part]
        plants = reader.read_plants(sheets, "", joined_notes, detect_layout=True)
    except PlantFileError as error:
        if is_last_resort or isinstance(error, TooLargeError):
            raise
        return []
    # Columns of several files that share no header but the time's are no wide table.
    if len(set.intersection(*headers)) < 2 or len(plants) < 2:
        return []
    notes.add(f"The {len(sources):,} files or sheets are read as parts of one table.")
    notes.all += joined_notes.all
    return plants


def _read_separately(
    sources: list[NamedSource], reader: PlantReader, notes: Notes
) -> list[PlantReadings]:
    """Return one plant from each source, or those that the sites or ``plant`` find in it.

    Files without readings are left out with a warning.
    """
    plants: list[PlantReadings] = []
    check_plant_count(len(sources), "files or sheets")
    empty_files: dict[str, NoTableError] = {}
    for default_name, source in sources:
        sites = _sites_in_file(
            Path(source.name), reader.sites, default_name, is_only_file=len(sources) == 1
        )
        readers = [(str(site.name), reader.for_site(site)) for site in sites]
        for name, site_reader in readers or [(default_name, reader)]:
            source_notes = Notes()
            try:
                sheets = _load_sheets(source, site_reader, source_notes)
            except NoTableError as error:
                empty_files[source.name] = error
                continue
            with naming(source.name, source_notes):
                new_plants = site_reader.read_plants(
                    sheets, name, source_notes, detect_layout=False
                )
            for plant in new_plants:
                plant.notes.all[:0] = source_notes.all
                if plant.power is not None and plant.step is not None:
                    check_grid_size(len(sources), plant.power.index[[0, -1]], plant.step)
            plants += new_plants
    if empty_files:
        first_error = next(iter(empty_files.values()))
        if not plants:
            raise first_error
        message = f"Left out files without readings: {quote(empty_files)}. {first_error}"
        notes.add(message, loss=True, kind="left_out")
    return plants


def _sites_in_file(
    path: Path, sites: pd.DataFrame, name: str | None = None, *, is_only_file: bool
) -> list[pd.Series]:
    """Return the rows of the sites whose plants are read from a file.

    Such a row names the file, or names none and has the ``name`` of the file's plant. If there is
    only one file, any row with a ``power`` or a ``where`` refers to it.
    """
    if sites.index.empty:
        return []
    sites = sites.reindex(columns=["file", "power", "where"])
    files = sites["file"].map(lambda file: Path(file).name, "ignore")
    in_file = (files == path.name) | (files.isna() & (sites.index == name))
    if is_only_file:
        in_file |= files.isna() & sites[["power", "where"]].notna().any(axis=1)
    return [row.dropna() for _, row in sites[in_file].iterrows()]


def _load_sheets(source: Path | Sheet, reader: PlantReader, notes: Notes) -> list[Sheet]:
    """Return the sheets of a file or folder, or a copy of the given sheet, ready to be parsed."""
    if isinstance(source, Sheet):  # parsing changes a sheet
        return [replace(source, columns=list(map(replace, source.columns)))]
    with naming(source, notes):
        return read_sheets(source, reader.dialect, notes)
