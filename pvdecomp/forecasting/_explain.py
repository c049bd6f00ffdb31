"""What each source of information contributed to a forecast."""

from collections.abc import Callable
from itertools import combinations
from math import comb

from pvdecomp._utils.typing import Floats
from pvdecomp.plant import FORECAST, NEWEST, RECENT, SKY

_VARIED = NEWEST, RECENT, FORECAST


def contributions(forecast_without: Callable[[tuple[str, ...]], Floats]) -> dict[str, Floats]:
    """Return Shapley values: each source's effect, averaged over all orders of adding them.

    The clear sky's share is the forecast with every other source at its usual values.
    """
    n = len(_VARIED)
    hidden = [chosen for size in range(n + 1) for chosen in combinations(_VARIED, size)]
    values = {chosen: forecast_without(chosen) for chosen in hidden}
    shares = {SKY: values[_VARIED]}
    for source in _VARIED:
        shares[source] = 0.0 * values[()]
        for chosen in (one for one in hidden if source in one):
            effect = values[tuple(one for one in chosen if one != source)] - values[chosen]
            shares[source] += effect / (n * comb(n - 1, len(chosen) - 1))
    return {"forecast": values[()]} | shares
