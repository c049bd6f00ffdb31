"""The ``pvdecomp`` command. Numerical libraries are imported only once a command runs."""

from ._app import app, main

__all__ = ["app", "main"]
