"""The warnings and errors that pvdecomp raises."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class LookAheadWarning(UserWarning):
    """A result depends on values that were not yet measured at the time it belongs to."""


class DataWarning(UserWarning):
    """Data was changed or left out, or an assumption was made about it.

    Its ``findings`` are the :class:`Finding` values that it was made from, if any.
    """

    def __init__(self, *args: object, findings: Iterable[Any] = ()) -> None:
        super().__init__(*args)
        self.findings = list(findings)


class DataError(ValueError):
    """The data cannot support a result. ``options`` names the arguments that may settle it."""

    def __init__(self, *args: object, options: str = "") -> None:
        super().__init__(*args)
        self.options = tuple(options.split())


class CannotForecast(DataError):
    """One plant's readings or weather cannot support a fit or a forecast.

    A fleet reports this as a finding on that plant, and goes on with the others. Any other error
    stops the whole call, and so does this one if the plant's given capacity or weather is wrong.
    """


class LateRunError(CannotForecast):
    """Only a weather run that was ``issued`` after the origin covers the horizon."""

    issued: Any = None


class PlantFileError(DataError):
    """A plant file is unreadable or ambiguous. The message names the option that settles it."""


class ModelFileError(ValueError):
    """A model file is damaged, foreign, too new, or holds a type that is not trusted."""


class RecordFileError(ValueError):
    """A forecast record is damaged, foreign, too new, or cannot be written."""


class WeatherServiceError(OSError):
    """A weather service could not be reached, refused the request, or sent a broken reply."""


@contextmanager
def naming_power(column: str | None, *, always: bool = False) -> Iterator[None]:
    """Add to an error about the power which column was taken for it, since that may be wrong."""
    try:
        yield
    except ValueError as error:
        message = str(error)
        is_about = always or re.search(r"(?i)\bpower\b|production|daylight|capacity", message)
        if is_about and column not in (None, "power") and repr(column) not in message:
            source = "sum" if " + " in str(column) else "column"
            error.args = (f"{message} The power was taken from the {source} {column!r}.",)
        raise
