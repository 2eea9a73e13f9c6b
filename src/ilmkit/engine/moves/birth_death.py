"""Add or delete a hidden infection, by reversible jump."""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import copy
from ilmkit.engine.hazard.distributions import MEAN, draw_length
from ilmkit.engine.hazard.world import first_closing, has_ratios
from ilmkit.engine.likelihood.interface import close_case, late_cost, open_case, propose
from ilmkit.engine.likelihood.periods import is_random, length_density, scale_of
from ilmkit.engine.likelihood.state import Chain, arrivals_between
from ilmkit.engine.moves.plan import Plan, pick, threshold
from ilmkit.engine.moves.shift import is_allowed, screen_next, settle

_IMPORTED = 0.3  # the share of births that are proposed at an arrival, where there is one


@inner
def set_bounds(chain: Chain, case: int) -> None:
    """Those of a hidden infection."""
    candidates = chain.study.candidates
    place = candidates.place[chain.person[case]]
    chain.free[case] = (1 << chain.times.shape[1]) - 1
    for event in range(chain.times.shape[1]):
        chain.lower[case, event] = candidates.lower[place, event]
        chain.upper[case, event] = math.inf if event else candidates.upper[place]


@inner
def _ways(chain: Chain, candidate: int) -> tuple[float, float, float]:
    """The shares of births that are put at an arrival, and just short of detection. The others are spread over the
    window; if that has no end, they have a Cauchy distribution about the unit's record, whose scale comes last."""
    study, candidates, mean, late = chain.study, chain.study.candidates, 0.0, 0.0
    who, lower, upper = candidates.who[candidate], candidates.lower[candidate], candidates.upper[candidate]
    first, last = arrivals_between(study.arrivals, who, lower[0], upper)
    imported = _IMPORTED * (last > first)
    for period in range(max(study.detection, 0)):
        mean += chain.current.laws[period, MEAN]
    if mean > 0 and lower[study.detection] >= upper:
        late = (1 - imported) / (1 + mean / (upper - lower[0]))  # the narrower of the two is chosen more often
    return imported, late, study.breadth[study.unit[who]] + _generation(chain)


@inline
def _generation(chain: Chain) -> float:
    """About the time from one generation to the next."""
    laws = chain.current.laws
    return float(laws[len(laws) - 1, MEAN] if chain.current.profiled else laws[0, MEAN] if len(laws) > 1 else 1.0)


@inner
def draw_periods(chain: Chain, who: int, first: int, read_at: float, rng: Generator, out: Floats) -> None:
    """Fill in the events after `first`. Ratios are read as each period begins, unless `read_at` is a number."""
    for period in range(first, len(out) - 1):
        scale = scale_of(chain, chain.current, period, who, out[period] if math.isnan(read_at) else read_at)
        out[period + 1] = out[period] + scale * draw_length(chain.current.laws[period], 0.0, rng)


@inner
def draw_times(chain: Chain, candidate: int, rng: Generator, out: Floats) -> None:
    study, candidates = chain.study, chain.study.candidates
    who, lower, upper = candidates.who[candidate], candidates.lower[candidate, 0], candidates.upper[candidate]
    (imported, late, scale), way = _ways(chain, candidate), rng.random()
    if way < late:
        out[0] = 0.0
        draw_periods(chain, who, 0, upper, rng, out)
        infection = upper - rng.random() * out[study.detection]
        for event in range(len(out)):
            out[event] += infection
        return
    if way < late + imported:
        first, last = arrivals_between(study.arrivals, who, lower, upper)
        out[0] = study.arrivals.time[first + pick(last - first, rng)]
    elif upper - lower < math.inf:
        out[0] = upper - (upper - lower) * rng.random()
    else:
        out[0] = study.middle[study.unit[who]] + scale * math.tan(math.pi * (rng.random() - 0.5))
    draw_periods(chain, who, 0, math.nan, rng, out)


@inner
def log_proposal(chain: Chain, plan: Plan, candidate: int, times: Floats) -> float:
    """The density of proposing this infection, over the density of its periods."""
    study, candidates = chain.study, chain.study.candidates
    who, lower, upper = candidates.who[candidate], candidates.lower[candidate, 0], candidates.upper[candidate]
    imported, late, scale = _ways(chain, candidate)
    share = plan.birth_share[candidate] - (plan.birth_share[candidate - 1] if candidate else 0.0)
    at, after = arrivals_between(study.arrivals, who, times[0], times[0])
    if after > at:
        first, last = arrivals_between(study.arrivals, who, lower, upper)
        return math.log(share * imported / (last - first))
    gap = (times[0] - study.middle[study.unit[who]]) / scale
    density = (1 - imported - late) / (upper - lower if upper - lower < math.inf else math.pi * scale * (1 + gap**2))
    if late > 0:
        log_ratio = 0.0
        for period in range(len(times) - 1):
            if has_ratios(study.world, period) and is_random(chain, period):
                length = times[period + 1] - times[period]
                log_ratio += length_density(chain, chain.current, period, who, upper, length)
                log_ratio -= length_density(chain, chain.current, period, who, times[period], length)
        density += late * math.exp(log_ratio) / (times[study.detection] - times[0])
    return math.log(share * density)


@inline
def draw_candidate(plan: Plan, rng: Generator) -> int:
    return first_closing(plan.birth_share, 0, len(plan.birth_share), rng.random(), True)


@inner
def add_case(chain: Chain, who: int, times: Floats) -> bool:
    """Add a last case, not yet infected, unless the individual could not have these times unrecorded."""
    case = chain.size
    if case == len(chain.person):
        chain.cramped = True
        return False
    chain.person[case], chain.infected[case] = who, 0
    set_bounds(chain, case)
    if not (is_allowed(chain, case, times, 0, len(times) - 1) and open_case(chain, who)):
        return False
    copy(times, chain.times[case])
    chain.size += 1
    return True


@inner
def drop_if_cleared(chain: Chain, case: int) -> None:
    """The last case takes the place of one that is no longer infected."""
    if chain.infected[case]:
        return
    chain.size = last = chain.size - 1
    if case != last:
        chain.person[case], chain.person[last], chain.infected[case] = chain.person[last], chain.person[case], 1
        copy(chain.times[last], chain.times[case])
        set_bounds(chain, case)
        chain.free[case] = chain.free[last]
    close_case(chain, case)


@inner
def switch(chain: Chain, case: int, times: Floats, infected: bool, needed: float, rng: Generator) -> float:
    """Infect a case that was just added, or clear one. Gives what the log likelihood gained: -inf unless `needed`."""
    gained = propose(chain, case, times, infected)
    if infected and gained > needed:
        gained -= late_cost(chain, case)
    kept = settle(chain, case, gained, needed, rng)
    drop_if_cleared(chain, case)
    return gained if kept else -math.inf


@inner
def try_birth_or_death(chain: Chain, times: Floats, plan: Plan, move: int, rng: Generator) -> None:
    study, hidden, birth = chain.study, chain.size - chain.study.fixed, rng.random() < 0.5
    if birth:
        case, candidate = chain.size, draw_candidate(plan, rng)
        draw_times(chain, candidate, rng, times)
    elif hidden:
        case = study.fixed + pick(hidden, rng)
        candidate = study.candidates.place[chain.person[case]]
        copy(chain.times[case], times)
    else:
        return
    needed = threshold(plan, move, rng, not birth)
    if not birth or add_case(chain, study.candidates.who[candidate], times):
        proposed = math.log(hidden + birth) + log_proposal(chain, plan, candidate, times)
        needed += proposed if birth else -proposed
        screen_next(chain, plan, rng)
        plan.accepted[move] += switch(chain, case, times, birth, needed, rng) > -math.inf
