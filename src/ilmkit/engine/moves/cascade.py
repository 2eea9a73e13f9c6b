"""Add or delete an undetected infection together with those that it passed on to its neighbours.

Close neighbours infect each other within hours, so they are undetected together or not at all, and one birth or death
at a time hardly ever gets from one state to the other. A birth simulates the spread from a root among its nearest
neighbours. A death takes a root, with every neighbour that was infected after it.
"""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import copy, exp, fill, lesser
from ilmkit.engine.hazard.dense.rows import kernel_parameters
from ilmkit.engine.hazard.dense.spells import overlap, within
from ilmkit.engine.hazard.dense.update import keep, propose, undo
from ilmkit.engine.hazard.geometry import distances_to
from ilmkit.engine.hazard.kernels import kernel_at
from ilmkit.engine.moves.birth_death import (
    add_column,
    close_slot,
    draw_candidate,
    draw_periods,
    draw_times,
    far_cost,
    log_proposal,
    open_slot,
)
from ilmkit.engine.moves.plan import Plan, pick, threshold
from ilmkit.engine.state import Chain

NEIGHBOURS = 24


@inner
def _covariate_sum(values: Floats, first: int, logs: Floats, who: int) -> float:
    """Coefficients begin at `first`, and their powers follow them."""
    total = 0.0
    for term in range(len(logs)):
        total += values[first + term] * exp(values[first + len(logs) + term] * logs[term, who])
    return total


@inline
def _spell(chain: Chain, place: int) -> tuple[float, float, float]:
    study, times = chain.study, chain.cascade.times[place]
    horizon = study.horizon[chain.cascade.who[place]]
    notice = times[study.notice_event if study.notice_event >= 0 else study.removal_event]
    return (
        lesser(times[study.onset_event], horizon),
        lesser(notice, horizon),
        lesser(times[study.removal_event], horizon),
    )


@inner
def _set_rates(chain: Chain, place: int) -> None:
    """From one of the pool to all of it, by distance alone."""
    study, cascade, values = chain.study, chain.cascade, chain.current.values
    layout, who, rates = study.layout, cascade.who[: cascade.count], cascade.rates[place]
    distances_to(study.places, who[place], who, chain.scratch.distances)
    kernel_at(chain.kernel, kernel_parameters(chain, values), chain.scratch.distances[: len(who)], rates)
    strength = values[layout.weight] * _covariate_sum(
        values, layout.transmissibility, study.transmissibility_logs, who[place]
    )
    for k in range(len(who)):
        rates[k] *= strength * _covariate_sum(values, layout.susceptibility, study.susceptibility_logs, who[k])
    rates[place] = 0.0


@inner
def _gather(chain: Chain, candidate: int) -> int:
    """Pool the root, whose times are in place, with its neighbours but those infected before it. Gives how many of
    them are infected."""
    cascade, infected = chain.cascade, 0
    cascade.who[0], cascade.count = chain.study.candidates[candidate], 1
    for who in chain.study.neighbours[candidate]:
        slot, times = chain.guest[who], cascade.times[cascade.count]
        if slot < 0:
            fill(math.inf, times)
        elif chain.times[slot, 0] > cascade.times[0, 0]:
            copy(chain.times[slot], times)
            infected += 1
        else:
            continue
        cascade.who[cascade.count] = who
        cascade.count += 1
    return infected


@inner
def _spread(chain: Chain, drawing: bool, rng: Generator) -> int:
    """Put the infected in order of time, with their rates, and give their number. If `drawing`, simulate them too."""
    cascade, effect = chain.cascade, chain.current.values[chain.study.layout.notification_effect]
    times, place, infected = cascade.times, 0, 0
    while place >= 0:
        cascade.order[infected] = place
        infected += 1
        if drawing and place:
            draw_periods(chain, times[place, 0], math.inf, rng, times[place])
        _set_rates(chain, place)
        (onset, notice, stop), now, following = _spell(chain, place), times[place, 0], -1
        for k in range(1, cascade.count):
            if drawing and times[k, 0] > now:
                wait = rng.standard_exponential() / cascade.rates[place, k]
                arrival = onset + wait if onset + wait <= notice else notice + (onset + wait - notice) / effect
                if now < arrival <= lesser(stop, chain.study.horizon[cascade.who[k]]):
                    times[k, 0] = lesser(times[k, 0], arrival)
            if now < times[k, 0] < (times[following, 0] if following >= 0 else math.inf):
                following = k
        place = following
    return infected


@inner
def _log_density(chain: Chain, infected: int) -> float:
    """Of simulating these infections from the root, leaving out their periods."""
    cascade, effect, total = chain.cascade, chain.current.values[chain.study.layout.notification_effect], 0.0
    for k in range(1, cascade.count):
        exit, hazard = lesser(cascade.times[k, 0], chain.study.horizon[cascade.who[k]]), 0.0
        for place in cascade.order[:infected]:
            (onset, notice, stop), rate = _spell(chain, place), cascade.rates[place, k]
            hazard += rate * (within(exit, onset, notice) + effect * within(exit, notice, stop))
            total -= rate * (overlap(exit, onset, notice) + effect * overlap(exit, notice, stop))
        total += math.log(hazard) if cascade.times[k, 0] < math.inf else 0.0
    return total


@inner
def _switch(chain: Chain, place: int, infected: bool) -> float:
    """Infect or clear one of the pool, unless that is impossible. Gives the change in the log likelihood."""
    who, times = chain.cascade.who[place], chain.cascade.times[place]
    if infected and not open_slot(chain, who, times):
        return -math.inf
    slot = chain.guest[who]
    gained = propose(chain, slot, times, infected)
    if infected and gained > -math.inf:
        gained -= far_cost(chain, slot)
    if gained > -math.inf:
        keep(chain, slot, gained)
        if infected:
            add_column(chain, slot)
    else:
        undo(chain, slot)
    if not chain.infected[slot]:
        close_slot(chain, slot)
    return gained


@inner
def try_cascade(chain: Chain, plan: Plan, move: int, rng: Generator) -> None:
    study, cascade, birth = chain.study, chain.cascade, rng.random() < 0.5
    guests = chain.size - study.fixed
    if birth:
        candidate = draw_candidate(plan, rng)
        draw_times(chain, candidate, rng, cascade.times[0])
    elif guests:
        slot = study.fixed + pick(guests, rng)
        candidate = study.candidate_of[chain.person[slot]]
        copy(chain.times[slot], cascade.times[0])
    else:
        return
    later = _gather(chain, candidate)
    if (later > 0 or chain.guest[cascade.who[0]] >= 0) if birth else later == 0:
        return
    infected = _spread(chain, birth, rng)
    if infected == 1 or (not birth and infected != later + 1):
        return  # a root alone is left to the simpler move
    proposed = (
        log_proposal(chain, plan, candidate) + _log_density(chain, infected) + math.log(guests + birth * infected)
    )
    needed = threshold(plan, move, rng, not birth) + (proposed if birth else -proposed)
    # Sources come before their targets, and go after them, so that each state on the way is possible.
    done, gained = 0, 0.0
    while done < infected and needed < math.inf and gained > -math.inf:
        gained += _switch(chain, cascade.order[done if birth else infected - 1 - done], birth)
        done += gained > -math.inf
    if gained > needed:
        plan.accepted[move] += 1
        return
    for turn in range(done - 1, -1, -1):
        _switch(chain, cascade.order[turn if birth else infected - 1 - turn], not birth)
