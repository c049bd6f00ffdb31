"""Messages for people, on standard error."""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.text import Text

# Arguments of the library whose flags have other names.
_FLAGS = {"dayfirst": "--dayfirst, --monthfirst", "now": "--origin now", "shares": "--share"}


def plain(text: object) -> str:
    """Replace the control characters with which a name could command the terminal."""
    return re.sub(
        "[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]", "?", str(text)
    )


def tell(message: str, style: str = "") -> None:
    """Print a message as it is: no markup in it is read."""
    Console(stderr=True, soft_wrap=True).print(Text(plain(message), style))


def on_terminal() -> bool:
    """Tell whether someone is watching."""
    return sys.stderr.isatty()


@contextmanager
def working(activity: str) -> Iterator[None]:
    """Show a spinner on a terminal."""
    with Console(stderr=True).status(Text(plain(activity))) if on_terminal() else nullcontext():
        yield


def with_flags(message: str, options: Iterable[str]) -> str:
    """Add the flags for the options that bear on an error or a finding."""
    flags = [_FLAGS.get(name, f"--{name.replace('_', '-')}") for name in options]
    flags = [flag for flag in flags if flag not in message]
    return f"{message} See {', '.join(flags)}." if flags else message


def describe_error(error: BaseException) -> str:
    """Return an error as one line."""
    of_file = (
        isinstance(error, OSError) and error.filename and f"{error.filename}: {error.strerror}."
    )
    message = " ".join([of_file or str(error), *getattr(error, "__notes__", [])])
    if not isinstance(error, ValueError | OSError | ImportError):
        return f"{type(error).__name__}: {message} (PVDECOMP_DEBUG=1 shows where.)"
    return with_flags(message, getattr(error, "options", ()))
