"""The rectangle of cells of a file or sheet, and how a table is found in it."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ilmkit._arrays import Bools, Ints
from ilmkit._errors import DataError
from ilmkit.tables.cells import Texts, header_key, is_missing
from ilmkit.tables.dates import parse_date
from ilmkit.tables.findings import Findings, listed
from ilmkit.tables.numbers import DecimalMark, decimal_marks, parse_numbers
from ilmkit.tables.table import Table, numbered_names

HEADER_SEARCH = 200  # rows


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
        table = self.from_row(self.first_full_row() if header is None else header, findings).table(findings)
        if _header_is_data(table, known):
            raise DataError(
                f"{self.label}: its first row ({listed(table.names)}) holds values, not headers. Add a row of headers, "
                "or give header=False (--no-header) and the columns by position, as in --column removal=1."
            )
        return table

    def headless(self, findings: Findings) -> Table:
        """The table of a file with no header. Columns keep their positions, and only comments can precede it."""
        first = 0
        while first < len(self.lines) - 1 and re.match(r"#(\s|#|$)|sep=", self.cells[first, 0]):
            first += 1
        if first:
            findings.notes.append(f"{self.label}: {first} comment row(s) at the top were skipped.")
        grid = self.rows(slice(first, None))
        width = 1 + max((index for index, column in enumerate(grid.cells.T) if any(column)), default=0)
        grid = replace(grid, cells=grid.cells[:, :width], widths=np.minimum(grid.widths, width))
        return grid.table(findings, header=False)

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
        names, body = numbered_names(width), self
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


def _header_is_data(table: Table, known: Container[str]) -> bool:
    """Whether every column of numbers or dates is headed by one more."""
    names = np.array(table.names, dtype=object)
    values, counted = _are_values(names) | (is_missing(names) & (names != "")), table.names[table.has_row_names :]
    if not values.any():
        return False
    if counted == tuple(map(str, range(len(counted)))) and len(names) > 2 - table.has_row_names:
        return False  # the names that pandas gives to columns that have none
    words = ~values & ~is_missing(names)
    for column in (table.columns[index][:HEADER_SEARCH] for index in np.flatnonzero(words)):
        if _are_values(column).sum() > (~is_missing(column)).sum() / 2:
            return False
    keys = [header_key(name) for name in names[words] if header_key(name) in known]
    # A word is known also when the user took it for a header, and that user names a value too.
    named_value = any(header_key(name) in known for name in names[values])
    return not keys or (named_value and not any(key.endswith("id") for key in keys))


def _are_values(cells: Texts) -> Bools:
    parsed = parse_numbers(cells, DecimalMark("."))
    dates = np.array([parse_date(cell) is not None for cell in cells], dtype=bool)
    return np.asarray(dates | ~(is_missing(cells) | parsed.unreadable))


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
