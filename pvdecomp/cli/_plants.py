"""From options to a plant's frame and its forecaster."""

import dataclasses
import warnings
from pathlib import Path

import pandas as pd

from pvdecomp._utils.clock import describe_step, infer_step
from pvdecomp._utils.validation import quote
from pvdecomp.data import read_plant
from pvdecomp.data._words import says
from pvdecomp.exceptions import DataWarning
from pvdecomp.forecasting import PVForecaster
from pvdecomp.papers import PAPERS

from ._options import Modelling, Reading


def read(path: Path, reading: Reading) -> pd.DataFrame:
    """Read a file. Its notes, which hold the reader's warnings too, start with a summary."""
    options = {
        key: value for key, value in dataclasses.asdict(reading).items() if value is not None
    }
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        frame = read_plant(path, **options)
    unit = f", in {frame.attrs['unit']}" if frame.attrs["unit"] else ""
    frame.attrs["notes"].insert(
        0,
        f"Read {len(frame):,} steps of {describe_step(infer_step(frame.index))} from "
        f"{frame.index[0]} to {frame.index[-1]}. Power is {frame.attrs['power_column']!r}{unit}.",
    )
    return frame


def make_forecaster(
    frame: pd.DataFrame, modelling: Modelling, needed_from: pd.Timestamp | None
) -> PVForecaster:
    """Set up a forecaster, and add a note on the columns that it uses.

    A weather forecast is only chosen if it covers the horizon after ``needed_from``.
    """
    if modelling.model != "default" and modelling.model not in PAPERS:
        raise ValueError(
            f"--model must be one of {quote(['default', *PAPERS])}, or for forecast a saved "
            f"model's file; {modelling.model!r} is neither."
        )
    step, notes = infer_step(frame.index), frame.attrs["notes"]
    horizon = modelling.horizon or max(1, pd.Timedelta(hours=4) // step)
    past, future = modelling.past or [], modelling.future or []
    free = (
        []
        if modelling.power_only
        else frame.columns.drop(["power", *past, *future], errors="ignore")
    )
    lit = frame[frame["power"] > 0]
    free = [name for name in free if lit[name].iloc[: len(lit) // 2].notna().mean() > 0.5]
    past = past or [n for n in free if says("irradiance", n) and not says("forecast", n)]
    if not future:
        future = [name for name in free if says("forecast", name)]
        end = None if needed_from is None else needed_from + (modelling.gap + horizon) * step
        if short := [name for name in future if end and frame[name].last_valid_index() < end]:
            notes.append(f"Not using {quote(short)}, which would have to reach {end}.")
            future = [name for name in future if name not in short]
    notes.append(f"Forecasting from {quote(['power', *past, *future], 30)}.")

    paper = PAPERS.get(modelling.model)
    levels = [level / 100 if level >= 1 else level for level in modelling.level or (80, 90, 95)]
    return PVForecaster(
        horizon,
        gap=modelling.gap,
        capacity=modelling.capacity,
        past=past,
        future=future,
        latitude=modelling.latitude,
        longitude=modelling.longitude,
        confidence_levels=levels,
        decompose=modelling.decompose,
        estimator=paper
        and paper.make_model(budget=modelling.budget.value, random_state=modelling.seed),
        random_state=modelling.seed,
    )
