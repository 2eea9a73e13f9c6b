"""Change a period's rate or shape, and carry every unobserved length of that period along.

Given the lengths, a rate is pinned down far more tightly than the data pin it, so alternating between them mixes
slowly. This is the non-centred move of Neal and Roberts (2005), bent to keep each time within its bounds.
"""

import math

from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import exp, log
from ilmkit.engine.moves.plan import Plan
from ilmkit.engine.moves.shift import is_free, shift_limits, shifted
from ilmkit.engine.periods import shape_and_rate, sum_periods, summed_density
from ilmkit.engine.state import Chain


@inline
def _loose_side(chain: Chain, slot: int, period: int) -> tuple[int, int]:
    """The run of events that moves to change this period alone; it is empty if there is none."""
    final = chain.times.shape[1] - 1
    leading = is_free(chain, slot, 0, period)
    if is_free(chain, slot, period + 1, final) and not (leading and chain.upper[slot, period + 1] < math.inf):
        return period + 1, final
    return (0, period) if leading else (0, -1)


@inner
def propose_stretch(chain: Chain, plan: Plan, move: int) -> float:
    """Move the times to suit `chain.trial`. Gives the log ratio of the periods' densities, with the Jacobian."""
    period, out = plan.subject[move], chain.scratch.proposal
    shape, rate = shape_and_rate(chain, chain.current.values, period)
    new_shape, new_rate = shape_and_rate(chain, chain.trial.values, period)
    # The log of a length keeps its standard score.
    centre, new_centre, slope = math.log(shape / rate), math.log(new_shape / new_rate), math.sqrt(shape / new_shape)
    sums = chain.period_sums[period]
    log_ratio = -summed_density(shape, rate, sums[0], sums[1], sums[2])
    growth, factor, log_slope = new_centre - centre, math.exp(new_centre - centre), math.log(slope)
    for slot in range(chain.size):
        first, last = _loose_side(chain, slot, period)
        if last < first:
            continue
        low, high = shift_limits(chain, slot, first, last)
        if high - low < 2 * plan.typical[period]:
            continue  # the bounds say more about this length than the rate does
        # The room above the least length is opened up to run to infinity, scaled, and closed again.
        room, squeeze = -low if first else high, 1 / (high - low)
        opened = room / (1 - room * squeeze)
        if slope != 1:
            growth = new_centre - centre + (slope - 1) * (log(opened) - centre)
            factor = exp(growth)
        scaled = opened * factor
        gained = scaled / (1 + scaled * squeeze) - room
        if not shifted(chain, slot, first, last, gained if first else -gained, out):
            return -math.inf
        log_ratio += growth + log_slope
        if squeeze:
            log_ratio += 2 * log((1 + opened * squeeze) / (1 + scaled * squeeze))
        for event in range(first, last + 1):
            chain.times[slot, event] = out[event]
    sum_periods(chain)
    return log_ratio + summed_density(new_shape, new_rate, sums[0], sums[1], sums[2])
