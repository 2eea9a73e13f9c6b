"""An edge list as a sparse matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError
from ilmkit.data.register import Register
from ilmkit.data.roles import DATED_EDGES, EDGE_ENDS
from ilmkit.tables.cells import as_text, header_key
from ilmkit.tables.findings import Findings, listed
from ilmkit.tables.options import Format
from ilmkit.tables.table import Table

_WEIGHTS = ("weight", "weights")
EDGE_HEADERS = frozenset(_WEIGHTS).union(*EDGE_ENDS)


def edge_positions(names: Sequence[str]) -> tuple[int, int] | None:
    """The columns of the source and the target, if the header names them."""
    keys = [header_key(name) for name in names]
    return next(((keys.index(a), keys.index(b)) for a, b in EDGE_ENDS if keys.count(a) == keys.count(b) == 1), None)


def edge_matrix(table: Table, register: Register, directed: bool, form: Format, findings: Findings) -> Any:
    """Rows with an error are reported and left out, so that the rest can be checked too."""
    table = table.without(table.empty_rows())
    ids, unit = register.ids, register.unit_column(table)
    ends, weight = _layout(table, unit, findings)
    table = table.with_blanks(form.missing, keep=ends if unit is None else (*ends, unit), findings=findings)
    sources, targets, weights, usable = read_edges(table, ends, weight, unit, register, findings)
    rows = np.flatnonzero(usable)
    if not directed:
        sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)

    pairs = sources[rows] * len(ids) + targets[rows]
    order = np.argsort(pairs, kind="stable")
    rows, repeated = rows[order], np.diff(pairs[order], prepend=-1) == 0
    findings.error_at(
        repeated & (weights[rows] != np.roll(weights[rows], 1)),
        lambda at: (
            f"{table.place(rows[at])}: the link between {ids[sources[rows[at]]]} and {ids[targets[rows[at]]]} has the "
            f"weight {weights[rows[at]]:g} here, and {weights[rows[at - 1]]:g} in {table.unit} "
            f"{table.lines[rows[at - 1]]}. Give each link one weight (add them up, if that is meant)"
            + ("." if directed else ", or give directed=True (--directed) if the direction matters.")
        ),
    )
    rows = rows[~repeated]
    findings.notes.append(
        f"{table.label}: an edge list of {len(rows):,} {'directed' if directed else 'undirected'} links"
        + (", with weights" if weight is not None else "")
        + (f"; {repeated.sum():,} row(s) repeat a link, which counts once." if repeated.any() else ".")
    )
    matrix = sparse.csr_array((weights[rows], (sources[rows], targets[rows])), shape=(len(ids), len(ids)))
    return matrix if directed else matrix + matrix.T


def read_edges(
    table: Table, ends: tuple[int, int], weight: int | None, unit: int | None, register: Register, findings: Findings
) -> tuple[Ints, Ints, Floats, Bools]:
    """Each row's source, target and weight, and whether it is a link at all."""
    if not len(table):
        findings.warnings.append(f"{table.label}: the edge list has no rows, so the network links nobody.")
    sources, targets = register.rows(table, ends, unit, findings)
    weights = np.ones(len(table)) if weight is None else _weights(table, weight, findings)
    usable, ids = (sources >= 0) & (targets >= 0) & ~np.isnan(weights), register.ids
    findings.warn_at(
        usable & (sources == targets),
        lambda row: f"{table.place(row)}: {ids[sources[row]]} is linked to itself, which is ignored.",
    )
    if register.units is not None:
        findings.warn_at(
            usable & (register.units[sources] != register.units[targets]),
            lambda row: (
                f"{table.place(row)}: {ids[sources[row]]} and {ids[targets[row]]} are in separate outbreaks, so their "
                "link carries nothing. If it can, leave out separate (--separate)."
            ),
        )
    return sources, targets, weights, usable & (sources != targets)


def warn_of_no_weights(label: str, unused: Sequence[str], findings: Findings) -> None:
    findings.warnings.append(
        f"{label}: every link has the weight 1, and {listed(unused)} is not used. "
        "To use a column as the weights, call it weight."
    )


def edge_frame(matrix: Any, ids: pd.Index) -> pd.DataFrame:
    """The reverse of `edge_matrix`. A symmetric matrix gives each link once, and weights of all 1 are left out."""
    links = sparse.coo_array(matrix if (matrix != matrix.T).nnz else sparse.triu(matrix, format="csr"))
    weights = {"weight": links.data} if (links.data != 1).any() else {}
    return pd.DataFrame({"source": ids[links.row], "target": ids[links.col], **weights})


def _layout(table: Table, unit: int | None, findings: Findings) -> tuple[tuple[int, int], int | None]:
    """The columns of the two ends and of the weight: by name, or else by position."""
    first = int(table.has_row_names and len(table.names) > 2)
    ends = edge_positions(table.names)
    if ends is None:
        if (
            unit is not None
            or len(table.names) - first not in (2, 3)
            or sum(header_key(n) in EDGE_HEADERS for n in table.names[:2])
        ):
            raise DataError(
                f"{table.label}: it is not clear which of {listed(table.names)} are the ends of a link. "
                "Call one column source and one target."
            )
        return (first, first + 1), first + 2 if len(table.names) - first == 3 else None
    others = [index for index in range(first, len(table.names)) if index not in (*ends, unit)]
    weights = [index for index in others if header_key(table.names[index]) in _WEIGHTS]
    if len(weights) > 1:
        raise DataError(f"{table.label}: it has two columns of weights. Remove one.")
    if others and not weights:
        warn_of_no_weights(table.label, [table.names[index] for index in others], findings)
    if timed := [table.names[i] for i in others if DATED_EDGES.role_of(table.names[i]) in ("start", "stop", "time")]:
        findings.notes.append(
            f"{table.label}: {listed(timed)} is not used, and every link holds for all time. For links that come and "
            "go, name the network in dated (--dated NAME)."
        )
    return ends, weights[0] if weights else None


def _weights(table: Table, index: int, findings: Findings) -> Floats:
    weights, reported = table.numbers(index, findings)
    wrong = ~(np.isfinite(weights) & (weights >= 0))
    findings.error_at(
        wrong & ~reported,
        lambda row: (
            f"{table.place(row)}: the weight is {as_text(weights[row]) or 'missing'}. "
            "A weight must be finite and not negative: correct it."
        ),
    )
    return np.where(wrong, np.nan, weights)
