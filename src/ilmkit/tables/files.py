"""Any file of cells, told apart by its content and not by its name."""

from collections.abc import Container

from ilmkit._errors import DataError
from ilmkit.tables.content import decode
from ilmkit.tables.delimited import text_grid
from ilmkit.tables.findings import Findings
from ilmkit.tables.options import Format
from ilmkit.tables.table import Grid
from ilmkit.tables.workbook import is_workbook, sheet_grid


def read_grid(
    content: bytes, label: str, known: Container[str], form: Format, findings: Findings, sheet: str | int | None = None
) -> Grid:
    if is_workbook(content):
        return sheet_grid(content, label, sheet, known, form.decimal, findings)
    if sheet is not None:
        raise DataError(f"{label}: it is not a workbook, so it has no sheets. Leave out sheet (--sheet).")
    return text_grid(decode(content, form.encoding, label, findings), label, known, form.decimal, findings)
