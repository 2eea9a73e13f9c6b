"""Text with separators, as a grid of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Container, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ilmkit._arrays import Ints
from ilmkit._errors import DataError
from ilmkit.tables import limits
from ilmkit.tables.cells import Texts, header_key, texts
from ilmkit.tables.findings import Findings
from ilmkit.tables.table import HEADER_SEARCH, Grid, find_header
from ilmkit.tables.writing import unguard

_SAMPLE = 2**20  # characters
_TOP_COMMENTS = re.compile(r"(?:\s*+#[^\r\n]*+)++")


class _Dialect(NamedTuple):
    name: str
    separator: str
    runs: bool = False  # whether several separators count as one

    def reader(self, lines: Iterable[str], strict: bool = False) -> Any:
        if self.runs:
            lines = (line.replace("\t", " ").strip() for line in lines)
        skip = self.runs or self.separator != " "
        return csv.reader(lines, delimiter=self.separator, skipinitialspace=skip, strict=strict)


# In order of preference: commas and spaces also occur inside cells, and the others seldom do.
_DIALECTS = (
    _Dialect("tabs", "\t"),
    _Dialect("semicolons", ";"),
    _Dialect("bars", "|"),
    _Dialect("commas", ","),
    _Dialect("spaces", " ", runs=True),
    _Dialect("spaces", " "),
)
_ONE_COLUMN = _Dialect("nothing", "\0")


def text_grid(text: str, label: str, known: Container[str], decimal: str | None, findings: Findings) -> Grid:
    """`known` holds the keys of headers to expect, which help to tell the separator."""
    if not text or text.isspace():
        raise DataError(f"{label}: the file is empty. Check that it is the right one.")
    rows = max(text.count("\n"), text.count("\r")) + 1
    limits.check_table(rows, 1, label)
    if (comments := _TOP_COMMENTS.match(text)) and '"' in comments[0]:
        text = comments[0].replace('"', "") + text[comments.end() :]  # a quote there opens no cell
    dialect = _sniff(text, known)
    if not dialect.runs:
        limits.check_table(rows, text.count(dialect.separator) // rows + 1, label)
    try:
        cells, widths, lines = _split(text, dialect, label, strict=True)
    except csv.Error:
        cells, widths, lines = _split(text, dialect, label, strict=False)
    if "'" in text:
        cells = texts(map(unguard, cells))
    findings.notes.append(f"{label}: cells are separated by {dialect.name}.")
    return Grid(label, _rectangle(cells, widths, label), widths, lines, decimal, dialect.separator)


def _lines(text: str) -> Iterator[str]:
    # StringIO would take four bytes for each character.
    return io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8", newline="")


def _sniff(text: str, known: Container[str]) -> _Dialect:
    sample = list(islice((line for line in _lines(text[:_SAMPLE]) if not line.isspace()), HEADER_SEARCH))
    sample = [line for line in sample if not re.match(r'"?sep=."?\s*$', line)]
    dialects = list(_DIALECTS)
    if not any(re.search(r"(?<!\d),|,(?!\d)", line) for line in sample):
        dialects.sort(key=lambda dialect: dialect.separator == ",")  # every comma could be a decimal one
    scores = {dialect: _score(sample, dialect, known) for dialect in dialects}
    best = max(scores, key=scores.__getitem__)
    names, regularity = scores[best]
    alone = any(header_key(line) in known for line in sample)
    return _ONE_COLUMN if not regularity or (alone and names < 2) else best


def _score(sample: list[str], dialect: _Dialect, known: Container[str]) -> tuple[int, float]:
    """How many known headers the dialect reveals, then the share of rows that it gives one width."""
    try:
        rows = [[cell.strip() for cell in row] for row in dialect.reader(sample) if row]
    except csv.Error:
        return 0, 0.0
    header = find_header(rows, known)
    if header is not None and len(rows[header]) < 2:
        header = None
    body = [row for row in rows[header or 0 :] if not row[0].startswith("#")] or rows
    widths = Counter(map(len, body[1:] or body))  # a header may lack the cell above row names
    shared = max((count for width, count in widths.items() if width > 1), default=0) / max(1, widths.total())
    if header is None or (dialect.separator == " " and shared < 0.5 and widths[1]):
        return 0, shared
    return sum(header_key(cell) in known for cell in set(rows[header])), shared


def _split(text: str, dialect: _Dialect, label: str, *, strict: bool) -> tuple[Texts, Ints, Ints]:
    """All cells in one array, the number in each row, and the line where each row starts."""
    reader = dialect.reader(_lines(text), strict)
    cells: list[str] = []
    widths, ends = [], [0]
    try:
        for row in reader:
            cells += row
            widths.append(len(row))
            ends.append(reader.line_num)
    except csv.Error as error:
        if strict:
            raise
        raise DataError(
            f"{label}, line {ends[-1] + 1}: it cannot be split into cells ({error}). Look for an unclosed quote."
        ) from None
    lines = np.array(ends, dtype=np.int64) + 1
    # Stray text after a closing quote is harmless, but a stray opening quote swallows the rows below it.
    if not strict and (swallowed := np.diff(lines) > 1).any():
        raise DataError(f"{label}, line {lines[swallowed.argmax()]}: a quote is not closed. Close it, or remove it.")
    return texts(map(str.strip, cells)), np.array(widths, dtype=np.int64), lines[:-1]


def _rectangle(cells: Texts, widths: Ints, label: str) -> Texts:
    width = max(1, int(widths.max(initial=0)))
    limits.check_table(len(widths), width, label)
    if len(cells) == len(widths) * width:
        return cells.reshape(len(widths), width)
    padded = np.full((len(widths), width), "", dtype=object)
    padded[np.arange(width) < widths[:, None]] = cells
    return padded
