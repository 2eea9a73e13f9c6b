"""Compile the sampler that a problem needs, before any clock starts."""

import numba
import numpy as np

from ilmkit.engine import sampler
from ilmkit.engine.dense_chain import DenseChain, DenseSpaces
from ilmkit.engine.moves.plan import Plan
from ilmkit.engine.sparse_chain import SparseChain, SparseSpaces


def compile_sampler(dense: bool) -> None:
    chain, spaces = (DenseChain, DenseSpaces) if dense else (SparseChain, SparseSpaces)
    rng = numba.typeof(np.random.default_rng(0))
    entries = {
        sampler.load: (chain, rng, numba.float64[::1]),
        sampler.run: (chain, spaces, Plan, rng, sampler.Trace, numba.int64, numba.int64),
    }
    for entry, arguments in entries.items():
        entry.compile(tuple(getattr(argument, "_numba_type_", argument) for argument in arguments))  # type: ignore[attr-defined]
