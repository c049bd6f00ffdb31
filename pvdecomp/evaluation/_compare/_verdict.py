"""Which model is best, and which differ from it by more than chance.

One criterion serves both: RMSE over the reference's, averaged over seeds and then over plants.
"""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.metrics import (
    FriedmanResult,
    day_numbers,
    friedman_test,
    holm,
    largest_pvalue,
    variances_of_mean,
)

from ._scores import flat_plants

# A single period is cut into at most this many blocks of whole days: longer blocks are more nearly
# independent, and more blocks find more.
_MAX_BLOCKS_OF_DAYS = 8
# Without dates there are fewer blocks, since their edges may cut through a day.
_N_UNDATED_BLOCKS = 5
# Of a single day, two halves are the fewest blocks that can be ranked.
_N_BLOCKS_OF_ONE_DAY = 2
# Friedman's test needs this many models.
_MIN_MODELS_TO_RANK = 3
# Two relative RMSEs that differ by less than this share differ only by rounding.
_ROUNDING_SHARE = 1e-12


class RelativeErrors:
    """The models' errors over the reference's at one protocol and lead, and tests of their gaps.

    ``rows`` are the scored forecasts, with each plant's time once. Plants on which the reference
    makes no error are left out, unless all are such.

    Attributes
    ----------
    losses : dict of arrays of shape (n_seeds, n_targets)
        By model, each target's loss. Their weighted mean is the model's RMSE over the reference's.
    weights : array of shape (n_targets,)
        They sum to 1, and give every plant the same say.
    times : Index of length n_targets
        The targets' local times, or row numbers.
    """

    def __init__(self, rows: pd.DataFrame, reference: str) -> None:
        self.lead = int(rows["lead"].iloc[0])
        is_flat = rows["plant"].isin(flat_plants(rows, reference))
        if not is_flat.all():
            rows = rows[~is_flat]

        target_numbers = rows.groupby(["plant", "time"], sort=False).ngroup()
        keys = [rows["model"], rows["seed"], target_numbers]
        table = pd.Series(_relative_losses(rows, reference).to_numpy(), keys).unstack()
        self.losses = {model: table.loc[model].to_numpy() for model in rows["model"].unique()}

        targets = rows[~target_numbers.duplicated()]
        n_targets_of_plant = targets.groupby("plant")["plant"].transform("size").to_numpy()
        self.weights = 1 / n_targets_of_plant / targets["plant"].nunique()
        self.times = _local_times(targets)

    def relative_rmse(self, model: str) -> float:
        """Return the model's RMSE over the reference's, averaged over seeds and plants."""
        return float(self._relative_rmse_by_seed(model).mean())

    def pvalues(self, rival: str, chosen_by_data: bool, least_effect: float) -> pd.Series:
        """Return each other model's p-value against one rival, with Holm's correction.

        A rival that the data chose as the best has competed in all pairs, so all count. Models
        with the very same errors count as one.
        """
        first_equal = {model: self._first_equal(model) for model in self.losses}
        tested = first_equal[rival]
        pairs = [
            pair
            for pair in combinations(dict.fromkeys(first_equal.values()), 2)
            if chosen_by_data or tested in pair
        ]
        corrected = holm(np.array([self._pvalue(*pair, least_effect) for pair in pairs]))
        pvalues = {tested: 1.0}
        for (first, second), pvalue in zip(pairs, corrected, strict=True):
            if tested in (first, second):
                pvalues[first if second == tested else second] = pvalue
        others = [model for model in self.losses if model != rival]
        return pd.Series([pvalues[first_equal[model]] for model in others], others, dtype=float)

    def _first_equal(self, model: str) -> str:
        """Return the first model whose losses are the same as this one's, which may be itself."""
        own = self.losses[model]
        return next(
            other
            for other, losses in self.losses.items()
            if np.array_equal(losses, own, equal_nan=True)
        )

    def _relative_rmse_by_seed(self, model: str) -> Floats:
        """Return the model's RMSE over the reference's for each seed, averaged over plants."""
        return self.losses[model] @ self.weights

    def _pvalue(self, first: str, second: str, least_effect: float) -> float:
        """Return the p-value of two models' RMSEs differing by over the share ``least_effect``.

        It allows for the chance of the test's days, and for that of each model's seeds.
        """
        errors = self.relative_rmse(first), self.relative_rmse(second)
        excess = abs(errors[0] - errors[1]) - least_effect * min(errors)
        if excess <= _ROUNDING_SHARE * max(errors):
            return 1.0
        gaps = self.losses[first].mean(axis=0) - self.losses[second].mean(axis=0)
        day_variances = variances_of_mean(gaps, self.times, self.weights, self.lead)
        seed_variances = []  # each with its degrees of freedom
        for model in (first, second):
            by_seed = self._relative_rmse_by_seed(model)
            if len(by_seed) > 1:
                seed_variances.append((by_seed.var(ddof=1) / len(by_seed), len(by_seed) - 1.0))
        return largest_pvalue(excess, day_variances, seed_variances)


def _relative_losses(rows: pd.DataFrame, reference: str) -> pd.Series:
    """Return each forecast's part, to first order, in its run's RMSE over the reference's.

    An RMSE is no mean of losses, which the test needs. So the root is replaced by its tangent at
    the run's own mean square. With the error e, the run's RMSE r and the reference's RMSE s::

        loss = (r + (e**2 - r**2) / (2 * r)) / s = (e**2 / r + r) / (2 * s)

    The mean over one model's, seed's and plant's rows is r / s, the ratio itself.
    """
    squares = (rows["forecast"] - rows["actual"]) ** 2
    rmse = np.sqrt(squares.groupby([rows["model"], rows["seed"], rows["plant"]]).transform("mean"))
    scale = rmse.where(rows["model"] == reference).groupby(rows["plant"]).transform("mean")
    return (squares / rmse.where(rmse > 0, 1.0) + rmse) / 2 / scale.where(scale > 0, 1.0)


def rank_models(rows: pd.DataFrame) -> FriedmanResult:
    """Return Friedman's test of some forecasts, in which models with equal errors count once."""
    squares = (rows["forecast"] - rows["actual"]) ** 2
    errors = squares.groupby([_independent_blocks(rows), rows["model"]]).mean().unstack()
    is_repeated = errors[rows["model"].unique()].T.duplicated()
    distinct = errors.drop(columns=is_repeated.index[is_repeated])
    if distinct.shape[1] >= _MIN_MODELS_TO_RANK:
        return friedman_test(distinct)
    result = friedman_test(errors)
    # Between two models, the test of ranks is the test of signs.
    signs = np.sign(distinct.iloc[:, 0] - distinct.iloc[:, -1])
    n_differences = np.count_nonzero(signs)
    if not n_differences:
        return result
    pvalue = stats.binomtest(int((signs > 0).sum()), int(n_differences)).pvalue
    return result._replace(statistic=signs.sum() ** 2 / n_differences, pvalue=pvalue)


def _independent_blocks(rows: pd.DataFrame) -> Integers:
    """Return each forecast's block for a test of ranks: its period, or a stretch of whole days.

    Periods that test the same readings are one block. If that leaves only one, it is cut up.
    """
    block_of_period = _merge_overlapping_periods(rows)
    if len(set(block_of_period)) > 1:
        return block_of_period[pd.factorize(rows["period"])[0]]
    times = _local_times(rows)
    positions: Integers = np.unique(times, return_inverse=True)[1]
    n_blocks = _N_UNDATED_BLOCKS
    if isinstance(times, pd.DatetimeIndex):
        days = day_numbers(times, rows["actual"].abs().to_numpy())
        if days.any():
            positions = days
            n_blocks = _MAX_BLOCKS_OF_DAYS
        else:
            n_blocks = _N_BLOCKS_OF_ONE_DAY
    return positions * n_blocks // (positions.max() + 1)


def _merge_overlapping_periods(rows: pd.DataFrame) -> Integers:
    """Return a block number for each period, equal for periods that test the same readings."""
    targets = rows.drop_duplicates(["period", "time"]).groupby("period", sort=False)
    readings = [period.set_index("time")["actual"] for _, period in targets]
    blocks = np.arange(len(readings))
    for first, second in combinations(range(len(readings)), 2):
        # Zeros prove nothing, since all plants have them at night.
        is_shared = readings[first].index.isin(readings[second].index) & (readings[first] != 0)
        shared = readings[first][is_shared]
        if len(shared) and np.array_equal(shared, readings[second][shared.index]):
            blocks[blocks == blocks[second]] = blocks[first]
    return blocks


def _local_times(rows: pd.DataFrame) -> pd.Index:
    """Return the rows' local times without a zone, or row numbers if any plant has no dates.

    On this clock all plants share their days, since neighbours have the same weather.
    """
    rows_by_plant = rows.groupby("plant").indices.values()
    times_by_plant = [
        pd.Index(rows["time"].iloc[positions]).infer_objects() for positions in rows_by_plant
    ]
    all_dated = all(isinstance(times, pd.DatetimeIndex) for times in times_by_plant)
    ticks = np.empty(len(rows), np.int64)
    for positions, times in zip(rows_by_plant, times_by_plant, strict=True):
        if all_dated:
            ticks[positions] = times.tz_localize(None).as_unit("ns").asi8
        elif isinstance(times, pd.DatetimeIndex):
            ticks[positions] = times.factorize(sort=True)[0]
        else:
            ticks[positions] = times
    return pd.to_datetime(ticks) if all_dated else pd.Index(ticks)
