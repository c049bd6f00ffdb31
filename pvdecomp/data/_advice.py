"""Trying the options that an error would advise, so that it advises only those that work."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pvdecomp.exceptions import PlantFileError
from pvdecomp.reading import Notes, OpenQuestion

from ._shape import why_not_solar

# Returns the plant's power on its grid, as it is read with some more options of ``read_plant``.
ReadWith: TypeAlias = Callable[[dict[str, Any], Notes], pd.Series]

# An hour with over this share of the best hour's mean power is in broad daylight.
_BRIGHT_SHARE = 0.3


class _Trial(NamedTuple):
    """Options, with any others that they turned out to need, and what is wrong with the result."""

    options: dict[str, Any]
    fault: str = ""


def with_tried_advice(question: OpenQuestion, read_with: ReadWith) -> PlantFileError:
    """Return the question's error, with only those of its remedies that give a sound result."""
    sentences, faults = [], []
    tried = {remedy.option for remedy in question.remedies}
    options = [option for option in question.options if option not in tried]
    for remedy in question.remedies:
        sound = []
        for value in remedy.values:
            trial = _try({remedy.option: value}, read_with)
            if trial.fault:
                faults.append(trial.fault)
                continue
            sound.append(trial.options)
            if remedy.option == "where":  # one example is enough
                break
        if sound:
            sentences.append(remedy.advise([trial[remedy.option] for trial in sound]))
            others = [name for name in sound[0] if name != remedy.option]
            sentences += [f"That also needs {name}={sound[0][name]!r}." for name in others]
            options += sound[0]
    if faults and not options:
        sentences = [f"No option gives a sound result. {faults[0]}"]
        sentences.append("Check that the right columns were taken for the time and the power.")
        options += ["time", "power"]
    message = " ".join([question.problem, *sentences])
    return PlantFileError(message, options=" ".join(dict.fromkeys(options)))


def _try(options: dict[str, Any], read_with: ReadWith) -> _Trial:
    """Read with the options and, if that leaves another question open, with its remedies too."""
    notes = Notes()
    try:
        power = read_with(options, notes)
    except OpenQuestion as question:
        for remedy in question.remedies:
            is_where = remedy.option == "where"  # which may choose by several columns
            if remedy.option in options and not is_where:
                continue
            for value in remedy.values:
                added = options.get("where", {}) | value if is_where else value
                trial = _try(options | {remedy.option: added}, read_with)
                if not trial.fault:
                    return trial
        return _Trial(options, question.problem)
    except PlantFileError as error:
        return _Trial(options, str(error))
    # Averaging cannot spoil the shape, so a plant with an odd one still gets that advice.
    return _Trial(options, "" if set(options) == {"step"} else _find_fault(power, notes))


def _find_fault(power: pd.Series, notes: Notes) -> str:
    """Return a sentence on what is wrong with a plant's power as it was read, or else ""."""
    for note in notes.all:
        if note.kind == "wrong_sum":
            return str(note)
    if power.count() == 0:
        return "No reading would be left."
    if reason := why_not_solar(power):
        return f"The power would not look solar: {reason}."
    # Misread times leave an hour of every day empty, and collide at another.
    means = power.groupby(power.index.hour).mean()
    is_bright = (means > _BRIGHT_SHARE * means.max()).to_numpy()
    is_hole = means.isna().to_numpy() & np.roll(is_bright, 1) & np.roll(is_bright, -1)
    if len(means) == 24 and is_hole.any():
        return f"No day would have a reading in the hour from {means.index[is_hole][0]}:00."
    return ""
