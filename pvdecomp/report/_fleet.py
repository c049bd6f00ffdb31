"""A fleet's backtest in plain words, and what its page shows."""

from typing import Any

import pandas as pd

from pvdecomp._utils.clock import step_of
from pvdecomp._utils.numbers import percent
from pvdecomp._utils.validation import quote
from pvdecomp.evaluation import OWN_MODEL, FleetBacktestResult
from pvdecomp.metrics import EFFECT_OF_A_SEED

from ._display import COLOURS, Display, tidy


def fleet_verdict(result: FleetBacktestResult) -> list[str]:
    """Say what neighbours are worth, who fell behind, and how large the errors are."""
    ranking = result.ranking()
    sentences = [_on_neighbours(ranking["gain"].dropna()), _on_losses(ranking["days_behind"])]
    (best, worst), errors = ranking.index[[0, -1]], ranking["nrmse"]
    sentences.append(
        f"In daylight, a plant's typical error (RMSE) is {percent(errors.mean())} of its capacity: "
        f"from {percent(errors.iloc[0])} for {best} to {percent(errors.iloc[-1])} for {worst}. "
        f"Capacity here is {result.describe_capacity()}."
    )
    if result.total is not None:
        error = result.total.scores()["nrmse"].iloc[0]
        n_days = result.total.dates(result.total.scored).nunique()
        few = f", on only {n_days} day(s)" * (n_days < 0.9 * int(ranking["days_scored"].max()))
        sentences.append(
            f"The total's is {percent(error)} of {result.total.describe_capacity()}{few}."
        )
        # A record's total has no intervals if only its plants were given.
        if len(plants := result.coverage()) and len(result.total.coverage()):
            name, level = min(plants.index, key=lambda key: abs(key[1] - 0.9))
            own, total = (
                one.loc[(name, level), "coverage"] for one in (plants, result.total.coverage())
            )
            sentences[-1] += (
                f" The {100 * level:g} % interval held the total {percent(total)} of the time, "
                f"and a plant {percent(own)}."
            )
    return [sentence for sentence in sentences if sentence]


def _on_neighbours(gains: pd.Series) -> str:
    if not len(gains):
        return ""
    counts = f"{(gains > 0).sum()} of {len(gains)} plants gain"
    if abs(gain := gains.mean()) < EFFECT_OF_A_SEED:
        return f"Neighbours tell little here: the plants' own models are as good ({counts})."
    change = f"{'lowers' if gain > 0 else 'raises'} a plant's error by {percent(abs(gain))}"
    return f"Against its own model, forecasting together {change} on average ({counts})."


def _on_losses(days: pd.Series) -> str:
    behind = days[days > 0].sort_values(ascending=False, kind="stable")
    if not len(behind):
        return "No plant was found to fall behind its neighbours."
    named = ", ".join(f"{name} ({count})" for name, count in behind.iloc[:10].items())
    more = f", and {quote(behind.index[10:], 20)}" * (len(behind) > 10)
    return f"These fell behind their neighbours, on so many days: {named}{more}."


class NeighbourGainDisplay(Display):
    """How far the fleet's error lies below each plant's own model's, against the lead."""

    def __init__(self, result: FleetBacktestResult) -> None:
        self.result = result

    def _draw(self, ax: Any) -> None:
        errors = [
            one.scores("lead")["rmse"].unstack("model") for one in self.result.plants.values()
        ]
        gains = pd.DataFrame(
            [100 * (1 - one.iloc[:, 0] / one[OWN_MODEL]) for one in errors if OWN_MODEL in one]
        )
        step = step_of(next(iter(self.result.plants.values())).forecasts)
        hours = gains.columns * (step / pd.Timedelta("1h"))
        low, high = gains.quantile([0.1, 0.9]).to_numpy()
        ax.fill_between(hours, low, high, color=COLOURS[0], alpha=0.2, lw=0, label="8 plants in 10")
        ax.plot(hours, gains.mean(), "o-", ms=3, color=COLOURS[0], label="mean")
        ax.axhline(0, color="0.3", lw=0.8)
        tidy(ax, "Hours ahead", "Error saved (%)", legend=True)
