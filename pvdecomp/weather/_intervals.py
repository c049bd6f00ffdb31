"""From values over intervals, or accumulated since a start, to rates at the intervals' middles."""

import numpy as np
import pandas as pd

from pvdecomp._utils.series import count_moves
from pvdecomp._utils.typing import Floats
from pvdecomp._utils.zones import day_start
from pvdecomp.reading import average, interpolate


def runs_up(values: pd.Series) -> bool:
    """Tell a total that runs on from a start from an amount for each interval."""
    n_rises, n_falls, _ = count_moves(values.dropna())
    return n_falls <= 0.05 * n_rises


def interval_seconds(times: pd.DatetimeIndex, step: pd.Timedelta, label: str) -> Floats:
    """Return the length of each time's interval. A forecast's steps may grow, but gaps are none."""
    distances = np.diff(times.as_unit("ns").asi8) / 1e9
    if not len(distances):
        return np.full(len(times), step.total_seconds())
    before, after = np.r_[distances[0], distances], np.r_[distances, distances[-1]]
    own, other = (after, before) if label == "start" else (before, after)
    return np.minimum(own, np.maximum(other, step.total_seconds()))


def to_rate(
    amounts: pd.Series, running: bool, step: pd.Timedelta, label: str, issued: pd.Timestamp | None
) -> pd.Series:
    """Return the amount per second, for one run."""
    if not running:
        return amounts / interval_seconds(amounts.index, step, label)
    seconds, gains = amounts.index.to_series().diff().dt.total_seconds(), amounts.diff()
    # A total may start again, as daily ones do. Packing also makes it fall very slightly.
    gains = gains.mask(amounts < 0.5 * amounts.shift(), amounts).clip(lower=0)
    if issued is not None and pd.Timedelta(0) < amounts.index[0] - issued <= step:
        gains.iloc[0], seconds.iloc[0] = (
            amounts.iloc[0],
            (amounts.index[0] - issued).total_seconds(),
        )
    return gains / seconds


def centre(run: pd.DataFrame, means: list[str], step: pd.Timedelta, label: str) -> pd.DataFrame:
    """Move the ``means`` to the middles of their intervals, and interpolate the rest to there."""
    half = interval_seconds(run.index, step, label) / (2 if label == "start" else -2)
    middles = (run.index + pd.to_timedelta(half, "s")).as_unit(run.index.unit)
    moved = run.set_axis(middles)
    old, new = (times.as_unit("ns").asi8 - run.index[0].value for times in (run.index, middles))
    for name in run.columns.drop(means):
        moved[name] = interpolate(name, new, old, run[name].to_numpy())
    return moved


def to_step(run: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    """Average over longer steps, each stamped at the middle of the times that it holds."""
    elapsed = run.index.as_unit("ns").asi8 - day_start(run.index[0]).value
    means = average(run, elapsed // step.value)
    phase = pd.Series(elapsed % step.value).groupby(elapsed // step.value).mean().median()
    times = day_start(run.index[0]) + pd.to_timedelta(
        means.index * step.value + round(phase, -9), "ns"
    )
    return means.set_axis(times.as_unit(run.index.unit))
