"""Who was there when, what their tests said, and when they were probably infected."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.path import Path

from ilmkit._arrays import Floats, Ints
from ilmkit._errors import DataError
from ilmkit.analysis.prevalence import carriage
from ilmkit.data.ids import rows_of
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.population import Population
from ilmkit.data.schedules import NO, YES
from ilmkit.inference.record.features import imports
from ilmkit.inference.results.fit import Fit
from ilmkit.plots import _style as style
from ilmkit.plots._contacts import members
from ilmkit.plots._course import CULLED, EVENT_NAMES, Course, course_of
from ilmkit.plots._time import padded

_SHOWN, _MOST_ASKED = 48, 200
_MOMENTS = 300
_HALF = 0.38  # of a bar's height
_MARKERS = "osD^vP"
# Pale enough throughout for a black symbol to show on it.
_COLOURS = LinearSegmentedColormap.from_list("carriage", ["#E4E4E4", "#F7CE8C", "#E8762C"])


def stays(source: Outbreak | Fit, ids: Iterable[str] | None = None) -> Figure:
    """A row for each individual, with its stays and test results. A fit colours them by the chance of being infected.

    Args:
        source: An outbreak or a fit. An individual with no episodes stays throughout.
        ids: Whom to show, in order. By default, the 48 in a row, by arrival, with the most infection found.
    """
    course = course_of(source, "stays")
    population, scale = course.outbreak.population, course.scale
    if population.episodes is None and population.tests is None and not len(course.cases):
        return style.message("These data have no episodes, no tests and no times, so there are no stays to draw.")
    who, opens, closes = _stays(source, course)
    listed = _busiest(course, who, opens) if ids is None else rows_of(population.ids, ids, "ids")
    if not 1 <= len(listed := pd.unique(listed)) <= _MOST_ASKED:
        raise DataError(f"plots.stays draws 1 to {_MOST_ASKED} individuals, not {len(listed):,}. Choose them with ids.")
    row_of = np.full(len(population), -1)
    row_of[listed] = np.arange(len(listed))
    kept = row_of[who] >= 0
    who, opens, closes = who[kept], opens[kept], closes[kept]

    figure, (axes,) = style.panels(height=max(2.4, 1.5 + 0.155 * len(listed)))
    corners = style.boxes(scale(opens), scale(closes), row_of[who], _HALF)
    bars = PolyCollection(list(corners), facecolors=_COLOURS(0), edgecolors="none", label="Stays")
    axes.add_collection(bars)
    if isinstance(source, Fit) and len(who):
        _draw_carriage(axes, source, course, listed, corners, (opens.min(), closes.max()))
    moved = np.flatnonzero(pd.MultiIndex.from_arrays([who, opens]).isin(list(zip(who, closes, strict=True))))
    key: style.Key = {"Present": style.mark("#E4E4E4", "s", markersize=9)}
    if len(moved):
        y = row_of[who[moved]]
        axes.vlines(scale(opens[moved]), y - _HALF, y + _HALF, style.BLUE, linewidth=1.2, zorder=3, label="Moves")
        key["A new episode"] = style.mark(style.BLUE, "|", markersize=8, markeredgewidth=1.2)
    key |= _draw_events(axes, course, row_of) | _draw_tests(axes, course, row_of)
    axes.autoscale_view()
    axes.set_xlim(*padded(axes.dataLim.x0, axes.dataLim.x1, 0.015))
    style.name_rows(axes, population.ids[listed], 18)
    for row in np.flatnonzero(np.diff(_homes(population)[listed])) if ids is None else ():
        axes.axhline(row + 0.5, color=style.PALE, linewidth=0.6)
    scale.label(axes.xaxis, 10)
    style.rule(axes, "x")
    note = (
        f"These are {len(listed)} of the {len(population):,} individuals: the neighbours with the most infection found."
    )
    return style.finish(figure, key, note * (ids is None and len(listed) < len(population)))


def _stays(source: Outbreak | Fit, course: Course) -> tuple[Ints, Floats, Floats]:
    """Who, from when and until when, cut to the time that the record of the individual's own outbreak covers."""
    population = course.outbreak.population
    there, tests, step = members(population, None), population.tests, course.resolution
    events = len(course.events)
    known = [(there.who, there.opens), (there.who, there.closes), (course.cases.repeat(events), course.upper.ravel())]
    known += [] if tests is None else [(tests.who, tests.time), (tests.who, tests.time + step)]
    unit = np.zeros(len(population), np.int64) if population.units is None else population.units
    known.append((np.arange(len(population)), course.ends))
    if isinstance(source, Fit):
        record = source._record
        known.append((np.arange(len(population)), np.where(record.has_window, record.starts, np.nan)[unit]))
    who, times = (np.concatenate(column) for column in zip(*known, strict=True))
    spans = pd.Series(np.where(np.isfinite(times), times, np.nan)).groupby(unit[who]).agg(["min", "max"])
    first, last = spans.loc[unit[there.who]].to_numpy().T
    opens, closes = np.maximum(there.opens, first), np.minimum(there.closes, last)
    if isinstance(source, Fit) and imports(source.model):  # the fit knows nothing of earlier times
        opens = np.maximum(opens, source._record.starts[unit[there.who]])
    closes = np.minimum(closes, np.minimum(course.culled, course.ends)[there.who])
    return there.who[closes > opens], opens[closes > opens], closes[closes > opens]


def _homes(population: Population) -> Ints:
    """Each individual's separate outbreak, or else its first group that never changes."""
    moving = () if population.episodes is None else population.episodes.groups
    fixed = (codes for name, codes in population.groups.items() if name not in moving)
    return next(fixed, np.zeros(len(population), np.int64)) if population.units is None else population.units


def _busiest(course: Course, who: Ints, opens: Floats) -> Ints:
    """Neighbours in order of home and arrival: those who could have met, and not only those who were infected."""
    population = course.outbreak.population
    arrival = np.full(len(population), np.inf)
    np.minimum.at(arrival, who, opens)
    order = np.lexsort((arrival, _homes(population)))
    found = course.outbreak.timeline.is_case.copy()
    if (tests := population.tests) is not None:
        found[tests.who[tests.result == YES]] = True
    totals = np.append(0, np.cumsum(found[order]))
    first = int(np.argmax(totals[_SHOWN:] - totals[:-_SHOWN])) if len(order) > _SHOWN else 0
    return order[first : first + _SHOWN]


def _draw_carriage(axes: Axes, fit: Fit, course: Course, listed: Ints, bars: Floats, span: tuple[float, float]) -> None:
    edges = np.linspace(*span, _MOMENTS + 1)
    times = course.outbreak.clock.from_numbers((edges[1:] + edges[:-1]) / 2)
    chance = carriage(fit, times, course.outbreak.population.ids[listed])
    left, right = course.scale(span)
    extent = (left, right, len(listed) - 0.5, -0.5)
    look: style.Look = {"cmap": _COLOURS, "vmin": 0, "vmax": 1, "aspect": "auto", "interpolation": "nearest"}
    image = axes.imshow(chance.to_numpy(), extent=extent, zorder=2, **look)
    image.set_clip_path(Path.make_compound_path_from_polys(bars), axes.transData)
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.015, 1 - (tall := min(1, 16 / len(listed))), 0.02, tall)))
    style.dress(bar.ax).spines[:].set_visible(False)
    bar.set_ticks([0, 0.5, 1], labels=["0%", "50%", "100%"])
    bar.set_label("Chance of being infected", fontsize=style.SMALL)


def _draw_tests(axes: Axes, course: Course, row_of: Ints) -> style.Key:
    tests, key = course.outbreak.population.tests, style.Key()
    if tests is None:
        return key
    count = len(tests.kinds)
    for kind, name in enumerate(tests.kinds):
        # Kinds of test are set a little apart, as they are often done together.
        rows = row_of[tests.who] + 0.4 * (kind / (count - 1) - 0.5 if count > 1 else 0)
        for result, word, fill in ((YES, "Positive", style.INK), (NO, "Negative", "white")):
            if (some := (row_of[tests.who] >= 0) & (tests.kind == kind) & (tests.result == result)).any():
                label, x = f"{word} {style.short(name)}".strip(), course.scale(tests.time[some] + course.resolution / 2)
                look: style.Look = {"color": style.INK, "mfc": fill, "mew": 0.6, "ms": 4.5 if count == 1 else 3.8}
                marker = _MARKERS[kind % len(_MARKERS)]
                (key[label],) = axes.plot(x, rows[some], marker, zorder=4, label=label, **look)
    return key


def _draw_events(axes: Axes, course: Course, row_of: Ints) -> style.Key:
    """Those on record."""
    rows, key = course.outbreak.timeline.infections, style.Key()
    marks = [(EVENT_NAMES[event], course.state_after(event), rows.who, rows.times[event]) for event in course.events]
    marks.append((CULLED.label, CULLED, np.arange(len(row_of)), course.outbreak.timeline.culled))
    for label, state, who, times in marks:
        if (some := (row_of[who] >= 0) & np.isfinite(times)).any():
            x, edge = course.scale(times[some] + course.resolution / 2), style.INK
            look: style.Look = {"color": state.colour, "markersize": 5, "markeredgecolor": edge, "markeredgewidth": 0.5}
            (key[label],) = axes.plot(x, row_of[who[some]], state.marker, zorder=4, label=label, **look)
    return key
