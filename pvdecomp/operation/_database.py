"""The SQLite file of a record: its format, and transactions that lose nothing."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.files import check_writable
from pvdecomp.exceptions import RecordFileError

RECORD_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"pvdr")
_PATIENCE_SECONDS = 60
# Times are Unix seconds, or those of the bare clock where ``zoned`` is 0. Tables are JSON.
_SCHEMA = (
    """CREATE TABLE runs (
        id INTEGER PRIMARY KEY,
        issued INTEGER NOT NULL,
        replayed INTEGER NOT NULL,
        overcast TEXT NOT NULL,
        weather TEXT NOT NULL
    )""",
    "CREATE INDEX runs_by_issue ON runs (issued)",
    """CREATE TABLE forecasts (
        id INTEGER PRIMARY KEY,
        issued INTEGER NOT NULL,
        origin INTEGER NOT NULL,
        replayed INTEGER NOT NULL,
        zoned INTEGER NOT NULL,
        unit TEXT NOT NULL,
        run INTEGER REFERENCES runs,
        model TEXT NOT NULL,
        findings TEXT NOT NULL,
        steps TEXT NOT NULL
    )""",
    "CREATE INDEX forecasts_by_issue ON forecasts (issued)",
)


@contextmanager
def transaction(path: Path, *, write: bool = False) -> Iterator[sqlite3.Connection]:
    """Read one state of the file, or change it whole or not at all. No file is an empty record."""
    if write:
        check_writable(path)
    try:
        with closing(_connect(path if write or path.exists() else None)) as database:
            # Taking the lock first makes a second writer wait, where it would else fail.
            database.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            if not _is_empty(database, path):
                yield database
            elif write:
                yield _create(database)
            else:
                with closing(_connect(None)) as nothing:
                    yield _create(nothing)
            database.execute("COMMIT")
    except sqlite3.OperationalError as error:
        raise RecordFileError(
            f"The record {path} cannot be used ({error}). Check that it and its folder can be "
            "written, that the disk has room, and that no other program holds it."
        ) from None
    except (sqlite3.DatabaseError, json.JSONDecodeError) as error:
        raise RecordFileError(
            f"{path} is no forecast record, or is damaged ({error}). Name another file."
        ) from None


def _connect(path: Path | None) -> sqlite3.Connection:
    name = ":memory:" if path is None else path.absolute()
    database = sqlite3.connect(name, _PATIENCE_SECONDS, isolation_level=None)
    database.row_factory = sqlite3.Row
    return database


def _is_empty(database: sqlite3.Connection, path: Path) -> bool:
    """Refuse another program's database, and a later format."""
    owner, version = (
        database.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("application_id", "user_version")
    )
    if not owner and not database.execute("SELECT 1 FROM sqlite_master").fetchone():
        return True
    if owner != _APPLICATION_ID:
        raise RecordFileError(f"{path} is another program's database. Name another file.")
    if version > RECORD_VERSION:
        raise RecordFileError(
            f"{path} has the format {version}, and this pvdecomp reads up to {RECORD_VERSION}. "
            "Upgrade pvdecomp."
        )
    return False


def _create(database: sqlite3.Connection) -> sqlite3.Connection:
    for statement in _SCHEMA:
        database.execute(statement)
    database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    database.execute(f"PRAGMA user_version = {RECORD_VERSION}")
    return database


def seconds(time: pd.Timestamp) -> int:
    """Return a time as it is stored. Rounding up lets nothing be known early."""
    return -(-time.value // 10**9)


def as_times_in(stored: Any, zone: Any) -> pd.DatetimeIndex:
    """Undo that."""
    times = pd.DatetimeIndex(np.asarray(stored, "datetime64[s]")).as_unit("us")
    return times if zone is None else times.tz_localize("UTC").tz_convert(zone)


def pack(table: pd.DataFrame) -> str:
    """Write a table by time as a JSON object of columns, with null for no value."""
    columns = {
        str(name): one.astype(object).where(one.notna(), None) for name, one in table.items()
    }
    times = (table.index.as_unit("ns").asi8 // 10**9).tolist()
    content = {"times": times, "columns": {name: list(one) for name, one in columns.items()}}
    return json.dumps(content, separators=(",", ":"), allow_nan=False)


def unpack(texts: list[str], zone: Any) -> tuple[pd.DataFrame, Any]:
    """Return tables one below the other, by time, and the number of each row's table."""
    parts = [json.loads(text) for text in texts]
    lengths = [len(part["times"]) for part in parts]
    columns = {
        name: np.concatenate(
            [
                np.array(part["columns"].get(name, [None] * length), float)
                for part, length in zip(parts, lengths, strict=True)
            ]
        )
        for name in dict.fromkeys(name for part in parts for name in part["columns"])
    }
    times = as_times_in([time for part in parts for time in part["times"]], zone).rename("time")
    return pd.DataFrame(columns, times), np.repeat(np.arange(len(parts)), lengths)
