"""The times of all the tables on one clock, and the window."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ilmkit._arrays import Floats
from ilmkit._errors import DataError
from ilmkit.data import slips
from ilmkit.data.clock import Clock
from ilmkit.data.reading.sources import Opened
from ilmkit.data.register import Register
from ilmkit.data.roles import TIME_ROLES
from ilmkit.data.schedules import YES, Tests
from ilmkit.data.time_columns import read_time_tables
from ilmkit.tables.findings import Findings, quoted

LARGEST = 1e150  # a time or a coordinate whose square is still a float
SCHEDULE_ROLES = ("entry", "exit", "start", "stop", "time")
WINDOW_ROLES = {"start": "the window's start", "end": "the window's end"}


def read_clock(
    tables: Sequence[Opened],
    events: bool,
    window: list[object],
    day_first: bool | None,
    findings: Findings,
    clock: Clock | None = None,
) -> Clock:
    """Fill in the `times` of each table. Those of the epidemic itself are read only with `events`."""
    wanted = (*SCHEDULE_ROLES, *((*TIME_ROLES, *WINDOW_ROLES.values()) if events else ()))
    asked = [(each.table, {role: each.roles[role] for role in wanted if role in each.roles}) for each in tables]
    found, clock = read_time_tables(asked, window, day_first, findings, clock=clock)
    for each, times in zip(tables, found, strict=True):
        each.times = times
        for role in times:
            _settle_infinities(each, role, findings)
    return clock


def _settle_infinities(opened: Opened, role: str, findings: Findings) -> None:
    """Bring a column to the timeline's conventions, in place."""
    values = opened.times[role]
    if role.endswith(("_min", "_max")):
        values[values == (-np.inf if role.endswith("_min") else np.inf)] = np.nan  # bounds nothing
    wrong = np.isfinite(values) & (np.abs(values) > LARGEST)
    if role.endswith("_min") or role in ("time", *WINDOW_ROLES.values()):
        wrong |= np.isinf(values)
    elif role not in ("start", "entry"):
        wrong |= values == -np.inf
    findings.error_at(
        wrong, lambda row: f"{opened.table.place(row)}: {role} cannot be {values[row]}. Correct it, or leave it blank."
    )
    values[wrong] = np.nan


def warn_of_odd_times(opened: Opened, clock: Clock, findings: Findings) -> None:
    """Entries, exits and the like are judged as bounds are: a whole cohort may share one, far from the rest."""
    names = {role: role if role in TIME_ROLES else f"{role}_min" for role in opened.times}
    for group in ([role for role in names if (role in TIME_ROLES) == own] for own in (True, False)):
        times = {names[role]: opened.times[role] for role in group}
        slips.warn_of_odd_times(opened.table, times, {names[r]: opened.roles[r] for r in group}, clock, findings)


def with_resolution(clock: Clock, resolution: object, has_times: bool) -> Clock:
    if resolution is None:
        return clock  # which has one if the dates were written as weeks
    if has_times:
        return clock.with_resolution(resolution)
    # Without any time nothing shows that the data are dated, so a word is taken to say so.
    return replace(clock, resolution=Clock(np.datetime64(0, "us")).with_resolution(resolution).resolution)


def read_window(
    main: Opened, given: dict[str, Any], surveys: Tests | None, register: Register, clock: Clock, findings: Findings
) -> dict[str, Any]:
    """The fields of a Timeline: `start` and `end`, or `starts` and `ends` where they differ by unit."""
    window: dict[str, Any] = {}
    for name, role in WINDOW_ROLES.items():
        with findings.carrying_on():
            if role in main.times:
                window[f"{name}s"] = _by_unit(main, role, register, clock, findings)
            elif given[name] is not None:
                if not np.isfinite(time := clock.to_number(given[name], name)):
                    raise DataError(f"{name} is {given[name]}. Give a finite time, or leave it out.")
                window[name] = time
            elif surveys is not None and len(surveys):
                window |= _surveyed(name, surveys, register)
    start, end = np.broadcast_arrays(*(np.atleast_1d(window.get(f"{n}s", window.get(n, np.nan))) for n in WINDOW_ROLES))

    def describe(unit: int) -> str:
        where = f"In {register.separate} {quoted(register.unit_names[unit])}, " if len(start) > 1 else ""
        return f"{where}start ({clock.show(start[unit])}) is after end ({clock.show(end[unit])}). Check the two."

    findings.error_at(start > end, describe)
    return {name: time for name, time in window.items() if name.startswith("start") or not (start > end).any()}


def _by_unit(main: Opened, role: str, register: Register, clock: Clock, findings: Findings) -> Floats:
    assert register.units is not None
    times, units = main.times[role], register.units
    by_unit = np.full(len(register.unit_names), np.nan)
    np.fmin.at(by_unit, units, times)
    findings.error_at(
        times > by_unit[units],
        lambda row: (
            f"{main.table.place(row)}: {main.header(role)} is {clock.show(times[row])} here, but "
            f"{clock.show(by_unit[units[row]])} elsewhere in {register.separate} "
            f"{quoted(register.unit_names[units[row]])}. Give each outbreak one window."
        ),
    )
    return by_unit


def _surveyed(name: str, surveys: Tests, register: Register) -> dict[str, Any]:
    """Surveys run from the first, whose positives are the seeds, to the last. With none, the seed is inferred."""
    unit = np.zeros(len(surveys), dtype=np.int64) if register.units is None else register.units[surveys.who]
    times = np.full(max(1, len(register.unit_names)), np.nan)
    (np.fmin if name == "start" else np.fmax).at(times, unit, surveys.time)
    if name == "start":
        seeded = unit[(surveys.result == YES) & (surveys.time == times[unit])]
        times[np.bincount(seeded, minlength=len(times)) == 0] = np.nan
    if np.isnan(times).all():
        return {}
    return {name: times[0]} if (times == times[0]).all() else {f"{name}s": times}
