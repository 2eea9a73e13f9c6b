"""Cells as numbers, with a decimal point or a decimal comma, and never by guessing between the two."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ilmkit._arrays import Bools, Floats
from ilmkit.tables.cells import Column, NumberCell, Texts, is_missing, is_text, texts
from ilmkit.tables.findings import quoted

_OTHER = {".": ",", ",": "."}
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")  # a decimal mark, or a mark between thousands
_PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,'\u2019 \u00a0\u202f])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
_INFINITE = re.compile(r"[+-]?(?:inf|infinity|\u221e)", re.IGNORECASE)
_NOT_NUMERIC = str.maketrans("", "", "0123456789+-.,eEInf")
_SAMPLE = 2000


@dataclass(frozen=True)
class DecimalMark:
    """What settles a cell such as 1,234 when the rest of its column does not."""

    given: str | None = None  # by the user
    usual: str | None = None  # in the rest of the file


@dataclass(frozen=True)
class Numbers:
    values: Floats  # NaN where missing, unreadable or ambiguous
    unreadable: Bools
    ambiguous: Bools

    @property
    def failed(self) -> Bools:
        return self.unreadable | self.ambiguous


def _unmistakable(cell: str) -> str:
    """The number 1.234 as 1.2340."""
    return cell + "0" if type(cell) is NumberCell and "e" not in cell else cell


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell can only be using as its decimal mark."""
    marks = set()
    for cell in map(_unmistakable, cells):
        if ("." in cell or "," in cell) and not _EITHER.fullmatch(cell):
            if _PLAIN.fullmatch(cell):
                marks.add("." if "." in cell else ",")
            elif grouped := _GROUPED.fullmatch(cell):
                marks.add(_OTHER.get(grouped[1]) or ("." if "." in cell else ","))
    return marks


def parse_numbers(column: Column, mark: DecimalMark) -> Numbers:
    none = np.zeros(len(column), dtype=bool)
    if not is_text(column):
        return Numbers(column.astype(float), none, none)
    if NumberCell in set(map(type, column)):
        column = texts(map(_unmistakable, column))
    filled = ~is_missing(column)
    values, unreadable, ambiguous = np.full(len(column), np.nan), none.copy(), none.copy()
    if (plain := _all_plain(column[filled], mark)) is not None:
        values[filled] = plain
    else:
        codes, distinct = pd.factorize(column[filled])
        meanings = _meanings(distinct, mark)
        values[filled] = np.array([_number(cell, meanings) for cell in distinct], dtype=float)[codes]
        ambiguous[filled] = np.array([bool(_EITHER.fullmatch(cell)) for cell in distinct], dtype=bool)[codes]
        ambiguous &= np.isnan(values)
        unreadable = filled & np.isnan(values) & ~ambiguous
    return Numbers(values, unreadable, ambiguous)


def _all_plain(cells: Texts, mark: DecimalMark) -> Floats | None:
    """The usual column, of plain numbers with one clear decimal mark, at the speed of C."""
    joined = "".join(cells)
    used = {sign for sign in _OTHER if sign in joined}
    if len(used) > 1 or joined.translate(_NOT_NUMERIC):
        return None
    if used and used != decimal_marks(cells[:_SAMPLE]) and used != {mark.given or mark.usual}:
        return None
    with suppress(ValueError):
        if "," in used:
            cells = np.array([cell.replace(",", ".") for cell in cells], dtype=object)
        values = cells.astype(float)
        if all(_INFINITE.fullmatch(cell) for cell in set(cells[np.isinf(values)])):
            return values
    return None


def _meanings(cells: Texts, mark: DecimalMark) -> dict[str, str]:
    """What to put in place of each mark in a cell such as 1,234. A mark that is left out stays ambiguous."""
    decimal = decimal_marks(cells)
    grouping = {found[1] for cell in cells if (found := _GROUPED.fullmatch(cell)) and not _EITHER.fullmatch(cell)}
    meanings = {}
    for sign in _OTHER:
        if decimal == {sign}:
            meanings[sign] = "."
        elif sign in grouping and sign not in decimal:
            meanings[sign] = ""
        elif mark.given:
            meanings[sign] = "." if sign == mark.given else ""
        elif not decimal and sign == mark.usual:
            meanings[sign] = "."
    return meanings


def _number(cell: str, meanings: dict[str, str]) -> float:
    cell = cell.replace("\u2212", "-")
    if _INFINITE.fullmatch(cell):
        return -np.inf if cell.startswith("-") else np.inf
    if either := _EITHER.fullmatch(cell):
        return float(cell.replace(either[1], meanings[either[1]])) if either[1] in meanings else np.nan
    if not _PLAIN.fullmatch(cell):
        if not (grouped := _GROUPED.fullmatch(cell)):
            return np.nan
        cell = cell.replace(grouped[1], "")
    value = float(cell.replace(",", "."))
    return value if np.isfinite(value) else np.nan


def ambiguity(cell: str) -> str:
    """The end of a sentence about a cell such as 1,234."""
    digits = re.sub("[.,]", "", cell)
    return (
        f"{quoted(cell)} could be {cell.replace(',', '.')} or {digits}. "
        "Say which mark is the decimal one with decimal='.' or decimal=',' (--decimal)."
    )
