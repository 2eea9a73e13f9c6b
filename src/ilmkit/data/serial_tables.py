"""Columns and tables as plain numeric arrays, and back."""

import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ilmkit.data.frozen import Rows
from ilmkit.data.roles import EPISODES
from ilmkit.data.schedules import BLANK, YES, Calendar, Episodes, Tests
from ilmkit.data.timeline import IMPORTED
from ilmkit.tables.cells import Column, is_text, texts

Arrays = dict[str, NDArray[Any]]
Table = TypeVar("Table", bound=Rows)

_WHOLE = ("who", "source", "target", "kind", "result", "infector")  # the fields of tables that hold integers
_FOR_MESSAGES = ("lines", "origin", "places")  # where a row was read is no part of its content


def encoded(value: object) -> NDArray[Any]:
    return np.frombuffer(json.dumps(value, separators=(",", ":")).encode(), dtype=np.uint8)


def decoded(array: NDArray[Any]) -> Any:
    return json.loads(np.asarray(array, dtype=np.uint8).tobytes())


def column_array(column: Column) -> NDArray[Any]:
    if is_text(column):
        return encoded(column.tolist())
    return column.astype(np.uint8) if column.dtype == bool else column


def array_column(array: NDArray[Any], kind: str) -> Column:
    if kind == "O":
        return texts(map(str, decoded(array)))
    return np.ascontiguousarray(array, dtype={"f": np.float64, "i": np.int64, "b": np.bool_}[kind])


def _saved_fields(table: Rows) -> dict[str, Any]:
    return {name: value for name, value in table._fields().items() if name not in _FOR_MESSAGES and value is not None}


def describe_table(table: Rows) -> dict[str, Any]:
    """Its length, the names and kinds in each mapping of columns, and the fields that are not arrays."""
    described: dict[str, Any] = {"rows": len(table)}
    for name, value in _saved_fields(table).items():
        if isinstance(value, Mapping):
            described[name] = [[key, column.dtype.kind] for key, column in value.items()]
        elif not isinstance(value, np.ndarray):
            described[name] = value
    return described


def table_arrays(prefix: str, table: Rows) -> Arrays:
    arrays: Arrays = {}
    for name, value in _saved_fields(table).items() if len(table) else ():
        if isinstance(value, Mapping):
            arrays |= {f"{prefix}_{name}_{index}": column_array(column) for index, column in enumerate(value.values())}
        elif isinstance(value, np.ndarray):
            arrays[f"{prefix}_{name}"] = np.asarray(value, dtype=np.int64 if name in _WHOLE else float)
    return arrays


def array_table(
    prefix: str, kind: type[Table], described: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]
) -> Table:
    rows, given = described["rows"], dict[str, Any]()

    def column(name: str, dtype: str) -> Column:
        return (
            array_column(arrays[name], dtype).reshape(rows)
            if rows
            else np.zeros(0, dtype={"O": object, "b": bool}.get(dtype, f"{dtype}8"))
        )

    for name in (field.name for field in fields(kind) if field.name not in _FOR_MESSAGES):
        if name == "kinds":
            given[name] = tuple(map(str, described[name]))
        elif isinstance(described.get(name), list):
            kept = {"groups": "i", "columns": None}.get(name, "f")
            given[name] = {
                str(key): column(f"{prefix}_{name}_{index}", kept or dtype)
                for index, (key, dtype) in enumerate(described[name])
            }
        elif name in ("single", "directed", "partial"):
            given[name] = bool(described.get(name))
        elif name != "infector" or f"{prefix}_{name}" in arrays:
            given[name] = column(f"{prefix}_{name}", "i" if name in _WHOLE else "f")
    return kind(**given)


def checked_table(table: Table, size: int) -> Table:
    kinds = len(table.kinds) if isinstance(table, Tests) else 0
    ranges = dict.fromkeys(("who", "source", "target"), (0, size))
    ranges |= {"infector": (IMPORTED, size), "kind": (0, kinds), "result": (BLANK, YES + 1)}
    for name, value in _saved_fields(table).items():
        if name in ranges:
            within(name, value, *ranges[name])
        if name in ("start", "stop", "time", "weight") and np.isnan(value).any():
            raise ValueError(f"{name} is missing")
        if name == ("time" if isinstance(table, Calendar) else "who") and (np.diff(value) < 0).any():
            raise ValueError(f"{name} is out of order")
    for name, codes in table.groups.items() if isinstance(table, Episodes) else ():
        within(name, codes, -1, size + EPISODES.most_rows)
    return table


def within(name: str, values: NDArray[Any], least: int, limit: int) -> NDArray[Any]:
    if len(values) and (values.min() < least or values.max() >= limit):
        raise ValueError(f"{name} is out of range")
    return values
