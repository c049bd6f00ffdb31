"""The warnings and errors that pvdecomp raises."""

from collections.abc import Iterable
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


class LateRunError(DataError):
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
