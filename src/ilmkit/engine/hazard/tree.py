"""A k-d tree, which bounds the distance from one individual to many at once."""

import math

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.compiler.bundle import Bundle, IntVector, Matrix
from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.hazard.geometry import TABLE, Places, distance

_LEAF_SIZE = 8


class Tree(Bundle):
    """Node 1 is the root, and node v has children 2v and 2v + 1. Nodes from `leaves` on are leaves."""

    leaves: int
    leaf_size: int
    member: IntVector  # the individuals, leaf after leaf; the last leaves may be short or empty
    box: Matrix  # (node, 6): the lowest corner, then the highest


def build_tree(points: Floats) -> Tree:
    """Halve the points (3, individual) again and again, each time across the longest side of their box."""
    size = points.shape[1]
    depth = ((max(size, 1) - 1) // _LEAF_SIZE).bit_length()
    leaf_size = max(1, -(-size // 2**depth))
    # Padding is NaN, which sorts last and so stays behind every real point.
    padded = np.full((3, leaf_size << depth), np.nan)
    padded[:, :size] = points
    order = np.arange(padded.shape[1])
    box = np.zeros((2 << depth, 6))
    for level in range(depth + 1):
        count = 1 << level
        nodes = padded.take(order, axis=1).reshape(3, count, -1)
        low, high = np.fmin.reduce(nodes, axis=2), np.fmax.reduce(nodes, axis=2)
        box[count : 2 * count] = np.concatenate([low, high]).T
        if level < depth:
            along = nodes[np.argmax(high - low, axis=0), np.arange(count)]
            # A full, stable sort: the order, and so the draws for a seed, must not depend on the processor.
            halves = np.argsort(along, axis=1, kind="stable")
            order = np.take_along_axis(order.reshape(count, -1), halves, axis=1).ravel()
    return Tree(leaves=1 << depth, leaf_size=leaf_size, member=order[:size], box=box)


def node_totals(tree: Tree, values: Floats) -> Floats:
    """For each node, the sum of `values` over its individuals."""
    padded = np.zeros(tree.leaves * tree.leaf_size)
    padded[: len(tree.member)] = values[tree.member]
    levels = [padded.reshape(tree.leaves, -1).sum(axis=1)]
    while len(levels[-1]) > 1:
        levels.append(levels[-1][::2] + levels[-1][1::2])
    return np.concatenate([[0.0], *reversed(levels)])


@inline
def gap(tree: Tree, places: Places, i: int, node: int) -> float:
    """No individual of the node is nearer to `i` than this."""
    total = 0.0
    for axis in range(3):
        x = places.points[axis, i]
        total += max(tree.box[node, axis] - x, x - tree.box[node, axis + 3], 0.0) ** 2
    return math.sqrt(total) * (1 - 1e-12)


@inline
def leaf_span(tree: Tree, node: int) -> tuple[int, int]:
    first = (node - tree.leaves) * tree.leaf_size
    return first, min(first + tree.leaf_size, len(tree.member))


@inline
def node_after(node: int) -> int:
    """Where a walk goes when it is done with this node and all below it; 0 at the end."""
    while node & 1:
        node >>= 1
    return node + 1 if node else 0


@inner
def ring(tree: Tree, places: Places, centre: int, radius: float, out: Ints) -> int:
    """List those closer to `centre` than `radius`, without the centre, and return how many they are."""
    count = 0
    if places.kind == TABLE:
        for j in range(len(places.table)):
            if j != centre and places.table[centre, j] < radius:
                out[count] = j
                count += 1
        return count
    node = 1
    while node:
        near = gap(tree, places, centre, node) < radius
        if near and node < tree.leaves:
            node *= 2
            continue
        if near:
            first, last = leaf_span(tree, node)
            for j in tree.member[first:last]:
                if j != centre and distance(places, centre, j) < radius:
                    out[count] = j
                    count += 1
        node = node_after(node)
    return count
