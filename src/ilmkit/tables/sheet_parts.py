"""What the workbook reader would hide: a sheet too large for the memory, failed formulas, and some merged cells."""

import io
import re
import struct
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from xml.parsers import expat

from ilmkit._errors import DataError
from ilmkit.tables import limits
from ilmkit.tables.findings import Findings

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

Cell = tuple[int, int]  # the row and the column, from 0
Merges = list[tuple[Cell, Cell]]  # the first and the last cell of each

_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]{1,9})(\d{1,12})["'][^<>]*(?<!/)>""")
_FAILED_FORMULA = re.compile(
    rb"""\bt=["']e["'][^<>]*>\s*(?:<(?:\w+:)?f[^<]*(?:</(?:\w+:)?f>)?)?\s*<(?:\w+:)?v>(#(?!N/A)[^<]{1,20})"""
)
_UNCALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
_FAILED_IN_ODS = re.compile(
    rb"""(?:value-type=["']error["']|:formula=)[^<>]*>\s*<text:p>(#(?!N/A)[A-Z/0]{3,9}[!?]|Err:\d+)<"""
)
_ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}  # but not #N/A
_XLSB_ERRORS, _XLSB_MERGE = (3, 11), 176  # kinds of record


def cell_name(row: int, column: int) -> str:
    letters, column = "", column + 1
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row + 1}"


def inspect(content: bytes, label: str, findings: Findings) -> dict[str, Merges]:
    """Refuse or warn. Gives the merged cells of each sheet, in the formats where the reader does not."""
    if content.startswith(OLD_EXCEL):
        _warn_of_failure(_failure_in_xls(content), label, findings)
        return {}
    merges: dict[str, Merges] = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_bytes(sum(member.file_size for member in archive.infolist()), label)
        for name in archive.namelist():
            member = archive.read(name)  # fails if it is larger than it was said to be
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                _inspect_xlsx(member, label, findings)
            elif re.fullmatch(r"xl/worksheets/[^/]+\.bin", name):
                _inspect_xlsb(member, label, findings)
            elif name == "content.xml":
                failed = _FAILED_IN_ODS.search(member)
                _warn_of_failure(failed[1].decode() if failed else None, label, findings)
                merges = _OpenDocument(member, label).merges
    return merges


def _warn_of_failure(error: str | None, label: str, findings: Findings) -> None:
    if error is not None:
        findings.warnings.append(
            f"{label}: a formula in the workbook gives {error}. Such cells are read as blank; correct them if the "
            "model uses them."
        )


def _check_extent(lowest: Cell, rightmost: Cell, label: str) -> None:
    """The reader allocates the whole rectangle, however few cells it holds."""
    height, width = lowest[0] + 1, rightmost[1] + 1
    if height * width > limits.MAX_SHEET_CELLS:
        far = " and ".join(dict.fromkeys(cell_name(*cell) for cell in (lowest, rightmost)))
        raise DataError(
            f"{label}: a sheet reaches to {far}, which makes {height * width:,} cells, and the limit is "
            f"{limits.MAX_SHEET_CELLS:,}. If that is a stray cell, delete it; otherwise save the table as CSV."
        )
    limits.check_table(height, width, label)


def _inspect_xlsx(sheet: bytes, label: str, findings: Findings) -> None:
    def position(cell: re.Match[bytes]) -> Cell:
        column = sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(cell[1])))
        return int(cell[2]) - 1, column - 1

    lowest = rightmost = (0, 0)
    last = b""
    for cell in _CELL.finditer(sheet):
        if int(cell[2]) > lowest[0] + 1:
            lowest = position(cell)
        if (letters := cell[1].rjust(9, b"@")) > last:
            last, rightmost = letters, position(cell)
    _check_extent(lowest, rightmost, label)
    failed = _FAILED_FORMULA.search(sheet)
    _warn_of_failure(failed[1].decode(errors="replace") if failed else None, label, findings)
    if any(b't="str"' not in _opening(sheet, found.start()) for found in _UNCALCULATED.finditer(sheet)):
        findings.warnings.append(
            f"{label}: some formulas have no stored result, and are read as blank. Open the workbook in a "
            "spreadsheet and save it again."
        )


def _opening(xml: bytes, position: int) -> bytes:
    """The cell's text up to `position`."""
    return xml[max(0, xml.rfind(b"<c ", max(0, position - 10_000), position)) : position]


def _failure_in_xls(content: bytes) -> str | None:
    import xlrd

    with suppress(Exception):  # whether the file is damaged is for the reader to say
        for sheet in xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True).sheets():
            for cell in (cell for row in sheet.get_rows() for cell in row):
                if cell.ctype == xlrd.XL_CELL_ERROR and cell.value in _ERROR_CODES:
                    return _ERROR_CODES[cell.value]
    return None


def _inspect_xlsb(sheet: bytes, label: str, findings: Findings) -> None:
    error = merged = None
    for kind, start in _records(sheet):
        if kind in _XLSB_ERRORS:
            error = error or _ERROR_CODES.get(sheet[start + 8])
        elif kind == _XLSB_MERGE:
            top, bottom, left, _ = struct.unpack_from("<4I", sheet, start)
            merged = merged or (cell_name(top, left) if bottom > top else None)
    _warn_of_failure(error, label, findings)
    if merged:
        findings.warnings.append(
            f"{label}: cells are merged down from {merged}, and in an .xlsb file only the first gets the value. "
            "Save the workbook as .xlsx."
        )


def _records(part: bytes) -> Iterator[tuple[int, int]]:
    """The kind of each record of an .xlsb part, and where its data start. Its head is two numbers in base 128."""
    at = 0
    while at < len(part):
        head = [0, 0]
        for which in (0, 1):
            for shift in (0, 7, 14, 21):
                head[which] |= (part[at] & 127) << shift
                at += 1
                if part[at - 1] < 128:
                    break
        yield head[0], at
        at += head[1]


class _OpenDocument:
    """A walk over the cells of an .ods file, in which one element may stand for many rows or columns."""

    def __init__(self, xml: bytes, label: str) -> None:
        self.merges: dict[str, Merges] = defaultdict(list)
        self._label, self._sheet = label, ""
        self._row = self._next_row = self._column = 0
        self._lowest = self._rightmost = (0, 0)
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._open, self._close
        parser.Parse(xml, True)

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        def count(name: str) -> int:
            return int(attributes.get(f"table:number-{name}", 1))

        if tag == "table:table":
            self._sheet, self._next_row = attributes.get("table:name", ""), 0
            self._lowest = self._rightmost = (0, 0)
        elif tag == "table:table-row":
            self._row, self._column = self._next_row, 0
            self._next_row += count("rows-repeated")
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            first = self._row, self._column
            self._column += count("columns-repeated")
            if "office:value-type" in attributes:
                self._lowest = self._next_row - 1, self._column - 1
                self._rightmost = max(self._rightmost, self._lowest, key=lambda cell: cell[1])
                last = first[0] + count("rows-spanned") - 1, first[1] + count("columns-spanned") - 1
                if last != first:
                    self.merges[self._sheet].append((first, last))

    def _close(self, tag: str) -> None:
        if tag == "table:table":
            _check_extent(self._lowest, self._rightmost, self._label)
