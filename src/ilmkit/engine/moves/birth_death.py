"""Add or delete an undetected infection, by reversible jump."""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import copy
from ilmkit.engine.hazard.dense.rows import source_number
from ilmkit.engine.hazard.dense.spells import set_spell
from ilmkit.engine.hazard.dense.sums import duration, gain, set_transmissibility, weighted
from ilmkit.engine.hazard.dense.uninfected import fetch_moments, reach_of_guest, set_basis
from ilmkit.engine.moves.plan import Plan, pick
from ilmkit.engine.moves.shift import is_allowed
from ilmkit.engine.periods import is_random, shape_and_rate
from ilmkit.engine.state import Chain


@inner
def seat(chain: Chain, slot: int, who: int) -> None:
    """Give an individual a slot, with the bounds of an undetected infection."""
    study = chain.study
    chain.person[slot], chain.guest[who], chain.baseline[slot] = who, slot, study.horizon[who]
    chain.free[slot] = (1 << chain.times.shape[1]) - 1
    for event in range(chain.times.shape[1]):
        chain.lower[slot, event] = study.candidate_lower[study.candidate_of[who], event]
        chain.upper[slot, event] = math.inf if event else study.horizon[who]


@inline
def _mean_length(chain: Chain, period: int) -> float:
    shape, rate = shape_and_rate(chain, chain.current.values, period)
    return shape / rate if is_random(chain, period) else float(chain.study.lengths[period])


@inner
def _spans(chain: Chain, candidate: int) -> tuple[float, float]:
    """The mean time from infection to detection, and the length of the window in which infection may lie."""
    study, mean = chain.study, 0.0
    for period in range(study.detection):
        mean += _mean_length(chain, period)
    return mean, study.horizon[study.candidates[candidate]] - study.candidate_lower[candidate, 0]


@inner
def log_proposal(chain: Chain, plan: Plan, candidate: int) -> float:
    """The density of proposing this infection, over the density of its periods."""
    mean, window = _spans(chain, candidate)
    share = plan.birth_share[candidate] - (plan.birth_share[candidate - 1] if candidate else 0.0)
    return math.log(share * ((mean / window + window / mean) / (mean + window) if window < math.inf else 1 / mean))


@inner
def draw_periods(chain: Chain, infection: float, chooser: float, rng: Generator, out: Floats) -> None:
    """The period in which `chooser` falls, along their means, is drawn in proportion to its length."""
    out[0] = infection
    for period in range(len(out) - 1):
        length = _mean_length(chain, period)
        lengthened = 0 <= chooser < length
        chooser -= length
        if is_random(chain, period):
            shape, rate = shape_and_rate(chain, chain.current.values, period)
            length = rng.standard_gamma(shape + lengthened) / rate
        out[period + 1] = out[period] + length


@inner
def draw_times(chain: Chain, candidate: int, rng: Generator, out: Floats) -> None:
    """Either a uniform infection in the window, or a uniform point in a time to detection that is drawn in proportion
    to its length. Both have a density proportional to that of the periods; the narrower is chosen more often."""
    study = chain.study
    mean, window = _spans(chain, candidate)
    uniform = rng.random() * (mean + window) < mean
    draw_periods(chain, 0.0, math.inf if uniform else mean * rng.random(), rng, out)
    age = rng.random() * (window if uniform else out[study.detection])
    for event in range(len(out)):
        out[event] += study.horizon[study.candidates[candidate]] - age


@inner
def draw_candidate(plan: Plan, rng: Generator) -> int:
    drawn, candidate, above = rng.random(), 0, len(plan.birth_share) - 1
    while candidate < above:
        middle = (candidate + above) // 2
        candidate, above = (middle + 1, above) if plan.birth_share[middle] <= drawn else (candidate, middle)
    return candidate


@inner
def open_slot(chain: Chain, who: int, times: Floats) -> bool:
    """Add a last slot, not yet infected, unless the individual has one or could not have these times undetected."""
    study, slot, values = chain.study, chain.size, chain.current.values
    if chain.guest[who] >= 0:
        return False
    seat(chain, slot, who)
    if not is_allowed(chain, slot, times, 0, len(times) - 1):
        chain.guest[who] = -1
        return False
    chain.size += 1
    chain.infected[slot], chain.hazard[slot], chain.far_rate[slot] = 0, math.inf, 0.0
    set_spell(chain, slot)
    set_basis(chain, chain.reach, slot)
    set_transmissibility(chain, chain.current, slot, slot + 1)
    chain.transmissibility[slot] = gain(chain, values) * chain.current.transmissibility[slot]
    chain.susceptibility[slot] = 0.0
    for term in range(len(chain.reach.basis)):
        chain.susceptibility[slot] += values[study.layout.susceptibility + term] * chain.reach.basis[term, slot]
    if len(chain.rows):
        chain.row_ready[source_number(chain, slot)] = 0
    return True


@inner
def far_cost(chain: Chain, slot: int) -> float:
    """What a new infection's exposure of the far takes from the log likelihood. It is dear, so it comes last."""
    values = chain.current.values
    fetch_moments(chain, slot)
    reach_of_guest(chain, chain.reach, slot)
    chain.far_rate[slot] = rate = weighted(chain, values, chain.reach.far[slot])
    return float(
        chain.transmissibility[slot] * rate * duration(chain, slot, values[chain.study.layout.notification_effect])
    )


@inner
def propose_birth(chain: Chain, plan: Plan, rng: Generator, out: Floats) -> float:
    """Open a slot, with its times in `out`. With a ratio of -inf, none was opened."""
    candidate = draw_candidate(plan, rng)
    draw_times(chain, candidate, rng, out)
    if not open_slot(chain, chain.study.candidates[candidate], out):
        return -math.inf
    return -math.log(chain.size - chain.study.fixed) - log_proposal(chain, plan, candidate)


@inner
def propose_death(chain: Chain, plan: Plan, rng: Generator) -> tuple[int, float]:
    guests = chain.size - chain.study.fixed
    slot = chain.study.fixed + pick(guests, rng)
    return slot, math.log(guests) + log_proposal(chain, plan, chain.study.candidate_of[chain.person[slot]])


@inner
def add_column(chain: Chain, slot: int) -> None:
    """Complete the kept rows with a new slot, whose own row is the same by symmetry."""
    if len(chain.rows):
        row = chain.rows[source_number(chain, slot)]
        for other in range(slot):
            if chain.infected[other]:
                chain.rows[source_number(chain, other), slot] = row[other]


@inner
def close_slot(chain: Chain, slot: int) -> None:
    """The last slot takes the place of one that is no longer infected."""
    study, reach, last = chain.study, chain.reach, chain.size - 1
    chain.guest[chain.person[slot]] = -1
    chain.size = last
    if slot == last:
        return
    seat(chain, slot, chain.person[last])
    copy(chain.times[last], chain.times[slot])
    chain.infected[slot] = 1
    set_spell(chain, slot)
    set_basis(chain, reach, slot)
    for column in (chain.susceptibility, chain.transmissibility, chain.far_rate, chain.hazard):
        column[slot] = column[last]
    chain.current.transmissibility[slot] = chain.current.transmissibility[last]
    for channel in range(reach.far.shape[1]):
        copy(reach.far[last, channel], reach.far[slot, channel])
    for row in range(chain.guest_moments.shape[1]):
        copy(chain.guest_moments[last - study.fixed, row], chain.guest_moments[slot - study.fixed, row])
    if chain.seed == last:
        chain.seed = slot
    if len(chain.rows):
        old, new = source_number(chain, last), source_number(chain, slot)
        copy(chain.rows[old, : last + 1], chain.rows[new])
        chain.row_ready[new] = chain.row_ready[old]
        for number in range(old):
            chain.rows[number, slot] = chain.rows[number, last]
