"""Dates that software has turned round, or that were written as numbers."""

from collections.abc import Sequence

import numpy as np

from ilmkit._arrays import Bools, Floats
from ilmkit.tables.cells import as_text
from ilmkit.tables.dates import WrittenDate, parse_date

_FAR = 31  # days


def swapped(date: WrittenDate) -> np.datetime64 | None:
    """What a date in figures, year first as a date cell gives it, would be with its day and month exchanged."""
    if date.either_order or not date.text[:4].isdigit() or date.day == date.month or date.day > 12:
        return None
    return np.datetime64(f"{date.year:04}-{date.day:02}-{date.month:02}") if date.moment(None) is not None else None


def likely_swaps(columns: Sequence[Sequence[WrittenDate]], day_first: bool | None) -> list[list[bool]]:
    """Which of each column's dates a spreadsheet may have read in the wrong order.

    Typed into one that expects the other order, 11/03 becomes a date cell of the wrong day, and 25/03 stays text.
    """
    dates = [date for column in columns for date in column]
    typed = [date for date in dates if date.either_order]
    moments = [moment for date in dates if swapped(date) is None and (moment := date.moment(day_first)) is not None]
    if not typed or not moments:
        return [[False] * len(column) for column in columns]
    first, last = min(moments), max(moments)
    only_text_above_12 = all(max(date.day, date.month) > 12 for date in typed)

    def outside(moment: np.datetime64 | None) -> float:
        assert moment is not None
        return float(max(first - moment, moment - last, np.timedelta64(0, "D")) / np.timedelta64(1, "D"))

    def judge(column: Sequence[WrittenDate]) -> list[bool]:
        proven = any(not date.either_order and date.day > 12 for date in column)  # some cells are the right way round
        mixed = any(date.either_order for date in column)

        def likely(date: WrittenDate) -> bool:
            if (other := swapped(date)) is None or (proven and not mixed):
                return False
            written, turned = outside(date.moment(None)), outside(other)
            if proven or not (mixed or only_text_above_12):
                return written > turned + _FAR
            return turned <= written or (only_text_above_12 and mixed)

        return list(map(likely, column))

    return list(map(judge, columns))


def date_code(numbers: Floats) -> str | None:
    """How the numbers would be written as dates, if all of them look like a code for one."""
    distinct = np.unique(numbers)
    if len(distinct) < 2 or not 0 < distinct[0] < distinct[-1] < 1e14:
        return None

    def years(values: Floats) -> Bools:
        return (values >= 1850) & (values < 2100)

    if (distinct % 1 == 0).all():
        if distinct[-1] >= 1e5:  # a week with one digit, as 20231 beside 202252
            distinct = np.where(years(distinct // 10), distinct // 10 * 100 + distinct % 10, distinct)
        if _is_short_year_and_week(distinct):
            return "a year and a week"
        for digits, most, unit in ((100, 53, "week or month"), (1000, 366, "day of the year")):
            year, part = np.divmod(distinct, digits)
            if (years(year) & (part >= 1) & (part <= most)).all():
                return f"a year and a {unit}"
        if len(distinct) > 2:
            for low, high, form in _CODED_DATES:
                cells = (form.format(*as_text(number).zfill(14)) for number in distinct)
                if low <= distinct[0] and distinct[-1] < high and all(map(_is_date, cells)):
                    return "a date with no separators"
        return None
    hundredths = np.round(distinct % 1 * 100, 6)
    weekly = years(distinct) & (hundredths % 1 == 0) & (hundredths >= 1) & (hundredths <= 53)
    across_years = int(distinct[0]) < int(distinct[-1])
    return "a year and a week or month" if weekly.all() and across_years and (hundredths % 25).any() else None


def _is_short_year_and_week(distinct: Floats) -> bool:
    """Such as 2252 and 2301. Only a leap at the turn of a year shows it, and 1952 and 2001 are more likely years."""
    year, week = np.divmod(distinct, 100)
    leaps = (np.diff(year) == 1) & (week[:-1] >= 48) & (week[1:] <= 4) & (year[1:] != 20)
    return bool(len(distinct) > 3 and leaps.any() and ((year >= 10) & (year < 100) & (week >= 1) & (week <= 53)).all())


# The range of each code, and its date from its digits, padded to 14.
_CODED_DATES = (
    (1e5, 1e6, "20{8}{9}-{10}{11}-{12}{13}"),
    (1e6, 1e8, "{10}{11}{12}{13}-{8}{9}-{6}{7}"),
    (1e6, 1e8, "{10}{11}{12}{13}-{6}{7}-{8}{9}"),
    (1e9, 1e10, "{4}{5}{6}{7}-{8}{9}-{10}{11} {12}{13}:00"),
    (1e11, 1e12, "{2}{3}{4}{5}-{6}{7}-{8}{9} {10}{11}:{12}{13}"),
    (1e13, 1e14, "{0}{1}{2}{3}-{4}{5}-{6}{7} {8}{9}:{10}{11}:{12}{13}"),
)


def _is_date(cell: str) -> bool:
    date = parse_date(cell)
    return date is not None and 1850 <= date.year < 2100 and date.moment(None) is not None
