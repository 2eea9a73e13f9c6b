"""Times as the user writes them, and as the numbers that everything else works with."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ilmkit._arrays import Floats
from ilmkit._errors import DataError
from ilmkit.tables.cells import as_cell, texts
from ilmkit.tables.dates import parse_date, settle_order
from ilmkit.tables.findings import quoted
from ilmkit.tables.numbers import DecimalMark, parse_numbers

_DAY = 86_400_000_000  # microseconds
_FURTHEST = 1e8  # days from the origin that datetime64[us] can hold


@dataclass(frozen=True)
class Clock:
    """Dated data are counted in days since `origin`. Other data are numbers already, in the user's own unit."""

    origin: np.datetime64 | None = None
    day_first: bool | None = None  # how the data wrote their dates, and so how to read one given later

    @property
    def dated(self) -> bool:
        return self.origin is not None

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

    def show(self, number: float) -> str:
        """A time for a message."""
        if not self.dated or not abs(number) < _FURTHEST:
            return f"{number:.10g}".replace("inf", "Inf")
        text = np.datetime_as_string(self.from_numbers([number])[0], unit="s")
        return str(text).removesuffix("T00:00:00").removesuffix(":00").replace("T", " ")
