"""The whole likelihood, summed over the stretches of time in which nothing changes: the slow twin of everything."""

from collections import defaultdict
from itertools import pairwise
from math import inf

import numpy as np

from ilmkit.model.model import resolve
from tests.plain_world import World


def log(x):
    return np.log(x) if x > 0 else -inf


class Epidemic:
    """Infections (`who`, and `times` by event, with inf for never) in a world, with a window for each unit.

    An end may be inf. A seed is any infection up to its start, unless there is importation.
    """

    def __init__(self, world, who, times, starts, ends):
        self.world, self.model, self.params, self.who = world, world.model, world.params, list(who)
        self.rows = [dict(zip(world.model.events, row, strict=True)) for row in times]
        self.start = np.broadcast_to(starts, world.unit.max() + 1)[world.unit]
        self.end = np.broadcast_to(ends, world.unit.max() + 1)[world.unit]
        self.own, self.in_unit = defaultdict(list), defaultdict(list)
        for row, i in enumerate(self.who):
            self.own[i].append(self.rows[row])
            self.in_unit[world.unit[i]].append(row)
        self.imports = self.model.imported != 0
        self.changes = world.changes()

    def back(self, row):
        """When the individual is susceptible again."""
        return row[self.model.events[-1]] if self.model.reinfects else inf

    def is_seed(self, row):
        return not self.imports and self.rows[row]["infection"] <= self.start[self.who[row]]

    def arrivals(self, i):
        start, end = self.start[i], self.end[i]
        times = self.world.arrivals(i, start) if self.imports else []
        return [t for t in times if t == start or t < end or (t == end and not self.world.step)]

    def is_imported(self, row):
        return self.rows[row]["infection"] in self.arrivals(self.who[row])

    def risk(self, j, t):
        earlier = [row for row in self.own[j] if row["infection"] < t]
        if not (self.start[j] < t <= self.end[j] and self.world.present(j, t)):
            return 0.0
        if any(t <= self.back(row) for row in earlier):
            return 0.0
        return self.params["reinfection_effect"] if earlier else 1.0

    def stage_weight(self, row, t):
        row = self.rows[row]
        if not row.get("infectious", row["infection"]) < t <= row.get("removal", inf):
            return 0.0
        return self.params["notification_effect"] if t > row.get("notification", inf) else 1.0

    def causes(self, j, t):
        """The hazard of `j` at `t` by (route, row of the source), leaving the profile out. The spark has no row."""
        if not (risk := self.risk(j, t)):
            return {}
        found = {("spark", None): risk * self.world.value("spark", j, t)}
        for row in self.in_unit[self.world.unit[j]]:
            if weight := self.stage_weight(row, t):
                routes = self.world.routes(self.who[row], j, t)
                found |= {(route, row): risk * weight * rate for route, rate in routes.items()}
        return {cause: rate for cause, rate in found.items() if rate}

    def hazards(self, j, t):
        """The hazard of `j` at `t`, by (route, row of the source)."""
        profile = self.world.laws.get("profile")

        def height(row):
            return 1 if row is None or profile is None else np.exp(profile.log_density(t - self.rows[row]["infection"]))

        return {(route, row): rate * height(row) for (route, row), rate in self.causes(j, t).items()}

    def exposures(self, j, low=-inf, high=inf):
        """The hazard of `j` integrated over (low, high], by (route, row of the source)."""
        low, high, profile = max(low, self.start[j]), min(high, self.end[j]), self.world.laws.get("profile")
        events = {time for row in self.in_unit[self.world.unit[j]] for time in self.rows[row].values()}
        cuts = [low, *sorted(t for t in self.changes | events if low < t < high), high] if low < high else []
        total = defaultdict(float)
        for a, b in pairwise(cuts):
            for (route, row), rate in self.causes(j, b if b < inf else a + 1).items():
                if row is None or profile is None:
                    total[route, row] += rate * (b - a)
                else:
                    infected = self.rows[row]["infection"]
                    total[route, row] += rate * (profile.survival(a - infected) - profile.survival(b - infected))
        return total

    def transmission(self):
        total, p = 0.0, self.params.get("imported", 0)
        for row, j in enumerate(self.who):
            if not self.is_seed(row) and not self.is_imported(row):
                total += log(sum(self.hazards(j, self.rows[row]["infection"]).values()))
        for j in range(self.world.size):
            total -= sum(self.exposures(j).values())
            for t in self.arrivals(j):
                if not any(row["infection"] < t < self.back(row) for row in self.own[j]):
                    total += log(p if any(row["infection"] == t for row in self.own[j]) else 1 - p)
        return total

    def periods(self, on_record=None):
        """A period that ends after its horizon is unfinished, unless `on_record` (row, event) marks its end or a later
        event. By default every finite time is on record."""
        total, events = 0.0, self.model.events
        for row, i in enumerate(self.who):
            horizon = max(min(self.world.culled[i], self.end[i]), self.start[i])
            for index, name in enumerate(self.model.period_names):
                began, ended = self.rows[row][events[index]], self.rows[row][events[index + 1]]
                if name not in self.world.laws or began == inf:
                    continue
                law, scale = self.world.laws[name], self.world.value(name, i, np.nextafter(began, inf))
                if ended < inf and (ended <= horizon or on_record is None or on_record[row][index + 1 :].any()):
                    total += law.log_density((ended - began) / scale) - np.log(scale)
                else:
                    total += log(law.survival((horizon - began) / scale))
        return total

    def truly_positive(self, i, t, test):
        after = test.after or ("infectious" if "infectious" in self.model.events else "infection")
        return any(row[after] <= t and (test.lasting or t < row.get("removal", inf)) for row in self.own[i])

    def chances_of_positive(self):
        """For each of the population's tests."""
        tests, step, found = self.world.population.tests, self.world.step, []
        for i, day, kind in [] if tests is None else zip(tests.who, tests.time, tests.kind, strict=True):
            name = tests.kinds[kind] or next(iter(self.model.tests))
            t = next((t for t in self.arrivals(i) if day <= t < day + step), day + step)
            sensitivity, specificity = (self.params[f"tests.{name}.{key}"] for key in ("sensitivity", "specificity"))
            found.append(sensitivity if self.truly_positive(i, t, self.model.tests[name]) else 1 - specificity)
        return found

    def observation(self, reported=None, unreported=0):
        """`reported` marks the rows that were, by default all. `unreported` counts those that were passed over."""
        p, tests = self.params.get("reporting", 1), self.world.population.tests
        rows = range(len(self.who)) if reported is None else np.flatnonzero(reported)
        total = sum(log(p) for row in rows if not self.is_seed(row)) + (unreported and unreported * log(1 - p))
        for chance, result in zip(self.chances_of_positive(), [] if tests is None else tests.result, strict=True):
            total += {1: log(chance), 0: log(1 - chance), -1: 0}[result]
        return total


def _parts(transmission, periods, observation):
    parts = {"transmission": transmission, "periods": periods, "observation": observation}
    return parts | {"total": sum(parts.values())}


def recorded_epidemic(model, outbreak, params=None):
    """An outbreak whose times are all exact and on record, with its windows worked out from the rules."""
    population, timeline, params = outbreak.population, outbreak.timeline, dict(params or {})
    steps = {name: params.pop(name) for name in list(params) if name.startswith("trend.step.")}
    who = timeline.infections.who
    recorded = np.column_stack([timeline.infections.times[event] for event in model.events])
    times = recorded.copy()
    for index, name in enumerate(model.period_names):
        if (period := getattr(model, name)) is not None and period.length is not None:
            times[:, index + 1] = np.where(
                np.isnan(times[:, index + 1]), times[:, index] + period.length, times[:, index + 1]
            )
    times[np.isnan(times)] = inf

    unit = np.zeros(len(population), dtype=int) if population.units is None else population.units
    tests, episodes = population.tests, population.episodes
    tested = tests is not None and (tests.result >= 0).any()
    starts, ends = [], []
    for code in range(unit.max() + 1):
        rows, culls = unit[who] == code, timeline.culled[unit == code]
        taken = np.minimum(times[rows], timeline.culled[who[rows], None])
        events = [t for t in (*taken.ravel(), *culls) if np.isfinite(t)]
        others = list(tests.time[(unit[tests.who] == code) & (tests.result >= 0)]) if tested else []
        if episodes is not None:
            mine = unit[episodes.who] == code
            others += [t for t in (*episodes.start[mine], *episodes.stop[mine]) if np.isfinite(t)]
        start = timeline.start if timeline.starts is None else timeline.starts[code]
        end = timeline.end if timeline.ends is None else timeline.ends[code]
        if start is None or np.isnan(start):
            start = min([*times[rows, 0], *(others if tested or model.imported != 0 else [])], default=None)
        if end is None or np.isnan(end):
            if tested or model.reinfects:
                stated = np.minimum(recorded[rows], timeline.culled[who[rows], None])
                end = max([t for t in (*stated.ravel(), *culls, *others) if np.isfinite(t)], default=None)
            elif rows.any():
                end = inf if model.profile is not None and "removal" not in model.events else max(events)
        starts.append(start or 0)
        ends.append(starts[-1] if start is None or end is None else end)
    origin = min(start for start, end in zip(starts, ends, strict=True) if start < end) if steps else 0
    world = World(model, population, resolve(model, params) | steps, timeline.culled, origin)
    return Epidemic(world, who, times, starts, ends)


def log_likelihood(model, outbreak, params=None):
    """`transmission`, `periods`, `observation` and `total`, of an outbreak whose times are all exact and on record."""
    epidemic = recorded_epidemic(model, outbreak, params)
    return _parts(epidemic.transmission(), epidemic.periods(), epidemic.observation())


def drawn_epidemic(model, outbreak, params, history):
    """One draw of a fit, as `joint_draws` gives it. Only its times and its windows are taken from the library."""
    record = history.record
    world = World(model, outbreak.population, params, record.culled, record.stretch[0])
    return Epidemic(world, history.who, history.times, history.starts, record.ends if record.endless else history.ends)


def log_likelihood_of_draw(model, outbreak, params, history):
    """The same parts, for one draw of a fit."""
    epidemic, record = drawn_epidemic(model, outbreak, params, history), history.record
    cases, on_record = len(record.cases), np.zeros(history.times.shape, dtype=bool)
    on_record[:cases] = record.on_record | np.isfinite(record.times)
    unreported = 0
    if record.detection is not None:
        detected = history.times[cases:, model.events.index(record.detection)]
        unreported = int((detected <= record.unreported_by[history.who[cases:]]).sum())
    observation = epidemic.observation(record.reported, unreported)
    return _parts(epidemic.transmission(), epidemic.periods(on_record), observation)
