"""Arrays, and tables of them, that cannot be changed by accident."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ilmkit._frozen import FrozenMap


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    if not array.flags.writeable:
        return array
    view = array.view()
    view.flags.writeable = False
    return view


def read_only_mapping(arrays: Mapping[str, NDArray[Any]]) -> FrozenMap[NDArray[Any]]:
    return FrozenMap({name: read_only(array) for name, array in arrays.items()})


@dataclass(frozen=True, eq=False)
class Rows:
    """A table. Each of its arrays, alone or in a mapping, has an entry for each row. Its first field is one."""

    def __post_init__(self) -> None:
        for name, value in self._fields().items():
            if isinstance(value, np.ndarray):
                vars(self)[name] = read_only(value)
            elif isinstance(value, Mapping):
                vars(self)[name] = read_only_mapping(value)

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __len__(self) -> int:
        return len(next(iter(self._fields().values())))

    def take(self, rows: NDArray[Any]) -> Self:
        """The rows at some positions, or under a mask."""
        chosen: dict[str, Any] = {}
        for name, value in self._fields().items():
            if isinstance(value, np.ndarray):
                chosen[name] = value[rows]
            elif isinstance(value, Mapping):
                chosen[name] = {key: array[rows] for key, array in value.items()}
        return replace(self, **chosen)
