"""What a model is made of, and the same model with other seeds or without some part."""

from ._ablations import ABLATIONS, CannotAblate, ablate, without_decomposition
from ._corrections import correction_settings, corrections, without_correctors
from ._parts import (
    check_distinct_names,
    decomposed_series,
    decomposes,
    decomposes_training_whole,
    decomposing_parts,
    decomposing_parts_outside_correctors,
    first_decomposer,
    lags_after_decomposition,
    lags_asked_for,
    lags_reaching_learners,
    name_models,
    reads_components,
    reseeded,
    with_protocol,
)

__all__ = [
    "ABLATIONS",
    "CannotAblate",
    "ablate",
    "check_distinct_names",
    "correction_settings",
    "corrections",
    "decomposed_series",
    "decomposes",
    "decomposes_training_whole",
    "decomposing_parts",
    "decomposing_parts_outside_correctors",
    "first_decomposer",
    "lags_after_decomposition",
    "lags_asked_for",
    "lags_reaching_learners",
    "name_models",
    "reads_components",
    "reseeded",
    "with_protocol",
    "without_correctors",
    "without_decomposition",
]
