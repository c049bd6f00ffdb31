"""The finished fits of one search, on disk."""

import sys
import time
from typing import Any

from pvdecomp._utils.files import FilePath
from pvdecomp._utils.identity import UNREADABLE, fingerprint
from pvdecomp._utils.journal import Journal
from pvdecomp._utils.random import draw_seed
from pvdecomp._utils.typing import RandomState

_SECONDS_BETWEEN_WRITES = 5


class SearchRecord:
    """Each candidate's scores, and the seed. With both, an optimiser retraces its steps at once.

    Without a folder, nothing is kept.
    """

    def __init__(self, folder: FilePath | None, experiment: Any) -> None:
        self._journal, self._written = Journal(folder), time.monotonic()
        self._key = fingerprint(experiment) if self._journal.folder else ""
        if self._key.startswith(UNREADABLE):
            reason = "it may depend on a file, or on something else that cannot be compared"
            print(f"This search cannot be resumed: {reason}.", file=sys.stderr)
            self._journal = Journal(None)
        self._kept = self._journal.get(self._key) or {"seed": None, "scores": {}}
        if count := len(self._kept["scores"]):
            print(f"Reusing up to {count} candidates from {self._journal.folder}.", file=sys.stderr)

    def seed(self, given: RandomState) -> RandomState:
        """Return the given seed, or in place of none the one that the first run drew."""
        if given is None and self._journal.folder:
            given = self._kept["seed"] = self._kept["seed"] or draw_seed(None)
        return given

    def get(self, candidate: Any) -> Any:
        """Return a candidate's outcome on each split, or ``None``."""
        return self._kept["scores"].get(fingerprint(candidate)) if self._journal.folder else None

    def put(self, candidate: Any, outcomes: list[Any]) -> None:
        """Keep the outcomes. A failure is not kept, since its cause may pass."""
        if self._journal.folder and not any(isinstance(one, str) for one in outcomes):
            self._kept["scores"][fingerprint(candidate)] = outcomes
            if time.monotonic() > self._written + _SECONDS_BETWEEN_WRITES:
                self.write()

    def write(self) -> None:
        """Bring the file up to date."""
        self._journal.put(self._key, self._kept)
        self._written = time.monotonic()
