"""Move unobserved times: a run of one case's events shifts together, changing the period on either side of it."""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import greater, lesser
from ilmkit.engine.hazard.distributions import MEAN, VARIATION, draw_length, log_density
from ilmkit.engine.hazard.world import has_ratios
from ilmkit.engine.likelihood.interface import keep, propose, pull_on, undo
from ilmkit.engine.likelihood.periods import density_change, is_random, scale_of, sum_periods
from ilmkit.engine.likelihood.state import Chain
from ilmkit.engine.moves.plan import Plan, pick, threshold, turns

_LOCAL_SHARE = 0.1  # small steps find the narrow gaps that a draw from the period would miss
_TRIES = 6
_BETWEEN_TESTS = 0.7  # the share of steps that pass a test or two, where tests pin the times down
_NARROW = 0.5  # bounds that are closer than this many sds of a period would be missed by most draws from it


@inline
def is_free(chain: Chain, case: int, first: int, last: int) -> bool:
    bits = (1 << (last + 1)) - (1 << first)
    return bool(chain.free[case] & bits == bits)


@inline
def leads_run(chain: Chain, case: int, event: int) -> bool:
    """Whether the event is sampled, and not tied to the one before it by a fixed length."""
    return is_free(chain, case, event, event) and (event == 0 or math.isnan(chain.study.lengths[event - 1]))


@inline
def _can_join(chain: Chain, case: int, event: int, first: int, last: int) -> bool:
    """Whether the events from `first` to `last` are sampled, and none would hold `event` to one recorded interval."""
    held = False
    for other in range(first, last + 1):
        held |= chain.upper[case, other] - chain.lower[case, other] <= chain.study.narrow
    narrow = chain.upper[case, event] - chain.lower[case, event] <= chain.study.narrow
    return is_free(chain, case, first, last) and (narrow or not held)


@inner
def leading_run(chain: Chain, case: int) -> int:
    """The last of the sampled events that move with the infection, or -1."""
    last, movable = -1, chain.times.shape[1] if case < chain.study.fixed else chain.study.detection
    while last + 1 < movable and is_free(chain, case, 0, last + 1):
        if last >= 0 and math.isnan(chain.study.lengths[last]) and not _can_join(chain, case, 0, last + 1, last + 1):
            break
        last += 1
    return last


@inline
def shift_limits(chain: Chain, case: int, first: int, last: int) -> tuple[float, float]:
    """How far back and forward the events from `first` to `last` can go."""
    times, low, high = chain.times[case], -math.inf, math.inf
    for event in range(first, last + 1):
        low = greater(low, chain.lower[case, event] - times[event])
        high = lesser(high, chain.upper[case, event] - times[event])
    if first > 0:
        low = greater(low, times[first - 1] - times[first])
    if last + 1 < len(times):
        high = lesser(high, times[last + 1] - times[last])
    return low, high


@inline
def is_allowed(chain: Chain, case: int, times: Floats, first: int, last: int) -> bool:
    """Whether, after rounding, the events are within their bounds and the periods that touch them are positive."""
    start = chain.study.start[chain.study.unit[chain.person[case]]]
    allowed = (times[0] > start) | (chain.upper[case, 0] <= start) | (first > 0)
    allowed |= (times[0] == start) & (len(chain.study.arrivals.first) > 0)
    for event in range(first, last + 1):
        time = times[event]
        allowed &= (chain.lower[case, event] <= time) & (time <= chain.upper[case, event]) & (abs(time) < 1e300)
    for period in range(max(first - 1, 0), min(last + 1, len(times) - 1)):
        allowed &= (times[period + 1] > times[period]) | (chain.study.lengths[period] == 0)
    return bool(allowed)


@inline
def shifted(chain: Chain, case: int, first: int, last: int, shift: float, out: Floats) -> bool:
    for event in range(len(out)):
        out[event] = chain.times[case, event] + (shift if first <= event <= last else 0.0)
    return is_allowed(chain, case, out, first, last)


@inline
def _run(chain: Chain, case: int, event: int, rng: Generator) -> tuple[int, int]:
    """The event with those tied to it; at random, also all before or after it, where they can join it."""
    final, last = chain.times.shape[1] - 1, event
    while last < final and not math.isnan(chain.study.lengths[last]):
        last += 1
    first = 0 if event > 0 and _can_join(chain, case, event, 0, event) and rng.random() < 0.5 else event
    extends = last < final and _can_join(chain, case, event, event, final) and rng.random() < 0.5
    return first, final if extends else last


@inline
def _tight_step(pull: float, scale: float, rng: Generator) -> float:
    """A case with a close neighbour is infected within about 1 / pull of it, and that gap says the most about the
    kernel. The shorter it is against the period's `scale`, the more often the step is made to fit it. Else NaN."""
    tightness = pull * scale
    if not rng.random() * (tightness + 4) < 0.9 * tightness:
        return math.nan
    return 2 / pull * math.exp(math.log(tightness) * rng.random() / 2) * rng.standard_normal()


@inner
def propose_shift(chain: Chain, plan: Plan, case: int, event: int, pull: float, rng: Generator, out: Floats) -> float:
    """Put new times in `out`. Gives their log ratio of period densities and proposals; -inf if they are not allowed.

    Which kind of proposal is made never depends on where the run now is, so each kind is reversible on its own.
    """
    times = chain.times[case]
    first, last = _run(chain, case, event, rng)
    low, high = shift_limits(chain, case, first, last)
    before, after = first > 0 and is_random(chain, first - 1), last + 1 < len(times) and is_random(chain, last)
    period, sign = (first - 1, 1.0) if before and not (after and rng.random() < 0.5) else (last, -1.0)
    shift, log_ratio, scale = math.nan, 0.0, plan.time_scale
    from_itself = -1  # the period whose density cancels with the proposal's
    if before or after:
        law, length, factor = chain.current.laws[period], times[period + 1] - times[period], 1.0
        varies, manual = has_ratios(chain.study.world, period), not math.isnan(plan.proposal[period, MEAN])
        if varies:  # read at the end of the period that stays put
            factor = scale_of(chain, chain.current, period, chain.person[case], times[period + (sign < 0)])
        scale = factor * law[MEAN] * law[VARIATION]
        if manual:
            law, factor = plan.proposal[period], 1.0
        else:
            shift = _tight_step(pull, scale, rng) if pull > 0 else math.nan
        if math.isnan(shift) and 0 < plan.test_gap < scale and rng.random() < _BETWEEN_TESTS:
            shift = plan.test_gap * rng.standard_normal()
        drawing = math.isnan(shift) and (manual or (high - low > _NARROW * scale and rng.random() > _LOCAL_SHARE))
        for _ in range(_TRIES if drawing else 0):
            drawn = factor * draw_length(law, 0.0, rng)
            if low < sign * (drawn - length) < high:
                shift = sign * (drawn - length)
                if manual or varies:
                    log_ratio = log_density(law, length / factor) - log_density(law, drawn / factor)
                else:
                    from_itself = period
                break
    if math.isnan(shift):
        if high - low < 4 * scale and rng.random() < 0.75:
            shift = low + (high - low) * rng.random()
        else:
            shift = lesser(high - low, scale) * math.exp(1 - 4 * rng.random()) * rng.standard_normal()
    if not shifted(chain, case, first, last, shift, out):
        return -math.inf
    return log_ratio + density_change(chain, case, out, first, last, from_itself)


@inner
def sweep_shifts(chain: Chain, out: Floats, plan: Plan, move: int, rng: Generator) -> None:
    """A case takes its turns in a row. That mixes as well as separate sweeps, and finds its pairs in the cache."""
    event, fixed = plan.subject[move], chain.study.fixed
    for turn in range(0 if plan.shifts_cases else fixed, chain.size):
        # The hidden are taken at random, since their order tells of their past, and no move may depend on that.
        case = turn if turn < fixed else fixed + pick(chain.size - fixed, rng)
        if not leads_run(chain, case, event):
            continue
        pull = pull_on(chain, case) if event <= chain.study.world.course.onset else 0.0
        for _ in range(turns(plan, move, rng)):
            needed = threshold(plan, move, rng, False) - propose_shift(chain, plan, case, event, pull, rng, out)
            if needed < math.inf:
                screen_next(chain, plan, rng)
                plan.accepted[move] += settle(chain, case, propose(chain, case, out, True), needed, rng)


@inline
def screen_next(chain: Chain, plan: Plan, rng: Generator) -> None:
    """Let test results refuse the next change before the rest is summed."""
    if plan.test_gap > 0:
        chain.screen = -rng.standard_exponential()


@inner
def settle(chain: Chain, case: int, gained: float, needed: float, rng: Generator) -> bool:
    """Keep what was proposed if it gained enough."""
    if gained > needed:
        keep(chain, case, gained, rng)
    else:
        undo(chain, case)
    return gained > needed


@inner
def propose_block(chain: Chain, out: Floats, plan: Plan, move: int, rng: Generator) -> float:
    """Shift one event in each of the next few cases of a random order, to be accepted or refused together."""
    pool, event, log_ratio = plan.pool, plan.subject[move], 0.0
    first = plan.cursor
    last = min(first + plan.block_size, len(pool))
    plan.cursor = last % len(pool)
    for place in range(first, last):
        other = place + pick(len(pool) - place, rng)
        pool[place], pool[other] = pool[other], pool[place]
        case = pool[place]
        if leads_run(chain, case, event):
            ratio = propose_shift(chain, plan, case, event, 0.0, rng, out)
            # Staying put is as likely on the way back, so one case at its bounds need not spoil the block.
            if ratio > -math.inf:
                log_ratio += ratio
                for column in range(len(out)):
                    chain.times[case, column] = out[column]
    sum_periods(chain)
    return log_ratio
