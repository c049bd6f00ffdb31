"""Which figures a study has, and their captions."""

import re
from collections.abc import Iterator
from itertools import product
from typing import Any

from pvdecomp.evaluation import Comparison

from ._agreement import MOST_POINTS, ErrorBoxDisplay, ScatterDisplay
from ._comparison import ConvergenceDisplay, LeadErrorDisplay, RankDisplay, alike_searches
from ._display import Display
from ._selection import Selection
from ._series import ComponentsDisplay, ForecastDisplay
from ._taylor import TaylorDisplay

_CAPTIONS: dict[type, str] = {
    ForecastDisplay: "Forecasts and measurements early in the test.",
    LeadErrorDisplay: "Error against the lead.",
    ScatterDisplay: (
        f"Forecasts against measurements. A panel shows at most {MOST_POINTS:,} of them, and R² "
        "is of all."
    ),
    ErrorBoxDisplay: "Errors, with their median. Boxes hold 50 % of them, and whiskers 95 %.",
    TaylorDisplay: (
        "Taylor diagram. The nearer the star, the better. The standard deviation and the centred "
        "RMSE are relative to the measurements' standard deviation."
    ),
    ConvergenceDisplay: "Convergence of the searches, on training rows.",
    RankDisplay: "Ranks over periods or stretches of days, with Nemenyi's critical difference.",
    ComponentsDisplay: "Components, and their amplitude spectra. For illustration only.",
}


def caption_of(display: Display) -> str:
    """Return a figure's caption: what its kind shows, and then its own title."""
    return f"{_CAPTIONS[type(display)]} {display.title}."


def study_figures(
    result: Comparison, lead: int | None, proposed: str | None
) -> Iterator[tuple[str, Display]]:
    """Yield each figure with the name of its file. If a model is proposed, all of them show it."""
    rows = result.measured
    protocols, endings = sorted(rows["protocol"].unique()), _file_endings(rows["plant"].unique())
    for protocol, plant in product(protocols, endings):
        choices = {"protocol": protocol, "lead": lead, "plant": plant, "proposed": proposed}
        for name, display in _figures_of_plant(result, choices):
            yield f"{name}-{protocol}{endings[plant]}", display
    for protocol in protocols if rows["time"].nunique() > 1 else ():
        own = rows[rows["protocol"] == protocol]
        is_left_out = own.groupby("model")["looks_ahead"].any() & (protocol == "causal")
        if (~is_left_out).sum() > 2:
            yield f"ranks-{protocol}", RankDisplay.of(result, protocol=protocol, proposed=proposed)
    models = _models_to_decompose(result, proposed)
    for (number, model), plant in product(enumerate(models, start=1), endings):
        display = ComponentsDisplay.of(result, plant=plant, models=model, proposed=proposed)
        yield f"components-{number}{endings[plant]}", display


def _figures_of_plant(result: Comparison, choices: dict[str, Any]) -> Iterator[tuple[str, Display]]:
    """Yield the figures of one protocol and plant."""
    chosen = Selection.of(result, **choices)
    yield "forecasts", ForecastDisplay.of(result, **choices)
    yield "scatter", ScatterDisplay.of(result, **choices)
    yield "boxes", ErrorBoxDisplay.of(result, **choices)
    if chosen.rows["actual"].nunique() > 1:
        yield "taylor", TaylorDisplay.of(result, **choices)
    if result.measured["lead"].nunique() > 1:
        yield "leads", LeadErrorDisplay.of(result, **choices)
    groups = alike_searches(chosen, chosen.period(None))
    shown = [group for group in groups if chosen.proposed is None or chosen.proposed in group]
    for number, group in enumerate(shown, start=1):
        yield f"convergence-{number}", ConvergenceDisplay.of(result, models=list(group), **choices)


def _models_to_decompose(result: Comparison, proposed: str | None) -> list[str]:
    """Return the proposed model if it decomposes, or without one the first of each decomposer."""
    assert result.setup is not None
    if proposed is not None:
        return [proposed] if proposed in result.setup.decomposers else []
    first_models: dict[str, str] = {}
    for name, decomposer in result.setup.decomposers.items():
        first_models.setdefault(repr(decomposer), name)
    return list(first_models.values())


def _file_endings(plants: Any) -> dict[str, str]:
    """Return an ending for each plant's files that any system, and LaTeX, accepts."""
    slugs = ["-".join(re.findall("[a-z0-9]+", plant.lower()))[:40] for plant in plants]
    usable = len(set(slugs)) == len(slugs) and all(slugs)
    endings = [f"-{slug if usable else k}" for k, slug in enumerate(slugs, start=1)]
    return dict(zip(plants, endings if len(plants) > 1 else [""], strict=True))
