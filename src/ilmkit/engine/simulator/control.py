"""Culling and vaccination."""

import math

import numpy as np
from numpy.random import Generator

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.compiler.jit import entry, inner
from ilmkit.engine.hazard.distributions import draw_length, set_parameters
from ilmkit.engine.hazard.tree import ring
from ilmkit.engine.hazard.world import span_at
from ilmkit.engine.simulator.queue import RING, push
from ilmkit.engine.simulator.routes import Routes, unit_of
from ilmkit.engine.simulator.sizes import plan_gaps
from ilmkit.engine.simulator.state import (
    CULL,
    CULL_SUSCEPTIBLE,
    VACCINATE,
    Epidemic,
    Rings,
    horizon_of,
    susceptible_after,
    time_of,
)


@entry
def set_delay(law: Floats, first: float, second: float) -> None:
    set_parameters(law, first, second)


@inner
def _act(routes: Routes, epidemic: Epidemic, action: int, who: int, time: float, protection: float) -> None:
    """Nothing is done to the culled or the absent, or outside their unit's run. No one is vaccinated twice."""
    world, case, unit = routes.world, epidemic.case_of[who], unit_of(routes, who)
    if epidemic.culled[who] <= time or not epidemic.starts[unit] <= time <= epidemic.ends[unit]:
        return
    if not world.spans.present[span_at(world, who, time, True)]:
        return
    if action != CULL and action != VACCINATE and susceptible_after(routes, epidemic, who) > time:
        return
    if action != CULL and action != CULL_SUSCEPTIBLE:
        if epidemic.vaccinated[who] == math.inf:
            epidemic.vaccinated[who], epidemic.protection[who] = time, protection
    elif case < 0 or world.course.back >= 0 or time_of(epidemic, case, world.course.removal) > time:
        epidemic.culled[who], epidemic.at_risk[who] = time, 0.0
        plan_gaps(routes, epidemic, who)


@entry
def act_on(routes: Routes, epidemic: Epidemic, action: int, rows: Ints, time: float, protection: float) -> None:
    for who in rows:
        _act(routes, epidemic, action, who, time, protection)


@inner
def _next_check(start: float, every: float, time: float) -> float:
    """The first of start + every, start + 2 * every, ... that is not before `time`, give or take rounding."""
    count: float = max(1.0, np.ceil((time - start) / every - 1e-9))
    return max(time, start + count * every)


@inner
def plan_rings(routes: Routes, rings: Rings, epidemic: Epidemic, case: int, rng: Generator) -> None:
    """Queue the rings that the case will set off, and those that it has set off and that are still due."""
    for rule in range(len(rings.action) if epidemic.reported[case] else 0):
        unit, trigger = unit_of(routes, epidemic.who[case]), epidemic.times[case, rings.trigger[rule]]
        start, time = epidemic.starts[unit], trigger + draw_length(rings.delay[rule], 0.0, rng)
        if trigger < start and time <= start:
            continue
        if rings.every[rule] > 0:
            time = _next_check(start, rings.every[rule], time)
        if time <= epidemic.ends[unit]:
            push(epidemic.queue, time, RING, case, rule)


@inner
def apply_ring(
    routes: Routes, rings: Rings, epidemic: Epidemic, case: int, rule: int, time: float, rng: Generator
) -> None:
    centre, members = epidemic.who[case], epidemic.reached.others
    if horizon_of(routes, epidemic, centre) < epidemic.times[case, rings.trigger[rule]]:
        return  # the trigger never happened
    count = ring(routes.tree, routes.places, centre, rings.radius[rule], members)
    for who in members[:count]:
        if unit_of(routes, who) != unit_of(routes, centre):
            continue
        if rings.success[rule] == 1 or rng.random() < rings.success[rule]:
            _act(routes, epidemic, rings.action[rule], who, time, rings.protection[rule])
