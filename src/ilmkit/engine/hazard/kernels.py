"""The distance kernels, compiled from the formulas in `model/kernels.py`."""

import ctypes
import math
from functools import reduce
from types import FunctionType
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.bundle import Bundle
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import exp, fill, log
from ilmkit.model.kernels import BUILT_IN_KERNELS, DistanceKernel

# Each of these two is the kernel's value too. ABSENT is a model with networks alone.
ABSENT, CONSTANT = 0, 1
_KINDS = {name: 2 + place for place, name in enumerate(name for name in BUILT_IN_KERNELS if name != "constant")}
CUSTOM = 2 + len(_KINDS)

# callback(distances, count, parameters, out)
Callback = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)


class Kernel(Bundle):
    kind: int
    at_zero: float  # NaN where the formula gives K(0)
    callback: int  # the address of a `Callback`, for CUSTOM


@intrinsic  # type: ignore[untyped-decorator]
def _call(_context: Any, _address: Any, _distances: Any, _count: Any, _parameters: Any, _out: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        function = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 4)
        builder.call(builder.inttoptr(arguments[0], function.as_pointer()), arguments[1:])

    return types.void(*[types.int64] * 5), generate


def kind_of(kernel: DistanceKernel) -> int:
    return {"constant": CONSTANT, "custom": CUSTOM, **_KINDS}[kernel.kind]


def _compiled(function: Any, name: str) -> Any:
    """Functions made from one definition need names of their own in compiled code."""
    function.__name__ = function.__qualname__ = name
    return inline(function)


def _leading(count: int) -> Any:
    """A function that gives the first `count` parameters as a tuple, so that a loop need not read them again."""
    if count == 1:
        return _compiled(lambda parameters: (parameters[0],), "leading_1")
    before = _leading(count - 1)
    return _compiled(lambda parameters: before(parameters) + (parameters[count - 1],), f"leading_{count}")  # noqa: RUF005


def _with_kernel(others: tuple[Any, Any], name: str) -> tuple[Any, Any]:
    """K at many log distances and at one: by this kernel's formula if `kind` is its own, else by `others`."""
    code, own, (others_at_many, others_at_one) = BUILT_IN_KERNELS[name]._at.__code__, _KINDS[name], others
    formula = _compiled(FunctionType(code, {"__name__": __name__, "exp": exp, "log": log}), name)
    leading = _leading(code.co_argcount - 1)

    def at_many(kind: int, parameters: Floats, logs: Floats, out: Floats) -> None:
        if kind != own:
            others_at_many(kind, parameters, logs, out)
            return
        values = leading(parameters)
        for j in range(len(logs)):
            out[j] = formula(logs[j], *values)

    def at_one(kind: int, parameters: Floats, log_distance: float) -> Any:
        if kind != own:
            return others_at_one(kind, parameters, log_distance)
        return formula(log_distance, *leading(parameters))

    return _compiled(at_many, f"{name}_at_many"), _compiled(at_one, f"{name}_at_one")


@inline
def _flat_at_many(kind: int, _parameters: Floats, logs: Floats, out: Floats) -> None:
    fill(1.0 * kind, out[: len(logs)])


@inline
def _flat_at_one(kind: int, _parameters: Floats, _log_distance: float) -> float:
    return 1.0 * kind


_at_many, _at_one = reduce(_with_kernel, reversed(_KINDS), (_flat_at_many, _flat_at_one))


@inner
def kernel_at_logs(kernel: Kernel, parameters: Floats, logs: Floats, out: Floats) -> None:
    """K at log distances, for any kernel but a custom one. `out` must not be `logs`."""
    _at_many(kernel.kind, parameters, logs, out)
    at_zero = kernel.at_zero
    if not math.isnan(at_zero):
        for j in range(len(logs)):
            out[j] = at_zero if logs[j] == -math.inf else out[j]


@inner
def kernel_at(kernel: Kernel, parameters: Floats, distances: Floats, out: Floats) -> None:
    """K at `distances`, which are overwritten. A custom kernel that fails gives NaN. `out` must not be `distances`."""
    if kernel.kind == CUSTOM:
        _call(kernel.callback, distances.ctypes.data, len(distances), parameters.ctypes.data, out.ctypes.data)
        return
    for j in range(len(distances)):
        distances[j] = log(distances[j])
    kernel_at_logs(kernel, parameters, distances, out)


@inner
def kernel_value(kernel: Kernel, parameters: Floats, distance: float) -> float:
    """K at one distance, for any kernel but a custom one. None of these grows with a positive distance."""
    if distance == 0 and not math.isnan(kernel.at_zero):
        return kernel.at_zero
    value: float = _at_one(kernel.kind, parameters, log(distance))
    return value
