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
from pvdecomp._utils.typing import Integers
from pvdecomp.exceptions import RecordFileError

# The format of the tables below, which a file states as its ``user_version``.
RECORD_VERSION = 2
# The four bytes in SQLite's header by which a record is told from another program's database.
_APPLICATION_ID = int.from_bytes(b"pvdr")
# How long to wait for another process's lock. It is far longer than any transaction of ours.
_LOCK_TIMEOUT_SECONDS = 60
_NANOSECONDS_IN_A_SECOND = 10**9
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
        steps TEXT NOT NULL,
        plants TEXT NOT NULL DEFAULT 'null',
        schedule TEXT NOT NULL DEFAULT 'null'
    )""",
    "CREATE INDEX forecasts_by_issue ON forecasts (issued)",
)
# The columns of ``forecasts`` that format 1 lacks.
_SINCE_FORMAT_2 = ("plants", "schedule")
_JSON_COLUMNS = {
    "runs": ("overcast", "weather"),
    "forecasts": ("model", "findings", "steps", *_SINCE_FORMAT_2),
}
# What reading a damaged file raises.
_DAMAGE = (sqlite3.DatabaseError, json.JSONDecodeError, UnicodeDecodeError)
# The rows that one page of 4 KiB holds at most, at 256 bytes or more each.
_ROWS_IN_A_PAGE = 16
# Unreadable ids in a row after which a table is taken to have ended: a year of hourly forecasts.
_MOST_LOST_IN_A_ROW = 366 * 24


@contextmanager
def transaction(path: Path, *, write: bool = False) -> Iterator[sqlite3.Connection]:
    """Yield a connection that reads one state of a record, or changes it whole or not at all.

    A file that does not exist reads as an empty record, and only ``write`` creates it.
    """
    if write:
        check_writable(path)
    try:
        with closing(_connect(path if write or path.exists() else None)) as database:
            # Taking the lock first makes a second writer wait, where it would else fail.
            database.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            if not _is_empty(database, path):
                _check_length(database, path)
                _upgrade(database, write)
                if write:
                    _check_newest_rows(database)
                yield database
            elif write:
                yield _create_tables(database)
            else:
                with closing(_connect(None)) as in_memory:
                    yield _create_tables(in_memory)
            database.execute("COMMIT")
    except sqlite3.OperationalError as error:
        raise RecordFileError(
            f"The record {path} cannot be used ({error}). Check that it and its folder can be "
            "written, that the disk has room, and that no other program holds it."
        ) from None
    except _DAMAGE as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_NOTADB:
            message = f"{path} is no forecast record, or its start is lost. Name another file."
            raise RecordFileError(message) from None
        rescued = str(path.with_stem(f"{path.stem}-sound"))
        raise RecordFileError(
            f"The record {path} is damaged ({error}). To copy its sound rows to a new record, run "
            f"in Python: pvdecomp.ForecastRecord({str(path)!r}).salvage({rescued!r})"
        ) from None


def copy_sound_rows(path: Path, target: Path) -> int:
    """Copy the rows of a damaged record that are whole to a new one. Count those of forecasts."""
    with closing(_connect(path)) as damaged:
        try:
            # SQLite then reads a file that is shorter than its header says. Nothing is written.
            damaged.execute("PRAGMA writable_schema = ON")
            _is_empty(damaged, path)
            damaged.execute("SELECT * FROM forecasts, runs LIMIT 0")
            _upgrade(damaged, write=False)
        except _DAMAGE as error:
            message = f"No row of {path} can be found ({error}). Restore a backup."
            raise RecordFileError(message) from None
        with transaction(target, write=True) as database:
            for table in _JSON_COLUMNS:
                for row in _sound_rows(damaged, table):
                    places = ", ".join("?" * len(row))
                    database.execute(f"INSERT INTO {table} VALUES ({places})", row)
            # A later run would get a lost one's id.
            database.execute(
                "UPDATE forecasts SET run = NULL WHERE run NOT IN (SELECT id FROM runs)"
            )
            return int(database.execute("SELECT count(*) FROM forecasts").fetchone()[0])


def _sound_rows(database: sqlite3.Connection, table: str) -> Iterator[sqlite3.Row]:
    """Yield a table's rows that are whole. Each is sought anew, since a scan ends at any damage."""
    query = f"SELECT * FROM {table} WHERE id >= ? ORDER BY id LIMIT 1"
    next_id, n_lost_in_a_row = 1, 0
    while n_lost_in_a_row < _MOST_LOST_IN_A_ROW:
        try:
            row = database.execute(query, [next_id]).fetchone()
            if row is None:
                return
            _check_row(row, table)
        except sqlite3.OperationalError:  # a lock or a failing disk says nothing about the row
            raise
        except _DAMAGE:
            n_lost_in_a_row += 1
        else:
            if row["id"] >= next_id:
                next_id, n_lost_in_a_row = row["id"], 0
                yield row
        next_id += 1


def _check_length(database: sqlite3.Connection, path: Path) -> None:
    """Refuse a file that ends within a page. SQLite itself notices only the loss of whole ones."""
    if path.stat().st_size % database.execute("PRAGMA page_size").fetchone()[0]:
        raise sqlite3.DatabaseError("its end is cut off")


def _check_newest_rows(database: sqlite3.Connection) -> None:
    """Read the rows that a crash would have hit. All rows would take ever longer to read."""
    for table in _JSON_COLUMNS:
        query = f"SELECT * FROM {table} ORDER BY id DESC LIMIT {_ROWS_IN_A_PAGE}"
        for row in database.execute(query).fetchall():
            _check_row(row, table)


def _check_row(row: sqlite3.Row, table: str) -> None:
    """Raise one of ``_DAMAGE`` if a row's JSON is not whole."""
    for column in _JSON_COLUMNS[table]:
        if not isinstance(row[column], str):
            raise sqlite3.DatabaseError(f"a row has no {column}")
        json.loads(row[column])


def _connect(path: Path | None) -> sqlite3.Connection:
    """Open a database file, or with ``None`` one in memory. Its rows are read by column name."""
    name = ":memory:" if path is None else path.absolute()
    database = sqlite3.connect(name, timeout=_LOCK_TIMEOUT_SECONDS, isolation_level=None)
    database.row_factory = sqlite3.Row
    database.text_factory = bytes.decode  # else a garbled text raises the same error as a lock
    return database


def _is_empty(database: sqlite3.Connection, path: Path) -> bool:
    """Tell whether a database has no tables yet. Refuse another program's, and a later format."""
    owner = database.execute("PRAGMA application_id").fetchone()[0]
    version = database.execute("PRAGMA user_version").fetchone()[0]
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


def _upgrade(database: sqlite3.Connection, write: bool) -> None:
    """Bring a record of format 1 to the present one. If it is only read, the file is unchanged."""
    if database.execute("PRAGMA user_version").fetchone()[0] == RECORD_VERSION:
        return
    if not write:  # a temporary view hides the table of its name
        added = ", ".join(f"'null' AS {name}" for name in _SINCE_FORMAT_2)
        database.execute(f"CREATE TEMP VIEW forecasts AS SELECT *, {added} FROM main.forecasts")
        return
    for name in _SINCE_FORMAT_2:
        database.execute(f"ALTER TABLE forecasts ADD COLUMN {name} TEXT NOT NULL DEFAULT 'null'")
    database.execute(f"PRAGMA user_version = {RECORD_VERSION}")


def _create_tables(database: sqlite3.Connection) -> sqlite3.Connection:
    """Make an empty database a record of the present format, and return it."""
    for statement in _SCHEMA:
        database.execute(statement)
    database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    database.execute(f"PRAGMA user_version = {RECORD_VERSION}")
    return database


def to_seconds(time: pd.Timestamp) -> int:
    """Return a time in whole Unix seconds, rounded up so that nothing counts as known early."""
    return -(-time.value // _NANOSECONDS_IN_A_SECOND)


def from_seconds(seconds: Any, zone: Any) -> pd.DatetimeIndex:
    """Return a list of Unix seconds as times in the zone, or with ``None`` as times without one."""
    times = pd.DatetimeIndex(np.asarray(seconds, "datetime64[s]")).as_unit("us")
    return times if zone is None else times.tz_localize("UTC").tz_convert(zone)


def to_json(value: Any) -> str:
    """Return a value, such as a packed table, as it is stored."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


def pack(table: pd.DataFrame) -> dict[str, Any]:
    """Return a table of numbers by time, for JSON: its ``times`` and ``columns``, NaN as None."""
    columns = {
        str(name): list(column.astype(object).where(column.notna(), None))
        for name, column in table.items()
    }
    times = (table.index.as_unit("ns").asi8 // _NANOSECONDS_IN_A_SECOND).tolist()
    return {"times": times, "columns": columns}


def unpack(parts: list[dict[str, Any]], zone: Any) -> tuple[pd.DataFrame, Integers]:
    """Join packed tables into one by time, and say which of them each row comes from.

    The second result has each row's position in ``parts``. A column that one lacks is NaN there.
    """
    lengths = [len(part["times"]) for part in parts]
    columns = {}
    for name in dict.fromkeys(name for part in parts for name in part["columns"]):
        pieces = [
            np.array(part["columns"].get(name, [None] * length), float)
            for part, length in zip(parts, lengths, strict=True)
        ]
        columns[name] = np.concatenate(pieces)
    times = from_seconds([time for part in parts for time in part["times"]], zone).rename("time")
    return pd.DataFrame(columns, times), np.repeat(np.arange(len(parts)), lengths)
