"""The time columns of a table, as numbers on one clock."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit.data.clock import Clock
from ilmkit.tables.cells import Column, as_cell, as_text, is_text
from ilmkit.tables.dates import WrittenDate, parse_date, settle_order
from ilmkit.tables.findings import Findings, quoted
from ilmkit.tables.numbers import ambiguity, parse_numbers
from ilmkit.tables.table import Table

_COMPACT_YEARS = (1800_00_00, 2200_00_00)


@dataclass
class _Times:
    """One column, part of the way to numbers."""

    header: str
    cells: Column
    values: Floats  # NaN, so far, where there is a date
    dated_rows: Ints
    codes: Ints  # for each of those rows, its entry in `dates`
    dates: list[WrittenDate]

    def rows_where(self, chosen: list[bool]) -> Bools:
        mask = np.zeros(len(self.values), dtype=bool)
        mask[self.dated_rows] = np.array(chosen, dtype=bool)[self.codes]
        return mask


def read_times(
    table: Table, positions: Mapping[str, int], window: list[object], day_first: bool | None, findings: Findings
) -> tuple[dict[str, Floats], Clock]:
    """Each role's times, NaN where blank or reported. `window` decides the clock only if the table has no times."""
    columns = {role: _parse(table, index, findings) for role, index in positions.items()}
    _read_compact_dates(table, list(columns.values()), findings)
    dates = [date for column in columns.values() for date in column.dates]
    values = {role: column.values for role, column in columns.items()}
    if not dates and not any(np.isfinite(numbers).any() for numbers in values.values()):
        dates = [date for value in window if (date := parse_date(as_cell(value)))]
    if not dates:
        return values, Clock()

    _refuse_mixtures(table, list(columns.values()), findings)
    day_first = settle_order(dates, day_first, table.label)
    moments = [moment for date in dates if (moment := date.moment(day_first)) is not None]
    origin = min(moments, default=np.datetime64(0, "us")).astype("datetime64[D]").astype("datetime64[us]")
    clock = Clock(origin, None if day_first is None else bool(day_first))
    for column in columns.values():
        _count_days(table, column, clock, findings)
    order = {None: "", True: ", with the day first", False: ", with the month first"}[clock.day_first]
    zone = ", converted to UTC" if any(date.zoned for date in dates) else ""
    findings.notes.append(f"{table.label}: times are dates{order}{zone}; the unit is the day.")
    if short := next((date for date in dates if date.short_year), None):
        findings.notes.append(f"{table.label}: the year of {quoted(short.text)} is taken to be {short.year}.")
    return values, clock


def _parse(table: Table, index: int, findings: Findings) -> _Times:
    cells, header = table.columns[index], table.names[index]
    parsed = parse_numbers(cells, table.mark)
    if parsed.ambiguous.any():
        row = int(parsed.ambiguous.argmax())
        findings.errors.append(f"{table.place(row)}: in {header}, {ambiguity(cells[row])}")
    values, rows = parsed.values, np.flatnonzero(parsed.unreadable)
    codes, distinct = pd.factorize(cells[rows])
    ongoing = np.array([cell.lower() == "ongoing" for cell in distinct], dtype=bool)[codes]
    values[rows[ongoing]] = np.inf
    dates = [parse_date(cell) for cell in distinct]
    is_date = np.array([date is not None for date in dates], dtype=bool)
    wrong = np.zeros(len(cells), dtype=bool)
    wrong[rows] = ~is_date[codes] & ~ongoing
    if not is_text(cells) and cells.dtype == bool:
        wrong[:], values[:] = True, np.nan
    findings.error_at(
        wrong,
        lambda row: (
            f"{table.place(row)}: {header} is {quoted(cells[row])}, which is not a time. Write a number or a date such "
            "as 2021-03-25; leave it blank if it was not recorded, or write Inf if it had not happened."
        ),
    )
    dated = is_date[codes]
    return _Times(header, cells, values, rows[dated], (np.cumsum(is_date) - 1)[codes[dated]], list(filter(None, dates)))


def _read_compact_dates(table: Table, columns: list[_Times], findings: Findings) -> None:
    """As numbers, 20210331 and 20210401 would be 70 days apart."""
    numbers = np.concatenate([np.zeros(0), *(column.values[np.isfinite(column.values)] for column in columns)])
    if not len(numbers) or numbers.min() < _COMPACT_YEARS[0] or numbers.max() > _COMPACT_YEARS[1]:
        return
    dates = {number: parse_date(as_text(number)) for number in np.unique(numbers)}
    if any(column.dates for column in columns) or any(not date or date.moment(None) is None for date in dates.values()):
        return
    findings.warnings.append(
        f"{table.label}: times such as {as_text(numbers[0])} are read as dates (year, month, day). "
        "If they are plain numbers, subtract a constant from them."
    )
    for column in columns:
        column.dated_rows = np.flatnonzero(np.isfinite(column.values))
        column.codes, distinct = pd.factorize(column.values[column.dated_rows])
        column.dates = [date for number in distinct if (date := dates[number])]
        column.values[column.dated_rows] = np.nan


def _refuse_mixtures(table: Table, columns: list[_Times], findings: Findings) -> None:
    """Dates cannot be compared with numbers, nor local times with those of a named zone."""

    def first(column: _Times, chosen: Bools) -> list[str]:
        rows = np.flatnonzero(chosen)[:1]
        return [f"{column.header} is {quoted(as_text(column.cells[r]))} in {table.unit} {table.lines[r]}" for r in rows]

    numbers = [text for column in columns for text in first(column, np.isfinite(column.values))]
    zoned, local = (
        [text for column in columns for text in first(column, column.rows_where([d.zoned == z for d in column.dates]))]
        for z in (True, False)
    )
    if numbers:
        findings.errors.append(
            f"{table.label}: it mixes numbers and dates: {numbers[0]}, but {(local + zoned)[0]}. "
            "Write all times as dates, or all as numbers."
        )
        for column in columns:
            column.values[np.isfinite(column.values)] = np.nan
    if zoned and local:
        findings.errors.append(
            f"{table.label}: only some times have a time zone: {zoned[0]}, but {local[0]}. Give it for all or for none."
        )


def _count_days(table: Table, column: _Times, clock: Clock, findings: Findings) -> None:
    moments = np.array([date.moment(clock.day_first) for date in column.dates], dtype="datetime64[us]")
    column.values[column.dated_rows] = clock.from_dates(moments)[column.codes]
    order = {None: "", True: " if the day comes first", False: " if the month comes first"}[clock.day_first]
    findings.error_at(
        column.rows_where(np.isnat(moments).tolist()),
        lambda row: (
            f"{table.place(row)}: {column.header} is {quoted(column.cells[row])}, a date that does not exist{order}. "
            f"Correct it{', or change day_first (--day-first, --month-first)' if order else ''}."
        ),
    )
