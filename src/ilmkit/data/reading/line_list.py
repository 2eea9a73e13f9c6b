"""A line list of cases beside the register of everyone."""

from collections.abc import Mapping

import numpy as np

from ilmkit._arrays import Ints
from ilmkit._errors import DataError
from ilmkit.data.covariates import find_column, group_codes, joined
from ilmkit.data.reading.individuals import unreserved
from ilmkit.data.reading.sources import Opened
from ilmkit.data.register import Register
from ilmkit.data.roles import MAIN, PLACE_ROLES
from ilmkit.tables.cells import Column, as_labels, as_text, is_blank, is_missing
from ilmkit.tables.findings import Findings, listed, quoted

_MOST_LISTED = 50


def find_cases(cases: Opened, register: Register, label: str, findings: Findings) -> Ints:
    """The individual of each row. `label` is the register's."""
    table, index, unit = cases.table, cases.roles["id"], cases.roles.get("separate")
    register.question_row_numbers(table, [index], findings)
    who, blank = register.find(table, index, unit), is_blank(cases.cells("id"))
    findings.error_at(blank, lambda row: f"{table.place(row)}: {register.unknown(table, index, unit, row)}")
    if (lost := (who < 0) & ~blank).any():
        ids, row = dict.fromkeys(as_labels(cases.cells("id")[lost])), int(lost.argmax())
        findings.errors.append(
            f"{table.label}: {len(ids):,} case(s) are missing from the register, {label}: {listed(ids, _MOST_LISTED)}. "
            f"The first is in {table.unit} {table.lines[row]}: {register.unknown(table, index, unit, row)}"
        )
    if (who < 0).any():
        raise DataError(findings.errors[-1])
    return who


def with_covariates(
    columns: Mapping[str, Column], main: Opened, cases: Opened, who: Ints, findings: Findings
) -> dict[str, Column]:
    """The register's columns and the line list's, which are blank for those who are not in it."""
    merged, size = dict(columns), len(main.table)
    places = {role for pair in PLACE_ROLES for role in pair if role in main.roles}
    for name, column in unreserved(cases.other_columns((), findings), {}).items():
        if MAIN.role_of(name) in places:
            continue
        header = find_column(merged, name) or name
        cells = joined(merged.get(header, np.full(size, np.nan)), column)
        # Each individual takes its first filled cell: the register's, or else that of its first row.
        owner, filled, chosen = np.append(np.arange(size), who), np.flatnonzero(~is_missing(cells)), np.arange(size)
        individuals, first = np.unique(owner[filled], return_index=True)
        chosen[individuals] = filled[first]
        _warn_of_differences(cases, name, cells[size:], cells[chosen][who], findings)
        if (chosen >= size).any() or header not in merged:
            merged[header] = cells[chosen]
    return merged


def _warn_of_differences(cases: Opened, name: str, listed_as: Column, kept: Column, findings: Findings) -> None:
    own, used = group_codes(np.append(listed_as, kept))[0].reshape(2, -1)
    findings.warn_at(
        (own >= 0) & (own != used),
        lambda row: (
            f"{cases.table.place(row)}: {name} is {quoted(as_text(listed_as[row]))}, but the register or an earlier "
            f"row has {quoted(as_text(kept[row]))}, which is used. Give a covariate that changes in episodes."
        ),
    )
