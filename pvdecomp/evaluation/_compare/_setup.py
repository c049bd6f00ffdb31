"""What a comparison did, kept for its figures and its paragraph of methods."""

import inspect
import platform
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd

import pvdecomp
from pvdecomp._utils.identity import library_versions
from pvdecomp._utils.nesting import parts
from pvdecomp._utils.typing import Estimator
from pvdecomp.optimizers import make_optimizer

from .. import _variants
from ._design import Design
from ._entries import Entry
from ._forecasters import is_forecaster
from ._periods import Period


@dataclass(repr=False)
class Setup:
    """The data, the settings and the software versions of a finished comparison.

    Attributes
    ----------
    periods : dict
        The data, by the period's name.
    designs : dict
        The settings that all models share, by protocol.
    models : DataFrame
        A row that describes each model. It holds only text and numbers, so that it can be pickled.
    decomposers : dict
        The first decomposer of each model that has one, unfitted.
    versions : dict
        Those of pvdecomp, Python and the main libraries.
    remarks : list of str
        Further sentences for the paragraph of methods.
    forecasters : list of str
        The models that are forecasters. They have no ``lags``, and follow no protocol.
    measured_future : list of str
        The ``future`` columns that seem to be measurements. Models that get one look ahead.
    equal_models : dict
        For each model that has no row of its own, the name of the equal one that has.
    """

    periods: dict[str, Period]
    designs: dict[str, Design]
    models: pd.DataFrame
    decomposers: dict[str, Estimator]
    versions: dict[str, str]
    remarks: list[str] = field(default_factory=list)
    forecasters: list[str] = field(default_factory=list)
    measured_future: list[str] = field(default_factory=list)
    equal_models: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls, periods: dict[str, Period], designs: dict[str, Design], entries: dict[str, Entry]
    ) -> Self:
        """Return the setup of a comparison of these entries, with the installed versions."""
        rows = {}
        decomposers = {}
        forecasters = [name for name, (model, _) in entries.items() if is_forecaster(model)]
        for name, (model, design) in entries.items():
            is_regressor = name not in forecasters
            rows[name] = {
                "lags": design.lags if is_regressor else None,
                "strategy": design.strategy,
                "reads_components": is_regressor and _variants.reads_components(model),
                "splits_training": is_regressor and _variants.decomposes_training_whole(model),
                "optimizer": ", ".join(_optimizer_names(model)),
                "settings": as_source_code(model),
            }
            if is_regressor and _variants.decomposes(model):
                decomposers[name] = _variants.first_decomposer(model)
        versions = {"pvdecomp": pvdecomp.__version__, "Python": platform.python_version()}
        versions |= library_versions()
        models = pd.DataFrame.from_dict(rows, "index").astype({"lags": "Int64"})
        return cls(periods, designs, models, decomposers, versions, forecasters=forecasters)


def _optimizer_names(model: Estimator) -> list[str]:
    """Return the full names of the distinct optimisers that the model's searches use."""
    names = [
        make_optimizer(part.optimizer).full_name
        for part in parts(model)
        if hasattr(part, "max_evaluations") and getattr(part, "optimizer", None)
    ]
    return list(dict.fromkeys(names))


def as_source_code(value: Any) -> str:
    """Return an estimator or a setting as Python on one line, with its defaults and ranges."""
    if isinstance(value, type) or inspect.isfunction(value):
        return value.__name__
    if hasattr(value, "get_params"):
        settings = value.get_params(deep=False)
        arguments = [f"{name}={as_source_code(setting)}" for name, setting in settings.items()]
        return f"{type(value).__name__}({', '.join(arguments)})"
    if hasattr(value, "ppf") and hasattr(value, "dist"):  # a distribution of SciPy's
        keywords = [f"{name}={argument}" for name, argument in value.kwds.items()]
        return f"{value.dist.name}({', '.join([*map(str, value.args), *keywords])})"
    if isinstance(value, dict):
        items = [f"{key!r}: {as_source_code(item)}" for key, item in value.items()]
        return "{" + ", ".join(items) + "}"
    if isinstance(value, list | tuple):
        inside = ", ".join(map(as_source_code, value))
        return f"[{inside}]" if isinstance(value, list) else f"({inside})"
    return " ".join(repr(value).split())
