"""Groups that are weighted by size, which the run's culls make smaller.

A group's curve counts everyone who would be present with no culls. Each cull leaves a *gap*, and the gaps raise the
rate of every pair. Contacts are drawn with headroom for that, and thinned. When the headroom runs out it is doubled,
and each source in the group is topped up with the contacts that the difference brings.
"""

import math

import numpy as np

from ilmkit.engine.compiler.jit import inner
from ilmkit.engine.hazard.world import step_at
from ilmkit.engine.simulator.queue import CLOSES, GAP_CLOSES, GAP_OPENS, STRENGTH, TOP_UP, push
from ilmkit.engine.simulator.routes import Routes
from ilmkit.engine.simulator.state import Epidemic, horizon_of, time_of


@inner
def _gain(routes: Routes, curve: int, size: float, gaps: float) -> float:
    """What the gaps multiply a pair's rate by. A pair is two members at least."""
    size = max(size, gaps + 2)
    return math.exp(routes.factors.values[routes.world.curves.size_power[curve]] * math.log(size / (size - gaps)))


@inner
def share_of_headroom(routes: Routes, epidemic: Epidemic, curve: int, time: float) -> float:
    """The chance that a contact on this curve is real."""
    if epidemic.gaps[curve] == 0:
        return float(1 / epidemic.headroom[curve])
    size = math.exp(routes.world.curves.log_size[step_at(routes.world, curve, time, False)])
    return float(_gain(routes, curve, size, epidemic.gaps[curve]) / epidemic.headroom[curve])


@inner
def plan_gaps(routes: Routes, epidemic: Epidemic, who: int) -> None:
    """For one whose cull has just become known."""
    stays, culled = routes.stays, epidemic.culled[who]
    for stay in stays.own[stays.first_own[who] : stays.first_own[who + 1]]:
        # Only a case whose contacts have been drawn may be topped up, and the first are drawn at the start.
        start = np.nextafter(epidemic.starts[routes.units.unit[who]], math.inf)
        opens = max(culled, stays.opens[stay], start)
        if routes.world.curves.size_power[stays.curve[stays.group[stay]]] >= 0 and opens < stays.closes[stay]:
            row = push(epidemic.queue, opens, GAP_OPENS, 0, stay)
            epidemic.queue.entries[row, CLOSES] = culled


@inner
def open_gap(routes: Routes, epidemic: Epidemic, stay: int, culled: float, now: float) -> None:
    stays = routes.stays
    if epidemic.culled[stays.who[stay]] != culled:
        return  # it was culled sooner
    group = stays.group[stay]
    curve = stays.curve[group]
    epidemic.gaps[curve] += 1
    if stays.closes[stay] < math.inf:
        push(epidemic.queue, stays.closes[stay], GAP_CLOSES, 0, stay)
    needed, headroom = _gain(routes, curve, stays.smallest[group], epidemic.gaps[curve]), epidemic.headroom[curve]
    if needed <= headroom:
        return
    epidemic.headroom[curve] = max(needed, 2 * headroom)
    for other in range(stays.first_stay[stays.first_place[group]], stays.first_stay[stays.first_place[group + 1]]):
        who = stays.who[other]
        case = epidemic.case_of[who]
        if case >= 0:
            stop = min(time_of(epidemic, case, routes.world.course.removal), horizon_of(routes, epidemic, who))
            if min(stop, stays.closes[other]) > now:
                row = push(epidemic.queue, now, TOP_UP, case, other)
                epidemic.queue.entries[row, STRENGTH] = epidemic.headroom[curve] - headroom


@inner
def close_gap(routes: Routes, epidemic: Epidemic, stay: int) -> None:
    epidemic.gaps[routes.stays.curve[routes.stays.group[stay]]] -= 1
