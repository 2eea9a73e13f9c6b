"""Probabilities, seeds, and a stream of random numbers for each replicate."""

import secrets

import numpy as np

from ilmkit._errors import ModelError
from ilmkit.model.checks import number, whole_number

# The step of `PCG64.jumped`: 2**128 times the golden ratio, which spreads any number of streams evenly.
_JUMP = 0x9E3779B97F4A7C15F39CC0605CEDC835


def probability(value: object, what: str) -> float:
    result = number(value, what)
    if result > 1:
        raise ModelError(f"{what} must be between 0 and 1, not {result:g}. Give a share, not a percentage.")
    return result


def settle_seed(seed: int | None) -> int:
    """The seed given, or a fresh one that is short enough to type, and to survive a reader that makes JSON floats."""
    return secrets.randbits(32) if seed is None else whole_number(seed, "seed", 0)


class Streams:
    """Replicate k has the same numbers wherever it runs.

    One generator is moved from stream to stream, as handing a new one to compiled code takes longer than a small run.
    """

    def __init__(self, seed: int, purpose: str = "epidemic") -> None:
        # The purpose keeps apart things made with one seed, such as a population, its network and its epidemic.
        self._bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=tuple(purpose.encode())))
        self._origin = self._bits.state
        self._rng = np.random.Generator(self._bits)

    def of(self, replicate: int) -> np.random.Generator:
        """The generator at the start of this replicate's stream. It is valid until the next call."""
        self._bits.state = self._origin
        self._bits.advance(replicate * _JUMP % 2**128)
        return self._rng
