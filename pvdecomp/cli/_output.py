"""Results: tables for people, and CSV or JSON for programs."""

import os
import sys
from collections.abc import Hashable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pvdecomp._utils.files import as_text, check_writable, write_atomically

from ._options import Format
from ._terminal import printable, tell

if TYPE_CHECKING:
    import pandas as pd

# The columns that people see in %, with their headers.
_SHARES = {
    "nrmse": "RMSE %",
    "nrmse_alone": "RMSE % of its\nown model",
    "gain": "saved, %",
    "skill_persistence": "skill % vs\npersistence",
    "skill_smart_persistence": "skill % vs\nsmart pers.",
    "mape": "MAPE %",
    "coverage_90": "90 % interval\nheld, %",
}
# The headers of all columns that people see under another name.
_HEADERS = _SHARES | {
    "daily_yield": "yield,\nh a day",
    "days_scored": "days\nscored",
    "days_behind": "days\nbehind",
    "capacity_given": "it is",
}
# The columns of times. In a batch's table they come as text.
_TIMES = ("origin", "time", "start", "end", "trained_to")
# The columns of power. A forecast and its bounds are read together, so they are rounded alike.
_POWERS = r"^(forecast$|schedule$|measured$|error$|lower_|upper_)"
# Nobody reads a longer table on a screen.
_MOST_ROWS = 400
# The characters in a line that goes to a file or a pipe, where no screen sets a width.
_PIPE_WIDTH = 200
# A column's largest number is shown with this many digits, which is finer than any forecast.
_DIGITS = 4
# It is written to as a stream, since replacing the file behind it would drop what was printed.
_STANDARD_OUTPUT = Path("/dev/stdout")
_PLATFORMS_THAT_IGNORE_CASE = ("darwin", "win32")


def check_outputs(outputs: list[Path | None], inputs: list[Path | None]) -> None:
    """Refuse, before any work, an output that cannot be written, is an input, or is another one."""
    sources = [source for source in inputs if source is not None and source.exists()]
    for output in filter(None, outputs):
        check_writable(output)
        if output.exists() and any(output.samefile(source) for source in sources):
            raise ValueError(
                f"{output} is an input, and would be overwritten. Choose another name."
            )
    check_distinct(outputs)


def check_distinct(outputs: list[Path | None]) -> None:
    """Refuse two outputs that are one file, also by a link or by the shell's redirection."""
    writers = _file_of_standard_output()
    for output in filter(None, outputs):
        if output == _STANDARD_OUTPUT or output.is_char_device() or output.is_fifo():
            continue  # it takes one table after another
        identity = _identify(output)
        if identity in writers:
            raise ValueError(
                f"Two outputs, {writers[identity]} and {output}, are one file, so one would be "
                "lost. Give each its own name."
            )
        writers[identity] = str(output)


def _identify(path: Path) -> Hashable:
    """Return a value that all names of a file share, whether or not the file exists yet."""
    if path.exists():
        return path.stat().st_dev, path.stat().st_ino
    name = str(path.resolve())
    return name.casefold() if sys.platform in _PLATFORMS_THAT_IGNORE_CASE else name


def _file_of_standard_output() -> dict[Hashable, str]:
    """Return the name of standard output under the identity of its file, if it has one."""
    try:
        status = os.fstat(sys.stdout.fileno())
    except (OSError, ValueError):  # it is kept in memory
        return {}
    return {(status.st_dev, status.st_ino): "standard output"}


def emit(table: "pd.DataFrame", form: Format, path: Path | None = None, title: str = "") -> None:
    """Write a table to ``path`` or to standard output, as CSV, as JSON or for people.

    A file gets JSON if ``form`` or else its suffix says so, and otherwise CSV. Only people see the
    ``title``.
    """
    if path is None and form is Format.table:
        show(table, title)
        return
    as_json = form is Format.json or (form is Format.table and str(path).endswith(".json"))
    put(to_json(table) if as_json else _to_csv(table), path)


def put(content: str, path: Path | None) -> None:
    """Write text for programs to a file, or else to standard output."""
    if path is None or path == _STANDARD_OUTPUT:
        # Programs expect UTF-8, whatever the console's code page.
        sys.stdout.flush()
        if hasattr(sys.stdout, "buffer"):
            sys.stdout.buffer.write(content.encode(errors="replace"))
        else:
            sys.stdout.write(content)
        sys.stdout.flush()
    else:
        write_atomically(path, content.encode(errors="replace"))
        tell(f"Wrote {path}.")


def show(table: "pd.DataFrame", title: str = "") -> None:
    """Print a table for people on standard output, rounded, and cut off if it is very long."""
    if len(table) > _MOST_ROWS:
        tell(f"Showing {_MOST_ROWS} of {len(table):,} rows. --format csv gives all.")
        table = table.iloc[:_MOST_ROWS]
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for name, column in table.items():
        side: Any = "right" if column.dtype.kind in "iuf" else "left"
        grid.add_column(Text(printable(_HEADERS.get(name, name))), justify=side, overflow="fold")
    powers = table.filter(regex=_POWERS).select_dtypes("float")
    columns = [
        _format_cells(column, powers if name in powers else column)
        for name, column in table.items()
    ]
    for row in zip(*columns, strict=True):
        grid.add_row(*map(Text, row))
    console = Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH)
    if title:
        say(title, "bold")
    console.print(grid)


def say(sentence: str, style: str = "") -> None:
    """Print a line on standard output, where it belongs with the tables for people."""
    Console(soft_wrap=True).print(Text(printable(sentence), style))


def _format_cells(column: "pd.Series", alike: "pd.Series | pd.DataFrame") -> list[str]:
    """Return a column's cells as text for people. Floats are rounded to suit those of ``alike``."""
    import pandas as pd

    from pvdecomp._utils.clock import describe_time
    from pvdecomp._utils.numbers import amount

    if column.name == "day":
        cells = column.astype(str).str[: len("YYYY-MM-DD")]
    elif column.name == "capacity_given":
        cells = column.map({True: "given", False: "the cleaned peak"})
    elif column.name == "capacity":  # each plant may have a size and a unit of its own
        cells = column.map(amount)
    elif column.dtype.kind == "M" or column.name in _TIMES:
        cells = column.map(lambda time: describe_time(pd.Timestamp(time)), na_action="ignore")
    elif column.name in _SHARES and column.dtype.kind == "f":
        cells = column.map(lambda share: f"{100 * share:.1f}")
    elif column.dtype.kind == "f":
        decimals = _decimals_for(alike.abs().max(axis=None))
        cells = column.map(lambda value: f"{value:,.{decimals}f}")
    else:
        cells = column
    texts = zip(cells, column.isna(), strict=True)
    return ["–" if is_missing else printable(cell) for cell, is_missing in texts]


def _decimals_for(largest: float) -> int:
    """Return the decimals with which to show a column whose largest magnitude is this."""
    for decimals in range(_DIGITS):
        if largest >= 10 ** (_DIGITS - 1 - decimals) - 0.5:  # the half lets 999.5 round up
            return decimals
    return _DIGITS - 1 if largest > 0.1 else _DIGITS


def _with_iso_times(table: "pd.DataFrame") -> "pd.DataFrame":
    """Return a copy of a table, with its columns of times as text in ISO 8601."""
    table = table.copy()
    for name in [name for name, column in table.items() if column.dtype.kind == "M"]:
        codes, times = table[name].factorize()
        if len(times):
            table[name] = times.map(lambda time: time.isoformat()).take(codes).where(codes >= 0)
        else:
            table[name] = None
    return table


def to_json(table: "pd.DataFrame") -> str:
    """Return a table as JSON text: a list of rows, with times in ISO 8601."""
    return _with_iso_times(table).to_json(orient="records", double_precision=15) + "\n"


def _to_csv(table: "pd.DataFrame") -> str:
    """Return a table as CSV text, in which no cell can act as a formula or command a terminal."""

    def safe(cell: Any) -> Any:
        return printable(as_text(cell)) if isinstance(cell, str) else cell

    texts = [name for name, column in table.items() if column.dtype.kind == "O"]
    table = _with_iso_times(table)
    for name in texts:
        table[name] = table[name].map(safe)
    return table.rename(columns=safe).to_csv(index=False, lineterminator="\n")
