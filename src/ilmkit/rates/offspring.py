"""The basic reproduction number: how many others a lone source would infect, with all that changes held as it is.

It is the mean over sources i of the sum over j of E[1 - exp(-rate_ij * output_i)], over the periods of i.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.hazard import kernels
from ilmkit.engine.hazard.integrated import BAND_SHIFT
from ilmkit.engine.hazard.lifetime import pair_distances, period_quantiles, whole_outputs
from ilmkit.engine.hazard.world import FIRST_PERIOD, SUSCEPTIBILITY, TRANSMISSIBILITY, Factors
from ilmkit.model.model import Model
from ilmkit.rates.contacts import Members, group_members
from ilmkit.rates.intervals import search
from ilmkit.rates.rates import Params, Rates
from ilmkit.rates.sampled_pairs import Weighted, pairs_in_groups, systematic

_LISTED = 1_000_000  # pairs of a route, at the typical parameters
_KEPT = 8192  # pairs, at the others
_CLASSES = 12  # of sources whose periods have different ratios
_NODES = (1, 64, 24, 12)  # of the quadrature over each period, by how many periods are random


def periods_that_matter(model: Model) -> list[int]:
    """Those that bear on a source's whole output. The latent period does so only by using up the profile."""
    idle = {"immune", *(["latent"] if model.profile is None else [])}
    idle |= {"delay"} if model.parameters.get("notification_effect") == 0 else set()
    return [place for place, name in enumerate(model.period_names) if name not in idle]


class _Pairs(NamedTuple):
    """Each stands for `weight` pairs of its `route`, but counts with every route that joins the two."""

    source: Ints
    target: Ints
    weight: Floats
    route: Ints
    distance: Floats
    contact: Floats  # (pair, route): an edge's weight, or 1 in a group
    step: Ints  # (pair, route): of the route's curve

    def take(self, which: Ints) -> "_Pairs":
        return _Pairs(*(column[which] for column in self))  # type: ignore[arg-type]


class Offspring:
    """Call it with parameters. `moments` is by individual: its unit is held as it is just after that time.

    All pairs count at the `typical` parameters, unless they are over a million. Fewer then give the change from there.
    """

    def __init__(self, rates: Rates, moments: Floats, typical: Params) -> None:
        self._rates, self._moments, world, rng = rates, moments, rates.world, np.random.default_rng(0)
        everyone, spans = np.arange(len(moments)), world.spans
        span = search(np.repeat(everyone, np.diff(spans.first)), spans.closes, everyone, moments, "right")
        self._pattern, self._epoch = spans.pattern[span], np.searchsorted(world.epoch_closes, moments, "right")
        self._present = (spans.present[span] > 0) & (rates.culled > moments)
        self.sources, self._correction = int(self._present.sum()), 1.0
        self._periods = periods_that_matter(rates.model)
        factors = rates.factors(typical)
        self._pairs, self.sampled = self._list(factors, rng)
        self._examples, self._class = self._classify(factors)
        if len(self._pairs.weight) > _KEPT:
            self._thin(typical, factors, rng)

    def __call__(self, params: Params) -> float:
        pairs, factors = self._pairs, self._rates.factors(params)
        rate, weight = self._rates_of(params, factors)
        scales = self._scales(factors, pairs.source)
        if len(self._examples) == _CLASSES:
            # Its class has the shape of a source's output, and this puts the size right.
            size = self._usual_output(factors, scales)
            example = self._usual_output(factors, self._scales(factors, self._examples))[self._class]
            rate = rate * np.divide(size, example, out=np.ones(len(size)), where=example > 0)
        lengths, chances = self._lengths(factors)
        total = 0.0
        for kind, scale in enumerate(self._scales(factors, self._examples)):
            own = self._class == kind
            rates, pairs_at = _binned(rate[own], weight[own])
            outputs, chance_at = _binned(self._outputs(factors, lengths * scale), chances)
            total -= float(pairs_at @ np.expm1(-np.outer(rates, outputs)) @ chance_at)
        return self._correction * total / self.sources

    def _group_of(self, members: Members) -> Ints:
        now = (members.opens <= self._moments[members.who]) & (self._moments[members.who] < members.closes)
        group = np.full(len(self._moments), -1)
        group[members.who[now]] = members.group[now]
        return np.where(self._present, group, -1)

    def _list(self, factors: Factors, rng: np.random.Generator) -> tuple[_Pairs, bool]:
        rates, size, found = self._rates, len(self._moments), dict[int, Weighted]()
        groups, links, sizes = {}, {}, factors.own[TRANSMISSIBILITY, self._pattern]
        for route, name in enumerate((None, *rates.network_names)):
            if name is None or name in rates.group_names:
                if name is not None or rates.kind != kernels.ABSENT:
                    groups[route] = self._group_of(
                        rates.members[name] if name else group_members(rates.population, None)
                    )
                    places = rates.places if name is None and rates.uses_distance else None
                    found[route] = pairs_in_groups(groups[route], sizes, places, _LISTED, rng)
                continue
            edges = rates.edges(name)
            now = (edges.opens <= self._moments[edges.source]) & (self._moments[edges.source] < edges.closes)
            edges = edges.take(now & self._present[edges.source] & self._present[edges.target])
            links[route] = sparse.csr_array((edges.weight, (edges.source, edges.target)), shape=(size, size))
            found[route] = Weighted(*np.array(links[route].nonzero(), dtype=np.int64), np.ones(links[route].nnz))  # type: ignore[call-arg]

        source, target, weight = map(np.concatenate, zip(*found.values(), strict=True))
        shape, curves = (len(source), len(rates.route_paths)), rates.world.curves
        contact, step, distance = np.zeros(shape), np.zeros(shape, dtype=np.int64), np.zeros(len(source))
        owner = np.repeat(np.arange(len(curves.table)), np.diff(curves.first))
        for route, name in enumerate((None, *rates.network_names)):
            curve = np.full(size, rates.curve_of(name))
            if route in groups:
                contact[:, route] = (groups[route][source] == groups[route][target]) & (groups[route][source] >= 0)
                curve = curve if name is None else np.append(rates.group_curves(name), curve[0])[groups[route]]
            elif route in links and len(source):
                contact[:, route] = links[route][source, target]
            step[:, route] = search(owner, curves.closes, curve, self._moments, "right")[source]
        if rates.uses_distance:
            pair_distances(rates.places, source, target, distance)
        routes = np.repeat(list(found), [len(pairs.source) for pairs in found.values()])
        return _Pairs(source, target, weight, routes, distance, contact, step), bool((weight != 1).any())

    def _rates_of(self, params: Params, factors: Factors) -> tuple[Floats, Floats]:
        """Each pair's rate, and its weight times its own route's share of that, so that no pair counts twice."""
        pairs, own = self._pairs, factors.own
        by_route = pairs.contact * factors.height[pairs.step]
        if self._rates.uses_distance:
            by_route[:, 0] *= self._rates.kernel_values(params, pairs.distance)
        rate = by_route @ np.ones(by_route.shape[1])
        share = np.divide(by_route[np.arange(len(rate)), pairs.route], rate, out=np.zeros(len(rate)), where=rate > 0)
        rate *= own[TRANSMISSIBILITY][self._pattern[pairs.source]] * own[SUSCEPTIBILITY][self._pattern[pairs.target]]
        return rate, pairs.weight * share

    def _thin(self, typical: Params, factors: Factors, rng: np.random.Generator) -> None:
        whole, (rate, weight) = self(typical), self._rates_of(typical, factors)
        chance = -np.expm1(-rate * self._usual_output(factors, np.ones((1, self._rates.world.periods))))
        # Flatter weights keep the pairs that matter at other parameters.
        parts = [weight * chance, weight * np.sqrt(chance), np.ones(len(rate))]
        sizes = sum(share * part / (part.sum() or 1) for share, part in zip((6, 3, 1), parts, strict=True))
        order = np.lexsort((rate.view(np.int64) >> BAND_SHIFT, self._pairs.route))
        chosen, times = systematic(np.asarray(sizes)[order], _KEPT, rng)
        pairs, self._class = self._pairs.take(order[chosen]), self._class[order[chosen]]
        self._pairs = pairs._replace(weight=pairs.weight * times)
        self._correction = whole / part if (part := self(typical)) > 0 else 1.0

    def _scales(self, factors: Factors, who: Ints) -> Floats:
        """(individual, period): what its ratios multiply each period by."""
        tables = slice(FIRST_PERIOD, self._rates.first_route)
        return np.asarray((factors.own[tables][:, self._pattern[who]] * factors.shared[tables][:, self._epoch[who]]).T)

    def _classify(self, factors: Factors) -> tuple[Ints, Ints]:
        """Class the sources by their periods' ratios. Gives an example of each class, and each pair's class."""
        sources = np.flatnonzero(self._present)
        keys = np.zeros(len(sources), dtype=np.int64)
        if any(self._rates.model.table(name).ratios for name in self._rates.model.period_names):
            keys = self._pattern[sources] * (self._epoch.max() + 1) + self._epoch[sources]
        kind = np.unique(keys, return_inverse=True)[1]
        order = np.argsort(kind, kind="stable")
        if kind.max(initial=0) >= _CLASSES:
            order = np.argsort(self._usual_output(factors, self._scales(factors, sources)), kind="stable")
            kind[order] = np.arange(len(sources)) * _CLASSES // len(sources)
        counts, classes = np.bincount(kind), np.zeros(len(self._present), dtype=np.int64)
        classes[sources] = kind
        return sources[order[np.cumsum(counts) - (counts + 1) // 2]], classes[self._pairs.source]

    def _lengths(self, factors: Factors) -> tuple[Floats, Floats]:
        """Nodes (node, period) for the expectation over the periods, and their weights."""
        model = self._rates.model
        random = [period for period in self._periods if getattr(model, model.period_names[period]).length is None]
        shares, weights = _quadrature(_NODES[len(random)])
        quantiles = self._quantiles(factors, shares)
        nodes = np.indices((len(shares),) * len(random)).reshape(len(random), len(shares) ** len(random))
        lengths = np.tile(quantiles[:, 0], (nodes.shape[1], 1))
        for period, node in zip(random, nodes, strict=True):
            lengths[:, period] = quantiles[period, node]
        return lengths, weights[nodes].prod(axis=0)

    def _quantiles(self, factors: Factors, shares: Floats) -> Floats:
        found = np.empty((self._rates.world.periods, len(shares)))
        period_quantiles(factors, shares, found)
        found[np.setdiff1d(np.arange(len(found)), self._periods)] = 0
        return found

    def _outputs(self, factors: Factors, lengths: Floats) -> Floats:
        outputs = np.empty(len(lengths))
        whole_outputs(self._rates.world, factors, np.ascontiguousarray(lengths), outputs)
        return outputs

    def _usual_output(self, factors: Factors, scales: Floats) -> Floats:
        """With periods of median length."""
        return self._outputs(factors, scales * self._quantiles(factors, np.array([0.5])).T)


@cache
def _quadrature(count: int) -> tuple[Floats, Floats]:
    """Gauss and Legendre's on (0, 1), with the nodes drawn toward the ends, where quantiles change fastest."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    nodes = (nodes + 1) / 2
    weights = weights * nodes * (1 - nodes)
    return nodes**2 * (3 - 2 * nodes), weights / weights.sum()


def _binned(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Positive values within a few percent of each other as one, at their mean. This costs under 1 part in 10,000."""
    used = (values > 0) & (weights > 0)
    values, weights = values[used], weights[used]
    bins = values.view(np.int64) >> (BAND_SHIFT - 1)
    bins -= bins.min(initial=np.iinfo(np.int64).max)
    total = np.bincount(bins, weights).astype(float)
    return np.bincount(bins, weights * values)[total > 0] / total[total > 0], total[total > 0]
