"""A table with a header."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError
from ilmkit.tables.cells import Column, Texts, as_cell, as_labels, as_text, is_blank, is_text, texts
from ilmkit.tables.findings import Findings, listed, quoted
from ilmkit.tables.numbers import DecimalMark, ambiguity, parse_numbers

_ROW_NAMES = re.compile(r"|unnamed: 0|\.\.\.1|row\.?names", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    label: str
    names: tuple[str, ...]
    columns: tuple[Column, ...]
    lines: Ints  # where each row is in its file or frame, from 1
    mark: DecimalMark
    unit: str = "row"  # what `lines` counts

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        return f"{self.label}, {self.unit} {self.lines[row]}"

    @property
    def has_row_names(self) -> bool:
        """Whether the first column is the nameless one that R and pandas add."""
        return bool(self.names and _ROW_NAMES.fullmatch(self.names[0]))

    def empty_rows(self) -> Bools:
        empty = np.ones(len(self), dtype=bool)
        for column in self.columns:
            empty[empty] = is_blank(column[empty])
        return empty

    def without(self, rows: Bools) -> Self:
        if not rows.any():
            return self
        return replace(self, columns=tuple(column[~rows] for column in self.columns), lines=self.lines[~rows])

    def with_blanks(self, codes: Sequence[str], keep: Container[int] = (), findings: Findings | None = None) -> Self:
        """With a blank for each cell that holds one of the codes, except in the columns to `keep`."""
        if not codes:
            return self
        columns = [c if i in keep else _blanked(c, texts(codes), self.mark) for i, c in enumerate(self.columns)]
        changed = [name for name, old, new in zip(self.names, self.columns, columns, strict=True) if new is not old]
        if changed and findings is not None:
            findings.notes.append(f"{self.label}: a code given as missing is read as blank in {listed(changed)}.")
        return replace(self, columns=tuple(columns))

    def numbers(self, index: int, findings: Findings) -> tuple[Floats, Bools]:
        """A column that must hold numbers or blanks, and the cells that were reported for holding something else."""
        column, name = self.columns[index], self.names[index]
        parsed = parse_numbers(column, self.mark)
        findings.error_at(
            parsed.unreadable,
            lambda row: f"{self.place(row)}: {name} is {quoted(column[row])}, which is not a number. Correct it.",
        )
        if parsed.ambiguous.any():
            row = int(parsed.ambiguous.argmax())
            findings.errors.append(f"{self.place(row)}: in {name}, {ambiguity(column[row])}")
        return parsed.values, parsed.failed


def _blanked(column: Column, codes: Texts, mark: DecimalMark) -> Column:
    numbers = parse_numbers(codes, DecimalMark(mark.given, ".")).values
    numbers = numbers[~np.isnan(numbers)]
    if is_text(column):
        rows, distinct = pd.factorize(column)
        words = {code.casefold() for code in codes}
        coded = np.array([cell.casefold() in words for cell in distinct], dtype=bool)
        coded = (coded | np.isin(parse_numbers(distinct, mark).values, numbers))[rows]
    else:
        coded = np.isin(column, numbers) & (column.dtype != bool)
    if not coded.any():
        return column
    return np.where(coded, np.nan, column) if column.dtype.kind == "f" else np.where(coded, "", as_labels(column))


def numbered_names(count: int) -> list[str]:
    """The names of columns that have no header."""
    return [f"column {number}" for number in range(1, count + 1)]


def frame_table(frame: Any, label: str, decimal: str | None = None, *, header: bool = True) -> Table:
    """A data frame's columns. An index that says something comes first, under its name or as row names."""
    if not isinstance(frame, pd.DataFrame):
        try:
            frame = pd.DataFrame(frame.to_dict(as_series=False) if hasattr(frame, "to_pandas") else frame)
        except (TypeError, ValueError) as error:
            raise DataError(
                f"{label}: expected a pandas DataFrame, not a {type(frame).__name__} ({error}). "
                "To read a file, use read_outbreak or read_population."
            ) from None
    names = [as_text(name) for name in frame.columns] if header else numbered_names(frame.shape[1])
    columns = [frame_column(frame.iloc[:, index]) for index in range(len(names))]
    for level, name in reversed(list(enumerate(frame.index.names))):
        index = frame.index.get_level_values(level)
        if as_text(name) not in names and (name is not None or index.dtype.kind not in "iu"):
            names.insert(0, as_text(name))
            columns.insert(0, frame_column(index))
    return Table(label, tuple(names), tuple(columns), np.arange(1, len(frame) + 1), DecimalMark(decimal, "."))


def frame_column(values: Any) -> Column:
    """A Series or an Index, copied."""
    kind = values.dtype.kind
    if kind in "iufb" and not values.isna().any():
        return np.array(values.to_numpy(), dtype={"f": float, "i": np.int64, "u": np.uint64, "b": bool}[kind])
    if kind == "f":
        return np.array(values.to_numpy(dtype=float, na_value=np.nan))
    filled = ~np.asarray(values.isna())
    cells = np.full(len(values), "", dtype=object)
    if values.dtype == object:  # in which 1, 1.0 and True would count as one value
        cells[filled] = texts(map(as_cell, values[filled].tolist()))
    else:
        codes, distinct = pd.factorize(values[filled])
        cells[filled] = texts(map(as_cell, distinct.tolist()))[codes]
    return cells
