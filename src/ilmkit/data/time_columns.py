"""The time columns of the tables, as numbers on one clock."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit.data.clock import Clock
from ilmkit.data.date_slips import date_code, likely_swaps, swapped
from ilmkit.tables.cells import Column, as_cell, as_text, is_text
from ilmkit.tables.dates import WrittenDate, parse_date, settle_order
from ilmkit.tables.findings import Findings, quoted
from ilmkit.tables.numbers import ambiguity, parse_numbers
from ilmkit.tables.table import Table

_COMPACT_YEARS = (1800_00_00, 2200_00_00)


@dataclass
class _Times:
    """One column, part of the way to numbers."""

    table: Table
    header: str
    cells: Column
    values: Floats  # NaN, so far, where there is a date
    dated_rows: Ints
    codes: Ints  # for each of those rows, its entry in `dates`
    dates: list[WrittenDate]

    @property
    def has_numbers(self) -> bool:
        return bool(np.isfinite(self.values).any())

    def rows_where(self, chosen: list[bool]) -> Bools:
        mask = np.zeros(len(self.values), dtype=bool)
        mask[self.dated_rows] = np.array(chosen, dtype=bool)[self.codes]
        return mask


def read_time_tables(
    tables: Sequence[tuple[Table, Mapping[str, int]]],
    window: list[object],
    day_first: bool | None,
    findings: Findings,
    clock: Clock | None = None,
) -> tuple[list[dict[str, Floats]], Clock]:
    """The times of several tables on one clock: that given, or else one that starts with the first table's dates.

    Times are NaN where blank or reported. `window` decides the clock only if the tables have no times.
    """
    parsed = [{role: _parse(table, index, findings) for role, index in roles.items()} for table, roles in tables]
    values = [{role: column.values for role, column in part.items()} for part in parsed]
    by_table = [list(part.values()) for part in parsed if part]
    columns = [column for part in by_table for column in part]
    if clock is None or clock.dated:
        _read_compact_dates(by_table, findings)
    dates = [date for column in columns for date in column.dates]
    if clock is None and not dates and not any(column.has_numbers for column in columns):
        dates = [date for value in window if (date := parse_date(as_cell(value)))]
    _refuse_mixtures(columns, clock, findings)
    if not dates or (clock is not None and not clock.dated):
        _warn_of_date_codes(by_table, findings)
        return values, clock or Clock()

    label = next((column.table.label for column in columns if any(d.either_order for d in column.dates)), "the times")
    if clock is not None and day_first is None:
        day_first = clock.day_first
    day_first = settle_order(dates, day_first, label)
    day_first = None if day_first is None else bool(day_first)
    if clock is None:
        leading = next((own for part in by_table if (own := [d for column in part for d in column.dates])), dates)
        moments = [moment for date in leading if (moment := date.moment(day_first)) is not None]
        origin = min(moments, default=np.datetime64(0, "us")).astype("datetime64[D]").astype("datetime64[us]")
        weekly = all(date.whole_week for date in dates)
        clock = Clock(origin, day_first, 7.0 if weekly else None, any(date.zoned for date in dates))
    for part in by_table:
        for column in part:
            _count_days(column, replace(clock, day_first=day_first), findings)
        _warn_of_swaps(part, day_first, findings)
        _describe_dates(part, day_first, clock, findings)
    return values, clock


def _describe_dates(columns: list[_Times], day_first: bool | None, clock: Clock, findings: Findings) -> None:
    label, dates = columns[0].table.label, [date for column in columns for date in column.dates]
    if not dates:
        return
    order = {None: "", True: ", with the day first", False: ", with the month first"}[day_first]
    zone = ", converted to UTC" if any(date.zoned for date in dates) else ""
    week = next((date for date in dates if date.whole_week), None)
    if week and clock.resolution == 7:
        findings.notes.append(f"{label}: times are ISO weeks, from Monday to Sunday; the unit is the day.")
        return
    findings.notes.append(f"{label}: times are dates{order}{zone}; the unit is the day.")
    if short := next((date for date in dates if date.short_year), None):
        findings.notes.append(f"{label}: the year of {quoted(short.text)} is taken to be {short.year}.")
    if week:
        findings.warnings.append(
            f"{label}: weeks such as {quoted(week.text)} are read as their Mondays, since other times name a day. "
            "If an event is known only to its week, give its bounds, or give resolution='week' (--resolution week)."
        )


def _warn_of_swaps(columns: list[_Times], day_first: bool | None, findings: Findings) -> None:
    def describe(column: _Times, row: int) -> str:
        date = column.dates[column.codes[np.searchsorted(column.dated_rows, row)]]
        return (
            f"{column.table.place(row)}: {column.header} is {date.text}, among dates written as text like "
            f"{quoted(next(d.text for other in columns for d in other.dates if d.either_order))}. A spreadsheet may "
            f"have swapped its day and month: was {swapped(date)} meant? It is taken as it stands. Check it, and write "
            "all dates one way."
        )

    for column, likely in zip(columns, likely_swaps([column.dates for column in columns], day_first), strict=True):
        findings.warn_at(column.rows_where(likely), partial(describe, column))


def _warn_of_date_codes(by_table: list[list[_Times]], findings: Findings) -> None:
    for columns in by_table:
        numbers = _numbers(columns)
        if code := date_code(numbers):
            findings.warnings.append(
                f"{columns[0].table.label}: times such as {as_text(numbers[0])} look like {code}, but are read as "
                "plain numbers, which jump at the turn of a year or a month. If so, write a week as 2022-W52 and a "
                "day as 2022-12-26; if not, subtract a constant from them."
            )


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
    return _Times(
        table, header, cells, values, rows[dated], (np.cumsum(is_date) - 1)[codes[dated]], list(filter(None, dates))
    )


def _numbers(columns: list[_Times]) -> Floats:
    return np.concatenate([column.values[np.isfinite(column.values)] for column in columns])


def _read_compact_dates(by_table: list[list[_Times]], findings: Findings) -> None:
    """As numbers, 20210331 and 20210401 would be 70 days apart."""
    numeric = [columns for columns in by_table if any(column.has_numbers for column in columns)]
    columns = [column for part in numeric for column in part]
    if not columns or any(column.dates for column in columns):
        return
    numbers = _numbers(columns)
    if numbers.min() < _COMPACT_YEARS[0] or numbers.max() > _COMPACT_YEARS[1]:
        return
    dates = {number: parse_date(as_text(number)) for number in np.unique(numbers)}
    if any(not date or date.moment(None) is None for date in dates.values()):
        return
    findings.warnings.append(
        f"{columns[0].table.label}: times such as {as_text(numbers[0])} are read as dates (year, month, day). "
        "If they are plain numbers, subtract a constant from them."
    )
    for column in columns:
        column.dated_rows = np.flatnonzero(np.isfinite(column.values))
        column.codes, distinct = pd.factorize(column.values[column.dated_rows])
        column.dates = [date for number in distinct if (date := dates[number])]
        column.values[column.dated_rows] = np.nan


def _refuse_mixtures(columns: list[_Times], clock: Clock | None, findings: Findings) -> None:
    """Dates cannot be compared with numbers, nor local times with those of a named zone."""

    def first(choose: Callable[[_Times], Bools], on_clock: bool, words: str) -> tuple[str, str] | None:
        """The table, and the first chosen cell."""
        for column in columns:
            for row in np.flatnonzero(choose(column))[:1]:
                table, cell = column.table, quoted(as_text(column.cells[row]))
                return table.label, f"{column.header} is {cell} in {table.unit} {table.lines[row]}"
        return ("", f"the data's times {words}") if on_clock else None

    def contrast(one: tuple[str, str], other: tuple[str, str], problem: str, remedy: str) -> None:
        one, other = (one, other) if one[0] else (other, one)
        elsewhere = f" of {other[0]}" if other[0] not in ("", one[0]) else ""
        findings.errors.append(f"{one[0]}: {problem}: {one[1]}, but {other[1]}{elsewhere}. {remedy}")

    dated, in_utc = clock is not None and clock.dated, clock is not None and clock.zoned
    numbers = first(lambda c: np.isfinite(c.values), clock is not None and not dated, "are numbers")
    zoned = first(lambda c: c.rows_where([d.zoned for d in c.dates]), in_utc, "are dates with a zone")
    local = first(lambda c: c.rows_where([not d.zoned for d in c.dates]), dated and not in_utc, "are plain dates")
    if numbers and (dates := local or zoned):
        remedy = "Write all times as dates, or all as numbers; name a code for a blank with missing (--missing)."
        contrast(numbers, dates, "it mixes numbers and dates", remedy)
        for column in columns:
            column.values[np.isfinite(column.values)] = np.nan
    if zoned and local:
        contrast(zoned, local, "only some times have a time zone", "Give it for all or for none.")


def _count_days(column: _Times, clock: Clock, findings: Findings) -> None:
    moments = np.array([date.moment(clock.day_first) for date in column.dates], dtype="datetime64[us]")
    column.values[column.dated_rows] = clock.from_dates(moments)[column.codes]
    order = {None: "", True: " if the day comes first", False: " if the month comes first"}[clock.day_first]
    findings.error_at(
        column.rows_where(np.isnat(moments).tolist()),
        lambda row: (
            f"{column.table.place(row)}: {column.header} is {quoted(column.cells[row])}, a date that does not "
            f"exist{order}. Correct it{', or change day_first (--day-first, --month-first)' if order else ''}."
        ),
    )
