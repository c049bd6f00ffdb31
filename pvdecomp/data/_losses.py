"""Warnings of options that throw production away, or count it twice."""

from typing import Any

import pandas as pd

from pvdecomp._utils.numbers import percent
from pvdecomp.exceptions import PlantFileError
from pvdecomp.reading import Notes, Table, place_table

from ._counters import moves_like_counter

# A smaller share of the energy than this is the standby draw of the night, or rounding.
_MIN_LOST_SHARE = 0.001
# Up to this share of the energy may be in rows that revise others. More is a part without a name.
_MAX_REVISED_SHARE = 0.05
# A total is off the sum of its parts by under this share, as by rounding. Two like plants beside
# one of twice their size come close, but not this close.
SUM_TOLERANCE = 0.01


def check_merged_rows(rows: pd.Series, merged: pd.Series, rule: str, notes: Notes) -> None:
    """Warn of the share of the energy in ``rows`` that is lost by merging those of one time."""
    if len(merged) == len(rows):
        return
    rows = rows.dropna().sort_index(kind="stable")
    rows = rows[~pd.MultiIndex.from_arrays([rows.index, rows]).duplicated()]
    merged = merged.dropna()
    if moves_like_counter(merged):
        # The first rows of all times are taken as one counter, the second as another, and so on.
        layers = rows.groupby(level=0).cumcount().to_numpy()
        places = pd.Series(merged.index.get_indexer(rows.index), rows.index)
        follows = places.groupby(layers).diff() == 1
        rows = rows.groupby(layers).diff().where(follows).clip(lower=0)
        merged = merged.diff().clip(lower=0)
    total = rows.abs().sum()
    _warn_of_share(total - merged.abs().sum(), total, f"duplicates={rule!r}", notes)


def check_filtered_rows(table: Table, output: str, timezone: Any, notes: Notes) -> None:
    """Warn of the share of the energy that ``where`` leaves out of one series.

    Rows that share their times with the kept ones are another plant's or sensor's, and no loss.
    """
    if table.filtered is None or output not in table.filtered.frame:
        return
    try:
        lost = place_table(table.filtered, timezone, Notes()).frame[output].dropna()
    except PlantFileError:  # such rows are not on the plant's clock
        return
    kept = table.frame[output].dropna()
    # Times as numbers compare even if the two have different zones.
    kept, lost = (one.set_axis(one.index.as_unit("us").asi8) for one in (kept, lost))
    if lost.empty or lost.index.isin(kept.index).mean() > 0.5:
        return
    energy = pd.concat([kept, lost]).sort_index(kind="stable")
    energy = energy.diff().clip(lower=0) if moves_like_counter(energy) else energy.abs()
    _warn_of_share(energy[~energy.index.isin(kept.index)].sum(), energy.sum(), "where", notes)


def check_stacked_rows(table: Table, output: str, notes: Notes) -> None:
    """Warn if a sum of stacked series leaves readings out, or counts their total as a part."""
    assert table.series is not None
    rows, series_of_row = table.frame[output], table.series[1]
    keys = pd.DataFrame({"time": rows.index, "series": series_of_row, "value": rows.to_numpy()})
    is_first = ~keys.duplicated(["time", "series"]).to_numpy()
    sizes = rows.abs().where(~keys.duplicated().to_numpy())
    lost, total = sizes[~is_first].sum(), sizes.sum()
    kind = "wrong_sum" if lost > _MAX_REVISED_SHARE * total else "left_out"
    _warn_of_share(lost, total, "duplicates='sum'", notes, kind)

    sums = rows.groupby(series_of_row).sum()
    if len(sums) < 3:
        return
    is_largest = series_of_row == sums.idxmax()
    largest = rows[is_largest].groupby(level=0).first()
    difference = largest - rows[~is_largest].groupby(level=0).sum()
    if difference.abs().sum() < SUM_TOLERANCE * largest.abs().where(difference.notna()).sum():
        message = f"{sums.idxmax()!r} seems to be the others' total, so that the sum counts twice."
        notes.add(message, loss=True, kind="wrong_sum", options="where")


def _warn_of_share(
    lost: float, total: float, option: str, notes: Notes, kind: str = "left_out"
) -> None:
    """Warn that an option leaves out this much of the total energy, unless it is next to none."""
    if lost > _MIN_LOST_SHARE * total:
        share = percent(lost / total)
        message = f"{option} leaves out readings in daylight, with {share} of the rows' energy."
        notes.add(message, loss=True, kind=kind, options=option.partition("=")[0])
