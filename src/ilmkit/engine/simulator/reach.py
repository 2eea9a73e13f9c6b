"""Whom a source may reach.

Each link has a threshold, Exp(1), and the source reaches the target if the link's exposure exceeds the threshold. What
is left of a threshold that was not exceeded is again Exp(1), and independent of all before. So one draw serves for a
whole run of misses, and many targets can be passed at once if it exceeds a bound on their exposures.

A link's *mass* is such a bound: its exposure if the target stayed at its most susceptible. `timing` settles the rest.
"""

import math

import numpy as np
from numpy.random import Generator

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.compiler.bundle import Bundle, IntVector, Matrix, Vector
from ilmkit.engine.compiler.jit import entry, inline, inner
from ilmkit.engine.compiler.vector import greater, lesser
from ilmkit.engine.hazard.geometry import TABLE, distance, distances_to
from ilmkit.engine.hazard.kernels import CUSTOM, kernel_at, kernel_value
from ilmkit.engine.hazard.output import ONSET, STOP
from ilmkit.engine.hazard.tree import gap, leaf_span, node_after
from ilmkit.engine.hazard.world import FIRST_ROUTE_CURVE, first_closing
from ilmkit.engine.simulator.routes import Routes, unit_of
from ilmkit.engine.simulator.timing import exposure_from

# The columns of a hit.
TARGET, THRESHOLD, MASS, STRENGTH, CURVE, OPENS, CLOSES = range(7)
_SMALL_UNIT = 256  # units may lie on top of each other, and the tree holds them all


class Reached(Bundle):
    """The links of one source whose masses exceed their thresholds, and room to find them."""

    count: int
    hits: Matrix
    curve: int  # these three are of the links that are being tried
    opens: float
    closes: float
    failed: bool  # whether a custom kernel was not finite
    failed_at: float  # the distance at which it was not
    others: IntVector
    distances: Vector
    values: Vector


def make_reached(size: int, links: int) -> Reached:
    """Among `size` individuals, none of whom is the source of more than so many `links`."""
    return Reached(
        count=0,
        hits=np.empty((links, CLOSES + 1)),
        curve=0,
        opens=0.0,
        closes=0.0,
        failed=False,
        failed_at=0.0,
        others=np.empty(size, np.int64),
        distances=np.empty(size),
        values=np.empty(size),
    )


@inner
def _hit(out: Reached, target: int, mass: float, strength: float, threshold: float, rng: Generator) -> float:
    """Note a link, and return the next one's threshold."""
    hit = out.hits[out.count]
    hit[TARGET], hit[THRESHOLD], hit[MASS], hit[STRENGTH] = target, threshold, mass, strength
    hit[CURVE], hit[OPENS], hit[CLOSES] = out.curve, out.opens, out.closes
    out.count += 1
    return rng.standard_exponential()


@inline
def _try(out: Reached, target: int, exposure: float, strength: float, threshold: float, rng: Generator) -> float:
    mass = exposure * strength if exposure > 0 else 0.0
    return _hit(out, target, mass, strength, threshold, rng) if threshold < mass else threshold - mass


@inner
def _by_edges(routes: Routes, at_risk: Floats, source: int, spell: Floats, out: Reached, rng: Generator) -> None:
    edges = routes.edges
    targets, weights = edges.target, edges.weight
    for network in range(len(edges.first)):
        first, last = edges.first[network, source], edges.first[network, source + 1]
        out.curve, out.opens, out.closes = FIRST_ROUTE_CURVE + 1 + network, -math.inf, math.inf
        threshold = rng.standard_exponential()
        if first < edges.first_dated:
            exposure = exposure_from(routes, source, spell, out.curve, out.opens, out.closes)
            for edge in range(first, last):
                threshold = _try(out, targets[edge], exposure * at_risk[targets[edge]], weights[edge], threshold, rng)
            continue
        for edge in range(first, last):
            out.opens, out.closes = edges.opens[edge - edges.first_dated], edges.closes[edge - edges.first_dated]
            if out.closes > spell[ONSET] and out.opens < spell[STOP]:
                exposure = exposure_from(routes, source, spell, out.curve, out.opens, out.closes)
                threshold = _try(out, targets[edge], exposure * at_risk[targets[edge]], weights[edge], threshold, rng)


@inline
def _last_at_most(running: Floats, value: float, low: int, high: int) -> int:
    while high - low > 1:
        middle = (low + high) >> 1
        if running[middle] <= value:
            low = middle
        else:
            high = middle
    return low


@inner
def reach_in_group(
    routes: Routes, at_risk: Floats, own: int, spell: Floats, strength: float, out: Reached, rng: Generator
) -> None:
    """Add the links from the stay `own` to the others in its group."""
    stays, running = routes.stays, routes.running_susceptibility
    source, group = stays.who[own], stays.group[own]
    low, high = greater(stays.opens[own], spell[ONSET]), lesser(stays.closes[own], spell[STOP])
    out.curve, out.opens, out.closes = stays.curve[group], low, high
    whole = exposure_from(routes, source, spell, out.curve, low, high) if low < high else 0.0
    place, last, scale = stays.first_place[group], stays.first_place[group + 1], whole * strength
    while place < last and scale > 0:
        threshold = rng.standard_exponential()
        if threshold >= scale * routes.place_susceptibility[place]:
            position = running[place] + threshold / scale
            if position >= running[last]:
                break
            place = _last_at_most(running, position, place, last)
            threshold = (position - running[place]) * scale
        place += 1
        if routes.steady:  # a place is one stay, which lasts
            _try(out, stays.who[place - 1], whole * at_risk[stays.who[place - 1]], strength, threshold, rng)
            continue
        # The stays in a place do not overlap, so their masses add up to no more than its bound.
        after = stays.first_stay[place]
        for stay in range(first_closing(stays.closes, stays.first_stay[place - 1], after, low, True), after):
            out.opens, out.closes = greater(stays.opens[stay], low), lesser(stays.closes[stay], high)
            if not out.opens < out.closes:
                break
            throughout = out.opens == low and out.closes == high
            exposure = whole if throughout else exposure_from(routes, source, spell, out.curve, out.opens, out.closes)
            threshold = _try(out, stays.who[stay], exposure * at_risk[stays.who[stay]], strength, threshold, rng)


@inline
def _kernel_bound(routes: Routes, nearest: float) -> float:
    """The most that K can be from `nearest` outward. Its value at zero may be anything."""
    bound = kernel_value(routes.kernel, routes.kernel_parameters, max(nearest, 1e-300))
    return routes.kernel.at_zero if nearest == 0 and routes.kernel.at_zero > bound else bound


@inner
def _by_tree(routes: Routes, at_risk: Floats, source: int, scale: float, out: Reached, rng: Generator) -> None:
    tree, places = routes.tree, routes.places
    node, threshold = 1, rng.standard_exponential()
    while node:
        bound = routes.node_susceptibility[node]
        if bound > 0:
            bound *= scale * _kernel_bound(routes, gap(tree, places, source, node))
        passed = threshold >= bound
        if not passed and node < tree.leaves:
            node *= 2
            continue
        if not passed:
            first, last = leaf_span(tree, node)
            for target in tree.member[first:last]:
                if at_risk[target] > 0:
                    value = kernel_value(routes.kernel, routes.kernel_parameters, distance(places, source, target))
                    threshold = _try(out, target, scale * at_risk[target], value, threshold, rng)
        # Entering a node revealed that the threshold is below its bound, so the threshold cannot be carried out of it.
        threshold = threshold - bound if passed and node & 1 == 0 else rng.standard_exponential()
        node = node_after(node)


@inner
def _by_scan(
    routes: Routes, at_risk: Floats, source: int, members: Ints, scale: float, out: Reached, rng: Generator
) -> None:
    """Look at everyone at risk: nothing bounds a custom kernel, or the distances in a matrix."""
    count = 0
    for target in members:
        out.others[count] = target
        count += at_risk[target] > 0
    distances_to(routes.places, source, out.others[:count], out.distances[:count])
    kernel_at(routes.kernel, routes.kernel_parameters, out.distances[:count], out.values[:count])
    threshold = rng.standard_exponential()
    for place in range(count):
        target, value = out.others[place], out.values[place]
        if routes.kernel.kind == CUSTOM and not value < math.inf:
            out.failed, out.failed_at = True, distance(routes.places, source, target)
            return
        threshold = _try(out, target, scale * at_risk[target], value, threshold, rng)


@inner
def reach(
    routes: Routes, at_risk: Floats, source: int, spell: Floats, headroom: Floats, out: Reached, rng: Generator
) -> None:
    """Find the links on which the source may make a contact. Some may lead to another unit.

    `at_risk` is each individual's susceptibility, or 0 for the source and any others who need no contact. `headroom`,
    by curve, multiplies the strength of the links in a group or through distance.
    """
    out.count, stays, units = 0, routes.stays, routes.units
    _by_edges(routes, at_risk, source, spell, out, rng)
    if len(stays.own):
        for own in stays.own[stays.first_own[source] : stays.first_own[source + 1]]:
            reach_in_group(routes, at_risk, own, spell, headroom[stays.curve[stays.group[own]]], out, rng)
    if not routes.uses_distance:
        return
    out.curve, out.opens, out.closes = FIRST_ROUTE_CURVE, -math.inf, math.inf
    scale = headroom[out.curve] * exposure_from(routes, source, spell, out.curve, out.opens, out.closes)
    unit = unit_of(routes, source)
    members = units.member[units.first[unit] : units.first[unit + 1]]
    small = len(members) < len(at_risk) and len(members) <= _SMALL_UNIT
    if scale > 0 and (routes.kernel.kind == CUSTOM or routes.places.kind == TABLE or small):
        _by_scan(routes, at_risk, source, members, scale, out, rng)
    elif scale > 0:
        _by_tree(routes, at_risk, source, scale, out, rng)


@entry
def link_pairs(
    routes: Routes,
    unlinked: Floats,
    first: int,
    spell: Floats,
    headroom: Floats,
    out: Reached,
    pairs: Ints,
    rng: Generator,
) -> tuple[int, int]:
    """Link each individual from `first` on to the later ones that it reaches, while there is room in `pairs`.

    `unlinked` starts as ones. Returns the next individual and the number of pairs.
    """
    source, count = first, 0
    while source < len(unlinked) and count + len(unlinked) <= pairs.shape[1]:
        unlinked[source] = 0
        reach(routes, unlinked, source, spell, headroom, out, rng)
        for hit in range(out.count):
            target = int(out.hits[hit, TARGET])
            pairs[0, count], pairs[1, count] = source, target
            count += unit_of(routes, target) == unit_of(routes, source)
        source += 1
    return source, count
