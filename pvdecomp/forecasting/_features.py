"""The inputs of the default model and of the intervals: one row for each origin and lead."""

import numpy as np

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.solar._trailing import delay, row_mean, row_quantile, trailing_sum

from ._history import CLEAR_SKY_DAYS, DIM, USUAL_INDEX, History
from ._plant import WeatherColumn

# The first columns of every table.
LEAD, CLEAR_SKY, CLEAR_SKY_AT_ORIGIN, DAY_INDEX = range(4)
# The indices that come first: of the newest step, hour and three hours.
MAIN_INDICES = 3


class Features:
    """Series that rows are gathered from, in three groups that follow the first four columns.

    ``indices`` are clear-sky indices at the origin. ``linear`` holds what else a linear model
    can use, and ``other`` what only trees can. Saved models depend on this order.
    """

    def __init__(self, history: History, last_lead: int) -> None:
        self.history, self.last_lead = history, last_lead
        self.indices: list[Floats] = []
        # Each entry says where its series is read: at the origin, at the target, or as a curve.
        self.linear: list[tuple[str, Floats]] = []
        self.other: list[tuple[str, Floats]] = []
        self._add_power()
        self._add_curves()
        for column in history.plant.weather:
            (self._add_irradiance if column.follows_sun else self._add_weather)(column)

    @property
    def n_linear(self) -> int:
        """The number of leading columns that a linear model uses."""
        return 4 + len(self.indices) + len(self.linear)

    def rows(self, origins: Integers, leads: Integers) -> Floats:
        """Return shape (n_rows, n_features), with NaN where something is unknown."""
        history, targets = self.history, origins + leads
        curves = history.curve_positions(origins, leads)
        clear_sky = history.clear_sky_at(origins, leads)
        divisor = np.maximum(clear_sky, DIM)
        readers = {
            "origin": lambda series: series[origins],
            "target": lambda series: series[targets],
            "around target": lambda series: self._index_around(series, origins, targets),
            "change": lambda series: series[0][targets] - series[1][origins],
            "curve": lambda series: np.clip(series[curves] / divisor, -3, 3),
            "target over curve": lambda series: np.clip(series[targets] / divisor, 0, 3),
        }
        series = [("origin", index) for index in self.indices] + self.linear + self.other
        table = np.empty((4 + len(series), len(origins)), np.float32)
        table[:4] = leads, clear_sky, history.clear_sky[origins], self._day_index[origins]
        for row, (place, values) in zip(table[4:], series, strict=True):
            row[:] = readers[place](values)
        return np.ascontiguousarray(table.T)

    def _index_around(self, totals: Floats, origins: Integers, targets: Integers) -> Floats:
        """Average a weather forecast two hours each way, as its clouds are often early or late.

        It stops at the last lead, which is as far as the forecast has to be given.
        """
        reach = self.history.plant.steps(2)
        stop = np.minimum(
            np.minimum(targets + reach, origins + self.last_lead), len(self.history) - 1
        )
        light, clear = totals[:, stop] - totals[:, np.maximum(targets - reach - 1, 0)]
        return np.clip(light / np.where(clear > DIM, clear, np.nan), 0, 2) - USUAL_INDEX

    def _add_power(self) -> None:
        history, steps = self.history, self.history.plant.steps
        power, clear_sky = history.power, history.clear_sky
        now, hour = history.index(power, clear_sky), history.index(power, clear_sky, steps(1))
        day = history.index(power, clear_sky, steps(24))
        self._day_index = np.where(np.isnan(day), USUAL_INDEX, day)
        lately = np.array([delay(now, lag) for lag in range(0, steps(2), history.reach)])
        self.indices += [now, hour]
        self.indices += [history.index(power, clear_sky, steps(hours)) for hours in (3, 8, 72)]
        self.indices += [
            delay(now, 1),
            delay(now, 2),
            np.fmax.reduce(lately),
            np.fmin.reduce(lately),
        ]
        if history.reach > 1:
            self.indices.append(history.index(power, clear_sky, history.reach))
        surprise = np.abs(power - delay(now, 1) * clear_sky)
        self.linear += [
            ("origin", history.index(surprise, clear_sky, steps(h))) for h in (1, 3, 24)
        ]
        self.other.append(("origin", now - hour))
        # Under broken clouds the newest index says less, and extreme ones do not last.
        unrest = 3 * history.index(surprise, clear_sky, steps(2))
        bends = [(now - day) * unrest, (now - hour) * unrest]
        bends += [np.maximum(excess, 0) for excess in (now - 1, hour - 1, 0.4 - now, 0.3 - day)]
        self.linear += [("origin", bend) for bend in bends]

    def _add_curves(self) -> None:
        history = self.history
        before = history.earlier_power
        shapes = [
            before[:, 0],
            row_mean(before[:, :7]),
            np.fmax.reduce(before[:, :3], axis=1),
            np.fmax.reduce(before, axis=1),
            row_quantile(before[:, :14], 0.5),
        ]
        for shape in shapes:
            known = np.where(np.isnan(shape), history.clear_sky, shape)
            self.linear.append(("curve", history.smooth(known)))
        self.linear.append(("curve", np.gradient(history.clear_sky) * history.plant.steps(0.25)))
        self.linear.append(("target", 2 * np.pi * history.from_noon))
        if history.sun is not None:
            height = np.maximum(history.sun, 0)
            usual = row_mean(history.days_before(height, CLEAR_SKY_DAYS))
            self.linear.append(("target", np.clip((height - usual) / (usual + 0.1), -1, 1)))
            self.other += [("target", height), ("target over curve", height)]

    def _add_irradiance(self, column: WeatherColumn) -> None:
        history, steps = self.history, self.history.plant.steps
        values = history.weather[column.name] / column.scale
        values = np.where((values > -0.1) & (values < 5), np.maximum(values, 0), np.nan)
        earlier = history.like_moments(values)
        curve = history.clear_curve(earlier)
        now = history.index(values, curve)
        if column.known_ahead:
            lately = history.index(values, curve, steps(3))
            self.indices += [now, lately, history.index(values, curve, steps(24))]
            self.indices.append(history.index(history.power, values, steps(72)))
            best = history.smooth(np.fmax.reduce(earlier, axis=1))
            clearness = history.index(values, best) - USUAL_INDEX
            ahead = [now - USUAL_INDEX, clearness, clearness**2]
            self.linear += [("target", index) for index in ahead]
            both = [values, np.where(np.isnan(values), 0.0, curve)]
            totals = np.array([trailing_sum(series, len(series)) for series in both])
            self.linear.append(("around target", totals))
            self.other += [("target over curve", values), ("change", np.array([now, lately]))]
        else:
            # Before the plant wakes, the first light already tells of the sky.
            at_dawn = np.clip(values / np.where(curve > 0.002, curve, np.nan), 0, 2)
            self.indices += [now, history.index(values, curve, steps(1)), at_dawn]
            self.linear.append(("origin", now - delay(now, 1)))
            self.other.append(("origin", history.index(values, history.clear_sky)))

    def _add_weather(self, column: WeatherColumn) -> None:
        history = self.history
        values = (history.weather[column.name] - column.mean) / column.scale
        values = np.where(np.abs(values) < 6, values, np.nan)
        anomaly = np.clip(values - row_mean(history.days_before(values, 7)), -1.5, 1.5)
        trend = anomaly - delay(anomaly, history.plant.steps(3))
        if column.known_ahead:
            self.linear += [("target", anomaly), ("target", trend)]
            self.other.append(("target", values))
        else:
            self.other += [("origin", anomaly), ("origin", trend)]
