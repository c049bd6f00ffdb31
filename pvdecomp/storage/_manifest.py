"""What a model file says about itself, for people and programs that do not load it."""

from typing import Any

import pandas as pd
import sklearn

import pvdecomp
from pvdecomp._utils.clock import describe_step
from pvdecomp._utils.typing import Estimator

FORMAT, FORMAT_VERSION = "pvdecomp model", 2


def make_manifest(model: Estimator, versions: dict[str, int]) -> dict[str, Any]:
    """Describe the format, the model, and for a forecaster its plants and its training."""
    manifest = {"format": FORMAT, "format_version": FORMAT_VERSION, "model": type(model).__name__}
    manifest |= {"pvdecomp": pvdecomp.__version__, "scikit-learn": sklearn.__version__}
    if (plant := getattr(model, "plant_", getattr(model, "clock_", None))) is None:
        columns = [str(name) for name in getattr(model, "feature_names_in_", ())]
        return manifest | {"columns": columns, "types": versions}

    def written(nanoseconds: int) -> str:
        return pd.Timestamp(nanoseconds, tz="UTC" if plant.has_zone else None).isoformat()

    if hasattr(model, "plants_"):
        manifest |= {"plants": list(map(str, model.plants_)), "unit": model.reading_["unit"] or ""}
    else:
        manifest |= _describe_plant(plant, model.timezone)
    known_start = plant.start_ns < plant.end_ns  # format 1 did not keep it
    return manifest | {
        "step": describe_step(plant.step),
        "horizon": str(model.horizon),
        "gap": int(model.gap),
        "training": {
            "start": written(plant.start_ns) if known_start else None,
            "end": written(plant.end_ns),
        },
        "types": versions,
    }


def _describe_plant(plant: Any, timezone: Any) -> dict[str, Any]:
    site = {name: getattr(plant, name) for name in ("peak", "capacity", "latitude", "longitude")}
    return {
        "plant": {name: None if one is None else float(one) for name, one in site.items()}
        | {"unit": plant.unit, "timezone": timezone and str(timezone)},
        "columns": {
            "target": "power",
            "past": [str(one.name) for one in plant.weather if not one.known_ahead],
            "future": [str(one.name) for one in plant.weather if one.known_ahead],
        },
    }
