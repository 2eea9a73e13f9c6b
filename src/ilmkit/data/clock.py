"""Times as the user writes them, and as the numbers that everything else works with."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ilmkit._arrays import Bools, Floats
from ilmkit._errors import DataError, IlmWarning
from ilmkit.tables.cells import Column, as_cell, is_missing, texts
from ilmkit.tables.dates import parse_date, settle_order
from ilmkit.tables.findings import quoted
from ilmkit.tables.numbers import DecimalMark, parse_numbers

_DAY = 86_400_000_000  # microseconds
_RESOLUTIONS = {"hour": 1 / 24, "day": 1.0, "week": 7.0}
_FURTHEST = 1e8  # days from the origin that datetime64[us] can hold


@dataclass(frozen=True)
class Clock:
    """Dated data are counted in days since `origin`. Other data are numbers already, in the user's own unit."""

    origin: np.datetime64 | None = None
    day_first: bool | None = None  # how the data wrote their dates, and so how to read one given later
    resolution: float | None = None  # a time t names the interval [t, t + resolution); None if it is not stated
    zoned: bool = field(default=False, compare=False)  # the data's dates named their zone, and are held in UTC

    @property
    def dated(self) -> bool:
        return self.origin is not None

    def with_resolution(self, value: object) -> "Clock":
        """`value` is a number or its text, a word such as "day", or None."""
        if value is None:
            return replace(self, resolution=None)
        text = as_cell(value)
        if (word := text.lower().removesuffix("s")) in _RESOLUTIONS:
            if not self.dated:
                raise DataError(
                    f"resolution is {quoted(text)}, but the data's times are numbers, whose unit is not known. "
                    f"Give a number in that unit: 1 if they count {word}s."
                )
            return replace(self, resolution=_RESOLUTIONS[word])
        number = parse_numbers(texts([text]), DecimalMark(usual=".")).values[0]
        if not 0 <= number < np.inf:
            raise DataError(
                f"resolution is {quoted(text)}. Give a number in the data's unit (0 for exact times) or, with dates, "
                "'hour', 'day' or 'week'."
            )
        return replace(self, resolution=float(number))

    def show_resolution(self, step: float) -> str:
        """A resolution as the option takes it."""
        words = (word for word, days in _RESOLUTIONS.items() if self.dated and np.isclose(step, days))
        return next(words, f"{step:.10g}")

    def on_lattice(self, times: Floats) -> Bools:
        """Which times are a whole number of resolutions from the first, to the few decimals of a written seventh."""
        steps = (times - times[:1]) / (self.resolution or np.inf)
        return np.asarray(np.abs(steps - np.rint(steps)) < 0.01 + 1e-5 * np.abs(steps))

    def to_numbers(self, column: Column, name: Callable[[int], str]) -> Floats:
        """A column of times that the reader kept as a covariate; NaN where blank. `name` names a row's cell."""
        parsed = parse_numbers(column, DecimalMark(usual="."))
        times = parsed.values
        rows = np.flatnonzero(~is_missing(column) & ~np.isinf(times) if self.dated else parsed.failed)
        codes, distinct = pd.factorize(column[rows])
        first = rows[np.unique(codes, return_index=True)[1]]
        clock = self
        if self.dated and len(rows):
            dates = [date for cell in distinct if (date := parse_date(as_cell(cell)))]
            clock = replace(self, day_first=settle_order(dates, self.day_first, name(int(rows[0]))))
        times[rows] = np.array([clock.to_number(column[row], name(int(row))) for row in first], dtype=float)[codes]
        return times

    def to_number(self, value: object, name: str = "the time") -> float:
        """A time given by the user: a date or its text if the data are dated, and otherwise a number or its text."""
        text = as_cell(value)
        if self.origin is None:
            number = parse_numbers(texts([text]), DecimalMark(usual=".")).values[0]
            if np.isnan(number):
                raise DataError(f"{name} is {quoted(text)}, but the data's times are numbers. Give a number.")
            return float(number)
        date = parse_date(text)
        moment = date.moment(settle_order([date], self.day_first, name)) if date else None
        if moment is None:
            raise DataError(
                f"{name} is {quoted(text)}, but the data's times are dates. Give a date such as {self.show(0)}."
            )
        if self.zoned and date and not date.zoned:
            warnings.warn(
                f"{name} is {quoted(text)}, with no time zone, and is taken as UTC. The data's times have a zone: add "
                "the offset that you mean, as in 2021-03-25 09:00+01:00.",
                IlmWarning,
                stacklevel=4,
            )
        if date and date.zoned and not self.zoned:
            warnings.warn(
                f"{name} is {quoted(text)}, and is moved to UTC, but the data's times have no zone. Leave its zone "
                "out, unless they are in UTC too.",
                IlmWarning,
                stacklevel=4,
            )
        return float(self.from_dates(np.array([moment]))[0])

    def from_dates(self, dates: NDArray[np.datetime64]) -> Floats:
        return np.asarray((dates - self.origin) / np.timedelta64(_DAY, "us"), dtype=float)  # type: ignore[operator]

    def from_numbers(self, numbers: ArrayLike) -> NDArray[Any]:
        """Numbers as they are; or dates, to the microsecond, with NaT for whatever is not finite."""
        days = np.asarray(numbers, dtype=float)
        if self.origin is None:
            return days
        usable = np.abs(days) < _FURTHEST
        fraction, whole = np.modf(np.where(usable, days, 0))
        microseconds = whole.astype(np.int64) * _DAY + np.rint(fraction * _DAY).astype(np.int64)
        return np.where(usable, self.origin + microseconds.astype("timedelta64[us]"), np.datetime64("NaT", "us"))

    def from_number(self, number: float | None) -> Any:
        """A float or a Timestamp; None stays None."""
        if number is None:
            return None
        return pd.Timestamp(self.from_numbers([number])[0]) if self.dated else float(number)

    def show_span(self, *columns: Floats) -> str:
        """', from ... to ...', or nothing if no time is finite."""
        known = np.concatenate([times[np.isfinite(times)] for times in columns])
        return f", from {self.show(known.min())} to {self.show(known.max())}" if len(known) else ""

    def show(self, number: float) -> str:
        """A time for a message."""
        if not self.dated or not abs(number) < _FURTHEST:
            return f"{number:.10g}".replace("inf", "Inf")
        text = np.datetime_as_string(self.from_numbers([number])[0], unit="s")
        return str(text).removesuffix("T00:00:00").removesuffix(":00").replace("T", " ")
