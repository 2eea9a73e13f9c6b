"""Priors as densities of the log of a parameter, up to a constant."""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inner
from ilmkit.engine.state import Layout

FIXED, GAMMA, HALF_NORMAL, UNIFORM, LOG_NORMAL = range(5)


@inner
def log_prior(layout: Layout, index: int, x: float) -> float:
    kind, a, b = layout.prior[index], float(layout.prior_values[index, 0]), float(layout.prior_values[index, 1])
    if kind == GAMMA:
        return a * x - b * math.exp(x)
    if kind == HALF_NORMAL:
        return x - 0.5 * (math.exp(x) / a) ** 2
    if kind == UNIFORM:
        return x if a <= math.exp(x) <= b else -math.inf
    return -0.5 * ((x - a) / b) ** 2 if kind == LOG_NORMAL else 0.0


@inner
def log_prior_ratio(layout: Layout, new: Floats, old: Floats) -> float:
    total = 0.0
    for index in layout.free:
        if new[index] != old[index]:
            total += log_prior(layout, index, new[index]) - log_prior(layout, index, old[index])
    return total


@inner
def draw_log(layout: Layout, index: int, rng: Generator) -> float:
    kind, a, b = layout.prior[index], float(layout.prior_values[index, 0]), float(layout.prior_values[index, 1])
    if kind == GAMMA:
        # Gamma(a) is Gamma(a + 1) * U ** (1 / a), which cannot underflow in logs.
        return math.log(rng.standard_gamma(a + 1) / b) + math.log(1 - rng.random()) / a
    if kind == HALF_NORMAL:
        return math.log(a * abs(rng.standard_normal()))
    if kind == UNIFORM:
        return math.log(b - (b - a) * rng.random())
    return a + b * rng.standard_normal()
