"""A sheet of an Excel or OpenDocument workbook, as a grid of cells."""

import io
from collections.abc import Container
from typing import Any

import numpy as np

from ilmkit._errors import DataError
from ilmkit.tables import limits
from ilmkit.tables.cells import Texts, as_cell, header_key, texts
from ilmkit.tables.findings import Findings, listed, quoted
from ilmkit.tables.grid import HEADER_SEARCH, Grid, find_header
from ilmkit.tables.progress import working
from ilmkit.tables.sheet_parts import OLD_EXCEL, ZIP, Merges, inspect

_PACKING = 8  # about how many times larger a workbook is once unpacked


def is_workbook(content: bytes) -> bool:
    return content.startswith((ZIP, OLD_EXCEL))


def sheet_grid(
    content: bytes, label: str, sheet: str | int | None, known: Container[str], decimal: str | None, findings: Findings
) -> Grid:
    with working(len(content) * _PACKING, f"Reading {label}"):
        name, rows, merges = _read_sheet(content, label, sheet, known, findings)
        if not rows:
            raise DataError(f"{label}: the sheet {quoted(name)} is empty. Choose another with sheet (--sheet).")
        cells = texts(as_cell(value) for row in rows for value in row).reshape(len(rows), -1)
    findings.notes.append(f"{label}: the sheet {quoted(name)} of a workbook.")
    _fill_merged(cells, merges, known)
    return Grid(label, cells, np.full(len(rows), cells.shape[1]), np.arange(1, len(rows) + 1), decimal)


def _read_sheet(
    content: bytes, label: str, sheet: str | int | None, known: Container[str], findings: Findings
) -> tuple[str, list[list[Any]], Merges]:
    from python_calamine import CalamineWorkbook, PasswordError

    try:
        merges = inspect(content, label, findings)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        name = _only_sheet(book, known, label) if sheet is None else _named_sheet(book.sheet_names, sheet, label)
        chosen = book.get_sheet_by_name(name)
        limits.check_table(chosen.total_height + 1, chosen.total_width + 1, label)
        return name, chosen.to_python(skip_empty_area=False), merges.get(name) or chosen.merged_cell_ranges or []
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        remedy = "without a password" if isinstance(error, PasswordError) else "from a spreadsheet, as .xlsx or as CSV"
        raise DataError(f"{label}: it cannot be read as a workbook ({error}). Save it again {remedy}.") from None


def _fill_merged(cells: Texts, merges: Merges, known: Container[str]) -> None:
    """Give the value of a merged cell to all that it covers, as a reader of the sheet would."""
    if not merges:
        return
    filled = (cells != "").sum(axis=1)
    header = find_header(cells[:HEADER_SEARCH].tolist(), known)
    header = int(np.argmax(filled >= min(2, filled.max()))) if header is None else header
    has_ids = any(header_key(name).endswith("id") for name in cells[header])
    for (top, left), (bottom, right) in merges:
        if top < len(cells) and left < cells.shape[1]:
            rows = np.arange(top, min(bottom + 1, len(cells)))
            if top <= header or has_ids:
                rows = rows[filled[rows] > 0]  # the others only make a header or an individual taller
            # Across the columns, a title or a heading would look like a row of its own.
            across = top > header and filled[top] > 1
            cells[rows, left : (right if across else left) + 1] = cells[top : top + 1, left : left + 1]


def _only_sheet(book: Any, known: Container[str], label: str) -> str:
    """The only sheet that holds anything, or else the only one with the expected headers."""
    heads = {name: book.get_sheet_by_name(name).to_python(nrows=HEADER_SEARCH) for name in book.sheet_names}
    filled: list[str] = [name for name, rows in heads.items() if rows] or book.sheet_names[:1]
    # A sheet of notes may list the headers too, but down a column.
    fitting = [
        name for name in filled if find_header([list(map(as_cell, r)) for r in heads[name]], known, 2) is not None
    ]
    if len(filled) > 1 and len(fitting) != 1:
        raise DataError(
            f"{label}: it has several sheets: {listed(filled)}. Choose the individuals' with sheet (--sheet); "
            "save a matrix or a second network as a file of its own."
        )
    return (fitting or filled)[0]


def _named_sheet(names: list[str], sheet: str | int, label: str) -> str:
    for name in names if isinstance(sheet, str) else ():
        if name.strip().casefold() == str(sheet).strip().casefold():
            return name
    if str(sheet).isdecimal() and int(sheet) < len(names):
        return names[int(sheet)]
    raise DataError(
        f"{label}: it has no sheet {quoted(sheet)}. Give one of {listed(names)}, or a position counted from 0."
    )
