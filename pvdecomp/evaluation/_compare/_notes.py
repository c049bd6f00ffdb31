"""What a reader has to know about a comparison's scores, which its tables say underneath."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from pvdecomp._utils.validation import quote

from ._scores import CAPACITY_METRICS, PERSISTENCE, drop_repeated_times

if TYPE_CHECKING:
    from ._comparison import Comparison


def notes_on(result: "Comparison", metrics: Sequence[str], by: str | None = None) -> list[str]:
    """Return the sentences that go with a table of some scores, broken down ``by`` something."""
    rows = result.measured
    targets = drop_repeated_times(rows).drop_duplicates(["plant", "time"])
    notes = list(_on_inputs(result))
    if result.daylight:
        notes.append("Only daylight is scored.")
    elif not targets["daylight"].all():
        share = 100 * (~targets["daylight"]).mean()
        notes.append(
            f"Night is scored too, and is {share:.0f} % of the targets, so errors are smaller "
            "than in daylight."
        )
    if result.reference != PERSISTENCE:
        notes.append(f"Skill is against {result.reference}.")
    if set(metrics) & set(CAPACITY_METRICS):
        notes += _on_capacity(result)
    if "mape" in metrics:
        if by == "period":
            notes += _on_mape(result, rows.drop_duplicates(["period", "time"]), "period")
        else:
            notes += _on_mape(result, targets, "plant")
    return notes


def unit_of(result: "Comparison", plant: str) -> str:
    """Return the unit of a plant's target, such as "kW", or "" if its frame named none."""
    periods = result.setup.periods.values() if result.setup else ()
    return next((period.unit for period in periods if period.plant == plant), "")


def _on_inputs(result: "Comparison") -> Iterator[str]:
    """Yield the notes on measurements that were given as known in advance, and on equal models."""
    if result.setup is None:
        return
    if columns := result.setup.measured_future:
        yield (
            f"Taken as known in advance, but apparently measured: {quote(columns)}. The models "
            "with that input look ahead."
        )
    for name, kept in result.setup.equal_models.items():
        yield f"{name!r} equals {kept!r}, and has no row of its own."


def _on_capacity(result: "Comparison") -> Iterator[str]:
    """Yield what each plant's normalised scores are shares of."""
    capacities = result.scoring.capacities
    for plant, capacity in capacities.items():
        source = "the capacity" if plant in result.capacity else "the highest regular reading"
        where = f" of {plant}" if len(capacities) > 1 else ""
        amount = _amount(result, plant, capacity)
        yield f"Normalised scores{where} are relative to {source}, {amount}."


def _on_mape(result: "Comparison", targets: pd.DataFrame, key: str) -> Iterator[str]:
    """Yield the threshold of MAPE and the targets above it, for each plant or each period."""
    groups = targets.groupby(key, sort=False)
    for name, group in groups:
        threshold = result.scoring.mape_threshold(group)
        amount = _amount(result, group["plant"].iloc[0], threshold)
        n_above = (group["actual"].abs() > threshold).sum()
        where = f" of {name}" if groups.ngroups > 1 else ""
        yield f"MAPE{where} covers the targets above {amount}: {n_above:,} of {len(group):,}."


def _amount(result: "Comparison", plant: str, value: float) -> str:
    """Return a value with the plant's unit, if that is known."""
    return f"{value:.5g} {unit_of(result, plant)}".strip()
