"""Who is in contact with whom."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ilmkit._arrays import Floats, Ints
from ilmkit._errors import DataError
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.population import Population
from ilmkit.model.checks import shown, suggestion
from ilmkit.plots import _style as style
from ilmkit.plots._contacts import ever_linked, is_group, members, network_names
from ilmkit.plots._maps import Map, map_of
from ilmkit.rates.intervals import search

_MOST_LINKS = 8_000
_MOST_ARROWS = 300


class _Links(NamedTuple):
    sources: Ints
    targets: Ints  # for a group, its code
    weights: Floats
    degree: Ints  # of every individual
    kind: str  # "undirected", "directed" or "group"


def contact_network(source: Population | Outbreak, network: str | None = None) -> Figure:
    """A network on the map, or laid out if there is none, with nodes sized by degree; and the spread of degrees.

    Args:
        source: A population, or an outbreak, whose cases are then marked.
        network: The name of a network or group. By default, the first.
    """
    population = source.population if isinstance(source, Outbreak) else source
    if not isinstance(population, Population):
        raise DataError(f"plots.contact_network needs a Population or an Outbreak, not a {type(source).__name__}.")
    names = network_names(population)
    if network is not None and network not in names:
        raise DataError(f"{population.label} has no network {shown(network)}. {suggestion(network, names)}")
    if not names:
        return style.message("These data have no network. Give one with networks= or groups= when reading them.")
    name = names[0] if network is None else network
    links, places = _links(population, name), map_of(population, [name])
    figure, (axes, side) = style.panels(1, 2, height=1.4 + 5.3 * min(places.shape, 1), width_ratios=[2.5, 1])
    places.frame(axes)
    style.title(axes, style.short(name, 50))
    notes = [places.note, _draw_links(axes, places, links), "A node's area grows with its number of contacts."]
    if name in population.dated:
        notes.append("Links of all dates are drawn together.")
    elif links.kind == "group" and population.episodes is not None:
        notes.append("A contact is a stay that overlaps one's own in the same group.")

    area = places.dot_size(5.5) ** 2 * np.minimum(0.25 + 0.75 * links.degree / max(links.degree.mean(), 1e-9), 12)
    is_case = source.timeline.is_case if isinstance(source, Outbreak) else np.zeros(len(population), dtype=bool)
    key: style.Key = {}
    for label, who, colour in (("Not a case", ~is_case, style.SKY), ("Case", is_case, style.RED)):
        x, y = places.points[who].T
        axes.scatter(x, y, s=area[who], color=colour, linewidths=0, zorder=3, label=label)
        key |= {label: style.mark(colour)} if who.any() else {}
    if links.kind == "group":
        key["To the middle of its group"] = Line2D([], [], color=style.GREY, linewidth=0.8)
    _draw_degrees(side, links.degree)
    return style.finish(figure, key if is_case.any() else None, " ".join(notes))


def _links(population: Population, name: str) -> _Links:
    if is_group(population, name):
        stays = members(population, name)
        by_close = np.lexsort((stays.closes, stays.group))
        # A stay overlaps those that open before it closes, but for those that have closed by the time that it opens.
        opened = search(stays.group, stays.opens, stays.group, stays.closes, "left")
        closed = search(stays.group, stays.closes[by_close], stays.group, stays.opens, "right")
        degree = np.bincount(stays.who, opened - closed - 1, len(population)).astype(np.int64)
        return _Links(stays.who, stays.group, np.ones(len(stays.who)), degree, "group")
    matrix = ever_linked(population, name)
    directed = (matrix != matrix.T).nnz > 0
    pairs = matrix.tocoo()
    kept = (pairs.data > 0) & (directed | (pairs.row < pairs.col))
    degree = np.diff(((matrix + matrix.T) > 0).indptr)
    return _Links(pairs.row[kept], pairs.col[kept], pairs.data[kept], degree, "directed" if directed else "undirected")


def _draw_links(axes: Axes, places: Map, links: _Links) -> str:
    """Returns what a reader must know about them."""
    count = len(links.sources)
    if not count:
        return "There are no links."
    if links.kind == "directed" and count <= _MOST_ARROWS:
        places.arrows(axes, links.sources, links.targets, (style.GREY, 0.7), 1.3 * places.dot_size(5.5), 5).set_zorder(
            2
        )
        return "Arrows run from source to target."
    ends = places.points
    if links.kind == "group":
        sums = [np.bincount(links.targets, column) for column in places.points[links.sources].T]
        ends = np.column_stack(sums) / np.maximum(np.bincount(links.targets), 1)[:, None]
    drawn = np.sort(np.random.default_rng(0).permutation(count)[:_MOST_LINKS])
    lines = np.stack([places.points[links.sources[drawn]], ends[links.targets[drawn]]], axis=1)
    # The more ink there is for the frame, the fainter it must be.
    ink = np.linalg.norm((lines[:, 1] - lines[:, 0]) / (places.high - places.low), axis=1).sum()
    widths = 0.7 * np.clip(np.sqrt(links.weights[drawn] / links.weights.mean()), 0.4, 3)
    alpha = float(np.clip(5 / np.sqrt(ink + 1) - 0.05, 0.03, 0.7))
    axes.add_collection(LineCollection(list(lines), colors=style.GREY, linewidths=widths, alpha=alpha), autolim=False)
    notes = [
        f"A random {len(drawn):,} of the {count:,} links are drawn." * (len(drawn) < count),
        "Heavier links are thicker." * bool(np.ptp(links.weights) > 0),
        "Directions are not shown." * (links.kind == "directed"),
    ]
    return " ".join(notes)


def _draw_degrees(axes: Axes, degree: Ints) -> None:
    width = 1 + int(degree.max()) // 40
    counts = np.bincount(degree // width)
    axes.bar(np.arange(len(counts)) * width + (width - 1) / 2, counts, width=0.85 * width, color=style.BLUE)
    axes.set(
        xlabel=f"Contacts (mean {style.number(float(degree.mean()))})", ylabel="Individuals", box_aspect=1, anchor="N"
    )
    style.number_ticks(axes.xaxis, whole=True)
    style.number_ticks(axes.yaxis, whole=True)
    style.rule(axes)
    style.title(axes, "Degree")
