"""Opening a file of format 1 as records, without the modules that it names."""

import io
import json
import zipfile
from collections.abc import Sequence
from typing import Any

from .._members import read_foreign
from .._records import TYPE, map_inside
from .._types import HOMES

# None: its attributes become a plain dictionary in the object that holds it.
_RENAMED = {"CustomModel": "LagModel", "DefaultModel": "Format1Regressor", "LeadRidge": None}
_DISTRIBUTION = "__scipy_distribution__"


class _Stored:
    """Takes the attributes of an object whose class has moved."""


def __getattr__(name: str) -> type:
    """Give skops a stand-in for any stored class."""
    if name in HOMES or name in _RENAMED:
        return type(name, (_Stored,), {})
    raise AttributeError(name)


def read_records(content: bytes, trusted: Sequence[str], name: str) -> Any:
    """Return the records, in which every type has version 1."""
    ours = [f"{__name__}.{one}" for one in (*HOMES, *_RENAMED)]
    return _as_records(read_foreign(_redirect(content), [*ours, *trusted], name))


def _redirect(content: bytes) -> bytes:
    """Point every class of ours in skops's schema at this module."""

    def redirect(node: dict[str, Any]) -> dict[str, Any]:
        ours = (
            str(node.get("__module__")).startswith("pvdecomp.")
            and node.get("__loader__") == "ObjectNode"
        )
        return node | {"__module__": __name__} if ours else node

    changed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(changed, "w") as new:
        for member in old.namelist():
            data = old.read(member)
            new.writestr(
                member,
                json.dumps(json.loads(data, object_hook=redirect))
                if member == "schema.json"
                else data,
            )
    return changed.getvalue()


def _as_records(value: Any) -> Any:
    if isinstance(value, _Stored):
        name = _RENAMED.get(type(value).__name__, type(value).__name__)
        value = vars(value) | ({TYPE: name} if name else {})
    elif type(value) is dict and _DISTRIBUTION in value:
        value = {
            TYPE: "distribution",
            "name": value[_DISTRIBUTION],
            "args": value["args"],
            "kwds": value["kwds"],
        }
    return map_inside(value, _as_records)
