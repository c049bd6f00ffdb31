"""What a comparison did, kept for its figures and its paragraph of methods."""

import ast
import inspect
import platform
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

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


class Correction(NamedTuple):
    """What a model's correction reads, at most.

    The histories count values of the target: with the correction, and of the model alone.
    """

    n_errors: int
    history: int
    uncorrected_history: int
    decomposes: bool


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
        The first decomposer of each model that decomposes the data, unfitted.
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
    corrections : dict
        What the correction reads, for each model that has an ``ErrorCorrectionRegressor``.
    trusted : list of str
        The ``future`` columns that were not checked for being measurements.
    excluding : list of str
        The columns that mark readings which count as missing.
    unread_columns : dict
        The ``past`` and ``future`` columns that a model ignores, for each that is known to.
    has_whole_days : bool
        Whether the periods have all hours of the day. A paper's may have only some.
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
    corrections: dict[str, Correction] = field(default_factory=dict)
    trusted: list[str] = field(default_factory=list)
    excluding: list[str] = field(default_factory=list)
    unread_columns: dict[str, list[str]] = field(default_factory=dict)
    has_whole_days: bool = True

    @classmethod
    def of(
        cls, periods: dict[str, Period], designs: dict[str, Design], entries: dict[str, Entry]
    ) -> Self:
        """Return the setup of a comparison of these entries, with the installed versions."""
        rows = {}
        decomposers = {}
        corrections = {}
        forecasters = [name for name, (model, _) in entries.items() if is_forecaster(model)]
        for name, entry in entries.items():
            model, design, first_stage = entry.model, entry.design, entry.first_stage
            is_regressor = name not in forecasters
            rows[name] = {
                "lags": design.lags if is_regressor else None,
                "strategy": design.strategy,
                "reads_components": is_regressor and _variants.reads_components(first_stage),
                "splits_training": is_regressor
                and _variants.decomposes_training_whole(first_stage),
                "optimizer": ", ".join(_optimizer_names(model)),
                "settings": as_source_code(model),
            }
            if is_regressor and _variants.decomposes(first_stage):
                decomposers[name] = _variants.first_decomposer(first_stage)
            if design.n_errors:
                correctors = _variants.correction_settings(model, "corrector")
                corrections[name] = Correction(
                    design.n_errors,
                    entry.history,
                    entry.uncorrected_history,
                    _variants.decomposes(correctors),
                )
        versions = {"pvdecomp": pvdecomp.__version__, "Python": platform.python_version()}
        versions |= library_versions()
        models = pd.DataFrame.from_dict(rows, "index").astype({"lags": "Int64"})
        return cls(
            periods,
            designs,
            models,
            decomposers,
            versions,
            forecasters=forecasters,
            corrections=corrections,
        )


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
        return _parsable(value.__name__)
    if hasattr(value, "get_params"):
        settings = value.get_params(deep=False)
        arguments = [f"{name}={as_source_code(setting)}" for name, setting in settings.items()]
        return f"{type(value).__name__}({', '.join(arguments)})"
    if hasattr(value, "inner_model"):  # a pipeline of chronos-forecasting
        network = value.inner_model
        name = getattr(network.config, "name_or_path", "")
        return f"{type(value).__name__}(name={name!r}, dtype={network.dtype})"
    if hasattr(value, "ppf") and hasattr(value, "dist"):  # a distribution of SciPy's
        keywords = [f"{name}={argument}" for name, argument in value.kwds.items()]
        return f"{value.dist.name}({', '.join([*map(str, value.args), *keywords])})"
    if isinstance(value, dict):
        items = [f"{key!r}: {as_source_code(item)}" for key, item in value.items()]
        return "{" + ", ".join(items) + "}"
    if isinstance(value, list | tuple):
        inside = ", ".join(map(as_source_code, value))
        if isinstance(value, list):
            return f"[{inside}]"
        return f"({inside},)" if len(value) == 1 else f"({inside})"
    return _parsable(" ".join(repr(value).split()))


def _parsable(text: str) -> str:
    """Return a text that is no Python, such as ``<lambda>``, in quotes and without any address."""
    try:
        ast.parse(text, mode="eval")
    except SyntaxError:
        return repr(re.sub(" at 0x[0-9a-fA-F]+", "", text))
    return text
