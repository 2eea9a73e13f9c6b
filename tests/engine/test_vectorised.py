"""The compiled code of each hot loop holds vector arithmetic."""

import math
import re

import numba
import numpy as np
import pytest

from ilmkit.engine.compiler.jit import inner
from ilmkit.engine.compiler.vector import dot, exp, take_logs
from ilmkit.engine.hazard.kernels import CONSTANT, CUSTOM, Kernel, kernel_at_logs
from ilmkit.engine.hazard.vectorised import receive, shift_hazards, spread
from ilmkit.engine.hazard.world import Factors
from ilmkit.engine.likelihood.dense.compression import _add_powers
from ilmkit.engine.likelihood.dense.neighbours import _split


@inner
def own_exp(values, out):
    for j in range(len(values)):
        out[j] = exp(2 * values[j])


@inner
def library_exp(values, out):
    total = 0.0
    for j in range(len(values)):
        out[j] = total = math.exp(total * values[j])


LOOPS = {
    "shift_hazards": lambda a: shift_hazards(a[0], a[1], a[2], (a[5, 0], a[5, 1], a[5, 2]), a[3], a[4]),
    "moments": lambda a: _add_powers(a[0], a[1], a[2]),
    "close neighbours": lambda a: _split(a[0], a[1], a[2, 0]),
    "dot": lambda a: dot(a[0], a[1]),
    "log": lambda a: take_logs(a[0], a[1]),
    "exp": lambda a: own_exp(a[0], a[1]),
}


def is_vectorised(loop):
    compiled = numba.njit(loop)
    compiled(np.ones((6, 32)))
    return bool(re.search(r"fmul[a-z ]* <\d+ x double>", compiled.inspect_llvm(compiled.signatures[0])))


@pytest.mark.parametrize("name", LOOPS)
def test_loop_is_vectorised(name):
    assert is_vectorised(LOOPS[name])


@pytest.mark.parametrize(
    "loop",
    [
        lambda factors, a: spread(factors, a[0], 1.0, (a[1, 0], a[1, 1], a[1, 2]), a[2], a[3], a[4]),
        lambda factors, a: receive(factors, a[0], a[1], a[2], a[3], a[4], a[5, 0], a[5, 1]),
    ],
)
def test_the_loops_of_one_stage_and_of_two_are_vectorised(loop):
    compiled = numba.njit(loop)
    compiled.compile((Factors._numba_type_, numba.float64[:, ::1]))
    assert len(re.findall(r"^vector\.body", compiled.inspect_llvm(compiled.signatures[0]), flags=re.M)) >= 2


def test_every_kernel_has_a_vectorised_loop():
    compiled = numba.njit(lambda kernel, a: kernel_at_logs(kernel, a[0], a[1], a[2]))
    compiled(Kernel(kind=CONSTANT, at_zero=math.nan, callback=0), np.ones((3, 32)))
    # Every formula calls `exp`, which rounds down.
    code = compiled.inspect_llvm(compiled.signatures[0])
    loops = re.findall(r"^vector\.body\w*:.*?\n\n", code, flags=re.M | re.S)
    assert sum("floor" in loop and "store" in loop for loop in loops) >= CUSTOM - 2


def test_a_scalar_loop_is_told_apart():
    assert not is_vectorised(lambda a: library_exp(a[0], a[1]))
