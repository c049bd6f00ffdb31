"""Catching a measurement among the columns that are said to be known in advance."""

import warnings
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Booleans
from pvdecomp.exceptions import LookAheadWarning

from ._design import Design
from ._periods import Period
from ._ripple import TargetRipple

# Returns of a column's first value that are tried as its period: a week's at 15 minutes, and more.
_MAX_PERIODS_TRIED = 700


class MeasuredColumn(NamedTuple):
    """A plant's ``future`` column that tells of the target after the origin, from some lead on."""

    plant: str
    name: str
    first_lead: int
    correlation: float

    def reaches(self, plant: str, design: Design) -> bool:
        """Tell whether a fit on a plant gets this column at a lead at which it looks ahead."""
        is_input = plant == self.plant and self.name in design.future
        return is_input and max(design.leads) >= self.first_lead


def find_measured_future(
    periods: dict[str, Period], design: Design, columns: Collection[str]
) -> list[MeasuredColumn]:
    """Return those of each plant's ``columns`` that seem to be measurements, and warn of them."""
    if not columns:
        return []
    periods_by_plant: dict[str, list[Period]] = {}
    for period in periods.values():
        periods_by_plant.setdefault(period.plant, []).append(period)
    found = []
    for plant, own in periods_by_plant.items():
        frame, is_test = _joined(own, design)
        ripple = TargetRipple(frame[design.target])
        for name in columns:
            if measured := _as_measured(plant, frame[name], ripple, design.leads, is_test):
                found.append(measured)
    if found:
        _warn(found, design.target, has_several_plants=len(periods_by_plant) > 1)
    return found


def _joined(periods: list[Period], design: Design) -> tuple[pd.DataFrame, Booleans]:
    """Return one plant's periods on its regular grid, and which of those rows are tested."""
    rows = pd.concat([period.frame for period in periods])
    frame = rows[~rows.index.duplicated()].reindex(periods[0].whole.index)
    frame = frame.loc[rows.index.min() : rows.index.max()]
    is_test = np.zeros(len(frame), dtype=bool)
    for period in periods:
        first = design.test_positions(period.frame)[0]
        is_test |= frame.index.isin(period.frame.index[first:])
    return frame, is_test


def _as_measured(
    plant: str, column: pd.Series, ripple: TargetRipple, leads: Collection[int], is_test: Booleans
) -> MeasuredColumn | None:
    """Return a column as a measured one, or ``None`` if it may be known at every lead.

    The test's rows are also tried alone, since a column may be a measurement only there.
    """
    if _is_calendar(column):
        return None
    for rows in (np.ones_like(is_test), is_test):
        match = ripple.match(column, max(leads), rows)
        if match is None:
            continue
        for lead in sorted(leads):
            if ripple.tells_after_origin(column, match, lead, rows):
                return MeasuredColumn(plant, str(column.name), lead, match.correlation)
    return None


def _is_calendar(column: pd.Series) -> bool:
    """Tell whether a column is a flag, as of holidays, or repeats exactly, as the hour does."""
    if column.nunique() <= 2:
        return True
    values = column.loc[column.first_valid_index() : column.last_valid_index()].to_numpy()
    returns = np.flatnonzero(values[: len(values) // 2] == values[0])[1:]
    for period in returns[:_MAX_PERIODS_TRIED]:
        changes = values[period:] - values[:-period]
        changes = changes[~np.isnan(changes)]
        # Across gaps, a few zeros of the night could be all that is compared.
        if len(changes) >= column.count() / 3 and not changes.any():
            return True
    return False


def _warn(columns: list[MeasuredColumn], target: str, *, has_several_plants: bool) -> None:
    """Warn of the columns that seem measured, with the remedies."""
    names = []
    for column in columns:
        where = f" of {column.plant!r}" if has_several_plants else ""
        names.append(f"{column.name!r}{where} (correlation {column.correlation:.2f})")
    warnings.warn(
        f"The future column(s) {', '.join(names)} follow the short changes of {target!r} as a "
        "measurement does, and as no forecast can. The models with that input look ahead, and are "
        "marked. Give measurements as past. If a column really is known in advance, as a schedule "
        "is, name it in trusted.",
        LookAheadWarning,
        stacklevel=4,
    )
