"""A large, regular text file through pandas' C parser, which makes no string for each number.

The careful reader looks at the head of the file. Whatever does not fit what it found is left to it in full.
"""

import io
import re
from collections.abc import Callable, Container
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ilmkit._errors import DataError
from ilmkit.tables import limits
from ilmkit.tables.cells import Column, header_key, texts
from ilmkit.tables.files import read_grid
from ilmkit.tables.findings import Findings
from ilmkit.tables.numbers import decimal_marks, parse_numbers
from ilmkit.tables.options import Format
from ilmkit.tables.progress import watching
from ilmkit.tables.table import Table
from ilmkit.tables.writing import unguard

LARGE = 2**21  # bytes
HEAD = 2**17
_EXACT = {"float_precision": "round_trip"} if pd.__version__.startswith(("2.", "3.0.")) else {}  # later, the default
_MEASURED = re.compile(r"[.,]\d{5}")
_PADDED = re.compile(r"0\d")


def bulk_table(
    content: bytes,
    label: str,
    known: Container[str],
    form: Format,
    findings: Findings,
    is_label: Callable[[str], bool],
) -> Table | None:
    """None if the file is small or irregular. Columns whose header `is_label` stay text, whatever they look like."""
    if len(content) < LARGE or form.encoding or b"\0" in content or content.count(b"\r") != content.count(b"\r\n"):
        return None
    trial = Findings()
    try:
        grid = read_grid(content[: content.rfind(b"\n", 0, HEAD) + 1], label, known, form, trial)
        head = grid.headed(known, trial) if form.header else grid.headless(trial)
    except DataError:
        return None
    separator, width = grid.separator, len(head.names)
    if trial.warnings or not len(head) or separator not in (",", ";", "\t") or grid.widths[-1] != width:
        return None

    file = io.BytesIO(content)
    for _ in range(head.lines[0] - 1):
        file.readline()
    rows = content.count(b"\n", file.tell()) + (not content.endswith(b"\n"))
    limits.check_table(rows, width, label)
    if content.count(separator.encode(), file.tell()) != rows * (width - 1):
        return None
    decimal = head.mark.usual or "."
    numeric = [
        index
        for index, (name, column) in enumerate(zip(head.names, head.columns, strict=True))
        if not is_label(name)
        and decimal_marks(column) == {decimal}
        and not parse_numbers(column, head.mark).failed.any()
    ]
    # Short numbers with no role may be labels, among which 2.1 and 2.10 differ.
    short = [
        i for i in numeric if header_key(head.names[i]) not in known and not _MEASURED.search(" ".join(head.columns[i]))
    ]
    numeric = [index for index in numeric if index not in short]
    kinds = dict.fromkeys(range(width), object) | dict.fromkeys(numeric, float)
    try:
        with watching(content, f"Reading {label}") as source:
            source.seek(file.tell())
            frame = pd.read_csv(
                source,
                sep=separator,
                header=None,
                dtype=kinds,
                decimal=decimal,
                keep_default_na=False,
                na_values={index: ["", "NA"] for index in numeric},
                skip_blank_lines=False,
                skipinitialspace=True,
                encoding="utf-8",
                **_EXACT,
            )
    except ValueError:
        return None
    if frame.shape != (rows, width) or any(np.isinf(frame[index]).any() for index in numeric):
        return None
    guarded = b"'" in content

    def cells(values: Any) -> Column:
        stripped = map(str.strip, values.to_numpy(dtype=object))
        return texts(map(unguard, stripped) if guarded else stripped)

    def column(index: int) -> Column:
        if index not in short:
            return np.asarray(frame[index]) if index in numeric else cells(frame[index])
        codes, spellings = pd.factorize(frame[index])
        distinct = cells(spellings)
        parsed = parse_numbers(distinct, head.mark)
        numbers = parsed.values[~np.isnan(parsed.values)]
        plain = not parsed.failed.any() and len(set(numbers)) == len(numbers) and not any(map(_PADDED.match, distinct))
        return np.asarray((parsed.values if plain else distinct)[codes])

    findings.notes += trial.notes
    return replace(head, columns=tuple(map(column, range(width))), lines=head.lines[0] + np.arange(rows))
