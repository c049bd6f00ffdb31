"""Sifting the trials of a batch of signals in threads, with one result for any number of them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pvdecomp._utils.threads import count_threads, share_with_threads
from pvdecomp._utils.typing import Booleans, Floats, Integers

from . import _kernel
from ._kernel import NO_MODE, PIECE, StoppingRule

# A long signal's trials are sifted and summed in blocks of this size whatever the number of
# threads, so that the rounding does not depend on it, and few copies are held at once.
_TRIALS_PER_BLOCK = 16
_SAMPLES_PER_TASK = 2**18


class Noise(NamedTuple):
    """What each trial adds: the row that is its source, times its weight."""

    rows: Floats
    sources: Integers
    weights: Floats

    def mean(self) -> Floats:
        """Average over the trials."""
        return np.einsum("i,ij", np.bincount(self.sources, self.weights), self.rows) / len(
            self.weights
        )

    def standardised(self) -> "Noise":
        """Divide each row by its standard deviation. Rows of zeros stay."""
        rows, n = self.rows, self.rows.shape[1]
        squares = np.einsum("ij,ij->i", rows, rows) - rows.sum(axis=1) ** 2 / n  # no temporaries
        scales = np.sqrt((n - 1) / np.where(squares > 0, squares, np.inf))
        return self._replace(weights=self.weights * scales[self.sources])


@dataclass
class Sifter:
    """Sifts rows during one decomposition. Each signal has ``n_trials`` rows in a run."""

    rule: StoppingRule
    n_trials: int = 1
    dtype: Any = np.float64
    n_jobs: int | None = None
    workspace: Any = field(default_factory=lambda: _kernel.Workspace())

    def take_first_modes(self, residues: Floats, modes: Floats) -> Booleans:
        """Move each row's first mode from ``residues`` to ``modes``. Tell which rows had one."""

        def take(part: slice) -> Booleans:
            modes[part] = residues[part]
            found = self._sift(modes[part])
            residues[part] -= modes[part]
            return found

        return np.concatenate(self._in_threads(take, *residues.shape))

    def mean_first_modes(self, signals: Floats, amplitudes: Floats, noise: Noise) -> Floats:
        """Average the first modes of ``signal + amplitude * noise`` over the trials."""
        n_signals, n = signals.shape
        n_copies = n_signals * self.n_trials

        def sift_copies(first: int, copies: Floats) -> Floats:
            _kernel.add_noise(signals, amplitudes, noise, first, copies)
            self._sift(copies)
            return copies

        def sum_block(part: slice) -> Floats:
            copies = self.workspace.take("copies", (part.stop - part.start, n))
            return sift_copies(part.start, copies).sum(axis=0)

        def sum_signals(first: int) -> Floats:
            copies = self.workspace.take("copies", (min(at_once, n_copies - first), n))
            self._in_threads(
                lambda part: sift_copies(first + part.start, copies[part]), *copies.shape
            )
            return copies.reshape(-1, self.n_trials, n).sum(axis=1)

        if n >= 2 * PIECE:
            blocks = self._in_threads(sum_block, n_copies, n)
            return np.reshape(blocks, (n_signals, -1, n)).sum(axis=1) / self.n_trials
        at_once = self.n_trials * max(1, _SAMPLES_PER_TASK // (self.n_trials * n))
        sums = share_with_threads(sum_signals, range(0, n_copies, at_once), self.n_jobs)
        return np.concatenate(sums) / self.n_trials

    def _sift(self, rows: Floats) -> Booleans:
        lanes = _kernel.lane_dtype(self.n_trials, rows.shape[1], self.dtype)
        return _kernel.sift_rows(rows, self.rule, lanes, self.workspace) != NO_MODE

    def _in_threads(self, work: Callable[[slice], Any], n_rows: int, n_samples: int) -> list[Any]:
        if n_samples < 2 * PIECE:
            starts = list(range(0, n_rows, -(-n_rows // count_threads(self.n_jobs))))
        else:
            starts = [row for row in range(n_rows) if not row % self.n_trials % _TRIALS_PER_BLOCK]
        parts = list(map(slice, starts, [*starts[1:], n_rows]))
        return share_with_threads(work, parts, self.n_jobs)
