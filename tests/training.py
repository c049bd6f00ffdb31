"""Short training of the forecasters' learners, for tests in which accuracy plays no part.

All the same code runs, and the ridge and the networks still read every column. So a leak or a
difference between two ways to a forecast still shows.
"""

import functools
from contextlib import contextmanager, nullcontext

import pytest

from pvdecomp import BoostedTrees, DenseRegressor
from pvdecomp.decomposition import clear_cache

LIMITS = ((DenseRegressor, "n_steps", 10), (BoostedTrees, "n_trees", 5))


def with_limit(fit, parameter, most):
    @functools.wraps(fit)
    def short_fit(self, *arguments, **options):
        setattr(self, parameter, min(getattr(self, parameter), most))
        return fit(self, *arguments, **options)

    return short_fit


@contextmanager
def training_briefly(monkeypatch=None):
    """Cap the steps and the trees of every fit in this process.

    A test gives its own ``monkeypatch``, so that its further patches are undone in order.
    """
    clear_cache()  # it remembers small trees by their settings before the cap
    with nullcontext(monkeypatch) if monkeypatch else pytest.MonkeyPatch.context() as patch:
        for learner, parameter, most in LIMITS:
            patch.setattr(learner, "fit", with_limit(learner.fit, parameter, most))
        try:
            yield
        finally:
            clear_cache()
