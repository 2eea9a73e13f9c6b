"""Individuals as points: on the map where the data have one, and otherwise laid out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.quiver import Quiver
from matplotlib.ticker import FuncFormatter

from ilmkit._arrays import Floats, Ints
from ilmkit.data.population import Population
from ilmkit.plots import _layout
from ilmkit.plots._style import PALE, number_ticks

_ZOOM_ABOVE = 2_000  # individuals
_FLATTEST, _TALLEST = 0.45, 1.25  # a frame's height over its width


@dataclass(frozen=True)
class Map:
    points: Floats  # (individual, 2)
    kind: str  # "plane", "globe" or "layout"
    stretch: float  # the length of a unit of y, in units of x
    low: Floats  # the corners of the frame
    high: Floats
    note: str

    @property
    def shape(self) -> float:
        """Height over width."""
        width, height = self.high - self.low
        return float(self.stretch * height / width)

    @property
    def in_view(self) -> int:
        return int(((self.points >= self.low) & (self.points <= self.high)).all(axis=1).sum())

    def dot_size(self, inches: float, count: int | None = None) -> float:
        """The diameter, in points, at which so many dots do not crowd a frame of this width."""
        room = 72 * inches * math.sqrt(self.shape / max(1, self.in_view if count is None else count))
        return float(np.clip(0.42 * room, 0.9, 7))

    def frame(self, axes: Axes, *, left: bool = True, bottom: bool = True, ticks: int = 5) -> None:
        axes.set(xlim=(self.low[0], self.high[0]), ylim=(self.low[1], self.high[1]), aspect=self.stretch)
        axes.set_anchor("N")
        axes.spines[:].set(visible=True, color=PALE)
        globe = self.kind == "globe"
        sides = ((axes.xaxis, bottom, "x", "Longitude", "WE"), (axes.yaxis, left, "y", "Latitude", "SN"))
        for axis, shown, letter, word, signs in sides:
            if self.kind == "layout" or not shown:
                axis.set_ticks([])
                continue
            number_ticks(axis, ticks - (np.abs(self.high).max() >= 1e5))
            axis.label.set_text(word if globe else letter)
            if globe:
                axis.set_major_formatter(FuncFormatter(lambda value, _, signs=signs: _degrees(value, signs)))

    def dots(self, axes: Axes, who: Any, colour: str, size: float, marker: str = "o", **options: Any) -> Line2D:
        """One line of markers, which draws many times faster than a scatter."""
        edge = min(1.0, size / 4) if marker in "x+" else 0
        x, y = self.points[who].T
        size *= 0.85 if marker in "sDx" else 1
        (line,) = axes.plot(x, y, marker, color=colour, markersize=size, markeredgewidth=edge, **options)
        return line

    def arrows(self, axes: Axes, sources: Ints, targets: Ints, colour: Any, size: float, inches: float) -> Quiver:
        """From each source to the edge of its target's dot, of this size in a frame of this width."""
        start, way = self.points[sources], self.points[targets] - self.points[sources]
        points = 72 * inches * np.hypot(way[:, 0], self.stretch * way[:, 1]) / (self.high[0] - self.low[0])
        way = way * (1 - 0.55 * size / np.maximum(points, size))[:, None]
        return axes.quiver(
            *start.T,
            *way.T,
            color=colour,
            angles="xy",
            scale_units="xy",
            scale=1,
            units="inches",
            width=float(np.clip(size / 500, 0.006, 0.011)),
            headwidth=6,
            headlength=8,
            headaxislength=7,
            zorder=4,
        )


def map_of(population: Population, networks: Sequence[str] = (), focus: Ints | None = None) -> Map:
    """Without places, `networks` give the layout. A large map is framed on the individuals in `focus`."""
    if population.coordinates is None:
        points, note = _laid_out(population, networks, focus)
        return Map(points, "layout", 1.0, *_corners(points, 1.0, 0.04), note)
    points, stretch = population.coordinates, 1.0
    if population.geographic:
        # Of the two ways to number longitudes, take the one that does not cut the sites apart.
        longitude = min((points[:, 0] + 180) % 360 - 180, points[:, 0] % 360, key=lambda x: round(float(np.ptp(x)), 6))
        points = np.column_stack([longitude, points[:, 1]])
    framed, margin, note = points, 0.04, ""
    if focus is not None and len(focus) > 1 and len(points) > _ZOOM_ABOVE:
        extent = np.ptp(points[focus], axis=0).max()
        if 0 < extent < 0.6 * np.ptp(points, axis=0).max():
            framed, margin, note = points[focus], 0.12, "The map shows only the affected area."
    if population.geographic:
        stretch = 1 / max(0.05, math.cos(math.radians((framed[:, 1].min() + framed[:, 1].max()) / 2)))
    kind = "globe" if population.geographic else "plane"
    return _parted(Map(points, kind, stretch, *_corners(framed, stretch, margin), note))


def _parted(places: Map) -> Map:
    """Those at one place, as in a household, would hide each other."""
    turn = pd.DataFrame(places.points).groupby([0, 1]).cumcount().to_numpy()
    if not turn.any():
        return places
    step = (places.high[0] - places.low[0]) * min(0.012, 0.17 / math.sqrt(places.in_view), 0.04 / math.sqrt(turn.max()))
    points = places.points + step * _layout.sunflower(turn) / [1, places.stretch]
    return replace(places, points=points, note=f"{places.note} Those who share a place are drawn around it.".strip())


def _laid_out(population: Population, networks: Sequence[str], focus: Ints | None) -> tuple[Floats, str]:
    if population.distances is not None:
        points = _layout.by_distance(len(population), population.distances.__getitem__)
        return points, "Places are worked out from the distance matrix, as nearly as a flat page allows."
    if networks:
        return _layout.by_links(population, networks), "The data have no places, so the layout follows the links."
    first = np.zeros(0, np.int64) if focus is None else focus
    order = np.concatenate([first, np.setdiff1d(np.arange(len(population)), first)])
    return _layout.in_rows(order), "The data have no places, so individuals stand in rows, earliest cases first."


def _corners(points: Floats, stretch: float, margin: float) -> tuple[Floats, Floats]:
    low, high = points.min(axis=0), points.max(axis=0)
    sides = (high - low) * [1, stretch]
    width, height = sides + (2 * margin * sides.max() or 1.0)
    half = np.array([max(width, height / _TALLEST), max(height, width * _FLATTEST) / stretch]) / 2
    return (low + high) / 2 - half, (low + high) / 2 + half


def _degrees(value: float, signs: str) -> str:
    value = round((value + 180) % 360 - 180, 8)
    return f"{abs(value):.8g}°{'' if abs(value) in (0, 180) else signs[int(value > 0)]}"
