"""Sources and targets arranged in blocks for the engine: along edges, within groups, or from outside."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats, Ints
from ilmkit.analysis.pieces import Pieces
from ilmkit.engine.hazard import geometry
from ilmkit.engine.hazard.blocks import Blocks, Sample, Scene, cut_blocks, every_source, sample_sources
from ilmkit.rates.contacts import Edges, Members
from ilmkit.rates.intervals import search

_FEW_PAIRS = 1_000_000  # below this, no source is worth ruling out in advance


class Sampling(NamedTuple):
    """Past `exact` pairs in a route, a target meets so many sources as make `pairs` in all, and `least` at least."""

    exact: float
    pairs: int
    least: int
    block: int = 32  # targets that share a sample, at least


EXACT = Sampling(np.inf, 0, 0)


class Grouped(NamedTuple):
    """Pieces, each within one group."""

    group: Ints
    pieces: Pieces

    @classmethod
    def of(cls, pieces: Pieces, members: Members) -> "Grouped":
        stay, inside = pieces.within(members.who, members.opens, members.closes)
        return cls(members.group[stay], inside)

    def sorted_by(self, *keys: Ints | Floats) -> "Grouped":
        """By group, and then by the last key first."""
        order = np.lexsort((*keys, self.group))
        return Grouped(self.group[order], self.pieces.take(order))


def from_outside(targets: Pieces, curve: int) -> Blocks:
    """One block, whose one source is the spark."""
    nobody, count = np.array([-1]), min(1, len(targets.row))
    spark, firsts = Pieces(nobody, nobody, nobody, np.array([-np.inf]), np.array([np.inf])), np.arange(count + 1)
    return _blocks(spark, targets, np.full(count, curve), firsts * len(targets.row), firsts, np.ones(1))


def along_edges(edges: Edges, sources: Pieces, targets: Pieces, size: int) -> Blocks:
    """A block for each stretch in which an edge joins a source to a target."""
    is_source, is_target = (np.bincount(side.who, minlength=size) > 0 for side in (sources, targets))
    used = np.flatnonzero(is_source[edges.source] & is_target[edges.target])
    edge, sources = sources.within(edges.source[used], edges.opens[used], edges.closes[used])
    source, targets = targets.within(edges.target[used[edge]], sources.low, sources.high)
    edge, firsts = used[edge[source]], np.arange(len(source) + 1)
    return _blocks(sources.take(source), targets, edges.curve[edge], firsts, firsts, edges.weight[edge])


def every_pair(sources: Grouped, targets: Grouped, curves: Ints, spatial: bool) -> Blocks:
    """`curves` is by group."""
    few = len(sources.group) * len(targets.group) <= _FEW_PAIRS
    # The history's order saves sorting each infection's sources later.
    sources = sources.sorted_by(sources.pieces.row if few else sources.pieces.low)
    targets = targets.sorted_by(targets.pieces.low, targets.pieces.high)
    firsts = _cut(targets.group, np.zeros_like(targets.group), 1024 if spatial else 64)
    blocks, reach = _unfilled(sources, targets, curves, firsts, in_time_order=not few)
    blocks.source = np.empty(np.diff(reach).sum() + 1, dtype=np.int64)
    every_source(blocks, reach)
    blocks.source, blocks.weight = blocks.source[: blocks.first_source[-1]], np.ones(blocks.first_source[-1])
    return blocks


def sampled_pairs(
    sources: Grouped,
    targets: Grouped,
    curves: Ints,
    leaves: Ints | None,
    scene: Scene,
    sampling: Sampling,
    rng: np.random.Generator,
) -> Blocks:
    """A block's targets share one sample, so they are close in time and, where distance matters, in their `leaves`."""
    sources, most = sources.sorted_by(sources.pieces.low), max(sampling.least, sampling.pairs // len(targets.group))
    period, slabs = _slabs(sources.pieces, targets.pieces.high)
    near = np.zeros_like(slabs) if leaves is None else leaves[targets.pieces.who]
    kinds = targets.group * (slabs.max() + 1) + slabs
    order = np.lexsort((targets.pieces.low, targets.pieces.high, near, kinds))
    # Longer blocks keep the cost of choosing the sources in step with that of using them.
    length = int(np.clip(np.bincount(sources.group).max() // (4 * most), sampling.block, 512))
    has_no_map = leaves is not None and scene.places.kind == geometry.TABLE
    firsts = _cut(kinds[order], near[order], 4 if has_no_map else length)
    targets = Grouped(targets.group[order], targets.pieces.take(order))
    blocks, reach = _unfilled(sources, targets, curves, firsts, in_time_order=True)
    sample, done = Sample(most=most, lead=period / 8, spatial=leaves is not None, offsets=rng.random(len(reach))), 0
    while done < len(reach):
        more = (0, len(blocks.source) + 2 * most * (len(reach) - done) + len(sources.group))
        blocks.source, blocks.weight = np.pad(blocks.source, more), np.pad(blocks.weight, more)
        done = sample_sources(scene, blocks, reach, sample, done)
    # In the history's order again, as in `every_pair`.
    block = np.repeat(np.arange(len(reach)), np.diff(blocks.first_source))
    rows = sources.pieces.row[blocks.source[: len(block)]]
    order = np.argsort(block * (rows.max(initial=0) + 1) + rows, kind="stable")
    blocks.source, blocks.weight = blocks.source[order], blocks.weight[order]
    return blocks


def too_many(sources: Grouped, targets: Grouped, limit: float) -> bool:
    """Whether more than `limit` pairs overlap in time."""
    if len(sources.group) * len(targets.group) <= limit:
        return False

    def before(times: Floats, moments: Floats, side: Literal["left", "right"]) -> Ints:
        order = np.lexsort((times, sources.group))
        return search(sources.group[order], times[order], targets.group, moments, side)

    begun = before(sources.pieces.low, targets.pieces.high, "left")
    return bool((begun - before(sources.pieces.high, targets.pieces.low, "right")).sum() > limit)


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


def _cut(kinds: Ints, leaves: Ints, length: int) -> Ints:
    firsts = np.empty(len(kinds) + 1, dtype=np.int64)
    return firsts[: cut_blocks(kinds, leaves, length, firsts) + 1]


def _unfilled(
    sources: Grouped, targets: Grouped, curves: Ints, firsts: Ints, in_time_order: bool
) -> tuple[Blocks, Ints]:
    """Blocks that have no sources yet, and (block, 2): the range in which each one's lie."""
    group = targets.group[firsts[:-1]]
    blocks = _blocks(sources.pieces, targets.pieces, curves[group], firsts, np.zeros_like(firsts), np.zeros(0))
    if not in_time_order:
        return blocks, np.searchsorted(sources.group, group[:, None] + np.arange(2))
    latest = pd.Series(sources.pieces.high).groupby(sources.group).cummax().to_numpy()
    first = search(sources.group, latest, group, np.minimum.reduceat(targets.pieces.low, firsts[:-1]), "right")
    last = search(
        sources.group, sources.pieces.low, group, np.maximum.reduceat(targets.pieces.high, firsts[:-1]), "left"
    )
    return blocks, np.column_stack([first, np.maximum(first, last)])


def _slabs(sources: Pieces, times: Floats) -> tuple[float, Ints]:
    """A source's usual length, and the times numbered so that those of one number see much the same sources."""
    lows = np.sort(sources.low)
    period = float(np.median(np.minimum(sources.high, lows[-1] + np.ptp(lows) + 1) - sources.low))
    turnover = np.floor(np.clip(times - lows[0], 0, np.ptp(lows) + period) / period)
    growth = np.floor(2 * np.log2(1 + np.searchsorted(lows, times)))
    return period, pd.factorize(turnover + growth)[0]
