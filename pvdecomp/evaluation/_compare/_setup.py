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
from ._periods import Period


@dataclass(repr=False)
class Setup:
    """The data and the settings. Models are kept as text, so that a result can be pickled."""

    periods: dict[str, Period]
    designs: dict[str, Design]  # the settings that all models share, by protocol
    models: pd.DataFrame
    decomposers: dict[str, Estimator]
    versions: dict[str, str]
    remarks: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls, periods: dict[str, Period], designs: dict[str, Design], entries: dict[str, Entry]
    ) -> Self:
        """Describe a comparison that has just run."""
        rows, decomposers = {}, {}
        for name, (model, design) in entries.items():
            searches = [one for one in parts(model) if hasattr(one, "max_evaluations")]
            optimizers = [one.optimizer for one in searches if getattr(one, "optimizer", None)]
            rows[name] = {
                "lags": design.lags,
                "strategy": design.strategy,
                "reads_components": _variants.reads_components(model),
                "splits_training": _variants.splits_training(model),
                "optimizer": ", ".join({make_optimizer(one).full_name: 0 for one in optimizers}),
                "settings": spell_out(model),
            }
            if _variants.decomposes(model):
                decomposers[name] = _variants.first_decomposer(model)
        versions = {"pvdecomp": pvdecomp.__version__, "Python": platform.python_version()}
        versions |= library_versions()
        return cls(periods, designs, pd.DataFrame.from_dict(rows, "index"), decomposers, versions)


def spell_out(value: Any) -> str:
    """Write an estimator as code, in full and on one line, with the ranges of its searches."""
    if isinstance(value, type) or inspect.isfunction(value):
        return value.__name__
    if hasattr(value, "get_params"):
        usual = {k: one.default for k, one in inspect.signature(type(value)).parameters.items()}
        settings = {name: spell_out(one) for name, one in value.get_params(deep=False).items()}
        own = [f"{k}={one}" for k, one in settings.items() if one != spell_out(usual.get(k, ...))]
        return f"{type(value).__name__}({', '.join(own)})"
    if hasattr(value, "ppf") and hasattr(value, "dist"):
        arguments = [*map(str, value.args), *(f"{k}={one}" for k, one in value.kwds.items())]
        return f"{value.dist.name}({', '.join(arguments)})"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {spell_out(one)}" for key, one in value.items()) + "}"
    if isinstance(value, list | tuple):
        inside = ", ".join(map(spell_out, value))
        return f"[{inside}]" if isinstance(value, list) else f"({inside})"
    return " ".join(repr(value).split())
