"""Pairs in blocks, for the analysis of a fit: a few targets, and the sources that can reach them.

Where the pairs are too many, a block keeps the sources that matter most and a sample of the others. Each is weighted by
one over its chance of being kept (Horvitz and Thompson), so every sum over sources stays unbiased.
"""

import math

import numpy as np
from numpy.random import Generator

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
def parts_within(pieces: Side, who: Ints, opens: Floats, closes: Floats) -> tuple[Ints, Ints, Floats]:
    """The parts of `pieces`, in order of individual and time, that lie in some stretches of individuals' time.

    Gives each part's stretch, its (row, who, pattern) and its (low, high).
    """
    size = len(pieces.who)
    firsts, lasts = np.empty(len(who), np.int64), np.empty(len(who), np.int64)
    count = 0
    for k in range(len(who)):
        first, last = 0, size
        while first < last:
            middle = (first + last) >> 1
            if pieces.who[middle] < who[k] or (pieces.who[middle] == who[k] and pieces.high[middle] <= opens[k]):
                first = middle + 1
            else:
                last = middle
        while last < size and pieces.who[last] == who[k] and greater(pieces.low[last], opens[k]) < closes[k]:
            last += 1
        firsts[k], lasts[k], count = first, last, count + last - first
    stretch, labels, times = np.empty(count, np.int64), np.empty((3, count), np.int64), np.empty((2, count))
    part = 0
    for k in range(len(who)):
        for piece in range(firsts[k], lasts[k]):
            stretch[part] = k
            labels[0, part], labels[1, part], labels[2, part] = pieces.row[piece], who[k], pieces.pattern[piece]
            times[0, part], times[1, part] = greater(pieces.low[piece], opens[k]), lesser(pieces.high[piece], closes[k])
            part += 1
    return stretch, labels, times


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


@entry
def choose_sources(
    scene: Scene, blocks: Blocks, reach: Ints, spatial: bool, most: int, lead: float, rng: Generator
) -> tuple[Ints, Floats]:
    """Fill in `first_source`, and give `source` and `weight`.

    Block b's sources are among `reach[b, 0]` up to `reach[b, 1]`. If more than `most` overlap its
    targets in time, they are sampled, by their output from `lead` before those targets on and by their distance.
    """
    sources, targets, factors, room = blocks.sources, blocks.targets, scene.factors, len(blocks.sources.row)
    listed, chances, gaps, values = np.empty(room, np.int64), np.empty(room), np.empty(room), np.empty(room)
    chosen, weights, kept = np.empty(room, np.int64), np.empty(room), 0
    for block in range(len(blocks.curve)):
        first, last = blocks.first_target[block], blocks.first_target[block + 1]
        low, high, count = math.inf, -math.inf, 0
        for target in range(first, last):
            low, high = lesser(low, targets.low[target]), greater(high, targets.high[target])
        for source in range(reach[block, 0], reach[block, 1]):
            listed[count] = source
            count += (sources.high[source] > low) & (sources.low[source] < high)
        fill(1.0, chances[:count])
        if count > most:
            for k in range(count):
                source = listed[k]
                opens, closes = greater(sources.low[source], low - lead), lesser(sources.high[source], high)
                output = output_between(factors, scene.spells[sources.row[source]], opens, closes)
                chances[k] = output * factors.own[TRANSMISSIBILITY, sources.pattern[source]]
            if spatial:
                _gaps(scene.places, sources, listed[:count], targets.who[first:last], gaps[:count])
                farthest = 0.0
                for k in range(count):
                    farthest = greater(farthest, gaps[k])
                for k in range(count):
                    if gaps[k] == 0:  # among the targets, where K may be infinite
                        chances[k], gaps[k] = math.inf, farthest
                if farthest > 0:
                    kernel_at(scene.kernel, scene.kernel_parameters, gaps[:count], values[:count])
                    for k in range(count):
                        chances[k] *= values[k] if chances[k] < math.inf else 1.0
            _to_chances(chances[:count], most)
        if kept + count > len(chosen):
            chosen, weights = np.concatenate((chosen, chosen)), np.concatenate((weights, weights))
        # Systematic sampling, which spreads the sample evenly along the sources' order.
        position = rng.random()
        for k in range(count):
            position += chances[k] if chances[k] < 1 else 0.0
            if chances[k] >= 1 or position >= 1:
                chosen[kept], weights[kept] = listed[k], 1 / lesser(chances[k], 1.0)
                kept += 1
                position -= position >= 1
        blocks.first_source[block + 1] = kept
    return chosen[:kept], weights[:kept]
