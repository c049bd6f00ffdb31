"""Several weather models in one table, which has the same columns whichever of them answer."""

from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from pvdecomp._utils.clock import describe_time
from pvdecomp.exceptions import WeatherServiceError
from pvdecomp.findings import Finding, warn_of

# The quantity of which each model keeps a column. The others matter little, and their mean will do.
_OWN_QUANTITY = "ghi"


def fetch_several(
    models: list[str], fetch: Callable[[str], pd.DataFrame], needs_all: bool
) -> pd.DataFrame:
    """Return the models' mean weather and each one's irradiance, and warn of their gaps.

    A model that fails is a gap, unless all do, or the table ``needs_all``: an archive without it
    would teach a forecaster another mean than it later gets.
    """
    tables = {}
    failures = {}
    for name in models:
        try:
            tables[name] = fetch(name)
        except WeatherServiceError as error:
            failures[name] = error
            if needs_all or len(failures) == len(models):
                error.add_note(f"That was for the weather model {name!r}.")
                raise
    attrs = dict(next(iter(tables.values())).attrs)
    for table in tables.values():
        table.attrs = {}
    weather = pd.concat(tables.values()).groupby(level="time").mean()
    main = _OWN_QUANTITY if _OWN_QUANTITY in weather else weather.columns[0]
    findings = []
    own_columns = {}
    for name in models:
        own = tables.get(name, weather[[]]).reindex(weather.index, columns=[main])[main]
        gaps = weather.index[own.isna() & (weather[main] > 0)]
        own_columns[f"{main}_{name}"] = own.fillna(weather[main])
        if len(gaps) or name in failures:
            findings.append(_report_gap(name, gaps, failures.get(name)))
    weather = weather.assign(**own_columns)
    weather.attrs = attrs | {"notes": [*attrs.get("notes", ()), *findings]}
    warn_of(findings, stacklevel=3)
    return weather


def with_weather_models(attrs: dict[str, Any], archives: Iterable[Any]) -> dict[str, Any]:
    """Return a frame's ``attrs``, with the archives' weather models among the options to keep."""
    for archive in archives:
        if models := getattr(archive, "attrs", {}).get("models"):
            return attrs | {"options": (attrs.get("options") or {}) | {"weather_model": models}}
    return attrs


def _report_gap(model: str, gaps: pd.DatetimeIndex, failure: Exception | None) -> Finding:
    """Return the finding on a weather model that failed, or that lacks values at some times."""
    if failure is not None:
        message = f"The weather model {model!r} is missing. {failure}"
    else:
        span = f"from {describe_time(gaps[0])} to {describe_time(gaps[-1])}"
        message = f"The weather model {model!r} lacks {len(gaps):,} hour(s) {span}."
    action = "The other models' mean stands in."
    return Finding("weather_model_gap", message, action, options=("weather_model",))
