"""Who infected whom."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ilmkit._arrays import Floats, Ints
from ilmkit._errors import DataError
from ilmkit.analysis import tree as analysis
from ilmkit.analysis.fits import require_fit
from ilmkit.analysis.infectors import infectors as find_infectors
from ilmkit.inference.results.fit import Fit
from ilmkit.plots import _style as style
from ilmkit.plots._contacts import has_places
from ilmkit.plots._course import Course, course_of
from ilmkit.plots._maps import Map, map_of
from ilmkit.plots._time import padded

_MOST_NAMED = 45
_MOST_ARROWS = 500
_LINKS = {"Source 80% likely or more": (0.8, style.INK), "50 to 80%": (0.5, style.BLUE), "Under 50%": (0, "#A9CFE8")}
_ORIGINS = {
    "Seed": (style.RED, "*", 2.6),
    "Spark": (style.ORANGE, "D", 1.3),
    "Imported": (style.GREEN, "s", 1.2),
    "From an undetected case": (style.PURPLE, "^", 1.6),
}


def transmission_tree(fit: Fit, infectors: pd.DataFrame | None = None) -> Figure:
    """The most probable tree of who infected whom, over time and on the map. The likelier a link, the darker it is.

    Args:
        fit: The fitted model.
        infectors: The table from `ilmkit.infectors(fit)`, if it is at hand; otherwise it is worked out.
    """
    require_fit(fit, "plots.transmission_tree")
    course, population = course_of(fit, "transmission_tree"), fit.outbreak.population
    table = find_infectors(fit) if infectors is None else infectors
    tree, times = analysis.transmission_tree(table), _infection_times(fit, course)
    nodes = _nodes(tree, "case", population.ids)
    if not nodes.isin(times.index).all() or not times.index[: len(course.cases)].isin(nodes).all():
        raise DataError("This table of infectors has other cases than the fit. Give the one from infectors(fit).")
    if tree.empty:
        return style.message("No infection is more likely than not, so there is no tree to draw.")
    times = times[times.index.isin(nodes)].sort_values(kind="stable")
    tree, cases = tree.iloc[nodes.get_indexer(times.index)], times.index.get_level_values(0).to_numpy()
    parent = times.index.get_indexer(_nodes(tree, "source", population.ids))
    given = [(tree["source"] == table.attrs.get(mark, mark)).to_numpy() for mark in ("seed", "spark", "imported")]
    origins = dict(
        zip(_ORIGINS, (*(each & (parent < 0) for each in given), (parent < 0) & ~np.any(given, axis=0)), strict=True)
    )
    # The least likely links come first, so that the others are drawn over them.
    child = np.flatnonzero(parent >= 0)
    probability = tree["probability"].to_numpy()
    child = child[np.argsort(probability[child], kind="stable")]
    colours = [next(colour for least, colour in _LINKS.values() if p >= least) for p in probability[child]]

    places = map_of(population, focus=cases) if has_places(population) else None
    figure, panels, inches = _arrange(len(cases), places)
    size = float(np.clip(55 / np.sqrt(len(cases)), 1.2, 5))
    points = _draw_branches(panels[0], course, times, parent, child, colours, size)
    drawn = [(panels[0], points)]
    if places:
        places.frame(panels[1], ticks=4)
        style.title(panels[1], "On the map")
        places.dots(panels[1], slice(None), "#D9D9D9", 0.7 * places.dot_size(inches), zorder=1)
        sources, targets = cases[parent[child]], cases[child]
        if 0 < len(child) <= _MOST_ARROWS:
            places.arrows(panels[1], sources, targets, colours, size, inches)
        else:
            lines = np.stack([places.points[sources], places.points[targets]], axis=1)
            panels[1].add_collection(LineCollection(list(lines), colors=colours, linewidths=0.5), autolim=False)
        drawn.append((panels[1], places.points[cases]))

    key: style.Key = {label: Line2D([], [], color=colour, linewidth=2) for label, (_, colour) in _LINKS.items()}
    for axes, at in drawn:
        if len(child) <= _MOST_ARROWS:
            axes.plot(*at[child].T, "o", color=style.GREY, markersize=size * 0.8, markeredgewidth=0, label="Case")
        for label, (colour, marker, factor) in reversed(_ORIGINS.items()):
            if origins[label].any():
                diameter = factor * max(size, 4 if origins[label].sum() < 30 else 2)
                axes.plot(*at[origins[label]].T, marker, color=colour, ms=diameter, mew=0, zorder=5, label=label)
                key[label] = style.mark(colour, marker, markersize=4 * factor, markeredgewidth=0)
    note = course.note
    if len(cases) > len(course.cases):
        note = "An infection that is known only from tests is drawn if it is more likely than not, at its median time."
    sparks = table["probability"][table["source"] == table.attrs.get("spark", "spark")].sum()
    if origins["Spark"].sum() > 1.25 * sparks + 1:
        note += f" Only about {sparks:,.0f} were sparks: a spark often beats each rival, but not all of them together."
    return style.finish(figure, key, f"{note} {places.note if places else ''}")


def _nodes(tree: pd.DataFrame, column: str, ids: pd.Index) -> pd.MultiIndex:
    """The individual at one end of each link, and which of its infections it is, from 0."""
    numbers = tree[f"{column}_infection"] - 1 if f"{column}_infection" in tree else np.zeros(len(tree), np.int64)
    return pd.MultiIndex.from_arrays([ids.get_indexer(pd.Index(tree[column])), numbers])


def _infection_times(fit: Fit, course: Course) -> pd.Series:
    """Medians, by individual and number as `infectors` counts them: the recorded infections, and then the others."""
    recorded = pd.DataFrame({"who": course.cases, "time": course.first})
    recorded["number"] = recorded.groupby("who").cumcount()
    times = recorded.set_index(["who", "number"])["time"]
    if not len(fit._record.tests):
        return times
    others = pd.DataFrame(fit._draws.hidden, columns=["chain", "draw", "who"]).assign(
        time=fit._draws.hidden_times[:, 0]
    )
    others = others.sort_values("time")
    before = np.bincount(course.cases, minlength=len(fit.outbreak.population))[others["who"]]
    others["number"] = before + others.groupby(["chain", "draw", "who"]).cumcount()
    return pd.concat([times, others.groupby(["who", "number"])["time"].median()])


def _arrange(cases: int, places: Map | None) -> tuple[style.Picture, list[Axes], float]:
    """The map goes beside the tree, or below it if it is wide. Also returns the map's width."""
    height = float(np.clip(1.6 + 0.14 * cases, 2.5, 7.5 if cases <= _MOST_NAMED else 5.4))
    if places is None:
        return *style.panels(height=height), 0
    if places.shape < 0.7:
        below = 8.2 * places.shape
        return *style.panels(2, height=height + below + 0.8, height_ratios=[height - 1.4, below]), 8.2
    return *style.panels(1, 2, height=max(height, 1.6 + 4 * places.shape), width_ratios=[1, 1.1]), 4


def _draw_branches(
    axes: Axes, course: Course, times: pd.Series, parent: Ints, child: Ints, colours: list[str], size: float
) -> Floats:
    """Each case has a row, and a link goes down from its source and across to its infection. Returns the points."""
    x, y = course.scale(times.to_numpy()), _rows(parent)
    corners = [[x[parent[child]], y[parent[child]]], [x[parent[child]], y[child]], [x[child], y[child]]]
    lines = list(np.transpose(corners, (2, 0, 1)))
    # A source's upright is shared by all of its links, so only the level part shows the probability.
    width = float(np.clip(size / 3, 0.4, 1.5))
    axes.add_collection(LineCollection([line[:2] for line in lines], colors=style.PALE, linewidths=0.7 * width))
    axes.add_collection(LineCollection([line[1:] for line in lines], colors=colours, linewidths=width, label="Links"))
    if len(y) <= _MOST_NAMED:
        style.name_rows(axes, course.outbreak.population.ids[times.index.get_level_values(0)[np.argsort(y)]], 14)
        axes.grid(axis="y", color=style.FAINT, linewidth=0.5, linestyle=":")
    else:
        axes.set(yticks=[], ylim=padded(0, len(y) - 1, 0.02)[::-1])
    axes.spines["left"].set_visible(False)
    axes.set_xlim(*padded(x.min(), x.max()))
    course.scale.label(axes.xaxis, 6)
    axes.set_xlabel(f"{axes.get_xlabel()} of infection")
    style.title(axes, "Most probable tree")
    return np.column_stack([x, y])


def _rows(parent: Ints) -> Ints:
    """Depth first, with the latest child nearest to its parent, so that no lines cross. Cases are earliest first."""
    children: list[list[int]] = [[] for _ in range(len(parent) + 1)]
    for case, source in enumerate(parent):
        children[source].append(case)
    waiting, rows = children[-1][::-1], np.zeros(len(parent), dtype=np.int64)
    for row in range(len(parent)):
        case = waiting.pop()
        rows[case] = row
        waiting += children[case]
    return rows
