"""The main table and the user's options, as the parts of a Population and a Timeline."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ilmkit._arrays import Ints
from ilmkit._errors import DataError
from ilmkit.data.clock import Clock
from ilmkit.data.covariates import find_column
from ilmkit.data.options import Options
from ilmkit.data.reading import changes, hints, individuals, line_list, links, results, times
from ilmkit.data.reading.infections import Events
from ilmkit.data.reading.long_table import split_surveys
from ilmkit.data.reading.sources import Opened, Sources
from ilmkit.data.register import Register
from ilmkit.data.roles import LAYOUTS, TIME_ROLES
from ilmkit.data.schedules import Episodes, Tests
from ilmkit.data.timeline import Timeline
from ilmkit.tables.cells import Column
from ilmkit.tables.findings import Findings, listed
from ilmkit.tables.table import Table, frame_table

Built = TypeVar("Built")


def settled(read: Callable[[Findings], Built], stacklevel: int = 4) -> Built:
    """What `read` gives, if it finds nothing wrong. Warnings point at the caller of the public function."""
    results, findings = [], Findings()
    with findings.carrying_on():
        results.append(read(findings))
    findings.warnings[:] = dict.fromkeys(findings.warnings)  # a workbook's are found again with each of its sheets
    findings.settle(stacklevel)
    return results[0]


@dataclass
class Reader:
    """All the tables, opened. What it gives is fit for use only if `findings` then holds no error."""

    sources: Sources
    findings: Findings
    main: Opened
    register: Register
    tables: dict[str, Opened]  # the others, by their option
    dated: dict[str, Opened]
    whose: dict[str, Ints]  # the individual of each row of the cases and of the surveys

    @staticmethod
    def open(table: Table, sources: Sources, findings: Findings) -> "Reader":
        main, tables, whose = individuals.open_main(table, sources, findings), {}, {}
        if sources.surveyed:
            main, tables["surveys"], whose["surveys"] = split_surveys(main, sources.separate, findings)
        register = individuals.read_register(main, sources.separate, findings)
        shared = {"id": main.header("id")} if "id" in main.roles else {}
        shared |= {"separate": register.separate} if register.separate else {}
        events = {role: header for role, header in sources.columns[""].items() if role in TIME_ROLES}
        for name, layout in LAYOUTS.items():
            source = getattr(sources.options, name)
            if source is not None and not (name == "surveys" and isinstance(source, bool | np.bool_)):
                own = {role: header for role, header in events.items() if role not in main.roles and name == "cases"}
                inherited = {role: header for role, header in shared.items() if role in layout.roles}
                tables[name] = sources.open(source, name, layout, inherited, findings, own)
            elif name in sources.columns and name not in tables:
                raise DataError(
                    f"columns: it names headers of {name}, but no such table is given. Give {name} (--{name})."
                )
        dated = links.open_dated(sources, sources.chosen_networks("dated", findings), register, findings)
        return Reader(sources, findings, main, register, tables, dated, whose)

    @staticmethod
    def of_frame(frame: Any, options: Options, findings: Findings) -> "Reader":
        sources = Sources(options)
        table = frame_table(frame, "the data", sources.form.decimal, header=sources.form.header)
        return Reader.open(table, sources, findings)

    @property
    def records_an_epidemic(self) -> bool:
        return bool(self._roles & {*TIME_ROLES, "infected"} or self.tables.keys() & {"tests", "surveys"})

    @property
    def is_bare_population(self) -> bool:
        """Whether it has places or ids, and nothing that is or resembles a record of an epidemic."""
        doubts = Findings()
        hints.warn_of_lookalikes(self.main, self._roles, "", doubts)
        return bool(self.main.roles) and not (doubts.warnings or self.records_an_epidemic or "cases" in self.tables)

    @property
    def _roles(self) -> set[str]:
        return {*self.main.roles, *(self.tables["cases"].roles if "cases" in self.tables else ())}

    def population(self) -> dict[str, Any]:
        """The fields of a Population, with no regard to the epidemic's own times."""
        fields = self._population(self._clock(events=False), scheduled=True)
        if "vaccination_time" in self.main.roles:
            fields["_vaccinated"] = self.main.cells("vaccination_time")
        return fields

    def outbreak(self) -> tuple[dict[str, Any], Timeline]:
        """The fields of a Population, and its Timeline."""
        main, cases, findings, options = self.main, self.tables.get("cases"), self.findings, self.sources.options
        for opened, prefix in ((main, ""), (cases, "cases.")):
            if opened is not None:
                hints.warn_of_lookalikes(opened, self._roles, prefix, findings)
        clock = self._clock(events=True)
        fields = self._population(clock, scheduled=False)
        if not self.records_an_epidemic or (cases and not cases.times and "infected" not in main.roles):
            table, prefix = (main.table, "") if cases is None else (cases.table, "cases.")
            raise DataError(
                f"{table.label}: it has no column of event times; its columns are {listed(table.names)}. Call one "
                f"infection, infectious, notification or removal, or say which it is with columns (--column {prefix}"
                "ROLE=HEADER). A table with no times is read by read_population, or with cases, tests or surveys."
            )
        for opened in (main, *([cases] if cases else [])):
            hints.warn_of_finer_times(opened, clock, findings)
        if "surveys" not in self.tables:
            hints.warn_of_long_table(main, fields["coordinates"], bool(self.sources.labels), findings)
        surveys = self._surveys(clock)
        window = times.read_window(main, vars(options), surveys, self.register, clock, findings)
        events = Events(main, cases, self.whose.get("cases", np.zeros(0, np.int64)), self._known, clock, findings)
        return fields, events.timeline(window, surveys, fields["episodes"])

    @property
    def _known(self) -> Register:
        """With an id in doubt, the other tables are still checked, against the ids that there are."""
        ids = self.register.ids
        return (
            self.register
            if ids.is_unique
            else replace(self.register, ids=ids.where(~ids.duplicated(), _spares(len(ids))))
        )

    def _clock(self, events: bool) -> Clock:
        options, main = self.sources.options, self.main
        tables = [
            main,
            *(each for name, each in self.tables.items() if events or name != "surveys"),
            *self.dated.values(),
        ]
        window = [
            getattr(options, name) for name, role in times.WINDOW_ROLES.items() if events and role not in main.roles
        ]
        clock = times.read_clock(tables, events, window, self.sources.form.day_first, self.findings)
        for each in tables:
            times.warn_of_odd_times(each, clock, self.findings)
        has_times = any(np.isfinite(values).any() for each in tables for values in each.times.values())
        with self.findings.carrying_on():
            return times.with_resolution(clock, options.resolution, has_times)
        return clock

    def _population(self, clock: Clock, scheduled: bool) -> dict[str, Any]:
        main, tables, register, findings, sources = self.main, self.tables, self._known, self.findings, self.sources
        coordinates = individuals.read_coordinates(main, self.register.ids, findings)
        columns = individuals.unreserved(main.other_columns(sources.labels, findings), main.roles)
        hints.suggest_options(main, findings)
        if cases := tables.get("cases"):
            self.whose["cases"] = line_list.find_cases(cases, register, main.table.label, findings)
            columns = line_list.with_covariates(columns, main, cases, self.whose["cases"], findings)
        groups, episodes = self._groups_and_episodes(columns, clock)
        hints.warn_of_empty_groups(main.table.label, [groups, {} if episodes is None else episodes.groups], findings)
        findings.warnings += [
            f"{tables[name].table.label}: it has a header, but no {name}. Check that it is the right table."
            for name in ("cases", "tests", "surveys")
            if name in tables and not len(tables[name].table)
        ]
        return {
            "ids": self.register.ids,
            "coordinates": coordinates,
            "geographic": "longitude" in main.roles,
            "groups": groups,
            "label": main.table.label,
            "_columns": columns,
            "clock": clock,
            "episodes": episodes,
            "calendar": changes.read_calendar(tables["calendar"], clock, findings) if "calendar" in tables else None,
            "tests": results.read_tests(tables["tests"], self._who("tests"), scheduled, findings)
            if "tests" in tables
            else None,
            "units": register.units,
            "unit_names": register.unit_names,
            "separate": register.separate,
            **links.read_links(sources, self.dated, register, self.register.ids.is_unique, clock, findings),
        }

    def _groups_and_episodes(self, columns: dict[str, Column], clock: Clock) -> tuple[dict[str, Ints], Episodes | None]:
        main, findings, names, stays = self.main, self.findings, self.sources.groups, self.tables.get("episodes")
        groups = {}
        for name in names:
            if find_column(main.table.names, name) or not (stays and find_column(stays.table.names, name)):
                with findings.carrying_on():
                    index = individuals.column_for(main.table, name, "as a group")
                    groups[name] = individuals.read_groups(main.table, index, findings)[0]
        if main.roles.keys() & {"entry", "exit"}:
            if stays:
                raise DataError("Give episodes, or the columns entry and exit, but not both: they say the same thing.")
            return groups, changes.entries_and_exits(main, clock, findings)
        if stays is None or (episodes := changes.read_episodes(stays, self._known, names, clock, findings)) is None:
            return groups, None
        return groups, changes.with_groups(episodes, names, [(columns, groups)], stays.table.label, findings)

    def _who(self, name: str) -> Ints:
        table, roles = self.tables[name].table, self.tables[name].roles
        return self._known.rows(table, [roles["id"]], roles.get("separate"), self.findings)[0]

    def _surveys(self, clock: Clock) -> Tests | None:
        if "surveys" not in self.tables:
            return None
        who = self.whose["surveys"] if self.sources.surveyed else self._who("surveys")
        return results.read_surveys(self.tables["surveys"], who, self.register.ids, clock, self.findings)


def _spares(count: int) -> list[str]:
    return [f"(row {number})" for number in range(1, count + 1)]
