"""A paper's experiment as calls of ``compare``."""

import warnings
from dataclasses import dataclass
from typing import Any

from pvdecomp._utils.nesting import rewrite
from pvdecomp._utils.typing import Estimator
from pvdecomp.ensemble import DecomposeEnsembleRegressor
from pvdecomp.evaluation import PROTOCOLS, Comparison, compare
from pvdecomp.exceptions import LookAheadWarning

from ._paper import Paper
from ._periods import Period


@dataclass(frozen=True)
class Experiment:
    """Models and data sets, the protocols to run them under, and ``compare``'s design for those."""

    models: dict[str, Estimator]
    periods: list[Period]
    protocols: tuple[str, ...]
    design: dict[str, Any]

    def run(self, **options: Any) -> Comparison:
        """Compare the models, with further arguments of ``compare``."""
        frames = {period.name: period.frame.reset_index(drop=True) for period in self.periods}
        with warnings.catch_warnings():
            # Both protocols are what was asked for, and every table labels them.
            warnings.filterwarnings("ignore", "The published protocol", LookAheadWarning)
            warnings.filterwarnings("ignore", "Without history")  # as Zeng's text has it
            return compare(self.models, frames, protocols=self.protocols, **self.design, **options)


def plan_paper(
    paper: Paper, models: dict[str, Estimator], periods: list[Period]
) -> tuple[list[Experiment], list[Experiment]]:
    """Return the experiments of the paper's table, and any that calibrate its intervals.

    The latter repeat the proposed model within the training part.
    """
    proposed, calibrations = paper.models[-1], []
    if paper.intervals and proposed in models:
        earlier = [period.before_test(paper.test_size) for period in periods]
        calibrations = _plan(paper, {proposed: models[proposed]}, earlier)
    return _plan(paper, models, periods), calibrations


def _plan(paper: Paper, models: dict[str, Estimator], periods: list[Period]) -> list[Experiment]:
    """Return one experiment for both protocols, or one for each if their inputs differ."""
    weather, knows_weather = periods[0].weather_columns, paper.knows_weather(periods[0].frame)
    design: dict[str, Any] = {
        "lags": paper.n_lags,
        "window": periods[0].window,
        "test_size": paper.test_size,
        "minimum": 0,
    }
    causal_design = design | {"past": weather}
    if not knows_weather and paper.weather != "known only":
        return [Experiment(models, periods, tuple(PROTOCOLS), causal_design)]

    published_design = design | {"future" if knows_weather else "past": weather}
    if knows_weather and paper.weather == "known only":
        published_design["lags"] = 0
    # The reproduction itself marks these measurements, as estimates from known weather.
    published_design["trusted"] = published_design.get("future")
    causal_models = {name: rewrite(model, _with_history) for name, model in models.items()}
    return [
        Experiment(models, periods, ("published",), published_design),
        Experiment(causal_models, periods, ("causal",), causal_design),
    ]


def _with_history(part: Estimator) -> Estimator:
    """Give an ensemble that the paper feeds no lags its components' own, and stepwise targets."""
    lacks = isinstance(part, DecomposeEnsembleRegressor) and part.history is None
    return part.set_params(history="power") if lacks else part
