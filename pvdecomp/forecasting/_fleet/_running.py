"""What a fleet's fit and its forecast share: each plant's features, and running the groups."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from sklearn.utils.parallel import Parallel

from pvdecomp._utils.parallel import tasks
from pvdecomp._utils.threads import threads_or_all
from pvdecomp.exceptions import CannotForecast
from pvdecomp.plant import SolarFeatures

if TYPE_CHECKING:
    from ._forecaster import FleetForecaster


def make_features(fleet: "FleetForecaster", site: dict[str, float]) -> SolarFeatures:
    """Return an unfitted ``SolarFeatures`` with the fleet's settings and one plant's site."""
    shared = ("horizon", "gap", "issue_time", "timezone", "respond")
    return SolarFeatures(**{name: getattr(fleet, name) for name in shared}).set_params(**site)


def run_groups(
    function: Callable[..., Any], calls: list[tuple[Any, ...]], n_jobs: int | None
) -> list[Any]:
    """Call the function with each group's arguments, through joblib if there are several."""
    if len(calls) == 1:
        return [function(*calls[0])]
    return Parallel(n_jobs)(tasks(function, calls))


def count_group_threads(fleet: "FleetForecaster", n_groups: int) -> int:
    """Return the threads for each group. Another library's regressor may not bear several."""
    return threads_or_all(fleet.n_jobs) if n_groups == 1 and fleet.estimator is None else 1


def first_failure(failures: dict[Any, CannotForecast], summary: str) -> CannotForecast:
    """Return the first plant's error, with a note that all plants have failed."""
    name, error = next(iter(failures.items()))
    error.add_note(f"{summary} This is the reason for {name!r}.")
    return error
