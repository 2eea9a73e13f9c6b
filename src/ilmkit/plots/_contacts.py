"""Who is there, and who is linked to whom, for any kind of network."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit.data.population import Population
from ilmkit.rates.contacts import Members, group_members, network_edges


def network_names(population: Population) -> list[str]:
    moving = () if population.episodes is None else population.episodes.groups
    return list(dict.fromkeys([*population.networks, *population.dated, *population.groups, *moving]))


def is_group(population: Population, name: str) -> bool:
    return name not in population.networks and name not in population.dated


def has_places(population: Population) -> bool:
    return population.coordinates is not None or population.distances is not None


def has_map(population: Population, networks: Iterable[str]) -> bool:
    """Whether there are places, or links that can stand for them. Households, pens and wards are neither."""
    linked = population.units is None and not all(is_group(population, name) for name in networks)
    return has_places(population) or linked


def members(population: Population, name: str | None) -> Members:
    """The stays in a network's groups, in continuous time. With no `name`, all stays."""
    return group_members(replace(population, dated={}).in_continuous_time(), name)


def ever_linked(population: Population, name: str) -> Any:
    """A sparse matrix (source, target), with the dated edges of a pair added up."""
    edges, size = network_edges(population, name, 0), len(population)
    return sparse.csr_array((edges.weight, (edges.source, edges.target)), shape=(size, size))


def is_present(population: Population, time: float) -> Bools:
    present = np.ones(len(population), dtype=bool)
    if population.episodes is not None:
        stays = population.episodes.closed(population.clock.resolution or 0.0)
        present[stays.who] = False
        present[stays.who[(stays.start < time) & (time <= stays.stop)]] = True
    return present


def contacts_at(population: Population, names: Iterable[str], targets: Ints, times: Floats) -> list[Ints]:
    """For each target, those with a link to it at its time."""
    found: list[list[Ints]] = [[np.zeros(0, np.int64)] for _ in targets]
    for name in names:
        if is_group(population, name):
            stays = members(population, name)
            for some, target, time in zip(found, targets, times, strict=True):
                there = (stays.opens < time) & (time <= stays.closes)
                some.append(stays.who[there & np.isin(stays.group, stays.group[there & (stays.who == target)])])
        else:
            edges = network_edges(population, name, 0)
            edges = edges.take(np.isin(edges.target, targets))
            closes = edges.closes + (population.clock.resolution or 0.0)
            for some, target, time in zip(found, targets, times, strict=True):
                some.append(edges.source[(edges.target == target) & (edges.opens < time) & (time <= closes)])
    linked = [np.unique(np.concatenate(some)) for some in found]
    if population.episodes is None:
        return linked
    return [
        some[is_present(population, time)[some]] if len(some) else some
        for some, time in zip(linked, times, strict=True)
    ]
