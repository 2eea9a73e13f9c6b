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
_SMALL = 0.25**2  # a node whose diagonal is this small against its gap, both squared, is counted whole in one ring


@inline
def ring_of(distant: Distant, squared: float) -> int:
    """Distance 0 has ring 0 to itself."""
    return (
        min(max((bits(squared) >> RING_SHIFT) - distant.first_ring, 1), len(distant.ring_edges) - 1)
        if squared > 0
        else 0
    )


@inline
def extent(distant: Distant, route: int, who: int, node: int) -> tuple[float, float]:
    """The squares of the gap from an individual to a node's box, and of the box's diagonal."""
    gap = diagonal = 0.0
    for axis in range(3):
        x, low, high = (
            distant.points[route, who, axis],
            distant.box[route, node, axis],
            distant.box[route, node, axis + 3],
        )
        gap += greater(greater(low - x, x - high), 0.0) ** 2
        diagonal += (high - low) ** 2
    return gap, diagonal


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


@inline
def _is_whole(distant: Distant, route: int, who: int, gap: float, diagonal: float) -> bool:
    return bool(diagonal <= _SMALL * gap and gap > distant.radius[route, who])


@inner
def _sum_rings(chain: Sparse, who: int) -> None:
    """Threads share the result. If two make it at once, they write the same numbers."""
    distant, bound, out = chain.setting.distant, chain.bound, chain.contacts.by_ring
    for route in range(len(distant.route)):
        fill(0.0, out)
        node = int(distant.curve[route, who] >= 0)
        while node:
            if bound.total[route, node] > 0:
                gap, diagonal = extent(distant, route, who, node)
                if _is_whole(distant, route, who, gap, diagonal) or (gap > 0 and not distant.spatial[route]):
                    out[ring_of(distant, gap)] += bound.total[route, node]
                elif node < distant.leaves:
                    node *= 2
                    continue
                else:
                    first, last = leaf_range(distant, node)
                    for target in distant.member[route, first:last]:
                        squared = squared_between(distant, route, who, target)
                        out[ring_of(distant, squared)] += bound.peak[target] * (squared >= 0)
            node = node_after(node)
        copy(out, bound.by_ring[route, distant.source[who]])
    bound.ready[distant.source[who]] = 1


@inner
def bound_exposure(
    chain: Sparse,
    factors: Factors,
    strengths: Strengths,
    who: int,
    spell: Floats,
    low: float,
    high: float,
    load: Floats,
) -> float:
    """A source's bound in (low, high], summed over its distant targets. `load` is as in `exposure_between`."""
    distant, world, total = chain.setting.distant, chain.study.world, 0.0
    low, high = greater(low, spell[ONSET]), lesser(high, spell[STOP])
    for route in range(len(distant.route) if high > low else 0):
        if not chain.bound.ready[distant.source[who]]:
            _sum_rings(chain, who)
        weight, curve = (
            dot(strengths.ring[route], chain.bound.by_ring[route, distant.source[who]]),
            distant.curve[route, who],
        )
        span, opens = span_at(world, who, low, True), low
        while opens < high and curve >= 0:
            closes = lesser(world.spans.closes[span], high)
            own = strengths.own[TRANSMISSIBILITY, world.spans.pattern[span]] * world.spans.present[span]
            total += exposure_between(world, factors, spell, curve, opens, closes, weight * own, load)
            span, opens = span + 1, closes
    return total


@inner
def _offer(chain: Sparse, route: int, case: int, target: int, ring: int, amount: float, rng: Generator) -> None:
    """A contact under the bound comes at a time in proportion to the output, and is kept if it was wasted."""
    who, spell = chain.person[case], chain.infections.spells[case]
    time = _amount(chain, route, case, amount * rng.random())[1]
    bound, short = wasted(
        chain, chain.current, chain.strengths, route, ring, gap_between(chain, route, who, target), target, time
    )
    if rng.random() * bound < short and spell[ONSET] < time <= spell[STOP]:
        add_contact(chain, route, who, target, time, ring)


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
def _pick_within(chain: Sparse, route: int, node: int, rng: Generator) -> int:
    """In proportion to the peaks."""
    distant, total = chain.setting.distant, chain.bound.total[route]
    left = rng.random() * total[node]
    while node < distant.leaves:
        node *= 2
        if left >= total[node] and total[node + 1] > 0:
            left, node = left - total[node], node + 1
    first, last = leaf_range(distant, node)
    while first < last - 1 and left >= chain.bound.peak[distant.member[route, first]]:
        left, first = left - chain.bound.peak[distant.member[route, first]], first + 1
    return int(distant.member[route, first])


@inner
def draw_wasted(chain: Sparse, route: int, case: int, rng: Generator) -> None:
    """Lay the targets' bounds end to end, and step along them by Exp(1). A node that the step clears is not entered."""
    distant, total, rings, who = (
        chain.setting.distant,
        chain.bound.total[route],
        chain.strengths.ring[route],
        chain.person[case],
    )
    amount = _amount(chain, route, case, math.inf)[0]
    node, step = int(amount > 0), rng.standard_exponential()
    while node and not chain.cramped:
        gap, diagonal = extent(distant, route, who, node)
        mass = amount * total[node] * ceiling(distant, rings, gap) if total[node] > 0 else 0.0
        cleared = step >= mass
        if not cleared and _is_whole(distant, route, who, gap, diagonal):
            while step < mass and not chain.cramped:
                _offer(chain, route, case, _pick_within(chain, route, node, rng), ring_of(distant, gap), amount, rng)
                step += rng.standard_exponential()
        elif not cleared and node < distant.leaves:
            node *= 2
            continue
        elif not cleared:
            first, last = leaf_range(distant, node)
            for target in distant.member[route, first:last]:
                squared = squared_between(distant, route, who, target)
                part = amount * chain.bound.peak[target] * rings[ring_of(distant, squared)] if squared >= 0 else 0.0
                while step < part and not chain.cramped:
                    _offer(chain, route, case, target, ring_of(distant, squared), amount, rng)
                    step += rng.standard_exponential()
                step -= part
        # Entering a node showed that the step ends within its bound, so the step cannot be carried out of it.
        step = step - mass if cleared and node & 1 == 0 else rng.standard_exponential()
        node = node_after(node)
