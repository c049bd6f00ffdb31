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

# A forecast speaks of these in the present.
_IN_THE_PAST = {
    "outage": "The plant gave no power in daylight (an outage, or snow)",
    "limit": "Power was held at a limit, or the meter was stuck,",
    "scale": "Power was far from the size that the model was fitted on",
    "stale": "Readings were missing",
    "gap": "The readings had a long gap",
    "behind": "The plant fell behind its neighbours",
}
# A summary stays readable with this many periods, and this many plants' names.
_MOST_SPANS = 3
_MOST_PLANTS_NAMED = 20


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
    """Raise a ``DataWarning`` for each finding that warns. Inside ``gathered``, collect them all.

    Alike findings on several plants of a fleet share one warning. So do those of one kind in a
    ``past`` period, and all findings on a ``subject``, such as a file.
    """
    if (collected := _GATHERED.get()) is not None:
        collected += findings
        return
    serious = [finding for finding in findings if finding.warns]
    if subject and serious:
        text = f"{subject}: " + " ".join(serious)
        warnings.warn(DataWarning(text, findings=serious), stacklevel=stacklevel + 1)
        return
    for summary in across_plants(in_hindsight(serious) if past else serious):
        if past or summary.plant is not None:
            sources = [finding for finding in serious if finding.kind == summary.kind]
        else:
            sources = [summary]
        warnings.warn(DataWarning(str(summary), findings=sources), stacklevel=stacklevel + 1)


def across_plants(findings: Iterable[Finding]) -> list[Finding]:
    """Merge alike findings on several plants into the first, which then names the other plants.

    Findings without a ``plant`` stay as they are, and repeated ones are dropped.
    """
    groups: dict[Any, list[Finding]] = {}
    for finding in dict.fromkeys(findings):
        groups.setdefault(_topic(finding), []).append(finding)
    summaries = []
    for first, *others in groups.values():
        if others:
            plants = quote(dict.fromkeys(finding.plant for finding in others), _MOST_PLANTS_NAMED)
            action = f"{first.action} {len(others):,} more such finding(s) concern {plants}."
            parts: dict[str, Any] = vars(first) | {"action": action.strip()}
            first = Finding(**parts)
        summaries.append(first)
    return summaries


def _topic(finding: Finding) -> tuple[Any, ...]:
    """Return a key that is equal for findings which say the same of different plants."""
    if finding.plant is None:
        return (finding,)
    if finding.kind == "reading":  # all the reader's notes have this kind
        return finding.kind, finding.warns, finding.message
    if finding.kind in ("not_learnt", "no_forecast"):  # these have many causes
        return finding.kind, finding.warns, re.sub(r"\d+", "", finding.message)
    return finding.kind, finding.warns


def in_hindsight(findings: Iterable[Finding]) -> list[Finding]:
    """Summarise a past period: for each plant and kind, one warning that says from when to when.

    A plant's notes, which do not warn, follow its warnings unchanged.
    """
    by_plant: dict[Any, list[Finding]] = {}
    for finding in dict.fromkeys(findings):
        by_plant.setdefault(finding.plant, []).append(finding)
    summaries = []
    for plant, of_plant in by_plant.items():
        by_kind: dict[str, list[Finding]] = {}
        for finding in of_plant:
            if finding.warns:
                by_kind.setdefault(finding.kind, []).append(finding)
        summaries += [_merge_over_time(alike).about(plant) for alike in by_kind.values()]
        summaries += [finding for finding in of_plant if not finding.warns]
    return summaries


def _merge_over_time(alike: list[Finding]) -> Finding:
    """Return one finding for several of one kind and plant, with the periods that they cover."""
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
