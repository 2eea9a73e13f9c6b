"""A table with a header, and the rectangle of cells that it is found in."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError
from ilmkit.tables.cells import Column, Texts, as_cell, as_text, header_key, is_blank, texts
from ilmkit.tables.findings import Findings, quoted
from ilmkit.tables.numbers import DecimalMark, ambiguity, decimal_marks, parse_numbers

HEADER_SEARCH = 200  # rows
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


def frame_table(frame: Any, label: str, decimal: str | None = None) -> Table:
    """A data frame's columns. An index that says something comes first, under its name or as row names."""
    if not isinstance(frame, pd.DataFrame):
        try:
            frame = pd.DataFrame(frame.to_dict(as_series=False) if hasattr(frame, "to_pandas") else frame)
        except (TypeError, ValueError) as error:
            raise DataError(
                f"{label}: expected a pandas DataFrame, not a {type(frame).__name__} ({error}). "
                "To read a file, use read_outbreak or read_population."
            ) from None
    names = [as_text(name) for name in frame.columns]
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
    cells[filled] = texts(map(as_cell, values[filled].tolist()))
    return cells


@dataclass(frozen=True)
class Grid:
    """All the cells of a file or sheet, stripped, with short rows padded."""

    label: str
    cells: Texts  # (row, column)
    widths: Ints  # how many cells each row really had
    lines: Ints
    decimal: str | None
    separator: str | None = None  # None for a sheet

    @property
    def unit(self) -> str:
        return "row" if self.separator is None else "line"

    def rows(self, chosen: Any) -> Self:
        return replace(self, cells=self.cells[chosen], widths=self.widths[chosen], lines=self.lines[chosen])

    def decimal_mark(self) -> DecimalMark:
        marks = decimal_marks(self.cells[: max(2, 20_000 // max(1, self.cells.shape[1]))].ravel())
        if len(marks) == 1 and self.separator != ",":
            return DecimalMark(self.decimal, marks.pop())
        # Semicolons are the sign of a country where 1.234 may be a thousand and more.
        return DecimalMark(self.decimal, None if self.separator == ";" else ".")

    def header_row(self, known: Container[str], least: int = 1) -> int | None:
        return find_header(self.cells[:HEADER_SEARCH].tolist(), known, least)

    def headed(self, known: Container[str], findings: Findings) -> Table:
        """The table under the header with most `known` names or, if there is none, under the first full row."""
        header = self.header_row(known)
        return self.from_row(self.first_full_row() if header is None else header, findings).table(findings)

    def from_row(self, first: int, findings: Findings) -> Self:
        """Leave out the title rows above `first`, the comments below it, and empty columns at either side."""
        if titles := int((self.cells[:first] != "").any(axis=1).sum()):
            findings.notes.append(f"{self.label}: {titles} title or comment row(s) at the top were skipped.")
        filled = (self.cells[: first + 1] != "").sum(axis=1)
        as_full = np.array([not cell.startswith(("#", "sep=")) for cell in self.cells[:first, 0]], dtype=bool)
        findings.warn_at(
            as_full & (filled[:-1] >= max(2, filled[-1])),
            lambda row: (
                f"{self.label}, {self.unit} {self.lines[row]}: it is above the header, and is skipped as a title. "
                "If it holds data, move the header to the top."
            ),
        )
        grid = self.rows(slice(first, None))
        comments = np.zeros(len(grid.lines), dtype=bool)
        for row in np.flatnonzero(grid.widths[1:] < grid.widths[0]) + 1:
            comments[row] = grid.cells[row, 0].startswith("#")
        findings.warn_at(
            comments, lambda row: f"{self.label}, {self.unit} {grid.lines[row]}: taken for a comment, and skipped."
        )
        grid = grid.rows(~comments) if comments.any() else grid
        left, right = 0, grid.cells.shape[1]
        while right > 1 and not any(grid.cells[:, right - 1]):
            right -= 1
        while left < right - 1 and not any(grid.cells[:, left]):
            left += 1
        return replace(grid, cells=grid.cells[:, left:right], widths=np.clip(grid.widths - left, 0, right - left))

    def first_full_row(self) -> int:
        """Where a table with no known header starts: below any comments, and any titles that leave most cells out."""
        head = self.cells[:HEADER_SEARCH] != ""
        filled = head.sum(axis=1)
        typical = np.median(filled[filled > 0]) if filled.any() else 0
        for row, cells in enumerate(self.cells[:HEADER_SEARCH]):
            if not filled[row]:
                continue
            text = cells[head[row].argmax()]
            comment = re.match(r"#(\s|#|$)", text) or (text.startswith("#") and filled[row] < typical)
            title = filled[row] < max(min(2, typical), typical - 1) and any(letter.isalpha() for letter in text)
            if not (comment or title):
                return row
        raise DataError(f"{self.label}: it holds no table. Check that it is the right file.")

    def table(self, findings: Findings, *, header: bool = True) -> Table:
        """The grid as a table whose first row, if `header`, holds the names."""
        width = self.cells.shape[1]
        names, body = [f"column {number}" for number in range(1, width + 1)], self
        if header:
            names, body = list(self.cells[0, : max(1, self.widths[0])]), self.rows(slice(1, None))
            if names[0] == "#" and len(names) > body.widths.max(initial=1):
                names = names[1:]  # a header written as a comment, with spaces between
        if width > 1:
            body = body if body.widths.all() else body.rows(body.widths > 0)
        if len(body.lines) and (body.widths == len(names) + 1).all() and body._numbered_by_r():
            names.insert(0, "")
            if self.separator != " ":
                findings.warnings.append(
                    f"{self.label}: every row has one cell more than the header, so the first is taken for a row "
                    "name, as R writes them. If instead a header is missing, add it."
                )
        body._check_widths(len(names), findings)
        columns = tuple(np.ascontiguousarray(body.cells[:, index]) for index in range(len(names)))
        return Table(self.label, tuple(names), columns, body.lines, body.decimal_mark(), self.unit)

    def _numbered_by_r(self) -> bool:
        """R's write.table puts a name before each row, and nothing above it. A stray separator looks the same."""
        first = self.cells[:, 0]
        return self.separator != "," and len(set(first)) == len(first)

    def _check_widths(self, width: int, findings: Findings) -> None:
        def describe(row: int) -> str:
            return f"{self.label}, line {self.lines[row]}: it has {self.widths[row]} cells, where {width} are expected."

        long = (self.cells[:, width:] != "").any(axis=1)
        short = (self.widths < width) & (self.cells[:, 0] != "")
        problems = Findings()
        problems.error_at(long, lambda row: f"{describe(row)} Put quotes around any cell that holds the separator.")
        if self.separator == " ":
            problems.error_at(short, lambda row: f"{describe(row)} Between spaces, write NA for a blank.")
        else:
            findings.warn_at(short, lambda row: f"{describe(row)} The rest were read as blank; is it cut short?")
        if problems.errors:
            findings.errors.extend(problems.errors[:-1])
            raise DataError(problems.errors[-1])


def find_header(rows: Sequence[Sequence[str]], known: Container[str], least: int = 1) -> int | None:
    """The first row with the most known names. A comment counts only if no other row has any, and it fits."""
    best, found = (False, 0), None
    for index, row in enumerate(rows):
        count = sum(header_key(cell) in known for cell in set(row) if cell and not cell[0].isdigit())
        if count < least or (score := (not row[0].startswith("#"), count)) <= best:
            continue
        if score[0] or _extent(row) - (row[0] == "#") == max(map(_extent, rows[index + 1 :]), default=0):
            best, found = score, index
    return found


def _extent(row: Sequence[str]) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)
