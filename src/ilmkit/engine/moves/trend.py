"""Update a trend's steps and their sd.

Once it is drawn which infections came from sparks, step k adds `count[k] * z[k] - expected[k]` to the log likelihood,
with `expected[k]` in proportion to exp(z[k]). So many small moves cost next to nothing.
"""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.bundle import Bundle, Vector
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import fill
from ilmkit.engine.hazard.world import first_closing
from ilmkit.engine.likelihood.sparse.close import background
from ilmkit.engine.likelihood.sparse.state import Sparse
from ilmkit.engine.likelihood.sparse.sums import close_pressure, likelihood, set_shared
from ilmkit.engine.moves.plan import Plan, threshold
from ilmkit.engine.priors import FIXED, log_prior

_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 50  # between these, about as dear as a pass over the cases


class Steps(Bundle):
    """By step. Until the end of the move, every `z` takes in `z[0]`, which is added to the log of the overall scale."""

    z: Vector
    count: Vector
    expected: Vector


@inner
def _gather(chain: Sparse, steps: Steps, rng: Generator) -> None:
    world, factors, sums = chain.study.world, chain.current, chain.sums
    fill(0.0, steps.count)
    fill(0.0, steps.expected)
    for step in range(len(sums.load)):
        k = world.trend_step[world.curves.epoch[step]]
        steps.count[k] += sums.contacts[step]
        steps.expected[k] += sums.load[step] * factors.height[step]
    for case in range(chain.size):
        if chain.counted[case] and chain.cause[case] < 0:
            time, spread = chain.times[case, 0], close_pressure(factors, sums, case)
            if rng.random() * (spread + background(chain, factors, chain.person[case], time)) < spread:
                steps.count[
                    world.trend_step[first_closing(world.epoch_closes, 0, len(world.epoch_closes), time, False)]
                ] += 1
    for k in range(len(steps.z)):
        steps.z[k] = factors.logs[world.trend + k] if k else 0.0


@inner
def _scale_prior(chain: Sparse, level: float) -> float:
    """With no overall scale to move, the level is stuck at 0."""
    priors = chain.study.priors
    total = 0.0 if len(priors.scale) or level == 0 else -math.inf
    for index in priors.scale:
        total += log_prior(priors, index, chain.current.logs[index] + level)
    return total


@inline
def _bend(z: Floats, k: int, change: float, variance: float) -> float:
    """What the walk's density gains when step k rises by `change` against the one before."""
    return float(-change * (z[k] - z[k - 1] + change / 2) / variance) if 0 < k < len(z) else 0.0


@inline
def _accepts(plan: Plan, move: int, gained: float, rng: Generator) -> bool:
    accepted = gained > threshold(plan, move, rng, False)
    plan.accepted[move] += accepted
    return accepted


@inner
def _move_steps(chain: Sparse, steps: Steps, variance: float, plan: Plan, move: int, rng: Generator) -> None:
    """Each step by itself; then each with all that follow it."""
    z, count, expected = steps.z, steps.count, steps.expected
    for k in range(len(z)):
        change = 2.4 * rng.standard_normal() / math.sqrt(count[k] + 2 / variance)
        gained = count[k] * change - expected[k] * math.expm1(change) + _bend(z, k, change, variance)
        gained += _bend(z, k + 1, -change, variance)
        gained += _scale_prior(chain, z[0] + change) - _scale_prior(chain, z[0]) if k == 0 else 0.0
        if _accepts(plan, move, gained, rng):
            z[k], expected[k] = z[k] + change, expected[k] * math.exp(change)
    counted = later = 0.0
    for k in range(len(z) - 1, -1, -1):
        counted, later = counted + count[k], later + expected[k]
        change = 2.4 * rng.standard_normal() / math.sqrt(counted + (1 / variance if k else 1.0))
        gained = counted * change - later * math.expm1(change) + _bend(z, k, change, variance)
        gained += _scale_prior(chain, z[0] + change) - _scale_prior(chain, z[0]) if k == 0 else 0.0
        if _accepts(plan, move, gained, rng):
            factor = math.exp(change)
            later *= factor
            for j in range(k, len(z)):
                z[j], expected[j] = z[j] + change, expected[j] * factor


@inner
def _move_sd(chain: Sparse, steps: Steps, log_sd: float, plan: Plan, move: int, rng: Generator) -> float:
    """Given the steps; then with the steps, which are stretched about their mean."""
    z, count, expected, priors, index = (
        steps.z,
        steps.count,
        steps.expected,
        chain.study.priors,
        chain.study.world.trend,
    )
    squares = centre = total = 0.0
    for k in range(len(z)):
        squares += (z[k] - z[k - 1]) ** 2 if k else 0.0
        centre, total = centre + (count[k] + 0.5) * z[k], total + count[k] + 0.5
    centre = centre / total if len(priors.scale) else 0.0
    change = 2.4 * rng.standard_normal() / math.sqrt(2 * len(z))
    gained = -(len(z) - 1) * change - 0.5 * squares * math.exp(-2 * log_sd) * math.expm1(-2 * change)
    if _accepts(plan, move, gained + log_prior(priors, index, log_sd + change) - log_prior(priors, index, log_sd), rng):
        log_sd += change
    change = math.exp(-3 * rng.random()) * rng.standard_normal()
    growth = math.expm1(change)
    gained = log_prior(priors, index, log_sd + change) - log_prior(priors, index, log_sd)
    gained += _scale_prior(chain, z[0] + growth * (z[0] - centre)) - _scale_prior(chain, z[0])
    for k in range(len(z)):
        gained += count[k] * growth * (z[k] - centre) - expected[k] * math.expm1(growth * (z[k] - centre))
    if not _accepts(plan, move, gained, rng):
        return log_sd
    for k in range(len(z)):
        z[k], expected[k] = z[k] + growth * (z[k] - centre), expected[k] * math.exp(growth * (z[k] - centre))
    return log_sd + change


@inner
def update_trend(chain: Sparse, steps: Steps, plan: Plan, move: int, rng: Generator) -> None:
    factors, index, priors = chain.current, chain.study.world.trend, chain.study.priors
    _gather(chain, steps, rng)
    for _ in range(min(max(chain.study.fixed // (4 * len(steps.z)), _FEWEST_ROUNDS), _MOST_ROUNDS)):
        _move_steps(chain, steps, math.exp(2 * factors.logs[index]), plan, move, rng)
        if priors.kind[index] != FIXED:
            factors.logs[index] = _move_sd(chain, steps, factors.logs[index], plan, move, rng)
            factors.values[index] = math.exp(factors.logs[index])
    for k in range(1, len(steps.z)):
        factors.logs[index + k] = steps.z[k] - steps.z[0]
        factors.values[index + k] = math.exp(factors.logs[index + k])
    for member in priors.scale:
        factors.logs[member] += steps.z[0]
        factors.values[member] = math.exp(factors.logs[member])
    set_shared(chain, factors)
    chain.log_likelihood = likelihood(chain, factors, chain.sums, chain.outcomes)
