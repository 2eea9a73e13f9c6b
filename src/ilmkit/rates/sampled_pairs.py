"""The pairs that are in contact at one moment, or a weighted sample of them whose sums are unbiased."""

from typing import NamedTuple

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.hazard import geometry
from ilmkit.rates.intervals import ranges

_NEAREST = 12  # neighbours of a source at each scale
_THINNING = 8  # from one scale to the next
_COARSEST = 1000  # individuals at the last scale, at least
_ANYWHERE = 16  # targets of a source beyond all scales


class Weighted(NamedTuple):
    source: Ints
    target: Ints
    weight: Floats


def systematic(sizes: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """About `count` items, evenly along their order and in proportion to size, with one over the chance of each."""
    if len(sizes) <= count:
        return np.arange(len(sizes)), np.ones(len(sizes))
    chance = np.minimum(count * sizes / sizes.sum(), 1)
    chosen = np.flatnonzero(np.diff(np.floor(np.append(0, np.cumsum(chance)) + rng.random())))
    return chosen, 1 / chance[chosen]


def pairs_in_groups(
    group: Ints, sizes: Floats, places: geometry.Places | None, most: int, rng: np.random.Generator
) -> Weighted:
    """Ordered pairs of those who share a `group` (-1 is none): all of them, or about `most`.

    A sample favours sources of large `sizes` and, with `places`, near targets.
    """
    members = np.flatnonzero(group >= 0)
    members = members[np.argsort(group[members], kind="stable")]
    first, last = (np.searchsorted(group[members], group[members], side) for side in ("left", "right"))
    if (last - first - 1).sum() <= most:
        source, target = ranges(first, last)
        return _apart(Weighted(members[source], members[target], np.ones(len(source))))
    scales = 0 if places is None else 1 + max(0, int(np.log(len(members) / _COARSEST) / np.log(_THINNING)))
    # Half of the sample is even, for the sake of other parameters than those that gave the sizes.
    favoured = sizes[members] + sizes[members].mean() + np.finfo(float).tiny
    chosen, weight = systematic(favoured, most // (_ANYWHERE + scales * _NEAREST), rng)
    sources, others, found = members[chosen], (last - first - 1)[chosen, None], []
    points = np.zeros((len(group), 0)) if places is None else _points(places, rng)

    def apart(targets: Ints) -> Floats:
        if places is not None and places.kind == geometry.TABLE:
            return np.asarray(places.table[sources[:, None], targets] * (1 + points[targets, 0]))
        return np.asarray(np.linalg.norm(points[targets] - points[sources, None], axis=2))

    # At each scale, a source takes its nearest among a thinner sample of everyone. Those beyond the last scale's reach
    # stand for all who were thinned out. Stopping at a count leaves this unbiased, by Wald's identity.
    reach = np.full((len(sources), 1), -1.0)
    for scale in range(scales + 1):
        if scale < scales and places is not None:
            thinned = members[rng.random(len(members)) * _THINNING**scale < 1]
            targets, stands_for = (
                _nearest(places, points, sources, thinned),
                np.full(others.shape, 1.0 * _THINNING**scale),
            )
        else:
            spread = (rng.random((len(sources), 1)) + np.arange(_ANYWHERE)) / _ANYWHERE
            place = first[chosen, None] + (spread * others).astype(np.int64)
            targets = members[np.where(others > 0, place + (place >= chosen[:, None]), chosen[:, None])]
            stands_for = others / _ANYWHERE
        lengths = apart(targets)
        row, column = np.nonzero((lengths > reach) & (group[targets] == group[sources, None]))
        found.append((sources[row], targets[row, column], (weight[:, None] * stands_for)[row, 0]))
        reach = np.maximum(reach, lengths.max(axis=1, keepdims=True))
    return _apart(Weighted(*map(np.concatenate, zip(*found, strict=True))))


def _apart(pairs: Weighted) -> Weighted:
    return Weighted(*(column[pairs.source != pairs.target] for column in pairs))


def _points(places: geometry.Places, rng: np.random.Generator) -> Floats:
    """(individual, axis), each moved by a hair so that no two distances tie. With a table, the hair alone."""
    if places.kind == geometry.TABLE:
        return 1e-9 * rng.random((len(places.table), 1))
    points = places.points.T - places.points.mean(axis=1)
    return np.asarray(points + 1e-9 * (np.abs(points).max() or 1.0) * rng.random(points.shape))


def _nearest(places: geometry.Places, points: Floats, sources: Ints, among: Ints) -> Ints:
    from scipy.spatial import KDTree

    count = min(_NEAREST, len(among))
    if places.kind == geometry.TABLE:
        hairs = 1 + points[among, 0]
        return among[[np.argpartition(places.table[source, among] * hairs, count - 1)[:count] for source in sources]]
    return among[np.reshape(KDTree(points[among]).query(points[sources], count)[1], (len(sources), count))]
