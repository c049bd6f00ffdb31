"""Random search."""

from ._base import Optimizer
from ._run import Run


class RandomSearch(Optimizer):
    """Uniform random points: the baseline that an optimiser has to beat.

    See :class:`Optimizer` for the parameters and ``minimize``.

    Examples
    --------
    >>> RandomSearch(random_state=0).minimize(lambda x: x @ x, [(-1, 2)] * 2, 50).nfev
    50
    """

    min_population_size = 1

    def _search(self, run: Run) -> None:
        run.evaluate(run.sample(self.population_size))
        for _ in run.iterations(self.population_size, self.population_size):
            run.evaluate(run.sample(self.population_size))
