"""The table of format 1, whose columns had an order and no names."""

import numpy as np

from pvdecomp._utils.series import delay, row_mean, row_quantile, trailing_sum
from pvdecomp._utils.typing import Floats
from pvdecomp.exceptions import DataError
from pvdecomp.plant import (
    CLEAR_SKY,
    DIM,
    NEWEST_READINGS,
    RECENT_DAYS,
    USUAL_INDEX,
    WEATHER_FORECAST,
    Column,
    History,
    Pairs,
    SolarFeatures,
    WeatherColumn,
)


class Format1Features(SolarFeatures):
    """``SolarFeatures`` with those columns."""

    def _define_columns(self, history: History) -> dict[str, Column]:
        if history.forecasts.shift.any():
            raise DataError("A model of format 1 takes no runs with issue times. Fit it again.")
        return _Columns(history).named()


def _at_origin(values: Floats, source: str = NEWEST_READINGS) -> Column:
    return Column(source, lambda pairs: values[pairs.origins])


def _at_target(values: Floats, source: str = WEATHER_FORECAST) -> Column:
    return Column(source, lambda pairs: values[pairs.targets])


def _curve(values: Floats, source: str) -> Column:
    return Column(source, lambda pairs: pairs.as_index(values[pairs.curve_positions]))


def _over_clear_sky(values: Floats, source: str) -> Column:
    return Column(source, lambda pairs: pairs.as_index(values[pairs.targets]))


class _Columns:
    """Four columns, then indices at the origin, the ridge's other inputs, and the trees' own."""

    def __init__(self, history: History) -> None:
        self.history = history
        self.first = [
            Column(CLEAR_SKY, lambda p: p.leads),
            Column(CLEAR_SKY, lambda p: p.clear_sky),
        ]
        self.first.append(_at_origin(history.clear_sky, CLEAR_SKY))
        self.indices: list[Column] = []
        self.linear: list[Column] = []
        self.other: list[Column] = []
        self._add_power()
        self._add_curves()
        for column in history.plant.weather:
            given = history.forecasts.values if column.known_ahead else history.weather
            (self._add_irradiance if column.follows_sun else self._add_weather)(
                column, given[column.name]
            )

    def named(self) -> dict[str, Column]:
        columns = [*self.first, *self.indices, *self.linear, *self.other]
        return {f"column {k}": column for k, column in enumerate(columns)}

    def _add_power(self) -> None:
        history, steps = self.history, self.history.plant.steps
        power, clear_sky = history.power, history.clear_sky
        now, hour = history.index(power, clear_sky), history.index(power, clear_sky, steps(1))
        three, eight, day, days = (
            history.index(power, clear_sky, steps(h)) for h in (3, 8, 24, 72)
        )
        self.first.append(_at_origin(np.where(np.isnan(day), USUAL_INDEX, day), RECENT_DAYS))
        lately = np.array([delay(now, lag) for lag in range(0, steps(2), history.smoothing_steps)])
        self.indices += [
            *map(_at_origin, (now, hour, three)),
            _at_origin(eight, RECENT_DAYS),
            _at_origin(days, RECENT_DAYS),
        ]
        self.indices += map(
            _at_origin,
            (delay(now, 1), delay(now, 2), np.fmax.reduce(lately), np.fmin.reduce(lately)),
        )
        if history.smoothing_steps > 1:
            self.indices.append(
                _at_origin(history.index(power, clear_sky, history.smoothing_steps))
            )
        surprise = np.abs(power - delay(now, 1) * clear_sky)
        self.linear += [
            _at_origin(history.index(surprise, clear_sky, steps(h))) for h in (1, 3, 24)
        ]
        self.other.append(_at_origin(now - hour))
        broken = 3 * history.index(surprise, clear_sky, steps(2))
        bends = [(now - day) * broken, (now - hour) * broken]
        bends += [np.maximum(excess, 0) for excess in (now - 1, hour - 1, 0.4 - now, 0.3 - day)]
        self.linear += map(_at_origin, bends)

    def _add_curves(self) -> None:
        history, before = self.history, self.history.earlier_power
        shapes = [before[:, 0], row_mean(before[:, :7]), np.fmax.reduce(before[:, :3], axis=1)]
        shapes += [np.fmax.reduce(before, axis=1), row_quantile(before[:, :14], 0.5)]
        for shape in shapes:
            known = np.where(np.isnan(shape), history.clear_sky, shape)
            self.linear.append(_curve(history.earlier.smooth(known), RECENT_DAYS))
        self.linear.append(
            _curve(np.gradient(history.clear_sky) * history.plant.steps(0.25), CLEAR_SKY)
        )
        self.linear.append(_at_target(2 * np.pi * history.from_noon, CLEAR_SKY))
        if history.sun_height is not None:
            height = np.maximum(history.sun_height, 0)
            usual = row_mean(history.days_before(height, 21))
            self.linear.append(
                _at_target(np.clip((height - usual) / (usual + 0.1), -1, 1), CLEAR_SKY)
            )
            self.other += [_at_target(height, CLEAR_SKY), _over_clear_sky(height, CLEAR_SKY)]

    def _add_irradiance(self, column: WeatherColumn, values: Floats) -> None:
        history, steps = self.history, self.history.plant.steps
        values = values / column.scale
        values = np.where((values > -0.1) & (values < 5), np.maximum(values, 0), np.nan)
        earlier = history.earlier.values(values)
        curve = history.earlier.curve(earlier)
        now = history.index(values, curve)
        if not column.known_ahead:
            at_dawn = np.clip(values / np.where(curve > 0.002, curve, np.nan), 0, 2)
            self.indices += map(_at_origin, (now, history.index(values, curve, steps(1)), at_dawn))
            self.linear.append(_at_origin(now - delay(now, 1)))
            self.other.append(_at_origin(history.index(values, history.clear_sky)))
            return
        lately = history.index(values, curve, steps(3))
        past = (
            now,
            lately,
            history.index(values, curve, steps(24)),
            history.index(history.power, values, steps(72)),
        )
        self.indices += [_at_origin(index, WEATHER_FORECAST) for index in past]
        best = history.earlier.smooth(np.fmax.reduce(earlier, axis=1))
        clearness = history.index(values, best) - USUAL_INDEX
        self.linear += map(_at_target, (now - USUAL_INDEX, clearness, clearness**2))
        both = [values, np.where(np.isnan(values), 0.0, curve)]
        totals = np.array([trailing_sum(series, len(series)) for series in both])

        def around_target(pairs: Pairs) -> Floats:
            stop = np.minimum(pairs.targets + steps(2), pairs.last_targets)
            light, clear = totals[:, stop] - totals[:, np.maximum(pairs.targets - steps(2) - 1, 0)]
            return np.clip(light / np.where(clear > DIM, clear, np.nan), 0, 2) - USUAL_INDEX

        self.linear.append(Column(WEATHER_FORECAST, around_target))
        self.other.append(_over_clear_sky(values, WEATHER_FORECAST))
        self.other.append(
            Column(WEATHER_FORECAST, lambda pairs: now[pairs.targets] - lately[pairs.origins])
        )

    def _add_weather(self, column: WeatherColumn, values: Floats) -> None:
        history = self.history
        values = (values - column.mean) / column.scale
        values = np.where(np.abs(values) < 6, values, np.nan)
        anomaly = np.clip(values - row_mean(history.days_before(values, 7)), -1.5, 1.5)
        trend = anomaly - delay(anomaly, history.plant.steps(3))
        if column.known_ahead:
            self.linear += [_at_target(anomaly), _at_target(trend)]
            self.other.append(_at_target(values))
        else:
            self.other += [_at_origin(anomaly), _at_origin(trend)]
