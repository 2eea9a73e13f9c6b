"""The `infector` column: ids, and words for a spark and a seed."""

import numpy as np
import pandas as pd

from ilmkit._arrays import Ints
from ilmkit.data.register import Register
from ilmkit.data.timeline import IMPORTED, SEED, SPARK, UNKNOWN
from ilmkit.tables.cells import Texts, as_text, is_missing, is_text
from ilmkit.tables.findings import Findings, quoted
from ilmkit.tables.table import Table


def infector_words(ids: pd.Index) -> dict[int, str]:
    """A word that is also somebody's id goes in brackets."""
    words = {SPARK: "spark", SEED: "seed", IMPORTED: "imported"}
    for code in words:
        while words[code] in ids:
            words[code] = f"({words[code]})"
    return words


def infector_labels(infector: Ints, ids: pd.Index) -> Texts:
    labels = np.full(len(infector), None, dtype=object)
    labels[infector >= 0] = ids[infector[infector >= 0]]
    for code, word in infector_words(ids).items():
        labels[infector == code] = word
    return labels


def read_infectors(table: Table, index: int, register: Register, findings: Findings) -> Ints:
    labels, ids = table.columns[index], register.ids
    infector = np.full(len(labels), UNKNOWN, dtype=np.int64)
    if is_text(labels):
        for code, word in infector_words(ids).items():
            infector[labels == word] = code
    named = infector == UNKNOWN
    infector[named] = np.maximum(register.find(table, index, register.unit_column(table))[named], UNKNOWN)
    findings.warn_at(
        (infector == UNKNOWN) & ~is_missing(labels),
        lambda row: (
            f"{table.place(row)}: the infector {quoted(as_text(labels[row]))} is not an id, 'spark' or 'seed', and is "
            "read as unknown. Fitting does not use this column."
        ),
    )
    return infector
