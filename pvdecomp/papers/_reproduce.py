"""Running all of a paper's models under both protocols."""

import sys
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np
import pandas as pd
from sklearn.utils.parallel import Parallel

from pvdecomp._utils.files import FilePath
from pvdecomp._utils.journal import Journal
from pvdecomp._utils.parallel import task
from pvdecomp._utils.progress import progress_bar
from pvdecomp._utils.typing import Estimator
from pvdecomp._utils.validation import as_names, check_choice
from pvdecomp.data import load_example
from pvdecomp.learners._networks import require_torch

from . import liang, qu, yan, zeng
from ._cost import CostMeter
from ._paper import Paper, by_budget
from ._periods import FEWEST_DAYS, Period, cut_periods
from ._protocols import PROTOCOLS, Design, find_ensemble, run
from ._result import Reproduction, assemble

PAPERS: dict[str, Paper] = {
    "zeng": zeng.PAPER,
    "qu": qu.PAPER,
    "liang": liang.PAPER,
    "yan": yan.PAPER,
}


@dataclass
class Trial:
    """One model on one data set."""

    key: tuple[Any, ...]
    model: Estimator
    frame: pd.DataFrame
    design: Design
    calibrate: bool


def reproduce(
    paper: str,
    frame: pd.DataFrame | None = None,
    *,
    budget: str = "quick",
    models: list[str] | None = None,
    cache: FilePath | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
    random_state: int = 0,
) -> Reproduction:
    """Make a paper's table under its published protocol, which looks ahead, and a causal one.

    Parameters
    ----------
    paper : {"zeng", "qu", "liang", "yan"}
        Qu and Liang need the ``neural`` extra.
    frame : DataFrame, optional
        ``power`` and measured weather, as from ``read_plant``. By default the bundled example.
    budget : {"smoke", "quick", "paper"}, default="quick"
        Seconds, minutes, or up to days. ``"paper"`` first prints an estimate on standard error.
    models : list of str, optional
        Only these rows of the table.
    cache : path, optional
        A folder for each finished model's results, from which a second run resumes.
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
    if any("LSTM" in name or "FCN" in name for name in names):
        require_torch()
    days = by_budget(budget, smoke=FEWEST_DAYS, quick=chosen.days, paper=chosen.days)
    periods = cut_periods(load_example() if frame is None else frame, chosen, days)

    trials = {
        (protocol, period.name, name): _plan(
            chosen, period, protocol, name, made[name], budget, random_state
        )
        for protocol in PROTOCOLS
        for period in periods
        for name in names
    }
    journal = Journal(cache)
    results = {trial.key: journal.get(trial.key) for trial in trials.values()}
    distinct = {trial.key: trial for trial in trials.values()}
    waiting = [trial for key, trial in distinct.items() if not results[key]]
    if budget == "paper" and waiting:
        meter = CostMeter()
        for trial in waiting:
            meter.add(trial.model, trial.frame, trial.design)
        print(meter.describe(joblib.effective_n_jobs(n_jobs)), file=sys.stderr, flush=True)

    # The proposed models take longest, so they go first.
    waiting.sort(key=lambda trial: -chosen.models.index(trial.key[0]))
    runs = Parallel(n_jobs, batch_size=1, return_as="generator_unordered")(
        task(_work, one) for one in waiting
    )
    with progress_bar("Fitting models", len(waiting), progress and bool(waiting)) as advance:
        for key, result in runs:
            journal.put(key, result)
            results[key] = result
            advance(1)
    return assemble(chosen, periods, {label: results[trial.key] for label, trial in trials.items()})


def _plan(
    paper: Paper, period: Period, protocol: str, name: str, model: Estimator, budget: str, seed: int
) -> Trial:
    settings = (paper.test_size, paper.n_lags, period.window, paper.weather)
    design = Design(protocol, *settings)
    if find_ensemble(model) is None and not design.knows_weather(period.frame):
        design = Design("causal", *settings)  # the protocols agree, so one run serves both
    data = joblib.hash((np.ascontiguousarray(period.frame), list(period.frame)))
    key = (name, paper.citation, budget, seed, design, data)
    return Trial(key, model, period.frame, design, paper.intervals and name == paper.models[-1])


def _work(trial: Trial) -> tuple[tuple[Any, ...], dict[str, Any]]:
    forecast, learners = run(trial.model, trial.frame, trial.design)
    result = {
        "forecast": forecast.tolist(),
        "looks_ahead": trial.design.protocol == "published",
        "known_weather": trial.design.knows_weather(trial.frame),
        "parameters": [getattr(learner, "best_params_", {}) for learner in learners],
        "convergence": [np.abs(getattr(one, "convergence_", [])).tolist() for one in learners],
    }
    if trial.calibrate:  # the same experiment within the training part gives the errors
        earlier = trial.frame.iloc[: -len(forecast)]
        result["calibration"] = run(trial.model, earlier, trial.design)[0].tolist()
    return trial.key, result
