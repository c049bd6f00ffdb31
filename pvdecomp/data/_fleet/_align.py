"""Plants with their own units, zones and starts, as the columns of one table."""

import datetime
from collections import Counter
from typing import TypeVar

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_step, make_grid
from pvdecomp._utils.numbers import WATTS
from pvdecomp._utils.series import DAY
from pvdecomp._utils.validation import quote
from pvdecomp._utils.zones import parse_zone
from pvdecomp.exceptions import PlantFileError
from pvdecomp.reading import Notes, without_strays

from .._attrs import FleetAttrs
from .._grid import JITTER_PARTS
from ._checks import check_sizes, drop_redundant_columns
from ._limits import check_grid_size, check_plant_count
from ._plants import PlantReadings

_Value = TypeVar("_Value")

# A plant's size is this quantile of its power, which a few spikes cannot move.
_PEAK_QUANTILE = 0.99


def align_plants(
    plants: list[PlantReadings],
    unit: str | None,
    timezone: str | datetime.tzinfo | None,
    notes: Notes,
    *,
    may_drop: bool,
) -> tuple[pd.DataFrame, FleetAttrs]:
    """Return the plants' power in one unit and zone, of shape (n_times, n_plants), and its attrs.

    Without a ``unit`` or a ``timezone``, the commonest one is used. The plants' own notes are
    added to ``notes``. Without ``may_drop``, only a total by both name and values is left out.
    """
    repeated = [name for name, n in Counter(plant.name for plant in plants).items() if n > 1]
    if repeated:
        raise PlantFileError(
            f"Several plants are named {quote(repeated)}. Rename them, or give the files as a dict "
            "by their plants' names."
        )
    _gather_notes(plants, notes)
    powers = {
        plant.name: plant.power
        for plant in plants
        if plant.power is not None and len(plant.power) > 1
    }
    if not powers:
        raise PlantFileError("No plant has two readings. Export a longer period.")
    check_plant_count(len(powers), "plants")
    step = _common_step(powers)
    powers = _to_one_zone(powers, timezone, notes)
    guessed = [plant.name for plant in plants if plant.guessed]
    powers = _without_stray_plants(powers, guessed, step, notes)
    plants = [plant for plant in plants if plant.name in powers]
    labels = {plant.name: plant.label for plant in plants if plant.label}
    powers, labels = _to_one_label(powers, labels, step, notes)
    unit, units = _choose_unit(plants, unit, notes)
    frame = _to_one_grid(powers, step, notes)
    frame *= [WATTS.get(units[name], 1) / WATTS.get(unit, 1) for name in frame]
    guessed = [name for name in guessed if name in powers]
    counters = [plant.name for plant in plants if plant.is_counter_column]
    frame = drop_redundant_columns(frame, guessed, counters, notes, may_drop=may_drop)
    with_known_unit = [plant.name for plant in plants if plant.unit]
    notes.all += check_sizes(frame.quantile(_PEAK_QUANTILE), with_known_unit)

    attrs = FleetAttrs(
        unit=unit,
        units={name: units[name] for name in frame},
        labels={name: labels[name] for name in frame if name in labels},
        notes=notes.all,
    )
    if len(attrs["labels"]) == frame.shape[1]:
        attrs["label"] = next(iter(attrs["labels"].values()))
    return frame, attrs


def _gather_notes(plants: list[PlantReadings], notes: Notes) -> None:
    """Add the plants' notes to ``notes``: once if all plants share one, else by plant's name."""
    counts = Counter(note for plant in plants for note in set(plant.notes.all))
    for plant in plants:
        for note in plant.notes.all:
            notes.all.append(note if counts[note] == len(plants) else note.about(plant.name))
    notes.all[:] = dict.fromkeys(notes.all)
    turned = [plant for plant in plants if any(note.kind == "sign" for note in plant.notes.all)]
    guessed = [plant.name for plant in turned if plant.guessed]
    if guessed and len(turned) < len(plants):
        message = f"Unlike other plants, {quote(guessed, 20)} had negative production."
        advice = "Leave out a grid meter, which counts the others twice, and list a plant in sites."
        notes.add(f"{message} {advice}", loss=True, options="sites")


def _commonest(by_plant: dict[str, _Value]) -> tuple[_Value, list[str]]:
    """Return the commonest of the plants' values, and the names of the plants that have another."""
    commonest = Counter(by_plant.values()).most_common(1)[0][0]
    return commonest, [name for name, value in by_plant.items() if value != commonest]


def _common_step(powers: dict[str, pd.Series]) -> pd.Timedelta:
    """Return the time step that all plants share, or raise an error that suggests one."""
    steps = {name: power.index[1] - power.index[0] for name, power in powers.items()}
    step, others = _commonest(steps)
    if others:
        multiple = pd.Timedelta(int(np.lcm.reduce([steps[name].value for name in steps])))
        raise PlantFileError(
            f"{others[0]!r} has a step of {describe_step(steps[others[0]])}, and other plants of "
            f"{describe_step(step)}. Give step, such as '{multiple.total_seconds() / 60:g}min', to "
            "average all over it.",
            options="step",
        )
    return step


def _to_one_zone(
    powers: dict[str, pd.Series], timezone: str | datetime.tzinfo | None, notes: Notes
) -> dict[str, pd.Series]:
    """Return the plants' power converted to ``timezone``, or else to their commonest zone.

    Times without a zone stay as they are, and raise an error beside times with one.
    """
    zones = {name: power.index.tz for name, power in powers.items() if power.index.tz is not None}
    if not zones:
        return powers
    without_zone = [name for name in powers if name not in zones]
    if without_zone:
        raise PlantFileError(
            f"The times of {quote(without_zone)} have no zone, unlike those of "
            f"{next(iter(zones))!r}. Give timezone, or each plant's own in sites.",
            options="timezone sites",
        )
    zone_name, others = _commonest({name: str(zone) for name, zone in zones.items()})
    commonest_zone = next(zone for zone in zones.values() if str(zone) == zone_name)
    zone = parse_zone(timezone) or commonest_zone
    if others:
        notes.add(f"The plants' times came in several zones, and are now all in {zone}.")
    return {name: power.tz_convert(zone) for name, power in powers.items()}


def _without_stray_plants(
    powers: dict[str, pd.Series], guessed: list[str], step: pd.Timedelta, notes: Notes
) -> dict[str, pd.Series]:
    """Return the power without ``guessed`` plants of only some days, a year from the rest."""
    days = [power.index[:: max(DAY // step, 1)] for power in powers.values()]
    is_kept = without_strays(days[0].append(days[1:]), Notes())
    by_plant = dict(zip(powers, np.split(is_kept, np.cumsum(list(map(len, days)))), strict=False))
    strays = [name for name in guessed if name in powers and not by_plant[name].any()]
    if strays:
        message = f"Left out {quote(strays)}, whose rows are dated over a year from the rest"
        notes.add(f"{message}, such as {powers[strays[0]].index[0]}.", loss=True, kind="left_out")
    return {name: power for name, power in powers.items() if name not in strays}


def _to_one_label(
    powers: dict[str, pd.Series], labels: dict[str, str], step: pd.Timedelta, notes: Notes
) -> tuple[dict[str, pd.Series], dict[str, str]]:
    """Return power and labels by plant, with "start" times moved to "end" if both kinds occur.

    Otherwise a reading at its interval's start would show the other plants' future.
    """
    if not {"start", "end"} <= set(labels.values()):
        return powers, labels
    names = [name for name, label in labels.items() if label == "start"]
    moved = {name: powers[name].shift(freq=step) for name in names}
    notes.add(f"Moved the times of {quote(names)} to the ends of their steps, like the others.")
    return powers | moved, dict.fromkeys(labels, "end")


def _choose_unit(
    plants: list[PlantReadings], unit: str | None, notes: Notes
) -> tuple[str, dict[str, str]]:
    """Return the fleet's unit, which is ``unit`` or else the commonest, and each plant's own."""
    units = {plant.name: plant.unit or unit or "" for plant in plants}
    without_unit = [name for name in units if not units[name]]
    if without_unit and any(units.values()):
        verb = "states" if len(without_unit) == 1 else "state"
        raise PlantFileError(
            f"{quote(without_unit)} {verb} no unit, unlike other plants. Give unit, or each "
            "plant's own in sites.",
            options="unit sites",
        )
    unit = unit or _commonest(units)[0]
    for plant_unit in dict.fromkeys(units.values()):
        if plant_unit != unit:
            names = [name for name in units if units[name] == plant_unit]
            notes.add(f"Turned {quote(names)} from {plant_unit} into {unit}.")
    return unit, units


def _to_one_grid(powers: dict[str, pd.Series], step: pd.Timedelta, notes: Notes) -> pd.DataFrame:
    """Return a column for each plant, from the earliest time to the latest, with NaN for gaps."""
    phases = {name: pd.Timedelta(power.index[0].value) % step for name, power in powers.items()}
    phase, moved = _commonest(dict(sorted(phases.items(), key=lambda item: item[1])))
    moves = {name: (phase - phases[name] + step / 2) % step - step / 2 for name in moved}
    others = [name for name in moved if abs(moves[name]) > step / JITTER_PARTS]
    if others:
        raise PlantFileError(
            f"The times of {quote(others)} lie between those of the other plants. Give step, such "
            f"as '{step.total_seconds() / 60:g}min', and a timezone, to average all over it.",
            options="step",
        )
    if moved:
        seconds = max(map(abs, moves.values())).total_seconds()
        notes.add(f"Moved the times of {quote(moved)} by up to {seconds:g} s onto the grid.")
        powers = powers | {name: powers[name].shift(freq=moves[name]) for name in moved}
    start = min(power.index[0] for power in powers.values())
    end = max(power.index[-1] for power in powers.values())
    check_grid_size(len(powers), (start, end), step)
    length = (end - start) // step + 1
    values = np.full((len(powers), length), np.nan)
    for row, power in zip(values, powers.values(), strict=True):
        first = (power.index[0] - start) // step
        row[first : first + len(power)] = power.to_numpy()
    times = make_grid(start, length, step).as_unit("us").rename("time")
    return pd.DataFrame(values.T, times, pd.Index(list(powers), name="plant"), copy=False)
