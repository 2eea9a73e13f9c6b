"""Arithmetic that vectorises. The C library's `exp` and `log` are calls, which keep a loop scalar."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner

_PLACES = 1 << 20
_NOT_THE_SIGN = (1 << 63) - 1
_LN2 = math.log(2)
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
TINY = float(np.finfo(np.float64).tiny)


def _reinterpretation(source: Any, target: Any) -> Any:
    def typer(_context: Any, _value: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(typer)


bits = _reinterpretation(types.float64, types.int64)
from_bits = _reinterpretation(types.int64, types.float64)


@inline
def unsigned(index: int) -> int:
    """An index that is known not to be negative needs no test for counting from the end."""
    return index & _NOT_THE_SIGN


@inline
def lesser(a: float, b: float) -> float:
    return a if a < b else b


@inline
def greater(a: float, b: float) -> float:
    return a if a > b else b


@inline
def clamp(value: float, low: float, high: float) -> float:
    return lesser(greater(value, low), high)


@inline
def exp(x: float) -> float:
    """2**k * exp(r) with |r| <= log(2) / 2. The relative error is below 1e-13."""
    k = np.floor(x * (1 / _LN2) + 0.5)
    r = x - k * _LN2
    r2 = r * r
    even = 1 + r2 * (1 / 2 + r2 * (1 / 24 + r2 * (1 / 720 + r2 * (1 / 40320 + r2 * (1 / 3628800)))))
    odd = 1 + r2 * (1 / 6 + r2 * (1 / 120 + r2 * (1 / 5040 + r2 * (1 / 362880 + r2 * (1 / 39916800)))))
    # Adding 2**52 leaves the biased exponent in the low bits.
    value: float = (even + r * odd) * from_bits(bits(k + (2.0**52 + 1023)) << 52)
    value = 0.0 if x < -708 else value
    return math.inf if x > 709 else value


@inline
def log(x: float) -> float:
    """k * log(2) + 2 * atanh(s) with |s| < 0.172. Numbers too small to be normal count as zero."""
    k = (bits(x) - _SQRT_HALF_BITS) >> 52
    mantissa = from_bits(bits(x) - (k << 52))
    s = (mantissa - 1) / (mantissa + 1)
    z = s * s
    tail = 1 / 9 + z * (1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17))))
    value: float = np.float64(np.int32(k)) * _LN2 + 2 * s * (1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * tail))))
    value = -math.inf if x < TINY else value
    return value if x < math.inf else x


@inner
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inner
def largest_product(a: Floats, b: Floats) -> float:
    """Of numbers that are not negative. Their bits are in the same order, and a maximum of those vectorises."""
    largest = 0
    for i in range(len(a)):
        largest = max(largest, bits(a[i] * b[i]))
    return float(from_bits(largest))


@inner
def add_scaled(factor: float, values: Floats, out: Floats) -> None:
    for i in range(len(values)):
        out[i] += factor * values[i]


@inner
def copy(values: Floats, out: Floats) -> None:
    for i in range(len(values)):
        out[i] = values[i]


@inner
def fill(value: float, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = value


@inner
def take_logs(values: Floats, out: Floats) -> None:
    for i in range(len(values)):
        out[i] = log(values[i])


@inline
def equal(a: Floats, b: Floats) -> bool:
    same = True
    for i in range(len(a)):
        same &= a[i] == b[i]
    return same


@inner
def soonest(distance: Floats, speed: Floats) -> int:
    """Where distance / speed is least, to ten digits. The place rides in the low bits, so that this is one minimum."""
    least = bits(math.inf)
    for i in range(len(speed)):
        time = greater(distance[i], 0.0) / speed[i] if speed[i] > 0 else math.inf
        least = min(least, (bits(time) & -_PLACES) | i)
    return int(least & (_PLACES - 1))
