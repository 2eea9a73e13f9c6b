"""Where the individuals are, as the engine wants it."""

import numpy as np

from ilmkit._arrays import Ints
from ilmkit.data.population import Population
from ilmkit.engine.hazard import geometry


def places_of(population: Population) -> geometry.Places:
    """A distance matrix wins over coordinates."""
    points, table = np.zeros((3, 0)), np.zeros((0, 0))
    if population.distances is not None:
        return geometry.Places(kind=geometry.TABLE, points=points, table=population.distances)
    if population.coordinates is None:
        return geometry.Places(kind=geometry.NOWHERE, points=points, table=table)
    x, y = population.coordinates.T
    if not population.geographic:
        return geometry.Places(kind=geometry.PLANE, points=np.stack([x, y, np.zeros_like(x)]), table=table)
    # One place must give one point: longitudes wrap, and mean nothing at a pole.
    longitude, latitude = np.radians(np.where(np.abs(y) == 90, 0, np.where(x >= 180, x - 360, x))), np.radians(y)
    unit = np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])
    return geometry.Places(kind=geometry.SPHERE, points=geometry.EARTH_RADIUS * unit, table=table)


def farthest(places: geometry.Places) -> float:
    """No two individuals are farther apart than this."""
    if places.kind == geometry.TABLE:
        return float(places.table.max())
    diagonal = float(np.linalg.norm(np.ptp(places.points, axis=1)))
    if places.kind == geometry.PLANE:
        return diagonal
    return 2 * geometry.EARTH_RADIUS * float(np.arcsin(min(1, diagonal / (2 * geometry.EARTH_RADIUS))))


def coincident_pair(places: geometry.Places, units: Ints | None) -> tuple[int, int] | None:
    if places.kind == geometry.TABLE:
        pairs = np.argwhere(np.triu((places.table == 0) & (True if units is None else units == units[:, None]), 1))
        return (int(pairs[0, 0]), int(pairs[0, 1])) if len(pairs) else None
    points = places.points if units is None else np.vstack([places.points, units])
    order = np.lexsort(points)
    same = np.flatnonzero((np.diff(points[:, order]) == 0).all(axis=0))
    return (int(order[same[0]]), int(order[same[0] + 1])) if len(same) else None
