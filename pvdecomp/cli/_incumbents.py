"""What ``--incumbent`` stands for: a column of the plant's or the weather's file, or a file."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from pvdecomp._utils.clock import infer_step
from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.plant import label_of
from pvdecomp.reading import Notes
from pvdecomp.weather import factor_to_power, read_incumbent

from ._options import Reading

# Each incumbent by name, with its own file's table, or ``None`` if it is a column of another.
StatedIncumbents = dict[str, pd.DataFrame | None]


def file_and_column(text: str) -> tuple[Path, str | None] | None:
    """Return the file that a flag names, and any column after a colon, or ``None`` for no file."""
    if Path(text).is_file():
        return Path(text), None
    path, _, column = text.rpartition(":")
    return (Path(path), column) if Path(path).is_file() else None


def read_incumbents(
    reading: Reading, frame: pd.DataFrame, weather: pd.DataFrame | None, unit: str
) -> StatedIncumbents:
    """Return the incumbents that the flags name, in a unit. The frame's are converted in it."""
    columns = [*frame.columns.drop("power"), *([] if weather is None else weather)]
    incumbents: StatedIncumbents = {}
    for text in reading.incumbent or ():
        name, table = text, None
        if text not in columns:
            table = _read_file(text, reading, frame, unit, columns)
            name = table.columns[0]
        elif text in frame:
            _convert_column(frame, text, unit)
        if name in incumbents or (table is not None and name in ["power", *columns]):
            message = f"The incumbent {name!r} has the name of another column. Rename its file."
            raise DataError(message, options="incumbent")
        incumbents[name] = table
    return incumbents


def as_learnt(given: StatedIncumbents, learnt: Collection[str]) -> StatedIncumbents:
    """Return the incumbents under a saved model's names. A file may have another name each day."""
    strangers = [name for name in given if name not in learnt]
    absent = [name for name in learnt if name not in given]
    if not strangers:
        return given
    table = given[strangers[0]]
    if len(strangers) > 1 or len(absent) != 1 or table is None:
        has = f"the incumbents {quote(learnt)}" if learnt else "no incumbent"
        remedy = "Name each file after its incumbent, or fit again." if learnt else "Fit again."
        message = f"The model has {has}, and does not know {quote(strangers)}. {remedy}"
        raise DataError(message, options="incumbent")
    message = f"{strangers[0]!r} is taken as the model's incumbent {absent[0]!r}."
    warn_of([Finding("inputs", message, warns=False)])
    known = {name: own for name, own in given.items() if name in learnt}
    return known | {absent[0]: table.set_axis(absent, axis=1)}


def check_recorded_names(given: StatedIncumbents, recorded: Collection[str]) -> list[Finding]:
    """Return a warning if a fit gets a new incumbent's file, and lacks one that a record has."""
    new = [name for name, table in given.items() if table is not None and name not in recorded]
    unused = [name for name in recorded if name not in given]
    if not (new and unused):
        return []
    message = f"The record has the past of {quote(unused)}, and none of {quote(new)}."
    action = "If they are the same, give the file that name."
    return [Finding("incumbent_gap", message, action, options=("incumbent",))]


def _convert_column(frame: pd.DataFrame, name: str, unit: str) -> None:
    """Turn a column into power in the plant's unit, if its header shows another unit or energy."""
    notes = Notes()
    frame[name] *= factor_to_power(name, unit or None, infer_step(frame.index), notes)
    warn_of(Finding(note.kind, f"{name}: {note}", warns=note.warns) for note in notes.all)


def _read_file(
    text: str, reading: Reading, frame: pd.DataFrame, unit: str, columns: list[str]
) -> pd.DataFrame:
    """Read an incumbent's own file, whose clock and label are the plant's unless it says so."""
    source = file_and_column(text)
    if source is None:
        listed = quote(["power", *columns])
        raise DataError(
            f"The incumbent {text!r} is neither a file nor a column. The columns are {listed}.",
            options="incumbent",
        )
    with gathered() as notes:
        table = read_incumbent(
            *source,
            unit=unit or None,
            label=label_of(frame),
            timezone=reading.timezone,
            dayfirst=reading.dayfirst,
            missing=reading.missing or (),
        )
    warn_of(Finding(note.kind, f"{source[0].name}: {note}", warns=note.warns) for note in notes)
    table.attrs = {}
    return table
