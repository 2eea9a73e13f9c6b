"""Update a period's shape or rate given the lengths. These moves need no tuning and take any prior."""

import math

from numpy.random import Generator

from ilmkit.engine.compiler.jit import inner
from ilmkit.engine.moves.plan import Plan, pick, threshold
from ilmkit.engine.periods import summed_density
from ilmkit.engine.priors import GAMMA, log_prior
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
def _accept(chain: Chain, plan: Plan, move: int, offset: float) -> None:
    plan.accepted[move] += 1
    for index in chain.study.layout.free:
        if plan.direction[move, index] != 0:
            chain.current.logs[index] += offset * plan.direction[move, index]
            chain.current.values[index] = math.exp(chain.current.logs[index])


@inner
def reflect_rate(chain: Chain, plan: Plan, move: int, rng: Generator) -> None:
    """Mirror the log of a rate in its conditional mode. Rate and lengths pull each other along, and overshooting
    carries them twice as far as a fresh draw would."""
    layout, period = chain.study.layout, plan.subject[move]
    rate = layout.rate + period
    count = chain.period_sums[period, 0] * chain.current.values[layout.shape + period]
    total = chain.period_sums[period, 1]
    if layout.prior[rate] == GAMMA:
        count, total = count + layout.prior_values[rate, 0], total + layout.prior_values[rate, 1]
    offset = 2 * (math.log(count / total) - chain.current.logs[rate])
    gained = _log_posterior(chain, plan, move, offset) - _log_posterior(chain, plan, move, 0.0)
    if gained > threshold(plan, move, rng, False):
        _accept(chain, plan, move, offset)


@inner
def slice_period(chain: Chain, plan: Plan, move: int, rng: Generator) -> None:
    """Stepping out and shrinking (Neal 2003), along the move's direction."""
    level = _log_posterior(chain, plan, move, 0.0) + threshold(plan, move, rng, False)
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
            _accept(chain, plan, move, offset)
            return
        low, high = (offset, high) if offset < 0 else (low, offset)
