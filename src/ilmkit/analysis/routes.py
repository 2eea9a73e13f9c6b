"""The pairs that each route joins, in blocks for the engine."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit.analysis.blocking import Grouped, Sampling, along_edges, every_pair, sampled_pairs, too_many
from ilmkit.analysis.pieces import Cut, Pieces, presence
from ilmkit.engine.hazard import geometry, kernels
from ilmkit.engine.hazard.blocks import Blocks, Scene
from ilmkit.engine.hazard.tree import build_tree
from ilmkit.inference.record.history import History
from ilmkit.inference.record.stated import greatest
from ilmkit.rates.contacts import Edges, Members, group_members
from ilmkit.rates.rates import Rates


class Route(NamedTuple):
    number: int  # as in `Rates`: 0 is distance, or even mixing
    blocks: Blocks
    sampled: bool


class Routes:
    """What all draws of a fit share."""

    def __init__(self, rates: Rates) -> None:
        self.rates, self._present = rates, presence(rates)
        self._groups: dict[int, tuple[Members, Ints]] = {}  # with the curve of each group
        self._edges: dict[int, Edges] = {}
        if rates.kind != kernels.ABSENT:
            everyone = group_members(rates.population, None)
            self._groups[0] = everyone, np.full(everyone.groups, rates.curve_of(None))
        for number, name in enumerate(rates.network_names, 1):
            if name in rates.group_names:
                self._groups[number] = rates.members[name], rates.group_curves(name)
            else:
                self._edges[number] = rates.edges(name)

    @property
    def over_distance(self) -> bool:
        """Whether a kernel joins every pair, if only a constant one, and the pairs have distances."""
        return self.rates.kind != kernels.ABSENT and self.rates.places.kind != geometry.NOWHERE

    @property
    def last_present(self) -> Floats:
        """When each individual leaves for good."""
        return greatest(self._present.high, self._present.who, len(self.rates.population))

    def cut(self, history: History) -> Cut:
        return Cut(self.rates, self._present, history)

    def between(
        self, scene: Scene, sources: Pieces, targets: Pieces, sampling: Sampling, rng: np.random.Generator
    ) -> Iterator[Route]:
        """Distance comes first. The parameters of `scene` guide any sampling, which is unbiased for others too."""
        for number, (members, curves) in self._groups.items():
            sides = Grouped.of(sources, members), Grouped.of(targets, members)
            spatial = number == 0 and self.rates.uses_distance
            if not too_many(*sides, sampling.exact):
                yield Route(number, every_pair(*sides, curves, spatial), False)
                continue
            blocks = sampled_pairs(*sides, curves, self._leaves if spatial else None, scene, sampling, rng)
            self.rates.raise_failure()
            yield Route(number, blocks, bool((blocks.weight != 1).any()))
        for number, edges in self._edges.items():
            yield Route(number, along_edges(edges, sources, targets, len(self.rates.population)), False)

    @cached_property
    def _leaves(self) -> Ints:
        """Each individual's leaf of a k-d tree."""
        leaves = np.zeros(len(self.rates.population), dtype=np.int64)
        if self.rates.places.kind != geometry.TABLE:
            tree = build_tree(self.rates.places.points)
            leaves[tree.member] = np.arange(len(leaves)) // tree.leaf_size
        return leaves
