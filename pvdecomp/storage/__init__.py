"""Model files, and the migrations that keep earlier ones working."""

from ._files import load_model, save_model
from ._manifest import FORMAT_VERSION

__all__ = ["FORMAT_VERSION", "load_model", "save_model"]
