"""Containers that cannot be changed by accident."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from numpy.typing import NDArray

Value = TypeVar("Value")


class FrozenMapping(Mapping[str, Value]):
    """A read-only dict that, unlike MappingProxyType, can be pickled."""

    def __init__(self, items: Mapping[str, Value]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> Value:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view


def read_only_mapping(arrays: Mapping[str, NDArray[Any]]) -> FrozenMapping[NDArray[Any]]:
    return FrozenMapping({name: read_only(array) for name, array in arrays.items()})
