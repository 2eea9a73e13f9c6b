"""Who is in contact with whom, and when: edges, members of groups, and the curves that weight them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError
from ilmkit.data.population import Population
from ilmkit.engine.hazard.world import SPARK, Curves
from ilmkit.rates.intervals import cut_time, ranges, search

MOST_STEPS = 20_000_000


class Edges(NamedTuple):
    """Each carries its weight on (opens, closes], as far as both ends are present."""

    source: Ints
    target: Ints
    opens: Floats
    closes: Floats
    weight: Floats
    curve: Ints

    def take(self, which: Ints | Bools) -> "Edges":
        return Edges(*(column[which] for column in self))  # type: ignore[arg-type]


class Members(NamedTuple):
    """Stays in the groups of one network, in order of group and then of time. No group reaches across units."""

    who: Ints
    group: Ints
    opens: Floats
    closes: Floats
    groups: int


def lasting_edges(source: Ints, target: Ints, weight: Floats, curve: int) -> Edges:
    count = len(source)
    return Edges(source, target, np.full(count, -np.inf), np.full(count, np.inf), weight, np.full(count, curve))


def network_edges(population: Population, name: str, curve: int) -> Edges:
    if name in population.dated:
        dated = population.dated[name]
        edges = Edges(
            dated.source, dated.target, dated.start, dated.stop, dated.weight, np.full(len(dated.stop), curve)
        )
    else:
        matrix = population.networks[name].tocoo()
        edges = lasting_edges(matrix.row.astype(np.int64), matrix.col.astype(np.int64), matrix.data, curve)
    apart = False if population.units is None else population.units[edges.source] != population.units[edges.target]
    return edges.take((edges.source != edges.target) & (edges.weight > 0) & ~np.asarray(apart))


def group_members(population: Population, name: str | None) -> Members:
    """With no `name`, everyone in a unit is in one group."""
    size, episodes = len(population), population.episodes
    fixed = np.zeros(size, dtype=np.int64) if name is None else population.groups.get(name, np.full(size, -1))
    who, codes, opens, closes = np.arange(size), fixed, np.full(size, -np.inf), np.full(size, np.inf)
    if episodes is not None:
        always = np.setdiff1d(who, episodes.who)
        who, codes = (
            np.append(episodes.who, always),
            np.append(episodes.groups.get(name or "", fixed[episodes.who]), fixed[always]),
        )
        opens, closes = np.append(episodes.start, opens[always]), np.append(episodes.stop, closes[always])
    kept = np.flatnonzero((codes >= 0) & (closes > opens))
    keys = codes[kept] if population.units is None else population.units[who[kept]] * (codes.max() + 1) + codes[kept]
    group, distinct = pd.factorize(keys)
    order = np.lexsort((opens[kept], group))
    kept = kept[order]
    return Members(who[kept], group[order], opens[kept], closes[kept], len(distinct))


def _later_company(members: Members) -> Ints:
    """For each stay, where the stays that begin during it end in the list."""
    return search(members.group, members.opens, members.group, members.closes, "left")


def count_group_pairs(members: Members) -> int:
    """How many ordered pairs of stays overlap."""
    return 2 * int((_later_company(members) - np.arange(len(members.who)) - 1).sum())


def group_edges(members: Members, curves: Ints) -> Edges:
    """An edge each way for every two stays that overlap. `curves` is by group."""
    one, other = ranges(np.arange(len(members.who)) + 1, _later_company(members))
    one, other = np.append(one, other), np.append(other, one)
    opens = np.maximum(members.opens[one], members.opens[other])
    closes = np.minimum(members.closes[one], members.closes[other])
    return Edges(members.who[one], members.who[other], opens, closes, np.ones(len(one)), curves[members.group[one]])


def make_curves(
    tables: Sequence[int], by_size: Sequence[tuple[int, int, Members]], changes: Floats, culled: Floats, label: str
) -> Curves:
    """The spark's curve, one for each route's table, and then one for each group of each (table, power, members)."""
    table = np.concatenate([[SPARK, *tables], *(np.full(members.groups, each) for each, _, members in by_size)])
    power = np.concatenate([np.full(1 + len(tables), -1), *(np.full(members.groups, p) for _, p, members in by_size)])
    if len(table) * len(changes) > MOST_STEPS:
        raise DataError(
            f"{label}: {len(table):,} groups, weighted by size, with {len(changes):,} changes of the calendar or the "
            f"trend make over {MOST_STEPS:,} steps. Use a coarser calendar or trend."
        )
    owners, times, jumps = [np.repeat(np.arange(len(table)), len(changes))], [np.tile(changes, len(table))], []
    jumps.append(np.zeros(len(owners[0])))
    first = 1 + len(tables)
    for _, _, members in by_size:
        leaves = np.maximum(np.minimum(members.closes, culled[members.who]), members.opens)
        owners += [first + members.group] * 2
        times += [members.opens, leaves]
        jumps += [np.ones(len(leaves)), -np.ones(len(leaves))]
        first += members.groups
    owner, time, jump = np.concatenate(owners), np.concatenate(times), np.concatenate(jumps)
    curve, opens, closes = cut_time(owner, time, len(table))
    # Each group's comings and goings cancel, so one running total serves them all.
    order = np.lexsort((time, owner))
    size = np.append(0, np.cumsum(jump[order]))[search(owner[order], time[order], curve, opens, "right")]
    return Curves(
        first=np.searchsorted(curve, np.arange(len(table) + 1)),
        table=table,
        size_power=power,
        closes=closes,
        epoch=np.searchsorted(changes, opens, "right"),
        log_size=np.log(np.maximum(size, 1)),
    )
