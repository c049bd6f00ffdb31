"""What an archive of weather forecasts is good for: which columns to learn from, and to rely on."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_time
from pvdecomp._utils.typing import Integers
from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import CannotForecast
from pvdecomp.findings import Finding
from pvdecomp.reading import says
from pvdecomp.weather import IRRADIANCES, runs_arrive_late, standard_name

from ._pairs import Pairs
from ._plant import DAYS_TO_LEARN, Plant

_NEARLY_ALL = 0.95


def find_sparse(
    archive: Mapping[str, pd.Series], power: pd.Series, plant: Plant
) -> tuple[list[str], list[Finding]]:
    """Return the columns that cover too little of the history. Only a new plant may lose all."""
    n_days = {
        name: len(np.unique(plant.days(values.index[values.notna() & (power > 0)])))
        for name, values in archive.items()
    }
    sparse = [name for name in archive if n_days[name] < min(DAYS_TO_LEARN, plant.n_days)]
    if not sparse:
        return [], []
    most = max(n_days[name] for name in sparse)
    covers = f"The weather's {quote(sparse)} covers {most} day(s) of the plant's history"
    if len(sparse) == len(archive) and not plant.is_new:
        raise CannotForecast(
            f"{covers}, and it takes at least {DAYS_TO_LEARN} to learn how power follows it. Fit "
            "on an archive of past forecasts, such as fetch_weather gives or a record builds up, "
            "and save the model: it then needs only the current forecast. Without an archive, use "
            "PhysicalForecaster.",
            options="weather",
        )
    light = [name for name in archive if _is_light(name)]
    warns = len(sparse) == len(archive) or (bool(light) and set(light) <= set(sparse))
    note = Finding(
        "unused_weather", f"{covers}.", "It is left out.", None, None, ("weather",), warns
    )
    return sparse, [note]


def _is_light(name: str) -> bool:
    return says("irradiance", str(name)) or standard_name(str(name)) in IRRADIANCES


def weigh_columns(archive: Mapping[str, pd.Series], power: pd.Series, plant: Plant) -> None:
    """Mark the columns that matter: the fullest of those that tell most about the light."""
    columns = {one.name: one for one in plant.weather if one.known_ahead}
    if len(columns) < 2:
        return
    clear_sky = plant.seasonal.at(plant.sun(power.index))
    table = pd.DataFrame({name: archive[name] for name in columns})[clear_sky > 0.1]
    filled = table.dropna(how="all").notna().mean().fillna(1.0)
    telling = [name for name, one in columns.items() if one.follows_sun]
    telling = telling or [name for name in columns if standard_name(str(name)) == "cloud_cover"]
    if not telling:
        with np.errstate(invalid="ignore", divide="ignore"):
            likeness = table.corrwith(power / np.maximum(clear_sky, 0.1)).abs().fillna(0.0)
        telling = list(likeness.index[likeness >= 0.5 * likeness.max()])
    for name, one in columns.items():
        one.matters = name in telling and bool(filled[name] >= _NEARLY_ALL * filled[telling].max())
        one.fills = not (one.matters or one.follows_sun) and bool(filled[name] >= _NEARLY_ALL)


def check_issue_times(daily: Pairs) -> Iterator[Finding]:
    """Refuse daily forecasts that are mostly issued before the run that they need."""
    history, forecasts, late = daily.history, daily.history.forecasts, []
    origins = np.unique(daily.origins) if forecasts.runs.size else np.empty(0, int)
    for origin in origins:
        own: Integers = np.flatnonzero(daily.origins == origin)
        if history.times[origin].value > forecasts.runs[0, 0]:
            middle = daily.take(own[[len(own) // 2]])
            run = forecasts.late_run(history.times[origin], history.times[middle.targets[0]])
            late.append((history.times[origin], run, bool(middle.lacks_weather[0])))
    step = history.plant.step
    blind = [
        (run - origin, origin, run) for origin, run, lacks in late if lacks and run is not None
    ]
    if 2 * len(blind) > len(late):
        raise runs_arrive_late(*sorted(blind)[len(blind) * 9 // 10][1:], step)
    close = [(origin, run) for origin, run, _ in late if run is not None and run - origin <= step]
    if 2 * len(close) > len(late):
        origin, run = close[-1]
        message = (
            f"Most runs just miss the forecast, as that of {run} does {describe_time(origin)}."
        )
        action = f"Older runs are used. An issue time of {origin + step:%H:%M} would get the new."
        yield Finding("late_weather", message, action, options=("issue_time",), warns=False)
