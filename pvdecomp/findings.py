"""What was found in the data, as values. Warnings and the command line's hints are made of them."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

import pandas as pd

from .exceptions import DataWarning

__all__ = ["Finding"]


class Finding(str):
    """One thing that was noticed in the data, and what was done about it.

    It is also the text that says so, which lets it be printed, searched and stored as one.

    Parameters
    ----------
    kind : str
        A fixed name for programs to test, such as ``"outage"``.
    message : str
        What was found.
    action : str, default=""
        What was done about it.
    since, until : Timestamp, optional
        The first and the last time that it concerns.
    options : tuple of str, default=()
        The arguments, or flags, that bear on it.
    warns : bool, default=True
        Whether it raises a ``DataWarning``. The others are notes on harmless steps.

    Examples
    --------
    >>> finding = Finding("outage", "No power since Monday.", "The forecast is 0.")
    >>> finding.kind, str(finding)
    ('outage', 'No power since Monday. The forecast is 0.')
    """

    kind: str
    message: str
    action: str
    since: Any
    until: Any
    options: tuple[str, ...]
    warns: bool

    def __new__(
        cls,
        kind: str,
        message: str,
        action: str = "",
        since: Any = None,
        until: Any = None,
        options: tuple[str, ...] = (),
        warns: bool = True,
    ) -> Self:
        """Make the text, and keep its parts."""
        finding = super().__new__(cls, f"{message} {action}".strip())
        vars(finding).update(kind=kind, message=message, action=action, since=since, until=until)
        vars(finding).update(options=tuple(options), warns=warns)
        return finding

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(vars(self).values())

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # pandas copies a table's attrs at every step

    @classmethod
    def from_dict(cls, parts: dict[str, Any]) -> Self:
        """Undo :meth:`to_dict`."""
        times = {name: parts[name] and pd.Timestamp(parts[name]) for name in ("since", "until")}
        return cls(**(parts | times))

    def to_dict(self) -> dict[str, Any]:
        """Return the parts, ready for JSON, with times in ISO 8601."""
        times = {name: getattr(self, name) for name in ("since", "until")}
        written = {name: None if time is None else time.isoformat() for name, time in times.items()}
        return vars(self) | written | {"options": list(self.options)}


_GATHERED: ContextVar[list[Finding] | None] = ContextVar("findings", default=None)


@contextmanager
def gathered() -> Iterator[list[Finding]]:
    """Collect findings in place of warnings. Unlike a warning filter, this is safe in threads."""
    findings: list[Finding] = []
    token = _GATHERED.set(findings)
    try:
        yield findings
    finally:
        _GATHERED.reset(token)


def warn_of(findings: Iterable[Finding], subject: str = "", stacklevel: int = 2) -> None:
    """Raise a ``DataWarning`` for each finding that calls for one, or one for a ``subject``."""
    if (collected := _GATHERED.get()) is not None:
        collected += findings
        return
    serious = [finding for finding in findings if finding.warns]
    for group in [serious] if subject and serious else [[one] for one in serious]:
        text = (f"{subject}: " if subject else "") + " ".join(group)
        warnings.warn(DataWarning(text, findings=group), stacklevel=stacklevel + 1)
