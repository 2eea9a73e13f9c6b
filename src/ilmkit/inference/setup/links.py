"""List the close pairs of the sparse sums, and lay out the trees of the distant ones."""

import numpy as np
from scipy.spatial import KDTree

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError
from ilmkit.engine.hazard import kernels
from ilmkit.engine.hazard.lifetime import pair_distances
from ilmkit.engine.hazard.tree import build_tree
from ilmkit.engine.likelihood.sparse.rings import RING_SHIFT
from ilmkit.engine.likelihood.sparse.state import Close, Distant, Links
from ilmkit.inference.record.record import Record
from ilmkit.inference.setup.choice import close_cases, route_members
from ilmkit.inference.setup.compression import distance_range
from ilmkit.inference.setup.study import firsts, horizons
from ilmkit.rates.contacts import Edges, Members, count_group_pairs, group_edges, lasting_edges
from ilmkit.rates.intervals import ranges
from ilmkit.rates.rates import Rates
from ilmkit.rates.tables import safe_log

MOST_LINKS = 30_000_000  # about 5 GB


def _curves(rates: Rates, route: int, members: Members) -> Ints:
    return (
        rates.group_curves(rates.network_names[route - 1]) if route else np.full(members.groups, rates.curve_of(None))
    )


def _within_groups(rates: Rates, route: int, members: Members, is_source: Bools) -> Edges:
    """From every source, by way of all overlapping pairs or of the sources' whole groups, whichever are fewer."""
    first, mine = firsts(members.group, members.groups), np.flatnonzero(is_source[members.who])
    curves, group = _curves(rates, route, members), members.group[mine]
    overlapping, in_groups = count_group_pairs(members), int(np.diff(first)[group].sum())
    if min(overlapping, in_groups) > MOST_LINKS:
        raise DataError(
            f"{rates.population.label}: {rates.route_paths[route].removesuffix('.weight')} joins "
            f"{min(overlapping, in_groups):,} pairs that must each be listed, and the limit is {MOST_LINKS:,}. That is "
            "so for log_likelihood and maximize, and in a fit for a custom kernel, a matrix of distances, a kernel "
            "within separate outbreaks or a group that changes. Use fit, with a built-in kernel and coordinates or "
            "smaller groups; or take a part of the data."
        )
    if overlapping < in_groups:
        return group_edges(members, curves)
    which, other = ranges(first[group], first[group + 1])
    one = mine[which]
    opens, closes = (
        np.maximum(members.opens[one], members.opens[other]),
        np.minimum(members.closes[one], members.closes[other]),
    )
    return Edges(members.who[one], members.who[other], opens, closes, np.ones(len(one)), curves[group[which]])


def nearest_cases(rates: Rates, cases: Ints) -> tuple[Edges, Floats]:
    """The close pairs on a map, and each case's radius: a little past its nearest cases, so that no tie lies on it."""
    points = rates.places.points.T[cases]
    tree, count = KDTree(points), min(close_cases(), len(cases) - 1)
    radius = tree.query(points, k=[count + 1])[0][:, 0] * (1 + 1e-7) if len(cases) else np.zeros(0)
    found = tree.query_ball_point(points, radius, return_sorted=True) if len(cases) else []
    source, target = np.repeat(cases, list(map(len, found))), cases[np.concatenate([[], *found]).astype(np.int64)]
    return lasting_edges(source, target, np.ones(len(source)), rates.curve_of(None)), radius


def _indexed(links: Edges, own: Ints, other: Ints, rank: Ints) -> Links:
    first = firsts(rank[own], len(rank))
    return Links(
        first=first[rank], last=first[rank + 1], other=other, opens=links.opens, closes=links.closes, curve=links.curve
    )


def visiting_rank(distant: Distant, size: int) -> Ints:
    """Each individual's place in an order that keeps neighbours together, and so in the processor's cache."""
    return np.argsort(distant.member[0]) if len(distant.member) else np.arange(size)


def make_close(rates: Rates, record: Record, distant: list[int], near: Edges, rank: Ints) -> Close:
    size, horizon = len(record.unit), horizons(record)
    is_source = np.zeros(size, dtype=bool)
    is_source[record.cases] = is_source[record.candidates] = True
    parts = [near, *map(rates.edges, rates.link_names + rates.dated_names)]
    parts += [_within_groups(rates, r, each, is_source) for r, each in route_members(rates).items() if r not in distant]
    edges = Edges(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    edges = edges._replace(
        opens=np.maximum(edges.opens, record.starts[record.unit[edges.source]]),
        closes=np.minimum(edges.closes, np.minimum(horizon[edges.source], horizon[edges.target])),
    )
    edges = edges.take(is_source[edges.source] & (edges.source != edges.target) & (edges.opens < edges.closes))
    links, source_span, target_span = rates.split(edges.take(np.argsort(rank[edges.source], kind="stable")))
    twin = np.flatnonzero(is_source[links.target])
    twin = twin[np.argsort(rank[links.target[twin]], kind="stable")]
    inward, spatial = links.take(twin), (links.curve == rates.curve_of(None)) & rates.uses_distance
    distances = np.empty(spatial.sum())
    if len(distances):
        pair_distances(rates.places, links.source[spatial], links.target[spatial], distances)
    pattern = rates.world.spans.pattern
    return Close(
        outward=_indexed(links, links.source, links.target, rank),
        inward=_indexed(inward, inward.target, inward.source, rank),
        twin=twin,
        source_pattern=pattern[source_span],
        target_pattern=pattern[target_span],
        weight=links.weight,
        gauge=np.where(spatial, np.cumsum(spatial) - 1, len(distances)),
        distances=distances if rates.kind == kernels.CUSTOM else safe_log(distances),
    )


def _ring_edges(rates: Rates, sources: Ints) -> tuple[int, Floats]:
    """Ring 1 holds the least positive distance from a source, and the last ring holds the greatest."""
    least, _, greatest = distance_range(rates.places, sources)
    low, high = (np.array([least * (1 - 1e-6), greatest]) ** 2).view(np.int64) >> RING_SHIFT
    edges = np.sqrt((np.arange(low, high + 1) << RING_SHIFT).view(np.float64)) * (1 - 1e-12)
    return int(low) - 1, np.append(0.0, edges)


def make_distant(rates: Rates, record: Record, routes: list[int]) -> tuple[Distant, Edges]:
    """Also gives the close pairs that go with it."""
    size, cases, sources = len(record.unit), np.unique(record.cases), np.union1d(record.cases, record.candidates)
    is_case, source, nothing = np.zeros(size, dtype=np.int64), np.full(size, -1), np.zeros(0, dtype=np.int64)
    is_case[cases], source[sources] = 1, np.arange(len(sources))
    spatial = [route == 0 and rates.uses_distance for route in routes]
    curve, points = np.full((len(routes), size), -1), np.zeros((len(routes), size, 3))
    radius, near, rings = (
        np.full((len(routes), size), -1.0),
        lasting_edges(nothing, nothing, np.zeros(0), 0),
        (0, np.arange(2.0)),
    )
    groups = route_members(rates) if routes else {}
    for row, route in enumerate(routes):
        members = groups[route]
        curve[row, members.who] = _curves(rates, route, members)[members.group]
        points[row, members.who, 0] = 1 + members.group
        if spatial[row]:
            near, reach = nearest_cases(rates, cases)
            points[row], radius[row], rings = rates.places.points.T, 0.0, _ring_edges(rates, sources)
            radius[row, cases] = reach**2
    # A group's points coincide. Taken in order of time, most of them are passed over in the search for a cause.
    latest = np.full(size, np.inf)
    np.minimum.at(latest, record.cases, record.upper[:, 0])
    in_time = np.argsort(latest, kind="stable")
    trees = [build_tree(each[in_time].T) for each in points]
    leaves, leaf_size = (trees[0].leaves, trees[0].leaf_size) if trees else (1, 1)
    member = np.reshape([in_time[tree.member] for tree in trees], (len(trees), size)).astype(np.int64)
    distant = Distant(
        route=np.array(routes),
        spatial=np.array(spatial),
        curve=curve,
        points=points,
        member=member,
        box=np.reshape([tree.box for tree in trees], (len(trees), 2 * leaves, 6)),
        leaves=leaves,
        leaf_size=leaf_size,
        leaf=leaves + np.argsort(member, axis=1) // leaf_size,
        radius=radius,
        is_case=is_case,
        source=source,
        first_ring=rings[0],
        ring_edges=rings[1],
    )
    return distant, near
