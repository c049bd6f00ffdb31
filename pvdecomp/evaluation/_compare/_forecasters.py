"""Forecasters in a comparison, which get the same readings, origins and targets as regressors."""

import inspect
import time
import warnings
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from pvdecomp import metrics
from pvdecomp._utils.tables import interval_names
from pvdecomp._utils.typing import Estimator, Floats, Integers
from pvdecomp._utils.validation import as_names, quote
from pvdecomp.findings import gathered
from pvdecomp.forecasting import BaseForecaster, PhysicalForecaster, forecast_views
from pvdecomp.plant import Horizon, delay_steps, in_zone, label_of

from .._backtest import REFERENCES
from ._case import Case, CaseResult, columns_by_lead
from ._design import Design
from ._fitted import summarise_searches
from ._leaks import uses_later_readings
from ._periods import Period
from ._warm_up import warm_up

# The 50 even quantiles of the CRPS, as for regressors.
_CRPS_QUANTILES = np.arange(1, 100, 2) / 100


def is_forecaster(model: Any) -> bool:
    """Tell whether a model forecasts one plant from its frame, and so needs no table of lags."""
    return isinstance(model, BaseForecaster | PhysicalForecaster)


def has_default(forecaster: Estimator, setting: str) -> bool:
    """Tell whether a setting has pvdecomp's default value, so that the user has not chosen it."""
    # Not the forecaster's own class, since a subclass's default is its author's choice.
    base = PhysicalForecaster if isinstance(forecaster, PhysicalForecaster) else BaseForecaster
    default = inspect.signature(base).parameters[setting].default
    return np.array_equal(getattr(forecaster, setting), default)


def with_columns(forecaster: Estimator, design: Design) -> Estimator:
    """Return a copy that reads the comparison's ``past`` and ``future``, unless it names its own.

    The references use no such columns, and the physical model gets its own as weather.
    """
    copy = clone(forecaster)
    if isinstance(copy, PhysicalForecaster) or type(copy) in REFERENCES.values():
        return copy
    own = {*as_names(copy.past), *as_names(copy.future)}
    own.update(as_names(getattr(copy, "incumbents", None)))
    for name in ("past", "future"):
        shared = [column for column in getattr(design, name) if column not in own]
        if getattr(copy, name) is None and shared:
            setattr(copy, name, shared)
    return copy


def with_horizon(forecaster: Estimator, design: Design) -> Estimator:
    """Return a copy whose horizon spans the leads, and whose intervals are those to score."""
    copy = clone(forecaster)
    copy.gap = min(design.leads) - 1
    copy.horizon = max(design.leads) - copy.gap
    if isinstance(copy, BaseForecaster):
        copy.confidence_levels = design.levels or None
    return copy


def check_forecaster(
    name: str, forecaster: Estimator, design: Design, periods: dict[str, Period]
) -> None:
    """Refuse data that a forecaster cannot share with regressors, and warn of odd settings."""
    if design.target != "power" and "power" in (*design.past, *design.future):
        raise ValueError(
            f"{name!r} takes the target {design.target!r} as the plant's power, so no other "
            "column can be called 'power'. Rename that one."
        )
    if isinstance(forecaster, PhysicalForecaster) and not design.future:
        raise ValueError(f"{name!r} needs a weather forecast. Name its columns in future.")
    for period in periods.values():
        _check_times(name, forecaster, period.frame)
    settings = [key for key in ("capacity", "latitude") if getattr(forecaster, key) is not None]
    if settings and len({period.plant for period in periods.values()}) > 1:
        warnings.warn(
            f"The settings {quote(settings)} of {name!r} are used for every plant. If the plants "
            "differ in them, leave them out, or compare on each plant alone.",
            stacklevel=3,
        )
    times = next(iter(periods.values())).frame.index
    if not (has_default(forecaster, "horizon") and has_default(forecaster, "gap")):
        horizon = Horizon.of(forecaster.horizon, forecaster.gap, times[1] - times[0])
        if horizon.day is not None or horizon.last != max(design.leads):
            warnings.warn(
                f"{name!r} forecasts leads={list(design.leads)}, and not its own horizon of "
                f"{forecaster.horizon!r}. Change leads, or use backtest for that horizon.",
                stacklevel=3,
            )


def _check_times(name: str, forecaster: Estimator, frame: pd.DataFrame) -> None:
    """Refuse times on which a forecaster's steps would not be the table's rows."""
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise TypeError(f"{name!r} is a forecaster, so the data needs a DatetimeIndex.")
    if forecaster.timezone is not None and frame.index.tz is None:
        zoned = frame.index.tz_localize(forecaster.timezone, ambiguous="NaT", nonexistent="NaT")
        if zoned.hasnans:
            raise ValueError(
                f"The clock of {forecaster.timezone} changes within the data, whose times have no "
                f"zone. So {name!r} would count other steps than its rivals. Give the data its "
                "zone, as read_plant's timezone does."
            )


@dataclass
class ForecasterCase(Case):
    """One fit of a forecaster, for all leads. ``attrs`` are those of the user's frame."""

    attrs: dict[str, Any] = field(default_factory=dict)

    def run(self, cache: Path | None = None) -> CaseResult:
        """Fit on the rows up to the first origin, and forecast from each origin of the test."""
        design = self.design
        model = clone(self.model)
        plant = in_zone(self.frame.rename(columns={design.target: "power"}), model.timezone)
        plant.attrs = self.attrs
        origins = design.test_origins(self.frame)

        warm_up(model)
        with gathered() as findings:
            start = time.perf_counter()
            model.fit(plant.iloc[: origins[0] + 1])
            columns = self._forecast(model, plant, origins, has_intervals=bool(design.levels))
            seconds = time.perf_counter() - start
        with gathered():  # the forecast has already told of these
            looks_ahead = _may_look_ahead(model) and uses_later_readings(
                partial(self._forecast_up_to, model, plant), origins, columns["forecast"]
            )
        return CaseResult(
            leads=columns_by_lead(columns, design, self.frame),
            looks_ahead=looks_ahead,
            seconds=seconds,
            searches=summarise_searches(model),
            unread_columns=[],
            findings=[finding.to_dict() for finding in dict.fromkeys(findings)],
            model=model,
        )

    def _forecast_up_to(self, model: Estimator, plant: pd.DataFrame, origins: Integers) -> Floats:
        """Return the forecasts from some origins, without any reading after the last of them."""
        known = plant.copy()
        measured = [name not in self.design.future for name in known]
        known.iloc[origins[-1] + 1 :, measured] = np.nan
        return self._forecast(model, known, origins, has_intervals=False)["forecast"]

    def _forecast(
        self, model: Estimator, plant: pd.DataFrame, origins: Integers, *, has_intervals: bool
    ) -> dict[str, Floats]:
        """Return the forecast and any intervals by column, each of shape (n_origins, n_leads).

        An origin is the position of the newest known row.
        """
        design = self.design
        step = plant.index[1] - plant.index[0]
        # A mean that is stamped with its start or middle is known a step later.
        delay = delay_steps(label_of(plant))
        issued = plant.index[origins] + delay * step
        wanted = pd.MultiIndex.from_product([issued, np.subtract(design.leads, delay)])
        # The last origins' longer leads lie beyond the frame, and are not scored.
        beyond = plant.index[-1] + step * pd.RangeIndex(1, max(design.leads) + 1)
        extended = plant.reindex(plant.index.append(beyond))
        future = list(design.future)
        extended.loc[beyond, future] = plant[future].iloc[-1].to_numpy()
        views = forecast_views(
            model,
            extended,
            ["table", "quantiles"] if has_intervals else ["table"],
            issued,
            weather=extended[future] if isinstance(model, PhysicalForecaster) else None,
            quantiles=_CRPS_QUANTILES,
        )
        tables = {
            name: table.set_index(["origin", "lead"]).drop(columns="time").reindex(wanted)
            for name, table in views.items()
        }

        names = ["forecast"]
        if has_intervals:
            names += [name for level in design.levels for name in interval_names(level)]
        shape = len(origins), len(design.leads)
        columns = {name: tables["table"][name].to_numpy(dtype=float) for name in names}
        if not np.isfinite(list(columns.values())).all():
            raise ValueError("The forecaster must give a finite number for each origin and lead.")
        columns = {name: design.raise_to_minimum(values) for name, values in columns.items()}
        if has_intervals:
            actual = extended["power"].to_numpy()[np.add.outer(origins, design.leads)]
            quantiles = design.raise_to_minimum(tables["quantiles"].to_numpy(dtype=float))
            columns["crps"] = np.asarray(metrics.crps(actual.ravel(), quantiles, average=False))
        return {name: values.reshape(shape) for name, values in columns.items()}


def _may_look_ahead(forecaster: Estimator) -> bool:
    """Tell whether a forecaster runs code of the user's. Our own is causal, and is not probed."""
    is_ours = type(forecaster).__module__.startswith("pvdecomp.")
    return not is_ours or getattr(forecaster, "estimator", None) is not None
