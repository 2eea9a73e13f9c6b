"""The epidemics of the R package EpiILMCT, as tables by individual."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats
from ilmkit._errors import DataError
from ilmkit.data.roles import role_of
from ilmkit.tables.cells import as_text, header_key, is_text
from ilmkit.tables.findings import Findings, listed, quoted
from ilmkit.tables.numbers import parse_numbers
from ilmkit.tables.r_file import DEEPEST, warn_of_units
from ilmkit.tables.table import Table, frame_table

# EpiILMCT names the columns of `epidat` in several ways, so they go by position. Periods lie between the events.
_EVENT_COLUMNS = {4: {"infection": 3, "removal": 1}, 6: {"infection": 5, "notification": 3, "removal": 1}}


def is_epidat(table: Table) -> bool:
    names = table.names[table.has_row_names :]
    if len(names) not in _EVENT_COLUMNS or [role_of(names[i]) for i in (0, 1, -1)] != ["id", "removal", "infection"]:
        return False
    keys = [header_key(name) for name in names]
    return all("period" in key or key in ("", "v3", "x") or key.startswith("unnamed") for key in keys[2:-1:2])


def epidat_table(table: Table, findings: Findings) -> Table:
    """An `epidat` table saved as CSV: without its periods, and in the order of the ids, as the other files are."""
    table = table.without(table.empty_rows())
    columns = table.columns[table.has_row_names :]
    events = {event: columns[index] for event, index in _EVENT_COLUMNS[len(columns)].items()}
    uninfected = parse_numbers(events["infection"], table.mark).values == np.inf
    for event, column in events.items():
        blank = uninfected & (parse_numbers(column, table.mark).values == np.inf)
        events[event] = np.where(blank, "" if is_text(column) else np.nan, column)
    order = np.argsort(parse_numbers(columns[0], table.mark).values, kind="stable")
    findings.notes.append(f"{table.label}: an EpiILMCT epidat table, sorted by id; its periods are not needed.")
    return replace(
        table,
        names=("id", *events),
        columns=tuple(column[order] for column in (columns[0], *events.values())),
        lines=table.lines[order],
    )


def choose_object(objects: Any, item: str | None, label: str, findings: Findings) -> tuple[Table, Floats | None]:
    """The epidemic or data frame called `item`, or the only one that there is; and its network."""
    found = dict(_candidates(objects, ()))
    names = {path: "$".join(path) for path in found}
    if not found:
        raise DataError(f"{label}: it holds no EpiILMCT epidemic and no data frame. Save one of those.")
    chosen = list(found)
    if item is not None:
        wanted = tuple(str(item).replace("/", "$").split("$"))
        exact = [path for path in found if wanted in (path, path[-len(wanted) :]) or ".".join(path) == item]
        chosen = exact or [path for path in found if path[: len(wanted)] == wanted]
        if not chosen:
            raise DataError(f"{label}: it has no item {quoted(item)}. Choose from {listed(names.values())}.")
    if len(chosen) > 1:
        raise DataError(
            f"{label}: it holds several data sets: {listed(names[path] for path in chosen)}. "
            "Choose one with item (--item)."
        )
    value, name = found[chosen[0]], names[chosen[0]] or "its only object"
    if isinstance(value, dict):
        findings.notes.append(f"{label}: an R file; {name} is an EpiILMCT epidemic.")
        return _epidemic(value, label)
    findings.notes.append(f"{label}: an R file; {name} is a table.")
    warn_of_units(frame := _frame(value), label, findings)
    return frame_table(frame, label), None


def _candidates(value: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Epidemics, as dicts with the keys epidat, location, network and covariates; and tables."""
    if len(path) > DEEPEST:
        return
    if isinstance(value, dict) and "epidat" in value:
        yield path, value
    elif isinstance(value, dict) and "epi" in value and _is_matrix(value["epi"]):
        parts = {"epidat": "epi", "location": "loc", "network": "net", "covariates": "cov"}
        yield path, {name: value.get(short) for name, short in parts.items()}
    elif isinstance(value, list | dict):
        items = list(value.items() if isinstance(value, dict) else enumerate(value, 1))
        first, second = ([member for _, member in items] + [None, None])[:2]
        if isinstance(value, list) and len(value) == 2 and isinstance(first, dict) and _is_matrix(second):
            yield from _candidates({**first, "covariates": second}, path)
        else:
            for name, member in items:
                yield from _candidates(member, (*path, str(name)))
    elif isinstance(value, pd.DataFrame) or (_is_matrix(value) and any(map(role_of, _column_names(value)))):
        yield path, value


def _is_matrix(value: Any) -> bool:
    return getattr(value, "ndim", None) == 2


def _column_names(matrix: Any) -> list[str]:
    if isinstance(matrix, pd.DataFrame):
        return [as_text(name) for name in matrix.columns]
    named = hasattr(matrix, "coords") and matrix.dims[1] in matrix.coords
    return [as_text(name) for name in matrix.coords[matrix.dims[1]].values] if named else [""] * matrix.shape[1]


def _frame(value: Any) -> pd.DataFrame:
    if isinstance(value, pd.DataFrame):
        return value
    return pd.DataFrame(np.asarray(value), columns=_column_names(value))


def _numeric(epidemic: dict[str, Any], part: str, label: str, rows: int | None = None) -> Floats | None:
    if epidemic.get(part) is None:
        return None
    try:
        values: Floats = np.ma.filled(np.ma.asarray(epidemic[part], dtype=float), np.nan)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.ndim != 2 or rows not in (None, len(values)):
        raise DataError(f"{label}: {part} is not a matrix of numbers with a row for each individual. Correct it in R.")
    return np.asarray(values)


def _epidemic(epidemic: dict[str, Any], label: str) -> tuple[Table, Floats | None]:
    epidat = _numeric(epidemic, "epidat", label)
    if epidat is None or epidat.shape[1] not in _EVENT_COLUMNS:
        raise DataError(f"{label}: epidat must have 4 columns (SIR) or 6 (SINR). Make it with as.epidat or datagen.")
    size, epidat = len(epidat), epidat[np.argsort(epidat[:, 0])]
    if not np.array_equal(epidat[:, 0], np.arange(1, size + 1)):
        raise DataError(
            f"{label}: the ids in epidat must be the row numbers 1 to {size}, each once. Correct them in R."
        )
    columns: dict[str, Any] = {"id": np.arange(1, size + 1)}
    if (location := _numeric(epidemic, "location", label, size)) is not None:
        if location.shape[1] != 2:
            raise DataError(f"{label}: location must have two columns, x and y. Correct it in R.")
        columns["x"], columns["y"] = location.T
    if (values := _numeric(epidemic, "covariates", label, size)) is not None:
        columns |= _covariates(values, _column_names(epidemic["covariates"]))
    for event, index in _EVENT_COLUMNS[epidat.shape[1]].items():
        columns[event] = np.where(np.isinf(epidat[:, -1]) & np.isinf(epidat[:, index]), np.nan, epidat[:, index])
    return frame_table(pd.DataFrame(columns), label), _numeric(epidemic, "network", label, size)


def _covariates(values: Floats, names: list[str]) -> dict[str, Floats]:
    """Without the column of ones, which every model has as `intercept`. Nameless ones are z, or z1, z2 and so on."""
    kept = [index for index, name in enumerate(names) if name not in ("", "intercept") or (values[:, index] != 1).any()]
    return {
        names[index] or ("z" if len(kept) == 1 else f"z{number}"): values[:, index]
        for number, index in enumerate(kept, 1)
    }
