"""Add or delete an undetected infection together with those that it passed on to its neighbours.

Close neighbours infect each other within hours, so they are undetected together or not at all, and one birth or death
at a time hardly ever gets from one state to the other. A birth simulates the spread from a root among its nearest
neighbours. A death takes a root, with every neighbour that was infected after it.
"""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.bundle import Bundle, IntMatrix, IntVector, Matrix
from ilmkit.engine.compiler.jit import inner
from ilmkit.engine.compiler.vector import copy, exp, fill, lesser
from ilmkit.engine.hazard.geometry import distances_to
from ilmkit.engine.hazard.kernels import kernel_at
from ilmkit.engine.hazard.output import output_at, output_between, set_spell, time_of_output
from ilmkit.engine.hazard.terms import fixed_ratios
from ilmkit.engine.hazard.world import SUSCEPTIBILITY, TRANSMISSIBILITY
from ilmkit.engine.likelihood.dense.rows import kernel_parameters
from ilmkit.engine.likelihood.dense.state import Dense
from ilmkit.engine.moves.birth_death import add_case, draw_candidate, draw_periods, draw_times, log_proposal, switch
from ilmkit.engine.moves.plan import Plan, pick, threshold

NEIGHBOURS = 24


class Cascade(Bundle):
    """A root and its neighbours, of whom some are infected or cleared together."""

    neighbours: IntMatrix  # by candidate: the nearest individuals that are candidates too; may be empty
    count: int
    who: IntVector
    times: Matrix  # inf for one that is not infected
    spells: Matrix
    rates: Matrix  # (source, target)
    order: IntVector  # the infected, by time


@inner
def _covariate_sum(values: Floats, first: int, logs: Floats, who: int) -> float:
    """Coefficients begin at `first`, and their powers follow them."""
    total = 0.0
    for term in range(len(logs)):
        total += values[first + term] * exp(values[first + len(logs) + term] * logs[term, who])
    return total


@inner
def _set_source(chain: Dense, cascade: Cascade, place: int) -> None:
    """The spell of one of the pool, and its rates to all of it, by distance alone."""
    frozen, values = chain.frozen, chain.current.values
    layout, who, rates = frozen.layout, cascade.who[: cascade.count], cascade.rates[place]
    course, horizon = chain.study.world.course, frozen.horizon[who[place]]
    set_spell(course, cascade.times[place], -math.inf, horizon, cascade.spells[place])
    distances_to(frozen.places, who[place], who, chain.scratch.distances)
    kernel_at(chain.kernel, kernel_parameters(chain, values), chain.scratch.distances[: len(who)], rates)
    strength = _covariate_sum(values, layout.transmissibility, frozen.transmissibility_logs, who[place])
    strength *= values[layout.weight] * fixed_ratios(chain.study.world, values, TRANSMISSIBILITY, who[place])
    for k in range(len(who)):
        rates[k] *= strength * _covariate_sum(values, layout.susceptibility, frozen.susceptibility_logs, who[k])
        rates[k] *= fixed_ratios(chain.study.world, values, SUSCEPTIBILITY, who[k])
    rates[place] = 0.0


@inner
def _gather(chain: Dense, cascade: Cascade, candidate: int) -> int:
    """Pool the root, whose times are in place, with its neighbours but those infected before it. Gives how many of
    them are infected."""
    infected = 0
    cascade.who[0], cascade.count = chain.study.candidates.who[candidate], 1
    for who in cascade.neighbours[candidate]:
        case, times = chain.hidden_case[who], cascade.times[cascade.count]
        if case < 0:
            fill(math.inf, times)
        elif chain.times[case, 0] > cascade.times[0, 0]:
            copy(chain.times[case], times)
            infected += 1
        else:
            continue
        cascade.who[cascade.count] = who
        cascade.count += 1
    return infected


@inner
def _spread(chain: Dense, cascade: Cascade, drawing: bool, rng: Generator) -> int:
    """Put the infected in order of time, with their rates, and give their number. If `drawing`, simulate them too."""
    times, place, infected = cascade.times, 0, 0
    while place >= 0:
        cascade.order[infected] = place
        infected += 1
        if drawing and place:
            draw_periods(chain, cascade.who[place], 0, math.nan, rng, times[place])
        _set_source(chain, cascade, place)
        spell, now, following = cascade.spells[place], times[place, 0], -1
        for k in range(1, cascade.count):
            if drawing and times[k, 0] > now:
                horizon = chain.frozen.horizon[cascade.who[k]]
                mass = cascade.rates[place, k] * output_between(chain.current, spell, now, horizon)
                wait = rng.standard_exponential()
                if wait < mass:
                    times[k, 0] = lesser(times[k, 0], time_of_output(chain.current, spell, now, horizon, wait / mass))
            if now < times[k, 0] < (times[following, 0] if following >= 0 else math.inf):
                following = k
        place = following
    return infected


@inner
def _log_density(chain: Dense, cascade: Cascade, infected: int) -> float:
    """Of simulating these infections from the root, leaving out their periods."""
    total = 0.0
    for k in range(1, cascade.count):
        exit, hazard = lesser(cascade.times[k, 0], chain.frozen.horizon[cascade.who[k]]), 0.0
        for place in cascade.order[:infected]:
            hazard += cascade.rates[place, k] * output_at(chain.current, cascade.spells[place], exit)
            total -= cascade.rates[place, k] * output_between(chain.current, cascade.spells[place], -math.inf, exit)
        total += math.log(hazard) if cascade.times[k, 0] < math.inf else 0.0
    return total


@inner
def _switch(chain: Dense, cascade: Cascade, place: int, infected: bool, rng: Generator) -> float:
    """Infect or clear one of the pool, unless that is impossible. Gives the change in the log likelihood."""
    who, times = cascade.who[place], cascade.times[place]
    if infected and not add_case(chain, who, times):
        return -math.inf
    return switch(chain, chain.hidden_case[who], times, infected, -math.inf, rng)


@inner
def try_cascade(chain: Dense, cascade: Cascade, plan: Plan, move: int, rng: Generator) -> None:
    study, birth = chain.study, rng.random() < 0.5
    hidden = chain.size - study.fixed
    if birth:
        candidate = draw_candidate(plan, rng)
        draw_times(chain, candidate, rng, cascade.times[0])
    elif hidden:
        case = study.fixed + pick(hidden, rng)
        candidate = study.candidates.place[chain.person[case]]
        copy(chain.times[case], cascade.times[0])
    else:
        return
    later = _gather(chain, cascade, candidate)
    if (later > 0 or chain.hidden_case[cascade.who[0]] >= 0) if birth else later == 0:
        return
    infected = _spread(chain, cascade, birth, rng)
    if infected == 1 or (not birth and infected != later + 1):
        return  # a root alone is left to the simpler move
    proposed = log_proposal(chain, plan, candidate, cascade.times[0]) + _log_density(chain, cascade, infected)
    proposed += math.log(hidden + birth * infected)
    needed = threshold(plan, move, rng, not birth) + (proposed if birth else -proposed)
    # Sources come before their targets, and go after them, so that each state on the way is possible.
    done, gained = 0, 0.0
    while done < infected and needed < math.inf and gained > -math.inf:
        gained += _switch(chain, cascade, cascade.order[done if birth else infected - 1 - done], birth, rng)
        done += gained > -math.inf
    if gained > needed:
        plan.accepted[move] += 1
        return
    for turn in range(done - 1, -1, -1):
        _switch(chain, cascade, cascade.order[turn if birth else infected - 1 - turn], not birth, rng)
