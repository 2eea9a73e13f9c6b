"""Culling and vaccination."""

import math

import numpy as np
from numpy.random import Generator

from ilmkit._arrays import Ints
from ilmkit.engine.compiler.jit import entry, inner
from ilmkit.engine.hazard.tree import ring
from ilmkit.engine.simulator.periods import draw_period
from ilmkit.engine.simulator.queue import RING, push
from ilmkit.engine.simulator.state import CULL, VACCINATE, Disease, Epidemic, Rings


@inner
def _act(disease: Disease, epidemic: Epidemic, action: int, who: int, time: float, protection: float) -> None:
    """Nothing is done to those already culled or removed, and only susceptibles are vaccinated, once."""
    case = epidemic.case_of[who]
    if epidemic.culled[who] <= time or (case >= 0 and action != CULL):
        return
    if case >= 0 and disease.stop < epidemic.times.shape[1] and epidemic.times[case, disease.stop] <= time:
        return
    if action != VACCINATE:
        epidemic.culled[who], epidemic.at_risk[who] = time, 0.0
    elif epidemic.vaccinated[who] == math.inf:
        epidemic.vaccinated[who], epidemic.protection[who] = time, protection


@entry
def act_on(disease: Disease, epidemic: Epidemic, action: int, rows: Ints, time: float, protection: float) -> None:
    for who in rows:
        _act(disease, epidemic, action, who, time, protection)


@inner
def _next_check(start: float, every: float, time: float) -> float:
    """The first of start + every, start + 2 * every, ... that is not before `time`, give or take rounding."""
    count: float = max(1.0, np.ceil((time - start) / every - 1e-9))
    return max(time, start + count * every)


@inner
def plan_rings(rings: Rings, epidemic: Epidemic, case: int, rng: Generator) -> None:
    """Queue the rings that the case will set off. Events from before the run set off none."""
    for rule in range(len(rings.action)):
        time = epidemic.times[case, rings.trigger[rule]]
        if time < epidemic.start:
            continue
        time += draw_period(rings.delay[rule], 0.0, rng)
        if rings.every[rule] > 0:
            time = _next_check(epidemic.start, rings.every[rule], time)
        if time <= epidemic.until:
            push(epidemic.queue, time, float(RING), case, rule, 0.0)


@inner
def apply_ring(
    disease: Disease, rings: Rings, epidemic: Epidemic, case: int, rule: int, time: float, rng: Generator
) -> None:
    centre, members = epidemic.who[case], epidemic.reached.others
    if epidemic.culled[centre] < epidemic.times[case, rings.trigger[rule]]:
        return  # the trigger never happened
    count = ring(disease.routes.tree, disease.routes.places, centre, rings.radius[rule], members)
    for who in members[:count]:
        if rings.success[rule] == 1 or rng.random() < rings.success[rule]:
            _act(disease, epidemic, rings.action[rule], who, time, rings.protection[rule])
