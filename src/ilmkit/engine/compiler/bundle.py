"""Named arrays and numbers that compiled code receives as one pointer.

A subclass declares its fields by annotation. Compiled code reads them as attributes, and may assign to numbers and to
the nested bundles that `_swapped` names. Unlike a tuple of arrays, a bundle costs nothing to pass and keeps compilation
short, and its compiled type never depends on the data.
"""

import math
from functools import reduce
from typing import Annotated, Any, ClassVar, dataclass_transform, get_args, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, unbox
from numpy.typing import NDArray

from ilmkit._arrays import Floats, Ints

Vector = Annotated[Floats, types.float64[::1]]
Matrix = Annotated[Floats, types.float64[:, ::1]]
Cube = Annotated[Floats, types.float64[:, :, ::1]]
IntVector = Annotated[Ints, types.int64[::1]]
IntMatrix = Annotated[Ints, types.int64[:, ::1]]
CodeMatrix = Annotated[NDArray[np.uint16], types.uint16[:, ::1]]

_WORD = ir.IntType(64)
_MARGIN = 32
LINE = 8  # numbers in a cache line. A loop that starts on one is up to twice as fast


def zeros(*shape: int, dtype: type = np.float64) -> Any:
    """An array for compiled code to write, which starts on a cache line.

    A vectorised loop runs its scalar twin, which rounds differently, when two arrays lie close together. The margin
    keeps the draws from depending on where the allocator put things.
    """
    size = math.prod(shape)
    room: Any = np.zeros(size + 2 * _MARGIN + LINE, dtype)
    first = _MARGIN + -(room.ctypes.data // 8) % LINE
    return room[first : first + size].reshape(shape)


def whole_lines(count: int) -> int:
    return -(-count // LINE) * LINE


def full(value: float, *shape: int) -> Any:
    array = zeros(*shape, dtype=type(value))
    array[...] = value
    return array


class _BundleType(types.Type):  # type: ignore[misc]
    """The compiled type: for each field, its type and its first word. An array is its address, then its shape."""

    def __init__(self, name: str, fields: dict[str, tuple[Any, int]], swapped: tuple[str, ...]) -> None:
        self.fields, self.swapped = fields, swapped
        super().__init__(name)

    def is_assignable(self, name: str) -> bool:
        return name in self.swapped or isinstance(self.fields[name][0], types.Number)


@dataclass_transform(kw_only_default=True)
class Bundle:
    """Arrays are held, not copied, if they are contiguous and of the declared type."""

    _numba_type_: ClassVar[_BundleType]
    _size: ClassVar[int]
    _swapped: ClassVar[tuple[str, ...]] = ()  # the nested bundles that compiled code may replace

    def __init_subclass__(cls) -> None:
        fields, size = {}, 0
        for name, hint in get_type_hints(cls, include_extras=True).items():
            if name.startswith("_"):
                continue
            scalars = {float: types.float64, int: types.int64, bool: types.int64}
            kind = scalars.get(hint) or getattr(hint, "_numba_type_", None) or get_args(hint)[1]
            fields[name] = (kind, size)
            size += 1 + getattr(kind, "ndim", 0)
        cls._numba_type_ = _BundleType(
            f"{cls.__module__.removeprefix('ilmkit.engine.')}.{cls.__name__}", fields, cls._swapped
        )
        cls._size = size

    def __init__(self, **values: Any) -> None:
        words = np.zeros(self._size, np.int64)
        self.__dict__.update(_words=words, _address=words.ctypes.data, _held={})
        if mismatch := values.keys() ^ self._numba_type_.fields.keys():
            raise TypeError(f"{type(self).__name__} lacks or does not have {sorted(mismatch)}")
        for name, value in values.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        kind, word = self._numba_type_.fields[name]
        words, held = self.__dict__["_words"], self.__dict__["_held"]
        if isinstance(kind, _BundleType):
            words[word] = value._address
            held[value._address] = value
        elif isinstance(kind, types.Array):
            held[name] = array = np.ascontiguousarray(value, dtype=kind.dtype.name)
            words[word] = array.ctypes.data
            words[word + 1 : word + 1 + kind.ndim] = np.array(array.shape).reshape(kind.ndim)
        else:
            words.view(kind.name)[word] = value

    def _field(self, name: str) -> Any:
        if name not in self._numba_type_.fields:
            raise AttributeError(name)
        kind, word = self._numba_type_.fields[name]
        words, held = self.__dict__["_words"], self.__dict__["_held"]
        if isinstance(kind, _BundleType):
            return held[words[word]]
        return held[name] if isinstance(kind, types.Array) else words.view(kind.name)[word].item()

    def __getstate__(self) -> dict[str, Any]:
        return {name: self._field(name) for name in self._numba_type_.fields}

    def __setstate__(self, values: dict[str, Any]) -> None:
        Bundle.__init__(self, **values)


# Set outside the class, so that a type checker still catches a misspelt field.
setattr(Bundle, "__getattr__", Bundle._field)  # noqa: B010

register_model(_BundleType)(models.OpaqueModel)


@unbox(_BundleType)  # type: ignore[untyped-decorator]
def _unbox(_kind: Any, bundle: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(bundle, "_address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = _BundleType

    def generic_resolve(self, bundle: _BundleType, name: str) -> Any:
        return bundle.fields[name][0] if name in bundle.fields else None


def _word(builder: Any, bundle: Any, word: int, as_type: Any) -> Any:
    words = builder.bitcast(bundle, _WORD.as_pointer())
    return builder.bitcast(builder.gep(words, [_WORD(word)]), as_type.as_pointer())


def _load(builder: Any, bundle: Any, word: int, as_type: Any, changes: bool) -> Any:
    """Unless told that a word stays, the compiler must read it again after each store to any array."""
    value = builder.load(_word(builder, bundle, word, as_type))
    if not changes:
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(_BundleType)  # type: ignore[untyped-decorator]
def _get(context: Any, builder: Any, bundle_type: _BundleType, bundle: Any, name: str) -> Any:
    kind, word = bundle_type.fields[name]
    if not isinstance(kind, types.Array):
        return _load(builder, bundle, word, context.get_value_type(kind), bundle_type.is_assignable(name))
    data = _load(builder, bundle, word, context.get_data_type(kind.dtype).as_pointer(), False)
    shape = [_load(builder, bundle, word + 1 + axis, _WORD, False) for axis in range(kind.ndim)]
    itemsize = _WORD(kind.dtype.bitwidth // 8)
    strides = [itemsize]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    model = context.data_model_manager[kind]
    array = ir.Constant(model.get_value_type(), None)  # it has no owner
    for field, value in (("data", data), ("itemsize", itemsize), ("nitems", reduce(builder.mul, shape))):
        array = builder.insert_value(array, value, model.get_field_position(field))
    for field, values in (("shape", shape), ("strides", strides)):
        for axis, value in enumerate(values):
            array = builder.insert_value(array, value, [model.get_field_position(field), axis])
    return array


@lower_setattr_generic(_BundleType)  # type: ignore[untyped-decorator]
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    kind, word = signature.args[0].fields[name]
    if not signature.args[0].is_assignable(name):
        raise TypeError(f"compiled code cannot replace {name}")
    value = context.cast(builder, arguments[1], signature.args[1], kind)
    builder.store(value, _word(builder, arguments[0], word, context.get_value_type(kind)))
