"""Plots of errors, searches and ranks."""

import math
from collections.abc import Iterable, Mapping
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
from pvdecomp.lags import component_names
from pvdecomp.metrics import FriedmanResult, friedman_test
from pvdecomp.papers import Reproduction

from ._display import COLOURS, ComparisonDisplay, Display, tidy
from ._selection import Selection, Units, hours_scored
from ._text import literal, pvalue_text, with_unit

_SCORES = {"r2": "R²", "root_mean_squared_error": "RMSE", "mean_squared_error": "MSE"}
_SCORES |= {"mean_absolute_error": "MAE", "rmse": "RMSE", "mae": "MAE"}
# More lines than this cannot be told apart in one column.
_MAX_NAMED_LINES = 7
# Up to this lead an axis counts minutes, and beyond it hours.
_MAX_LEAD_IN_MINUTES = pd.Timedelta(hours=2)
# Each lead gets a tick if no two are nearer than this share of the axis.
_MIN_SHARE_BETWEEN_TICKS = 0.08
# Greys for the parts of a model, since colours stand for models. Dashes and markers differ too.
_PART_COLOURS = ("0", "0.35", "0.55")
# Beside long names, an axis of ranks has room for this many ticks.
_MAX_TICKS_OF_RANKS = 6


class LeadErrorDisplay(ComparisonDisplay):
    """Each model's RMSE against the lead.

    Of a comparison with over seven models, it names the proposed one, the reference and the best
    others, and draws the rest in grey. Any ``models`` that you choose are all named.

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

    # The duration of a lead's step, if it is known, and the columns that are drawn in grey.
    step: pd.Timedelta | None = None
    unnamed: tuple[str, ...] = ()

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
        display = cls(errors.rename(index=chosen.labels).T.sort_index(), chosen.unit)
        display.step = chosen.step
        if not chosen.models_given and len(errors) > _MAX_NAMED_LINES + 1:
            ranked = chosen.best_first(errors.mean(axis=1))
            ranked.remove(chosen.result.reference)
            display.unnamed = tuple(chosen.labels[name] for name in ranked[_MAX_NAMED_LINES - 1 :])
        return display.titled(chosen.title(one_run=False))

    def _draw_table(self, ax: Any, errors: pd.DataFrame) -> None:
        """Draw RMSEs with a row for each lead and a column for each model."""
        leads, lead_unit = errors.index.to_numpy(dtype=float), "steps"
        if self.step is not None:
            lead_unit = "min" if leads.max() * self.step <= _MAX_LEAD_IN_MINUTES else "h"
            leads = leads * (self.step / pd.Timedelta(1, lead_unit))
        for position, name in enumerate(errors.columns.drop(list(self.unnamed))):
            line = self._look(name, position, marker=True)
            ax.plot(leads, errors[name], label=literal(name), **line)
        if self.unnamed:
            rest = ax.plot(leads, errors[list(self.unnamed)], color="0.8", lw=0.6, zorder=1)
            rest[0].set_label(f"{len(rest)} other models")
        if (np.diff(leads) >= _MIN_SHARE_BETWEEN_TICKS * np.ptp(leads)).all():
            ax.set_xticks(leads, [f"{lead:.4g}" for lead in leads])
        else:
            ax.locator_params("x", integer=True)
        tidy(ax, f"Lead ({lead_unit})", with_unit("RMSE", self.unit), legend=True)

    def _draw(self, ax: Any) -> None:
        if isinstance(self.result, pd.DataFrame):
            self._draw_table(ax, self.result)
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
        if len(parts) == 1:
            names = ["search"]
        elif hasattr(estimator, "decomposer_"):
            names = component_names(len(parts))
        else:
            names = _numbered_searches(len(parts))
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
        if chosen.proposed is not None and chosen.proposed not in groups[0]:
            raise ValueError(f"{chosen.proposed!r} has no search to show. Leave proposed out.")
        searches = groups[0]
        if chosen.models_given:
            searches = {name: own for group in groups for name, own in group.items()}
        histories: dict[str, Convergence] = {}
        for name, own in searches.items():
            prefix = f"{chosen.labels[name]}, " if len(searches) > 1 else ""
            names = [prefix + part for part in _part_names(own)]
            histories |= dict(zip(names if own[1:] else [chosen.labels[name]], own, strict=True))
        if len(scores := {one.name for one in histories.values()}) > 1:
            raise ValueError(f"These searches follow {quote(sorted(scores))}. Plot them apart.")
        title = chosen.title(period=period, scored=False)
        if len(searches) == 1 < len(histories):
            title = f"{chosen.labels[next(iter(searches))]}. {title}"
        return cls(histories, _best(scores.pop(), _unit_of_searches(chosen, searches))).titled(
            title
        )

    def _draw(self, ax: Any) -> None:
        for k, (name, history) in enumerate(self.histories.items()):
            values = np.asarray(history)
            line = self._look(name, k, marker=True) | {"markevery": [-1], "label": literal(name)}
            if self._numbers is not None and name not in self._numbers:  # a part of a model
                line["color"] = _PART_COLOURS[k % len(_PART_COLOURS)]
            ax.step(np.arange(len(values)) + 1, values, where="post", **line)
        ax.locator_params("x", integer=True)
        ax.ticklabel_format(axis="y", useOffset=False)
        tidy(ax, "Evaluations", self.label, legend=True)


def _part_names(searches: list[Convergence]) -> list[str]:
    """Return the names of what a model's searches tuned, or numbers if those are not distinct."""
    names = [search.part or "model" for search in searches]
    return names if len(set(names)) == len(names) else _numbered_searches(len(names))


def _numbered_searches(count: int) -> list[str]:
    return [f"search {number}" for number in range(1, count + 1)]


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


def _unit_of_searches(chosen: Selection, names: Iterable[str]) -> str:
    """Return the target's unit, unless a model's searches may have scored a transformed target."""
    setup = chosen.result.setup
    settings = [] if setup is None else setup.models["settings"][list(names)]
    return "" if any("TransformedTarget" in text for text in settings) else chosen.unit


def _best(score: str, unit: str = "") -> str:
    """Return the label of a search's axis, with the unit that the score has for that target."""
    name = _SCORES.get(score, score.replace("_", " "))
    squared = f"{unit}²" if unit.isalpha() else unit and f"({unit})²"
    return with_unit(
        f"Best {name} so far", {"RMSE": unit, "MAE": unit, "MSE": squared}.get(name, "")
    )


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
        result: Comparison | Reproduction,
        protocol: str | None = None,
        lead: int | None = None,
        ax: Any = None,
        *,
        proposed: str | None = None,
        unit: Units = None,
    ) -> Self:
        """Plot the ranks from ``compare``, by default causal ones. See ``Comparison.friedman``."""
        return cls.of(result, protocol=protocol, lead=lead, proposed=proposed, unit=unit).plot(ax)

    @classmethod
    def of(
        cls,
        result: Comparison | Reproduction,
        *,
        protocol: str | None = None,
        lead: int | None = None,
        proposed: str | None = None,
        unit: Units = None,
    ) -> Self:
        """Hold the same ranks at one column's width, without drawing them yet.

        ``proposed`` and ``unit`` are as in :func:`write_study`, though ranks have no unit to show.
        """
        chosen = Selection.of(result, protocol=protocol, lead=lead, proposed=proposed, unit=unit)
        test = chosen.result.friedman(protocol, lead)
        display = cls(test._replace(ranks=test.ranks.rename(chosen.labels)))._adopt(chosen)
        rows, words = chosen.result.measured, [PROTOCOL_NAMES[chosen.protocol]]
        if lead or rows["lead"].nunique() > 1:
            words.append(f"lead {lead}" if lead else "all leads")
        display.title = ", ".join([*words, *hours_scored(chosen.result, rows)])
        if chosen.proposed is not None and chosen.proposed not in test.ranks:
            display.title += f". Not ranked: {chosen.labels[chosen.proposed]}"
        return display

    def _make_axes(self, figure: Any) -> Any:
        return self._make_rows(map(str, self.result.ranks.index), figure)

    def _draw(self, ax: Any) -> None:
        ranks, difference = self.result.ranks, self.result.critical_difference
        names = list(map(str, ranks.index))
        places, best = self._name_rows(ax, names), ranks.iloc[0]
        meaning = f"within the critical difference ({difference:.2f}) of the best"
        ax.axvspan(best, best + difference, color="0.9", label=meaning)
        colours = list(map(self._colour, names))
        bars = ax.barh(places, ranks, 1, color=colours)
        ax.bar_label(bars, fmt="%.2f", padding=2, fontsize="small")
        ax.set_xlim(0, 1.3 * len(ranks))
        ax.set_xticks(range(1, len(ranks) + 1, math.ceil(len(ranks) / _MAX_TICKS_OF_RANKS)))
        pvalue = pvalue_text(self.result.pvalue)
        relation = pvalue if pvalue.startswith("<") else f"= {pvalue}"
        tidy(ax, f"Mean rank\n(Friedman p {relation})", legend=True)
        ax.grid(False)
