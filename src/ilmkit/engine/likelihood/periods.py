"""The periods between events.

The sampler gives a time to every event, also to one that had not happened by the end or the cull, so that its moves
see complete periods only. The reported likelihood integrates those times out again.
"""

import math

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import log
from ilmkit.engine.hazard import distributions as laws
from ilmkit.engine.hazard.distributions import FAMILY, GAMMA, HIGH, LOGNORMAL, LOW, A, B, log_density, log_survival
from ilmkit.engine.hazard.world import Factors, has_ratios, period_scale
from ilmkit.engine.likelihood.state import Chain


@inline
def is_random(chain: Chain, period: int) -> bool:
    return laws.is_random(chain.current.laws[period])


@inner
def scale_of(chain: Chain, factors: Factors, period: int, who: int, began: float) -> float:
    return period_scale(chain.study.world, factors, period, who, began)


@inner
def length_density(chain: Chain, factors: Factors, period: int, who: int, began: float, length: float) -> float:
    if not has_ratios(chain.study.world, period):
        return log_density(factors.laws[period], length)
    scale = scale_of(chain, factors, period, who, began)
    return log_density(factors.laws[period], length / scale) - math.log(scale)


@inline
def _is_plain(chain: Chain, period: int) -> bool:
    law = chain.current.laws[period]
    return bool(law[LOW] == 0 and law[HIGH] == math.inf and not has_ratios(chain.study.world, period))


@inner
def density_change(chain: Chain, case: int, new: Floats, first: int, last: int, skip: int) -> float:
    """Of a case's periods but `skip`, when its events from `first` to `last` shift together to `new`."""
    old, who, factors, total = chain.times[case], chain.person[case], chain.current, 0.0
    for period in range(max(first - 1, 0), min(last + 1, len(old) - 1)):
        changes = period < first or period == last or has_ratios(chain.study.world, period)
        if period == skip or not (changes and is_random(chain, period)):
            continue
        law, length, was = factors.laws[period], new[period + 1] - new[period], old[period + 1] - old[period]
        if law[FAMILY] == GAMMA and _is_plain(chain, period):
            total += (law[A] - 1) * math.log(length / was) - law[B] * (length - was)
        else:
            total += length_density(chain, factors, period, who, new[period], length)
            total -= length_density(chain, factors, period, who, old[period], was)
    return total


@inner
def _totals(lengths: Floats, out: Floats) -> None:
    """A recorded period of length zero adds nothing to the logs."""
    total = logs = squares = 0.0
    for j in range(len(lengths)):
        value = log(lengths[j] if lengths[j] > 0 else 1.0)
        total += lengths[j]
        logs += value
        squares += value * value
    out[0], out[1], out[2], out[3] = len(lengths), total, logs, squares


@inner
def sum_periods(chain: Chain) -> None:
    times, infected, lengths = chain.times, chain.infected, chain.lengths
    for period in range(len(chain.period_sums)):
        count = 0
        for case in range(chain.size):
            lengths[count] = length = times[case, period + 1] - times[case, period]
            count += (infected[case] != 0) & (length < math.inf)
        _totals(lengths[:count], chain.period_sums[period])


@inner
def period_density(chain: Chain, factors: Factors, period: int) -> float:
    """Of every case's length. Where their sums say all, they must be up to date."""
    law, times, sums = factors.laws[period], chain.times, chain.period_sums[period]
    count, constant = sums[0], law[laws.CONSTANT]
    if law[FAMILY] == GAMMA and _is_plain(chain, period):
        return float(count * constant + (law[A] - 1) * sums[2] - law[B] * sums[1])
    if law[FAMILY] == LOGNORMAL and _is_plain(chain, period):
        squares = sums[3] - law[A] * (2 * sums[2] - count * law[A])
        return float(count * constant - sums[2] - squares / (2 * law[B] ** 2))
    total = 0.0
    for case in range(chain.size if is_random(chain, period) else 0):
        length = times[case, period + 1] - times[case, period]
        if chain.infected[case] and length < math.inf:
            total += length_density(chain, factors, period, chain.person[case], times[case, period], length)
    return total


@inner
def periods_density(chain: Chain, factors: Factors) -> float:
    total = 0.0
    for period in range(len(chain.period_sums)):
        total += period_density(chain, factors, period)
    return total


@inner
def period_likelihood(chain: Chain) -> float:
    """In which a period that had not ended by the horizon has only its chance of lasting so long."""
    study, factors, result = chain.study, chain.current, periods_density(chain, chain.current)
    for period in range(len(chain.period_sums)):
        for case in range(chain.size if is_random(chain, period) else 0):
            who, began, ended = chain.person[case], chain.times[case, period], chain.times[case, period + 1]
            recorded = study.recorded[case] if case < study.fixed else 0
            if chain.infected[case] and ended > study.horizon[who] and not recorded >> (period + 1):
                scale = scale_of(chain, factors, period, who, began)
                result += log_survival(factors.laws[period], (study.horizon[who] - began) / scale)
                result -= length_density(chain, factors, period, who, began, ended - began) if ended < math.inf else 0.0
    return result
