"""Checking what a fleet is given: its power, its sites, and the arguments that may be by plant."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import check_times, describe_time
from pvdecomp._utils.numbers import WATTS, power_unit
from pvdecomp._utils.validation import check_choice, quote
from pvdecomp.data import SITE_NUMBERS, as_sites, check_names
from pvdecomp.exceptions import CannotForecast, DataError
from pvdecomp.findings import Finding, warn_of
from pvdecomp.plant import LABELS, Orders, Plant, delay_steps, in_zone, with_label


def check_power(power: Any, timezone: str | None) -> pd.DataFrame:
    """Return a fleet's power as a float column for each plant, in time order and in the zone.

    Infinite readings become NaN, with a warning.
    """
    if not isinstance(power, pd.DataFrame) or not isinstance(power.index, pd.DatetimeIndex):
        raise TypeError(
            "A fleet's power must be a DataFrame with a DatetimeIndex and a column for each "
            "plant, as read_fleet returns it."
        )
    if power.columns.nlevels > 1 or power.columns.map(str).has_duplicates or not power.shape[1]:
        raise DataError("Each plant needs one column, with a name of its own.")
    if texts := [name for name, dtype in power.dtypes.items() if dtype.kind not in "iuf"]:
        raise DataError(
            f"{quote(texts)} holds no power. Give a column of numbers for each plant; read_fleet "
            "makes those from a long table."
        )
    power = pd.DataFrame(power.to_numpy(float, na_value=np.nan), power.index, power.columns)
    is_infinite = np.isinf(power)
    if is_infinite.any(axis=None):
        first_times = is_infinite.idxmax()[is_infinite.any()].map(describe_time)
        action = "Such readings are taken as missing."
        warn_of(
            Finding("infinite", f"The power is infinite, first at {time}.", action, plant=name)
            for name, time in first_times.items()
        )
        power = power.mask(is_infinite)
    power = in_zone(power, timezone)
    check_times(power.index)
    return power if power.index.is_monotonic_increasing else power.sort_index()


def plant_frame(power: pd.DataFrame, name: Any, label: str | None = None) -> pd.DataFrame:
    """Return one plant of a fleet as a frame with the single column ``power``, and any label."""
    return with_label(pd.DataFrame({"power": power[name].to_numpy()}, power.index), label)


def as_in_training(
    power: pd.DataFrame, reading: dict[str, Any], trained: dict[str, Any], step: pd.Timedelta
) -> tuple[pd.DataFrame, str | None]:
    """Return the power with its times labelled as in training, and that label. Refuse another unit.

    ``reading`` and ``trained`` are the reader's ``attrs`` of this power and of the training's.
    """
    unit = reading.get("unit")
    if unit and trained["unit"] and unit != trained["unit"]:
        raise DataError(
            f"The power is in {unit}, but was in {trained['unit']} in training. Read it with that "
            "unit.",
            options="unit",
        )
    # The reader shifts a plant's times only to match other plants' labels, which vary by call.
    labels = labels_by_plant(power, reading)
    trained_labels = trained["labels"] or {}
    for change, shift in ((("end", "start"), step), (("start", "end"), -step)):
        names = [name for name in power if (trained_labels.get(name), labels.get(name)) == change]
        if names:
            parts = [power.drop(columns=names), power[names].shift(freq=shift)]
            power = pd.concat(parts, axis=1, sort=True)[power.columns]
            labels |= dict.fromkeys(names, change[0])
    learnt = {name: trained_labels[name] for name in power if name in trained_labels}
    return power, common_label(power, learnt | labels)


def labels_by_plant(power: pd.DataFrame, reading: dict[str, Any]) -> dict[Any, str]:
    """Return the label of each plant for which the ``attrs`` of a fleet's power state one."""
    if reading.get("label"):
        return dict.fromkeys(power, reading["label"])
    return dict(reading.get("labels") or {})


def common_label(power: pd.DataFrame, labels: dict[Any, str]) -> str | None:
    """Return the label of all plants. If they differ, it is one by which none is read too early."""
    stated = [labels.get(name) for name in power]
    for label in filter(None, stated):
        check_choice(label, "label", LABELS)
    return stated[0] if len(set(stated)) == 1 else next(filter(delay_steps, stated), None)


def check_sites(sites: Any, power: Any) -> dict[str, dict[str, float]]:
    """Return each plant's coordinates, and its capacity in power's unit, by its name as text."""
    table = as_sites(sites)
    reading = getattr(power, "attrs", {})
    names = list(map(str, getattr(power, "columns", ())))
    if len(table) and names and not table.index.isin(names).any():
        message = f"sites lists {quote(table.index)}, but the plants are {quote(names)}."
        raise DataError(message, options="sites")
    units = reading.get("units", {}) | table.get("unit", pd.Series()).dropna().to_dict()
    table = table.reindex(columns=list(SITE_NUMBERS)).astype(float)
    if unit := reading.get("unit"):
        watts = [WATTS[power_unit(units.get(name, unit))] for name in table.index]
        table["capacity"] *= np.array(watts, float) / WATTS[unit]
    else:
        stated = dict.fromkeys(power_unit(units[name]) for name in names if units.get(name))
        if len(stated) > 1:
            message = f"sites gives the plants different units, {quote(stated)}."
            action = "Only read_fleet converts them. Power and capacities are taken as they are."
            warn_of([Finding("unit", message, action, options=("sites",))])
    return {name: row.dropna().to_dict() for name, row in table.iterrows()}


def by_plant(given: Any, names: list[Any], argument: str) -> dict[Any, Any]:
    """Return each plant's value of an argument that is given once for all, or by plant.

    By plant is a dict, a Series by name, or a table with a column or index level ``plant``. A
    plant that it does not list gets ``None``.
    """
    if isinstance(given, pd.DataFrame) and "plant" in given:
        given = given.set_index("plant", append=True)
    if isinstance(given, pd.DataFrame) and "plant" in given.index.names:
        given = {name: rows.droplevel("plant") for name, rows in given.groupby(level="plant")}
    if isinstance(given, pd.Series) and given.index.map(str).isin(list(map(str, names))).any():
        given = given.dropna().to_dict()
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, given)
    values = {str(name): value for name, value in given.items()}
    if values and not values.keys() & set(map(str, names)):
        raise DataError(
            f"{argument} is given for {quote(values)}, but the plants are {quote(names)}.",
            options=argument,
        )
    warn_of(check_names(values, names, argument))
    return {name: values.get(str(name)) for name in names}


def orders_by_plant(limit: Any, availability: Any, names: list[Any]) -> dict[Any, Orders]:
    """Return each plant's checked orders. A table may also have a column for each plant."""
    schedules = {}
    for argument, given in {"limit": limit, "availability": availability}.items():
        if isinstance(given, pd.DataFrame) and "plant" not in [*given, *given.index.names]:
            given = given.set_index("time") if "time" in given else given
            given = given[argument] if list(given) == [argument] else dict(given.items())
        schedules[argument] = by_plant(given, names, argument)
    orders = {}
    for name in names:
        own = {argument: schedules[argument][name] for argument in schedules}
        is_shared = own["limit"] is limit and own["availability"] is availability
        with naming_plant(None if is_shared else name):
            orders[name] = Orders.of(**own)
    return orders


def free_power(
    power: pd.DataFrame,
    orders: Mapping[Any, Orders],
    plants: Mapping[Any, Plant],
    label: str | None,
) -> pd.DataFrame:
    """Return regular readings as they would be without the orders, or NaN where that is unknown.

    It is what a plant may tell its neighbours. ``plants`` has each column's measurement.
    """
    power = power.copy()
    for name in [name for name in power if orders.get(name)]:
        power[name] = orders[name].judge_for(power[name], plants[name], label).free_power
    return power


def choose_plants(names: list[Any], plants: Any) -> list[Any]:
    """Return the names that the argument ``plants`` asks for, or all, in the columns' order."""
    if plants is None:
        return names
    wanted = set(map(str, plants if pd.api.types.is_list_like(plants) else [plants]))
    unknown = wanted - set(map(str, names))
    if unknown or not wanted:
        raise DataError(f"plants must be among {quote(names)}, unlike {quote(sorted(unknown))}.")
    return [name for name in names if str(name) in wanted]


@contextmanager
def naming_plant(name: Any, arguments: Collection[str] = ()) -> Iterator[None]:
    """Add a plant's name to an error that stops the whole fleet. ``None`` names no plant.

    A ``CannotForecast`` stops the fleet too if its remedy is one of the user's ``arguments``.
    """
    note = f"This came up for the plant {name!r}."
    try:
        yield
    except CannotForecast as error:
        if not set(error.options) & set(arguments):
            raise
        wrong_argument = DataError(*error.args, options=" ".join(error.options))
        wrong_argument.add_note(note)
        raise wrong_argument from None
    except (TypeError, ValueError) as error:
        if name is not None:
            error.add_note(note)
        raise
