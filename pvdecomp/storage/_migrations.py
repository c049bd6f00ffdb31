"""Bringing a stored object's attributes up to date.

A type's version is 1 plus the number of its migrations. Each one changes the attributes of the
version before it, in place. Objects that it holds are up to date by then.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._types import class_named

State = dict[str, Any]
Migration = Callable[[State], None]


def _adding(**values: Any) -> Migration:
    """Return a migration for new attributes, with the values that keep the old behaviour."""
    return lambda state: state.update(values | state)


def _ensemble(state: State) -> None:
    state.update(targets="whole", targets_="whole", combiner="sum", window_order=None)
    state.update(
        undecomposed_=None, share_=1.0, combiners_=[], named_inputs_="feature_names_in_" in state
    )
    if "estimators_" not in state:  # a template inside another estimator must not look fitted
        for name in [name for name in state if name.endswith("_")]:
            del state[name]


def _arima(state: State) -> None:
    state.update({"window_order": None} | ({"lead_column_": None} if "coef_" in state else {}))


def _window(state: State) -> None:
    state.update({"window_order": None} | ({"parts_": []} if "kept_columns_" in state else {}))


def _protocol(state: State) -> None:
    fitted = {"protocol_": class_named("OwnLags")()} if "decomposer_" in state else {}
    state.update(fitted, protocol=None, **({"guessed_": False} if "targets_" in state else {}))


def _backend(state: State) -> None:
    state.update({"backend": "torch"} | ({"backend_": "torch"} if "weights_" in state else {}))


def _stack(state: State) -> None:
    """Describe a fitted CNN-LSTM, TCN or Transformer as a stack, and rename its weights."""
    architecture = state.get("architecture_", {})
    kind = architecture.get("kind")
    if kind not in ("cnn_lstm", "tcn", "transformer"):  # not fitted, or a subclass's own module
        return
    shared = {name: architecture.pop(name) for name in ("layout", "n_outputs", "seed")}
    width, depth = architecture.pop("hidden_size"), architecture.pop("n_layers")
    if kind == "cnn_lstm":
        layers = [
            {"kind": "cnn", "width": width, "kernel_size": architecture["kernel_size"]},
            {"kind": "recurrent", "width": width, "cell": "LSTM", "n_layers": depth},
        ]
        if architecture["attention"]:
            layers.append({"kind": "attention", "width": width, "by_position": False})
        positions = {"layers": 1, "score": 2}
    else:
        depth_name = "n_blocks" if kind == "tcn" else "n_layers"
        layers = [architecture | {"width": width, depth_name: depth}]
        positions = {}

    def renamed(name: str) -> str:
        owner = name.partition(".")[0]
        return name if owner == "head" else f"layers.{positions.get(owner, 0)}.{name}"

    state["architecture_"] = {"kind": "stack", "layers": layers, **shared}
    state["weights_"] = {renamed(name): weights for name, weights in state["weights_"].items()}


def _incumbents(state: State) -> None:
    state.update({"incumbents": None} | ({"vote_": None} if "features_" in state else {}))


def _plant(state: State) -> None:
    n_days = (state["end_ns"] - state["start_ns"]) // (86_400 * 10**9)
    state.update(n_days=max(n_days, 7), headroom=1.0, doubts_limits=False)


def _from_format_1(name: str) -> Migration:
    def migrate(state: State) -> None:
        from ._format1 import _upgrade

        getattr(_upgrade, name)(state)

    return migrate


_ORDER = _adding(window_order=None)
_REFERENCES = ("ClimatologyPersistence", "Persistence", "SameTimeYesterday", "SmartPersistence")
_RECURRENT_NETWORKS = ("BiLSTMRegressor", "GRURegressor", "LSTMRegressor")
_STACKED_NETWORKS = ("CNNLSTMRegressor", "TCNRegressor", "TransformerRegressor")
_TRAINING = _adding(loss="squared_error", quantile=0.5, weight_decay=0.0, schedule=None)
_NOISE = _adding(tolerance=None, antithetic=False)
_OPTIMIZERS = (
    "BelugaWhale BlackHole Hippopotamus Hummingbird MealpyOptimizer RandomSearch SparrowSearch"
)
MIGRATIONS: dict[str, list[Migration]] = {
    **{name: [_from_format_1("reference"), _adding(adapt=False)] for name in _REFERENCES},
    **{name: [_ORDER, _TRAINING, _backend] for name in _RECURRENT_NETWORKS},
    **{name: [_TRAINING, _stack] for name in _STACKED_NETWORKS},
    **{name: [_adding(initial="uniform", callback=None)] for name in _OPTIMIZERS.split()},
    **{name: [_adding(dtype="float64"), _NOISE] for name in ("CEEMDAN", "EEMD", "ICEEMDAN")},
    "ARIMARegressor": [_arima],
    "BPRegressor": [_adding(solver="lbfgs", learning_rate=0.1)],
    "DecomposeEnsembleRegressor": [_ensemble, _protocol, _adding(rest=None)],
    "EMD": [_adding(tolerance=None)],
    "EntropyRegrouper": [_adding(method="neighbours")],
    "ErrorModel": [_adding(pretrained=None, own_share=1.0, skills=np.zeros((2, 1)))],
    "FCNRegressor": [_ORDER, _TRAINING],
    "MetaheuristicSearchCV": [
        _adding(prune=None, prune_shares=(1 / 16,), prune_factor=8),
        _adding(cache=None),
    ],
    "PhysicalForecaster": [_adding(shares=None)],
    "Plant": [_from_format_1("plant"), _plant, _adding(reading={})],
    "PVForecaster": [
        _from_format_1("forecaster"),
        _adding(adapt=False, pretrained=False),
        _incumbents,
    ],
    "ResidualRegressor": [_adding(cv=None)],
    "TorchRegressor": [_TRAINING],
    "WeatherColumn": [_adding(seasonal=None, separate=False), _adding(matters=True, fills=False)],
    "WindowDecomposer": [_window, _protocol],
}


def version_of(name: str) -> int:
    """Return the version in which a type is stored today."""
    return 1 + len(MIGRATIONS.get(name, ()))


def migrate(name: str, version: int, state: State) -> None:
    """Bring the attributes from a version to today's."""
    for migration in MIGRATIONS.get(name, [])[version - 1 :]:
        migration(state)
