"""Hashes of models, data and code that are the same in every process."""

import hashlib
import secrets
import sys
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

_LIBRARIES = (
    "lightgbm",
    "mealpy",
    "numpy",
    "pandas",
    "scikit-learn",
    "scipy",
    "statsmodels",
    "torch",
)
_PLAIN = bool | int | float | complex | str | bytes | range | slice | np.generic


@cache
def environment() -> str:
    """Hash pvdecomp's own source, and the versions of the libraries that compute for it."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(path.read_bytes())
    for name in _LIBRARIES:
        digest.update(repr([found.version for found in metadata.distributions(name=name)]).encode())
    return digest.hexdigest()


def fingerprint(value: Any) -> str:
    """Hash a value by its content, with the code of any class or function of the user's own.

    What cannot be taken apart gets a hash that matches nothing, so no stale result is reused.
    """
    digest = hashlib.sha256()
    try:
        for piece in _pieces(value, []):
            digest.update(piece if isinstance(piece, bytes) else repr(piece).encode())
            digest.update(b"\0")
    except (TypeError, ValueError, RecursionError):
        return secrets.token_hex(32)
    return digest.hexdigest()


def _pieces(value: Any, parents: list[int]) -> Iterator[Any]:
    if value is None or isinstance(value, _PLAIN):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield from (value.dtype.str, value.shape, value.tobytes())
    elif id(value) in parents:
        yield parents.index(id(value))
    else:
        yield type(value).__name__
        for part in _take_apart(value):
            yield from _pieces(part, [*parents, id(value)])
        yield ")"


def _take_apart(value: Any) -> list[Any]:
    if isinstance(value, list | tuple | np.ndarray):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(map(fingerprint, value))
    if isinstance(value, pd.DataFrame | pd.Series):
        hashes = pd.util.hash_pandas_object(value).to_numpy()
        return [hashes, list(pd.DataFrame(value)), str(value.index.dtype)]
    if isinstance(value, Path):
        return [str(value)]
    if isinstance(value, type | FunctionType | ModuleType):
        return _code_of(value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget]
    if hasattr(value, "ppf") and hasattr(value, "dist"):  # it holds NumPy's global generator
        return [type(value.dist), value.args, value.kwds]
    reduced = value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _code_of(value: Any) -> list[Any]:
    """Name what is installed by its version, and spell out what the user may edit."""
    home = value.__name__ if isinstance(value, ModuleType) else value.__module__ or ""
    package, name = home.partition(".")[0], getattr(value, "__qualname__", "")
    file = getattr(sys.modules.get(home), "__file__", None) or ""
    installed = any(folder.endswith("-packages") for folder in Path(file).parts)
    if package == "pvdecomp" or package in sys.stdlib_module_names or installed:
        return [home, name, str(getattr(sys.modules.get(package), "__version__", ""))]
    if isinstance(value, ModuleType):
        return [home, Path(file).read_bytes() if file else b""]
    if isinstance(value, type):
        kinds = FunctionType | staticmethod | classmethod | property | list | tuple | dict | _PLAIN
        members = {
            key: member
            for key, member in vars(value).items()
            if isinstance(member, kinds) and (callable(member) or not key.startswith("__"))
        }
        return [name, value.__bases__, members]
    used = {
        key: value.__globals__[key] for key in _names(value.__code__) if key in value.__globals__
    }
    cells = [cell.cell_contents for cell in value.__closure__ or ()]
    return [name, value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
