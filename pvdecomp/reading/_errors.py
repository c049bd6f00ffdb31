"""The reader's own kinds of refusal."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pvdecomp.exceptions import PlantFileError


class NoTableError(PlantFileError):
    """A file holds no readings. Among several files, it is passed over."""


class TooLargeError(PlantFileError):
    """The input is past a limit, so that no other way of reading it is worth trying."""


class Remedy(NamedTuple):
    """An option, values for it, and a sentence that advises them with ``{}`` in their place."""

    option: str
    values: Sequence[Any]
    sentence: str

    def advise(self, values: Sequence[Any]) -> str:
        """Return the sentence with these of the values."""
        *others, last = map(repr, values)
        return self.sentence.replace("{}", f"{', '.join(others)} or {last}" if others else last)


class OpenQuestion(PlantFileError):
    """A table that can be read only with one of the ``remedies``, which nobody has tried yet."""

    def __init__(self, problem: str, *, remedies: Sequence[Remedy] = ()) -> None:
        advice = [remedy.advise(remedy.values[:1]) for remedy in remedies]
        options = " ".join(dict.fromkeys(remedy.option for remedy in remedies))
        super().__init__(" ".join([problem, *advice]), options=options)
        self.problem = problem
        self.remedies = remedies


def check_size(amount: int, limit: int, what: str, *, at_least: bool = False) -> None:
    """Refuse what is too large, before memory is spent on it."""
    if amount > limit:
        raise TooLargeError(
            f"There are {'at least ' * at_least}{amount:,} {what}, and the limit is {limit:,}. "
            "Export a shorter period, a coarser step or fewer columns."
        )
