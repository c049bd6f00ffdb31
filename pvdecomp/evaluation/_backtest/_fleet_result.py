"""The backtest of a fleet: each plant's, the total's, and what they say together."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp.findings import Finding

from ._result import BacktestResult, with_skills

ALONE = "own model"


@dataclass(repr=False, eq=False)
class FleetBacktestResult:
    """What the backtest of a :class:`FleetForecaster` returns.

    Attributes
    ----------
    plants : dict of BacktestResult
        Each plant's. The fleet's forecast comes first, then that of the plant's ``"own model"``,
        a ``PVForecaster`` with the same settings and weather, and then the references.
    total : BacktestResult or None
        The same for the plants' sum, where at least 90 % of their capacity was measured. It is
        ``None`` if that never was.
    findings : list of Finding
        What the checks found, each with its ``plant``.
    yields : dict
        Each plant's mean day's energy in the test period, in hours at capacity.

    Examples
    --------
    >>> from pvdecomp import FleetForecaster, backtest, load_example
    >>> roof = load_example()["power"][:1500]
    >>> fleet = FleetForecaster(2, confidence_levels=None, max_rows=1000, random_state=0)
    >>> result = backtest(fleet, pd.DataFrame({"east": roof, "west": 2 * roof}), references=False)
    >>> sorted(result.ranking().index)
    ['east', 'west']
    """

    plants: dict[Any, BacktestResult]
    total: BacktestResult | None
    findings: list[Finding]
    yields: dict[Any, float]

    @property
    def forecasts(self) -> pd.DataFrame:
        """Every plant's forecasts and outcomes, with a first column ``plant``."""
        tables = {name: one.forecasts for name, one in self.plants.items()}
        return pd.concat(tables, names=["plant"]).reset_index(level=0).reset_index(drop=True)

    def scores(self, by: str | None = None, *, normal_only: bool = False) -> pd.DataFrame:
        """Score each model ``by`` "plant", or over all plants as ``BacktestResult.scores`` does.

        Over all plants, every scored forecast counts alike, and ``nrmse`` takes each error as a
        share of its plant's capacity. A model that some plant lacks is then left out.
        """
        within = None if by == "plant" else by
        table = self._each(lambda one: one.scores(within, normal_only=normal_only))
        if by == "plant":
            return table
        table = table.drop(columns=table.filter(like="skill_").columns)
        roots, counts = ["rmse", "nrmse"], table.pop("n")
        table[roots] **= 2
        pooled = self._pool(table, counts)
        pooled[roots] **= 0.5
        pooled["n"] = counts.groupby(level=pooled.index.names, observed=True).sum()
        first = next(iter(self.plants.values()))
        shared = [name for name in first.references if name in pooled.index.unique("model")]
        return with_skills(pooled, shared, by)

    def coverage(self, by: str | None = None) -> pd.DataFrame:
        """Score the plants' intervals ``by`` "plant", or else give the mean over the plants."""
        table = self._each(lambda one: one.coverage(None if by == "plant" else by))
        return table if by == "plant" or not len(table) else self._pool(table, 1.0)

    def ranking(self) -> pd.DataFrame:
        """Return a row for each plant, from the best forecast to the worst.

        Returns
        -------
        DataFrame
            ``nrmse``, the RMSE as a share of capacity; ``nrmse_alone``, that of the plant's own
            model; the ``gain`` over that, as a share; the intervals' coverage, such as
            ``coverage_90``; ``daily_yield``, a mean day's energy in hours at capacity;
            ``days_scored``; and ``days_behind``, on which it lagged behind its neighbours.
        """
        rows = {name: _rank(one, self.yields[name]) for name, one in self.plants.items()}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("plant")
        return table.sort_values("nrmse", kind="stable")

    def _each(self, score: Any) -> pd.DataFrame:
        tables = {name: score(one).reset_index() for name, one in self.plants.items()}
        keys = score(next(iter(self.plants.values()))).index.names
        table = pd.concat(tables, names=["plant"]).droplevel(1)
        return table.set_index(list(keys), append=True) if len(table) else table.iloc[:, 1:]

    def _pool(self, table: pd.DataFrame, weights: Any) -> pd.DataFrame:
        keys, weights = table.index.names[1:], table.notna().mul(weights, axis=0)
        sums, totals = (
            one.groupby(level=keys, observed=True, sort=False).sum()
            for one in (table * weights, weights)
        )
        counts = (
            table.index.to_frame(index=False).groupby("model", observed=True)["plant"].nunique()
        )
        shared = counts.index[counts == len(self.plants)]
        return (sums / totals)[sums.index.get_level_values("model").isin(shared)]

    def __repr__(self) -> str:
        scores = self.scores().filter(["nrmse", "skill_smart_persistence"])
        return f"FleetBacktestResult of {len(self.plants):,} plants\n{scores.round(3)}"


def _rank(result: BacktestResult, daily_yield: float) -> dict[str, float]:
    errors, coverage = result.scores()["nrmse"], result.coverage()
    own, alone = errors.iloc[0], errors.get(ALONE, np.nan)
    row = {"nrmse": own, "nrmse_alone": alone, "gain": 1 - own / alone if alone else np.nan}
    row |= {f"coverage_{100 * level:g}": held for (_, level), held in coverage["coverage"].items()}
    first = result.forecasts["origin"].min()
    behind = {
        day
        for one in result.findings
        if one.kind == "behind"
        for day in pd.date_range(max(one.since, first).date(), one.until.date())
    }
    n_days = result.dates(result.scored).nunique()
    return row | {"daily_yield": daily_yield, "days_scored": n_days, "days_behind": len(behind)}
