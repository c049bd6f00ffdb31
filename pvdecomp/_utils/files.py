"""Writing files so that a reader never meets half of one."""

import os
import secrets
from pathlib import Path
from typing import Any, TypeAlias

FilePath: TypeAlias = str | os.PathLike[str]


def check_writable(path: FilePath) -> None:
    """Refuse a path that cannot become a file, before work is spent on its content."""
    target = Path(path)
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder. Name a file in it.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Create it first.")


def write_atomically(path: FilePath, content: bytes) -> None:
    """Replace the file in one step. If anything fails, what was there stays."""
    check_writable(path)
    try:
        _replace(path, content)
    except OSError as error:  # name the user's file, and not the draft
        raise type(error)(error.errno, error.strerror or str(error), os.fspath(path)) from error


def _replace(path: FilePath, content: bytes) -> None:
    if Path(path).exists() and not Path(path).is_file():  # a pipe or device cannot be replaced
        Path(path).write_bytes(content)
        return
    target = Path(path).resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with draft.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a name in a CSV file as a formula."""
    formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + cell if formula else cell
