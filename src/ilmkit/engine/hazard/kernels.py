"""The distance kernels: the one definition that the likelihood, the simulator and the pictures share."""

import ctypes
import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.bundle import Bundle
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import exp, fill, log

# ABSENT is a model with networks alone.
ABSENT, CONSTANT, POWERLAW, CAUCHY, EXPONENTIAL, LOGISTIC, CUSTOM = range(7)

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


@inline
def _powerlaw(log_distance: float, beta: float) -> float:
    return exp(-beta * log_distance)


@inline
def _cauchy(log_distance: float, beta: float) -> float:
    return beta / (exp(2 * log_distance) + beta * beta)


@inline
def _exponential(log_distance: float, beta: float) -> float:
    return exp(-beta * exp(log_distance))


@inline
def _logistic(log_distance: float, log_scale: float, beta: float) -> float:
    return 1 / (1 + exp(beta * (log_distance - log_scale)))


@inner
def kernel_at_logs(kernel: Kernel, parameters: Floats, logs: Floats, out: Floats) -> None:
    """K at log distances, for any kernel but a custom one. `out` must not be `logs`."""
    kind = kernel.kind
    if kind <= CONSTANT:
        fill(1.0 * kind, out[: len(logs)])
    elif kind == POWERLAW:
        beta = parameters[0]
        for j in range(len(logs)):
            out[j] = _powerlaw(logs[j], beta)
    elif kind == CAUCHY:
        beta = parameters[0]
        for j in range(len(logs)):
            out[j] = _cauchy(logs[j], beta)
    elif kind == EXPONENTIAL:
        beta = parameters[0]
        for j in range(len(logs)):
            out[j] = _exponential(logs[j], beta)
    else:
        log_scale, beta = log(parameters[0]), parameters[1]
        for j in range(len(logs)):
            out[j] = _logistic(logs[j], log_scale, beta)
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
    kind = kernel.kind
    if distance == 0 and not math.isnan(kernel.at_zero):
        return kernel.at_zero
    if kind <= CONSTANT:
        return 1.0 * kind
    if kind == POWERLAW:
        return _powerlaw(log(distance), parameters[0])
    if kind == CAUCHY:
        return _cauchy(log(distance), parameters[0])
    if kind == EXPONENTIAL:
        return _exponential(log(distance), parameters[0])
    return _logistic(log(distance), log(parameters[0]), parameters[1])
