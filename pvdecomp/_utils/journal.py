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
    """JSON results in a folder, each under a hash of its key and of the installed code."""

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
        """Return the result, or ``None`` if there is none that can be read."""
        try:
            return json.loads(self._path(self.folder, key).read_bytes()) if self.folder else None
        except (OSError, ValueError):
            return None

    def put(self, key: Any, result: Any) -> None:
        """Keep a result."""
        if self.folder is not None:
            write_atomically(self._path(self.folder, key), json.dumps(result).encode())

    @staticmethod
    def _path(folder: Path, key: Any) -> Path:
        return folder / f"{fingerprint((environment(), key))}.json"
