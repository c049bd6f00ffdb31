"""The commands put together, and how they end."""

import atexit
import functools
import gc
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

import pvdecomp

from . import _explore, _operate, _research
from ._options import expand_groups
from ._terminal import describe_error, tell

app = typer.Typer(
    name="pvdecomp",
    help="Causal short-term forecasts of photovoltaic power. Start with: pvdecomp demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"pvdecomp {pvdecomp.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Show warnings and errors as one line each. PVDECOMP_DEBUG=1 keeps the traceback."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        shown = functools.cache(lambda text: tell(f"Warning: {text}", "yellow"))
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: shown(str(message))
                command(**options)
            sys.stdout.flush()
        except (typer.Exit, typer.BadParameter):
            raise
        except KeyboardInterrupt:
            tell("Interrupted.")
            raise typer.Exit(130) from None
        except BrokenPipeError:  # the reader, such as head, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(141) from None
        except Exception as error:
            if os.environ.get("PVDECOMP_DEBUG"):
                raise
            tell(f"Error: {describe_error(error)}", "red")
            raise typer.Exit(1) from None

    return run


_COMMANDS: tuple[Callable[..., None], ...] = (
    *(_explore.demo, _explore.inspect, _explore.decompose),
    *(_operate.backtest, _operate.fit, _operate.forecast, _operate.score),
    _research.reproduce,
)
for _command in _COMMANDS:
    app.command()(_guarded(expand_groups(_command)))


def main() -> None:
    """Run the command line."""
    if hasattr(sys.stdout, "reconfigure"):  # a legacy console cannot show every column's name
        sys.stdout.reconfigure(errors="replace")
    # Imports make many objects and little garbage, and looking for it is a fifth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    app(prog_name="pvdecomp")
