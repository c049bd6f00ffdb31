"""The application that holds all commands, and turns their errors into exit codes."""

import atexit
import functools
import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

import pvdecomp

from . import _explore, _operate, _research
from ._options import expand_groups
from ._terminal import describe_error, tell

# A shell's exit codes for a process that a signal has ended: 128 plus the signal's number.
_INTERRUPTED = 130
_BROKEN_PIPE = 141
_TERMINATED = 143
# New objects between two searches for garbage. Imports make many objects and little garbage, and at
# Python's own threshold those searches are a fifth of a short run.
_GARBAGE_THRESHOLD = 100_000
_LINE_BUFFERED = 1

app = typer.Typer(
    name="pvdecomp",
    help="Causal short-term forecasts of photovoltaic power. Start with: pvdecomp demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    """Print the version and end the program, if ``--version`` is given."""
    if wanted:
        print(f"pvdecomp {pvdecomp.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Take the options that come before a command's name."""


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Return a command that prints each warning or error as one line, and sets the exit code.

    PVDECOMP_DEBUG=1 keeps an error's traceback.
    """

    @functools.wraps(command)
    def run(**options: Any) -> None:
        warn_once = functools.cache(lambda text: tell(f"Warning: {text}", "yellow"))
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: warn_once(str(message))
                command(**options)
            sys.stdout.flush()
        except (typer.Exit, typer.BadParameter):
            raise
        except KeyboardInterrupt:
            tell("Interrupted.")
            raise typer.Exit(_INTERRUPTED) from None
        except BrokenPipeError:  # the reader, such as head, has seen enough
            _discard_output()
            raise typer.Exit(_BROKEN_PIPE) from None
        except Exception as error:
            if os.environ.get("PVDECOMP_DEBUG"):
                raise
            tell(f"Error: {describe_error(error)}", "red")
            try:
                sys.stdout.flush()
            except OSError:
                _discard_output()
            raise typer.Exit(1) from None

    return run


def _discard_output() -> None:
    """Drop what standard output could not take, or Python would fail on it again when it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _terminate(*_: object) -> None:
    """End by an exception, on which joblib stops its workers. They would else go on for hours."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a second request does not wait for that
    sys.exit(_TERMINATED)


_COMMANDS: tuple[Callable[..., None], ...] = (
    _explore.demo,
    _explore.inspect,
    _explore.decompose,
    _operate.backtest,
    _operate.fit,
    _operate.forecast,
    _operate.score,
    _research.reproduce,
)
for _command in _COMMANDS:
    app.command()(_guarded(expand_groups(_command)))


def main() -> None:
    """Run the command line."""
    if isinstance(getattr(sys.stdout, "buffer", None), io.RawIOBase):
        # Unbuffered, as under PYTHONUNBUFFERED, Python drops the rest of a short write in silence.
        sys.stdout = os.fdopen(
            sys.stdout.fileno(), "w", _LINE_BUFFERED, sys.stdout.encoding, closefd=False
        )
    if hasattr(sys.stdout, "reconfigure"):  # a legacy console cannot show every column's name
        sys.stdout.reconfigure(errors="replace")
    signal.signal(signal.SIGTERM, _terminate)
    gc.set_threshold(_GARBAGE_THRESHOLD)
    atexit.register(gc.freeze)
    app(prog_name="pvdecomp")
