"""Draw contacts and sparks, and judge each when its time comes."""

import math

import numpy as np
from numpy.random import Generator

from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.hazard.output import output_between, set_spell, time_of_output
from ilmkit.engine.hazard.world import SPARK_CURVE
from ilmkit.engine.simulator.queue import FIRST_SPARK, push, push_contact
from ilmkit.engine.simulator.reach import (
    CLOSES,
    CURVE,
    MASS,
    OPENS,
    STRENGTH,
    TARGET,
    THRESHOLD,
    reach,
    reach_in_group,
)
from ilmkit.engine.simulator.routes import NO_SOURCE, Routes, unit_of
from ilmkit.engine.simulator.sizes import share_of_headroom
from ilmkit.engine.simulator.state import Disease, Epidemic, horizon_of, susceptible_after
from ilmkit.engine.simulator.timing import contact_time

EVERY_ROUTE = -1


@inline
def _set_spell(routes: Routes, epidemic: Epidemic, case: int, now: float) -> None:
    horizon = max(now, horizon_of(routes, epidemic, epidemic.who[case]))
    set_spell(routes.world.course, epidemic.times[case], now, horizon, epidemic.spell)


@inner
def plan_contacts(
    routes: Routes, epidemic: Epidemic, case: int, now: float, stay: int, strength: float, rng: Generator
) -> None:
    """The case's first contact on each link from now on: by EVERY_ROUTE, or from one `stay` at this `strength`."""
    source, reached, spell, at_risk = epidemic.who[case], epidemic.reached, epidemic.spell, epidemic.at_risk
    _set_spell(routes, epidemic, case, now)
    if not routes.transmissibility[source] * output_between(routes.factors, spell, now, math.inf) > 0:
        return
    own_risk, at_risk[source], reached.count = at_risk[source], 0.0, 0
    if stay == EVERY_ROUTE:
        reach(routes, at_risk, source, spell, epidemic.headroom, reached, rng)
    else:
        reach_in_group(routes, at_risk, stay, spell, strength, reached, rng)
    at_risk[source] = own_risk
    for row in range(reached.count):
        hit = reached.hits[row]
        target, curve = int(hit[TARGET]), int(hit[CURVE])
        if unit_of(routes, target) != unit_of(routes, source):
            continue
        if routes.steady:
            time = time_of_output(routes.factors, spell, now, math.inf, hit[THRESHOLD] / hit[MASS])
        else:
            threshold = hit[THRESHOLD] / (hit[STRENGTH] * routes.most_risk)
            time = contact_time(routes, source, spell, target, curve, hit[OPENS], hit[CLOSES], threshold)
        if time < epidemic.soonest[target]:
            if epidemic.contacts_hold:
                epidemic.soonest[target] = time
            push_contact(epidemic.queue, time, case, target, curve, hit[STRENGTH], routes.most_risk, hit[CLOSES])


@inner
def plan_first_spark(disease: Disease, epidemic: Epidemic, now: float, rng: Generator) -> None:
    """Under the bound everyone has the same spark, so first sparks go to everyone in turn, in random order."""
    count = epidemic.unsparked_count
    if disease.spark == 0 or count == 0:
        return
    time = max(now + rng.standard_exponential() / (disease.spark * count), np.nextafter(now, math.inf))
    place = int(rng.random() * count)
    if time <= epidemic.until:
        push(epidemic.queue, time, FIRST_SPARK, NO_SOURCE, epidemic.unsparked[place])
    epidemic.unsparked[place] = epidemic.unsparked[count - 1]
    epidemic.unsparked_count -= 1


@inner
def settle_first_spark(disease: Disease, epidemic: Epidemic, target: int, now: float) -> None:
    """The bound has reached the target's threshold. Its own spark does so now, or later."""
    routes = disease.routes
    if susceptible_after(routes, epidemic, target) == math.inf:
        return
    start, threshold = epidemic.starts[unit_of(routes, target)], disease.spark * (now - epidemic.start)
    horizon, risk = horizon_of(routes, epidemic, target), routes.most_risk
    time = contact_time(routes, NO_SOURCE, epidemic.spell, target, SPARK_CURVE, start, horizon, threshold / risk)
    if time < math.inf:
        push_contact(epidemic.queue, max(time, now), NO_SOURCE, target, SPARK_CURVE, 1.0, risk, math.inf)


@inline
def _unprotected(epidemic: Epidemic, case: int, target: int, time: float) -> float:
    """A vaccine does nothing against sparks."""
    return float(epidemic.protection[target]) if case != NO_SOURCE and epidemic.vaccinated[target] < time else 1.0


@inner
def infects(
    routes: Routes, epidemic: Epidemic, case: int, target: int, curve: int, risk: float, time: float, rng: Generator
) -> bool:
    """Whether a contact that was drawn under the bound `risk` is real, and finds its target susceptible."""
    if time <= susceptible_after(routes, epidemic, target):
        return False
    if epidemic.contacts_hold:
        return True
    chance = _unprotected(epidemic, case, target, time) * share_of_headroom(routes, epidemic, curve, time)
    chance *= routes.factors.again if epidemic.case_of[target] >= 0 else 1.0
    return bool(chance >= risk or rng.random() * risk < chance)


@inner
def plan_next_contact(
    routes: Routes,
    epidemic: Epidemic,
    case: int,
    target: int,
    curve: int,
    strength: float,
    closes: float,
    now: float,
    rng: Generator,
) -> None:
    """On a link whose last contact is past, from when its target can next be infected."""
    low = max(now, susceptible_after(routes, epidemic, target))
    if low == math.inf:
        return
    risk = routes.factors.again if epidemic.case_of[target] >= 0 else routes.most_risk
    risk *= _unprotected(epidemic, case, target, now)
    source, threshold = NO_SOURCE, rng.standard_exponential() / (strength * risk)
    if case != NO_SOURCE:
        source = epidemic.who[case]
        _set_spell(routes, epidemic, case, now)
    high = min(closes, horizon_of(routes, epidemic, target))
    time = contact_time(routes, source, epidemic.spell, target, curve, low, high, threshold)
    if time < math.inf:
        push_contact(epidemic.queue, time, case, target, curve, strength, risk, closes)
