"""The user's choices of how a comparison is scored, checked before any fit."""

import warnings
from collections.abc import Mapping
from typing import Any

from pvdecomp._utils.validation import as_names, check_choice, check_number, quote
from pvdecomp.data import check_capacity
from pvdecomp.exceptions import DataWarning
from pvdecomp.solar import is_daylight

from ._daylight import is_solar
from ._design import Design
from ._entries import Entry
from ._forecasters import is_forecaster
from ._periods import Period
from ._scores import DEFAULT_METRICS, METRICS, PERSISTENCE


def check_scoring(
    entries: dict[str, Entry],
    periods: dict[str, Period],
    design: Design,
    *,
    daylight: bool,
    reference: Any,
    metrics: Any,
    capacity: Any,
    mape_threshold: Any,
) -> dict[str, Any]:
    """Return these arguments of ``compare`` as the attributes of a ``Comparison``."""
    if str(reference) not in (PERSISTENCE, *entries):
        raise ValueError(
            f"reference must be one of {quote([PERSISTENCE, *entries])}, not {reference!r}. Give "
            'it among the models, as in {"smart": SmartPersistence()}, and name it here.'
        )
    if daylight:
        for name, period in periods.items():
            _require_daylight(name, period, design)
    plants = list(dict.fromkeys(period.plant for period in periods.values()))
    if capacity is None and len(plants) == 1:
        capacity = _capacity_of_forecasters(entries)
    capacities = _by_plant(capacity, "capacity", plants, above_zero=True)
    _check_capacities(capacities, periods)
    return {
        "daylight": bool(daylight),
        "reference": str(reference),
        "metrics": _chosen_metrics(metrics),
        "capacity": capacities,
        "mape_threshold": _by_plant(mape_threshold, "mape_threshold", plants, above_zero=False),
    }


def _chosen_metrics(metrics: Any) -> tuple[str, ...]:
    """Return the distinct names of the chosen scores, or the default ones for ``None``."""
    if metrics is None:
        return DEFAULT_METRICS
    names = as_names(metrics)
    for name in names or [""]:  # an empty list is refused too
        check_choice(name, "metrics", METRICS)
    return tuple(dict.fromkeys(names))


def _require_daylight(name: str, period: Period, design: Design) -> None:
    """Refuse a period whose daylight cannot be told, or whose test has none."""
    if not is_solar(period.whole):
        raise ValueError(
            "daylight=True needs solar power or irradiance with a DatetimeIndex, at a step of up "
            f"to 3 hours. {design.target!r} in {name!r} shows no nights. Leave daylight out."
        )
    test = period.frame[design.target].iloc[design.test_positions(period.frame)[0] :].dropna()
    if not is_daylight(period.whole)[test.index].any():
        raise ValueError(f"The test of {name!r} has no reading in daylight. Raise test_size.")


def _check_capacities(capacities: dict[str, float], periods: dict[str, Period]) -> None:
    """Refuse a capacity that seems to be in another unit, and warn of one that is too low."""
    series_by_plant = {period.plant: period.whole for period in periods.values()}
    for plant, capacity in capacities.items():
        where = f"{plant}: " if len(series_by_plant) > 1 else ""
        try:
            exceeded = check_capacity(series_by_plant[plant].to_numpy(), capacity)
        except ValueError as error:
            remedy = " Several plants take a dict of capacities." if where else ""
            raise ValueError(f"{where}{error}{remedy}") from None
        if exceeded:
            message = f"{where}{exceeded.message} Normalised scores are still relative to it."
            warnings.warn(message, DataWarning, stacklevel=4)


def _capacity_of_forecasters(entries: dict[str, Entry]) -> float | None:
    """Return the capacity that the forecasters state, or ``None`` unless they state just one."""
    stated = {model.capacity for model, _ in entries.values() if is_forecaster(model)} - {None}
    return stated.pop() if len(stated) == 1 else None


def _by_plant(value: Any, name: str, plants: list[str], *, above_zero: bool) -> dict[str, float]:
    """Return a number for each plant, from one for all or a dict of them. ``None`` gives none."""
    if value is None:
        return {}
    given = value if isinstance(value, Mapping) else dict.fromkeys(plants, value)
    for plant, number in given.items():
        check_choice(str(plant), f"A key of {name}", plants)
        check_number(number, name, above=above_zero)
    return {str(plant): float(number) for plant, number in given.items()}
