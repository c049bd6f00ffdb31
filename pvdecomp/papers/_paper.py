"""How a paper describes its experiment."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import pandas as pd

from pvdecomp._utils.typing import Estimator
from pvdecomp._utils.validation import check_choice

BUDGETS = ("smoke", "quick", "paper")
Setting = TypeVar("Setting")


@dataclass(frozen=True)
class Paper:
    """A paper's models and the design of its experiment.

    Attributes
    ----------
    citation : str
        Authors and title.
    models : tuple of str
        The rows of its tables, the proposed model last.
    make_model : callable
        Takes a model's name, a budget and a seed, and returns a regressor.
    months : tuple of tuples of int
        The calendar months of each data set. If a file lacks them, other stretches stand in.
    days : int
        The length of a data set.
    hours : (float, float)
        The part of the day that is kept, with 12 at the plant's noon.
    test_size : float
        The share at the end of each data set that is scored.
    n_lags : int
        Values of a series, or of a component, that a learner sees.
    weather : {"none", "measured", "known", "known only"}
        What the published protocol feeds in: no weather, that at the origin, that at the target
        time, or the latter without any lags. The causal protocol has at most that at the origin.
    by_weather : bool
        Whether scores are broken down by the day's type.
    intervals : bool
        Whether the proposed model gets intervals.

    Examples
    --------
    >>> from pvdecomp.papers import PAPERS
    >>> PAPERS["liang"].models[-1]
    'SCC-CEEMDAN-HO-BiLSTM'
    """

    citation: str
    models: tuple[str, ...]
    make_model: Callable[..., Estimator]
    months: tuple[tuple[int, ...], ...]
    days: int
    hours: tuple[float, float]
    test_size: float
    n_lags: int
    weather: str
    by_weather: bool = False
    intervals: bool = False

    def knows_weather(self, frame: pd.DataFrame) -> bool:
        """Tell whether the published protocol feeds in weather measured at the target time."""
        return "known" in self.weather and frame.shape[1] > 1


def by_budget(budget: str, *, smoke: Setting, quick: Setting, paper: Setting) -> Setting:
    """Choose a setting."""
    check_choice(budget, "budget", BUDGETS)
    return {"smoke": smoke, "quick": quick, "paper": paper}[budget]


def parts_of(name: str, models: tuple[str, ...]) -> set[str]:
    """Return the abbreviations in a model's name, which say what it is made of."""
    check_choice(name, "name", models)
    return set(name.split("-"))
