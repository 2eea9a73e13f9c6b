"""The loop over events."""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.compiler.jit import entry, inner
from ilmkit.engine.compiler.vector import copy, fill
from ilmkit.engine.hazard.distributions import draw_length
from ilmkit.engine.hazard.world import period_scale
from ilmkit.engine.simulator import queue as entries
from ilmkit.engine.simulator.contacts import (
    EVERY_ROUTE,
    infects,
    plan_contacts,
    plan_first_spark,
    plan_next_contact,
    settle_first_spark,
)
from ilmkit.engine.simulator.control import apply_ring, plan_rings
from ilmkit.engine.simulator.queue import pop, push
from ilmkit.engine.simulator.routes import ARRIVED, NO_SOURCE, Routes, unit_of
from ilmkit.engine.simulator.sizes import close_gap, open_gap, plan_gaps
from ilmkit.engine.simulator.state import Disease, Epidemic, Rings, horizon_of, susceptible_after, time_of

# Why `advance` returned.
OVER, AT_LIMIT, BUSY, QUEUE_FULL, CASES_FULL, KERNEL_FAILED = range(6)
_EVENTS_PER_CALL = 2000  # so that Python hears Ctrl-C


@inner
def _add_case(routes: Routes, epidemic: Epidemic, who: int, floor: float, reporting: float, rng: Generator) -> int:
    """Enter the case whose times are in the next row. Infinite ones are drawn, the first to come after `floor`."""
    case, latest, factors = epidemic.cases, epidemic.case_of[who], routes.factors
    times = epidemic.times[case]
    epidemic.cases += 1
    epidemic.who[case], epidemic.source[case] = who, NO_SOURCE
    if latest < 0 or epidemic.times[latest, 0] <= times[0]:
        epidemic.case_of[who] = case
    if routes.world.course.back < 0:
        epidemic.at_risk[who] = 0.0
    for period in range(len(times) - 1):
        if times[period + 1] == math.inf:
            scale = period_scale(routes.world, factors, period, who, times[period])
            lasted = max(0.0, floor - times[period]) / scale
            times[period + 1] = times[period] + scale * draw_length(factors.laws[period], lasted, rng)
            floor = -math.inf
    epidemic.reported[case] = reporting >= 1 or rng.random() < reporting
    return case


@inner
def _infect(disease: Disease, epidemic: Epidemic, who: int, source: int, time: float, rng: Generator) -> int:
    fill(math.inf, epidemic.times[epidemic.cases])
    epidemic.times[epidemic.cases, 0] = time
    case = _add_case(disease.routes, epidemic, who, time, disease.reporting, rng)
    epidemic.source[case] = source
    return case


@inner
def _make_contact(disease: Disease, epidemic: Epidemic, entry: Floats, time: float, rng: Generator) -> int:
    """Returns the new case, or -1."""
    routes, case, target = disease.routes, int(entry[entries.CASE]), int(entry[entries.OTHER])
    curve, strength, closes = int(entry[entries.CURVE]), entry[entries.STRENGTH], entry[entries.CLOSES]
    if susceptible_after(routes, epidemic, target) == math.inf or epidemic.culled[target] <= time:
        return -1
    source = NO_SOURCE if case == NO_SOURCE else epidemic.who[case]
    if not epidemic.contacts_hold and source != NO_SOURCE and epidemic.culled[source] < time:
        return -1
    infected = infects(routes, epidemic, case, target, curve, entry[entries.RISK], time, rng)
    new = _infect(disease, epidemic, target, source, time, rng) if infected else -1
    plan_next_contact(routes, epidemic, case, target, curve, strength, closes, time, rng)
    return new


@inner
def _next_event(disease: Disease, rings: Rings, epidemic: Epidemic, rng: Generator) -> None:
    time, row = pop(epidemic.queue)
    routes, entry, new = disease.routes, epidemic.queue.entries[row], -1
    kind, case, other = int(entry[entries.KIND]), int(entry[entries.CASE]), int(entry[entries.OTHER])
    if kind == entries.CONTACT:
        new = _make_contact(disease, epidemic, entry, time, rng)
    elif kind == entries.FIRST_SPARK:
        plan_first_spark(disease, epidemic, time, rng)
        settle_first_spark(disease, epidemic, other, time)
    elif kind == entries.ARRIVAL:
        if susceptible_after(routes, epidemic, other) <= time < epidemic.culled[other]:
            new = _infect(disease, epidemic, other, ARRIVED, time, rng)
    elif kind == entries.CARRY_ON:
        new = case
    elif kind == entries.RING:
        apply_ring(routes, rings, epidemic, case, other, time, rng)
    elif kind == entries.GAP_OPENS:
        open_gap(routes, epidemic, other, entry[entries.CLOSES], time)
    elif kind == entries.GAP_CLOSES:
        close_gap(routes, epidemic, other)
    else:
        plan_contacts(routes, epidemic, case, time, other, entry[entries.STRENGTH], rng)
    if new >= 0:
        plan_rings(routes, rings, epidemic, new, rng)
        plan_contacts(routes, epidemic, new, time, EVERY_ROUTE, 1.0, rng)


@inner
def _has_died_out(routes: Routes, epidemic: Epidemic, time: float) -> bool:
    """Whether every case was removed or culled before `time`. With no removal, whether nothing is left to happen."""
    removal = routes.world.course.removal
    if time <= epidemic.not_before:
        return False
    if removal < 0:
        return epidemic.queue.size == 0
    while epidemic.oldest < epidemic.cases:
        case = epidemic.oldest
        if min(time_of(epidemic, case, removal), horizon_of(routes, epidemic, epidemic.who[case])) >= time:
            return False
        epidemic.oldest += 1
    return True


@entry
def begin(
    disease: Disease, epidemic: Epidemic, who: Ints, times: Floats, floors: Floats, reporting: Floats, rng: Generator
) -> None:
    """Clear the state, and enter the first cases. Their infinite times are drawn, the first to come after `floors`."""
    routes = disease.routes
    epidemic.cases = epidemic.oldest = epidemic.queue.size = epidemic.queue.used = 0
    copy(routes.susceptibility, epidemic.at_risk)
    fill(math.inf, epidemic.soonest)
    fill(math.inf, epidemic.culled)
    fill(math.inf, epidemic.vaccinated)
    fill(0.0, epidemic.gaps)
    fill(1.0, epidemic.headroom)
    case_of, unsparked = epidemic.case_of, epidemic.unsparked
    for row in range(len(case_of)):
        case_of[row], unsparked[row] = -1, row
    epidemic.unsparked_count = len(unsparked)
    for case in range(len(who)):
        copy(times[case], epidemic.times[case])
        _add_case(routes, epidemic, who[case], floors[case], reporting[case], rng)
        push(epidemic.queue, epidemic.starts[unit_of(routes, who[case])], entries.CARRY_ON, case, case)
    plan_first_spark(disease, epidemic, epidemic.start, rng)


@entry
def schedule(routes: Routes, epidemic: Epidemic, culled: Ints, imported: Ints, arrivals: Floats) -> None:
    """Queue what follows from the culls that a run starts with, and the arrivals that bring an infection."""
    for who in culled:
        plan_gaps(routes, epidemic, who)
    for place in range(len(imported)):
        push(epidemic.queue, arrivals[place], entries.ARRIVAL, NO_SOURCE, imported[place])


@entry
def advance(disease: Disease, rings: Rings, epidemic: Epidemic, limit: float, rng: Generator) -> int:
    """Play the events up to and including the time `limit`, or stop early and say why."""
    queue = epidemic.queue
    for _ in range(_EVENTS_PER_CALL):
        due = queue.due[0] if queue.size else math.inf
        time = min(due, limit)
        if time == math.inf or (epidemic.until == math.inf and _has_died_out(disease.routes, epidemic, time)):
            return OVER
        if due > limit:
            return AT_LIMIT
        if queue.size + epidemic.room > len(queue.due):
            return QUEUE_FULL
        if epidemic.cases == len(epidemic.who):
            return CASES_FULL
        _next_event(disease, rings, epidemic, rng)
        if epidemic.reached.failed:
            return KERNEL_FAILED
    return BUSY
