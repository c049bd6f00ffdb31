"""Messages for people, on standard error."""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text

# Control characters other than the line feed, marks that reorder text, and lone surrogates.
_UNSAFE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
# Arguments of the library whose flags have other names.
_FLAGS = {
    "incumbents": "--incumbent",
    "dayfirst": "--dayfirst, --monthfirst",
    "now": "--origin now",
    "shares": "--share",
}


def printable(text: object) -> str:
    """Return text with "?" for each control character, which could command the terminal."""
    return _UNSAFE.sub("?", str(text))


def tell(message: str, style: str = "") -> None:
    """Print a message on standard error, in one of rich's styles. Markup in it stays text."""
    Console(stderr=True, soft_wrap=True).print(Text(printable(message), style))


def on_terminal() -> bool:
    """Return whether standard error is a terminal, where progress is worth showing."""
    return sys.stderr.isatty()


@contextmanager
def working(activity: str) -> Iterator[None]:
    """Show a spinner with the activity's name while the context lasts, if there is a terminal."""
    if not on_terminal():
        yield
        return
    with Console(stderr=True).status(Text(printable(activity))):
        yield


def with_flags(message: str, options: Iterable[str]) -> str:
    """Return a message with "See --flag." added, for the library's options that bear on it."""
    flags = [_FLAGS.get(name, f"--{name.replace('_', '-')}") for name in options]
    flags = [flag for flag in flags if flag not in message]
    return f"{message} See {', '.join(flags)}." if flags else message


def describe_error(error: BaseException) -> str:
    """Return an error as one line, with its notes and the flags that may settle it."""
    text = str(error)
    if isinstance(error, OSError) and error.filename:
        text = f"{error.filename}: {error.strerror}."
    message = " ".join([text, *getattr(error, "__notes__", [])])
    if not isinstance(error, ValueError | OSError | ImportError):
        return f"{type(error).__name__}: {message} (PVDECOMP_DEBUG=1 shows where.)"
    return with_flags(message, getattr(error, "options", ()))
