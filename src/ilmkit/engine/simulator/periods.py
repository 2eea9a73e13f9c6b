"""Draws of a period: (shape, rate, length), where the length is NaN unless it is fixed."""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inner


@inner
def _gamma_beyond(shape: float, floor: float, rng: Generator) -> float:
    """Gamma(shape, 1), given that it is at least `floor`, by rejection."""
    while floor <= shape + math.sqrt(shape):
        draw = rng.standard_gamma(shape)
        if draw >= floor:
            return draw
    # In the tail, an exponential from the floor lies above the density: its tangent in logs, if the shape exceeds 1.
    slope = max(shape - 1, 0.0) / floor
    while True:
        excess = rng.standard_exponential() / (1 - slope)
        if rng.standard_exponential() >= slope * excess - (shape - 1) * math.log1p(excess / floor):
            return floor + excess


@inner
def draw_period(period: Floats, lasted: float, rng: Generator) -> float:
    """The whole length of a period that has already lasted so long."""
    shape, rate, length = period[0], period[1], period[2]
    return float(_gamma_beyond(shape, lasted * rate, rng) / rate if math.isnan(length) else length)
