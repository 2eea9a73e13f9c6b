"""Any table, from a file of any form or from a data frame."""

import io
import os
from collections.abc import Callable, Container
from contextlib import suppress
from typing import Any

from ilmkit.tables.bulk import bulk_table
from ilmkit.tables.content import FilePath, label_of, read_content
from ilmkit.tables.files import r_frame, read_grid
from ilmkit.tables.findings import Findings
from ilmkit.tables.options import Format
from ilmkit.tables.r_file import is_r_file
from ilmkit.tables.table import Table, frame_table
from ilmkit.tables.workbook import is_workbook


def read_cells(
    source: Any,
    label: str,
    known: Container[str],
    form: Format,
    findings: Findings,
    *,
    sheet: str | int | None = None,
    is_label: Callable[[str], bool] | None = None,
) -> Table:
    """`label` names a data frame; a file goes by its own name. `known` holds the keys of the headers to expect."""
    if not isinstance(source, str | os.PathLike):
        return frame_table(source, label, form.decimal, header=form.header)
    return content_table(read_content(source), label_of(source), known, form, findings, sheet=sheet, is_label=is_label)


def content_table(
    content: bytes,
    label: str,
    known: Container[str],
    form: Format,
    findings: Findings,
    *,
    sheet: str | int | None = None,
    is_label: Callable[[str], bool] | None = None,
) -> Table:
    """Columns whose header `is_label` stay text, whatever they look like."""
    if is_r_file(content):
        return frame_table(r_frame(content, label, known, sheet, findings), label, header=form.header)
    if sheet is None and (table := bulk_table(content, label, known, form, findings, is_label or (lambda _: False))):
        return table
    grid = read_grid(content, label, known, form, findings, sheet)
    return grid.headed(known, findings) if form.header else grid.headless(findings)


def sheet_names(path: FilePath) -> list[str]:
    """Empty if the file is not a workbook that can be read."""
    from python_calamine import CalamineError, CalamineWorkbook

    if is_workbook(content := read_content(path)):
        with suppress(CalamineError):
            return CalamineWorkbook.from_filelike(io.BytesIO(content)).sheet_names
    return []
