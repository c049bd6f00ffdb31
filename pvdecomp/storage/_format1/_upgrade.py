"""The migrations of a forecaster from format 1."""

from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.series import DAY
from pvdecomp.plant import Horizon
from pvdecomp.solar._seasonal import SeasonalCurve
from pvdecomp.solar._sun import sun_direction

from .._types import class_named
from ._features import Format1Features
from ._models import Format1Errors, Format1Regressor

State = dict[str, Any]


def plant(state: State) -> None:
    """Add a seasonal curve, from the usual day. It serves the checks, and not the forecast."""
    usual, day = state["usual_day"], pd.Timestamp(state["end_ns"]).normalize() - 15 * DAY
    times = day + pd.to_timedelta(np.arange(len(usual)) / len(usual), "D")
    seasonal = SeasonalCurve.fit(
        sun_direction(times, state["seasons_latitude"], state["noon"]), usual
    )
    state.update(seasonal=seasonal, seasonal_share=0.0, start_ns=state["end_ns"], unit="")


def reference(state: State) -> None:
    """Put the plant into a transformer of the old columns. The forecast responds to no finding."""
    state.update(issue_time=None, exclude=None, respond=False, max_rows=60_000)
    if "plant_" not in state:
        return
    shared = Format1Features().get_params().keys() - {"lags"}
    features, leads = Format1Features(**{name: state[name] for name in shared}), state.pop("leads_")
    features.plant_, features.horizon_ = state.pop("plant_"), Horizon(int(leads[0]), int(leads[-1]))
    features.plant_.capacity, features.sources_, features.findings_ = state["capacity"], {}, []
    errors = state["errors_"]
    state.update(features_=features, findings_=[], errors_=errors and Format1Errors(errors))


def forecaster(state: State) -> None:
    """Do the same, and wrap a default model as any regressor on that table."""
    reference(state)
    state["inputs"] = "lags"
    if isinstance(model := state.get("model_"), Format1Regressor):
        names = [f"column {k}" for k in range(model.trees.n_features_in_ - 1)]
        state["model_"] = class_named("SolarModel")(
            [model], names, np.full(len(names), np.nan), False
        )
