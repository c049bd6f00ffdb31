"""Walking forward through a plant's history."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.parallel import Parallel

from pvdecomp._utils.clock import infer_step, on_grid
from pvdecomp._utils.parallel import task
from pvdecomp._utils.progress import progress_bar
from pvdecomp._utils.random import draw_seed
from pvdecomp._utils.validation import as_names, check_count, check_number
from pvdecomp.data import clean
from pvdecomp.forecasting import (
    BaseForecaster,
    ClimatologyPersistence,
    Persistence,
    PVForecaster,
    SameTimeYesterday,
    SmartPersistence,
)
from pvdecomp.forecasting._frames import in_zone
from pvdecomp.lags import select_columns
from pvdecomp.solar import day_types, is_daylight

from .._variants import decomposes, name_models, without_decomposition
from ._result import SEASONS, BacktestResult

_REFERENCES = {
    "persistence": Persistence,
    "same time yesterday": SameTimeYesterday,
    "smart persistence": SmartPersistence,
    "climatology-persistence": ClimatologyPersistence,
}
_SITE = ("horizon", "gap", "capacity", "latitude", "longitude", "timezone")

Forecasters = BaseForecaster | Sequence[BaseForecaster] | Mapping[str, BaseForecaster]


def backtest(
    forecaster: Forecasters,
    frame: pd.DataFrame,
    *,
    start: float | str | pd.Timestamp = 0.75,
    refit: str | pd.Timedelta | None = None,
    stride: int | None = None,
    origins: Any = None,
    references: bool = True,
    n_jobs: int | None = None,
    progress: bool = False,
) -> BacktestResult:
    """Fit on the past, forecast from each later origin, and score the forecasts in daylight.

    Parameters
    ----------
    forecaster : forecaster, or a list or dict of them
        They are cloned, and must share ``horizon`` and ``gap``. A dict's keys name them.
    frame : DataFrame
        As for ``PVForecaster.fit``.
    start : float or datetime, default=0.75
        The first origin, or the share of the period that lies before it.
    refit : str or Timedelta, optional
        Fit again this often, such as ``"30D"``, on all data up to then. By default, never.
    stride : int, optional
        Steps between origins. By default every step, but at most one in 15 minutes.
    origins : list of datetimes, optional
        The origins, in place of ``start`` and ``stride``.
    references : bool, default=True
        Also run the four reference forecasts, and each decomposing model without decomposition.
    n_jobs : int, optional
        Fits run at once, through joblib.
    progress : bool, default=False
        Show a progress bar.

    Returns
    -------
    BacktestResult

    Examples
    --------
    >>> from pvdecomp import PVForecaster, load_example
    >>> result = backtest(PVForecaster(horizon=8, random_state=0), load_example().iloc[:3000])
    >>> rmse = result.scores()["rmse"]
    >>> bool(rmse["PVForecaster"] < rmse["persistence"])
    True
    """
    models = _name(forecaster)
    first = next(iter(models.values()))
    frame = in_zone(frame, first.timezone)
    select_columns(frame, "power", [], [])
    frame = on_grid(frame)
    times = _choose_origins(frame, models, start, stride, origins)
    twins = _add_references(models) if references else {}

    period = None if refit is None else pd.Timedelta(refit)
    if period is not None and not period >= infer_step(frame.index):
        raise ValueError(
            f"refit must be a duration of at least one step, like '30D', not {refit!r}."
        )
    rounds = np.zeros(len(times)) if period is None else (times - times[0]) // period
    tasks = [(name, times[rounds == k]) for name in models for k in np.unique(rounds)]
    runs = Parallel(n_jobs, return_as="generator")(
        task(_fit_and_forecast, models[name], frame, block) for name, block in tasks
    )
    tables = []
    with progress_bar("Backtesting", len(tasks), progress) as advance:
        for (name, _), table in zip(tasks, runs, strict=True):
            table.insert(0, "model", pd.Categorical([name], list(models)).repeat(len(table)))
            tables.append(table)
            advance(1)

    outcomes = _outcomes(frame, first)
    forecasts = pd.concat(tables, ignore_index=True).join(outcomes, on="time")
    capacity = first.capacity or float(outcomes["actual"].max())
    shown = [name for name in _REFERENCES if name in models]
    return BacktestResult(forecasts, capacity, shown, twins, frame.attrs.get("unit", ""))


def _name(forecaster: Forecasters) -> dict[str, BaseForecaster]:
    models = name_models(forecaster)
    if not models or not all(isinstance(model, BaseForecaster) for model in models.values()):
        raise TypeError(
            "backtest takes forecasters. Wrap a regressor: PVForecaster(estimator=...)."
        )
    if len({(model.horizon, model.gap) for model in models.values()}) > 1:
        raise ValueError("The forecasters must have the same horizon and gap to be compared.")
    # One seed for all rounds and for the twin, so that only what is compared differs.
    return {
        name: clone(model).set_params(random_state=draw_seed(model.random_state))
        for name, model in models.items()
    }


def _add_references(models: dict[str, BaseForecaster]) -> dict[str, str]:
    """Add the twins and references to ``models``, and return each twin's name by its model's."""
    first, twins = next(iter(models.values())), {}
    for name, model in list(models.items()):
        if (twin := _twin(model)) is not None:
            twins[name] = f"{name} without decomposition"
            models.setdefault(twins[name], twin)
    site = {name: getattr(first, name) for name in _SITE}
    for name, kind in _REFERENCES.items():
        models.setdefault(name, kind(**site, confidence_levels=None, random_state=0))
    return twins


def _twin(forecaster: BaseForecaster) -> BaseForecaster | None:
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


def _choose_origins(
    frame: pd.DataFrame, models: dict[str, BaseForecaster], start: Any, stride: Any, origins: Any
) -> pd.DatetimeIndex:
    index, step = frame.index, infer_step(frame.index)

    def placed(times: Any) -> pd.DatetimeIndex:
        times = pd.DatetimeIndex(times)
        return times.tz_localize(index.tz) if times.tz is None else times.tz_convert(index.tz)

    measured = index[frame["power"].notna()]
    if not len(measured):
        raise ValueError("The frame has no measured power.")
    first, end = next(iter(models.values())), measured[-1]
    for name in {name for model in models.values() for name in as_names(model.future)} & {*frame}:
        end = min(end, frame[name].last_valid_index() or end)
    if origins is None:
        check_count(stride, "stride", optional=True)
        if isinstance(start, numbers.Real):
            check_number(start, "start", 0, 1, above=True)
            start = measured[0] + start * (measured[-1] - measured[0])
        origins = index[index >= placed([start])[0]][
            :: stride or max(1, pd.Timedelta("15min") // step)
        ]
    times = placed(origins).unique().sort_values()
    times = times[times + (first.gap + first.horizon) * step <= end]
    if not len(times):
        raise ValueError(
            f"No origin has all its targets before the data ends at {end}. Start earlier."
        )
    return times


def _fit_and_forecast(
    model: BaseForecaster, frame: pd.DataFrame, origins: pd.DatetimeIndex
) -> pd.DataFrame:
    past = frame[frame.index <= origins[0]]
    try:
        fitted = clone(model).fit(past)
    except ValueError as error:
        error.add_note(f"The backtest was fitting on the data up to {origins[0]}.")
        raise
    return fitted.predict(frame, origins=origins)


def _outcomes(frame: pd.DataFrame, site: BaseForecaster) -> pd.DataFrame:
    """Return what happened at each time. Faulty readings are not scored."""
    power = clean(frame[["power"]], fill=False)[0]["power"]
    southern = (site.latitude or 0) < 0
    seasons = (frame.index.month // 3 + (1 if southern else 3)) % 4
    return pd.DataFrame(
        {
            "actual": power,
            "daylight": is_daylight(power),
            "weather": pd.Categorical(day_types(power), ["sunny", "cloudy", "rainy"]),
            "season": pd.Categorical.from_codes(seasons, SEASONS),
        }
    )
