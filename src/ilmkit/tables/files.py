"""Any file of cells, told apart by its content and not by its name."""

from collections.abc import Container

import numpy as np
import pandas as pd

from ilmkit._errors import DataError
from ilmkit.tables.cells import as_cell, as_text, header_key, texts
from ilmkit.tables.content import decode
from ilmkit.tables.delimited import text_grid
from ilmkit.tables.findings import Findings, listed
from ilmkit.tables.grid import Grid
from ilmkit.tables.options import Format
from ilmkit.tables.r_file import is_r_file, r_tables, read_r_objects, warn_of_units
from ilmkit.tables.workbook import is_workbook, sheet_grid


def read_grid(
    content: bytes, label: str, known: Container[str], form: Format, findings: Findings, sheet: str | int | None = None
) -> Grid:
    if is_workbook(content):
        return sheet_grid(content, label, sheet, known, form.decimal, findings)
    if is_r_file(content):
        return _frame_grid(r_frame(content, label, known, sheet, findings), label)
    _refuse_sheet(sheet, label)
    return text_grid(decode(content, form.encoding, label, findings), label, known, form, findings)


def _refuse_sheet(sheet: str | int | None, label: str) -> None:
    if sheet is not None:
        raise DataError(f"{label}: it is not a workbook, so it has no sheets. Leave out sheet (--sheet).")


def r_frame(
    content: bytes, label: str, known: Container[str], sheet: str | int | None, findings: Findings
) -> pd.DataFrame:
    """The only data frame or matrix in an R file, or else the only one with the expected headers."""
    _refuse_sheet(sheet, label)
    frames = dict(r_tables(read_r_objects(content, label)))
    if not frames:
        raise DataError(f"{label}: this R file holds no data frame and no plain matrix. Save one with saveRDS.")
    fitting = [name for name, frame in frames.items() if sum(header_key(as_text(n)) in known for n in frame) > 1]
    if len(frames) > 1 and len(fitting) != 1:
        raise DataError(f"{label}: it holds several tables: {listed(frames)}. Save the right one alone with saveRDS.")
    name = (fitting or list(frames))[0]
    findings.notes.append(f"{label}: an R file; {name or 'its only object'} is a table.")
    warn_of_units(frames[name], label, findings)
    return frames[name]


def _frame_grid(frame: pd.DataFrame, label: str) -> Grid:
    """With the names of the rows and of the columns, where there are any."""
    named = not isinstance(frame.columns, pd.RangeIndex)
    rows = [list(frame.columns)] * named + frame.to_numpy(dtype=object).tolist()
    if frame.index.dtype.kind not in "iu":
        rows = [[name, *row] for name, row in zip([""] * named + list(frame.index), rows, strict=True)]
    if not rows or not rows[0]:
        raise DataError(f"{label}: it holds no table. Check that it is the right file.")
    cells = texts(as_cell(value) for row in rows for value in row).reshape(len(rows), -1)
    return Grid(label, cells, np.full(len(rows), cells.shape[1]), np.arange(len(rows)) + (not named), None)
