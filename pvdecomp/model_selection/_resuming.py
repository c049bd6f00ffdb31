"""The finished fits of one search, on disk."""

import sys
import time
from typing import Any

from pvdecomp._utils.files import FilePath
from pvdecomp._utils.identity import Identity, fingerprint
from pvdecomp._utils.journal import Journal
from pvdecomp._utils.random import draw_seed
from pvdecomp._utils.typing import RandomState

# Each write holds all candidates, so one after every quick fit would cost more than the fits.
_SECONDS_BETWEEN_WRITES = 5


class SearchRecord:
    """Each candidate's scores, and the seed. With both, an optimiser retraces its steps at once.

    ``experiment`` is all that a candidate's scores depend on besides the candidate, and ``space``
    is what the candidates are drawn from. Nothing is kept without a folder, or if either holds
    code that cannot be resumed.
    """

    def __init__(self, folder: FilePath | None, experiment: Any, space: Any) -> None:
        self._journal = Journal(folder)
        self._key = None
        if self._journal.folder:
            reason = Identity.of((experiment, space)).why_not_resumable()
            if reason:
                print(f"This search cannot be resumed: {reason}", file=sys.stderr)
                self._journal = Journal(None)
            else:
                self._key = fingerprint(experiment)
        self._last_write = time.monotonic()
        self._content = self._journal.get(self._key) or {"seed": None, "scores": {}}
        if count := len(self._content["scores"]):
            print(f"Reusing up to {count} trainings from {self._journal.folder}.", file=sys.stderr)

    def seed(self, random_state: RandomState) -> RandomState:
        """Return the given seed, or in place of none the one that the first run drew."""
        if random_state is not None or not self._journal.folder:
            return random_state
        if self._content["seed"] is None:
            self._content["seed"] = draw_seed(None)
        return self._content["seed"]

    def get(self, candidate: Any) -> Any:
        """Return a candidate's recorded outcome on each split, or ``None``."""
        if not self._journal.folder:
            return None
        return self._content["scores"].get(fingerprint(candidate))

    def put(self, candidate: Any, outcomes: list[Any]) -> None:
        """Record a candidate's outcome on each split, unless one failed: its cause may pass."""
        has_failed = any(isinstance(outcome, str) for outcome in outcomes)
        key = fingerprint(candidate) if self._journal.folder and not has_failed else None
        if key is not None:
            self._content["scores"][key] = outcomes
            if time.monotonic() > self._last_write + _SECONDS_BETWEEN_WRITES:
                self.write()

    def write(self) -> None:
        """Write the seed and all recorded outcomes to the file."""
        self._journal.put(self._key, self._content)
        self._last_write = time.monotonic()
