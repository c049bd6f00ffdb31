"""The one scorer: what happened at each time, joined to the forecasts of any models.

Outcomes are judged with hindsight. They serve only for scoring, and no forecast sees them.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import infer_step, step_of
from pvdecomp._utils.typing import Integers
from pvdecomp._utils.validation import quote
from pvdecomp.data import clean, cleaned_peak, without_early_spikes
from pvdecomp.exceptions import CannotForecast, DataError
from pvdecomp.findings import gathered
from pvdecomp.plant import NO_ORDERS, History, Orders, SolarFeatures, delay_of, known_by, with_label
from pvdecomp.solar import day_types, is_daylight

from ._costs import SCHEDULE
from ._references import PHYSICAL_MODEL, REFERENCES
from ._result import BacktestResult, is_scored

_DAY_TYPES = ("sunny", "cloudy", "rainy")
_SEASONS = ("spring", "summer", "autumn", "winter")
_OPERATIONS = ("normal", "outage", "limit", "marked")
_NORMAL, _OUTAGE, _LIMIT, _MARKED = range(len(_OPERATIONS))

# Share of the peak up to which a disturbed plant counts as down, since a meter may show a trickle.
_MOST_POWER_IN_OUTAGE = 0.05
# Share of the peak from which the season's clear sky makes a disturbed time daylight, not twilight.
_LEAST_CLEAR_SKY_IN_OUTAGE = 0.1
# Share of the peak from which a new plant's reading is daylight, as in ``is_daylight``.
_LEAST_POWER_IN_DAYLIGHT = 0.01


@dataclass(frozen=True)
class Site:
    """What the scorer is told about a plant, besides its readings.

    Attributes
    ----------
    capacity : float or None
        In power's unit. Without one, errors are normalised by the cleaned peak.
    latitude : float or None
        Degrees north, which set the seasons. Without one, they are those of the north.
    timezone : str or None
        The zone of the local day, if it is not that of the times.
    unit : str
        Power's unit, or empty if it is unknown.
    exclude : str or None
        The frame's column that marks readings to be excluded.
    adapt : bool
        Whether the forecasts follow a plant that changes. Outages and limits are then judged by
        the plant as the whole frame shows it, and else as it was before the first origin.
    orders : Orders
        The limit and the availability under which the readings were made.
    label : str or None
        Where the readings' times stand in their intervals.
    """

    capacity: float | None = None
    latitude: float | None = None
    timezone: str | None = None
    unit: str = ""
    exclude: str | None = None
    adapt: bool = False
    orders: Orders = NO_ORDERS
    label: str | None = None


def score_forecasts(
    tables: Mapping[str, pd.DataFrame],
    outcomes: pd.DataFrame,
    site: Site,
    incumbents: pd.DataFrame | None = None,
    **details: Any,
) -> BacktestResult:
    """Join each model's forecasts to their outcomes, and return the result that scores them.

    Parameters
    ----------
    tables : dict of DataFrame
        The columns of ``predict``, by model name, with the model under test first. A model that
        has a reference's name counts as that reference.
    outcomes : DataFrame
        As from ``find_outcomes``. The names of its index are the columns to join on.
    site : Site
        The plant's capacity, unit and zone.
    incumbents : DataFrame, optional
        A column for each, with a row for each of the first model's. They become references, under
        the site's orders.
    **details
        Further attributes of the ``BacktestResult``, such as its ``findings``.
    """
    theirs = {} if incumbents is None else _tabulate_incumbents(incumbents, tables, outcomes, site)
    tables = {**tables, **theirs}
    forecasts = pd.concat(tables.values(), ignore_index=True)
    models = pd.Categorical(list(tables), categories=list(tables))
    forecasts.insert(0, "model", models.repeat([len(table) for table in tables.values()]))
    return BacktestResult(
        forecasts.join(outcomes, on=outcomes.index.names),
        capacity=site.capacity or cleaned_peak(outcomes["actual"]),
        capacity_source="given" if site.capacity else "peak",
        references=[name for name in (*REFERENCES, PHYSICAL_MODEL, *theirs) if name in tables],
        incumbents=list(theirs),
        unit=site.unit,
        timezone=site.timezone,
        **details,
    )


def check_names_of_incumbents(incumbents: Iterable[str], models: Iterable[str]) -> None:
    """Refuse an incumbent whose name is that of another row in the scores."""
    taken = {*models, *REFERENCES, PHYSICAL_MODEL, SCHEDULE}
    if clashes := [name for name in incumbents if name in taken]:
        raise DataError(
            f"The incumbent {quote(clashes)} has the name of a model in the scores. Rename it.",
            options="incumbents",
        )


def _tabulate_incumbents(
    incumbents: pd.DataFrame, tables: Mapping[str, pd.DataFrame], outcomes: pd.DataFrame, site: Site
) -> dict[str, pd.DataFrame]:
    """Return a table like the first model's for each incumbent that has a value to score."""
    check_names_of_incumbents(incumbents, tables)
    labels = next(iter(tables.values()))[["origin", "time", "lead"]]
    times = pd.DatetimeIndex(labels["time"])
    can_be_scored = is_scored(outcomes).reindex(times, fill_value=False).to_numpy()
    theirs = {}
    for name, column in incumbents.items():
        is_given = np.isfinite(column.to_numpy())
        if (is_given & can_be_scored).any():
            power = site.orders.apply(column.to_numpy(), times, step_of(labels), site.label)
            theirs[name] = labels.assign(forecast=power)[is_given]
    return theirs


def find_outcomes(
    frame: pd.DataFrame, site: Site, first_origin: pd.Timestamp | None, *, may_be_new: bool = False
) -> pd.DataFrame:
    """Return the measured power at each time of the frame, and the groups that scores can have.

    Parameters
    ----------
    frame : DataFrame
        A plant's ``power`` on a regular grid.
    site : Site
        The plant's settings.
    first_origin : Timestamp or None
        Outages and limits are looked for from this time on. With ``None``, or with too few days
        to know the plant by, all operation counts as normal.
    may_be_new : bool, default=False
        Whether any time with power counts as daylight, if the plant has too few days for a clear
        sky to tell daylight by.

    Returns
    -------
    DataFrame of shape (n_times, 5)
        By ``time``: the ``actual`` power, which is NaN for a faulty reading, whether it was
        ``daylight``, the day's ``weather`` type, the ``season`` and the plant's ``operation``.
    """
    with gathered():  # the forecasts have already warned of faulty readings
        history = None
        if first_origin is not None:
            with suppress(CannotForecast):
                history = _history_in_hindsight(frame, site, first_origin)
        judged = site.orders.judge(frame["power"], infer_step(frame.index), site.label)
        free_power = clean(judged.free_power.to_frame("power"), fill=False)[0]["power"]
        free_power = without_early_spikes(free_power)
        daylight = is_daylight(free_power)
        # A reading under an order is true, however flat.
        power = free_power.mask(judged.is_reduced, frame["power"].clip(lower=0))
        operation = np.where(judged.is_reduced, _MARKED, _NORMAL)
        if history is not None:
            rows = history.times.get_indexer(frame.index)  # -1 outside the history
            is_judged = (rows >= 0) & ~judged.is_reduced
            operation = np.where(is_judged, _operation_codes(history)[rows], operation)
            # A limit is no stuck sensor, and a long outage is no night.
            power = power.mask(operation == _LIMIT, history.measured[rows] * history.plant.peak)
            is_sun_up = history.seasonal[rows] > _LEAST_CLEAR_SKY_IN_OUTAGE
            daylight |= (operation != _NORMAL) & is_sun_up
        weather = day_types(power.mask(judged.is_reduced, free_power))
    if may_be_new and (history is None or history.plant.is_new):
        daylight |= power > _LEAST_POWER_IN_DAYLIGHT * cleaned_peak(power)
    columns = {
        "actual": power,
        "daylight": daylight,
        "weather": pd.Categorical(weather, _DAY_TYPES),
        "season": _seasons(frame.index, site.latitude),
        "operation": pd.Categorical.from_codes(operation, _OPERATIONS),
    }
    return pd.DataFrame(columns).rename_axis("time")


def _history_in_hindsight(frame: pd.DataFrame, site: Site, first_origin: pd.Timestamp) -> History:
    """Return the plant's cleaned history, which covers the first origin to the last reading."""
    features = SolarFeatures(1, timezone=site.timezone, exclude=site.exclude)
    frame = with_label(frame, site.label)
    features.fit(frame if site.adapt else known_by(first_origin, frame), **site.orders.keywords)
    delay = delay_of(frame)
    ends = [max(first_origin, frame.index[0] + delay), frame["power"].last_valid_index() + delay]
    _, pairs = next(features.pairs_at(frame, ends, orders=site.orders))
    return pairs.history


def _operation_codes(history: History) -> Integers:
    """Return the plant's state at each time of a history, as a position in ``_OPERATIONS``."""
    is_down = ~(history.measured > _MOST_POWER_IN_OUTAGE) & ~history.limits.binding
    cause = np.select(
        [history.marked | history.judged.may_be_held, is_down], [_MARKED, _OUTAGE], _LIMIT
    )
    return np.where(history.disturbed, cause, _NORMAL)


def _seasons(times: pd.DatetimeIndex, latitude: float | None) -> pd.Categorical:
    """Return each time's meteorological season: spring starts in March, or south in September."""
    is_south = latitude is not None and latitude < 0
    first_month_of_spring = 9 if is_south else 3
    return pd.Categorical.from_codes((times.month - first_month_of_spring) % 12 // 3, _SEASONS)
