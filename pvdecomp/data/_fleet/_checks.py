"""What would make a fleet's total wrong: a plant counted twice, a wrong unit, a misspelt name."""

import re
from collections.abc import Collection, Hashable, Iterable, Iterator

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Booleans, Floats
from pvdecomp._utils.validation import quote
from pvdecomp.findings import Finding
from pvdecomp.reading import Notes, normalise, says, watt_unit, without_quantity

from .._losses import SUM_TOLERANCE

# A plant this many times another's size may be in W beside kW: 1,000, less a real difference.
_SUSPECT_SIZE_RATIO = 300
# Copies share at least this many readings above 0. Fewer may be equal by chance.
_MIN_COPY_READINGS = 8
# Of those readings, over this share are equal. A later export may have revised the rest.
_MIN_COPY_SHARE = 0.9
# Readings are equal within this share, since two exports may round differently.
_COPY_TOLERANCE = 0.002
# Only this many copies get a warning each, so that the message stays readable.
_MAX_COPIES_NAMED = 3
# Rows are thinned to at most this many before they are searched for sums, for speed.
_MAX_ROWS = 6000
# The search needs over this many rows for each column, or a regression would fit by chance.
_MIN_ROWS_PER_COLUMN = 3
# A counter and the power of the same plant give days' energies that differ by under this share.
_COUNTER_TOLERANCE = 0.03
# In a sum, each column's regression weight is within this of 0 or 1.
_WEIGHT_TOLERANCE = 0.2

# Words in the names of columns that sum or average others, in English, German and Chinese.
_TOTAL_WORDS = ("total", "sum", "all", "fleet", "gesamt", "summe", "合计", "总计")
_SUBTOTAL_WORDS = ("subtotal", "zwischensumme", "小计")
_MEAN_WORDS = ("average", "avg", "mean", "median", "mittel", "mittelwert", "平均")


def drop_redundant_columns(
    frame: pd.DataFrame, guessed: list[str], counters: list[str], notes: Notes, *, judge_names: bool
) -> pd.DataFrame:
    """Return a fleet's power without columns that are sums, means or second measures of plants.

    Only the ``guessed`` columns, which the user did not name, may be dropped, and without
    ``judge_names`` only for their values. ``counters`` are those that were counters in a wide
    table. Each dropped column gets a warning, and so does one that stays but may count twice.
    """
    judged = guessed if judge_names else []
    second_measures = _find_second_measures(guessed, notes, may_drop=judge_names)
    second_measures += _find_repeating_counters(frame.drop(columns=second_measures), counters)
    reasons = {name: "another measure of a plant" for name in second_measures if name in guessed}
    if frame.shape[1] - len(reasons) > 2:  # a sum or a mean needs two other columns
        means = [name for name in judged if without_quantity(name) in _MEAN_WORDS]
        reasons |= dict.fromkeys(means, "the plants' mean")
        sums = _find_sums(frame.drop(columns=list(reasons)))
        reasons |= {name: reason for name, reason in sums.items() if name in guessed}
        total = _find_total(frame.drop(columns=list(reasons)), judge_names)
        if total is not None and total in guessed:
            reasons[total] = "the plants' total"
    for reason in dict.fromkeys(reasons.values()):
        names = [name for name in reasons if reasons[name] == reason]
        which = "which" if len(names) == 1 else "each of which"
        message = f"Left out {quote(names, 20)}, {which} seems to be {reason}."
        advice = "If it is a plant, name it in power or in sites."
        notes.add(f"{message} {advice}", loss=True, options="power sites")
    frame = frame.drop(columns=list(reasons))
    for message in _double_count_warnings(frame, [name for name in guessed if name in frame]):
        notes.add(f"{message} The total may count twice.", loss=True, options="power sites")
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


def _find_second_measures(names: list[str], notes: Notes, *, may_drop: bool) -> list[str]:
    """Return the columns that measure a plant again, such as "Roof DC" beside "Roof AC".

    Of one plant's columns the preferred measure stays. If several tie, or without ``may_drop``,
    they stay, with a warning.
    """
    by_plant: dict[str, list[str]] = {}
    for name in names:
        by_plant.setdefault(without_quantity(name), []).append(name)
    second_measures = []
    for columns in by_plant.values():
        best_rank = min(map(_measure_rank, columns))
        best = [name for name in columns if _measure_rank(name) == best_rank or not may_drop]
        second_measures += [name for name in columns if name not in best]
        if len(best) > 1:
            message = f"{quote(best)} may be one plant, but each is taken as its own."
            notes.add(f"{message} If they are one, spell them alike.", loss=True)
    return second_measures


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


def _words(name: str) -> list[str]:
    """Return the words and numbers of a name, in lower case."""
    return re.findall(r"[^\W_]+", normalise(name))


def _measure_rank(name: str) -> tuple[bool, bool]:
    """Return a sort key for a column's name: AC power comes first, then DC power, then energy."""
    is_energy = says("energy", name) or (watt_unit(name) or "").endswith("h")
    is_dc = any(word.endswith("dc") for word in _words(name))
    return is_energy, is_dc


def _double_count_warnings(frame: pd.DataFrame, guessed: list[str]) -> Iterator[str]:
    """Yield messages on the ``guessed`` columns that are named like totals, or copy each other."""
    total_words = {*_TOTAL_WORDS, *_SUBTOTAL_WORDS, *_MEAN_WORDS} - {"all"}
    totals = [name for name in guessed if total_words.intersection(_words(name))]
    # If most columns are called a total, each is the total of one plant.
    if 0 < len(totals) <= frame.shape[1] / 2:
        yield f"{quote(totals)} is taken as a plant. If it sums others, name those in power."
    copies = _find_copies(frame[guessed])
    for copy, original in list(copies.items())[:_MAX_COPIES_NAMED]:
        advice = "If they are one plant, put its files into a folder, or leave one out."
        yield f"{copy!r} has the same readings as {original!r} where both have any. {advice}"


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


def _find_sums(frame: pd.DataFrame) -> dict[str, str]:
    """Return the columns whose values are the sum of smaller columns, by linear regression.

    Each name maps to words for a message: "the plants' total" or "the sum of some plants".
    """
    n_columns = frame.shape[1]
    min_rows = _MIN_ROWS_PER_COLUMN * n_columns
    producing = frame[(frame > 0).any(axis=1)]
    complete = producing.dropna()
    rows = complete if len(complete) > min_rows else producing.fillna(0.0)
    rows = rows.iloc[:: len(rows) // _MAX_ROWS + 1]
    if len(rows) <= min_rows:
        return {}
    rows = rows[rows.sum().sort_values(kind="stable").index]
    values = rows.to_numpy()
    triangle = np.asarray(np.linalg.qr(values, "r"))
    # The diagonal holds the part of each column that all the smaller columns leave unexplained.
    is_explained = np.abs(triangle.diagonal()) < SUM_TOLERANCE * np.linalg.norm(values, axis=0)
    sums: dict[int, str] = {}
    for k in np.flatnonzero(is_explained).tolist():
        smaller = [other for other in range(k) if other not in sums]
        weights = np.linalg.lstsq(triangle[:, smaller], triangle[:, k], rcond=1e-6)[0]
        is_summand = weights > 0.5
        if is_summand.sum() < 2:
            continue
        weights_are_whole = np.abs(weights - is_summand).max() < _WEIGHT_TOLERANCE
        difference = np.abs(values[:, k] - values[:, smaller] @ is_summand).sum()
        if weights_are_whole and difference < SUM_TOLERANCE * np.abs(values[:, k]).sum():
            is_total = is_summand.all() and k == n_columns - 1
            sums[k] = "the plants' total" if is_total else "the sum of some plants"
    return {rows.columns[k]: reason for k, reason in sums.items()}


def _find_total(frame: pd.DataFrame, judge_names: bool) -> str | None:
    """Return the largest column's name if it sums the others or is named "total", or ``None``."""
    if frame.shape[1] <= 2:
        return None
    largest = frame.sum().idxmax()
    power = frame[largest]
    others = frame.drop(columns=largest)
    difference = (power - others.sum(axis=1)).abs()
    # A total may count a plant's missing reading as 0, or hold only where no reading is missing.
    is_sum = any(
        difference[rows].sum() < SUM_TOLERANCE * power[rows].abs().sum()
        for rows in (power.notna(), others.notna().all(axis=1))
    )
    is_named = judge_names and without_quantity(largest) in _TOTAL_WORDS
    return largest if is_sum or is_named else None
