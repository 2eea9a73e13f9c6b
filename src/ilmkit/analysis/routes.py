"""The pairs that each route joins, in blocks for the engine."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit.analysis.pieces import Cut, Pieces, presence
from ilmkit.engine.hazard import geometry, kernels
from ilmkit.engine.hazard.blocks import Blocks, Scene, choose_sources, cut_blocks
from ilmkit.engine.hazard.tree import build_tree
from ilmkit.inference.record.history import History
from ilmkit.inference.record.stated import greatest
from ilmkit.rates.contacts import Edges, Members, group_members
from ilmkit.rates.intervals import search
from ilmkit.rates.rates import Rates

_LONGEST_BLOCK = 2048


class Sampling(NamedTuple):
    """Past `exact` pairs in a route, a target meets so many sources as make `pairs` in all, and `least` at least."""

    exact: float
    pairs: int
    least: int


EXACT = Sampling(np.inf, 0, 0)


class Route(NamedTuple):
    number: int  # as in `Rates`: 0 is distance, or even mixing
    blocks: Blocks
    sampled: bool


class Routes:
    """What all draws of a fit share."""

    def __init__(self, rates: Rates) -> None:
        self.rates, self._present = rates, presence(rates)
        self._groups: dict[int, tuple[Members, Ints]] = {}  # with the curve of each group
        self._edges: dict[int, Edges] = {}
        if rates.kind != kernels.ABSENT:
            everyone = group_members(rates.population, None)
            self._groups[0] = everyone, np.full(everyone.groups, rates.curve_of(None))
        for number, name in enumerate(rates.network_names, 1):
            if name in rates.group_names:
                self._groups[number] = rates.members[name], rates.group_curves(name)
            else:
                self._edges[number] = rates.edges(name)

    @property
    def over_distance(self) -> bool:
        """Whether a kernel joins every pair, if only a constant one, and the pairs have distances."""
        return self.rates.kind != kernels.ABSENT and self.rates.places.kind != geometry.NOWHERE

    @property
    def last_present(self) -> Floats:
        """When each individual leaves for good."""
        return greatest(self._present.high, self._present.who, len(self.rates.population))

    def cut(self, history: History) -> Cut:
        return Cut(self.rates, self._present, history)

    def between(
        self, scene: Scene, sources: Pieces, targets: Pieces, sampling: Sampling, rng: np.random.Generator
    ) -> Iterator[Route]:
        """Distance comes first. The parameters of `scene` guide any sampling, which is unbiased for others too."""
        for number, (members, curves) in self._groups.items():
            (ours, inside), (theirs, reached) = (_in_groups(side, members) for side in (sources, targets))
            spatial = number == 0 and self.rates.uses_distance
            blocks = self._group_blocks(scene, ours, inside, theirs, reached, curves, spatial, sampling, rng)
            yield Route(number, blocks, bool((blocks.weight != 1).any()))
        for number, edges in self._edges.items():
            yield Route(number, _edge_blocks(edges, sources, targets, len(self.rates.population)), False)

    @cached_property
    def _leaves(self) -> Ints:
        """Each individual's leaf of a k-d tree."""
        leaves = np.zeros(len(self.rates.population), dtype=np.int64)
        if self.rates.places.kind != geometry.TABLE:
            tree = build_tree(self.rates.places.points)
            leaves[tree.member] = np.arange(len(leaves)) // tree.leaf_size
        return leaves

    def _group_blocks(
        self,
        scene: Scene,
        source_groups: Ints,
        sources: Pieces,
        groups: Ints,
        targets: Pieces,
        curves: Ints,
        spatial: bool,
        sampling: Sampling,
        rng: np.random.Generator,
    ) -> Blocks:
        sampled = _too_many(source_groups, sources, groups, targets, sampling.exact)
        # A sample is best spread over time. Otherwise the history's order saves sorting each infection's sources.
        order = np.lexsort((sources.low if sampled else sources.row, source_groups))
        source_groups, sources = source_groups[order], sources.take(order)
        kinds, leaves, most, period = groups, np.zeros_like(groups), len(order), 0.0
        length = _LONGEST_BLOCK if spatial else 64
        if sampled:
            # A block's targets share one sample, so they must be close in time and in space.
            most = max(sampling.least, sampling.pairs // len(groups))
            period, slabs = _slabs(sources, targets.high)
            kinds, leaves = groups * (slabs.max() + 1) + slabs, self._leaves[targets.who] * spatial
            # Longer blocks keep the cost of choosing the sources in step with that of using them.
            length = int(np.clip(np.bincount(source_groups).max() // (4 * most), 32, 512))
            length = 4 if spatial and self.rates.places.kind == geometry.TABLE else length
        order = np.lexsort((targets.low, targets.high, leaves, kinds))
        firsts = np.empty(len(groups) + 1, dtype=np.int64)
        firsts = firsts[: cut_blocks(kinds[order], leaves[order], length, firsts) + 1]
        group = groups[order[firsts[:-1]]]
        blocks = _blocks(sources, targets.take(order), curves[group], firsts, np.zeros_like(firsts), np.zeros(0))
        reach = np.searchsorted(source_groups, np.column_stack([group, group + 1]))
        blocks.source, blocks.weight = choose_sources(scene, blocks, reach, spatial, most, period / 8, rng)
        self.rates.raise_failure()
        return blocks


def _blocks(sources: Pieces, targets: Pieces, curve: Ints, by_target: Ints, by_source: Ints, weight: Floats) -> Blocks:
    return Blocks(
        sources=sources.side(),
        targets=targets.side(),
        curve=curve,
        first_target=by_target,
        first_source=by_source,
        source=np.arange(len(weight)),
        weight=weight,
    )


def from_outside(targets: Pieces, curve: int) -> Blocks:
    """One block, whose one source is the spark."""
    spark = Pieces(*np.full((3, 1), -1), np.array([-np.inf]), np.array([np.inf]))  # type: ignore[call-arg]
    count = min(1, len(targets.row))
    firsts = np.arange(count + 1)
    return _blocks(spark, targets, np.full(count, curve), firsts * len(targets.row), firsts, np.ones(1))


def _in_groups(pieces: Pieces, members: Members) -> tuple[Ints, Pieces]:
    stay, inside = pieces.within(members.who, members.opens, members.closes)
    return members.group[stay], inside


def _edge_blocks(edges: Edges, sources: Pieces, targets: Pieces, size: int) -> Blocks:
    """A block for each stretch in which an edge joins a source to a target."""
    is_source, is_target = (np.bincount(side.who, minlength=size) > 0 for side in (sources, targets))
    used = np.flatnonzero(is_source[edges.source] & is_target[edges.target])
    edge, sources = sources.within(edges.source[used], edges.opens[used], edges.closes[used])
    source, targets = targets.within(edges.target[used[edge]], sources.low, sources.high)
    edge, firsts = used[edge[source]], np.arange(len(source) + 1)
    return _blocks(sources.take(source), targets, edges.curve[edge], firsts, firsts, edges.weight[edge])


def _too_many(source_groups: Ints, sources: Pieces, groups: Ints, targets: Pieces, limit: float) -> bool:
    """Whether more than `limit` pairs overlap in time."""
    if len(source_groups) * len(groups) <= limit:
        return False

    def before(times: Floats, moments: Floats, side: str) -> Ints:
        order = np.lexsort((times, source_groups))
        return search(source_groups[order], times[order], groups, moments, side)

    begun, over = before(sources.low, targets.high, "left"), before(sources.high, targets.low, "right")
    return bool((begun - over).sum() > limit)


def _slabs(sources: Pieces, times: Floats) -> tuple[float, Ints]:
    """A source's usual length, and the times numbered so that those of one number see much the same sources."""
    lows = np.sort(sources.low)
    period = float(np.median(np.minimum(sources.high, lows[-1] + np.ptp(lows) + 1) - sources.low))
    turnover = np.floor(np.clip(times - lows[0], 0, np.ptp(lows) + period) / period)
    growth = np.floor(2 * np.log2(1 + np.searchsorted(lows, times)))
    return period, np.unique(turnover + growth, return_inverse=True)[1]
