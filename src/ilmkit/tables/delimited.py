"""Text with separators, as a grid of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ilmkit._arrays import Ints
from ilmkit._errors import DataError
from ilmkit.tables import limits
from ilmkit.tables.cells import Texts, header_key, texts
from ilmkit.tables.findings import Findings
from ilmkit.tables.grid import HEADER_SEARCH, Grid, find_header
from ilmkit.tables.options import Format
from ilmkit.tables.progress import watching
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


def text_grid(text: str, label: str, known: Container[str], form: Format, findings: Findings) -> Grid:
    """`known` holds the keys of headers to expect, which help to tell the separator."""
    if not text or text.isspace():
        raise DataError(f"{label}: the file is empty. Check that it is the right one.")
    rows = max(text.count("\n"), text.count("\r")) + 1
    limits.check_table(rows, 1, label)
    if (comments := _TOP_COMMENTS.match(text)) and '"' in comments[0]:
        text = comments[0].replace('"', "") + text[comments.end() :]  # a quote there opens no cell
    lone_numbers = form.decimal == "," and not form.header and not re.search(r"[;|\t]|\d +\d|,.*,", text[:_SAMPLE])
    dialect = _ONE_COLUMN if lone_numbers else _sniff(text, known)
    if not dialect.runs:
        limits.check_table(rows, text.count(dialect.separator) // rows + 1, label)
    try:
        cells, widths, lines = _split(text, dialect, label, strict=True)
    except csv.Error:
        cells, widths, lines = _split(text, dialect, label, strict=False)
    if "'" in text:
        cells = texts(map(unguard, cells))
    layout = "it has a single column" if dialect is _ONE_COLUMN else f"cells are separated by {dialect.name}"
    findings.notes.append(f"{label}: {layout}.")
    return Grid(label, _rectangle(cells, widths, label), widths, lines, form.decimal, dialect.separator)


@contextmanager
def _lines(text: str, label: str = "") -> Iterator[Iterable[str]]:
    # StringIO would take four bytes for each character.
    with watching(text.encode(errors="replace"), f"Reading {label}") as file:
        yield io.TextIOWrapper(file, encoding="utf-8", newline="")


def _sniff(text: str, known: Container[str]) -> _Dialect:
    with _lines(text[:_SAMPLE]) as lines:
        sample = list(islice((line for line in lines if not line.isspace()), HEADER_SEARCH))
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
    if dialect.separator == "\t" and body and _lacks_tabs(body[0], max(widths, key=widths.__getitem__, default=0)):
        shared *= 0.99  # so that splitting on all white space wins, if it is as regular
    if header is None or (dialect.separator == " " and shared < 0.5 and widths[1]):
        return 0, shared
    return sum(header_key(cell) in known for cell in set(rows[header])), shared


def _lacks_tabs(header: list[str], width: int) -> bool:
    """Whether spaces stand between some names. With just one too few, R may have left out the one above row names."""
    text = " ".join(header)
    return len(header) < width == len(text.split()) and (len(header) < width - 1 or "  " in text)


def _split(text: str, dialect: _Dialect, label: str, *, strict: bool) -> tuple[Texts, Ints, Ints]:
    """All cells in one array, the number in each row, and the line where each row starts."""
    cells: list[str] = []
    widths, ends = [], [0]
    try:
        with _lines(text, label) as source:
            reader = dialect.reader(source, strict)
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
