"""Slide the unobserved infections of a stretch of time together, keeping their order.

Where infection passes quickly, each time is hemmed in by its source's and its targets', and a cluster can only drift.
This bends the time axis instead: a ramp, a shifted plateau, and a ramp back. The periods' rates follow their lengths.
"""

import math

from numpy.random import Generator

from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.moves.parameters import displace, draw_step
from ilmkit.engine.moves.plan import Plan
from ilmkit.engine.moves.shift import leading_run, shift_limits, shifted
from ilmkit.engine.periods import is_random, shape_and_rate, sum_periods, summed_density
from ilmkit.engine.priors import FIXED
from ilmkit.engine.state import Chain

WHOLE, PART = range(2)  # a move's subject: the whole outbreak, or a random stretch of it


@inline
def _bend(time: float, begin: float, ramp: float, plateau: float, shift: float) -> tuple[float, float]:
    """How far a time moves, and the slope there. The bend with the opposite shift undoes this one."""
    rise, fall, end = ramp - shift / 2, ramp + shift / 2, begin + 2 * ramp + plateau
    if time <= begin or time >= end:
        return 0.0, 1.0
    if time < begin + rise:
        return (time - begin) * shift / rise, fall / rise
    if time > end - fall:
        return (end - time) * shift / fall, rise / fall
    return shift, 1.0


@inner
def period_density(chain: Chain, trial: bool) -> float:
    total, sums = 0.0, chain.period_sums
    for period in range(len(sums)):
        if is_random(chain, period):
            shape, rate = shape_and_rate(chain, chain.trial.values if trial else chain.current.values, period)
            total += summed_density(shape, rate, sums[period, 0], sums[period, 1], sums[period, 2])
    return total


@inner
def follow_lengths(chain: Chain) -> float:
    """Move the trial's rates with the mean lengths, from the old sums in `scratch`. Gives the periods' log density."""
    layout, totals = chain.study.layout, chain.scratch.period_sums[:, 1]
    sum_periods(chain)
    for period in range(len(totals)):
        if layout.prior[layout.rate + period] != FIXED and totals[period] > 0:
            displace(chain, layout.rate + period, math.log(totals[period] / chain.period_sums[period, 1]))
    return period_density(chain, True)


@inner
def propose_slide(chain: Chain, plan: Plan, move: int, rng: Generator) -> float:
    """Gives the log ratio of the periods' densities, with the Jacobian."""
    study, out = chain.study, chain.scratch.proposal
    shift = plan.slide_scale * draw_step(plan, move, rng)
    ramp = plan.slide_scale * math.exp(1 - 3 * rng.random())
    begin, plateau = study.start if study.start > -math.inf else plan.time_origin - 100 * ramp, math.inf
    if plan.subject[move] == PART:
        begin = max(
            study.start, plan.time_origin + (plan.time_scale + plan.slide_scale) * rng.random() - 2 * plan.slide_scale
        )
        plateau = plan.slide_scale * rng.standard_exponential()
    ramp += abs(shift)
    if len(study.candidates) and study.end < math.inf:
        plateau = min(plateau, study.end - begin - 2 * ramp)  # no undetected infection may be pushed past the end
    if plateau < 0:
        return -math.inf
    log_ratio = -period_density(chain, False)
    for slot in range(chain.size):
        last = leading_run(chain, slot)
        if slot >= study.fixed and (chain.baseline[slot] < study.end or not math.isnan(study.lengths[last])):
            continue
        moved, slope = _bend(chain.times[slot, 0], begin, ramp, plateau, shift)
        if last < 0 or moved == 0:
            continue
        low, high = shift_limits(chain, slot, 0, last)
        if high - low < plan.slide_scale / 4:
            continue  # it would only veto the move
        if not shifted(chain, slot, 0, last, moved, out):
            return -math.inf
        log_ratio += math.log(slope) if slope != 1 else 0.0
        for event in range(last + 1):
            chain.times[slot, event] = out[event]
    return log_ratio + follow_lengths(chain)
