"""Compile all that any fit can need in one go, so that a later fit of another model does not stop to compile."""

import gc
from functools import cache
from typing import Any

import numba
import numpy as np

from ilmkit.engine import sampler
from ilmkit.engine.hazard.dense import tabulate
from ilmkit.engine.hazard import evaluation
from ilmkit.engine.hazard.geometry import Places
from ilmkit.engine.hazard.kernels import Kernel
from ilmkit.engine.moves.plan import Plan
from ilmkit.engine.state import Chain, Scratch, Study

_ROWS, _VECTOR, _MATRIX, _CUBE = numba.int64[::1], numba.float64[::1], numba.float64[:, ::1], numba.float64[:, :, ::1]
ENTRIES: dict[Any, tuple[Any, ...]] = {
    sampler.load: (Chain,),
    sampler.run: (Chain, Plan, numba.typeof(np.random.default_rng(0)), sampler.Trace, numba.int64, numba.int64),
    tabulate.tabulate_far: (Study, Scratch, _ROWS, _CUBE),
    tabulate.tabulate_near: (Study, Scratch, _ROWS, _MATRIX, _ROWS, _VECTOR, _CUBE),
    evaluation.distance_block: (Places, _ROWS, _ROWS, _MATRIX),
    evaluation.evaluate_kernel: (Kernel, _VECTOR, _VECTOR, _VECTOR),
}


@cache
def compile_sampler() -> None:
    # The compiler makes millions of objects that all stay alive, and looking through them for garbage is slow.
    collecting = gc.isenabled()
    gc.disable()
    try:
        for entry, arguments in ENTRIES.items():
            entry.compile(tuple(getattr(argument, "_numba_type_", argument) for argument in arguments))
    finally:
        if collecting:
            gc.enable()
