"""Plants with their own units, zones and starts, as the columns of one table."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import MAX_GRID_LENGTH, describe_step, make_grid
from pvdecomp._utils.numbers import WATTS
from pvdecomp._utils.validation import quote
from pvdecomp._utils.zones import parse_zone
from pvdecomp.exceptions import PlantFileError
from pvdecomp.reading import Notes

from ._doubts import check_sizes, without_repeats
from ._plants import Meter


def align(meters: list[Meter], unit: str | None, timezone: Any, notes: Notes) -> pd.DataFrame:
    """Return the table, and add the plants' own notes to the fleet's."""
    if twice := [name for name, n in Counter(one.name for one in meters).items() if n > 1]:
        raise PlantFileError(
            f"Several plants are named {quote(twice)}. Rename them, or give the files as a dict by "
            "their plants' names."
        )
    _gather_notes(meters, notes)
    series = {one.name: one.power for one in meters if one.power is not None and len(one.power) > 1}
    if not series:
        raise PlantFileError("No plant has two readings. Export a longer period.")
    meters = [one for one in meters if one.name in series]
    step = _common_step(series)
    series = _in_one_zone(series, timezone, notes)
    labels = _with_one_label(series, meters, step, notes)
    unit, units = _common_unit(meters, unit, notes)
    frame = _on_one_grid(series, step)
    frame *= [WATTS.get(units[name], 1) / WATTS.get(unit, 1) for name in frame]
    frame = without_repeats(frame, [one.name for one in meters if one.guessed], notes)
    notes.all += check_sizes(frame.quantile(0.99), [one.name for one in meters if one.unit])
    frame.attrs = {"unit": unit, "units": {name: units[name] for name in frame}}
    frame.attrs["labels"] = labels = {name: labels[name] for name in frame if labels[name]}
    if len(labels) == frame.shape[1]:
        frame.attrs["label"] = next(iter(labels.values()))
    return frame


def _gather_notes(meters: list[Meter], notes: Notes) -> None:
    """Say once what holds for every plant."""
    counts = Counter(note for one in meters for note in set(one.notes.all))
    for one in meters:
        own = [n if counts[n] == len(meters) else n.about(one.name) for n in one.notes.all]
        notes.all += own
    notes.all[:] = dict.fromkeys(notes.all)


def _commonest(values: dict[str, Any]) -> tuple[Any, list[str]]:
    """Return the commonest value, and the plants that have another."""
    usual = Counter(values.values()).most_common(1)[0][0]
    return usual, [name for name, one in values.items() if one != usual]


def _common_step(series: dict[str, pd.Series]) -> pd.Timedelta:
    steps = {name: one.index[1] - one.index[0] for name, one in series.items()}
    step, others = _commonest(steps)
    if others:
        common = pd.Timedelta(int(np.lcm.reduce([one.value for one in steps.values()])))
        raise PlantFileError(
            f"{others[0]!r} has a step of {describe_step(steps[others[0]])}, and other plants of "
            f"{describe_step(step)}. Give step, such as '{common.total_seconds() / 60:g}min', to "
            "average all over it.",
            options="step",
        )
    return step


def _in_one_zone(series: dict[str, pd.Series], timezone: Any, notes: Notes) -> dict[str, pd.Series]:
    zones = {name: one.index.tz for name, one in series.items() if one.index.tz is not None}
    if not zones:
        return series
    if lacking := [name for name in series if name not in zones]:
        raise PlantFileError(
            f"The times of {quote(lacking)} have no zone, unlike those of {next(iter(zones))!r}. "
            "Give timezone, or each plant's own in sites.",
            options="timezone sites",
        )
    name, others = _commonest({plant: str(zone) for plant, zone in zones.items()})
    zone = parse_zone(timezone) or next(one for one in zones.values() if str(one) == name)
    if others:
        notes.add(f"The plants' times came in several zones, and are now all in {zone}.")
    return {name: one.tz_convert(zone) for name, one in series.items()}


def _with_one_label(
    series: dict[str, pd.Series], meters: list[Meter], step: pd.Timedelta, notes: Notes
) -> dict[str, str | None]:
    """Move times that start their step if others end theirs. They would show the others' future."""
    labels = {one.name: one.label for one in meters}
    if {"start", "end"} <= set(labels.values()):
        early = [name for name, label in labels.items() if label == "start"]
        series |= {name: series[name].shift(freq=step) for name in early}
        notes.add(f"Moved the times of {quote(early)} to the ends of their steps, like the others.")
        labels |= dict.fromkeys(early, "end")
    return labels


def _common_unit(meters: list[Meter], unit: str | None, notes: Notes) -> tuple[str, dict[str, str]]:
    units = {one.name: one.unit or unit or "" for one in meters}
    if any(units.values()) and (lacking := [name for name, own in units.items() if not own]):
        raise PlantFileError(
            f"{quote(lacking)} states no unit, unlike other plants. Give unit, or each plant's own "
            "in sites.",
            options="unit sites",
        )
    unit = unit or _commonest(units)[0]
    for other in dict.fromkeys(own for own in units.values() if own != unit):
        names = [name for name, own in units.items() if own == other]
        notes.add(f"Turned {quote(names)} from {other} into {unit}.")
    return unit, units


def _on_one_grid(series: dict[str, pd.Series], step: pd.Timedelta) -> pd.DataFrame:
    _, others = _commonest({name: one.index[0].value % step.value for name, one in series.items()})
    if others:
        raise PlantFileError(
            f"The times of {quote(others)} lie between those of the other plants. Give step, such "
            f"as '{step.total_seconds() / 60:g}min', and a timezone, to average all over it.",
            options="step",
        )
    start = min(one.index[0] for one in series.values())
    length = (max(one.index[-1] for one in series.values()) - start) // step + 1
    if length > MAX_GRID_LENGTH:
        raise PlantFileError(
            f"From {start}, the plants would fill {length:,} steps; the limit is "
            f"{MAX_GRID_LENGTH:,}. Give a longer step.",
            options="step",
        )
    values = np.full((len(series), length), np.nan)
    for row, one in zip(values, series.values(), strict=True):
        first = (one.index[0] - start) // step
        row[first : first + len(one)] = one.to_numpy()
    times = make_grid(start, length, step).as_unit("us").rename("time")
    return pd.DataFrame(values.T, times, pd.Index(list(series), name="plant"))
