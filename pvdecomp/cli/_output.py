"""Results: tables for people, and CSV or JSON for programs."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pvdecomp._utils.files import as_text, check_writable, write_atomically

from ._options import Format
from ._terminal import plain, tell

if TYPE_CHECKING:
    import pandas as pd

_SHARES = {
    "nrmse": "RMSE %",
    "nrmse_alone": "RMSE % of its\nown model",
    "gain": "saved, %",
    "skill_persistence": "skill % vs\npersistence",
    "skill_smart_persistence": "skill % vs\nsmart pers.",
    "mape": "MAPE %",
    "coverage_90": "90 % interval\nheld, %",
}
_HEADERS = _SHARES | {
    "daily_yield": "yield,\nh a day",
    "days_scored": "days\nscored",
    "days_behind": "days\nbehind",
}
_TIMES = ("origin", "time", "trained_to")
_MOST_ROWS = 400


def check_outputs(outputs: list[Path | None], inputs: list[Path | None]) -> None:
    """Refuse, before any work, to write where it cannot be done or would destroy an input."""
    sources = [source for source in inputs if source is not None and source.exists()]
    for output in filter(None, outputs):
        check_writable(output)
        if output.exists() and any(output.samefile(source) for source in sources):
            raise ValueError(
                f"{output} is an input, and would be overwritten. Choose another name."
            )


def emit(table: "pd.DataFrame", form: Format, path: Path | None = None, title: str = "") -> None:
    """Write a result to a file, which is CSV unless JSON is asked for, or else print it."""
    if path is None and form is Format.table:
        show(table, title)
        return
    as_json = form is Format.json or (form is Format.table and str(path).endswith(".json"))
    put(to_json(table) if as_json else _to_csv(table), path)


def put(content: str, path: Path | None) -> None:
    """Write text for programs to a file, or else to standard output."""
    if path is None:
        # Programs expect UTF-8, whatever the console's code page.
        sys.stdout.flush()
        if hasattr(sys.stdout, "buffer"):
            sys.stdout.buffer.write(content.encode(errors="replace"))
        else:
            sys.stdout.write(content)
    else:
        write_atomically(path, content.encode(errors="replace"))
        tell(f"Wrote {path}.")


def show(table: "pd.DataFrame", title: str = "") -> None:
    """Print a table for people."""
    if len(table) > _MOST_ROWS:
        tell(f"Showing {_MOST_ROWS} of {len(table):,} rows. --format csv gives all.")
        table = table.iloc[:_MOST_ROWS]
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for name, column in table.items():
        side: Any = "right" if column.dtype.kind in "iuf" else "left"
        grid.add_column(Text(plain(_HEADERS.get(name, name))), justify=side, overflow="fold")
    # A forecast and its bounds are read together, so they are rounded alike.
    powers = table.filter(regex=r"^(forecast$|measured$|error$|lower_|upper_)").select_dtypes(
        "float"
    )
    columns = (
        _cells(column, powers if name in powers else column) for name, column in table.items()
    )
    for row in zip(*columns, strict=True):
        grid.add_row(*map(Text, row))
    console = Console(width=None if sys.stdout.isatty() else 200)
    if title:
        say(title, "bold")
    console.print(grid)


def say(sentence: str, style: str = "") -> None:
    """Print a line that belongs with the tables."""
    Console(soft_wrap=True).print(Text(plain(sentence), style))


def _cells(column: "pd.Series", alike: "pd.Series | pd.DataFrame") -> list[str]:
    import pandas as pd

    from pvdecomp._utils.clock import describe_time

    if column.name == "day":
        cells = column.astype(str).str[:10]
    elif column.dtype.kind == "M" or column.name in _TIMES:  # a fleet's times come as text
        cells = column.map(lambda time: describe_time(pd.Timestamp(time)), na_action="ignore")
    elif column.name in _SHARES and column.dtype.kind == "f":
        cells = column.map(lambda share: f"{100 * share:.1f}")
    elif column.dtype.kind == "f":
        largest = alike.abs().max(axis=None)
        decimals = next((k for k in range(7) if largest >= 10 ** (3 - k) - 0.5), 0)
        decimals = min(decimals, 3) if largest > 0.1 else decimals
        cells = column.map(lambda value: f"{value:,.{decimals}f}")
    else:
        cells = column
    return ["–" if gone else plain(cell) for cell, gone in zip(cells, column.isna(), strict=True)]


def _with_iso_times(table: "pd.DataFrame") -> "pd.DataFrame":
    table = table.copy()
    for name in [name for name, column in table.items() if column.dtype.kind == "M"]:
        codes, times = table[name].factorize()
        table[name] = (
            times.map(lambda time: time.isoformat()).take(codes).where(codes >= 0)
            if len(times)
            else None
        )
    return table


def to_json(table: "pd.DataFrame") -> str:
    """Return a list of rows, with times in ISO 8601."""
    return _with_iso_times(table).to_json(orient="records", double_precision=15) + "\n"


def _to_csv(table: "pd.DataFrame") -> str:
    def safe(cell: Any) -> Any:
        return plain(as_text(cell)) if isinstance(cell, str) else cell

    texts = [name for name, column in table.items() if column.dtype.kind == "O"]
    table = _with_iso_times(table)
    for name in texts:
        table[name] = table[name].map(safe)
    return table.rename(columns=safe).to_csv(index=False, lineterminator="\n")
