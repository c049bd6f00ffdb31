"""Plots of errors, searches and ranks."""

import textwrap
from collections.abc import Mapping
from itertools import cycle
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pvdecomp._utils.clock import step_of
from pvdecomp._utils.typing import Estimator
from pvdecomp._utils.validation import quote
from pvdecomp.evaluation import PROTOCOL_NAMES, BacktestResult, Comparison, Convergence
from pvdecomp.intervals._errors import ErrorDistribution
from pvdecomp.metrics import FriedmanResult, friedman_test

from ._display import COLOURS, COLUMN, ComparisonDisplay, Display, literal, look, tidy, with_unit
from ._selection import Selection

_SCORES = {"r2": "R²", "root_mean_squared_error": "RMSE", "mean_squared_error": "MSE"}
_SCORES |= {"mean_absolute_error": "MAE", "rmse": "RMSE", "mae": "MAE"}


class LeadErrorDisplay(ComparisonDisplay):
    """Each model's RMSE against the lead.

    Parameters
    ----------
    result : BacktestResult or DataFrame
        A backtest, whose references are drawn dashed, or RMSEs with a row for each lead and a
        column for each model.
    unit : str, default=""
        The unit of those RMSEs.

    Examples
    --------
    >>> from pvdecomp import Persistence, backtest, load_example
    >>> result = backtest(Persistence(4), load_example()[:1500], references=False)
    >>> len(LeadErrorDisplay.from_backtest(result).ax_.lines)
    1
    """

    def __init__(self, result: BacktestResult | pd.DataFrame, unit: str = "") -> None:
        self.result = result
        self.unit = unit

    @classmethod
    def from_backtest(cls, result: BacktestResult, ax: Any = None) -> Self:
        """Plot a backtest's errors."""
        return cls(result).plot(ax)

    @classmethod
    def _of(cls, chosen: Selection) -> Self:  # type: ignore[override]
        scores = chosen.result.scores("lead", ["rmse"]).xs(chosen.protocol).xs(chosen.plant)
        errors = scores.xs("rmse", axis=1, level=1).loc[list(chosen.labels)]
        errors = errors.rename(index=chosen.labels).T.sort_index()
        return cls(errors, chosen.unit).titled(chosen.title(one_run=False))

    def _draw(self, ax: Any) -> None:
        if isinstance(self.result, pd.DataFrame):
            for k, (name, errors) in enumerate(self.result.items()):
                ax.plot(errors.index, errors, lw=1.1, label=literal(name), **look(k, marker=True))
            ax.locator_params("x", integer=True, min_n_ticks=1)
            tidy(ax, "Lead (steps)", with_unit("RMSE", self.unit), legend=True)
            return
        errors = self.result.scores("lead")["nrmse"]
        hours = step_of(self.result.forecasts) / pd.Timedelta(hours=1)
        for k, (name, colour) in enumerate(zip(errors.index.unique("model"), cycle(COLOURS))):
            style = "--" if name in self.result.references else "-"
            marker = "o" if len(errors[name]) == 1 else ""
            line = {"color": colour, "lw": 1.2 if k else 2.5, "label": literal(name)}
            ax.plot(errors[name].index * hours, 100 * errors[name], style + marker, **line)
        ax.set_ylim(bottom=0)
        tidy(
            ax,
            "Hours ahead",
            literal(f"RMSE (% of capacity:\n{self.result.describe_capacity()})"),
            legend=True,
        )


class ErrorDensityDisplay(Display):
    """A histogram of errors under its kernel, normal and logistic densities.

    Parameters
    ----------
    errors : array-like of shape (n_errors,)
        Measurement minus forecast. Missing ones are left out.
    unit : str, default=""
        Their unit.
    label : str, default="Measured minus forecast"
        What they are, if they have the other sign.

    Examples
    --------
    >>> actual = np.random.default_rng(0).normal(size=200)
    >>> len(ErrorDensityDisplay.from_predictions(actual, 0 * actual).ax_.lines)
    3
    """

    def __init__(
        self, errors: ArrayLike, unit: str = "", *, label: str = "Measured minus forecast"
    ) -> None:
        self.errors = errors
        self.label = label
        self.unit = unit

    @classmethod
    def from_predictions(cls, y_true: ArrayLike, y_pred: ArrayLike, ax: Any = None) -> Self:
        """Plot the errors of some forecasts."""
        return cls(np.asarray(y_true) - np.asarray(y_pred)).plot(ax)

    @classmethod
    def from_estimator(cls, estimator: Estimator, ax: Any = None) -> Self:
        """Plot the out-of-sample errors of a fitted ``IntervalRegressor``."""
        return cls(estimator.errors_).plot(ax)

    def _draw(self, ax: Any) -> None:
        errors = np.asarray(self.errors, dtype=float).ravel()
        errors = errors[~np.isnan(errors)]
        errors = errors[:: len(errors) // 20_000 + 1]
        low, high = np.quantile(errors, [0.003, 0.997])
        counts, edges = np.histogram(errors, int(np.clip(len(errors) ** 0.5, 15, 80)), (low, high))
        ax.stairs(
            counts / len(errors) / np.diff(edges), edges, fill=True, color="0.85", label="errors"
        )
        grid, names = np.linspace(low, high, 400), ("kernel", "normal", "logistic")
        for method, name, colour in zip(("kde", *names[1:]), names, COLOURS, strict=False):
            if high > low:
                density = ErrorDistribution(errors, method, (edges[1] - edges[0]) / 2).density(grid)
                ax.plot(grid, density, color=colour, lw=1.4, label=f"{name} density")
        tidy(ax, with_unit(self.label, self.unit), "Density", legend=True)


class ConvergenceDisplay(ComparisonDisplay):
    """The best value so far against the evaluations spent, for one search or several.

    Parameters
    ----------
    histories : dict of array-like
        The best value after each evaluation, by name.
    label : str, default="Best so far"
        What the values are.

    Examples
    --------
    >>> ConvergenceDisplay({"sparrow": [3, 2, 2]}).plot().ax_.get_xlabel()
    'Evaluations'
    """

    def __init__(self, histories: Mapping[str, ArrayLike], label: str = "Best so far") -> None:
        self.histories = histories
        self.label = label

    @classmethod
    def from_estimator(cls, estimator: Estimator, ax: Any = None) -> Self:
        """Plot a fitted searcher or ``BPRegressor``, or each component's in an ensemble."""
        parts = getattr(estimator, "estimators_", [estimator])
        names = [f"component {k + 1}" for k in range(len(parts))] if len(parts) > 1 else ["search"]
        named = dict(zip(names, parts, strict=True))
        searches = {name: part for name, part in named.items() if hasattr(part, "convergence_")}
        histories = {name: part.convergence_ for name, part in (searches or named).items()}
        first = next(iter(searches.values()))
        return cls(histories, _best(getattr(first, "convergence_name", "score"))).plot(ax)

    @classmethod
    def _of(cls, chosen: Selection, period: str | None = None) -> Self:  # type: ignore[override]
        period = chosen.period(period)
        if not (groups := alike_searches(chosen, period)):
            raise ValueError("None of these models has a search. Choose other models.")
        searches = groups[0]
        if chosen.models_given:
            searches = {name: own for group in groups for name, own in group.items()}
        histories: dict[str, Convergence] = {}
        for name, own in searches.items():
            prefix = f"{chosen.labels[name]}, " * (len(searches) > 1)
            names = [f"{prefix}component {k}" for k in range(1, len(own) + 1)]
            histories |= dict(zip(names if own[1:] else [chosen.labels[name]], own, strict=True))
        if len(scores := {one.name for one in histories.values()}) > 1:
            raise ValueError(f"These searches follow {quote(sorted(scores))}. Plot them apart.")
        title = chosen.title(period=period)
        if len(searches) == 1 < len(histories):
            title = f"{chosen.labels[next(iter(searches))]}. {title}"
        return cls(histories, _best(scores.pop())).titled(title)

    def _draw(self, ax: Any) -> None:
        for k, (name, history) in enumerate(self.histories.items()):
            values = np.asarray(history)
            line = look(k, marker=True) | {"markevery": [-1], "label": literal(name), "lw": 1.2}
            ax.step(np.arange(len(values)) + 1, values, where="post", **line)
        ax.locator_params("x", integer=True)
        tidy(ax, "Evaluations", self.label, legend=True)


def alike_searches(chosen: Selection, period: str) -> list[dict[str, list[Convergence]]]:
    """Group the models' searches by what can share an axis: one score, or one model's parts."""
    groups: dict[tuple[str, str], dict[str, list[Convergence]]] = {}
    for name in chosen.labels:
        key = name, chosen.protocol, chosen.lead, chosen.rows["seed"].iloc[0], period
        searches = [one.readable() for one in chosen.result.convergence.get(key, []) if one]
        for score in dict.fromkeys(one.name for one in searches):
            own = [one for one in searches if one.name == score]
            groups.setdefault((score, name * (len(own) > 1)), {})[name] = own
    return list(groups.values())


def _best(score: str) -> str:
    return f"Best {_SCORES.get(score, score.replace('_', ' '))} so far"


class RankDisplay(Display):
    """Average ranks, and the range in which they do not differ significantly from the best.

    Parameters
    ----------
    result : FriedmanResult
        From ``metrics.friedman_test``.

    Examples
    --------
    >>> errors = pd.DataFrame({"a": [1, 1, 2], "b": [2, 3, 3], "c": [3, 2, 4]})
    >>> RankDisplay.from_errors(errors).result.ranks.index.tolist()
    ['a', 'b', 'c']
    """

    def __init__(self, result: FriedmanResult) -> None:
        self.result = result

    @classmethod
    def from_errors(cls, errors: pd.DataFrame, ax: Any = None) -> Self:
        """Test and plot a table with a row for each data set and a column for each model."""
        return cls(friedman_test(errors)).plot(ax)

    @classmethod
    def from_comparison(
        cls,
        result: Comparison,
        protocol: str | None = None,
        lead: int | None = None,
        ax: Any = None,
    ) -> Self:
        """Plot the ranks from ``compare``, by default causal ones. See ``Comparison.friedman``."""
        return cls.of(result, protocol=protocol, lead=lead).plot(ax)

    @classmethod
    def of(
        cls, result: Comparison, *, protocol: str | None = None, lead: int | None = None
    ) -> Self:
        """Hold the same ranks at one column's width, without drawing them yet."""
        chosen, test = (
            Selection.of(result, protocol, lead, None, None),
            result.friedman(protocol, lead),
        )
        display = cls(test._replace(ranks=test.ranks.rename(chosen.labels)))
        pooled = ", all leads" * (result.measured["lead"].nunique() > 1)
        display.title = PROTOCOL_NAMES[chosen.protocol] + (f", lead {lead}" if lead else pooled)
        display.width = COLUMN
        return display

    def _make_axes(self, figure: Any) -> Any:
        lines = sum(1 + len(textwrap.wrap(str(name), 22)) for name in self.result.ranks.index)
        figure.set_figheight(0.8 + 0.14 * lines)
        return figure.subplots()

    def _draw(self, ax: Any) -> None:
        ranks = self.result.ranks
        places, best = np.arange(len(ranks)), ranks.iloc[0]
        reach = best + self.result.critical_difference
        ax.axvspan(best, reach, color="0.92", label="not significantly worse than the best")
        ax.bar_label(ax.barh(places, ranks, 0.6, color=COLOURS[0]), fmt="%.2f", padding=3)
        ax.set_yticks(places, [literal(textwrap.fill(str(name), 22)) for name in ranks.index])
        ax.set(xlim=(0, 1.2 * len(ranks)), ylim=(len(ranks) - 0.4, -0.6))
        tidy(ax, f"Mean rank (Friedman p = {self.result.pvalue:.2g})", legend=True)
        ax.grid(False)
