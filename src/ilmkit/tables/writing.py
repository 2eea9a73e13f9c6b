"""CSV that reads back exactly, and that no spreadsheet runs as formulas."""

import csv
import gzip
import os
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ilmkit._atomic import replacing

# Text that starts with an apostrophe before such a sign gets one more, so that reading can always take one off.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
_CHUNK = 100_000  # rows


def guard(text: str) -> str:
    return "'" + text if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text) else text


def unguard(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write the columns of `frame` in UTF-8, gzipped if the name ends in .gz."""
    opener: Any = gzip.open if os.fspath(path).lower().endswith(".gz") else open
    with replacing(path) as partial, opener(partial, "wt", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(_LineFeeds(file))
        writer.writerow(guard(str(name)) for name in frame.columns)
        for first in range(0, len(frame), _CHUNK):
            part = frame.iloc[first : first + _CHUNK]
            writer.writerows(zip(*(_cells(column) for _, column in part.items()), strict=True))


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
