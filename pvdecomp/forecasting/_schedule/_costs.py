"""What it costs to give another power than the planned one."""

import numbers
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pvdecomp._utils.clock import describe_time
from pvdecomp._utils.typing import Floats
from pvdecomp._utils.validation import check_number
from pvdecomp._utils.zones import as_times
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding, warn_of

# A function of the actual and the planned power that returns the cost of an hour at those.
Cost: TypeAlias = Callable[[Any, Any], Any]
Price: TypeAlias = float | pd.Series
# Instants at most whose prices are averaged over an interval: each quarter of an hour of a day.
_MOST_INSTANTS = 96
# Prices with this share of equal spacings are a market's, so a longer spacing is a gap.
_REGULAR_SHARE = 0.8


@dataclass(frozen=True, eq=False)
class DeviationCost:
    """A tariff on the energy by which a plant misses its schedule.

    It is a function of ``(actual, planned)`` power, which returns the cost of an hour at those. A
    price is for one unit of energy: power's unit times an hour. Bands and prices add up.

    Parameters
    ----------
    bands : list of (share, price), optional
        A share of the capacity, and the price of the energy that is missed beyond it, either way.
        That price holds up to the next band. Less than the first share is free.
    capacity : float, optional
        What those shares are of, in power's unit.
    surplus, shortfall : float or Series, default=0
        The price of the energy above the schedule, and of that below it. In a Series by time,
        each price holds until the next. A negative price is a gain.

    Examples
    --------
    >>> bands = DeviationCost(bands=[(0.15, 0.5), (0.25, 1.0)], capacity=100)
    >>> bands([60, 70, 80], 50)
    array([ 0. ,  2.5, 10. ])
    >>> DeviationCost(surplus=1, shortfall=3)([40, 60], 50)
    array([30., 10.])
    """

    bands: Sequence[tuple[float, float]] = ()
    capacity: float | None = None
    _: KW_ONLY
    surplus: Price = 0.0
    shortfall: Price = 0.0

    def __post_init__(self) -> None:
        for name in ("surplus", "shortfall"):
            _check_price(getattr(self, name), name)
        if len(self._checked_bands()):
            if self.capacity is None:
                raise DataError("Bands are shares of a capacity. Give it.", options="capacity")
            check_number(self.capacity, "capacity", above=True)
        elif not (np.any(self.surplus) or np.any(self.shortfall)):
            raise DataError("Every deviation would be free. Give bands, surplus or shortfall.")
        elif self.capacity is not None:
            raise DataError("capacity is only for bands. Give those, or leave it out.")

    def __call__(self, actual: ArrayLike, planned: ArrayLike) -> Floats:
        """Return the cost of an hour. Prices by time need ``actual`` as a Series by time."""
        if not any(isinstance(price, pd.Series) for price in (self.surplus, self.shortfall)):
            return self._cost(actual, planned, self.surplus, self.shortfall)
        times = getattr(actual, "index", None)
        if not isinstance(times, pd.DatetimeIndex):
            raise TypeError("The prices change with time, so give actual as a Series by time.")
        return self._cost(actual, planned, *self._prices(times, times))

    def _prices(self, starts: pd.DatetimeIndex, ends: pd.DatetimeIndex) -> tuple[Floats, Floats]:
        """Return the mean price of a surplus and of a shortfall in each interval."""
        return (
            _mean_prices(self.surplus, "surplus", starts, ends),
            _mean_prices(self.shortfall, "shortfall", starts, ends),
        )

    def _cost(self, actual: Any, planned: Any, surplus: Any, shortfall: Any) -> Floats:
        """Return the cost at these prices, which broadcast with the power."""
        excess = np.asarray(actual, dtype=float) - np.asarray(planned, dtype=float)
        cost = np.where(excess > 0, surplus, -shortfall) * excess
        lower_price = 0.0
        for share, price in self._checked_bands():
            cost += (price - lower_price) * np.maximum(np.abs(excess) - share * self.capacity, 0)
            lower_price = price
        return np.asarray(cost + 0.0)  # which turns -0.0 into 0.0

    def _checked_bands(self) -> Floats:
        """Return the bands with shape (n_bands, 2), if their shares rise from 0 to 1."""
        try:
            bands = np.array(self.bands, dtype=float).reshape(len(self.bands), 2)
        except (TypeError, ValueError):
            bands = np.array([[np.nan, np.nan]])
        shares = bands[:, 0]
        are_shares = ((shares >= 0) & (shares < 1)).all()
        if not (np.isfinite(bands).all() and are_shares and (np.diff(shares) > 0).all()):
            raise DataError(
                "bands must be pairs of a share of the capacity and a price, with shares that rise "
                f"from 0 to under 1, such as [(0.15, 0.5), (0.25, 1.0)], not {self.bands!r}."
            )
        return bands


def check_cost(cost: Any) -> None:
    """Refuse a ``cost`` that is neither ``None`` nor a function."""
    if cost is not None and (not callable(cost) or isinstance(cost, type)):
        raise TypeError(
            f"cost must be a DeviationCost, or a function of (actual, planned), not {cost!r}."
        )


def cost_in_intervals(
    cost: Cost, starts: pd.DatetimeIndex, ends: pd.DatetimeIndex
) -> Callable[[Any, Floats, Floats], Floats]:
    """Return a checked function of some of the intervals' rows, their actual and planned power.

    Both arrays have those rows on their first axis, and broadcast.
    """
    prices = cost._prices(starts, ends) if isinstance(cost, DeviationCost) else ()

    def evaluate(rows: Any, actual: Floats, planned: Floats) -> Floats:
        if isinstance(cost, DeviationCost):
            by_row = [price[rows].reshape(-1, *[1] * (actual.ndim - 1)) for price in prices]
            return cost._cost(actual, planned, *by_row)
        shape = np.broadcast_shapes(actual.shape, planned.shape)
        try:
            costs = np.asarray(cost(actual, planned), dtype=float)
        except (TypeError, ValueError) as error:
            error.add_note("cost gets two arrays that broadcast. Use NumPy's functions, and no if.")
            raise
        if costs.shape != shape:
            raise ValueError(
                f"cost must return one cost for each pair of values, of shape {shape}, not "
                f"{costs.shape}. Leave out any sum or mean."
            )
        if not np.isfinite(costs).all():
            raise ValueError("cost returned NaN or infinity. Try it where either power is 0.")
        return costs

    return evaluate


def _check_price(price: Any, name: str) -> None:
    """Refuse a price that is neither a finite number, nor a Series of such by time."""
    if isinstance(price, pd.Series):
        is_sound = isinstance(price.index, pd.DatetimeIndex) and price.dtype.kind in "iuf"
        is_sound = is_sound and price.count() > 0 and not np.isinf(price).any()
        if is_sound and price.index.has_duplicates:
            time = describe_time(price.index[price.index.duplicated()][0])
            raise DataError(
                f"{name} has several prices for {time}. Keep one or, if the clocks go back then, "
                "write the times with their UTC offsets."
            )
    else:
        is_number = isinstance(price, numbers.Real) and not isinstance(price, bool)
        is_sound = is_number and np.isfinite(float(price))
    if not is_sound:
        raise DataError(f"{name} must be a price, or a Series of prices with one for each time.")


def _mean_prices(
    price: Price, name: str, starts: pd.DatetimeIndex, ends: pd.DatetimeIndex
) -> Floats:
    """Return the price in each interval's middle, or its mean if prices change more often."""
    if not isinstance(price, pd.Series) or not len(starts):
        return np.full(len(starts), price if len(starts) else 0.0, dtype=float)
    price = price.set_axis(as_times(price.index, starts.tz, name)).sort_index()
    since_ns = price.index.as_unit("ns").asi8
    starts_ns = starts.as_unit("ns").asi8
    lengths_ns = ends.as_unit("ns").asi8 - starts_ns
    spacings_ns = np.diff(since_ns) if len(price) > 1 else np.array([np.inf])
    count = int(np.clip(lengths_ns.max() / spacings_ns.min(), 1, _MOST_INSTANTS))
    instants_ns = starts_ns + np.outer(2 * np.arange(count) + 1, lengths_ns // (2 * count))
    values = np.r_[np.nan, price.to_numpy(dtype=float, na_value=np.nan)]
    rows = since_ns.searchsorted(instants_ns, "right")
    means = values[rows].mean(axis=0)
    if np.isnan(means).any():
        time = describe_time(starts[np.isnan(means)].min())
        raise DataError(f"{name} has no price for the interval from {time}.", options="cost")
    is_regular = np.mean(spacings_ns == np.median(spacings_ns)) >= _REGULAR_SHARE
    longest_ns = np.median(spacings_ns) if is_regular else spacings_ns.max()
    is_old = instants_ns - since_ns[rows - 1] > longest_ns
    if is_old.any():
        time = describe_time(price.index[rows[is_old].min() - 1])
        message = f"The prices of a {name} end or pause after {time}."
        warn_of([Finding("old_price", message, "That price is held.", options=("cost",))])
    return np.asarray(means)
