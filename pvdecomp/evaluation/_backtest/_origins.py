"""The times from which a backtest forecasts, and those at which it fits."""

import numbers
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pvdecomp._utils.clock import infer_step, make_grid
from pvdecomp._utils.validation import check_count, check_number
from pvdecomp._utils.zones import as_times, issue_positions, parse_zone
from pvdecomp.plant import Horizon

# The local time at which "today" and "tomorrow" are issued by default: a working day's start.
_DEFAULT_ISSUE_TIME = "08:00"
# The least time between origins by default, so that data at a fine step costs no more forecasts.
_DEFAULT_ORIGIN_SPACING = pd.Timedelta(minutes=15)
# How long after its last time a weather forecast still serves: the step of an hourly one.
_WEATHER_OVERHANG = pd.Timedelta(hours=1)

Span = tuple[pd.Timestamp, pd.Timestamp]


@dataclass(frozen=True)
class OriginPlan:
    """The arguments of ``backtest`` that choose the origins, and how often to fit."""

    start: float | str | pd.Timestamp
    stride: int | None
    origins: Any
    refit: str | pd.Timedelta | None

    def rounds(self, frame: pd.DataFrame, model: Any, weather_span: Span) -> list[pd.DatetimeIndex]:
        """Return the origins in time order, as one index for each fit.

        Each origin has all the targets of the ``model``'s horizon before the frame's power ends,
        and before the end of the period that the weather forecasts cover.
        """
        measured = frame.index[frame["power"].notna()]
        if not len(measured):
            raise ValueError("The frame has no measured power.")
        first = max(measured[0], weather_span[0])
        end = min(measured[-1], weather_span[1])
        step = infer_step(frame.index)
        horizon = Horizon.of(model.horizon, model.gap, step)
        zone = parse_zone(model.timezone)

        origins = self.origins
        if origins is None:
            issue_time = model.issue_time or (None if horizon.day is None else _DEFAULT_ISSUE_TIME)
            origins = self._regular_origins(frame.index, (first, end), issue_time, zone)
        if not pd.api.types.is_list_like(origins) or len(origins):
            origins = as_times(origins, frame.index.tz, "origins").unique().sort_values()
            origins = origins[_last_targets(origins, horizon, step, zone) <= end]
        if not len(origins):
            raise ValueError(
                f"No origin has all its targets before the data ends at {end}. Start earlier."
            )
        return self._split_by_fit(origins, step)

    def _regular_origins(
        self, times: pd.DatetimeIndex, period: Span, issue_time: str | None, zone: Any
    ) -> pd.DatetimeIndex:
        """Return every ``stride``-th of the times, or of the daily issues, from ``start`` on."""
        check_count(self.stride, "stride", optional=True)
        start = self.start
        if isinstance(start, numbers.Real):
            check_number(start, "start", 0, 1, above=True)
            start = period[0] + start * (period[1] - period[0])
        if issue_time is None:
            stride = self.stride or max(1, _DEFAULT_ORIGIN_SPACING // infer_step(times))
        else:
            stride = self.stride or 1
            times = times[issue_positions(times, issue_time, zone)]
        return times[times >= as_times(start, times.tz, "start")[0]][::stride]

    def _split_by_fit(
        self, origins: pd.DatetimeIndex, step: pd.Timedelta
    ) -> list[pd.DatetimeIndex]:
        """Return the sorted origins in periods of the length ``refit``, or else all together."""
        if self.refit is None:
            return [origins]
        try:
            period = pd.Timedelta(self.refit)
        except ValueError:  # it is no duration at all
            period = pd.NaT
        if not period >= step:
            raise ValueError(
                f"refit must be a duration of at least one step, like '30D', not {self.refit!r}."
            )
        fit_numbers = (origins - origins[0]) // period
        return [origins[fit_numbers == number] for number in fit_numbers.unique()]


def weather_span(frame: pd.DataFrame, future: list[str], weather: pd.DataFrame | None) -> Span:
    """Return the first and the last time that the weather and the ``future`` columns cover."""
    ends = [frame[name].last_valid_index() or frame.index[-1] for name in future if name in frame]
    if weather is None:
        return frame.index[0], min(ends, default=frame.index[-1])
    times = weather.index.get_level_values(-1)
    return times.min(), min([*ends, times.max() + _WEATHER_OVERHANG])


def _last_targets(
    origins: pd.DatetimeIndex, horizon: Horizon, step: pd.Timedelta, zone: Any
) -> pd.DatetimeIndex:
    """Return the time of the last target of each of the sorted origins."""
    n_steps = (origins[-1] - origins[0]) // step + horizon.last + 2
    grid = make_grid(origins[0], n_steps, step)
    _, last_leads = horizon.spans(grid, grid.searchsorted(origins), zone)
    return origins + step * last_leads
