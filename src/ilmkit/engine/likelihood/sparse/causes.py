"""Draw the cause of an infection: its close sources and sparks together, or one distant source.

Each cause has an exponential clock at its rate, and the first to ring is the one.
"""

import math

from numpy.random import Generator

from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import greater, lesser, unsigned
from ilmkit.engine.hazard.output import ONSET, STOP, stage_weight
from ilmkit.engine.hazard.tree import node_after
from ilmkit.engine.hazard.world import SUSCEPTIBILITY, TRANSMISSIBILITY, step_at
from ilmkit.engine.likelihood.sparse.contacts import add_contact, emitted, gap_between, own_value, taken
from ilmkit.engine.likelihood.sparse.rings import ceiling, extent, leaf_range, squared_between
from ilmkit.engine.likelihood.sparse.state import Sparse

_FIRST_VISITS, _GROWTH = 4.0, 2.0  # the sources that a search may expect to visit at first, and then so many times more


@inner
def _rate(chain: Sparse, route: int, source: int, target: int, time: float) -> float:
    """Without the curve's height; 0 unless they are a distant pair."""
    squared = squared_between(chain.setting.distant, route, source, target)
    if not (squared == 0 or (squared > 0 and chain.setting.distant.spatial[route])):
        return 0.0
    output = emitted(chain, chain.current, chain.strengths, source, time)
    gap = gap_between(chain, route, source, target) if output > 0 else math.nan
    return output * taken(chain, chain.current, chain.strengths, gap, target, time) if output > 0 else 0.0


@inline
def _may_be_infectious(chain: Sparse, who: int, time: float) -> bool:
    return bool((chain.infections.first_time[unsigned(who)] < time) & (time <= chain.last_stop[unsigned(who)]))


@inline
def _height(chain: Sparse, route: int, who: int, time: float) -> float:
    curve = chain.setting.distant.curve[route, who]
    return float(chain.current.height[step_at(chain.study.world, curve, time, False)]) if curve >= 0 else 0.0


@inner
def scan_distant(chain: Sparse, case: int, wanted: float) -> float:
    """A case's hazard from distant sources, one by one. The one at which the sum passes `wanted` becomes its cause."""
    who, time, spells, total = chain.person[case], chain.times[case, 0], chain.infections.spells, 0.0
    for route in range(len(chain.setting.distant.route)):
        height = _height(chain, route, who, time)
        for other in range(chain.size if height > 0 else 0):
            if spells[other, ONSET] < time <= spells[other, STOP] and chain.infected[other]:
                total += height * _rate(chain, route, chain.person[other], who, time)
                if total > wanted:
                    chain.cause[case] = add_contact(chain, route, chain.person[other], who, time, -1)
                    return total
    return total


@inner
def mark_sources(chain: Sparse, marking: bool) -> None:
    """Give each node a bound on its sources' output, or clear those again."""
    distant, contacts, spans = chain.setting.distant, chain.contacts, chain.study.world.spans
    for case in range(chain.size):
        who, spell, most = chain.person[case], chain.infections.spells[case], 0.0
        for span in range(spans.first[who], spans.first[who + 1]):
            most = greater(most, chain.strengths.own[TRANSMISSIBILITY, spans.pattern[span]])
        most *= greater(stage_weight(chain.current, ONSET), stage_weight(chain.current, ONSET + 1))
        for route in range(len(distant.route)):
            output, earliest, latest, node = (
                contacts.output[route],
                contacts.earliest[route],
                contacts.latest[route],
                distant.leaf[route, who],
            )
            while node and marking:
                output[node], contacts.radius[route, node] = (
                    output[node] + most,
                    lesser(contacts.radius[route, node], distant.radius[route, who]),
                )
                earliest[node], latest[node] = lesser(earliest[node], spell[ONSET]), greater(latest[node], spell[STOP])
                node >>= 1
            while node and earliest[node] < math.inf:
                output[node], earliest[node], latest[node] = 0.0, math.inf, -math.inf
                contacts.radius[route, node] = math.inf
                node >>= 1


@inner
def _first_ring(chain: Sparse, who: int, time: float, soonest: float, rng: Generator) -> tuple[float, int, int]:
    """When the first distant clock rings, if before `soonest`, with its source and route; else the source is -1.

    The tree passes over all sources whose clocks cannot ring first.
    """
    distant, contacts, source, by = chain.setting.distant, chain.contacts, -1, -1
    own = own_value(chain, chain.strengths, SUSCEPTIBILITY, who, time)
    for route in range(len(distant.route)):
        height, rings = _height(chain, route, who, time), chain.strengths.ring[route]
        output, earliest, latest = contacts.output[route], contacts.earliest[route], contacts.latest[route]
        node, step = int(height * own > 0), rng.standard_exponential()
        while node:
            mass = 0.0
            if earliest[node] < time <= latest[node]:
                gap = greater(extent(distant, route, who, node)[0], contacts.radius[route, node] * distant.is_case[who])
                mass = height * own * output[node] * ceiling(distant, rings, gap)
                mass = mass * soonest if mass > 0 else 0.0
            cleared = step >= mass
            if not cleared and node < distant.leaves:
                node *= 2
                continue
            first, last = leaf_range(distant, node) if not cleared else (0, 0)
            for other in distant.member[route, first:last]:
                rate = height * _rate(chain, route, other, who, time) if _may_be_infectious(chain, other, time) else 0.0
                if rate > 0 and step < rate * soonest:
                    soonest, source, by, step = step / rate, other, route, rng.standard_exponential()
                elif rate > 0:
                    step -= rate * soonest
            step = step - mass if cleared and node & 1 == 0 else rng.standard_exponential()
            node = node_after(node)
    return soonest, source, by


@inline
def _most_from_groups(chain: Sparse, who: int, time: float) -> float:
    """The hazard from the routes that ignore distance, if all their cases were infectious at once."""
    distant, most = chain.setting.distant, 0.0
    for route in range(len(distant.route)):
        if not distant.spatial[route]:
            bound = ceiling(distant, chain.strengths.ring[route], 0.0)
            most += _height(chain, route, who, time) * chain.contacts.output[route, 1] * bound
    return most * own_value(chain, chain.strengths, SUSCEPTIBILITY, who, time)


@inner
def draw_cause(chain: Sparse, case: int, close: float, rng: Generator) -> float:
    """`close` is the hazard from the other causes. Gives an unbiased estimate of the whole log hazard: at rate h,
    E log(time) is a constant less log h."""
    who, time = chain.person[case], chain.times[case, 0]
    if chain.current.profiled:  # nothing bounds its density
        total = close + scan_distant(chain, case, math.inf)
        wanted = rng.random() * total - close
        if wanted >= 0:
            scan_distant(chain, case, wanted)
        return math.log(total)
    # A search costs more the longer it listens, and clocks have no memory, so it listens for ever longer stretches.
    unit_ring, most = rng.standard_exponential(), _most_from_groups(chain, who, time)
    limit, passed, visits, source = unit_ring / close, 0.0, _FIRST_VISITS, -1
    while source < 0 and passed < limit:
        until = lesser(visits / most, limit) if visits < _GROWTH * chain.size else limit
        ring, source, route = _first_ring(chain, who, time, until - passed, rng)
        passed, visits = passed + ring if source >= 0 else until, visits * _GROWTH
        if source >= 0:
            chain.cause[case] = add_contact(chain, route, source, who, time, -1)
    return math.log(unit_ring / passed)
