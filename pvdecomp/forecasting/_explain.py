"""What each source of information contributed to a forecast."""

from collections.abc import Callable
from itertools import combinations
from math import comb

from pvdecomp._utils.typing import Floats
from pvdecomp.plant import CLEAR_SKY, NEWEST_READINGS, RECENT_DAYS, WEATHER_FORECAST

# The sources that can be hidden from a model. It always has the clear sky.
SOURCES = (NEWEST_READINGS, RECENT_DAYS, WEATHER_FORECAST)


def contributions(
    forecast_without: Callable[[tuple[str, ...]], Floats], sources: tuple[str, ...]
) -> dict[str, Floats]:
    """Return the forecast, and the Shapley value of each source of information in it.

    That value is the source's effect, averaged over all orders of revealing the sources. The clear
    sky's part is the forecast with every other source at its usual values.
    """
    n_sources = len(sources)
    subsets = [hidden for size in range(n_sources + 1) for hidden in combinations(sources, size)]
    forecasts = {hidden: forecast_without(hidden) for hidden in subsets}
    columns = {"forecast": forecasts[()], CLEAR_SKY: forecasts[sources]}
    for source in sources:
        columns[source] = 0.0 * forecasts[()]
        for hidden in subsets:
            if source in hidden:
                others = tuple(name for name in hidden if name != source)
                effect = forecasts[others] - forecasts[hidden]
                columns[source] += effect / (n_sources * comb(n_sources - 1, len(others)))
    return columns
