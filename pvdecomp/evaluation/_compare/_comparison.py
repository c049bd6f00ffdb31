"""The result of a comparison."""

import html
import re
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Estimator
from pvdecomp._utils.validation import as_names, check_choice, check_levels, check_number, quote
from pvdecomp.data import cleaned_peak
from pvdecomp.metrics import EFFECT_OF_A_SEED, FriedmanResult, peak_without_spikes
from pvdecomp.solar import DAY_TYPES

from ._daylight import is_solar, with_sun
from ._notes import notes_on
from ._scores import (
    CAPACITY_METRICS,
    DEFAULT_METRICS,
    DESCRIPTIVE_COLUMNS,
    MAPE_COLUMNS,
    METRICS,
    PERSISTENCE,
    RUN_KEYS,
    Scoring,
    drop_repeated_times,
    mean_scores_over_seeds,
    score_groups,
)
from ._setup import Setup
from ._tables import breakdown_tables, summary_table
from ._verdict import RelativeErrors, rank_models

# What the scores can be broken down by.
BREAKDOWNS = ("plant", "lead", "weather", "period", "fold")
# The pattern of the scores without a unit. Only these can be combined over plants.
_UNITLESS_SCORES = "|".join(["r2", "skill", "mape", "mape_n", "coverage_.*", *CAPACITY_METRICS])
# A run's model, protocol, lead, seed and period.
RunKey = tuple[str, str, int, int, str]


class _LeftOut(tuple[str, ...]):
    """The default of a method's ``metrics``, which stands for those that ``compare`` was given.

    Its own type tells it from the same names in a tuple of the user's.
    """


_AS_IN_COMPARE = _LeftOut(DEFAULT_METRICS)


class FittedModels(dict[Any, Estimator]):
    """Fitted models by run. A model's name alone will do if all its runs share one fit."""

    def __missing__(self, name: Any) -> Estimator:
        if not self:
            raise KeyError("No model was kept. Give compare return_models=True.")
        runs = [run for run in self if run[0] == name]
        if len({id(self[run]) for run in runs}) != 1:
            raise KeyError(f"{name!r} names no single fit. Choose from {quote(runs or self)}.")
        return self[runs[0]]


class Convergence(list[float]):
    """A search's best score after each evaluation, with its sign, and that score's ``name``.

    ``part`` says what the search tuned, such as "imf1", or is "" if that has no name.
    """

    def __init__(
        self, scores: Iterable[float] = (), name: str = "score", *, part: str = ""
    ) -> None:
        super().__init__(scores)
        self.name = name
        self.part = part

    def readable(self) -> "Convergence":
        """Return the scores with a negated error, such as ``neg_max_error``, made positive."""
        if not self.name.startswith("neg_"):
            return self
        name = self.name.removeprefix("neg_")
        return Convergence([-score for score in self], name, part=self.part)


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
    metrics : tuple of str
        The chosen scores.
    reference : str
        The model that skill is against.
    daylight : bool
        Whether only targets in daylight are scored. ``forecasts`` has the nights too.
    capacity, mape_threshold : dict
        Those that were stated, by plant, in the target's unit.
    models : dict
        With ``return_models``, the last fold's fitted model by (model, protocol, lead, seed,
        period). The name alone will do for a model with a single fit.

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
    _: KW_ONLY
    metrics: tuple[str, ...] = DEFAULT_METRICS
    reference: str = PERSISTENCE
    daylight: bool = False
    capacity: dict[str, float] = field(default_factory=dict)
    mape_threshold: dict[str, float] = field(default_factory=dict)
    models: FittedModels = field(default_factory=FittedModels)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The scores of each model, protocol, lead, seed and period, with all its folds together.

        ``rmse``, ``mae`` and ``bias`` (forecast minus measurement) are in the target's unit.
        ``mape`` covers the ``mape_n`` targets above ``mape_threshold``, and ``skill`` is 1 - RMSE
        over the reference's. ``n`` counts the targets, and ``history`` the values of the series
        that a forecast could draw on. Intervals add ``coverage_90`` and so on, as a share, and in
        the target's unit ``width_90``, ``interval_score_90`` and ``crps``. Any other chosen
        ``metrics`` have their columns too.
        """
        table = score_groups(self.measured, RUN_KEYS, self.scoring)
        seconds = [self.seconds.get(key, 0.0) for key in table[RUN_KEYS].itertuples(index=False)]
        table.insert(table.columns.get_loc("n") + 1, "seconds", seconds)
        return table.drop(columns=[name for name in CAPACITY_METRICS if name not in self.metrics])

    @cached_property
    def measured(self) -> pd.DataFrame:
        """The forecasts that are scored, with their day's ``weather`` and whether in ``daylight``.

        Their target was measured and, if ``daylight`` was asked for, lies in daylight.
        """
        rows = self.forecasts.dropna(subset="actual")
        defaults = {"plant": "all", "fold": 1, "history": np.nan}
        rows = rows.assign(**{name: value for name, value in defaults.items() if name not in rows})
        rows = with_sun(rows, self._series_by_plant())
        return rows[rows["daylight"]] if self.daylight else rows

    @cached_property
    def scoring(self) -> Scoring:
        """What the scores are relative to. Its ``capacities`` has every plant's, stated or not."""
        series_by_plant = self._series_by_plant()
        capacities = {}
        for plant, rows in self.measured.groupby("plant", sort=False):
            series = series_by_plant.get(plant)
            if plant in self.capacity:
                capacities[plant] = self.capacity[plant]
            elif series is None:
                capacities[plant] = peak_without_spikes(rows.drop_duplicates("time")["actual"])
            elif is_solar(series):
                capacities[plant] = cleaned_peak(series)  # as in a backtest
            else:
                capacities[plant] = peak_without_spikes(series)
        return Scoring(self.reference, capacities, self.mape_threshold)

    @property
    def notes(self) -> list[str]:
        """What a reader has to know about the scores, such as whether they count the night."""
        return notes_on(self, [*self.metrics, "skill"])  # the summary always has skill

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
            and lead. Under the causal protocol, one that looks ahead is never the best. Skill
            stays against the reference that ``compare`` was given.
        least_effect : float, optional
            The share by which RMSEs must differ. By default 0, or with a single seed 0.05, since
            another seed alone can move an error that far.
        alpha : float, default=0.05
            The significance level.

        Returns
        -------
        DataFrame
            Indexed by protocol, lead and model, the best first: ``rmse``, its standard deviation
            over seeds ``rmse_std``, the other chosen ``metrics``, ``skill``, any scores of
            intervals, the ``history``, one seed's ``seconds`` for all periods, the mean ``rank``
            over periods, the ``pvalue``, whether that is ``significant``, and ``looks_ahead``. Of
            several plants, each has columns such as ``rmse east``, and the other scores that have
            a unit are missing.
        """
        return self._summary(self.metrics, reference, least_effect, alpha)

    def gains(
        self,
        proposed: str,
        *,
        protocol: str | None = None,
        least_effect: float | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Give one model's gain over each rival, with the test that :meth:`summary` makes.

        Parameters
        ----------
        proposed : str
            The model's name. Holm's method corrects for the number of its rivals, so choose it
            before you see the scores.
        protocol : {"causal", "published"}, optional
            By default all that were run.
        least_effect, alpha
            As for :meth:`summary`.

        Returns
        -------
        DataFrame
            Indexed by protocol, lead and the rival ``model``, the best first. ``gain`` is 1 - the
            proposed model's RMSE / the rival's, and negative for a loss. Of several plants, those
            RMSEs are means of shares of the reference's. ``pvalue`` and ``significant`` are of a
            difference either way, and ``looks_ahead`` says whether either model does.

        Examples
        --------
        >>> from sklearn.linear_model import Ridge
        >>> from pvdecomp import compare, load_example
        >>> result = compare(Ridge(), load_example()[:1500], leads=8)
        >>> (result.gains("Ridge")["gain"] > 0).to_dict()
        {('causal', 8, 'persistence'): True}
        """
        proposed = self._name_in_tables(proposed, "proposed")
        if protocol is not None:
            check_choice(protocol, "protocol", self.measured["protocol"].unique().tolist())
        summary = self.summary(proposed, least_effect=least_effect, alpha=alpha)
        blocks = {}
        for key, rows in self._rows_by_protocol_and_lead():
            if protocol not in (None, key[0]):
                continue
            errors = RelativeErrors(rows, self.reference)
            tests = summary.xs(key, level=["protocol", "lead"])
            block = tests.drop(proposed)[["pvalue", "significant", "looks_ahead"]]
            rmse = pd.Series({rival: errors.relative_rmse(rival) for rival in block.index})
            block.insert(0, "gain", 1 - errors.relative_rmse(proposed) / rmse.where(rmse > 0))
            block["looks_ahead"] |= tests.loc[proposed, "looks_ahead"]
            blocks[key] = block
        return pd.concat(blocks, names=["protocol", "lead"])

    def scores(self, by: str = "plant", metrics: Sequence[str] = _AS_IN_COMPARE) -> pd.DataFrame:
        """Set several scores side by side, for each plant, lead, kind of day, period or fold.

        Parameters
        ----------
        by : {"plant", "lead", "weather", "period", "fold"}, default="plant"
            The groups. ``"weather"`` is the measured type of the day, from ``solar.day_types``.
        metrics : list of str, default=those that ``compare`` was given
            Any of ``compare``'s, columns of ``table``, or ``rmse_std``. They are means over the
            seeds.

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
        table = mean_scores_over_seeds(rows, [*index, by], self.scoring)
        names = self._metrics_or_chosen(metrics)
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

    def friedman(self, protocol: str | None = None, lead: int | None = None) -> FriedmanResult:
        """Rank three or more models over the periods, as ``report.RankDisplay`` plots them.

        Seeds, and leads unless one is chosen, are averaged first, since they share their test
        data. Periods that overlap count as one. With a single period, up to eight stretches of
        whole days are ranked. The protocol is by default the causal one, if that was run, and
        there a model that looks ahead is left out. Models with the very same errors count once.
        """
        protocols = sorted(self.measured["protocol"].unique())  # causal comes first
        protocol = protocol or protocols[0]
        check_choice(protocol, "protocol", protocols)
        rows = self.measured[self.measured["protocol"] == protocol]
        if lead is not None:
            check_choice(str(lead), "lead", list(map(str, rows["lead"].unique())))
            rows = rows[rows["lead"] == lead]
        leaking = rows["model"][rows["looks_ahead"] & (protocol == "causal")].unique()
        try:
            return rank_models(rows[~rows["model"].isin(leaking)])
        except ValueError as error:
            if len(leaking):
                error.add_note(f"These models look ahead, and are left out: {quote(leaking)}.")
            raise

    def to_latex(
        self,
        *,
        by: str | None = None,
        metrics: Sequence[str] = _AS_IN_COMPARE,
        caption: str | None = None,
        label: str | None = None,
    ) -> str:
        """Return the summary, or the :meth:`scores` ``by`` something, as LaTeX without packages.

        The summary has a row for each model, and RMSE with its spread over seeds for each protocol
        and lead. The best is bold, and a dagger marks those that are not significantly worse. Any
        ``metrics`` that were chosen, here or in ``compare``, follow, and may include ``"seconds"``.
        A table that is too wide for a page goes on in another. ``caption`` and ``label`` are LaTeX.
        """
        names = self._metrics_or_chosen(metrics)
        if by is not None:
            tables = breakdown_tables(self, by, names)
        else:
            has_no_choice = isinstance(metrics, _LeftOut) and self.metrics == DEFAULT_METRICS
            tables = [summary_table(self, [] if has_no_choice else names)]
        # A label may occur only once in a document.
        return "\n".join(
            table.to_latex(caption, label if position == 0 else None)
            for position, table in enumerate(tables)
        )

    def _summary(
        self,
        metrics: Sequence[str],
        rival: str | None = None,
        least_effect: float | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Return the summary with some scores, and with tests against a rival or the best."""
        check_levels(alpha, "alpha")
        if least_effect is None:
            least_effect = EFFECT_OF_A_SEED if self.measured["seed"].nunique() == 1 else 0.0
        check_number(least_effect, "least_effect")
        if rival is not None:
            rival = self._name_in_tables(rival, "reference")
        runs_by_key = self.table.groupby(["protocol", "lead"])
        blocks = {}
        for key, rows in self._rows_by_protocol_and_lead():
            scores = mean_scores_over_seeds(rows, ["plant", "model"], self.scoring)
            block = _combine_plants(scores, metrics)
            runs = runs_by_key.get_group(key)
            block["seconds"] = runs.pivot_table("seconds", "period", "model").sum()
            block["rank"] = runs.pivot_table("rmse", "period", "model").rank(axis=1).mean()
            errors = RelativeErrors(rows, self.reference)
            leaks = block["looks_ahead"] & (key[0] == "causal")
            order = {model: (leaks[model], errors.relative_rmse(model)) for model in block.index}
            block = block.loc[sorted(order, key=order.__getitem__)]
            block["pvalue"] = errors.pvalues(
                block.index[0] if rival is None else rival,
                chosen_by_data=rival is None,
                least_effect=least_effect,
            )
            block["significant"] = block["pvalue"] < alpha
            block["looks_ahead"] = block.pop("looks_ahead")  # as the last column
            blocks[key] = block
        return pd.concat(blocks, names=["protocol", "lead"])

    def _rows_by_protocol_and_lead(self) -> Iterable[tuple[Any, pd.DataFrame]]:
        """Return the scored forecasts of each protocol and lead, with each plant's time once."""
        return drop_repeated_times(self.measured).groupby(["protocol", "lead"], sort=False)

    def _name_in_tables(self, model: Any, argument: str) -> str:
        """Return the name of a model's row, which may be an equal model's. Refuse any other."""
        equal_models = self.setup.equal_models if self.setup else {}
        name = equal_models.get(str(model), str(model))
        check_choice(name, argument, self.measured["model"].unique().tolist())
        return name

    def _metrics_or_chosen(self, metrics: Sequence[str]) -> list[str]:
        """Return a method's ``metrics`` as a list or, if they were left out, ``compare``'s."""
        return as_names(self.metrics if isinstance(metrics, _LeftOut) else metrics)

    def _series_by_plant(self) -> dict[str, pd.Series]:
        """Return each plant's whole target, if the setup is known."""
        periods = self.setup.periods.values() if self.setup else ()
        return {period.plant: period.whole for period in periods}

    def _summary_to_print(self) -> pd.DataFrame:
        """Return the summary without its empty columns."""
        summary = self.summary()
        return summary.loc[:, summary.notna().any()]

    def __repr__(self) -> str:
        table = self._summary_to_print().to_string(float_format="{:.4g}".format, na_rep="")
        return "\n".join([table, *self.notes])

    def _repr_html_(self) -> str:
        """Return the summary as an HTML table with its notes, for a notebook."""
        table = self._summary_to_print().to_html(float_format="{:.4g}".format, na_rep="")
        return "\n".join([table, *(f"<p>{html.escape(note)}</p>" for note in self.notes)])


def _combine_plants(scores: pd.DataFrame, metrics: Sequence[str]) -> pd.DataFrame:
    """Return a row for each model with some ``metrics``, from scores by plant and model.

    Of several plants, the scores without a unit are averaged, and each one's RMSE gets a column.
    """
    plants = scores.index.unique("plant")
    by_model = scores.groupby("model", sort=False)
    # RMSE and skill are always there, since the order and the tests go by them.
    names = ["rmse", "rmse_std"]
    for name in [*metrics, "skill"]:
        names += [name, *MAPE_COLUMNS] if name == "mape" else [name]
    of_intervals = scores.columns.drop([*METRICS, *DESCRIPTIVE_COLUMNS, "rmse_std"])
    table = by_model.mean()[list(dict.fromkeys([*names, *of_intervals]))]
    if "mape" in metrics:
        table["mape_n"] = by_model["mape_n"].sum()
    if len(plants) > 1:
        table[[name for name in table if not re.fullmatch(_UNITLESS_SCORES, name)]] = np.nan
        for position, (plant, name) in enumerate(product(plants, ["rmse", "rmse_std"])):
            table.insert(position, f"{name} {plant}", scores.xs(plant)[name])
    return table.assign(
        history=by_model["history"].max(), looks_ahead=by_model["looks_ahead"].any()
    )
