"""JSON, however it nests its readings."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from pvdecomp.exceptions import PlantFileError

from ._sheet import Column, Sheet
from ._stamps import kind_of
from ._words import is_unit

Record = dict[str, Any]
Found = tuple[tuple[str, ...], list[Record], Record]  # the path, its records, and their context
_NAMES_OF_COLUMNS = ("columns", "meta", "fields", "header", "headers")


def looks_like_json(content: bytes) -> bool:
    """Tell JSON from a table whose title is in brackets."""
    return bool(re.match(rb'\s*(\{\s*"|\[\s*[\[{])', content))


def read_json(content: bytes) -> Sheet:
    """Return the longest series of timed records. What surrounds them becomes more columns."""
    tables: dict[tuple[str, ...], list[tuple[list[Record], Record]]] = defaultdict(list)
    for path, records, context in _find_records(_parse(content), (), {}):
        tables[path].append((records, context))
    if not tables:
        raise PlantFileError("The JSON has no list of readings with times. Export the readings.")
    sizes = {path: sum(len(records) for records, _ in parts) for path, parts in tables.items()}
    # Series that stand side by side under different keys are stacked, and told apart by "series".
    paths = [path for path in tables if 2 * sizes[path] >= max(sizes.values())]
    parts = [
        (records, context | ({"series": ".".join(path)} if len(paths) > 1 else {}))
        for path in paths
        for records, context in tables[path]
    ]
    context = parts[0][1]
    varying = [key for key in context if any(other.get(key) != context[key] for _, other in parts)]
    rows = [
        {key: own.get(key) for key in varying} | one for records, own in parts for one in records
    ]
    columns = [
        _column(name, rows, context) for name in dict.fromkeys(k for row in rows for k in row)
    ]
    preamble = "\n".join(f"{key}: {value}" for key, value in context.items() if key not in varying)
    return Sheet(columns, preamble)


def _parse(content: bytes) -> Any:
    try:
        try:
            return json.loads(content)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return [json.loads(line) for line in content.splitlines() if line.strip()]
    except (ValueError, RecursionError) as error:
        raise PlantFileError(
            f"The JSON is damaged or cut short ({error}). Export it again."
        ) from None


def _find_records(node: Any, path: tuple[str, ...], context: Record) -> Iterator[Found]:
    if isinstance(node, list):
        inner = [
            found
            for item in node
            if _has_list(item)
            for found in _find_records(item, path, context)
        ]
        records = [] if inner else [_as_record(item, context) for item in node]
        yield from inner or _if_timed(path, records, context)
    elif isinstance(node, dict) and node:
        if all(map(_is_time, list(node)[:5])) and not any(map(_has_list, node.values())):
            records = [{"time": time} | _as_record(item, context) for time, item in node.items()]
            yield path, records, context
            return
        context = (
            context | _flatten(node) | {k: v for k, v in node.items() if k in _NAMES_OF_COLUMNS}
        )
        arrays = {
            key: item for key, item in node.items() if isinstance(item, list) and _is_flat(item)
        }
        length = max(map(len, arrays.values()), default=0)
        arrays = {key: item for key, item in arrays.items() if len(item) == length}
        if len(arrays) > 1:  # a list for each column
            records = [
                dict(zip(arrays, row, strict=True)) for row in zip(*arrays.values(), strict=True)
            ]
            yield from _if_timed(path, records, context)
        for key, item in node.items():
            if key not in arrays:
                yield from _find_records(item, path if _is_time(key) else (*path, key), context)


def _if_timed(path: tuple[str, ...], records: list[Record], context: Record) -> Iterator[Found]:
    if any(_is_time(value) for record in records[:5] for value in record.values()):
        yield path, records, context


def _is_time(value: Any) -> bool:
    return kind_of(str(value)) is not None


def _is_flat(items: list[Any]) -> bool:
    return not any(isinstance(item, dict | list) for item in items)


def _has_list(node: Any) -> bool:
    """Tell whether a node may hold a series, and so is no single record."""
    if isinstance(node, dict):
        return any(isinstance(item, list) or _has_list(item) for item in node.values())
    return isinstance(node, list) and not _is_flat(node)


def _as_record(item: Any, context: Record) -> Record:
    if isinstance(item, dict):
        return _flatten(item)
    if not isinstance(item, list):
        return {"value": item}
    named = [context.get(key) for key in _NAMES_OF_COLUMNS]
    fitting = [
        one for one in named if isinstance(one, list) and len(one) == len(item) and _is_flat(one)
    ]
    names = (
        fitting[0]
        if fitting
        else ["time", "value", *(f"column {k + 1}" for k in range(2, len(item)))]
    )
    return dict(zip(map(str, names), item, strict=False))


def _flatten(node: Record, prefix: str = "") -> Record:
    flat: Record = {}
    for key, item in node.items():
        if isinstance(item, dict) and not any(map(_is_time, list(item)[:1])):
            flat |= _flatten(item, f"{prefix}{key}.")
        elif not isinstance(item, dict | list):
            flat[prefix + key] = item
    return flat


def _column(name: str, rows: list[Record], context: Record) -> Column:
    values = [row.get(name) for row in rows]
    cells = pa.array([None if one is None else str(one) for one in values], pa.string())
    units = [unit for key, unit in context.items() if key.endswith(f"units.{name}")]
    if name in ("value", "values", "power", "energy"):
        units += [unit for key, unit in context.items() if key.lower().rpartition(".")[2] == "unit"]
    unit = next((unit for unit in units if isinstance(unit, str) and is_unit(unit)), "")
    return Column(name, cells, unit, name, np.array([type(one) in (int, float) for one in values]))
