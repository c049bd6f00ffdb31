"""The one rule for when two computations are the same.

Data and settings count by their content. Code counts by its name only if it is pvdecomp's,
Python's or a known library's. Any other code may be edited at any time, and is *foreign*. It is
never read: in memory it counts as that very object, and on disk by the ``cache_version`` that its
class states.
"""

import copyreg
import hashlib
import sys
import sysconfig
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from .parallel import current_scope

# The known libraries, from the name of the import to that of the distribution.
_MAIN_LIBRARIES = {
    "lightgbm": "lightgbm",
    "mealpy": "mealpy",
    "numpy": "numpy",
    "pandas": "pandas",
    "scipy": "scipy",
    "sklearn": "scikit-learn",
    "statsmodels": "statsmodels",
    "torch": "torch",
}
# Optuna's samplers are arguments of a search, so they too count by name.
_KNOWN_PACKAGES = {"pvdecomp", "optuna", *_MAIN_LIBRARIES}
# Further distributions that compute for pvdecomp, so that an upgrade may change a result.
_HELPER_DISTRIBUTIONS = ("EMD-signal", "numba", "optuna", "pvlib", "PyWavelets", "skorch")
_STANDARD_LIBRARY_FOLDER = sysconfig.get_path("stdlib")
# Py_TPFLAGS_IMMUTABLETYPE, the flag of a built-in type, whose code cannot be edited.
_IMMUTABLE_TYPE_FLAG = 1 << 8
# Values whose repr says all about them.
_PLAIN_TYPES = bool | int | float | complex | str | bytes | range | slice | np.generic | None
# Fixed, so that a new default of pickle's does not change how objects are taken apart.
_PICKLE_PROTOCOL = 4


@dataclass(frozen=True)
class Identity:
    """All that a computation depends on.

    Attributes
    ----------
    digest : str or None
        A hash of the data, the settings and the names of known code. ``None`` if some object,
        such as an open file, cannot be taken apart.
    foreign_code : tuple
        The foreign classes, functions and modules, which the digest only numbers.
    """

    digest: str | None
    foreign_code: tuple[Any, ...] = ()

    @classmethod
    def of(cls, value: Any) -> "Identity":
        """Return the identity of any value, such as an estimator and its data in a tuple."""
        hasher = _ContentHasher()
        try:
            hasher.add(value, [])
        except Exception:  # an object can refuse to be taken apart in any way
            return cls(None)
        return cls(hasher.sha256.hexdigest(), tuple(hasher.foreign_code))

    def memory_key(self) -> Hashable | None:
        """Return a key for this process's memory, or ``None`` if no result may be shared.

        With foreign code, the key holds that very code, and matches only within the present scope.
        """
        if not self.foreign_code:
            return self.digest
        if current_scope() is None:
            return None
        return (self.digest, current_scope(), *self.foreign_code)

    def disk_key(self) -> str | None:
        """Return a key that holds in any process, or ``None`` if no result may be resumed."""
        if self.why_not_resumable():
            return None
        versions = [_stated_versions(code) for code in self.foreign_code]
        return Identity.of([self.digest, versions]).digest

    def why_not_resumable(self, code_of_the_run: Iterable[Any] = ()) -> str | None:
        """Return why no result may be resumed from disk, with the remedy, or else ``None``.

        ``code_of_the_run`` is the foreign code of other computations that share the cache. On disk
        a class is known by its name, so two that have one name cannot be told apart.
        """
        if self.digest is None:
            return (
                "it holds an object that cannot be compared, such as an open file. Keep only "
                "settings and data in its parameters."
            )
        all_code = [*self.foreign_code, *code_of_the_run]
        reasons = (_why_code_is_not_resumable(code, all_code) for code in self.foreign_code)
        return next(filter(None, reasons), None)


def identify(value: Any) -> Hashable | None:
    """Return a value's key for this process's memory, or ``None`` if no result may be shared."""
    return Identity.of(value).memory_key()


def fingerprint(value: Any) -> str | None:
    """Return a value's key for a cache on disk, or ``None`` if no result may be resumed."""
    return Identity.of(value).disk_key()


@cache
def environment() -> str | None:
    """Return a hash of pvdecomp's source, and of the versions of Python and the libraries."""
    sources = [path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))]
    helper_versions = _installed_versions(_HELPER_DISTRIBUTIONS)
    return fingerprint([sources, library_versions(), helper_versions, sys.version])


@cache
def library_versions() -> dict[str, str]:
    """Return the version of each installed main library, such as NumPy, by its distribution."""
    return _installed_versions(_MAIN_LIBRARIES.values())


def _installed_versions(distributions: Iterable[str]) -> dict[str, str]:
    """Return the version of each of the named distributions that is installed."""
    versions = {}
    for name in distributions:
        distribution = next(iter(metadata.distributions(name=name)), None)
        if distribution is not None:
            versions[name] = distribution.version
    return versions


class _ContentHasher:
    """A running hash of values by their content, and a list of the foreign code among them."""

    def __init__(self) -> None:
        self.sha256 = hashlib.sha256()
        self.foreign_code: list[Any] = []

    def add(self, value: Any, ancestors: list[int]) -> None:
        """Hash a value and all that it holds. ``ancestors`` are the ids of its containers."""
        if isinstance(value, _PLAIN_TYPES):
            self.sha256.update(f"{value!r}\0".encode())
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self.sha256.update(repr((value.dtype, value.shape)).encode() + value.tobytes())
        elif id(value) in ancestors:  # it contains itself
            self.sha256.update(f"ancestor {ancestors.index(id(value))}\0".encode())
        else:
            parts = _take_apart(value)
            if parts is None:
                parts = _known_name(value) or [self._number_of(value)]
            for part in (type(value).__name__, len(parts), *parts):
                self.add(part, [*ancestors, id(value)])

    def _number_of(self, code: Any) -> int:
        """Return the position of foreign code in the list, to which it is added if it is new."""
        for position, listed in enumerate(self.foreign_code):
            if listed is code:
                return position
        self.foreign_code.append(code)
        return len(self.foreign_code) - 1


def _take_apart(value: Any) -> list[Any] | None:
    """Return what a value consists of, or ``None`` for a class, a function or a module."""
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
        row_hashes = pd.util.hash_pandas_object(value).to_numpy()
        return [row_hashes, list(pd.DataFrame(value)), str(value.index.dtype)]
    if _is_named_distribution(value):  # it holds NumPy's global generator, which must not count
        return [type(value.dist), value.args, value.kwds]
    reduced = _reduce(value)
    if isinstance(reduced, str):  # pickle would keep only its name, as for a compiled function
        return None
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _reduce(value: Any) -> Any:
    """Return what pickle would store of an object: a tuple that rebuilds it, or else its name."""
    registered = copyreg.dispatch_table.get(type(value))  # as for NumPy's ufuncs
    return registered(value) if registered else value.__reduce_ex__(_PICKLE_PROTOCOL)


def _is_named_distribution(value: Any) -> bool:
    """Tell whether a value is a distribution of ``scipy.stats`` that its arguments fully describe.

    ``uniform(0, 4)`` is one. A distribution that was made from a histogram is not.
    """
    if not (hasattr(value, "ppf") and hasattr(value, "dist")):
        return False
    family = getattr(sys.modules.get("scipy.stats"), str(getattr(value.dist, "name", "")), None)
    return type(family) is type(value.dist)


def _known_name(code: Any) -> list[str]:
    """Return the module and the qualified name of known code, or an empty list if it is foreign."""
    if isinstance(code, ModuleType):
        module = code.__name__
        path = []
    else:
        module = getattr(code, "__module__", None) or type(code).__module__
        name = getattr(code, "__qualname__", None) or _reduce(code)
        path = name.split(".")
    bearer_of_the_name = sys.modules.get(module)
    for attribute in path:
        bearer_of_the_name = getattr(bearer_of_the_name, attribute, None)
    # A lambda, or a class that was made in a function or by exec, is not found under its name.
    is_built_in_type = isinstance(code, type) and code.__flags__ & _IMMUTABLE_TYPE_FLAG
    is_fixed = bearer_of_the_name is code or is_built_in_type
    return [module, *path] if is_fixed and _is_known_package(module.partition(".")[0]) else []


def _is_known_package(package: str) -> bool:
    """Tell whether a top-level package is pvdecomp, a known library or part of Python."""
    if package not in sys.stdlib_module_names:
        return package in _KNOWN_PACKAGES
    # A user's module may bear the name of one of Python's. A built-in module has no file.
    file = getattr(sys.modules.get(package), "__file__", None)
    return not file or file.startswith(_STANDARD_LIBRARY_FOLDER)


def _why_code_is_not_resumable(code: Any, all_code: list[Any]) -> str | None:
    """Return why a foreign class or function cannot be known again on disk, or else ``None``.

    Only a class's own ``cache_version`` counts: a parent's says nothing of the subclass's code. A
    function has no way to state the values that it has captured, as an instance's attributes do.
    """
    if not isinstance(code, type):
        return (
            f"pvdecomp cannot tell whether {getattr(code, '__name__', code)!r} has changed, since "
            "it is no class. To resume, use in its place an instance of a class that has "
            "__call__ and states cache_version = 1."
        )
    if not isinstance(vars(code).get("cache_version"), int | float | str):
        return (
            f"pvdecomp cannot tell whether the class {code.__name__} has changed. To resume, state "
            "cache_version = 1 (a number or a text) in that class itself, or in a subclass if it "
            "is a library's, and change it whenever its code, or anything that it reads, changes."
        )
    for other in all_code:
        is_another_class = isinstance(other, type) and other is not code
        if is_another_class and _stated_versions(other) == _stated_versions(code):
            return (
                f"two different classes are called {code.__name__}, and state one cache_version. "
                "To resume, give each its own."
            )
    return None


def _stated_versions(foreign_class: type) -> list[tuple[str, str, str, str]]:
    """Return module, name, ``cache_version`` and package version of a class and its ancestors.

    So a new version of a parent class, or of the library that it comes from, starts anew too.
    """
    versions = []
    for ancestor in foreign_class.__mro__:
        package = sys.modules.get(ancestor.__module__.partition(".")[0])
        cache_version = repr(vars(ancestor).get("cache_version"))
        package_version = str(getattr(package, "__version__", ""))
        versions.append(
            (ancestor.__module__, ancestor.__qualname__, cache_version, package_version)
        )
    return versions
