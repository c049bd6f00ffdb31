"""Running all of a paper's models under both protocols."""

import sys
import warnings
from typing import Any

import joblib
import pandas as pd

from pvdecomp._utils.files import FilePath
from pvdecomp._utils.nesting import rewrite
from pvdecomp._utils.typing import Estimator
from pvdecomp._utils.validation import as_names, check_choice
from pvdecomp.data import load_example
from pvdecomp.ensemble import DecomposeEnsembleRegressor
from pvdecomp.evaluation import PROTOCOLS, Comparison, compare
from pvdecomp.exceptions import LookAheadWarning
from pvdecomp.learners._sequence import require_torch

from . import liang, qu, yan, zeng
from ._cost import CostMeter
from ._paper import Paper, by_budget
from ._periods import FEWEST_DAYS, Period, cut_periods
from ._result import Reproduction, assemble

PAPERS: dict[str, Paper] = {
    "zeng": zeng.PAPER,
    "qu": qu.PAPER,
    "liang": liang.PAPER,
    "yan": yan.PAPER,
}


def reproduce(
    paper: str,
    frame: pd.DataFrame | None = None,
    *,
    budget: str = "quick",
    models: list[str] | None = None,
    periods: list[str] | None = None,
    cache: FilePath | None = None,
    resume: bool = True,
    n_jobs: int | None = None,
    progress: bool = False,
    random_state: int = 0,
) -> Reproduction:
    """Make a paper's table under its published protocol, which looks ahead, and a causal one.

    Parameters
    ----------
    paper : {"zeng", "qu", "liang", "yan"}
        Qu's convolutional networks need the ``neural`` extra.
    frame : DataFrame, optional
        ``power`` and measured weather, as from ``read_plant``. By default the bundled example.
    budget : {"smoke", "quick", "paper"}, default="quick"
        Seconds, minutes, or up to days. ``"paper"`` first prints an estimate on standard error.
    models : list of str, optional
        Only these rows of the table.
    periods : list of str, optional
        Only these data sets, such as ``["March"]``, by their names in the result's ``periods``.
    cache : path, optional
        A folder for each finished model's results, from which a second run resumes.
    resume : bool, default=True
        With ``False``, the cache is written but not read.
    n_jobs : int, optional
        Models fitted at once, through joblib.
    progress : bool, default=False
        Show a progress bar.
    random_state : int, default=0
        Seeds every model.

    Returns
    -------
    Reproduction

    Examples
    --------
    >>> table = reproduce("yan", budget="smoke", models=["ICEEMDAN-DHKELM"]).table
    >>> table[["model", "protocol", "looks_ahead"]].drop_duplicates().values.tolist()
    [['persistence', 'published', False], ['ICEEMDAN-DHKELM', 'published', True],
     ['persistence', 'causal', False], ['ICEEMDAN-DHKELM', 'causal', False]]
    """
    check_choice(paper, "paper", PAPERS)
    chosen = PAPERS[paper]
    names = as_names(models) or list(chosen.models)
    made = {name: chosen.make_model(name, budget, random_state) for name in names}
    if any("FCN" in name for name in names):
        require_torch()
    days = by_budget(budget, smoke=FEWEST_DAYS, quick=chosen.days, paper=chosen.days)
    data_sets = cut_periods(load_example() if frame is None else frame, chosen, days)
    if wanted := as_names(periods):
        for name in wanted:
            check_choice(name, "periods", [period.name for period in data_sets])
        data_sets = [period for period in data_sets if period.name in wanted]

    if budget == "paper":
        meter = CostMeter(chosen, data_sets)
        for name, model in made.items():
            meter.add(model, calibrated=chosen.intervals and name == chosen.models[-1])
        print(meter.describe(joblib.effective_n_jobs(n_jobs)), file=sys.stderr, flush=True)
    options = {"cache": cache, "resume": resume, "n_jobs": n_jobs, "progress": progress}
    options["random_state"] = random_state

    results, calibrations = _compare(chosen, made, data_sets, options), []
    proposed = chosen.models[-1]
    if chosen.intervals and proposed in made:  # the same experiment within the training part
        earlier = [period.before_test(chosen.test_size) for period in data_sets]
        calibrations = _compare(chosen, {proposed: made[proposed]}, earlier, options)
    return assemble(chosen, data_sets, results, calibrations)


def _compare(
    paper: Paper, models: dict[str, Estimator], periods: list[Period], options: dict[str, Any]
) -> list[Comparison]:
    """Compare the models on all periods at once, or once for each protocol if the inputs differ."""
    weather, known = periods[0].weather_columns, paper.knows_weather(periods[0].frame)
    causal = {name: rewrite(model, _with_history) for name, model in models.items()}
    runs: list[tuple[Any, Any, dict[str, Any]]] = [(PROTOCOLS, models, {"past": weather})]
    if known or paper.weather == "known only":
        lags = {"lags": 0} if known and paper.weather == "known only" else {}
        published = {"future" if known else "past": weather} | lags
        runs = [("published", models, published), ("causal", causal, {"past": weather})]
    frames = {period.name: period.frame.reset_index(drop=True) for period in periods}
    design: dict[str, Any] = {
        "lags": paper.n_lags,
        "window": periods[0].window,
        "test_size": paper.test_size,
    }
    with warnings.catch_warnings():
        # Both protocols are what was asked for, and every table labels them.
        warnings.filterwarnings("ignore", "The published protocol", LookAheadWarning)
        warnings.filterwarnings("ignore", "Without history")  # as Zeng's text has it
        return [
            compare(own, frames, protocols=protocols, minimum=0, **(design | inputs | options))
            for protocols, own, inputs in runs
        ]


def _with_history(part: Estimator) -> Estimator:
    """Give an ensemble that the paper feeds no lags its components' own, and stepwise targets."""
    lacks = isinstance(part, DecomposeEnsembleRegressor) and part.history is None
    return part.set_params(history="power") if lacks else part
