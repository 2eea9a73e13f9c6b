"""Where a table is (a file, a data frame or a sheet of the workbook), and which of its columns is which."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ilmkit._arrays import Floats
from ilmkit._errors import DataError
from ilmkit.data import slips
from ilmkit.data.covariates import find_column, stored
from ilmkit.data.options import SIDE_TABLES, Options
from ilmkit.data.roles import LAYOUTS, Layout, assign_roles, checked_columns, ids_among
from ilmkit.tables.cells import Column, as_labels, as_text, header_key, is_missing
from ilmkit.tables.content import FilePath, label_of
from ilmkit.tables.findings import Findings, listed, quoted, suggestion
from ilmkit.tables.options import Format
from ilmkit.tables.reading import read_cells, sheet_names
from ilmkit.tables.table import Table
from ilmkit.tables.workbook import is_workbook


class Sheet(str):
    """The name of a sheet of the main workbook, which is never taken for a file's."""

    __slots__ = ()


@dataclass
class Opened:
    """A table, the position of each role's column and, once the clock is settled, the times in them."""

    table: Table
    roles: dict[str, int]
    times: dict[str, Floats] = field(default_factory=dict)

    def cells(self, role: str) -> Column:
        return self.table.columns[self.roles[role]]

    def header(self, role: str) -> str:
        return self.table.names[self.roles[role]]

    def other_names(self) -> list[str]:
        table = self.table
        spare = (index for index in range(table.has_row_names, len(table.names)) if index not in self.roles.values())
        return [table.names[index] for index in spare if table.names[index]]

    def other_columns(self, labels: Iterable[str], findings: Findings) -> dict[str, Column]:
        """The columns with no role. Those named in `labels` keep their text."""
        table, columns = self.table, {}
        kept_as_text = {find_column(table.names, name) for name in labels}
        for index, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
            if index in self.roles.values() or (index == 0 and table.has_row_names):
                continue
            if not name:
                if is_missing(column).all():
                    continue
                name = f"column {index + 1}"
                findings.warnings.append(
                    f"{table.label}: {name} has no header. Check that the headers are not shifted."
                )
            if name in columns:
                findings.errors.append(f"{table.label}: two columns are called {quoted(name)}. Rename or remove one.")
            if name not in kept_as_text:
                slips.warn_of_codes_in(table, index, findings)
            columns[name] = stored(column, table.mark, name in kept_as_text)
        return columns


@dataclass(frozen=True)
class Sources:
    """The user's options in the form that the readers use, and the file of the main table if there is one."""

    options: Options
    path: FilePath | None = None

    @cached_property
    def form(self) -> Format:
        options = self.options
        return Format(options.day_first, options.decimal, options.encoding, options.missing, options.header)

    @cached_property
    def networks(self) -> dict[str, Any]:
        return named_networks(self.options.networks, "contacts")

    @cached_property
    def columns(self) -> dict[str, dict[str, str]]:
        """The headers that the user chose, by table and role. The main table's name is ''."""
        return checked_columns(self.options.columns, self.networks)

    @cached_property
    def groups(self) -> list[str]:
        return [self.header_for(name) for name in as_names(self.options.groups, "groups")]

    @cached_property
    def separate(self) -> str | None:
        separate = self.options.separate
        if separate is not None and (isinstance(separate, bool) or not isinstance(separate, str | int)):
            raise DataError(
                f"separate={separate!r}: give the name of the one column that says which outbreak a row is in."
            )
        return None if separate is None else self.header_for(as_text(separate))

    @cached_property
    def sheets(self) -> list[str]:
        return _sheets_of(self.path)

    @property
    def surveyed(self) -> bool:
        """Whether the main table itself has a row for each survey."""
        return isinstance(self.options.surveys, bool | np.bool_) and bool(self.options.surveys)

    @property
    def labels(self) -> list[str]:
        """The columns whose cells are names, whatever they look like."""
        return [*self.groups, *([self.separate] if self.separate else [])]

    def header_for(self, name: str) -> str:
        """With no header row, a column goes by its position."""
        return f"column {name}" if not self.form.header and name.isdecimal() else name

    def chosen_networks(self, option: str, findings: Findings) -> list[str]:
        """The networks that `directed` or `dated` names."""
        value, networks = getattr(self.options, option), list(self.networks)
        if isinstance(value, bool | np.bool_):
            return networks if value else []
        names = as_names(value, option)
        findings.errors.extend(
            f"{option}: there is no network {quoted(name)}{suggestion(name, networks)}. Choose from {listed(networks)}."
            for name in names
            if name not in networks
        )
        return names

    def size(self) -> int:
        """The bytes in all the files."""
        given = (
            self.path,
            *(getattr(self.options, name) for name in (*SIDE_TABLES, "distances")),
            *self.networks.values(),
        )
        return sum(
            os.path.getsize(each) for each in given if isinstance(each, str | os.PathLike) and os.path.isfile(each)
        )

    def is_main_file(self, source: Any) -> bool:
        paths: tuple[Any, Any] = source, self.path
        return all(isinstance(p, str | os.PathLike) and os.path.isfile(p) for p in paths) and os.path.samefile(*paths)

    def sheet_named(self, source: Any) -> str | None:
        """The main workbook's sheet that `source` means. A file of that name comes first."""
        if not isinstance(source, str) or (os.path.isfile(source) and not isinstance(source, Sheet)):
            return None
        sheet = _among(self.sheets, source)
        if sheet is None and (isinstance(source, Sheet) or (self.sheets and not set(source) & set("./\\"))):
            raise DataError(
                f"{label_of(self.path or '')}: it has no sheet {quoted(source)}{suggestion(source, self.sheets)}, and "
                f"there is no such file. Its sheets are {listed(self.sheets)}."
            )
        return sheet

    def locate(self, source: Any, name: str) -> tuple[Any, str | None]:
        """The file or object, and the sheet. In a workbook given as a file, that is the one called `name`, if any."""
        if sheet := self.sheet_named(source):
            return self.path, sheet
        return source, _among(_sheets_of(source), name)

    def open(
        self,
        source: Any,
        name: str,
        layout: Layout,
        shared: Mapping[str, str],
        findings: Findings,
        undotted: Mapping[str, str] | None = None,
    ) -> Opened:
        """The table called `name`. `shared` are the main table's headers for roles that this one may have too."""
        chosen = {**(undotted or {}), **self.columns.get(name, {})}
        positions = bool(chosen) and not self.form.header and all(map(str.isdecimal, chosen.values()))
        chosen = {role: self.header_for(header) if positions else header for role, header in chosen.items()}
        if not isinstance(source, Table):
            source = self._read(source, name, layout, {**shared, **chosen}, not positions, findings)
        table = source.without(source.empty_rows())
        _check_size(len(table), layout, table.label)
        free = [header for header in table.names if header not in chosen.values()]
        inherited = {role: found for role, header in shared.items() if (found := find_column(free, header))}
        roles = assign_roles(table, layout, inherited | chosen, findings, name)
        key = layout.required[0]
        if key in ("id", "time") and key not in roles and _has_own_row_names(table) and 0 not in roles.values():
            roles[key] = 0
        if lacking := [role for role in layout.required if role not in roles]:
            raise DataError(
                f"{table.label}: it has no column for {' or '.join(lacking)}; its columns are {listed(table.names)}. "
                f"Rename one, or say which it is with columns (--column {name}.{lacking[0]}=HEADER)."
            )
        findings.notes.append(f"{table.label}: {len(table):,} rows of {name}; {describe_roles(table, roles)}.")
        return Opened(table.with_blanks(self.form.missing, keep=ids_among(roles), findings=findings), roles)

    def _read(
        self, source: Any, name: str, layout: Layout, chosen: Mapping[str, str], header: bool, findings: Findings
    ) -> Table:
        source, sheet = self.locate(source, name)
        label = f"the {name} table" if name in LAYOUTS else f"network {name!r}"
        if not isinstance(source, str | os.PathLike):
            if not hasattr(source, "columns") and not isinstance(source, Mapping | list):
                raise DataError(f"{name}: give a file, a data frame or a sheet's name, not a {type(source).__name__}.")
            _check_size(len(source), layout, label)
        form, known = replace(self.form, header=header), layout.headers(chosen)
        table = read_cells(
            source, label, known, form, findings, sheet=sheet, is_label=layout.is_label(chosen, self.labels)
        )
        return table if sheet is None else replace(table, label=f"{table.label}, sheet {quoted(sheet)}")


def describe_roles(table: Table, roles: Mapping[str, int]) -> str:
    used = [role if table.names[i] == role else f"{role} from {quoted(table.names[i])}" for role, i in roles.items()]
    return f"the columns with a role are {', '.join(used) or 'none'}"


def _has_own_row_names(table: Table) -> bool:
    """Those that pandas and R add by themselves are numbers, which would pass for ids or times."""
    return table.has_row_names and not all(cell.isdecimal() for cell in as_labels(table.columns[0]))


def named_networks(networks: Any, default: str) -> dict[str, Any]:
    if networks is None:
        return {}
    # SciPy's dictionary-of-keys matrices are mappings too.
    if isinstance(networks, Mapping) and not hasattr(networks, "shape"):
        return {str(name): network for name, network in networks.items()}
    return {default: networks}


def as_names(value: object, option: str) -> list[str]:
    if value is None or isinstance(value, str):
        return [value] if value else []
    if not isinstance(value, Iterable):
        raise DataError(f"{option}={value!r}: give a name, or a list of names.")
    return [as_text(name) for name in value]


def _sheets_of(source: Any) -> list[str]:
    """A pipe can be read only once, and a large text file should be."""
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(path := os.path.expanduser(source)):
        return []
    with suppress(OSError), open(path, "rb") as file:
        return sheet_names(path) if is_workbook(file.read(8)) else []
    return []


def _among(sheets: list[str], name: str) -> str | None:
    return name if name in sheets else next((sheet for sheet in sheets if header_key(sheet) == header_key(name)), None)


def _check_size(rows: int, layout: Layout, label: str) -> None:
    if rows > layout.most_rows:
        raise DataError(
            f"{label}: it has {rows:,} rows, and the limit for such a table is {layout.most_rows:,}. "
            "Leave out those outside the window, and join those in which nothing changes."
        )
