"""Slide the unobserved infections of a stretch of time together, keeping their order.

Where infection passes quickly, each time is hemmed in by its source's and its targets', and a cluster can only drift.
This bends the time axis instead: a ramp, a shifted plateau, and a ramp back. The periods' rates follow their lengths.
"""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.likelihood.periods import periods_density
from ilmkit.engine.likelihood.state import Chain
from ilmkit.engine.moves.parameters import draw_step
from ilmkit.engine.moves.period_parameters import follow_lengths
from ilmkit.engine.moves.plan import Plan
from ilmkit.engine.moves.shift import leading_run, shift_limits, shifted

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
def propose_slide(chain: Chain, out: Floats, old_sums: Floats, plan: Plan, move: int, rng: Generator) -> float:
    """Gives the log ratio of the periods' densities, with the Jacobian."""
    study = chain.study
    start, end = (
        study.start[0] if len(study.start) == 1 else -math.inf,
        study.end[0] if len(study.end) == 1 else math.inf,
    )
    shift = plan.slide_scale * draw_step(plan, move, rng)
    ramp = plan.slide_scale * math.exp(1 - 3 * rng.random())
    begin, plateau = start if start > -math.inf else plan.time_origin - 100 * ramp, math.inf
    if plan.subject[move] == PART:
        begin = max(
            start, plan.time_origin + (plan.time_scale + plan.slide_scale) * rng.random() - 2 * plan.slide_scale
        )
        plateau = plan.slide_scale * rng.standard_exponential()
    ramp += abs(shift)
    if study.detection > 0 and len(study.candidates.who) and end < math.inf:
        plateau = min(plateau, end - begin - 2 * ramp)  # no undetected infection may be pushed past the end
    if plateau < 0:
        return -math.inf
    log_ratio = -periods_density(chain, chain.current)
    for case in range(chain.size):
        last = leading_run(chain, case)
        culled = study.horizon[chain.person[case]] < end
        if last < 0 or (case >= study.fixed and (culled or not math.isnan(study.lengths[last]))):
            continue
        moved, slope = _bend(chain.times[case, 0], begin, ramp, plateau, shift)
        if moved == 0:
            continue
        low, high = shift_limits(chain, case, 0, last)
        if high - low < plan.slide_scale / 4:
            continue  # it would only veto the move
        if not shifted(chain, case, 0, last, moved, out):
            return -math.inf
        log_ratio += math.log(slope) if slope != 1 else 0.0
        for event in range(last + 1):
            chain.times[case, event] = out[event]
    return log_ratio + follow_lengths(chain, old_sums)
