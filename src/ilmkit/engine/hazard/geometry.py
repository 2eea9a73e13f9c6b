"""Distances between individuals."""

import math

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.compiler.bundle import Bundle, Matrix
from ilmkit.engine.compiler.jit import inline, inner

NOWHERE, PLANE, SPHERE, TABLE = range(4)
EARTH_RADIUS = 6371.0088  # the mean radius, in kilometres
_SHORT_CHORD = 0.2 * EARTH_RADIUS  # up to here, the series for the arc is exact to rounding


class Places(Bundle):
    """Where everyone is. On the sphere, points are in three dimensions, and a straight line is never longer than
    the distance."""

    kind: int
    points: Matrix  # (3, individual); the third row is zero in the plane
    table: Matrix  # (individual, individual) for TABLE, else empty


@inline
def _short_arc(chord: float) -> float:
    z = (chord * (0.5 / EARTH_RADIUS)) ** 2
    tail = 35 / 1152 + z * (63 / 2816 + z * (231 / 13312 + z * (143 / 10240)))
    return chord * (1 + z * (1 / 6 + z * (3 / 40 + z * (5 / 112 + z * tail))))


@inline
def _arc(chord: float) -> float:
    if chord <= _SHORT_CHORD:
        return _short_arc(chord)
    return 2 * EARTH_RADIUS * math.asin(min(1.0, chord * (0.5 / EARTH_RADIUS)))


@inline
def _length(x: float, y: float, z: float) -> float:
    return math.sqrt(x * x + y * y + z * z)


@inner
def distance(places: Places, i: int, j: int) -> float:
    if places.kind == TABLE:
        return float(places.table[i, j])
    p = places.points
    chord = _length(p[0, j] - p[0, i], p[1, j] - p[1, i], p[2, j] - p[2, i])
    return _arc(chord) if places.kind == SPHERE else chord


@inner
def _bend(chords: Floats) -> None:
    """Turn chords into arcs."""
    long = 0
    for j in range(len(chords)):
        long += chords[j] > _SHORT_CHORD
    if long:
        for j in range(len(chords)):
            chords[j] = _arc(chords[j])
    else:
        for j in range(len(chords)):
            chords[j] = _short_arc(chords[j])


@inner
def distances_to_range(places: Places, i: int, first: int, out: Floats) -> None:
    """From individual `i` to individuals `first`, `first + 1`, ..., as many as `out` holds."""
    if places.kind == TABLE:
        row = places.table[i, first:]
        for j in range(len(out)):
            out[j] = row[j]
        return
    p = places.points
    x, y, z = p[0, i], p[1, i], p[2, i]
    xs, ys, zs = p[0, first:], p[1, first:], p[2, first:]
    for j in range(len(out)):
        out[j] = _length(xs[j] - x, ys[j] - y, zs[j] - z)
    if places.kind == SPHERE:
        _bend(out)


@inner
def distances_to(places: Places, i: int, others: Ints, out: Floats) -> None:
    """From individual `i` to each of `others`."""
    if places.kind == TABLE:
        row = places.table[i]
        for j in range(len(others)):
            out[j] = row[others[j]]
        return
    xs, ys, zs = places.points[0], places.points[1], places.points[2]
    x, y, z = xs[i], ys[i], zs[i]
    for j in range(len(others)):
        out[j] = _length(xs[others[j]] - x, ys[others[j]] - y, zs[others[j]] - z)
    if places.kind == SPHERE:
        _bend(out[: len(others)])
