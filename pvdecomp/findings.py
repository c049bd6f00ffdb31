"""What was found in the data, as values. Warnings and the command line's hints are made of them."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

import pandas as pd

from ._utils.clock import describe_time
from ._utils.validation import quote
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
    plant : optional
        In a fleet, the plant that it concerns. The text then starts with its name.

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
    plant: Any = None

    def __new__(
        cls,
        kind: str,
        message: str,
        action: str = "",
        since: Any = None,
        until: Any = None,
        options: tuple[str, ...] = (),
        warns: bool = True,
        plant: Any = None,
    ) -> Self:
        """Make the text, and keep its parts."""
        label = "" if plant is None else f"{plant}: "
        finding = super().__new__(cls, f"{label}{message} {action}".strip())
        vars(finding).update(kind=kind, message=message, action=action, since=since, until=until)
        vars(finding).update(options=tuple(options), warns=warns)
        vars(finding).update({} if plant is None else {"plant": plant})
        return finding

    def about(self, plant: Any) -> Self:
        """Return the same finding, for that plant of a fleet, or with ``None`` for none."""
        return type(self)(**(vars(self) | {"plant": plant}))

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


def warn_of(
    findings: Iterable[Finding], subject: str = "", stacklevel: int = 2, *, past: bool = False
) -> None:
    """Raise a ``DataWarning`` for each finding that calls for one, or one for a ``subject``.

    Those of a ``past`` period get one for each kind.
    """
    if (collected := _GATHERED.get()) is not None:
        collected += findings
        return
    serious = [finding for finding in findings if finding.warns]
    if subject and serious:
        groups = [(f"{subject}: " + " ".join(serious), serious)]
    else:
        told = in_hindsight(serious) if past else serious
        groups = [
            (one, [f for f in serious if f.kind == one.kind] if past else [one]) for one in told
        ]
    for text, group in groups:
        warnings.warn(DataWarning(str(text), findings=group), stacklevel=stacklevel + 1)


def warn_of_plants(findings: Iterable[Finding], stacklevel: int = 2) -> None:
    """Do the same for a fleet: one warning for each kind, which names the plants."""
    if (collected := _GATHERED.get()) is not None:
        collected += findings
        return
    findings = [one for one in findings if one.warns]
    for told in across_plants(findings):
        alike = [one for one in findings if one.kind == told.kind]
        warnings.warn(DataWarning(str(told), findings=alike), stacklevel=stacklevel + 1)


def across_plants(findings: Iterable[Finding]) -> list[Finding]:
    """Tell one plant's finding of each kind, and name the other plants that have such."""
    kinds: dict[Any, list[Finding]] = {}
    for one in dict.fromkeys(findings):
        # The reader's notes have few kinds, so only those that say the same belong together.
        text = one.message if one.plant is None or one.kind == "reading" else ""
        if one.kind in ("not_learnt", "no_forecast"):  # these have many causes
            text = re.sub(r"\d+", "", one.message)
        kinds.setdefault((one.kind, one.warns, text), []).append(one)
    told = []
    for first, *rest in kinds.values():
        others = dict.fromkeys(one.plant for one in rest)
        more = f" {len(rest):,} more such finding(s) concern {quote(others, 20)}." * bool(rest)
        parts: dict[str, Any] = vars(first) | {"action": (first.action + more).strip()}
        told.append(Finding(**parts))
    return told


# A forecast speaks of these in the present.
_IN_THE_PAST = {
    "outage": "The plant gave no power in daylight (an outage, or snow)",
    "limit": "Power was held at a limit, or the meter was stuck,",
    "scale": "Power was far from the size that the model was fitted on",
    "stale": "Readings were missing",
    "gap": "The readings had a long gap",
    "behind": "The plant fell behind its neighbours",
}
_MOST_SPANS = 3


def in_hindsight(findings: Iterable[Finding]) -> list[Finding]:
    """Tell the findings of a past period: one warning for each kind, from when to when."""
    findings = list(dict.fromkeys(findings))
    kinds: dict[str, list[Finding]] = {}
    for one in findings:
        if one.warns:
            kinds.setdefault(one.kind, []).append(one)
    return [*map(_as_one, kinds.values()), *(one for one in findings if not one.warns)]


def plants_in_hindsight(findings: Iterable[Finding]) -> list[Finding]:
    """Do the same for each plant of a fleet."""
    plants: dict[Any, list[Finding]] = {}
    for one in findings:
        plants.setdefault(one.plant, []).append(one.about(None))
    return [one.about(name) for name, own in plants.items() for one in in_hindsight(own)]


def _as_one(alike: list[Finding]) -> Finding:
    last = alike[-1]
    spans: list[list[pd.Timestamp]] = []
    timed = [one for one in alike if one.since is not None and one.until is not None]
    for since, until in sorted((one.since, one.until) for one in timed):
        if spans and since <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], until)
        else:
            spans.append([since, until])
    since, until = (spans[0][0], spans[-1][1]) if spans else (None, None)
    if last.kind in _IN_THE_PAST and spans:
        when = ", ".join(
            "from {} to {}".format(*map(describe_time, one)) for one in spans[:_MOST_SPANS]
        )
        if len(spans) > _MOST_SPANS:
            when += f", and {len(spans) - _MOST_SPANS} more times up to {describe_time(until)}"
        return Finding(last.kind, f"{_IN_THE_PAST[last.kind]} {when}.", "", since, until)
    if len(alike) == 1:
        return last
    period = f", from {describe_time(since)} to {describe_time(until)}" if spans else ""
    # Without times, findings of one kind are about different things, such as two columns.
    is_one = spans or last.kind == "young"
    messages = [last.message] if is_one else list(dict.fromkeys(one.message for one in alike))
    more = f" There were {len(alike)} such findings{period}." * (len(messages) < len(alike))
    return Finding(last.kind, " ".join(messages) + more, last.action, since, until, last.options)
