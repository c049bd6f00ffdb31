"""From the flags to an unfitted forecaster: a plant's, the physical one, or a fleet's."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pvdecomp._utils.clock import infer_step
from pvdecomp._utils.validation import quote
from pvdecomp.findings import Finding, warn_of
from pvdecomp.forecasting import FleetForecaster, PhysicalForecaster, PVForecaster
from pvdecomp.plant import Horizon
from pvdecomp.reading import says

from ._options import MODEL_NAMES, Modelling, Reading, given_options

# Without --horizon, as its help says.
_DEFAULT_HORIZON = pd.Timedelta(hours=4)
# A column is chosen unasked only if it fills over this share of the earlier half of the daylight.
_LEAST_FILLED_SHARE = 0.5
# A message lists this many columns by name.
MOST_COLUMNS_NAMED = 30
# The options that only a forecaster which learns can honour.
_OF_LEARNERS = (
    "exclude",
    "respond",
    "past",
    "incumbent",
    "level",
    "adapt",
    "pretrained",
    "decompose",
    "inputs",
    "budget",
)


def make_physical(modelling: Modelling, reading: Reading) -> PhysicalForecaster:
    """Return the physical model that the flags describe, which needs no history."""
    given = given_options(modelling) | given_options(reading)
    if unused := [name for name in _OF_LEARNERS if name in given]:
        message = "The physical model learns nothing and has no intervals."
        warn_of([Finding("unused_option", message, "That has no effect.", options=tuple(unused))])
    return PhysicalForecaster(
        modelling.parsed_horizon or "tomorrow",
        gap=modelling.gap,
        issue_time=modelling.issue_time,
        capacity=modelling.capacity,
        dc_ac_ratio=modelling.dc_ac_ratio,
        latitude=modelling.latitude,
        longitude=modelling.longitude,
        timezone=reading.timezone,
        step=reading.step,
        **modelling.arrays,
    )


def make_fleet_forecaster(
    power: pd.DataFrame, modelling: Modelling, reading: Reading, n_jobs: int
) -> FleetForecaster:
    """Return the unfitted forecaster that the flags describe, for a fleet with this power."""
    return FleetForecaster(n_jobs=n_jobs, **_shared_keywords(power, modelling, reading))


def make_forecaster(
    frame: pd.DataFrame,
    modelling: Modelling,
    reading: Reading,
    has_forecasts: bool,
    origin: pd.Timestamp | None,
    incumbents: Sequence[str] = (),
) -> PVForecaster | PhysicalForecaster:
    """Return the unfitted forecaster that the flags describe for one plant, and note its inputs.

    ``has_forecasts`` says whether a weather forecast comes apart from the frame. ``origin`` is
    the time from which the model will forecast, or ``None`` in a backtest.
    """
    if modelling.is_physical:
        return make_physical(modelling, reading)
    if modelling.model not in MODEL_NAMES:
        raise ValueError(
            f"--model must be one of {quote(MODEL_NAMES)}, or for forecast a saved model's file; "
            f"{modelling.model!r} is neither."
        )
    estimator = None
    if modelling.model != "default":
        from pvdecomp.papers import PAPERS

        estimator = PAPERS[modelling.model].make_model(
            budget=modelling.budget.value, random_state=modelling.seed
        )
    keywords = _shared_keywords(frame, modelling, reading)
    future = modelling.future
    if has_forecasts and future:  # the other names choose among the weather's columns
        future = [name for name in future if name in frame]
    candidates = [name for name in _candidate_columns(frame, modelling) if name not in incumbents]
    past = modelling.past or [
        name for name in candidates if says("irradiance", name) and not says("forecast", name)
    ]
    if future is None:
        horizon = Horizon.of(keywords["horizon"], modelling.gap, infer_step(frame.index))
        future = _choose_future_columns(frame, candidates, horizon, origin)
    inputs = quote(["power", *past, *future, *incumbents], MOST_COLUMNS_NAMED)
    if has_forecasts:
        inputs += ", and the weather forecast"
    warn_of([Finding("inputs", f"Forecasting from {inputs}.", warns=False)])
    return PVForecaster(
        past=past,
        future=future,
        incumbents=list(incumbents) or None,
        capacity=modelling.capacity,
        latitude=modelling.latitude,
        longitude=modelling.longitude,
        exclude=modelling.exclude,
        pretrained=modelling.pretrained,
        decompose=modelling.decompose,
        inputs=modelling.inputs,
        estimator=estimator,
        **keywords,
    )


def _shared_keywords(frame: pd.DataFrame, modelling: Modelling, reading: Reading) -> dict[str, Any]:
    """Return the arguments that the forecasters of a plant and of a fleet both take from flags."""
    return {
        "horizon": modelling.parsed_horizon or max(1, _DEFAULT_HORIZON // infer_step(frame.index)),
        "gap": modelling.gap,
        "issue_time": modelling.issue_time,
        "timezone": reading.timezone,
        "respond": modelling.respond,
        "adapt": modelling.adapt,
        "confidence_levels": modelling.confidence_levels,
        "random_state": modelling.seed,
    }


def _candidate_columns(frame: pd.DataFrame, modelling: Modelling) -> list[str]:
    """Return the columns that no flag names and that are filled well enough to be inputs."""
    if modelling.power_only:
        return []
    named = ["power", modelling.exclude, *(modelling.past or ()), *(modelling.future or ())]
    daylight = frame[frame["power"] > 0]
    earlier = daylight.iloc[: len(daylight) // 2]
    unnamed = frame.columns.drop(named, errors="ignore")
    return [name for name in unnamed if earlier[name].notna().mean() > _LEAST_FILLED_SHARE]


def _choose_future_columns(
    frame: pd.DataFrame, candidates: list[str], horizon: Horizon, origin: pd.Timestamp | None
) -> list[str]:
    """Return the candidates that are named as forecasts and, from an ``origin``, reach far enough.

    They are a warning, since a name does not tell when a forecast was made.
    """
    future = [name for name in candidates if says("forecast", name)]
    if origin is not None:
        if horizon.day is None:
            end = origin + horizon.last * infer_step(frame.index)
        else:
            end = origin + pd.Timedelta(days=horizon.day, hours=1)
        if short := [name for name in future if frame[name].last_valid_index() < end]:
            note = f"Not using {quote(short)}, which would have to reach {end}."
            warn_of([Finding("inputs", note, warns=False)])
            future = [name for name in future if name not in short]
    if future:
        names = quote(future, MOST_COLUMNS_NAMED)
        message = f"{names} is trusted to be known in advance, by its name alone."
        action = (
            "If it was made or renewed later, errors look too small. If not, name it as future."
        )
        warn_of([Finding("trusted_input", message, action, options=("future", "power_only"))])
    return future
