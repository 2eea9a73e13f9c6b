"""The start/stop event histories of the R package surveillance, as tables by individual.

They have a row for each individual in each interval. `event` marks an infection at `stop`, and `Revent` a removal.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError
from ilmkit.data.options import Options
from ilmkit.tables.cells import Column, as_labels, as_text, header_key, is_text, texts
from ilmkit.tables.findings import Findings, listed
from ilmkit.tables.table import Table

HEADERS = frozenset({"id", "start", "stop", "atrisky", "event", "revent"})
_FLAGS = ("atrisky", "event", "revent")


def is_event_history(table: Table) -> bool:
    return {header_key(name) for name in table.names} >= HEADERS


def by_individual(table: Table, options: Options, findings: Findings) -> tuple[Table, Options]:
    """The main table, and the options with the covariates that change as a calendar and episodes."""
    table = table.without(table.empty_rows())
    if not len(table):
        return table, options
    position = {header_key(name): index for index, name in enumerate(table.names)}
    start, stop, at_risk, infected, removed = (_complete(table, position[key]) for key in ("start", "stop", *_FLAGS))
    who, ids = pd.factorize(as_labels(table.columns[position["id"]]))
    order = np.lexsort((start, who))
    first = order[np.flatnonzero(np.diff(who[order], prepend=-1))]  # each individual's earliest row

    infection, removal = (
        _event_times(table, who, ids, flags == 1, stop, name)
        for name, flags in (("infection", infected), ("removal", removed))
    )
    # As in surveillance, whoever is not at risk in the first interval is infectious from the start.
    seeds = (at_risk[first] == 0) & np.isnan(infection)
    infection[seeds] = start[first][seeds]
    removal[np.isnan(removal) & ~np.isnan(infection)] = np.inf
    unexplained = (at_risk == 1) != ~(start >= infection[who])
    if unexplained.any():
        row = int(unexplained.argmax())
        raise DataError(
            f"{table.place(row)}: atRiskY of {ids[who[row]]} does not follow from its infection. Every individual must "
            "be at risk from the start until it is infected, and never again. Give a table by individual instead."
        )

    others = [i for key, i in position.items() if key not in {*HEADERS, "block"} and (i or not table.has_row_names)]
    fixed = [index for index in others if _same(table.columns[index], table.columns[index][first][who]).all()]
    varying = [index for index in others if index not in fixed]
    changing = _changing(table, varying, order, who, ids, start) if varying else {}
    for name, extra in changing.items():
        headers = listed(extra.names[1 if name == "calendar" else 3 :])
        if getattr(options, name) is None and not (
            name == "episodes" and {"entry", "exit"} & set(options.columns or ())
        ):
            options = replace(options, calendar=extra) if name == "calendar" else replace(options, episodes=extra)
            findings.notes.append(f"{table.label}: {headers} change over time, and are kept as {name}.")
        else:
            findings.warnings.append(
                f"{table.label}: {headers} change over time, and are left out, as you give {name}. Add them there."
            )
    findings.notes.append(
        f"{table.label}: an event history of {len(ids):,} individuals from {as_text(start.min())} to "
        f"{as_text(stop.max())}. To use that window, give start and end (--start, --end)."
    )
    return replace(
        table,
        names=("id", *(table.names[index] for index in fixed), "infection", "removal"),
        columns=(ids, *(table.columns[index][first] for index in fixed), infection, removal),
        lines=table.lines[first],
    ), options


def _changing(table: Table, varying: list[int], order: Ints, who: Ints, ids: Column, start: Floats) -> dict[str, Table]:
    """A calendar of the columns that are the same for everyone, and episodes of the others."""
    times, first, interval = np.unique(start, return_index=True, return_inverse=True)
    shared = [index for index in varying if _same(table.columns[index], table.columns[index][first][interval]).all()]
    own = [index for index in varying if index not in shared]

    def changes(indices: list[int], rows: Ints, opens: Bools) -> Ints:
        """Those of `rows` that open a record, or differ from the one before."""
        for index in indices:
            opens = opens | ~_same(table.columns[index][rows], np.roll(table.columns[index][rows], 1))
        return np.asarray(rows[opens])

    def cut(indices: list[int], rows: Ints, roles: dict[str, Column]) -> Table:
        names, columns = (table.names[i] for i in indices), (table.columns[i][rows] for i in indices)
        return replace(table, names=(*roles, *names), columns=(*roles.values(), *columns), lines=table.lines[rows])

    tables = {}
    if shared:
        rows = changes(shared, first, times == times[0])
        tables["calendar"] = cut(shared, rows, {"time": start[rows]})
    if own:
        rows = changes(own, order, np.diff(who[order], prepend=-1) != 0)
        # Nobody comes or goes in an event history, so the episodes reach out to either side.
        opens = np.diff(who[rows], prepend=-1) != 0
        span = {
            "start": np.where(opens, -np.inf, start[rows]),
            "stop": np.where(np.roll(opens, -1), np.inf, np.roll(start[rows], -1)),
        }
        tables["episodes"] = cut(own, rows, {"id": ids[who[rows]], **span})
    return tables


def _complete(table: Table, index: int) -> Floats:
    column, name = table.columns[index], table.names[index]
    is_flag = header_key(name) in _FLAGS
    if is_flag and is_text(column):
        column = texts({"TRUE": "1", "FALSE": "0"}.get(cell.upper(), cell) for cell in column)
    problems = Findings()
    values, reported = replace(table, names=(name,), columns=(column,)).numbers(0, problems)
    problems.error_at(
        ~reported & ~(np.isin(values, (0, 1)) if is_flag else np.isfinite(values)),
        lambda row: f"{table.place(row)}: {name} must be {'0 or 1' if is_flag else 'a finite number'}. Correct it.",
    )
    problems.settle()
    return values


def _event_times(table: Table, who: Ints, ids: Column, happened: Bools, stop: Floats, name: str) -> Floats:
    rows = np.flatnonzero(happened)
    if (again := pd.Index(who[rows]).duplicated()).any():
        row = rows[again.argmax()]
        raise DataError(
            f"{table.place(row)}: {ids[who[row]]} has a second {name}, but an event history is read with one each. "
            "For reinfection, give a line list with a row for each infection (--cases)."
        )
    times = np.full(len(ids), np.nan)
    times[who[rows]] = stop[rows]
    return times


def _same(one: Column, other: Column) -> Bools:
    return np.asarray((one == other) | (pd.isna(one) & pd.isna(other)))
