"""Walking forward through a plant's history."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from sklearn.base import clone
from sklearn.utils.parallel import Parallel

from pvdecomp._utils.clock import on_grid
from pvdecomp._utils.parallel import tasks
from pvdecomp._utils.progress import progress_bar
from pvdecomp._utils.random import draw_seed
from pvdecomp._utils.validation import as_names
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.forecasting import (
    BaseForecaster,
    FleetForecaster,
    PhysicalForecaster,
    PVForecaster,
)
from pvdecomp.lags import select_columns
from pvdecomp.plant import in_zone
from pvdecomp.weather import prepare_weather

from .._variants import decomposes, name_models, without_decomposition
from ._fleet import backtest_fleet
from ._origins import choose_origins, split_rounds, weather_span
from ._outcomes import find_outcomes, with_hindsight
from ._references import REFERENCES, SITE, fit_and_forecast, make_references
from ._result import BacktestResult

_PHYSICAL = "physical model"
_OF_THE_PHYSICAL = ("orientation", "guessed_unit")  # a wrong reference would flatter the model

Forecasters = BaseForecaster | Sequence[BaseForecaster] | Mapping[str, BaseForecaster]


def backtest(
    forecaster: Forecasters | FleetForecaster,
    frame: pd.DataFrame,
    *,
    weather: pd.DataFrame = None,
    issue_time: str | None = None,
    start: float | str | pd.Timestamp = 0.75,
    refit: str | pd.Timedelta | None = None,
    stride: int | None = None,
    origins: Any = None,
    references: bool = True,
    tilt: float | Sequence[float] | None = None,
    azimuth: float | Sequence[float] | None = None,
    shares: Sequence[float] | None = None,
    dc_ac_ratio: float = 1.0,
    n_jobs: int | None = None,
    progress: bool = False,
    sites: Any = None,
) -> BacktestResult | Any:  # a fleet's result, without a union for every other caller
    """Fit on the past, forecast from each later origin, and score the forecasts in daylight.

    Parameters
    ----------
    forecaster : forecaster, or a list or dict of them
        They are cloned, and must share ``horizon`` and ``gap``. A dict's keys name them. A
        ``FleetForecaster`` comes alone.
    frame : DataFrame
        As for the forecaster's ``fit``.
    weather : DataFrame, optional
        An archive of weather forecasts, as for ``PVForecaster.fit``.
    issue_time : str, optional
        Issue one forecast a day, at this local time. By default the first forecaster's, or for
        ``"today"`` and ``"tomorrow"`` 08:00.
    start : float or datetime, default=0.75
        The first origin, or the share of the period that lies before it.
    refit : str or Timedelta, optional
        Fit again this often, such as ``"30D"``, on all data up to then. By default, never.
    stride : int, optional
        Steps between origins. By default every step, but at most one in 15 minutes. For a fleet
        they are 90 minutes or more apart if the horizon is that long, and each time of day gets
        its turn.
    origins : list of datetimes, optional
        The origins, in place of ``start`` and ``stride``.
    references : bool, default=True
        Also run the four reference forecasts, and each decomposing model without decomposition.
        For a fleet, each plant's own model is run too, which takes most of the time.
    tilt, azimuth, shares : float or list of float, optional
        With any, ``PhysicalForecaster`` is one more reference. It needs the first forecaster's
        capacity and coordinates, and a forecast of irradiance.
    dc_ac_ratio : float, default=1
        Of that reference.
    n_jobs : int, optional
        Fits run at once, through joblib.
    progress : bool, default=False
        Show a progress bar.
    sites : DataFrame or path, optional
        Of a fleet, as for ``FleetForecaster.fit``.

    Returns
    -------
    BacktestResult or FleetBacktestResult

    Examples
    --------
    >>> from pvdecomp import PVForecaster, load_example
    >>> result = backtest(PVForecaster(horizon=8, random_state=0), load_example().iloc[:3000])
    >>> rmse = result.scores()["rmse"]
    >>> bool(rmse["PVForecaster"] < rmse["persistence"])
    True
    """
    arrays = {"tilt": tilt, "azimuth": azimuth, "shares": shares}
    named = name_models(forecaster)
    if any(isinstance(one, FleetForecaster) for one in named.values()):
        if len(named) > 1 or any(one is not None for one in arrays.values()):
            raise ValueError("A fleet is tested alone, without other or physical models.")
        schedule = {"start": start, "refit": refit, "stride": stride, "origins": origins}
        schedule["issue_time"] = issue_time
        return backtest_fleet(named, frame, sites, weather, schedule, references, n_jobs, progress)
    if sites is not None:
        raise ValueError("sites is for a FleetForecaster. Give one plant's to its forecaster.")
    models = _prepare(named, issue_time)
    first = next(iter(models.values()))
    unit, frame = getattr(frame, "attrs", {}).get("unit", ""), in_zone(frame, first.timezone)
    select_columns(frame, "power", [], [])
    frame, weather = on_grid(frame), prepare_weather(weather, frame.index.tz)
    future = list(
        dict.fromkeys(
            name for one in models.values() for name in as_names(getattr(one, "future", None))
        )
    )
    times = choose_origins(
        frame, first, weather_span(frame, future, weather), start, stride, origins
    )
    given, twins = list(models), _add_references(models, arrays, dc_ac_ratio) if references else {}

    fits = [(name, block) for name in models for block in split_rounds(times, refit, frame)]
    ahead = frame[[name for name in future if name in frame]] if weather is None else weather

    def weather_for(name: str) -> Any:
        if isinstance(models[name], PhysicalForecaster):
            return ahead if ahead.shape[1] else None
        return weather if isinstance(models[name], PVForecaster) or name in given else None

    calls = [(models[name], frame, weather_for(name), block) for name, block in fits]
    runs = Parallel(n_jobs, return_as="generator")(tasks(fit_and_forecast, calls))
    tables = []
    findings: list[Finding] = []
    with progress_bar("Backtesting", len(fits), progress) as advance:
        for (name, _), (table, found) in zip(fits, runs, strict=True):
            table.insert(0, "model", pd.Categorical([name], list(models)).repeat(len(table)))
            tables.append(table)
            findings += [one for one in found if name in given or one.kind in _OF_THE_PHYSICAL]
            advance(1)

    fitted = next((one for one in models.values() if isinstance(one, BaseForecaster)), None)
    history = None if fitted is None else with_hindsight(fitted, frame, times[0])
    with gathered():
        outcomes = find_outcomes(frame, history, first.latitude)
    forecasts = pd.concat(tables, ignore_index=True).join(outcomes, on="time")
    capacity = first.capacity or float(outcomes["actual"].max())
    shown = [name for name in (*REFERENCES, _PHYSICAL) if name in models]
    trusted = list(dict.fromkeys([*future, *([] if weather is None else weather)]))
    result = BacktestResult(
        forecasts, capacity, shown, twins, unit, list(dict.fromkeys(findings)), trusted
    )
    result.by_issue_time = weather is not None and weather.index.nlevels == 2
    result.timezone = first.timezone
    warn_of(result.findings, past=True)
    return result


def _prepare(models: dict[str, Any], issue_time: str | None) -> dict[str, Any]:
    if not models or not all(
        isinstance(one, BaseForecaster | PhysicalForecaster) for one in models.values()
    ):
        raise TypeError(
            "backtest takes forecasters. Wrap a regressor: PVForecaster(estimator=...)."
        )
    if len({(model.horizon, model.gap) for model in models.values()}) > 1:
        raise ValueError("The forecasters must have the same horizon and gap to be compared.")
    models = {name: clone(model) for name, model in models.items()}
    for model in models.values():
        model.issue_time = issue_time or model.issue_time
        if isinstance(model, BaseForecaster):  # one seed for all rounds and for the twin
            model.random_state = draw_seed(model.random_state)
    return models


def _add_references(models: dict[str, Any], arrays: dict[str, Any], ratio: float) -> dict[str, str]:
    """Add the twins and references to ``models``, and return each twin's name by its model's."""
    first, twins = next(iter(models.values())), {}
    for name, model in list(models.items()):
        if (twin := _twin(model)) is not None:
            twins[name] = f"{name} without decomposition"
            models.setdefault(twins[name], twin)
    for name, reference in make_references(first).items():
        models.setdefault(name, reference)
    if any(one is not None for one in arrays.values()):
        site = {name: getattr(first, name) for name in SITE}
        models.setdefault(_PHYSICAL, PhysicalForecaster(**site, **arrays, dc_ac_ratio=ratio))
    return twins


def _twin(forecaster: Any) -> BaseForecaster | None:
    """Return the forecaster without its decomposition, or ``None`` if it has none."""
    if not isinstance(forecaster, PVForecaster):
        return None
    twin, estimator = clone(forecaster).set_params(confidence_levels=None), forecaster.estimator
    if estimator is None:
        return twin.set_params(decompose=False) if twin.decompose else None
    return (
        twin.set_params(estimator=without_decomposition(estimator))
        if decomposes(estimator)
        else None
    )
