"""What the data state, in continuous time. With a resolution, a time names the interval that it opens."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.population import Population
from ilmkit.data.schedules import BLANK, YES
from ilmkit.data.timeline import Infections


def least(values: Floats, by: Ints, size: int) -> Floats:
    """The smallest value for each code, ignoring NaN; inf where there is none."""
    found = np.full(size, np.inf)
    np.fmin.at(found, by, values)
    return found


def greatest(values: Floats, by: Ints, size: int) -> Floats:
    return -least(-values, by, size)


def finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


@dataclass(frozen=True)
class Stated:
    """Tables have a row for each recorded infection and a column for each of `events`."""

    outbreak: Outbreak
    events: tuple[str, ...]

    @property
    def population(self) -> Population:
        return self.outbreak.population

    @property
    def resolution(self) -> float:
        return self.outbreak.clock.resolution or 0.0

    @cached_property
    def present(self) -> Population:
        return self.population.in_continuous_time()

    @cached_property
    def cases(self) -> Ints:
        return np.array(self.outbreak.timeline.infections.who)

    @cached_property
    def unit(self) -> Ints:
        """By individual."""
        units = self.population.units
        return np.zeros(len(self.population), dtype=np.int64) if units is None else np.asarray(units, dtype=np.int64)

    @cached_property
    def units(self) -> int:
        return int(self.unit.max(initial=0)) + 1

    @cached_property
    def case_unit(self) -> Ints:
        return self.unit[self.cases]

    def in_unit(self, who: Ints) -> Ints:
        """How many of these individuals each unit has."""
        return np.bincount(self.unit[who], minlength=self.units)

    @cached_property
    def times(self) -> Floats:
        """As recorded. Whatever follows an event that had not happened had not happened either."""
        times = np.stack([self.outbreak.timeline.infections.times[event] for event in self.events], axis=1)
        times[np.isnan(times) & np.logical_or.accumulate(times == np.inf, axis=1)] = np.inf
        return times

    @cached_property
    def on_record(self) -> Bools:
        return np.isfinite(self.times)

    @cached_property
    def lower(self) -> Floats:
        return np.fmax(self.lower_bounds(self.outbreak.timeline.infections), finite(self.times))

    @cached_property
    def upper(self) -> Floats:
        given = np.stack([self.outbreak.timeline.infections.upper[event] for event in self.events], axis=1)
        return np.asarray(np.fmin(np.fmin(given, finite(self.times)), np.inf) + self.resolution)

    def lower_bounds(self, rows: Infections) -> Floats:
        return np.stack([np.fmax(rows.lower[event], -np.inf) for event in self.events], axis=1)

    @cached_property
    def culled(self) -> Floats:
        return self.outbreak.timeline.culled + self.resolution

    @cached_property
    def start(self) -> Floats:
        """By unit and as recorded, since it may mean an opening or a close; NaN if it is not given."""
        return self._by_unit(self.outbreak.timeline.start, self.outbreak.timeline.starts)

    @cached_property
    def end(self) -> Floats:
        """By unit; NaN if it is not given."""
        return self._by_unit(self.outbreak.timeline.end, self.outbreak.timeline.ends) + self.resolution

    def _by_unit(self, shared: float | None, own: Floats | None) -> Floats:
        return np.array(own) if own is not None else np.full(self.units, np.nan if shared is None else shared)

    @cached_property
    def results(self) -> Ints:
        """The rows of the tests that have a result."""
        tests = self.population.tests
        return np.zeros(0, dtype=np.int64) if tests is None else np.flatnonzero(tests.result != BLANK)

    @property
    def tested(self) -> bool:
        return len(self.results) > 0

    @cached_property
    def status_alone(self) -> Bools:
        """The cases that are known from their status, and have no recorded time."""
        status = self.outbreak.timeline.status
        known = np.zeros(len(self.cases), dtype=bool) if status is None else status[self.cases] == YES
        return np.asarray(known & ~self.on_record.any(axis=1))

    @cached_property
    def stays(self) -> tuple[Floats, Floats]:
        """By individual, its first entry and its last exit."""
        episodes, size = self.present.episodes, len(self.population)
        if episodes is None:
            return np.full(size, -np.inf), np.full(size, np.inf)
        always = np.bincount(episodes.who, minlength=size) == 0
        entry, exit = least(episodes.start, episodes.who, size), greatest(episodes.stop, episodes.who, size)
        return np.where(always, -np.inf, entry), np.where(always, np.inf, exit)

    @cached_property
    def mentions(self) -> tuple[Ints, Floats, Floats]:
        """Every event, test and change of episode: its unit, its time as recorded, and the latest time that it means.

        An event that has only bounds is mentioned at the upper one.
        """
        step, closes = self.resolution, np.minimum(finite(self.upper), self.culled[self.cases, None])
        who = [np.repeat(self.cases, len(self.events))]
        recorded, meant = [np.where(self.on_record, self.times, closes - step).ravel()], [closes.ravel()]
        if (tests := self.population.tests) is not None:
            who.append(tests.who[self.results])
            recorded.append(tests.time[self.results])
            meant.append(tests.time[self.results] + step)
        if (given := self.population.episodes) is not None and (closed := self.present.episodes) is not None:
            who += [given.who, given.who]
            recorded += [given.start, given.stop]
            meant += [given.start + step, closed.stop]
        return self.unit[np.concatenate(who)], finite(np.concatenate(recorded)), finite(np.concatenate(meant))

    def shown(self, time: float) -> str:
        return self.outbreak.clock.show(time)

    def error(self, case: int, message: str) -> DataError:
        return DataError(f"{self.population.label}: {self.population.ids[self.cases[case]]} {message}")

    def unit_error(self, units: Bools, message: str) -> DataError:
        """About the first of the marked units; `message` goes on from "the outbreak"."""
        population, others = self.population, int(units.sum()) - 1
        name = "" if population.units is None else f" {population.unit_names[int(np.argmax(units))]!r}"
        return DataError(f"{population.label}: the outbreak{name}{f' (like {others:,} more)' * (others > 0)} {message}")
