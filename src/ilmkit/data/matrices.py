"""Square matrices over the population, with or without labels, and the matrix of distances."""

import os
import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ilmkit._arrays import Floats, Ints
from ilmkit._errors import DataError
from ilmkit.data.ids import find_rows, unknown_id
from ilmkit.tables import limits
from ilmkit.tables.cells import Texts, as_cell, as_text, texts
from ilmkit.tables.content import label_of, read_content
from ilmkit.tables.files import read_grid
from ilmkit.tables.findings import Findings, quoted
from ilmkit.tables.grid import Grid
from ilmkit.tables.numbers import DecimalMark, ambiguity, parse_numbers
from ilmkit.tables.options import Format

SYMMETRY = 1e-9  # the relative difference that rounding can explain


def wrong_shape(label: str, shape: tuple[int, ...], size: int) -> DataError:
    return DataError(
        f"{label}: it is {' by '.join(map(str, shape)) or 'a single value'}, but a matrix needs a row and a column for "
        f"each of the {size} individuals. Add or remove rows and columns to match."
    )


def matrix_body(grid: Grid, findings: Findings) -> Grid:
    """The rows of a file that has no known header, without titles and empty rows."""
    grid = grid.from_row(grid.first_full_row(), findings)
    return grid.rows((grid.cells != "").any(axis=1))


def split_labels(grid: Grid, size: int) -> tuple[Texts, Texts | None, Texts | None] | None:
    """The cells, the row labels and the column labels; None if the grid has no room for such a matrix."""
    cells = grid.cells
    top, left = len(cells) - size, cells.shape[1] - size
    if top not in (0, 1) or left not in (0, 1) or (grid.widths[top:] < cells.shape[1]).any():
        return None
    if not top and not left and size > 2 and cells[0, 0] != "0" and _all_distinct(cells[0, 1:], cells[1:, 0]):
        corner = parse_numbers(cells[0, :1], DecimalMark(usual=".")).values[0]
        if np.isnan(corner) and cells[0, 0] == "":
            return None  # a labelled matrix that is one individual short
    # R's write.table leaves out the corner.
    above = cells[0, :size] if grid.widths[0] == size else cells[0, left:]
    return cells[top:, left:], cells[top:, 0] if left else None, above if top else None


def _all_distinct(above: Texts, beside: Texts) -> bool:
    return list(above) == list(beside) and all(map(str.isdecimal, above)) and len(set(above)) == len(above)


def grid_matrix(grid: Grid, ids: pd.Index, findings: Findings, blank: float = np.nan) -> Floats:
    parts = split_labels(grid, len(ids))
    if parts is None:
        raise wrong_shape(grid.label, grid.cells.shape, len(ids))
    cells, beside, above = parts
    values = _numbers(cells, grid.decimal_mark(), grid.label)
    values[cells == ""] = blank
    return _in_order(values, beside, above, ids, grid.label, findings)


def frame_matrix(frame: pd.DataFrame, ids: pd.Index, label: str, findings: Findings) -> Floats:
    if frame.shape == (len(ids), len(ids) + 1):
        frame = frame.set_index(frame.columns[0])
    values = array_matrix(frame.to_numpy(), len(ids), label)
    axes = frame.index, frame.columns
    beside, above = (texts(map(as_text, axis)) for axis in axes)
    counted = [isinstance(axis, pd.RangeIndex) and axis.start == 0 for axis in axes]
    labelled = _in_order(values, beside, above, ids, label, findings)
    if sum(counted) != 1:
        return labelled
    # pandas holds the labels 0, 1, 2... just as it holds none, and an axis with none follows the other.
    following = _in_order(values, None if counted[0] else beside, None if counted[1] else above, ids, label, Findings())
    if np.array_equal(labelled, following, equal_nan=True):
        return labelled
    if _regularity(labelled) == _regularity(following):
        findings.warnings.append(
            f"{label}: its {'rows' if counted[0] else 'columns'} are numbered from 0, and those numbers are taken for "
            "ids. If they only count, label both the rows and the columns with the ids."
        )
    return max(labelled, following, key=_regularity)


def _regularity(values: Floats) -> tuple[bool, bool]:
    """With its rows and columns matched, a matrix has an empty diagonal, and is often symmetric."""
    return not np.nan_to_num(values.diagonal()).any(), np.allclose(values, values.T, SYMMETRY, 0, equal_nan=True)


def array_matrix(array: Any, size: int, label: str, masked: float = np.nan) -> Floats:
    """A copy, as floats. `masked` stands for the entries that a masked array hides."""
    hidden = np.ma.getmask(array)
    array = as_array(array, label)
    if array.shape != (size, size):
        raise wrong_shape(label, array.shape, size)
    limits.require_memory(3 * 8 * size**2, label, "Give places as coordinates, and networks as edge lists.")
    if array.dtype.kind in "iufb":
        values = np.array(array, dtype=float, order="C")
    else:
        values = _numbers(texts(map(as_cell, array.ravel())).reshape(size, size), DecimalMark(usual="."), label)
    values[hidden] = masked
    return values


def as_array(values: Any, label: str) -> Any:
    """With NaN for the entries that a masked array hides."""
    try:
        if np.ma.is_masked(values):
            return np.asarray(values.astype(float if values.dtype.kind in "fb" else object).filled(np.nan))
        return np.asarray(values, dtype=object if isinstance(values, list | tuple) else None)
    except (TypeError, ValueError):
        raise DataError(f"{label}: it is not a table. Give a file, a data frame or a matrix.") from None


def sparse_entries(values: Any) -> Any:
    """A coo_array of floats with one entry for each pair. As in SciPy, repeated numbers add up, and True stays True."""
    matrix = sparse.coo_array(values, copy=True)
    if matrix.dtype == bool:
        matrix.sum_duplicates()
    matrix = matrix.astype(float)
    matrix.sum_duplicates()
    return matrix


def _numbers(cells: Texts, mark: DecimalMark, label: str) -> Floats:
    flat = cells.ravel()
    if flat[0].lower() in ("true", "false"):
        flat = texts({"true": "1", "false": "0"}.get(cell.lower(), cell) for cell in flat)
    parsed = parse_numbers(flat, mark)
    if parsed.failed.any():
        index = int((parsed.unreadable if parsed.unreadable.any() else parsed.ambiguous).argmax())
        cause = ambiguity(flat[index]) if parsed.ambiguous[index] else f"{quoted(flat[index])} is not a number."
        row, column = divmod(index, len(cells))
        remedy = "" if parsed.ambiguous[index] else " Correct it; if it is a label, a row or a column is missing."
        raise DataError(f"{label}: in row {row + 1}, column {column + 1} of the matrix, {cause}{remedy}")
    return parsed.values.reshape(cells.shape)


def _in_order(
    values: Floats, beside: Texts | None, above: Texts | None, ids: pd.Index, label: str, findings: Findings
) -> Floats:
    """Rows and columns in the population's order. An axis with no labels follows the other."""
    if above is not None and beside is not None and _counts(above, "V") and _counts(beside, ""):
        above = beside = None  # what R's write.csv gives a matrix that has no names
    rows, columns = _positions(beside, ids, label), _positions(above, ids, label)
    rows, columns = (columns if rows is None else rows), (rows if columns is None else columns)
    if rows is None or columns is None:
        findings.notes.append(f"{label}: a matrix, with its rows and columns in the order of the individuals.")
        return values
    findings.notes.append(f"{label}: a matrix, matched to the individuals by its labels.")
    return values[np.ix_(np.argsort(rows), np.argsort(columns))]


def _counts(labels: Texts, prefix: str) -> bool:
    return any(list(labels) == [f"{prefix}{n + first}" for n in range(len(labels))] for first in (0, 1))


def _positions(labels: Texts | None, ids: pd.Index, label: str) -> Ints | None:
    """The individual that each label names; None if the labels only count."""
    if labels is None:
        return None
    rows = find_rows(ids, labels)
    if (rows < 0).any():
        # R puts an X before a name that starts with a digit.
        unprefixed = find_rows(ids, texts(re.sub(r"^X(?=\d)", "", text) for text in labels))
        if (unprefixed >= 0).all():
            rows = unprefixed
        elif any(_counts(labels, prefix) for prefix in ("", "V", "X")):
            return None
        else:
            raise DataError(f"{label}: among the matrix's labels, {unknown_id(ids, labels[np.argmax(rows < 0)])}")
    if (repeated := pd.Index(rows).duplicated()).any():
        raise DataError(f"{label}: the label {quoted(labels[repeated.argmax()])} occurs twice. Give each id once.")
    return rows


def read_distances(source: Any, ids: pd.Index, form: Format, findings: Findings, sheet: str | None = None) -> Floats:
    label = "distances"
    if isinstance(source, str | os.PathLike):
        label = label_of(source)
        grid = matrix_body(read_grid(read_content(source), label, (), form, findings, sheet), findings)
        values = grid_matrix(grid, ids, findings)
    elif isinstance(source, pd.DataFrame):
        values = frame_matrix(source, ids, label, findings)
    elif sparse.issparse(source):
        raise DataError("distances: a sparse matrix leaves most distances out. Give a full one, or give coordinates.")
    else:
        values = array_matrix(source, len(ids), label)

    def refuse(wrong: Any, cause: str) -> None:
        if wrong.any():
            i, j = divmod(int(wrong.argmax()), len(ids))
            raise DataError(
                f"{label}: the distance from {ids[i]} to {ids[j]} is {as_text(values[i, j]) or 'missing'}"
                + cause.format(back=as_text(values[j, i]))
            )

    own = np.nan_to_num(values.diagonal()) != 0
    refuse(np.diag(own), ", not 0. Check that the rows and the columns are in the same order, and hold distances.")
    np.fill_diagonal(values, 0)
    values = np.where(np.isnan(values), values.T, values)  # one triangle is enough
    refuse(~np.isfinite(values), ". Give a finite distance for every pair.")
    refuse(values < 0, ". A distance must not be negative: correct it.")
    refuse(
        np.abs(values - values.T) > SYMMETRY * values,
        ", but {back} the other way. Distances must be symmetric: average the matrix with its transpose, or give "
        "one-way contact as a directed network.",
    )
    return np.ascontiguousarray(np.minimum(values, values.T))
