"""The times from which a backtest forecasts."""

import numbers
from typing import Any

import pandas as pd

from pvdecomp._utils.clock import infer_step, make_grid
from pvdecomp._utils.validation import check_count, check_number
from pvdecomp._utils.zones import as_times, issue_positions, parse_zone
from pvdecomp.plant import Horizon

_USUAL_ISSUE_TIME = "08:00"


def choose_origins(
    frame: pd.DataFrame, model: Any, span: Any, start: Any, stride: Any, origins: Any
) -> pd.DatetimeIndex:
    """Return the origins whose targets all lie within the data and the weather forecast."""
    index, step = frame.index, infer_step(frame.index)
    horizon = Horizon.of(model.horizon, model.gap, step)
    zone = parse_zone(model.timezone)
    measured = index[frame["power"].notna()]
    if not len(measured):
        raise ValueError("The frame has no measured power.")
    first, end = max(measured[0], span[0]), min(measured[-1], span[1])
    if origins is None:
        check_count(stride, "stride", optional=True)
        if isinstance(start, numbers.Real):
            check_number(start, "start", 0, 1, above=True)
            start = first + start * (end - first)
        issue_time = model.issue_time or (None if horizon.day is None else _USUAL_ISSUE_TIME)
        if issue_time is not None:
            index = index[issue_positions(index, issue_time, zone)]
        stride = stride or (1 if issue_time else max(1, pd.Timedelta("15min") // step))
        origins = index[index >= as_times(start, index.tz, "start")[0]][::stride]
    times = (
        as_times(origins, index.tz, "origins").unique().sort_values() if len(origins) else index[:0]
    )
    if len(times):
        grid = make_grid(times[0], (times[-1] - times[0]) // step + horizon.last + 2, step)
        times = times[times + step * horizon.spans(grid, grid.searchsorted(times), zone)[1] <= end]
    if not len(times):
        raise ValueError(
            f"No origin has all its targets before the data ends at {end}. Start earlier."
        )
    return times


def weather_span(
    frame: pd.DataFrame, future: list[str], weather: Any
) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return the first and the last time that the weather forecasts cover."""
    ends = [frame[name].last_valid_index() or frame.index[-1] for name in future if name in frame]
    if weather is None:
        return frame.index[0], min(ends, default=frame.index[-1])
    times = weather.index.get_level_values(-1)
    return times.min(), min([*ends, times.max() + pd.Timedelta(hours=1)])


def split_rounds(
    times: pd.DatetimeIndex, refit: Any, frame: pd.DataFrame
) -> list[pd.DatetimeIndex]:
    """Return the origins that each fit serves."""
    if refit is None:
        return [times]
    if not (period := pd.Timedelta(refit)) >= infer_step(frame.index):
        raise ValueError(
            f"refit must be a duration of at least one step, like '30D', not {refit!r}."
        )
    rounds = (times - times[0]) // period
    return [times[rounds == k] for k in rounds.unique()]
