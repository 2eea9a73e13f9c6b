"""A whole outbreak as one workbook: a sheet for each table, and one that holds the options to read them with."""

import json
import os
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ilmkit._errors import DataError
from ilmkit.data import frames
from ilmkit.data.edges import edge_frame
from ilmkit.data.options import Options
from ilmkit.data.population import Population
from ilmkit.data.reading.sources import Sheet, Sources, as_names
from ilmkit.data.roles import LAYOUTS, MAIN
from ilmkit.data.timeline import Timeline
from ilmkit.tables.cells import header_key, is_text
from ilmkit.tables.findings import Findings, quoted
from ilmkit.tables.numbers import parse_numbers
from ilmkit.tables.options import Format
from ilmkit.tables.reading import read_cells
from ilmkit.tables.table import Table
from ilmkit.tables.writing import write_workbook

OPTIONS_SHEET, MAIN_SHEET = "ilmkit options", "individuals"
_SHEETS = (*LAYOUTS, "distances")
_VALUES = ("columns", "directed", "groups", "start", "end", "resolution", "dated", "separate")
_FLOATS = "floats"  # the covariates that are not whole numbers by nature, which a cell cannot show
_SHEET_NAME = re.compile(r"\w[\w -]{0,29}\w?")


def write_outbreak(
    path: str | os.PathLike[str], main: pd.DataFrame, population: Population, timeline: Timeline
) -> None:
    """`main` has a row for each individual, with every time that no other table holds."""
    ids, clock = population.ids, population.clock
    sheets = {MAIN_SHEET: main}
    if timeline.later is not None:
        sheets["cases"] = frames.infections_frame(timeline.infections.take(timeline.infections.has_time()), ids, clock)
    if population.episodes is not None:
        sheets["episodes"] = frames.episodes_frame(population.episodes, ids, clock)
    if population.calendar is not None:
        sheets["calendar"] = frames.calendar_frame(population.calendar, clock)
    for name, results in (("tests", population.tests), ("surveys", timeline.surveys)):
        if results is not None:
            sheets[name] = frames.results_frame(results, ids, clock)
    if population.distances is not None:
        sheets["distances"] = pd.DataFrame(population.distances, columns=ids).set_axis(ids.rename("")).reset_index()
    options: dict[str, Any] = {name: name for name in sheets if name != MAIN_SHEET}

    links = {name: edge_frame(matrix, ids) for name, matrix in population.networks.items()}
    links |= {name: frames.dated_frame(edges, ids, clock) for name, edges in population.dated.items()}
    for number, (name, frame) in enumerate(links.items(), 1):
        taken = {*map(header_key, (*sheets, *_SHEETS, OPTIONS_SHEET, "history"))}
        fits = _SHEET_NAME.fullmatch(name) and name == name.strip() and header_key(name) not in taken
        sheet = name if fits else f"(network {number})"
        sheets[sheet], options.setdefault("networks", {})[name] = frame, sheet
    options |= _other_options(population, timeline)
    given = {
        name: json.dumps(value, ensure_ascii=False) for name, value in options.items() if value not in (None, [], {})
    }
    sheets[OPTIONS_SHEET] = pd.DataFrame({"option": ["sheet", *given], "value": [f'"{MAIN_SHEET}"', *given.values()]})
    write_workbook(sheets, path)


def _other_options(population: Population, timeline: Timeline) -> dict[str, Any]:
    clock, episodes = population.clock, population.episodes

    def limit(name: str, time: float | None, by_unit: object) -> Any:
        if by_unit is not None:
            return name
        return clock.from_number(time).isoformat() if clock.dated and time is not None else time

    used = [name for name, times in frames.event_times(timeline).items() if not np.isnan(times).all()]
    used += ["infected"] * (timeline.status is not None)
    return {
        "columns": {role: role for role in MAIN.on_request if role in used},
        "groups": list({**population.groups, **({} if episodes is None else episodes.groups)}),
        "directed": [name for name, matrix in population.networks.items() if (matrix != matrix.T).nnz]
        + [name for name, edges in population.dated.items() if edges.directed],
        "dated": list(population.dated),
        "separate": population.separate,
        "start": limit("start", timeline.start, timeline.starts),
        "end": limit("end", timeline.end, timeline.ends),
        "resolution": clock.resolution,
        _FLOATS: [name for name, column in population._columns.items() if column.dtype.kind == "f"],
    }


def saved_options(sources: Sources, findings: Findings) -> tuple[Options, list[str]]:
    """The user's options over those that a workbook holds, and the covariates to keep as floats.

    A workbook can name only its own sheets, never another file.
    """
    options = sources.options
    if OPTIONS_SHEET not in sources.sheets or options.sheet not in (None, 0, "0", MAIN_SHEET):
        return options, []
    table = read_cells(sources.path, "", {"option", "value"}, Format(), Findings(), sheet=OPTIONS_SHEET)
    saved: dict[str, Any] = {}
    for row, (name, value) in enumerate(zip(table.columns[0], table.columns[-1], strict=True)):
        try:
            saved[name] = _saved_value(name, json.loads(value))
        except (ValueError, AttributeError, RecursionError):
            raise DataError(
                f"{table.label}, sheet {quoted(OPTIONS_SHEET)}, row {table.lines[row]}: {quoted(name)} is no "
                f"option, or cannot be {quoted(value)}. Correct or remove the row."
            ) from None
    findings.notes.append(
        f"{table.label}: the sheet {quoted(OPTIONS_SHEET)} sets {', '.join(n for n in saved if n != _FLOATS)}."
    )
    floats, defaults = saved.pop(_FLOATS, []), Options()
    for name in list(saved):
        given, default = getattr(options, name), getattr(defaults, name)
        if name in ("columns", "networks"):
            saved[name] |= sources.networks if name == "networks" else dict(given or {})
        elif name in ("groups", "dated") and not isinstance(given, bool):
            saved[name] = list(dict.fromkeys([*saved[name], *as_names(given, name)]))
        elif not (type(given) is type(default) and given == default) and not (name == "surveys" and given is True):
            del saved[name]
    return replace(options, **saved), floats


def _saved_value(name: str, value: Any) -> Any:
    if name in _SHEETS:
        return Sheet(value)
    if name == "networks":
        return {network: Sheet(sheet) for network, sheet in value.items()}
    if name == "columns":
        return dict(value.items())
    if name in ("groups", "dated", _FLOATS):
        return as_names(value, name)
    if name not in (*_VALUES, "sheet"):
        raise ValueError(name)
    return value


def with_floats(table: Table, names: list[str]) -> Table:
    columns = list(table.columns)
    for index, name in enumerate(table.names):
        if (
            name in names
            and is_text(columns[index])
            and not (parsed := parse_numbers(columns[index], table.mark)).failed.any()
        ):
            columns[index] = parsed.values
    return replace(table, columns=tuple(columns))
