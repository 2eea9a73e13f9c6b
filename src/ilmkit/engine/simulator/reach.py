"""Whom a source reaches.

Each pair has a threshold, Exp(1), and the source reaches the target if the pair's integrated rate, its *mass*, exceeds
the threshold. What is left of a threshold that was not exceeded is again Exp(1), and independent of all before. So one
draw serves for a whole run of misses, and many targets can be passed at once if it exceeds a bound on their masses.
"""

import math

import numpy as np
from numpy.random import Generator

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.compiler.bundle import Bundle, IntVector, Vector
from ilmkit.engine.compiler.jit import entry, inline, inner
from ilmkit.engine.hazard.geometry import TABLE, Places, distance, distances_to
from ilmkit.engine.hazard.kernels import CUSTOM, Kernel, kernel_at, kernel_value
from ilmkit.engine.hazard.networks import Groups, Links
from ilmkit.engine.hazard.tree import Tree, gap, leaf_span, node_after


class Routes(Bundle):
    """The ways from a source to its targets, at one set of parameters. A constant kernel is a group of everyone."""

    susceptibility: Vector
    places: Places
    kernel: Kernel
    kernel_parameters: Vector
    kernel_weight: float  # 0 if distance plays no part
    tree: Tree
    node_susceptibility: Vector
    links: Links
    link_weights: Vector
    groups: Groups
    group_weights: Vector
    running_susceptibility: Vector  # summed along `groups.member`, from 0


class Reached(Bundle):
    """One source's first contacts, and room to work them out. A target may appear once for each route."""

    count: int
    target: IntVector
    mass: Vector
    share: Vector  # how much of the mass had built up at the moment of contact
    failed: bool  # whether a custom kernel was not finite
    failed_at: float  # the distance at which it was not
    others: IntVector
    distances: Vector
    values: Vector


def make_reached(size: int, routes: int) -> Reached:
    room = size * routes
    return Reached(
        count=0,
        target=np.empty(room, np.int64),
        mass=np.empty(room),
        share=np.empty(room),
        failed=False,
        failed_at=0.0,
        others=np.empty(size, np.int64),
        distances=np.empty(size),
        values=np.empty(size),
    )


@inner
def _hit(out: Reached, target: int, mass: float, threshold: float, rng: Generator) -> float:
    """Note a contact, and return the next target's threshold."""
    out.target[out.count] = target
    out.mass[out.count] = mass
    out.share[out.count] = threshold / mass
    out.count += 1
    return rng.standard_exponential()


@inline
def _try(out: Reached, target: int, mass: float, threshold: float, rng: Generator) -> float:
    return _hit(out, target, mass, threshold, rng) if threshold < mass else threshold - mass


@inner
def _by_links(routes: Routes, at_risk: Floats, source: int, exposure: float, out: Reached, rng: Generator) -> None:
    links = routes.links
    other, weight = links.other, links.weight
    for network in range(len(routes.link_weights)):
        scale = exposure * routes.link_weights[network]
        threshold = rng.standard_exponential()
        for link in range(links.first[network, source], links.first[network, source + 1]):
            threshold = _try(out, other[link], scale * weight[link] * at_risk[other[link]], threshold, rng)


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
def _by_groups(routes: Routes, at_risk: Floats, source: int, exposure: float, out: Reached, rng: Generator) -> None:
    groups, running = routes.groups, routes.running_susceptibility
    for network in range(len(routes.group_weights)):
        group, scale = groups.group_of[network, source], exposure * routes.group_weights[network]
        if group < 0 or scale == 0:
            continue
        place, last = groups.first[group], groups.first[group + 1]
        while place < last:
            threshold = rng.standard_exponential()
            if threshold >= scale * routes.susceptibility[groups.member[place]]:
                position = running[place] + threshold / scale
                if position >= running[last]:
                    break
                place = _last_at_most(running, position, place, last)
                threshold = (position - running[place]) * scale
            target = groups.member[place]
            _try(out, target, scale * at_risk[target], threshold, rng)
            place += 1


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
                    threshold = _try(out, target, scale * at_risk[target] * value, threshold, rng)
        # Entering a node revealed that the threshold is below its bound, so the threshold cannot be carried out of it.
        threshold = threshold - bound if passed and node & 1 == 0 else rng.standard_exponential()
        node = node_after(node)


@inner
def _by_scan(routes: Routes, at_risk: Floats, source: int, scale: float, out: Reached, rng: Generator) -> None:
    """Look at everyone at risk: nothing bounds a custom kernel, or the distances in a matrix."""
    count = 0
    for target in range(len(at_risk)):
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
        threshold = _try(out, target, scale * at_risk[target] * value, threshold, rng)


@inner
def reach(routes: Routes, at_risk: Floats, source: int, exposure: float, out: Reached, rng: Generator) -> None:
    """Draw the source's first contacts.

    `exposure` is its transmissibility integrated over time. `at_risk` is each individual's susceptibility, or 0 for
    the source and any others who need no contact.
    """
    out.count = 0
    _by_links(routes, at_risk, source, exposure, out, rng)
    _by_groups(routes, at_risk, source, exposure, out, rng)
    scale = exposure * routes.kernel_weight
    if scale > 0 and (routes.kernel.kind == CUSTOM or routes.places.kind == TABLE):
        _by_scan(routes, at_risk, source, scale, out, rng)
    elif scale > 0:
        _by_tree(routes, at_risk, source, scale, out, rng)


@entry
def link_pairs(
    routes: Routes, unlinked: Floats, first: int, exposure: float, out: Reached, pairs: Ints, rng: Generator
) -> tuple[int, int]:
    """Link each individual from `first` on to the later ones that it reaches, while there is room in `pairs`.

    `unlinked` starts as ones. Returns the next individual and the number of pairs.
    """
    source, count = first, 0
    while source < len(unlinked) and count + len(unlinked) <= pairs.shape[1]:
        unlinked[source] = 0
        reach(routes, unlinked, source, exposure, out, rng)
        for hit in range(out.count):
            pairs[0, count], pairs[1, count] = source, out.target[hit]
            count += 1
        source += 1
    return source, count
