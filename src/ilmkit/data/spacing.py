"""How far apart the individuals are, roughly: to show the unit of distance, and any place that is out of line."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ilmkit._arrays import Bools, Floats, Ints

_SAMPLE = 1000  # places
_EARTH = 6371  # km; messages give three figures


class Spacing(NamedTuple):
    """Of the distances that are not 0. In a large population, the medians and the greatest are approximate."""

    least: float
    to_nearest: float  # the median distance to a nearest neighbour
    median: float
    greatest: float


def spacing(coordinates: Floats | None, geographic: bool, distances: Floats | None) -> Spacing | None:
    """None if there are not two different places."""
    if distances is not None:
        rows = distances[_spread(len(distances))]
        nearest = np.where(rows > 0, rows, np.inf).min(axis=1)
        if not (rows > 0).any():
            return None
        least = distances.min(where=distances > 0, initial=np.inf)
        return Spacing(least, np.median(nearest), np.median(rows[rows > 0]), distances.max())
    if coordinates is None or len(places := _distinct(coordinates)[1]) < 2:
        return None
    from scipy.spatial import KDTree, distance

    points = _points(places, geographic)
    sample = points[_spread(len(points))]
    nearest = KDTree(points, balanced_tree=False).query(points, k=2)[0][:, 1]
    pairs, end = distance.pdist(sample), points[0]
    for _ in range(3):
        reach = np.linalg.norm(points - end, axis=1)
        end = points[reach.argmax()]
    found = np.array([nearest.min(), np.median(nearest), np.median(pairs), max(pairs.max(), reach.max())])
    return Spacing(*(2 * _EARTH * np.arcsin(np.minimum(found / 2, 1)) if geographic else found).tolist())


def far_places(coordinates: Floats, geographic: bool) -> tuple[Bools, Bools]:
    """The rows that lie far outside the rest, and those that would lie among them with the coordinates exchanged."""
    none = np.zeros(len(coordinates), dtype=bool)
    if not (np.abs(coordinates) < 1e150).all() or _is_compact(_points(coordinates, geographic)):
        return none, none
    rows, places = _distinct(coordinates)
    if (size := len(places)) < (3 if geographic else 4):
        return none, none
    points, turned = _points(places, geographic), _points(places[:, ::-1], geographic)
    radius, mirrored = (np.linalg.norm(each - np.median(points, axis=0), axis=1) for each in (points, turned))
    order = np.argsort(-radius)[: size // 3 + 1]
    jumps = radius[order[:-1]] / np.maximum(radius[order[1:]], np.finfo(float).eps * radius.max())
    # A second region is no slip, so only a few places may stand apart, unless each has a likely cause.
    for count in np.flatnonzero(jumps > 2)[::-1] + 1:
        outer, exchanged = order[:count], mirrored <= 1.5 * radius[order[count]]
        explained = (exchanged[outer] | ~places[outer].any(axis=1)).all()
        needed = 2 if explained and size > 7 else 5 if explained or size > 9 else 10
        if jumps[count - 1] > needed and (explained or count <= max(size > 3, min(3, size // 5), size // 100)):
            return np.isin(rows, outer), exchanged[rows]
    return none, none


def _is_compact(points: Floats) -> bool:
    """A quick pass for a large population: no ring of empty land lies round the half that is nearest the centre."""
    if len(points) < 10 * _SAMPLE:
        return False
    sample = np.unique(points[_spread(len(points))], axis=0)
    centre = np.median(sample, axis=0)
    radius = np.sort(np.linalg.norm(points - centre, axis=1))
    radius = radius[np.searchsorted(radius, np.quantile(np.linalg.norm(sample - centre, axis=1), 0.4)) :]
    return len(sample) > 100 and bool((radius[1:] < 1.5 * radius[:-1]).all())


def _spread(count: int) -> slice:
    return slice(None, None, -(-count // _SAMPLE))


def _distinct(coordinates: Floats) -> tuple[Ints, Floats]:
    """Each row's place, and the different places."""
    rows, places = pd.factorize(np.ascontiguousarray(coordinates + 0.0).view(complex).ravel())
    return rows, np.column_stack([places.real, places.imag])


def _points(places: Floats, geographic: bool) -> Floats:
    """Degrees become points on a sphere of radius 1."""
    if not geographic:
        return places
    longitude, latitude = np.radians(places.T)
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
