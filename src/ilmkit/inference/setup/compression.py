"""Lay out the tables that let the engine sum over the population without visiting it."""

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.spatial import KDTree

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit.engine.compiler.bundle import whole_lines, zeros
from ilmkit.engine.hazard.geometry import TABLE, Places
from ilmkit.engine.hazard.kernels import CUSTOM
from ilmkit.engine.likelihood.dense.compression import BIN_WIDTH, NODES
from ilmkit.engine.likelihood.dense.lookup import CELLS
from ilmkit.engine.likelihood.dense.state import Grid, Pairs, Tables
from ilmkit.engine.moves.cascade import NEIGHBOURS
from ilmkit.inference.setup.parameters import Parameters
from ilmkit.rates.places import farthest
from ilmkit.rates.rates import Rates
from ilmkit.rates.tables import safe_log

_SMOOTH_PROBES = 20  # in a bin; enough for the built-in kernels, which have no narrow features
_TOP_POWER = 3.0
_POWER_TOLERANCE = 5e-11
_MOST_PAIRS = 40_000_000  # 320 MB; beyond it, distances are computed as they are needed
_MOST_WITH_NEIGHBOURS = 20_000  # among more, no one cluster is proposed often enough to matter
_MOST_DISTINCT = 20_000


def _chebyshev_nodes(count: int) -> tuple[Floats, Floats]:
    """The nodes on (-1, 1), and their barycentric weights."""
    angles = np.pi * (np.arange(count) + 0.5) / count
    return np.cos(angles), (-1.0) ** np.arange(count) * np.sin(angles)


@cache
def _conversions() -> tuple[Floats, Floats]:
    to_powers = np.zeros((NODES, NODES))
    for degree in range(NODES):
        to_powers[: degree + 1, degree] = chebyshev.cheb2poly(np.eye(NODES)[degree, : degree + 1])
    at_nodes = np.asarray(chebyshev.chebvander(_chebyshev_nodes(NODES)[0], NODES - 1), dtype=float)
    return np.linalg.inv(at_nodes), to_powers


def distance_range(places: Places, sources: Ints) -> tuple[float, float, float]:
    """From `sources` to anyone: the least positive distance, the usual one to a nearest neighbour, and a bound."""
    if places.kind == TABLE:
        rows = places.table[sources]
        nearest = rows.min(axis=1, where=rows > 0, initial=np.inf)
    else:
        points = places.points.T
        nearest = KDTree(points, balanced_tree=False).query(points[sources], k=2)[0][:, 1]
        if not nearest.all():
            nearest = KDTree(np.unique(points, axis=0)).query(points[sources], k=2)[0][:, 1]
    nearest = nearest[(nearest > 0) & (nearest < np.inf)]
    return (float(nearest.min()), float(np.median(nearest)), farthest(places)) if len(nearest) else (1.0, 1.0, 1.0)


def nearest_neighbours(rates: Rates, among: Ints) -> Ints:
    """For each of `among`, the nearest others of them."""
    count = min(NEIGHBOURS, len(among) - 1)
    if not rates.uses_distance or count < 1 or len(among) > _MOST_WITH_NEIGHBOURS:
        return np.zeros((0, 0), dtype=np.int64)
    if rates.places.kind == TABLE:
        nearest = np.array([np.argsort(rates.places.table[who, among], kind="stable")[: count + 1] for who in among])
    else:
        points = rates.places.points.T[among]
        nearest = KDTree(points).query(points, k=count + 1)[1]
    # Where several share a place, an individual need not come first among its own neighbours.
    others = np.argsort(nearest == np.arange(len(among))[:, None], axis=1, kind="stable")[:, :count]
    neighbours: Ints = among[np.take_along_axis(nearest, others, axis=1)]
    return neighbours


def make_grid(kind: int, span: tuple[float, float] | None) -> Grid:
    """Bins over a span of distances; none if there is no span."""
    probes = CELLS if kind == CUSTOM else _SMOOTH_PROBES
    first_edge = math.log(span[0]) - 0.02 if span else 0.0
    bins = math.ceil((math.log(span[1]) + 0.02 - first_edge) / BIN_WIDTH) if span else 0
    nodes = (np.arange(bins)[:, None] + (_chebyshev_nodes(NODES)[0] + 1) / 2).ravel()
    positions = np.concatenate([nodes, np.arange(bins * probes + 1) / probes, [-np.inf]])
    return Grid(
        bins=bins,
        first_edge=first_edge,
        distances=np.exp(first_edge + BIN_WIDTH * positions),
        to_chebyshev=_conversions()[0],
        to_powers=_conversions()[1],
        probe_powers=np.linspace(-1, 1, probes + 1)[:, None] ** np.arange(NODES),
    )


def _power_nodes(reach: float, top: float) -> tuple[Floats, Floats, float]:
    """Nodes in p, with weights, that interpolate exp(p * u) for |u| <= reach on as much of (0, top] as they can."""
    logs = np.array([[-reach], [reach]])
    while True:
        probes = np.linspace(0, top, 82)
        for count in range(4, 37, 2):
            nodes, weights = _chebyshev_nodes(count)
            nodes = top * (nodes + 1) / 2
            terms = weights[:, None] / (probes - nodes[:, None])
            fitted = np.exp(logs * nodes) @ (terms / terms.sum(axis=0))
            if np.abs(fitted / np.exp(logs * probes) - 1).max() < _POWER_TOLERANCE:
                return nodes, weights, top
        top *= 0.9


def make_tables(parameters: Parameters, places: Places, logs: Floats, is_outer: Bools, compress: bool) -> Tables:
    """The basis for the susceptibility of the uninfected, from the logs of their covariates. The moments come later."""
    order = np.arange(len(is_outer) * compress)
    if compress and places.kind != TABLE:
        order = KDTree(places.points.T, leafsize=256).indices
        places = Places(kind=places.kind, points=places.points[:, order], table=places.table)
    rows, nodes, weights, tops, centres = [np.zeros((0, len(order)))], [], [], [], []
    for covariate, index in zip(logs, parameters.section["susceptibility_power"], strict=True):
        node, weight, top, centre = parameters.fixed[index : index + 1], np.ones(1), np.inf, 0.0
        if compress and index in parameters.priors:
            present = covariate[np.isfinite(covariate)]
            low, high = (present.min(), present.max()) if len(present) else (0.0, 0.0)
            centre, top = (low + high) / 2, min(_TOP_POWER, max(0.1, parameters.priors[index].quantile(1 - 1e-9)))
            node, weight, top = _power_nodes(high - centre, top)
        if compress:
            rows.append(np.exp(node[:, None] * (covariate[order] - centre)) * is_outer[order])
        nodes.append(node)
        weights.append(weight)
        tops.append(top)
        centres.append(centre)
    return Tables(
        places=places,
        rank=np.argsort(order),
        basis=np.concatenate(rows),
        first_row=np.cumsum([0, *map(len, nodes)]),
        node=np.concatenate(nodes),
        node_weight=np.concatenate(weights),
        top_power=np.array(tops),
        centre=np.array(centres),
        outer=np.zeros((0, 0, 0)),
        pressure=np.zeros((0, 0)),
        exposure=np.zeros((0, 0)),
    )


def make_pairs(rates: Rates, sources: Ints, targets: Ints, wanted: bool) -> Pairs:
    """On a planted grid there are few distinct distances, and the kernel is then evaluated once for each."""
    pairs = Pairs(logs=np.zeros((0, 0)), codes=np.zeros((0, 0), dtype=np.uint16), distinct=np.zeros(0))
    if not wanted or len(sources) * len(targets) > _MOST_PAIRS:
        return pairs
    distances = rates.distances(sources, targets)
    most = min(_MOST_DISTINCT, distances.size // 8)
    sample = distances.ravel()[: 4 * most]
    if 2 * len(np.unique(sample)) < len(sample) and len(distinct := np.unique(distances)) <= most:
        pairs.distinct, pairs.codes = distinct, np.searchsorted(distinct, distances).astype(np.uint16)
    else:
        pairs.logs = zeros(len(sources), whole_lines(len(targets)))
        pairs.logs[:, : len(targets)] = safe_log(distances)
    return pairs
