"""Columns of power that repeat others, so that a sum of all would count twice."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvdecomp.reading import as_pattern, normalise, says, split_humps, watt_unit, without_quantity

# A total is off the sum of its parts by under this share, as by rounding. Two like plants beside
# one of twice their size come close, but not this close.
EXACT_SHARE = 0.01
# Measures of one power differ by under this share, as by the losses in cables and inverters.
NEAR_SHARE = 0.06
# Rows are thinned to at most this many before they are searched, for speed.
_MAX_ROWS = 6000
# The search needs over this many rows for each column, or a regression would fit by chance.
_MIN_ROWS_PER_COLUMN = 3
# In a sum, each column's regression weight is within this of 0 or 1.
_WEIGHT_TOLERANCE = 0.2
# Above this correlation two plants share one sky, and any of them may equal the others' mean.
_ONE_SKY_CORRELATION = 0.999


class Total(NamedTuple):
    """What a column seems to be, as words for a message, and the share by which it misses that."""

    role: str
    miss: float


def find_totals(power: pd.DataFrame) -> dict[str, Total]:
    """Return the columns that seem to be the sum of some or all others, or their mean.

    Their values show it or, for the largest column and for means, a name such as "Total".
    """
    rows = power[(power > 0).any(axis=1)]
    rows = rows.iloc[:: len(rows) // _MAX_ROWS + 1]
    means = [name for name in rows if says("mean", name)]
    means = means if len(means) <= rows.shape[1] / 2 else []  # else each is one plant's own
    totals = _find_sums(rows.drop(columns=means))
    plants = rows.drop(columns=[*means, *totals])
    if plants.shape[1] < 2:
        return totals
    # After its losses, the total of one inverter is a little less than that inverter.
    largest = (plants.sum() * [1 + NEAR_SHARE * says("total", name) for name in plants]).idxmax()
    miss = miss_of_sum(plants[largest], plants.drop(columns=largest))
    may_be_sum = plants.shape[1] > 2 or says("total", largest)
    if (may_be_sum and miss < NEAR_SHARE) or says("only a summary", without_quantity(largest)):
        totals[largest] = Total("the plants' total", miss)
        plants = plants.drop(columns=largest)
    for name in means:
        miss = miss_of_sum(rows[name] * plants.shape[1], plants)
        if miss < NEAR_SHARE or says("only a summary", without_quantity(name)):
            totals[name] = Total("the plants' mean", miss)
    misses = plants.sub(plants.mean(axis=1), axis=0).abs().sum() / plants.abs().sum()
    for name in misses.index[misses < EXACT_SHARE / 2][:1]:
        correlations = plants.drop(columns=name).corrwith(plants[name])
        if len(correlations) > 1 and correlations.max() < _ONE_SKY_CORRELATION:
            totals[name] = Total("the plants' mean", NEAR_SHARE)  # no proof without a name
    return totals


def miss_of_sum(total: pd.Series, parts: pd.DataFrame) -> float:
    """Return the share by which ``total`` differs from the sum of ``parts``, or 1 if unknown."""
    difference = (total - parts.sum(axis=1)).abs()
    # A total may count a part's missing reading as 0, or hold only where no reading is missing.
    choices = (total.notna(), parts.notna().all(axis=1))
    shares = [difference[rows].sum() / size for rows in choices if (size := total[rows].sum()) > 0]
    return float(min(shares, default=1))


def find_repeated_part(power: pd.DataFrame) -> str | None:
    """Return the name of one of a plant's parts that seems to repeat others, or ``None``."""
    patterns = Counter(map(as_pattern, power))
    # "Inverter 3" may well be about as large as "Inverter 1" and "Inverter 2" together.
    totals = [
        name
        for name, total in find_totals(power).items()
        if total.miss < EXACT_SHARE or patterns[as_pattern(name)] == 1
    ]
    return next(iter(totals + find_second_measures(power)), None)


def find_second_measures(names: Iterable[str]) -> list[str]:
    """Return the names of plants' further measures, such as "Roof DC" beside "Roof AC"."""
    ranks = {name: measure_rank(name) for name in sorted(names, key=measure_rank, reverse=True)}
    best_ranks = {without_quantity(name): rank for name, rank in ranks.items()}
    return [name for name in names if ranks[name] > best_ranks[without_quantity(name)]]


def measure_rank(name: str) -> tuple[bool, bool]:
    """Return a sort key for a column's name: AC power comes first, then DC power, then energy."""
    is_energy = says("energy", name) or (watt_unit(name) or "").endswith("h")
    return is_energy, bool(re.search(r"dc(?![^\W_])", normalise(split_humps(name))))


def _find_sums(rows: pd.DataFrame) -> dict[str, Total]:
    """Return the columns whose values are the sum of smaller columns, by linear regression."""
    n_columns = rows.shape[1]
    min_rows = _MIN_ROWS_PER_COLUMN * n_columns
    complete = rows.dropna()
    rows = complete if len(complete) > min_rows else rows.fillna(0.0)
    if len(rows) <= min_rows:
        return {}
    rows = rows[rows.sum().sort_values(kind="stable").index]
    values = rows.to_numpy()
    triangle = np.asarray(np.linalg.qr(values, "r"))
    # The diagonal holds the part of each column that all the smaller columns leave unexplained.
    is_explained = np.abs(triangle.diagonal()) < EXACT_SHARE * np.linalg.norm(values, axis=0)
    sums: dict[int, str] = {}
    for k in np.flatnonzero(is_explained).tolist():
        smaller = [other for other in range(k) if other not in sums]
        weights = np.linalg.lstsq(triangle[:, smaller], triangle[:, k], rcond=1e-6)[0]
        is_summand = weights > 0.5
        if is_summand.sum() < 2:
            continue
        weights_are_whole = np.abs(weights - is_summand).max() < _WEIGHT_TOLERANCE
        difference = np.abs(values[:, k] - values[:, smaller] @ is_summand).sum()
        if weights_are_whole and difference < EXACT_SHARE * np.abs(values[:, k]).sum():
            is_total = is_summand.all() and k == n_columns - 1
            sums[k] = "the plants' total" if is_total else "the sum of some plants"
    return {rows.columns[k]: Total(role, 0.0) for k, role in sums.items()}
