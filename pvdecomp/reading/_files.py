"""From a path to the contents of its files: a folder, a pattern, or what is packed in an archive.

Sizes are measured as the data streams by, so a file that is too large is never held in memory.
"""

import glob
import gzip
import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np

from pvdecomp.exceptions import PlantFileError

from . import _sheet
from ._errors import check_size

ZIP, OLD_WORKBOOK, PARQUET, _GZIP = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"\x1f\x8b"
_CHUNK, _MOST_FILES, _DEEPEST = 2**18, 50_000, 3
DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OverflowError)
Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass
class File:
    """One file, unpacked when it is opened."""

    name: str
    open: Opener
    n_bytes: int = 0

    def read(self) -> bytes:
        """Return the content. A file that has grown since it was measured is read as it was."""
        with self.open() as stream:
            return stream.read(self.n_bytes)


def find_files(path: Path, max_cells: int) -> list[File]:
    """Return the files in the order of their names, if together they are within the limits."""
    files: list[File] = []
    total = Counter[str]()
    try:
        for found in list_files(path):
            # A pipe can be read only once.
            opener: Any = partial(found.open, "rb") if found.is_file() else _hold(found)
            for file in _unpack(found.name, opener, 0):
                _measure(file, total, max_cells)
                files.append(file)
                check_size(len(files), _MOST_FILES, "files")
    except (*DAMAGED, OSError, ValueError) as error:
        if isinstance(error, PlantFileError) or getattr(error, "filename", None):
            raise
        raise PlantFileError(
            f"The archive is damaged or locked ({error}). Export it again."
        ) from None
    if not files:
        raise PlantFileError(
            "There is no file in it. Name a file, or a folder or pattern of files."
        )
    return files


def list_files(path: Path) -> list[Path]:
    """Return the file, the files under a folder, or those that match a pattern."""
    if path.is_dir():
        found = [file for file in path.rglob("*") if not _is_hidden(file.relative_to(path))]
    elif path.exists() or not glob.has_magic(str(path)):
        return [path]
    elif not (found := list(map(Path, glob.glob(str(path), recursive=True)))):  # noqa: PTH207
        raise FileNotFoundError(2, "No such file, and no file matches it", str(path))
    return sorted((file for file in found if file.is_file()), key=_natural)


def _natural(name: object) -> list[Any]:
    """Sort 2 before 10."""
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", str(name))]


def _is_hidden(path: Any) -> bool:
    return any(part.startswith((".", "__MACOSX", "~$")) for part in path.parts)


def _hold(file: Path) -> Opener:
    with file.open("rb") as stream:
        content = stream.read(_sheet.MAX_BYTES + 1)
    return partial(io.BytesIO, content)


def _unpack(name: str, opener: Opener, depth: int) -> Iterator[File]:
    with opener() as stream:
        start = stream.read(4)
    if start.startswith(_GZIP) and depth < _DEEPEST:
        yield from _unpack(name.removesuffix(".gz"), partial(_open_gzip, opener), depth + 1)
        return
    if start == ZIP and depth < _DEEPEST:
        with opener() as stream, zipfile.ZipFile(stream) as archive:
            members = archive.infolist()
        check_size(sum(one.file_size for one in members), _sheet.MAX_BYTES, "bytes when unpacked")
        names = [one.filename for one in members if one.filename and not one.is_dir()]
        if not {"[Content_Types].xml", "xl/workbook.xml", "mimetype"} & set(names):  # no workbook
            for member in sorted(names, key=_natural):
                if not _is_hidden(PurePosixPath(member)):
                    yield from _unpack(member, partial(_open_member, opener, member), depth + 1)
            return
    yield File(name, opener)


@contextmanager
def _open_gzip(opener: Opener) -> Iterator[Any]:
    with opener() as outer, gzip.open(outer) as inner:
        yield inner


@contextmanager
def _open_member(opener: Opener, member: str) -> Iterator[IO[bytes]]:
    with opener() as outer, zipfile.ZipFile(outer) as archive, archive.open(member) as inner:
        yield inner


def _measure(file: File, total: Counter[str], max_cells: int) -> None:
    with file.open() as stream:
        chunk = stream.read(_CHUNK)
        has_rows = not chunk.startswith((ZIP, OLD_WORKBOOK, PARQUET))
        ending = ord("\n" if b"\n" in chunk else "\r")
        width = _count_cells(chunk.split(bytes([ending]))[-2:][0])
        while chunk:
            file.n_bytes += len(chunk)
            n_lines = has_rows * np.count_nonzero(np.frombuffer(chunk, np.uint8) == ending)
            total.update(bytes=len(chunk), rows=int(n_lines), cells=int(n_lines) * width)
            check_size(total["bytes"], _sheet.MAX_BYTES, "bytes", at_least=True)
            check_size(total["rows"], _sheet.MAX_ROWS, "rows", at_least=True)
            check_size(total["cells"], max_cells, "cells", at_least=True)
            chunk = stream.read(_CHUNK)


def _count_cells(line: bytes) -> int:
    """Return the number of cells in a line of delimited text. A comma may be a decimal mark."""
    line = re.sub(rb'"[^"]*"', b"", line)
    return 1 + (max(map(line.count, (b"\t", b";", b"|"))) or line.count(b","))
