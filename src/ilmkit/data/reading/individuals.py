"""The main table: who there is, where, and in which groups and units."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats, Ints
from ilmkit._errors import DataError
from ilmkit.data import slips
from ilmkit.data.covariates import find_column, group_codes
from ilmkit.data.ids import is_id_header, make_ids
from ilmkit.data.reading.hints import warn_of_spellings
from ilmkit.data.reading.sources import Opened, Sources, describe_roles
from ilmkit.data.reading.times import LARGEST, WINDOW_ROLES
from ilmkit.data.register import Register, unit_ids
from ilmkit.data.roles import MAIN, PLACE_ROLES, SURVEYED, TIME_ROLES, assign_roles, choose_places, ids_among
from ilmkit.tables.cells import Column, as_labels, header_key, is_blank, is_missing
from ilmkit.tables.findings import Findings, listed, quoted, suggestion
from ilmkit.tables.table import Table


def main_columns(table: Table, sources: Sources) -> dict[str, str]:
    """The headers that the user chose for the main table. Those of a line list's events may come undotted too."""
    chosen = sources.columns[""] | (sources.columns.get("surveys", {}) if sources.surveyed else {})
    if not sources.surveyed and (stray := {"time", "result"} & set(chosen)):
        role = stray.pop()
        raise DataError(
            f"columns: {role} is a role in surveys (--surveys). For another table, write as in tests.{role}."
        )
    chosen = {role: sources.header_for(header) for role, header in chosen.items()}
    if sources.options.cases is None:
        return chosen
    return {role: h for role, h in chosen.items() if role not in TIME_ROLES or find_column(table.names, h)}


def open_main(table: Table, sources: Sources, findings: Findings) -> Opened:
    chosen = main_columns(table, sources)
    roles = assign_roles(table, SURVEYED if sources.surveyed else MAIN, chosen, findings)
    choose_places(table, roles, chosen, findings)
    if "id" not in roles and table.has_row_names and 0 not in roles.values() and not sources.surveyed:
        labels = list(as_labels(table.columns[0]))
        if labels != [str(number) for number in range(len(labels))]:
            roles["id"] = 0
    table = _without_empty_rows(table, roles, findings)
    findings.notes.append(f"{table.label}: {len(table):,} rows; {describe_roles(table, roles)}.")
    for name, role in WINDOW_ROLES.items():
        value = getattr(sources.options, name)
        if isinstance(value, str) and value[:1].isalpha() and (header := find_column(table.names, value)):
            if sources.separate is None:
                raise DataError(
                    f"{name} names the column {quoted(header)}, which needs separate (--separate). Give a time."
                )
            roles[role] = table.names.index(header)
    return Opened(table.with_blanks(sources.form.missing, keep=ids_among(roles), findings=findings), roles)


def _without_empty_rows(table: Table, roles: Mapping[str, int], findings: Findings) -> Table:
    empty = table.empty_rows()
    # Where a row need hold nothing but times, an empty one is an individual who was never infected.
    has_anchor = any(
        not is_blank(column[~empty]).any()
        for index, column in enumerate(table.columns)
        if index not in [roles.get(role) for role in (*TIME_ROLES, "infector", "infected")]
    )
    if empty.any() and (has_anchor or "id" in roles):
        findings.notes.append(f"{table.label}: {empty.sum():,} empty row(s) were skipped.")
        table = table.without(empty)
    elif empty.any() and table.unit == "line":
        findings.warnings.append(
            f"{table.label}: {empty.sum():,} empty row(s) count as individuals who were not infected. "
            "Add an id column to make clear who is in the population."
        )
    if not len(table):
        raise DataError(f"{table.label}: it has no rows. Give a row for each individual, infected or not.")
    return table


def column_for(table: Table, name: str, use: str) -> int:
    if (header := find_column(table.names, name)) is None:
        raise DataError(
            f"{table.label}: it has no column {quoted(name)} to use {use}{suggestion(name, table.names)}. "
            f"Its columns are {listed(table.names)}."
        )
    return table.names.index(header)


def read_groups(table: Table, index: int, findings: Findings) -> tuple[Ints, tuple[str, ...]]:
    codes, labels = group_codes(table.columns[index])
    warn_of_spellings(table.label, table.names[index], labels, findings)
    return codes, tuple(labels)


def read_register(main: Opened, separate: str | None, findings: Findings) -> Register:
    table, register = main.table, Register(make_ids(np.arange(1, len(main.table) + 1)))
    unit = None if separate is None else column_for(table, separate, "for separate")
    if unit is not None:
        units, names = read_groups(table, unit, findings)
        register = replace(register, separate=table.names[unit], units=units, unit_names=names)
        if (units < 0).any():
            raise DataError(
                f"{table.place(int(units.argmin()))}: {table.names[unit]} is blank. With separate, every row must say "
                f"which outbreak it belongs to: fill in {(units < 0).sum():,} cell(s)."
            )
    if "id" not in main.roles:
        possible = _possible_ids(main)
        hint = next((f" If {quoted(h)} holds the ids, give --column id={h}." for h in possible if is_id_header(h)), "")
        findings.notes.append(f"{table.label}: there is no id column, so individuals are numbered from 1.{hint}")
        return replace(register, possible_ids=possible)
    ids, blank = make_ids(main.cells("id")), is_blank(main.cells("id"))
    findings.error_at(blank, lambda row: f"{table.place(row)}: the id is blank. Fill it in, or remove the row.")
    slips.warn_of_totals(table, ids[-1], findings)
    if unit is not None and not ids.is_unique:
        ids = make_ids(unit_ids(table.columns[unit], main.cells("id")))
        findings.notes.append(f"{table.label}: ids repeat between outbreaks, so they are written as {quoted(ids[0])}.")
    if not ids.is_unique:
        findings.error_at(
            ids.duplicated() & ~blank,
            lambda row: (
                f"{table.place(row)}: the id {quoted(ids[row])} is a duplicate of {table.unit} "
                f"{table.lines[np.argmax(ids == ids[row])]}. Give each individual one row, and an id of its own; for "
                "rows that are surveys, reinfections or separate outbreaks, see --surveys, --cases or --separate."
            ),
        )
    return replace(register, ids=ids)


def _possible_ids(main: Opened) -> dict[str, Column]:
    columns = {name: main.table.columns[main.table.names.index(name)] for name in main.other_names()}
    return {
        name: column
        for name, column in columns.items()
        if (column.dtype.kind != "f" or (np.floor(column) == column).all())
        and len(pd.unique(column)) == len(column)
        and not is_missing(column).any()
    }


def read_coordinates(main: Opened, ids: pd.Index, findings: Findings) -> Floats | None:
    pair = next((pair for pair in PLACE_ROLES if pair[0] in main.roles), None)
    if pair is None:
        return None
    coordinates = np.column_stack([_coordinate(main.table, role, main.roles[role], ids, findings) for role in pair])
    if np.isfinite(coordinates).all():
        headers = [main.header(role) for role in pair]
        slips.warn_of_odd_places(main.table, headers, coordinates, findings, geographic=pair != ("x", "y"))
    return coordinates


def _coordinate(table: Table, role: str, index: int, ids: pd.Index, findings: Findings) -> Floats:
    values, reported = table.numbers(index, findings)
    findings.error_at(
        ~np.isfinite(values) & ~reported,
        lambda row: (
            f"{table.place(row)}: {ids[row]} has a missing or infinite coordinate, {table.names[index]}. "
            "Give every individual its place."
        ),
    )
    low, high = {"longitude": (-180, 360), "latitude": (-90, 90)}.get(role, (-LARGEST, LARGEST))
    remedy = "Correct it." if role in ("x", "y") else "Are the two swapped? If they are not degrees, call them x and y."
    findings.error_at(
        np.isfinite(values) & ((values < low) | (values > high)),
        lambda row: f"{table.place(row)}: {ids[row]} has the {role} {values[row]:g}, outside {low} to {high}. {remedy}",
    )
    return values


def unreserved(columns: Mapping[str, Column], roles: Mapping[str, int]) -> dict[str, Column]:
    """Written out again, a spare column must not take a role from the column that was chosen for it."""
    spare_places = [role for pair in PLACE_ROLES for role in pair if role not in roles]
    reserved = {header_key(role) for role in (*MAIN.synonyms, *roles) if role not in spare_places}
    return {name + " (unused)" * (header_key(name) in reserved): column for name, column in columns.items()}
