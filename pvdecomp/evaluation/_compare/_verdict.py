"""Which model is best, and which differ from it by more than chance.

One criterion serves both: RMSE over persistence's, averaged over seeds and then over plants.
"""

from itertools import combinations

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.metrics import day_numbers, holm, largest_pvalue, variances_of_mean

from ._scores import PERSISTENCE, flat_plants

_MOST_STRETCHES, _UNDATED_STRETCHES = 8, 5


class Contest:
    """The forecasts of one protocol and lead, with each plant's time once."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.lead, flat = int(rows["lead"].iloc[0]), rows["plant"].isin(flat_plants(rows))
        rows = rows if flat.all() else rows[~flat]
        squares = (rows["forecast"] - rows["actual"]) ** 2
        rmse = np.sqrt(
            squares.groupby([rows[k] for k in ("model", "seed", "plant")]).transform("mean")
        )
        unit = rmse.where(rows["model"] == PERSISTENCE).groupby(rows["plant"]).transform("max")
        # Each row's share of the criterion, to first order: their mean is the criterion itself.
        losses = (squares / rmse.where(rmse > 0, 1.0) + rmse) / 2 / unit.where(unit > 0, 1.0)
        targets = rows.groupby(["plant", "time"], sort=False).ngroup()
        table = pd.Series(losses.to_numpy(), [rows["model"], rows["seed"], targets]).unstack()
        self.losses = {name: table.loc[name].to_numpy() for name in rows["model"].unique()}
        tested = rows[~targets.duplicated()]
        counts = tested.groupby("plant")["plant"].transform("size").to_numpy()
        self.weights, self.times = 1 / counts / tested["plant"].nunique(), _shared_clock(tested)

    def criterion(self, model: str) -> float:
        """Return the model's RMSE over persistence's."""
        return float(self._by_seed(model).mean())

    def pvalues(self, against: str, chosen_by_data: bool, least_effect: float) -> pd.Series:
        """Test each model against one, with Holm's correction.

        One that the data chose as the best has competed in all pairs.
        """
        pairs = [one for one in combinations(self.losses, 2) if chosen_by_data or against in one]
        raw = np.array([self._pvalue(*pair, least_effect) for pair in pairs])
        found = zip(pairs, holm(raw), strict=True)
        return pd.Series({a if b == against else b: p for (a, b), p in found if against in (a, b)})

    def _by_seed(self, model: str) -> Floats:
        return self.losses[model] @ self.weights

    def _pvalue(self, first: str, second: str, least_effect: float) -> float:
        """Allow for the chance of the test's days, and for that of each model's seeds."""
        criteria = self.criterion(first), self.criterion(second)
        excess = abs(criteria[0] - criteria[1]) - least_effect * min(criteria)
        if excess <= 1e-12 * max(criteria):
            return 1.0
        gaps = self.losses[first].mean(axis=0) - self.losses[second].mean(axis=0)
        seeds = [one for one in map(self._by_seed, (first, second)) if len(one) > 1]
        spreads = [(one.var(ddof=1) / len(one), len(one) - 1.0) for one in seeds]
        variances = variances_of_mean(gaps, self.times, self.weights, self.lead)
        return largest_pvalue(excess, variances, spreads)


def independent_blocks(rows: pd.DataFrame) -> Integers:
    """Return each row's block for a test of ranks: its period, or else a stretch of whole days.

    Periods that test the same readings are one block.
    """
    tested = rows.drop_duplicates(["period", "time"])
    series = [one.set_index("time")["actual"] for _, one in tested.groupby("period", sort=False)]
    blocks = np.arange(len(series))
    for (a, first), (b, second) in combinations(enumerate(series), 2):
        shared = first[first.index.isin(second.index) & (first != 0)]
        if len(shared) and np.array_equal(shared, second[shared.index]):
            blocks[blocks == blocks[b]] = blocks[a]
    if len(set(blocks)) > 1:
        return blocks[pd.factorize(rows["period"])[0]]
    times = _shared_clock(rows)
    places: Integers = np.unique(times, return_inverse=True)[1]
    count = _UNDATED_STRETCHES
    if isinstance(times, pd.DatetimeIndex):
        days = day_numbers(times, rows["actual"].abs().to_numpy())
        # Of a single day, two halves are the fewest that can be ranked.
        places, count = (days, _MOST_STRETCHES) if days.any() else (places, 2)
    return places * count // (places.max() + 1)


def _shared_clock(rows: pd.DataFrame) -> pd.Index:
    """Return the local times, or row numbers if any plant has no dates.

    Plants share their days, since neighbours have the same weather.
    """
    ticks = np.empty(len(rows), np.int64)
    plants = rows.groupby("plant").indices.values()
    times = [pd.Index(rows["time"].iloc[own]).infer_objects() for own in plants]
    dated = all(isinstance(one, pd.DatetimeIndex) for one in times)
    for own, one in zip(plants, times, strict=True):
        if isinstance(one, pd.DatetimeIndex):
            one = one.tz_localize(None).as_unit("ns").asi8 if dated else one.factorize(sort=True)[0]
        ticks[own] = one
    return pd.to_datetime(ticks) if dated else pd.Index(ticks)
