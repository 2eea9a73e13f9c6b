"""Priors as densities of the log of a parameter, up to a constant."""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.bundle import Bundle, IntVector, Matrix
from ilmkit.engine.compiler.jit import inner

FIXED, GAMMA, HALF_NORMAL, UNIFORM, LOG_NORMAL, POSITIVE_NORMAL, BETA = range(7)
DRAWN = (GAMMA, HALF_NORMAL, UNIFORM, LOG_NORMAL)  # those that `draw_log` serves


class Priors(Bundle):
    kind: IntVector  # by parameter
    values: Matrix  # (parameter, 2)
    free: IntVector  # the parameters that have one
    scale: IntVector  # parameters that together multiply every rate but the spark; may be empty


@inner
def log_prior(priors: Priors, index: int, x: float) -> float:
    kind, a, b = priors.kind[index], float(priors.values[index, 0]), float(priors.values[index, 1])
    if kind == GAMMA:
        return a * x - b * math.exp(x)
    if kind == HALF_NORMAL:
        return x - 0.5 * (math.exp(x) / a) ** 2
    if kind == UNIFORM:
        return x if a <= math.exp(x) <= b else -math.inf
    if kind == POSITIVE_NORMAL:
        return x - 0.5 * ((math.exp(x) - a) / b) ** 2
    if kind == BETA:
        return a * x + (b - 1) * math.log(-math.expm1(x)) if x < 0 else -math.inf
    return -0.5 * ((x - a) / b) ** 2 if kind == LOG_NORMAL else 0.0


@inner
def log_prior_ratio(priors: Priors, new: Floats, old: Floats) -> float:
    total = 0.0
    for index in priors.free:
        if new[index] != old[index]:
            total += log_prior(priors, index, new[index]) - log_prior(priors, index, old[index])
    return total


@inner
def draw_log(priors: Priors, index: int, rng: Generator) -> float:
    kind, a, b = priors.kind[index], float(priors.values[index, 0]), float(priors.values[index, 1])
    if kind == GAMMA:
        # Gamma(a) is Gamma(a + 1) * U ** (1 / a), which cannot underflow in logs.
        return math.log(rng.standard_gamma(a + 1) / b) + math.log(1 - rng.random()) / a
    if kind == HALF_NORMAL:
        return math.log(a * abs(rng.standard_normal()))
    if kind == UNIFORM:
        return math.log(b - (b - a) * rng.random())
    return a + b * rng.standard_normal()
