"""The Gamma periods between events.

The sampler gives a time to every event, also to one that had not happened by the end or the cull, so that its moves
see complete periods only. The reported likelihood integrates those times out again.
"""

import math

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import log
from ilmkit.engine.state import Chain


@inline
def shape_and_rate(chain: Chain, values: Floats, period: int) -> tuple[float, float]:
    return values[chain.study.layout.shape + period], values[chain.study.layout.rate + period]


@inline
def is_random(chain: Chain, period: int) -> bool:
    return not math.isnan(chain.current.values[chain.study.layout.shape + period])


@inline
def log_density_ratio(shape: float, rate: float, new: float, old: float) -> float:
    return (shape - 1) * math.log(new / old) - rate * (new - old)


@inner
def _totals(lengths: Floats) -> tuple[float, float]:
    """The sum of the lengths and of their logs. A recorded period of length zero adds nothing to the logs."""
    total = logs = 0.0
    for j in range(len(lengths)):
        total += lengths[j]
        logs += log(lengths[j] if lengths[j] > 0 else 1.0)
    return total, logs


@inner
def sum_periods(chain: Chain) -> None:
    times, infected, lengths = chain.times, chain.infected, chain.scratch.values
    for period in range(len(chain.period_sums)):
        count = 0
        for slot in range(chain.size):
            lengths[count] = length = times[slot, period + 1] - times[slot, period]
            count += (infected[slot] != 0) & (length < math.inf)
        sums = chain.period_sums[period]
        sums[0] = count
        sums[1], sums[2] = _totals(lengths[:count])


@inline
def summed_density(shape: float, rate: float, count: float, total: float, logs: float) -> float:
    return count * (shape * math.log(rate) - math.lgamma(shape)) + (shape - 1) * logs - rate * total


@inner
def log_survival(shape: float, x: float) -> float:
    """log P(X > x) for X ~ Gamma(shape, 1): by the series below the mean, and the continued fraction above it."""
    if not x > 0:
        return 0.0
    front = shape * math.log(x) - x - math.lgamma(shape)
    if x < shape + 1:
        term = total = 1 / shape
        for n in range(1, 100_000):
            term *= x / (shape + n)
            total += term
            if term < 1e-16 * total:
                break
        return math.log1p(-min(total * math.exp(front), 1.0))
    b = x + 1 - shape
    c, d = math.inf, 1 / b
    fraction = d
    for n in range(1, 100_000):
        a = n * (shape - n)
        b += 2
        c, d = b + a / c, 1 / (b + a * d)
        fraction *= c * d
        if abs(c * d - 1) < 1e-15:
            break
    return front + math.log(fraction)


@inner
def period_likelihood(chain: Chain) -> float:
    study, lengths, result = chain.study, chain.scratch.values, 0.0
    for period in range(len(chain.period_sums)):
        if not is_random(chain, period):
            continue
        shape, rate = shape_and_rate(chain, chain.current.values, period)
        count = 0
        for slot in range(chain.size):
            if not chain.infected[slot]:
                continue
            began, ended = chain.times[slot, period], chain.times[slot, period + 1]
            horizon, recorded = study.horizon[chain.person[slot]], study.recorded[slot] if slot < study.fixed else 0
            if ended <= horizon or recorded >> (period + 1):
                lengths[count] = ended - began
                count += 1
            else:
                result += log_survival(shape, rate * (horizon - began))
        total, logs = _totals(lengths[:count])
        result += summed_density(shape, rate, float(count), total, logs)
    return result
