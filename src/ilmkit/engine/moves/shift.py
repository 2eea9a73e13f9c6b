"""Move unobserved times: a run of one case's events shifts together, changing the period on either side of it."""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import dot, greater, lesser
from ilmkit.engine.hazard.dense.rows import current_row, is_dense
from ilmkit.engine.moves.plan import Plan, pick
from ilmkit.engine.periods import is_random, log_density_ratio, shape_and_rate, sum_periods
from ilmkit.engine.state import Chain

_LOCAL_SHARE = 0.1  # small steps find the narrow gaps that a draw from the period would miss
_TRIES = 6


@inline
def is_free(chain: Chain, slot: int, first: int, last: int) -> bool:
    bits = (1 << (last + 1)) - (1 << first)
    return bool(chain.free[slot] & bits == bits)


@inline
def leads_run(chain: Chain, slot: int, event: int) -> bool:
    """Whether the event is sampled, and not tied to the one before it by a fixed length."""
    return is_free(chain, slot, event, event) and (event == 0 or math.isnan(chain.study.lengths[event - 1]))


@inline
def leading_run(chain: Chain, slot: int) -> int:
    """The last of the sampled events that move with the infection, or -1."""
    last, movable = -1, chain.times.shape[1] if slot < chain.study.fixed else chain.study.detection
    while last + 1 < movable and is_free(chain, slot, 0, last + 1):
        last += 1
    return last


@inline
def shift_limits(chain: Chain, slot: int, first: int, last: int) -> tuple[float, float]:
    """How far back and forward the events from `first` to `last` can go."""
    times, low, high = chain.times[slot], -math.inf, math.inf
    for event in range(first, last + 1):
        low = greater(low, chain.lower[slot, event] - times[event])
        high = lesser(high, chain.upper[slot, event] - times[event])
    if first > 0:
        low = greater(low, times[first - 1] - times[first])
    if last + 1 < len(times):
        high = lesser(high, times[last + 1] - times[last])
    return low, high


@inline
def is_allowed(chain: Chain, slot: int, times: Floats, first: int, last: int) -> bool:
    """Whether, after rounding, the events are within their bounds and the periods that touch them are positive."""
    allowed = (times[0] > chain.study.start) | (chain.upper[slot, 0] <= chain.study.start) | (first > 0)
    for event in range(first, last + 1):
        time = times[event]
        allowed &= (chain.lower[slot, event] <= time) & (time <= chain.upper[slot, event]) & (abs(time) < 1e300)
    for period in range(max(first - 1, 0), min(last + 1, len(times) - 1)):
        allowed &= (times[period + 1] > times[period]) | (chain.study.lengths[period] == 0)
    return bool(allowed)


@inline
def shifted(chain: Chain, slot: int, first: int, last: int, shift: float, out: Floats) -> bool:
    for event in range(len(out)):
        out[event] = chain.times[slot, event] + (shift if first <= event <= last else 0.0)
    return is_allowed(chain, slot, out, first, last)


@inline
def _run(chain: Chain, slot: int, event: int, rng: Generator) -> tuple[int, int]:
    """The event with those tied to it; at random, also all before or after it, where they are all free."""
    final, last = chain.times.shape[1] - 1, event
    while last < final and not math.isnan(chain.study.lengths[last]):
        last += 1
    first = 0 if event > 0 and is_free(chain, slot, 0, event) and rng.random() < 0.5 else event
    return first, final if last < final and is_free(chain, slot, event, final) and rng.random() < 0.5 else last


@inner
def pull_on(chain: Chain, slot: int, event: int) -> float:
    """A slot's hazard by distance if all others were infectious. No time changes it, so a proposal may depend on it."""
    if not is_dense(chain) or event > chain.study.onset_event:
        return 0.0
    factor = chain.susceptibility[slot] * chain.current.values[chain.study.layout.weight]
    return float(factor * dot(current_row(chain, slot, 0), chain.transmissibility))


@inline
def _tight_step(pull: float, scale: float, rng: Generator) -> float:
    """A case with a close neighbour is infected within about 1 / pull of it, and that gap says the most about the
    kernel. The shorter it is against the period's `scale`, the more often the step is made to fit it. Else NaN."""
    tightness = pull * scale
    if not rng.random() * (tightness + 4) < 0.9 * tightness:
        return math.nan
    return 2 / pull * math.exp(math.log(tightness) * rng.random() / 2) * rng.standard_normal()


@inner
def propose_shift(chain: Chain, plan: Plan, slot: int, event: int, pull: float, rng: Generator, out: Floats) -> float:
    """Put new times in `out`. Gives their log ratio of period densities and proposals; -inf if they are not allowed.

    Which kind of proposal is made never depends on where the run now is, so each kind is reversible on its own.
    """
    times, values = chain.times[slot], chain.current.values
    first, last = _run(chain, slot, event, rng)
    low, high = shift_limits(chain, slot, first, last)
    before, after = first > 0, last + 1 < len(times) and is_random(chain, last)
    period, sign = (first - 1, 1.0) if before and not (after and rng.random() < 0.5) else (last, -1.0)
    shift, log_ratio, scale = math.nan, 0.0, plan.time_scale
    from_itself = -1  # the period whose density cancels with the proposal's
    if before or after:
        length = times[period + 1] - times[period]
        shape, rate = shape_and_rate(chain, values, period)
        scale, manual = math.sqrt(shape) / rate, not math.isnan(plan.proposal[period, 0])
        if manual:
            shape, rate = plan.proposal[period, 0], plan.proposal[period, 1]
        else:
            shift = _tight_step(pull, scale, rng)
        for _ in range(_TRIES if math.isnan(shift) and (manual or rng.random() > _LOCAL_SHARE) else 0):
            drawn = rng.standard_gamma(shape) / rate
            if low < sign * (drawn - length) < high:
                shift, log_ratio = (
                    sign * (drawn - length),
                    -log_density_ratio(shape, rate, drawn, length) if manual else 0.0,
                )
                from_itself = -1 if manual else period
                break
    if math.isnan(shift):
        if high - low < 4 * scale and rng.random() < 0.75:
            shift = low + (high - low) * rng.random()
        else:
            shift = lesser(high - low, scale) * math.exp(1 - 4 * rng.random()) * rng.standard_normal()
    if not shifted(chain, slot, first, last, shift, out):
        return -math.inf
    for period, changed in ((first - 1, before), (last, after)):
        if changed and period != from_itself:
            shape, rate = shape_and_rate(chain, values, period)
            log_ratio += log_density_ratio(
                shape, rate, out[period + 1] - out[period], times[period + 1] - times[period]
            )
    return log_ratio


@inner
def propose_block(chain: Chain, plan: Plan, move: int, rng: Generator) -> float:
    """Shift one event in each of the next few cases of a random order, to be accepted or refused together."""
    pool, event, out, log_ratio = plan.pool, plan.subject[move], chain.scratch.proposal, 0.0
    first = plan.cursor
    last = min(first + plan.block_size, len(pool))
    plan.cursor = last % len(pool)
    for place in range(first, last):
        other = place + pick(len(pool) - place, rng)
        pool[place], pool[other] = pool[other], pool[place]
        slot = pool[place]
        if leads_run(chain, slot, event):
            ratio = propose_shift(chain, plan, slot, event, 0.0, rng, out)
            # Staying put is as likely on the way back, so one case at its bounds need not spoil the block.
            if ratio > -math.inf:
                log_ratio += ratio
                for column in range(len(out)):
                    chain.times[slot, column] = out[column]
    sum_periods(chain)
    return log_ratio
