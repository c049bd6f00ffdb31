"""What would make a fleet's total wrong: a plant counted twice, a wrong unit, a misspelt name."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Booleans, Floats
from pvdecomp._utils.validation import quote
from pvdecomp.findings import Finding
from pvdecomp.reading import Notes, says, without_quantity

from .._totals import EXACT_SHARE, NEAR_SHARE, find_second_measures, find_totals

# A plant this many times another's size may be in W beside kW: 1,000, less a real difference.
_SUSPECT_SIZE_RATIO = 300
# Copies share at least this many readings above 0. Fewer may be equal by chance.
_MIN_COPY_READINGS = 8
# Of those readings, over this share are equal. A later export may have revised the rest.
_MIN_COPY_SHARE = 0.9
# Readings are equal within this share, since two exports may round differently.
_COPY_TOLERANCE = 0.002
# Only this many copies or totals get a warning each, so that the message stays readable.
_MAX_NAMED = 5
# A counter and the power of the same plant give days' energies that differ by under this share.
_COUNTER_TOLERANCE = 0.03


def drop_redundant_columns(
    frame: pd.DataFrame, guessed: list[str], counters: list[str], notes: Notes, *, may_drop: bool
) -> pd.DataFrame:
    """Return a fleet's power without columns that are sums, means or second measures of plants.

    Only the ``guessed`` columns, which the user did not name, may be dropped. Without ``may_drop``,
    both name and values must show a total. ``counters`` are those that were counters in a wide
    table. Each dropped column gets a warning, and so does one that stays but may count twice.
    """
    repeats = find_second_measures(guessed) if may_drop else []
    repeats += _find_repeating_counters(frame.drop(columns=repeats), counters)
    dropped = {name: "another measure of a plant" for name in repeats if name in guessed}
    summaries = [name for name in guessed if says("total", name) or says("mean", name)]
    # If most columns are called a total, each is the total of one plant.
    doubts = dict.fromkeys(summaries, "a total") if len(summaries) <= frame.shape[1] / 2 else {}
    one_sign_decides = may_drop and frame.shape[1] - len(dropped) > 2
    for name, total in find_totals(frame.drop(columns=list(dropped))).items():
        if name in summaries:
            is_sure = one_sign_decides or total.miss < NEAR_SHARE
        else:
            is_sure = one_sign_decides and total.miss < EXACT_SHARE
        if name in guessed:
            (dropped if is_sure else doubts)[name] = total.role
    for role in dict.fromkeys(dropped.values()):
        names = [name for name in dropped if dropped[name] == role]
        which = "which" if len(names) == 1 else "each of which"
        message = f"Left out {quote(names, 20)}, {which} seems to be {role}."
        notes.add(f"{message} If it is a plant, list it in sites.", loss=True, options="sites")
    doubts = {name: role for name, role in doubts.items() if name not in dropped}
    for name, role in list(doubts.items())[:_MAX_NAMED]:
        message = f"{name!r} is taken as a plant, but may be {role} and count twice."
        advice = "If so, name all real plants with power or, in a long table, with where."
        notes.add(f"{message} {advice}", loss=True, options="power where")
    frame = frame.drop(columns=list(dropped))
    _check_twins(frame[[name for name in guessed if name not in dropped]], notes)
    return frame


def are_copies(first: Floats, second: Floats) -> bool:
    """Return whether two aligned arrays of power are equal at nearly all times with production."""
    producing = first + second > 0
    if producing.sum() < _MIN_COPY_READINGS:
        return False
    return bool(np.mean(_are_equal(first[producing], second[producing])) > _MIN_COPY_SHARE)


def _are_equal(first: Floats, second: Floats) -> Booleans:
    """Mark the readings that are equal but for rounding."""
    return np.abs(first - second) <= _COPY_TOLERANCE * np.abs(first)


def check_sizes(peaks: pd.Series, with_known_unit: Collection[Hashable]) -> list[Finding]:
    """Return a finding if two plants differ so much in peak power that their units may differ.

    ``peaks`` is indexed by plant. Two plants that are both in ``with_known_unit`` are not compared.
    """
    peaks = peaks[peaks > 0]
    unsure = peaks[~peaks.index.isin(list(with_known_unit))]
    if unsure.empty:
        return []
    for large, small in ((unsure.idxmax(), peaks.idxmin()), (peaks.idxmax(), unsure.idxmin())):
        ratio = peaks[large] / peaks[small]
        if ratio > _SUSPECT_SIZE_RATIO:
            message = f"{large!r} is {ratio:,.0f} times the size of {small!r}."
            action = (
                "If they differ in unit, as W and kW do, the total is wrong: give each plant's "
                "unit in sites when reading, or convert them."
            )
            return [Finding("unit", message, action, options=("sites",))]
    return []


def check_names(
    listed: Iterable[Hashable], plants: Iterable[Hashable], argument: str
) -> list[Finding]:
    """Return a finding if an argument, such as "sites", seems to misspell a plant's name.

    That is when a ``listed`` name is not among the ``plants``, while some plant is not listed.
    """
    listed_names = dict.fromkeys(map(str, listed))
    plant_names = dict.fromkeys(map(str, plants))
    unknown = [name for name in listed_names if name not in plant_names]
    unlisted = [name for name in plant_names if name not in listed_names]
    if not unknown or not unlisted:
        return []
    message = (
        f"{argument} lists {quote(unknown)}, which is no plant here, and not {quote(unlisted)}."
    )
    return [Finding("unknown_plant", message, "Check the spelling.", options=(argument,))]


def _find_repeating_counters(frame: pd.DataFrame, counters: list[str]) -> list[str]:
    """Return the ``counters`` that gain each day what a column of another kind adds up to."""
    others = frame.drop(columns=counters, errors="ignore")
    repeating = []
    for name in frame.columns.intersection(counters) if others.shape[1] else ():
        # By the day, neither a counter's rounding nor its lag of a step matters.
        differences = others.sub(frame[name], axis=0)
        misses = differences.groupby(frame.index.date).sum().abs().sum()
        if (misses < _COUNTER_TOLERANCE * others.where(differences.notna()).sum()).any():
            repeating.append(name)
    return repeating


def _check_twins(frame: pd.DataFrame, notes: Notes) -> None:
    """Warn of columns that may be one plant, by their names or by their readings."""
    spellings = defaultdict(list)
    for name in frame:
        spellings[without_quantity(name)].append(name)
    for names in (names for names in spellings.values() if len(names) > 1):
        message = f"{quote(names)} may be one plant, but each is taken as its own."
        notes.add(f"{message} If they are one, spell them alike.", loss=True)
    for copy, original in list(_find_copies(frame).items())[:_MAX_NAMED]:
        message = f"{copy!r} has the same readings as {original!r}, and may count twice."
        advice = "If they are one plant, put its files into a folder, or leave one out."
        notes.add(f"{message} {advice}", loss=True, options="power sites")


def _find_copies(frame: pd.DataFrame) -> dict[str, str]:
    """Return, by the name of each column that copies an earlier one, that earlier one's name."""
    names = list(frame)
    values = frame.to_numpy()
    copies = {}
    for k, power in enumerate(values.T):
        # The first few readings rule out most pairs, which keeps a large fleet quick.
        first_rows = values[np.flatnonzero(power > 0)[:_MIN_COPY_READINGS]]
        n_equal = _are_equal(first_rows, first_rows[:, [k]]).sum(axis=0)
        for other in np.flatnonzero(n_equal > _MIN_COPY_READINGS / 2).tolist():
            if other != k and are_copies(power, values[:, other]):
                copies[names[max(k, other)]] = names[min(k, other)]
                break
    return copies
