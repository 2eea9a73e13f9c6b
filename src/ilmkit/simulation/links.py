"""The edges and the groups of a population, as the simulator searches them."""

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.hazard import kernels
from ilmkit.engine.simulator.routes import Edges, Stays, Units
from ilmkit.rates.contacts import group_members
from ilmkit.rates.intervals import search
from ilmkit.rates.rates import Rates


def _firsts(owner: Ints, count: int) -> Ints:
    """Where each owner's rows begin once they are sorted, and where the last end."""
    return np.append(0, np.cumsum(np.bincount(owner, minlength=count)))


def index_units(unit: Ints) -> Units:
    return Units(unit=unit, first=_firsts(unit, 1), member=np.argsort(unit, kind="stable"))


def index_edges(rates: Rates) -> Edges:
    size, lasting = len(rates.population), rates.links
    first, target, weight = [*lasting.first], [lasting.other], [lasting.weight]
    opens, closes = [np.zeros(0)], [np.zeros(0)]
    for name in rates.dated_names:
        edges = rates.edges(name)
        edges = edges.take(np.argsort(edges.source, kind="stable"))
        first.append(_firsts(edges.source, size) + sum(map(len, target)))
        target, weight = [*target, edges.target], [*weight, edges.weight]
        opens, closes = [*opens, edges.opens], [*closes, edges.closes]
    return Edges(
        first=np.reshape(first, (len(first), size + 1)),
        target=np.concatenate(target) if rates.dated_names else lasting.other,
        weight=np.concatenate(weight) if rates.dated_names else lasting.weight,
        first_dated=len(lasting.other),
        opens=np.concatenate(opens),
        closes=np.concatenate(closes),
    )


def index_stays(rates: Rates) -> tuple[Stays, int]:
    """Also gives the most stays that any one individual's stays overlap."""
    networks = [(rates.members[name], rates.group_curves(name)) for name in rates.group_names]
    if rates.kind == kernels.CONSTANT:
        everyone = group_members(rates.population, None)
        networks.append((everyone, np.full(everyone.groups, rates.curve_of(None))))
    offsets = np.cumsum([0, *(members.groups for members, _ in networks)])
    none, size = np.zeros(0, np.int64), len(rates.population)
    who = np.concatenate([none, *(members.who for members, _ in networks)])
    group = np.concatenate([none, *(members.group + at for (members, _), at in zip(networks, offsets, strict=False))])
    opens = np.concatenate([np.zeros(0), *(members.opens for members, _ in networks)])
    closes = np.concatenate([np.zeros(0), *(members.closes for members, _ in networks)])
    curve = np.concatenate([none, *(curves for _, curves in networks)])

    leaving = np.lexsort((closes, group))
    gone = search(group[leaving], closes[leaving], group, opens, "right")
    company = search(group, opens, group, closes, "left") - gone
    first_place, place = _share_places(group, leaving, np.arange(len(who)) + 1 - gone, len(curve))
    order = np.argsort(place, kind="stable")
    stays = Stays(
        first_place=first_place,
        curve=curve,
        smallest=_smallest(rates)[curve],
        first_stay=_firsts(place, first_place[-1]),
        who=who[order],
        group=group[order],
        opens=opens[order],
        closes=closes[order],
        first_own=_firsts(who, size),
        own=np.argsort(who[order], kind="stable"),
    )
    return stays, int(np.bincount(who, company).max(initial=0))


def _share_places(group: Ints, leaving: Ints, present: Ints, count: int) -> tuple[Ints, Ints]:
    """Each group's first place, and each stay's place. Stays are in order of group and arrival.

    In a group with P places, the first P to come get one each, and the k-th after them that of the k-th to leave.
    `present` counts those who are there as each stay begins, and so the one who is to make room has left by then.
    """
    places = np.zeros(count, np.int64)
    np.maximum.at(places, group, present)
    stay, first_place = np.arange(len(group)), np.append(0, np.cumsum(places))
    rank = stay - _firsts(group, count)[group]
    earlier = np.where(rank < places[group], stay, leaving[np.maximum(stay - places[group], 0)])
    while (earlier[earlier] != earlier).any():
        earlier = earlier[earlier]
    return first_place, first_place[group] + rank[earlier]


def _smallest(rates: Rates) -> Floats:
    """By curve: the fewest members that its group has while it has a pair."""
    curves = rates.world.curves
    sizes = np.rint(np.exp(curves.log_size))
    found: Floats = np.minimum.reduceat(np.where(sizes >= 2, sizes, np.inf), curves.first[:-1])
    return np.where(np.isinf(found), 2.0, found)
