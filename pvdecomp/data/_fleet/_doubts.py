"""What would make a fleet's total wrong: a plant counted twice, a wrong unit, a misspelt name."""

import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats
from pvdecomp._utils.validation import quote
from pvdecomp.findings import Finding
from pvdecomp.reading import Notes, normalise, says, watt_unit

_LIKE_ANOTHER_UNIT = 300  # times another plant's size
_TOTALS = ("total", "sum", "all", "fleet", "gesamt", "summe", "合计", "总计")
_SUBTOTALS = ("subtotal", "zwischensumme", "小计")
_FEWEST_EQUAL, _MOST_ROWS = 8, 6000  # readings that show a copy; rows that are searched for sums
_MEANS = ("average", "avg", "mean", "median", "mittel", "mittelwert", "平均")
_MEASURES = re.compile(r"p?[ad]c|[km]?wh?(?:[ad]c)?|power|energy|yield|leistung|energie|ertrag")
_IF_A_PLANT = "If it is a plant, name it in power or in sites."


def without_repeats(frame: pd.DataFrame, guessed: list[str], notes: Notes) -> pd.DataFrame:
    """Leave out those of the ``guessed`` plants that only repeat what others say."""
    reasons: dict[str, str] = {}
    alike: dict[str, list[str]] = {}
    for name in guessed:
        alike.setdefault(_stem(name), []).append(name)
    for names in alike.values():
        best = [name for name in names if _rank(name) == min(map(_rank, names))]
        reasons |= {name: "another measure of a plant" for name in names if name not in best}
        if len(best) > 1:
            message = f"{quote(best)} may be one plant, but each is taken as its own."
            notes.add(f"{message} If they are one, spell them alike.", loss=True)
    if frame.shape[1] - len(reasons) > 2:
        reasons |= {name: "the plants' mean" for name in guessed if _stem(name) in _MEANS}
        sums = _find_sums(frame.drop(columns=list(reasons)))
        reasons |= {name: reason for name, reason in sums.items() if name in guessed}
        if (total := _find_total(frame.drop(columns=list(reasons)))) in guessed:
            reasons[total] = "the plants' total"
    for reason in dict.fromkeys(reasons.values()):
        names = [name for name, own in reasons.items() if own == reason]
        which = "which" if len(names) == 1 else "each of which"
        message = f"Left out {quote(names, 20)}, {which} seems to be {reason}."
        notes.add(f"{message} {_IF_A_PLANT}", loss=True, options="power sites")
    frame = frame.drop(columns=list(reasons))
    for doubt in _doubts(frame, [name for name in guessed if name in frame]):
        notes.add(f"{doubt} The total may count twice.", loss=True, options="power sites")
    return frame


def are_same(one: Floats, other: Floats) -> bool:
    """Tell whether two plants' readings are copies, wherever both have one."""
    lit = one + other > 0
    return lit.sum() >= _FEWEST_EQUAL and np.mean(one[lit] == other[lit]) > 0.9


def check_sizes(peaks: pd.Series, sure: Collection[Any]) -> list[Finding]:
    """Warn of plants that seem to differ in unit. Those of the ``sure`` ones are known."""
    peaks = peaks[peaks > 0]
    if not len(unsure := peaks[~peaks.index.isin(list(sure))]):
        return []
    for large, small in ((unsure.idxmax(), peaks.idxmin()), (peaks.idxmax(), unsure.idxmin())):
        if (ratio := peaks[large] / peaks[small]) > _LIKE_ANOTHER_UNIT:
            message = f"{large!r} is {ratio:,.0f} times the size of {small!r}."
            action = (
                "If they differ in unit, as W and kW do, the total is wrong: give each plant's "
                "unit in sites when reading, or convert them."
            )
            return [Finding("unit", message, action, options=("sites",))]
    return []


def check_names(listed: Iterable[Any], plants: Iterable[Any], what: str) -> list[Finding]:
    """Warn of names that are no plant's, if a plant is not listed. One may be misspelt."""
    listed, plants = (dict.fromkeys(map(str, one)) for one in (listed, plants))
    unknown, unlisted = (
        [name for name in one if name not in other]
        for one, other in ((listed, plants), (plants, listed))
    )
    if not unknown or not unlisted:
        return []
    message = f"{what} lists {quote(unknown)}, which is no plant here, and not {quote(unlisted)}."
    return [Finding("unknown_plant", message, "Check the spelling.", options=(what,))]


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", normalise(name))


def _stem(name: str) -> str:
    """Return a name without the words that say what is measured."""
    words = _words(name)
    measures = [word for word in words if _MEASURES.fullmatch(word)]
    if measures in ([], ["w"]):  # which may be west
        return normalise(name)
    return " ".join(word for word in words if word not in measures)


def _rank(name: str) -> tuple[bool, bool]:
    """Put AC power first, as for a single plant."""
    is_energy = says("energy", name) or (watt_unit(name) or "").endswith("h")
    return is_energy, any(word.endswith("dc") for word in _words(name))


def _doubts(frame: pd.DataFrame, guessed: list[str]) -> Iterator[str]:
    """Name the plants that are called a total though they are no exact one, and the copies."""
    totals = [name for name in guessed if {*_words(name)} & {*_TOTALS, *_SUBTOTALS} - {"all"}]
    if 0 < 2 * len(totals) <= frame.shape[1]:
        yield f"{quote(totals)} is taken as a plant. If it sums others, name those in power."
    values, copies = frame[guessed].to_numpy(), {}
    for k, own in enumerate(values.T):
        first = values[np.flatnonzero(own > 0)[:_FEWEST_EQUAL]]
        n_equal = (first == first[:, [k]]).sum(axis=0)
        for other in np.flatnonzero(2 * n_equal > _FEWEST_EQUAL).tolist():
            if other != k and are_same(own, values[:, other]):
                copies[guessed[max(k, other)]] = guessed[min(k, other)]
                break
    for copy, original in list(copies.items())[:3]:
        advice = "If they are one plant, put its files into a folder, or leave one out."
        yield f"{copy!r} has the same readings as {original!r} where both have any. {advice}"


def _find_sums(frame: pd.DataFrame) -> dict[str, str]:
    """Return the columns that are the sum of some smaller ones, and which kind each is."""
    lit = frame[(frame > 0).any(axis=1)]
    whole, n = lit.dropna(), frame.shape[1]
    rows = whole if len(whole) > 3 * n else lit.fillna(0.0)
    rows = rows.iloc[:: len(rows) // _MOST_ROWS + 1]
    if len(rows) <= 3 * n:
        return {}
    rows = rows[rows.sum().sort_values(kind="stable").index]
    values = rows.to_numpy()
    triangle = np.asarray(np.linalg.qr(values, "r"))
    sums: dict[Any, str] = {}
    # The diagonal holds what all the smaller columns leave unexplained.
    for k in np.flatnonzero(np.abs(triangle.diagonal()) < 0.01 * np.linalg.norm(values, axis=0)):
        parts = [other for other in range(k) if other not in sums]
        weights = np.linalg.lstsq(triangle[:, parts], triangle[:, k], rcond=1e-6)[0]
        taken = weights > 0.5
        misses = np.abs(values[:, k] - values[:, parts] @ taken).sum()
        is_plain = taken.sum() > 1 and np.abs(weights - taken).max() < 0.2
        if is_plain and misses < 0.01 * np.abs(values[:, k]).sum():
            is_all = taken.all() and k == n - 1
            sums[k] = "the plants' total" if is_all else "the sum of some plants"
    return {rows.columns[k]: reason for k, reason in sums.items()}


def _find_total(frame: pd.DataFrame) -> Any:
    largest = frame.sum().idxmax()
    own, rest = frame[largest], frame.drop(columns=largest)
    misses, whole = (own - rest.sum(axis=1)).abs(), rest.notna().all(axis=1)
    # Two like plants beside one of twice their size come close, but not this close.
    is_sum = any(misses[rows].sum() < 0.01 * own[rows].abs().sum() for rows in (own.notna(), whole))
    return largest if frame.shape[1] > 2 and (is_sum or _stem(largest) in _TOTALS) else None
