"""Places on the page for individuals who have no coordinates."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ilmkit._arrays import Floats, Ints
from ilmkit.data.population import Population
from ilmkit.plots._contacts import ever_linked, is_group, members

_PIVOTS = 30
_MOST_SHAPED = 40  # components that are laid out by their links; smaller ones become discs
_MOST_REFINED = 400  # nodes of a component, since refining takes all pairs
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def by_distance(count: int, distances_from: Callable[[int], Floats]) -> Floats:
    """Points about as far apart as the given distances: classical scaling from landmarks (de Silva and Tenenbaum)."""
    pivots, rows, nearest = [], [], np.full(count, np.inf)
    for _ in range(min(_PIVOTS, count)):
        pivots.append(int(np.argmax(nearest)))
        row = distances_from(pivots[-1])
        rows.append(np.minimum(row, 2 * row[np.isfinite(row)].max()))
        nearest = np.minimum(nearest, rows[-1])
    squares = np.square(rows)
    squares -= squares[:, pivots].mean(axis=1, keepdims=True)
    squares -= squares.mean(axis=0)
    values, vectors = np.linalg.eigh(-0.5 * squares[:, pivots])
    points = np.zeros((count, 2))
    for axis, k in enumerate(np.argsort(-values)[:2]):
        if values[k] > 1e-9 * values.max():
            points[:, axis] = -0.5 * vectors[:, k] @ squares / math.sqrt(values[k])
    return points


def by_links(population: Population, names: Sequence[str]) -> Floats:
    """Linked individuals lie close together, and the separate parts of the network side by side."""
    graph = _graph(population, names)
    _, labels = csgraph.connected_components(graph, directed=False)
    sizes = np.bincount(labels)
    parts = np.split(np.argsort(labels, kind="stable"), np.cumsum(sizes)[:-1])
    parts.sort(key=len, reverse=True)
    points = np.zeros((len(labels), 2))
    for rank, part in enumerate(parts):
        if len(part) > 1:
            points[part] = _shape(graph[part][:, part]) if rank < _MOST_SHAPED else _disc(len(part))
    for part, centre in zip(parts, _shelves([len(part) for part in parts]), strict=True):
        points[part] += centre
    return points[: len(population)]


def in_rows(order: Ints) -> Floats:
    """A block that is read like a page, with individuals in the given order."""
    row, column = np.divmod(np.argsort(order), math.ceil(math.sqrt(1.3 * len(order))))
    return np.column_stack([column, -row]).astype(float)


def _graph(population: Population, names: Sequence[str]) -> Any:
    """Undirected. A group is one more node, joined to its members, so that its pairs are never built."""
    size, ends = len(population), []
    for name in names:
        if is_group(population, name):
            stays = members(population, name)
            ends.append(np.stack([stays.who, size + stays.group]))
            size += stays.groups
        else:
            ends.append(np.stack(ever_linked(population, name).nonzero()))
    source, target = np.concatenate(ends, axis=1)
    graph = sparse.csr_array((np.ones(len(source)), (source, target)), shape=(size, size))
    return graph + graph.T


def _shape(graph: Any) -> Floats:
    """One connected part, about the origin, in a square whose area is its number of nodes."""
    count = graph.shape[0]
    points = by_distance(count, lambda node: csgraph.dijkstra(graph, indices=node, unweighted=True))
    # Nodes with the same neighbours would otherwise share one place.
    points += np.random.default_rng(0).normal(scale=0.15, size=points.shape)
    points = _relax(points, csgraph.dijkstra(graph, unweighted=True)) if count <= _MOST_REFINED else _evened(points)
    points -= (points.min(axis=0) + points.max(axis=0)) / 2
    scaled: Floats = points * (math.sqrt(count) - 0.7) / np.ptp(points, axis=0).max()
    return scaled


def _relax(points: Floats, steps: Floats) -> Floats:
    """Stress majorisation: move each node to where its distances best match the numbers of steps."""
    weights = np.divide(1, steps**2, out=np.zeros_like(steps), where=steps > 0)
    for _ in range(60):
        apart = np.hypot(points[:, :1] - points[:, 0], points[:, 1:] - points[:, 1])
        push = weights * steps / np.maximum(apart, 1e-9)
        points = ((weights - push) @ points + push.sum(axis=1)[:, None] * points) / weights.sum(axis=1)[:, None]
    return points


def _evened(points: Floats) -> Floats:
    """Scaling piles most of a large network up in the middle. Keep each node's direction, and fill a disc evenly."""
    offsets = points - np.median(points, axis=0)
    radius = np.maximum(np.hypot(*offsets.T), 1e-12)
    even: Floats = offsets * (np.sqrt(np.argsort(np.argsort(radius))) / radius)[:, None]
    return even


def sunflower(turn: Ints) -> Floats:
    """The places of these seeds in an even disc, about two units apart."""
    radius, angle = np.sqrt(turn), turn * _GOLDEN_ANGLE
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


def _disc(count: int) -> Floats:
    return 0.4 * sunflower(np.arange(count)[::-1])  # a group's own node comes last, and belongs in the middle


def _shelves(sizes: Sequence[int]) -> list[tuple[float, float]]:
    """The centres of squares with these areas, largest first, stacked in columns from the left."""
    sides = np.sqrt(sizes).tolist()
    height = max(sides[0], math.sqrt(sum(sizes) / 1.4))
    centres, left, used, width = [], 0.0, 0.0, sides[0]
    for side in sides:
        if used + side > height:
            left, used, width = left + width, 0.0, side
        centres.append((left + width / 2, -used - side / 2))
        used += side
    return centres
