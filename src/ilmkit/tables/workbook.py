"""A sheet of an Excel or OpenDocument workbook, as a grid of cells."""

import io
import re
import zipfile
from collections.abc import Container
from typing import Any

import numpy as np

from ilmkit._errors import DataError
from ilmkit.tables import limits
from ilmkit.tables.cells import as_cell, texts
from ilmkit.tables.findings import Findings, listed, quoted
from ilmkit.tables.table import HEADER_SEARCH, Grid, find_header

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]{1,9})(\d{1,12})["'][^<>]*(?<!/)>""")
_FAILED_FORMULA = re.compile(rb"""\bt=["']e["'][^<>]*>(?:<f[^<]*(?:</f>)?)?<v>(#(?!N/A)[^<]{1,20})""")
_UNCALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def sheet_grid(
    content: bytes, label: str, sheet: str | int | None, known: Container[str], decimal: str | None, findings: Findings
) -> Grid:
    from python_calamine import CalamineWorkbook

    try:
        if content.startswith(_ZIP):
            _inspect(content, label, findings)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        name = _only_sheet(book, known, label) if sheet is None else _named_sheet(book.sheet_names, sheet, label)
        chosen = book.get_sheet_by_name(name)
        limits.check_table(chosen.total_height + 1, chosen.total_width + 1, label)
        rows = chosen.to_python(skip_empty_area=False)
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        raise DataError(
            f"{label}: it cannot be read as a workbook ({error}). Save it again without a password, or as CSV."
        ) from None
    if not rows:
        raise DataError(f"{label}: the sheet {quoted(name)} is empty. Choose another with sheet (--sheet).")
    findings.notes.append(f"{label}: the sheet {quoted(name)} of a workbook.")
    cells = texts(as_cell(value) for row in rows for value in row).reshape(len(rows), -1)
    return Grid(label, cells, np.full(len(rows), cells.shape[1]), np.arange(1, len(rows) + 1), decimal)


def _inspect(content: bytes, label: str, findings: Findings) -> None:
    """Look for what the reader would hide: its size in memory, and formulas that it would give as blanks."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_bytes(sum(member.file_size for member in archive.infolist()), label)
        for name in archive.namelist():
            member = archive.read(name)  # fails if it is larger than it was said to be
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                continue
            # The reader allocates the whole rectangle, however few cells it holds.
            height, last = 0, b""
            for cell in _CELL.finditer(member):
                height = max(height, int(cell[2]))
                last = max(last, cell[1].rjust(9, b"@"))
            width = sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(last)))
            limits.check_table(height, width, label)
            if failed := _FAILED_FORMULA.search(member):
                findings.warnings.append(
                    f"{label}: a formula in the workbook gives {failed[1].decode(errors='replace')}. Such cells are "
                    "read as blank; correct them if the model uses them."
                )
            if any(b't="str"' not in _opening(member, found.start()) for found in _UNCALCULATED.finditer(member)):
                findings.warnings.append(
                    f"{label}: some formulas have no stored result, and are read as blank. Open the workbook in a "
                    "spreadsheet and save it again."
                )


def _opening(xml: bytes, position: int) -> bytes:
    """The cell's text up to `position`."""
    return xml[max(0, xml.rfind(b"<c ", max(0, position - 10_000), position)) : position]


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
