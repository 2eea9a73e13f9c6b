"""Draw a period's shape or rate given the lengths. Slice sampling needs no tuning and takes any prior."""

import math

from numpy.random import Generator

from ilmkit.engine.jit import inner
from ilmkit.engine.moves.plan import Plan, pick, threshold
from ilmkit.engine.periods import summed_density
from ilmkit.engine.priors import log_prior
from ilmkit.engine.state import Chain

_MOST_STEPS = 40


@inner
def _log_posterior(chain: Chain, plan: Plan, move: int, offset: float) -> float:
    layout, period, logs = chain.study.layout, plan.subject[move], chain.current.logs
    shape, rate, sums = layout.shape + period, layout.rate + period, chain.period_sums[period]
    log_shape = logs[shape] + offset * plan.direction[move, shape]
    log_rate = logs[rate] + offset * plan.direction[move, rate]
    density = summed_density(math.exp(log_shape), math.exp(log_rate), sums[0], sums[1], sums[2])
    return density + log_prior(layout, shape, log_shape) + log_prior(layout, rate, log_rate)


@inner
def slice_period(chain: Chain, plan: Plan, move: int, rng: Generator) -> None:
    """Stepping out and shrinking (Neal 2003), along the move's direction."""
    level = _log_posterior(chain, plan, move, 0.0) + threshold(plan, move, rng)
    low = -rng.random()
    high, left = low + 1, pick(_MOST_STEPS, rng)
    for _ in range(left):
        if not _log_posterior(chain, plan, move, low) > level:
            break
        low -= 1
    for _ in range(_MOST_STEPS - 1 - left):
        if not _log_posterior(chain, plan, move, high) > level:
            break
        high += 1
    while high - low > 1e-12:
        offset = low + (high - low) * rng.random()
        if _log_posterior(chain, plan, move, offset) > level:
            plan.accepted[move] += 1
            for index in chain.study.layout.free:
                if plan.direction[move, index] != 0:
                    chain.current.logs[index] += offset * plan.direction[move, index]
                    chain.current.values[index] = math.exp(chain.current.logs[index])
            return
        low, high = (offset, high) if offset < 0 else (low, offset)
