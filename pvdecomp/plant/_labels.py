"""When a reading is known, by its *label*: where its time stands in the interval that it covers.

A mean that is labelled with its interval's start or middle is complete only later. So at an origin
on the grid, the newest known reading is that of the step before. The models count in rows, from
that reading. Users get the true origin, and the interval that is still running has a lead of 0.
"""

from typing import Any

import pandas as pd

from pvdecomp._utils.clock import infer_step
from pvdecomp._utils.validation import check_choice

from ._plant import Plant

# How far a value's interval starts before its time, in steps, by the label of the times.
LABELS = {"start": 0.0, "middle": 0.5, "end": 1.0, "instant": 0.5}


def label_of(frame: Any) -> str | None:
    """Return the label in a frame's ``attrs``, or ``None`` if it states none."""
    label = getattr(frame, "attrs", {}).get("label")
    if label is not None:
        check_choice(label, "label", LABELS)
    return label


def learnt_label(plant: Plant) -> str | None:
    """Return the label of the times that a plant was measured from, if it was stated."""
    return plant.reading.get("label") or plant.reading.get("options", {}).get("label")


def with_label(frame: Any, label: str | None) -> Any:
    """Return a shallow copy of a frame or Series, whose ``attrs`` state this label, if any."""
    if label is None:
        return frame
    labelled = frame.copy(deep=False)
    labelled.attrs = frame.attrs | {"label": label}
    return labelled


def delay_steps(label: str | None) -> int:
    """Return the whole steps from a reading's time until it is known: 0 or 1."""
    return int(label in ("start", "middle"))


def delay_of(frame: Any) -> pd.Timedelta:
    """Return the time, in whole steps, from a frame's readings until they are known."""
    return infer_step(frame.index) if delay_steps(label_of(frame)) else pd.Timedelta(0)


def known_by(time: pd.Timestamp, frame: Any) -> Any:
    """Return the rows of a frame whose intervals have ended by a time."""
    return frame[frame.index <= time - delay_of(frame)]


def as_issued(table: pd.DataFrame, label: str | None, step: pd.Timedelta) -> pd.DataFrame:
    """Return a table of forecasts with true origins, from one that counts from the newest row."""
    if not delay_steps(label):
        return table
    origins = table["origin"]
    table = table.assign(origin=(origins + step).astype(origins.dtype))
    table.attrs["step"] = step  # which a table with only leads of 0 does not show
    return table.assign(lead=table["lead"] - 1) if "lead" in table else table
