"""Cells as dates. The order of day and month comes from the user or from the dates themselves, never from a guess."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ilmkit._errors import DataError
from ilmkit.tables.findings import quoted

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_CENTURY_PIVOT = 69  # as in POSIX: 68 is 2068 and 69 is 1969
_LONGEST = 80

_TIME_OF_DAY = re.compile(
    r"(?:t|,?\s+(?:at\s)?|(?<=\d{4}):)(?P<hour>\d{1,2})(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?=\s?[ap]))"
    r"\s?(?:(?P<half>[ap])\.?m\.?)?\s?(?P<zone>z|utc|gmt|[+-]\d\d(?::?[0-5]\d){0,2})?$",
    re.ASCII,
)
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_DAY, _MONTH, _YEAR = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?", r"(?P<month>[a-z]{3,9})\.?", r"(?P<year>\d{4}|\d\d)"
_WEEK = re.compile(r"(?P<year>\d{4})[-/ _]?(?:w|wk|week) ?(?P<week>\d{1,2})(?:-?(?P<day>[1-7]))?", re.ASCII)
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        r"(?P<year>\d{4})([-/.])(?P<month>\d{1,2})\2(?P<day>\d{1,2})",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<day>\d{{1,2}})(?P<either>[-/.]) ?(?P<month>\d{{1,2}})(?P=either) ?{_YEAR}",
        rf"{_DAY}\.?[-/ ]?{_MONTH},?[-/ ]?{_YEAR}",
        rf"{_MONTH}[-/ ]{_DAY}(?:, ?|[-/ ]){_YEAR}",
        rf"(?P<year>\d{{4}})[-/ ]{_MONTH}[-/ ]{_DAY}",
    )
]


@dataclass(frozen=True)
class WrittenDate:
    """A date as written. If `either_order`, then `day` is only the first number and `month` the second."""

    text: str
    year: int
    month: int
    day: int
    either_order: bool
    short_year: bool
    microseconds: int  # since midnight, in UTC if `zoned`
    zoned: bool
    whole_week: bool = False  # it names an ISO week, and the day is its Monday

    def moment(self, day_first: bool | None) -> np.datetime64 | None:
        """None if the calendar has no such day."""
        swap = self.either_order and day_first is not None and not day_first
        month, day = (self.day, self.month) if swap else (self.month, self.day)
        try:
            midnight = datetime.datetime(self.year, month, day)
            return np.datetime64(midnight + datetime.timedelta(microseconds=self.microseconds), "us")
        except (ValueError, OverflowError):
            return None


def parse_date(cell: str) -> WrittenDate | None:
    if len(cell) > _LONGEST:
        return None
    text = " ".join(cell.lower().split())
    if weekday := _WEEKDAY.match(text):
        text = text[weekday.end() :]
    time = _TIME_OF_DAY.search(text)
    microseconds = _microseconds(time) if time else 0
    text = text[: time.start()] if time else text
    if (week := _WEEK.fullmatch(text)) and microseconds is not None and (week["day"] or not time):
        return _week_date(cell, week, microseconds, bool(time and time["zone"]))
    found = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if found is None or microseconds is None or (month := _month(found["month"])) is None:
        return None
    year, short = int(found["year"]), len(found["year"]) == 2
    if short:
        year += 2000 if year < _CENTURY_PIVOT else 1900
    either, zoned = "either" in found.groupdict(), bool(time and time["zone"])
    return WrittenDate(cell, year, month, int(found["day"]), either, short, microseconds, zoned)


def _week_date(cell: str, week: re.Match[str], microseconds: int, zoned: bool) -> WrittenDate:
    year, month, day = int(week["year"]), 0, 0  # as they stay if the year has no such week
    with suppress(ValueError):
        year, month, day = datetime.date.fromisocalendar(year, int(week["week"]), int(week["day"] or 1)).timetuple()[:3]
    return WrittenDate(cell, year, month, day, False, False, microseconds, zoned, not week["day"])


def _month(text: str) -> int | None:
    if text.isdigit():
        return int(text)
    return next((number for number, name in enumerate(_MONTHS, 1) if name.startswith(text)), None)


def _microseconds(time: re.Match[str]) -> int | None:
    hour, minute = int(time["hour"]), int(time["minute"] or 0)
    second = Fraction((time["second"] or "0").replace(",", "."))
    if time["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if time["half"] == "p" else 0)
    if minute > 59 or second >= 60 or (hour, minute, second) > (24, 0, 0):
        return None
    zone = (time["zone"] or "z").replace(":", "")
    ahead = 0
    if zone[0] in "+-":
        ahead = int(zone[0] + "1") * (int(zone[1:3]) * 3600 + int(zone[3:5] or 0) * 60 + int(zone[5:] or 0))
    return round(((hour * 60 + minute) * 60 + second - ahead) * 10**6)


def settle_order(dates: Iterable[WrittenDate], day_first: bool | None, label: str) -> bool | None:
    """Whether the day comes first; None if no date depends on it."""
    open_dates = [date for date in dates if date.either_order]
    if day_first is not None or not open_dates:
        return day_first
    remedy = "day_first=True or False (--day-first or --month-first)"
    by_day = next((date for date in open_dates if date.day > 12 >= date.month), None)
    by_month = next((date for date in open_dates if date.month > 12 >= date.day), None)
    if by_day and by_month:
        raise DataError(
            f"{label}: {quoted(by_day.text)} has the day first and {quoted(by_month.text)} the month first. "
            f"Write all dates one way, best as 2021-03-25; {remedy} shows which ones differ."
        )
    short = [date for date in open_dates if date.short_year]
    if len({date.year for date in short}) > len({date.day for date in short}) and by_day:
        raise DataError(
            f"{label}: {quoted(short[0].text)} could begin with the year or end with it. Write years with four "
            f"digits; if the year is last, give {remedy}."
        )
    if by_day or by_month:
        return by_day is not None
    if unclear := next((date for date in open_dates if date.day != date.month and date.month <= 12), None):
        raise DataError(
            f"{label}: the date {quoted(unclear.text)} is ambiguous: it could have the day or the month first, and no "
            f"other date settles it. Give {remedy}."
        )
    return None
