"""The heaviest tree that reaches every node of a directed graph from its root (Chu, Liu and Edmonds).

networkx has one too, but it is optional here, and takes minutes on a few thousand cases.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ilmkit._arrays import Floats, Ints


def heaviest_tree(source: Ints, target: Ints, weight: Floats, nodes: int) -> Ints | None:
    """The edge into each of nodes 1, 2, ... in the best tree from node 0, or None if there is no such tree."""
    edges = np.flatnonzero((source != target) & (target != 0))
    weight = weight[edges]
    label = np.arange(nodes)  # the contracted node that each node is now part of
    levels: list[tuple[Ints, Ints]] = []
    while True:
        count, root, into = int(label.max()) + 1, label[0], label[target[edges]]
        heaviest = np.full(count, -np.inf)
        np.maximum.at(heaviest, into, weight)
        others = np.flatnonzero(np.arange(count) != root)
        if np.isinf(heaviest[others]).any():
            return None
        weight = weight - heaviest[into]  # what is lost by entering a node through this edge and not its best
        best = np.full(count, len(source))
        np.minimum.at(best, into[weight == 0], edges[weight == 0])
        levels.append((label, best[others]))
        choices = sparse.csr_array((np.ones(count - 1), (label[source[best[others]]], others)), shape=(count, count))
        parts, part_of = connected_components(choices, connection="strong")
        if parts == count:
            break
        label = part_of[label]
        between = label[source[edges]] != label[target[edges]]
        edges, weight = edges[between], weight[between]
    # Open the cycles again: each keeps its own edges, but for the node at which the tree enters it.
    chosen = np.zeros(0, dtype=np.int64)
    for label, best in reversed(levels):
        chosen = np.concatenate([chosen, best[~np.isin(label[target[best]], label[target[chosen]])]])
    return chosen[np.argsort(target[chosen])]
