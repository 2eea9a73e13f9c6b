"""A model's rates in a population: the one definition that likelihood, simulation and analysis share.

engine/hazard/world.py gives the rate of a pair, and defines the arrays that are built here.
"""

from collections.abc import Mapping
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError, ModelError
from ilmkit.data.population import Population
from ilmkit.engine.compiler.bundle import full, zeros
from ilmkit.engine.hazard import geometry, kernels
from ilmkit.engine.hazard.evaluation import distance_block, evaluate_kernel
from ilmkit.engine.hazard.networks import Groups, Links
from ilmkit.engine.hazard.output import course_of
from ilmkit.engine.hazard.terms import set_factors
from ilmkit.engine.hazard.world import (
    FIRST_PERIOD,
    FIRST_ROUTE_CURVE,
    RATIO,
    SUSCEPTIBILITY,
    TRANSMISSIBILITY,
    Factors,
    World,
)
from ilmkit.model.model import Model
from ilmkit.rates.contacts import Edges, Members, group_edges, group_members, make_curves, network_edges
from ilmkit.rates.custom_kernel import KernelCallback
from ilmkit.rates.intervals import ranges, search
from ilmkit.rates.laws import blank_law
from ilmkit.rates.networks import index_groups, stack_links
from ilmkit.rates.places import coincident_pair, farthest, places_of
from ilmkit.rates.tables import Tables, safe_log
from ilmkit.rates.vector import ParameterVector, law_names

Params = Mapping[str, float]  # every parameter by name, as `resolve` gives them


MOST_TREND_STEPS = 2000


class Rates:
    """Checks once that the population has all that the model needs. Threads may share it, and it can be pickled.

    Route 0 is distance, or even mixing; those of `network_names` follow. `population` is the one given, in continuous
    time. `culled` decides the sizes of groups. A trend's steps begin at `stretch[0]` and go on past `stretch[1]`; the
    last of them lasts for ever. `sources`, if given, are the only ones who may be infected.
    """

    def __init__(
        self,
        model: Model,
        population: Population,
        culled: Floats | None = None,
        stretch: tuple[float, float] = (0.0, 0.0),
        sources: Bools | None = None,
    ) -> None:
        self.model, self.population = model, (population := population.in_continuous_time())
        self.culled = np.full(len(population), np.inf) if culled is None else culled
        if model.distance is not None:
            self.kind = kernels.kind_of(model.distance)
        else:
            self.kind = kernels.ABSENT if model.networks else kernels.CONSTANT
        self.kernel_names = tuple(f"distance.{name}" for name in (model.distance.params if model.distance else ()))
        for name in model.networks:
            self._require_network(name)
        self.link_names = tuple(name for name in model.networks if name in population.networks)
        self.dated_names = tuple(name for name in model.networks if name in population.dated)
        self.group_names = tuple(name for name in model.networks if name not in self.link_names + self.dated_names)
        self.network_names = self.link_names + self.dated_names + self.group_names
        self.route_paths = ("distance.weight", *(f"networks.{name}" for name in self.network_names))

        self.trend_edges = _trend_edges(model, *stretch)
        self.vector = ParameterVector(model, self.route_paths, len(self.trend_edges) - 1)
        self.first_route = FIRST_PERIOD + len(model.period_names)  # among the tables
        paths = ("susceptibility", "transmissibility", "spark", *model.period_names, *self.route_paths)
        self.tables = Tables(model, population, paths, self.first_route, self.vector.index, sources)

        self.places = places_of(population)
        if self.uses_distance and self.places.kind == geometry.NOWHERE:
            raise DataError(
                f"{population.label}: the model has a distance kernel, but the data have no places. "
                "Add x and y, or longitude and latitude, or give a distance matrix."
            )
        if model.distance is not None and model.distance._infinite_at_zero:
            self.refuse_coincident()
        self._make_kernel()

    def __getstate__(self) -> dict[str, Any]:
        # A callback's address means nothing in another process.
        return {name: value for name, value in vars(self).items() if name not in ("kernel", "_callback")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._make_kernel()

    @property
    def uses_distance(self) -> bool:
        return self.kind > kernels.CONSTANT

    @property
    def is_frozen(self) -> bool:
        """Whether no rate changes, the spark and the weights are numbers, with one window and no reinfection."""
        model, population = self.model, self.population
        spans, moving = self.world.spans, population.episodes.groups if population.episodes else ()
        changing = (
            len(spans.present) > len(population) or not spans.present.all() or set(moving) & set(self.group_names)
        )
        varying = changing or self.dated_names or model.trend or model.profile
        numbers = all(
            path in model.parameters or not model.table(path).covariates for path in ("spark", *self.route_paths)
        )
        plain = numbers and self.tables.is_fixed(SUSCEPTIBILITY) and self.tables.is_fixed(TRANSMISSIBILITY)
        return plain and not (varying or model.by_size or model.reinfects or population.units is not None)

    def _require_network(self, name: str) -> None:
        population = self.population
        groups = [*population.groups, *(population.episodes.groups if population.episodes else ())]
        known = [*population.networks, *population.dated, *groups]
        if name in known and name in self.model.by_size and name not in groups:
            raise ModelError(
                f"networks.{name}: BySize weights a group by its size, but this is a network of edges. Give it a plain "
                "weight, or give the data the column as a group (--group)."
            )
        if name not in known:
            near = get_close_matches(name, known, n=1, cutoff=0.3)
            raise ModelError(
                f"networks.{name}: {self.population.label} has no network or group of that name"
                + (f" (did you mean {near[0]!r}?)" if near else "")
                + f". Give one with networks= or groups= (--network {name}=FILE or --group {name})."
            )

    def refuse_coincident(self) -> None:
        """Raise if two individuals share a place and the model does not say what K is there."""
        if self.model.distance is None or self.model.distance.at_zero is not None:
            return
        if pair := coincident_pair(self.places, self.population.units):
            first, second = (self.population.ids[i] for i in pair)
            raise DataError(
                f"{self.population.label}: {first} and {second} are at the same place, where the "
                f"{self.model.distance.kind} kernel is not finite. Correct their places, or give the kernel's value "
                "there as at_zero."
            )

    def _make_kernel(self) -> None:
        """`kernel` is for the engine. It lasts as long as this object. Call `raise_failure` after using it."""
        distance: Any = self.model.distance
        at_zero, self._callback = getattr(distance, "at_zero", None), None
        if self.kind == kernels.CUSTOM:
            self._callback = KernelCallback(distance.function, distance.params, at_zero, farthest(self.places))
        address = self._callback.address if self._callback else 0
        self.kernel = kernels.Kernel(kind=self.kind, at_zero=np.nan if at_zero is None else at_zero, callback=address)

    def raise_failure(self) -> None:
        """Raise what a custom kernel raised inside the engine, if anything."""
        if self._callback:
            self._callback.raise_failure()

    def check_kernel(self, params: Params) -> None:
        """Raise if a custom kernel fails, or is not finite between two individuals who share a place."""
        if self.kind == kernels.CUSTOM and not np.isfinite(self.kernel_values(params, np.zeros(1))[0]):
            self.refuse_coincident()

    @cached_property
    def links(self) -> Links:
        """Each individual's targets."""
        return stack_links([self.population.networks[name] for name in self.link_names], len(self.population))

    @cached_property
    def groups(self) -> Groups:
        group_of = np.full((len(self.group_names), len(self.population)), -1)
        count = 0
        for row, name in zip(group_of, self.group_names, strict=True):
            codes = self.population.groups[name]
            row[codes >= 0] = codes[codes >= 0] + count
            count += int(codes.max(initial=-1)) + 1
        return index_groups(group_of, count)

    @cached_property
    def members(self) -> dict[str, Members]:
        """The stays in each network of groups."""
        return {name: group_members(self.population, name) for name in self.group_names}

    def curve_of(self, name: str | None) -> int:
        """The curve of a network, or of distance. For one that is weighted by size, see `group_curves`."""
        return FIRST_ROUTE_CURVE + (0 if name is None else 1 + self.network_names.index(name))

    def group_curves(self, name: str) -> Ints:
        """The curve of each group of `members[name]`."""
        first = FIRST_ROUTE_CURVE + len(self.route_paths)
        for other in self.model.by_size:
            if other == name:
                return first + np.arange(self.members[name].groups)
            first += self.members[other].groups
        return np.full(self.members[name].groups, self.curve_of(name))

    def edges(self, name: str) -> Edges:
        """Of any network. Those of a group are as many as its pairs: see `count_group_pairs`."""
        if name in self.group_names:
            return group_edges(self.members[name], self.group_curves(name))
        return network_edges(self.population, name, self.curve_of(name))

    def split(self, edges: Edges) -> tuple[Edges, Ints, Ints]:
        """Links: the parts of edges that lie in one span of each end, with both present. Also gives those spans."""
        spans = self.world.spans
        if len(spans.opens) == len(self.population) and spans.present.all():
            return edges, edges.source, edges.target
        owner, found = np.repeat(np.arange(len(self.population)), np.diff(spans.first)), list[Ints]()
        for end in ("source", "target"):
            who = getattr(edges, end)
            first = search(owner, spans.closes, who, edges.opens, "right")
            which, span = ranges(first, search(owner, spans.closes, who, edges.closes, "left") + 1)
            present = spans.present[span] > 0
            which, span = which[present], span[present]
            edges, found = edges.take(which), [*(earlier[which] for earlier in found), span]
            opens, closes = np.maximum(edges.opens, spans.opens[span]), np.minimum(edges.closes, spans.closes[span])
            edges = edges._replace(opens=opens, closes=closes)
        return edges, found[0], found[1]

    @cached_property
    def world(self) -> World:
        model, index, inner_edges = self.model, self.vector.index, self.trend_edges[1:-1]
        changes = np.union1d(self.tables.common_changes(), inner_edges)
        opens = np.append(-np.inf, changes)
        spans, terms = self.tables.build(opens)
        tables = [self.first_route + route for route in range(len(self.route_paths))]
        by_size = [
            (tables[1 + self.network_names.index(name)], index[power], self.members[name])
            for name, power in model.by_size.items()
        ]
        laws = [name for law in (*model.period_names, "profile") for name in law_names(law, getattr(model, law))]
        return World(
            course=course_of(model.events, model.reinfects),
            spans=spans,
            curves=make_curves(tables, by_size, changes, self.culled, self.population.label),
            terms=terms,
            epoch_closes=np.append(changes, np.inf),
            trend_step=np.searchsorted(inner_edges, opens, "right"),
            trend=index["trend.sd"],
            notification_effect=index["notification_effect"],
            reinfection_effect=index["reinfection_effect"],
            law_parameters=np.array([index[name] for name in laws]),
            periods=len(model.period_names),
        )

    def blank_factors(self) -> Factors:
        world, model, size = self.world, self.model, len(self.vector.names)
        return Factors(
            values=zeros(size),
            logs=zeros(size),
            own=full(1.0, self.first_route, world.terms.by_pattern.shape[1]),
            shared=zeros(len(world.terms.first) - 1, len(world.epoch_closes)),
            height=zeros(len(world.curves.closes)),
            laws=np.array([blank_law(getattr(model, name)) for name in (*model.period_names, "profile")]),
            profiled=model.profile is not None,
            late=1.0,
            again=1.0,
        )

    def factors(self, params: Params) -> Factors:
        """A trend's steps that `params` lacks are 1."""
        factors, values = self.blank_factors(), self.vector.vector(params)
        factors.values[:], factors.logs[:] = values, safe_log(values)
        set_factors(self.world, factors)
        return factors

    def covariates(self, ratios: bool, among: Ints | None = None) -> dict[int, Floats]:
        """By parameter: the values of the ratios' covariates, or the logs of the additive terms', `among` some."""
        terms, spans = self.world.terms, self.world.spans
        patterns = spans.pattern if among is None or not len(among) else spans.pattern[spans.first[among + 1] - 1]
        return {
            int(index): terms.by_epoch[row] if shared else terms.by_pattern[row, patterns]
            for index, power, shared, row in zip(terms.parameter, terms.power, terms.shared, terms.row, strict=True)
            if (power == RATIO) == ratios
        }

    def _peak(self, table: int, params: Params) -> Floats:
        factors, spans = self.factors(params), self.world.spans
        own = np.maximum.reduceat(factors.own[table, spans.pattern], spans.first[:-1])
        peak: Floats = own * factors.shared[table].max()
        return peak

    def susceptibility(self, params: Params) -> Floats:
        """Of each individual; if it changes, a bound on it."""
        return self._peak(SUSCEPTIBILITY, params)

    def transmissibility(self, params: Params) -> Floats:
        return self._peak(TRANSMISSIBILITY, params)

    def kernel_weight(self, params: Params) -> float:
        return 0.0 if self.kind == kernels.ABSENT else params.get("distance.weight", 1.0)

    def kernel_parameters(self, params: Params) -> Floats:
        return np.array([params[name] for name in self.kernel_names], dtype=float)

    def network_weights(self, params: Params) -> Floats:
        return np.array([params[f"networks.{name}"] for name in self.network_names], dtype=float)

    def kernel_values(self, params: Params, distances: Floats) -> Floats:
        """K at `distances`, of any shape, without the kernel's weight."""
        out = np.empty(np.size(distances))
        evaluate_kernel(self.kernel, self.kernel_parameters(params), np.array(distances, dtype=float).ravel(), out)
        self.raise_failure()
        return out.reshape(np.shape(distances))

    def distances(self, sources: Ints, targets: Ints) -> Floats:
        """The block (source, target). The caller keeps it small."""
        out = np.empty((len(sources), len(targets)))
        distance_block(self.places, np.array(sources, dtype=np.int64), np.array(targets, dtype=np.int64), out)
        return out

    def pair_kernel(self, params: Params, sources: Ints, targets: Ints) -> Floats:
        """`kernel(i, j)` for the block (source, target), and 0 where i is j. The caller keeps the block small."""
        sources, targets = np.asarray(sources), np.asarray(targets)
        same = sources[:, None] == targets
        if self.uses_distance:
            block = np.where(same, 0, self.kernel_values(params, self.distances(sources, targets)))
        else:
            block = np.ones(same.shape)
        block *= self.kernel_weight(params)
        for name in self.link_names:
            block += params[f"networks.{name}"] * self.population.networks[name][sources][:, targets].toarray()
        for name in self.group_names:
            codes = self.population.groups[name]
            block += params[f"networks.{name}"] * ((codes[sources, None] == codes[targets]) & (codes[targets] >= 0))
        block[same] = 0
        return block


def _trend_edges(model: Model, origin: float, last: float) -> Floats:
    """Where each step begins, and where the last one nominally ends. With no trend there is one step."""
    if model.trend is None:
        return np.array([origin, last])
    steps = max(1.0, np.ceil((last - origin) / model.trend.every - 1e-9))
    if steps > MOST_TREND_STEPS:
        raise ModelError(
            f"trend: every={model.trend.every:g} cuts {last - origin:g} units of time into {steps:,.0f} steps, and the "
            f"limit is {MOST_TREND_STEPS:,}. Give a larger `every`."
        )
    edges: Floats = origin + model.trend.every * np.arange(steps + 1)
    return edges
