"""The loop over events."""

import math

import numpy as np
from numpy.random import Generator

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.compiler.jit import entry, inline, inner
from ilmkit.engine.compiler.vector import clamp, copy, fill
from ilmkit.engine.simulator.control import apply_ring, plan_rings
from ilmkit.engine.simulator.periods import draw_period
from ilmkit.engine.simulator.queue import CARRY_ON, CONTACT, PROTECTED_CONTACT, RING, SPARK, pop, push
from ilmkit.engine.simulator.reach import reach
from ilmkit.engine.simulator.state import NO_SOURCE, Disease, Epidemic, Rings

# Why `advance` returned.
OVER, AT_LIMIT, BUSY, QUEUE_FULL, KERNEL_FAILED = range(5)
_EVENTS_PER_CALL = 2000  # so that Python hears Ctrl-C

Spell = tuple[float, float, float]


@inner
def _add_case(disease: Disease, epidemic: Epidemic, who: int, floor: float, rng: Generator) -> int:
    """Enter the case whose times are in the next row. Infinite ones are drawn, the first to come after `floor`."""
    case = epidemic.cases
    epidemic.cases += 1
    epidemic.who[case], epidemic.source[case] = who, NO_SOURCE
    epidemic.case_of[who], epidemic.at_risk[who] = case, 0.0
    times = epidemic.times[case]
    for event in range(1, len(times)):
        if times[event] == math.inf:
            lasted = max(0.0, floor - times[event - 1])
            times[event] = times[event - 1] + draw_period(disease.periods[event - 1], lasted, rng)
            floor = -math.inf
    return case


@inline
def _time_of(epidemic: Epidemic, case: int, column: int) -> float:
    return float(epidemic.times[case, column]) if column < epidemic.times.shape[1] else math.inf


@inner
def _spell(disease: Disease, epidemic: Epidemic, case: int, now: float) -> Spell:
    """When the case's infectiousness starts, changes and stops, from now to the end of the run or a known cull."""
    horizon = max(now, min(epidemic.until, epidemic.culled[epidemic.who[case]]))
    return (
        clamp(_time_of(epidemic, case, disease.onset), now, horizon),
        clamp(_time_of(epidemic, case, disease.notice), now, horizon),
        clamp(_time_of(epidemic, case, disease.stop), now, horizon),
    )


@inline
def _weighted_length(spell: Spell, effect: float) -> float:
    onset, notice, stop = spell
    return (notice - onset) + effect * (stop - notice)


@inner
def _moment(spell: Spell, effect: float, share: float) -> float:
    """When this share of the spell's weighted length has gone by. Rounding must not put it outside the spell."""
    onset, notice, stop = spell
    elapsed = share * _weighted_length(spell, effect)
    if notice > onset and (elapsed <= notice - onset or effect == 0):
        return min(max(onset + elapsed, np.nextafter(onset, math.inf)), notice)
    return min(max(notice + (elapsed - (notice - onset)) / effect, np.nextafter(notice, math.inf)), stop)


@inner
def _plan_contacts(disease: Disease, epidemic: Epidemic, case: int, now: float, rng: Generator) -> None:
    source, reached, effect = epidemic.who[case], epidemic.reached, disease.notification_effect
    spell = _spell(disease, epidemic, case, now)
    length = _weighted_length(spell, effect)
    exposure = length * disease.transmissibility[source]
    if exposure <= 0:
        return
    reach(disease.routes, epidemic.at_risk, source, exposure, reached, rng)
    for hit in range(reached.count):
        target, time = reached.target[hit], _moment(spell, effect, reached.share[hit])
        if epidemic.contacts_hold:
            if time >= epidemic.soonest[target]:
                continue
            epidemic.soonest[target] = time
        push(epidemic.queue, time, float(CONTACT), case, target, reached.mass[hit] / length)


@inner
def _vaccine_holds(
    disease: Disease, epidemic: Epidemic, case: int, target: int, rate: float, now: float, rng: Generator
) -> bool:
    """Thin a contact drawn at the full rate. If the vaccine stops it, draw the pair's next at the lower rate."""
    protection, effect = epidemic.protection[target], disease.notification_effect
    if rng.random() < protection:
        return False
    spell = _spell(disease, epidemic, case, now)
    mass, threshold = protection * rate * _weighted_length(spell, effect), rng.standard_exponential()
    if threshold < mass:
        push(epidemic.queue, _moment(spell, effect, threshold / mass), float(PROTECTED_CONTACT), case, target, 0.0)
    return True


@inner
def _plan_spark(disease: Disease, epidemic: Epidemic, now: float, rng: Generator) -> None:
    """Only an individual's first spark can matter, so sparks go to everyone in turn, in random order."""
    count = epidemic.unsparked_count
    if disease.spark == 0 or count == 0:
        return
    time = max(now + rng.standard_exponential() / (disease.spark * count), np.nextafter(now, math.inf))
    place = int(rng.random() * count)
    if time <= epidemic.until:
        push(epidemic.queue, time, float(SPARK), count, epidemic.unsparked[place], 0.0)
    epidemic.unsparked[place] = epidemic.unsparked[count - 1]
    epidemic.unsparked_count -= 1


@inline
def _is_susceptible(epidemic: Epidemic, who: int, time: float) -> bool:
    return bool(epidemic.case_of[who] < 0 and time < epidemic.culled[who])


@inner
def _has_died_out(disease: Disease, epidemic: Epidemic, time: float) -> bool:
    """Whether every case was removed or culled before `time`."""
    while epidemic.oldest < epidemic.cases:
        case = epidemic.oldest
        if min(_time_of(epidemic, case, disease.stop), epidemic.culled[epidemic.who[case]]) >= time:
            return False
        epidemic.oldest += 1
    return True


@inner
def _next_event(disease: Disease, rings: Rings, epidemic: Epidemic, rng: Generator) -> None:
    time, kind, case, other, rate = pop(epidemic.queue)
    if kind == RING:
        apply_ring(disease, rings, epidemic, case, other, time, rng)
        return
    if kind != CARRY_ON:
        if kind == SPARK:
            _plan_spark(disease, epidemic, time, rng)
        if not _is_susceptible(epidemic, other, time):
            return
        source = NO_SOURCE if kind == SPARK else epidemic.who[case]
        if kind != SPARK and not epidemic.contacts_hold:
            if epidemic.culled[source] < time:
                return
            vaccinated = kind == CONTACT and epidemic.vaccinated[other] < time
            if vaccinated and _vaccine_holds(disease, epidemic, case, other, rate, time, rng):
                return
        fill(math.inf, epidemic.times[epidemic.cases])
        epidemic.times[epidemic.cases, 0] = time
        case = _add_case(disease, epidemic, other, time, rng)
        epidemic.source[case] = source
    plan_rings(rings, epidemic, case, rng)
    _plan_contacts(disease, epidemic, case, time, rng)


@entry
def begin(disease: Disease, epidemic: Epidemic, who: Ints, times: Floats, floors: Floats, rng: Generator) -> None:
    """Clear the state, and enter the first cases. Their infinite times are drawn, the first to come after `floors`."""
    epidemic.cases = epidemic.oldest = epidemic.queue.size = 0
    copy(disease.routes.susceptibility, epidemic.at_risk)
    fill(math.inf, epidemic.soonest)
    fill(math.inf, epidemic.culled)
    fill(math.inf, epidemic.vaccinated)
    case_of, unsparked = epidemic.case_of, epidemic.unsparked
    for row in range(len(case_of)):
        case_of[row], unsparked[row] = -1, row
    epidemic.unsparked_count = len(unsparked)
    for case in range(len(who)):
        copy(times[case], epidemic.times[case])
        _add_case(disease, epidemic, who[case], floors[case], rng)
        push(epidemic.queue, epidemic.start, float(CARRY_ON), case, case, 0.0)
    _plan_spark(disease, epidemic, epidemic.start, rng)


@entry
def advance(disease: Disease, rings: Rings, epidemic: Epidemic, limit: float, rng: Generator) -> int:
    """Play the events up to and including the time `limit`, or stop early and say why."""
    queue = epidemic.queue
    room_for_one_event = len(epidemic.reached.target) + len(rings.action) + 2
    for _ in range(_EVENTS_PER_CALL):
        due = queue.entries[0, 0] if queue.size else math.inf
        time = min(due, limit)
        if time == math.inf or (epidemic.until == math.inf and _has_died_out(disease, epidemic, time)):
            return OVER
        if due > limit:
            return AT_LIMIT
        if queue.size + room_for_one_event > len(queue.entries):
            return QUEUE_FULL
        _next_event(disease, rings, epidemic, rng)
        if epidemic.reached.failed:
            return KERNEL_FAILED
    return BUSY
