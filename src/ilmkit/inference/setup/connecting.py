"""Find event times in which every case has a source, or the case that can have none."""

import heapq
from collections.abc import Iterator

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError
from ilmkit.engine.hazard.kernels import ABSENT
from ilmkit.inference.setup.first_times import times_within
from ilmkit.inference.setup.problem import Events, Problem
from ilmkit.inference.setup.sparse import SparseSums

_LIKELY_SEEDS = 30


def orphan_error(problem: Problem, case: int) -> DataError:
    record, population = problem.record, problem.outbreak.population
    time = record.times[case, 0]
    when = "at any time that its record allows" if np.isnan(time) else f"at {problem.outbreak.clock.show(time)}"
    tied = " Cases infected at the same time cannot infect each other." * int((record.times[:, 0] == time).sum() > 1)
    return DataError(
        f"{population.label}: nobody could have infected {population.ids[record.cases[case]]} {when}.{tied} "
        "Add a spark term, or check its dates, contacts and covariates."
    )


class _Search:
    """Infect everyone as early as can be, in order, as Dijkstra's algorithm would. An earlier infection never closes
    a route, so whoever this leaves out cannot be infected at all."""

    def __init__(self, problem: Problem, values: Floats, with_undetected: bool) -> None:
        record, course, rates = problem.record, problem.rates.world.course, problem.rates
        self.problem, self.params = problem, problem.parameters.named(values)
        extra = len(record.candidates) * with_undetected
        self.who = np.concatenate([record.cases, record.candidates[:extra]])
        self.lower = np.concatenate([record.lower, np.maximum.accumulate(record.candidate_lower[:extra], axis=1)])
        self.upper = np.concatenate([record.upper, np.full((extra, len(record.events)), np.inf)])
        self.upper[:, 0] = np.minimum(self.upper[:, 0], problem.horizon[self.who])
        self.node = np.full(len(record.unit), -1)
        self.node[self.who] = np.arange(len(self.who))
        self.last = course.notice if rates.factors(self.params).late == 0 else course.removal
        self.stop = np.minimum(self.upper[:, self.last] if self.last >= 0 else np.inf, problem.horizon[self.who])
        self.infects = rates.transmissibility(self.params)[self.who] > 0
        self.catches = rates.susceptibility(self.params)[self.who] > 0
        marks = np.unique(np.concatenate([self.lower.ravel(), self.upper.ravel(), self.stop]))
        marks = marks[np.isfinite(marks)]
        self.floor = marks[0] - problem.time_span  # for a seed with no lower bound
        gap = np.diff(marks).min(initial=problem.time_span)
        if isinstance(problem.sums, SparseSums):
            links = problem.sums.setting.close.outward
            gap = (links.closes - links.opens).min(initial=gap)
        self.tick = max(gap / (8 * len(self.who)), 16 * np.spacing(np.abs(marks).max()))

    def _contacts(self, node: int) -> tuple[Ints, Floats | float, Floats | float]:
        """A node's targets, and when each contact opens and closes."""
        sums, who = self.problem.sums, self.who[node]
        if not isinstance(sums, SparseSums):
            return self._targets(node), -np.inf, np.inf
        links = sums.setting.close.outward
        mine = np.arange(links.first[who], links.last[who])
        mine = mine[self.node[links.other[mine]] >= 0]
        # A distant pair is taken to be always in contact. Where it is not, the sampler has to search.
        points = sums.setting.distant.points[:, :, 0]
        joined = (sums.setting.distant.spatial[:, None] > 0) | (points[:, self.who] == points[:, who, None])
        distant = np.flatnonzero(joined[sums.setting.distant.curve[:, who] >= 0].any(axis=0))
        opens, closes = np.full(len(distant), -np.inf), np.full(len(distant), np.inf)
        targets = np.append(self.node[links.other[mine]], distant)
        return targets, np.append(links.opens[mine], opens), np.append(links.closes[mine], closes)

    def _targets(self, node: int) -> Ints:
        rates, who, population = self.problem.rates, self.who[node], self.problem.outbreak.population
        if rates.kind != ABSENT or rates.group_names:
            return np.flatnonzero(rates.pair_kernel(self.params, self.who[node : node + 1], self.who)[0] > 0)
        found = [np.zeros(0, dtype=np.int64)]
        for name, weight in zip(rates.link_names, rates.network_weights(self.params), strict=True):
            matrix = population.networks[name]
            row = slice(matrix.indptr[who], matrix.indptr[who + 1])
            found.append(self.node[matrix.indices[row][weight * matrix.data[row] > 0]])
        nodes = np.concatenate(found)
        return nodes[nodes >= 0]

    def _inside(self, nodes: Ints | int, event: int, earliest: Floats | float) -> Floats:
        """The first time from `earliest` on that the event can take."""
        low, high = self.lower[nodes, event], self.upper[nodes, event]
        first: Floats = np.where(low < high, np.maximum(low, self.floor) + self.tick, low)
        return np.maximum(first, earliest)

    def _onset(self, node: int, infection: float) -> float:
        if not self.problem.rates.world.course.onset:
            return infection
        latent = self.problem.record.lengths[0]
        return float(self._inside(node, 1, infection + (self.tick if np.isnan(latent) else latent)))

    def spread(self, seeds: Ints) -> tuple[Floats, Ints]:
        """Each node's earliest infection (inf if there is none), and its source."""
        arrival, source = np.full(len(self.who), np.inf), np.full(len(self.who), -1)
        arrival[seeds] = self._inside(seeds, 0, -np.inf)
        open_to = self.catches.copy()
        open_to[seeds] = False
        queue = sorted((arrival[seed], seed) for seed in seeds)
        while queue:
            time, node = heapq.heappop(queue)
            if time > arrival[node] or not self.infects[node]:
                continue
            (targets, opens, closes), onset = self._contacts(node), self._onset(node, time)
            times = self._inside(targets, 0, np.maximum(onset, opens) + self.tick)
            possible = times <= np.minimum(self.upper[targets, 0], np.minimum(closes, self.stop[node]))
            better = open_to[targets] & possible & (times < arrival[targets])
            for target, time in zip(targets[better], times[better], strict=True):
                if time < arrival[target]:  # a pair may have several contacts
                    arrival[target], source[target] = time, node
                    heapq.heappush(queue, (time, target))
        return arrival, source

    def seed_sets(self, reached: Bools) -> Iterator[Ints]:
        """The earliest cases in turn, and then any that no seed so far has `reached`."""
        record = self.problem.record
        if not record.infer_seed:
            yield np.flatnonzero(record.seeds)
            return
        possible = np.flatnonzero(record.lower[:, 0] <= record.upper[:, 0].min())
        for tried, case in enumerate(possible[np.argsort(record.upper[possible, 0], kind="stable")]):
            if tried < _LIKELY_SEEDS or not reached[case]:
                yield np.array([case])

    def events(self, arrival: Floats, source: Ints, values: Floats, rng: np.random.Generator) -> Events:
        """Times that follow the routes found, keeping only the undetected infections that a route needs."""
        problem, record, cases = self.problem, self.problem.record, len(self.problem.record.cases)
        kept = np.arange(len(self.who)) < cases
        for node in np.argsort(-arrival):
            if kept[node] and source[node] >= 0:
                kept[source[node]] = True
        lower, upper = self.lower.copy(), self.upper.copy()
        sampled = np.concatenate([problem.sampled, np.ones((len(self.who) - cases, len(record.events)), dtype=bool)])
        # If a fixed length ties the end of a spell to its beginning, early is not best, and the sampler has to search.
        onset = problem.rates.world.course.onset
        may_pin = np.isnan(record.lengths[onset:]).all()
        for node in np.flatnonzero(kept).tolist():
            if source[node] >= 0 and self.last >= 0 and sampled[source[node], self.last]:
                lower[source[node], self.last] = max(lower[source[node], self.last], arrival[node])
            for event, time in ((0, arrival[node]), (onset, self._onset(node, arrival[node]))):
                if may_pin and sampled[node, event] and (event == 0 or np.isnan(record.lengths[0])):
                    lower[node, event], upper[node, event] = time - self.tick / 4, time
        times = times_within(problem, values, lower[kept], upper[kept], sampled[kept], rng)
        return Events(times[:cases], self.who[kept][cases:], times[cases:])


def connected_events(problem: Problem, values: Floats, rng: np.random.Generator) -> Events:
    """Times in which every case has a source, or the error that names one that can have none."""
    cases, fewest = len(problem.record.cases), np.arange(len(problem.record.cases))
    for with_undetected in (False, True)[: 1 + bool(len(problem.record.candidates))]:
        search = _Search(problem, values, with_undetected)
        reached = np.zeros(cases, dtype=bool)
        for seeds in search.seed_sets(reached):
            arrival, source = search.spread(seeds)
            left_out = np.flatnonzero(np.isinf(arrival[:cases]))
            if not len(left_out):
                return search.events(arrival, source, values, rng)
            reached |= np.isfinite(arrival[:cases])
            fewest = min(fewest, left_out, key=len)
    raise orphan_error(problem, fewest[np.argmin(problem.record.upper[fewest, 0])])
