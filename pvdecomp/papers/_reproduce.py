"""Running all of a paper's models under both protocols."""

import sys

import pandas as pd

from pvdecomp._utils.files import FilePath
from pvdecomp._utils.validation import as_names, check_choice
from pvdecomp.data import load_example
from pvdecomp.evaluation import Comparison
from pvdecomp.learners._sequence import require_torch

from . import liang, qu, yan, zeng
from ._cost import estimate
from ._experiment import Experiment, plan_paper
from ._paper import Paper, by_budget
from ._periods import FEWEST_DAYS, cut_periods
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
    for name in names:
        check_choice(name, "models", chosen.models)
    made = {name: chosen.make_model(name, budget, random_state) for name in names}
    if any("FCN" in name for name in names):
        require_torch()
    days = by_budget(budget, smoke=FEWEST_DAYS, quick=chosen.days, paper=chosen.days)
    data_sets = cut_periods(load_example() if frame is None else frame, chosen, days)
    if periods is not None:
        if not (wanted := as_names(periods)):
            raise ValueError("periods is empty. Name some data sets, or leave it out for all.")
        for name in wanted:
            check_choice(name, "periods", [period.name for period in data_sets])
        data_sets = [period for period in data_sets if period.name in wanted]

    experiments, calibrations = plan_paper(chosen, made, data_sets)
    if budget == "paper":
        print("Timing a few fits, for an estimate of the time...", file=sys.stderr, flush=True)
        print(estimate(experiments + calibrations, n_jobs), file=sys.stderr, flush=True)

    def run(experiment: Experiment) -> Comparison:
        return experiment.run(
            cache=cache, resume=resume, n_jobs=n_jobs, progress=progress, random_state=random_state
        )

    return assemble(chosen, data_sets, list(map(run, experiments)), list(map(run, calibrations)))
