"""Read an outbreak or a population from a file."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ilmkit._errors import DataError
from ilmkit.data.building import Builder, Built, Options, build_outbreak, build_population, settled
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.population import Population
from ilmkit.data.roles import checked_columns, known_headers, role_of
from ilmkit.io import epiilmct, event_history
from ilmkit.tables.bulk import bulk_table
from ilmkit.tables.cells import header_key
from ilmkit.tables.content import FilePath, label_of, read_content
from ilmkit.tables.files import read_grid
from ilmkit.tables.findings import Findings
from ilmkit.tables.options import Format
from ilmkit.tables.r_file import is_r_file, read_r_objects
from ilmkit.tables.table import Table

_LABEL_ROLES = ("id", "infector")


def read_outbreak(
    path: FilePath,
    *,
    columns: Mapping[str, str] | None = None,
    networks: Any = None,
    directed: bool | str | Iterable[str] = False,
    groups: str | Iterable[str] = (),
    distances: Any = None,
    start: Any = None,
    end: Any = None,
    day_first: bool | None = None,
    sheet: str | int | None = None,
    item: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Outbreak:
    """Read a table with a row for each individual of the whole population, infected or not.

    The file may be text with any usual separator, compressed or not; a workbook; an R file with a data frame or an
    EpiILMCT epidemic; or a start/stop event history of the R package surveillance.

    Args:
        path: The file.
        columns: The file's header for a role, as in {"removal": "Cull date"}.
        networks: For each name, an edge list (source, target, optional weight) or a square matrix, as a file, a data
            frame, a NumPy or SciPy matrix, or a networkx graph. One given with no name is called "contacts".
        directed: Whether the networks are directed, or the names of those that are.
        groups: Columns that each become a network, linking those who share a value.
        distances: A square matrix to use in place of coordinates, as a file, a data frame or an array.
        start: When the window of observation opens, as a number or a date.
        end: When it closes.
        day_first: Whether 03/04/2021 is in April. Needed only if no date in the file settles it.
        sheet: A workbook's sheet, by name or by position from 0. Needed only if several hold data.
        item: The object to take from an R file. Needed only if it holds several.
        decimal: "." or ",". Needed only if nothing in the file settles what 1,234 means.
        encoding: The encoding of text files that are not UTF-8 and do not mark their own.

    Raises:
        DataError: With every problem that was found, each with its place and a remedy.
    """
    options = Options(columns, networks, directed, groups, distances, Format(day_first, decimal, encoding), start, end)
    return _read(build_outbreak, path, options, sheet, item)


def read_population(
    path: FilePath,
    *,
    columns: Mapping[str, str] | None = None,
    networks: Any = None,
    directed: bool | str | Iterable[str] = False,
    groups: str | Iterable[str] = (),
    distances: Any = None,
    start: Any = None,
    end: Any = None,
    day_first: bool | None = None,
    sheet: str | int | None = None,
    item: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Population:
    """Read the individuals of a file, and leave out any columns of times.

    The options are those of `read_outbreak`, so that one set serves for both; those about times have no effect.
    """
    options = Options(columns, networks, directed, groups, distances, Format(None, decimal, encoding))
    return _read(build_population, path, options, sheet, item)


def _read(build: Builder[Built], path: FilePath, options: Options, sheet: str | int | None, item: str | None) -> Built:
    findings = Findings()
    return settled(lambda: build(*read_table(path, options, sheet, item, findings), findings), findings)


def read_table(
    path: FilePath, options: Options, sheet: str | int | None, item: str | None, findings: Findings
) -> tuple[Table, Options]:
    """The file as a row for each individual, and the options with any network that the file itself holds."""
    label, content = label_of(path), read_content(path)
    if is_r_file(content):
        if sheet is not None:
            raise DataError(f"{label}: an R file has no sheets. Choose an object with item (--item).")
        table, network = epiilmct.choose_object(read_r_objects(content, label), item, label, findings)
        if network is not None:
            options = replace(options, networks={"contacts": network, **options.named_networks})
    else:
        if item is not None:
            raise DataError(f"{label}: it is not an R file, so it has no items. Leave out item (--item).")
        table = _table_of_cells(content, label, options, sheet, findings)
    if event_history.is_event_history(table):
        return event_history.by_individual(table, findings), options
    if not options.columns and epiilmct.is_epidat(table):
        return epiilmct.epidat_table(table, findings), options
    return table, options


def _table_of_cells(content: bytes, label: str, options: Options, sheet: str | int | None, findings: Findings) -> Table:
    columns = checked_columns(options.columns)
    known = known_headers(columns) | event_history.HEADERS
    labels = [*options.groups, *(columns.get(role, "") for role in _LABEL_ROLES)]

    def is_label(header: str) -> bool:
        return role_of(header) in _LABEL_ROLES or header_key(header) in map(header_key, labels)

    table = bulk_table(content, label, known, options.form, findings, is_label) if sheet is None else None
    return table or read_grid(content, label, known, options.form, findings, sheet).headed(known, findings)
