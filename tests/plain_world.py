"""The rates of a model at one moment, as the mathematics states them. It shares no code with the engine or the rates.

Every interval is open on the left and closed on the right, so what changes at `t` still has its old value at `t`.
"""

from collections import defaultdict
from functools import cache
from math import gamma, inf, prod

import numpy as np
from scipy import optimize, stats

from tests.plain import distance, distance_kernel


class Law:
    """The distribution of a period or a profile, cut to its limits."""

    def __init__(self, period, name, params):
        shape, rate, mean, sd = (params.get(f"{name}.{key}") for key in ("shape", "rate", "mean", "sd"))
        if sd is None:
            self.whole = stats.gamma(shape, scale=1 / rate if mean is None else mean / shape)
        elif period.family == "gamma":
            self.whole = stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
        elif period.family == "lognormal":
            variance = np.log(1 + (sd / mean) ** 2)
            self.whole = stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))
        else:
            wanted = 1 + (sd / mean) ** 2
            k = optimize.brentq(lambda k: gamma(1 + 2 / k) / gamma(1 + 1 / k) ** 2 - wanted, 0.05, 500, xtol=1e-14)
            self.whole = stats.weibull_min(k, scale=mean / gamma(1 + 1 / k))
        self.low, self.high = period.limits or (0, inf)
        self.beyond = self.whole.sf(self.high)
        self.mass = self.whole.sf(self.low) - self.beyond
        self.survival = cache(self.survival)

    def survival(self, x):
        return (self.whole.sf(min(max(x, self.low), self.high)) - self.beyond) / self.mass

    def log_density(self, x):
        if not self.low <= x <= self.high:
            return -inf
        if x == 0 and self.whole.dist.name == "gamma":  # the factor x ** (shape - 1) is left out
            return self.whole.logpdf(1) + 1 / self.whole.kwds["scale"] - np.log(self.mass)
        return self.whole.logpdf(x) - np.log(self.mass)


class World:
    """`population` is as recorded, and `culled` in continuous time. `params` has every parameter, and each step of a
    trend that begins at `origin` as "trend.step.K"; the last of them holds on."""

    def __init__(self, model, population, params, culled=None, origin=0.0):
        self.model, self.population, self.params, self.size = model, population, params, len(population)
        self.culled = np.full(self.size, inf) if culled is None else culled
        self.unit = np.zeros(self.size, dtype=int) if population.units is None else population.units
        self.step = step = population.clock.resolution or 0

        self.stays, episodes = defaultdict(list), population.episodes  # start, stop and row of each
        for row, i in enumerate([] if episodes is None else episodes.who):
            stop = episodes.stop[row] + step
            if row + 1 < len(episodes) and episodes.who[row + 1] == i:
                stop = min(stop, episodes.start[row + 1])
            self.stays[i].append((episodes.start[row], stop, row))
        self.edges = defaultdict(list)
        for name, edges in population.dated.items():
            for i, j, *edge in zip(
                edges.source, edges.target, edges.start, edges.stop + step, edges.weight, strict=True
            ):
                self.edges[name, i, j].append(edge)
        self.matrices = {name: matrix.toarray() for name, matrix in population.networks.items()}
        self.tables = model.tables
        names = {name for table in self.tables.values() for name in table.covariates}
        self.terms = {name: population.term(name, signed=True, needed=False) for name in names}
        self.steps = []
        while f"trend.step.{len(self.steps) + 1}" in params:
            self.steps.append(origin + model.trend.every * (len(self.steps) + 1))
        self.laws = {
            name: Law(period, name, params)
            for name in (*model.period_names, "profile")
            if (period := getattr(model, name)) is not None and period.length is None
        }
        self.value, self.group_size, self.label = cache(self.value), cache(self.group_size), cache(self.label)

    def changes(self):
        """Every moment at which anything here changes."""
        times = {*self.steps, *self.culled, *(time for term in self.terms.values() for time in term.times)}
        times |= {time for spans in (*self.stays.values(), *self.edges.values()) for span in spans for time in span[:2]}
        return {time for time in times if np.isfinite(time)}

    def present(self, i, t):
        """There, and not culled."""
        stays = self.stays.get(i)
        return t <= self.culled[i] and (not stays or any(start < t <= stop for start, stop, _ in stays))

    def arrivals(self, i, start):
        """When `i` could bring an infection in."""
        stays = [stay for stay in self.stays.get(i, [(-inf, inf, None)]) if stay[0] < stay[1]]
        there = [start] if any(opens <= start < closes for opens, closes, _ in stays) else []
        later = [opens for opens, _, _ in stays if opens > start and all(opens != stop for _, stop, _ in stays)]
        return [time for time in there + later if time < self.culled[i]]

    def episode(self, i, t):
        """The row that holds `t`, else the last before it, else the first; None with no episodes."""
        stays = self.stays.get(i)
        return ([stays[0][2]] + [row for start, _, row in stays if start < t])[-1] if stays else None

    def covariate(self, name, i, t):
        term = self.terms[name]
        if term.kind == "calendar":
            return term.values[max(0, (term.times < t).sum() - 1)]
        if term.kind in ("since_time", "since_column"):
            return float(t > term.times[i if term.kind == "since_column" else 0])
        if term.kind == "episode" and (row := self.episode(i, t)) is not None:
            return term.by_episode[row]
        return term.values[i]

    def value(self, path, i, t):
        """Of a table of terms."""
        table, params = self.tables[path], self.params
        added = [
            params[coefficient] * self.covariate(name, i, t) ** params.get(power, 1)
            for name, coefficient, power in table.additive
        ]
        ratios = [params[ratio] ** self.covariate(name, i, t) for name, ratio in table.ratios]
        return (sum(added) if added else 1.0) * prod(ratios)

    def trend(self, t):
        return self.params.get(f"trend.step.{sum(edge < t for edge in self.steps)}", 1.0)

    def label(self, name, i, t):
        """The group that `i` is in, or None."""
        episodes, row = self.population.episodes, self.episode(i, t)
        if row is not None and name in episodes.groups:
            code = episodes.groups[name][row]
        else:
            code = self.population.groups[name][i] if name in self.population.groups else -1
        return (self.unit[i], code) if code >= 0 and self.present(i, t) else None

    def group_size(self, name, label, t):
        return sum(self.label(name, i, t) == label for i in range(self.size))

    def contact(self, name, i, j, t):
        if name in self.matrices:
            return self.matrices[name][i, j]
        if name in self.population.dated:
            return sum(weight for start, stop, weight in self.edges.get((name, i, j), ()) if start < t <= stop)
        label = self.label(name, i, t)
        if label is None or label != self.label(name, j, t):
            return 0.0
        return self.group_size(name, label, t) ** -float(self.params.get(self.model.by_size.get(name), 0))

    def routes(self, i, j, t):
        """The rate from `i` to `j` by each route, for a stage of weight 1 and a target that has never been infected."""
        model = self.model
        if i == j or self.unit[i] != self.unit[j] or not (self.present(i, t) and self.present(j, t)):
            return {}
        kernels = {name: self.value(f"networks.{name}", 0, t) * self.contact(name, i, j, t) for name in model.networks}
        if model.distance is not None:
            d = 1.0 if model.distance.kind == "constant" else distance(self.population, i, j)
            kernels["distance"] = self.value("distance.weight", 0, t) * distance_kernel(model.distance, self.params, d)
        scale = self.value("transmissibility", i, t) * self.value("susceptibility", j, t) * self.trend(t)
        return {route: scale * kernel for route, kernel in (kernels or {"mixing": 1.0}).items()}
