"""Learning how to combine the components' forecasts, from rows that the learners have not seen."""

from collections.abc import Iterator

import numpy as np

from pvdecomp._utils.typing import Floats, Integers

# Where the held-out stretches start and end, as shares of the training rows.
_FOLDS = ((0.5, 0.75), (0.75, 1.0))


def held_out_folds(n_rows: int, overlap: int) -> Iterator[tuple[Integers, Integers]]:
    """Yield the rows to train on and the later ones to forecast, ``overlap`` rows apart."""
    for start, stop in _FOLDS:
        cut = int(start * n_rows)
        if cut - overlap < 2 or int(stop * n_rows) == cut:
            raise ValueError(
                f"n_samples={n_rows} is too few to hold rows out for the combiner. Give more "
                "rows, or use combiner='sum'."
            )
        yield np.arange(cut - overlap), np.arange(cut, int(stop * n_rows))


def guarded_share(errors: Floats, differences: Floats, weights: Floats) -> Floats:
    """Return, for each output, how much of the ensemble's difference to trust, from 0 to 1.

    ``errors`` are the undecomposed learner's, and ``differences`` the ensemble's forecast less
    that learner's: both of shape (n_rows, n_outputs), in time order.
    """
    gain, size = (weights[:, None] * differences * one for one in (errors, differences))
    total = size.sum(axis=0)
    return np.clip(gain.sum(axis=0) / np.where(total > 0, total, np.inf), 0, 1)
