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
from pvdecomp._utils.memory import FLOAT_BYTES, check_memory
from pvdecomp._utils.parallel import tasks
from pvdecomp._utils.random import draw_seed
from pvdecomp._utils.typing import Floats, Integers, RandomState
from pvdecomp._utils.validation import as_names, check_choice, check_count, check_levels
from pvdecomp.optimizers import Optimizer, RandomSearch, make_optimizer

from ._test_functions import FUNCTIONS, Problem

# The name of the optimiser that every comparison includes.
RANDOM_SEARCH = "random search"
# A smaller error counts as 0, so that rounding does not rank runs that have found the optimum.
_SOLVED_ERROR = 1e-8
# Errors are cut here, just under the largest float, so that their logarithm is finite.
_MAX_ERROR = 1e300
# In a box from -1 to 1, the optimum lies this far from the centre at most, and so never at an edge.
_MAX_SHIFT = 0.8
# The points of a convergence curve: enough for a plot, whatever the number of evaluations.
_N_CHECKPOINTS = 50

# The arguments and the result of one run take more than this, as Python objects.
_LEAST_BYTES_PER_RUN = 256


@dataclass(repr=False)
class OptimizerComparison:
    """The errors that optimisers reached in :func:`compare_optimizers`, with tests of them.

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
        n_functions = len(self.table)
        n_runs = len(self.errors) // n_functions
        # Winning every run gives p = 2 / 2**n_runs, which Holm's method multiplies by n_functions.
        if n_runs <= np.log2(2 * n_functions / alpha):
            message = f"With {n_runs} runs no difference can be significant, so all are ties."
            warnings.warn(f"{message} Raise n_runs.", stacklevel=2)
        tables = {}
        for rival in self.errors.columns.drop(reference):
            # By ratio, since errors span many powers of ten.
            logs = np.log(self.errors[[reference, rival]].clip(_SOLVED_ERROR, _MAX_ERROR))
            gains = (logs[rival] - logs[reference]).groupby("function", sort=False)
            uncorrected = gains.agg(_signed_rank_pvalue)
            pvalues = metrics.holm(uncorrected.to_numpy())
            directions = np.where(gains.agg(_signed_rank_sum) > 0, "wins", "loses")
            outcomes = np.where(pvalues >= alpha, "ties", directions)
            columns = {"pvalue": pvalues, "outcome": outcomes}
            tables[rival] = pd.DataFrame(columns, uncorrected.index)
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
        n_functions, n_optimizers = self.table.shape
        if n_functions >= 2 and n_optimizers >= 3:
            lines.append(f"Friedman's test: p = {self.friedman().pvalue:.2g}")
        return "\n".join(lines).replace("<NA>", "    ")


def _signed_rank_pvalue(differences: pd.Series) -> float:
    """Return the two-sided p-value of Wilcoxon's test on paired differences, or 1 if all are 0."""
    return stats.wilcoxon(differences).pvalue if differences.any() else 1.0


def _signed_rank_sum(differences: pd.Series) -> float:
    """Return the sum of the ranks of the differences' sizes, each with its difference's sign."""
    nonzero = differences[differences != 0]
    return (np.sign(nonzero) * nonzero.abs().rank()).sum()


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
        The number of variables of each function, at least 2.
    max_evaluations : int, default=2000
        The evaluations of its function that each run may make.
    n_runs : int, default=20
        The runs on each function. With nine functions, no test can succeed with fewer than 9.
    n_jobs : int, optional
        The number of runs at once, through joblib.
    random_state : int, RandomState or Generator, default=0
        Seeds the problems and the optimisers, whose own seeds are not used.

    Returns
    -------
    OptimizerComparison
        The error of every run, with methods that rank and test the optimisers.

    Examples
    --------
    >>> result = compare_optimizers(["hummingbird"], "sphere", max_evaluations=500, n_runs=8)
    >>> result.wilcoxon()["outcome"].to_dict()
    {('random search', 'sphere'): 'wins'}
    """
    check_count(n_dimensions, "n_dimensions", 2)
    check_count(max_evaluations, "max_evaluations")
    check_count(n_runs, "n_runs", 2)
    named_optimizers = _name_optimizers(optimizers)
    problems = _name_problems(functions)
    n_series = len(problems) * len(named_optimizers)
    check_memory(n_runs, "n_runs", _LEAST_BYTES_PER_RUN * n_series)
    population_size = max(one.population_size for one in named_optimizers.values())
    check_memory(n_dimensions, "n_dimensions", FLOAT_BYTES * population_size)
    seed = draw_seed(random_state)
    evenly_spaced = np.linspace(0, max_evaluations, _N_CHECKPOINTS + 1)[1:]
    checkpoints = np.unique(evenly_spaced.round().clip(1)).astype(int)
    calls = [
        (optimizer, problems[name], n_dimensions, checkpoints, [seed, run, *name.encode()])
        for name, run, optimizer in product(problems, range(n_runs), named_optimizers.values())
    ]
    shape = (len(problems), n_runs, len(named_optimizers), len(checkpoints))
    errors = np.reshape(Parallel(n_jobs)(tasks(_run_optimizer, calls)), shape)
    if not np.isfinite(errors[..., -1]).all():
        raise ValueError("In some run, a function gave nothing but NaN or infinity.")
    if errors.min() < -_SOLVED_ERROR:
        raise ValueError(
            f"A function went down to {errors.min():g}. Shift it, so that its best is 0."
        )
    errors[errors < _SOLVED_ERROR] = 0.0

    names = list(named_optimizers)
    final_errors = pd.DataFrame(
        errors[..., -1].reshape(-1, len(names)),
        pd.MultiIndex.from_tuples(product(problems, range(n_runs)), names=["function", "run"]),
        names,
    )
    convergence = pd.DataFrame(
        np.median(errors, axis=1).swapaxes(1, 2).reshape(-1, len(names)),
        pd.MultiIndex.from_product([problems, checkpoints], names=["function", "evaluations"]),
        names,
    )
    return OptimizerComparison(final_errors, convergence)


def _name_optimizers(optimizers: Any) -> dict[str, Optimizer]:
    """Return the user's optimisers as objects by name, with random search added if it is absent."""
    if isinstance(optimizers, Mapping):
        named = {str(name): make_optimizer(given) for name, given in optimizers.items()}
    else:
        listed = optimizers if isinstance(optimizers, list | tuple) else [optimizers]
        named = {}
        for given in listed:
            optimizer = make_optimizer(given)
            named[given if isinstance(given, str) else optimizer.full_name] = optimizer
        if len(named) < len(listed):
            raise ValueError("Two optimisers have the same name. Give them in a dict, by name.")
    has_random_search = any(
        type(optimizer) is RandomSearch and str(optimizer.initial) == "uniform"
        for optimizer in named.values()
    )
    if not has_random_search:
        named.setdefault(RANDOM_SEARCH, RandomSearch())
    if len(named) < 2:
        raise ValueError("Give an optimiser to compare with random search.")
    return named


def _name_problems(functions: str | Sequence[str] | Mapping[str, Any] | None) -> dict[str, Problem]:
    """Return the test functions by name: the user's own, the chosen built-in ones, or else all."""
    if isinstance(functions, Mapping):
        return {str(name): Problem(function, 1.0) for name, function in functions.items()}
    names = as_names(functions) or list(FUNCTIONS)
    for name in names:
        check_choice(name, "functions", FUNCTIONS)
    return {name: FUNCTIONS[name] for name in names}


def _run_optimizer(
    optimizer: Optimizer,
    problem: Problem,
    n_dimensions: int,
    checkpoints: Integers,
    seed: list[int],
) -> Floats:
    """Minimise a shifted, rotated function once, and return the best value at each checkpoint.

    ``checkpoints`` are counts of evaluations. ``seed`` sets the shift, the rotation and the search.
    """
    rng = np.random.default_rng(seed)
    optimum = rng.uniform(-_MAX_SHIFT, _MAX_SHIFT, n_dimensions)
    rotation = stats.ortho_group.rvs(n_dimensions, random_state=rng)
    max_evaluations = int(checkpoints[-1])
    history = make_optimizer(optimizer, random_state=draw_seed(rng)).minimize(
        lambda points: problem.function(problem.half_width * (points - optimum) @ rotation),
        [(-1, 1)] * n_dimensions,
        max_evaluations,
        vectorized=True,
        keep_populations=False,
    )["history"]
    if len(history) < max_evaluations:
        raise ValueError(f"{optimizer!r} stopped before its budget. Take its callback away.")
    return history[checkpoints - 1]
