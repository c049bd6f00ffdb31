"""A fair comparison of optimisers."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.utils.parallel import Parallel

from pvdecomp import metrics
from pvdecomp._utils.parallel import tasks
from pvdecomp._utils.random import draw_seed
from pvdecomp._utils.typing import Floats, RandomState
from pvdecomp._utils.validation import as_names, check_choice, check_count, check_levels
from pvdecomp.optimizers import Optimizer, RandomSearch, make_optimizer

from ._test_functions import FUNCTIONS

RANDOM = "random search"
_SOLVED, _MOST_SHIFT, _N_CHECKPOINTS = 1e-8, 0.8, 50


@dataclass(repr=False)
class OptimizerComparison:
    """What :func:`compare_optimizers` found.

    Attributes
    ----------
    errors : DataFrame
        The best value of each (function, run), with a column for each optimiser. The optimum is 0,
        and a value under 1e-8 counts as that.
    convergence : DataFrame
        The runs' median of the best value, by (function, evaluations).

    Examples
    --------
    >>> result = compare_optimizers(["sparrow"], "sphere", max_evaluations=100, n_runs=3)
    >>> result.errors.shape, list(result.table.columns)
    ((3, 2), ['sparrow', 'random search'])
    """

    errors: pd.DataFrame
    convergence: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """The median error of each function and optimiser."""
        return self.errors.groupby("function", sort=False).median()

    def wilcoxon(self, reference: str | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """Test one optimiser, by default the first, against each other on each function.

        Runs are paired by their shift and rotation, so this is the two-sided signed-rank test.

        Returns
        -------
        DataFrame
            By (rival, function): the ``pvalue``, with Holm's correction for the number of
            functions, and the reference's ``outcome``, which is "wins", "ties" or "loses".
        """
        reference = self.errors.columns[0] if reference is None else reference
        check_choice(reference, "reference", self.errors.columns)
        check_levels(alpha, "alpha")
        n_functions, tables = len(self.table), {}
        if (n_runs := len(self.errors) // n_functions) <= np.log2(2 * n_functions / alpha):
            message = f"With {n_runs} runs no difference can be significant, so all are ties."
            warnings.warn(f"{message} Raise n_runs.", stacklevel=2)
        for rival in self.errors.columns.drop(reference):
            # By ratio, since errors span many powers of ten.
            logs = np.log(self.errors[[reference, rival]].clip(_SOLVED, 1e300))
            gains = (logs[rival] - logs[reference]).groupby("function", sort=False)
            raw = gains.agg(lambda one: stats.wilcoxon(one).pvalue if one.any() else 1.0)
            sides = gains.agg(lambda one: (np.sign(one) * one[one != 0].abs().rank()).sum())
            pvalues = metrics.holm(raw.to_numpy())
            outcomes = np.where(pvalues >= alpha, "ties", np.where(sides > 0, "wins", "loses"))
            tables[rival] = pd.DataFrame({"pvalue": pvalues, "outcome": outcomes}, raw.index)
        return pd.concat(tables, names=["rival"])

    def friedman(self, alpha: float = 0.05) -> metrics.FriedmanResult:
        """Rank at least three optimisers by their median errors, and test that over functions."""
        if self.errors.shape[1] < 3:
            raise ValueError("Friedman's test takes three optimisers. For two, use wilcoxon().")
        return metrics.friedman_test(self.table, alpha)

    def summary(self, reference: str | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """Return each optimiser's mean rank, and how often the reference wins, ties or loses."""
        outcomes = self.wilcoxon(reference, alpha)["outcome"]
        counts = {
            name: (outcomes == name).groupby("rival").sum() for name in ("wins", "ties", "loses")
        }
        table = self.table.rank(axis=1).mean().to_frame("mean rank")
        return table.join(pd.DataFrame(counts).add_prefix("reference ").astype("Int64"))

    def __repr__(self) -> str:
        lines = [
            f"The reference is {self.errors.columns[0]}.",
            self.summary().round(2).to_string(na_rep=""),
        ]
        if min(self.table.shape[0] + 1, self.table.shape[1]) >= 3:
            lines.append(f"Friedman's test: p = {self.friedman().pvalue:.2g}")
        return "\n".join(lines).replace("<NA>", "    ")


def compare_optimizers(
    optimizers: Mapping[str, Any] | Sequence[Any],
    functions: str | Sequence[str] | Mapping[str, Any] | None = None,
    *,
    n_dimensions: int = 10,
    max_evaluations: int = 2000,
    n_runs: int = 20,
    n_jobs: int | None = None,
    random_state: RandomState = 0,
) -> OptimizerComparison:
    """Compare optimisers on shifted and rotated test functions, at equal evaluations.

    Many optimisers drift to the centre, the diagonal or the axes of their box, so the textbook
    functions flatter them. Here each run has its own optimum and rotation, the same for all
    optimisers. Random search is added.

    Parameters
    ----------
    optimizers : dict or list
        Whatever :func:`make_optimizer` takes. The first is the one to be judged.
    functions : str, list of str or dict, optional
        By default "sphere", "elliptic", "bent cigar", "zakharov", "rosenbrock", "rastrigin",
        "ackley", "griewank" and "levy". In a dict, each of your own takes points in rows from about
        [-1, 1], and has its lowest value, 0, at the origin.
    n_dimensions : int, default=10
        At least 2.
    max_evaluations : int, default=2000
        Of each run.
    n_runs : int, default=20
        On each function. With nine functions, no test can succeed with fewer than 9.
    n_jobs : int, optional
        Runs at once, through joblib.
    random_state : int, RandomState or Generator, default=0
        Seeds the problems and the optimisers, whose own seeds are not used.

    Returns
    -------
    OptimizerComparison

    Examples
    --------
    >>> result = compare_optimizers(["hummingbird"], "sphere", max_evaluations=500, n_runs=8)
    >>> result.wilcoxon()["outcome"].to_dict()
    {('random search', 'sphere'): 'wins'}
    """
    check_count(n_dimensions, "n_dimensions", 2)
    check_count(max_evaluations, "max_evaluations")
    check_count(n_runs, "n_runs", 2)
    made, problems = _name_optimizers(optimizers), _name_functions(functions)
    cases, seed = list(product(problems, range(n_runs))), draw_seed(random_state)
    steps = np.unique(np.linspace(0, max_evaluations, _N_CHECKPOINTS + 1)[1:].round().clip(1))
    jobs = [
        (one, problems[name], n_dimensions, steps.astype(int), [seed, run, *name.encode()])
        for name, run in cases
        for one in made.values()
    ]
    found = np.reshape(Parallel(n_jobs)(tasks(_solve, jobs)), (len(cases), len(made), -1))
    if not np.isfinite(found[:, :, -1]).all():
        raise ValueError("In some run, a function gave nothing but NaN or infinity.")
    if found.min() < -_SOLVED:
        raise ValueError(
            f"A function went down to {found.min():g}. Shift it, so that its best is 0."
        )
    found[found < _SOLVED] = 0.0
    runs = pd.MultiIndex.from_tuples(cases, names=["function", "run"])
    medians = np.median(found.reshape(len(problems), n_runs, len(made), -1), axis=1)
    checkpoints = pd.MultiIndex.from_product(
        [problems, steps.astype(int)], names=["function", "evaluations"]
    )
    return OptimizerComparison(
        pd.DataFrame(found[:, :, -1], runs, list(made)),
        pd.DataFrame(medians.swapaxes(1, 2).reshape(-1, len(made)), checkpoints, list(made)),
    )


def _name_optimizers(given: Any) -> dict[str, Optimizer]:
    if isinstance(given, Mapping):
        made = {str(name): make_optimizer(one) for name, one in given.items()}
    else:
        listed = given if isinstance(given, list | tuple) else [given]
        made = {
            one if isinstance(one, str) else make_optimizer(one).full_name: make_optimizer(one)
            for one in listed
        }
        if len(made) < len(listed):
            raise ValueError("Two optimisers have the same name. Give them in a dict, by name.")
    if not any(
        type(one) is RandomSearch and str(one.initial) == "uniform" for one in made.values()
    ):
        made.setdefault(RANDOM, RandomSearch())
    if len(made) < 2:
        raise ValueError("Give an optimiser to compare with random search.")
    return made


def _name_functions(given: Any) -> dict[str, Any]:
    if isinstance(given, Mapping):
        return {str(name): (function, 1.0) for name, function in given.items()}
    for name in (names := as_names(given) or list(FUNCTIONS)):
        check_choice(name, "functions", FUNCTIONS)
    return {name: FUNCTIONS[name] for name in names}


def _solve(optimizer: Optimizer, problem: Any, n_dimensions: int, steps: Any, key: Any) -> Floats:
    """Return the best value so far at each of these counts of evaluations."""
    (function, radius), rng = problem, np.random.default_rng(key)
    optimum = rng.uniform(-_MOST_SHIFT, _MOST_SHIFT, n_dimensions)
    rotation = stats.ortho_group.rvs(n_dimensions, random_state=rng)
    history = make_optimizer(optimizer, random_state=draw_seed(rng)).minimize(
        lambda points: function(radius * (points - optimum) @ rotation),
        [(-1, 1)] * n_dimensions,
        int(steps[-1]),
        vectorized=True,
        keep_populations=False,
    )["history"]
    if len(history) < steps[-1]:
        raise ValueError(f"{optimizer!r} stopped before its budget. Take its callback away.")
    return history[steps - 1]
