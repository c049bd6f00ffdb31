"""Loading libraries and compiled code before a fit is timed, so that no one model pays for them.

pvdecomp's learners, decomposers and optimisers load theirs at first use, which can take seconds.
"""

import threading
from contextlib import suppress
from functools import cache

import numpy as np
import pandas as pd
from sklearn.base import clone

from pvdecomp._utils.nesting import parts
from pvdecomp._utils.typing import Estimator
from pvdecomp.forecasting import PVForecaster, make_default_model
from pvdecomp.lags import make_supervised
from pvdecomp.learners import ZeroShotRegressor
from pvdecomp.optimizers import make_optimizer

from .._variants import decomposing_parts

# Values of the made-up series, and lags in its table: enough for any part's default settings.
_N_VALUES = 200
_N_LAGS = 24
# A little over an optimiser's first population of 20, so that it also makes a move.
_N_EVALUATIONS = 25
# The settings that make a trial run brief, and leave the global random numbers alone.
_BRIEF = {"epochs": 1, "order": (1, 0, 0), "optimizer": None, "random_state": 0}
# The parts that this process has tried. Other threads wait for a trial, and not on their clock.
_TRIED: set[str] = set()
_LOCK = threading.Lock()


def warm_up(model: Estimator) -> None:
    """Try each of pvdecomp's parts in a model on a short series, once in each process."""
    if isinstance(model, PVForecaster) and model.estimator is None:
        model = make_default_model(bool(model.decompose))
    decomposers = [part.chosen_decomposer() for part in decomposing_parts(model)]
    with _LOCK:
        for part in parts([model, decomposers]):
            # A part may refuse so short a series. Any other fault shows in the real fit.
            with suppress(Exception):
                if isinstance(getattr(part, "optimizer", None), str):
                    _try_optimizer(part.optimizer)
                if _loads_code(part):
                    _try_part(part)


def _loads_code(part: Estimator) -> bool:
    """Tell whether a part is a learner or a decomposer of pvdecomp's, with no other inside it."""
    is_ours = type(part).__module__.startswith(("pvdecomp.learners.", "pvdecomp.decomposition."))
    is_innermost = len(list(parts(part))) == 1
    return is_ours and is_innermost and not isinstance(part, ZeroShotRegressor)


@cache
def _try_optimizer(name: str) -> None:
    """Minimise a parabola briefly."""
    optimizer = make_optimizer(name, random_state=0)
    optimizer.minimize(lambda x: x[0] ** 2, [(-1, 1)], _N_EVALUATIONS)


def _try_part(part: Estimator) -> None:
    """Run a brief copy of a part on a made-up series, unless an equal one has run."""
    settings = part.get_params(deep=False)
    brief = clone(part).set_params(**{name: _BRIEF[name] for name in _BRIEF if name in settings})
    if repr(brief) in _TRIED:
        return
    _TRIED.add(repr(brief))
    series = np.random.default_rng(0).normal(size=_N_VALUES)
    if hasattr(brief, "decompose"):
        brief.decompose(series)
    elif hasattr(brief, "predict"):
        X, y = make_supervised(pd.DataFrame({"power": series}), lags=_N_LAGS)
        brief.fit(X, y).predict(X)
