"""Finding the power column by what its header says."""

from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import PlantFileError
from pvdecomp.reading import Column, normalise, says, watt_unit


def unit_of(column: Column) -> str | None:
    """Return the column's unit, if it is one of power or energy."""
    return watt_unit(f"[{column.unit}]" if column.unit else column.name)


def holds_energy(column: Column) -> bool:
    """Tell energy from power, by the unit or else by the name."""
    if unit := unit_of(column):
        return unit.endswith(("h", "s"))
    return says("energy", column.name) and not says("power", column.name)


def guess_power(columns: list[Column]) -> Column:
    """Return the plant's output: AC power if there is any, else DC power, else energy."""
    usable = [c for c in columns if not says("other", c.name) and not says("forecast", c.name)]
    energy = [column for column in usable if holds_energy(column)]
    power = [c for c in usable if not holds_energy(c) and (unit_of(c) or says("power", c.name))]
    tiers = [
        [column for column in columns if normalise(column.name) == "power"],
        [column for column in power if not says("part", column.name)],
        power,
        energy,
        [column for column in usable if says("output", column.name)],
        usable if len(columns) == 1 else [],
    ]
    candidates = next((tier for tier in tiers if tier), [])
    # Of several energies, "total" only marks a counter, and says nothing of what it counts.
    topics = [["output"]] if candidates is energy else [["whole", "output"], ["output"]]
    for wanted in topics:
        chosen = [c for c in candidates if any(says(topic, c.name) for topic in wanted)]
        if len(chosen) == 1:
            return chosen[0]
    if len(candidates) == 1:
        return candidates[0]
    problem = "Several columns may be" if candidates else "No column is clearly"
    names = quote((column.name for column in candidates or columns), 40)
    raise PlantFileError(
        f"{problem} the plant's power: {names}. Name it with power.", options="power"
    )
