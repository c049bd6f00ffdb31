"""The result of a comparison."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

from pvdecomp import metrics
from pvdecomp._utils.validation import as_names, check_choice, check_levels, check_number
from pvdecomp.solar import DAY_TYPES

from ._scores import (
    DESCRIPTIVE_COLUMNS,
    RUN_KEYS,
    day_types_if_solar,
    drop_repeated_times,
    mean_scores_over_seeds,
    score_groups,
)
from ._setup import Setup
from ._tables import breakdown_tables, summary_table
from ._verdict import RelativeErrors, independent_blocks

# What the scores can be broken down by.
BREAKDOWNS = ("plant", "lead", "weather", "period", "fold")
_DEFAULT_SCORES = ("rmse", "mae", "r2", "skill")
# How the names of scores without a unit begin. Only these can be averaged over plants.
_UNITLESS_SCORES = ("r2", "skill", "coverage_")
# A run's model, protocol, lead, seed and period.
RunKey = tuple[str, str, int, int, str]


class Convergence(list[float]):
    """A search's best score after each evaluation, with its sign, and that score's ``name``."""

    def __init__(self, scores: Iterable[float] = (), name: str = "score") -> None:
        super().__init__(scores)
        self.name = name

    def readable(self) -> "Convergence":
        """Return the scores with a negated error, such as ``neg_max_error``, made positive."""
        if not self.name.startswith("neg_"):
            return self
        return Convergence([-score for score in self], self.name.removeprefix("neg_"))


@dataclass(repr=False, eq=False)
class Comparison:
    """The forecasts that :func:`compare` made, with their scores and tests.

    Every table says of each row whether it ``looks_ahead``.

    Attributes
    ----------
    forecasts : DataFrame
        For each ``model``, ``protocol``, ``lead``, ``seed`` and ``period``: every test ``origin``
        and ``time``, with the ``actual`` value, the ``forecast``, its ``plant`` and ``fold``, and
        any intervals' ends, such as ``lower_90``.
    parameters : DataFrame
        The hyperparameters that searches found, for each component.
    convergence : dict of lists
        By (model, protocol, lead, seed, period), each search's best score after each evaluation,
        in the last fold. Each is a list whose ``name`` says which score it is.
    seconds : dict
        The time to fit and forecast, by (model, protocol, lead, seed, period).
    setup : object
        The data, settings and versions, for ``report.write_study``.

    Examples
    --------
    >>> from pvdecomp import ELMRegressor, compare, load_example
    >>> result = compare({"ELM": ELMRegressor(20)}, load_example()[:1500], leads=8, n_seeds=3)
    >>> result.summary()["rank"].to_dict()
    {('causal', 8, 'ELM'): 1.0, ('causal', 8, 'persistence'): 2.0}
    """

    forecasts: pd.DataFrame
    parameters: pd.DataFrame
    convergence: dict[RunKey, list[Convergence]]
    seconds: dict[RunKey, float]
    setup: Setup | None = None

    @cached_property
    def table(self) -> pd.DataFrame:
        """The scores of each model, protocol, lead, seed and period, with all its folds together.

        ``rmse``, ``mae`` and ``bias`` (forecast minus measurement) are in the target's unit.
        ``mape`` covers the targets above 10 % of the period's largest, and ``skill`` is 1 - RMSE
        over persistence's. ``n`` counts the targets, and ``history`` the values of the series that
        a forecast could draw on. Intervals add ``coverage_90`` and so on, as a share, and in the
        target's unit ``width_90``, ``interval_score_90`` and ``crps``.
        """
        table = score_groups(self.measured, RUN_KEYS)
        seconds = [self.seconds.get(key, 0.0) for key in table[RUN_KEYS].itertuples(index=False)]
        table.insert(table.columns.get_loc("n") + 1, "seconds", seconds)
        return table

    @cached_property
    def measured(self) -> pd.DataFrame:
        """The forecasts whose target was measured, with its day's ``weather`` if that is known."""
        rows = self.forecasts.dropna(subset="actual")
        defaults = {"plant": "all", "fold": 1, "history": np.nan}
        rows = rows.assign(**{name: value for name, value in defaults.items() if name not in rows})
        if "weather" in rows or self.setup is None:
            return rows
        series_by_plant = {period.plant: period.whole for period in self.setup.periods.values()}
        weather = pd.Series(None, rows.index, dtype=object)
        for plant, series in series_by_plant.items():
            day_types = day_types_if_solar(series)
            if day_types is not None:
                in_plant = rows["plant"] == plant
                times = rows["time"][in_plant].infer_objects()
                weather[in_plant] = day_types.reindex(times).to_numpy()
        return rows.assign(weather=weather)

    def summary(
        self,
        reference: str | None = None,
        *,
        least_effect: float | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Order the models by their skill, and test their differences in it.

        A plant's periods and folds are scored together, and a time that several periods test
        counts once. Seeds are averaged, and then plants. The test allows both for the chance of
        the test's days (Diebold and Mariano) and for the spread between seeds. Holm's method
        corrects for the number of pairs.

        Parameters
        ----------
        reference : str, optional
            The model that the others are tested against. By default the best of each protocol
            and lead. Under the causal protocol, one that looks ahead is never the best.
        least_effect : float, optional
            The share by which RMSEs must differ. By default 0, or with a single seed 0.05, since
            another seed alone can move an error that far.
        alpha : float, default=0.05
            The significance level.

        Returns
        -------
        DataFrame
            Indexed by protocol, lead and model, the best first: ``rmse``, its standard deviation
            over seeds ``rmse_std``, ``mae``, ``r2``, ``skill``, any scores of intervals, the
            ``history``, the mean ``rank`` over periods, the ``pvalue``, whether that is
            ``significant``, and ``looks_ahead``. Of several plants, each has columns such as
            ``rmse east``, and the other scores that have a unit are missing.
        """
        check_levels(alpha, "alpha")
        if least_effect is None:
            least_effect = metrics.EFFECT_OF_A_SEED if self.measured["seed"].nunique() == 1 else 0.0
        check_number(least_effect, "least_effect")
        if reference is not None:
            check_choice(reference, "reference", self.measured["model"].unique().tolist())
        runs = self.table.groupby(["protocol", "lead"])
        blocks = {}
        for key, rows in drop_repeated_times(self.measured).groupby(
            ["protocol", "lead"], sort=False
        ):
            block = _combine_plants(mean_scores_over_seeds(rows, ["plant", "model"]))
            rmse_by_period = runs.get_group(key).pivot_table("rmse", "period", "model")
            block["rank"] = rmse_by_period.rank(axis=1).mean()
            errors = RelativeErrors(rows)
            leaks = block["looks_ahead"] & (key[0] == "causal")
            order = {model: (leaks[model], errors.relative_rmse(model)) for model in block.index}
            block = block.loc[sorted(order, key=order.__getitem__)]
            block["pvalue"] = errors.pvalues(
                reference or block.index[0],
                chosen_by_data=reference is None,
                least_effect=least_effect,
            )
            block["significant"] = block["pvalue"] < alpha
            block["looks_ahead"] = block.pop("looks_ahead")  # as the last column
            blocks[key] = block
        return pd.concat(blocks, names=["protocol", "lead"])

    def scores(self, by: str = "plant", metrics: Sequence[str] = _DEFAULT_SCORES) -> pd.DataFrame:
        """Set several scores side by side, for each plant, lead, kind of day, period or fold.

        Parameters
        ----------
        by : {"plant", "lead", "weather", "period", "fold"}, default="plant"
            The groups. ``"weather"`` is the measured type of the day, from ``solar.day_types``.
        metrics : list of str, default=("rmse", "mae", "r2", "skill")
            Columns of ``table``, or ``rmse_std``. They are means over the seeds.

        Returns
        -------
        DataFrame
            A row for each protocol, plant, lead and model, less the one that ``by`` names. A column
            for each group and score, and ``looks_ahead``.

        Examples
        --------
        >>> from sklearn.linear_model import Ridge
        >>> from pvdecomp import compare, load_example
        >>> result = compare(Ridge(), load_example()[:1500], leads=[1, 4])
        >>> list(result.scores("lead", ["rmse", "skill"]))
        [(1, 'rmse'), (1, 'skill'), (4, 'rmse'), (4, 'skill'), ('looks_ahead', '')]
        """
        check_choice(by, "by", BREAKDOWNS)
        rows = self.measured if by == "period" else drop_repeated_times(self.measured)
        if by not in rows or rows[by].isna().all():
            raise ValueError(
                "Kinds of day need solar power or irradiance with a DatetimeIndex, and a day of it "
                "before the test. Break the scores down by something else."
            )
        index = [key for key in ("protocol", "plant", "lead", "model") if key != by]
        table = mean_scores_over_seeds(rows, [*index, by])
        names = as_names(metrics)
        for name in names or [""]:  # an empty list is refused too
            check_choice(name, "metrics", [*table.columns.drop("looks_ahead")])
        looks_ahead = table["looks_ahead"].groupby(index, sort=False).any()
        groups = table.index.unique(by)
        if by == "weather":
            groups = [day_type for day_type in DAY_TYPES if day_type in groups]
        columns = {
            group: table.xs(group, level=by)[names].reindex(looks_ahead.index) for group in groups
        }
        columns["looks_ahead"] = looks_ahead.to_frame("")
        return pd.concat(columns, axis=1, names=[by, None])

    def friedman(
        self, protocol: str | None = None, lead: int | None = None
    ) -> metrics.FriedmanResult:
        """Rank three or more models over the periods, as ``report.RankDisplay`` plots them.

        Seeds, and leads unless one is chosen, are averaged first, since they share their test
        data. Periods that overlap count as one. With a single period, up to eight stretches of
        whole days are ranked. The protocol is by default the causal one, if that was run, and
        there a model that looks ahead is left out.
        """
        protocols = sorted(self.measured["protocol"].unique())  # causal comes first
        protocol = protocol or protocols[0]
        check_choice(protocol, "protocol", protocols)
        rows = self.measured[self.measured["protocol"] == protocol]
        rows = rows[~(rows["looks_ahead"] & (rows["protocol"] == "causal"))]
        if lead is not None:
            check_choice(str(lead), "lead", list(map(str, rows["lead"].unique())))
            rows = rows[rows["lead"] == lead]
        squares = (rows["forecast"] - rows["actual"]) ** 2
        errors = squares.groupby([independent_blocks(rows), rows["model"]]).mean()
        return metrics.friedman_test(errors.unstack())

    def to_latex(
        self,
        *,
        by: str | None = None,
        metrics: Sequence[str] = _DEFAULT_SCORES,
        caption: str | None = None,
        label: str | None = None,
    ) -> str:
        """Return the summary, or the :meth:`scores` ``by`` something, as LaTeX without packages.

        The summary has a row for each model, and RMSE with its spread over seeds for each protocol
        and lead. The best is bold, and a dagger marks those that are not significantly worse. A
        table that is too wide for a page goes on in another. ``caption`` and ``label`` are LaTeX.
        """
        tables = [summary_table(self)] if by is None else breakdown_tables(self, by, metrics)
        # A label may occur only once in a document.
        return "\n".join(
            table.to_latex(caption, label if position == 0 else None)
            for position, table in enumerate(tables)
        )

    def _summary_to_print(self) -> pd.DataFrame:
        """Return the summary without its empty columns."""
        summary = self.summary()
        return summary.loc[:, summary.notna().any()]

    def __repr__(self) -> str:
        return self._summary_to_print().to_string(float_format="{:.4g}".format, na_rep="")

    def _repr_html_(self) -> str:
        """Return the summary as an HTML table, for a notebook."""
        return self._summary_to_print().to_html(float_format="{:.4g}".format, na_rep="")


def _combine_plants(scores: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each model, from scores by plant and model.

    Of several plants, the scores without a unit are averaged, and each one's RMSE gets a column.
    """
    plants = scores.index.unique("plant")
    by_model = scores.groupby("model", sort=False)
    table = by_model.mean().drop(columns=[*DESCRIPTIVE_COLUMNS, "bias", "mape"])
    if len(plants) > 1:
        table[[name for name in table if not name.startswith(_UNITLESS_SCORES)]] = np.nan
        for position, (plant, name) in enumerate(product(plants, ["rmse", "rmse_std"])):
            table.insert(position, f"{name} {plant}", scores.xs(plant)[name])
    return table.assign(
        history=by_model["history"].max(), looks_ahead=by_model["looks_ahead"].any()
    )
