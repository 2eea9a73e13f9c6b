"""Cells as text: blanks, headers and labels. A column is an array of stripped `str` objects, or of numbers."""

import datetime
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ilmkit._arrays import Bools

Column = NDArray[Any]
Texts = NDArray[np.object_]

TEXT = pd.Series([""]).dtype  # for text in a data frame: in pandas 2, dtype="str" turns None into "None"

_MISSING = frozenset(
    spelling
    for word in ("", ".", "-", "\u2013", "\u2014", "NA", "N/A", "N.A.", "#N/A", "<NA>", "NaN", "NaT", "NULL", "\\N")
    for spelling in (word, word.lower(), word.upper(), word.title())
)
_WHOLE = re.compile(r"-?\d+(?=[.,]0{1,2}$)")
_SCIENTIFIC = re.compile(r"\d(\.\d{1,14})?[eE]\+(0\d|1[0-4])")


def texts(values: Iterable[str]) -> Texts:
    return np.fromiter(values, dtype=object)


def is_text(column: Column) -> bool:
    return bool(column.dtype == object)


def is_missing(column: Column) -> Bools:
    if is_text(column):
        return np.fromiter(map(_MISSING.__contains__, column), dtype=bool, count=len(column))
    return np.asarray(np.isnan(column))


def is_blank(column: Column) -> Bools:
    """Empty, as opposed to marked as missing."""
    return np.asarray(column == "" if is_text(column) else np.isnan(column))


def as_text(value: object) -> str:
    """A value from a spreadsheet or a data frame, as a text file would hold it."""
    if isinstance(value, str):
        return str(value).strip()
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating):
        number = float(value)
        if number != number:
            return ""
        return str(int(number)) if number.is_integer() and abs(number) < 2**53 else repr(number)
    if isinstance(value, np.datetime64):
        return "" if np.isnat(value) else str(value)
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    return value.decode(errors="replace").strip() if isinstance(value, bytes) else str(value).strip()


class NumberCell(str):
    """The text of a cell that held a number, so that its 1.234 cannot be taken for 1234."""

    __slots__ = ()


def as_cell(value: object) -> str:
    """Like `as_text`, but a number that could be misread as text is marked."""
    if isinstance(value, NumberCell):
        return value
    text = as_text(value)
    return NumberCell(text) if isinstance(value, float | np.floating) and text[-4:-3] == "." else text


def as_labels(column: Column) -> Texts:
    if is_text(column):
        return texts(map(str, column)) if NumberCell in set(map(type, column)) else column
    return texts(map(str if column.dtype.kind in "iub" else as_text, column.tolist()))


def label_key(label: str) -> str:
    """What is left of a label when software has rewritten it: 7.0 and 7 agree, as do R's 1e+05 and 100000."""
    if whole := _WHOLE.match(label):
        return whole[0]
    return as_text(float(label)) if _SCIENTIFIC.fullmatch(label) else unicodedata.normalize("NFC", label)


def header_key(header: str) -> str:
    """A header without its case, spaces and punctuation."""
    plain = unicodedata.normalize("NFKC", header).casefold()
    return re.sub(r"[\W_]+", "", plain) or plain
