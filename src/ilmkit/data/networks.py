"""A network in any form, as a sparse matrix c[source, target]."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ilmkit._arrays import Floats, Ints
from ilmkit._errors import DataError
from ilmkit.data import matrices
from ilmkit.data.edges import EDGE_HEADERS, edge_matrix, edge_positions
from ilmkit.data.ids import find_rows, unknown_id
from ilmkit.data.register import Register
from ilmkit.tables.cells import as_text, texts
from ilmkit.tables.content import label_of, read_content
from ilmkit.tables.files import read_grid
from ilmkit.tables.findings import Findings, listed, quoted
from ilmkit.tables.grid import Grid
from ilmkit.tables.options import Format
from ilmkit.tables.table import Table, frame_table

_EDGE_WIDTHS = (2, 3)


def read_network(
    source: Any,
    name: str,
    register: Register,
    directed: bool,
    form: Format,
    findings: Findings,
    sheet: str | None = None,
) -> Any:
    """A csr_array with sorted indices, no stored zero and an empty diagonal."""
    label, ids = f"network {name!r}", register.ids
    if isinstance(source, Table):
        matrix = edge_matrix(source, register, directed, form, findings)
    elif isinstance(source, str | os.PathLike):
        grid = read_grid(read_content(source), label_of(source), EDGE_HEADERS, form, findings, sheet)
        grid = grid if sheet is None else replace(grid, label=f"{grid.label}, sheet {quoted(sheet)}")
        matrix = _from_grid(grid, register, directed, form, findings)
    elif sparse.issparse(source):
        if source.shape != (len(ids), len(ids)):
            raise matrices.wrong_shape(label, source.shape, len(ids))
        matrix = _checked(source, ids, directed, label, findings)
    elif hasattr(source, "is_directed"):
        matrix = _from_graph(source, register, label, findings)
    else:
        matrix = _from_values(source, register, directed, label, form, findings)
    matrix = sparse.csr_array(matrix, dtype=float)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return sparse_network(matrix.data, matrix.indices, matrix.indptr)


def sparse_network(weights: Floats, targets: Ints, first: Ints) -> Any:
    size = len(first) - 1
    return sparse.csr_array((weights, targets.astype(np.int64), first.astype(np.int64)), shape=(size, size))


def _from_grid(grid: Grid, register: Register, directed: bool, form: Format, findings: Findings) -> Any:
    ids, header = register.ids, grid.header_row(EDGE_HEADERS, least=2)
    if header is not None:
        return edge_matrix(grid.from_row(header, findings).table(findings), register, directed, form, findings)
    grid = matrices.matrix_body(grid, findings)
    parts, width = matrices.split_labels(grid, len(ids)), grid.cells.shape[1]
    # A matrix for two or three individuals is as narrow as an edge list, but has nothing on its diagonal.
    if parts and (width > 3 or all(cell.strip("0.,") == "" for cell in parts[0].diagonal())):
        return _checked(matrices.grid_matrix(grid, ids, findings, blank=0), ids, directed, grid.label, findings)
    if width not in _EDGE_WIDTHS:
        raise _neither(grid.label, grid.cells.shape, len(ids))
    first = grid.cells[0]
    named = all(any(map(str.isalpha, cell)) for cell in first if cell) and (find_rows(ids, first[:2]) < 0).all()
    if named:
        findings.warnings.append(
            f"{grid.label}: the first row ({listed(first)}) names no individual, and is taken for a header. "
            "Call the columns source, target and weight to be sure."
        )
    return edge_matrix(grid.table(findings, header=bool(named)), register, directed, form, findings)


def _from_values(source: Any, register: Register, directed: bool, label: str, form: Format, findings: Findings) -> Any:
    ids, size = register.ids, len(register.ids)
    if isinstance(source, pd.DataFrame):
        frame = source
        if edge_positions([as_text(name) for name in frame.columns]):
            return edge_matrix(frame_table(frame, label, form.decimal), register, directed, form, findings)
        square = frame.shape == (size, size) or (size > 2 and frame.shape == (size, size + 1))
        if square and (size > 3 or not any(map(_is_set, frame.to_numpy()[:, -size:].diagonal()))):
            return _checked(matrices.frame_matrix(frame, ids, label, findings), ids, directed, label, findings)
    else:
        array = matrices.as_array(source, label)
        if array.shape == (size, size):
            return _checked(matrices.array_matrix(source, size, label, masked=0), ids, directed, label, findings)
        if array.ndim != 2:
            raise _neither(label, array.shape, size)
        frame = pd.DataFrame(array)
    if frame.shape[1] not in _EDGE_WIDTHS or (frame.shape[0] == frame.shape[1] and not _is_set(frame.iloc[0, 0])):
        raise _neither(label, frame.shape, size)
    return edge_matrix(
        frame_table(frame.reset_index(drop=True), label, form.decimal), register, directed, form, findings
    )


def _is_set(value: object) -> bool:
    return as_text(value) not in ("", "0", "False")


def _neither(label: str, shape: tuple[int, ...], size: int) -> DataError:
    return DataError(
        f"{label}: it is {' by '.join(map(str, shape)) or 'a single value'}, which is neither an edge list nor a "
        f"square matrix for {size} individuals. Give the columns source, target and (if wanted) weight, or a row and a "
        "column for each individual."
    )


def _from_graph(graph: Any, register: Register, label: str, findings: Findings) -> Any:
    """A networkx graph says for itself whether it is directed."""
    ids, nodes = register.ids, texts(map(as_text, graph.nodes))
    if (lost := find_rows(ids, nodes) < 0).any():
        raise DataError(f"{label}: among the graph's nodes, {unknown_id(ids, nodes[lost.argmax()])}")
    edges = [(as_text(i), as_text(j), weight) for i, j, weight in graph.edges(data="weight", default=1.0)]
    table = frame_table(pd.DataFrame(edges, columns=["source", "target", "weight"]), label)
    if graph.is_multigraph() and (
        twice := next((edge for edge in graph.edges() if graph.number_of_edges(*edge) > 1), None)
    ):
        findings.warnings.append(
            f"{label}: the graph has parallel edges, as between {twice[0]} and {twice[1]}, and they count as one link. "
            "If they should add up, give one edge with their total as its weight."
        )
    return edge_matrix(table, register, graph.is_directed(), Format(), findings)


def _checked(values: Any, ids: pd.Index, directed: bool, label: str, findings: Findings) -> Any:
    matrix = matrices.sparse_entries(values)
    sources, targets, weights = matrix.row, matrix.col, matrix.data
    own = sources == targets
    if (own & (np.nan_to_num(weights) != 0)).any():
        findings.warnings.append(f"{label}: the diagonal is not zero. Nobody infects itself, so it is ignored.")
    wrong = ~own & ~(np.isfinite(weights) & (weights >= 0))
    if wrong.any():
        at = wrong.argmax()
        raise DataError(
            f"{label}: the weight from {ids[sources[at]]} to {ids[targets[at]]} is "
            f"{as_text(weights[at]) or 'missing'}. A weight must be finite and not negative; write 0 for no contact."
        )
    matrix = sparse.csr_array((weights[~own], (sources[~own], targets[~own])), shape=matrix.shape)
    if directed:
        return matrix
    excess = (abs(matrix - matrix.T) - matrices.SYMMETRY * matrix).tocoo()
    if (excess.data > 0).any():
        i, j = (int(axis[np.argmax(excess.data > 0)]) for axis in (excess.row, excess.col))
        raise DataError(
            f"{label}: the matrix is not symmetric: it has {matrix[i, j]:g} from {ids[i]} to {ids[j]}, and "
            f"{matrix[j, i]:g} the other way. If rows infect columns, give directed=True (--directed); otherwise fill "
            "in both triangles alike."
        )
    return matrix.maximum(matrix.T)
