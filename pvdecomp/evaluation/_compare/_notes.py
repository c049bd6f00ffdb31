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
    hours = ["Only daylight is scored."] if result.daylight else note_on_night(result)
    return [*notes_on_inputs(result), *hours, *notes_on_metrics(result, metrics, by)]


def notes_on_metrics(
    result: "Comparison", metrics: Sequence[str], by: str | None = None
) -> list[str]:
    """Return what some scores are relative to, and which targets they cover."""
    rows, targets = result.measured, _targets(result)
    notes = []
    if "skill" in metrics and result.reference != PERSISTENCE:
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


def note_on_night(result: "Comparison") -> list[str]:
    """Return the note that the night is scored, if it is."""
    is_night = ~_targets(result)["daylight"]
    if not is_night.any():
        return []
    return [
        f"Night is scored too, and is {100 * is_night.mean():.0f} % of the targets, so errors are "
        "smaller than in daylight."
    ]


def _targets(result: "Comparison") -> pd.DataFrame:
    """Return one scored forecast of each plant's time."""
    return drop_repeated_times(result.measured).drop_duplicates(["plant", "time"])


def notes_on_inputs(result: "Comparison") -> Iterator[str]:
    """Yield the notes on what the models read, and on those that are equal."""
    if result.setup is None:
        return
    if columns := result.setup.measured_future:
        yield (
            f"Taken as known in advance, but apparently measured: {quote(columns)}. The models "
            "with that input look ahead."
        )
    if columns := result.setup.trusted:
        yield f"Trusted to be known in advance, and not checked for look-ahead: {quote(columns)}."
    if columns := result.setup.excluding:
        yield f"Readings that are marked in {quote(columns)} count as missing for every model."
    for name, columns in result.setup.unread_columns.items():
        yield f"{name!r} does not read {quote(columns)}."
    if corrections := result.setup.corrections:
        counts = ", ".join(
            f"{one.history} against {one.uncorrected_history} in {name!r}"
            for name, one in corrections.items()
        )
        yield (
            "Through its errors, a correction draws on more values of the target than the model "
            f"that it corrects, which may explain a gain: up to {counts}."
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
