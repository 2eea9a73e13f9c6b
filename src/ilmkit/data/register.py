"""Everyone's id and unit, and finding the individuals that another table names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ilmkit._arrays import Ints
from ilmkit.data.covariates import find_column, group_codes
from ilmkit.data.ids import find_rows, is_id_header, make_ids, unknown_id
from ilmkit.tables.cells import Column, Texts, as_text, is_blank, texts
from ilmkit.tables.findings import Findings, quoted
from ilmkit.tables.table import Table


def unit_ids(units: Column, labels: Column) -> Texts:
    """Ids that are unique only within a unit, made unique as UNIT/ID. Blank if either part is."""
    (unit, unit_names), (own, own_names) = group_codes(units), group_codes(labels)
    codes, pairs = pd.factorize(np.where((unit < 0) | (own < 0), -1, unit * len(own_names) + own))
    parts = (divmod(pair, max(1, len(own_names))) for pair in pairs.tolist())
    return np.asarray(texts("" if u < 0 else f"{unit_names[u]}/{own_names[i]}" for u, i in parts)[codes])


@dataclass(frozen=True)
class Register:
    ids: pd.Index
    separate: str | None = None  # the header of the units' column
    units: Ints | None = None
    unit_names: tuple[str, ...] = ()
    # If the ids are only row numbers: the columns whose cells all differ, as one of them may hold the real ones.
    possible_ids: Mapping[str, Column] = field(default_factory=dict)

    def unit_column(self, table: Table) -> int | None:
        header = find_column(table.names, self.separate) if self.separate else None
        return None if header is None else table.names.index(header)

    def rows(self, table: Table, indices: Sequence[int], unit: int | None, findings: Findings) -> list[Ints]:
        """The individuals in some columns of ids. A cell that names nobody is reported, and is -1."""
        self.question_row_numbers(table, indices, findings)
        return [self._reported(table, index, unit, findings) for index in indices]

    def find(self, table: Table, index: int, unit: int | None) -> Ints:
        """The individual in each cell of a column, or -1. `unit` is the table's column of units."""
        labels = table.columns[index]
        rows = find_rows(self.ids, labels)
        if unit is None or self.units is None:
            return rows
        units = table.columns[unit]
        named = find_rows(make_ids(texts(self.unit_names)), units)
        rows[(self.units[rows] != named) & ~is_blank(units)] = -1
        lost = rows < 0
        rows[lost] = find_rows(self.ids, unit_ids(units[lost], labels[lost]))
        return rows

    def unknown(self, table: Table, index: int, unit: int | None, row: int) -> str:
        """The end of a sentence about a cell that names nobody."""
        label = as_text(table.columns[index][row])
        if not label:
            return f"{table.names[index]} is blank. Fill it in, or remove the row."
        if unit is not None and self.units is not None:
            return (
                f"nobody in {self.separate} {quoted(as_text(table.columns[unit][row]))} has the id {quoted(label)}. "
                "Correct it, or add a row for that individual."
            )
        if self.units is not None and self.ids.str.endswith(f"/{label}").any():
            return (
                f"the id {quoted(label)} is unique only within a {self.separate}. "
                f"Give this table the column {quoted(self.separate)} too."
            )
        return unknown_id(self.ids, label)

    def question_row_numbers(self, table: Table, indices: Sequence[int], findings: Findings) -> None:
        """Ids that are small numbers would be taken for row numbers without a murmur."""
        for header, column in self.possible_ids.items() if len(table) else ():
            own = make_ids(column)
            found = [(find_rows(own, table.columns[i]), find_rows(self.ids, table.columns[i])) for i in indices]
            if any((meant < 0).any() for meant, _ in found) or all((meant == taken).all() for meant, taken in found):
                continue
            (findings.errors if is_id_header(header) else findings.warnings).append(
                f"{table.label}: its ids all occur in the main table's column {quoted(header)}, but that table has no "
                f"id column, so they would be taken for row numbers. Give columns={{'id': {quoted(header)}}} "
                f"(--column id={header}); if row numbers are meant, add them as a column called id."
            )

    def _reported(self, table: Table, index: int, unit: int | None, findings: Findings) -> Ints:
        rows = self.find(table, index, unit)
        findings.error_at(rows < 0, lambda row: f"{table.place(row)}: {self.unknown(table, index, unit, row)}")
        return rows
