"""The warnings and errors that pvdecomp raises."""


class LookAheadWarning(UserWarning):
    """A result depends on values that were not yet measured at the time it belongs to."""


class DataWarning(UserWarning):
    """Data was changed or left out, or an assumption was made about it."""


class PlantFileError(ValueError):
    """A plant file is unreadable or ambiguous. The message names the option that settles it."""


class ModelFileError(ValueError):
    """A model file is damaged, foreign, too new, or holds a type that is not trusted."""
