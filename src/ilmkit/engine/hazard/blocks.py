"""Pairs in blocks, for the analysis of a fit: a few targets, and the sources that can reach them.

Where the pairs are too many, a block keeps the sources that matter most and a sample of the others. Each is weighted by
one over its chance of being kept (Horvitz and Thompson), so every sum over sources stays unbiased.
"""

import math

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.compiler.bundle import Bundle, IntVector, Matrix, Vector
from ilmkit.engine.compiler.jit import entry, inner
from ilmkit.engine.compiler.vector import fill, greater, lesser
from ilmkit.engine.hazard.geometry import TABLE, Places
from ilmkit.engine.hazard.kernels import Kernel, kernel_at
from ilmkit.engine.hazard.output import output_between
from ilmkit.engine.hazard.risk import Infections
from ilmkit.engine.hazard.world import TRANSMISSIBILITY, Factors, World

_EVEN_SHARE = 1 / 8  # of a sample is spread over all sources, whatever they seem to matter


class Scene(Bundle):
    """One history, at one set of parameters."""

    world: World
    factors: Factors
    infections: Infections
    spells: Matrix
    places: Places
    kernel: Kernel
    kernel_parameters: Vector


class Side(Bundle):
    """Sources or targets. Each is one individual in (low, high], which lies within one of its spans."""

    row: IntVector  # a source's infection, or -1 for the spark; where a target's result goes
    who: IntVector
    pattern: IntVector
    low: Vector
    high: Vector


class Blocks(Bundle):
    """Block b has the targets from `first_target[b]`, and the sources listed in `source` from `first_source[b]`."""

    sources: Side
    targets: Side
    curve: IntVector
    first_target: IntVector
    first_source: IntVector
    source: IntVector
    weight: Vector


@entry
def parts_within(owners: Ints, lows: Floats, highs: Floats, who: Ints, opens: Floats, closes: Floats) -> Ints:
    """(2, part): every stretch (opens, closes] of an individual's time, beside each of its pieces that it overlaps.

    The pieces (low, high] are in order of owner and time.
    """
    size, count = len(owners), 0
    firsts, lasts = np.empty(len(who), np.int64), np.empty(len(who), np.int64)
    for k in range(len(who)):
        first, last = 0, size
        while first < last:
            middle = (first + last) >> 1
            if owners[middle] < who[k] or (owners[middle] == who[k] and highs[middle] <= opens[k]):
                first = middle + 1
            else:
                last = middle
        while last < size and owners[last] == who[k] and greater(lows[last], opens[k]) < closes[k]:
            last += 1
        firsts[k], lasts[k], count = first, last, count + last - first
    found, part = np.empty((2, count), np.int64), 0
    for k in range(len(who)):
        for piece in range(firsts[k], lasts[k]):
            found[0, part], found[1, part] = k, piece
            part += 1
    return found


@entry
def cut_blocks(kinds: Ints, leaves: Ints, length: int, firsts: Ints) -> int:
    """Cut a list into blocks of one kind, where it passes between the largest nodes of a tree. Gives their number."""
    count, first = 0, 0
    while first < len(kinds):
        firsts[count] = first
        count, widest, cut = count + 1, -1, first + 1
        for place in range(first + 1, first + length + 1):
            if place == len(kinds) or kinds[place] != kinds[first]:
                cut = place
                break
            if leaves[place] ^ leaves[place - 1] >= widest:
                widest, cut = leaves[place] ^ leaves[place - 1], place
        first = cut
    firsts[count] = len(kinds)
    return count


@inner
def _gaps(places: Places, sources: Side, listed: Ints, targets: Ints, out: Floats) -> None:
    """No one of `targets` is nearer than this to each listed source."""
    fill(math.inf if places.kind == TABLE else 0.0, out)
    if places.kind == TABLE:
        for k in range(len(listed)):
            for target in targets:
                out[k] = lesser(out[k], places.table[sources.who[listed[k]], target])
        return
    for axis in range(3):
        along, low, high = places.points[axis], math.inf, -math.inf
        for target in targets:
            low, high = lesser(low, along[target]), greater(high, along[target])
        for k in range(len(listed)):
            x = along[sources.who[listed[k]]]
            out[k] += greater(greater(low - x, x - high), 0.0) ** 2
    for k in range(len(listed)):
        out[k] = math.sqrt(out[k])


@inner
def _by_distance(scene: Scene, gaps: Floats, values: Floats, sizes: Floats) -> None:
    """Multiply the sizes by K. In the midst of the targets, where K may be infinite, the size is."""
    farthest = 0.0
    for gap in gaps:
        farthest = greater(farthest, gap)
    for k in range(len(gaps)):
        if gaps[k] == 0:
            sizes[k], gaps[k] = math.inf, farthest
    if farthest > 0:
        kernel_at(scene.kernel, scene.kernel_parameters, gaps, values)
        for k in range(len(gaps)):
            sizes[k] *= values[k] if sizes[k] < math.inf else 1.0


@inner
def _to_chances(sizes: Floats, wanted: int) -> None:
    """In proportion to size, but at most 1, for a sample of about `wanted` beside those of infinite size."""
    limit, scale = math.inf, 0.0
    for _ in range(12):
        total, certain = 0.0, 0
        for size in sizes:
            total += size if size < limit else 0.0
            certain += limit <= size < math.inf
        if not (total > 0 and wanted - certain > 1.02 * scale * total):
            break
        scale = (wanted - certain) / total
        limit = 1 / scale
    least = _EVEN_SHARE * wanted / len(sizes)
    for k in range(len(sizes)):
        sizes[k] = greater(sizes[k] * scale, least) if sizes[k] < limit else 1.0


@inner
def _times_of(blocks: Blocks, block: int) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for target in range(blocks.first_target[block], blocks.first_target[block + 1]):
        low, high = lesser(low, blocks.targets.low[target]), greater(high, blocks.targets.high[target])
    return low, high


@inner
def _overlapping(blocks: Blocks, reach: Ints, block: int, listed: Ints) -> int:
    """List those of the sources `reach[block, 0]` up to `reach[block, 1]` that overlap the block's targets in time."""
    (low, high), lows, highs, count = _times_of(blocks, block), blocks.sources.low, blocks.sources.high, 0
    for source in range(reach[block, 0], reach[block, 1]):
        listed[count] = source
        count += (highs[source] > low) & (lows[source] < high)
    return count


@entry
def every_source(blocks: Blocks, reach: Ints) -> None:
    """Give each block all the sources that it can have. `Blocks.source` has room for all that are in reach."""
    for block in range(len(blocks.curve)):
        first = blocks.first_source[block]
        blocks.first_source[block + 1] = first + _overlapping(blocks, reach, block, blocks.source[first:])


class Sample(Bundle):
    """A source matters by its output from `lead` before a block's targets on and, if `spatial`, by its distance."""

    most: int  # sources for each block, beside those in the midst of its targets
    lead: float
    spatial: bool
    offsets: Vector  # by block: uniform on (0, 1)


@entry
def sample_sources(scene: Scene, blocks: Blocks, reach: Ints, sample: Sample, begin: int) -> int:
    """Give each block from `begin` on its sources and their weights, while there is room. Gives the next block."""
    sources, factors, room = blocks.sources, scene.factors, len(blocks.sources.row)
    listed, chances, gaps, values = np.empty(room, np.int64), np.empty(room), np.empty(room), np.empty(room)
    for block in range(begin, len(blocks.curve)):
        count, kept = _overlapping(blocks, reach, block, listed), blocks.first_source[block]
        if kept + count > len(blocks.source):
            return block
        fill(1.0, chances[:count])
        if count > sample.most:
            low, high = _times_of(blocks, block)
            for k in range(count):
                source = listed[k]
                opens, closes = greater(sources.low[source], low - sample.lead), lesser(sources.high[source], high)
                output = output_between(factors, scene.spells[sources.row[source]], opens, closes)
                chances[k] = output * factors.own[TRANSMISSIBILITY, sources.pattern[source]]
            if sample.spatial:
                targets = blocks.targets.who[blocks.first_target[block] : blocks.first_target[block + 1]]
                _gaps(scene.places, sources, listed[:count], targets, gaps[:count])
                _by_distance(scene, gaps[:count], values[:count], chances[:count])
            _to_chances(chances[:count], sample.most)
        # Systematic sampling, which spreads the sample evenly along the sources' order.
        position = sample.offsets[block]
        for k in range(count):
            position += chances[k] if chances[k] < 1 else 0.0
            if chances[k] >= 1 or position >= 1:
                blocks.source[kept], blocks.weight[kept] = listed[k], 1 / lesser(chances[k], 1.0)
                kept += 1
                position -= position >= 1
        blocks.first_source[block + 1] = kept
    return len(blocks.curve)
