"""What changes in a population: episodes, the calendar and dated edges."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats, Ints
from ilmkit._errors import DataError
from ilmkit.data.clock import Clock
from ilmkit.data.covariates import find_column, group_codes
from ilmkit.data.edges import read_edges, warn_of_no_weights
from ilmkit.data.reading.hints import warn_of_spellings
from ilmkit.data.reading.sources import Opened
from ilmkit.data.register import Register
from ilmkit.data.schedules import Calendar, DatedEdges, Episodes
from ilmkit.tables.cells import Column, is_missing, texts
from ilmkit.tables.findings import Findings, listed

Labelled = Iterable[tuple[Mapping[str, Column], Mapping[str, Ints]]]  # tables' columns, and their groups' codes


def read_episodes(
    opened: Opened, register: Register, labels: Iterable[str], clock: Clock, findings: Findings
) -> Episodes | None:
    """With no groups yet: see `with_groups`."""
    table, ids = opened.table, register.ids
    (who,) = register.rows(table, [opened.roles["id"]], opened.roles.get("separate"), findings)
    findings.warn_at(
        is_missing(opened.cells("start")),
        lambda row: (
            f"{table.place(row)}: {opened.header('start')} is blank, so the episode is taken to have begun before "
            "everything else. If that is right, write -Inf."
        ),
    )
    start, stop = _span(opened, "start", "stop", clock, findings)
    rows = np.flatnonzero((who >= 0) & ~np.isnan(start) & (start <= stop))
    rows = rows[np.lexsort((stop[rows], start[rows], who[rows]))]
    episodes = Episodes(who, start, stop, opened.other_columns(labels, findings)).take(rows)
    findings.error_at(
        ~episodes.is_first & (episodes.start < np.roll(episodes.stop, 1)),
        lambda at: (
            f"{table.place(rows[at])}: the episode of {ids[episodes.who[at]]} from {clock.show(episodes.start[at])} "
            f"overlaps the one in {table.unit} {table.lines[rows[at - 1]]}, which "
            + ("has no stop" if np.isinf(episodes.stop[at - 1]) else f"stops at {clock.show(episodes.stop[at - 1])}")
            + ". Stop each episode by the time that the next one starts."
        ),
    )
    if not len(table):
        findings.warnings.append(f"{table.label}: it has no episodes, so everyone is present throughout.")
    elif always := len(ids) - int(episodes.is_first.sum()):
        findings.notes.append(f"{table.label}: {always:,} individual(s) have no episode, and are present throughout.")
    return episodes if len(episodes) else None


def entries_and_exits(main: Opened, clock: Clock, findings: Findings) -> Episodes | None:
    """One episode for each individual who has an entry or an exit."""
    start, stop = _span(main, "entry", "exit", clock, findings)
    episodes = Episodes(np.arange(len(start)), start, stop).take(
        (start <= stop) & ((start > -np.inf) | (stop < np.inf))
    )
    return episodes if len(episodes) else None


def with_groups(
    episodes: Episodes, names: Iterable[str], earlier: Labelled, label: str, findings: Findings
) -> Episodes:
    """The groups among `names` that are columns of the episodes. A label keeps the code that it has in `earlier`."""
    groups, earlier = {}, list(earlier)
    for name in names:
        if (header := find_column(episodes.columns, name)) is None:
            continue
        known: dict[str, int] = {}
        for columns, codes in earlier:
            if name in codes and (own := find_column(columns, name)):
                found, labels = group_codes(columns[own])
                distinct, first = np.unique(found, return_index=True)
                known |= dict(zip(labels, codes[name][first[distinct >= 0]].tolist(), strict=True))
        found, labels = group_codes(episodes.columns[header])
        new = [each for each in labels if each not in known]
        known |= {each: code for code, each in enumerate(new, max(known.values(), default=-1) + 1)}
        if new:
            warn_of_spellings(label, header, texts(known), findings)
        groups[name] = np.array([*(known[each] for each in labels), -1], dtype=np.int64)[found]
    return replace(episodes, groups=groups)


def read_calendar(opened: Opened, clock: Clock, findings: Findings) -> Calendar:
    table, time, columns = opened.table, opened.times["time"], opened.other_columns((), findings)
    if not len(table) or not columns:
        raise DataError(f"{table.label}: the calendar has no {'covariate' if len(table) else 'rows'}. Add one or more.")
    _require(opened, "time", findings)
    findings.error_at(
        np.diff(time, prepend=-np.inf) <= 0,
        lambda row: (
            f"{table.place(row)}: the calendar is out of order: {clock.show(time[row])} follows "
            f"{clock.show(time[row - 1])}. Give each time one row, from the earliest to the latest."
        ),
    )
    return Calendar(time, columns)


def read_dated(
    opened: Opened, name: str, register: Register, directed: bool, clock: Clock, findings: Findings
) -> DatedEdges:
    table, roles = opened.table, opened.roles
    single = "time" in roles and not {"start", "stop"} & set(roles)
    if not single and not {"start", "stop"} <= set(roles):
        raise DataError(
            f"{table.label}: a dated edge list needs start and stop, or time alone; its columns are "
            f"{listed(table.names)}. Rename them, or say which they are with columns (--column {name}.time=HEADER)."
        )
    if single and clock.resolution == 0:
        raise DataError(
            f"{table.label}: an edge with a single time lasts for one resolution, which is 0. Give a positive "
            "resolution (--resolution), or give each edge a start and a stop."
        )
    ends, unit = (roles["source"], roles["target"]), roles.get("separate")
    source, target, weight, usable = read_edges(table, ends, roles.get("weight"), unit, register, findings)
    if "weight" not in roles and (unused := opened.other_names()):
        warn_of_no_weights(table.label, unused, findings)
    _require(opened, "time" if single else "start", findings)
    start, stop = (opened.times["time"],) * 2 if single else _span(opened, "start", "stop", clock, findings)
    if not single and not clock.resolution:
        findings.warn_at(
            usable & (start == stop),
            lambda row: (
                f"{table.place(row)}: the edge stops when it starts, so it carries nothing. If times name whole days "
                "or weeks, give resolution (--resolution)."
            ),
        )
    rows = np.flatnonzero(usable & (start <= stop))
    if directed:
        return DatedEdges(source, target, start, stop, weight, single).take(rows)
    low, high = np.minimum(source, target)[rows], np.maximum(source, target)[rows]
    links = pd.DataFrame({"pair": low * len(register.ids) + high, "start": start[rows], "way": source[rows] == low})
    findings.warn_at(
        np.asarray(links.duplicated(["pair", "start"]) & ~links.duplicated()),
        lambda at: (
            f"{table.place(rows[at])}: this link is also listed the other way round, and the two add up. List an "
            "undirected link once, or give directed (--directed) if the direction matters."
        ),
    )
    both = np.tile(rows, 2)
    return DatedEdges(np.append(low, high), np.append(high, low), start[both], stop[both], weight[both], single, False)


def _require(opened: Opened, role: str, findings: Findings) -> None:
    findings.error_at(
        is_missing(opened.cells(role)),
        lambda row: f"{opened.table.place(row)}: {opened.header(role)} is blank. Fill it in, or remove the row.",
    )


def _span(opened: Opened, opening: str, closing: str, clock: Clock, findings: Findings) -> tuple[Floats, Floats]:
    """A blank end is open. One that could not be read stays NaN."""
    start, stop = (
        np.where(is_missing(opened.cells(role)), open_end, opened.times[role])
        if role in opened.roles
        else np.full(len(opened.table), open_end)
        for role, open_end in ((opening, -np.inf), (closing, np.inf))
    )
    findings.error_at(
        start > stop,
        lambda row: (
            f"{opened.table.place(row)}: {opened.header(opening)} ({clock.show(start[row])}) is after "
            f"{opened.header(closing)} ({clock.show(stop[row])}). Check the two."
        ),
    )
    return start, stop
