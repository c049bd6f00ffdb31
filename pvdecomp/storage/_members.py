"""Records as the members of a zip archive: JSON and NumPy's own format, or else skops."""

import io
import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import ModelFileError

from ._types import TRUSTED_TYPES

_PLAIN, FOREIGN = "model.json", "model.skops"
_KIND = "__kind__"


class _ForeignError(TypeError):
    """The records hold another library's object."""


def write_members(records: Any) -> dict[str, bytes]:
    """Return the members' contents by name."""
    members: dict[str, bytes] = {}
    try:
        members[_PLAIN] = json.dumps(_to_json(records, members)).encode()
    except _ForeignError:
        import skops.io

        return {FOREIGN: skops.io.dumps(records)}
    return members


def read_members(members: dict[str, bytes], trusted: Sequence[str], name: str) -> Any:
    """Return the records. No code in the members is run."""
    if FOREIGN in members:
        return read_foreign(members[FOREIGN], trusted, name)
    return json.loads(members[_PLAIN], object_hook=lambda value: _from_json(value, members))


def read_foreign(content: bytes, trusted: Sequence[str], name: str) -> Any:
    """Open what skops has written, if every type in it is trusted."""
    import skops.io

    found = skops.io.get_untrusted_types(data=content)
    if unknown := sorted(set(found) - {*TRUSTED_TYPES, *trusted}):
        raise ModelFileError(
            f"{name} holds types that are not trusted: {quote(unknown)}. If you know them to be "
            "safe, list them in trusted."
        )
    return skops.io.loads(content, trusted=found)


def _to_json(value: Any, members: dict[str, bytes]) -> Any:
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if kind is list:
        return [_to_json(item, members) for item in value]
    if kind is tuple:
        return {_KIND: "tuple", "items": _to_json(list(value), members)}
    if kind is dict and all(type(key) is str and key != _KIND for key in value):
        return {key: _to_json(item, members) for key, item in value.items()}
    if kind is np.ma.MaskedArray:
        return {
            _KIND: "masked",
            "items": _to_json([value.data, np.ma.getmaskarray(value)], members),
        }
    if kind is np.ndarray and value.dtype == object and value.ndim == 1:
        return {_KIND: "objects", "items": _to_json(list(value), members)}
    if (kind is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
        content, member = io.BytesIO(), f"arrays/{len(members)}.npy"
        np.save(content, value, allow_pickle=False)
        members[member] = content.getvalue()
        return {_KIND: "array" if kind is np.ndarray else "number", "items": member}
    raise _ForeignError


def _from_json(value: dict[str, Any], members: dict[str, bytes]) -> Any:
    if _KIND not in value:
        return value

    def load(member: str) -> Any:
        return np.load(io.BytesIO(members[member]), allow_pickle=False)

    builders: dict[str, Callable[[Any], Any]] = {
        "tuple": tuple,
        "masked": lambda items: np.ma.MaskedArray(*items),
        "objects": lambda items: np.fromiter(items, object, len(items)),
        "array": load,
        "number": lambda member: load(member)[()],
    }
    return builders[value[_KIND]](value["items"])
