"""What torch's training and the compiled one share: an epoch's rows, and its learning rate."""

from collections.abc import Callable, Sequence

import numpy as np

from pvdecomp._utils.typing import Integers

LOSSES = ("squared_error", "absolute_error", "huber", "quantile")
SCHEDULES = ("cosine", "linear", "plateau")
# Early stopping counts a loss as a gain if it is lower by this share, which is skorch's default.
LEAST_GAIN = 1e-4
# Epochs without gain after which "plateau" halves the rate: well within the default patience.
_IDLE_EPOCHS = 3


def shuffled_rows(rng: np.random.Generator, n_rows: int, batch_size: int) -> Integers:
    """Return the rows of one epoch, in the order in which they are cut into batches."""
    order = rng.permutation(n_rows)
    # A user's module may have batch normalisation, which cannot learn from a batch of one row.
    has_lone_row = n_rows > batch_size and n_rows % batch_size == 1
    return order[:-1] if has_lone_row else order


def rate_factor(
    schedule: str | Callable[[int], float], n_epochs: int, losses: Sequence[float]
) -> float:
    """Return the factor of the next epoch's learning rate, given each earlier epoch's loss."""
    epoch = len(losses)
    if callable(schedule):
        factor = float(schedule(epoch))
        if not 0 <= factor < np.inf:
            raise ValueError(f"schedule must give a finite factor of at least 0, not {factor}.")
        return factor
    if schedule == "linear":
        return 1 - epoch / n_epochs
    if schedule == "cosine":
        return (1 + np.cos(np.pi * (epoch / n_epochs))) / 2
    return _plateau_factor(losses)


def _plateau_factor(losses: Sequence[float]) -> float:
    """Return the rate's factor, which halves after every few epochs without any gain."""
    best, n_idle, factor = np.inf, 0, 1.0
    for loss in losses:
        n_idle = 0 if loss < best else n_idle + 1
        best = min(best, loss)
        if n_idle and n_idle % _IDLE_EPOCHS == 0:
            factor /= 2
    return factor
