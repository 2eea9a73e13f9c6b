"""Change a period's rate or shape, and carry every unobserved length of that period along.

Given the lengths, a rate is pinned down far more tightly than the data pin it, so alternating between them mixes
slowly. This is the non-centred move of Neal and Roberts (2005), bent to keep each time within its bounds.
"""

import math

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import exp, log
from ilmkit.engine.hazard.distributions import MEAN, VARIATION
from ilmkit.engine.hazard.terms import set_periods
from ilmkit.engine.likelihood.periods import periods_density, sum_periods
from ilmkit.engine.likelihood.state import Chain
from ilmkit.engine.moves.plan import Plan
from ilmkit.engine.moves.shift import is_free, shift_limits, shifted


@inline
def _loose_side(chain: Chain, case: int, period: int) -> tuple[int, int]:
    """The run of events that moves to change this period alone; it is empty if there is none."""
    final = chain.times.shape[1] - 1
    leading = is_free(chain, case, 0, period)
    if is_free(chain, case, period + 1, final) and not (leading and chain.upper[case, period + 1] < math.inf):
        return period + 1, final
    return (0, period) if leading else (0, -1)


@inner
def propose_stretch(chain: Chain, out: Floats, plan: Plan, move: int) -> float:
    """Move the times to suit `chain.trial`. Gives the log ratio of the periods' densities, with the Jacobian."""
    period = plan.subject[move]
    set_periods(chain.study.world, chain.trial)
    old, new = chain.current.laws[period], chain.trial.laws[period]
    # The log of a length keeps its standard score.
    centre, new_centre, slope = math.log(old[MEAN]), math.log(new[MEAN]), new[VARIATION] / old[VARIATION]
    slope = 1.0 if abs(slope - 1) < 1e-12 else slope
    log_ratio = -periods_density(chain, chain.current)
    growth, factor, log_slope = new_centre - centre, math.exp(new_centre - centre), math.log(slope)
    for case in range(chain.size):
        first, last = _loose_side(chain, case, period)
        if last < first:
            continue
        low, high = shift_limits(chain, case, first, last)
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
        if not shifted(chain, case, first, last, gained if first else -gained, out):
            return -math.inf
        log_ratio += growth + log_slope
        if squeeze:
            log_ratio += 2 * log((1 + opened * squeeze) / (1 + scaled * squeeze))
        for event in range(first, last + 1):
            chain.times[case, event] = out[event]
    sum_periods(chain)
    return log_ratio + periods_density(chain, chain.trial)
