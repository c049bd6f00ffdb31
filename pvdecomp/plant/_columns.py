"""The table's columns. Each has a name, a source, and a rule that reads it for some pairs.

A saved model picks its columns by name. So never change what a name means: add another.
"""

import math
from collections.abc import Callable

import numpy as np

from pvdecomp._utils.series import (
    delay,
    last_true,
    row_mean,
    row_quantile,
    trailing_max,
    trailing_sum,
)
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.lags import lag_name

from ._history import DIM, USUAL_INDEX, History
from ._pairs import FORECAST, NEWEST, RECENT, SKY, Column, Pairs, Reader
from ._plant import WeatherColumn

_NEWEST_HOURS = 3
# The newest index gives way to the last day's, and that to the usual one, over these hours.
_DAMPING_HOURS, _DAY_LASTS_HOURS = 3, 12


def define_columns(history: History, lags: int) -> dict[str, Column]:
    """Return the columns in the table's order. ``SolarFeatures`` documents them."""
    now = history.index(history.power, history.clear_sky)
    # The error of holding the index for one step, which is large under broken clouds.
    surprise = np.abs(history.power - delay(now, 1) * history.clear_sky)
    columns = _sky(history) | _newest(history, lags, now, surprise) | _recent(history, surprise)
    for weather in history.plant.weather:
        if weather.known_ahead:
            columns |= (_forecast_light if weather.follows_sun else _forecast)(history, weather)
        else:
            columns |= (_measured_light if weather.follows_sun else _measured)(history, weather)
    return columns


def _at_origin(source: str, series: dict[str, Floats]) -> dict[str, Column]:
    def reader(values: Floats) -> Reader:
        return lambda pairs: values[pairs.origins]

    return {name: Column(source, reader(values)) for name, values in series.items()}


def _sky(history: History) -> dict[str, Column]:
    slope = np.gradient(history.clear_sky) * history.plant.steps(0.25)
    readers: dict[str, Reader] = {
        "lead": lambda p: p.leads,
        "hours_ahead": lambda p: p.hours_ahead,
        "lead_factor": lambda p: p.lead_factor,
        "clear_sky": lambda p: p.clear_sky,
        "clear_sky_at_origin": lambda p: history.clear_sky[p.origins],
        "clear_sky_slope": lambda p: p.as_index(slope[p.curve_positions]),
        "seasonal_clear_sky": lambda p: p.as_index(history.seasonal[p.targets]),
        "sun_height": lambda p: history.sun[2, p.targets],
        "sun_north": lambda p: history.sun[1, p.targets],
        "hour_angle": lambda p: 2 * np.pi * history.from_noon[p.targets],
    }
    return {name: Column(SKY, read) for name, read in readers.items()}


def _newest(history: History, lags: int, now: Floats, surprise: Floats) -> dict[str, Column]:
    steps, power, clear_sky = history.plant.steps, history.power, history.clear_sky
    extremes = np.array([trailing_max(now, steps(2)), -trailing_max(-now, steps(2))])
    highest, lowest = np.where(np.isfinite(extremes), extremes, np.nan)
    unseen = trailing_sum(np.isnan(power) * (clear_sky > DIM), steps(_NEWEST_HOURS))
    series = {
        "index_now": now,
        "index_1h": history.index(power, clear_sky, steps(1)),
        "index_3h": history.index(power, clear_sky, steps(3)),
        "index_highest_2h": highest,
        "index_lowest_2h": lowest,
        "index_change": now - delay(now, 1),
        "index_change_before": delay(now, 1) - delay(now, 2),
        "variability_now": history.index(surprise, clear_sky),
        "variability_1h": history.index(surprise, clear_sky, steps(1)),
        "variability_3h": history.index(surprise, clear_sky, steps(3)),
        "power_now": power,
        "share_missing": unseen / steps(_NEWEST_HOURS),
    }
    if history.reach > 1:
        series["index_15min"] = history.index(power, clear_sky, history.reach)
    columns = _at_origin(NEWEST, series)
    columns["share_missing"].blank = 1.0
    day = np.nan_to_num(history.index(power, clear_sky, steps(24)), nan=USUAL_INDEX)

    def damped(pairs: Pairs) -> Floats:
        lasting = np.exp(-pairs.hours_ahead / _DAMPING_HOURS)
        today = np.exp(-((pairs.hours_ahead / _DAY_LASTS_HOURS) ** 2))
        level = USUAL_INDEX + today * (day[pairs.origins] - USUAL_INDEX)
        return lasting * history.recent_index[pairs.origins] + (1 - lasting) * level

    columns["damped_persistence"] = Column(NEWEST, damped, USUAL_INDEX)

    def lag(k: int) -> Column:
        source = NEWEST if k < steps(_NEWEST_HOURS) else RECENT
        return Column(
            source, lambda p: history.recent_index[np.maximum(p.origins - k, 0)], USUAL_INDEX
        )

    return {lag_name("power", k): lag(k) for k in range(lags)} | columns


def _recent(history: History, surprise: Floats) -> dict[str, Column]:
    steps, power, clear_sky = history.plant.steps, history.power, history.clear_sky
    before = history.earlier_power
    series = {
        f"index_{hours}h": history.index(power, clear_sky, steps(hours)) for hours in (8, 24, 72)
    }
    series["variability_24h"] = history.index(surprise, clear_sky, steps(24))
    columns = _at_origin(RECENT, series)
    shapes = {
        "yesterday": before[:, 0],
        "mean_7d": row_mean(before[:, :7]),
        "best_3d": np.fmax.reduce(before[:, :3], axis=1),
        "best_21d": np.fmax.reduce(before, axis=1),
        "median_14d": row_quantile(before[:, :14], 0.5),
        "mean_21d": row_mean(before),
    }

    def add(name: str, shape: Floats) -> None:
        curve = history.earlier.smooth(np.where(np.isnan(shape), clear_sky, shape))
        relative = np.clip(curve / np.maximum(clear_sky, DIM), 0, 3)
        positions = _shape_positions(history, shape)
        columns[f"shape_{name}"] = Column(RECENT, lambda p: relative[positions(p)], None)
        if name != "yesterday":
            columns[f"persistence_{name}"] = _persistence(history, curve, positions)

    for name, shape in shapes.items():
        add(name, shape)
    columns["persistence_seasonal"] = _persistence(
        history, history.seasonal, lambda p: p.curve_positions
    )
    return columns


def _shape_positions(history: History, shape: Floats) -> Callable[[Pairs], Integers]:
    """Return the function that says where in a shape each pair's target is read.

    A shape's gaps are filled from the clear sky, and so are smoothed twice. At steps of under 15
    minutes, that draws on readings just after the origin if the lead is almost whole days. Such
    pairs read the shape a day earlier.
    """
    if history.reach == 1:
        return lambda pairs: pairs.curve_positions
    steps_per_day = history.plant.steps_per_day
    last_gap = last_true(np.isnan(shape))

    def positions(pairs: Pairs) -> Integers:
        usual = pairs.curve_positions
        gap = last_gap[np.minimum(usual + history.reach, len(history) - 1)]
        newest_reading = gap + history.reach - math.floor(steps_per_day)
        return np.where(newest_reading > pairs.origins, usual - math.ceil(steps_per_day), usual)

    return positions


def _persistence(history: History, curve: Floats, positions: Callable[[Pairs], Integers]) -> Column:
    """Carry the newest power along another curve than the clear sky, as a change of index."""
    now, own = (history.index(history.power, one) for one in (history.clear_sky, curve))

    def read(pairs: Pairs) -> Floats:
        carried = pairs.as_index(own[pairs.origins] * curve[positions(pairs)])
        return np.clip(carried - now[pairs.origins], -0.5, 0.5)

    return Column(NEWEST, read)


def _light(values: Floats, weather: WeatherColumn) -> Floats:
    scaled = values / weather.scale
    return np.where((scaled > -0.1) & (scaled < 5), np.maximum(scaled, 0), np.nan)


def _standardised(values: Floats, weather: WeatherColumn) -> Floats:
    scaled = (values - weather.mean) / weather.scale
    return (
        np.clip(scaled, -6, 6) if weather.known_ahead else np.where(abs(scaled) < 6, scaled, np.nan)
    )


def _measured_light(history: History, weather: WeatherColumn) -> dict[str, Column]:
    values = _light(history.weather[weather.name], weather)
    curve = history.earlier.curve(history.earlier.values(values))
    now, hour = history.index(values, curve), history.index(values, curve, history.plant.steps(1))
    # A sensor sees a cloud a little before or after the array as a whole does.
    lead = now - history.index(history.power, history.clear_sky)
    usual = hour - history.index(history.power, history.clear_sky, history.plant.steps(1))
    series = {
        "index_now": now,
        "index_1h": hour,
        "index_change": now - delay(now, 1),
        "mismatch": lead - usual,
        # Before the plant wakes, the first light already tells of the sky.
        "index_dawn": np.clip(values / np.where(curve > 0.002, curve, np.nan), 0, 2),
        "over_clear_sky": history.index(values, history.clear_sky),
    }
    return _at_origin(NEWEST, {f"measured_{weather.name}_{k}": one for k, one in series.items()})


def _measured(history: History, weather: WeatherColumn) -> dict[str, Column]:
    values = _standardised(history.weather[weather.name], weather)
    anomaly = np.clip(values - row_mean(history.days_before(values, 7)), -1.5, 1.5)
    series = {"anomaly": anomaly, "trend": anomaly - delay(anomaly, history.plant.steps(3))}
    return _at_origin(NEWEST, {f"measured_{weather.name}_{k}": one for k, one in series.items()})


def _mean_around(history: History, values: Floats, weights: Floats, hours: float) -> Reader:
    """Average a forecast both ways from the target, since its clouds are often early or late.

    The mean starts no earlier than the origin and stops at the last lead, so a forecast need not
    be given for any other time.
    """
    reach = history.plant.steps(hours) if hours else 0
    known = np.where(np.isnan(values), 0.0, weights)
    totals = np.pad([trailing_sum(one, len(one)) for one in (values, known)], ((0, 0), (1, 0)))

    def read(pairs: Pairs) -> Floats:
        shift = history.forecasts.shift[pairs.origins]
        first = np.maximum(pairs.targets - reach, pairs.origins)
        last = np.minimum(pairs.targets + reach, pairs.last_targets)
        total, weight = totals[:, shift + last + 1] - totals[:, shift + first]
        return total / np.where(weight > DIM, weight, np.nan)

    return read


def _shifted(history: History, values: Floats, hours: int) -> Reader:
    steps = int(np.sign(hours)) * history.plant.steps(abs(hours))

    def read(pairs: Pairs) -> Floats:
        times = np.clip(pairs.targets + steps, pairs.origins, pairs.last_targets)
        return values[history.forecasts.shift[pairs.origins] + times]

    return read


def _forecast_light(history: History, weather: WeatherColumn) -> dict[str, Column]:
    forecasts, values = history.forecasts, _light(history.forecasts.values[weather.name], weather)
    assert weather.seasonal is not None
    curve = weather.seasonal.at(history.sun)[forecasts.grid_positions]
    values = np.minimum(values, 2 * curve + DIM)
    index = history.index(values, curve)
    at_target, now = _shifted(history, values, 0), history.index(history.power, history.clear_sky)

    def at_origin(pairs: Pairs) -> Floats:
        return index[forecasts.shift[pairs.origins] + pairs.origins]

    readers: dict[str, Reader] = {
        "": at_target,
        "_over_clear_sky": lambda p: p.as_index(at_target(p)),
        "_index": _shifted(history, index, 0),
        "_index_before": _shifted(history, index, -1),
        "_index_after": _shifted(history, index, 1),
        "_index_3h": _mean_around(history, values, curve, 1.5),
        "_index_7h": _mean_around(history, values, curve, 3),
        "_index_13h": _mean_around(history, values, curve, 6),
        "_error_now": lambda p: at_origin(p) - now[p.origins],
    }
    return {f"forecast_{weather.name}{k}": Column(FORECAST, read) for k, read in readers.items()}


def _forecast(history: History, weather: WeatherColumn) -> dict[str, Column]:
    values = _standardised(history.forecasts.values[weather.name], weather)
    if weather.fills:  # the model has met its absence only when there was no weather at all
        vital = [history.forecasts.values[name] for name in history.plant.vital_weather]
        values = np.where(np.isnan(values) & ~np.isnan(vital).any(axis=0), 0.0, values)
    before, after = _shifted(history, values, -1), _shifted(history, values, 1)
    readers: dict[str, Reader] = {
        "": _shifted(history, values, 0),
        "_7h": _mean_around(history, values, np.ones(len(values)), 3),
        "_trend": lambda p: after(p) - before(p),
    }
    return {f"forecast_{weather.name}{k}": Column(FORECAST, read) for k, read in readers.items()}
