"""The result of a fleet's backtest: each plant's, the total's, and the scores over all plants."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp.findings import Finding

from ._result import BacktestResult, group_keys
from ._scores import interval_scores, point_scores

# The name, among a plant's models, of the ``PVForecaster`` that knows no other plant.
OWN_MODEL = "own model"


@dataclass(repr=False, eq=False)
class FleetBacktestResult:
    """What the backtest of a :class:`FleetForecaster`, or the score of its record, returns.

    Attributes
    ----------
    plants : dict of BacktestResult
        Each plant's result. The fleet's forecast comes first, then that of the plant's
        ``"own model"``, and then the references. The own model is the default ``PVForecaster``
        with the fleet's horizon, settings and weather.
    total : BacktestResult or None
        The result for the plants' sum, at the times when at least 90 % of their capacity was
        measured. It is ``None`` if there is no such time.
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
        tables = {name: result.forecasts for name, result in self.plants.items()}
        return pd.concat(tables, names=["plant"]).reset_index(level=0).reset_index(drop=True)

    def scores(self, by: str | None = None, *, normal_only: bool = False) -> pd.DataFrame:
        """Score each model ``by`` "plant", or over all plants as ``BacktestResult.scores`` does.

        Over all plants, every scored forecast counts alike, also in ``r2``. ``nrmse``, the
        ``qualification_rate`` and the threshold of ``mape`` go by each forecast's own plant's
        capacity. A model that some plant lacks is then left out.
        """
        references = list(
            dict.fromkeys(name for result in self.plants.values() for name in result.references)
        )
        if by == "plant":
            rows = self._rows_to_score(None, normal_only=normal_only)
            return self._name_plants(point_scores(rows, ["plant", "model"], references))
        shared = self._shared_models()
        rows = self._rows_to_score(by, normal_only=normal_only)
        references = [name for name in references if name in shared]
        return point_scores(rows[rows["model"].isin(shared)], group_keys(by), references)

    def coverage(self, by: str | None = None) -> pd.DataFrame:
        """Score the plants' intervals ``by`` "plant", or else give the mean over the plants.

        In that mean every plant counts alike. The columns, and the other groups that ``by`` may
        name, are those of ``BacktestResult.coverage``.
        """
        within_plant = None if by == "plant" else by
        keys = group_keys(within_plant)
        rows = self._rows_to_score(within_plant, intervals=True)
        table = interval_scores(rows, ["plant", *keys])
        if table.empty:  # the fleet has no intervals
            return table.set_axis(pd.Index(list(self.plants), name="plant")[:0])
        if by == "plant":
            return self._name_plants(table)
        table = table[table.index.get_level_values("model").isin(self._shared_models())]
        return table.groupby(level=[*keys, "level"], observed=True).mean()

    def costs(self, by: str | None = None) -> pd.DataFrame:
        """Say what the total would have cost, as ``BacktestResult.costs`` does for a plant."""
        if self.total is None:
            raise ValueError("The total has no costs: too few plants were ever measured at once.")
        return self.total.costs(by)

    def ranking(self) -> pd.DataFrame:
        """Return a row for each plant, from the best forecast to the worst.

        Returns
        -------
        DataFrame
            ``nrmse``, the RMSE as a share of capacity; ``nrmse_alone``, that of the plant's own
            model; the ``gain`` over that, as a share; the intervals' coverage, such as
            ``coverage_90``; ``daily_yield``, a mean day's energy in hours at capacity;
            ``days_scored``; ``days_behind``, on which it lagged behind its neighbours; the
            ``capacity`` in power's unit; and ``capacity_given``, or else that is the cleaned peak.
        """
        rows = {
            name: _ranking_row(result, self.yields[name]) for name, result in self.plants.items()
        }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("plant")
        return table.sort_values("nrmse", kind="stable")

    def describe_capacity(self) -> str:
        """Say which values the shares of capacity refer to, as in "each plant's cleaned peak"."""
        n_peaks = sum(result.capacity_source == "peak" for result in self.plants.values())
        if n_peaks == len(self.plants):
            return "each plant's cleaned peak"
        exception = f", or the cleaned peak for the {n_peaks} without one" if n_peaks else ""
        return f"each plant's given capacity{exception}"

    def _rows_to_score(self, by: str | None, **options: bool) -> pd.DataFrame:
        """Return all plants' forecasts that count, with each plant's position as ``plant``."""
        # A plant that has every model gives their order.
        models_by_plant = sorted(self._models_by_plant(), key=len, reverse=True)
        models = list(dict.fromkeys(name for names in models_by_plant for name in names))
        tables = []
        for position, result in enumerate(self.plants.values()):
            rows = result._rows_to_score(by, **options)
            tables.append(rows.assign(plant=position, model=pd.Categorical(rows["model"], models)))
        return pd.concat(tables, ignore_index=True)

    def _name_plants(self, scores: pd.DataFrame) -> pd.DataFrame:
        """Return the scores with the plants' names in place of their positions in the index."""
        names = pd.Index(list(self.plants))[scores.index.levels[0]]
        return scores.set_axis(scores.index.set_levels(names, level="plant"))

    def _models_by_plant(self) -> list[list[str]]:
        """Return the names of each plant's models."""
        return [list(result.forecasts["model"].unique()) for result in self.plants.values()]

    def _shared_models(self) -> set[str]:
        """Return the names of the models that every plant has."""
        return set.intersection(*map(set, self._models_by_plant()))

    def __repr__(self) -> str:
        scores = self.scores().filter(["nrmse", "skill_smart_persistence"])
        return (
            f"FleetBacktestResult of {len(self.plants):,} plants\n{scores.round(3)}\n"
            f"nrmse is a share of {self.describe_capacity()}."
        )


def _ranking_row(result: BacktestResult, daily_yield: float) -> dict[str, float]:
    """Return one plant's row of ``FleetBacktestResult.ranking``, by column name."""
    errors = result.scores()["nrmse"]
    fleet_error = errors.iloc[0]
    own_model_error = errors.get(OWN_MODEL, np.nan)
    row = {
        "nrmse": fleet_error,
        "nrmse_alone": own_model_error,
        "gain": 1 - fleet_error / own_model_error if own_model_error else np.nan,
    }
    for (_, level), coverage in result.coverage()["coverage"].items():
        row[f"coverage_{100 * level:g}"] = coverage
    row["daily_yield"] = daily_yield
    row["days_scored"] = result.dates(result.scored).nunique()
    row["days_behind"] = _count_days_behind(result)
    row["capacity"] = result.capacity
    row["capacity_given"] = result.capacity_source == "given"
    return row


def _count_days_behind(result: BacktestResult) -> int:
    """Return on how many days of the test the plant was found to lag behind its neighbours."""
    first_origin = result.forecasts["origin"].min()
    days = set()
    for finding in result.findings:
        if finding.kind == "behind":
            since = max(finding.since, first_origin)
            first, last = result.dates(pd.DataFrame({"time": [since, finding.until]}))
            days.update(pd.date_range(first, last))
    return len(days)
