"""The one rule for when two computations are the same.

Data and settings count by their content. Code counts by its name only if it is pvdecomp's,
Python's or a known library's. Any other code may be edited at any time, and is *foreign*.
"""

import dis
import hashlib
import re
import secrets
import sys
import sysconfig
from collections.abc import Callable, Hashable, Iterator
from functools import cache, cached_property, reduce
from importlib import metadata
from itertools import pairwise
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from .parallel import current_scope

_LIBRARIES = ("lightgbm", "mealpy", "numpy", "pandas", "scipy", "sklearn", "statsmodels", "torch")
UNREADABLE = "unreadable "
_PYTHON = sysconfig.get_path("stdlib")
_IMMUTABLE = 1 << 8  # the flag of a built-in type
_PLAIN = bool | int | float | complex | str | bytes | range | slice | np.generic | None
# Code that uses one of these names depends on more than can be read from it.
_OUTSIDE = re.compile(
    r"open|load(txt|_model)?|read(_.*)?|.*from(txt|file)|environ|getenv|globals|exec"
)
Reader = Callable[[Any], list[Any]]


def identify(value: Any) -> Hashable | None:
    """Return a key for this process's memory, or ``None`` if no result may be shared.

    With foreign code, the key holds that very code, and matches only within the present scope.
    """
    foreign: list[Any] = []
    digest = _digest(value, lambda code: foreign.append(code) or [])  # type: ignore[func-returns-value]
    if digest and foreign:
        return current_scope() and (digest, current_scope(), *foreign)
    return digest


def fingerprint(value: Any) -> str:
    """Return a key by which a run resumes in any process. Foreign code is read, with all it uses.

    If something cannot be read, the key matches nothing.
    """
    return _digest(value, _read_code) or UNREADABLE + secrets.token_hex(32)


@cache
def environment() -> str:
    """Hash pvdecomp's own source, and the versions of the libraries that compute for it."""
    sources = [path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))]
    return fingerprint([sources, library_versions(), sys.version])


@cache
def library_versions() -> dict[str, str]:
    """Return the version of each installed library that may compute for pvdecomp."""
    names = [name.replace("sklearn", "scikit-learn") for name in _LIBRARIES]
    found = {name: next(iter(metadata.distributions(name=name)), None) for name in names}
    return {name: one.version for name, one in found.items() if one is not None}


def _digest(value: Any, read_foreign: Reader) -> str | None:
    digest = hashlib.sha256()
    met: dict[int, tuple[int, Any]] = {}  # foreign code, which is read once

    def add(value: Any, parents: list[int]) -> None:
        if isinstance(value, _PLAIN):
            digest.update(f"{value!r}\0".encode())
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            digest.update(repr((value.dtype, value.shape)).encode() + value.tobytes())
        elif id(value) in parents or id(value) in met:
            add(met[id(value)][0] if id(value) in met else -1 - parents.index(id(value)), [])
        else:
            if (parts := _take_apart(value)) is None and not (parts := _known_name(value)):
                met[id(value)] = len(met), value
                parts = read_foreign(value)
            for part in (type(value).__name__, len(parts), *parts):
                add(part, [*parents, id(value)])

    try:
        add(value, [])
    except Exception:  # an object can refuse to be taken apart in any way
        return None
    return digest.hexdigest()


def _take_apart(value: Any) -> list[Any] | None:
    """Return what a value consists of, or ``None`` for code."""
    if isinstance(value, type | FunctionType | ModuleType):
        return None
    if hasattr(value, "__identity__"):  # it knows which of its attributes matter
        return list(value.__identity__())
    if type(value) in (list, tuple) or isinstance(value, np.ndarray):
        return list(value)
    if type(value) is dict:
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, pd.DataFrame | pd.Series):
        hashes = pd.util.hash_pandas_object(value).to_numpy()
        return [hashes, list(pd.DataFrame(value)), str(value.index.dtype)]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, staticmethod | classmethod | property | cached_property):
        return [getattr(value, name, None) for name in ("__func__", "fget", "fset", "func")]
    if hasattr(value, "ppf") and hasattr(value, "dist"):  # it holds NumPy's global generator
        return [type(value.dist), value.args, value.kwds]
    if isinstance(reduced := value.__reduce_ex__(4), str):
        return None
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _known_name(code: Any) -> list[str]:
    """Return the module and the name of code that is not foreign."""
    if isinstance(code, ModuleType):
        home, path = code.__name__, []
    else:
        home = getattr(code, "__module__", None) or type(code).__module__
        path = (getattr(code, "__qualname__", None) or code.__reduce_ex__(4)).split(".")
    found = reduce(lambda owner, name: getattr(owner, name, None), path, sys.modules.get(home))
    # A lambda, or a class that was made in a function or by exec, is not found under its name.
    fixed = found is code or (isinstance(code, type) and code.__flags__ & _IMMUTABLE)
    package = home.partition(".")[0]
    file = getattr(sys.modules.get(package), "__file__", None) or _PYTHON  # if it is built in
    standard = package in sys.stdlib_module_names and file.startswith(_PYTHON)
    return [home, *path] if fixed and (standard or package in ("pvdecomp", *_LIBRARIES)) else []


def _read_code(code: Any) -> list[Any]:
    """Spell out a class, function or module. An installed one counts by when it was installed."""
    home = code.__name__ if isinstance(code, ModuleType) else code.__module__
    name, file = getattr(code, "__qualname__", ""), getattr(sys.modules.get(home), "__file__", "")
    installed = {"site-packages", "dist-packages"} & set(Path(file or "").parts)
    if installed and home != "__main__" and "<" not in name:
        return [home, name, Path(file).stat().st_mtime_ns, getattr(code, "__wrapped__", None)]
    if isinstance(code, type | ModuleType):
        members = {
            key: member
            for key, member in vars(code).items()
            if callable(member) or not key.startswith(("__", "_abc_"))
        }
        return [name, getattr(code, "__bases__", ()), members]
    if not isinstance(code, FunctionType):
        return [code.__wrapped__]
    cells = [cell.cell_contents for cell in code.__closure__ or ()]
    used = list(_used_by(code.__code__, code.__globals__))
    return [name, code.__code__, code.__defaults__, code.__kwdefaults__, vars(code), cells, used]


def _used_by(code: CodeType, names: dict[str, Any]) -> Iterator[Any]:
    """Yield the globals and the imports of a function."""
    aliases = [str(getattr(names.get(name), "__name__", "")) for name in code.co_names]
    if any(map(_OUTSIDE.fullmatch, [*code.co_names, *aliases])):
        raise ValueError("It may read a file or the environment.")
    for before, step in pairwise(dis.get_instructions(code)):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield names.get(step.argval)
        elif step.opname == "IMPORT_NAME":  # the step before has the names that are taken from it
            yield __import__(step.argval, fromlist=before.argval or ())
        elif isinstance(step.argval, CodeType):
            yield from _used_by(step.argval, names)
