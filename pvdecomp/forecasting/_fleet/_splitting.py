"""Splitting a large fleet into groups of neighbours."""

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats, Integers

# Plants in a group. Its ridge has two inputs for each, so its cost grows faster than the plants.
MAX_GROUP_SIZE = 64
# Plants below which a group would give each of them few neighbours.
_MIN_GROUP_SIZE = 16
# The least share of the plants in either half of a split, so that splitting soon ends.
_MIN_HALF_SHARE = 1 / 8
# Rounds of the search for two means, which settles within a few.
_N_ROUNDS = 10
# The newest days whose clouds are compared. They bound the memory for a large fleet.
_SIGNATURE_DAYS = 180
# Days whose best value at an hour stands for its clear sky. The sun changes little in that time.
_CLEAR_SKY_DAYS = 14
# Share of a plant's bright hours' power below which the sun is too low to show clouds.
_HIGH_SUN = 0.2


def split_into_groups(power: pd.DataFrame, places: Floats) -> list[Integers]:
    """Return the positions of each group's columns.

    Plants are grouped by ``places``, their latitudes and longitudes in degrees, if all have them,
    and else by how alike their clouds are.
    """
    if power.shape[1] <= MAX_GROUP_SIZE:
        return [np.arange(power.shape[1])]
    if np.isnan(places).any():
        points = cloud_signatures(power)
    else:
        north, east = np.radians(places).T
        points = np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    waiting = [np.arange(len(points))]
    groups = []
    while waiting:
        members = waiting.pop()
        if len(members) <= MAX_GROUP_SIZE:
            groups.append(np.sort(members))
        else:
            waiting += [members[half] for half in _split_in_two(points[members])]
    return sorted(groups, key=lambda members: members[0])


def cloud_signatures(power: pd.DataFrame) -> Floats:
    """Return a unit vector for each plant, of how far each hour's clear-sky index was from usual.

    The product of two plants' vectors is the correlation of their clouds.
    """
    power = power[power.index > power.index[-1] - pd.Timedelta(days=_SIGNATURE_DAYS)]
    hourly = power.groupby(power.index.as_unit("s").asi8 // 3600).mean().astype(np.float32)
    same_hour = [hourly.index % 24, hourly.index // (24 * _CLEAR_SKY_DAYS)]
    clear_sky = hourly.groupby(same_hour).transform("max")
    index = (hourly / clear_sky).where(clear_sky > _HIGH_SUN * clear_sky.quantile(0.95))
    vectors = (index - index.mean()).fillna(0.0).to_numpy().T
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-9)


def _split_in_two(points: Floats) -> list[Integers]:
    """Return the row numbers of two clusters of points, by 2-means with a least size for each."""
    min_size = max(_MIN_GROUP_SIZE, int(len(points) * _MIN_HALF_SHARE))
    first = points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmax()]
    second = points[np.linalg.norm(points - first, axis=1).argmax()]
    sizes = np.arange(min_size, len(points) - min_size + 1)
    for _ in range(_N_ROUNDS):
        projections = points @ (second - first)
        order = np.argsort(projections, kind="stable")
        sums = np.cumsum(projections[order] - projections.mean())[sizes - 1]
        variance_between = sums**2 / (sizes * (len(points) - sizes))
        halves = np.split(order, [sizes[np.argmax(variance_between)]])
        first, second = (points[half].mean(axis=0) for half in halves)
    return list(halves)
