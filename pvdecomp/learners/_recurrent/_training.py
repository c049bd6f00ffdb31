"""Training over epochs, with early stopping and schedules, and predicting from stored weights."""

import pickle
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from pvdecomp._utils.cache import CHECKPOINTS
from pvdecomp._utils.identity import identify
from pvdecomp._utils.parallel import current_scope
from pvdecomp._utils.typing import Estimator, Floats, Integers
from pvdecomp._utils.vectors import LANES

from .._epochs import LEAST_GAIN, LOSSES, rate_factor, shuffled_rows
from ._batches import Adam, Examples, forecast_rows, run_tiles
from ._layout import Sizes, Tile, Weights, first_weights, from_named, is_weight, to_named

# Compiled code cannot be interrupted, so one call makes about this many multiplications with
# weights, in a few hundredths of a second. It runs at least one tile, however large the network.
_WORK_OF_A_CALL = 5e8
# A checkpoint is looked for at each number of epochs up to this, which takes under a millisecond.
# A longer training is not found, and is run again.
_MOST_EPOCHS_RESUMED = 1000


@dataclass
class Progress:
    """All that the next epoch needs of those before it. The weights are like ``Weights.flat``."""

    weights: Floats
    best_weights: Floats | None
    adam: Adam
    shuffler: np.random.Generator
    history: dict[str, list[float]] = field(default_factory=dict)
    n_epochs: int = 0
    best_loss: float = np.inf
    n_idle_epochs: int = 0

    def record(self, name: str, value: float) -> None:
        """Add an epoch's value to the history."""
        self.history.setdefault(name, []).append(value)


def train(
    owner: Estimator, X: Floats, y: Floats, row_weights: Floats, n_validation: int
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Train by the estimator's settings. Return the named weights, and the losses by epoch."""
    sizes, seed = Sizes.of(owner.architecture_), owner.architecture_["seed"]
    examples = Examples(
        _as_float32(X),
        np.array(owner.architecture_["layout"], dtype=np.intp, order="C"),
        _as_float32(y),
        _as_float32(row_weights[:, 0]),
        LOSSES.index(owner.loss),
        float(owner.quantile),
    )
    identity = _identify_training(owner, examples, n_validation)
    progress = _resume(identity, owner.epochs) or _start(sizes, seed, float(owner.weight_decay))
    weights, gradient, tile = Weights.zeros(sizes), Weights.zeros(sizes), Tile.blank(sizes)
    weights.flat[:] = progress.weights
    progress.weights = weights.flat  # the same array from here on, so that a checkpoint has them
    batch_size, n_tiles = min(int(owner.batch_size), len(X)), _tiles_in_a_call(sizes, weights)

    def mean_loss(rows: Integers, learns: bool, rate: float) -> float:
        position, total_loss = 0, 0.0
        while position < len(rows):
            position, loss = run_tiles(
                sizes,
                weights,
                tile,
                examples,
                rows,
                batch_size,
                start=position,
                n_tiles=n_tiles,
                learns=learns,
                gradient=gradient,
                adam=progress.adam,
                rate=rate,
            )
            total_loss += loss
        return total_loss / len(rows)

    n_training = len(X) - n_validation
    patience = owner.patience or np.inf
    while progress.n_epochs < owner.epochs and progress.n_idle_epochs < patience:
        rate = float(owner.learning_rate)
        if owner.schedule is not None:
            watched = progress.history.get("valid_loss" if n_validation else "train_loss", [])
            rate *= rate_factor(owner.schedule, owner.epochs, watched)
        rows = shuffled_rows(progress.shuffler, n_training, batch_size)
        progress.record("train_loss", mean_loss(rows, True, rate))
        if n_validation:
            _note_validation(progress, mean_loss(np.arange(n_training, len(X)), False, rate))
        if owner.schedule is not None:
            progress.record("learning_rate", rate)
        progress.n_epochs += 1

    if identity is not None:
        checkpoint = np.frombuffer(pickle.dumps(progress), np.uint8)
        CHECKPOINTS.put((identity, progress.n_epochs), checkpoint)
    kept = Weights.zeros(sizes)
    kept.flat[:] = progress.weights if progress.best_weights is None else progress.best_weights
    history = {name: np.array(values) for name, values in progress.history.items()}
    return to_named(kept, sizes), history


def predict(owner: Estimator, X: Floats) -> Floats:
    """Run the stored network. A row has its own lane, so its result does not depend on others."""
    sizes, inputs = Sizes.of(owner.architecture_), _as_float32(X)
    weights, tile = from_named(owner.weights_, sizes), Tile.blank(sizes)
    layout = np.array(owner.architecture_["layout"], dtype=np.intp, order="C")
    if not ((layout >= 0) & (layout < X.shape[1])).all():  # compiled code checks no index
        raise ValueError("The network reads columns that the table does not have. Fit it again.")
    forecasts = np.empty((len(X), sizes.n_outputs))
    n_rows_in_a_call = LANES * _tiles_in_a_call(sizes, weights)
    for start in range(0, len(X), n_rows_in_a_call):
        rows = np.arange(start, min(start + n_rows_in_a_call, len(X)))
        forecast_rows(sizes, weights, tile, inputs, layout, rows, forecasts)
    return forecasts


def _start(sizes: Sizes, seed: int, weight_decay: float) -> Progress:
    """Return the state before the first epoch."""
    weights = first_weights(sizes, seed).flat
    means, squares = np.zeros_like(weights), np.zeros_like(weights)
    adam = Adam(means, squares, is_weight(sizes).flat, np.zeros(1, np.int64), weight_decay)
    return Progress(weights, None, adam, np.random.default_rng(seed))


def _note_validation(progress: Progress, loss: float) -> None:
    """Record an epoch's loss on the validation rows, and keep its weights if it is the best."""
    progress.record("valid_loss", loss)
    if loss < progress.best_loss * (1 - LEAST_GAIN):
        progress.best_loss, progress.best_weights = loss, progress.weights.copy()
        progress.n_idle_epochs = 0
    else:
        progress.n_idle_epochs += 1


def _identify_training(owner: Estimator, examples: Examples, n_validation: int) -> Hashable | None:
    """Return what a training shares with any longer one in this search, or ``None`` if nothing.

    A pruned search trains a candidate briefly, and later in full. Those first epochs are the same,
    unless the seed is new, or the rate depends on the number of epochs or on the user's code.
    """
    if current_scope() is None or owner.random_state is None:
        return None
    if owner.schedule not in (None, "plateau"):
        return None
    # The seed that random_state gave is in architecture_.
    settings = owner.get_params() | {"epochs": None, "random_state": None}
    return identify([current_scope(), owner.architecture_, list(examples), n_validation, settings])


def _resume(identity: Hashable | None, n_epochs: int) -> Progress | None:
    """Return the state after the longest kept training of at most ``n_epochs``, if there is one."""
    if identity is None:
        return None
    for n_done in range(min(n_epochs, _MOST_EPOCHS_RESUMED), 0, -1):
        if (checkpoint := CHECKPOINTS.get((identity, n_done))) is not None:
            return pickle.loads(checkpoint.data)
    return None


def _tiles_in_a_call(sizes: Sizes, weights: Weights) -> int:
    return max(1, int(_WORK_OF_A_CALL / (LANES * sizes.n_steps * len(weights.flat))))


def _as_float32(values: Floats) -> Floats:
    """Return a copy of the one type and order for which the code is compiled."""
    return np.array(values, dtype=np.float32, order="C")
