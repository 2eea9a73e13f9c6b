"""Event times to start a chain from."""

import heapq
from collections.abc import Iterator

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError
from ilmkit.engine.kernels import ABSENT
from ilmkit.inference.problem import Events, Problem
from ilmkit.inference.record import show_time

_MOST_SEEDS_TRIED = 30


def _within(
    lower: Floats, upper: Floats, sampled: Bools, lengths: Floats, means: Floats, rng: np.random.Generator
) -> Floats:
    """Times strictly inside their bounds, with periods of about their usual length where the bounds allow."""
    count, events = lower.shape
    means = np.nan_to_num(means, nan=1.0)
    drawn = np.where(np.isnan(lengths), means * rng.gamma(4, 0.25, (count, events - 1)), lengths)
    offsets = np.concatenate([np.zeros((count, 1)), np.cumsum(drawn, axis=1)], axis=1)
    # The infection that the tightest upper bound suggests.
    wish, times = (upper - offsets).min(axis=1), np.where(lower >= upper, upper, np.inf)
    for event in range(events):
        low, high = lower[:, event], upper[:, event]
        if event:
            low, wish = np.maximum(low, times[:, event - 1]), times[:, event - 1] + drawn[:, event - 1]
        with np.errstate(invalid="ignore"):
            scale = means[max(event - 1, 0)] if events > 1 else np.inf
            margin = np.minimum(high - low, scale or means.sum() or 1.0) * rng.uniform(0.05, 0.95, count)
            if event == 0 or np.isnan(lengths[event - 1]):
                wish = np.where(wish >= high, high - margin, np.where(wish <= low, low + margin, wish))
        times[:, event] = np.where(sampled[:, event], wish, times[:, event])
    return times


def natural_events(problem: Problem, values: Floats, rng: np.random.Generator) -> Events:
    """Times that suit the periods, with no thought for who could have infected whom."""
    record = problem.record
    times = _within(record.lower, record.upper, problem.sampled, record.lengths, problem.mean_lengths(values), rng)
    return Events(times, np.zeros(0, dtype=np.int64), np.zeros((0, len(record.events))))


def orphan_error(problem: Problem, case: int) -> DataError:
    record, outbreak = problem.record, problem.outbreak
    time = record.times[case, 0]
    when = "at any time that its record allows" if np.isnan(time) else f"at {show_time(outbreak, time)}"
    hint = (
        " An infection at the very time of its source's own cannot come from it."
        if not np.isnan(time) and (record.times[:, 0] == time).sum() > 1
        else ""
    )
    return DataError(
        f"{outbreak.population.label}: nobody could have infected {outbreak.population.ids[record.cases[case]]} {when}."
        f"{hint} Add a spark term, or check its dates, contacts and covariates."
    )


class _Search:
    """Infect everyone as early as can be, in order, as Dijkstra's algorithm would. An earlier infection never closes
    a route, so whoever this leaves out cannot be infected at all."""

    def __init__(self, problem: Problem, values: Floats, with_undetected: bool) -> None:
        record, study, rates = problem.record, problem.study, problem.rates
        self.problem, self.params = problem, problem.parameters.named(values)
        extra = len(record.candidates) * with_undetected
        self.who = np.concatenate([record.cases, record.candidates[:extra]])
        self.lower = np.concatenate([record.lower, np.maximum.accumulate(record.candidate_lower[:extra], axis=1)])
        self.upper = np.concatenate([record.upper, np.full((extra, len(record.events)), np.inf)])
        self.upper[:, 0] = np.minimum(self.upper[:, 0], problem.horizon[self.who].clip(min=study.start))
        self.node = np.full(len(study.home), -1)
        self.node[self.who] = np.arange(len(self.who))
        self.last = study.notice_event if self.params["notification_effect"] == 0 else study.removal_event
        self.stop = np.minimum(self.upper[:, self.last] if self.last >= 0 else np.inf, problem.horizon[self.who])
        self.infects = rates.transmissibility(self.params)[self.who] > 0
        self.catches = rates.susceptibility(self.params)[self.who] > 0
        marks = np.unique(np.concatenate([self.lower.ravel(), self.upper.ravel(), self.stop]))
        self.marks = marks = marks[np.isfinite(marks)]
        gap = np.diff(marks).min(initial=problem.time_span)
        self.tick = max(gap / (8 * len(self.who)), 16 * np.spacing(np.abs(marks).max()))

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
        return np.maximum(
            earliest, np.where(low < high, np.maximum(low, self.marks[0] - self.problem.time_span) + self.tick, low)
        )

    def _onset(self, node: int, infection: float) -> float:
        if not self.problem.study.onset_event:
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
            targets, onset = self._targets(node), self._onset(node, time)
            times = self._inside(targets, 0, onset + self.tick)
            possible = times <= np.minimum(self.upper[targets, 0], self.stop[node])
            better = open_to[targets] & possible & (times < arrival[targets])
            for target, time in zip(targets[better], times[better], strict=True):
                arrival[target], source[target] = time, node
                heapq.heappush(queue, (time, target))
        return arrival, source

    def seed_sets(self) -> Iterator[Ints]:
        record = self.problem.record
        if not record.infer_seed:
            yield np.flatnonzero(record.seeds)
            return
        possible = np.flatnonzero(record.lower[:, 0] <= record.upper[:, 0].min())
        yield from possible[np.argsort(record.upper[possible, 0], kind="stable")][:_MOST_SEEDS_TRIED, None]

    def events(self, arrival: Floats, source: Ints, values: Floats, rng: np.random.Generator) -> Events:
        """Times that follow the routes found, keeping only the undetected infections that a route needs."""
        problem, record, cases = self.problem, self.problem.record, len(self.problem.record.cases)
        kept = np.arange(len(self.who)) < cases
        for node in np.argsort(-arrival):
            if kept[node] and source[node] >= 0:
                kept[source[node]] = True
        lower, upper = self.lower.copy(), self.upper.copy()
        sampled = np.concatenate([problem.sampled, np.ones((len(self.who) - cases, len(record.events)), dtype=bool)])
        for node in np.flatnonzero(kept):
            if source[node] >= 0 and self.last >= 0 and sampled[source[node], self.last]:
                lower[source[node], self.last] = max(lower[source[node], self.last], arrival[node])
            if np.isnan(record.lengths).all() or np.isnan(record.lengths[problem.study.onset_event :]).all():
                for event, time in {
                    0: arrival[node],
                    problem.study.onset_event: self._onset(node, arrival[node]),
                }.items():
                    if sampled[node, event] and (event == 0 or np.isnan(record.lengths[0])):
                        lower[node, event], upper[node, event] = time - self.tick / 4, time
        times = _within(lower[kept], upper[kept], sampled[kept], record.lengths, problem.mean_lengths(values), rng)
        return Events(times[:cases], self.who[kept][cases:], times[cases:])


def connected_events(problem: Problem, values: Floats, rng: np.random.Generator) -> Events:
    """Times in which every case has a source, or the error that names one that can have none."""
    cases, fewest = len(problem.record.cases), np.arange(len(problem.record.cases))
    for with_undetected in (False, True)[: 1 + bool(len(problem.record.candidates))]:
        search = _Search(problem, values, with_undetected)
        for seeds in search.seed_sets():
            arrival, source = search.spread(seeds)
            left_out = np.flatnonzero(np.isinf(arrival[:cases]))
            if not len(left_out):
                return search.events(arrival, source, values, rng)
            fewest = min(fewest, left_out, key=len)
    raise orphan_error(problem, fewest[np.argmin(problem.record.upper[fewest, 0])])
