"""What would make a fleet's total wrong: a plant counted twice, a wrong unit, a misspelt name."""

import re
from collections.abc import Collection, Iterable
from typing import Any

import pandas as pd

from pvdecomp._utils.validation import quote
from pvdecomp.findings import Finding
from pvdecomp.reading import Notes, normalise, says, watt_unit

_LIKE_ANOTHER_UNIT = 300  # times another plant's size
_TOTALS = ("total", "sum", "all", "fleet", "gesamt", "summe", "合计", "总计")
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
        if (total := _find_total(frame.drop(columns=list(reasons)))) in guessed:
            reasons[total] = "the plants' total"
    for reason in dict.fromkeys(reasons.values()):
        names = [name for name, own in reasons.items() if own == reason]
        which = "which" if len(names) == 1 else "each of which"
        message = f"Left out {quote(names, 20)}, {which} seems to be {reason}."
        notes.add(f"{message} {_IF_A_PLANT}", loss=True, options="power sites")
    return frame.drop(columns=list(reasons))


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


def _find_total(frame: pd.DataFrame) -> Any:
    largest = frame.sum().idxmax()
    own, rest = frame[largest], frame.drop(columns=largest)
    misses, whole = (own - rest.sum(axis=1)).abs(), rest.notna().all(axis=1)
    # Two like plants beside one of twice their size come close, but not this close.
    is_sum = any(misses[rows].sum() < 0.01 * own[rows].abs().sum() for rows in (own.notna(), whole))
    return largest if frame.shape[1] > 2 and (is_sum or _stem(largest) in _TOTALS) else None
