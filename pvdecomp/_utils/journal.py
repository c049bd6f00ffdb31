"""Finished work on disk, so that an interrupted run resumes."""

import json
import os
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from .files import FilePath, write_atomically
from .identity import environment, fingerprint


def default_folder() -> Path:
    """Return the user's cache folder for pvdecomp."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pvdecomp"


class Journal:
    """JSON results in a folder, each under a hash of its key and of the installed code.

    Nothing is kept without a folder, or under a key that has no ``fingerprint``.
    """

    def __init__(self, folder: FilePath | None) -> None:
        self.folder = None if folder is None else Path(folder).resolve()
        if self.folder is not None:
            with suppress(OSError):
                self.folder.mkdir(parents=True, exist_ok=True)
            if not (self.folder.is_dir() and os.access(self.folder, os.W_OK)):
                message = f"Cannot write to {folder}, so this run cannot be resumed."
                warnings.warn(f"{message} Choose another cache.", stacklevel=3)
                self.folder = None

    def get(self, key: Any) -> Any:
        """Return the result under a key, or ``None`` if there is none that can be read."""
        path = self._path(key)
        try:
            return None if path is None else json.loads(path.read_bytes())
        except (OSError, ValueError):
            return None

    def put(self, key: Any, result: Any) -> None:
        """Write a result, which JSON must be able to hold, under a key."""
        path = self._path(key)
        if path is not None:
            write_atomically(path, json.dumps(result).encode())

    def _path(self, key: Any) -> Path | None:
        """Return the file of a key's result, or ``None`` if that result is not to be kept."""
        if self.folder is None:
            return None
        digest = fingerprint((environment(), key))
        return None if digest is None else self.folder / f"{digest}.json"
