"""Arrays that cannot be changed by accident."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from ilmkit._frozen import FrozenMap


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view


def read_only_mapping(arrays: Mapping[str, NDArray[Any]]) -> FrozenMap[NDArray[Any]]:
    return FrozenMap({name: read_only(array) for name, array in arrays.items()})
