"""How much contact a typical case has by each route, before any weight."""

from types import FunctionType

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats
from ilmkit.automatic.draft import typical
from ilmkit.automatic.outline import Outline
from ilmkit.model.kernels import DistanceKernel
from ilmkit.rates.places import places_of

_MOST_CASES, _MOST_PAIRS = 200, 2_000_000  # from which distances are measured


def sample_distances(outline: Outline) -> Floats | None:
    """From some of the cases to everyone, and inf to themselves and to other outbreaks; None if no two differ."""
    population, cases = outline.population, outline.affected
    if population.distances is None and population.coordinates is None:
        return None
    count = min(len(cases), _MOST_CASES, max(10, _MOST_PAIRS // len(population)))
    cases = cases[np.linspace(0, len(cases) - 1, count).astype(int)]
    if population.distances is not None:
        distances = np.array(population.distances[cases])
    else:
        points = places_of(population).points
        distances = np.array([np.linalg.norm(points - points[:, [case]], axis=0) for case in cases])
    distances[outline.unit[cases, None] != outline.unit] = np.inf
    distances[np.arange(count), cases] = np.inf
    return distances if ((distances > 0) & (distances < np.inf)).any() else None


def nearest_neighbour(distances: Floats) -> float:
    """The usual distance from a case to the nearest other place."""
    nearest = distances.min(axis=1, where=distances > 0, initial=np.inf)
    return float(np.median(nearest[nearest < np.inf]))


def by_distance(kernel: DistanceKernel, outline: Outline, distances: Floats | None) -> float:
    if distances is None or kernel.kind == "constant":
        return by_mixing(outline)
    params, apart = {name: typical(value) for name, value in kernel.params.items()}, np.isfinite(distances)
    apart &= distances > 0
    with np.errstate(all="ignore"):
        if kernel.function is not None:
            values = np.asarray(kernel.function(distances[apart], **params), dtype=float)
        else:
            formula = FunctionType(type(kernel)._at.__code__, {"exp": np.exp, "log": np.log})
            values = formula(np.log(distances[apart]), *params.values())
    total = float(np.sum(values)) / len(distances)
    return total if 0 < total < np.inf else 1.0


def by_mixing(outline: Outline) -> float:
    """How many others of its outbreak are present."""
    others = np.bincount(outline.unit)[outline.unit[outline.affected]] - 1
    return max(float(others.mean()) * outline.follow_up / outline.span, 1.0)


def group_sizes(outline: Outline, name: str) -> Floats:
    """The usual size of the group of each of its members, or of their stays."""
    population, episodes = outline.population, outline.population.episodes
    who, codes = np.arange(len(population)), population.groups.get(name, np.zeros(0, dtype=np.int64))
    share = np.full(len(who), outline.follow_up / outline.span)
    if episodes is not None and name in episodes.groups:
        who, codes = episodes.who, episodes.groups[name]
        share = np.full(len(who), share[0] * len(np.unique(who)) / len(who))
    member = codes >= 0
    shares = pd.Series(share[member]).groupby([outline.unit[who[member]], codes[member]])
    return np.asarray(1 + shares.transform("sum").to_numpy() - share[member])


def shares_places(outline: Outline, name: str) -> bool:
    """Whether some are at the very same place, and every such pair is in one group of `name`."""
    population = outline.population
    if name not in population.groups or population.coordinates is None or population.distances is not None:
        return False
    table = pd.DataFrame(population.coordinates).assign(unit=outline.unit, group=population.groups[name])
    together = table.groupby([0, 1, "unit"]).size()
    grouped = table[table["group"] >= 0].groupby([0, 1, "unit", "group"]).size()
    return bool((grouped * (grouped - 1)).sum() == (together * (together - 1)).sum() > 0)


def by_network(outline: Outline, name: str, power: float = 0.0) -> float:
    """The weight of an individual's links, on average over time. `power` is that of a group's size."""
    population = outline.population
    if name in population.networks:
        links = population.networks[name]
        return float(links.sum()) / max(1, int((np.diff(links.tocsr().indptr) > 0).sum()))
    if name in population.dated:
        edges = population.dated[name]
        with np.errstate(invalid="ignore"):
            lasted = np.fmin(edges.stop - edges.start + (outline.outbreak.resolution or 0), outline.span)
        lasted = np.where(edges.single & (lasted == 0), outline.span / 100, lasted)
        return float(edges.weight @ lasted) / outline.span / max(1, len(np.unique(edges.source)))
    if name not in network_names(outline):
        return 1.0  # the fit refuses it, and lists those that there are
    sizes = group_sizes(outline, name)
    return float(((sizes - 1) / sizes**power).mean()) if len(sizes) else 0.0


def network_names(outline: Outline) -> list[str]:
    population = outline.population
    changing = () if population.episodes is None else population.episodes.groups
    return list(dict.fromkeys([*population.networks, *population.dated, *population.groups, *changing]))
