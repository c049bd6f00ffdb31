"""Several files, sheets or blocks as one table. They are joined as text, and parsed once."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from pvdecomp.exceptions import PlantFileError

from ._errors import check_size
from ._sheet import MAX_CELLS, Column, Notes, Sheet
from ._words import normalise, watt_unit


def join_sheets(sheets: list[Sheet], notes: Notes) -> Sheet:
    """Stack the rows, matching columns by name. What a part lacks is missing there."""
    if len(sheets) == 1:
        return sheets[0]
    parts = [{normalise(column.name): column for column in sheet.columns} for sheet in sheets]
    names = Counter(name for part in parts for name in part)
    lengths = [sheet.n_rows for sheet in sheets]
    check_size(sum(lengths) * len(names), MAX_CELLS, "cells")
    columns = []
    for name, count in names.items():
        own = [part.get(name) for part in parts]
        first = next(column for column in own if column)
        if len(units := {watt_unit(column.unit) for column in own if column} - {None}) > 1:
            raise PlantFileError(
                f"{first.name!r} is in {' and in '.join(sorted(map(str, units)))} in different "
                "parts. Export all in one unit."
            )
        if count < len(sheets):
            lacking = sheets[own.index(None)].name
            notes.add(
                f"{first.name!r} is in {count} of {len(sheets)} parts; {lacking} lacks it.",
                loss=True,
            )
        columns.append(_join(first, own, lengths))
    notes.add(f"Joined {len(sheets)} parts, from {sheets[0].name} to {sheets[-1].name}.")
    origins = np.array([sheet.name for sheet in sheets], dtype=object).repeat(lengths)
    return replace(sheets[0], columns=columns, name="", parts=origins)


def _join(first: Column, own: list[Column | None], lengths: list[int]) -> Column:
    kinds = {column.cells.type for column in own if column}
    kind = kinds.pop() if len(kinds) == 1 else pa.string()
    cells: list[Any] = []
    typed = []
    for column, length in zip(own, lengths, strict=True):
        cells.append(column.cells.cast(kind) if column else pa.nulls(length, kind))
        typed.append(column.is_number() if column else np.zeros(length, dtype=bool))
    marks = np.concatenate(typed)
    return replace(first, cells=pa.concat_arrays(cells), typed=marks if marks.any() else None)
