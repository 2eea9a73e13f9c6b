"""A table with a row for each individual and survey, as one with a row for each individual."""

from dataclasses import replace

import numpy as np

from ilmkit._arrays import Ints
from ilmkit._errors import DataError
from ilmkit.data.covariates import group_codes
from ilmkit.data.reading.individuals import column_for
from ilmkit.data.reading.sources import Opened
from ilmkit.data.roles import PLACE_ROLES
from ilmkit.tables.cells import as_text, is_missing
from ilmkit.tables.findings import Findings, listed, quoted

_SURVEY_ROLES = ("time", "result")


def split_surveys(long: Opened, separate: str | None, findings: Findings) -> tuple[Opened, Opened, Ints]:
    """The individuals, the surveys, and whose each survey is."""
    table = long.table
    for role in _SURVEY_ROLES:
        if role not in long.roles:
            raise DataError(
                f"{table.label}: surveys need a column for {role}; its columns are {listed(table.names)}. "
                f"Rename one, or say which it is with columns (--column {role}=HEADER)."
            )
    who = _individuals(long, separate)
    first = np.unique(who, return_index=True)[1]
    roles = {role: index for role, index in long.roles.items() if role not in _SURVEY_ROLES}
    kept, varying = {}, []
    for index, column in enumerate(table.columns):
        if index in (long.roles["time"], long.roles["result"]) or (index == 0 and table.has_row_names):
            continue
        # What is said once of an individual need not be said at every survey.
        filled, chosen = np.flatnonzero(~is_missing(column)), first.copy()
        individuals, earliest = np.unique(who[filled], return_index=True)
        chosen[individuals] = filled[earliest]
        codes = _codes(long, index)
        differs = (codes >= 0) & (codes != codes[chosen][who])
        if not differs.any():
            kept[index] = column[chosen]
        elif index in roles.values():
            row = int(differs.argmax())
            raise DataError(
                f"{table.place(row)}: {table.names[index]} is {quoted(as_text(column[row]))}, but the same individual "
                f"has {quoted(as_text(column[chosen[who[row]]]))} in {table.unit} {table.lines[chosen[who[row]]]}. "
                "Give it one value at all its surveys."
            )
        else:
            varying.append(table.names[index])
    if varying:
        findings.notes.append(
            f"{table.label}: {listed(varying)} change between surveys, and are left out. To use such a covariate, "
            "give it in episodes (--episodes) or a calendar (--calendar)."
        )
    findings.notes.append(f"{table.label}: surveys of {len(first):,} individuals.")
    names = tuple(table.names[index] for index in kept)
    short = replace(table, names=names, columns=tuple(kept.values()), lines=table.lines[first])
    main = Opened(short, {role: list(kept).index(index) for role, index in roles.items()})
    return main, Opened(table, {role: long.roles[role] for role in _SURVEY_ROLES}), who


def _individuals(long: Opened, separate: str | None) -> Ints:
    """Numbered in order of first appearance: by id, or else by place."""
    table = long.table
    roles = ["id"] if "id" in long.roles else [role for pair in PLACE_ROLES for role in pair if role in long.roles]
    if not roles:
        raise DataError(
            f"{table.label}: surveys need an id or a place, to tell who is who; its columns are {listed(table.names)}. "
            "Say which it is with columns (--column id=HEADER)."
        )
    keys = [long.roles[role] for role in roles] + ([column_for(table, separate, "for separate")] if separate else [])
    who = np.zeros(len(table), dtype=np.int64)
    for index in keys:
        codes = _codes(long, index)
        if (codes < 0).any():
            raise DataError(f"{table.place(int(codes.argmin()))}: {table.names[index]} is blank. Fill it in.")
        who = group_codes(who * len(table) + codes)[0]
    return who


def _codes(long: Opened, index: int) -> Ints:
    """Places are the same if their numbers are, however they are written."""
    if any(long.roles.get(role) == index for pair in PLACE_ROLES for role in pair):
        numbers, failed = long.table.numbers(index, Findings())
        if not failed.any():
            return group_codes(numbers)[0]
    return group_codes(long.table.columns[index])[0]
