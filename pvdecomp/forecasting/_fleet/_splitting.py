"""Splitting a large fleet into groups of neighbours, and finding the group of a new plant."""

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats, Integers

MOST_IN_A_GROUP, _FEWEST_IN_A_GROUP = 64, 16
_SKETCH_DAYS, _ROUNDS = 180, 10


def split(power: pd.DataFrame, places: Floats) -> list[Integers]:
    """Return each group's columns: by latitude and longitude if all have them, else by clouds."""
    if power.shape[1] <= MOST_IN_A_GROUP:
        return [np.arange(power.shape[1])]
    if np.isnan(places).any():
        points = sketch(power)
    else:
        north, east = np.radians(places).T
        points = np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    waiting, groups = [np.arange(len(points))], []
    while waiting:
        if len(members := waiting.pop()) <= MOST_IN_A_GROUP:
            groups.append(np.sort(members))
        else:
            waiting += [members[half] for half in _halve(points[members])]
    return sorted(groups, key=lambda members: members[0])


def sketch(power: pd.DataFrame) -> Floats:
    """Return a row for each plant: how much darker each hour was than usual, of length 1."""
    power = power[power.index > power.index[-1] - pd.Timedelta(days=_SKETCH_DAYS)]
    hourly = power.groupby(power.index.as_unit("s").asi8 // 3600).mean().astype(np.float32)
    best = hourly.groupby([hourly.index % 24, hourly.index // (24 * 14)]).transform("max")
    index = (hourly / best).where(best > 0.2 * best.quantile(0.95))
    points = (index - index.mean()).fillna(0.0).to_numpy().T
    return points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-9)


def _halve(points: Floats) -> list[Integers]:
    """Find two means, from points far apart. Neither half may be too small to learn from."""
    fewest = max(_FEWEST_IN_A_GROUP, len(points) // 8)
    first = points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmax()]
    second = points[np.linalg.norm(points - first, axis=1).argmax()]
    sizes = np.arange(fewest, len(points) - fewest + 1)
    for _ in range(_ROUNDS):
        along = points @ (second - first)
        order = np.argsort(along, kind="stable")
        # The cut that leaves the most variance between the halves
        sums = np.cumsum(along[order] - along.mean())[sizes - 1]
        halves = np.split(order, [sizes[np.argmax(sums**2 / (sizes * (len(points) - sizes)))]])
        first, second = (points[half].mean(axis=0) for half in halves)
    return list(halves)
