"""Warnings of options that throw production away."""

from typing import Any

import pandas as pd

from pvdecomp._utils.numbers import percent
from pvdecomp.exceptions import PlantFileError
from pvdecomp.reading import Notes, Table, find_step, place_table

from ._counters import counter_increments, moves_like_counter

# A smaller share of the energy than this is the standby draw of the night, or rounding.
_MIN_LOST_SHARE = 0.001
# Up to this share of the energy may be in rows that revise others. More is a part without a name.
_MAX_REVISED_SHARE = 0.05
# Loggers with their own clocks share a time if they are under half a step apart.
_SAME_TIME_STEPS = 0.49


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
    for filtered in table.filtered:
        try:
            lost = place_table(filtered, timezone, Notes()).frame[output].dropna()
        except (KeyError, PlantFileError):  # such rows are no readings on the plant's clock
            continue
        kept = table.frame[output].dropna()
        # Times in UTC compare even if the two have different zones.
        kept, lost = (one.set_axis(pd.to_datetime(one.index, utc=True)) for one in (kept, lost))
        times = kept.index.unique().sort_values()
        if lost.empty or len(times) < 2:
            continue
        tolerance = _SAME_TIME_STEPS * find_step(times)
        nearest = times.get_indexer(lost.index, "nearest", tolerance=tolerance)
        shared = nearest[nearest >= 0]
        if len(shared) > len(lost) / 2 or len(pd.unique(shared)) > len(times) / 2:
            continue
        rows = pd.concat([kept, lost[nearest < 0]]).sort_index(kind="stable")
        energy = counter_increments(rows, Notes()) if moves_like_counter(rows) else rows.abs()
        _warn_of_share(energy[~energy.index.isin(times)].sum(), energy.sum(), "where", notes)


def check_repeated_rows(table: Table, output: str, notes: Notes) -> None:
    """Warn if a sum of stacked series leaves out readings, since one series repeats its times."""
    assert table.series is not None
    rows, series_of_row = table.frame[output], table.series[1]
    keys = pd.DataFrame({"time": rows.index, "series": series_of_row, "value": rows.to_numpy()})
    is_first = ~keys.duplicated(["time", "series"]).to_numpy()
    sizes = rows.abs().where(~keys.duplicated().to_numpy())
    lost, total = sizes[~is_first].sum(), sizes.sum()
    kind = "wrong_sum" if lost > _MAX_REVISED_SHARE * total else "left_out"
    _warn_of_share(lost, total, "duplicates='sum'", notes, kind)


def _warn_of_share(
    lost: float, total: float, option: str, notes: Notes, kind: str = "left_out"
) -> None:
    """Warn that an option leaves out this much of the total energy, unless it is next to none."""
    if lost > _MIN_LOST_SHARE * total:
        share = percent(lost / total)
        message = f"{option} leaves out readings in daylight, with {share} of the rows' energy."
        notes.add(message, loss=True, kind=kind, options=option.partition("=")[0])
