"""Which files, sheets or rows of the sites hold a fleet's plants."""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from pvdecomp._utils.series import DAY
from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import PlantFileError
from pvdecomp.reading import NoTableError, Notes, Sheet, list_files, naming, read_sheets

from .._sites import plant_name
from ._doubts import are_same
from ._plants import Meter, PlantReader

Source = tuple[str, Path | Sheet]


def read_sources(given: Any, reader: PlantReader, notes: Notes) -> list[Meter]:
    """Return the plants of all that ``read_fleet`` was given."""
    if isinstance(given, Mapping):
        meters = _each([(str(name), Path(one)) for name, one in given.items()], reader, notes)
        return [replace(one, guessed=False) for one in meters]
    listed = [Path(given)] if isinstance(given, str | Path) else list(map(Path, given))
    paths = list(dict.fromkeys(listed if len(listed) != 1 else _within(listed[0])))
    if not paths:
        raise PlantFileError("There is no file to read. Name a table, or a folder of files.")
    if len(paths) > 1 or len(_rows_for(paths[0], reader, only=True)):
        return _each_or_joined(_named(paths), reader, notes)
    with naming(paths[0]):
        sheets = read_sheets(paths[0], reader.dialect, notes)
        if len(sheets) == 1:
            return reader.plants(sheets, plant_name(paths[0]), notes, alone=True)
        return _each_or_joined([(_sheet_name(one), one) for one in sheets], reader, notes)


def _sheet_name(sheet: Sheet) -> str:
    """Return a workbook's sheet's own name, or that of an archive's file."""
    quoted = re.fullmatch(r"sheet (['\"])(.*)\1", sheet.name)
    return quoted[2] if quoted else plant_name(sheet.name)


def _within(path: Path) -> list[Path]:
    """Return what a pattern matches, or a folder's own files and folders."""
    files = list_files(path)
    return [path / file.relative_to(path).parts[0] for file in files] if path.is_dir() else files


def _named(paths: list[Path]) -> list[Source]:
    counts = Counter(map(plant_name, paths))
    return [
        (name if counts[name] == 1 else "_".join(path.resolve().parts[-2:]), path)
        for name, path in zip(map(plant_name, paths), paths, strict=True)
    ]


def _each_or_joined(sources: list[Source], reader: PlantReader, notes: Notes) -> list[Meter]:
    """Read a plant from each source, unless they are periods of one wide or long table."""
    apart, refusal, meters = Notes(), None, []
    try:
        meters = _each(sources, reader, apart)
    except PlantFileError as error:
        refusal = error
    spans = sorted((*_span(one), one.name) for one in meters if one.power is not None)
    is_unique = len({one.name for one in meters}) == len(meters)
    overlap = any(later[0] < earlier[1] for earlier, later in pairwise(spans))
    if len(sources) > 1 and (refusal or not is_unique or _follow_each_other(meters)):
        try:
            if (joined := _joined(sources, reader, together := Notes())) is not None:
                notes.all += together.all
                return joined
        except PlantFileError as error:
            refusal = refusal or (None if is_unique else error)
    if refusal:
        return _side_by_side(sources, reader, notes, refusal)
    notes.all += apart.all
    if doubt := _doubt_periods(spans, overlap):
        message = f"{doubt}, yet each is taken as a plant."
        notes.add(f"{message} Put the files of one plant into a folder of their own.", loss=True)
    return meters


def _follow_each_other(meters: list[Meter]) -> bool:
    """Tell whether no source says anything new about the times of the one before it."""
    series = [one.power for one in meters if one.power is not None]
    series.sort(key=lambda one: one.index[0].value)
    for pair in pairwise(series):
        both = pd.concat([one.set_axis(one.index.as_unit("ns").asi8) for one in pair], axis=1)
        if pair[1].index[0].value < pair[0].index[-1].value and not are_same(*both.to_numpy().T):
            return False
    return True


def _doubt_periods(spans: list[tuple[int, int, str]], overlap: bool) -> str:
    """Say why some of the files may be periods of one plant, if they may."""
    if len(spans) > 1 and not overlap:
        return "No two files share a time"
    starts = [start for start, _, _ in spans]
    for _, end, name in spans:
        if (k := bisect_right(starts, end)) < len(starts) and starts[k] - end < DAY.value:
            return f"{spans[k][2]!r} starts where {name!r} ends"
    return ""


def _side_by_side(
    sources: list[Source], reader: PlantReader, notes: Notes, refusal: PlantFileError
) -> list[Meter]:
    """Read wide tables that each have other plants, or else raise the ``refusal``."""
    meters = []
    for name, source in sources:
        try:
            own = reader.plants(_sheets(source, reader, notes), name, notes, alone=True)
        except PlantFileError:
            own = []
        meters += own
        # Beside a file that is plainly one plant, another's columns may be no plants.
        if not own or own[0].name == name or len({one.name for one in meters}) < len(meters):
            raise refusal
    return meters


def _joined(sources: list[Source], reader: PlantReader, notes: Notes) -> list[Meter] | None:
    parts = [_sheets(source, reader, notes) for _, source in sources]
    headers = [{one.name for sheet in part for one in sheet.columns} for part in parts]
    meters = reader.plants([sheet for part in parts for sheet in part], "", notes, alone=True)
    # Columns of several files that share no header are no wide table.
    is_table = len(set.intersection(*headers)) > 1
    return meters if is_table and len(meters) > 1 else None


def _each(sources: list[Source], reader: PlantReader, notes: Notes) -> list[Meter]:
    meters, empty = [], []
    for name, source in sources:
        label = source.name
        for own_name, own_reader in _readers(name, source, reader, len(sources) == 1):
            try:
                sheets = _sheets(source, own_reader, own := Notes())
            except NoTableError:
                empty.append(label)
                continue
            with naming(label):
                found = own_reader.plants(sheets, own_name, own, alone=False)
            for meter in found:
                meter.notes.all[:0] = own.all
            meters += found
    if empty:
        notes.add(f"Left out files without readings: {quote(empty)}.", loss=True, kind="left_out")
    return meters


def _readers(
    name: str, source: Path | Sheet, reader: PlantReader, only: bool
) -> Iterator[tuple[str, PlantReader]]:
    """Yield the plants that the sites find in a source, or else the source's own."""
    rows = _rows_for(Path(source.name), reader, only, name)
    yield from ((str(row.name), reader.of_row(row)) for row in rows)
    if not rows:
        yield name, reader


def _rows_for(path: Path, reader: PlantReader, only: bool, name: str | None = None) -> list[Any]:
    """Return the rows that take a plant from a file. Of an ``only`` one, they need not name it."""
    sites = reader.sites.reindex(columns=["file", "power", "where"])
    files = sites["file"].map(lambda file: Path(file).name, "ignore")
    chosen = (files == path.name) | (files.isna() & (sites.index == name))
    if only:
        chosen |= files.isna() & sites[["power", "where"]].notna().any(axis=1)
    return [row.dropna() for _, row in sites[chosen].iterrows()]


def _sheets(source: Path | Sheet, reader: PlantReader, notes: Notes) -> list[Sheet]:
    if isinstance(source, Sheet):  # parsing changes a sheet
        return [replace(source, columns=list(map(replace, source.columns)))]
    try:
        return read_sheets(source, reader.dialect, notes)
    except NoTableError:
        raise
    except PlantFileError:
        with naming(source):
            raise


def _span(meter: Meter) -> tuple[int, int]:
    assert meter.power is not None
    return meter.power.index[0].value, meter.power.index[-1].value
