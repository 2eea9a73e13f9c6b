"""CSV files and workbooks that read back exactly, and that no spreadsheet runs as formulas."""

import csv
import gzip
import io
import math
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ilmkit._atomic import replacing
from ilmkit._errors import DataError
from ilmkit.tables.findings import quoted

# Text that starts with an apostrophe before such a sign gets one more, so that reading can always take one off.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
_CHUNK = 100_000  # rows

_SHEET_ROWS, _SHEET_COLUMNS, _CELL_LENGTH = 1_048_575, 16_384, 32_767  # Excel's limits, the header aside
_SHEET_NAME = re.compile(r"(?!')[^\[\]:*?/\\\x00-\x1f]{1,31}(?<!')")
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_FIRST_DATE = pd.Timestamp("1900-03-01")  # before it, Excel's calendar is wrong or absent


def guard(text: str) -> str:
    return "'" + text if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text) else text


def unguard(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write the columns of `frame` in UTF-8, gzipped if the name ends in .gz."""
    with replacing(path) as partial, partial.open("wb") as raw, _text_into(raw, os.path.basename(path)) as file:
        writer = csv.writer(_LineFeeds(file))
        writer.writerow(guard(str(name)) for name in frame.columns)
        for first in range(0, len(frame), _CHUNK):
            part = frame.iloc[first : first + _CHUNK]
            writer.writerows(zip(*(_cells(column) for _, column in part.items()), strict=True))


def _text_into(raw: Any, name: str) -> io.TextIOWrapper:
    packed = gzip.GzipFile(name[:-3], "wb", fileobj=raw) if name.lower().endswith(".gz") else raw
    return io.TextIOWrapper(packed, encoding="utf-8", errors="replace", newline="")


class _LineFeeds:
    """Ends rows with LF. The writer must think that they end with CR LF, or it would not quote a cell with a CR."""

    def __init__(self, file: Any) -> None:
        self._file = file

    def write(self, row: str) -> None:
        self._file.write(row[:-2] + "\n")


def _cells(column: pd.Series) -> Iterable[str]:
    filled = column.notna().to_numpy()
    if column.dtype.kind in "if" and filled.all() and np.isfinite(column).all():
        return map(repr, column.tolist())
    cells = np.full(len(column), "", dtype=object)
    cells[filled] = np.fromiter(map(_cell, column[filled].tolist()), dtype=object)
    return cells


def _cell(value: object) -> str:
    if isinstance(value, float):
        return repr(float(value)).replace("inf", "Inf")
    if isinstance(value, pd.Timestamp):
        return str(value.isoformat(sep=" ")).removesuffix(" 00:00:00")
    return guard(value) if isinstance(value, str) else str(value)


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: str | os.PathLike[str]) -> None:
    """Write the columns of each frame as a sheet of an .xlsx file."""
    from openpyxl import Workbook

    _check_sheets(sheets, path)
    with replacing(path) as partial:
        book = Workbook(write_only=True)
        for name, frame in sheets.items():
            sheet = book.create_sheet(name)
            sheet.append([_sheet_cell(sheet, str(header)) for header in frame.columns])
            for row in frame.itertuples(index=False, name=None):
                sheet.append([_sheet_cell(sheet, value) for value in row])
        book.save(partial)


def _check_sheets(sheets: Mapping[str, pd.DataFrame], path: str | os.PathLike[str]) -> None:
    folded = [name.casefold() for name in sheets]
    for name, frame in sheets.items():
        if not _SHEET_NAME.fullmatch(name) or folded.count(name.casefold()) > 1:
            raise DataError(
                f"{path}: a sheet cannot be called {quoted(name)}. Give it a name of its own, of at most 31 characters "
                "and without [ ] : * ? / or \\."
            )
        cells = (cell for _, column in frame.items() if column.dtype.kind == "O" for cell in column)
        longest = max((len(_escaped(cell)) for cell in cells if isinstance(cell, str)), default=0)
        sizes = {
            "rows": (len(frame), _SHEET_ROWS),
            "columns": (frame.shape[1], _SHEET_COLUMNS),
            "characters in one cell": (longest, _CELL_LENGTH),
        }
        for what, (size, limit) in sizes.items():
            if size > limit:
                raise DataError(
                    f"{path}: the sheet {quoted(name)} would have {size:,} {what}, and a workbook's limit is "
                    f"{limit:,}. Write CSV instead."
                )


def _escaped(text: str) -> str:
    return _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", text.encode(errors="replace").decode())


def _sheet_cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell import WriteOnlyCell

    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if pd.isna(value) or value == "":
        return None
    if isinstance(value, int) and abs(value) < 10**15:
        return value
    if isinstance(value, pd.Timestamp) and not value.tz and value >= _FIRST_DATE and not value.microsecond:
        return value.date() if value == value.normalize() else value.to_pydatetime()
    # Left to itself, openpyxl rounds numbers to 16 digits, and takes text for formulas and errors.
    number = isinstance(value, float) and math.isfinite(value)
    cell = WriteOnlyCell(sheet, _escaped(value) if isinstance(value, str) else _cell(value))
    cell.data_type = "n" if number else "s"
    if isinstance(value, str):
        cell.number_format = "@"  # so that it is still text after it is edited
    return cell
