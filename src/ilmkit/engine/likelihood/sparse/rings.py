"""The bound on the rates of distant pairs: its total for each source, and the wasted contacts drawn under it."""

import math

from numpy.random import Generator

from ilmkit._arrays import Floats
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.compiler.vector import bits, copy, dot, fill, greater, lesser
from ilmkit.engine.hazard.output import ONSET, STOP, output_between, time_of_output
from ilmkit.engine.hazard.pair import exposure_between
from ilmkit.engine.hazard.tree import node_after
from ilmkit.engine.hazard.world import TRANSMISSIBILITY, Factors, span_at, step_at
from ilmkit.engine.likelihood.sparse.contacts import add_contact, gap_between, wasted
from ilmkit.engine.likelihood.sparse.state import Distant, Sparse, Strengths

RING_SHIFT = 50  # eight rings to each doubling of distance
_SMALL = 0.3**2  # a node whose diagonal is this small against its gap, both squared, is counted whole in one ring


@inline
def ring_of(distant: Distant, squared: float) -> int:
    """Distance 0 has ring 0 to itself."""
    return (
        min(max((bits(squared) >> RING_SHIFT) - distant.first_ring, 1), len(distant.ring_edges) - 1)
        if squared > 0
        else 0
    )


@inline
def extent(distant: Distant, route: int, who: int, node: int) -> tuple[float, float, float]:
    """The squares of the gap from an individual to a node's box, of the box's diagonal, and of its farthest corner."""
    gap = diagonal = farthest = 0.0
    for axis in range(3):
        x = distant.points[route, who, axis]
        below, above = distant.box[route, node, axis] - x, x - distant.box[route, node, axis + 3]
        gap += greater(greater(below, above), 0.0) ** 2
        diagonal += (below + above) ** 2
        farthest += lesser(below, above) ** 2
    return gap, diagonal, farthest


@inline
def ceiling(distant: Distant, rings: Floats, gap: float) -> float:
    """The most that the bound can be from this squared gap outward."""
    return float(rings[ring_of(distant, gap)]) if gap > 0 else greater(rings[0], rings[1])


@inline
def squared_between(distant: Distant, route: int, source: int, target: int) -> float:
    """NaN if they are not a distant pair."""
    squared = 0.0
    for axis in range(3):
        squared += (distant.points[route, source, axis] - distant.points[route, target, axis]) ** 2
    close = distant.is_case[source] & distant.is_case[target] & (squared <= distant.radius[route, source])
    return math.nan if close or source == target else squared


@inline
def leaf_range(distant: Distant, node: int) -> tuple[int, int]:
    first = (node - distant.leaves) * distant.leaf_size
    return first, min(first + distant.leaf_size, distant.member.shape[1])


@inner
def _pick_within(chain: Sparse, route: int, node: int, left: float) -> int:
    """The member at which the sum of the peaks passes `left`."""
    distant, total = chain.setting.distant, chain.bound.total[route]
    while node < distant.leaves:
        node *= 2
        if left >= total[node] and total[node + 1] > 0:
            left, node = left - total[node], node + 1
    first, last = leaf_range(distant, node)
    while first < last - 1 and left >= chain.bound.peak[distant.member[route, first]]:
        left, first = left - chain.bound.peak[distant.member[route, first]], first + 1
    return int(distant.member[route, first])


@inner
def _walk(chain: Sparse, route: int, who: int, ring: int, left: float) -> int:
    """Give the target in a source's `ring` at which the sum of the peaks passes `left`, or -1 if rounding leaves none.

    With a ring of -1, sum every ring into `contacts.by_ring` instead.
    """
    distant, total, peak, out = (
        chain.setting.distant,
        chain.bound.total[route],
        chain.bound.peak,
        chain.contacts.by_ring,
    )
    node = 1
    while node:
        gap, diagonal, farthest = extent(distant, route, who, node)
        nearest_ring = ring_of(distant, gap)
        if not total[node] > 0 or (ring >= 0 and not nearest_ring <= ring <= ring_of(distant, farthest * (1 + 1e-9))):
            pass
        elif (diagonal <= _SMALL * gap and gap > distant.radius[route, who]) or (
            gap > 0 and not distant.spatial[route]
        ):
            out[nearest_ring] += total[node]
            if nearest_ring == ring and left < total[node]:
                return _pick_within(chain, route, node, left)
            left -= total[node] * (nearest_ring == ring)
        elif node < distant.leaves:
            node *= 2
            continue
        else:
            first, last = leaf_range(distant, node)
            for target in distant.member[route, first:last]:
                squared = squared_between(distant, route, who, target)
                weight, its_ring = peak[target] * (squared >= 0), ring_of(distant, squared)
                out[its_ring] += weight
                left -= weight * (its_ring == ring)
                if left < 0:
                    return int(target)
        node = node_after(node)
    return -1


@inner
def _sum_rings(chain: Sparse, who: int) -> None:
    """Threads share the result. If two make it at once, they write the same numbers."""
    distant, bound = chain.setting.distant, chain.bound
    for route in range(len(distant.route)):
        fill(0.0, chain.contacts.by_ring)
        _walk(chain, route, who, -1, math.inf)
        copy(chain.contacts.by_ring, bound.by_ring[route, distant.source[who]])
    bound.ready[distant.source[who]] = 1


@inner
def set_totals(chain: Sparse, strengths: Strengths, case: int) -> None:
    """A case's bound, summed over its distant targets."""
    distant, who = chain.setting.distant, chain.person[case]
    for route in range(len(distant.route)):
        if not chain.bound.ready[distant.source[who]]:
            _sum_rings(chain, who)
        strengths.total[case, route] = dot(strengths.ring[route], chain.bound.by_ring[route, distant.source[who]])


@inner
def bound_exposure(
    chain: Sparse,
    factors: Factors,
    strengths: Strengths,
    case: int,
    spell: Floats,
    low: float,
    high: float,
    load: Floats,
) -> float:
    """A source's bound in (low, high], summed over its distant targets. `load` is as in `exposure_between`."""
    distant, world, who, total = chain.setting.distant, chain.study.world, chain.person[case], 0.0
    low, high = greater(low, spell[ONSET]), lesser(high, spell[STOP])
    for route in range(len(distant.route) if high > low else 0):
        weight, curve = strengths.total[case, route], distant.curve[route, who]
        span, opens = span_at(world, who, low, True), low
        while opens < high and curve >= 0:
            closes = lesser(world.spans.closes[span], high)
            own = strengths.own[TRANSMISSIBILITY, world.spans.pattern[span]] * world.spans.present[span]
            total += exposure_between(world, factors, spell, curve, opens, closes, weight * own, load)
            span, opens = span + 1, closes
    return total


@inner
def _amount(chain: Sparse, route: int, case: int, wanted: float) -> tuple[float, float]:
    """The integral of a case's output, own transmissibility and curve; and the time at which that reaches `wanted`."""
    world, factors, who, spell = chain.study.world, chain.current, chain.person[case], chain.infections.spells[case]
    low, total, curve = spell[ONSET], 0.0, chain.setting.distant.curve[route, who]
    while low < spell[STOP] and curve >= 0:
        span, step = span_at(world, who, low, True), step_at(world, curve, low, True)
        high = lesser(spell[STOP], lesser(world.spans.closes[span], world.curves.closes[step]))
        own = chain.strengths.own[TRANSMISSIBILITY, world.spans.pattern[span]] * world.spans.present[span]
        part = own * factors.height[step] * output_between(factors, spell, low, high)
        if total + part > wanted:
            return total, time_of_output(factors, spell, low, high, (wanted - total) / part)
        low, total = high, total + part
    return total, math.nan


@inner
def draw_wasted(chain: Sparse, route: int, case: int, rng: Generator) -> None:
    """Each contact under the bound gets a ring, a target in it and a time, and is kept if it was wasted."""
    who, spell, strengths = chain.person[case], chain.infections.spells[case], chain.strengths
    rings, peaks = strengths.ring[route], chain.bound.by_ring[route, chain.setting.distant.source[who]]
    amount = _amount(chain, route, case, math.inf)[0]
    point, ring, passed = rng.standard_exponential() / amount, 0, 0.0
    while point < strengths.total[case, route] and not chain.cramped:
        while ring < len(rings) - 1 and passed + rings[ring] * peaks[ring] <= point:
            ring, passed = ring + 1, passed + rings[ring] * peaks[ring]
        target, time = (
            _walk(chain, route, who, ring, (point - passed) / rings[ring]),
            _amount(chain, route, case, amount * rng.random())[1],
        )
        if target >= 0 and spell[ONSET] < time <= spell[STOP]:
            gap = gap_between(chain, route, who, target)
            bound, short = wasted(chain, chain.current, strengths, route, ring, gap, target, time)
            if rng.random() * bound < short:
                add_contact(chain, route, who, target, time, ring)
        point += rng.standard_exponential() / amount
