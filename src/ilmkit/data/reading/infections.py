"""The events of the main table and of a line list, as a checked Timeline."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit.data.clock import Clock
from ilmkit.data.consistency import check_presence, check_timeline
from ilmkit.data.infectors import read_infectors
from ilmkit.data.reading.results import read_results
from ilmkit.data.reading.sources import Opened
from ilmkit.data.register import Register
from ilmkit.data.roles import ACTIONS, TIME_ROLES
from ilmkit.data.schedules import NO, YES, Episodes, Tests
from ilmkit.data.surveys import with_surveys
from ilmkit.data.timeline import EVENTS, PARTS, UNKNOWN, Infections, Timeline
from ilmkit.tables.cells import is_missing, texts
from ilmkit.tables.findings import Findings


@dataclass(frozen=True)
class Events:
    """The tables that record the epidemic."""

    main: Opened
    cases: Opened | None
    who: Ints  # of each row of `cases`
    register: Register
    clock: Clock
    findings: Findings

    def timeline(self, window: Mapping[str, Any], surveys: Tests | None, episodes: Episodes | None) -> Timeline:
        main, size, units = self.main, len(self.main.table), self.register.units
        status = read_results(main, "infected", self.findings) if "infected" in main.roles else None
        times = {role: values for role, values in main.times.items() if role in TIME_ROLES}
        infector, later = self._infectors(main), None
        listed_in = np.full(size, -1)  # for each of `Timeline.rows`, its row in the line list
        if self.cases is not None:
            order, infections = self._line_list(self.cases, status)
            first = infections.is_first
            for role in self.cases.times:
                self._merge(times, self.cases, role, order if role in ACTIONS else order[first])
            if infections.infector is not None:
                infector = np.full(size, UNKNOWN) if infector is None else infector
                infector[infections.who[first]] = infections.infector[first]
            later, listed_in[infections.who[first]] = infections.take(~first), order[first]
            listed_in = np.append(listed_in, order[~first])[
                np.argsort(np.append(np.arange(size), later.who), kind="stable")
            ]
        firsts = _infections(np.arange(size), times)
        culled, vaccinated = (np.fmin(times[role], np.inf) if role in times else None for role in ACTIONS)
        timeline = Timeline(
            firsts.times, firsts.lower, firsts.upper, culled, vaccinated, infector, later=later, status=status, **window
        )
        timeline = with_surveys(timeline, surveys, units, self.clock.resolution)
        self._check(timeline, listed_in, episodes)
        return timeline

    def _infectors(self, opened: Opened) -> Ints | None:
        if "infector" not in opened.roles or not self.register.ids.is_unique:
            return None
        return read_infectors(opened.table, opened.roles["infector"], self.register, self.findings)

    def _line_list(self, cases: Opened, status: Ints | None) -> tuple[Ints, Infections]:
        """Its rows in order of individual and time."""
        table, ids, who = cases.table, self.register.ids, self.who
        listed = replace(_infections(who, cases.times), infector=self._infectors(cases))
        is_blank = np.ones(len(table), dtype=bool)
        for role in cases.times:
            is_blank &= is_missing(cases.cells(role))
        repeats = np.bincount(who)[who] > 1
        self.findings.error_at(
            (is_blank & (True if status is None else status[who] != YES)) | (repeats & ~listed.has_time()),
            lambda row: (
                f"{table.place(row)}: {ids[who[row]]} is listed as a case, but this row has no event time. Give one or "
                "a bound such as infection_max, or mark it in a column of the register (--column infected=HEADER)."
            ),
        )
        order = np.lexsort((_lasts_until(listed), listed.not_after(), who))
        infections, lines = listed.take(order), table.lines[order]
        places = np.full(len(order), "", dtype=object)
        later = np.flatnonzero(~infections.is_first)
        places[later] = texts(f"{table.label}, {table.unit}s {lines[at - 1]} and {lines[at]}" for at in later)
        begun, before = infections.not_after(), np.roll(_lasts_until(infections), 1)
        self.findings.error_at(
            ~infections.is_first & ((before > begun) | ((begun == np.roll(begun, 1)) & (not self.clock.resolution))),
            lambda at: (
                f"{places[at]}: two infections of {ids[infections.who[at]]} overlap: one had begun by "
                f"{self.clock.show(begun[at])}, and the other "
                + ("has not ended" if before[at] == np.inf else f"lasts until {self.clock.show(before[at])} at least")
                + ". Correct the times, or remove a row if it is a duplicate."
            ),
        )
        return order, replace(infections, places=places)

    def _merge(self, times: dict[str, Floats], cases: Opened, role: str, rows: Ints) -> None:
        """Fill the register's column from some rows of the line list."""
        merged = times.setdefault(role, np.full(len(self.main.table), np.nan))
        rows = rows[~np.isnan(cases.times[role][rows])]
        who, values = self.who[rows], cases.times[role][rows]
        blank = np.isnan(merged[who])
        merged[who[blank]] = values[blank]
        self.findings.error_at(
            merged[who] != values,
            lambda at: (
                f"{cases.table.place(rows[at])}: {self.register.ids[who[at]]} has {role} {self.clock.show(values[at])} "
                f"here, but {self.clock.show(merged[who[at]])} in the register or another row. Give it once."
            ),
        )

    def _check(self, timeline: Timeline, listed_in: Ints, episodes: Episodes | None) -> None:
        rows, units = timeline.rows, self.register.units

        def who(row: int) -> str:
            individual = rows.who[row]
            in_list = self.cases is not None and listed_in[row] >= 0
            place = (
                self.cases.table.place(listed_in[row]) if self.cases and in_list else self.main.table.place(individual)
            )
            return f"{place}: {self.register.ids[individual]}"

        check_timeline(timeline, units, self.clock, who, self.findings)
        if episodes is not None:
            check_presence(timeline, episodes, units, self.clock, who, self.findings)
        if timeline.status is not None and "infected" in self.main.roles:
            self.findings.error_at(
                (timeline.status[rows.who] == NO) & rows.has_time() & rows.is_first,
                lambda row: (
                    f"{who(row)} has an event time or an upper bound, but {self.main.header('infected')} says that it "
                    "was not infected. Correct the one or the other."
                ),
            )


def _infections(who: Ints, times: Mapping[str, Floats]) -> Infections:
    exact, lower, upper = (
        {event: times[event + ending] for event in EVENTS if event + ending in times} for ending in PARTS.values()
    )
    return Infections(who, exact, lower, upper)


def _lasts_until(infections: Infections) -> Floats:
    """The time before which each infection had not run its course."""
    return np.asarray(np.fmax.reduce([*infections.times.values(), *infections.lower.values()], initial=-np.inf))
