"""Plots of errors, searches and ranks."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pvdecomp._utils.typing import Estimator
from pvdecomp.evaluation import BacktestResult, Comparison
from pvdecomp.intervals._errors import ErrorDistribution
from pvdecomp.metrics import FriedmanResult, friedman_test

from ._display import COLOURS, Display, literal, tidy, with_unit


class LeadErrorDisplay(Display):
    """Each model's RMSE against the lead.

    Parameters
    ----------
    result : BacktestResult
        Its references are drawn dashed.

    Examples
    --------
    >>> from pvdecomp import Persistence, backtest, load_example
    >>> result = backtest(Persistence(4), load_example()[:1500], references=False)
    >>> len(LeadErrorDisplay.from_backtest(result).ax_.lines)
    1
    """

    def __init__(self, result: BacktestResult) -> None:
        self.result = result

    @classmethod
    def from_backtest(cls, result: BacktestResult, ax: Any = None) -> Self:
        """Plot a backtest's errors."""
        return cls(result).plot(ax)

    def _draw(self, ax: Any) -> None:
        errors, first = self.result.scores("lead")["nrmse"], self.result.forecasts.iloc[0]
        hours = (first["time"] - first["origin"]) / first["lead"] / pd.Timedelta(hours=1)
        for k, (name, colour) in enumerate(zip(errors.index.unique("model"), cycle(COLOURS))):
            style = "--" if name in self.result.references else "-"
            marker = "o" if len(errors[name]) == 1 else ""
            look = {"color": colour, "lw": 1.2 if k else 2.5, "label": literal(name)}
            ax.plot(errors[name].index * hours, 100 * errors[name], style + marker, **look)
        ax.set_ylim(bottom=0)
        tidy(ax, "Hours ahead", "RMSE (% of capacity)", legend=True)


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


class ConvergenceDisplay(Display):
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
        return cls({n: part.convergence_ for n, part in zip(names, parts, strict=True)}).plot(ax)

    def _draw(self, ax: Any) -> None:
        for k, (name, history) in enumerate(self.histories.items()):
            values, colour = np.asarray(history), COLOURS[k % len(COLOURS)]
            look = {
                "color": colour,
                "ls": "-" if k < len(COLOURS) else "--",
                "label": literal(name),
            }
            ax.step(np.arange(len(values)) + 1, values, where="post", **look)
        tidy(ax, "Evaluations", self.label, legend=True)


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
        display = cls(result.friedman(protocol, lead))
        causal = protocol != "published" and (result.table["protocol"] == "causal").any()
        display.title = "Causal protocol" if causal else "Published protocol (looks ahead)"
        return display.plot(ax)

    def _make_axes(self, figure: Any) -> Any:
        figure.set_size_inches(9, max(3.6, 1 + 0.3 * len(self.result.ranks)))
        return figure.subplots()

    def _draw(self, ax: Any) -> None:
        ranks = self.result.ranks
        places, best = np.arange(len(ranks)), ranks.iloc[0]
        reach = best + self.result.critical_difference
        ax.axvspan(best, reach, color="0.92", label="not significantly\nworse than the best")
        ax.bar_label(ax.barh(places, ranks, 0.6, color=COLOURS[0]), fmt="%.2f", padding=3)
        ax.set_yticks(places, [literal(name) for name in ranks.index])
        ax.set(xlim=(0, len(ranks) + 0.7), ylim=(len(ranks) - 0.4, -0.6))
        tidy(ax, f"Average rank (Friedman p = {self.result.pvalue:.2g})", legend=True)
        ax.grid(False)
